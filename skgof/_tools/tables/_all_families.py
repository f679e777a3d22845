"""Symmetric, skewed, transformed and mixed families: which suit the data, and which to use."""

import math
from collections.abc import Hashable

from sklearn.base import BaseEstimator

from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._skewed import SKEWED_FAMILIES, SkewedGoF
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._rows import LEVEL
from skgof._utils._messages import listing, pvalue_phrase
from skgof._utils._types import Array
from skgof.families import Family
from skgof.families._names import resolve_family

ELLIPTICAL_FAMILIES = ("normal", "t", "laplace", "kotz")

_EXTRA_PARAMETERS = {"expon": -1, "poisson": -1, "geom": -1, "nbinom": 0}
"""The parameters beyond a normal's two, for SciPy's families where that is not ``numargs``."""

_PARAMETERS_PER_COMPONENT = 3
"""A mixture's component counts for its weight, its location and its scale. By judgement."""

_HANDICAP_PER_ROOT = 2.0
"""A family's handicap, over the root of its number of further parameters. By judgement."""

BORDERLINE_PVALUE = 0.15
"""A pass with a p-value up to this is called borderline. By judgement."""

_MOST_LISTED = 12
"""The most families that a conclusion names. By judgement."""


def is_elliptical_family(family: object) -> bool:
    """Whether it is a family object, or any name but those of the skewed families and mixtures."""
    if isinstance(family, str):
        return family not in (*SKEWED_FAMILIES, "mixture")
    return isinstance(family, Family)


def suitable_families(values: Array | None, is_elliptical_only: bool) -> dict[Hashable, object]:
    """Every family that suits the data, by its label.

    ``values`` is None unless the rows are independent, complete, and no model's errors.
    """
    families: dict[Hashable, object] = {name: name for name in ELLIPTICAL_FAMILIES}
    if is_elliptical_only:
        return families
    families.update({name: name for name in SKEWED_FAMILIES})
    if values is None:
        return families
    families["mixture"] = "mixture"
    return families


def handicap(fitted: BaseEstimator) -> float:
    """What a family must gain in held-out log-likelihood, since chance alone can give that much."""
    n_extra = _n_extra_parameters(fitted)
    return _HANDICAP_PER_ROOT * math.copysign(math.sqrt(abs(n_extra)), n_extra)


def _n_extra_parameters(fitted: BaseEstimator) -> int:
    """How many more parameters than the normal a test's family has, which may be negative."""
    if isinstance(fitted, SkewedGoF):
        n_shapes = 1 if fitted.family == "skew-t" else 0
        return fitted.n_features_in_ + n_shapes
    if isinstance(fitted, DistributionGoF):
        distribution = fitted.distribution
        if hasattr(distribution, "n_components"):
            return _PARAMETERS_PER_COMPONENT * distribution.n_components
        name = getattr(distribution, "name", "")
        return _EXTRA_PARAMETERS.get(name, getattr(distribution, "numargs", 0))
    return 1 if resolve_family(fitted.family)._is_free else 0


def shape_of(fitted: BaseEstimator) -> dict[str, float]:
    """The shape parameters of a fitted test's family, by name, as the table shows them."""
    if hasattr(fitted, "family_"):
        settings = fitted.family_.get_params()
        return {name: float(settings[name]) for name in ("nu", "N") if name in settings}
    if hasattr(getattr(fitted, "distribution", None), "n_components"):
        return {"components": fitted.distribution.n_components}
    if hasattr(fitted, "nu_"):
        return {"nu": fitted.nu_}
    return {}


def conclusion(table: GoFTable, rejected: Hashable = None) -> str:
    """Say which family of a ranked table to use.

    ``rejected`` is a label that a stronger test has rejected.
    """
    first = next(iter(table))
    passed = [label for label in table if table[label].pvalue > LEVEL and label != rejected]
    if not passed:
        return f"None of {listing(table, _MOST_LISTED)} fits. The nearest is {first!r}."
    chosen = passed[0]
    phrase = pvalue_phrase(table[chosen].pvalue, floor=0, digits=2)
    if table[chosen].pvalue <= BORDERLINE_PVALUE:
        phrase += ", which is borderline"
    if chosen == first:
        return (
            f"Use {first!r}: it is not rejected ({phrase}), and no other predicts clearly better."
        )
    return (
        f"Use {chosen!r}, the best that is not rejected ({phrase}). {first!r} ranks first, but "
        "is rejected."
    )
