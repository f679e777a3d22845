"""What was estimated in a fit to one column, which decides the kind of its intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._sampled import SampledFit, ScoredFit
from skgof._hypotheses._samplers import describe_law, fit_distribution
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._scipy_fit import has_own_fit
from skgof._utils._types import Array


@dataclass(frozen=True)
class Estimation:
    """How a distribution was fitted to a column."""

    bounds: Bounds
    refit: Callable[[Array], object]
    """It fits complete rows in the same way."""
    free_names: tuple[str, ...] | None
    """The parameters of a continuous family of SciPy's that maximise the likelihood, or None for
    any other kind of fit."""


def estimation_of(
    fit: NullModel, rows: Rows, bounds: Bounds | None, rng: np.random.Generator
) -> Estimation | None:
    """Describe a fit to one column, or return None if the distribution was given whole.

    This reads the fit and not the estimator's settings, which may have changed since.
    """
    n_columns = rows.values.shape[1]
    if n_columns != 1:
        raise ValueError(
            f"quantile needs a distribution of one variable, but this was fitted to {n_columns} "
            "columns. Fit a DistributionGoF to the one column whose quantile you need."
        )
    sampled = fit.sampled if isinstance(fit, ScoredFit) else fit
    assert isinstance(sampled, SampledFit)
    if sampled.family is None:
        return None
    if bounds is None:
        raise ValueError(
            "This estimator does not hold the limits of its censored values, as none that an "
            "earlier release stored does. Fit it again to the CensoredData."
        )

    def refit(values: Array) -> object:
        return fit_distribution(sampled.family, values, rng).distribution

    is_complete = bounds.is_exact.all()
    family = ColumnFamily.of(sampled.family)
    if family is not None and not family.is_discrete:
        is_fitted_its_own_way = has_own_fit(family.family) and is_complete and not family.fixed
        return Estimation(bounds, refit, None if is_fitted_its_own_way else family.free_names)
    if not is_complete:
        raise ValueError(
            "With censored values, quantile needs a continuous SciPy family, and "
            f"{describe_law(sampled.distribution)} is none. Fit one such as scipy.stats.gamma."
        )
    return Estimation(bounds, refit, free_names=None)
