"""How often ANOVA and MANOVA reject equal means, if each centred class is a population."""

import numpy as np

from skgof._tools.data_check._error_rates import Rates, chi_square_rate, lower_z, upper_shift
from skgof._tools.data_check._row_structure import Codes, Columns, Floats, RowStructure, quotient

_SMALLEST_EIGENVALUE = 1e-10
"""A direction of the correlation matrix with less variance is a redundancy, by judgement."""
_SURE_SHARE = 0.5
"""The share of the estimated loss of degrees of freedom that the lower bound counts. By
judgement, checked by benchmarks/consequences.py."""


def anova_rates(columns: Columns, rows: RowStructure, n_candidates: int) -> Rates:
    """The rates of the one-way F test of each column."""
    residuals = _residuals(columns, rows)
    squares = residuals**2
    totals = rows.classes.totals(squares)
    fourth_powers = rows.classes.totals(squares**2)
    effect = rows.design_effect(residuals, columns.counts, between_classes=True)
    return _rates(columns.counts, totals, fourth_powers, totals**2, 1, effect, n_candidates)


def manova_rates(
    values: Floats, classes: Codes, units: Codes | None, n_candidates: int
) -> Rates | None:
    """The rate of the one-way MANOVA of the complete rows, or None if they are too few."""
    is_complete = np.isfinite(values).all(axis=1)
    values = values[is_complete]
    classes = classes[is_complete]
    if len(values) - len(np.unique(classes)) <= values.shape[1]:
        return None
    rows = RowStructure(len(values), classes, None if units is None else units[is_complete], False)
    columns = rows.standardise(values, np.ones(values.shape))
    residuals = _residuals(columns, rows)
    variances, directions = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    is_kept = variances > _SMALLEST_EIGENVALUE
    if not is_kept.any():
        return None
    whitened = residuals @ (directions[:, is_kept] / np.sqrt(variances[is_kept]))
    n_dimensions = whitened.shape[1]

    counts = columns.counts[:, :1]
    squared_radii = np.einsum("ij,ij->i", whitened, whitened)[:, None]
    in_order = whitened[np.argsort(rows.classes.codes, kind="stable")]
    by_class = np.split(in_order, np.cumsum(counts[:-1, 0]).astype(int))
    squared_scatters = np.array([[np.sum((part.T @ part) ** 2)] for part in by_class])
    effects, errors = rows.design_effect(whitened, counts, between_classes=True)
    effect = (effects.mean(keepdims=True), errors[:1] / np.sqrt(n_dimensions))
    totals = rows.classes.totals(squared_radii)
    fourth_powers = rows.classes.totals(squared_radii**2)
    return _rates(
        counts, totals, fourth_powers, squared_scatters, n_dimensions, effect, n_candidates
    )


def _residuals(columns: Columns, rows: RowStructure) -> Floats:
    """The deviations from the classes' means, with a pooled variance of 1."""
    counts = columns.counts
    pooled = quotient((counts * columns.spreads**2).sum(axis=0), counts.sum(axis=0))
    return columns.scores * rows.classes.for_rows(quotient(columns.spreads, np.sqrt(pooled)))


def _rates(
    counts: Floats,
    totals: Floats,
    fourth_powers: Floats,
    squared_scatters: Floats,
    n_dimensions: int,
    design_effect: tuple[Floats, Floats],
    n_candidates: int,
) -> Rates:
    """Match a scaled chi-square to the mean and variance of the sum of squares between classes.

    The arrays have a row for each class and a column for each test. They hold the count, the
    sums of the residuals' squared lengths and of their squares, and the squared Frobenius norm
    of the residuals' matrix of sums of products.
    """
    is_seen = counts > 0
    n = np.maximum(counts.sum(axis=0), 1.0)
    n_classes = is_seen.sum(axis=0)
    n_contrasts = np.maximum(n_classes - 1.0, 1.0)
    shares = counts / n
    pooled = quotient(totals.sum(axis=0), n - n_classes)
    # A class of one row has no spread of its own, and is given the pooled one.
    variances = quotient(totals, (counts - 1) * pooled, 1.0)
    weights = is_seen * (1 - shares) / n_contrasts
    ratio = (weights * variances).sum(axis=0)

    # Products of two different rows estimate the squared covariance without an outlier's bias.
    n_pairs = (counts - 1) * (counts - 2 + 3 / np.maximum(counts, 1))
    squared_variances = quotient(
        (squared_scatters - fourth_powers) * n_dimensions, n_pairs * pooled**2, 1.0
    )
    spread = 1 + (is_seen * (1 - 2 * shares) * squared_variances).sum(axis=0)
    unevenness = np.clip(quotient(spread, n_contrasts * ratio**2), 1, n_contrasts * n_dimensions)
    df = n_contrasts * n_dimensions

    # The ratio's error is that for classes of one distribution. It vanishes if sizes are equal.
    variation = quotient(n * fourth_powers.sum(axis=0), totals.sum(axis=0) ** 2) - 1
    sensitivity = quotient((weights - shares) ** 2, counts - 1).sum(axis=0)
    effect, effect_error = design_effect
    error = np.hypot(np.sqrt(np.maximum(variation, 0) * sensitivity), effect_error)
    ratio = ratio * effect
    sure_unevenness = 1 + _SURE_SHARE * (unevenness - 1)
    return Rates(
        chi_square_rate(ratio, df, df / unevenness),
        chi_square_rate(ratio * np.exp(-lower_z(n_candidates) * error), df, df / sure_unevenness),
        chi_square_rate(ratio * np.exp(upper_shift(error)), df, df / unevenness),
    ).only((n_classes > 1) & (pooled > 0))
