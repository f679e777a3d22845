"""Whether the order of the rows comes from sorting them, which makes no true null fail."""

import numpy as np
from scipy import stats

from skgof._data._order import rank_scores, sorted_columns
from skgof._data.screening._finding import FALSE_ALARMS
from skgof._data.screening._series import autocorrelations, serial_dependence, volatility
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._types import Array

_MAX_CLASSES = 5


def sort_keys(values: Array) -> Array:
    """For each column, whether the rows were sorted by it, wholly or within a few runs."""
    is_key = sorted_columns(values)
    for j in np.flatnonzero(is_key):
        steps = np.diff(values[:, j])
        steps = steps[np.abs(steps) > 0]
        steps *= np.sign(np.median(steps))
        forward, back = steps[steps > 0], -steps[steps < 0]
        # A new run starts with a long step back, and the gaps of a sorted sample are irregular:
        # the logarithms of neighbouring ones differ by 1.1 at the median. A series is neither.
        has_runs = not len(back) or np.median(back) > 5 * np.median(forward)
        is_plain = len(steps) < 0.7 * len(values) or len(forward) < 10 or values.shape[1] == 1
        is_key[j] = has_runs and (is_plain or np.median(np.abs(np.diff(np.log(forward)))) > 0.55)
    if is_key.any():  # a second key orders the rows that the first leaves tied
        steps = np.diff(values, axis=0)
        steps = steps[~steps[:, is_key].any(axis=1)]
        ups, downs = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
        is_key |= (ups + downs >= 10) & (ups * downs == 0)
    return np.asarray(is_key | _is_in_blocks(values) | _is_in_blocks(-values))


def _is_in_blocks(values: Array) -> Array:
    """Sorting by a coarser form of a column leaves a few points that all later values exceed."""
    n = len(values)
    is_cut = np.maximum.accumulate(values)[:-1] < np.minimum.accumulate(values[::-1])[::-1][1:]
    counts = is_cut[n // 5 : -n // 5].sum(axis=0)
    found = (counts > 0) & (counts < n / 20)
    found[found] = [
        not has_serial_noise(rank_scores(values[:, [j]])) for j in np.flatnonzero(found)
    ]
    return np.asarray(found)


def has_serial_noise(scores: Array) -> bool:
    """Differences of independent noise have the correlation -0.5, about any smooth mean."""
    bar = max(0.15, 2.6 / np.sqrt(len(scores))) - 0.5
    return bool(scores.size and autocorrelations(np.diff(scores, axis=0), 1).max() > bar)


def is_sorted_by_class(scores: Array, smooth_squares: float, of_spread: bool) -> bool:
    """Whether a few steps in the mean explain it all. That is a mixture, and rightly rejected.

    ``smooth_squares`` is the sum of squares that a trend and a season would leave instead.
    ``of_spread`` says that volatility is all there is to explain, so the classes' spreads must.
    """
    n, p = scores.shape
    runs, classes, penalty = [scores - scores.mean(axis=0)], [], 0.0
    for _ in range(_MAX_CLASSES - 1):
        steps = [_best_step(run) for run in runs]
        which = int(np.argmax([gain for gain, _ in steps]))
        variance = sum(np.square(run).sum() for run in runs) / (n * p)
        halves = np.split(runs[which], [steps[which][1]])
        runs[which : which + 1] = [half - half.mean(axis=0) for half in halves]
        # A class in the middle of the table has two steps, of which the first may be faint.
        if steps[which][0] >= variance * stats.chi2.isf(FALSE_ALARMS / n, p):
            classes, penalty = list(runs), (len(runs) - 1) * (p + 2 * np.log(n))
    if not classes:
        return False
    rest = np.concatenate(classes)
    if np.square(rest).sum() * (1 + (penalty - 2 * p) / rest.size) > smooth_squares:
        return False
    if of_spread and volatility(np.concatenate([rank_scores(each) for each in classes])):
        return False
    before, after = (autocorrelations(each, 1)[0] for each in (scores, rest))
    is_high = before >= min(before.max() / 2, before.max())
    return bool(after[is_high].mean() < 0.55 * before[is_high].mean()) and not serial_dependence(
        rest
    )


def is_sorted_by_total(values: Array) -> bool:
    """Whether the distance from the centre, or one combination of columns, gives the order."""
    n, p = values.shape
    if n < 5 * p:
        return False
    white = whiten((values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-150))
    if sort_keys(np.c_[squared_radii(white), values.sum(axis=1)]).any():
        return True
    position = rank_scores(np.arange(n))
    total, others = np.hsplit(white @ np.linalg.svd(position[None] @ white)[2].T, [1])
    sorted_fit, trend_fit = np.abs(np.corrcoef([total[:, 0], position, np.arange(n)])[0, 1:])
    follows = p > 1 and abs(np.corrcoef(rank_scores(total[:, 0]), position)[0, 1]) > 0.97
    return bool(follows and sorted_fit > trend_fit and not serial_dependence(rank_scores(others)))


def _best_step(run: Array) -> tuple[float, int]:
    """The most that one step takes off a centred run's sum of squares, and where."""
    counts = np.arange(1, len(run))
    gains = squared_radii(np.cumsum(run, axis=0)[:-1]) * len(run) / (counts * counts[::-1])
    return (float(gains.max()), int(gains.argmax()) + 1) if len(gains) else (0.0, 0)
