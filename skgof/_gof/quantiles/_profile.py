"""Intervals for quantiles from the profile likelihood, with Barndorff-Nielsen's r*.

A quantile is no parameter of SciPy's, and with some parameters fixed it cannot be made one. So it
is not held at a value, but pulled towards a target by a penalty. Whatever value it then takes, the
other parameters are the best for that value, so the point lies on the profile.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from skgof._gof.quantiles._likelihood import Likelihood
from skgof._gof.quantiles._newton import STEP, Expansion, Stacked, expand, maximize
from skgof._utils._types import Array

_PULL = 4.0
"""The curvature of the penalty, as a multiple of the profile's at its peak. By judgement."""

_ROOT_TOLERANCE = 1e-3
"""The search for an end stops when r* is this near the normal quantile. By judgement."""

_MAX_TARGETS = 40
_MOST_GROWTH = 2.0
"""How many targets are tried for an end, and how much farther each may be. By judgement."""

_FARTHEST = 25.0
"""A quantile that is not ruled out at e to this power times its estimate, or times the fit's
spread, has no limit on that side. By judgement."""

_LEAST_ADJUSTED_ROOT = 0.05
"""Nearer the peak, the adjustment of r* is 0 / 0 to the precision that we have. By judgement."""

_FIRST_STEP = 1e-5
"""The step of the differences before the standard errors are known. By judgement."""

_WIDE_STEP = 0.05
_MOST_CURVATURE_CHANGE = 0.5
"""A peak is smooth if its curvature changes by less than this share when it is measured over that
many standard errors. By judgement."""


class _ProfilePoint(NamedTuple):
    """A point on the profile, with the target that led to it."""

    target: float
    point: Array
    root: float
    """r*, or the plain root of the deviance where that is undefined. It grows outwards."""


