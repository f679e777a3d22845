"""A program written against a release keeps working.

``tests/public_api.txt`` is today's API, so that nothing is exported by accident. The lists beside
this file are those of the releases, and never change.
"""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import skgof

HERE = Path(__file__).parent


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
    pinned = (HERE.parent / "public_api.txt").read_text().splitlines()
    assert list(describe(skgof)) == pinned


def parse(line):
    name, _, arguments = line.partition("(")
    function = eval(f"lambda {arguments[:-1]}: None")
    return name, (bool(arguments), inspect.signature(function).parameters)


def accepts_every_call(new, old):
    """Arguments keep their names, kinds, defaults and places, and new ones are optional."""

    def is_optional(parameter):
        return parameter.default is not parameter.empty or parameter.kind == parameter.VAR_KEYWORD

    def by_position(parameters):
        return [name for name, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]

    return (
        all(new.get(name) == parameter for name, parameter in old.items())
        and by_position(new)[: len(by_position(old))] == by_position(old)
        and all(is_optional(p) for name, p in new.items() if name not in old)
    )


@pytest.mark.parametrize("release", sorted(HERE.glob("release_*_api.txt")), ids=lambda p: p.stem)
def test_today_contains_each_release(release):
    today = dict(map(parse, describe(skgof)))
    for name, (is_callable, parameters) in map(parse, release.read_text().splitlines()):
        assert today[name][0] == is_callable, name
        assert accepts_every_call(today[name][1], parameters), name


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("f(a, b=1, d=3, *, c=2, e=4)", True),
        ("f(a, z=1, *, c=2)", False),
        ("f(a, d=3, b=1, *, c=2)", False),
        ("f(a, b=0, *, c=2)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(a, b=1, *, c=2, e)", False),
    ],
)
def test_breaks_are_told_from_additions(new, is_kept):
    assert accepts_every_call(parse(new)[1][1], parse("f(a, b=1, *, c=2)")[1][1]) == is_kept


def test_every_public_object_has_an_example():
    for line in describe(skgof):
        *path, name = line.partition("(")[0].split(".")
        if module := sys.modules.get(".".join(path)):
            assert ">>>" in getattr(module, name).__doc__, name


def test_importing_loads_no_optional_dependency():
    # scikit-learn may load pandas itself.
    script = (
        "import sys; from skgof import *;"
        "print(*{'matplotlib', 'tqdm', 'ot', 'distributed', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
