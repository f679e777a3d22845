"""The records of a released commit, made in a process of its own and kept between runs.

As a script, this is that process: ``python -m benchmarks.recorded.release FOLDER CALL ...``.
"""

import hashlib
import inspect
import io
import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from .recording import check_imported_from, load_calls, record

_SHARED_MODULES = ("__init__.py", "recording.py", "samples.py", "visible.py")
_LIBRARIES = {
    *("numpy", "scipy", "scikit-learn", "numba", "matplotlib", "pandas", "polars", "pyarrow"),
    *("pot", "statsmodels", "arch", "lightgbm"),
}


def records(commit, calls, checkout):
    """By name, the record of each call under a commit."""
    folder = _exported(commit, checkout)
    files = {name: _file_of(function, folder) for name, function in calls.items()}
    missing = [name for name, file in files.items() if not file.exists()]
    if missing:
        print(f"Recording {len(missing)} calls under {commit}, in {folder}", file=sys.stderr)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(checkout)])}
        command = [sys.executable, "-m", __name__, str(folder), *missing]
        subprocess.run(command, cwd=folder, env=environment, check=True)
    return {name: pickle.loads(file.read_bytes()) for name, file in files.items()}


def _git(checkout, *arguments):
    return subprocess.check_output(["git", "-C", checkout, *arguments])


def _exported(commit, checkout):
    """The folder that holds a commit's package, and its records."""
    full_hash = _git(checkout, "rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    root = Path(tempfile.gettempdir()) / "skgof-recorded"
    root.mkdir(mode=0o700, exist_ok=True)
    folder = root / full_hash
    if not folder.exists():
        archive = _git(checkout, "archive", "--format=zip", full_hash, "skgof")
        # The rename keeps a run in another checkout from seeing half a package.
        unfinished = Path(tempfile.mkdtemp(dir=root))
        zipfile.ZipFile(io.BytesIO(archive)).extractall(unfinished)
        try:
            unfinished.rename(folder)
        except OSError:
            if not folder.exists():
                raise
    return folder


def _file_of(function, folder):
    """Where a call's record is kept. The name changes with anything that could change it."""
    sources = [_shared_sources(), _helpers_in(function.__module__), inspect.getsource(function)]
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()
    return folder / f"{function.__name__}-{digest[:16]}.pickle"


@cache
def _shared_sources():
    sources = [Path(__file__).with_name(name).read_text("utf-8") for name in _SHARED_MODULES]
    installed = {each.name.lower(): each.version for each in distributions()}
    versions = [f"{name} {installed.get(name)}" for name in sorted(_LIBRARIES)]
    return "\n".join([*sources, *versions, sys.version])


@cache
def _helpers_in(module_name):
    """A module's source without its calls, so that a new call leaves the others' records valid."""
    source = inspect.getsource(sys.modules[module_name])
    for function in load_calls().values():
        if function.__module__ == module_name:
            source = source.replace(inspect.getsource(function), "")
    return "\n".join(line for line in source.splitlines() if line)


def _write_records(folder, names):
    calls = load_calls()
    for name in names:
        fields = record(calls[name])
        check_imported_from(folder)
        file = _file_of(calls[name], folder)
        unfinished = file.with_suffix(f".{os.getpid()}")
        unfinished.write_bytes(pickle.dumps(fields))
        unfinished.replace(file)


if __name__ == "__main__":
    _write_records(Path(sys.argv[1]), sys.argv[2:])
