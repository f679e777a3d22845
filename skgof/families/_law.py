"""A family's standard member in a given dimension: its sampler, quantiles and moments."""

import math
from collections.abc import Callable, Hashable
from copy import deepcopy

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import betaincinv, expit, logit

from skgof._numerics._pairwise import squared_radii
from skgof._numerics._quadrature import unit_rule
from skgof._utils._cache import TABLES, lazy
from skgof._utils._limits import MAX_RADIUS
from skgof._utils._types import Array
from skgof.families._base import Family
from skgof.kernels import _auto_bandwidth

_LOGIT_RANGE = 28.0
"""The radius is tabulated between minus and plus this logit: tails of 7e-13. By judgement."""

_LARGEST_LOG_SQUARE = 2 * math.log(MAX_RADIUS)
"""Quantiles whose squared radius has a larger log, of either sign, are left out of the table."""

_SMALLEST_MEDIAN = 1e-100
_LARGEST_MEDIAN = 1e100
"""The median squared radius must lie between these, so that its powers are finite. By judgement."""

_TINY_MEAN_SQUARE = 0.01
"""A distribution with no larger mean squared radius is measured in its own units. By judgement."""

_FAR_LOGITS = (20.0, 24.0)
"""The power of the tail is read between these logits. By judgement."""

_CENTRAL_LOGITS = (-8.0, -4.0)
"""The power of the growth about the centre is read between these logits. By judgement."""

_FLAT_RISE = 1e-9
"""A log quantile that rises by no more than this is taken to be constant. By judgement."""

_NEAREST_TO_CENTRE = 1e-12
"""For a density, which may be infinite at the centre, a squared radius is at least this share of
the median. By judgement."""

_TINY = 1e-300
"""A guard against division by zero, and its logarithm."""


def standard_law(family: Family, n_features: int) -> "Law":
    """Return the cached member of a family that has location zero and identity scatter."""
    key = family._identity(n_features)
    return TABLES.get(key, lambda: Law(deepcopy(family), n_features, key))


