"""Rows that are normal after a power of each column."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._minimize import minimize_stack
from skgof._hypotheses._normalizing import Estimates, Normalizer, standardize_linearly
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._storage import record
from skgof._utils._types import Array

_REACH = 8.0
"""Each power lies within this of 1, since a column that varies little could take any.
By judgement."""

_START_REACH_SHARE = 0.7
"""A search starts within this share of the reach, where it can still move freely. By judgement."""

_BOX_COX_START = 0.5
_YEO_JOHNSON_START = 1.0
"""The powers from which the search starts for the user's rows. By judgement."""

_PRECISE_TOLERANCE = 1e-7
_RESAMPLE_TOLERANCE = 1e-3
"""The gains in log-likelihood at which a search ends, for the user's rows and for a resample.
By judgement."""

_LOG_SPREAD_OFFSET = 1e-3
"""What is added to the spread of a column's logarithms, to bound its search's unit.
By judgement."""

_POWER_STEP = 1e-6
_INVERSE_POWER_STEP = 1e6
"""The step of the finite difference by a power, and its inverse. By judgement."""

_MAX_REDRAWS = 30
"""How often a simulated row outside the transform's range is drawn again before it is clipped.
By judgement."""

_N_POWERS_SHOWN = 12
"""The most powers that a description lists. By judgement."""

_MAX_FORWARD_EXPONENT = 200
_MAX_INVERSE_EXPONENT = 300
"""Guards against overflow in the exponentials of the transform and of its inverse."""

_SMALL = 1e-12
"""A guard against a singular correlation, a power of exactly 0, and the logarithm of 0."""

_TINY_SPREAD = 1e-150
"""A guard against division by the spread of a constant column."""


def _powered(logs: Array, powers: Array) -> Array:
    """Return Box and Cox's ``(x ** power - 1) / power`` from the logarithms of ``x``."""
    return logs * exprel(np.minimum(powers * logs, _MAX_FORWARD_EXPONENT))


class _SignedLogs(NamedTuple):
    """Rows in a form that serves both transforms.

    Each is ``signs`` times Box and Cox's transform of ``exp(logs)``. Where the sign is negative,
    the power is mirrored about 1.
    """

    logs: Array
    signs: Array


class _ProfileLikelihood:
    """The negative mean log-likelihood of the powers, at the best location and scatter for them.

    It is an `Objective`. A point has a coordinate for each column, which a hyperbolic tangent
    takes to a power within the reach.
    """

    def __init__(self, logs: Array, signs: Array) -> None:
        self.logs = logs
        self.signs = signs
        # The change of power for a unit of each coordinate. It brings the curvatures near 1.
        self.power_units = 1 / ((signs * logs).std(axis=1) + _LOG_SPREAD_OFFSET)
        # The mean log Jacobian of a column is this times its power less 1.
        self.jacobian_slopes = (signs * logs).mean(axis=1)

    def points_at(self, powers: Array) -> Array:
        """Return a point for each sample, from which to search near these powers."""
        reach_shares = np.clip((powers - 1) / _REACH, -_START_REACH_SHARE, _START_REACH_SHARE)
        return np.arctanh(reach_shares) * _REACH / self.power_units

    def powers_at(self, points: Array) -> Array:
        return 1 + _REACH * np.tanh(points * self.power_units / _REACH)

    def __call__(self, points: Array, which: Array) -> tuple[Array, Array]:
        _, n, p = self.logs.shape
        logs = self.logs[which]
        signs = self.signs[which]
        power_units = self.power_units[which]
        jacobian_slopes = self.jacobian_slopes[which]

        reach_shares = np.tanh(points * power_units / _REACH)
        powers = 1 + signs * _REACH * reach_shares[:, None]
        scores = signs * _powered(logs, powers)
        slopes = (_powered(logs, powers + _POWER_STEP) - signs * scores) * _INVERSE_POWER_STEP

        scores -= scores.mean(axis=1, keepdims=True)
        spreads = np.sqrt(np.square(scores).mean(axis=1, keepdims=True)) + _TINY_SPREAD
        scores /= spreads
        correlation = scores.mT @ scores / n + _SMALL * np.eye(p)

        _, log_determinant = np.linalg.slogdet(correlation)
        log_jacobians = _REACH * reach_shares * jacobian_slopes
        values = log_determinant / 2 + (np.log(spreads[:, 0]) - log_jacobians).sum(axis=1)

        scatter_slopes = (scores @ np.linalg.inv(correlation) * slopes / spreads).mean(axis=1)
        by_power = scatter_slopes - jacobian_slopes
        return values, by_power * power_units * (1 - reach_shares**2)


