"""Whether a fault changes what the coefficients say: robust intervals, and influential rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import stats

from skgof._models._designs import Basis
from skgof._models._long_run import long_run_errors
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_INTERCEPTS = ("const", "Intercept", "intercept", "zm_const", "zm_Intercept")
_UPPER = 0.975
_MOST_LEVERAGE = 1 - 1e-8
"""A row with more has a coefficient to itself, and no residual."""
_IDENTIFIED = 1e-6


class Dependence(NamedTuple):
    """What the robust intervals allow for, beside an uneven spread."""

    kind: Literal["none", "groups", "series"] = "none"
    labels: Array | None = None
    """Each row's group, or the positions that put the rows in the order of time."""
    n_lags: int | None = None
    """Set if the user's own standard errors have so many."""

    def without(self, row: int) -> "Dependence":
        if self.labels is None:
            return self
        if self.kind == "groups":
            return self._replace(labels=np.delete(self.labels, row))
        others = self.labels[self.labels != row]
        return self._replace(labels=others - (others > row))


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """A model's coefficients, and the weighted least-squares problem that they solve."""

    names: list[Hashable]
    values: Array
    design: Array | None = None
    """Each row times the root of its information. None if a penalty leaves no valid interval."""
    residuals: Array | None = None
    """On the same scale."""
    intervals: Array | None = None
    """The usual ones, of shape (n_coefficients, 2), if the user's library gives them."""
    dispersion: float | None = None
    """None if it is estimated."""
    infinite: tuple[int, ...] = ()
    """The places of those with no finite estimate, of which the rows' pulls say nothing."""

    @property
    def has_robust_intervals(self) -> bool:
        return self.design is not None

    @lazy
    def _basis(self) -> Basis:
        return Basis.of(np.asarray(self.design))

    @lazy
    def _columns(self) -> Array:
        """Orthonormal ones."""
        design = np.asarray(self.design)
        return self._basis.columns(design) / np.sqrt(len(design))

    @lazy
    def _to_coefficients(self) -> Array:
        """Turns projections on those into coefficients, or NaN for one that is not identified."""
        basis = self._basis
        is_identified = np.abs(np.diag(basis.to_design @ basis.from_design) - 1) < _IDENTIFIED
        matrix = basis.to_design / np.sqrt(len(self._columns))
        return np.where(is_identified[:, None], matrix, np.nan)

    @property
    def n_collinear(self) -> int:
        """The number of coefficients that the rows cannot tell apart from others."""
        return int(np.isnan(self._to_coefficients).any(axis=1).sum())

    @property
    def _degrees(self) -> int:
        n_rows, rank = self._columns.shape
        return max(n_rows - rank, 1)

    @lazy
    def _leverages(self) -> Array:
        return np.square(self._columns).sum(axis=1)

    @lazy
    def deleted_residuals(self) -> Array:
        """Each row's residual under the fit to the others."""
        is_own = self._leverages > _MOST_LEVERAGE
        return np.where(is_own, 0, self.residuals / np.where(is_own, 1, 1 - self._leverages))

    @lazy
    def shifts(self) -> Array:
        """By how much each row moves each coefficient, of shape (n_rows, n_coefficients)."""
        return (self._columns * self.deleted_residuals[:, None]) @ self._to_coefficients.T

    @lazy
    def _variance(self) -> float:
        return self.dispersion or float(np.square(np.asarray(self.residuals)).sum() / self._degrees)

    @lazy
    def errors(self) -> Array:
        """The standard errors that the model itself implies."""
        return np.linalg.norm(self._to_coefficients, axis=1) * np.sqrt(self._variance)

    def usual(self) -> Array:
        if self.intervals is not None:
            return self.intervals
        return self._about(self.errors, np.inf if self.dispersion else self._degrees)

    def robust(self, dependence: Dependence) -> Array:
        """Return intervals by HC3, by the jackknife over the groups, or by a long-run variance."""
        return np.where(self._is_finite[:, None], self._robust(dependence), np.nan)

    @property
    def _is_finite(self) -> Array:
        return ~np.isin(np.arange(len(self.values)), self.infinite)

    def _robust(self, dependence: Dependence) -> Array:
        if dependence.kind == "groups":
            shifts = self._shifts_of_groups(np.asarray(dependence.labels))
            return self._about(np.linalg.norm(shifts, axis=0), len(shifts) - 1)
        if dependence.kind == "none":
            return self._about(np.linalg.norm(self.shifts, axis=0), self._degrees)
        shifts = self.shifts[dependence.labels]
        if dependence.n_lags is not None:
            return self._about(_newey_west(shifts, dependence.n_lags), self._degrees)
        return self._about(*long_run_errors(shifts))

    def _about(self, errors: Array, degrees: float) -> Array:
        margins = stats.t.isf(1 - _UPPER, degrees) * errors
        return np.c_[self.values - margins, self.values + margins]

    def _shifts_of_groups(self, groups: Array) -> Array:
        order = np.argsort(groups, kind="stable")
        projections = []
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            columns = self._columns[rows]
            left = np.eye(columns.shape[1]) - columns.T @ columns
            score = columns.T @ np.asarray(self.residuals)[rows]
            projections.append(np.linalg.lstsq(left, score, rcond=1 - _MOST_LEVERAGE)[0])
        return np.array(projections) @ self._to_coefficients.T

    def without(self, row: int) -> Self:
        """Return the estimates of the other rows: exact for least squares, and else by one step."""
        pull = self._columns @ self._columns[row] * self.deleted_residuals[row]
        return replace(
            self,
            values=self.values - self.shifts[row],
            design=np.delete(np.asarray(self.design), row, axis=0),
            residuals=np.delete(self.residuals + pull, row),
            intervals=None,
        )

    def most_moved_by(self, row: int) -> int:
        """Return the place of the coefficient that a row moves most, a slope if it moves any."""
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(self.shifts[row]) / self.errors, nan=0) * self._is_finite
        of_slopes = np.where([name in _INTERCEPTS for name in self.names], 0, sizes)
        return int((of_slopes if of_slopes.any() else sizes).argmax())

    @property
    def is_least_squares(self) -> bool:
        """Whether the usual intervals are those of least squares, so that `influence` is exact."""
        if self.dispersion is not None:
            return False
        plain = np.ptp(self._about(self.errors, self._degrees), axis=1)
        is_known = np.isfinite(plain)
        usual = np.ptp(self.usual(), axis=1)
        return np.allclose(usual[is_known], plain[is_known], rtol=_IDENTIFIED, atol=0)

    def _lost_information(self) -> Array:
        """Return the factor on each standard error, at a fixed dispersion, without each row."""
        is_own = self._leverages > _MOST_LEVERAGE
        pulls = np.square(self._columns @ self._to_coefficients.T)
        added = pulls / np.where(is_own, np.inf, 1 - self._leverages)[:, None]
        return np.sqrt(1 + added / pulls.sum(axis=0))

    def influence(self) -> tuple[Array, Array]:
        """Return each row's largest shift in standard errors, and the conclusions that it changes.

        The latter has shape (n_rows, n_coefficients).
        """
        ratios = np.ones((len(self.shifts), 1))  # of the errors' spread without the row, to theirs
        low, high = self.usual().T
        margins = (high - low) / 2
        is_clear = np.abs(self.values) > margins
        if self.dispersion is None and self._degrees > 1:
            removed = self.deleted_residuals * self.residuals / self._variance
            left = np.maximum(self._degrees - removed, 1e-12)
            ratios = np.sqrt(left / (self._degrees - 1))[:, None]
            fewer, own = stats.t.ppf(_UPPER, [self._degrees - 1, self._degrees])
            margins = margins * fewer / own
        is_judged = np.array([name not in _INTERCEPTS for name in self.names]) & self._is_finite
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(self.shifts) / (self.errors * ratios), nan=0)
            margins = margins * ratios * self._lost_information()
            flips = (np.abs(self.values - self.shifts) > margins) != is_clear
        # A row with a coefficient to itself moves no other, and takes its degree of freedom along.
        flips &= np.isfinite(self.shifts) & is_judged & self.shifts.any(axis=1, keepdims=True)
        return (sizes * self._is_finite).max(axis=1), flips


