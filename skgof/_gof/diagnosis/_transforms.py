"""Candidate models that change one column, or one direction, at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel, Sample, misfit_removed
from skgof._gof.results._transformer import Power
from skgof._numerics._roots import matrix_power
from skgof._utils._messages import listing, named
from skgof._utils._types import Array

_POWERS = {0.5: "sqrt({})", 1 / 3: "cbrt({})", -0.5: "1 / sqrt({})", -1: "1 / {}", 2: "{} ** 2"}
_GAPS = (0.003, 0.01, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 4, 8, 16)
"""Between a logarithm's pole and the nearest value, in standard deviations."""


class Change(NamedTuple):
    """A column after a monotone transform, scaled to unit variance."""

    formula: str
    values: Array
    log_jacobian: float
    """Less a handicap, which makes a plain formula win over one that is hardly better."""
    power: Power = (1, 1, 0)


def _change(
    formula: str, values: Array, log_slopes: Array, handicap: float = 0, power: Power = (1, 1, 0)
) -> Change:
    spread = max(values.std(), 1e-300)
    jacobian = log_slopes.sum() - len(values) * math.log(spread) - handicap
    return Change(formula, (values - values.mean()) / spread, float(jacobian), power)


def _unskewing(x: Array, ends: Array) -> Iterator[Change]:
    """Powers of a positive column, and logarithms from a point beyond either end of any."""
    handicap = 0.0
    if ends.min() > 0:
        unit, logs = np.median(x), np.log(x)
        plain = [_change("log(x)", logs, -logs, 0, (0, 1, 0))]
        for power, formula in _POWERS.items():
            slopes = math.log(abs(power)) + (power - 1) * logs - power * math.log(unit)
            plain.append(
                _change(formula.format("x"), (x / unit) ** power, slopes, 1.5, (power, 1, 0))
            )
        yield from plain
        gain = max(each.log_jacobian for each in plain) + len(x) * math.log(x.std())
        handicap = float(np.clip(gain / 2, 0, 3 + 0.01 * len(x)))
    for sign in (1, -1):
        for gap in np.multiply(_GAPS, np.subtract(*np.quantile(x, [0.84, 0.16])) / 2 or x.std()):
            digits = 1 - math.floor(math.log10(gap))
            shift = round(float(gap - (sign * ends).min()), digits)
            if (sign * ends + shift).min() > 0:
                inner = sign * x + shift
                forward = f"x {'-' if shift < 0 else '+'} {abs(shift):.15g}"
                formula = f"log({forward})" if sign > 0 else f"log({shift:.15g} - x)"
                yield _change(
                    formula, np.log(inner), -np.log(inner), 1 + handicap, (0, sign, shift)
                )


def _retailing(x: Array, ends: Array) -> Iterator[Change]:
    """Symmetric transforms that draw the tails in, or push them out."""
    z = (x - np.median(x)) / (np.mean(np.abs(x - np.median(x))) or 1)
    unit = math.log(z.std() / x.std())
    for rate in (0.4, 0.8, 1.6, 4):
        yield _change("heavy", np.arcsinh(rate * z), unit + np.log(rate / np.hypot(1, rate * z)))
    middle = (x - (x.max() + x.min()) / 2) / (np.ptp(x) / 2)
    for edge in (0.8, 0.93, 0.985):
        slopes = np.log(2 * edge / np.ptp(x) / (1 - np.square(edge * middle)))
        yield _change("light", np.arctanh(edge * middle), slopes, 5)  # it fits its own two ends


