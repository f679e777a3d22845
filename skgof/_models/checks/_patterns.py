"""Fixed patterns in a model's inputs. Scoring a resample then costs one matrix product."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from skgof._models.checks._arrays import TINY, TINY_SCALE
from skgof._models.checks._blamed import BlamedPattern
from skgof._models.checks._limit import LimitDraws, covariance_root
from skgof._models.checks._predictors import Predictor
from skgof._utils._cache import lazy
from skgof._utils._types import Array

TermKind = Literal["levels", "line", "square", "curve", "pair", "smooth"]
"""Indicators of a predictor's values; a line, a square or cosines in it; the product of two
predictors; or a Gaussian kernel on many."""

_LARGEST_SCORE = 3.5
"""Where a predictor is clipped, in standard deviations. By judgement."""
_RANK_TOLERANCE = 1e-9
"""The relative size below which a singular value of the design counts as 0. By judgement."""
_LEAST_NEW_SHARE = 0.02
"""A column is a pattern if more than this share of its length is outside the design's span.
By judgement."""
_N_SMOOTH = 16
"""The number of leading eigenvectors of the smooth term that are patterns. By judgement."""
_SMOOTH_LENIENCY = 100
"""Those eigenvectors may be this many times shorter than other patterns. By judgement."""
_PLAIN_SHARE = 0.3
"""No uneven spread makes one pattern explain more than this share of the variance, so such a score
is not studentised. By judgement."""
_LEAST_PLAIN_SCORE = 12
"""In a small table, that score must also exceed this. By judgement."""
_FEWEST_EFFECTIVE_ROWS = 25
"""A projection is taken to be normal if its pattern is spread as widely as an indicator of so many
rows. By judgement, and benchmarks/large_models.py measures the level with such a category."""
_PREDICTION_DISCOUNT = 0.85
"""The factor on the score of a pattern in the prediction. An input says more than the prediction
does, so it wins a near tie. By judgement."""


class Term(NamedTuple):
    """Some columns of one kind, of shape (n_rows, n_columns), and the predictors behind them."""

    kind: TermKind
    predictors: tuple[Predictor, ...]
    columns: Array


class Strongest(NamedTuple):
    """The pattern that stands out most."""

    pattern: int
    net_score: float
    """Its score, less what chance gives the best pattern of its kind."""


class Patterns:
    """The columns of some terms: weighed, made orthogonal to a design, and given a length of 1.

    A pattern's score is the squared projection on it of residuals with variance 1. It is about
    chi-square with one degree of freedom, unless the residuals follow the pattern.

    Attributes
    ----------
    rows : ndarray of shape (n_patterns, n_rows)
        The patterns, in single precision.
    kinds : ndarray of shape (n_patterns,)
        The kind of each one's term.
    predictors : list of tuple of Predictor
        What each one is made of. The smooth patterns name none.
    """

    def __init__(
        self, terms: Iterable[Term], design: Array, weigh: Callable[[Array], Array]
    ) -> None:
        basis = _orthonormal_basis(weigh(design))
        blocks = [np.empty((0, len(basis)), np.float32)]
        kinds: list[TermKind] = []
        self.predictors: list[tuple[Predictor, ...]] = []
        for term in terms:
            block = _new_directions(weigh(term.columns), basis, is_smooth=term.kind == "smooth")
            blocks.append(block)
            for _ in range(len(block)):
                kinds.append(term.kind)
                self.predictors.append(term.predictors)
        self.rows = np.concatenate(blocks)
        self.kinds = np.array(kinds)

    def scores(self, values: Array) -> Array:
        """Score samples of shape (n_samples, n_rows). The result is (n_samples, n_patterns)."""
        return np.square(values.astype(np.float32) @ self.rows.T, dtype=np.float64)

    def studentized_scores(self, values: Array) -> Array:
        """Return the `scores`, shrunk wherever large errors lie on a pattern's large values.

        The errors are those that the pattern leaves, or a signal would hide behind its own squares.
        For a pattern p with the slope b, the divisor is sum(p**2 * (values - b * p)**2). It is
        multiplied out, so that all the patterns share a few matrix products.
        """
        values = values.astype(np.float32)
        squares, cubes, sums_of_fourth_powers = self._powers
        slopes = values @ self.rows.T
        scores = np.square(slopes, dtype=np.float64)
        variances = np.square(values) @ squares.T - 2 * slopes * (values @ cubes.T)
        variances = variances + scores * sums_of_fourth_powers
        is_plain = scores > max(_PLAIN_SHARE * values.shape[1], _LEAST_PLAIN_SCORE)
        return scores / np.where(is_plain, 1, np.maximum(variances, 1))

    @lazy
    def _powers(self) -> tuple[Array, Array, Array]:
        """The patterns' squares and cubes, and each one's sum of fourth powers."""
        squares = np.square(self.rows)
        return squares, squares * self.rows, np.einsum("pn,pn->p", squares, squares)

    @lazy
    def are_spread_out(self) -> bool:
        """Whether every pattern rests on so many rows that its projection is normal."""
        return bool((self._effective_rows >= _FEWEST_EFFECTIVE_ROWS).all())

    @lazy
    def _effective_rows(self) -> Array:
        """For each pattern, the rows of an indicator that is spread as widely."""
        return np.array([1 / (squares @ squares) for squares in map(np.square, self.rows)])

    @lazy
    def covariance(self) -> Array:
        """That of the projections of independent values with variance 1."""
        return np.asarray(self.rows @ self.rows.T)

    @lazy
    def _root(self) -> Array:
        return covariance_root(self.covariance)

    def limit_scores(self, draws: LimitDraws) -> Array:
        """Draw the `scores` of many independent values with variance 1."""
        return np.square(draws.normal(len(self.rows)) @ self._root)

    def limit_studentized(self, scores: Array, draws: LimitDraws) -> Array:
        """Turn drawn scores into `studentized_scores`.

        What a pattern leaves of normal errors is independent of its score. So each divisor is
        drawn by itself, as a chi-square with Satterthwaite's degrees of freedom.
        """
        n_rows = self._effective_rows
        variances = draws.rng.chisquare(n_rows - 1, scores.shape) / n_rows
        return np.asarray(scores / np.maximum(variances, 1))

    def by_kind(self, scores: Array, kinds: list[TermKind]) -> Array:
        """Return a column for each kind: its largest score, or the sum of the smooth patterns'."""
        columns = []
        for kind in kinds:
            scores_of_kind = scores[:, self.kinds == kind]
            if kind == "smooth":
                columns.append(scores_of_kind.sum(axis=1))
            else:
                columns.append(scores_of_kind.max(axis=1, initial=0))
        return np.column_stack(columns)

    def strongest(self, scores: Array) -> Strongest:
        """Find the pattern to blame for one sample's scores. A smooth one blames no input."""
        _, codes, counts = np.unique(self.kinds, return_inverse=True, return_counts=True)
        # The largest of k chi-squares is about 2 log k.
        net_scores = scores - 2 * np.log(counts[codes])
        net_scores *= [
            _PREDICTION_DISCOUNT if predictors and predictors[0].is_prediction else 1
            for predictors in self.predictors
        ]
        net_scores[self.kinds == "smooth"] = -np.inf
        return Strongest(int(net_scores.argmax()), float(net_scores.max()))

    def blame(self, pattern: int, values: Array) -> BlamedPattern:
        """Pair a pattern with a copy of the one sample's values that follow it."""
        column = self.rows[pattern].astype(np.float64)
        return BlamedPattern(column, values.copy(), n_rivals=len(self.rows))

    def of_same_predictors(self, pattern: int) -> Array:
        """Return, as columns, all the patterns that are made of the same predictors as this one."""
        keys = [tuple(map(id, predictors)) for predictors in self.predictors]
        is_same = [key == keys[pattern] for key in keys]
        return self.rows[is_same].T.astype(np.float64)


