"""What the diagnosis may say of rows and columns that have drawn values, by the observed ones."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._changes import PowerFormula, unskewing_formulas
from skgof._gof.diagnosis._transforms import transform_steps
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._transformer import power_or_log
from skgof._utils._types import Array

_MOST_VALUES = 2000
"""The most observed values of a column on which likelihoods are compared. By judgement."""

_STUDENT_DEGREES = (1, 2, 3, 5, 8, 15)
"""The degrees of freedom of the t distributions that a transform must beat. By judgement."""

_LIGHT_EXPONENTS = (3, 5)
"""The exponents of the generalised normal distributions that it must beat too. By judgement."""

_LEAST_GAIN = 2.0
"""The log-likelihood that a transform must gain, after its penalty. By judgement."""

_LOG_SCALE_BOUNDS = (-10, 10)
"""The range of a fitted scale's logarithm, in standard deviations of the observed values."""

_TINY = 1e-300
"""A guard against the logarithm of 0."""


class _Column(NamedTuple):
    """What is known of one column."""

    observed: Array
    limits: Array
    """The limits that have censored values, at most one on each side."""
    sides: Array
    """For each limit, 1 if its values lie below it, and -1 if above."""
    counts: Array
    """The number of values at each limit, scaled down if `observed` is only some of the values."""
    domain: Array
    """The least and the greatest value for which a transform must be defined."""


class _Shape(NamedTuple):
    """A symmetric distribution. SciPy's own objects take far longer for each call."""

    logpdf: Callable[[Array], Array]
    logcdf: Callable[[Array], Array]


_NORMAL = _Shape(lambda z: -(np.square(z) + math.log(2 * math.pi)) / 2, special.log_ndtr)


def _student(nu: float) -> _Shape:
    constant = special.betaln(nu / 2, 0.5) + math.log(nu) / 2
    return _Shape(
        logpdf=lambda z: -(nu + 1) / 2 * np.log1p(np.square(z) / nu) - constant,
        logcdf=lambda z: np.log(special.stdtr(nu, z) + _TINY),
    )


def _generalized_normal(exponent: float) -> _Shape:
    constant = math.log(2) + special.gammaln(1 + 1 / exponent)

    def logcdf(z: Array) -> Array:
        tail = special.gammaincc(1 / exponent, np.abs(z) ** exponent) / 2
        return np.log(np.where(z < 0, tail, 1 - tail) + _TINY)

    return _Shape(lambda z: -(np.abs(z) ** exponent) - constant, logcdf)


def skewed_columns(data: ObservedRows, columns: Array) -> CandidateModel | None:
    """Offer a power or a logarithm of the ``columns`` whose observed values are skewed.

    Drawn values follow the symmetric hypothesis and hide skew, so each column is judged by its
    censored likelihood. A transform must beat both the normal distribution and a
    symmetric one with heavier or lighter tails.
    """
    chosen: dict[int, PowerFormula] = {}
    total_gain = 0.0
    for position in columns.tolist():
        column = _known_part(data, position)
        if column is None:
            continue
        gain, formula = max(_gains(column), key=lambda pair: pair[0])
        if gain > _LEAST_GAIN and _beats_symmetric(column, formula):
            chosen[position] = formula
            total_gain += gain
    if not chosen:
        return None

    labels = data.rows.column_labels()
    formulas = {labels[position]: formula.name for position, formula in chosen.items()}
    advice = f"The observed values are skewed. Take {transform_steps(formulas)}."
    if np.asarray(data.rows.is_censored)[:, list(chosen)].any():
        advice += " Transform the censoring limits in the same way."
    powers = {labels[position]: formula.power for position, formula in chosen.items()}
    details = {"transforms": formulas}
    return CandidateModel("asymmetry", total_gain, advice, details=details, powers=powers)


def _known_part(data: ObservedRows, position: int) -> _Column | None:
    """Gather a column's observed values and limits, or return None if the limits are not kept."""
    if data.recorded is None or data.rows.is_drawn is None:
        return None
    recorded = data.recorded.values[:, position]
    observed = np.sort(recorded[~data.rows.is_drawn[:, position]])
    if len(np.unique(observed)) <= 2:  # any transform of two values is linear
        return None
    limits = data.recorded.limits[:, position]
    counts = np.array([(recorded <= limits[0]).sum(), (recorded >= limits[1]).sum()])
    is_used = counts > 0
    extremes = np.empty(0) if data.extremes is None else data.extremes[:, position]
    domain = np.nanquantile(np.r_[recorded, limits[is_used], extremes], [0, 1])
    ranks = np.linspace(0, len(observed) - 1, min(len(observed), _MOST_VALUES))
    return _Column(
        observed=observed[ranks.round().astype(np.intp)],
        limits=limits[is_used],
        sides=np.array([1, -1])[is_used],
        counts=counts[is_used] * len(ranks) / len(observed),
        domain=domain,
    )


def _gains(column: _Column) -> Iterator[tuple[float, PowerFormula]]:
    """Yield each formula, after what it gains over the normal distribution by BIC."""
    penalty = math.log(len(column.observed) + column.counts.sum()) / 2
    untransformed = _log_likelihood(column, _NORMAL)
    for formula in unskewing_formulas(column.observed, column.domain):
        yield _log_likelihood_after(column, formula) - untransformed - penalty, formula


def _beats_symmetric(column: _Column, formula: PowerFormula) -> bool:
    rivals = [_student(nu) for nu in _STUDENT_DEGREES]
    rivals += [_generalized_normal(exponent) for exponent in _LIGHT_EXPONENTS]
    best_rival = max(_log_likelihood(column, rival) for rival in rivals)
    return _log_likelihood_after(column, formula) > best_rival


def _log_likelihood_after(column: _Column, formula: PowerFormula) -> float:
    """The log-likelihood if the transformed column is normal, less the formula's handicap."""
    power, sign, shift = formula.power
    bases = sign * column.observed + shift
    log_slopes = math.log(abs(power) or 1) + (power - 1) * np.log(bases)
    direction = sign * (-1 if power < 0 else 1)
    transformed = column._replace(
        observed=direction * power_or_log(bases, power),
        limits=direction * power_or_log(sign * column.limits + shift, power),
    )
    return _log_likelihood(transformed, _NORMAL) + float(log_slopes.sum()) - formula.handicap


def _log_likelihood(column: _Column, shape: _Shape) -> float:
    """The greatest censored log-likelihood of a shape, over its locations and scales."""
    centre = np.median(column.observed)
    spread = max(column.observed.std(), _TINY)
    values = (column.observed - centre) / spread
    limits = (column.limits - centre) / spread

    def loss(parameters: Array) -> float:
        location, log_scale = parameters
        log_densities = shape.logpdf((values - location) / math.exp(log_scale))
        log_tails = shape.logcdf(column.sides * (limits - location) / math.exp(log_scale))
        return float(log_scale - log_densities.mean() - column.counts @ log_tails / len(values))

    best = optimize.minimize(loss, np.zeros(2), bounds=[(None, None), _LOG_SCALE_BOUNDS])
    return -len(values) * (float(best.fun) + math.log(spread))
