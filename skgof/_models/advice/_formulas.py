"""The code of a change's terms for statsmodels: in a formula, or as columns of a design."""

import keyword

import numpy as np

from skgof._models.advice._changes import Change, knots_of
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import TableLike

_LARGEST_SAFE = 2**31
"""A 64-bit integer holds the square of any whole number up to this."""


def column_code(predictor: Predictor) -> str:
    return f"data[{predictor.label!r}]"


def variable_name(predictor: Predictor) -> str:
    """Return an input's name in a formula, quoted unless it is a plain word."""
    label = predictor.label
    is_plain = isinstance(label, str) and label.isidentifier() and not keyword.iskeyword(label)
    return str(label) if is_plain else f"Q({label!r})"


def formula_terms(change: Change, frame: TableLike) -> list[str]:
    if change.terms is None:
        return []
    if not change.inputs:
        return ["1"]
    lines = list(map(variable_name, change.lines))
    name = variable_name(change.inputs[0])
    as_float = f"1.0 * {name}" if _may_overflow(change.inputs[0], frame) else name
    number = name if as_float == name else f"({as_float})"
    match change.form:
        case "square":
            return [*lines, f"I({number} ** 2)"]
        case "logarithm":
            return [f"np.log({as_float})"]  # that of an 8-bit integer has only three digits
        case "log1p":
            return [f"np.log1p({as_float})"]
        case "above least":
            return [f"I({name} > {_exact(change.inputs[0].values.min())})"]
        case "spline":
            return lines + [
                f"np.maximum({_less(number, knot)}, 0)" for knot in knots_of(change.inputs[0])
            ]
        case "levels":
            values = np.unique(change.inputs[0].values)
            return lines + [f"I({name} == {_exact(value)})" for value in values[2:]]
    return [*lines, ":".join(map(variable_name, change.inputs))]


def _may_overflow(predictor: Predictor, frame: TableLike) -> bool:
    """Tell whether arithmetic can wrap around in an input's type, as in Stata's small integers."""
    dtype = frame[predictor.label].dtype if predictor.label in frame else np.dtype(float)
    if dtype.kind != "i":
        return bool(dtype.kind == "u")
    is_narrow = dtype.itemsize < np.dtype(np.int64).itemsize
    return bool(is_narrow or np.nanmax(np.abs(predictor.values)) > _LARGEST_SAFE)


def array_terms(change: Change) -> dict[str, str]:
    """Return the code of each new column, by its name. The inputs are columns of the design."""
    if change.terms is None:
        return {}
    if not change.inputs:
        return {"const": "1.0"}
    first = change.inputs[0]
    column = column_code(first)
    match change.form:
        case "square":
            return {f"{first.label} squared": f"{column} ** 2"}
        case "logarithm":
            return {f"log {first.label}": f"np.log({column})"}
        case "log1p":
            return {f"log1p {first.label}": f"np.log1p({column})"}
        case "above least":
            least = first.values.min()
            return {f"{first.label} > {least:.12g}": f"1.0 * ({column} > {_exact(least)})"}
        case "spline":
            return {
                f"{first.label} above {knot:.12g}": f"np.maximum({_less(column, knot)}, 0)"
                for knot in knots_of(first)
            }
        case "levels":
            return {
                f"{first.label} is {value:.12g}": f"1.0 * ({column} == {_exact(value)})"
                for value in np.unique(first.values)[2:]
            }
    return {
        f"{first.label} times {change.inputs[1].label}": f"{column} * "
        f"{column_code(change.inputs[1])}"
    }


def _exact(value: float) -> str:
    """Return the code of a value with all its digits, which a comparison needs."""
    return repr(float(value)).removesuffix(".0")


def _less(name: str, number: float) -> str:
    return f"{name} {'+' if number < 0 else '-'} {abs(number):.12g}"
