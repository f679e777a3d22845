"""Fit the copula of an elliptical family to the ranks of the user's rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from skgof._data._order import pseudo_observations
from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit, fit_rows
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._ranks import Margins, by_rank, radial_kurtosis
from skgof._utils._random import Stream, generator
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Family, Normal, StudentT
from skgof.families._law import standard_law

_SIMULATED_ROWS = 12_000
"""Behind each estimate. Their error is then about 0.01 in a correlation."""
_NUS = (1000.0, 16.0, 8.0, 5.0, 3.5, 2.5, 1.7, 1.0)


@record("copula fit")
@dataclass(frozen=True)
class CopulaFit(EllipticalFit):
    """The family fitted to its own quantiles of the ranks, which are the rows that are tested."""

    correlation: Array | None = None
    is_nu_estimated: bool = False

    tests_margins = False

    def describe(self, n_train: int | None) -> str:
        estimated = "correlation and nu" if self.is_nu_estimated else "correlation"
        return f"a {self.family._describe()} copula, with any margins, and {estimated} estimated"

    def notes(self, n_fitted: int) -> list[str]:
        if not self.is_nu_estimated or self.absorbs_tails():
            return []
        if getattr(self.family, "nu", None) == _NUS[0]:
            return ["nu is at its cap of 1000: joint extremes are no commoner than normal ones."]
        return ["nu is at its floor of 1: joint extremes may be commoner still."]

    def absorbs_tails(self) -> bool:
        """Whether the estimate of nu has made the kurtosis fit."""
        return self.is_nu_estimated and _NUS[-1] < getattr(self.family, "nu", 0) < _NUS[0]


def fit_copula(rows: Rows, family: Family) -> tuple[Rows, CopulaFit]:
    """The scores of the rows, and their law. The estimates are simulated with a fixed seed."""
    (n, p), probabilities = rows.values.shape, pseudo_observations(rows.values)
    family._validate(p)
    if p < 2:
        raise ValueError(
            f"A copula is the dependence among 2 columns or more, but n_features={p}. For one "
            "variable, use EllipticalGoF or DistributionGoF."
        )
    if family._is_free and not family._is_a(StudentT):
        raise ValueError(
            f"The shape of a {family._describe()} copula cannot be estimated. Use family='t', or "
            "give the shape, as in family=skgof.families.Kotz(2)."
        )
    # Too few rows, a constant column, and columns of the same ranks are all refused here.
    fit_rows(
        replace(rows, values=ndtri(probabilities)),
        EllipticalHypothesis(Normal(), "moments"),
        None,
        None,
    )
    margins, is_free = Margins(probabilities), family._is_free

    def draws(of: Family) -> Array:
        size = min(math.ceil(_SIMULATED_ROWS / n), 200)
        return standard_law(of, p).sample(generator(0, Stream.FIT), size, n)

    if is_free:
        start = margins.latent_correlation(draws(Normal()))
        family = family._with_shape(
            _estimate_nu(margins, lambda nu: margins.matched_order(draws(StudentT(nu)), start))
        )
    correlation = margins.latent_correlation(draws(family))

    law = standard_law(family, p)
    scores = replace(rows, values=law.marginal_quantiles(probabilities))
    if law.tail_index > 2.5:
        fit = fit_rows(scores, EllipticalHypothesis(family, "moments"), None, None)
    else:  # no moments to standardise by
        fit = fit_rows(scores, EllipticalHypothesis(family, "robust", False, False), 0, correlation)
    return scores, CopulaFit(**vars(fit), correlation=correlation, is_nu_estimated=is_free)


def _estimate_nu(margins: Margins, orders: Callable[[float], Array]) -> float:
    """The one at which simulated rows, with the same ties, have the data's kurtosis."""
    target, means = float(radial_kurtosis(margins.scores)), []
    for nu in _NUS:
        means.append(radial_kurtosis(by_rank(margins.ordered, orders(nu))).mean())
        if means[-1] >= target:
            break
    inverses = 1 / np.array(_NUS[: len(means)])
    return float(f"{1 / np.interp(target, np.maximum.accumulate(means), inverses):.3g}")
