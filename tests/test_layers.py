"""Imports point down the table of layers in the manual."""

import ast
import re
from pathlib import Path

import skgof

PACKAGE = Path(skgof.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text("utf-8")
ROWS = PAGE.partition("| Layer | Job |\n")[2].partition("\n\n")[0].splitlines()[1:]
DEPTHS = {
    name: depth
    for depth, row in enumerate(ROWS)
    for name in re.findall(r"`(\w+)`", row.split("|")[1])
}
RESIDUAL = ["residual", "additive", "predictive", "error_law", "origin"]


def imports():
    """Pairs of a module and one that it imports, as paths within the package."""
    for file in PACKAGE.rglob("*.py"):
        path = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and path != ("__init__",):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    yield path, (*path[: -node.level], *name.split("."))


def test_the_table_has_every_layer():
    found = {path.stem for path in PACKAGE.iterdir() if path.suffix in ("", ".py")}
    assert found - {"__init__", "__pycache__"} == set(DEPTHS)


def test_no_two_files_import_each_other():
    pairs = set(imports())
    assert [(a, b) for a, b in pairs if (b, a) in pairs] == []


def test_imports_point_down():
    pairs = list(imports())
    assert len(pairs) > 300
    assert [(a, b) for a, b in pairs if DEPTHS[a[0]] > DEPTHS[b[0]]] == []


def test_tools_use_no_private_attribute_of_an_estimator():
    """They may use those of their own objects, and of results, methods, kernels and families."""
    fitted = skgof.NormalGoF().fit([[0.0], [1], [3]])
    private = {name for name in dir(fitted) if re.match("_[a-z]", name)}
    files = [*PACKAGE.glob("plot/*.py"), *PACKAGE.glob("_tables/*.py"), PACKAGE / "power.py"]
    for file in [*files, *(PACKAGE / "_estimators" / f"_{name}.py" for name in RESIDUAL)]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, (file.name, ast.unparse(node))
