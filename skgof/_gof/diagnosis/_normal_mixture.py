"""Mixtures of normal distributions for whitened rows, and the cuts from which their fits start.

A diagnosis fits dozens, each from a given split, and scikit-learn's takes ten times as long.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._ellipse import TINY_SCALE, fit_moments
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array

_RIDGE = 2e-3
"""The share of the whole variance that is added to each component's, to keep it from collapsing
onto tied values. By judgement."""

_MOST_EM_STEPS = 40
"""The most steps of one fit. By judgement."""

_EM_TOLERANCE = 3e-4
"""The fit stops at a step that gains less log-likelihood than this for each row. By judgement."""

_NEGLIGIBLE = 1e-9
"""The floor of a component's size, and of the variance that a cut leaves. By judgement."""

_MOST_IMBALANCE = 0.42
"""How far from a half the share of the rows on one side of a cut may be. By judgement."""

_MOST_SQUARED_RADIUS = 1e3
"""The cap on the weight of a far row in the axes of kurtosis. By judgement."""

_N_PRINCIPAL_COMPONENTS = 3
"""The number of leading principal components across which a cut is tried. By judgement."""

_N_CONTRAST_STEPS = 8
"""The number of steps that turn a direction towards two equal lumps. By judgement."""

_CONTRAST_RATE = 1.5
"""The rate ``a`` of the bounded contrast ``tanh(a * score)`` in those steps. By judgement."""

_CONTRAST_DAMPING = 0.9
"""The share of Newton's correction that each of those steps takes. By judgement."""

_N_CUT_STEPS = 3
"""The number of times that a direction is turned towards its own best cut. By judgement."""


@dataclass(frozen=True)
class Mixture:
    """A fitted mixture of normal distributions."""

    means: Array
    """The components' means, of shape (n_components, n_columns)."""
    covariances: Array
    """Their covariances, of shape (n_components, n_columns, n_columns)."""
    labels: Array
    """The likeliest component of each row."""
    log_likelihood: float
    n_parameters: int
    """The number of parameters beyond those of one normal distribution."""


def fit_mixture(rows: Array, labels: Array, *, tied: bool) -> Mixture:
    """Fit a mixture by the EM algorithm, starting from a component for each distinct label.

    If it is ``tied``, all the components have one covariance.
    """
    n_rows, n_columns = rows.shape
    log_normalizer = n_rows * n_columns * math.log(2 * math.pi) / 2
    memberships = (labels == np.unique(labels)[:, None]).astype(float)  # (n_components, n_rows)
    previous_log_likelihood = -math.inf
    for _ in range(_MOST_EM_STEPS):
        # The M step.
        sizes = memberships.sum(axis=1) + _NEGLIGIBLE
        means = memberships @ rows / sizes[:, None]
        centred = rows.T - means[:, :, None]  # (n_components, n_columns, n_rows)
        sums_of_squares = (centred * memberships[:, None]) @ centred.mT
        covariances = _covariances(sums_of_squares, sizes, n_rows, tied=tied)

        # The E step.
        roots = np.linalg.cholesky(covariances)
        log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        log_densities = -np.square(np.linalg.inv(roots) @ centred).sum(axis=1) / 2
        log_densities += (np.log(sizes / n_rows) - log_volumes)[:, None]
        largest = log_densities.max(axis=0)
        memberships = np.exp(log_densities - largest)
        totals = memberships.sum(axis=0)
        memberships /= totals

        log_likelihood = float((largest + np.log(totals)).sum()) - log_normalizer
        if log_likelihood - previous_log_likelihood < _EM_TOLERANCE * n_rows:
            break
        previous_log_likelihood = log_likelihood

    n_parameters_each = 1 + n_columns  # a weight and a mean
    if not tied:
        n_parameters_each += n_columns * (n_columns + 1) // 2
    return Mixture(
        means=means,
        covariances=covariances,
        labels=log_densities.argmax(axis=0),
        log_likelihood=log_likelihood,
        n_parameters=(len(means) - 1) * n_parameters_each,
    )


def _covariances(sums_of_squares: Array, sizes: Array, n_rows: int, *, tied: bool) -> Array:
    """Estimate each component's covariance from its weighted sums of squares and products."""
    n_columns = sums_of_squares.shape[1]
    pooled = sums_of_squares.sum(axis=0) / n_rows
    if tied:
        covariances = np.broadcast_to(pooled, sums_of_squares.shape)
    else:
        # A small component borrows from the others, as if it had n_columns + 2 of their rows.
        padded_sums = sums_of_squares + (n_columns + 2) * pooled
        padded_sizes = sizes + n_columns + 2
        covariances = padded_sums / padded_sizes[:, None, None]
    return covariances + _RIDGE * np.eye(n_columns)


