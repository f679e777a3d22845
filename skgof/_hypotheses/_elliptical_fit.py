"""Fit an elliptical family to the user's rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skgof._data._rows import Rows
from skgof._data._tables import column_labels
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._shape import shape_note
from skgof._hypotheses._stack import MAX_ITERATIONS, estimate
from skgof._hypotheses._start import (
    ANY_RANK,
    SingularError,
    check_location,
    check_scatter,
    rough_whitener,
)
from skgof._numerics._pairwise import squared_radii
from skgof._utils._limits import MAX_RADIUS, check_features
from skgof._utils._messages import counted, listing
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.exceptions import _warn
from skgof.families import Family
from skgof.families._law import Law, standard_law

_MAX_MOMENT_RADIUS = 1e10
"""A row farther out than this rounds the others' share of the covariance away."""


@record("elliptical fit")
@dataclass(frozen=True)
class EllipticalFit(NullModel):
    """A fitted law."""

    hypothesis: EllipticalHypothesis
    family: Family
    location: Array
    scatter: Array
    """Empty if it is singular."""
    whitener: Array
    root: Array
    """The inverse of the whitener."""
    converged: bool
    steps: Array | None = None

    @property
    def law(self) -> Law:
        return standard_law(self.family, len(self.root))

    @property
    def scales(self) -> Array:
        """Of each column."""
        return np.asarray(np.hypot.reduce(np.abs(self.root), axis=0))

    def standardize(self, rows: Rows) -> Array:
        return _whiten(rows, self.location, self.whitener, MAX_RADIUS)

    @property
    def frame(self) -> Array:
        return self.root

    def to_standard(self, values: Array) -> Array:
        return np.asarray((self.whitener.T @ (values - self.location).mT).mT)

    def restore(self, standardized: Array) -> Array:
        values: Array = standardized @ self.root + self.location
        return values

    def log_densities(self, values: Array) -> Array:
        logs = self.law.log_density(squared_radii(self.to_standard(values)))
        return logs + np.linalg.slogdet(self.whitener)[1]

    def rotation(self) -> Array:
        """Turns the standardised rows into those of the symmetric root."""
        left, _, right = np.linalg.svd(self.root, full_matrices=False)
        rotation: Array = left @ right
        return rotation

    def describe(self, n_train: int | None) -> str:
        return f"a {self.family._describe()} law, with {self.hypothesis.describe(n_train)}"

    def notes(self, n_fitted: int) -> list[str]:
        notes = [] if self.converged else ["The estimates for the data did not converge."]
        if self.hypothesis.is_classical and self.law.centre_index < 0.5:
            notes.append(
                "The law has so sharp a peak that moment estimates leave the test little power. "
                "estimation='robust', with a given shape, has more."
            )
        if self.hypothesis.n_columns:
            constant = int((self.scales == 0).sum())
            notes.append(
                f"The {counted(len(self.location), 'column')} have rank {len(self.root):,}"
                + (f", with {constant:,} constant" if constant > 0 else "")
                + ", so the law is tested in the space that the rows span."
            )
        if self.hypothesis.has_free_shape:
            notes.append(shape_note(self.family, n_fitted, len(self.location)) or "")
        return notes


def fit_rows(
    rows: Rows, hypothesis: EllipticalHypothesis, location: Any, scatter: Any
) -> EllipticalFit:
    """Estimate what is not known."""
    _check_size(rows, hypothesis)
    p = rows.values.shape[1]
    if hypothesis.fit_location:
        centre = np.array([np.quantile(column, 0.5, method="lower") for column in rows.values.T])
    else:
        centre = check_location(location, p)
        _check_labels(location.index if hasattr(location, "iloc") else None, rows)
    if hypothesis.fit_scatter:
        frame = rough_whitener(rows, centre, fit_location=hypothesis.fit_location)
    else:
        _check_labels(column_labels(scatter), rows)
        scatter, frame = check_scatter(scatter, p)
    by_moments = hypothesis.estimation == "moments" and hypothesis.fit_scatter
    framed = _whiten(rows, centre, frame, _MAX_MOMENT_RADIUS if by_moments else MAX_RADIUS)

    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            found = estimate(framed[None], hypothesis, precise=True)
            whitener = frame @ found.whitener[0]
            root = np.linalg.inv(found.whitener[0]) @ np.linalg.inv(frame)
            location = centre + found.shift[0, 0] @ root
            scatter = root.T @ root if hypothesis.fit_scatter else scatter
            is_regular = by_moments or np.linalg.cond(found.whitener[0]) < 1e8
    except (FloatingPointError, np.linalg.LinAlgError):
        is_regular = False
    if not is_regular or (hypothesis.estimation == "ml" and np.abs(found.whitener).max() > 1e12):
        raise ValueError(
            f"estimation={hypothesis.estimation!r} has no solution for this data: too many rows "
            "lie at one point, or on one line or plane, so the scatter collapses. Remove the ties, "
            "or use estimation='moments' with a family that has a covariance."
        )
    converged = bool(found.converged[0])
    if not converged:
        _warn(
            f"estimation={hypothesis.estimation!r} did not converge in {MAX_ITERATIONS} "
            "iterations. Heavy ties or very few rows cause this; try another estimation.",
            ConvergenceWarning,
        )
    family = (
        hypothesis.family
        if found.shapes is None
        else hypothesis.family._with_shape(found.shapes[0])
    )
    return EllipticalFit(hypothesis, family, location, scatter, whitener, root, converged)


def _check_size(rows: Rows, hypothesis: EllipticalHypothesis) -> None:
    n_samples, p = rows.values.shape
    needed = p + 2 if hypothesis.fit_scatter else 1 if hypothesis.is_simple else 2
    if n_samples < needed:
        raise SingularError(
            f"The data has {counted(n_samples, 'row')} and {counted(p, 'column')} "
            f"(n_samples={n_samples}, n_features={p})"
            + (f" after dropping {rows.n_dropped:,} incomplete rows" if rows.n_dropped else "")
            + f", but at least {needed} rows are needed. Transpose it if its rows are variables, "
            f"or add rows, or reduce the dimension, {ANY_RANK}"
        )
    check_features(n_samples, p, SingularError)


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
        column = int(np.argmax(np.abs(rows.values[row] - centre) * np.abs(whitener).max(axis=1)))
    raise ValueError(
        f"{rows.name_row(row)} has the value {rows.values[row, column]:.3g} in column "
        f"{rows.column_labels()[column]!r}, over {limit:.0e} times the spread of the law. The "
        "other rows would be lost in rounding error. Correct or drop the row"
        + (", or use estimation='robust'." if limit < MAX_RADIUS else ".")
    )
