"""How often the usual procedures err, if the rows are the population.

The rates come from the rows' moments by limit theory, so their cost is linear in the size of the
table. docs/mathematics.md derives them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from skgof._tools.data_check._row_structure import Columns, Floats, RowStructure, quotient

LEVEL = 0.05
"""The nominal rate of error of tests, intervals and central limits, by convention."""
TAIL = 0.01
"""The nominal share beyond a limit in one tail, by convention."""
_FALSE_ALARMS = 0.16
"""The nominal chance that any of a use's lower bounds is too high. Set by simulation: a harmless
use is then called unsafe under 10% of the time, since its rate mostly lies below the bar."""
_UPPER_Z = 0.84
"""Standard errors from an estimate to its upper bound: the normal distribution's 80% point. Set
likewise, for harmful uses that are called safe."""
_UNSEEN_KURTOSIS = 4.5
"""Over the root of n, the distance from the logarithm of a ratio of variances to its upper bound.
A sample that missed the far tail has a small standard error too, so its own error cannot serve.
Set by benchmarks/consequences.py."""
_UNSEEN_COKURTOSIS = 1.1
"""The same for a correlation, for each unit of the kurtosis of its heavier-tailed column, whose
far values may yet meet far values of the other. Set likewise."""
_SEEN_COKURTOSIS = (0.7, 1.25)
"""The multiple of its standard error by which a correlation's ratio is lowered, if all rows share
in it, and if one row makes it. A mean of many squares that came out high has a high error too, but
one far row may be a coincidence of independent columns. Set likewise."""
_UNSEEN_SKEWNESS = 4.5
"""The upper bound of the harm of skewness, as a multiple of its estimate. Set likewise."""
_LEAST_UNSEEN_HARM = 1.0
"""Over n, the least such bound: a few rows can hide the skewness of an exponential distribution,
which by theory adds about this to the rate."""
_SEEN_SKEWNESS = 0.7
"""The lower bound of that harm in one column that is surely asymmetric. Set likewise."""
_MEDIAN_ERROR = 0.85
"""The standard error of (mean - median) / sd under symmetry, times the root of n. By theory it is
0.76 for normal data, 0.71 for Laplace's and 1 for very heavy tails."""
_KURTOSIS_SKEW = 0.7
"""The Cornish-Fisher coefficient of the logarithm of a normal sample's kurtosis, times the root of
n. By theory it is 1.2 in the limit, and less in small samples."""
_SAME_COLUMN = 1e-6
"""Standardised columns that differ by less than this are copies, by judgement."""


@dataclass(frozen=True)
class Rates:
    """Estimated rates of error and their bounds, one for each column, pair or tail.

    The lower bounds hold together. NaN marks what cannot be judged.
    """

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def joined(cls, parts: "list[Rates]") -> "Rates":
        return cls(
            np.concatenate([part.estimate for part in parts]),
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
        )

    def only(self, is_judged: NDArray[np.bool_]) -> "Rates":
        blank = np.where(is_judged, 0.0, np.nan)
        return Rates(self.estimate + blank, self.low + blank, self.high + blank)


def lower_z(n_candidates: int) -> float:
    """Standard errors from an estimate to its lower bound, by Bonferroni's inequality."""
    return float(-special.ndtri(_FALSE_ALARMS / n_candidates))


def upper_shift(error: Floats) -> Floats:
    """The distance from the logarithm of a variance to its upper bound, given its standard error.

    The last factor allows for a chi-square's skewness. It is within 20% of the exact quantile.
    """
    return _UPPER_Z * error * (1 + error)


def chi_square_rate(ratio: Floats, df: Floats | float = 1, true_df: Floats | None = None) -> Floats:
    """How often a chi-square test rejects, if its statistic is `ratio` times too large."""
    true_df = np.asarray(df, float) if true_df is None else true_df
    critical = special.chdtri(df, LEVEL) * true_df / df
    return np.asarray(special.chdtrc(true_df, quotient(critical, ratio, np.inf)))


