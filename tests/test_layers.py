"""Imports point down the table of levels in the manual."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import skgof

PACKAGE = Path(skgof.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text("utf-8")
ROWS = PAGE.partition("| Level | Package | Job |\n")[2].partition("\n\n")[0].splitlines()[1:]
LEVELS = {
    name: int(row.split("|")[1])
    for row in ROWS
    for name in re.findall(r"`(\w+)`", row.split("|")[2])
}
MODEL_LIBRARIES = ("statsmodels", "arch", "patsy", "xgboost", "lightgbm", "lifelines")


def path_of(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


FILES = {path_of(file): file for file in PACKAGE.rglob("*.py")}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file.name} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in FILES else node.module


IMPORTS = {path: set(imported_by(file)) for path, file in FILES.items() if path != "skgof"}
OWN_IMPORTS = {path: imported & set(FILES) for path, imported in IMPORTS.items()}


def level_of(path):
    return LEVELS[path.split(".")[1]]


def test_the_table_has_every_package_on_eight_levels():
    assert {path.split(".")[1] for path in IMPORTS} == set(LEVELS)
    assert set(LEVELS.values()) == set(range(8))


def test_imports_point_down():
    pairs = [(path, other) for path, imported in OWN_IMPORTS.items() for other in imported]
    assert len(pairs) > 1000
    assert [(a, b) for a, b in pairs if level_of(a) < level_of(b)] == []


def test_no_imports_go_round_in_a_circle():
    assert len(list(TopologicalSorter(OWN_IMPORTS).static_order())) == len(OWN_IMPORTS)


def test_only_the_adapters_know_the_libraries_of_models():
    knowing = {
        path
        for path, imported in IMPORTS.items()
        if any(name.partition(".")[0] in MODEL_LIBRARIES for name in imported)
    }
    assert knowing
    assert {path for path in knowing if not path.startswith("skgof._models.")} == set()


def test_tools_use_no_private_attribute_of_an_estimator():
    """They may use those of their own objects, and of results, methods, kernels and families."""
    fitted = skgof.NormalGoF().fit([[0.0], [1], [3]])
    private = {name for name in dir(fitted) if re.match("_[a-z]", name)}
    folders = ["plot", "_tools/tables", "_models/adapters/sklearn"]
    files = [file for folder in folders for file in (PACKAGE / folder).glob("*.py")]
    for file in [*files, PACKAGE / "power.py"]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, (file.name, ast.unparse(node))
