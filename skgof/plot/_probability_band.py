"""The numbers of a probability plot: plotting positions, and a band that holds them all.

The band comes from samples of the fitted distribution, each censored like the data and compared
with its own fit. So it allows for the estimation, and is narrower than one that does not.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, logit

from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._utils._types import Array
from skgof.plot._empirical import estimate_masses, kaplan_meier
from skgof.plot._envelope import shown_ranks, simultaneous_band
from skgof.plot._one_column import HasCdf, is_of_counts, mass_at_zero

_FEWEST_CURVES = 19
"""By theory: fewer resamples give no 95% band."""

_MOST_SLOW_FITS = 199
"""The most resamples behind a band if each needs a fit. By judgement."""

_LEAST_PROBABILITY = 1e-12
"""A guard that keeps the logit of an impossible value finite."""


class HasQuantiles(HasCdf, Protocol):
    def ppf(self, q: Array, /) -> Array: ...


class Positions(NamedTuple):
    """Ordered values, and the share of the rows that each is estimated to exceed."""

    values: Array
    shares: Array


class Band(NamedTuple):
    """The two edges of a band."""

    first: Positions
    second: Positions


@dataclass(frozen=True)
class FittedColumn:
    """One column, its distribution, and the way to fit that to a resample."""

    bounds: Bounds
    distribution: HasQuantiles
    family: ColumnFamily | None
    """What is fitted again for each resample, or None if the distribution was given whole."""
    n_train: int | None
    """The number of rows behind the fit, if those were other rows. They count as uncensored."""
    n_resamples: int
    seed: int

    @property
    def is_censored(self) -> Array:
        return self.bounds.low < self.bounds.high

    @property
    def has_masses(self) -> bool:
        """Whether the distribution gives some single values a probability."""
        if self.is_censored.any():
            return False
        is_discrete = is_of_counts(self.distribution, self.bounds.low)
        return is_discrete or mass_at_zero(self.distribution) > 0

    @property
    def has_intervals(self) -> bool:
        """Whether a value lies between two limits. Nothing says how a resample would get those."""
        width = self.bounds.high - self.bounds.low
        return bool((np.isfinite(width) & (width > 0)).any())

    def positions(self) -> Positions:
        """Return the points of the plot. Each is at an observed value or a limit."""
        if not self.has_masses:
            return _positions(self.bounds)
        values, counts = np.unique(self.bounds.low, return_counts=True)
        shown = shown_ranks(len(values))
        return Positions(values[shown], np.cumsum(counts)[shown] / counts.sum())

    def band(self) -> Band | None:
        """Return the band for all the points in 95% of samples, or None if there is none."""
        values, shares = self.positions()
        if self.has_intervals or len(values) == 0:
            return None
        departure = _departure_of_shares if self.has_masses else _departure_of_values
        at = values if self.has_masses else shares
        curves = [departure(self.bounds, self.distribution, at)]
        rng = np.random.default_rng(self.seed)
        is_slow = self.family is not None
        for _ in range(min(self.n_resamples, _MOST_SLOW_FITS) if is_slow else self.n_resamples):
            resample = self._resample(rng)
            try:
                curves.append(departure(resample, self._refit(resample, rng), at))
            except (ValueError, RuntimeError):
                continue
        if len(curves) <= _FEWEST_CURVES:
            return None
        band = simultaneous_band(np.array(curves))
        edges = (band.lower, band.upper)
        if self.has_masses:
            fitted = _angles(self.distribution.cdf(values))
            angles = [np.clip(fitted + edge, 0, np.pi / 2) for edge in edges]
            return Band(*(Positions(values, np.sin(angle) ** 2) for angle in angles))
        probabilities = [expit(logit(shares) + edge) for edge in edges]
        return Band(*(Positions(self.distribution.ppf(edge), shares) for edge in probabilities))

    def _refit(self, resample: Bounds, rng: np.random.Generator) -> HasCdf:
        if self.family is None:
            return self.distribution
        if self.n_train:
            resample = Bounds.of(self._draw(self.n_train, rng))
        refitted: HasCdf = self.family.fit_bounds(resample).distribution
        return refitted

    def _draw(self, n_rows: int, rng: np.random.Generator) -> Array:
        return self.distribution.ppf(rng.uniform(_LEAST_PROBABILITY, 1, n_rows))

    def _resample(self, rng: np.random.Generator) -> Bounds:
        low = self.bounds.low
        high = self.bounds.high
        values = self._draw(len(low), rng)
        known = np.where(np.isinf(low), high, low)
        ceilings = _draw_limits(known, np.isinf(high), rng)
        floors = -_draw_limits(-known, np.isinf(low), rng)
        is_above = values > ceilings
        is_below = values < floors
        values = np.clip(values, floors, ceilings)
        return Bounds(np.where(is_below, -np.inf, values), np.where(is_above, np.inf, values))


def _draw_limits(times: Array, is_censored: Array, rng: np.random.Generator) -> Array:
    """Give each row a limit: its own, or one from the limits' distribution beyond its time."""
    if not is_censored.any():
        return np.full(len(times), np.inf)
    limits = kaplan_meier(times, ~is_censored)
    passed = np.r_[0, limits.cumulative][np.searchsorted(limits.high, times)]
    drawn = np.searchsorted(limits.cumulative, rng.uniform(np.minimum(passed, 1), 1))
    return np.where(is_censored, times, limits.high[drawn.clip(max=len(limits.high) - 1)])


def _positions(bounds: Bounds) -> Positions:
    """Place an exact value in the middle of its step, and an interval's end at the top of it."""
    n_rows = len(bounds.low)
    if (bounds.low == bounds.high).all():
        ranks = shown_ranks(n_rows)
        return Positions(np.sort(bounds.low)[ranks], (ranks + 0.5) / n_rows)
    masses = estimate_masses(bounds)
    is_exact = masses.low == masses.high
    shares = masses.cumulative - is_exact * masses.mass / 2
    is_closed = np.isfinite(masses.low) & np.isfinite(masses.high)
    is_inside = (shares > 0.1 / n_rows) & (shares < 1 - 0.1 / n_rows)
    has_no_exact_values = not is_exact.any()
    kept = np.flatnonzero((is_closed | has_no_exact_values) & is_inside)
    if len(kept):
        kept = kept[shown_ranks(len(kept))]
    return Positions(masses.high[kept], shares[kept])


def _departure_of_values(bounds: Bounds, distribution: HasCdf, shares: Array) -> Array:
    """Measure, in logits, how far a sample's values at some shares are from a distribution's."""
    positions = _positions(bounds)
    fitted = distribution.cdf(positions.values).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    if not len(fitted) or np.isnan(fitted).any():
        raise ValueError("The sample has no value that can be placed.")
    logits = logit(positions.shares)
    return np.asarray(np.interp(logit(shares), logits, logit(fitted) - logits))


def _departure_of_shares(bounds: Bounds, distribution: HasCdf, values: Array) -> Array:
    """Measure how far a sample's shares up to some values are from a distribution's."""
    shares = np.searchsorted(np.sort(bounds.low), values, side="right") / len(bounds.low)
    return _angles(shares) - _angles(distribution.cdf(values))


def _angles(shares: Array) -> Array:
    """Put shares on the scale where all vary alike."""
    return np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
