"""What each library's advisor offers to a report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skgof._models.advice._changes import Change, spread_columns
from skgof._models.advice._gains import Measure
from skgof._models.advice._search import Found
from skgof._models.checks._predictors import Predictor
from skgof._utils._process import without_warnings
from skgof._utils._types import Array

ColumnCode = Callable[[Predictor], str]
"""From an input to the code of its column."""

_CURVES = {
    "square": "Add the square of {}",
    "logarithm": "Add the logarithm of {}",
    "log1p": "Add the logarithm of 1 plus {}",
    "above least": "Add an indicator of where {} is above its least value",
    "spline": "Let the model bend in {}, with a linear spline",
    "levels": "Give each value of {} a term of its own",
}
_PLAIN = {
    "intercept": "Give the model an intercept",
    "heavy tails": "Use a robust loss, since the errors have heavy tails",
    "overdispersion": "Use a negative binomial model, with its dispersion estimated",
    "zeros": "Use a zero-inflated model",
    "interaction": "Add the interaction of {}",
    "missing indicator": "Add an indicator of where {} is missing",
    "spread": "Weigh the rows by 1 / variance, which follows {}",
    "random slope": "Give {} a random slope",
}


class Step(NamedTuple):
    """A change that lowered the held-out loss."""

    kind: str
    inputs: list[Any]
    text: str
    gain: float
    measure: Measure
    is_of_mean: bool = True
    """False if the gain may come from the spread or the shape of the distribution alone."""

    def as_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "inputs": self.inputs, "text": self.text, "gain": self.gain}


@dataclass(frozen=True)
class Improved:
    steps: list[Step]
    model: object
    code: str
    arguments: dict[str, Any] = field(default_factory=dict)
    """What `check_model` needs beside the model."""


class Advisor:
    """Tries changes to one model. A subclass speaks the terms of its library."""

    @property
    def is_quick(self) -> bool:
        """Whether `first_step` searches at all. A slow search is left to `improve`."""
        return True

    @property
    def may_skip_terms(self) -> bool:
        """Whether a term could be left out for its infinite estimate."""
        return False

    def first_step(self) -> Step | None:
        """Return the best change, if there is one and it is quick to find."""
        raise NotImplementedError

    def improve(self, max_steps: int) -> Improved:
        raise NotImplementedError


def step_of(found: Found, in_library: str) -> Step:
    """Put a change into words. ``in_library`` is the term or the class that makes it."""
    change = found.change
    names = " and ".join(predictor.describe() for predictor in change.inputs)
    if change.transform is not None:
        of = "" if change.transform.name.endswith("plus") else " of"
        words = f"Model the {change.transform.name}{of} the target"
    else:
        words = (_CURVES[change.form] if change.kind == "curve" else _PLAIN[change.kind]).format(
            names
        )
    labels = [predictor.label for predictor in change.inputs]
    text = f"{words}: {in_library}."
    is_of_mean = change.terms is not None
    return Step(change.kind, labels, text, found.gain, found.measure, is_of_mean)


def weight_factors(found: list[Found], column: ColumnCode) -> list[str]:
    """Return the code of each factor of the weights, which are 1 / variance at the last fit."""
    spreads = [step.change for step in found if step.change.kind == "spread"]
    if not spreads:
        return []
    slopes = -2 * np.asarray(found[-1].model.whole_fit.spread_slopes)
    widths = [spread_columns(change.inputs[0], change.form).shape[1] for change in spreads]
    parts = np.split(slopes, np.cumsum(widths)[:-1])
    return [
        _weight_factor(change, part, column) for change, part in zip(spreads, parts, strict=True)
    ]


def weights_text(found: list[Found], column: ColumnCode, argument: str, has_own: bool) -> str:
    """Say what the last step, of a spread, does to the ``argument`` that takes the weights."""
    *earlier, factor = weight_factors(found, column)
    return f"{argument} multiplied by {factor}" if earlier or has_own else f"{argument}={factor}"


def _weight_factor(change: Change, slopes: Array, column: ColumnCode) -> str:
    (predictor,) = change.inputs
    values = column(predictor)
    if change.form == "levels":
        weights = [float(f"{weight:.3g}") for weight in np.exp(np.r_[0, slopes])]
        by_level = dict(zip(predictor.levels or (), weights, strict=True))
        return f"np.array([{by_level!r}[str(level)] for level in {values}])"
    if change.form == "logarithm":
        return f"({values} / {np.median(predictor.values):.3g}) ** {slopes[0]:.3g}"
    return f"np.exp({slopes[0]:.3g} * ({values} - {values}.mean()))"


def run(code: str, **names: object) -> dict[str, Any]:
    """Run code that an advisor wrote, in which users' labels are only ever quoted strings."""
    with without_warnings():  # the new model's report says if it converged
        exec(code, names)
    return names
