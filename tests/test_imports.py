"""Modules are imported when they are first used, and nobody can tell but by the time."""

import ast
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

import skgof
from skgof._utils._exports import HOMES, SUBMODULES

FRESH_IMPORTS = """
import pickle, sys, tempfile
sys.path.append({path!r})
import sklearn.base
with tempfile.TemporaryDirectory() as folder:
    if sys.dont_write_bytecode:  # or every round would compile the package again
        import scipy.stats, sklearn.linear_model, sklearn.mixture, sklearn.model_selection
        sys.dont_write_bytecode, sys.pycache_prefix = False, folder
    for item in pickle.load(sys.stdin.buffer):
        for name in [name for name in sys.modules if name.partition(".")[0] == "skgof"]:
            del sys.modules[name]
        {statement}
"""


def in_fresh_imports(statement, items, path=""):
    """Run a statement for each ``item``, in another process that forgets skgof each time."""
    script = FRESH_IMPORTS.format(statement=statement, path=str(path))
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(items), check=True)


def test_type_checkers_see_the_names_that_are_loaded():
    tree = ast.parse(Path(skgof.__file__).read_text("utf-8"))
    (block,) = [node for node in tree.body if isinstance(node, ast.If)]
    declared = {alias.name: node.module for node in block.body for alias in node.names}
    assert declared == HOMES | dict.fromkeys(SUBMODULES, "skgof")
    assert set(declared) == set(skgof.__all__) <= set(dir(skgof))
    with pytest.raises(AttributeError, match="no attribute 'Normal'"):
        _ = skgof.Normal


def test_a_first_use_loads_only_what_it_needs(rng):
    quantile = skgof.DistributionGoF(stats.norm).fit(rng.normal(size=(50, 1))).quantile(0.9)
    programs = [
        "import skgof; assert not loaded('_gof', 'methods', 'families', '_data')",
        "from skgof import NormalGoF; assert not loaded('_models', '_tools', '_samples', 'plot')",
        "from skgof.plot import plot_table; assert plot_table.__module__ == 'skgof.plot'",
        "from skgof import gof_scorer; assert b'_tools' not in pickle.dumps(gof_scorer)",
        # The result's class is never asked for by its public name.
        "import skgof; result = skgof.NormalGoF(n_resamples=99).fit([[0.], [1], [3], [7]]).test();"
        "assert b'skgof._' not in pickle.dumps(result)",
        f"pickle.loads({pickle.dumps(quantile)!r})",
    ]
    loaded = "loaded = lambda *names: any(f'skgof.{name}' in sys.modules for name in names)"
    in_fresh_imports(f"{loaded}; exec(item)", programs)
