"""What users stored with a release opens whole, and gives the same numbers.

The pickles are written afresh by the released code, taken from git, in this environment. Kept
files would go stale with the other libraries' own pickles.
"""

import importlib
import io
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import PoissonRegressor

from skgof import CopulaGoF, NormalGoF, ResidualGoF, _storage

HERE = Path(__file__).parent
FORMATS = {1: "9e262e0"}
REPOSITORY = os.environ.get("SKGOF_REPOSITORY", HERE.parents[1])

sys.path.append(str(HERE))
stored = importlib.import_module("stored")
sys.path.remove(str(HERE))


def write_with(commit, folder):
    command = ["git", "-C", REPOSITORY, "archive", "--format=zip", commit, "skgof"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this needs git, and a clone that has commit {commit}")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [folder, HERE]))}
    command = [sys.executable, "-m", "stored", "objects.pickle"]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    writer, kept = pickle.loads((folder / "objects.pickle").read_bytes())
    assert Path(writer).resolve().is_relative_to(folder.resolve())
    return kept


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


# One test, so that the workers of a parallel run do not each write the pickles.
@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
@pytest.mark.parametrize("version", FORMATS)
def test_stored_objects_open_whole(version, tmp_path):
    kept, cases = write_with(FORMATS[version], tmp_path), stored.estimators()
    assert len(kept) > 2 * len(cases)
    for name, (data, expected) in kept.items():
        state, _, case = name.partition(" ")
        item = pickle.loads(pickle.dumps(pickle.loads(data)))  # and can be stored again
        if state == "unfitted":
            item.fit(*cases[case][1])
        if state in ("fitted", "unfitted"):
            assert_holds(stored.behaviour(item, cases[case][2]), expected, (name,))
        else:
            assert_holds(stored.fields(item), expected, (name,))
        assert repr(item)


class PathRecorder(pickle.Unpickler):
    def find_class(self, module, name):
        self.paths.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")
def test_todays_pickles_name_public_paths_only():
    fitted = [estimator.fit(*old) for estimator, old, _ in stored.estimators().values()]
    labels, rounded = [0, 1, 2] * 20, stored.X.round()
    fitted += [
        ResidualGoF(PoissonRegressor()).fit(stored.X, rounded[:, 0] ** 2),
        ResidualGoF(TransformedTargetRegressor()).fit(stored.X, stored.Y, sample_weight=range(60)),
        CopulaGoF("t").fit(rounded),
        NormalGoF(dependence="groups", resolution=1).fit(rounded, groups=labels),
    ]
    reader = PathRecorder(io.BytesIO(pickle.dumps([fitted, stored.answers()])))
    reader.paths = set()
    reader.load()
    ours = {path for path in reader.paths if path.startswith("skgof")}
    public = (HERE.parent / "public_api.txt").read_text().splitlines()
    assert len(ours) > 25
    assert ours <= {line.partition("(")[0] for line in public}


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT", 99)
        data = pickle.dumps(NormalGoF())
    with pytest.raises(ValueError, match=r"NormalGoF was stored in format 99.*Upgrade skgof"):
        pickle.loads(data)
