"""Sums over rows of every product of powers of the columns, in blocks that bound memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from skgof._utils._types import Array

_BLOCK_VALUES = 2**19
"""The intermediate values of a block of rows. By judgement."""

_FEWEST_BLOCK_ROWS = 128
"""The rows in a block, however many values each needs. By judgement."""


def n_terms(n_features: int, degree: int) -> int:
    """Return the number of monomials of at most this degree."""
    return math.comb(n_features + degree, degree)


def block_width(n_features: int, degree: int) -> int:
    """Return the number of values that `product_sums` holds for each row."""
    larger_half = n_features - n_features // 2
    return 2 * n_terms(larger_half, degree)


def reduce_rows(
    rows: Array,
    width: int,
    block_sums: Callable[[Array], list[Array]],
    finish: Callable[[list[Array]], Array],
) -> Array:
    """Add up ``block_sums`` over blocks of rows, and ``finish`` each sample's totals.

    ``block_sums`` is given blocks of shape (n_batches, n_features, n_rows), and holds ``width``
    values for each row. Short samples go several to a block.
    """
    n_batches, n_samples, _ = rows.shape
    rows_per_block = max(_FEWEST_BLOCK_ROWS, _BLOCK_VALUES // width)
    samples_per_block = max(1, rows_per_block // n_samples)
    results = []
    for first in range(0, n_batches, samples_per_block):
        columns = rows[first : first + samples_per_block].mT
        totals = block_sums(columns[..., :rows_per_block])
        for start in range(rows_per_block, n_samples, rows_per_block):
            parts = block_sums(columns[..., start : start + rows_per_block])
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        results.append(finish(totals))
    return np.concatenate(results)


def powers(columns: Array, degree: int, *, hermite: bool = False) -> list[Array]:
    """Return ``x**k / sqrt(k!)`` up to ``k = degree``, or the orthonormal Hermite polynomials."""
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
    """Return the weighted sums of ``prod_i factors[a_i][i]``, for each degree from ``lowest``.

    The last axis of a result runs over the multi-indices ``a`` of degree ``d``, and the one
    before it over the rows of ``weights[d]``. With the factors of `powers`, the squared length
    of the result is ``sum_jk w_j w_k (x_j . x_k)**d / d!``.

    Only the products within each half of the columns are formed. A matrix product pairs them up.
    """
    half = factors[0].shape[1] // 2
    left = _products([factor[:, :half] for factor in factors])
    right = _products([factor[:, half:] for factor in factors])
    sums = []
    for degree in range(lowest, len(factors)):
        row_weights = None if weights is None else weights[degree]
        blocks = [_cross_sums(left[k], right[degree - k], row_weights) for k in range(degree + 1)]
        sums.append(np.concatenate(blocks, axis=2))
    return sums


def _cross_sums(left: Array, right: Array, weights: Array | None) -> Array:
    """Sum each left term times each right term over the rows, which are the last axis.

    The result has the shape (n_batches, n_weights, n_left * n_right).
    """
    # The weights multiply whichever side has fewer terms.
    fewer, more = sorted((left, right), key=lambda terms: terms.shape[1])
    n_batches, n_fewer, n_rows = fewer.shape
    n_weights = 1
    if weights is not None:
        n_weights = weights.shape[1]
        fewer = weights[:, :, None] * fewer[:, None]
        fewer = fewer.reshape(n_batches, n_weights * n_fewer, n_rows)
    return (fewer @ more.mT).reshape(n_batches, n_weights, n_fewer * more.shape[1])


def _products(factors: Sequence[Array]) -> list[Array]:
    """Return all the products of each degree, in arrays of (n_batches, n_products, n_rows).

    Those of the first few columns come first.
    """
    n_batches, n_columns, n_rows = factors[0].shape
    dtype = factors[0].dtype
    degrees = range(1, len(factors))
    terms = [np.ones((n_batches, 1, n_rows), dtype)]
    n_filled = [1]
    for degree in degrees:
        n_products = math.comb(n_columns + degree - 1, degree)
        terms.append(np.empty((n_batches, n_products, n_rows), dtype))
        n_filled.append(0)

    for column in range(n_columns):
        # The degrees fall, so that the lower ones still hold products of earlier columns only.
        for degree in reversed(degrees):
            for power in range(1, degree + 1):
                count = n_filled[degree - power]
                if count == 0:
                    continue
                earlier = terms[degree - power][:, :count]
                target = terms[degree][:, n_filled[degree] : n_filled[degree] + count]
                np.multiply(earlier, factors[power][:, column, None], out=target)
                n_filled[degree] += count
    return terms
