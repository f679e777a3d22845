"""The null of the linear-time statistic with many rows, without resampling them.

``docs/mathematics.md`` has the derivations.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses._shape import MAX_NU
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import matrix_power
from skgof._utils._types import Array
from skgof.families import StudentT
from skgof.methods._limit_laws import WeightedChiSquares
from skgof.methods._spectrum import Spectrum

_N_FAR = 200
"""The rows of a sample that are simulated one by one, on average. The others are many and mild."""


class _Degree(NamedTuple):
    """The features of one degree, at the nodes of the radius, and how the estimates move them."""

    degree: int
    size: int
    """The number of its harmonics."""
    features: Array
    slopes: Array
    """Of shape (n_features, n_estimates): of each feature's mean, by each estimate."""
    influences: Array
    """Of shape (n_estimates, n_nodes): of each estimate."""


def _by_degree(
    spectrum: Spectrum, setup: SamplingSetup, r: Array, masses: Array
) -> Iterator[_Degree]:
    p, hypothesis, variance = setup.n_features, setup.hypothesis, setup.law.variance
    features = spectrum.features(r)
    slopes = (spectrum.features(r * 1.005) - spectrum.features(r * 0.995)) / 0.01  # r f'(r)
    features[spectrum.is_radial] -= spectrum.means[:, None]
    for degree in np.unique(spectrum.degrees):
        f, slope = features[spectrum.degrees == degree], slopes[spectrum.degrees == degree]
        moves, influences = np.zeros((len(f), 1)), np.zeros((1, len(r)))
        if hypothesis.estimation == "ml":
            # An efficient estimate takes out of each feature its regression on the scores.
            influences = _t_scores(setup, degree, r, masses)
            moves = f * masses @ influences.T @ np.linalg.pinv(influences * masses @ influences.T)
        elif degree == 0 and hypothesis.fit_scatter:
            moves[:, 0], influences[0] = slope @ masses, (r**2 / (p * variance) - 1) / 2
        elif degree == 1 and hypothesis.fit_location:
            moves[:, 0], influences[0] = (slope + (p - 1) * f) / r @ masses, r / p
        elif degree == 2 and hypothesis.fit_scatter:
            moves[:, 0], influences[0] = (slope + p * f) @ masses, r**2 / (p * (p + 2) * variance)
        yield _Degree(int(degree), spectrum.counts[degree], f, moves, influences)


def _t_scores(setup: SamplingSetup, degree: int, r: Array, masses: Array) -> Array:
    """The radial factors of the t's scores, up to their scale."""
    family, hypothesis = setup.law.family, setup.hypothesis
    assert isinstance(family, StudentT)
    nu, scores = family._nu, [np.zeros_like(r)]
    share = r**2 / (nu + r**2)
    if degree in (0, 2) and hypothesis.fit_scatter:
        scores.append(share)
    if degree == 1 and hypothesis.fit_location:
        scores.append(r / (nu + r**2))
    if degree == 0 and hypothesis.has_free_shape and nu < MAX_NU:  # at its cap it absorbs nothing
        scores.append(np.log1p(r**2 / nu) - (1 + setup.n_features / nu) * share)
    found = np.array(scores)
    found -= (found @ masses)[:, None] * (degree == 0)
    return np.asarray(found / np.maximum(np.sqrt(np.square(found) @ masses), 1e-300)[:, None])


def _diagonal(spectrum: Spectrum, r: Array, masses: Array) -> float:
    return float(np.square(spectrum.features(r)).sum(axis=0) @ masses)


def _weights(part: _Degree, setup: SamplingSetup, masses: Array) -> Array:
    f, moved = part.features, part.slopes @ part.influences
    if setup.n_train is None:
        covariance = (f - moved) * masses @ (f - moved).T
    else:
        covariance = f * masses @ f.T + setup.n_samples / setup.n_train * moved * masses @ moved.T
    return np.asarray(np.maximum(np.linalg.eigvalsh(covariance), 0) / part.size)


def limit_law(spectrum: Spectrum, setup: SamplingSetup) -> WeightedChiSquares:
    """Of ``V - 1``, under moment estimates (the paper's Proposition 2) or the t's likelihood."""
    r, masses = setup.law.rule(step=1 / 64)
    parts = list(_by_degree(spectrum, setup, r, masses))
    weights = np.concatenate([_weights(part, setup, masses) for part in parts])
    counts = np.concatenate([np.full(len(part.features), float(part.size)) for part in parts])
    return WeightedChiSquares(weights, counts, -_diagonal(spectrum, r, masses))


