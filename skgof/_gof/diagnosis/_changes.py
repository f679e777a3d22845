"""Monotone transforms of one column, and the search for the likeliest one for each column."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._ellipse import TINY
from skgof._gof.diagnosis._sample import GroupedRows
from skgof._gof.results._transformer import Power
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array

_IDENTITY: Power = (1, 1, 0)
_LOGARITHM: Power = (0, 1, 0)

_POWER_FORMULAS = {
    0.5: "sqrt(x)",
    1 / 3: "cbrt(x)",
    -0.5: "1 / sqrt(x)",
    -1: "1 / x",
    2: "x ** 2",
}
"""The powers that are tried on a positive column, and how advice writes them. By judgement."""

_POLE_GAPS = (0.003, 0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 4, 8, 16)
"""The gaps that are tried between a logarithm's pole and the nearest value, in standard deviations.
By judgement."""

_POWER_HANDICAP = 1.5
"""The log-likelihood by which a power must beat the plain logarithm. By judgement."""

_SHIFT_HANDICAP = 1
"""The least by which a shifted logarithm must. By judgement."""

_MOST_EXTRA_HANDICAP = 3
"""Where a plain formula gains, a shifted logarithm's handicap grows by half of that gain, up to
this and the next constant's allowance for each row. By judgement."""

_MOST_EXTRA_HANDICAP_PER_ROW = 0.01
"""That allowance for each row. By judgement."""

_SKEWNESS_TOLERANCE = 0.05
"""The rise in a column's absolute skewness that counts as none. By judgement."""

_ARCSINH_RATES = (0.4, 0.8, 1.6, 4)
"""The rates, per mean absolute deviation, of the transforms that draw tails in. By judgement."""

_ARCTANH_EDGES = (0.8, 0.93, 0.985)
"""Where the transforms that push tails out put the column's ends, if their poles are at -1 and 1.
By judgement."""

_ARCTANH_HANDICAP = 5
"""The handicap of those transforms, which are fitted to the column's own two ends. By judgement."""

_N_SWEEPS = 2
"""The number of times that the search goes through the columns. By judgement."""

_LEAST_UNEXPLAINED = 1e-12
"""The floor of the share of a column's variance that the others leave. By judgement."""

_FEWEST_GROUP_ROWS = 5
"""The rows that a group needs for its spread to count in a transform's likelihood. By judgement."""

_LEAST_GROUP_SPREAD = 1e-9
"""What is added to that spread, so that a constant group's logarithm is finite. By judgement."""


class Change(NamedTuple):
    """A column after a monotone transform, scaled to mean 0 and unit variance."""

    name: str
    """The formula, such as "log(x)"; or for new tails, what they were: "heavy" or "light"."""
    values: Array
    log_jacobian: float
    """The sum of the log slopes, less a handicap that lets a plain formula win a close contest."""
    power: Power
    """The transform in the form that `AdvisedTransformer` takes, if it is a power or a log."""


class PowerFormula(NamedTuple):
    """A power or a logarithm that advice can name."""

    name: str
    power: Power
    handicap: float
    """The log-likelihood by which it must beat the plain logarithm."""


ChangesOfColumn = Callable[[Array, Array], Iterator[Change]]
"""Yields the changes to try, given a column and the values for which they must be defined."""


class JointChange(NamedTuple):
    """The changes that were chosen for a table."""

    by_column: dict[int, Change]
    """The change of each column that has one, by its position."""
    values: Array
    """The table after the changes."""
    log_jacobian: float


def _make_change(
    name: str, values: Array, log_slopes: Array, *, handicap: float = 0, power: Power = _IDENTITY
) -> Change:
    """Scale the transformed ``values``, and allow for that scaling in the Jacobian."""
    spread = max(values.std(), TINY)
    log_jacobian = log_slopes.sum() - len(values) * math.log(spread) - handicap
    return Change(name, (values - values.mean()) / spread, float(log_jacobian), power)


def _no_change(column: Array, head_start: float) -> Change:
    """Leave a column as it is. Its ``head_start`` is the penalty that any transform must pay."""
    return _make_change("x", column, np.zeros(len(column)), handicap=-head_start)


