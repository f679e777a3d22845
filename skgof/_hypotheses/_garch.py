"""A GARCH(1, 1) model of one series, with a leverage term where that is clear.

It is fitted by the quasi-likelihood of a t, whose degrees of freedom are estimated.

The search moves a point, which holds in turn the constant's logarithm, the weight of a squared
rise, that of a squared fall, the memory, and ``1 / nu``.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # it imports scipy.signal, which is slow, on first use
from scipy import optimize
from scipy.special import digamma, gammaln

from skgof._utils._types import Array

CLEAR_GAIN = 3.0
"""The gain in log-likelihood for which a further parameter is kept. By theory: chance gives it so
much in 1.4% of samples."""

_FIRST_VARIANCE_DECAY = 0.94
_N_FIRST_ERRORS = 75
"""The first variance is a mean of so many leading squared errors, whose weights decay by this
factor. By judgement."""

_FIRST_VARIANCE_OFFSET = 1e-6
"""A guard against a first variance of 0."""

_BOUNDS = ((-16, 2), (0, 1), (0, 1), (0, 0.9995), (1e-3, 0.45))
"""The range of each coordinate of a point. It keeps the memory under 1, and ``nu`` over 2.
By judgement."""

_STARTS = ((-4, 0.07, 0.07, 0.91, 0.1), (-1.5, 0.15, 0.15, 0.62, 0.1))
"""The points from which the search starts, with a long memory and a short one. By judgement."""


class Garch(NamedTuple):
    """The parameters of a model. Their order is stored, in the rows of a `VolatilityFilter`."""

    constant: float
    weight: float
    """The weight of the last squared error."""
    leverage: float
    """What is added to that weight if the error was negative."""
    memory: float
    """The weight of the last variance."""
    first_variance: float

    def variances(self, errors: Array) -> Array:
        """Return the variance of each error, given those before it."""
        weights = self.weight + self.leverage * (errors < 0)
        news = self.constant + weights * np.square(errors)
        variances = scipy.signal.lfilter([1], [1, -self.memory], np.r_[self.first_variance, news])
        return variances[:-1]  # the last is that of the next error


def fit_garch(errors: Array) -> Garch:
    """Fit a model to errors whose variance is near 1."""
    first_variance = _first_variance(errors)

    def search(start: Array, *, has_leverage: bool) -> optimize.OptimizeResult:
        return optimize.minimize(
            _loss,
            start,
            args=(errors, first_variance, has_leverage),
            method="L-BFGS-B",
            jac=True,
            bounds=_BOUNDS,
        )

    symmetric_fits = [search(np.array(start), has_leverage=False) for start in _STARTS]
    symmetric = min(symmetric_fits, key=lambda fit: fit.fun)
    log_constant, weight, _, memory, inverse_nu = symmetric.x
    start = np.array([log_constant, weight, weight, memory, inverse_nu])
    leveraged = search(start, has_leverage=True)

    gain = (symmetric.fun - leveraged.fun) * len(errors)
    if gain > CLEAR_GAIN:
        return _unpack(leveraged.x, first_variance, has_leverage=True)
    return _unpack(symmetric.x, first_variance, has_leverage=False)


def _first_variance(errors: Array) -> float:
    n_used = min(len(errors), _N_FIRST_ERRORS)
    weights = _FIRST_VARIANCE_DECAY ** np.arange(n_used)
    return float(weights @ np.square(errors[:n_used]) / weights.sum()) + _FIRST_VARIANCE_OFFSET


def _unpack(point: Array, first_variance: float, *, has_leverage: bool) -> Garch:
    """Return the model at a point. Without leverage, a fall has the weight of a rise."""
    log_constant, rise_weight, fall_weight, memory, _ = point
    return Garch(
        constant=math.exp(log_constant),
        weight=rise_weight,
        leverage=(fall_weight - rise_weight) * has_leverage,  # 0 without leverage
        memory=memory,
        first_variance=first_variance,
    )


def _loss(
    point: Array, errors: Array, first_variance: float, has_leverage: bool
) -> tuple[float, Array]:
    """Return the negative mean log-likelihood at a point, less a constant, and its gradient."""
    garch = _unpack(point, first_variance, has_leverage=has_leverage)
    nu = 1 / point[-1]
    squares = np.square(errors)
    variances = garch.variances(errors)

    # The t is scaled to a unit variance, which puts nu - 2 where its density has nu.
    ratios = squares / variances / (nu - 2)
    mean_log = np.log1p(ratios).mean()
    loss = gammaln(nu / 2) - gammaln((nu + 1) / 2) + math.log(nu - 2) / 2
    loss += np.log(variances).mean() / 2 + (nu + 1) / 2 * mean_log

    # From here on, by_x is the derivative of the loss by x. What is added to one variance lives on
    # in all the later ones, so its effect is found by running the filter backwards.
    shares = ratios / (1 + ratios)
    by_variance = (1 - (nu + 1) * shares) / variances / (2 * len(errors))
    by_news = scipy.signal.lfilter([1], [1, -garch.memory], by_variance[:0:-1])[::-1]
    by_log_constant = by_news.sum() * garch.constant
    by_fall_weight = by_news @ (squares * (errors < 0))[:-1] * has_leverage  # 0 without leverage
    by_rise_weight = by_news @ squares[:-1] - by_fall_weight
    by_memory = by_news @ variances[:-1]
    twice_by_nu = digamma(nu / 2) - digamma((nu + 1) / 2) + mean_log
    twice_by_nu += (1 - (nu + 1) * shares.mean()) / (nu - 2)
    by_inverse_nu = -twice_by_nu * nu**2 / 2

    gradient = [by_log_constant, by_rise_weight, by_fall_weight, by_memory, by_inverse_nu]
    return float(loss), np.array(gradient)
