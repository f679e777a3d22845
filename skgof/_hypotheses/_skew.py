"""Azzalini's skew-normal and skew-t, and their maps to normal rows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from skgof._hypotheses._normalizing import Estimates, Normalizer
from skgof._hypotheses._shape import MAX_NU
from skgof._hypotheses._skew_fit import fit_skewed, log_densities
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import aligned_root
from skgof._utils._storage import record
from skgof._utils._types import Array

_GRID = np.sinh(np.linspace(-3, 3, 481)) * 1.6
"""Of the inverse hyperbolic sine of a value. It is finest near 0, where a steep slant bends."""


def _score_tables(size: Array, nu: Array) -> tuple[Array, Array]:
    """For each of a stack of skew-t laws of one variable: some values, and their normal scores."""
    unit = 1 / np.sqrt(np.maximum(size, 1))
    values, middles = unit * np.sinh(_GRID), unit * np.sinh((_GRID[1:] + _GRID[:-1]) / 2)
    logs = log_densities(middles[..., None], size, nu) + np.log(np.diff(values))
    below, above = (
        np.logaddexp.accumulate(logs, axis=1),
        np.logaddexp.accumulate(logs[:, ::-1], axis=1),
    )
    below, above = below[:, :-1] - below[:, -1:], above[:, -2::-1] - below[:, -1:]
    scores = np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
    return values[:, 1:-1], scores


def _interpolate(x: Array, known: Array, wanted: Array) -> Array:
    if len(known) == 1:
        return np.interp(x, known[0], wanted[0])
    return np.array(list(map(np.interp, x, known, wanted)))


@record("skew family")
@dataclass(frozen=True)
class Skewed(Normalizer):
    """Across its slant, a standardised row is spherical. Along it, given the rest, it is a skew-t
    of one variable. Each part is taken to the normal by its distribution function.
    """

    nu: float | None
    """Infinite for the skew-normal, and None if it is estimated."""

    cost = 500.0

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        found = fit_skewed(rows, self.nu, truth)
        root = aligned_root(np.linalg.inv(found["whitener"]))
        slant = (root @ found["whitener"] @ found["slant"][..., None])[..., 0]
        return found | {"whitener": np.linalg.inv(root), "slant": slant}

    def _split(
        self, z: Array, estimates: Estimates
    ) -> tuple[Array, Array, Array, tuple[Array, Array]]:
        """The slant's direction, the rows along it and across it, and the table for the first."""
        slant = estimates["slant"] + 1e-12
        size = np.linalg.norm(slant, axis=1, keepdims=True)
        direction = (slant / size)[:, None]
        along = (z * direction).sum(axis=2)
        table = _score_tables(size, estimates["nu"] + z.shape[2] - 1)
        return direction, along, z - along[..., None] * direction, table

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        z, nu, k = (
            (rows - estimates["location"][:, None]) @ estimates["whitener"],
            estimates["nu"],
            rows.shape[2] - 1,
        )
        direction, along, across, table = self._split(z, estimates)
        if k and self.nu != math.inf:
            squares = np.maximum(squared_radii(across), 1e-12)
            along = along / np.sqrt((nu + squares) / (nu + k))
            normal = special.chdtri(
                k, np.clip(special.fdtrc(k, nu, squares / k), 1e-300, 1 - 1e-15)
            )
            across = across * np.sqrt(normal / squares)[..., None]
        return across + _interpolate(along, *table)[..., None] * direction

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        nu, k = estimates["nu"], scores.shape[2] - 1
        direction, along, across, table = self._split(scores, estimates)
        along = _interpolate(along, *table[::-1])
        if k and self.nu != math.inf:
            normal = np.maximum(squared_radii(across), 1e-12)
            share = special.betaincinv(nu / 2, k / 2, np.maximum(special.chdtrc(k, normal), 1e-300))
            squares = nu * (1 / np.maximum(share, 1e-100) - 1)
            across, along = (
                across * np.sqrt(squares / normal)[..., None],
                along * np.sqrt((nu + squares) / (nu + k)),
            )
        z = across + along[..., None] * direction
        return estimates["location"][:, None] + z @ np.linalg.inv(estimates["whitener"])

    def log_densities(self, rows: Array, estimates: Estimates) -> Array:
        z = (rows - estimates["location"][:, None]) @ estimates["whitener"]
        return (
            log_densities(z, estimates["slant"], estimates["nu"])
            + np.linalg.slogdet(estimates["whitener"])[1]
        )[0]

    def attributes(self, estimates: Estimates) -> dict[str, Array | float | None]:
        """Azzalini's xi, Omega and alpha."""
        root = np.linalg.inv(estimates["whitener"][0])
        slant = np.linalg.norm(root, axis=0) * (estimates["whitener"][0] @ estimates["slant"][0])
        nu = None if self.nu == math.inf else float(estimates["nu"][0, 0])
        return {
            "location_": estimates["location"][0].copy(),
            "scatter_": root.T @ root,
            "slant_": slant,
            "nu_": nu,
        }

    def describe(self, estimates: Estimates) -> str:
        name = "skew-normal" if self.nu == math.inf else f"skew-t(nu={estimates['nu'][0, 0]:.3g})"
        free = (
            "location, scatter, slant and nu" if self.nu is None else "location, scatter and slant"
        )
        return f"a {name} law, with {free} estimated by penalised likelihood"

    def notes(self, estimates: Estimates) -> list[str]:
        notes = (
            [] if estimates["converged"][0] else ["The estimates for the data did not converge."]
        )
        if self.nu is None and estimates["nu"][0, 0] > 0.9 * MAX_NU:
            notes.append(
                f"nu is at its cap of {MAX_NU:g}: the tails are no heavier than a skew-normal's."
            )
        return notes
