"""What every check is, and the rows that the checks share."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import issparse

from skgof._data._wrappers import take
from skgof._models.adapters._base import ResidualStack
from skgof._models.adapters._fitted import FittedModel
from skgof._models.checks._predictors import Predictor, read_predictors
from skgof._utils._cache import lazy
from skgof._utils._types import Array
from skgof.methods._combination import fitted_evidence, harmonic_evidence

MOST_ROWS = 100_000


@dataclass(frozen=True)
class Context:
    """A fitted model, on the rows that are checked."""

    model: FittedModel
    dependence: str | None = None

    @lazy
    def used(self) -> Array:
        """Of a larger table, blocks of neighbours from all over it."""
        n = len(self.model.rows.values)
        if n <= MOST_ROWS or callable(self.model.sensitivity):
            return np.arange(n)
        starts = np.linspace(0, n - 1000, MOST_ROWS // 1000).astype(np.intp)
        return np.add.outer(starts, np.arange(1000)).ravel()

    @lazy
    def observed(self) -> ResidualStack:
        return self.model.observed.take(slice(None), self.used)

    @lazy
    def inputs(self) -> list[Predictor]:
        """A table may hold the target itself, which is no input."""
        table, targets = self.model.inputs, self.model.rows.values[self.used].T
        found = [] if table is None else read_predictors(take(table, self.used))
        return [x for x in found if not any(np.array_equal(x.values, y) for y in targets)]

    @lazy
    def predictions(self) -> list[Predictor]:
        """On the scale on which a model's terms usually add up."""
        found = []
        for label, values in zip(self.outputs, self.model.predictions[self.used].T, strict=True):
            if self.model.kind == "probabilities":
                values = np.log((values + 1e-6) / (1 - values + 1e-6))
            elif self.model.kind == "counts":
                values = np.log(np.maximum(values, 1e-12))
            if np.ptp(values) > 1e-9 * np.abs(values).max() and not self.model.is_series:
                found.append(
                    Predictor(label, np.round(values / np.ptp(values), 9), is_prediction=True)
                )
        return found[:5]

    @property
    def outputs(self) -> list[Any]:
        return self.model.outputs or self.model.rows.column_labels()

    def of_output(self, j: int) -> str:
        noun = "class" if self.model.outputs else "output"
        return f" of {noun} {self.outputs[j]!r}" if len(self.outputs) > 1 else ""

    @lazy
    def design(self) -> Array:
        """With a constant, and before the `weigh`."""
        design, ones = self.model.design, np.ones((len(self.used), 1))
        return ones if design is None or issparse(design) else np.c_[ones, design[self.used]]

    def weigh(self, terms: Array, output: int | slice = slice(None)) -> Array:
        """How some terms of the linear predictor would move an output's Pearson residuals."""
        sensitivity = self.model.sensitivity
        if sensitivity is None or callable(sensitivity):
            return terms if sensitivity is None else sensitivity(terms)
        own = sensitivity[self.used][:, output].reshape(len(terms), -1).mean(axis=1)
        return np.asarray(terms * (own / max(own.mean(), 1e-300))[:, None])


@dataclass(frozen=True)
class Assessment:
    """What a check found in the user's residuals."""

    size: float
    units: str
    fact: str
    """A sentence that holds whether or not the check fails."""
    remedy: str
    mended: ResidualStack
    """The residuals as they would be with this fault put right."""
    inputs: list[Any] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)


class Check:
    name: ClassVar[str]
    weight: ClassVar[float]
    """Its part of the level, among the checks that apply."""
    weights: list[float]
    """Of its component statistics."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.kind in ("continuous", "counts")

    @property
    def work(self) -> float:
        return 30.0 * self.context.observed.pearson.size

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        """Of shape (n_batches, n_components), large where the model is wrong."""
        raise NotImplementedError

    def evidence(self, statistics: Array) -> Array:
        """About minus the log of each sample's p-value. The first sample is the user's."""
        return harmonic_evidence(statistics, self.weights, fitted_evidence)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        """Of a stack of one. ``null`` has the resamples' statistics."""
        raise NotImplementedError


def unit_scale(values: Array) -> Array:
    """Each column of a stack, with mean 0 and variance 1."""
    centred = values - values.mean(axis=-2, keepdims=True)
    return np.asarray(centred / np.sqrt(np.square(centred).mean(axis=-2, keepdims=True) + 1e-300))


def least_squares(terms: Array, values: Array) -> Array:
    """The fitted values."""
    return np.asarray(terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ values, rcond=1e-10)[0])
