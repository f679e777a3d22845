"""Autoregressions by Burg's method, and the filters that they give."""

import numpy as np
import scipy  # it imports scipy.signal, which is slow, on first use
from scipy import fft
from scipy.linalg import solve_triangular

from skgof._utils._types import Array

_MAX_LAG = 64
"""The highest order of an autoregression. By judgement."""

_ROWS_PER_LAG = 4
"""A short series gets at most one lag for so many rows. By judgement."""

_CLEAR_AT_FIRST_LAG = 1.5
"""The standard errors from zero beyond which the first lag is kept. By judgement."""

_CLEAR_AT_LATER_LAG = 3
"""The standard errors from zero beyond which any later lag is kept. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def partial_autocorrelations(series: Array, *, pooled: bool = False) -> Array:
    """Estimate the partial autocorrelations, and set those within chance to zero.

    The columns of ``series`` have mean zero, and the bias that this gives is taken off. The result
    has shape (n_lags, n_columns), or (n_lags, 1) if the columns are ``pooled`` into one model.
    """
    n_samples = len(series)
    n_lags = max(1, min(n_samples // _ROWS_PER_LAG, _MAX_LAG))
    n_models = 1 if pooled else series.shape[1]
    partials = np.zeros((n_lags, n_models))
    thresholds = np.where(np.arange(n_lags) > 0, _CLEAR_AT_LATER_LAG, _CLEAR_AT_FIRST_LAG)

    # These are the errors of predicting each row from those before it, and from those after it.
    forward = backward = series
    order = 0
    while order < n_lags:
        # One transform scores every later lag, so the loop goes straight to the next clear one.
        scores = _later_lag_scores(forward, backward, order, n_lags, n_samples, pooled=pooled)
        is_clear = scores > thresholds[order:, None]
        if not is_clear.any():
            break
        n_skipped = int(np.argmax(is_clear.any(axis=1)))
        is_kept = is_clear[n_skipped]
        order += n_skipped
        forward = forward[n_skipped + 1 :]
        backward = backward[: -n_skipped - 1]

        energy = _energy(forward, backward, pooled=pooled)
        reflection = (forward * backward).sum(axis=None if pooled else 0) / energy * is_kept
        bias_of_mean = (1 + reflection * (order == 0)) / n_samples
        bias = bias_of_mean + 2 * reflection * n_models / forward.size
        partials[order] = np.clip(reflection + bias, 1 / n_samples - 1, 1 - 1 / n_samples) * is_kept

        next_forward = forward - reflection * backward
        backward = backward - reflection * forward
        forward = next_forward
        order += 1
    return partials[: max(order, 1)]


def _energy(forward: Array, backward: Array, *, pooled: bool) -> Array:
    """The mean of the two errors' sums of squares, which is the denominator of Burg's estimate."""
    energy = (np.square(forward) + np.square(backward)).sum(axis=None if pooled else 0) / 2
    return np.maximum(energy, _TINY)


def _later_lag_scores(
    forward: Array, backward: Array, order: int, n_lags: int, n_samples: int, *, pooled: bool
) -> Array:
    """How many standard errors from zero each lag beyond ``order`` is.

    The shape is (n_lags - order, n_columns), with one column if they are ``pooled``.
    """
    n_later = n_lags - order
    length = fft.next_fast_len(len(forward) + n_lags)
    cross_spectrum = fft.rfft(forward, length, axis=0) * fft.rfft(backward, length, axis=0).conj()
    products = fft.irfft(cross_spectrum, length, axis=0)[1 : n_later + 1]
    if pooled:
        products = products.sum(axis=1, keepdims=True)
    energy = _energy(forward, backward, pooled=pooled)
    overlaps = (len(forward) - np.arange(1, n_later + 1)[:, None]) / len(forward)
    # Centring a series lowers each of its autocorrelations by 1 / n.
    scores = np.abs(products / energy / overlaps + 1 / n_samples)
    scores *= np.sqrt(overlaps * forward.size / products.shape[1])
    return scores


class Autoregression:
    """A stationary process of unit variance, given by its partial autocorrelations."""

    def __init__(self, partials: Array) -> None:
        order = len(partials)
        self._start = np.zeros((order, order))
        """The matrix that whitens the first rows, which have fewer rows before them."""
        # This is the recursion of Levinson and Durbin.
        weights = np.ones(1)
        variance = 1.0
        for lag, partial in enumerate(partials):
            self._start[lag, : lag + 1] = weights[::-1] / np.sqrt(variance)
            weights = np.r_[weights, 0] - partial * np.r_[0, weights[::-1]]
            variance *= 1 - partial**2
        self._filter = weights / np.sqrt(variance)

    def whiten(self, series: Array) -> Array:
        """The independent innovations of series whose time runs along the last axis."""
        innovations: Array = scipy.signal.lfilter(self._filter, [1.0], series)
        order = len(self._start)
        innovations[..., :order] = series[..., :order] @ self._start.T
        return innovations

    def colour(self, innovations: Array) -> Array:
        """The series that have these innovations. It is the inverse of `whiten`."""
        order = len(self._start)
        inverse_start = solve_triangular(self._start, np.eye(order), lower=True)
        first_values = innovations[..., :order] @ inverse_start.T
        # The filter starts from rest, so it gets the inputs from which it makes those values.
        inputs = innovations.copy()
        inputs[..., :order] = scipy.signal.lfilter(self._filter, [1.0], first_values)
        return np.asarray(scipy.signal.lfilter([1.0], self._filter, inputs))

    def spectrum(self, count: int) -> Array:
        """The spectrum at ``count + 1`` frequencies from 0 to pi. Its mean is the variance, 1."""
        return np.asarray(np.abs(fft.rfft(self._filter, 2 * count)) ** -2)

    def autocorrelations(self, count: int) -> Array:
        """The autocorrelations at the lags from 0 to ``count - 1``."""
        # The transform is circular, and the finer grid keeps far lags from wrapping onto these.
        covariances = fft.irfft(self.spectrum(fft.next_fast_len(4 * count)))
        return np.asarray(covariances[:count] / covariances[0])


def column_autoregressions(series: Array) -> list[Autoregression]:
    """Fit an autoregression to each column, of order 1 or more."""
    models = []
    for partials in partial_autocorrelations(series).T:
        trimmed = np.trim_zeros(partials, "b") if partials.any() else partials[:1]
        models.append(Autoregression(trimmed))
    return models
