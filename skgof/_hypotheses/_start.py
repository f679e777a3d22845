"""A first, rough standardisation of the user's rows, which refuses singular data.

It frees the estimators from offsets, units and collinearity, so that they meet the user's rows
on the same scale as the resamples.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from skgof._data._rows import Rows
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

ANY_RANK = "or use NormalGoF(method='omnibus'), which takes any rank."
"""The end of an error's remedy, where a singular scatter is the fault."""

DOUBLE_ROUNDING = float(np.finfo(np.float64).eps)
"""The relative rounding error of a number of 64 bits. By theory: the machine's epsilon."""

SINGLE_ROUNDING = 2.0**-24
"""The relative rounding error of a number of 32 bits. By theory: it has 24 significant bits."""

CONSTANT_SPREAD = 4 * DOUBLE_ROUNDING
"""A column whose spread is at most this share of its size is constant. By judgement."""

_N_PRECISION_ROWS = 1000
"""The number of leading rows from which a column's precision is judged. By judgement."""

_SYMMETRY_TOLERANCE = 1e-6
"""How far from symmetric a known scatter may be, once it has a unit diagonal. By judgement."""

_MIN_EIGENVALUE_PER_COLUMN = 8 * DOUBLE_ROUNDING
"""A known scatter with a unit diagonal is singular if an eigenvalue is below this, times the number
of columns. By judgement."""

_MIN_SPREAD = 1e-150
_MAX_SPREAD = 1e150
"""The range of a column's spread. By theory: its square must lie well within 1e-308 and 1e308."""

_HUGE = 1e300
"""A guard against overflow."""

_BLOCK_SIZE = 16384
"""The number of rows that are factorised at a time, which bounds the memory. By judgement."""

_FAR_SPREADS = 10
"""A row with a value more than so many spreads from the centre is shrunk to that. By judgement."""

_MIN_NOISE = 1e-10
"""The least rounding error that a column is taken to have, in its own spreads. By judgement."""

_INVOLVED_OVER_NOISE = 10
"""A column is named in a linear relation if its term is so many times the noise. By judgement."""

_INVOLVED_WEIGHT_SHARE = 1e-4
"""A column is also named if its weight is over this share of the largest. By judgement."""


class SingularError(ValueError):
    """The rows do not span the columns."""


class KnownScatter(NamedTuple):
    """A scatter that the user gave."""

    matrix: Array
    whitener: Array
    """A triangular matrix that whitens rows with that scatter."""


def check_location(location: ArrayLike | None, n_features: int) -> Array:
    """Check a known location, and return it as a vector."""
    vector = _as_finite(location, "location")
    if vector.shape not in [(), (n_features,)]:
        raise ValueError(
            f"location has shape {vector.shape}, but the data has {n_features} columns. "
            f"Give {n_features} numbers, or one number for all."
        )
    return np.broadcast_to(vector, n_features).copy()


def check_scatter(scatter: ArrayLike | None, n_features: int) -> KnownScatter:
    """Check a known scatter, and return it as a matrix, with its whitener."""
    given = _as_finite(scatter, "scatter")
    matrix = np.atleast_2d(given)
    if matrix.shape != (n_features, n_features):
        raise ValueError(
            f"scatter has shape {given.shape}, but the data has {n_features} columns. "
            f"Give a {n_features} x {n_features} matrix."
        )

    scales = np.sqrt(np.abs(np.diag(matrix)))
    scales[scales == 0] = 1
    correlation = matrix / scales / scales[:, None]
    least_eigenvalue = np.linalg.eigvalsh(correlation)[0]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=_SYMMETRY_TOLERANCE):
        raise _invalid_scatter_error(matrix, "it is not symmetric")
    if least_eigenvalue < n_features * _MIN_EIGENVALUE_PER_COLUMN:
        fault = f"scaled to a unit diagonal, it has the eigenvalue {least_eigenvalue:.3g}"
        raise _invalid_scatter_error(matrix, fault)

    triangle = np.linalg.cholesky(correlation).T
    return KnownScatter(matrix, whitener=_invert(triangle) / scales[:, None])


def _invalid_scatter_error(matrix: Array, fault: str) -> ValueError:
    return ValueError(
        f"scatter={np.array2string(matrix, threshold=16)} is not valid: {fault}. Give a symmetric "
        "positive definite matrix, or None to estimate it."
    )


def _as_finite(value: object, name: str) -> Array:
    """Return an argument as an array of floats, and refuse anything but finite numbers."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name}={value!r} is not valid. Give finite numbers, or None.")
    return array


def rough_whitener(rows: Rows, centre: Array, *, fit_location: bool) -> Array:
    """Return a triangular matrix that roughly whitens the bulk of the centred rows."""
    spreads = [
        _column_spread(column, column_centre)
        for column, column_centre in zip(rows.values.T, centre, strict=True)
    ]
    scales = np.array([spread.scale for spread in spreads])
    noise = np.array([spread.noise for spread in spreads])
    _check_scales(rows, scales)

    triangle = _triangular_root(rows.values, centre, scales, fit_location=fit_location)
    _check_rank(rows, triangle, noise / scales)
    return np.asarray(_invert(triangle) / scales[:, None])


class _Spread(NamedTuple):
    """How much a column varies."""

    scale: float
    """The median distance from the centre of the values that are off it, or 0 if it is constant."""
    noise: float
    """The size of the values' rounding error."""


