"""Candidate models that change one column, or one direction, at a time."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._changes import (
    Change,
    changes_adding_no_skew,
    choose_changes,
    choose_changes_for_groups,
    tail_changes,
    unskewing_changes,
)
from skgof._gof.diagnosis._sample import Sample, misfit_removed
from skgof._gof.results._transformer import power_or_log
from skgof._numerics._roots import matrix_power
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_LEAST_REMOVED = 0.05
"""The share of the misfit that transforms of columns must remove to be advised. By judgement."""

_MOST_NAMED = 30
"""The most columns that advice names for one formula. By judgement."""

_LEAST_BASE = 1e-100
"""The floor of a shifted value whose power or logarithm is taken. By judgement."""

_SKEWNESS_CLIP = 6
"""Whitened values are clipped here, so that no far row sets the skewed axes. By judgement."""

_N_ROTATIONS = 25
"""The number of steps that turn those axes towards skewness. By judgement."""

_CURVE_CLIP = 3
"""A curve is flat beyond so many standard deviations of its input. By judgement."""


def transformed_columns(sample: Sample) -> CandidateModel | None:
    """Offer a power or a logarithm of each skewed column."""
    extremes = sample.extremes if sample.has_units else None
    chosen = choose_changes(
        sample.values, changes_adding_no_skew, sample.penalty(1), extremes, sample.drawn_columns
    )
    if not chosen.by_column:
        return None
    after_fix = replace(sample, values=chosen.values, has_units=False)
    log_likelihood = after_fix.log_likelihood + chosen.log_jacobian
    gain = sample.gain(log_likelihood, n_parameters=len(chosen.by_column))

    # The gain is of this sample's own best changes, but advice must serve every group of a table.
    if sample.all_groups is not None and extremes is not None:
        advised = choose_changes_for_groups(sample.all_groups, extremes)
        advised_values = _apply_powers(sample.values, advised)
    else:
        advised = chosen.by_column
        advised_values = chosen.values
    removed = misfit_removed(before=sample, after=replace(sample, values=advised_values))
    if removed < _LEAST_REMOVED:
        return None

    if sample.are_errors:
        advice = _skewed_errors_advice(sample, columns=list(advised))
        return CandidateModel("asymmetry", gain, advice, after_fix=after_fix)
    formulas = {sample.labels[column]: change.name for column, change in advised.items()}
    powers = {sample.labels[column]: change.power for column, change in advised.items()}
    return CandidateModel(
        "asymmetry",
        gain,
        advice=_transform_advice(sample, formulas, removed),
        details={"transforms": formulas},
        after_fix=after_fix,
        powers=powers if sample.has_units else {},
    )


def _apply_powers(values: Array, changes: dict[int, Change]) -> Array:
    """Return a copy of the rows under changes that were chosen on other rows."""
    changed = values.copy()
    for column, change in changes.items():
        power, sign, shift = change.power
        shifted = np.maximum(sign * values[:, column] + shift, _LEAST_BASE)
        changed[:, column] = power_or_log(shifted, power)
    return changed


def _skewed_errors_advice(sample: Sample, columns: list[int]) -> str:
    errors = "errors"
    if sample.values.shape[1] > 1:
        labels = [sample.labels[column] for column in columns]
        errors = f"errors of {named('output', labels)}"
    return (
        f"The {errors} are skewed. Model the target on another scale, with "
        "TransformedTargetRegressor, or use a skewed predictive distribution."
    )


def transform_steps(formulas: dict[Hashable, str]) -> str:
    """Return words such as "log(x) of columns 'a' and 'b'", given each label's formula."""
    labels_by_formula: dict[str, list[Hashable]] = {}
    for label, formula in formulas.items():
        labels_by_formula.setdefault(formula, []).append(label)
    return "; ".join(
        f"{formula} of {named('column', labels, _MOST_NAMED)}"
        for formula, labels in labels_by_formula.items()
    )


def _transform_advice(sample: Sample, formulas: dict[Hashable, str], removed: float) -> str:
    steps = transform_steps(formulas)
    scope = "" if sample.all_groups is None else ", in every group"
    return f"The data is skewed. Take {steps}{scope}. That removes {removed:.0%} of the misfit."


def columns_with_new_tails(sample: Sample) -> CandidateModel | None:
    """Offer new tails for single columns, as against new tails for the distance from the centre."""
    if sample.values.shape[1] == 1:
        return None
    chosen = choose_changes(sample.values, tail_changes, sample.penalty(1))
    if not chosen.by_column:
        return None
    transformed = replace(sample, values=chosen.values, has_units=False)
    log_likelihood = transformed.log_likelihood + chosen.log_jacobian
    gain = sample.gain(log_likelihood, n_parameters=len(chosen.by_column))

    labels_by_fault: dict[str, list[Hashable]] = {"heavy": [], "light": []}
    for column, change in chosen.by_column.items():
        labels_by_fault[change.name].append(sample.labels[column])
    is_mostly_light = len(labels_by_fault["light"]) > len(labels_by_fault["heavy"])
    fault = "light" if is_mostly_light else "heavy"
    labels = labels_by_fault[fault]
    if sample.are_errors:
        remedy = "Check the outliers, and test the outputs one at a time, each with its own family."
    else:
        remedy = "Take normal scores with QuantileTransformer, or test the copula with CopulaGoF."
    advice = (
        f"The tails are too {fault} in {named(sample.column_noun, labels)}, and not in the rows as "
        f"a whole, which no elliptical family allows. {remedy}"
    )
    return CandidateModel(f"{fault} tails", gain, advice, details={"columns": labels})


