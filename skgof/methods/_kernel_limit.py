"""The null of the linear-time statistic with many rows, without resampling them.

``V`` is the exact statistic. ``docs/mathematics.md`` has the derivations.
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
"""The rows of a sample that are simulated one by one, on average. The others are many and mild.
By judgement."""

_HIGHEST_MOVED = 2
"""The highest degree of harmonics that estimation moves. By theory: the errors of a location are
of degree 1, and those of a scatter of degrees 0 and 2."""

_RELATIVE_STEP = 0.005
"""The step of a derivative by the radius, as a share of it. By judgement."""

_QUADRATURE_STEP = 1 / 64
"""The distance between the nodes of the radius, in logits. By judgement."""

_SMALLEST_EIGENVALUE = 1e-3
"""A drawn covariance's eigenvalues are raised to this, to have logarithms. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


class _Degree(NamedTuple):
    """The features of one degree, at the nodes of the radius, and how the estimates move them."""

    degree: int
    n_harmonics: int
    features: Array
    """The centred radial features, of shape (n_radial_features, n_nodes)."""
    sensitivities: Array
    """The slope of each feature's mean by each estimate: (n_radial_features, n_estimates)."""
    influences: Array
    """The radial factor of each estimate's influence function, of shape (n_estimates, n_nodes)."""


def limit_law(spectrum: Spectrum, setup: SamplingSetup) -> WeightedChiSquares:
    """Return the limit distribution of ``V - 1``.

    It holds under moment estimates (the paper's Proposition 2), or the t's maximum likelihood.
    """
    radii, masses = setup.law.rule(step=_QUADRATURE_STEP)
    parts = list(_by_degree(spectrum, setup, radii, masses))
    weights = [_chi_square_weights(part, setup, masses) for part in parts]
    counts = [np.full(len(part.features), float(part.n_harmonics)) for part in parts]
    return WeightedChiSquares(
        weights=np.concatenate(weights),
        counts=np.concatenate(counts),
        shift=-_mean_diagonal(spectrum, radii, masses),
    )


def _by_degree(
    spectrum: Spectrum, setup: SamplingSetup, radii: Array, masses: Array
) -> Iterator[_Degree]:
    """Yield each harmonic degree's centred features, and how estimation moves them.

    ``radii`` are the nodes of a quadrature rule, and ``masses`` its weights.
    """
    all_features = spectrum.features(radii)
    # This central difference is r f'(r).
    above = spectrum.features(radii * (1 + _RELATIVE_STEP))
    below = spectrum.features(radii * (1 - _RELATIVE_STEP))
    all_slopes = (above - below) / (2 * _RELATIVE_STEP)
    all_features[spectrum.is_radial] -= spectrum.means[:, None]  # only degree 0 has a mean
    for degree in np.unique(spectrum.degrees):
        features = all_features[spectrum.degrees == degree]
        slopes = all_slopes[spectrum.degrees == degree]
        if setup.hypothesis.estimation == "ml":
            sensitivities, influences = _t_likelihood_effects(
                setup, degree, features=features, radii=radii, masses=masses
            )
        else:
            sensitivities, influences = _moment_effects(
                setup, degree, features=features, slopes=slopes, radii=radii, masses=masses
            )
        yield _Degree(int(degree), spectrum.counts[degree], features, sensitivities, influences)


def _t_likelihood_effects(
    setup: SamplingSetup, degree: int, features: Array, radii: Array, masses: Array
) -> tuple[Array, Array]:
    """Return a `_Degree`'s sensitivities and influences under the t's maximum likelihood.

    An efficient estimate takes out of each feature its regression on the scores.
    """
    influences = _t_scores(setup, degree, radii, masses)
    information = (influences * masses) @ influences.T
    sensitivities = (features * masses) @ influences.T @ np.linalg.pinv(information)
    return sensitivities, influences


def _moment_effects(
    setup: SamplingSetup, degree: int, features: Array, slopes: Array, radii: Array, masses: Array
) -> tuple[Array, Array]:
    """Return a `_Degree`'s sensitivities and influences under moment estimates.

    Both are zero if nothing of this degree is estimated.
    """
    p = setup.n_features
    variance = setup.law.variance
    sensitivities = np.zeros((len(features), 1))
    influences = np.zeros((1, len(radii)))
    if degree == 0 and setup.hypothesis.fit_scatter:  # the size of the scatter
        sensitivities[:, 0] = slopes @ masses
        influences[0] = (radii**2 / (p * variance) - 1) / 2
    elif degree == 1 and setup.hypothesis.fit_location:
        sensitivities[:, 0] = (slopes + (p - 1) * features) / radii @ masses
        influences[0] = radii / p
    elif degree == 2 and setup.hypothesis.fit_scatter:  # its shape
        sensitivities[:, 0] = (slopes + p * features) @ masses
        influences[0] = radii**2 / (p * (p + 2) * variance)
    return sensitivities, influences