class Law:
    """A spherical distribution. Probabilities are held as logits, which keep both tails precise."""

    def __init__(self, family: Family, n_features: int, key: Hashable) -> None:
        self.family = family
        self.n_features = n_features
        self.key = key
        self._radial = family.squared_radius(n_features)
        self.median = float(self._radial.ppf(0.5))
        """The median of the squared radius."""
        support_start = self._radial.support()[0]
        if not (_SMALLEST_MEDIAN < self.median < _LARGEST_MEDIAN and support_start >= 0):
            raise ValueError(
                f"The squared radius of {family!r} has median {self.median:g} and support from "
                f"{support_start:g}. It must be a distribution on the positive numbers with a "
                "median between 1e-100 and 1e100: check the family's parameters."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Callable[[Family, int], "Law"], tuple[Family, int]]:
        # Workers get the settings, and build the tables themselves.
        return standard_law, (self.family, self.n_features)

    def sample(self, rng: np.random.Generator, n_batches: int, n_samples: int) -> Array:
        """Draw a stack of samples, with each column contiguous in memory."""
        rows = rng.standard_normal((n_batches, self.n_features, n_samples)).mT
        scales = self.family._draw_scales(rng, (n_batches, n_samples))
        if scales is None:
            squares = self._radial.rvs(size=(n_batches, n_samples), random_state=rng)
            scales = np.sqrt(squares / squared_radii(rows))
        if scales.ndim > 0:  # the normal family's is a single 1
            rows *= np.minimum(scales, MAX_RADIUS)[..., None]
        return rows

    @lazy
    def bandwidth(self) -> float:
        """What a kernel's ``bandwidth="auto"`` stands for."""
        radii, weights = self.rule(step=0.25)
        capped_mean_square = float(np.minimum(np.square(radii), 1) @ weights)
        if capped_mean_square > _TINY_MEAN_SQUARE:
            return _auto_bandwidth(self.median)
        # A bandwidth of 1 would be flat across so small a distribution.
        return _auto_bandwidth(self.median, unit=capped_mean_square / self.n_features)

    @lazy
    def tail_index(self) -> float:
        """The order below which the moments of the radius are finite."""
        known = self.family._tail_index()
        if known is not None:
            return known
        # Under a power tail, the log of the squared radius rises by 2 / index with each logit.
        low, high = _FAR_LOGITS
        rise = self._log_quantile_rise(low, high)
        return round(2 * (high - low) / rise, 2) if rise > _FLAT_RISE else math.inf

    @lazy
    def variance(self) -> float:
        """The variance of one coordinate. The covariance is this times the scatter."""
        return float(self._radial.mean()) / self.n_features if self.tail_index > 2 else math.inf

    @lazy
    def kurtosis(self) -> float:
        """One coordinate's kurtosis, over a normal one's. An infinite one is merely large here."""
        p = self.n_features
        radii, weights = self.rule(step=0.25)
        squares = np.square(radii / radii.max())
        second_moment = float(weights @ squares)
        fourth_moment = float(weights @ squares**2)
        return fourth_moment / max(second_moment**2, _TINY) * p / (p + 2)

    @lazy
    def centre_index(self) -> float:
        """The share of rows within ``r`` of the centre grows as ``r`` to this power."""
        low, high = _CENTRAL_LOGITS
        return 2 * (high - low) / max(self._log_quantile_rise(low, high), _FLAT_RISE)

    @lazy
    def _spline(self) -> CubicSpline:
        """The log of the squared radius, as a function of the logit of its probability."""
        upper_logits = np.linspace(0, _LOGIT_RANGE, 449)
        tails = expit(-upper_logits)
        logits = np.r_[-upper_logits[:0:-1], upper_logits]
        # Each half comes from its own tail's probabilities, which keeps it precise.
        with np.errstate(all="ignore"):
            logs = np.log(np.r_[self._radial.ppf(tails[:0:-1]), self._radial.isf(tails)])
        is_in_range = np.abs(logs) < _LARGEST_LOG_SQUARE
        return CubicSpline(logits[is_in_range], logs[is_in_range])

    def _log_quantile(self, logits: Array) -> Array:
        """Return the logs of the squared radius's quantiles, held constant beyond the table."""
        return self._spline(np.clip(logits, self._spline.x[0], self._spline.x[-1]))

    def _log_quantile_rise(self, low: float, high: float) -> float:
        """Return by how much the log of the squared radius rises between two logits."""
        at_low, at_high = self._log_quantile(np.array([low, high]))
        return float(at_high - at_low)

    def radius_at(self, logits: Array) -> Array:
        """Return the quantiles of the radius at the probabilities with these logits."""
        return np.exp(self._log_quantile(logits) / 2)

    @lazy
    def _inverse(self) -> tuple[Array, Array]:
        """Rising logs of the squared radius, and the logits of their probabilities."""
        logits = np.linspace(self._spline.x[0], self._spline.x[-1], 4001)
        return np.maximum.accumulate(self._log_quantile(logits)), logits

    def logit_of(self, squares: Array) -> Array:
        """Return the logit of the distribution function at these squared radii."""
        logs, logits = self._inverse
        return np.interp(np.log(np.maximum(squares, _TINY)), logs, logits)

    def log_density(self, squares: Array) -> Array:
        """Return the log of the density at rows with these squared radii."""
        half = self.n_features / 2
        squares = np.maximum(squares, _NEAREST_TO_CENTRE * self.median)
        # The density of the squared radius is spread over the surface of its sphere.
        with np.errstate(all="ignore"):
            logs = self._radial.logpdf(squares) - (half - 1) * np.log(squares)
        logs += math.lgamma(half) - half * math.log(math.pi)
        return np.where(np.isnan(logs), -np.inf, logs)

    def rule(self, step: float) -> tuple[Array, Array]:
        """Return quadrature nodes for the radius, ``step`` apart in logit, and their weights."""
        logits = np.arange(-_LOGIT_RANGE, _LOGIT_RANGE + step / 2, step)
        weights = expit(logits) * expit(-logits)
        return self.radius_at(logits), weights / weights.sum()

    @lazy
    def marginal(self) -> tuple[Array, Array]:
        """Points from zero up, and the logits of one coordinate's distribution function there."""
        p = self.n_features
        unit = math.sqrt(self.median / p) / 100
        largest_radius = float(self.radius_at(np.array(np.inf)))
        points = unit * np.sinh(np.linspace(0, math.asinh(largest_radius / unit), 2048))
        # A coordinate is the radius times a cosine, whose square has a beta distribution.
        nodes, _, weights = unit_rule()
        squared_cosines = betaincinv(0.5, (p - 1) / 2, nodes) if p > 1 else np.ones_like(nodes)
        above = expit(-self.logit_of(np.square(points)[:, None] / squared_cosines)) @ weights / 2
        return points, np.log((1 - above) / above)

    def marginal_logits(self, values: Array) -> Array:
        """Return the logit of one coordinate's distribution function at these values."""
        points, logits = self.marginal
        return np.asarray(np.sign(values) * np.interp(np.abs(values), points, logits))

    def marginal_quantiles(self, probabilities: Array) -> Array:
        """Return the quantiles of one coordinate."""
        known = self.family._marginal_quantiles(probabilities)
        if known is not None:
            return known
        points, logits = self.marginal
        sizes = np.interp(np.abs(logit(probabilities)), logits, points)
        return np.asarray(np.sign(probabilities - 0.5) * sizes)