def unskewing_changes(column: Array, domain: Array) -> Iterator[Change]:
    """Yield powers of a positive column, and logarithms from a point beyond either end of any."""
    extra_handicap = 0.0
    if domain.min() > 0:
        plain_changes = _powers(column)
        yield from plain_changes
        best_log_jacobian = max(change.log_jacobian for change in plain_changes)
        plain_gain = best_log_jacobian + len(column) * math.log(column.std())
        most = _MOST_EXTRA_HANDICAP + _MOST_EXTRA_HANDICAP_PER_ROW * len(column)
        extra_handicap = float(np.clip(plain_gain / 2, 0, most))
    yield from _shifted_logarithms(column, domain, handicap=_SHIFT_HANDICAP + extra_handicap)


def changes_adding_no_skew(column: Array, domain: Array) -> Iterator[Change]:
    """Yield those of `unskewing_changes` that leave the column no more skewed than it was.

    Another can be the likeliest for a table, if it straightens the column's relation to others.
    """
    most_skewness = abs(_skewness(_no_change(column, head_start=0))) + _SKEWNESS_TOLERANCE
    for change in unskewing_changes(column, domain):
        if abs(_skewness(change)) <= most_skewness:
            yield change


def _skewness(change: Change) -> float:
    return float(np.mean(np.square(change.values) * change.values))


def unskewing_formulas(column: Array, domain: Array) -> Iterator[PowerFormula]:
    """Yield the formulas of `unskewing_changes`, and also roots if the domain starts at 0."""
    if domain.min() > 0:
        yield PowerFormula("log(x)", _LOGARITHM, handicap=0)
    if domain.min() >= 0 and column.min() > 0:
        for power, name in _POWER_FORMULAS.items():
            if power > 0 or domain.min() > 0:
                yield PowerFormula(name, (power, 1, 0), _POWER_HANDICAP)
    for change in _shifted_logarithms(column, domain, handicap=0):
        yield PowerFormula(change.name, change.power, _SHIFT_HANDICAP + _POWER_HANDICAP)


def _powers(column: Array) -> list[Change]:
    """List the logarithm and the plain powers of a positive column."""
    logs = np.log(column)
    changes = [_make_change("log(x)", logs, log_slopes=-logs, power=_LOGARITHM)]
    unit = np.median(column)  # keeps a power from overflowing
    for power, formula in _POWER_FORMULAS.items():
        log_slopes = math.log(abs(power)) + (power - 1) * logs - power * math.log(unit)
        values = (column / unit) ** power
        changes.append(
            _make_change(formula, values, log_slopes, handicap=_POWER_HANDICAP, power=(power, 1, 0))
        )
    return changes


def _shifted_logarithms(column: Array, domain: Array, handicap: float) -> Iterator[Change]:
    """Yield ``log(shift + x)`` and ``log(shift - x)``, for round shifts that suit the domain."""
    # These quantiles of a normal distribution lie one standard deviation from its mean.
    upper, lower = np.quantile(column, [0.84, 0.16])
    spread = (upper - lower) / 2
    if spread == 0:
        spread = column.std()
    for sign in (1, -1):
        nearest_value = (sign * domain).min()
        for gap in np.multiply(_POLE_GAPS, spread):
            decimals = 1 - math.floor(math.log10(gap))  # two digits of the gap
            shift = round(float(gap - nearest_value), decimals)
            if nearest_value + shift > 0:
                logs = np.log(sign * column + shift)
                formula = _logarithm_formula(sign, shift)
                yield _make_change(formula, logs, -logs, handicap=handicap, power=(0, sign, shift))


def _logarithm_formula(sign: int, shift: float) -> str:
    if sign < 0:
        return f"log({shift:.15g} - x)"
    operator = "-" if shift < 0 else "+"
    return f"log(x {operator} {abs(shift):.15g})"


def tail_changes(column: Array, domain: Array) -> Iterator[Change]:
    """Yield symmetric transforms that draw heavy tails in, or push light ones out.

    Advice never names their formulas, so they need not be defined on the whole ``domain``.
    """
    deviations = column - np.median(column)
    scaled = deviations / (np.mean(np.abs(deviations)) or 1)
    log_scaling = math.log(scaled.std() / column.std())
    for rate in _ARCSINH_RATES:
        log_slopes = log_scaling + np.log(rate / np.hypot(1, rate * scaled))
        yield _make_change("heavy", np.arcsinh(rate * scaled), log_slopes)

    width = np.ptp(column)
    midrange = (column.max() + column.min()) / 2
    from_middle = (column - midrange) / (width / 2)  # from -1 to 1
    for edge in _ARCTANH_EDGES:
        squeezed = edge * from_middle
        log_slopes = np.log(2 * edge / width / (1 - np.square(squeezed)))
        yield _make_change("light", np.arctanh(squeezed), log_slopes, handicap=_ARCTANH_HANDICAP)


