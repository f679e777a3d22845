"""Dependence between neighbouring rows. It works on ranks, so that no outlier raises an alarm."""

import numpy as np
from scipy import fft, signal, stats

from skgof._data._order import pseudo_observations, rank_scores
from skgof._data.screening._finding import FALSE_ALARMS, Finding
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array

_HARMFUL = 0.1
"""The relative rise in the null's mean at which a true null fails about 7% of the time."""
_MAX_LAG, _VOLATILITY_LAGS = 64, 25
_PERSISTENCE = 0.9
"""A GARCH series' sizes lose their autocorrelation at about this rate, which weights the lags."""


def autocorrelations(series: Array, lags: int) -> Array:
    """Of shape (lags, n_columns), from lag 1."""
    size = fft.next_fast_len(len(series) + lags)
    sums = fft.irfft(
        np.abs(fft.rfft(series - series.mean(axis=0), size, axis=0)) ** 2, size, axis=0
    )
    return np.asarray(sums[1 : lags + 1] / np.maximum(sums[0], 1e-300))


def _decorrelated(scores: Array) -> Array:
    return whiten(scores) if len(scores) > 5 * scores.shape[1] else scores - scores.mean(axis=0)


def serial_dependence(scores: Array) -> list[Finding]:
    """Only if it is enough to matter. Skewness, which the tests see most, varies as its cube."""
    (n, p), lags, white = scores.shape, min(_MAX_LAG, len(scores) // 4), _decorrelated(scores)
    own, joint = autocorrelations(scores, lags), autocorrelations(white, lags)
    # The first lag is the likeliest, so it has half of the false alarms to itself.
    levels = FALSE_ALARMS / np.r_[2, np.full(lags - 1, 2 * lags)]
    is_clear = n * np.square(own) > stats.chi2.isf(levels / p, 1)[:, None]
    is_harmful = 2 * (np.abs(own * is_clear) ** 3).sum(axis=0) > (1 + (p > 1)) * _HARMFUL
    is_shared = n * np.square(joint).sum(axis=1) > stats.chi2.isf(levels, p)
    if n > 5 * p and 2 * (np.abs(joint[is_shared]) ** 3).mean(axis=1).sum() > _HARMFUL:
        is_harmful |= np.abs(own[is_shared]).max(axis=0) > np.abs(own[is_shared]).max() / 2
    if is_harmful.any():
        lag = int(np.square(own[:, is_harmful]).sum(axis=1).argmax())
        size = float(np.abs(own[lag, is_harmful]).max())
        return [Finding("serial", tuple(np.flatnonzero(is_harmful).tolist()), size, lag + 1)]
    # One column may follow another, although none follows itself.
    sizes = np.linalg.svd(white[1:].T @ white[:-1] / n, compute_uv=False)
    is_real = n > 5 * p and n * np.square(sizes).sum() > stats.chi2.isf(FALSE_ALARMS, p * p)
    strength = np.sqrt(np.maximum(np.square(sizes) - p / n, 0))
    if is_real and (strength**3).mean() > _HARMFUL:
        return [Finding("serial", tuple(range(p)), float(sizes[0]), 1)]
    return []


def volatility(scores: Array) -> list[Finding]:
    """Far rows that follow far rows, in the rows as a whole or in single columns."""
    (n, p), lags = scores.shape, min(_VOLATILITY_LAGS, len(scores) // 4)
    weights = _PERSISTENCE ** np.arange(lags) / (_PERSISTENCE ** np.arange(lags)).sum()
    sizes = -np.log1p(-pseudo_observations(np.c_[squared_radii(_decorrelated(scores)), scores**2]))
    # The sizes of a normal series are correlated too, by about the square of its correlation.
    implied = weights @ np.square(autocorrelations(scores, lags)) - 1 / n
    clustering, error = weights @ autocorrelations(sizes, lags), np.sqrt(weights @ weights / n)
    excess = clustering + 1 / n - 2 * np.maximum(np.r_[implied.mean(), implied], 0)
    # The null of these means is skewed, so their bars lie beyond the normal quantiles.
    bars = (np.r_[2.9, np.full(p, 3.4 + 0.4 * np.log(p))] + 20 / n) * error
    is_clear = excess > np.maximum(bars, 0.03)
    pooled_error = error / np.sqrt(_n_independent(sizes))
    is_pooled = excess[1:].mean() > max((3 + 20 / n) * pooled_error, 0.03)
    if not (is_clear.any() or is_pooled):
        return []
    best = int(np.argmax(excess / bars))
    rest = np.delete(sizes, _farthest_run(sizes[:, best]), axis=0)
    is_left = weights @ autocorrelations(rank_scores(rest[:, best]), lags) > clustering[best] / 3
    others = (
        (weights @ autocorrelations(rest[:, 1:], lags)).mean() + 1 / n - 2 * max(implied.mean(), 0)
    )
    if not is_left and others < 2.6 * pooled_error * np.sqrt(n / len(rest)):
        return []
    columns = np.flatnonzero(excess[1:] >= min(excess[1:].max() / 3, excess[1:].max()))
    return [Finding("volatility", tuple(columns.tolist()), float(clustering[best]))]


def moving_correlations(values: Array) -> list[Finding]:
    """Whether the direction of a row follows those of the rows before it."""
    white = _decorrelated(rank_scores(values[:10_000, :20]))
    (n, p), directions = white.shape, white / np.sqrt(squared_radii(white) + 1e-12)[:, None]
    first, second = np.triu_indices(p)
    products = directions[:, first] * directions[:, second] * np.where(first < second, 2**0.5, 1)
    products -= products.mean(axis=0)
    recent = signal.lfilter([0, 0.03], [1, -0.97], products, axis=0)
    agreement = (products * recent).sum(axis=1) + products.var(axis=0).sum() / n
    if p < 2 or agreement.mean() <= 2.5 * agreement.std() / np.sqrt(n):
        return []
    strength = min(agreement.mean() / products.var(axis=0).sum(), 1)
    return [Finding("moving correlations", tuple(range(p)), float(strength))]


def _n_independent(sizes: Array) -> float:
    """The number of independent columns whose mean autocorrelation would vary as these do."""
    centred = sizes[:, 1:] - sizes[:, 1:].mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-150)
    return 1 / max(float(np.square(unit.T @ unit).mean()), 1 / unit.shape[1])


def _farthest_run(sizes: Array) -> slice:
    """The run of rows that are farthest out. Outliers are often entered together."""
    sums = np.r_[0, np.cumsum(rank_scores(sizes) - 0.9)]
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return slice(int(np.argmin(sums[: end + 1])), end)
