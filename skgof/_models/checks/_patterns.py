"""Fixed patterns in a model's inputs. A resample then costs one matrix product."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from skgof._data._order import pseudo_observations
from skgof._models.checks._predictors import Predictor
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_MOST_VALUES = 3e7
_MOST_PAIRED, _LANDMARKS, _N_SMOOTH = 32, 80, 16
_FEW_VALUES = 5


class Term(NamedTuple):
    """Some columns of one family of patterns, and the inputs that they are made of."""

    family: str
    owners: tuple[Predictor, ...]
    columns: Array


def scaled(x: Array) -> Array:
    """Clipped, so that no few rows make a pattern."""
    x = np.where(np.isfinite(x), x, np.median(x[np.isfinite(x)]))
    return np.asarray(np.clip((x - x.mean()) / max(x.std(), 1e-150), -3.5, 3.5))


def has_levels(predictor: Predictor) -> bool:
    return bool(predictor.levels) or len(np.unique(predictor.values)) <= _FEW_VALUES


def _indicators(predictor: Predictor) -> Array:
    levels = np.unique(predictor.values)
    return np.asarray(predictor.values[:, None] == levels[int(len(levels) == 2) :], dtype=float)


def _cosines(predictor: Predictor, orders: range) -> Array:
    return np.asarray(np.cos(np.pi * np.outer(pseudo_observations(predictor.values), orders)))


def mean_terms(predictors: list[Predictor], *, are_paired: bool = True) -> Iterator[Term]:
    """Of predictors in the order of their importance. The later ones may get fewer patterns."""
    n = len(predictors[0].values) if predictors else 1
    budget, scores = int(_MOST_VALUES / n / 3), list[tuple[Predictor, Array]]()
    for rank, each in enumerate(predictors[:budget]):
        if has_levels(each):
            columns = _indicators(each)
            yield Term("levels", (each,), columns)
            scores += [(each, scaled(column)) for column in columns.T[:4]]
            continue
        z = scaled(each.values)
        yield Term("line", (each,), z[:, None])
        yield Term("square", (each,), np.square(z)[:, None])
        if rank < budget // 6:
            yield Term("curve", (each,), _cosines(each, range(1, min(7, 2 + n // 10))))
        if not each.is_prediction:
            scores.append((each, ndtri(pseudo_observations(each.values))))
    scores = scores[: min(_MOST_PAIRED, int(np.sqrt(2 * budget)))] if are_paired else []
    for (a, x), (b, y) in combinations(scores, 2):
        if a is not b:
            yield Term("pair", (a, b), (x * y)[:, None])
    if len({id(owner) for owner, _ in scores}) > 1 and n >= 50:
        points = np.column_stack([x for _, x in scores])
        landmarks = points[np.random.default_rng(0).permutation(n)[:_LANDMARKS]]
        yield Term(
            "smooth", (), np.exp(-cdist(points, landmarks, "sqeuclidean") / (2 * len(scores)))
        )


def spread_terms(predictors: list[Predictor]) -> Iterator[Term]:
    n = len(predictors[0].values) if predictors else 1
    for each in predictors[: int(_MOST_VALUES / n / 6)]:
        if has_levels(each):
            yield Term("levels", (each,), _indicators(each))
        else:
            score = ndtri(pseudo_observations(each.values))
            yield Term("line", (each,), score[:, None])
            yield Term("curve", (each,), np.c_[np.abs(score), _cosines(each, range(2, 4))])


class Patterns:
    """Terms that are weighed, made orthogonal to a design, and given a length of 1."""

    def __init__(
        self, terms: Iterator[Term], design: Array, weigh: Callable[[Array], Array]
    ) -> None:
        design = weigh(design)
        left, sizes, _ = np.linalg.svd(
            design / np.maximum(np.abs(design).max(axis=0), 1e-300), False
        )
        basis, blocks = left[:, sizes > 1e-9 * sizes[0]], [np.empty((0, len(design)), np.float32)]
        self.owners, families = list[tuple[Predictor, ...]](), list[str]()
        for term in terms:
            columns = weigh(term.columns)
            before = np.linalg.norm(columns, axis=0)
            columns = columns - basis @ (basis.T @ columns)
            if term.family == "smooth":  # the leading eigenvectors of a kernel on all the inputs
                columns = columns @ np.linalg.eigh(columns.T @ columns)[1][:, -_N_SMOOTH:]
                before = np.full(columns.shape[1], before.mean() / 100)
            lengths = np.linalg.norm(columns, axis=0)
            is_new = lengths > 0.02 * before
            blocks.append((columns[:, is_new] / lengths[is_new]).T.astype(np.float32))
            self.owners += [term.owners] * int(is_new.sum())
            families += [term.family] * int(is_new.sum())
        self.rows = np.concatenate(blocks)
        """A row for each pattern."""
        self.families = np.array(families)

    def projections(self, values: Array) -> Array:
        """Squared, of shape (n_samples, n_patterns), for some samples of unit variance."""
        return np.square(values.astype(np.float32) @ self.rows.T, dtype=np.float64)

    def studentized(self, values: Array) -> Array:
        """As `projections`, but shrunk wherever large errors lie on a pattern's large values.

        The errors are those that the pattern leaves, or a signal would hide behind its own squares.
        """
        values, (squares, cubes, fourths) = values.astype(np.float32), self._powers
        slopes = values @ self.rows.T
        variances = np.square(values) @ squares.T - 2 * slopes * (values @ cubes.T)
        scores = np.square(slopes, dtype=np.float64)
        is_plain = scores > max(0.3 * values.shape[1], 12)  # no spread explains so large a share
        return scores / np.where(is_plain, 1, np.maximum(variances + scores * fourths, 1))

    @lazy
    def _powers(self) -> tuple[Array, Array, Array]:
        squares = np.square(self.rows)
        return squares, squares * self.rows, np.einsum("pn,pn->p", squares, squares)

    def by_family(self, scores: Array, names: list[str]) -> Array:
        """The largest of each family's, or for the smooth patterns their sum."""
        own = [scores[:, self.families == name] for name in names]
        pairs = zip(own, names, strict=True)
        return np.column_stack(
            [x.sum(1) if name == "smooth" else x.max(1, initial=0) for x, name in pairs]
        )

    def strongest(self, scores: Array) -> tuple[int, float]:
        """The pattern that stands out most, and its score less what chance gives its family."""
        _, codes, counts = np.unique(self.families, return_inverse=True, return_counts=True)
        net = scores - 2 * np.log(counts[codes])
        # An input says more than the prediction does, so it wins a near tie.
        net *= [0.85 if owners and owners[0].is_prediction else 1 for owners in self.owners]
        net[self.families == "smooth"] = -np.inf
        return int(net.argmax()), float(net.max())

    def like(self, pattern: int) -> Array:
        """All the patterns that are made of the same inputs, as columns."""
        keys = [tuple(map(id, owners)) for owners in self.owners]
        return self.rows[[key == keys[pattern] for key in keys]].T.astype(np.float64)