def choose_changes(
    values: Array,
    changes_of: ChangesOfColumn,
    penalty: float,
    extremes: Array | None = None,
    fixed: Collection[int] = (),
) -> JointChange:
    """Choose the changes of the columns that are jointly likeliest for a normal distribution.

    Each change costs the ``penalty``, and must be defined for the ``extremes`` too. The columns
    at the ``fixed`` positions stay as they are.
    """
    domains = values if extremes is None else np.vstack([values, extremes])
    options = []
    for position, (column, domain) in enumerate(zip(values.T, domains.T, strict=True)):
        unchanged = _no_change(column, head_start=penalty)
        changes = list(changes_of(column, domain))
        # Any transform of two values is linear, and only seems to gain.
        can_change = position not in fixed and len(np.unique(unchanged.values)) > 2
        options.append([unchanged, *changes] if can_change else [unchanged])

    by_column = {
        position: options[position][choice]
        for position, choice in enumerate(_likeliest_choices(options))
        if choice != 0
    }
    changed = values.copy()
    for position, change in by_column.items():
        changed[:, position] = change.values
    log_jacobian = sum(change.log_jacobian for change in by_column.values())
    return JointChange(by_column, changed, log_jacobian)


class _Summit(NamedTuple):
    """Where a climb ended. Summits compare by their likelihood first."""

    log_likelihood: float
    choices: list[int]


def _likeliest_choices(options: list[list[Change]]) -> list[int]:
    """Choose one of each column's options, of which the first leaves the column unchanged."""
    log_jacobians = [np.array([change.log_jacobian for change in changes]) for changes in options]
    stacks = [np.array([change.values for change in changes]) for changes in options]
    unchanged = [0] * len(options)
    # Closely correlated columns must change together, so one start has each column's own best.
    best_alone = [int(of_column.argmax()) for of_column in log_jacobians]
    summits = [_climb(stacks, log_jacobians, start) for start in (unchanged, best_alone)]
    return max(summits).choices


def _climb(stacks: list[Array], log_jacobians: list[Array], start: list[int]) -> _Summit:
    """Give each column in turn its likeliest option, given the choices for the others.

    Each column has a stack of shape (n_options, n_rows), and a log Jacobian for each option.
    """
    choices = list(start)
    current = np.array([stack[choice] for stack, choice in zip(stacks, choices, strict=True)])
    n_columns, n_rows = current.shape
    n_sweeps = _N_SWEEPS if n_columns > 1 else 0
    for _ in range(n_sweeps):
        for column, stack in enumerate(stacks):
            others = np.delete(current, column, axis=0)
            projections = stack @ others.T @ matrix_power(others @ others.T, -0.5)
            explained = np.square(projections).sum(axis=1) / n_rows
            unexplained = np.maximum(1 - explained, _LEAST_UNEXPLAINED)
            log_likelihoods = log_jacobians[column] - n_rows / 2 * np.log(unexplained)
            choices[column] = int(np.argmax(log_likelihoods))
            current[column] = stack[choices[column]]
    log_jacobian = sum(log_jacobians[column][choice] for column, choice in enumerate(choices))
    log_determinant = np.linalg.slogdet(current @ current.T / n_rows).logabsdet
    return _Summit(log_jacobian - n_rows / 2 * log_determinant, choices)


def choose_changes_for_groups(table: GroupedRows, extremes: Array) -> dict[int, Change]:
    """Choose each column's likeliest change, if each group has its own mean and spread."""
    groups = [np.flatnonzero(table.groups == group) for group in np.unique(table.groups)]
    groups = [members for members in groups if len(members) >= _FEWEST_GROUP_ROWS]

    def log_likelihood(change: Change) -> float:
        log_spreads = sum(
            len(members) * math.log(change.values[members].std() + _LEAST_GROUP_SPREAD)
            for members in groups
        )
        return change.log_jacobian - log_spreads

    penalty = math.log(len(table.values)) / 2  # BIC's, for one parameter
    by_column = {}
    for position, column in enumerate(table.values.T):
        unchanged = _no_change(column, head_start=penalty)
        changes = unskewing_changes(column, domain=extremes[:, position])
        best = max([unchanged, *changes], key=log_likelihood)
        if best is not unchanged:
            by_column[position] = best
    return by_column
