"""Fitting SciPy's families of one variable.

SciPy orders the parameters of a continuous family as its shapes, the location and the scale.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats
from scipy.special import gammaln
from scipy.stats.distributions import rv_frozen

from skgof._data._rows import Rows
from skgof._utils._messages import counted, listing
from skgof._utils._storage import record
from skgof._utils._types import Array

_N_EDGES = 100
"""The most edges between the cells that values are counted in. By judgement."""

_CLOSE_DISTANCE = 0.1
"""A Cramér-von Mises distance that a good fit of a true family is usually within. By judgement."""

_CLEAR_GAIN = 2.0
"""The log-likelihood that a second optimum must gain to replace SciPy's. By judgement."""

_TRIAL_SHAPES = (0.2, 0.6, 1.5, 4.0, 15.0, -0.3, -2.0)
_FEWER_TRIAL_SHAPES = (0.6, 1.5, 4.0)
"""The values that are tried for each shape, in a family with one or two shapes and in one with
more. By judgement."""

_MAX_TRIALS = 81
"""The most combinations of those values that are tried. By judgement."""

_PARAMETER_TOLERANCE = 1e-3
_LOSS_TOLERANCE = 1e-2
_EVALUATIONS_PER_PARAMETER = 150
"""The limits at which the second search ends. By judgement."""

_MIN_CELL_PROBABILITY = 1e-30
"""The probability of a cell that a distribution rules out, so that the loss is finite.
By judgement."""

LOG_SIZE_BOUNDS = (-25, 7)
"""The range of the logarithm of a negative binomial's size over its mean. By judgement."""

_MAX_ANGLE_RANGE = 4 * np.pi
"""Values that span more than two turns are not taken for angles in radians. By judgement."""

_QUARTILES = (0.25, 0.5, 0.75)


@record("family from zero")
@dataclass(frozen=True)
class FromZero:
    """One of SciPy's families in its usual form, whose support starts at 0."""

    name: str

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that put the support there. That of the beta also ends at 1."""
        return {"loc": 0.0, "scale": 1.0} if self.name == "beta" else {"loc": 0.0}


def check_column(family: stats.rv_continuous | stats.rv_discrete, rows: Array) -> None:
    """Raise unless the table is one column whose values differ."""
    if rows.shape[1] != 1:
        raise ValueError(
            f"scipy.stats.{family.name} is a distribution of one variable, but the data has "
            f"{rows.shape[1]} columns. Test one column at a time, or pass a multivariate "
            "distribution."
        )
    if rows.min() == rows.max():
        raise ValueError(
            f"The data is constant (n_samples={len(rows)}), so scipy.stats.{family.name} "
            "cannot be fitted. Give rows that differ."
        )


def has_own_fit(family: stats.rv_continuous | stats.rv_discrete) -> bool:
    """Return whether the family's ``fit`` must be called as it is, on the values as they are."""
    # A user's own `fit` may fix parameters in the data's units, and angles have no others.
    has_users_fit = hasattr(family, "fit") and not family.fit.__module__.startswith("scipy.")
    return bool(has_users_fit or family.name.startswith("vonmises"))


def fit_family(family: stats.rv_continuous | stats.rv_discrete, rows: Array) -> rv_frozen:
    """Return the member of an unfrozen family that fits one column."""
    check_column(family, rows)
    values = rows[:, 0].copy()
    with np.errstate(all="ignore"):
        if has_own_fit(family):
            return family(*family.fit(values))
        if isinstance(family, stats.rv_discrete):
            return _fit_counts(family, values)

        # SciPy's optimiser has absolute tolerances, so its answer would depend on the units.
        centre = np.median(values)
        unit = np.abs(values - centre).mean()
        *shapes, location, scale = _fit_continuous(family, (values - centre) / unit)
    return family(*shapes, loc=centre + unit * location, scale=unit * scale)