@record("Box-Cox family")
@dataclass(frozen=True, eq=False)
class BoxCox(Normalizer):
    """The family that is normal after Box and Cox's transform of each column.

    A column that is not positive takes Yeo and Johnson's transform instead.
    """

    units: Array
    """The geometric mean of each positive column, which it is divided by, and 0 for the others."""

    cost = 250.0

    @classmethod
    def of(cls, values: Array) -> "BoxCox":
        """Choose each column's transform and unit from the user's rows."""
        units = [
            math.exp(np.log(column).mean()) if column.min() > 0 else 0.0 for column in values.T
        ]
        return cls(np.array(units))

    def _signs(self, values: Array) -> Array:
        """Return -1 where a value takes the negative branch of Yeo and Johnson's, and else 1."""
        return np.where((self.units == 0) & (values < 0), -1.0, 1.0)

    def _signed_logs(self, rows: Array) -> _SignedLogs:
        with np.errstate(all="ignore"):
            logs = np.where(self.units > 0, np.log(rows / self.units), np.log1p(np.abs(rows)))
        return _SignedLogs(logs, self._signs(rows))

    def _transform(self, rows: Array, powers: Array) -> Array:
        """Transform a stack by its ``powers``, of shape (n_batches, n_columns)."""
        logs, signs = self._signed_logs(rows)
        return signs * _powered(logs, 1 + signs * (powers[:, None] - 1))

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        if truth is None:
            first_powers = np.where(self.units > 0, _BOX_COX_START, _YEO_JOHNSON_START)
            tolerance = _PRECISE_TOLERANCE
        else:
            first_powers = truth["powers"]
            tolerance = _RESAMPLE_TOLERANCE
        n_samples = rows.shape[1]
        likelihood = _ProfileLikelihood(*self._signed_logs(rows))
        start = likelihood.points_at(first_powers)
        minima = minimize_stack(likelihood, start, tolerance=tolerance / n_samples)
        powers = likelihood.powers_at(minima.points)

        transformed = self._transform(rows, powers)
        centred = transformed - transformed.mean(axis=1, keepdims=True)
        decorrelator = matrix_power(correlation_about_zero(centred), -0.5)
        return {
            "powers": powers,
            "location": transformed.mean(axis=1),
            "whitener": decorrelator / centred.std(axis=1)[..., None],
            "converged": minima.converged,
        }

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        is_outside = (rows <= 0) & (self.units > 0)
        if is_outside.any():
            raise ValueError(
                f"The value {rows[is_outside][0]:g} is in a column that was positive at fit, so it "
                "has no Box-Cox transform. Fit to all the rows, or use family='skew-t'."
            )
        return standardize_linearly(self._transform(rows, estimates["powers"]), estimates)

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Undo the transform. Its range is bounded, so rows that leave it are drawn again."""
        root = np.linalg.inv(estimates["whitener"][0])
        location = estimates["location"][0]
        transformed = scores @ root + location
        for _ in range(_MAX_REDRAWS):
            signs = self._signs(transformed)
            powers = 1 + signs * (estimates["powers"][0] - 1) + _SMALL
            is_outside = (powers * signs * transformed <= -1).any(axis=2)
            if not is_outside.any():
                break
            new_scores = rng.standard_normal((is_outside.sum(), len(root)))
            transformed[is_outside] = new_scores @ root + location

        logs = np.log1p(np.maximum(powers * signs * transformed, _SMALL - 1)) / powers
        logs = np.clip(logs, -_MAX_INVERSE_EXPONENT, _MAX_INVERSE_EXPONENT)
        return np.where(self.units > 0, self.units * np.exp(logs), signs * np.expm1(logs))

    def log_densities(self, rows: Array, estimates: Estimates) -> Array:
        (powers,) = estimates["powers"]
        # A row outside the support is replaced by ones for the arithmetic, and gets -inf below.
        is_inside = ((rows > 0) | (self.units == 0)).all(axis=1)
        stack = np.where(is_inside[:, None], rows, 1.0)[None]

        scores = self.to_normal(stack, estimates, np.random.default_rng(0))
        _, log_determinant = np.linalg.slogdet(estimates["whitener"])
        log_constant = len(powers) * math.log(2 * math.pi)
        log_normal = log_determinant - (squared_radii(scores) + log_constant) / 2

        logs, signs = self._signed_logs(stack)
        log_units = np.log(self.units[self.units > 0])
        log_jacobian = (signs * logs) @ (powers - 1) - log_units.sum()
        return np.where(is_inside, (log_normal + log_jacobian)[0], -np.inf)

    def attributes(self, estimates: Estimates) -> dict[str, Array | float | None]:
        """Return the parameters of the usual transform, of the columns in their own units."""
        powers = estimates["powers"][0]
        log_units = np.log(np.where(self.units > 0, self.units, 1))
        # The transform of unit * x is that of x, times unit ** power, plus that of the unit.
        factors = np.exp(np.clip(powers * log_units, -_MAX_INVERSE_EXPONENT, _MAX_INVERSE_EXPONENT))
        root = np.linalg.inv(estimates["whitener"][0]) * factors
        location = factors * estimates["location"][0] + _powered(log_units, powers)
        return {"location_": location, "scatter_": root.T @ root, "lambdas_": powers.copy()}

    def headlines(self, n_columns: int) -> Headlines:
        normal = Headlines.of_family("normal", n_columns)
        return Headlines(*(f"{words} after a power transform" for words in normal))

    def describe(self, estimates: Estimates) -> str:
        name = "Box-Cox" if self.units.all() else "Box-Cox or Yeo-Johnson"
        shown = [f"{power:.2g}" for power in estimates["powers"][0, :_N_POWERS_SHOWN]]
        if len(self.units) > _N_POWERS_SHOWN:
            shown.append("...")
        powers = ", ".join(shown)
        return (
            f"a normal distribution after {name} powers ({powers}), with all its parameters "
            "estimated"
        )