def _t_scores(setup: SamplingSetup, degree: int, radii: Array, masses: Array) -> Array:
    """Return the radial factors of the t's scores of one degree, scaled to a mean square of 1.

    The first is zero, so that there is a row even if nothing of this degree is estimated.
    """
    family = setup.law.family
    hypothesis = setup.hypothesis
    assert isinstance(family, StudentT)
    nu = family._nu
    scatter_score = radii**2 / (nu + radii**2)
    factors = [np.zeros_like(radii)]
    if degree in (0, 2) and hypothesis.fit_scatter:
        factors.append(scatter_score)
    if degree == 1 and hypothesis.fit_location:
        factors.append(radii / (nu + radii**2))
    if degree == 0 and hypothesis.has_free_shape and nu < MAX_NU:  # at its cap it absorbs nothing
        factors.append(np.log1p(radii**2 / nu) - (1 + setup.n_features / nu) * scatter_score)
    scores = np.array(factors)
    if degree == 0:  # any other harmonic has a mean of zero by itself
        scores -= (scores @ masses)[:, None]
    norms = np.maximum(np.sqrt(np.square(scores) @ masses), _TINY)
    return np.asarray(scores / norms[:, None])


def _mean_diagonal(spectrum: Spectrum, radii: Array, masses: Array) -> float:
    """Return the mean of the kernel between a row and itself, as far as the features hold it."""
    return float(np.square(spectrum.features(radii)).sum(axis=0) @ masses)


def _chi_square_weights(part: _Degree, setup: SamplingSetup, masses: Array) -> Array:
    """Return the eigenvalues of the features' covariance after estimation, for each harmonic."""
    features = part.features
    moved = part.sensitivities @ part.influences
    if setup.n_train is None:
        covariance = (features - moved) * masses @ (features - moved).T
    else:  # the errors of the estimates are independent of the tested rows, and add variance
        of_estimates = setup.n_samples / setup.n_train * moved * masses @ moved.T
        covariance = features * masses @ features.T + of_estimates
    return np.asarray(np.maximum(np.linalg.eigvalsh(covariance), 0) / part.n_harmonics)


class _DrawnRows(NamedTuple):
    """The far rows of a batch of samples. Each sample has the same number of slots for them."""

    rows: Array
    """The rows, of shape (n_batches, n_slots, n_features). An empty slot holds zeros."""
    radii: Array
    """The radius for each slot, whether it is filled or not."""
    is_filled: Array


class _Summaries(NamedTuple):
    """What ``V`` needs to know of a batch of samples, by degree.

    The second axis of each array runs over the harmonics; those of degree 2 are a traceless matrix.
    """

    sums: dict[int, Array]
    """The sums of the features, divided by the root of the number of rows."""
    errors: dict[int, Array]
    """The errors of the estimates."""


