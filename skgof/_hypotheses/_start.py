"""A first, rough standardisation of the user's rows, which refuses singular data.

It frees the estimators from offsets, units and collinearity, so that they meet the user's rows
on the same scale as the resamples.
"""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from skgof._data._rows import Rows
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_EPS = float(np.finfo(np.float64).eps)
_BLOCK = 16384
ANY_RANK = "or use NormalGoF(method='omnibus'), which takes any rank."


class SingularError(ValueError):
    """The rows do not span the columns."""


def check_location(location: Any, n_features: int) -> Array:
    """A known location, as a vector."""
    vector = _as_finite(location, "location")
    if vector.shape not in [(), (n_features,)]:
        raise ValueError(
            f"location has shape {vector.shape}, but the data has {n_features} columns. "
            f"Give {n_features} numbers, or one number for all."
        )
    return np.broadcast_to(vector, n_features).copy()


def check_scatter(scatter: Any, n_features: int) -> tuple[Array, Array]:
    """A known scatter, as a matrix, and a triangular matrix that whitens it."""
    matrix = np.atleast_2d(_as_finite(scatter, "scatter"))
    if matrix.shape != (n_features, n_features):
        raise ValueError(
            f"scatter has shape {np.shape(scatter)}, but the data has {n_features} columns. "
            f"Give a {n_features} x {n_features} matrix."
        )
    scales = np.sqrt(np.abs(np.diag(matrix)))
    scales[scales == 0] = 1
    unit = matrix / scales / scales[:, None]
    smallest = np.linalg.eigvalsh(unit)[0]
    is_symmetric = np.allclose(unit, unit.T, rtol=0, atol=1e-6)
    if not is_symmetric or smallest < 8 * n_features * _EPS:
        fault = f"scaled to a unit diagonal, it has the eigenvalue {smallest:.3g}"
        raise ValueError(
            f"scatter={np.array2string(matrix, threshold=16)} is not valid: "
            f"{fault if is_symmetric else 'it is not symmetric'}. Give a symmetric positive "
            "definite matrix, or None to estimate it."
        )
    return matrix, _invert(np.linalg.cholesky(unit).T) / scales[:, None]


def rough_whitener(rows: Rows, centre: Array, *, fit_location: bool) -> Array:
    """A triangular matrix that roughly whitens the bulk of the centred rows."""
    n_samples, n_features = rows.values.shape
    scales, noise = np.array(
        [_scale_and_noise(column, at) for column, at in zip(rows.values.T, centre, strict=True)]
    ).T
    if (constant := scales == 0).any():
        raise SingularError(
            f"The data is constant in {named('column', rows.column_labels(constant))}, so the "
            f"scatter matrix is singular. Drop {'it' if constant.sum() == 1 else 'them'}, "
            + ANY_RANK
        )
    if (extreme := (scales < 1e-150) | (scales > 1e150)).any():
        raise ValueError(
            f"The spread of {named('column', rows.column_labels(extreme))} is "
            f"{scales[extreme][0]:.1e}. It must be between 1e-150 and 1e150, or its square cannot "
            "be stored. Change the units."
        )

    # Shrinking far rows keeps every linear relation, and stops one of them from hiding the rest.
    triangle = np.zeros((0, fit_location + n_features))
    for start in range(0, n_samples, _BLOCK):
        with np.errstate(over="ignore"):
            block = np.clip((rows.values[start : start + _BLOCK] - centre) / scales, -1e300, 1e300)
        block = np.column_stack([np.ones((len(block), int(fit_location))), block])
        block /= np.maximum(1, np.abs(block).max(axis=1, keepdims=True) / 10)
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    triangle = triangle[fit_location:, fit_location:] / np.sqrt(n_samples)
    triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
    _check_rank(rows, triangle, noise / scales)
    return np.asarray(_invert(triangle) / scales[:, None])


def _scale_and_noise(column: Array, centre: float) -> tuple[float, float]:
    """A robust spread, zero for a constant column, and the size of its rounding error."""
    with np.errstate(over="ignore"):
        low, high = column.min(), column.max()
        if high - low <= 4 * _EPS * abs(high):
            return 0.0, 0.0
        distances = np.abs(column - centre)
        scale = float(
            np.median(distances[distances > 2 * _EPS * abs(centre)], overwrite_input=True)
        )
    return scale, (abs(centre) + scale) * (2.0**-24 if is_single_precision(column) else _EPS)


def is_single_precision(columns: Array) -> Any:
    """For each column, whether it was stored with 32 bits."""
    head = columns[:1000]
    with np.errstate(over="ignore"):
        return (head.astype(np.float32) == head).all(axis=0) & (head != np.round(head)).any(axis=0)


def _check_rank(rows: Rows, triangle: Array, noise: Array) -> None:
    """Refuse a combination of columns that varies no more than their rounding errors do."""
    noise = np.maximum(2 * noise, 1e-10)
    _, sizes, directions = np.linalg.svd(triangle / noise)
    if sizes[-1] > 1:
        return
    weights = np.abs(directions[sizes <= 1] / noise).max(axis=0)
    above_noise = weights * np.linalg.norm(triangle, axis=0) > 10
    *others, last = rows.column_labels(above_noise | (weights > 1e-4 * weights.max()))
    if not others:
        raise SingularError(
            f"Column {last!r} is constant but for rounding error, so the scatter matrix is "
            "singular. Drop it, or store it with more precision."
        )
    count = int((sizes <= 1).sum())
    raise SingularError(
        f"Column {last!r} is a linear combination of {listing(others)}, so the scatter matrix is "
        f"singular. Drop {'one' if count == 1 else count} of them, {ANY_RANK}"
    )


def _invert(triangle: Array) -> Array:
    inverse: Array = solve_triangular(triangle, np.eye(len(triangle)))
    return inverse


def _as_finite(value: Any, name: str) -> Array:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name}={value!r} is not valid. Give finite numbers, or None.")
    return array
