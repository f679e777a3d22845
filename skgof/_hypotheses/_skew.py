"""Azzalini's skew-normal and skew-t, and their maps to normal rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._normalizing import Estimates, Normalizer, standardize_linearly
from skgof._hypotheses._null_model import NOT_CONVERGED_NOTE
from skgof._hypotheses._shape import MAX_NU
from skgof._hypotheses._skew_density import log_densities
from skgof._hypotheses._skew_fit import fit_skewed
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import aligned_root
from skgof._utils._storage import record
from skgof._utils._types import Array

_GRID = np.sinh(np.linspace(-3, 3, 481)) * 1.6
"""The inverse hyperbolic sines of the values at which a distribution function is tabulated. They
are closest near 0, where a steep slant bends the density. By judgement."""

_AT_CAP_SHARE = 0.9
"""An estimate of ``nu`` over this share of its cap counts as being there. By judgement."""

_NO_SLANT = 0.05
"""A shorter slant is at the optimum that the penalty has at 0. By judgement."""

_SMALL = 1e-12
"""A guard that gives a zero slant a direction, and a zero vector a length."""

_MIN_PROBABILITY = 1e-300
_MAX_PROBABILITY = 1 - 1e-15
"""Guards that keep a quantile finite and positive."""

_MIN_BETA_QUANTILE = 1e-100
"""A guard against overflow in the squared radius that is found from a beta variable."""

_ROWS_PER_NODE = 10
_FEWEST_NODES = 100
"""A resample's radii are mapped through a table with a node for so many rows, if that gives it so
many nodes. The error is then under 0.1% of a radius. By judgement."""


class _ScoreTable(NamedTuple):
    """Rising values of some skew-t distributions of one variable, with their normal scores.

    Both arrays have a row for each distribution.
    """

    values: Array
    scores: Array


def _score_table(slant_lengths: Array, nu: Array) -> _ScoreTable:
    """Integrate each density by the midpoint rule. The arguments have the shape (n_batches, 1)."""
    unit = 1 / np.sqrt(np.maximum(slant_lengths, 1))
    edges = unit * np.sinh(_GRID)
    midpoints = unit * np.sinh((_GRID[1:] + _GRID[:-1]) / 2)
    log_masses = log_densities(midpoints[..., None], slant_lengths, nu) + np.log(np.diff(edges))

    # Each tail is summed from its own end, and the smaller one gives the score, for accuracy.
    from_left = np.logaddexp.accumulate(log_masses, axis=1)
    from_right = np.logaddexp.accumulate(log_masses[:, ::-1], axis=1)
    log_total = from_left[:, -1:]
    log_below = from_left[:, :-1] - log_total
    log_above = from_right[:, -2::-1] - log_total
    signs = np.where(log_below < log_above, 1, -1)
    scores = signs * special.ndtri_exp(np.minimum(log_below, log_above))
    return _ScoreTable(values=edges[:, 1:-1], scores=scores)


def _interpolate(samples: Array, *, source: Array, target: Array) -> Array:
    """Map each sample's numbers linearly, by its own row of a table or by the only row."""
    if len(source) == 1:
        return np.interp(samples, source[0], target[0])
    return np.array(list(map(np.interp, samples, source, target)))


def _to_normal_squares(t_squares: Array, nu: Array, n_across: int) -> Array:
    """Take squared radii from a t's F distribution to a normal's chi-square."""
    tails = special.fdtrc(n_across, nu, t_squares / n_across)
    return special.chdtri(n_across, np.clip(tails, _MIN_PROBABILITY, _MAX_PROBABILITY))


def _to_t_squares(normal_squares: Array, nu: Array, n_across: int) -> Array:
    """Undo `_to_normal_squares`. For a t, nu / (nu + squared radius) has a beta distribution."""
    tails = np.maximum(special.chdtrc(n_across, normal_squares), _MIN_PROBABILITY)
    beta_quantiles = special.betaincinv(nu / 2, n_across / 2, tails)
    return nu * (1 / np.maximum(beta_quantiles, _MIN_BETA_QUANTILE) - 1)


class _Split(NamedTuple):
    """Standardised rows, split into their parts along the slant and across it."""

    direction: Array
    """The slant's unit vector, of shape (n_batches, 1, p)."""
    along: Array
    """Each row's coordinate in that direction, of shape (n_batches, n_samples)."""
    across: Array
    """What is left of the rows, of shape (n_batches, n_samples, p)."""
    table: _ScoreTable
    """The distribution along the slant, given the part across it and scaled by that."""


def _split(standardized: Array, estimates: Estimates) -> _Split:
    slant = estimates["slant"] + _SMALL
    slant_lengths = np.linalg.norm(slant, axis=1, keepdims=True)
    direction = (slant / slant_lengths)[:, None]
    along = (standardized * direction).sum(axis=2)
    across = standardized - along[..., None] * direction
    # Each dimension that is given adds a degree of freedom.
    table = _score_table(slant_lengths, nu=estimates["nu"] + standardized.shape[2] - 1)
    return _Split(direction, along, across, table)


