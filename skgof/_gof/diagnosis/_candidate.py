"""A candidate model, and the sample that it is fitted to."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skgof._gof.results._transformer import Power
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._hypotheses._stack import estimate
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power
from skgof._utils._cache import lazy
from skgof._utils._types import Array
from skgof.families import Normal, StudentT
from skgof.families._law import Law
from skgof.kernels import Gaussian
from skgof.methods._exact import exact_statistics

_HEAVY_NU = 5.0


@dataclass(frozen=True)
class Ellipse:
    """A law's location and scatter for some rows."""

    location: Array
    whitener: Array

    def standardize(self, values: Array) -> Array:
        return np.asarray((values - self.location) @ self.whitener)

    def log_densities(self, values: Array, law: Law) -> Array:
        # The floor keeps a row beyond a bounded law's edge from ruling every comparison.
        logs = law.log_density(squared_radii(self.standardize(values)))
        logs[np.isneginf(logs)] = np.min(logs, where=np.isfinite(logs), initial=0) - 20
        return np.asarray(logs + np.linalg.slogdet(self.whitener)[1])

    def stretched(self, factor: float) -> "Ellipse":
        return replace(self, whitener=self.whitener / factor)


def moments(values: Array) -> Ellipse:
    """The mean and covariance, whatever the columns' units."""
    location = values.mean(axis=0)
    centred = values - location
    scales = np.maximum(np.sqrt(np.square(centred).mean(axis=0)), 1e-150)
    centred /= scales
    return Ellipse(
        location, matrix_power(centred.T @ centred / len(values), -0.5) / scales[:, None]
    )


def fit_student(values: Array, nu: float | None, n_steps: int) -> tuple[Ellipse, float]:
    """Some steps towards the t's greatest likelihood, with ``nu`` estimated if it is None."""
    start, hypothesis = moments(values), EllipticalHypothesis(StudentT(nu), "ml")
    found = estimate(start.standardize(values)[None], hypothesis, most=n_steps)
    whitener = start.whitener @ found.whitener[0]
    location = start.location + np.linalg.solve(whitener.T, found.shift[0, 0])
    return Ellipse(location, whitener), float(nu or np.asarray(found.shapes)[0])


def fit_ellipse(values: Array, law: Law) -> Ellipse:
    """Near the greatest likelihood, for any law."""
    ellipse = moments(values)
    if law.family._is_a(Normal):
        return ellipse
    if law.kurtosis > 1.05:
        ellipse = fit_student(values, min(law.tail_index, _HEAVY_NU), 8)[0]
    return best_stretch(values, ellipse, law)


def best_stretch(values: Array, ellipse: Ellipse, law: Law) -> Ellipse:
    squares = squared_radii(ellipse.standardize(values))
    best = math.log(max(np.median(squares), 1e-300) / law.median)
    for width in (1.2, 0.3, 0.075, 0.02):
        logs = best + np.linspace(-width, width, 7)
        found = np.maximum(law.log_density(squares / np.exp(logs)[:, None]), -1e6).mean(axis=1)
        best = logs[np.argmax(found - law.n_features * logs / 2)]
    return ellipse.stretched(math.exp(best / 2))


@dataclass(frozen=True)
class Sample:
    """Some rows in the user's units, as the candidate models have left them, and their law."""

    values: Array
    indices: Array
    """Of the rows, among the tested ones."""
    law: Law
    labels: list[Any]
    """Of the columns."""
    n_whole: int
    """The number of rows that these stand for."""
    extremes: Array | None = None
    """The least and the greatest values for which a transform of each column must be defined."""
    groups: tuple[Array, Array] | None = None
    """The values and the group of some rows of a whole table, which one transform must serve."""
    has_units: bool = True
    """False once a column is transformed."""

    @lazy
    def ellipse(self) -> Ellipse:
        return fit_ellipse(self.values, self.law)

    @lazy
    def log_likelihood(self) -> float:
        return float(self.ellipse.log_densities(self.values, self.law).sum())

    @lazy
    def whitened(self) -> Array:
        """By the mean and covariance. Each coordinate stays near its own column."""
        return moments(self.values).standardize(self.values)

    @lazy
    def misfit(self) -> float:
        """The exact statistic of at most 1,000 of the rows, less its diagonal."""
        rows = self.ellipse.standardize(self.values[:: math.ceil(len(self.values) / 1000)])
        setup = SamplingSetup(EllipticalHypothesis(self.law.family, "moments"), self.law, len(rows))
        batch = Batch(rows[None], None, setup, self.law, np.random.default_rng(0))
        return float(exact_statistics(batch, Gaussian()._profile(self.law.bandwidth))[0, 0])

    def penalty(self, n_parameters: float) -> float:
        """That of the Bayesian information criterion."""
        return n_parameters * math.log(len(self.values)) / 2

    def gain(self, log_likelihood: float, n_parameters: float) -> float:
        return log_likelihood - self.log_likelihood - self.penalty(n_parameters)

    def columns_along(self, scores: Array) -> list[Any]:
        """The few columns that are most correlated with some function of the rows."""
        sizes = np.abs(np.corrcoef(scores, self.values.T)[0, 1:])
        return [self.labels[j] for j in np.argsort(-sizes)[:3] if sizes[j] >= 0.7 * sizes.max()]


@dataclass(frozen=True)
class CandidateModel:
    """A cause, and what mending it is worth."""

    cause: str
    gain: float
    """In log-likelihood, less the penalty for the candidate model's parameters."""
    advice: str
    details: dict[str, Any] = field(default_factory=dict)
    mended: Sample | None = None
    """What is left for other candidate models to explain."""
    powers: dict[Any, Power] = field(default_factory=dict)
    """By column, the transforms that the advice names."""


def misfit_removed(before: Sample, after: Sample) -> float:
    """The share of the exact statistic's excess, over what a true null gives."""
    draws = before.law.sample(np.random.default_rng(0), 8, min(len(before.values), 200))
    chance = np.mean([replace(before, values=each).misfit for each in draws])
    return float(np.clip((before.misfit - after.misfit) / max(before.misfit - chance, 1e-9), 0, 1))