class _Cells:
    """The values of a column, counted in cells that hold about equally many distinct ones."""

    def __init__(self, values: Array) -> None:
        distinct, counts = np.unique(values, return_counts=True)
        positions = np.linspace(0, len(distinct) - 2, _N_EDGES)
        last_in_cell = np.unique(positions.round().astype(np.intp))
        self.n_values = len(values)
        self.edges = (distinct[last_in_cell] + distinct[last_in_cell + 1]) / 2
        self.n_below_edges = np.cumsum(counts)[last_in_cell]
        self.counts = np.diff(self.n_below_edges, prepend=0, append=self.n_values)

    def loss(self, family: stats.rv_continuous, parameters: Array | Sequence[float]) -> float:
        """Return the negative log-likelihood of the counts."""
        probabilities = np.diff(family.cdf(self.edges, *parameters), prepend=0, append=1)
        return float(-self.counts @ np.log(np.fmax(probabilities, _MIN_CELL_PROBABILITY)))

    def distance(self, family: stats.rv_continuous, parameters: Array) -> float:
        """Return the Cramér-von Mises distance over the edges, or NaN for invalid parameters."""
        gaps = family.cdf(self.edges, *parameters) - self.n_below_edges / self.n_values
        return float(self.n_values * np.square(gaps).mean())


def _fit_continuous(family: stats.rv_continuous, values: Array) -> Array:
    """Return SciPy's own estimates, unless they fit poorly and another start does clearly better.

    Its likelihood is often unbounded at the edge of the support, and its search stalls there. The
    likelihood of the counts in cells has no such spikes, so that is what judges and searches.
    """
    cells = _Cells(values)
    by_scipy = _scipys_estimates(family, values)
    if cells.distance(family, by_scipy) < _CLOSE_DISTANCE:
        return by_scipy

    def loss(parameters: Array | Sequence[float]) -> float:
        return cells.loss(family, parameters)

    all_shapes = [*trial_shapes(family.numargs), tuple(by_scipy[:-2])]
    start = min((placed(family, shapes, values) for shapes in all_shapes), key=loss)
    options = {
        "xatol": _PARAMETER_TOLERANCE,
        "fatol": _LOSS_TOLERANCE,
        "maxfev": _EVALUATIONS_PER_PARAMETER * len(start),
    }
    by_cells = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    is_clearly_better = by_cells.fun < loss(by_scipy) - _CLEAR_GAIN
    best = by_cells.x if is_clearly_better else by_scipy
    if np.isnan(family.cdf(cells.edges, *best)).any():
        raise ValueError(
            f"scipy.stats.{family.name} could not be fitted to this data. Pass it frozen with its "
            "parameters, or subclass it with a fit method of your own."
        )
    return best


def _scipys_estimates(family: stats.rv_continuous, values: Array) -> Array:
    """Return the parameters from the family's own ``fit``, which are all NaN if it fails."""
    # SciPy's quick fit of the log-normal gives way to a slow one if the least value is negative.
    shift = 1 - values.min() if family.name == "lognorm" else 0
    try:
        parameters = np.array(family.fit(values + shift))
    except RuntimeError:
        return np.full(family.numargs + 2, np.nan)
    parameters[-2] -= shift  # the location
    return parameters


def trial_shapes(n_shapes: int) -> list[tuple[float, ...]]:
    """Return the combinations of shapes among which the second search chooses its start."""
    choices = _TRIAL_SHAPES if n_shapes <= 2 else _FEWER_TRIAL_SHAPES
    combinations = itertools.product(choices, repeat=n_shapes)
    return list(itertools.islice(combinations, _MAX_TRIALS))


def placed(
    family: stats.rv_continuous, shapes: Sequence[float], values: Array
) -> tuple[float, ...]:
    """Add to some shapes a location and a scale that match the quartiles and cover the values."""
    quartiles = np.quantile(values, _QUARTILES)
    standard_quartiles = family.ppf(_QUARTILES, *shapes)
    quartile_range = np.ptp(quartiles)
    spread = quartile_range if quartile_range != 0 else np.ptp(values)
    scale = spread / np.ptp(standard_quartiles)
    location = quartiles[1] - scale * standard_quartiles[1]

    # Any end of the support must lie beyond the values, by about half the gap between two.
    margin = 0.5 * quartile_range / len(values)
    lowest = values.min() - margin
    highest = values.max() + margin
    support_start, support_end = family.support(*shapes)
    if np.isfinite(support_start) and np.isfinite(support_end):
        scale = (highest - lowest) / (support_end - support_start)
    if np.isfinite(support_start):
        location = min(location, lowest - scale * support_start)
    if np.isfinite(support_end):
        location = max(location, highest - scale * support_end)
    return *shapes, location, scale


