"""From a fitted column to its quantiles: the checks, the choice of an interval, and the result."""

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats.distributions import rv_frozen

from skgof._gof.quantiles import _cautions
from skgof._gof.quantiles._bootstrap import bootstrap_intervals
from skgof._gof.quantiles._estimation import Estimation
from skgof._gof.quantiles._likelihood import Likelihood
from skgof._gof.quantiles._points import point_quantiles
from skgof._gof.quantiles._profile import Profile
from skgof._utils._process import single_threaded, without_warnings
from skgof._utils._storage import stored_as, unpickle
from skgof._utils._types import Array
from skgof.exceptions import _warn

_PATH = "skgof.Quantile"


@stored_as(_PATH)
class Quantile(NamedTuple):
    """A quantile and its confidence interval. Each field is a number, or an array shaped as q."""

    estimate: float | Array
    low: float | Array
    high: float | Array

    def __reduce__(self) -> tuple[object, ...]:
        return unpickle, (_PATH, *self)


def quantile_of(
    distribution: object,
    estimation: Estimation | None,
    q: ArrayLike,
    confidence_level: float,
    rng: np.random.Generator,
) -> Quantile:
    """Return quantiles with their intervals, which have no width if nothing was estimated."""
    shaped = _check_probabilities(q)
    _check_confidence_level(confidence_level)
    probabilities = shaped.ravel()
    with single_threaded():
        estimates = point_quantiles(distribution, probabilities, rng)
        low = high = estimates
        if estimation is not None:
            low, high = _ends(distribution, estimation, probabilities, confidence_level, rng)
            for message in _cautions.extrapolations(probabilities, estimates, estimation.bounds):
                _warn(message)

    # At a low confidence level, the correction for bias can move an interval past the estimate.
    fields = estimates, np.minimum(low, estimates), np.maximum(high, estimates)
    if shaped.ndim == 0:
        return Quantile(*(float(field[0]) for field in fields))
    return Quantile(*(field.reshape(shaped.shape) for field in fields))


def _ends(
    distribution: object,
    estimation: Estimation,
    q: Array,
    confidence_level: float,
    rng: np.random.Generator,
) -> Array:
    """Return the lower and the upper ends, of shape (2, len(q)), and warn of doubtful ones."""
    bounds = estimation.bounds

    def by_bootstrap() -> Array:
        n_values = len(bounds)
        return bootstrap_intervals(
            distribution, estimation.refit, n_values, q, confidence_level, rng
        )

    if estimation.free_names is None:
        return by_bootstrap()

    assert isinstance(distribution, rv_frozen)
    is_censored = not bounds.is_exact.all()
    with np.errstate(all="ignore"), without_warnings(RuntimeWarning):
        likelihood = Likelihood(distribution, estimation.free_names, bounds)
        profile = Profile(likelihood)
        widest = likelihood.location + likelihood.scale * np.c_[[*likelihood.range_of_quantiles()]]
    messages = _cautions.few_values(bounds, len(estimation.free_names))
    if profile.is_smooth or is_censored:
        with np.errstate(all="ignore"), without_warnings(RuntimeWarning):
            ends = np.array(
                [[profile.end(p, side, confidence_level) for p in q] for side in (-1, 1)]
            )
        messages += _cautions.open_ends(q, ends)
    else:
        ends = by_bootstrap().clip(*widest)
    # The bootstrap is exact if only a location and a scale are free.
    has_free_shape = not set(estimation.free_names) <= {"loc", "scale"}
    if not profile.is_smooth and (is_censored or has_free_shape):
        messages.append(_cautions.ROUGH_PEAK)
    for message in messages:
        _warn(message)
    return np.where(np.isnan(ends), widest, ends)


def _check_probabilities(q: ArrayLike) -> Array:
    try:
        probabilities = np.asarray(q)
    except ValueError:  # ragged lists
        probabilities = np.asarray(q, dtype=object)
    rule = "a probability strictly between 0 and 1, or an array of them"
    if probabilities.dtype.kind not in "iuf" or probabilities.size == 0:
        raise ValueError(f"q={q!r} is not valid: it must be {rule}, such as 0.99.")
    is_valid = (probabilities > 0) & (probabilities < 1)
    if not is_valid.all():
        raise ValueError(
            f"q holds {probabilities[~is_valid][0]:g}, but must be {rule}. Give 0.99 for the 99th "
            "percentile, or 1 - 1 / T for a return period of T."
        )
    return probabilities.astype(np.float64)


def _check_confidence_level(confidence_level: object) -> None:
    if not (isinstance(confidence_level, Real) and 0 < float(confidence_level) < 1):
        raise ValueError(
            f"confidence_level={confidence_level!r} is not valid: it must be a number strictly "
            "between 0 and 1, such as 0.95."
        )
