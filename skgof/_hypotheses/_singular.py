"""A normal distribution whose scatter is singular, fitted in the space that the rows span."""

from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._start import (
    CONSTANT_SPREAD,
    DOUBLE_ROUNDING,
    SINGLE_ROUNDING,
    is_single_precision,
)
from skgof._utils._limits import MAX_FEATURES
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_FEWEST_ROWS = 4
"""The number of rows that a singular fit needs. By judgement."""

_MIN_COMPONENT_SHARE = 1e-9
"""A principal component whose spread is no more than this share of the first one's does not count
towards the rank. By judgement."""

_SPAN_TOLERANCE = 1e-5
"""How far a new value may lie from the span of the training rows, as a share of its own size and
its column's scale. By judgement."""

_TINY = 1e-300
"""A guard against division by zero."""


def fit_singular(rows: Rows, hypothesis: EllipticalHypothesis) -> EllipticalFit:
    """Fit rows of any rank. The standardised rows are their principal components.

    No matrix is larger than the data, so the scatter itself is left empty.
    """
    values = rows.values
    n_samples, n_columns = values.shape
    _check_size(n_samples, n_columns)

    # Dividing each column by its largest value first keeps the squares from overflowing.
    magnitudes = np.maximum(np.abs(values).max(axis=0), _TINY)
    scaled = values / magnitudes
    centre = scaled.mean(axis=0)
    scaled -= centre
    spreads = np.sqrt(np.square(scaled).mean(axis=0))
    varies = spreads > CONSTANT_SPREAD
    if not varies.any():
        raise ValueError(
            "The data is constant in every column, so there is no distribution to test."
        )
    inverse_spreads = varies / np.where(varies, spreads, 1)  # 0 for a constant column
    scaled *= inverse_spreads

    rounding = np.where(is_single_precision(values), SINGLE_ROUNDING, DOUBLE_ROUNDING)
    _, component_spreads, axes = np.linalg.svd(scaled, full_matrices=False)
    component_spreads /= np.sqrt(n_samples)
    rank = _rank(component_spreads, noise=rounding * inverse_spreads, n_samples=n_samples)
    component_spreads = component_spreads[:rank]
    axes = axes[:rank]

    return EllipticalFit(
        hypothesis=replace(hypothesis, n_columns=n_columns),
        family=hypothesis.family,
        location=centre * magnitudes,
        scatter=np.empty((0, 0)),
        whitener=axes.T / component_spreads * (inverse_spreads / magnitudes)[:, None],
        root=component_spreads[:, None] * axes * (spreads * varies * magnitudes),
        converged=True,
    )


def _check_size(n_samples: int, n_columns: int) -> None:
    highest_rank = min(n_samples - 1, n_columns)
    if n_samples < _FEWEST_ROWS or highest_rank > MAX_FEATURES:
        raise ValueError(
            f"The data has {counted(n_samples, 'row')} and {counted(n_columns, 'column')} "
            f"(n_samples={n_samples}, n_features={n_columns}). At least {_FEWEST_ROWS} rows are "
            f"needed, and the rows or the columns must number {MAX_FEATURES:,} at most. Add rows, "
            "or take a sample of them."
        )


def _rank(component_spreads: Array, *, noise: Array, n_samples: int) -> int:
    """Count the principal components that stand clear of ``noise``, the columns' rounding error."""
    # Rounding error is spread over all the directions that the rows could span.
    n_directions = min(n_samples, len(noise))
    noise_floor = 2 * np.linalg.norm(noise) * min(1, 2 / np.sqrt(n_directions))
    floor = max(_MIN_COMPONENT_SHARE * component_spreads[0], noise_floor)
    n_clear = (component_spreads > floor).sum()
    return int(np.clip(n_clear, 1, n_samples - 1))


def principal_frame(fit: EllipticalFit, standardized: Array) -> Array:
    """Return a root of the correlation that does not depend on the columns' units, signs or order.

    With it, the same draws give the same null however the table is laid out.
    """
    scales = np.where(fit.scales > 0, fit.scales, np.inf)
    correlation_root = fit.root / scales
    _, axes = np.linalg.eigh(correlation_root @ correlation_root.T)
    # An eigenvector's sign is arbitrary, so each is turned to the side that the rows are skewed to.
    skews = (np.tanh(standardized @ axes) ** 3).sum(axis=0)
    signs = np.where(skews < 0, -1, 1)
    return np.asarray((axes * signs).T @ correlation_root)


def check_in_span(rows: Rows, fit: EllipticalFit, n_train: int) -> None:
    """Refuse new rows unless they keep every linear relation of the training rows."""
    n_columns = len(fit.location)
    if n_columns > n_train - 2:
        raise ValueError(
            f"The distribution was fitted to {counted(n_train, 'row')} of {n_columns:,} columns, "
            "too few to judge other rows by. Test those on their own, with fit(X).test()."
        )

    # Standardising and restoring a row projects it onto the span.
    distances = np.abs(fit.restore(fit.standardize(rows)) - rows.values)
    is_off_span = distances > _SPAN_TOLERANCE * (fit.scales + np.abs(rows.values))
    if is_off_span.any():
        which_rows = rows.name_rows(is_off_span.any(axis=1))
        which_columns = named("column", rows.column_labels(is_off_span.any(axis=0)))
        raise ValueError(
            f"The fitted scatter is singular, and {which_rows} would break the training rows' "
            f"linear relation in {which_columns}, so the distribution cannot hold. Drop the "
            "redundant columns to test the others."
        )
