"""Released names and signatures are kept for good: lines may be added to public_api.txt only."""

import inspect
import subprocess
import sys
from pathlib import Path

import skgof


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    public = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature(public))


def members(cls):
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        is_ours = owner.__module__.startswith("skgof") and not name.endswith("_request")
        if is_ours and not name.startswith("_") and name not in inspect.signature(cls).parameters:
            member = getattr(cls, name)
            yield name + (signature(member) if callable(member) else "")


def describe(module):
    for name in sorted(module.__all__):
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            yield from describe(item)
        elif inspect.isclass(item) and issubclass(item, Warning):
            yield path
        else:
            yield path + signature(item)
            if inspect.isclass(item):
                yield from (f"{path}.{member}" for member in members(item))


def test_names_and_signatures():
    pinned = Path(__file__).with_name("public_api.txt").read_text().splitlines()
    assert list(describe(skgof)) == pinned


def test_every_public_object_has_an_example():
    for line in describe(skgof):
        *path, name = line.partition("(")[0].split(".")
        if module := sys.modules.get(".".join(path)):
            assert ">>>" in getattr(module, name).__doc__, name


def test_importing_loads_no_optional_dependency():
    # scikit-learn may load pandas itself.
    script = (
        "import sys, skgof;"
        "print(*{'matplotlib', 'tqdm', 'ot', 'distributed', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