class FarRows:
    """Draws of ``V - 1`` under moment estimates and heavy tails. It is a task for the engine.

    A few far rows rule the covariance, and keep the statistic from its limit law. So those are
    drawn, and the sums over all the others are taken as normal.
    """

    batch_size, prefer, key = 100, None, None

    def __init__(self, spectrum: Spectrum, setup: SamplingSetup) -> None:
        self._spectrum, self._setup = spectrum, setup
        self._r, self._masses = setup.law.rule(step=1 / 64)
        self._parts = list(_by_degree(spectrum, setup, self._r, self._masses))

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        setup, n = self._setup, self._setup.n_samples
        sums, errors = self._sample(rng, size, n)
        if setup.n_train is not None:
            errors = self._sample(rng, size, setup.n_train)[1]
        values = np.full(size, -_diagonal(self._spectrum, self._r, self._masses))
        for part in self._parts:
            if part.degree > 2:
                weights = _weights(part, setup, self._masses)
                values += rng.chisquare(part.size, (size, len(weights))) @ weights
            else:
                gaps = sums[part.degree] - math.sqrt(n) * errors[part.degree] * part.slopes[:, 0]
                values += np.square(gaps).sum(axis=(1, 2)) / part.size
        return np.column_stack([values, np.zeros(size)])

    def _sample(
        self, rng: np.random.Generator, size: int, n: int
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """By degree: the features' sums over root ``n``, and the errors of the estimates.

        Their second axis runs over the harmonics; those of degree 2 are a traceless matrix.
        """
        law, p, spectrum = self._setup.law, self._setup.n_features, self._spectrum
        is_far = np.cumsum(self._masses[::-1])[::-1] <= _N_FAR / n
        share, most = self._masses[is_far].sum(), 2 * _N_FAR
        is_drawn = np.arange(most) < rng.poisson(n * share, (size, 1))
        radii = law.radius_at(-logit(share * (1 - rng.random((size, most)))))
        rows = rng.standard_normal((size, most, p))
        rows *= (is_drawn * radii / np.sqrt(squared_radii(rows)))[..., None]
        scale = math.sqrt(p * (p + 2) / 2)  # makes the harmonics of degree 2 orthonormal
        sums, errors = {}, {}
        for part in self._parts[:3]:
            # Beyond degree 0 the features of far rows are next to nothing.
            near = np.vstack(
                [part.features * ~(is_far & (part.degree == 0)), part.influences * ~is_far]
            )
            draws = rng.standard_normal((size, p**part.degree, len(near)))
            if part.degree == 2:
                draws = _traceless(draws.mT.reshape(size, -1, p, p)).reshape(size, -1, p * p).mT
            draws = draws @ matrix_power(near * self._masses @ near.T, 0.5, 0)
            sums[part.degree], error = draws[..., :-1], draws[..., -1:] / math.sqrt(n)
            if part.degree == 0:
                far = spectrum.features(radii, spectrum.is_radial) - spectrum.means[:, None, None]
                expected = n * (part.features * is_far) @ self._masses
                sums[0] = (
                    sums[0] + (((far * is_drawn).sum(axis=2).T - expected) / math.sqrt(n))[:, None]
                )
                own = (squared_radii(rows) / (p * law.variance) - is_drawn).sum(axis=1) / (2 * n)
                error = error + (own + (part.influences[0] * ~is_far) @ self._masses)[:, None, None]
            elif part.degree == 1:
                error = error + rows.sum(axis=1)[..., None] / (n * math.sqrt(p))
            errors[part.degree] = error

        # The features move nearly in proportion to the logarithm of the covariance.
        unit = p * (p + 2) / scale
        covariance = np.eye(p) * (1 + 2 * errors[0]) + _traceless(rows.mT @ rows) / (
            n * law.variance
        )
        if 2 in errors:
            covariance += unit * errors[2].reshape(size, p, p)
        values, axes = np.linalg.eigh(covariance)
        logs = axes * np.log(np.maximum(values, 1e-3))[:, None] @ axes.mT
        errors[0] = np.trace(logs, axis1=1, axis2=2)[:, None, None] / (2 * p)
        errors[2] = _traceless(logs).reshape(size, -1, 1) / unit
        return sums, errors


def _traceless(matrices: Array) -> Array:
    """The symmetric part, less its mean eigenvalue."""
    p = matrices.shape[-1]
    trace = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
    return np.asarray((matrices + matrices.mT) / 2 - np.eye(p) * trace / p)
