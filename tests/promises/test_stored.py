"""What users stored with a release opens whole, and gives the same numbers.

The pickles are written afresh by the released code, taken from git, in this environment. Kept
files would go stale with the other libraries' own pickles.
"""

import dataclasses
import importlib
import io
import os
import pickle
import pickletools
import re
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from skgof import NormalGoF
from skgof._utils import _storage
from tests.test_imports import in_fresh_imports

HERE = Path(__file__).parent
RELEASE_1 = "9e262e0"
RELEASE_2 = "91785d2"
RELEASE_3 = "fedb253"
REPOSITORY = os.environ.get("SKGOF_REPOSITORY", HERE.parents[1])

sys.path.append(str(HERE))
stored, stored_2, stored_3 = map(importlib.import_module, ["stored", "stored_2", "stored_3"])
sys.path.remove(str(HERE))


def write_with(commit, script, folder):
    command = ["git", "-C", REPOSITORY, "archive", "--format=zip", commit, "skgof"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this needs git, and a clone that has commit {commit}")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [folder, HERE]))}
    command = [sys.executable, "-m", script.__name__, "objects.pickle"]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    writer, kept = pickle.loads((folder / "objects.pickle").read_bytes())
    assert Path(writer).resolve().is_relative_to(folder.resolve())
    return kept


def assert_open_alone(entries):
    """The smallest and the largest pickle open where nothing of skgof has been imported."""
    smallest, *_, largest = sorted((data for data, *_ in entries), key=len)
    in_fresh_imports("pickle.loads(item)", [smallest, largest], path=HERE)


def assert_holds(found, expected, where):
    """Dicts may have gained keys. Single precision, and the kernel tables, set the tolerances."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, (*where, key))
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    elif isinstance(expected, float):
        tolerance = 1e-4 if "null" in where else 1e-8
        assert found == pytest.approx(expected, rel=tolerance, nan_ok=True), where
    else:
        assert found == expected, where


def reopen(data):
    """What was opened can be stored again."""
    return pickle.loads(pickle.dumps(pickle.loads(data)))


def tags_of_release(folder):
    """The tags of the private records that the code in a folder can store."""
    source = "".join(file.read_text("utf-8") for file in folder.glob("skgof/**/*.py"))
    return set(re.findall(r'@record\("(.+)"\)', source))


def texts_in_pickles(kept):
    pickles = [entry[0] for group in kept.values() for entry in group.values()]
    return {
        value for data in pickles for _, value, _ in pickletools.genops(data) if type(value) is str
    }


# One test for a release, so that the workers of a parallel run do not each write the pickles.
@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_objects_of_release_1_open_whole(tmp_path):
    kept, cases = write_with(RELEASE_1, stored, tmp_path), stored.estimators()
    assert len(kept) > 2 * len(cases)
    assert_open_alone(kept.values())
    for name, (data, expected) in kept.items():
        state, _, case = name.partition(" ")
        item = reopen(data)
        if state == "unfitted":
            item.fit(*cases[case][1])
        if state in ("fitted", "unfitted"):
            assert_holds(stored.behaviour(item, cases[case][2]), expected, (name,))
        else:
            assert_holds(stored.fields(item), expected, (name,))
        assert repr(item)


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_objects_of_release_2_open_whole(tmp_path):
    kept, cases = write_with(RELEASE_2, stored_2, tmp_path), stored_2.estimators()
    for name, (data, expected, texts) in kept["answers"].items():
        item = reopen(data)
        assert_holds(stored_2.fields(item), expected, (name,))
        assert [text for text in texts if text not in stored_2.printed(item)] == [], name
        if dataclasses.is_dataclass(item):  # a default would hide a field that was renamed
            assert set(vars(item)) <= {field.name for field in dataclasses.fields(item)}, name
    for name, case in cases.items():
        data, expected = kept["unfitted"][name]
        assert_holds(stored_2.attributes(case.fit(reopen(data))), expected, ("unfitted", name))
        data, expected = kept["fitted"][name]
        assert_holds(stored_2.behaviour(reopen(data), case), expected, ("fitted", name))

    tags = tags_of_release(tmp_path)
    assert len(tags) == 20
    assert tags <= texts_in_pickles(kept)


def assert_report_draws(report, name):
    if find_spec("matplotlib"):
        from matplotlib import pyplot

        figure = report.plot()
        assert figure.axes, name
        pyplot.close(figure)


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_objects_of_release_3_open_whole(tmp_path):
    kept = write_with(RELEASE_3, stored_3, tmp_path)
    assert_open_alone(kept["answers"].values())
    for name, (data, expected, texts) in kept["answers"].items():
        item = reopen(data)
        assert_holds(stored_3.fields(item), expected, (name,))
        assert [text for text in texts if text not in stored_2.printed(item)] == [], name
        if dataclasses.is_dataclass(item):  # a default would hide a field that was renamed
            assert set(vars(item)) <= {field.name for field in dataclasses.fields(item)}, name
        if hasattr(item, "plot"):
            assert_report_draws(item, name)
    for name in ["check of counts", "report of a trend"]:  # a page is slow to render
        assert reopen(kept["answers"][name][0]).to_html().endswith("</html>")

    for name, case in stored_3.estimators().items():
        data, expected = kept["unfitted"][name]
        assert_holds(stored_3.attributes(case.fit(reopen(data))), expected, ("unfitted", name))
        data, expected = kept["fitted"][name]
        assert_holds(stored_3.behaviour(reopen(data), case), expected, ("fitted", name))

    tags = tags_of_release(tmp_path)
    texts = texts_in_pickles(kept)
    assert len(tags) == 32
    assert tags - texts == set()
    assert [text for text in texts if re.fullmatch(r"skgof[.\w]*\._[.\w]+", text)] == []


class PathRecorder(pickle.Unpickler):
    def find_class(self, module, name):
        self.paths.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_todays_pickles_name_public_paths_only():
    fitted = [case.fit(case.estimator) for case in stored_2.estimators().values()]
    data = pickle.dumps([fitted, stored_2.answers()])
    reader = PathRecorder(io.BytesIO(data))
    reader.paths = set()
    reader.load()
    assert {path for path in reader.paths if path.startswith("skgof")} == {
        "skgof.unpickle",
        "skgof.gof_scorer",
    }
    texts = [value for _, value, _ in pickletools.genops(data) if type(value) is str]
    ours = {text for text in texts if re.fullmatch(r"skgof[.\w]+", text)}
    public = (HERE.parent / "public_api.txt").read_text().splitlines()
    assert len(ours) > 25
    assert ours - {"skgof.AdvisedTransformer"} <= {line.partition("(")[0] for line in public}


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT", 99)
        data = pickle.dumps(NormalGoF())
    with pytest.raises(ValueError, match=r"NormalGoF was stored in format 99.*Upgrade skgof"):
        pickle.loads(data)