def _scaled_rates(ratio: Floats, down: Floats, up: Floats, df: Floats | float = 1) -> Rates:
    """The rates at a ratio of variances, and at its bounds on the scale of logarithms."""
    up = np.minimum(up, np.log(np.finfo(float).max) / 2)
    return Rates(*(chi_square_rate(ratio * np.exp(shift), df) for shift in (0, -down, up)))


def _total_count(columns: Columns) -> Floats:
    return np.asarray(np.maximum(columns.varying_counts.sum(axis=0), 1.0))


def mean_rates(columns: Columns, rows: RowStructure, n_candidates: int) -> Rates:
    """The rates of the two-sided t test, by its Edgeworth expansion."""
    scores = columns.scores
    n = _total_count(columns)
    squares = scores**2
    skewness = np.einsum("ij,ij->j", squares, scores) / n
    excess_kurtosis = np.einsum("ij,ij->j", squares, squares) / n - 3
    effect, effect_error = rows.design_effect(scores, columns.counts)

    q = -special.ndtri(LEVEL / 2)
    density = np.exp(-(q**2) / 2) / np.sqrt(2 * np.pi)
    polynomial = skewness**2 * (q**4 + 2 * q**2 - 3) / 18 - excess_kurtosis * (q**2 - 3) / 12
    shift = 2 * q * density * polynomial / n
    harm = np.maximum(shift, 0.0)

    # One far value makes a symmetric sample look skewed, but it leaves the median near the mean.
    z = lower_z(n_candidates)
    medians = _medians(scores, columns.present)
    is_asymmetric = -np.sign(skewness) * medians * np.sqrt(n) > z * _MEDIAN_ERROR
    sure_harm = is_asymmetric * harm * _SEEN_SKEWNESS * lower_z(1) / z

    symmetric = _scaled_rates(effect, z * effect_error, upper_shift(effect_error))
    return Rates(
        np.clip(symmetric.estimate + shift * (1 - symmetric.estimate), 0, 1),
        symmetric.low + np.minimum(shift, sure_harm),
        symmetric.high + np.maximum(_UNSEEN_SKEWNESS * harm, _LEAST_UNSEEN_HARM / n),
    ).only(n > 2)


