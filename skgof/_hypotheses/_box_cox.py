"""Rows that are normal after a power of each column."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from skgof._hypotheses._minimize import minimize_stack
from skgof._hypotheses._normalizing import Estimates, Normalizer
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import correlation_about_zero, matrix_power
from skgof._utils._storage import record
from skgof._utils._types import Array

_REACH = 8.0
"""Each power lies within this of 1. A column that varies little could take any."""


def _powered(logs: Array, powers: Array) -> Array:
    return logs * exprel(np.minimum(powers * logs, 200))


@record("Box-Cox family")
@dataclass(frozen=True, eq=False)
class BoxCox(Normalizer):
    """A column that is not positive takes Yeo and Johnson's transform."""

    units: Array
    """The geometric mean of each positive column, and 0 for the others."""

    cost = 250.0

    @classmethod
    def of(cls, values: Array) -> "BoxCox":
        return cls(np.array([math.exp(np.log(x).mean()) if x.min() > 0 else 0.0 for x in values.T]))

    def _logs(self, rows: Array) -> tuple[Array, Array]:
        """Both transforms are a sign times Box and Cox's, of the exponential of these."""
        with np.errstate(all="ignore"):
            logs = np.where(self.units > 0, np.log(rows / self.units), np.log1p(np.abs(rows)))
        return logs, np.where((self.units == 0) & (rows < 0), -1.0, 1.0)

    def _transform(self, rows: Array, powers: Array) -> Array:
        logs, signs = self._logs(rows)
        return signs * _powered(logs, 1 + signs * (powers[:, None] - 1))

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        (logs, signs), (_, n, p) = self._logs(rows), rows.shape
        unit, jacobian = 1 / ((signs * logs).std(axis=1) + 1e-3), (signs * logs).mean(axis=1)

        def objective(x: Array, which: Array) -> tuple[Array, Array]:
            bent, own, sides = np.tanh(x * unit[which] / _REACH), logs[which], signs[which]
            powers = 1 + sides * _REACH * bent[:, None]
            y = sides * _powered(own, powers)
            slopes = (_powered(own, powers + 1e-6) - sides * y) * 1e6
            y -= y.mean(axis=1, keepdims=True)
            spreads = np.sqrt(np.square(y).mean(axis=1, keepdims=True)) + 1e-150
            y /= spreads
            correlation = y.mT @ y / n + 1e-12 * np.eye(p)
            value = np.linalg.slogdet(correlation)[1] / 2 + (
                np.log(spreads[:, 0]) - _REACH * bent * jacobian[which]
            ).sum(axis=1)
            gradient = (y @ np.linalg.inv(correlation) * slopes / spreads).mean(axis=1) - jacobian[
                which
            ]
            return value, gradient * unit[which] * (1 - bent**2)

        first = np.where(self.units > 0, 0.5, 1.0) if truth is None else truth["powers"]
        start = np.arctanh(np.clip((first - 1) / _REACH, -0.7, 0.7)) * _REACH / unit
        best, _, converged = minimize_stack(objective, start, (1e-7 if truth is None else 1e-3) / n)
        powers = 1 + _REACH * np.tanh(best * unit / _REACH)
        y = self._transform(rows, powers)
        centred = y - y.mean(axis=1, keepdims=True)
        whitener = (
            matrix_power(correlation_about_zero(centred), -0.5) / centred.std(axis=1)[..., None]
        )
        return {
            "powers": powers,
            "location": y.mean(axis=1),
            "whitener": whitener,
            "converged": converged,
        }

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        if (is_outside := (rows <= 0) & (self.units > 0)).any():
            raise ValueError(
                f"The value {rows[is_outside][0]:g} is in a column that was positive at fit, so it "
                "has no Box-Cox transform. Fit to all the rows, or use family='skew-t'."
            )
        y = self._transform(rows, estimates["powers"])
        return (y - estimates["location"][:, None]) @ estimates["whitener"]

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """A power has a bounded range, so simulated rows that leave it are drawn again."""
        root, location = np.linalg.inv(estimates["whitener"][0]), estimates["location"][0]
        y = scores @ root + location
        for _ in range(30):
            signs = np.where((self.units == 0) & (y < 0), -1.0, 1.0)
            powers = 1 + signs * (estimates["powers"][0] - 1) + 1e-12
            if not (is_outside := (powers * signs * y <= -1).any(axis=2)).any():
                break
            y[is_outside] = rng.standard_normal((is_outside.sum(), len(root))) @ root + location
        logs = np.clip(np.log1p(np.maximum(powers * signs * y, 1e-12 - 1)) / powers, -300, 300)
        return np.where(self.units > 0, self.units * np.exp(logs), signs * np.expm1(logs))

    def log_densities(self, rows: Array, estimates: Estimates) -> Array:
        is_inside, is_positive = ((rows > 0) | (self.units == 0)).all(axis=1), self.units > 0
        rows, (powers,) = np.where(is_inside[:, None], rows, 1.0)[None], estimates["powers"]
        z, (logs, signs) = (
            self.to_normal(rows, estimates, np.random.default_rng(0)),
            self._logs(rows),
        )
        jacobian = (signs * logs) @ (powers - 1) - np.log(self.units[is_positive]).sum()
        normal = (
            np.linalg.slogdet(estimates["whitener"])[1]
            - (squared_radii(z) + len(powers) * math.log(2 * math.pi)) / 2
        )
        return np.where(is_inside, (normal + jacobian)[0], -np.inf)

    def attributes(self, estimates: Estimates) -> dict[str, Any]:
        """Those of the usual transform, of the columns in their own units."""
        logs, powers = np.log(np.where(self.units > 0, self.units, 1)), estimates["powers"][0]
        factors = np.exp(np.clip(powers * logs, -300, 300))
        root = np.linalg.inv(estimates["whitener"][0]) * factors
        location = factors * estimates["location"][0] + _powered(logs, powers)
        return {"location_": location, "scatter_": root.T @ root, "lambdas_": powers.copy()}

    def describe(self, estimates: Estimates) -> str:
        powers = ", ".join(f"{power:.2g}" for power in estimates["powers"][0, :12])
        name = "Box-Cox" if self.units.all() else "Box-Cox or Yeo-Johnson"
        more = ", ..." if len(self.units) > 12 else ""
        return (
            f"a normal law after {name} powers ({powers}{more}), with all its parameters estimated"
        )
