"""Coefficients with no finite estimate, as when an input separates the classes.

The likelihood then rises for ever in some direction, in which the model predicts some rows ever
more surely and leaves the others as they are (Albert and Anderson, 1984). Those rows have no
residuals, so a robust interval shrinks to nothing where it should be endless.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from skgof._models._designs import Basis
from skgof._models._fitted import FittedModel
from skgof._models.advice._coefficients import Dependence, Estimates, LikelihoodEstimates
from skgof._utils._messages import terms
from skgof._utils._types import Array

_ALMOST_NONE = 0.05
"""A separated row has a smaller chance than this of another outcome, wherever a solver stops. It
only narrows the search. By judgement."""
_FLAT = 0.01
"""A link is flat where a term moves a residual by under this share of the most. By judgement."""
_ROUNDING = 1e-6
"""A guard: what is smaller, relative to 1, counts as 0."""
_MOST_VALUES = 20_000_000
"""A larger problem is not solved. By judgement."""
_MOST_SURE_ROWS = 20_000
"""Nor is one with more distinct rows that might be separated. By judgement."""
_COLLAPSED = 0.05
"""A robust interval has collapsed if it is under this share of the usual one. The share is about
the root of the chance that a separated row has left. By judgement."""
_MOST_NAMED = 6
_COMPLETE = (
    "The classes are completely separated and the model has no penalty, so there is no finite "
    "estimate of any coefficient. The values are only where the solver stopped, and the "
    "probabilities may be too sure for new rows. Penalise the fit, or drop an input that gives "
    "the class away."
)


class Separation(NamedTuple):
    places: tuple[int, ...] = ()
    """Those of the coefficients that have no finite estimate."""
    warning: str = ""


class _Contrasts(NamedTuple):
    """Combinations of the first coefficients, each of which makes a row's target more likely."""

    matrix: Array
    is_sure: Array
    """Whether the row would gain from an endless rise, and has almost nothing left to gain."""


def separation(model: FittedModel, estimates: Estimates | None) -> Separation:
    """Prove it by a linear program where that serves, and otherwise go by its symptom."""
    if model.learner.is_plain_logistic and model.separates_classes:
        n_coefficients = 0 if estimates is None else len(estimates.values)
        return Separation(tuple(range(n_coefficients)), _COMPLETE)
    if estimates is None:
        return Separation()
    contrasts = _contrasts(model, estimates) if estimates.has_robust_intervals else None
    places = [] if contrasts is None else _unbounded(contrasts, estimates.errors)
    verdict = "The data are separated, so there is no finite estimate of"
    if not places:
        places = _collapsed(estimates) or _all_if_perfect(model, estimates)
        verdict = "The likelihood is almost flat, so there may be no finite estimate of"
    if not places:
        return Separation()
    names = terms([estimates.names[place] for place in places], _MOST_NAMED)
    return Separation(
        tuple(places),
        f"{verdict} {names}. That happens when some terms predict some rows perfectly, as for a "
        "level with no events. Such a value is only where the solver stopped, so trust neither it "
        "nor its standard error. It gets no robust interval. Merge levels, drop a term, or "
        "penalise the fit.",
    )


def _collapsed(estimates: Estimates) -> list[int]:
    if not isinstance(estimates, LikelihoodEstimates):
        return []
    with np.errstate(all="ignore"):
        robust = np.ptp(estimates.robust(Dependence()), axis=1)
        usual = np.ptp(estimates.usual(), axis=1)
    return np.flatnonzero(robust < _COLLAPSED * usual).tolist()


def _all_if_perfect(model: FittedModel, estimates: Estimates) -> list[int]:
    """Return every place if all classes are predicted surely, and yet no term is significant.

    Complete separation does that. Its fit cannot be reproduced, so it comes without a design.
    """
    if model.kind != "probabilities" or estimates.intervals is None:
        return []
    is_perfect = (np.abs(model.raw_residuals) < _ALMOST_NONE).all()
    low, high = estimates.intervals.T
    return list(range(len(low))) if is_perfect and ((low < 0) & (high > 0)).all() else []


def _contrasts(model: FittedModel, estimates: Estimates) -> _Contrasts | None:
    """Return None unless the model has one linear predictor, or one for each class."""
    design = model.design
    has_other_parts = model.has_ordered_classes or model.style in ("inflated", "hurdle")
    if design is None or sparse.issparse(design) or has_other_parts:
        return None
    if estimates.design is not None and estimates.design.shape[1] == design.shape[1] + 1:
        design = np.c_[np.ones(len(design)), design]  # scikit-learn keeps its intercept apart
    if len(estimates.values) < design.shape[1]:
        return None
    if model.kind == "probabilities":
        return _of_classes(model, design, len(estimates.values))
    if model.kind == "counts" or model.observed.zeros is not None:
        return _of_counts(model, design)
    return _of_means(model, design)


