"""Whether rows that were taken for independent look like a series, or like groups in a row."""

import numpy as np
from scipy import fft, stats
from scipy.special import ndtri

from .._inputs._rows import Rows
from .._numerics._order import sorted_columns
from .._numerics._pairwise import squared_radii
from .._numerics._roots import whiten
from .._types import Array

_FALSE_ALARMS = 0.003
_HARMFUL = 0.1
"""The relative rise in the null's mean at which a true null fails about 7% of the time."""
_MAX_LAG, _VOLATILITY_LAGS = 64, 10
_MAX_ROWS = 20_000
_MAX_CLASSES = 5


def dependence_warning(rows: Rows, standardized: Array, dependence: str | None) -> str:
    """For a rejection. Ranks are used throughout, so that no law or outlier raises an alarm."""
    squares = squared_radii(standardized)[:, None]
    recorded = () if rows.recorded is None else (rows.recorded,)
    if dependence not in (None, "serial") or len(squares) < 20:
        return ""
    if any(sorted_columns(each).any() for each in (rows.values, squares, *recorded)):
        return ""
    scores, radii = (_scores(each[:_MAX_ROWS]) for each in (standardized, squares))
    if dependence is None and (found := _harmful_correlation(scores)):
        if _is_sorted_by_class(scores) or _is_sorted_by_total(standardized[:_MAX_ROWS]):
            return ""
        return (
            f"The rows look dependent: their autocorrelation is {found[1]:.2f} at lag {found[0]}, "
            "and that alone can make a true null fail. Pass dependence='serial' for a series, or "
            "dependence='groups' and their labels for groups. If the order means nothing, pass "
            "dependence='independent'."
        )
    # The radii of a normal series are correlated too, by about the square of its correlation.
    lags = min(_VOLATILITY_LAGS, len(radii) // 4)
    implied = np.square(_autocorrelations(scores, lags)).mean() - 1 / len(radii)
    clustering = _autocorrelations(radii, lags).mean()
    error = (len(radii) * lags) ** -0.5
    is_clear = clustering - 2 * max(implied, 0) > max(0.04, 3.2 * error)
    is_clear = is_clear and _autocorrelations(_without_block(radii), lags).mean() > clustering / 3
    if is_clear and not _is_sorted_by_class(scores):
        return (
            "The volatility clusters: far rows follow far rows (their distances have a mean "
            f"autocorrelation of {clustering:.2f} over {lags} lags). No null here allows for that, "
            "and it makes the tails heavy. Fit a volatility model, such as GARCH, and test its "
            "standardised residuals."
        )
    return ""


def _without_block(radii: Array) -> Array:
    """Less the run of rows that are farthest out, since outliers are often entered together."""
    sums = np.r_[0, np.cumsum(radii[:, 0] - 0.9)]
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return np.delete(radii, slice(int(np.argmin(sums[: end + 1])), end), axis=0)


def _scores(values: Array) -> Array:
    return np.asarray(ndtri(stats.rankdata(values, axis=0) / (len(values) + 1)))


def _autocorrelations(series: Array, lags: int) -> Array:
    """Of shape (lags, n_columns), from lag 1."""
    size = fft.next_fast_len(len(series) + lags)
    sums = fft.irfft(
        np.abs(fft.rfft(series - series.mean(axis=0), size, axis=0)) ** 2, size, axis=0
    )
    return np.asarray(sums[1 : lags + 1] / np.maximum(sums[0], 1e-300))


def _harmful_correlation(scores: Array) -> tuple[int, float] | None:
    """The lag and size of the largest. Skewness, which the tests see most, varies as its cube."""
    (n, p), lags = scores.shape, min(_MAX_LAG, len(scores) // 4)
    found = _autocorrelations(scores, lags)
    # The first lag is the likeliest, so it has half of the false alarms to itself.
    levels = _FALSE_ALARMS / np.r_[2, np.full(lags - 1, 2 * lags)]
    is_clear = n * np.square(found).sum(axis=1) > stats.chi2.isf(levels, p)
    if 2 * (np.abs(found[is_clear]) ** 3).mean(axis=1).sum() > _HARMFUL:
        lag = int(np.argmax(is_clear * np.square(found).sum(axis=1)))
        return lag + 1, float(found[lag, np.argmax(np.abs(found[lag]))])
    # One column may follow another, although none follows itself.
    white = whiten(scores)
    sizes = np.linalg.svd(white[1:].T @ white[:-1] / n, compute_uv=False)
    is_clear = n * np.square(sizes).sum() > stats.chi2.isf(_FALSE_ALARMS, p * p)
    strength = np.sqrt(np.maximum(np.square(sizes) - p / n, 0))
    return (1, float(sizes[0])) if is_clear and 2 * (strength**3).mean() > 2 * _HARMFUL else None


def _is_sorted_by_class(scores: Array) -> bool:
    """Whether a few steps in the mean explain it all. That is a mixture, and rightly rejected."""
    n, p = scores.shape
    runs, rest = [scores - scores.mean(axis=0)], None
    for _ in range(_MAX_CLASSES - 1):
        steps = [_best_step(run) for run in runs]
        which = int(np.argmax([gain for gain, _ in steps]))
        variance = sum(np.square(run).sum() for run in runs) / (n * p)
        runs[which : which + 1] = [
            r - r.mean(axis=0) for r in np.split(runs[which], [steps[which][1]])
        ]
        # A class in the middle of the table has two steps, of which the first may be faint.
        if steps[which][0] >= variance * stats.chi2.isf(_FALSE_ALARMS / n, p):
            rest = np.concatenate(runs)
    if rest is None:
        return False
    before, after = (_autocorrelations(each, 1).max() for each in (scores, rest))
    return after < 0.55 * before and _harmful_correlation(rest) is None


def _is_sorted_by_total(rows: Array) -> bool:
    """Whether one combination of the columns gives the order, and the others are independent."""
    n, p = rows.shape
    if p == 1 or n < 5 * p:
        return False
    white = whiten(rows)
    axes = np.linalg.svd(_scores(np.arange(n))[None] @ white)[2]
    total, others = np.hsplit(_scores(white @ axes.T), [1])
    follows = abs(np.corrcoef(total[:, 0], _scores(np.arange(n)))[0, 1]) > 0.97
    return bool(follows) and _harmful_correlation(others) is None


def _best_step(run: Array) -> tuple[float, int]:
    """The most that one step takes off a centred run's sum of squares, and where."""
    counts = np.arange(1, len(run))
    gains = squared_radii(np.cumsum(run, axis=0)[:-1]) * len(run) / (counts * counts[::-1])
    return (float(gains.max()), int(gains.argmax()) + 1) if len(gains) else (0.0, 0)