class Profile:
    """The peak of a likelihood, from which the ends of intervals are sought.

    Its points are in standard errors from the peak, if that is smooth.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        size = len(likelihood.free_names)
        self._origin = np.zeros(size)
        self._centre = np.zeros(size)
        self._axes = np.eye(size) / np.sqrt(likelihood.n_values)
        self.is_smooth = self._centre_on_peak()
        self._peak_value = float(self._log_likelihood(self._origin[None])[0])
        self._range = likelihood.range_of_quantiles()
        if self.is_smooth:
            self._peak_canonical, slopes = self._canonical(self._origin)
            self._peak_volume = abs(np.linalg.det(slopes))

    def _centre_on_peak(self) -> bool:
        """Move the coordinates to the peak and its curvature. Return whether it is smooth."""
        rough_axes = self._axes
        is_smooth = (
            self._whiten(
                expand(self.likelihood, self._centre, _FIRST_STEP), np.eye(len(rough_axes))
            )
            and self._whiten(maximize(self._log_likelihood, self._origin), self._axes)
            and self._has_steady_curvature()
        )
        if not is_smooth:
            self._centre = self._origin
            self._axes = rough_axes
        return is_smooth

    def _whiten(self, peak: Expansion | None, axes: Array) -> bool:
        if peak is None or not peak.is_finite:
            return False
        curvatures, directions = np.linalg.eigh(peak.curvature)
        if curvatures.min() <= 0:
            return False
        self._centre = self._centre + axes @ peak.point
        self._axes = axes @ directions / np.sqrt(curvatures)
        return True

    def _has_steady_curvature(self) -> bool:
        wide = expand(self._log_likelihood, self._origin, _WIDE_STEP)
        change = np.abs(wide.curvature - np.eye(len(self._origin))).max()
        return bool(change < _MOST_CURVATURE_CHANGE)

    def _coordinates(self, points: Array) -> Array:
        coordinates: Array = self._centre + points @ self._axes.T
        return coordinates

    def _log_likelihood(self, points: Array) -> Array:
        return self.likelihood(self._coordinates(points))

    def _canonical(self, point: Array) -> tuple[Array, Array]:
        """Return the canonical parameter at a point, and its Jacobian."""
        steps = STEP * np.eye(len(point))
        points = np.vstack([point, point + steps, point - steps])
        values = self.likelihood.canonical(self._coordinates(points))
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind).T / (2 * STEP)

    def _stretched_quantile(self, q: float) -> Stacked:
        """Return the quantile's change from the peak, on a scale that has no ends.

        The scale is logarithmic far out, so that a few steps reach any value.
        """
        start, end = self._range
        at_peak = self._centre[None]
        estimate = self.likelihood.quantile(q, at_peak)
        lower, upper = (self.likelihood.quantile(p, at_peak) for p in spread_probabilities(q))

        def stretch(quantiles: Array) -> Array:
            if np.isinf(start) and np.isinf(end):
                return np.asarray(np.arcsinh((quantiles - estimate) / (upper - lower)))
            from_start = np.log(quantiles - start) if np.isfinite(start) else 0
            from_end = np.log(end - quantiles) if np.isfinite(end) else 0
            return np.asarray(from_start - from_end)

        offset = stretch(estimate)
        return lambda points: (
            stretch(self.likelihood.quantile(q, self._coordinates(points))) - offset
        )

    def end(self, q: float, side: int, confidence_level: float) -> float:
        """Return the lower (``side=-1``) or upper (1) end of an interval, in the data's units.

        It is the end of the family's range if the data sets no limit, and NaN if none was found.
        """
        stretched = self._stretched_quantile(q)
        gradient = expand(stretched, self._origin).gradient
        error = float(np.linalg.norm(gradient))
        if error == 0:  # the fixed parameters settle this quantile
            return self._quantile_at(q, self._origin)
        if not np.isfinite(error):
            return np.nan

        def distance(points: Array) -> Array:
            return side * stretched(points) / error

        goal = float(stats.norm.isf((1 - confidence_level) / 2))
        inside = _ProfilePoint(0.0, self._origin, 0.0)
        previous = inside
        target = goal * (1 + 1 / _PULL)
        slope = side * gradient / error / (1 + 1 / _PULL)
        outside_target = np.inf
        for _ in range(_MAX_TARGETS):
            guess = previous.point + (target - previous.target) * slope
            latest = self._pull(distance, target, np.array([guess, inside.point]))
            if latest is None:
                target = (inside.target + target) / 2
                continue
            if latest.root < goal:
                inside = latest
            else:
                outside_target = target
            is_pinned = outside_target - inside.target < _ROOT_TOLERANCE
            if abs(latest.root - goal) < _ROOT_TOLERANCE or is_pinned:
                return self._quantile_at(q, latest.point)
            if inside is latest and error * distance(latest.point[None])[0] > _FARTHEST:
                return self._in_units(self._range[side > 0])
            slope = (latest.point - previous.point) / (latest.target - previous.target)
            target = _next_target(previous, latest, goal, inside.target, outside_target)
            previous = latest
        return np.nan

    def _quantile_at(self, q: float, point: Array) -> float:
        return self._in_units(self.likelihood.quantile(q, self._coordinates(point[None]))[0])

    def _in_units(self, standard: float) -> float:
        return float(self.likelihood.location + self.likelihood.scale * standard)

    def _pull(self, distance: Stacked, target: float, starts: Array) -> _ProfilePoint | None:
        """Return the point of the profile to which a target leads, from the best of some starts."""

        def penalized(points: Array) -> Array:
            values = self._log_likelihood(points) - _PULL / 2 * (distance(points) - target) ** 2
            return np.where(np.isnan(values), -np.inf, values)

        start = starts[np.argmax(penalized(starts))]
        best = maximize(penalized, start) if self.is_smooth else None
        point = _maximize_roughly(penalized, start) if best is None else best.point
        if point is None:
            return None
        loss = self._peak_value - self._log_likelihood(point[None])[0]
        root = float(np.sqrt(2 * max(loss, 0)))
        if best is not None and root > _LEAST_ADJUSTED_ROOT:
            root += self._adjustment(best, expand(distance, point).gradient, root)
        return _ProfilePoint(target, point, root)

    def _adjustment(self, best: Expansion, normal: Array, root: float) -> float:
        """Return r* - r by the formula of Fraser, Reid and Wu, or 0 where it is undefined.

        Along the directions that keep the quantile, the penalised curvature is the information
        about the other parameters. The information at the peak is the identity.
        """
        if not np.isfinite(normal).all():
            return 0.0
        tangents = np.linalg.svd(normal[None])[2][1:].T
        information = np.linalg.det(tangents.T @ best.curvature @ tangents)
        canonical, slopes = self._canonical(best.point)
        departure = np.column_stack([self._peak_canonical - canonical, slopes @ tangents])
        wald = abs(np.linalg.det(departure)) / self._peak_volume / np.sqrt(information)
        adjustment = float(np.log(wald / root) / root)
        return adjustment if np.isfinite(adjustment) else 0.0


def spread_probabilities(q: float) -> tuple[float, float]:
    """Return the probabilities of the quartiles, widened to take in ``q``."""
    return min(q, 1 / 4), max(q, 3 / 4)


def _next_target(
    previous: _ProfilePoint, latest: _ProfilePoint, goal: float, inside: float, outside: float
) -> float:
    """Take a secant step, unless it leaves the targets known to lie on each side of the goal."""
    rate = (latest.root - previous.root) / (latest.target - previous.target)
    target = latest.target + (goal - latest.root) / rate if rate > 0 else np.inf
    if np.isinf(outside):
        return min(target, _MOST_GROWTH * inside)
    return target if inside < target < outside else (inside + outside) / 2


def _maximize_roughly(function: Stacked, start: Array) -> Array | None:
    """Maximise without derivatives, as is needed at a corner or at the edge of the support."""
    simplex = np.vstack([start, start + np.eye(len(start)) / 2])
    best = optimize.minimize(
        lambda point: -function(point[None])[0],
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": np.inf, "fatol": np.square(_ROOT_TOLERANCE)},
    )
    return best.x if best.success and np.isfinite(best.fun) else None
