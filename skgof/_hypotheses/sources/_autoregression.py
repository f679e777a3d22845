"""Autoregressions by Burg's method, and the filters that they give."""

import numpy as np
from scipy import fft, signal
from scipy.linalg import solve_triangular

from skgof._utils._types import Array

_MAX_LAG = 64


def partial_autocorrelations(series: Array, *, pooled: bool = False) -> Array:
    """Of shape (n_lags, n_columns), or one column for all. Those within chance are set to zero.

    The columns have mean zero, and the bias that this gives is taken off.
    """
    n, axis = len(series), None if pooled else 0
    found = np.zeros((max(1, min(n // 4, _MAX_LAG)), 1 if pooled else series.shape[1]))
    forward, backward, lag, last = series, series, 0, 1
    while lag < len(found):
        # One transform gives every later lag, so the loop goes straight to the next clear one.
        count, size = len(found) - lag, fft.next_fast_len(len(forward) + len(found))
        waves = fft.rfft(forward, size, axis=0) * fft.rfft(backward, size, axis=0).conj()
        products = fft.irfft(waves, size, axis=0)[1 : count + 1]
        energy = (np.square(forward) + np.square(backward)).sum(axis=axis) / 2
        products = products.sum(axis=1, keepdims=True) if pooled else products
        terms = (len(forward) - np.arange(1, count + 1)[:, None]) / len(forward)
        scores = np.abs(products / np.maximum(energy, 1e-300) / terms + 1 / n)
        scores *= np.sqrt(terms * forward.size / found.shape[1])
        is_clear = scores > np.where(np.arange(lag, len(found)) > 0, 3, 1.5)[:, None]
        if not is_clear.any():
            break
        skipped = int(np.argmax(is_clear.any(axis=1)))
        forward, backward, lag = forward[skipped + 1 :], backward[: -skipped - 1], lag + skipped
        energy = (np.square(forward) + np.square(backward)).sum(axis=axis) / 2
        value = (forward * backward).sum(axis=axis) / np.maximum(energy, 1e-300) * is_clear[skipped]
        bias = (1 + value * (lag == 0)) / n + 2 * value * found.shape[1] / forward.size
        found[lag] = np.clip(value + bias, 1 / n - 1, 1 - 1 / n) * is_clear[skipped]
        forward, backward = forward - value * backward, backward - value * forward
        last = lag = lag + 1
    return found[:last]


class Autoregression:
    """A stationary process of unit variance, given by its partial autocorrelations."""

    def __init__(self, partials: Array) -> None:
        order = len(partials)
        self._start = np.zeros((order, order))
        """Whitens the first rows, which have fewer before them."""
        weights, variance = np.ones(1), 1.0
        for lag, partial in enumerate(partials):
            self._start[lag, : lag + 1] = weights[::-1] / np.sqrt(variance)
            weights = np.r_[weights, 0] - partial * np.r_[0, weights[::-1]]
            variance *= 1 - partial**2
        self._filter = weights / np.sqrt(variance)

    def whiten(self, series: Array) -> Array:
        """Independent innovations, along the last axis."""
        innovations: Array = signal.lfilter(self._filter, [1.0], series)
        order = len(self._start)
        innovations[..., :order] = series[..., :order] @ self._start.T
        return innovations

    def colour(self, innovations: Array) -> Array:
        """The inverse of `whiten`."""
        order, inputs = len(self._start), innovations.copy()
        first = (
            innovations[..., :order] @ solve_triangular(self._start, np.eye(order), lower=True).T
        )
        inputs[..., :order] = signal.lfilter(self._filter, [1.0], first)
        return np.asarray(signal.lfilter([1.0], self._filter, inputs))

    def spectrum(self, count: int) -> Array:
        """At ``count + 1`` frequencies from 0 to pi. Its mean is the variance, 1."""
        return np.asarray(np.abs(fft.rfft(self._filter, 2 * count)) ** -2)

    def autocorrelations(self, count: int) -> Array:
        """At the lags from 0 to ``count - 1``."""
        values = fft.irfft(self.spectrum(fft.next_fast_len(4 * count)))
        return np.asarray(values[:count] / values[0])


def by_column(series: Array) -> list[Autoregression]:
    """A model for each column."""
    partials = partial_autocorrelations(series).T
    return [
        Autoregression(np.trim_zeros(each, "b") if each.any() else each[:1]) for each in partials
    ]
