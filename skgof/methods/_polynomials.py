"""Sums over rows of every product of powers of the columns, in blocks that bound memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from skgof._utils._types import Array

_BLOCK_VALUES = 2**19


def n_terms(n_features: int, degree: int) -> int:
    """The number of monomials of at most this degree."""
    return math.comb(n_features + degree, degree)


def block_width(n_features: int, degree: int) -> int:
    """The number of values that `product_sums` holds for each row."""
    return 2 * n_terms(n_features - n_features // 2, degree)


def reduce_rows(
    rows: Array,
    width: int,
    partial: Callable[[Array], list[Array]],
    finish: Callable[[list[Array]], Array],
) -> Array:
    """Add up ``partial`` over blocks of rows, and ``finish`` each sample's totals.

    ``partial`` is given blocks of shape (n_batches, n_features, n_rows).
    """
    n_rows = max(128, _BLOCK_VALUES // width)
    count = max(1, n_rows // rows.shape[1])
    results = []
    for first in range(0, len(rows), count):
        columns = rows[first : first + count].mT
        totals = partial(columns[..., :n_rows])
        for start in range(n_rows, rows.shape[1], n_rows):
            parts = partial(columns[..., start : start + n_rows])
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        results.append(finish(totals))
    return np.concatenate(results)


def powers(columns: Array, degree: int, *, hermite: bool = False) -> list[Array]:
    """``x**k / sqrt(k!)`` for ``k`` up to ``degree``, or the orthonormal Hermite polynomials."""
    values = [np.ones_like(columns), columns]
    for k in range(2, degree + 1):
        following = values[-1] * columns
        if hermite:
            following -= math.sqrt(k - 1) * values[-2]
        values.append(following / math.sqrt(k))
    return values[: degree + 1]


def product_sums(
    factors: Sequence[Array], weights: Sequence[Array] | None = None, lowest: int = 0
) -> list[Array]:
    """For each degree ``d`` from ``lowest``, the weighted sums of ``prod_i factors[a_i][i]``.

    The last axis of a result runs over the multi-indices ``a`` of degree ``d``, and the one
    before it over the rows of ``weights[d]``. With the factors of `powers`, the squared length
    of the result is ``sum_jk w_j w_k (x_j . x_k)**d / d!``.
    """
    half = factors[0].shape[1] // 2
    left = _products([factor[:, :half] for factor in factors])
    right = _products([factor[:, half:] for factor in factors])
    sums = []
    for degree in range(lowest, len(factors)):
        blocks = []
        for k in range(degree + 1):
            small, large = sorted((left[k], right[degree - k]), key=lambda terms: terms.shape[1])
            n_batches, n_small, n_rows = small.shape
            n_weights = 1 if weights is None else weights[degree].shape[1]
            if weights is not None:
                small = weights[degree][:, :, None] * small[:, None]
                small = small.reshape(n_batches, n_weights * n_small, n_rows)
            blocks.append(
                (small @ large.mT).reshape(n_batches, n_weights, n_small * large.shape[1])
            )
        sums.append(np.concatenate(blocks, axis=2))
    return sums


def _products(factors: Sequence[Array]) -> list[Array]:
    """All products of each degree. Those of the first few columns come first."""
    n_batches, n_columns, n_rows = factors[0].shape
    degrees, dtype = range(1, len(factors)), factors[0].dtype
    terms = [np.ones((n_batches, 1, n_rows), dtype)]
    terms += [
        np.empty((n_batches, math.comb(n_columns + d - 1, d), n_rows), dtype) for d in degrees
    ]
    filled = [1] + [0] * len(degrees)
    for column in range(n_columns):
        for degree in reversed(degrees):
            for k in range(1, degree + 1):
                if count := filled[degree - k]:
                    target = terms[degree][:, filled[degree] : filled[degree] + count]
                    factor = factors[k][:, column, None]
                    np.multiply(terms[degree - k][:, :count], factor, out=target)
                    filled[degree] += count
    return terms
