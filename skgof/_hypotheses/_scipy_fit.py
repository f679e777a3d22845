"""Fitting SciPy's families of one variable."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import gammaln

from skgof._data._rows import Rows
from skgof._utils._messages import counted, listing
from skgof._utils._storage import record
from skgof._utils._types import Array

_N_CELLS = 100
_CLOSE = 0.1
"""A Cramér-von Mises distance that a good fit of a true family is usually within."""
_CLEAR_GAIN = 2.0
"""In log-likelihood. A second optimum must gain this to replace SciPy's."""
_SHAPES = (0.2, 0.6, 1.5, 4.0, 15.0, -0.3, -2.0)


@record("family from zero")
@dataclass(frozen=True)
class FromZero:
    """One of SciPy's families in its usual form, whose support starts at 0."""

    name: str

    def fit(self, rows: Array) -> Any:
        family, values = getattr(stats, self.name), rows[:, 0]
        unit = 1.0 if self.name == "beta" else float(values.mean())
        fixed = {"fscale": 1} if self.name == "beta" else {}
        with np.errstate(all="ignore"):
            *shapes, _, scale = family.fit(values / unit, floc=0, **fixed)
        return family(*shapes, scale=scale * unit)


def fit_family(family: Any, rows: Array) -> Any:
    """The member of an unfrozen family that fits one column, frozen."""
    if rows.shape[1] != 1:
        raise ValueError(
            f"scipy.stats.{family.name} is a law of one variable, but the data has "
            f"{rows.shape[1]} columns. Test one column at a time, or pass a multivariate law."
        )
    values = rows[:, 0].copy()
    if values.min() == values.max():
        raise ValueError(
            f"The data is constant (n_samples={len(rows)}), so scipy.stats.{family.name} "
            "cannot be fitted. Give rows that differ."
        )
    with np.errstate(all="ignore"):
        # A user's own `fit` may fix parameters in the data's units, and angles have no others.
        is_own = not getattr(family, "fit", stats.fit).__module__.startswith("scipy.")
        if is_own or family.name.startswith("vonmises"):
            return family(*family.fit(values))
        if isinstance(family, stats.rv_discrete):
            return _fit_counts(family, values)
        # SciPy's optimiser has absolute tolerances, so its answer would depend on the units.
        centre = np.median(values)
        scale = np.abs(values - centre).mean()
        *shapes, location, spread = _fit_continuous(family, (values - centre) / scale)
    return family(*shapes, loc=centre + scale * location, scale=scale * spread)


def _fit_continuous(family: Any, values: Array) -> Any:
    """SciPy's own fit, unless it is poor and another start does clearly better.

    Its likelihood is often unbounded at the edge of the support, and its search stalls there. The
    likelihood of the counts in cells has no such spikes, so that is what judges and searches.
    """
    distinct, counts = np.unique(values, return_counts=True)
    last = np.unique(np.linspace(0, len(distinct) - 2, _N_CELLS).round().astype(np.intp))
    edges, n = (distinct[last] + distinct[last + 1]) / 2, len(values)
    below = np.cumsum(counts)[last]
    cells = np.diff(below, prepend=0, append=n)

    def loss(parameters: Any) -> float:
        shares = np.diff(family.cdf(edges, *parameters), prepend=0, append=1)
        return float(-cells @ np.log(np.fmax(shares, 1e-30)))

    # SciPy's quick fit of the log-normal gives way to a slow one if the least value is negative.
    shift = 1 - values.min() if family.name == "lognorm" else 0
    try:
        first = np.array(family.fit(values + shift))
        first[-2] -= shift
    except RuntimeError:
        first = np.full(family.numargs + 2, np.nan)
    if n * np.square(family.cdf(edges, *first) - below / n).mean() < _CLOSE:
        return first
    choices = _SHAPES if family.numargs <= 2 else _SHAPES[1:4]
    shapes = [*itertools.islice(itertools.product(choices, repeat=family.numargs), 81), first[:-2]]
    start = min((_place(family, each, values) for each in shapes), key=loss)
    settings = {"xatol": 1e-3, "fatol": 1e-2, "maxfev": 150 * len(start)}
    second = optimize.minimize(loss, start, method="Nelder-Mead", options=settings)
    best = second.x if second.fun < loss(first) - _CLEAR_GAIN else first
    if np.isnan(family.cdf(edges, *best)).any():
        raise ValueError(
            f"scipy.stats.{family.name} could not be fitted to this data. Pass it frozen with its "
            "parameters, or subclass it with a fit method of your own."
        )
    return best


