"""Dependence between neighbouring rows. It works on ranks, so that no outlier raises an alarm.

Throughout, ``scores`` are normal scores of ranks, of shape (n_samples, n_columns).
"""

import numpy as np
import scipy  # it imports scipy.signal, which is slow, on first use
from scipy import fft, stats

from skgof._data._ranks import pseudo_observations, rank_scores
from skgof._data.screening._finding import FALSE_ALARMS, Finding, columns_where
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array

_TINY_VARIANCE = 1e-300
_TINY_LENGTH = 1e-150
_TINY_SQUARED_RADIUS = 1e-12
"""These three are guards against division by zero."""

_ROWS_PER_COLUMN_TO_WHITEN = 5
"""Columns are decorrelated only with more rows than this for each of them. By judgement."""
_ROWS_PER_LAG = 4
"""A series needs this many rows for each lag that is looked at. By judgement."""


def autocorrelations(series: Array, lags: int) -> Array:
    """Return each column's autocorrelations from lag 1, in the shape (lags, n_columns)."""
    padded_length = fft.next_fast_len(len(series) + lags)
    power = np.abs(fft.rfft(series - series.mean(axis=0), padded_length, axis=0)) ** 2
    lagged_sums = fft.irfft(power, padded_length, axis=0)
    return np.asarray(lagged_sums[1 : lags + 1] / np.maximum(lagged_sums[0], _TINY_VARIANCE))


def _can_whiten(scores: Array) -> bool:
    n_samples, n_columns = scores.shape
    return n_samples > _ROWS_PER_COLUMN_TO_WHITEN * n_columns


def _decorrelated(scores: Array) -> Array:
    """Return the scores whitened, or only centred if there are too few rows for that."""
    if _can_whiten(scores):
        return whiten(scores)
    return scores - scores.mean(axis=0)


# Serial dependence

_HARMFUL = 0.1
"""The relative rise in the null's mean at which a true null fails about 7% of the time.

That this is too often is by judgement.
"""
_MAX_LAG = 64
"""The longest lag at which serial dependence is sought. By judgement."""
_LEAST_NOISE_EXCESS = 0.15
"""Differences of dependent noise have a correlation this far above -0.5. By judgement."""
_LEAST_NOISE_Z = 2.6
"""It is also this many standard errors above -0.5. By judgement."""


def has_serial_noise(scores: Array) -> bool:
    """Whether the noise about a smooth mean is autocorrelated in some column.

    Differences of independent noise have the correlation -0.5, about any smooth mean.
    """
    least_excess = max(_LEAST_NOISE_EXCESS, _LEAST_NOISE_Z / np.sqrt(len(scores)))
    if not scores.size:
        return False
    correlations = autocorrelations(np.diff(scores, axis=0), lags=1)
    return bool(correlations.max() > least_excess - 0.5)


