"""Fit an elliptical family to the user's rows."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from skgof._data._rows import Rows
from skgof._data._tables import column_labels
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._null_model import NOT_CONVERGED_NOTE, NullModel
from skgof._hypotheses._shape import shape_note
from skgof._hypotheses._stack import MAX_ITERATIONS, Estimate, estimate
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
"""A row more than so many spreads out rounds the others' share of the covariance away.
By judgement."""

_MAX_CONDITION = 1e8
"""The scatter has collapsed onto a line or plane if the whitener of roughly standardised rows has
this condition number. By judgement."""

_MAX_MAGNIFICATION = 1e12
"""The scatter has collapsed onto a point if that whitener has a larger entry. By judgement."""

_SHARP_PEAK_INDEX = 0.5
"""A distribution whose `centre_index` is below this has so sharp a peak that moment estimates leave
the test little power. By judgement."""


@record("elliptical fit")
@dataclass(frozen=True)
class EllipticalFit(NullModel):
    """An elliptical distribution that was fitted to the user's rows."""

    hypothesis: EllipticalHypothesis
    family: Family
    """The hypothesis's family, with the estimate of its shape if that was free."""
    location: Array
    scatter: Array
    """The scatter matrix, or an empty array if it is singular."""
    whitener: Array
    """The matrix, of shape (n_columns, rank), that standardises the centred rows."""
    root: Array
    """The inverse of the whitener, of shape (rank, n_columns)."""
    converged: bool
    steps: Array | None = None

    @property
    def law(self) -> Law:
        return standard_law(self.family, len(self.root))

    @property
    def scales(self) -> Array:
        """The scale of each column, which is the root of the scatter's diagonal."""
        return np.asarray(np.hypot.reduce(np.abs(self.root), axis=0))

    def standardize(self, rows: Rows) -> Array:
        return _whiten(rows, self.location, self.whitener, limit=MAX_RADIUS)

    @property
    def frame(self) -> Array:
        return self.root

    def to_standard(self, values: Array) -> Array:
        return np.asarray((self.whitener.T @ (values - self.location).mT).mT)

    def restore(self, standardized: Array) -> Array:
        return standardized @ self.root + self.location

    def log_densities(self, values: Array) -> Array:
        standard_log_densities = self.law.log_density(squared_radii(self.to_standard(values)))
        _, log_jacobian = np.linalg.slogdet(self.whitener)
        return standard_log_densities + log_jacobian

    def rotation(self) -> Array:
        """Return the matrix that turns the standardised rows into those of the symmetric root."""
        left, _, right = np.linalg.svd(self.root, full_matrices=False)
        return left @ right

    def headlines(self, n_columns: int) -> Headlines:
        name = self.family._short_name(with_settings=not self.hypothesis.has_free_shape)
        headlines = Headlines.of_family(name, n_columns)
        fitted = {"location": self.hypothesis.fit_location, "scatter": self.hypothesis.fit_scatter}
        given = " and ".join(part for part, is_fitted in fitted.items() if not is_fitted)
        if not given:
            return headlines
        return Headlines(*(f"{words} with the given {given}" for words in headlines))

    def describe(self, n_train: int | None) -> str:
        return f"a {self.family._describe()} distribution, with {self.hypothesis.describe(n_train)}"

    def notes(self, n_fitted: int) -> list[str]:
        notes = []
        if not self.converged:
            notes.append(NOT_CONVERGED_NOTE)
        if self.hypothesis.is_classical and self.law.centre_index < _SHARP_PEAK_INDEX:
            notes.append(
                "The distribution has so sharp a peak that moment estimates leave the test little "
                "power. estimation='robust', with a given shape, has more."
            )
        if self.hypothesis.n_columns:
            notes.append(self._rank_note())
        if self.hypothesis.has_free_shape:
            notes.append(shape_note(self.family, n_fitted, len(self.location)) or "")
        return notes

    def _rank_note(self) -> str:
        """Tell the user that the scatter is singular."""
        n_constant = int((self.scales == 0).sum())
        with_constant = f", with {n_constant:,} constant" if n_constant > 0 else ""
        return (
            f"The {counted(len(self.location), 'column')} have rank {len(self.root):,}"
            f"{with_constant}, so the distribution is tested in the space that the rows span."
        )


def fit_rows(
    rows: Rows,
    hypothesis: EllipticalHypothesis,
    location: ArrayLike | None,
    scatter: ArrayLike | None,
) -> EllipticalFit:
    """Estimate what the hypothesis leaves free. ``location`` and ``scatter`` are the known values.

    The rows are first standardised roughly, and the estimator of the resamples does the remainder.
    """
    _check_size(rows, hypothesis)
    start = _rough_start(rows, hypothesis, location, scatter)
    is_by_moments = hypothesis.estimation == "moments" and hypothesis.fit_scatter
    limit = _MAX_MOMENT_RADIUS if is_by_moments else MAX_RADIUS
    rough_rows = _whiten(rows, start.centre, start.whitener, limit=limit)

    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            estimates = estimate(rough_rows[None], hypothesis, precise=True)
            fit = _in_users_units(estimates, start, hypothesis)
            is_regular = is_by_moments or np.linalg.cond(estimates.whitener[0]) < _MAX_CONDITION
    except (FloatingPointError, np.linalg.LinAlgError):
        is_regular = False
    if is_regular and hypothesis.estimation == "ml":
        is_one_point = np.abs(estimates.whitener).max() > _MAX_MAGNIFICATION
        is_regular = not is_one_point
    if not is_regular:
        raise ValueError(
            f"estimation={hypothesis.estimation!r} has no solution for this data: too many rows "
            "lie at one point, or on one line or plane, so the scatter collapses. Remove the ties, "
            "or use estimation='moments' with a family that has a covariance."
        )

    if not fit.converged:
        _warn(
            f"estimation={hypothesis.estimation!r} did not converge in {MAX_ITERATIONS} "
            "iterations. Heavy ties or very few rows cause this; try another estimation.",
            ConvergenceWarning,
        )
    return fit


