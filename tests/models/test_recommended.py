"""Every model that a report can recommend can itself be checked."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import all_estimators

import skgof._models
from skgof._models.adapters._libraries import BUILT_IN

sm = pytest.importorskip("statsmodels.api")
Model = pytest.importorskip("statsmodels.base.model").Model

ROOT = Path(skgof._models.__file__).parent
CHECKED = {path.rpartition(".")[2] for path in BUILT_IN}
REFUSED = {"GLSAR", "OrdinalGEE", "NominalGEE"}
"""These are named only by the errors that refuse them."""
IN_WORDS = {
    "negative binomial": "NegativeBinomial",
    "zero-inflated": "ZeroInflatedPoisson",
    "zero-truncated": "TruncatedLFPoisson",
    "hurdle": "HurdleCountModel",
    "random effects": "MixedLM",
    "random slope": "MixedLM",
    "robust loss": "RLM",
    "fit quantiles": "QuantReg",
    "volatility": "ConstantMean",
    "beta-binomial": None,
    "model of censored": None,
    "tobit": None,
}
"""The class that serves each model that advice might name in words, or None if none does."""
_RECOMMENDATION = re.compile(r"\b(?:[Tt]ry|[Uu]se|or) an? ((?:[\w-]+ ){1,2})model\b")
_NO_CLASS = {"series", "mixed", "linear", "fitted"}
"""Words for the user's own model, as in "rows of a series or a mixed model"."""


def texts():
    """Yield each string in the code about models, but for the docstrings."""
    for path in ROOT.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and id(node) not in docstrings:
                yield node.value


TEXT = "\n".join(texts())
WORDS = set(re.findall(r"\w+", TEXT))


def subclasses(base):
    for subclass in base.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


def test_each_model_of_statsmodels_that_is_named_has_an_adapter():
    classes = {cls.__name__ for cls in subclasses(Model) if not inspect.isabstract(cls)}
    named = (WORDS & classes) | set(re.findall(r"\bsm\.(?:tsa\.)?([A-Z]\w+)", TEXT))
    assert {"RLM", "MNLogit", "HurdleCountModel"} <= named
    assert named <= CHECKED | REFUSED


def test_each_model_of_scikit_learn_that_is_named_is_a_regressor_or_a_classifier():
    named = [cls for name, cls in all_estimators() if name in WORDS and hasattr(cls, "score")]
    assert named
    for cls in named:
        assert is_regressor(cls()) or is_classifier(cls()), cls


def test_each_model_that_is_named_in_words_has_an_adapter():
    for words, name in IN_WORDS.items():
        assert words not in TEXT.lower() or name in CHECKED, words
    recommended = {words.strip() for words in _RECOMMENDATION.findall(TEXT)}
    assert "hurdle" in recommended
    assert recommended - _NO_CLASS <= set(IN_WORDS)
