"""Trends and fixed seasons: a mean that changes with the time."""

import numpy as np
from scipy import fft, stats

from skgof._data.screening._finding import FALSE_ALARMS, Finding
from skgof._data.screening._series import autocorrelations
from skgof._utils._types import Array

_LEAST_SHARE = 0.1
_MOST_HARMONICS, _NEIGHBOURS = 6, 24
_CALENDAR = (7, 12, 24)
_UNIT_ROOT = 14.1
"""Dickey and Fuller's 5% point of n (1 - r), with a constant."""


def trend_terms(times: Array) -> Array:
    scaled = 2 * (times - times.min()) / np.ptp(times) - 1
    return np.column_stack([scaled, np.square(scaled)])


def season_terms(times: Array, period: float) -> Array:
    angles = np.outer(times, np.arange(1, min(period // 2, _MOST_HARMONICS) + 1)) * 2 * np.pi
    terms = np.column_stack([np.cos(angles / period), np.sin(angles / period)])
    return np.asarray(terms[:, np.abs(terms).max(axis=0) > 1e-6])


def without(series: Array, terms: Array) -> Array:
    """The residuals of least squares, with a constant."""
    centred, series = terms - terms.mean(axis=0), series - series.mean(axis=0)
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ series)[0]
    return np.asarray(series - centred @ slopes)


def _shares(series: Array, rest: Array) -> Array:
    return np.asarray(1 - rest.var(axis=0) / np.maximum(series.var(axis=0), 1e-300))


def trends(scores: Array) -> list[Finding]:
    """A line or a parabola that the series' own persistence cannot explain, or a random walk."""
    (n, p), rest = scores.shape, without(scores, trend_terms(np.arange(len(scores))))
    shares, memory = _shares(scores, rest), autocorrelations(rest, 1)[0]
    memory = np.clip(memory + (2 + 6 * memory) / n, 0, 0.999)  # less its bias
    degrees = (n - 3) * (1 - memory) / (1 + memory)
    pvalues = stats.f.sf(shares / (1 - shares + 1e-12) * degrees / 2, 2, np.maximum(degrees, 2))
    has_course = (
        (pvalues < FALSE_ALARMS / p) & (shares > _LEAST_SHARE) & (memory < 1 - 28 / max(n, 70))
    )
    own = autocorrelations(scores, 1)[0]
    wanders = ~has_course & (own > max(1 - _UNIT_ROOT / n, 0.75))
    return [
        Finding("trend", tuple(np.flatnonzero(found).tolist()), float(size[found].max()), 0, name)
        for found, size, name in [(has_course, shares, ""), (wanders, own**2, "wandering")]
        if found.any()
    ]


def seasons(series: Array) -> list[Finding]:
    """The strongest line in the spectra of some series that have no trend."""
    (n, p), size = series.shape, fft.next_fast_len(3 * len(series))
    power = np.square(np.abs(fft.rfft(series, size, axis=0)))
    frequencies = np.arange(len(power)) / size
    power[frequencies < 2.8 / n] = 0
    shares = np.minimum(2 * power / np.maximum(n * np.square(series).sum(axis=0), 1e-300), 1)
    # Fisher's test, against white noise, rules out most tables at once.
    shares *= (shares > _LEAST_SHARE / 4) & (
        shares > 1 - (FALSE_ALARMS / n / p / 4) ** (2 / (n - 5))
    )
    for j in np.argsort(-shares.max(axis=0))[:5]:
        if not shares[:, j].any():
            break
        column, gain = series[:, [j]], _gain(series[:, [j]], frequencies)
        for peak in dict.fromkeys([shares[:, j].argmax(), (shares[:, j] / gain).argmax()]):
            if _is_line(column, frequencies[peak], FALSE_ALARMS / n / p):
                return _season(series, column, _best_period(column, frequencies[peak]))
    return _calendar_season(series)


def _calendar_season(series: Array) -> list[Finding]:
    """A sharp pattern, such as a peak in each December, has many lines and no strong one."""
    n, p = series.shape
    steps = series[1:] - autocorrelations(series, 1)[0] * series[:-1]
    for period in (each for each in _CALENDAR if n >= 5 * each):
        terms = season_terms(np.arange(n - 1), period)
        pvalues = _pvalues(_shares(steps, without(steps, terms)), terms.shape[1], n)
        if pvalues.min() < FALSE_ALARMS / p / 12:
            return _season(series, series[:, [pvalues.argmin()]], period)
    return []


def _pvalues(shares: Array, n_terms: int, n_samples: int) -> Array:
    degrees = n_samples - n_terms - 3
    return np.asarray(
        stats.f.sf(shares / (1 - shares + 1e-12) * degrees / n_terms, n_terms, degrees)
    )


def _gain(column: Array, frequencies: Array) -> Array:
    """The spectrum of the first-order autoregression that fits a column."""
    memory = np.clip(autocorrelations(column, 1)[0, 0], -0.98, 0.98)
    return np.asarray(1 / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * frequencies)))


def _is_line(column: Array, frequency: float, level: float) -> bool:
    """Whether a peak stands far above the spectrum beside it."""
    n, angles = len(column), 2 * np.pi * frequency * np.arange(len(column))
    rest, grid = without(column, np.c_[np.cos(angles), np.sin(angles)]), fft.rfftfreq(n)[1:]
    near = np.argsort(np.abs(grid - frequency))[1 : _NEIGHBOURS + 1]
    gains = _gain(rest, np.r_[frequency, grid[near]])
    background = (np.square(np.abs(fft.rfft(rest[:, 0])[1:][near])) / gains[1:]).mean() / n
    height = n * (column.var() - rest.var()) / 2 / gains[0]
    return bool(height > background * stats.f.isf(level, 2, 2 * len(near)))


def _best_period(column: Array, frequency: float) -> float:
    """By BIC. The strongest line may be a harmonic of the period."""
    n, times = len(column), np.arange(len(column))
    whole = [(k, round(k / frequency)) for k in range(1, _MOST_HARMONICS + 1)]
    whole = [(k, s) for k, s in whole if k == 1 or s <= 24]
    periods = [float(s) for k, s in whole if abs(k / s - frequency) < 0.5 / n and s <= n / 2.8]
    if not periods or periods[0] > 1.2 / frequency:
        nearby = frequency + np.linspace(-0.2, 0.2, 9) / n
        periods += list(1 / nearby[nearby <= 0.5])

    def criterion(period: float) -> float:
        terms = season_terms(times, period)
        count = terms.shape[1] + (period != round(period))
        return float(n * np.log(without(column, terms).var() + 1e-12) + count * np.log(n))

    return float(min(periods, key=criterion))


def _season(series: Array, column: Array, period: float) -> list[Finding]:
    n, terms = len(series), season_terms(np.arange(len(series)), period)
    if autocorrelations(without(column, terms), round(period))[-1, 0] > max(
        0.35, 0.2 + autocorrelations(without(column, terms), 1)[0, 0]
    ):
        return []  # the pattern drifts, as that of a seasonal autoregression does
    shares = _shares(series, without(series, terms))
    if period != round(period) and period < 30 and shares.max() < 0.7:
        return []  # no calendar has it, and an autoregression can cycle as regularly
    is_found = (shares > _LEAST_SHARE) & (_pvalues(shares, terms.shape[1], n) < FALSE_ALARMS)
    columns = tuple(np.flatnonzero(is_found).tolist())
    return [Finding("season", columns, float(shares.max()), period)] if columns else []