def serial_dependence(scores: Array) -> list[Finding]:
    """Return a finding if the rows are autocorrelated enough to matter.

    The harm is measured by cubes of autocorrelations, since the variance of the skewness, which
    the tests see most, grows with those.
    """
    lags = min(_MAX_LAG, len(scores) // _ROWS_PER_LAG)
    white = _decorrelated(scores)
    correlations = autocorrelations(scores, lags)
    is_harmful = _harmful_columns(correlations, white)
    if not is_harmful.any():
        return _cross_dependence(white)
    strongest = int(np.square(correlations[:, is_harmful]).sum(axis=1).argmax())
    strength = float(np.abs(correlations[strongest, is_harmful]).max())
    return [Finding("serial", columns_where(is_harmful), strength, value=strongest + 1)]


def _harmful_columns(correlations: Array, white: Array) -> Array:
    """Whether each column's autocorrelation does harm, alone or together with the others'.

    ``correlations`` has the shape (lags, n_columns), and ``white`` holds the decorrelated rows.
    """
    n_samples, n_columns = white.shape
    lags = len(correlations)
    # The first lag is the likeliest, so it has half of the false alarms to itself.
    levels = FALSE_ALARMS / np.r_[2, np.full(lags - 1, 2 * lags)]

    critical_values = stats.chi2.isf(levels / n_columns, 1)[:, None]
    is_clear = n_samples * np.square(correlations) > critical_values
    harm_alone = 2 * (np.abs(correlations * is_clear) ** 3).sum(axis=0)
    most_harm_alone = 2 * _HARMFUL if n_columns > 1 else _HARMFUL
    is_harmful = harm_alone > most_harm_alone

    white_correlations = autocorrelations(white, lags)
    joint_statistics = n_samples * np.square(white_correlations).sum(axis=1)
    is_shared_lag = joint_statistics > stats.chi2.isf(levels, n_columns)
    harm_together = 2 * (np.abs(white_correlations[is_shared_lag]) ** 3).mean(axis=1).sum()
    if _can_whiten(white) and harm_together > _HARMFUL:
        sizes = np.abs(correlations[is_shared_lag])
        is_harmful |= sizes.max(axis=0) > sizes.max() / 2
    return is_harmful


def _cross_dependence(white: Array) -> list[Finding]:
    """Return a finding if one column follows another, although none follows itself."""
    n_samples, n_columns = white.shape
    lagged_correlations = white[1:].T @ white[:-1] / n_samples
    singular_values = np.linalg.svd(lagged_correlations, compute_uv=False)
    squares = np.square(singular_values)
    critical_value = stats.chi2.isf(FALSE_ALARMS, n_columns * n_columns)
    is_clear = _can_whiten(white) and n_samples * squares.sum() > critical_value
    sizes_beyond_chance = np.sqrt(np.maximum(squares - n_columns / n_samples, 0))
    if is_clear and (sizes_beyond_chance**3).mean() > _HARMFUL:
        return [Finding("serial", tuple(range(n_columns)), float(singular_values[0]), value=1)]
    return []


# Volatility

_VOLATILITY_LAGS = 25
"""The longest lag at which the sizes of rows are compared. By judgement."""
_PERSISTENCE = 0.9
"""A GARCH series' sizes lose their autocorrelation at about this rate, which weights the lags.

By judgement.
"""
_ROW_Z = 2.9
"""The standard errors by which the sizes of whole rows must cluster. By judgement."""
_COLUMN_Z = 3.4
"""The standard errors by which the sizes of a lone column must cluster. By judgement."""
_COLUMN_Z_GROWTH = 0.4
"""What each unit in the logarithm of the number of columns adds to that. By judgement."""
_POOLED_Z = 3
"""The standard errors by which the columns' sizes must cluster on average. By judgement."""
_SHORT_SERIES_Z = 20
"""This, over the number of rows, is added to each of those thresholds. By judgement."""
_POOLED_Z_WITHOUT_RUN = 2.6
"""The pooled threshold once the farthest run of rows is left out. By judgement."""
_LEAST_CLUSTERING = 0.03
"""A smaller autocorrelation of sizes is ignored, however clear it is. By judgement."""
_MOST_SHRINKAGE = 3
"""Clustering that shrinks by this factor without one run of rows was that run's. By judgement."""
_WEAKEST_NAMED = 3
"""Columns are named if they cluster within this factor of the strongest. By judgement."""
_FAR_SCORE = 0.9
"""A row lengthens the farthest run if its size's normal score is above this. By judgement."""


def volatility(scores: Array) -> list[Finding]:
    """Return a finding if far rows follow far rows, in the rows as a whole or in single columns."""
    n_samples, n_columns = scores.shape
    lags = min(_VOLATILITY_LAGS, n_samples // _ROWS_PER_LAG)
    decay = _PERSISTENCE ** np.arange(lags)
    weights = decay / decay.sum()
    # In each of these, entry 0 is about whole rows, and the later ones are about the columns.
    sizes = _sizes(scores)
    clustering = weights @ autocorrelations(sizes, lags)
    # The sizes of a normal series are correlated too, by about the square of its correlation.
    implied = weights @ np.square(autocorrelations(scores, lags)) - 1 / n_samples
    excess = clustering + 1 / n_samples - 2 * np.maximum(np.r_[implied.mean(), implied], 0)

    # The null of these means is skewed, so their thresholds lie beyond the normal quantiles.
    error = np.sqrt(weights @ weights / n_samples)
    short_series_z = _SHORT_SERIES_Z / n_samples
    column_z = _COLUMN_Z + _COLUMN_Z_GROWTH * np.log(n_columns)
    thresholds = (np.r_[_ROW_Z, np.full(n_columns, column_z)] + short_series_z) * error
    is_clear_alone = excess > np.maximum(thresholds, _LEAST_CLUSTERING)
    column_excess = excess[1:]
    pooled_error = error / np.sqrt(_n_independent(sizes[:, 1:]))
    pooled_threshold = max((_POOLED_Z + short_series_z) * pooled_error, _LEAST_CLUSTERING)
    if not (is_clear_alone.any() or column_excess.mean() > pooled_threshold):
        return []

    # One block of outliers is no volatility, so the clustering must outlast its removal.
    clearest = int(np.argmax(excess / thresholds))
    sizes_left = np.delete(sizes, _farthest_run(sizes[:, clearest]), axis=0)
    clearest_left = weights @ autocorrelations(rank_scores(sizes_left[:, clearest]), lags)
    clearest_remains = clearest_left > clustering[clearest] / _MOST_SHRINKAGE
    pooled_left = (weights @ autocorrelations(sizes_left[:, 1:], lags)).mean()
    pooled_excess_left = pooled_left + 1 / n_samples - 2 * max(implied.mean(), 0)
    threshold_left = _POOLED_Z_WITHOUT_RUN * pooled_error * np.sqrt(n_samples / len(sizes_left))
    if not clearest_remains and pooled_excess_left < threshold_left:
        return []

    strongest = column_excess.max()
    is_named = column_excess >= min(strongest / _WEAKEST_NAMED, strongest)  # it may be negative
    return [Finding("volatility", columns_where(is_named), float(clustering[clearest]))]


def _sizes(scores: Array) -> Array:
    """Return how far out each row is, and then each of its values, as exponential scores.

    The shape is (n_samples, 1 + n_columns).
    """
    squares = np.c_[squared_radii(_decorrelated(scores)), scores**2]
    return -np.log1p(-pseudo_observations(squares))


def _n_independent(columns: Array) -> float:
    """Return the number of independent columns whose mean autocorrelation varies as these do."""
    centred = columns - columns.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), _TINY_LENGTH)
    mean_squared_correlation = float(np.square(unit.T @ unit).mean())
    return 1 / max(mean_squared_correlation, 1 / unit.shape[1])


