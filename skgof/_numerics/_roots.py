"""Roots of symmetric matrices, and random rotations, for one matrix or a stack."""

import numpy as np

from skgof._utils._types import Array


def matrix_power(matrix: Array, power: float, floor: float = 1e-12) -> Array:
    """Of a symmetric matrix, whose eigenvalues are first raised to ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, floor)[..., None, :] ** power @ vectors.mT)


def whiten(rows: Array) -> Array:
    """To mean zero and identity covariance, turning the columns as little as can be."""
    centred = rows - rows.mean(axis=-2, keepdims=True)
    return np.asarray(centred @ matrix_power(centred.mT @ centred / rows.shape[-2], -0.5))


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """Rising eigenvalues, and eigenvectors whose signs do not turn on rounding error."""
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors * np.where(np.cos(np.arange(len(values))) @ vectors < 0, -1, 1)


def gram_root(rows: Array, rank: int) -> Array:
    """At most ``rank`` rows whose sums of squares and products are those of ``rows``."""
    if rank >= rows.shape[1]:  # unlike the axes, this root is unique when eigenvalues are tied
        return matrix_power(rows.T @ rows, 0.5, 0)
    values, vectors = principal_axes(rows.T @ rows)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T[::-1][:rank])


def orthonormal(draws: Array) -> Array:
    """Of normal draws, orthonormal columns that are uniform over the space that they fill."""
    gram = draws.mT @ draws + 1e-12 * np.eye(draws.shape[-1])
    return np.asarray(draws @ np.linalg.inv(np.linalg.cholesky(gram)).mT)


def correlation_about_zero(rows: Array) -> Array:
    products = rows.mT @ rows
    scales = np.sqrt(np.maximum(np.diagonal(products, axis1=-2, axis2=-1), 1e-300))
    return np.asarray(products / scales[..., None] / scales[..., None, :])


def aligned_root(root: Array) -> Array:
    """The root of the same scatter whose standardised coordinates stay nearest to the columns."""
    left, _, right = np.linalg.svd(root / np.linalg.norm(root, axis=-2, keepdims=True))
    return (left @ right).mT @ root