def _column_spread(column: Array, centre: float) -> _Spread:
    with np.errstate(over="ignore"):
        highest = column.max()
        if highest - column.min() <= CONSTANT_SPREAD * abs(highest):
            return _Spread(scale=0.0, noise=0.0)
        distances = np.abs(column - centre)
        centre_error = 2 * DOUBLE_ROUNDING * abs(centre)
        scale = float(np.median(distances[distances > centre_error], overwrite_input=True))
    rounding = SINGLE_ROUNDING if is_single_precision(column) else DOUBLE_ROUNDING
    return _Spread(scale, noise=(abs(centre) + scale) * rounding)


def is_single_precision(columns: Array) -> Array | np.bool_:
    """Return whether a column, or each column of a table, was stored with 32 bits."""
    head = columns[:_N_PRECISION_ROWS]
    with np.errstate(over="ignore"):
        fits_32_bits = (head.astype(np.float32) == head).all(axis=0)
        # Whole numbers fit too, but they are exact.
        has_fractions = (head != np.round(head)).any(axis=0)
    return fits_32_bits & has_fractions


def _check_scales(rows: Rows, scales: Array) -> None:
    """Refuse a column that is constant, or whose variance cannot be stored."""
    is_constant = scales == 0
    if is_constant.any():
        columns = named("column", rows.column_labels(is_constant))
        pronoun = "it" if is_constant.sum() == 1 else "them"
        raise SingularError(
            f"The data is constant in {columns}, so the scatter matrix is singular. "
            f"Drop {pronoun}, {ANY_RANK}"
        )
    is_extreme = (scales < _MIN_SPREAD) | (scales > _MAX_SPREAD)
    if is_extreme.any():
        columns = named("column", rows.column_labels(is_extreme))
        raise ValueError(
            f"The spread of {columns} is {scales[is_extreme][0]:.1e}. It must be between 1e-150 "
            "and 1e150, or its square cannot be stored. Change the units."
        )


def _triangular_root(values: Array, centre: Array, scales: Array, *, fit_location: bool) -> Array:
    """Return an upper triangular root of the scaled rows' scatter, with no negative diagonal.

    It comes from a QR factorisation. If the location is estimated, a leading column of ones takes
    it out.
    """
    n_samples, n_features = values.shape
    n_intercepts = 1 if fit_location else 0
    triangle = np.zeros((0, n_intercepts + n_features))
    for start in range(0, n_samples, _BLOCK_SIZE):
        block = values[start : start + _BLOCK_SIZE]
        with np.errstate(over="ignore"):
            block = np.clip((block - centre) / scales, -_HUGE, _HUGE)
        block = np.column_stack([np.ones((len(block), n_intercepts)), block])
        # Shrinking far rows keeps every linear relation, and stops one from hiding the others.
        block /= np.maximum(1, np.abs(block).max(axis=1, keepdims=True) / _FAR_SPREADS)
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))

    triangle = triangle[n_intercepts:, n_intercepts:] / np.sqrt(n_samples)
    triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
    return triangle


def _check_rank(rows: Rows, triangle: Array, noise: Array) -> None:
    """Refuse a combination of columns that varies no more than their rounding errors do."""
    noise = np.maximum(2 * noise, _MIN_NOISE)
    _, spreads_over_noise, directions = np.linalg.svd(triangle / noise)
    if spreads_over_noise[-1] > 1:
        return

    is_relation = spreads_over_noise <= 1
    weights = np.abs(directions[is_relation] / noise).max(axis=0)
    is_above_noise = weights * np.linalg.norm(triangle, axis=0) > _INVOLVED_OVER_NOISE
    has_weight = weights > _INVOLVED_WEIGHT_SHARE * weights.max()
    *earlier_columns, last_column = rows.column_labels(is_above_noise | has_weight)
    if not earlier_columns:
        raise SingularError(
            f"Column {last_column!r} is constant but for rounding error, so the scatter matrix is "
            "singular. Drop it, or store it with more precision."
        )
    n_relations = int(is_relation.sum())
    how_many = "one" if n_relations == 1 else str(n_relations)
    raise SingularError(
        f"Column {last_column!r} is a linear combination of {listing(earlier_columns)}, so the "
        f"scatter matrix is singular. Drop {how_many} of them, {ANY_RANK}"
    )


def _invert(triangle: Array) -> Array:
    """Invert an upper triangular matrix."""
    return solve_triangular(triangle, np.eye(len(triangle)))
