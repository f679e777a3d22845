"""The likelihood of one column near its fit, in coordinates that have no units."""

import numpy as np
from scipy.stats.distributions import rv_frozen

from skgof._hypotheses.column._bounds import Bounds
from skgof._utils._types import Array

_NUDGE = 1e-5
"""The step in a coordinate by which the values are moved with the parameters. By judgement."""


class Likelihood:
    """The log-likelihood and the quantiles of a continuous family, at stacks of points.

    A point has a coordinate for each free parameter, and the fit is the origin. The coordinate of
    a positive parameter is the logarithm of its ratio to the fitted one. Values and quantiles are
    in the fit's standard units, in which its location is 0 and its scale is 1.
    """

    def __init__(self, fitted: rv_frozen, free_names: tuple[str, ...], bounds: Bounds) -> None:
        self.family = fitted.dist
        shapes, self.location, self.scale = self.family._parse_args(*fitted.args, **fitted.kwds)
        names = [*(self.family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        self.free_names = free_names
        self.n_values = len(bounds.low)
        self._fitted = np.array([*shapes, 0.0, 1.0])
        self._free = [names.index(name) for name in free_names]

        # Censored values often share their limits, and each pair is evaluated once.
        pairs = (np.column_stack([bounds.low, bounds.high]) - self.location) / self.scale
        distinct, self._counts = np.unique(pairs, axis=0, return_counts=True)
        self._limits = distinct.T
        low, high = self._limits
        self._is_exact = low == high
        self._is_right = np.isposinf(high)
        self._is_left = np.isneginf(low) & ~self._is_right
        self._is_between = ~(self._is_exact | self._is_right | self._is_left)

        self._is_positive = np.array([self._must_be_positive(index) for index in self._free])
        self._moved_limits = self._move_limits()

    def _must_be_positive(self, index: int) -> bool:
        mirrored = self._fitted.copy()
        mirrored[index] *= -1
        return bool(self._fitted[index] > 0 and np.isnan(self.family.support(*mirrored)[0]))

    def _parameters(self, points: Array) -> Array:
        """Return SciPy's parameters, of shape (n_parameters, n_points, 1)."""
        start = self._fitted[self._free]
        parameters = np.tile(self._fitted, (len(points), 1))
        free = np.where(self._is_positive, start * np.exp(points), start + points)
        parameters[:, self._free] = free
        return parameters.T[..., None]

    def __call__(self, points: Array) -> Array:
        """Return the log-likelihood at each point, or minus infinity where there is none."""
        return self._of_limits(self._parameters(points), *self._limits)

    def _of_limits(self, parameters: Array, low: Array, high: Array) -> Array:
        family = self.family
        terms = np.empty((parameters.shape[1], len(self._counts)))
        for function, is_kind, limit in (
            (family.logpdf, self._is_exact, low),
            (family.sf, self._is_right, low),
            (family.cdf, self._is_left, high),
        ):
            if is_kind.any():
                terms[:, is_kind] = function(limit[..., is_kind], *parameters)
        if self._is_between.any():
            starts = low[..., self._is_between]
            ends = high[..., self._is_between]
            below = family.cdf(ends, *parameters)
            from_below = below - family.cdf(starts, *parameters)
            from_above = family.sf(starts, *parameters) - family.sf(ends, *parameters)
            # The smaller probabilities have kept their digits.
            terms[:, self._is_between] = np.where(below < 1 / 2, from_below, from_above)
        terms[:, ~self._is_exact] = np.log(terms[:, ~self._is_exact])
        total = terms @ self._counts
        return np.where(np.isfinite(total), total, -np.inf)

    def quantile(self, q: float, points: Array) -> Array:
        """Return the quantile at each point."""
        *shapes, location, scale = self._parameters(points)[..., 0]
        if np.all(self.family._argcheck(*shapes)):
            # The public method's handling of its arguments would take a third of a search's time.
            standard = self.family._ppf(np.full(len(points), q), *shapes)
        else:
            standard = self.family.ppf(q, *shapes)
        return np.asarray(location + scale * standard)

    def range_of_quantiles(self) -> tuple[float, float]:
        """Return the ends of the support that no free parameter moves, and infinity for others."""
        steps = _NUDGE * np.eye(len(self._free))
        starts, ends = self.family.support(*self._parameters(np.r_[steps, -steps]))
        # An end that jumps with the sign of a shape is finite on one side, and moves there.
        start = float(np.min(starts)) if np.ptp(starts) == 0 else -np.inf
        end = float(np.max(ends)) if np.ptp(ends) == 0 else np.inf
        return start, end

    def _move_limits(self) -> Array:
        """Move the data with each coordinate, up and then down, so that it keeps its probabilities.

        The result has shape (2, 2 * n_free, n_distinct), with the lower limits first.
        """
        steps = _NUDGE * np.eye(len(self._free))
        nudged = self._parameters(np.r_[steps, -steps])
        limits = self._limits[:, None]
        is_lower_half = self.family.cdf(limits, *self._fitted) < 1 / 2
        gained_below = self.family.cdf(limits, *nudged) - self.family.cdf(limits, *self._fitted)
        lost_above = self.family.sf(limits, *self._fitted) - self.family.sf(limits, *nudged)
        gained = np.where(is_lower_half, gained_below, lost_above)
        shifts = -gained / self.family.pdf(limits, *self._fitted)
        moved: Array = limits + np.where(np.isfinite(shifts), shifts, 0)
        return moved

    def canonical(self, points: Array) -> Array:
        """Return Fraser and Reid's local canonical parameter, of shape (n_points, n_free).

        It is the derivative of the log-likelihood as the data moves with each coordinate.
        """
        parameters = np.repeat(self._parameters(points), self._moved_limits.shape[1], axis=1)
        low, high = np.tile(self._moved_limits, (1, len(points), 1))
        moved = self._of_limits(parameters, low, high).reshape(len(points), 2, -1)
        derivatives: Array = (moved[:, 0] - moved[:, 1]) / (2 * _NUDGE)
        return derivatives
