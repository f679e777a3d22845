"""The default test of a copula."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from skgof._hypotheses._ranks import Margins
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._base import Combined, Cost, Outcome, Words
from skgof.methods._combination import harmonic_evidence

_COMPONENTS = {
    "heavy tails": ("heavy tails", 3),
    "joint extremes": ("heavy tails", 3),
    "light tails": ("light tails", 1),
    "skewness of the common factor": ("asymmetry", 2),
    "spread along the common factor": ("asymmetry", 3),
    "all skewness": ("asymmetry", 1),
    "all pairs": ("shape", 2),
    "the worst pair": ("shape", 1),
}
"""The cause that each component points to, and its weight."""
_N_WHOLE = 8
_MAX_PAIRS, _MAX_AXES, _DEGREE = 150, 8, 4


class PairStatistics(Combined):
    """Moments of the normal scores, and smooth contrasts of the cells of each pair of columns.

    Ties give these a mean of their own under the null, so each is measured from its mean over the
    resamples. The time is linear in the rows.
    """

    def __init__(self, scores: Array, centre: Array, margins: Margins, sees_tails: bool) -> None:
        """``scores`` are the family's, and ``centre`` is what standardising takes off them."""
        n, p = scores.shape
        self._centre, self._sees_tails = centre, sees_tails
        self._knots, self._normal = np.sort(scores.T, axis=1), margins.ordered
        correlation = margins.scores.T @ margins.scores / n
        self._axes = np.linalg.eigh(correlation)[1][:, ::-1][:, :_MAX_AXES]
        self._triples = np.array(list(combinations_with_replacement(range(min(p, _MAX_AXES)), 3))).T
        pairs = np.transpose(np.triu_indices(p, 1))
        self._pairs = pairs[np.argsort(-np.abs(correlation[*pairs.T]), kind="stable")][
            :_MAX_PAIRS
        ].T

        # Orthonormal under each column's own margin. One with k values has k - 1 contrasts.
        self._bases = np.zeros((p, _DEGREE, _DEGREE + 1))
        for basis, column in zip(self._bases, margins.ordered, strict=True):
            count = min(len(np.unique(column)), _DEGREE + 1)
            triangle = np.linalg.qr(_functions(column)[:count].T / np.sqrt(n), mode="r")
            triangle *= np.sign(np.diag(triangle))[:, None]
            basis[: count - 1, :count] = np.linalg.pinv(triangle, 1e-8).T[1:]

    def _label(self) -> str:
        return "method='pairs'"

    def _statistic(self, batch: Batch) -> Array:
        size, n, _ = batch.rows.shape
        columns = batch.root.mT @ batch.rows.mT + self._centre[:, None]
        for j, table in enumerate(zip(self._knots, self._normal, strict=True)):
            if batch.law.family._is_a(Normal):
                columns[:, j] = (columns[:, j] - table[0].mean()) / table[0].std()
            else:
                columns[:, j] = np.interp(columns[:, j], *table)
        white = whiten(columns.mT)
        squares, along = squared_radii(white), (white @ self._axes).mT
        thirds = np.stack(
            [(along[:, [k]] * along) @ along.mT for k in range(along.shape[1])], axis=1
        )

        contrasts = self._bases @ _functions(columns)
        bends = contrasts[:, :, 1]
        extremes = (np.square(bends.sum(axis=1)) - np.square(bends).sum(axis=1)).mean(axis=1) / 2
        used, places = np.unique(self._pairs, return_inverse=True)
        contrasts, shape = contrasts[:, used].reshape(size, -1, n), (len(used), _DEGREE) * 2
        cells = (contrasts @ contrasts.mT / n).reshape(size, *shape).swapaxes(2, 3)
        # The first product of each pair is its correlation, which was fitted.
        cells = cells[:, *places.reshape(2, -1)].reshape(size, -1, _DEGREE**2)[..., 1:]
        return np.column_stack(
            [
                np.square(squares).mean(axis=1),
                extremes,
                (along[:, 0] * (squares - np.square(along[:, 0]))).mean(axis=1),
                thirds[:, *self._triples] / n,
                cells.reshape(size, -1),
            ]
        )

    def _statistics(self, components: Array) -> Array:
        centred = components - components.mean(axis=0)
        (kurtosis, extremes, spread), thirds, cells = np.split(
            centred.T, [3, 3 + len(self._triples.T)]
        )
        pairs = _squared_scores(cells).reshape(len(self._pairs.T), -1, len(components)).sum(axis=1)
        skewness = _squared_scores(thirds).sum(axis=0)
        moments = [kurtosis, extremes, -kurtosis, np.abs(thirds[0]), np.abs(spread), skewness]
        statistics = np.column_stack([*moments, pairs.sum(axis=0), pairs.max(axis=0)])
        statistics[:, :3] *= self._sees_tails
        return np.round(statistics, 10)  # so that rounding error breaks no ties

    def _weights(self) -> Array:
        return np.array([weight for _, weight in _COMPONENTS.values()])

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(self._statistics(components), self._weights())

    def cause(self, components: Array) -> str:
        """That of the component in which the first sample stands out most."""
        statistics = self._statistics(components)
        scores = (statistics[0] - statistics[1:].mean(axis=0)) / (statistics[1:].std(axis=0) + 1e-9)
        # A sum of squares grows as the square of the misfit, and the single moments do not.
        scores[-3:] = np.sqrt(2 * np.maximum(scores[-3:], 0))
        return list(_COMPONENTS.values())[int(np.argmax(scores))][0]

    def _stand_in_size(self, setup: SamplingSetup, is_near_limit: bool) -> int:
        return max(1000, 50 * setup.n_features)

    def _at_full_size(self, components: Array, small: SamplingSetup, whole: Any) -> Array:
        """A few full resamples place these means, and the spread allows for their error."""
        variance = (1 + 1 / _N_WHOLE) * small.n_samples / small.n_whole
        centred = components - components.mean(axis=0)
        return whole(_N_WHOLE).mean(axis=0) + centred * np.sqrt(variance)

    def _cost(self, setup: SamplingSetup) -> Cost:
        n, p = setup.n_samples, setup.n_features
        return Cost(n * p * (100.0 + p) + 16 * p * p, sums_pairs=False)

    def _words(self, found: Outcome) -> Words:
        return Words(f"pairs, over {len(_COMPONENTS) - 3 * (not self._sees_tails)} components")


def _functions(scores: Array) -> Array:
    """On a new axis before the last. They are bounded, since powers would follow outliers."""
    bounded = np.tanh(scores / 2)
    square = np.square(bounded)
    return np.stack(
        [np.ones_like(scores), scores, square, square * bounded, square * square], axis=-2
    )


def _squared_scores(centred: Array) -> Array:
    """A contrast that barely varies is kept from counting as much as the rest."""
    variances = np.square(centred).mean(axis=1, keepdims=True)
    return np.asarray(np.square(centred) / (variances + 0.1 * variances.mean() + 1e-20))
