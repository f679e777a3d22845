"""Trends and fixed seasons: a mean that changes with the time.

A ``series`` has the shape (n_samples, n_columns), and a ``column`` the shape (n_samples, 1).
Frequencies are in cycles per row, and periods in rows.
"""

import numpy as np
from scipy import fft, stats

from skgof._data.screening._finding import FALSE_ALARMS, Finding, columns_where
from skgof._data.screening._series import autocorrelations
from skgof._utils._types import Array

_TINY = 1e-300
"""A guard against division by a variance of zero."""
_TINY_RESIDUAL = 1e-12
"""A guard against a perfect fit, in a division or a logarithm."""
_VANISHING_TERM = 1e-6
"""A wave that stays below this is zero but for rounding error. By judgement."""

_LEAST_SHARE = 0.1
"""A trend or a season that explains less of a column's variance is ignored. By judgement."""
_MOST_HARMONICS = 6
"""The most waves that make up a season's pattern. By judgement."""


def trend_terms(times: Array) -> Array:
    """Return the two regressors of a parabola, with the times scaled to lie from -1 to 1."""
    scaled = 2 * (times - times.min()) / np.ptp(times) - 1
    return np.column_stack([scaled, np.square(scaled)])


def season_terms(times: Array, period: float) -> Array:
    """Return the cosines and then the sines of a period's harmonics, less any that vanish."""
    harmonics = np.arange(1, min(period // 2, _MOST_HARMONICS) + 1)
    angles = np.outer(times, harmonics) * 2 * np.pi / period
    terms = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(terms[:, np.abs(terms).max(axis=0) > _VANISHING_TERM])


def residuals_of(series: Array, terms: Array) -> Array:
    """Return the residuals of a series' least-squares fit to some terms and a constant."""
    terms = terms - terms.mean(axis=0)
    series = series - series.mean(axis=0)
    slopes = np.linalg.lstsq(terms.T @ terms, terms.T @ series)[0]
    return np.asarray(series - terms @ slopes)


def detrended(series: Array) -> Array:
    """Return the residuals of a series about a parabola in the row's position."""
    return residuals_of(series, trend_terms(np.arange(len(series))))


def _explained_shares(series: Array, residuals: Array) -> Array:
    """Return the share of each column's variance that a fit explains."""
    return np.asarray(1 - residuals.var(axis=0) / np.maximum(series.var(axis=0), _TINY))


def _f_ratios(shares: Array, n_terms: int, degrees: Array | int) -> Array:
    """Return the F statistics of fits that explain these shares of the variance."""
    return shares / (1 - shares + _TINY_RESIDUAL) * degrees / n_terms


# Trends

_UNIT_ROOT = 14.1
"""The bound on n (1 - r) for a random walk. By theory: Dickey and Fuller's 5% point, with a
constant."""
_UNIT_ROOT_ABOUT_TREND = 28
"""The same bound for what a parabola leaves, meant as their 5% point too. By judgement."""
_FEWEST_ROWS_FOR_UNIT_ROOT = 70
"""A shorter series is given the bound about a trend of one with so many rows. By judgement."""
_LEAST_WANDERING_MEMORY = 0.75
"""However short a series is, it wanders only above this autocorrelation. By judgement."""
_MOST_TREND_MEMORY = 0.999
"""The cap on an autocorrelation that keeps the degrees of freedom above 0. By judgement."""


def trends(scores: Array) -> list[Finding]:
    """Find lines or parabolas that the series' own persistence cannot explain, and random walks."""
    has_trend, shares = _fixed_trends(scores)
    memory = autocorrelations(scores, lags=1)[0]
    has_unit_root = memory > max(1 - _UNIT_ROOT / len(scores), _LEAST_WANDERING_MEMORY)
    wanders = has_unit_root & ~has_trend

    findings = []
    if has_trend.any():
        strength = float(shares[has_trend].max())
        findings.append(Finding("trend", columns_where(has_trend), strength, value=0))
    if wanders.any():
        strength = float((memory**2)[wanders].max())
        columns = columns_where(wanders)
        findings.append(Finding("trend", columns, strength, value=0, variant="wandering"))
    return findings


def _fixed_trends(scores: Array) -> tuple[Array, Array]:
    """Return whether each column has a fixed trend, and the share of its variance in a parabola."""
    n_samples, n_columns = scores.shape
    residuals = detrended(scores)
    shares = _explained_shares(scores, residuals)
    memory = autocorrelations(residuals, lags=1)[0]
    bias = (2 + 6 * memory) / n_samples  # residuals understate an autocorrelation by about this
    memory = np.clip(memory + bias, 0, _MOST_TREND_MEMORY)
    # The parabola has 3 coefficients, and the rows of an autoregression count for fewer.
    degrees = (n_samples - 3) * (1 - memory) / (1 + memory)
    pvalues = stats.f.sf(_f_ratios(shares, n_terms=2, degrees=degrees), 2, np.maximum(degrees, 2))
    is_clear = pvalues < FALSE_ALARMS / n_columns
    is_stationary = memory < 1 - _UNIT_ROOT_ABOUT_TREND / max(n_samples, _FEWEST_ROWS_FOR_UNIT_ROOT)
    return is_clear & (shares > _LEAST_SHARE) & is_stationary, shares


def wanders_about_its_trend(values: Array) -> bool:
    """Whether what a trend leaves of a 1D array may have a unit root. Gaps are skipped."""
    known = values[~np.isnan(values)]
    memory = autocorrelations(detrended(known[:, None]), lags=1)[0, 0]
    return bool(memory > max(1 - _UNIT_ROOT_ABOUT_TREND / len(known), _LEAST_WANDERING_MEMORY))


# Seasons

_OVERSAMPLING = 3
"""A spectrum is computed at this many times the Fourier frequencies. By judgement."""
_FEWEST_CYCLES = 2.8
"""A season repeats at least this often in the series. By judgement."""
_LEAST_LINE_SHARE = _LEAST_SHARE / 4
"""One line of a season's spectrum explains at least this share of the variance. By judgement."""
_FISHER_STRICTNESS = 4
"""The factor by which the level of Fisher's test is lowered for the finer grid. By judgement."""
_MOST_COLUMNS_TRIED = 5
"""The peaks of only so many columns are examined, the strongest first. By judgement."""
_NEIGHBOURS = 24
"""The number of frequencies beside a peak that it is compared with. By judgement."""
_MOST_BACKGROUND_MEMORY = 0.98
"""The cap on the autocorrelation that shapes the spectrum beside a peak. By judgement."""
_LONGEST_FROM_HARMONIC = 24
"""The longest period that is inferred from a line at one of its higher harmonics. By judgement."""
_WHOLE_PERIOD_TOLERANCE = 0.5
"""A whole period fits a line if they part by fewer cycles over the series. By judgement."""
_MULTIPLE_OF_LINE = 1.2
"""A period over this many times the line's own is a multiple of it. By judgement."""
_NEARBY_CYCLES = np.linspace(-0.2, 0.2, 9)
"""The shifts of a line that are tried, in cycles over the whole series. By judgement."""
_HIGHEST_FREQUENCY = 0.5
"""By theory: the Nyquist frequency."""
_CALENDAR_PERIODS = (7, 12, 24)
"""The days of a week, the months of a year and the hours of a day. By judgement."""
_FEWEST_CALENDAR_CYCLES = 5
"""A calendar's period is tried only if it repeats this often. By judgement."""
_CALENDAR_STRICTNESS = 12
"""The factor by which the level is lowered for each of those periods. By judgement."""
_LEAST_DRIFT = 0.35
"""A pattern drifts if its residuals correlate more than this one period apart. By judgement."""
_DRIFT_MARGIN = 0.2
"""That correlation must also exceed the one at lag 1 by this much. By judgement."""
_SHORT_PERIOD = 30
"""Below this, a period that is no whole number is in doubt. By judgement."""
_CONVINCING_SHARE = 0.7
"""Such a period is believed if it explains this share of some column. By judgement."""


def seasons(series: Array) -> list[Finding]:
    """Find the season of the strongest line in the spectra of some series that have no trend."""
    n_samples, n_columns = series.shape
    frequencies, shares = _candidate_lines(series)
    level = FALSE_ALARMS / n_samples / n_columns
    for j in np.argsort(-shares.max(axis=0))[:_MOST_COLUMNS_TRIED]:
        if not shares[:, j].any():
            break
        column = series[:, [j]]
        highest = shares[:, j].argmax()
        most_prominent = (shares[:, j] / _background_spectrum(column, frequencies)).argmax()
        for peak in dict.fromkeys([highest, most_prominent]):
            if _is_line(column, frequencies[peak], level):
                period = _best_period(column, frequencies[peak])
                return _confirm_season(series, column, period)
    return _calendar_season(series)


def _candidate_lines(series: Array) -> tuple[Array, Array]:
    """Return frequencies, and the share of each column's variance in a wave at each of them.

    The shares have the shape (n_frequencies, n_columns), and are 0 where no season can be.
    """
    n_samples, n_columns = series.shape
    padded_length = fft.next_fast_len(_OVERSAMPLING * n_samples)
    power = np.square(np.abs(fft.rfft(series, padded_length, axis=0)))
    frequencies = np.arange(len(power)) / padded_length
    power[frequencies < _FEWEST_CYCLES / n_samples] = 0
    total_power = np.maximum(n_samples * np.square(series).sum(axis=0), _TINY)
    shares = np.minimum(2 * power / total_power, 1)
    # Fisher's test, against white noise, rules out most tables at once. The parabola and the wave
    # have 5 coefficients.
    level = FALSE_ALARMS / n_samples / n_columns / _FISHER_STRICTNESS
    critical_share = 1 - level ** (2 / (n_samples - 5))
    shares *= (shares > _LEAST_LINE_SHARE) & (shares > critical_share)
    return frequencies, shares


def _calendar_season(series: Array) -> list[Finding]:
    """Find a season with one of the calendar's periods.

    A sharp pattern, such as a peak in each December, has many lines and no strong one.
    """
    n_samples, n_columns = series.shape
    innovations = series[1:] - autocorrelations(series, lags=1)[0] * series[:-1]
    for period in _CALENDAR_PERIODS:
        if n_samples < _FEWEST_CALENDAR_CYCLES * period:
            continue
        terms = season_terms(np.arange(n_samples - 1), period)
        shares = _explained_shares(innovations, residuals_of(innovations, terms))
        pvalues = _season_pvalues(shares, n_terms=terms.shape[1], n_samples=n_samples)
        if pvalues.min() < FALSE_ALARMS / n_columns / _CALENDAR_STRICTNESS:
            clearest_column = series[:, [pvalues.argmin()]]
            return _confirm_season(series, clearest_column, period)
    return []


def _season_pvalues(shares: Array, *, n_terms: int, n_samples: int) -> Array:
    """Return the p-values of F tests of a season that explains these shares of the variance."""
    degrees = n_samples - n_terms - 3  # the parabola that was removed has 3 coefficients
    return np.asarray(stats.f.sf(_f_ratios(shares, n_terms, degrees), n_terms, degrees))


def _background_spectrum(column: Array, frequencies: Array) -> Array:
    """Return the spectrum of the first-order autoregression that fits a column, up to a factor."""
    memory = autocorrelations(column, lags=1)[0, 0]
    memory = np.clip(memory, -_MOST_BACKGROUND_MEMORY, _MOST_BACKGROUND_MEMORY)
    return np.asarray(1 / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * frequencies)))


