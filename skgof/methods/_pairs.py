"""The default test of a copula."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from skgof._hypotheses._ranks import Margins
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._base import Combined, Cost, Outcome, Words
from skgof.methods._combination import Component, harmonic_evidence

_COMPONENTS = {
    "heavy tails": Component(cause="heavy tails", weight=3),
    "joint extremes": Component(cause="heavy tails", weight=3),
    "light tails": Component(cause="light tails", weight=1),
    "skewness of the common factor": Component(cause="asymmetry", weight=2),
    "spread along the common factor": Component(cause="asymmetry", weight=3),
    "all skewness": Component(cause="asymmetry", weight=1),
    "all pairs": Component(cause="shape", weight=2),
    "the worst pair": Component(cause="shape", weight=1),
}
"""The components, in the order of `PairStatistics._components`. By judgement."""

_N_OF_TAILS = 3
"""So many of the first components are about the tails."""

_N_SUMS_OF_SQUARES = 3
"""So many of the last components are sums of squared moments."""

_MAX_PAIRS = 150
"""The most correlated pairs of columns whose cells are looked at. By judgement."""

_MAX_AXES = 8
"""The leading principal components whose third moments are looked at. By judgement."""

_N_CONTRASTS = 4
"""The smooth contrasts of each column: all the `_basis_functions` but the constant."""

_N_FULL_RESAMPLES = 8
"""The resamples of the full size that place the means of smaller ones. By judgement."""

_FEWEST_STAND_IN_ROWS = 1000
"""The smallest resample that may stand in for a larger one. By judgement."""

_STAND_IN_ROWS_PER_COLUMN = 50
"""The rows that such a resample needs for each column. By judgement."""

_VARIANCE_FLOOR = 0.1
"""The share of the moments' mean variance that is added to each one's own. By judgement."""

_DECIMALS = 10
"""The components are rounded to this, so that rounding error breaks no ties. By judgement."""


class PairStatistics(Combined):
    """Moments of the normal scores, and smooth contrasts of the cells of each pair of columns.

    Ties give these a mean of their own under the null, so each is measured from its mean over the
    resamples. So `_statistic` returns the raw moments, and `_components` turns those of all the
    samples into the components. The time is linear in the rows.
    """

    def __init__(self, scores: Array, centre: Array, margins: Margins, sees_tails: bool) -> None:
        """``scores`` are the family's, and ``centre`` is what standardising takes off them."""
        n, p = scores.shape
        self._centre = centre
        self._sees_tails = sees_tails
        self._family_scores = np.sort(scores.T, axis=1)
        self._normal_scores = margins.ordered
        correlation = margins.scores.T @ margins.scores / n
        _, rising_axes = np.linalg.eigh(correlation)
        self._axes = rising_axes[:, ::-1][:, :_MAX_AXES]
        triples = combinations_with_replacement(range(min(p, _MAX_AXES)), 3)
        self._triples = np.array(list(triples)).T
        self._pairs = _most_correlated_pairs(correlation)
        self._bases = np.array([_contrast_basis(column) for column in margins.ordered])

    def _label(self) -> str:
        return "method='pairs'"

    def _statistic(self, batch: Batch) -> Array:
        """Return each sample's three single moments, its third moments and its pairs' cells."""
        n = batch.rows.shape[1]
        columns = self._normal_columns(batch)
        white = whiten(columns.mT)
        squares = squared_radii(white)
        kurtosis = np.square(squares).mean(axis=1)

        factors = (white @ self._axes).mT
        common_factor = factors[:, 0]
        spread = (common_factor * (squares - np.square(common_factor))).mean(axis=1)
        third_sums = np.stack(
            [(factors[:, [k]] * factors) @ factors.mT for k in range(factors.shape[1])], axis=1
        )
        third_moments = third_sums[:, *self._triples] / n

        contrasts = self._bases @ _basis_functions(columns)
        extremes = _mean_pair_products(contrasts[:, :, 1])
        cells = self._cell_moments(contrasts)
        return np.column_stack([kurtosis, extremes, spread, third_moments, cells])

    def _normal_columns(self, batch: Batch) -> Array:
        """Return the normal scores of a batch, of shape (n_batches, n_columns, n_samples)."""
        columns = batch.root.mT @ batch.rows.mT + self._centre[:, None]
        is_normal = batch.law.family._is_a(Normal)
        for j, family_scores in enumerate(self._family_scores):
            if is_normal:
                columns[:, j] = (columns[:, j] - family_scores.mean()) / family_scores.std()
            else:
                columns[:, j] = np.interp(columns[:, j], family_scores, self._normal_scores[j])
        return columns

    def _cell_moments(self, contrasts: Array) -> Array:
        """Return the mean products of the two columns' contrasts, for one pair after another.

        ``contrasts`` has the shape (n_batches, n_columns, _N_CONTRASTS, n_samples).
        """
        n_batches, _, _, n = contrasts.shape
        used_columns, places = np.unique(self._pairs, return_inverse=True)
        first, second = places.reshape(2, -1)
        used = contrasts[:, used_columns].reshape(n_batches, -1, n)
        side = (len(used_columns), _N_CONTRASTS)
        products = (used @ used.mT / n).reshape(n_batches, *side, *side).swapaxes(2, 3)
        by_pair = products[:, first, second].reshape(n_batches, -1, _N_CONTRASTS**2)
        # The first product of each pair is its correlation, which was fitted.
        return by_pair[..., 1:].reshape(n_batches, -1)

    def _components(self, moments: Array) -> Array:
        """Return the `_COMPONENTS` of all the samples, from what `_statistic` gave for them."""
        centred = (moments - moments.mean(axis=0)).T
        kurtosis, extremes, spread = centred[:3]
        third_moments, cells = np.split(centred[3:], [self._triples.shape[1]])
        n_pairs = self._pairs.shape[1]
        by_pair = _squared_scores(cells).reshape(n_pairs, -1, len(moments)).sum(axis=1)
        components = np.column_stack(
            [
                kurtosis,
                extremes,
                -kurtosis,
                np.abs(third_moments[0]),
                np.abs(spread),
                _squared_scores(third_moments).sum(axis=0),
                by_pair.sum(axis=0),
                by_pair.max(axis=0),
            ]
        )
        if not self._sees_tails:
            components[:, :_N_OF_TAILS] *= 0
        return np.round(components, _DECIMALS)

    def _combine(self, components: Array) -> Array:
        weights = [component.weight for component in _COMPONENTS.values()]
        return harmonic_evidence(self._components(components), weights)

    def cause(self, components: Array) -> str:
        """Return the cause that the component in which the first sample stands out points to."""
        statistics = self._components(components)
        resampled = statistics[1:]
        scores = (statistics[0] - resampled.mean(axis=0)) / (resampled.std(axis=0) + 1e-9)
        # A sum of squares grows as the square of the misfit, and the single moments do not.
        of_squares = slice(-_N_SUMS_OF_SQUARES, None)
        scores[of_squares] = np.sqrt(2 * np.maximum(scores[of_squares], 0))
        strongest = list(_COMPONENTS.values())[int(np.argmax(scores))]
        return strongest.cause

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return max(_FEWEST_STAND_IN_ROWS, _STAND_IN_ROWS_PER_COLUMN * setup.n_features)

    def _at_full_size(
        self, components: Array, small: SamplingSetup, whole: Callable[[int], Array]
    ) -> Array:
        """Place the means by a few full resamples, with a spread that allows for their error."""
        variance_ratio = (1 + 1 / _N_FULL_RESAMPLES) * small.n_samples / small.n_whole
        centred = components - components.mean(axis=0)
        return whole(_N_FULL_RESAMPLES).mean(axis=0) + centred * np.sqrt(variance_ratio)

    def _cost(self, setup: SamplingSetup) -> Cost:
        p = setup.n_features
        return Cost(setup.n_samples * p * (100.0 + p) + 16 * p * p, sums_pairs=False)

    def _words(self, outcome: Outcome) -> Words:
        n_components = len(_COMPONENTS)
        if not self._sees_tails:
            n_components -= _N_OF_TAILS
        return Words(f"pairs, over {n_components} components")


