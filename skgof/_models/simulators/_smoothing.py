"""Exponential smoothing of many series at once, and its fit by maximum likelihood."""

from dataclasses import dataclass

import numpy as np

from skgof._utils._types import Array

N_WEIGHTS = 4
"""The parameters that come before the initial states."""
_MOST_STEPS = 30
"""Of a fit, which starts at the user's estimates. By judgement."""
_CONVERGED = 5e-3
"""A fit ends when a full step promises to gain less than this in deviance. By judgement."""
_NUDGE = 1e-7
"""The step of a numerical derivative, as a share of its parameter's size. By theory."""
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-8
_DAMPING_FACTOR = 10
"""Levenberg and Marquardt's damping, as a share of the curvature. By convention."""


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """The recursions of an ETS model, as statsmodels has them.

    Parameters have the samples on their later axes. On the first are the weights of the level, the
    trend and the season, the damping, and the initial level, trend and seasons, latest first. A
    model without a trend or a season has an additive one of 0.
    """

    multiplies_error: bool
    multiplies_trend: bool
    multiplies_season: bool
    has_trend_share: bool
    """Whether the trend's weight is held as a share of the level's."""
    has_season_share: bool
    """Whether the season's weight is held as a share of what the level's leaves."""

    def shares(self, alpha: Array) -> tuple[Array | float, Array | float]:
        """Return what turns the held weights of the trend and the season into the library's."""
        return alpha if self.has_trend_share else 1.0, 1 - alpha if self.has_season_share else 1.0

    def run(
        self, parameters: Array, values: Array, *, are_errors: bool = False, floor: float = -np.inf
    ) -> Array:
        """Return the one-step predictions of ``values``, which have time on their first axis.

        If those ``are_errors``, return the series that has them, but never goes below ``floor``.
        """
        alpha, beta, gamma, damping, level, trend = parameters[: N_WEIGHTS + 2]
        beta = beta if self.has_trend_share else beta / alpha
        gamma = gamma if self.has_season_share else gamma / (1 - alpha)
        seasons = list(parameters[N_WEIGHTS + 2 :][::-1])
        join, part = (np.multiply, np.divide) if self.multiplies_season else (np.add, np.subtract)
        results = []
        for time, y in enumerate(values):
            season = seasons[time % len(seasons)]
            trend = trend**damping if self.multiplies_trend else trend * damping
            expected = level * trend if self.multiplies_trend else level + trend
            prediction = join(expected, season)
            if are_errors:
                y = prediction * (1 + y) if self.multiplies_error else prediction + y
                y = np.maximum(y, floor)
            results.append(y if are_errors else prediction)
            new_level = expected + alpha * (part(y, season) - expected)
            growth = new_level / level if self.multiplies_trend else new_level - level
            trend = trend + beta * (growth - trend)
            level = new_level
            seasons[time % len(seasons)] = season + gamma * (part(y, level) - season)
        return np.array(results)

    def errors(self, y: Array, predictions: Array) -> Array:
        return y / predictions - 1 if self.multiplies_error else y - predictions

    def scaled_errors(self, parameters: Array, y: Array) -> Array:
        """Return errors whose sum of squares is least where the likelihood is greatest."""
        predictions = self.run(parameters, y)
        errors = self.errors(y, predictions)
        if not self.multiplies_error:
            return errors
        return np.asarray(errors * np.exp(np.log(np.abs(predictions)).mean(axis=0)))

    def fit(self, start: Array, y: Array, bounds: Array) -> Array:
        """Fit each column of ``y`` by Levenberg and Marquardt's method.

        ``bounds`` has a row for each parameter. One whose two bounds are equal keeps its start.
        """
        free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
        best = start.copy()
        if not len(free):
            return best
        low, high = bounds[free].T
        errors, slopes = self._errors_and_slopes(best, y, free)
        damping = np.full(y.shape[1], _FIRST_DAMPING)
        for _ in range(_MOST_STEPS):
            values = best[free].T
            downhill = -(slopes.mT @ errors[..., None])[..., 0]
            is_held = np.where(downhill > 0, values >= high, values <= low)
            steps = _damped_steps(slopes * ~is_held[:, None], downhill * ~is_held, damping)
            losses = np.square(errors).sum(axis=1)
            gains = len(y) * (steps * downhill).sum(axis=1) / losses
            active = np.flatnonzero(gains > _CONVERGED)
            if not len(active):
                break
            trial = best[:, active]
            trial[free] = np.clip(values + steps, low, high)[active].T
            new_errors, new_slopes = self._errors_and_slopes(trial, y[:, active], free)
            is_better = np.square(new_errors).sum(axis=1) < losses[active]
            moved = active[is_better]
            best[:, moved] = trial[:, is_better]
            errors[moved] = new_errors[is_better]
            slopes[moved] = new_slopes[is_better]
            damping[active] *= np.where(is_better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR**2)
        return best

    def _errors_and_slopes(self, parameters: Array, y: Array, free: Array) -> tuple[Array, Array]:
        """Return shapes (n_samples, n_rows) and (n_samples, n_rows, n_free), from one run."""
        sizes = np.ones_like(parameters)
        sizes[N_WEIGHTS:] = np.abs(y).mean(axis=0)
        if self.multiplies_trend:
            sizes[N_WEIGHTS + 1] = 1
        if self.multiplies_season:
            sizes[N_WEIGHTS + 2 :] = 1
        nudges = _NUDGE * sizes[free]
        nudged = np.repeat(parameters[:, None], len(free) + 1, axis=1)
        nudged[free, 1 + np.arange(len(free))] += nudges
        errors = self.scaled_errors(nudged, y[:, None])
        slopes = (errors[:, 1:] - errors[:, :1]) / nudges
        return errors[:, 0].T.copy(), np.nan_to_num(slopes.transpose(2, 0, 1), posinf=0, neginf=0)


def _damped_steps(slopes: Array, downhill: Array, damping: Array) -> Array:
    """Return each sample's step, which is worked out with its slopes scaled to a length of 1."""
    lengths = np.linalg.norm(slopes, axis=1)
    lengths[lengths == 0] = 1
    scaled = slopes / lengths[:, None]
    ridges = np.maximum(damping, _LEAST_DAMPING)[:, None, None] * np.eye(slopes.shape[2])
    steps = np.linalg.solve(scaled.mT @ scaled + ridges, (downhill / lengths)[..., None])
    return np.asarray(steps[..., 0] / lengths)