def _is_line(column: Array, frequency: float, level: float) -> bool:
    """Whether a peak stands far above the spectrum beside it."""
    n_samples = len(column)
    angles = 2 * np.pi * frequency * np.arange(n_samples)
    residuals = residuals_of(column, np.c_[np.cos(angles), np.sin(angles)])
    grid = fft.rfftfreq(n_samples)[1:]
    neighbours = np.argsort(np.abs(grid - frequency))[1 : _NEIGHBOURS + 1]

    # The peak and its neighbours are each measured against the slope of the background.
    background = _background_spectrum(residuals, np.r_[frequency, grid[neighbours]])
    neighbour_power = np.square(np.abs(fft.rfft(residuals[:, 0])[1:][neighbours]))
    neighbour_height = (neighbour_power / background[1:]).mean() / n_samples
    peak_height = n_samples * (column.var() - residuals.var()) / 2 / background[0]
    return bool(peak_height > neighbour_height * stats.f.isf(level, 2, 2 * len(neighbours)))


def _best_period(column: Array, frequency: float) -> float:
    """Return the period with the lowest BIC, among those that could make a line at a frequency."""
    n_samples = len(column)
    times = np.arange(n_samples)

    def bic(period: float) -> float:
        terms = season_terms(times, period)
        n_parameters = terms.shape[1]
        if period != round(period):
            n_parameters += 1  # the period itself was fitted
        variance = residuals_of(column, terms).var() + _TINY_RESIDUAL
        return float(n_samples * np.log(variance) + n_parameters * np.log(n_samples))

    return float(min(_candidate_periods(frequency, n_samples), key=bic))


