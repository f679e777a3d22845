"""A family's standard member in one dimension: its sampler, quantiles and moments."""

import math
from collections.abc import Hashable
from copy import deepcopy
from typing import Any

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
_LOG_LIMIT = 2 * math.log(MAX_RADIUS)


def standard_law(family: Family, n_features: int) -> "Law":
    """The law of a family with location zero and identity scatter."""
    key = family._identity(n_features)
    return TABLES.get(key, lambda: Law(deepcopy(family), n_features, key))


class Law:
    """A spherical law. Probabilities are held as logits, which keep both tails precise."""

    def __init__(self, family: Family, n_features: int, key: Hashable) -> None:
        self.family = family
        self.n_features = n_features
        self.key = key
        self._radial = family.squared_radius(n_features)
        self.median = float(self._radial.ppf(0.5))
        """Of the squared radius."""
        if not (1e-100 < self.median < 1e100 and self._radial.support()[0] >= 0):
            raise ValueError(
                f"The squared radius of {family!r} has median {self.median:g} and support from "
                f"{self._radial.support()[0]:g}. It must be a law on the positive numbers with a "
                "median between 1e-100 and 1e100: check the family's parameters."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the settings, and build the tables themselves.
        return standard_law, (self.family, self.n_features)

    def sample(self, rng: np.random.Generator, n_batches: int, n_samples: int) -> Array:
        """A stack of samples, with each column contiguous in memory."""
        rows = rng.standard_normal((n_batches, self.n_features, n_samples)).mT
        scales = self.family._draw_scales(rng, (n_batches, n_samples))
        if scales is None:
            radii = self._radial.rvs(size=(n_batches, n_samples), random_state=rng)
            scales = np.sqrt(radii / squared_radii(rows))
        if scales.ndim:
            rows *= np.minimum(scales, MAX_RADIUS)[..., None]
        return rows

    @lazy
    def bandwidth(self) -> float:
        """What a kernel's ``bandwidth="auto"`` stands for."""
        radii, weights = self.rule(0.25)
        mean = float(np.minimum(np.square(radii), 1) @ weights)
        # A bandwidth of 1 would be flat across so small a law, which is measured in its own units.
        return _auto_bandwidth(self.median, 1.0 if mean > 0.01 else mean / self.n_features)

    @lazy
    def tail_index(self) -> float:
        """Moments of the radius are finite below this order."""
        known = self.family._tail_index()
        if known is not None:
            return known
        rise = float(np.diff(self._log_quantile(np.array([20.0, 24.0])))[0])
        return round(2 * 4 / rise, 2) if rise > 1e-9 else math.inf

    @lazy
    def variance(self) -> float:
        """Of one coordinate: the covariance is this times the scatter."""
        return float(self._radial.mean()) / self.n_features if self.tail_index > 2 else math.inf

    @lazy
    def kurtosis(self) -> float:
        """Of one coordinate, over that of a normal one. Infinite ones come out merely large."""
        radii, weights = self.rule(0.25)
        squares, p = np.square(radii / radii.max()), self.n_features
        return (
            float(weights @ squares**2) / max(float(weights @ squares) ** 2, 1e-300) * p / (p + 2)
        )

    @lazy
    def centre_index(self) -> float:
        """The share of rows within ``r`` of the centre grows as ``r`` to this power."""
        rise = float(np.diff(self._log_quantile(np.array([-8.0, -4.0])))[0])
        return 2 * 4 / max(rise, 1e-9)

    @lazy
    def _spline(self) -> Any:
        logits = np.linspace(0, _LOGIT_RANGE, 449)
        tails = expit(-logits)
        with np.errstate(all="ignore"):
            logs = np.log(np.r_[self._radial.ppf(tails[:0:-1]), self._radial.isf(tails)])
        keep = np.abs(logs) < _LOG_LIMIT
        return CubicSpline(np.r_[-logits[:0:-1], logits][keep], logs[keep])

    def _log_quantile(self, logits: Array) -> Array:
        logs: Array = self._spline(np.clip(logits, self._spline.x[0], self._spline.x[-1]))
        return logs

    def radius_at(self, logits: Array) -> Array:
        """Quantiles of the radius."""
        radii: Array = np.exp(self._log_quantile(logits) / 2)
        return radii

    @lazy
    def _inverse(self) -> tuple[Array, Array]:
        logits = np.linspace(self._spline.x[0], self._spline.x[-1], 4001)
        return np.maximum.accumulate(self._log_quantile(logits)), logits

    def logit_of(self, squares: Array) -> Array:
        """The logit of the distribution function of the squared radius."""
        logits: Array = np.interp(np.log(np.maximum(squares, 1e-300)), *self._inverse)
        return logits

    def log_density(self, squares: Array) -> Array:
        """Of rows with these squared radii."""
        half, squares = self.n_features / 2, np.maximum(squares, 1e-12 * self.median)
        with np.errstate(all="ignore"):
            logs = self._radial.logpdf(squares) - (half - 1) * np.log(squares)
        logs += math.lgamma(half) - half * math.log(math.pi)
        return np.where(np.isnan(logs), -np.inf, logs)

    def rule(self, step: float) -> tuple[Array, Array]:
        """Quadrature nodes for the radius, evenly spaced in logit, and their weights."""
        logits = np.arange(-_LOGIT_RANGE, _LOGIT_RANGE + step / 2, step)
        weights = expit(logits) * expit(-logits)
        return self.radius_at(logits), weights / weights.sum()

    @lazy
    def marginal(self) -> tuple[Array, Array]:
        """Points of the positive half-line, and the logits of one coordinate's law at them."""
        p = self.n_features
        unit = math.sqrt(self.median / p) / 100
        end = math.asinh(float(self.radius_at(np.array(np.inf))) / unit)
        grid = unit * np.sinh(np.linspace(0, end, 2048))
        nodes, _, weights = unit_rule()
        cosines = betaincinv(0.5, (p - 1) / 2, nodes) if p > 1 else np.ones_like(nodes)
        above = expit(-self.logit_of(np.square(grid)[:, None] / cosines)) @ weights / 2
        return grid, np.log((1 - above) / above)

    def marginal_logits(self, values: Array) -> Array:
        """Of one coordinate's distribution function."""
        return np.asarray(np.sign(values) * np.interp(np.abs(values), *self.marginal))

    def marginal_quantiles(self, probabilities: Array) -> Array:
        """Of one coordinate."""
        if (known := self.family._marginal_quantiles(probabilities)) is not None:
            return known
        points, logits = self.marginal
        return np.asarray(
            np.sign(probabilities - 0.5) * np.interp(np.abs(logit(probabilities)), logits, points)
        )