def _place(family: Any, shapes: Any, values: Array) -> tuple[float, ...]:
    """The shapes, with a location and scale that match the quartiles and cover the values."""
    sample, law = np.quantile(values, [0.25, 0.5, 0.75]), family.ppf([0.25, 0.5, 0.75], *shapes)
    scale = (np.ptp(sample) or np.ptp(values)) / np.ptp(law)
    location = sample[1] - scale * law[1]
    (low, high), margin = family.support(*shapes), 0.5 * np.ptp(sample) / len(values)
    start, stop = values.min() - margin, values.max() + margin
    if np.isfinite([low, high]).all():
        scale = (stop - start) / (high - low)
    location = min(location, start - scale * low) if np.isfinite(low) else location
    location = max(location, stop - scale * high) if np.isfinite(high) else location
    return *shapes, location, scale


def _negative_binomial(counts: Array) -> Any:
    """By the profile likelihood of the size. Counts with no excess spread get the largest."""
    (values, weights), mean = np.unique(counts, return_counts=True), counts.mean()

    def loss(log_size: float) -> float:
        size = mean * np.exp(log_size)
        total = weights @ (gammaln(values + size) - gammaln(size)) / len(counts)
        return float(size * np.log1p(mean / size) + mean * np.log1p(size / mean) - total)

    size = mean * np.exp(optimize.minimize_scalar(loss, bounds=(-25, 7)).x)
    return stats.nbinom(size, size / (size + mean))


def _geometric(counts: Array) -> Any:
    """SciPy's counts trials, from 1. Data with zeros counts failures."""
    if counts.min() == 0:
        return stats.geom(1 / (counts.mean() + 1), loc=-1)
    return stats.geom(1 / counts.mean())


_COUNTS: dict[str, Callable[[Array], Any]] = {
    "poisson": lambda counts: stats.poisson(counts.mean()),
    "nbinom": _negative_binomial,
    "geom": _geometric,
    "bernoulli": lambda counts: stats.bernoulli(counts.mean()),
}


def _fit_counts(family: Any, values: Array) -> Any:
    if family.name not in _COUNTS or type(family) is not type(getattr(stats, family.name)):
        raise ValueError(
            f"The discrete family {family.name} cannot be fitted; {listing(_COUNTS)} can. Pass it "
            "frozen with its parameters, such as stats.binom(10, 0.3), or subclass it with a fit "
            "method that returns them."
        )
    most = 1 if family.name == "bernoulli" else np.inf
    if (is_wrong := (values != np.round(values)) | (values < 0) | (values > most)).any():
        row = int(np.argmax(is_wrong))
        raise ValueError(
            f"scipy.stats.{family.name} is a law of {'0 and 1' if most == 1 else 'counts'}, but "
            f"row {row} holds {values[row]:g} ({counted(is_wrong.sum(), 'such row')} in all). "
            "Correct them, or test another family."
        )
    return _COUNTS[family.name](values)


def wrap_angles(distribution: Any, rows: Rows) -> Rows:
    """For a circular family, the same angles in the range in which SciPy draws them."""
    family = getattr(distribution, "dist", distribution)
    start = {"vonmises": -np.pi, "wrapcauchy": 0.0}.get(getattr(family, "name", ""))
    if start is None or (start == 0 and family is distribution):  # its fit moves the range
        return rows
    if np.ptp(rows.values) > 4 * np.pi:
        raise ValueError(
            f"scipy.stats.{family.name} is a distribution of angles in radians, but the values "
            f"run from {rows.values.min():g} to {rows.values.max():g}. Convert degrees with "
            "numpy.radians."
        )
    start = start or distribution.support()[0]
    turns = np.floor((rows.values - start) / (2 * np.pi))
    return replace(rows, values=rows.values - 2 * np.pi * turns)