def _candidate_periods(frequency: float, n_samples: int) -> list[float]:
    """Return the periods that could make a line at a frequency, which may be a harmonic."""
    periods = []
    for harmonic in range(1, _MOST_HARMONICS + 1):
        period = round(harmonic / frequency)
        if harmonic > 1 and period > _LONGEST_FROM_HARMONIC:
            continue
        fits_line = abs(harmonic / period - frequency) < _WHOLE_PERIOD_TOLERANCE / n_samples
        if fits_line and period <= n_samples / _FEWEST_CYCLES:
            periods.append(float(period))
    if not periods or periods[0] > _MULTIPLE_OF_LINE / frequency:
        # The line's own period is no whole number.
        nearby = frequency + _NEARBY_CYCLES / n_samples
        periods += list(1 / nearby[nearby <= _HIGHEST_FREQUENCY])
    return periods


def _confirm_season(series: Array, column: Array, period: float) -> list[Finding]:
    """Return a finding for all the columns with the season that one ``column`` suggests."""
    n_samples = len(series)
    terms = season_terms(np.arange(n_samples), period)
    residuals = residuals_of(column, terms)
    seasonal_memory = autocorrelations(residuals, lags=round(period))[-1, 0]
    memory = autocorrelations(residuals, lags=1)[0, 0]
    if seasonal_memory > max(_LEAST_DRIFT, _DRIFT_MARGIN + memory):
        return []  # the pattern drifts, as that of a seasonal autoregression does

    shares = _explained_shares(series, residuals_of(series, terms))
    is_doubtful_period = period != round(period) and period < _SHORT_PERIOD
    if is_doubtful_period and shares.max() < _CONVINCING_SHARE:
        return []  # no calendar has it, and an autoregression can cycle as regularly

    pvalues = _season_pvalues(shares, n_terms=terms.shape[1], n_samples=n_samples)
    is_seasonal = (shares > _LEAST_SHARE) & (pvalues < FALSE_ALARMS)
    if not is_seasonal.any():
        return []
    return [Finding("season", columns_where(is_seasonal), float(shares.max()), value=period)]
