"""What the diagnosis may say of rows and columns that have drawn values, by the observed ones."""

import math
from collections.abc import Iterator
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


def skewed_columns(data: ObservedRows, columns: Array) -> CandidateModel | None:
    """Offer a power or a logarithm of the ``columns`` whose observed values are skewed.

    Drawn values follow the symmetric hypothesis and hide skew, so each column is judged by its
    censored likelihood. A transform must beat both the normal distribution and the t.
    """
    chosen: dict[int, PowerFormula] = {}
    total_gain = 0.0
    for position in columns.tolist():
        column = _known_part(data, position)
        if column is None:
            continue
        gain, formula = max(_gains(column), key=lambda pair: pair[0])
        if gain > _LEAST_GAIN and _beats_student(column, formula):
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
    untransformed = _log_likelihood(column, nu=math.inf)
    for formula in unskewing_formulas(column.observed, column.domain):
        yield _log_likelihood_after(column, formula) - untransformed - penalty, formula


def _beats_student(column: _Column, formula: PowerFormula) -> bool:
    student = max(_log_likelihood(column, nu) for nu in _STUDENT_DEGREES)
    return _log_likelihood_after(column, formula) > student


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
    return _log_likelihood(transformed, nu=math.inf) + float(log_slopes.sum()) - formula.handicap


def _log_likelihood(column: _Column, nu: float) -> float:
    """The greatest censored log-likelihood of a t distribution, or of the normal one."""
    centre = np.median(column.observed)
    spread = max(column.observed.std(), _TINY)
    values = (column.observed - centre) / spread
    limits = (column.limits - centre) / spread

    def loss(parameters: Array) -> float:
        location, log_scale = parameters
        squares = np.square((values - location) / math.exp(log_scale))
        edges = column.sides * (limits - location) / math.exp(log_scale)
        if nu == math.inf:
            log_densities = -(squares + math.log(2 * math.pi)) / 2
            log_tails = special.log_ndtr(edges)
        else:
            constant = special.betaln(nu / 2, 0.5) + math.log(nu) / 2
            log_densities = -(nu + 1) / 2 * np.log1p(squares / nu) - constant
            log_tails = np.log(special.stdtr(nu, edges) + _TINY)
        return float(log_scale - log_densities.mean() - column.counts @ log_tails / len(values))

    best = optimize.minimize(loss, np.zeros(2), bounds=[(None, None), _LOG_SCALE_BOUNDS])
    return -len(values) * (float(best.fun) + math.log(spread))