def _fit_negative_binomial(counts: Array) -> rv_frozen:
    """Maximise the profile likelihood of the size. Counts with no excess spread get the largest."""
    distinct, frequencies = np.unique(counts, return_counts=True)
    mean = counts.mean()

    def loss(log_relative_size: float) -> float:
        size = mean * np.exp(log_relative_size)
        log_coefficients = gammaln(distinct + size) - gammaln(size)
        mean_log_coefficient = frequencies @ log_coefficients / len(counts)
        log_powers = size * np.log1p(mean / size) + mean * np.log1p(size / mean)
        return float(log_powers - mean_log_coefficient)

    best = optimize.minimize_scalar(loss, bounds=LOG_SIZE_BOUNDS)
    size = mean * np.exp(best.x)
    return stats.nbinom(size, size / (size + mean))


def _fit_geometric(counts: Array) -> rv_frozen:
    """Fit SciPy's geometric, which counts trials from 1. Data with zeros counts failures."""
    if counts.min() == 0:
        return stats.geom(1 / (counts.mean() + 1), loc=-1)
    return stats.geom(1 / counts.mean())


_COUNT_FITTERS: dict[str, Callable[[Array], rv_frozen]] = {
    "poisson": lambda counts: stats.poisson(counts.mean()),
    "nbinom": _fit_negative_binomial,
    "geom": _fit_geometric,
    "bernoulli": lambda counts: stats.bernoulli(counts.mean()),
}


def can_fit_counts(family: stats.rv_discrete) -> bool:
    """Return whether we have a fit for all the shapes of a discrete family. SciPy has none."""
    # A user's subclass may have the same name and another distribution.
    return family.name in _COUNT_FITTERS and type(family) is type(getattr(stats, family.name))


def _fit_counts(family: stats.rv_discrete, values: Array) -> rv_frozen:
    """Fit one of the discrete families that we have a fit for."""
    if not can_fit_counts(family):
        raise ValueError(
            f"The discrete family {family.name} cannot be fitted; {listing(_COUNT_FITTERS)} can. "
            "Pass it frozen with its parameters, such as stats.binom(10, 0.3), or subclass it with "
            "a fit method that returns them."
        )

    check_counts(family, values)
    return _COUNT_FITTERS[family.name](values)


def check_counts(family: stats.rv_discrete, values: Array, location: float = 0.0) -> None:
    """Raise unless the values are whole numbers, none of them below the location."""
    is_binary = family.name == "bernoulli"
    highest = 1 if is_binary else np.inf
    is_invalid = (values != np.round(values)) | (values < location) | (values > location + highest)
    if is_invalid.any():
        row = int(np.argmax(is_invalid))
        support = "0 and 1" if is_binary else "counts"
        raise ValueError(
            f"scipy.stats.{family.name} is a distribution of {support}, but row {row} holds "
            f"{values[row]:g} ({counted(is_invalid.sum(), 'such row')} in all). "
            "Correct them, or test another family."
        )


def wrap_angles(distribution: object, rows: Rows) -> Rows:
    """Move angles by whole turns, into the range in which SciPy draws a circular family.

    The rows of any other distribution are returned as they are.
    """
    range_start = _start_of_angles(distribution)
    if range_start is None:
        return rows
    if np.ptp(rows.values) > _MAX_ANGLE_RANGE:
        raise ValueError(
            f"scipy.stats.{_family_name(distribution)} is a distribution of angles in radians, but "
            f"the values run from {rows.values.min():g} to {rows.values.max():g}. Convert degrees "
            "with numpy.radians."
        )
    turns = np.floor((rows.values - range_start) / (2 * np.pi))
    return replace(rows, values=rows.values - 2 * np.pi * turns)


def _family_name(distribution: object) -> str:
    """Return SciPy's name of a family, frozen or not, or "" for a distribution without one."""
    family = getattr(distribution, "dist", distribution)
    return getattr(family, "name", "")


def _start_of_angles(distribution: rv_frozen | stats.rv_continuous) -> float | None:
    """Return where the range of a circular distribution starts, or None if it has no fixed one."""
    name = _family_name(distribution)
    if name == "vonmises":
        return -np.pi
    is_frozen = hasattr(distribution, "dist")
    if name == "wrapcauchy" and is_frozen:  # otherwise its fit moves the range
        return distribution.support()[0]
    return None