def average_fit(fits: list[EllipticalFit]) -> EllipticalFit:
    """Average the regular fits of one hypothesis to several completions of a table."""
    first = fits[0]
    average = replace(first, converged=all(fit.converged for fit in fits))
    if first.hypothesis.fit_location:
        shifts = [fit.location - first.location for fit in fits]
        average = replace(average, location=first.location + np.mean(shifts, axis=0))
    if first.hypothesis.has_free_shape:
        shapes = [getattr(fit.family, str(fit.family._shape)) for fit in fits]
        average = replace(average, family=first.family._with_shape(np.mean(shapes)))
    if not first.hypothesis.fit_scatter:
        return average
    # In the units of the first fit, every scatter is near the identity, so no digits are lost.
    roots = np.array([fit.root @ first.whitener for fit in fits])
    factor = np.linalg.cholesky((roots.mT @ roots).mean(axis=0)).T
    root = factor @ first.root
    whitener = first.whitener @ np.linalg.inv(factor)
    return replace(average, scatter=root.T @ root, whitener=whitener, root=root)


class _RoughStart(NamedTuple):
    """A first standardisation, ``(rows - centre) @ whitener``. What is known, it has exactly."""

    centre: Array
    whitener: Array
    known_scatter: Array | None


def _rough_start(
    rows: Rows,
    hypothesis: EllipticalHypothesis,
    location: ArrayLike | None,
    scatter: ArrayLike | None,
) -> _RoughStart:
    """Check the known location and scatter, and find rough values for those that are not known."""
    n_features = rows.values.shape[1]
    if hypothesis.fit_location:
        centre = np.array([np.quantile(column, 0.5, method="lower") for column in rows.values.T])
    else:
        centre = check_location(location, n_features)
        if hasattr(location, "iloc"):  # a series of pandas
            _check_labels(getattr(location, "index", None), rows)

    if hypothesis.fit_scatter:
        whitener = rough_whitener(rows, centre, fit_location=hypothesis.fit_location)
        return _RoughStart(centre, whitener, known_scatter=None)
    _check_labels(column_labels(scatter), rows)
    known = check_scatter(scatter, n_features)
    return _RoughStart(centre, known.whitener, known_scatter=known.matrix)


def _in_users_units(
    estimates: Estimate, start: _RoughStart, hypothesis: EllipticalHypothesis
) -> EllipticalFit:
    """Join a rough start with the estimates for the one sample that it standardised."""
    whitener = start.whitener @ estimates.whitener[0]
    root = np.linalg.inv(estimates.whitener[0]) @ np.linalg.inv(start.whitener)
    family = hypothesis.family
    if estimates.shapes is not None:
        family = family._with_shape(estimates.shapes[0])
    return EllipticalFit(
        hypothesis=hypothesis,
        family=family,
        location=start.centre + estimates.shift[0, 0] @ root,
        scatter=root.T @ root if start.known_scatter is None else start.known_scatter,
        whitener=whitener,
        root=root,
        converged=bool(estimates.converged[0]),
    )


def _check_size(rows: Rows, hypothesis: EllipticalHypothesis) -> None:
    """Refuse a table with too few rows for the estimates, or with too many columns."""
    n_samples, n_features = rows.values.shape
    if hypothesis.fit_scatter:
        n_needed = n_features + 2
    elif hypothesis.is_simple:
        n_needed = 1
    else:
        n_needed = 2

    if n_samples < n_needed:
        dropped = f" after dropping {rows.n_dropped:,} incomplete rows" if rows.n_dropped else ""
        raise SingularError(
            f"The data has {counted(n_samples, 'row')} and {counted(n_features, 'column')} "
            f"(n_samples={n_samples}, n_features={n_features}){dropped}, but at least {n_needed} "
            "rows are needed. Transpose it if its rows are variables, or add rows, or reduce the "
            f"dimension, {ANY_RANK}"
        )
    check_features(n_samples, n_features, SingularError)


def _check_labels(labels: Collection[Hashable] | None, rows: Rows) -> None:
    """Refuse a known location or scatter that has the columns' labels in another order."""
    if labels is None or rows.columns is None:
        return
    if set(labels) == set(rows.columns) and tuple(labels) != rows.columns:
        raise ValueError(
            f"The known location or scatter is labelled {listing(labels)}, but the columns are "
            f"{listing(rows.columns)}. Put them in the same order."
        )


def _whiten(rows: Rows, centre: Array, whitener: Array, *, limit: float) -> Array:
    """Centre and whiten the rows, and refuse the first that then has a value beyond ``limit``."""
    with np.errstate(all="ignore"):
        whitened: Array = (whitener.T @ (rows.values - centre).T).T
        if max(whitened.max(), -whitened.min()) <= limit:
            return whitened
        is_within_limit = (np.abs(whitened) <= limit).all(axis=1)  # false for NaN too
        row = int(np.argmax(~is_within_limit))
        contributions = np.abs(rows.values[row] - centre) * np.abs(whitener).max(axis=1)
        column = int(np.argmax(contributions))

    remedy = "Correct or drop the row"
    if limit < MAX_RADIUS:
        remedy += ", or use estimation='robust'"
    raise ValueError(
        f"{rows.name_row(row)} has the value {rows.values[row, column]:.3g} in column "
        f"{rows.column_labels()[column]!r}, over {limit:.0e} times the spread of the distribution. "
        f"The other rows would be lost in rounding error. {remedy}."
    )