def _of_means(model: FittedModel, design: Array) -> _Contrasts | None:
    """For a model of the mean alone, such as a GEE, go by where its link has become flat."""
    targets = model.rows.values[:, 0]
    if not isinstance(model.sensitivity, np.ndarray) or targets.min() < 0:
        return None
    slopes = np.abs(model.sensitivity[:, 0])
    is_at_end = (targets == 0) | ((targets == 1) & (targets.max() == 1))
    is_close = np.abs(targets - model.predictions[:, 0]) < _ALMOST_NONE
    is_sure = is_at_end & is_close & (slopes < _FLAT * slopes.max())
    return _Contrasts(design * np.where(targets == 0, -1, 1)[:, None], is_sure)


def _of_counts(model: FittedModel, design: Array) -> _Contrasts:
    targets = model.rows.values[:, 0]
    shortfalls = targets - model.predictions[:, 0]
    is_close = np.abs(shortfalls) < _ALMOST_NONE
    # Just under a binomial's ceiling, the variance is about the mean's distance from it.
    has_no_room = np.square(model.spreads[:, 0]) < 2 * shortfalls + _ROUNDING
    is_full = (model.kind == "counts") & (targets >= 1) & has_no_room
    signs = np.where(targets == 0, -1, 1)
    return _Contrasts(design * signs[:, None], is_close & ((targets == 0) | is_full))


def _of_classes(model: FittedModel, design: Array, n_coefficients: int) -> _Contrasts | None:
    """Compare each row's class with each other one. The first class has no coefficients."""
    chances = model.predictions
    is_own = chances + model.raw_residuals > 1 / 2
    if chances.shape[1] == 1:
        chances = np.c_[1 - chances, chances]
        is_own = np.c_[~is_own, is_own]
    n_others = chances.shape[1] - 1
    is_too_large = design.size * n_others**2 > _MOST_VALUES
    if n_coefficients != n_others * design.shape[1] or is_too_large:
        return None
    rows, others = np.nonzero(~is_own)
    signs = is_own[rows] - np.eye(n_others + 1)[others]
    matrix = signs[:, 1:, None] * design[rows, None, :]
    return _Contrasts(matrix.reshape(len(rows), -1), chances[rows, others] < _ALMOST_NONE)


def _unbounded(contrasts: _Contrasts, errors: Array) -> list[int]:
    """Return the coefficients that only the separated rows tell from the others."""
    matrix, is_sure = contrasts
    if not is_sure.any():
        return []
    basis = Basis.of(matrix)
    columns = basis.columns(matrix)
    free = _free_directions(columns[~is_sure])
    if not free.size:
        return []
    is_separated = is_sure.copy()
    is_separated[is_sure] = _can_rise(columns[is_sure] @ free)
    # Under a link that reaches 0, such as the identity, those rows' estimates are precise.
    uncertainties = np.abs(matrix[is_separated]) @ np.nan_to_num(errors[: matrix.shape[1]], nan=1)
    if uncertainties.max(initial=0) < 1:
        return []
    directions = basis.to_design @ _free_directions(columns[~is_separated])
    sizes = np.linalg.norm(directions, axis=1) * np.linalg.norm(matrix, axis=0)
    return np.flatnonzero(sizes > _ROUNDING * sizes.max()).tolist()


def _free_directions(columns: Array) -> Array:
    """Return orthonormal directions that change none of these rows."""
    variances, directions = linalg.eigh(columns.T @ columns)
    return np.asarray(directions[:, variances < _ROUNDING**2 * max(variances.max(), 1)])


def _can_rise(slopes: Array) -> Array:
    """Tell which rows rise along some direction in which none falls."""
    slopes = np.where(np.abs(slopes) > _ROUNDING * np.abs(slopes).max(), slopes, 0)
    distinct, codes = np.unique(slopes.astype(np.float32), axis=0, return_inverse=True)
    n_rows, n_directions = distinct.shape
    if n_rows > _MOST_SURE_ROWS:
        return np.zeros(len(slopes), dtype=bool)
    # Each row scores its rise, up to 1. The direction is as long as it likes, so scores are 0 or 1.
    exact = slopes[np.unique(codes.ravel(), return_index=True)[1]]
    solution = optimize.linprog(
        np.r_[np.zeros(n_directions), -np.ones(n_rows)],
        A_ub=sparse.hstack([sparse.csr_array(-exact), sparse.eye_array(n_rows)]),
        b_ub=np.zeros(n_rows),
        bounds=[(-1 / _ROUNDING, 1 / _ROUNDING)] * n_directions + [(0, 1)] * n_rows,
    )
    if not solution.success:
        return np.zeros(len(slopes), dtype=bool)
    return np.asarray(solution.x[n_directions:][codes.ravel()] > 1 / 2)