@dataclass(frozen=True, kw_only=True)
class LikelihoodEstimates(Estimates):
    """Estimates by any likelihood, of which each row's pull is known to the first order."""

    scores: Array
    """Each row's slope of the log-likelihood in each parameter."""
    covariance: Array
    """The inverse of the information."""
    dispersion: float | None = 1.0

    @property
    def has_robust_intervals(self) -> bool:
        return True

    @property
    def n_collinear(self) -> int:
        return 0

    @property
    def _degrees(self) -> int:
        return max(len(self.scores) - len(self.values), 1)

    @lazy
    def shifts(self) -> Array:
        return self.scores @ self.covariance * np.sqrt(len(self.scores) / self._degrees)

    @lazy
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def _lost_information(self) -> Array:
        return np.ones(len(self.values))

    def without(self, row: int) -> Self:
        scores = np.delete(self.scores, row, axis=0)
        return replace(self, values=self.values - self.shifts[row], scores=scores, intervals=None)

    def _shifts_of_groups(self, groups: Array) -> Array:
        _, codes = np.unique(groups, return_inverse=True)
        sums = np.column_stack([np.bincount(codes, column) for column in self.shifts.T])
        return sums * len(sums) / (len(sums) - 1)


def _newey_west(scores: Array, n_lags: int) -> Array:
    variances = np.square(scores).sum(axis=0)
    for lag in range(1, min(n_lags, len(scores) - 1) + 1):
        variances += 2 * (1 - lag / (n_lags + 1)) * (scores[lag:] * scores[:-lag]).sum(axis=0)
    return np.sqrt(variances)


def coefficient_table(
    estimates: Estimates, dependence: Dependence
) -> dict[Hashable, dict[str, Any]]:
    """Return a report's ``coefficients``. An interval that does not exist is None."""
    missing = np.full((len(estimates.values), 2), np.nan)
    has_intervals = estimates.has_robust_intervals
    usual = estimates.usual() if has_intervals or estimates.intervals is not None else missing
    robust = estimates.robust(dependence) if has_intervals else missing
    table = {}
    for name, value, *intervals in zip(
        estimates.names, estimates.values, usual, robust, strict=True
    ):
        first, second = (tuple(x.tolist()) if np.isfinite(x).all() else None for x in intervals)
        holds_zero = {low <= 0 <= high for low, high in filter(None, (first, second))}
        table[name] = {
            "estimate": float(value),
            "usual": first,
            "robust": second,
            "changed": len(holds_zero) > 1,
        }
    return table