def _most_correlated_pairs(correlation: Array) -> Array:
    """Return the indices of the pairs of columns to look at, of shape (2, n_pairs)."""
    pairs = np.transpose(np.triu_indices(len(correlation), 1))
    order = np.argsort(-np.abs(correlation[*pairs.T]), kind="stable")
    return pairs[order][:_MAX_PAIRS].T


def _basis_functions(scores: Array) -> Array:
    """Return five functions of normal scores, on a new axis before the last.

    Those beyond the line are bounded, since powers would follow outliers.
    """
    bounded = np.tanh(scores / 2)
    square = np.square(bounded)
    return np.stack(
        [np.ones_like(scores), scores, square, square * bounded, square * square], axis=-2
    )


def _contrast_basis(column: Array) -> Array:
    """Return the matrix from `_basis_functions` to contrasts that are orthonormal in a column.

    A column with ``k`` distinct values has ``k - 1`` contrasts. Any further rows are zero.
    """
    n_functions = min(len(np.unique(column)), _N_CONTRASTS + 1)
    design = _basis_functions(column)[:n_functions].T / np.sqrt(len(column))
    triangle = np.linalg.qr(design, mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None]
    basis = np.zeros((_N_CONTRASTS, _N_CONTRASTS + 1))
    basis[: n_functions - 1, :n_functions] = np.linalg.pinv(triangle, rcond=1e-8).T[1:]
    return basis


def _mean_pair_products(columns: Array) -> Array:
    """Return the mean over the rows of the sum of the products of all pairs of columns."""
    return (np.square(columns.sum(axis=1)) - np.square(columns).sum(axis=1)).mean(axis=1) / 2


def _squared_scores(centred: Array) -> Array:
    """Return the squares of moments over their variances, for a shape of (n_moments, n_samples).

    A moment that barely varies is kept from counting as much as the others.
    """
    variances = np.square(centred).mean(axis=1, keepdims=True)
    return np.asarray(np.square(centred) / (variances + _VARIANCE_FLOOR * variances.mean() + 1e-20))