def scaled(values: Array) -> Array:
    """Standardise a column, and clip it so that no few rows make a pattern.

    A missing value gets the median.
    """
    is_known = np.isfinite(values)
    values = np.where(is_known, values, np.median(values[is_known]))
    scores = (values - values.mean()) / max(values.std(), TINY_SCALE)
    return np.asarray(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE))


def _orthonormal_basis(design: Array) -> Array:
    """Return orthonormal columns that span the design, whatever the units of its own."""
    column_sizes = np.maximum(np.abs(design).max(axis=0), TINY)
    vectors, singular_values, _ = np.linalg.svd(design / column_sizes, full_matrices=False)
    return vectors[:, singular_values > _RANK_TOLERANCE * singular_values[0]]


def _new_directions(columns: Array, basis: Array, *, is_smooth: bool) -> Array:
    """Return what the basis leaves of each column, as a row of length 1, unless that is little."""
    in_basis = columns.T @ basis
    if is_smooth:
        products = columns.T @ columns
        leading = np.linalg.eigh(products - in_basis @ in_basis.T).eigenvectors[:, -_N_SMOOTH:].T
        rows = leading @ columns.T - (leading @ in_basis) @ basis.T
        full_lengths = np.sqrt(np.diag(products)).mean() / _SMOOTH_LENIENCY
    else:
        rows = columns.T - in_basis @ basis.T
        full_lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    is_new = lengths > _LEAST_NEW_SHARE * full_lengths
    return np.asarray((rows[is_new] / lengths[is_new, None]).astype(np.float32))


def promise(column: Array, errors: Array) -> float:
    """Return how closely a column or its square follows the errors or their sizes.

    Both must be `scaled`. It ranks the inputs for a figure, and tests nothing.
    """
    terms = np.array([column, scaled(column * column)])
    return float(np.abs(terms @ np.c_[errors, scaled(np.abs(errors))]).max())
