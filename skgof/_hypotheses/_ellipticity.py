"""Any elliptical distribution: the direction is uniform, and independent of the radius."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import fit_rows
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._normalizing import (
    Estimates,
    NormalizedFit,
    Normalizer,
    standardize_linearly,
)
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import aligned_root, correlation_about_zero, whiten
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import standard_law

_ROBUST = EllipticalHypothesis(Normal(), "robust")
"""Hettmansperger and Randles's estimates: the spatial median with Tyler's shape."""

_MAX_RESAMPLE_STEPS = 200
"""The number of steps after which a resample keeps the estimates that it has. By judgement."""

_RADIUS_OFFSET = 0.05
"""What is added to the radii, whose median is that of normal ones, so that 0 has a logarithm.
By judgement."""

_SPREAD_OFFSET = 1e-9
"""What is added to the spread of the log radii, in case they are all equal. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def _with_radii(rows: Array, location: Array, whitener: Array, converged: Array) -> Estimates:
    """Complete the location and whitener of each sample with a summary of its radii.

    "radii" holds them in rising order, and "moments" the mean and spread of their logarithms.
    """
    whitener = np.linalg.inv(aligned_root(np.linalg.inv(whitener)))
    radii = np.sqrt(squared_radii((rows - location[:, None]) @ whitener))
    log_radii = np.log(radii + _RADIUS_OFFSET)
    moments = np.column_stack([log_radii.mean(axis=1), log_radii.std(axis=1) + _SPREAD_OFFSET])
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
    """The family of all elliptical distributions.

    Resamples keep the data's radii. The statistic sees them on a scale like a normal row's.
    """

    cost = 300.0
    tests_radii = False

    def estimate(self, rows: Array, truth: Estimates | None, rng: np.random.Generator) -> Estimates:
        assert truth is not None  # the user's rows go through `fit_ellipticity`
        correction = estimate(
            (rows - truth["location"]) @ truth["whitener"], _ROBUST, most=_MAX_RESAMPLE_STEPS
        )
        whitener = truth["whitener"] @ correction.whitener
        location = truth["location"] + (correction.shift @ np.linalg.inv(whitener))[:, 0]
        return _with_radii(rows, location, whitener, converged=np.isfinite(location).all(axis=1))

    def to_normal(self, rows: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Stretch each standardised row to a radius like a normal row's.

        The map is smooth, since ranks would fail for a distribution with a sharp edge.
        """
        standardized = standardize_linearly(rows, estimates)
        radii = np.sqrt(squared_radii(standardized))
        log_mean, log_spread = estimates["moments"].T[..., None]
        # The log radii are taken as logistic, whose standard form has the spread pi / sqrt(3).
        logits = (np.log(radii + _RADIUS_OFFSET) - log_mean) / log_spread * math.pi / math.sqrt(3)
        normal_radii = standard_law(Normal(), rows.shape[2]).radius_at(logits)
        return standardized * (normal_radii / np.maximum(radii, _TINY))[..., None]

    def from_normal(self, scores: Array, estimates: Estimates, rng: np.random.Generator) -> Array:
        """Keep each normal row's direction, and give it the data's radius of the same rank."""
        _, n_samples, n_features = scores.shape
        (data_radii,) = estimates["radii"]
        n_radii = len(data_radii)
        squares = np.maximum(squared_radii(scores), _TINY)
        if n_samples == n_radii:  # each of the data's radii is used once
            ranks = np.argsort(np.argsort(squares, axis=1), axis=1)
        else:
            probabilities = expit(standard_law(Normal(), n_features).logit_of(squares))
            ranks = (probabilities * n_radii).astype(np.intp).clip(0, n_radii - 1)
        standardized = scores * (data_radii[ranks] / np.sqrt(squares))[..., None]
        return estimates["location"] + standardized @ np.linalg.inv(estimates["whitener"])

    def headlines(self, n_columns: int) -> Headlines:
        return Headlines.of_family("elliptical" if n_columns > 1 else "symmetric", n_columns=1)

    def describe(self, estimates: Estimates) -> str:
        n_features = estimates["location"].shape[1]
        name = "elliptical" if n_features > 1 else "symmetric"
        return f"some {name} distribution, with location and shape estimated robustly"


def fit_ellipticity(rows: Rows) -> NormalizedFit:
    """Estimate the location, the shape and the radii of the user's rows."""
    n, p = rows.values.shape
    fit = fit_rows(rows, _ROBUST, location=None, scatter=None)
    estimates = _with_radii(
        rows.values[None],
        location=fit.location[None],
        whitener=fit.whitener[None],
        converged=np.array([fit.converged]),
    )

    # With light tails the robust location is noisy, and blurs the radii. The null of a distribution
    # with a sharp edge depends on how sharp it is, so there the radii come from the mean and
    # covariance.
    classical_squares = squared_radii(whiten(fit.to_standard(rows.values)))
    kurtosis = np.square(classical_squares).mean()
    normal_kurtosis = p * (p + 2) * (n - 1) / (n + 1)  # the mean of Mardia's, for normal rows
    if kurtosis < normal_kurtosis:
        relative_radii = np.sqrt(classical_squares / np.median(classical_squares))
        estimates["radii"] = np.sort(relative_radii)[None] * np.median(estimates["radii"])
    return NormalizedFit(AnyRadii(), estimates, correlation=correlation_about_zero(fit.root))
