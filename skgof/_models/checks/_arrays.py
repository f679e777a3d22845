"""Arithmetic that several checks do on residuals."""

import numpy as np

from skgof._utils._types import Array

TINY = 1e-300
"""A guard that keeps a variance, or the argument of a logarithm, above 0."""
TINY_SCALE = 1e-150
"""The same guard for a standard deviation."""

_RANK_TOLERANCE = 1e-10
"""The relative size below which an eigenvalue of the normal equations counts as 0. By judgement."""


def unit_scale(values: Array) -> Array:
    """Give each column of a sample, or of a stack of samples, mean 0 and variance 1."""
    centred = values - values.mean(axis=-2, keepdims=True)
    variances = np.square(centred).mean(axis=-2, keepdims=True)
    return np.asarray(centred / np.sqrt(variances + TINY))


def fitted_values(terms: Array, values: Array) -> Array:
    """Return the least-squares fit to ``values`` of the columns ``terms``, (n_rows, n_terms)."""
    coefficients = np.linalg.lstsq(terms.T @ terms, terms.T @ values, rcond=_RANK_TOLERANCE)[0]
    return np.asarray(terms @ coefficients)


def faultless_residuals(shape: tuple[int, ...]) -> Array:
    """Return standard normal values, the same each time, to stand for residuals with no fault."""
    return np.random.default_rng(0).standard_normal(shape)
