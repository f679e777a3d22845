"""Fit a model to the user's rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Model
from .._limits import MAX_RADIUS
from .._utils.text import counted, listing
from .._utils.types import Array
from .._validation import Rows, column_labels
from ..exceptions import _warn
from ..families import Family
from ..families._law import Law, standard_law
from ._frame import check_location, check_scatter, rough_whitener
from ._stack import MAX_ITERATIONS, estimate

_MAX_MOMENT_RADIUS = 1e10
"""A row farther out than this rounds the others' share of the covariance away."""


@dataclass(frozen=True)
class Fit:
    """A fitted law."""

    model: Model
    family: Family
    location: Array
    scatter: Array
    whitener: Array
    root: Array
    """The inverse of the whitener."""
    converged: bool

    @property
    def law(self) -> Law:
        return standard_law(self.family, len(self.location))

    def standardize(self, rows: Rows) -> Array:
        return _whiten(rows, self.location, self.whitener, MAX_RADIUS)

    def restore(self, standardized: Array) -> Array:
        """From standardised rows to the user's units."""
        values: Array = standardized @ self.root + self.location
        return values

    def rotation(self) -> Array:
        """Turns the standardised rows into those of the symmetric root."""
        left, _, right = np.linalg.svd(self.root)
        rotation: Array = left @ right
        return rotation


def fit_rows(rows: Rows, model: Model, location: Any, scatter: Any) -> Fit:
    """Estimate what is not known."""
    _check_size(rows, model)
    p = rows.values.shape[1]
    if model.fit_location:
        centre = np.array([np.quantile(column, 0.5, method="lower") for column in rows.values.T])
    else:
        centre = check_location(location, p)
        _check_labels(location.index if hasattr(location, "iloc") else None, rows)
    if model.fit_scatter:
        frame = rough_whitener(rows, centre, fit_location=model.fit_location)
    else:
        _check_labels(column_labels(scatter), rows)
        scatter, frame = check_scatter(scatter, p)
    by_moments = model.estimation == "moments" and model.fit_scatter
    framed = _whiten(rows, centre, frame, _MAX_MOMENT_RADIUS if by_moments else MAX_RADIUS)

    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            found = estimate(framed[None], model, precise=True)
            whitener = frame @ found.whitener[0]
            root = np.linalg.inv(found.whitener[0]) @ np.linalg.inv(frame)
            location = centre + found.shift[0, 0] @ root
            scatter = root.T @ root if model.fit_scatter else scatter
            is_regular = by_moments or np.linalg.cond(found.whitener[0]) < 1e8
    except (FloatingPointError, np.linalg.LinAlgError):
        is_regular = False
    if not is_regular or (model.estimation == "ml" and np.abs(found.whitener).max() > 1e12):
        raise ValueError(
            f"estimation={model.estimation!r} has no solution for this data: too many rows lie "
            "at one point, or on one line or plane, so the scatter collapses. Remove the ties, or "
            "use estimation='moments' with a family that has a covariance."
        )
    converged = bool(found.converged[0])
    if not converged:
        _warn(
            f"estimation={model.estimation!r} did not converge in {MAX_ITERATIONS} iterations. "
            "Heavy ties or very few rows cause this; try another estimation.",
            ConvergenceWarning,
        )
    family = model.family if found.shapes is None else model.family._with_shape(found.shapes[0])
    return Fit(model, family, location, scatter, whitener, root, converged)


def _check_size(rows: Rows, model: Model) -> None:
    n_samples, p = rows.values.shape
    needed = p + 2 if model.fit_scatter else 1 if model.is_simple else 2
    if n_samples < needed:
        raise ValueError(
            f"The data has {counted(n_samples, 'row')} and {counted(p, 'column')} "
            f"(n_samples={n_samples}, n_features={p})"
            + (f" after dropping {rows.n_dropped:,} incomplete rows" if rows.n_dropped else "")
            + f", but at least {needed} rows are needed. Transpose it if its rows are variables, "
            "or add rows, or reduce the dimension."
        )


def _check_labels(labels: Any, rows: Rows) -> None:
    """A known location or scatter with labels must be in the order of the columns."""
    if labels is None or rows.columns is None:
        return
    if set(labels) == set(rows.columns) and tuple(labels) != rows.columns:
        raise ValueError(
            f"The known location or scatter is labelled {listing(labels)}, but the columns are "
            f"{listing(rows.columns)}. Put them in the same order."
        )


def _whiten(rows: Rows, centre: Array, whitener: Array, limit: float) -> Array:
    with np.errstate(all="ignore"):
        whitened: Array = (whitener.T @ (rows.values - centre).T).T
        if max(whitened.max(), -whitened.min()) <= limit:
            return whitened
        row = int(np.argmax(~(np.abs(whitened) <= limit).all(axis=1)))
        column = int(np.argmax(np.abs((rows.values[row] - centre) * np.diag(whitener))))
    raise ValueError(
        f"{rows.name_row(row)} has the value {rows.values[row, column]:.3g} in column "
        f"{rows.column_labels()[column]!r}, over {limit:.0e} times the spread of the law. The "
        "other rows would be lost in rounding error. Correct or drop the row"
        + (", or use estimation='robust'." if limit < MAX_RADIUS else ".")
    )
