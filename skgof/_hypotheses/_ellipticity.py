"""Any elliptical law: the direction is uniform, and independent of the radius."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import fit_rows
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._normalizing import Estimates, NormalizedFit, Normalizer
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import aligned_root, correlation_about_zero, whiten
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import standard_law

_ROBUST = EllipticalHypothesis(Normal(), "robust")
"""Hettmansperger and Randles's estimates: the spatial median with Tyler's shape."""
_OFFSET = 0.05
"""Added to the radii, whose median is that of normal ones, so that 0 has a logarithm."""


def _with_radii(rows: Array, location: Array, whitener: Array, converged: Array) -> Estimates:
    whitener = np.linalg.inv(aligned_root(np.linalg.inv(whitener)))
    radii = np.sqrt(squared_radii((rows - location[:, None]) @ whitener))
    logs = np.log(radii + _OFFSET)
    moments = np.column_stack([logs.mean(axis=1), logs.std(axis=1) + 1e-9])
    return {
        "location": location,
        "whitener": whitener,
        "radii": np.sort(radii, axis=1),
        "moments": moments,
        "converged": converged,
    }


@record("any radii")
@dataclass(frozen=True)
class AnyRadii(Normalizer):
    """Resamples keep the data's radii. The statistic sees them on a scale like a normal row's."""

    cost = 300.0
    tests_radii = False

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        assert truth is not None
        found = estimate((rows - truth["location"]) @ truth["whitener"], _ROBUST, most=200)
        whitener = truth["whitener"] @ found.whitener
        location = truth["location"] + (found.shift @ np.linalg.inv(whitener))[:, 0]
        return _with_radii(rows, location, whitener, np.isfinite(location).all(axis=1))

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """The map is smooth. Ranks would fail for a law with a sharp edge."""
        z = (rows - estimates["location"][:, None]) @ estimates["whitener"]
        radii, (mean, spread) = np.sqrt(squared_radii(z)), estimates["moments"].T[..., None]
        logits = (np.log(radii + _OFFSET) - mean) / spread * math.pi / math.sqrt(3)
        normal = standard_law(Normal(), z.shape[2]).radius_at(logits)
        return z * (normal / np.maximum(radii, 1e-300))[..., None]

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        squares, (radii,) = np.maximum(squared_radii(scores), 1e-300), estimates["radii"]
        if scores.shape[1] == len(radii):
            ranks = np.argsort(np.argsort(squares, axis=1), axis=1)
        else:
            chances = expit(standard_law(Normal(), scores.shape[2]).logit_of(squares))
            ranks = (chances * len(radii)).astype(np.intp).clip(0, len(radii) - 1)
        z = scores * (radii[ranks] / np.sqrt(squares))[..., None]
        return estimates["location"] + z @ np.linalg.inv(estimates["whitener"])

    def describe(self, estimates: Estimates) -> str:
        name = "elliptical" if estimates["location"].shape[1] > 1 else "symmetric"
        return f"some {name} law, with location and shape estimated robustly"


def fit_ellipticity(rows: Rows) -> NormalizedFit:
    fit = fit_rows(rows, _ROBUST, None, None)
    estimates = _with_radii(
        rows.values[None], fit.location[None], fit.whitener[None], np.array([fit.converged])
    )
    # With light tails the robust location is noisy, and blurs the radii. The null of a law with a
    # sharp edge turns on how sharp it is, so there the radii come from the mean and covariance.
    squares = squared_radii(whiten(fit.to_standard(rows.values)))
    (n, p), robust = rows.values.shape, estimates["radii"]
    if np.square(squares).mean() < p * (p + 2) * (n - 1) / (n + 1):
        estimates["radii"] = np.sort(np.sqrt(squares / np.median(squares)))[None] * np.median(
            robust
        )
    return NormalizedFit(AnyRadii(), estimates, correlation_about_zero(fit.root))