@record("skew family")
@dataclass(frozen=True)
class Skewed(Normalizer):
    """The skew-normal or skew-t family.

    Across its slant, a standardised row is spherical. Along it, given the part across, it is a
    skew-t of one variable. Each part is taken to the normal by its distribution function.
    """

    nu: float | None
    """The degrees of freedom: infinite for the skew-normal, and None if they are estimated."""

    may_interpolate: bool = False
    """Whether the radii of a long sample may be mapped through a table."""

    cost = 500.0

    @property
    def _is_skew_normal(self) -> bool:
        return self.nu == math.inf

    def for_resamples(self) -> "Skewed":
        return replace(self, may_interpolate=True)

    def _map_squares(
        self,
        function: Callable[[Array, Array, int], Array],
        squares: Array,
        nu: Array,
        n_across: int,
    ) -> Array:
        """Apply one of the two maps of the squared radii, which are slow to compute."""
        n_nodes = squares.shape[1] // _ROWS_PER_NODE
        if not self.may_interpolate or n_nodes < _FEWEST_NODES:
            return function(squares, nu, n_across)
        logs = np.log(squares)
        nodes = np.linspace(logs.min(axis=1), logs.max(axis=1), n_nodes, axis=1)
        at_nodes = np.maximum(function(np.exp(nodes), nu, n_across), _MIN_PROBABILITY)
        return np.exp(_interpolate(logs, source=nodes, target=np.log(at_nodes)))

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        estimates = fit_skewed(rows, self.nu, truth)
        # Rotate the standardised rows, and the slant with them, to stay near their own columns.
        root = aligned_root(np.linalg.inv(estimates["whitener"]))
        slant = (root @ estimates["whitener"] @ estimates["slant"][..., None])[..., 0]
        return estimates | {"whitener": np.linalg.inv(root), "slant": slant}

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        nu = estimates["nu"]
        n_across = rows.shape[2] - 1
        direction, along, across, table = _split(standardize_linearly(rows, estimates), estimates)
        if n_across and not self._is_skew_normal:
            t_squares = np.maximum(squared_radii(across), _SMALL)
            normal_squares = self._map_squares(_to_normal_squares, t_squares, nu, n_across)
            across = across * np.sqrt(normal_squares / t_squares)[..., None]
            along = along / np.sqrt((nu + t_squares) / (nu + n_across))
        along = _interpolate(along, source=table.values, target=table.scores)
        return across + along[..., None] * direction

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        nu = estimates["nu"]
        n_across = scores.shape[2] - 1
        direction, along, across, table = _split(scores, estimates)
        along = _interpolate(along, source=table.scores, target=table.values)
        if n_across and not self._is_skew_normal:
            normal_squares = np.maximum(squared_radii(across), _SMALL)
            t_squares = self._map_squares(_to_t_squares, normal_squares, nu, n_across)
            across = across * np.sqrt(t_squares / normal_squares)[..., None]
            along = along * np.sqrt((nu + t_squares) / (nu + n_across))
        standardized = across + along[..., None] * direction
        return estimates["location"][:, None] + standardized @ np.linalg.inv(estimates["whitener"])

    def log_densities(self, rows: Array, estimates: Estimates) -> Array:
        standardized = standardize_linearly(rows, estimates)
        _, log_jacobian = np.linalg.slogdet(estimates["whitener"])
        return (log_densities(standardized, estimates["slant"], estimates["nu"]) + log_jacobian)[0]

    def attributes(self, estimates: Estimates) -> dict[str, Array | float | None]:
        """Return Azzalini's xi, Omega and alpha, as the location, the scatter and the slant."""
        whitener = estimates["whitener"][0]
        root = np.linalg.inv(whitener)
        column_scales = np.linalg.norm(root, axis=0)
        return {
            "location_": estimates["location"][0].copy(),
            "scatter_": root.T @ root,
            "slant_": column_scales * (whitener @ estimates["slant"][0]),
            "nu_": None if self._is_skew_normal else float(estimates["nu"][0, 0]),
        }

    def headlines(self, n_columns: int) -> Headlines:
        name = "skew-normal" if self._is_skew_normal else "skew-t"
        if self.nu is not None and not self._is_skew_normal:
            name += f" (nu={self.nu:g})"
        return Headlines.of_family(name, n_columns)

    def describe(self, estimates: Estimates) -> str:
        name = "skew-normal" if self._is_skew_normal else f"skew-t(nu={estimates['nu'][0, 0]:.3g})"
        if self.nu is None:
            estimated = "location, scatter, slant and nu"
        else:
            estimated = "location, scatter and slant"
        return f"a {name} distribution, with {estimated} estimated by penalised likelihood"

    def notes(self, estimates: Estimates) -> list[str]:
        notes = []
        if not estimates["converged"][0]:
            notes.append(NOT_CONVERGED_NOTE)
        if self.nu is None and estimates["nu"][0, 0] > _AT_CAP_SHARE * MAX_NU:
            notes.append(
                f"nu is at its cap of {MAX_NU:g}: the tails are no heavier than a skew-normal's."
            )
        if np.linalg.norm(estimates["slant"][0]) < _NO_SLANT:
            symmetric = "normal" if self._is_skew_normal else "t"
            notes.append(
                f"The slant is estimated as 0, so the fit is a {symmetric} distribution. A slight "
                "skewness that the penalty leaves unfitted can then cause a rejection: if "
                f"family={symmetric!r} passes, so should this family."
            )
        return notes