def _medians(scores: Floats, present: Floats) -> Floats:
    ordered = np.sort(np.where(present > 0, scores, np.inf).T, axis=1)
    counts = present.sum(axis=0).astype(int)
    columns = np.arange(len(counts))
    middle = (ordered[columns, (counts - 1) // 2] + ordered[columns, counts // 2]) / 2
    return np.where(counts > 0, middle, 0.0)


def variance_rates(columns: Columns, rows: RowStructure, n_candidates: int) -> Rates:
    """The rates of the chi-square interval for a variance, or with classes of Bartlett's test."""
    counts = columns.varying_counts
    n = _total_count(columns)
    terms = (columns.scores**2 - 1) * columns.present * rows.classes.for_rows(np.sign(counts))
    if_normal = (2 * counts * (counts - 2) / (counts + 1)).sum(axis=0)
    ratio = quotient(np.einsum("ij,ij->j", terms, terms), if_normal)
    has_classes = rows.classes.n_parts > 1
    effect, effect_error = rows.design_effect(terms, counts, between_classes=has_classes)

    z = lower_z(n_candidates)
    skewed_z = z + _KURTOSIS_SKEW * (z**2 - 1) / np.sqrt(n)
    down = np.hypot(skewed_z * np.sqrt(6 / (n + 10)), z * effect_error)
    up = np.hypot(_UNSEEN_KURTOSIS / np.sqrt(n), upper_shift(effect_error))
    n_classes = (counts > 0).sum(axis=0)
    df = np.maximum(n_classes - 1.0, 1.0)
    return _scaled_rates(ratio * effect, down, up, df).only(n_classes > has_classes)


def correlation_rates(
    first: Floats,
    second: Floats,
    present: Floats,
    kurtosis: Floats,
    rows: RowStructure,
    n_candidates: int,
) -> Rates:
    """The rates of Fisher's interval for each pair of standardised columns.

    If u and v are the pair's standardised sum and difference, a row moves Fisher's z by
    (u² - v²) / 2 over n. Normal theory takes the variance of that term to be 1. `kurtosis` is
    the larger of each pair's two.
    """
    if not present.all():
        first = rows.standardise(first, present).scores
        second = rows.standardise(second, present).scores
    sums = rows.standardise(first + second, present, _SAME_COLUMN)
    differences = rows.standardise(first - second, present, _SAME_COLUMN)
    # Where one column is constant the sum is the difference, and there is no correlation.
    is_defined = np.abs(rows.classes.totals(sums.scores * differences.scores)) < sums.counts / 2
    counts = np.minimum(sums.varying_counts, differences.varying_counts) * is_defined
    n = np.maximum(counts.sum(axis=0), 1.0)
    terms = (sums.scores**2 - differences.scores**2) * rows.classes.for_rows(np.sign(counts) / 2)
    squares = terms**2
    total = squares.sum(axis=0)
    ratio = quotient(total, (counts * (counts - 1) / (counts + 1)).sum(axis=0))
    concentration = quotient(np.einsum("ij,ij->j", squares, squares), total**2)
    error = np.sqrt(np.clip(concentration - 1 / n, 0, 1))
    effect, effect_error = rows.design_effect(terms, counts)

    caution = np.interp(error, (0, 1), _SEEN_COKURTOSIS)
    down = lower_z(n_candidates) * np.hypot(caution * error, effect_error)
    unseen = _UNSEEN_COKURTOSIS * np.maximum(kurtosis, 3) / np.sqrt(n)
    up = np.hypot(unseen, upper_shift(effect_error))
    return _scaled_rates(ratio * effect, down, up).only(n > 3)


def normal_limits(columns: Columns, probability: float) -> Floats:
    """The (n_classes, p) quantile of each class's rows, if they are normal.

    A row helped to set its own mean and spread, so its squared score has a beta distribution.
    This limit is to it what the t prediction limit is to a new row.
    """
    counts = np.maximum(columns.counts, 3)
    sizes, positions = np.unique(counts, return_inverse=True)
    shares = special.betaincinv(0.5, (sizes - 2) / 2, abs(2 * probability - 1))
    scores = np.sqrt((sizes - 1) * shares)[positions].reshape(counts.shape)
    limits = columns.means + np.sign(probability - 0.5) * scores * columns.spreads
    return np.where(columns.varying_counts > 0, limits, np.nan)


def share_rates(
    misses: Floats, judged: Floats, columns: Columns, rows: RowStructure, n_candidates: int
) -> Rates:
    """The mean of (n_rows, p) misses over the cells that are judged, with Jeffreys' bounds."""
    n = judged.sum(axis=0)
    n_misses = (misses * judged).sum(axis=0)
    share = quotient(n_misses, n)
    effective_n = np.maximum(n, 1.0)
    if rows.units is not None:
        # Rare misses may show no dependence, although the limits themselves suffer from it.
        of_misses, _ = rows.design_effect((misses - share) * judged, columns.counts)
        of_values, _ = rows.design_effect(columns.scores, columns.counts)
        effective_n /= np.maximum(np.maximum(of_misses, of_values), 1.0)
    shape = (share * effective_n + 0.5, (1 - share) * effective_n + 0.5)
    low = special.betaincinv(*shape, _FALSE_ALARMS / n_candidates)
    high = special.betaincinv(*shape, special.ndtr(_UPPER_Z))
    is_repeated = n_misses > 1  # Jeffreys' bound makes too much of one miss
    return Rates(share, np.minimum(low, share) * is_repeated, high).only(n > 0)