class FarRows:
    """Draws of ``V - 1`` under moment estimates and heavy tails. It is a task for the engine.

    A few far rows rule the covariance, and keep the statistic from its limit distribution. So those
    are drawn, and the sums over all the others are taken as normal.
    """

    batch_size = 100
    prefer = None
    key = None

    def __init__(self, spectrum: Spectrum, setup: SamplingSetup) -> None:
        self._spectrum = spectrum
        self._setup = setup
        self._radii, self._masses = setup.law.rule(step=_QUADRATURE_STEP)
        self._parts = list(_by_degree(spectrum, setup, self._radii, self._masses))

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` draws, beside the engine's column of failed fits, which is all zero."""
        setup = self._setup
        n = setup.n_samples
        sums, errors = self._draw_summaries(rng, size, n)
        if setup.n_train is not None:
            errors = self._draw_summaries(rng, size, setup.n_train).errors
        values = np.full(size, -_mean_diagonal(self._spectrum, self._radii, self._masses))
        for part in self._parts:
            if part.degree > _HIGHEST_MOVED:
                weights = _chi_square_weights(part, setup, self._masses)
                values += rng.chisquare(part.n_harmonics, (size, len(weights))) @ weights
            else:
                moved = math.sqrt(n) * errors[part.degree] * part.sensitivities[:, 0]
                values += np.square(sums[part.degree] - moved).sum(axis=(1, 2)) / part.n_harmonics
        return np.column_stack([values, np.zeros(size)])

    def _draw_summaries(self, rng: np.random.Generator, size: int, n: int) -> _Summaries:
        """Draw the summaries of ``size`` samples of ``n`` rows."""
        mass_beyond = np.cumsum(self._masses[::-1])[::-1]
        is_far = mass_beyond <= _N_FAR / n
        far = self._draw_far_rows(rng, size, n, far_share=self._masses[is_far].sum())

        sums = {}
        errors = {}
        for part in self._parts[: _HIGHEST_MOVED + 1]:
            near_sums = self._draw_near_sums(rng, size, part, is_far)
            feature_sums = near_sums[..., :-1]
            error = near_sums[..., -1:] / math.sqrt(n)
            if part.degree == 0:
                feature_sums = feature_sums + self._far_radial_sums(far, part, is_far, n)[:, None]
                error = error + self._far_size_error(far, part, is_far, n)[:, None, None]
            elif part.degree == 1:
                far_sum = far.rows.sum(axis=1)[..., None]
                error = error + far_sum / (n * math.sqrt(self._setup.n_features))
            sums[part.degree] = feature_sums
            errors[part.degree] = error
        errors[0], errors[2] = self._log_scatter_errors(errors, far, n)
        return _Summaries(sums, errors)

    def _draw_far_rows(
        self, rng: np.random.Generator, size: int, n: int, far_share: float
    ) -> _DrawnRows:
        """Draw the rows in the outer ``far_share`` of the distribution, as a Poisson process."""
        n_slots = 2 * _N_FAR
        is_filled = np.arange(n_slots) < rng.poisson(n * far_share, (size, 1))
        tail_probabilities = far_share * (1 - rng.random((size, n_slots)))
        radii = self._setup.law.radius_at(-logit(tail_probabilities))
        rows = rng.standard_normal((size, n_slots, self._setup.n_features))
        rows *= (is_filled * radii / np.sqrt(squared_radii(rows)))[..., None]
        return _DrawnRows(rows, radii, is_filled)

    def _draw_near_sums(
        self, rng: np.random.Generator, size: int, part: _Degree, is_far: Array
    ) -> Array:
        """Draw the scaled sums of the features, and last of the influence, over the other rows.

        They are normal, and of shape (size, p ** degree, n_radial_features + 1).
        """
        p = self._setup.n_features
        # Beyond degree 0 the features of far rows are next to nothing.
        features = part.features * ~is_far if part.degree == 0 else part.features
        terms = np.vstack([features, part.influences * ~is_far])
        draws = rng.standard_normal((size, p**part.degree, len(terms)))
        if part.degree == 2:
            draws = _traceless(draws.mT.reshape(size, -1, p, p)).reshape(size, -1, p * p).mT
        covariance = terms * self._masses @ terms.T
        return draws @ matrix_power(covariance, 0.5, floor=0)

    def _far_radial_sums(self, far: _DrawnRows, part: _Degree, is_far: Array, n: int) -> Array:
        """Return what the far rows add to the scaled sums of degree 0, less its expectation."""
        spectrum = self._spectrum
        features = spectrum.features(far.radii, spectrum.is_radial) - spectrum.means[:, None, None]
        expected = n * (part.features * is_far) @ self._masses
        return ((features * far.is_filled).sum(axis=2).T - expected) / math.sqrt(n)

    def _far_size_error(self, far: _DrawnRows, part: _Degree, is_far: Array, n: int) -> Array:
        """Return what the far rows add to the error in the scatter's size, less its expectation."""
        mean_square = self._setup.n_features * self._setup.law.variance
        of_far_rows = (squared_radii(far.rows) / mean_square - far.is_filled).sum(axis=1) / (2 * n)
        # An influence has a mean of zero, so the near rows' mean is minus the far rows'.
        near_mean = (part.influences[0] * ~is_far) @ self._masses
        return of_far_rows + near_mean

    def _log_scatter_errors(
        self, errors: dict[int, Array], far: _DrawnRows, n: int
    ) -> tuple[Array, Array]:
        """Return the errors of degrees 0 and 2 in the logarithm of the covariance.

        The features move nearly in proportion to that logarithm.
        """
        size, _, p = far.rows.shape
        harmonic_norm = math.sqrt(p * (p + 2) / 2)  # makes the harmonics of degree 2 orthonormal
        shape_unit = p * (p + 2) / harmonic_norm
        far_shape = _traceless(far.rows.mT @ far.rows) / (n * self._setup.law.variance)
        covariance = np.eye(p) * (1 + 2 * errors[0]) + far_shape
        if 2 in errors:
            covariance += shape_unit * errors[2].reshape(size, p, p)
        eigenvalues, axes = np.linalg.eigh(covariance)
        logarithm = axes * np.log(np.maximum(eigenvalues, _SMALLEST_EIGENVALUE))[:, None] @ axes.mT
        size_error = np.trace(logarithm, axis1=1, axis2=2)[:, None, None] / (2 * p)
        shape_error = _traceless(logarithm).reshape(size, -1, 1) / shape_unit
        return size_error, shape_error


def _traceless(matrices: Array) -> Array:
    """Return the symmetric part of each matrix, less its mean eigenvalue."""
    p = matrices.shape[-1]
    trace = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None]
    return np.asarray((matrices + matrices.mT) / 2 - np.eye(p) * trace / p)