def _choose(
    values: Array,
    candidates: Callable[[Array, Array], Iterator[Change]],
    penalty: float,
    extremes: Array | None = None,
) -> tuple[dict[int, Change], Array, float]:
    """The changes that are jointly likeliest for a normal law, the new rows, and the Jacobian."""
    n, p = values.shape
    ends = values if extremes is None else np.vstack([values, extremes])
    options = [
        [_change("x", x, np.zeros(n), -penalty), *candidates(x, own)]
        for x, own in zip(values.T, ends.T, strict=True)
    ]
    # Any transform of two values is linear, and only seems to gain.
    options = [each if len(np.unique(each[0].values)) > 2 else each[:1] for each in options]
    jacobians = [np.array([change.log_jacobian for change in each]) for each in options]
    stacks = [np.array([change.values for change in each]) for each in options]

    def climb(chosen: list[int]) -> tuple[float, list[int]]:
        rows = np.array([stack[k] for stack, k in zip(stacks, chosen, strict=True)])
        for j in [*range(p)] * 2 * (p > 1):
            others = np.delete(rows, j, axis=0)
            explained = stacks[j] @ others.T @ matrix_power(others @ others.T, -0.5)
            left = np.maximum(1 - np.square(explained).sum(axis=1) / n, 1e-12)
            chosen[j] = int(np.argmax(jacobians[j] - n / 2 * np.log(left)))
            rows[j] = stacks[j][chosen[j]]
        total = sum(each[k] for each, k in zip(jacobians, chosen, strict=True))
        return total - n / 2 * np.linalg.slogdet(rows @ rows.T / n)[1], chosen

    # Closely correlated columns must change together, so one start has each column's own best.
    chosen = max(climb([0] * p), climb([int(each.argmax()) for each in jacobians]))[1]
    changes, changed = {j: options[j][k] for j, k in enumerate(chosen) if k}, values.copy()
    for j, change in changes.items():
        changed[:, j] = change.values
    return changes, changed, sum(change.log_jacobian for change in changes.values())


def _for_all_groups(values: Array, groups: Array, extremes: Array) -> dict[int, Change]:
    """For each column, the likeliest change when each group has its own mean and spread."""
    members = [rows for k in np.unique(groups) if len(rows := np.flatnonzero(groups == k)) > 4]

    def likelihood(change: Change) -> float:
        return change.log_jacobian - sum(
            len(at) * math.log(change.values[at].std() + 1e-9) for at in members
        )

    found = {}
    for j, x in enumerate(values.T):
        plain = _change("x", x, np.zeros(len(x)), -math.log(len(x)) / 2)
        if (best := max([plain, *_unskewing(x, extremes[:, j])], key=likelihood)) is not plain:
            found[j] = best
    return found


def transformed_columns(sample: Sample, noun: str) -> CandidateModel | None:
    """``noun`` is "column", or "output" for a model's errors, which cannot be transformed."""
    extremes = sample.extremes if sample.has_units else None
    changes, values, jacobian = _choose(sample.values, _unskewing, sample.penalty(1), extremes)
    if not changes:
        return None
    mended = replace(sample, values=values, has_units=False)
    gain = sample.gain(mended.log_likelihood + jacobian, len(changes))
    if sample.groups is not None and extremes is not None:
        changes, values = _for_all_groups(*sample.groups, extremes), sample.values.copy()
        for j, (power, sign, shift) in ((j, each.power) for j, each in changes.items()):
            inner = np.maximum(sign * values[:, j] + shift, 1e-100)
            values[:, j] = inner**power if power else np.log(inner)
    removed = misfit_removed(sample, replace(sample, values=values))
    if removed < 0.05:
        return None
    if noun != "column":
        whose = named(noun, [sample.labels[j] for j in changes])
        advice = (
            f"The errors{(f' of {whose}' if values.shape[1] > 1 else '')} are skewed. Model the "
            "target on another scale, with TransformedTargetRegressor, or use a skewed "
            "predictive law."
        )
        return CandidateModel("asymmetry", gain, advice, mended=mended)
    transforms = {sample.labels[j]: change.formula for j, change in changes.items()}
    steps = [
        f"{formula} of {named(noun, [k for k, each in transforms.items() if each == formula], 30)}"
        for formula in dict.fromkeys(transforms.values())
    ]
    scope = "" if sample.groups is None else ", in every group"
    advice = (
        f"The data is skewed. Take {'; '.join(steps)}{scope}. That removes {removed:.0%} of the "
        "misfit."
    )
    powers = {sample.labels[j]: change.power for j, change in changes.items() if sample.has_units}
    return CandidateModel("asymmetry", gain, advice, {"transforms": transforms}, mended, powers)


