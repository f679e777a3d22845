"""Fit the copula of an elliptical family to the ranks of the user's rows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from skgof._data._order import pseudo_observations
from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit, fit_rows
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._ranks import Margins, by_rank, radial_kurtosis
from skgof._utils._random import Stream, generator
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Family, Normal, StudentT
from skgof.families._law import standard_law

_SIMULATED_ROWS = 12_000
"""The number of simulated rows behind each estimate. By theory: their error in a correlation is
then about 0.01, which is one over its root."""

_MAX_SIMULATED_SAMPLES = 200
"""The most samples that are simulated, however few rows each has. By judgement."""

_MAX_NU = 1000.0
_MIN_NU = 1.0
_NU_GRID = (_MAX_NU, 16.0, 8.0, 5.0, 3.5, 2.5, 1.7, _MIN_NU)
"""The values of ``nu`` that are simulated, from light tails to heavy ones. An estimate is
interpolated between them. By judgement."""

_MIN_TAIL_INDEX_FOR_MOMENTS = 2.5
"""Scores are standardised by their moments only if the tail index is above this. They have no
covariance at 2, and the margin beyond that is by judgement."""


@record("copula fit")
@dataclass(frozen=True)
class CopulaFit(EllipticalFit):
    """The family fitted to its own quantiles of the ranks, which are the rows that are tested."""

    correlation: Array | None = None
    """The copula's own parameter: the correlation of the latent rows, which have no ties."""
    is_nu_estimated: bool = False

    tests_margins = False

    def headlines(self, n_columns: int) -> Headlines:
        name = self.family._short_name(with_settings=not self.is_nu_estimated)
        return Headlines.of_noun(f"a {name} copula")

    def describe(self, n_train: int | None) -> str:
        estimated = "correlation and nu" if self.is_nu_estimated else "correlation"
        return f"a {self.family._describe()} copula, with any margins, and {estimated} estimated"

    def notes(self, n_fitted: int) -> list[str]:
        if not self.is_nu_estimated or self.absorbs_tails():
            return []
        if getattr(self.family, "nu", None) == _MAX_NU:
            return ["nu is at its cap of 1000: joint extremes are no commoner than normal ones."]
        return ["nu is at its floor of 1: joint extremes may be commoner still."]

    def absorbs_tails(self) -> bool:
        """Return whether the estimate of nu made the kurtosis fit, as it does inside its range."""
        return self.is_nu_estimated and _MIN_NU < getattr(self.family, "nu", 0) < _MAX_NU


def fit_copula(rows: Rows, family: Family) -> tuple[Rows, CopulaFit]:
    """Return the family's quantiles of the rows' ranks, and the distribution fitted to those.

    The estimates are simulated, with a fixed seed.
    """
    n_features = rows.values.shape[1]
    probabilities = pseudo_observations(rows.values)
    _check_family(family, n_features)
    _check_ranks(rows, probabilities)

    margins = Margins(probabilities)
    is_nu_estimated = family._is_free
    if is_nu_estimated:
        family = family._with_shape(_estimate_nu(margins))
    correlation = margins.latent_correlation(_spherical_draws(family, margins))

    law = standard_law(family, n_features)
    scores = replace(rows, values=law.marginal_quantiles(probabilities))
    if law.tail_index > _MIN_TAIL_INDEX_FOR_MOMENTS:
        hypothesis = EllipticalHypothesis(family, "moments")
        fit = fit_rows(scores, hypothesis, location=None, scatter=None)
    else:  # there are no moments to standardise by
        hypothesis = EllipticalHypothesis(family, "robust", fit_location=False, fit_scatter=False)
        fit = fit_rows(scores, hypothesis, location=0, scatter=correlation)
    return scores, CopulaFit(**vars(fit), correlation=correlation, is_nu_estimated=is_nu_estimated)


def _check_family(family: Family, n_features: int) -> None:
    """Refuse a single column, and any free shape but the t's."""
    family._validate(n_features)
    if n_features < 2:
        raise ValueError(
            f"A copula is the dependence among 2 columns or more, but n_features={n_features}. For "
            "one variable, use EllipticalGoF or DistributionGoF."
        )
    if family._is_free and not family._is_a(StudentT):
        raise ValueError(
            f"The shape of a {family._describe()} copula cannot be estimated. Use family='t', or "
            "give the shape, as in family=skgof.families.Kotz(2)."
        )


def _check_ranks(rows: Rows, probabilities: Array) -> None:
    """Refuse too few rows, a constant column, and columns of the same ranks.

    A normal fit to the normal scores raises each of those errors.
    """
    normal_scores = replace(rows, values=ndtri(probabilities))
    fit_rows(normal_scores, EllipticalHypothesis(Normal(), "moments"), location=None, scatter=None)


def _spherical_draws(family: Family, margins: Margins) -> Array:
    """Draw a stack of standard samples, each of the data's shape, with a fixed seed."""
    n_samples, n_features = margins.scores.shape
    n_batches = min(math.ceil(_SIMULATED_ROWS / n_samples), _MAX_SIMULATED_SAMPLES)
    return standard_law(family, n_features).sample(generator(0, Stream.FIT), n_batches, n_samples)


def _estimate_nu(margins: Margins) -> float:
    """Find the ``nu`` at which simulated rows, with the same ties, have the data's kurtosis."""
    normal_correlation = margins.latent_correlation(_spherical_draws(Normal(), margins))

    def mean_kurtosis(nu: float) -> float:
        order = margins.matched_order(_spherical_draws(StudentT(nu), margins), normal_correlation)
        return float(radial_kurtosis(by_rank(margins.ordered, order)).mean())

    observed_kurtosis = float(radial_kurtosis(margins.scores))
    kurtoses = []
    for nu in _NU_GRID:
        kurtoses.append(mean_kurtosis(nu))
        if kurtoses[-1] >= observed_kurtosis:
            break

    # The interpolation is in 1 / nu. It needs rising kurtoses, which chance could spoil.
    inverse_nus = 1 / np.array(_NU_GRID[: len(kurtoses)])
    inverse_nu = np.interp(observed_kurtosis, np.maximum.accumulate(kurtoses), inverse_nus)
    return float(f"{1 / inverse_nu:.3g}")  # to three significant digits