class Split(NamedTuple):
    """A cut of some rows in two."""

    gain: float
    """The gain in log-likelihood over one normal distribution."""
    is_above: Array
    """The side of the cut on which each row lies."""


def best_split(values: Array) -> Split:
    """Find the likeliest cut of some rows in two, among those across promising directions."""
    whitened = fit_moments(values).standardize(values)
    scores = _promising_scores(values, whitened)
    # A bounded contrast turns each direction towards two equal lumps, and a cut towards any two.
    scores = np.c_[scores, _turned_towards_lumps(scores, whitened)]
    for _ in range(_N_CUT_STEPS):
        is_above = scores > _best_cuts(scores).places
        scores = whitened @ (whitened.T @ is_above)
    cuts = _best_cuts(scores)
    best = int(cuts.gains_per_row.argmax())
    gain = len(values) * float(cuts.gains_per_row[best])
    return Split(gain, is_above=scores[:, best] > cuts.places[best])


def kurtosis_axes(whitened: Array) -> Array:
    """Return orthonormal directions as columns, from that of least kurtosis to that of most."""
    weights = np.minimum(squared_radii(whitened), _MOST_SQUARED_RADIUS)
    return np.linalg.eigh((whitened.T * weights) @ whitened).eigenvectors


def _promising_scores(values: Array, whitened: Array) -> Array:
    """Project the rows on directions where clusters may show. The shape is (n_rows, n_directions).

    These are the columns, the leading principal components, the axes of least and most kurtosis,
    and the direction of skewness.
    """
    scaled = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), TINY_SCALE)
    principal_axes = np.linalg.eigh(scaled.T @ scaled).eigenvectors[:, -_N_PRINCIPAL_COMPONENTS:]
    extreme_kurtosis_axes = kurtosis_axes(whitened)[:, [0, -1]]
    skewness_axis = whitened.T @ squared_radii(whitened)
    scores = np.c_[scaled, scaled @ principal_axes, whitened @ extreme_kurtosis_axes]
    return np.c_[scores, whitened @ skewness_axis]


def _turned_towards_lumps(scores: Array, whitened: Array) -> Array:
    """Turn each projection by damped steps of FastICA, and return the new projections."""
    turned = scores / np.maximum(scores.std(axis=0), TINY_SCALE)
    if whitened.shape[1] == 1:
        return turned
    for _ in range(_N_CONTRAST_STEPS):
        contrasts = np.tanh(_CONTRAST_RATE * turned)
        mean_slopes = _CONTRAST_RATE * (1 - contrasts**2).mean(axis=0)
        axes = whitened.T @ (contrasts - mean_slopes * turned * _CONTRAST_DAMPING)
        lengths = np.maximum(np.linalg.norm(axes, axis=0), TINY_SCALE)
        turned = whitened @ (axes / lengths)
    return turned


class _Cuts(NamedTuple):
    """The best cut in two of each of several projections."""

    gains_per_row: Array
    """The gain in log-likelihood of two normal parts with one variance."""
    places: Array
    """The largest score under the cut."""


def _best_cuts(scores: Array) -> _Cuts:
    """Try a cut after every row, in each column of ``scores``."""
    n_rows, n_directions = scores.shape
    ordered = np.sort(scores, axis=0)
    standardized = (ordered - ordered.mean(axis=0)) / np.maximum(ordered.std(axis=0), TINY_SCALE)
    share_below = np.arange(1, n_rows)[:, None] / n_rows
    partial_means = np.cumsum(standardized, axis=0)[:-1] / n_rows
    variance_between = np.square(partial_means) / (share_below * (1 - share_below))
    variance_within = np.maximum(1 - variance_between, _NEGLIGIBLE)
    minus_entropy = share_below * np.log(share_below) + (1 - share_below) * np.log1p(-share_below)
    gains = minus_entropy - np.log(variance_within) / 2
    is_lopsided = np.abs(share_below[:, 0] - 0.5) > _MOST_IMBALANCE
    gains[is_lopsided] = -np.inf
    best_rows = gains.argmax(axis=0)
    directions = np.arange(n_directions)
    return _Cuts(gains[best_rows, directions], places=ordered[best_rows, directions])