def transformed_directions(sample: Sample) -> CandidateModel | None:
    """Offer transforms of skewed directions that lie off the columns' axes."""
    n_columns = sample.values.shape[1]
    if n_columns == 1:
        return None
    turned = replace(sample, values=sample.whitened @ _skewed_axes(sample.whitened))
    # The search for a direction costs less than its coordinates do under the full penalty.
    n_parameters_each = 2 + n_columns / 2
    chosen = choose_changes(turned.values, unskewing_changes, sample.penalty(n_parameters_each))
    changes = chosen.by_column
    if not changes:
        return None
    transformed = replace(sample, values=chosen.values, has_units=False)
    log_likelihood = transformed.log_likelihood + chosen.log_jacobian
    gain = turned.gain(log_likelihood, n_parameters=n_parameters_each * len(changes))

    most_skewed = max(changes, key=lambda direction: changes[direction].log_jacobian)
    labels = sample.columns_along(turned.values[:, most_skewed])
    advice = (
        f"The data is skewed along a combination of {sample.column_noun}s that is nearest to "
        f"{listing(labels)}, so no transform of single ones fixes it. Test a skewed distribution "
        "with SkewedGoF."
    )
    return CandidateModel("asymmetry", gain, advice, details={"columns": labels})


def _skewed_axes(whitened: Array) -> Array:
    """Return orthonormal directions, as columns, along which the rows are the most skewed."""
    rows = np.clip(whitened, -_SKEWNESS_CLIP, _SKEWNESS_CLIP)
    skewness_axis = rows.T @ np.square(rows).sum(axis=1)
    third_moments = (rows.T * (rows @ skewness_axis)) @ rows
    axes = np.linalg.eigh(third_moments).eigenvectors
    for _ in range(_N_ROTATIONS):
        # Go to the rotation that is nearest to the gradient of the axes' skewnesses.
        gradient = rows.T @ (np.square(rows @ axes) - 1)
        left, _, right = np.linalg.svd(gradient)
        axes = left @ right
    return np.asarray(axes)


class _Curve(NamedTuple):
    """A column that follows a curve in another."""

    follower: int
    leader: int
    terms: Array
    """The curved functions of the leader, of shape (n_rows, n_terms)."""


def straightened_curve(sample: Sample) -> CandidateModel | None:
    """Offer to take out of one column the curve that it follows in another."""
    values = sample.values
    n_rows, n_columns = values.shape
    if n_columns == 1:
        return None
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    linear_terms = np.c_[np.ones(n_rows), scaled]
    curve = _clearest_curve(scaled, linear_terms)
    if curve is None:
        return None

    n_terms = curve.terms.shape[1]
    other_linear_terms = np.delete(linear_terms, curve.follower + 1, axis=1)
    design = np.c_[curve.terms, other_linear_terms]
    slopes, *_ = np.linalg.lstsq(design, values[:, curve.follower])
    bend = curve.terms @ slopes[:n_terms]
    is_follower = np.arange(n_columns) == curve.follower
    straightened = replace(sample, values=values - np.outer(bend, is_follower))

    follower = sample.labels[curve.follower]
    leader = sample.labels[curve.leader]
    advice = (
        f"{sample.column_noun.capitalize()} {follower!r} follows a curve in {leader!r}, so no "
        "elliptical family will fit. Model the curve, and test what is left with ResidualGoF."
    )
    return CandidateModel(
        "shape",
        gain=sample.gain(straightened.log_likelihood, n_parameters=n_terms + 1),
        advice=advice,
        details={"columns": [follower, leader]},
        after_fix=straightened,
    )


def _clearest_curve(scaled: Array, linear_terms: Array) -> _Curve | None:
    """Find the curve that explains the largest share of what straight lines leave of a column."""
    n_rows, n_columns = scaled.shape
    # These are what the other columns leave of each, with unit length.
    residuals = scaled @ matrix_power(scaled.T @ scaled / n_rows, -1)
    residuals /= np.linalg.norm(residuals, axis=0)
    clearest = None
    largest_share = 0.0
    for leader, column in enumerate(np.clip(scaled, -_CURVE_CLIP, _CURVE_CLIP).T):
        terms = np.c_[column**2, column**3, np.abs(column), column * np.abs(column)]
        slopes, *_ = np.linalg.lstsq(linear_terms, terms)
        nonlinear_basis = np.linalg.qr(terms - linear_terms @ slopes).Q
        shares = np.square(nonlinear_basis.T @ residuals).sum(axis=0)
        shares *= np.arange(n_columns) != leader  # no column follows itself
        follower = int(shares.argmax())
        if shares[follower] > largest_share:
            largest_share = shares[follower]
            clearest = _Curve(follower, leader, terms)
    return clearest
