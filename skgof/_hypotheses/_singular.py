"""A normal law whose scatter is singular, fitted in the space that the rows span."""

from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._start import is_single_precision
from skgof._utils._limits import MAX_FEATURES
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_FEWEST_ROWS = 4


def fit_singular(rows: Rows, hypothesis: EllipticalHypothesis) -> EllipticalFit:
    """The standardised rows are principal components. No matrix is larger than the data."""
    values, (n, p) = rows.values, rows.values.shape
    if n < _FEWEST_ROWS or min(n - 1, p) > MAX_FEATURES:
        raise ValueError(
            f"The data has {counted(n, 'row')} and {counted(p, 'column')} (n_samples={n}, "
            f"n_features={p}). At least {_FEWEST_ROWS} rows are needed, and the rows or the "
            f"columns must number {MAX_FEATURES:,} at most. Add rows, or take a sample of them."
        )
    sizes = np.maximum(np.abs(values).max(axis=0), 1e-300)
    scaled = values / sizes
    centre = scaled.mean(axis=0)
    scaled -= centre
    spreads = np.sqrt(np.square(scaled).mean(axis=0))
    varies = spreads > 4 * np.finfo(np.float64).eps
    if not varies.any():
        raise ValueError("The data is constant in every column, so there is no law to test.")
    inverse = varies / np.where(varies, spreads, 1)
    scaled *= inverse
    noise = np.where(is_single_precision(values), 2.0**-24, 2.0**-52) * inverse
    _, lengths, axes = np.linalg.svd(scaled, full_matrices=False)
    lengths /= np.sqrt(n)
    # Rounding error is spread over all the directions that the rows could span.
    floor = max(1e-9 * lengths[0], 2 * np.linalg.norm(noise) * min(1, 2 / np.sqrt(min(n, p))))
    rank = int(np.clip((lengths > floor).sum(), 1, n - 1))
    lengths, axes = lengths[:rank], axes[:rank]
    hypothesis, scatter = replace(hypothesis, n_columns=p), np.empty((0, 0))
    root = lengths[:, None] * axes * (spreads * varies * sizes)
    whitener = axes.T / lengths * (inverse / sizes)[:, None]
    return EllipticalFit(
        hypothesis, hypothesis.family, centre * sizes, scatter, whitener, root, converged=True
    )


def principal_frame(fit: EllipticalFit, standardized: Array) -> Array:
    """A root of the correlation that does not turn on the columns' units, signs or order.

    With it, the same draws give the same null however the table is laid out.
    """
    scales = np.where(fit.scales > 0, fit.scales, np.inf)
    root = fit.root / scales
    axes = np.linalg.eigh(root @ root.T)[1]
    leans = (np.tanh(standardized @ axes) ** 3).sum(axis=0)
    return np.asarray((axes * np.where(leans < 0, -1, 1)).T @ root)


def check_in_span(rows: Rows, fit: EllipticalFit, n_train: int) -> None:
    """New rows can be tested only if they keep every linear relation of the training rows."""
    if len(fit.location) > n_train - 2:
        raise ValueError(
            f"The law was fitted to {counted(n_train, 'row')} of {len(fit.location):,} columns, "
            "too few to judge other rows by. Test those on their own, with fit(X).test()."
        )
    errors = np.abs(fit.restore(fit.standardize(rows)) - rows.values)
    is_off = errors > 1e-5 * (fit.scales + np.abs(rows.values))
    if is_off.any():
        columns = named("column", rows.column_labels(is_off.any(axis=0)))
        raise ValueError(
            f"The fitted scatter is singular, and {rows.name_rows(is_off.any(axis=1))} would break "
            f"the training rows' linear relation in {columns}, so the law cannot hold. Drop "
            "the redundant columns to test the others."
        )