def retailed_columns(sample: Sample, noun: str) -> CandidateModel | None:
    """Tails that are wrong in each column on its own, and not in the distance from the centre."""
    changes, values, jacobian = _choose(sample.values, _retailing, sample.penalty(1))
    if not changes or values.shape[1] == 1:
        return None
    mended, kinds = (
        replace(sample, values=values, has_units=False),
        [each.formula for each in changes.values()],
    )
    kind = max(sorted(set(kinds)), key=kinds.count)
    columns = [sample.labels[j] for j, change in changes.items() if change.formula == kind]
    remedy = "Check the outliers, and test the outputs one at a time, each with its own family."
    if noun == "column":
        remedy = "Take normal scores with QuantileTransformer, or test the copula with CopulaGoF."
    advice = (
        f"The tails are too {kind} in {named(noun, columns)}, and not in the rows as a whole, "
        f"which no elliptical family allows. {remedy}"
    )
    gain = sample.gain(mended.log_likelihood + jacobian, len(changes))
    return CandidateModel(f"{kind} tails", gain, advice, {"columns": columns})


def skewed_axes(rows: Array) -> Array:
    """Orthonormal directions along which whitened rows are the most skewed."""
    rows = np.clip(rows, -6, 6)
    lean = rows.T @ np.square(rows).sum(axis=1)
    axes = np.linalg.eigh(rows.T * (rows @ lean) @ rows)[1]
    for _ in range(25):
        left, _, right = np.linalg.svd(rows.T @ (np.square(rows @ axes) - 1))
        axes = left @ right
    return np.asarray(axes)


def transformed_directions(sample: Sample, noun: str) -> CandidateModel | None:
    """Skewness that lies off the columns' axes."""
    p = sample.values.shape[1]
    turned = replace(sample, values=sample.whitened @ skewed_axes(sample.whitened))
    # The search for a direction costs less than its coordinates do under the full penalty.
    cost = 2 + p / 2
    changes, values, jacobian = _choose(turned.values, _unskewing, sample.penalty(cost))
    if not changes or p == 1:
        return None
    mended = replace(sample, values=values, has_units=False)
    gain = turned.gain(mended.log_likelihood + jacobian, cost * len(changes))
    worst = max(changes, key=lambda j: changes[j].log_jacobian)
    columns = sample.columns_along(turned.values[:, worst])
    advice = (
        f"The data is skewed along a combination of {noun}s that is nearest to {listing(columns)}, "
        "so no transform of single ones mends it. Test a skewed law with SkewedGoF."
    )
    return CandidateModel("asymmetry", gain, advice, {"columns": columns})


def straightened(sample: Sample, noun: str) -> CandidateModel | None:
    """One column that follows a curve in another."""
    values, (n, p) = sample.values, sample.values.shape
    if p == 1:
        return None
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    own = scaled @ matrix_power(scaled.T @ scaled / n, -1)  # what the other columns leave of each
    own /= np.linalg.norm(own, axis=0)
    basis, best = np.c_[np.ones(n), scaled], (0.0, 0, 1, np.zeros(n))
    for k, x in enumerate(np.clip(scaled, -3, 3).T):
        curves = np.c_[x**2, x**3, np.abs(x), x * np.abs(x)]
        curves = np.linalg.qr(curves - basis @ np.linalg.lstsq(basis, curves)[0])[0]
        shares = np.square(curves.T @ own).sum(axis=0) * (np.arange(p) != k)
        if shares[j := int(shares.argmax())] > best[0]:
            best = shares[j], j, k, np.c_[x**2, x**3, np.abs(x), x * np.abs(x)]
    _, j, k, curves = best
    if best[0] == 0:
        return None
    slopes = np.linalg.lstsq(np.c_[curves, np.delete(basis, j + 1, axis=1)], values[:, j])[0]
    mended = replace(sample, values=values - np.outer(curves @ slopes[:4], np.arange(p) == j))
    advice = (
        f"{noun.capitalize()} {sample.labels[j]!r} follows a curve in {sample.labels[k]!r}, so no "
        "elliptical family will fit. Model the curve, and test what is left with ResidualGoF."
    )
    gain = sample.gain(mended.log_likelihood, 5)
    return CandidateModel(
        "shape", gain, advice, {"columns": [sample.labels[j], sample.labels[k]]}, mended
    )