def _farthest_run(sizes: Array) -> slice:
    """Return the run of rows that are farthest out. Outliers are often entered together."""
    sums = np.r_[0, np.cumsum(rank_scores(sizes) - _FAR_SCORE)]
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    start = int(np.argmin(sums[: end + 1]))
    return slice(start, end)


# Correlations that change over time

_MOST_ROWS_FOR_CORRELATIONS = 10_000
"""Moving correlations are sought in so many of the first rows. By judgement."""
_MOST_COLUMNS_FOR_CORRELATIONS = 20
"""They are sought among so many of the first columns. By judgement."""
_LATEST_WEIGHT = 0.03
_EARLIER_WEIGHT = 0.97
"""These two weight the latest row and the earlier ones in a moving average. By judgement."""
_AGREEMENT_Z = 2.5
"""The standard errors by which rows must agree with the rows before them. By judgement."""


def moving_correlations(values: Array) -> list[Finding]:
    """Return a finding if the direction of a row follows those of the rows before it."""
    sample = values[:_MOST_ROWS_FOR_CORRELATIONS, :_MOST_COLUMNS_FOR_CORRELATIONS]
    white = _decorrelated(rank_scores(sample))
    n_samples, n_columns = white.shape
    directions = white / np.sqrt(squared_radii(white) + _TINY_SQUARED_RADIUS)[:, None]
    # These are each row's outer product, in which an entry off the diagonal stands for two.
    first, second = np.triu_indices(n_columns)
    products = directions[:, first] * directions[:, second] * np.where(first < second, 2**0.5, 1)
    products -= products.mean(axis=0)
    total_variance = products.var(axis=0).sum()

    recent = scipy.signal.lfilter([0, _LATEST_WEIGHT], [1, -_EARLIER_WEIGHT], products, axis=0)
    agreement = (products * recent).sum(axis=1) + total_variance / n_samples
    threshold = _AGREEMENT_Z * agreement.std() / np.sqrt(n_samples)
    if n_columns < 2 or agreement.mean() <= threshold:
        return []
    strength = min(agreement.mean() / total_variance, 1)
    return [Finding("moving correlations", tuple(range(n_columns)), float(strength))]
