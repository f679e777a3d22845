"""Roots of symmetric matrices, and random rotations, for one matrix or a stack."""

import numpy as np

from skgof._utils._types import Array

_RIDGE = 1e-12
"""This is added to the diagonal of a Gram matrix, so that it has a Cholesky root. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def matrix_power(matrix: Array, power: float, floor: float = 1e-12) -> Array:
    """Return a power of a symmetric matrix, whose eigenvalues are first raised to ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    powers = np.maximum(values, floor)[..., None, :] ** power
    return np.asarray(vectors * powers @ vectors.mT)


def whiten(rows: Array) -> Array:
    """Give the rows mean zero and identity covariance, turning the columns as little as can be."""
    centred = rows - rows.mean(axis=-2, keepdims=True)
    covariance = centred.mT @ centred / rows.shape[-2]
    return np.asarray(centred @ matrix_power(covariance, -0.5))


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """Return rising eigenvalues, and eigenvectors whose signs do not turn on rounding error."""
    values, vectors = np.linalg.eigh(matrix)
    # Each axis is turned towards a fixed direction, to which hardly any is orthogonal.
    direction = np.cos(np.arange(len(values)))
    signs = np.where(direction @ vectors < 0, -1, 1)
    return values, vectors * signs


def gram_root(rows: Array, rank: int) -> Array:
    """Return at most ``rank`` rows whose sums of squares and products are those of ``rows``."""
    gram = rows.T @ rows
    if rank >= rows.shape[1]:  # unlike the axes, this root is unique when eigenvalues are tied
        return matrix_power(gram, 0.5, floor=0)
    values, vectors = principal_axes(gram)
    scaled_axes = (vectors * np.sqrt(np.maximum(values, 0))).T
    return np.asarray(scaled_axes[::-1][:rank])


def orthonormal(draws: Array) -> Array:
    """Turn normal draws into orthonormal columns, uniform over the space that the draws fill."""
    gram = draws.mT @ draws + _RIDGE * np.eye(draws.shape[-1])
    return np.asarray(draws @ np.linalg.inv(np.linalg.cholesky(gram)).mT)


def correlation_about_zero(rows: Array) -> Array:
    """Return the correlation matrix of the columns, with their means taken to be zero."""
    products = rows.mT @ rows
    scales = np.sqrt(np.maximum(np.diagonal(products, axis1=-2, axis2=-1), _TINY))
    return np.asarray(products / scales[..., None] / scales[..., None, :])


def aligned_root(root: Array) -> Array:
    """Return the root of the same scatter whose standardised coordinates are nearest the columns.

    It is the given root, turned back by the rotation in its columns' polar decomposition.
    """
    left, _, right = np.linalg.svd(root / np.linalg.norm(root, axis=-2, keepdims=True))
    rotation = left @ right
    return rotation.mT @ root
