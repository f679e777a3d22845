"""What every check is, and the view of the model that the checks share."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.sparse import issparse

from skgof._data._wrappers import take
from skgof._models._fitted import FittedModel
from skgof._models.checks._arrays import TINY
from skgof._models.checks._blamed import BlamedPattern, RelatedRows
from skgof._models.checks._limit import LimitDraws
from skgof._models.checks._predictors import Predictor, read_predictors
from skgof._models.simulators._base import ResidualStack
from skgof._models.survival._fit import SurvivalFit
from skgof._utils._cache import lazy
from skgof._utils._types import Array
from skgof.methods._combination import fitted_evidence, harmonic_evidence

MOST_ROWS = 100_000
"""The checks read no more than this many rows of a table. By judgement."""
_BLOCK_LENGTH = 1000
"""A larger table is read in blocks of this many neighbouring rows. By judgement."""
_MOST_PREDICTIONS = 5
"""The number of outputs whose predictions the residuals are compared with. By judgement."""
_PREDICTION_DIGITS = 9
"""Predictions that agree to this many digits differ only by rounding error. By judgement."""
_LEAST_PREDICTION_RANGE = 1e-9
"""Predictions whose range is no larger a share of their size are constant. By judgement."""
_LOGIT_OFFSET = 1e-6
"""A guard that keeps the logits of the probabilities 0 and 1 finite."""
_LEAST_MEAN_COUNT = 1e-12
"""A guard that keeps the logarithm of a predicted count finite."""
_WORK_PER_RESIDUAL = 30.0
"""What a check costs for each residual, in kernel values. By judgement."""


def rows_to_read(n_rows: int) -> Array:
    """Return the indices of all the rows, or of blocks from all over a large table."""
    if n_rows <= MOST_ROWS:
        return np.arange(n_rows)
    n_blocks = MOST_ROWS // _BLOCK_LENGTH
    starts = np.linspace(0, n_rows - _BLOCK_LENGTH, n_blocks).astype(np.intp)
    return np.add.outer(starts, np.arange(_BLOCK_LENGTH)).ravel()


@dataclass(frozen=True)
class Context:
    """A fitted model, on the rows that are checked.

    Every array here has a row for each of the `used` rows. Those of ``model`` have all the rows.
    """

    model: FittedModel
    dependence: str | None = None
    """The dependence between the errors that the user declared, which the resamples have too."""
    why_unordered: str = ""
    """Why neighbouring rows must not be compared, if the model's adapter knows a reason."""

    @lazy
    def used(self) -> Array:
        """The indices of the checked rows: all, or blocks from all over a large table."""
        n_rows = len(self.model.rows.values)
        needs_every_row = callable(self.model.sensitivity)
        return np.arange(n_rows) if needs_every_row else rows_to_read(n_rows)

    @lazy
    def observed(self) -> ResidualStack:
        """The user's residuals, as a stack of one sample."""
        return self.model.observed.take(slice(None), self.used)

    @property
    def predicts_means(self) -> bool:
        """Whether the model predicts the means of numbers, and not probabilities or quantiles."""
        return self.model.kind in ("continuous", "counts")

    @property
    def survival(self) -> SurvivalFit:
        """The model's fit, for the checks that only a survival model has."""
        if self.model.survival is None:
            raise TypeError("This is not a survival model.")
        return self.model.survival

    @lazy
    def inputs(self) -> list[Predictor]:
        """The model's inputs that vary. A table may hold the target itself, which is left out."""
        columns = {label: values[self.used] for label, values in self.model.more_inputs.items()}
        more = read_predictors(columns) if columns else []
        if self.model.inputs is None:
            return more
        targets = self.model.rows.values[self.used].T
        return more + [
            predictor
            for predictor in read_predictors(take(self.model.inputs, self.used))
            if not any(np.array_equal(predictor.values, target) for target in targets)
        ]

    @lazy
    def predictions(self) -> list[Predictor]:
        """The predictions that vary, as predictors. Those of a series differ in each resample."""
        predictors = []
        for label, column in zip(self.outputs, self.model.predictions[self.used].T, strict=True):
            values = self._on_link_scale(column)
            value_range = np.ptp(values)
            varies = value_range > _LEAST_PREDICTION_RANGE * np.abs(values).max()
            if varies and not self.model.is_series:
                rounded = np.round(values / value_range, _PREDICTION_DIGITS)
                predictors.append(Predictor(label, rounded, is_prediction=True))
        return predictors[:_MOST_PREDICTIONS]

    def _on_link_scale(self, predictions: Array) -> Array:
        """Put predictions on the scale on which such a model's terms usually add up."""
        if self.model.kind == "probabilities":
            return np.log((predictions + _LOGIT_OFFSET) / (1 - predictions + _LOGIT_OFFSET))
        if self.model.kind == "counts":
            return np.log(np.maximum(predictions, _LEAST_MEAN_COUNT))
        return predictions

    @property
    def outputs(self) -> list[Hashable]:
        """The label of each column of Pearson's residuals: a target's, or a class's."""
        return self.model.outputs or self.model.rows.column_labels()

    def of_output(self, output: int) -> str:
        """Return a phrase such as " of output 'price'", or nothing if there is only one output."""
        if len(self.outputs) <= 1 and not self.model.outputs:
            return ""
        if self.model.kind in ("quantile", "interval"):
            return f" of the {self.outputs[output]} quantile"
        noun = "class" if self.model.outputs else "output"
        return f" of {noun} {self.outputs[output]!r}"

    @lazy
    def design(self) -> Array:
        """A constant, and the columns that the fit has made the residuals orthogonal to.

        They are terms of the linear predictor, which have yet to pass through `weigh`.
        """
        design = self.model.design
        constant = np.ones((len(self.used), 1))
        if design is None or issparse(design):
            return constant
        return np.c_[constant, design[self.used]]

    def weigh(self, terms: Array, output: int | slice = slice(None)) -> Array:
        """Return how some terms of the linear predictor would move an output's Pearson residuals.

        ``terms`` and the result have shape (n_rows, n_terms). A slice averages over outputs.
        """
        sensitivity = self.model.sensitivity
        if sensitivity is None:
            return terms
        if callable(sensitivity):
            return sensitivity(terms)
        factors = sensitivity[self.used][:, output].reshape(len(terms), -1).mean(axis=1)
        factors = factors / max(factors.mean(), TINY)
        return np.asarray(terms * factors[:, None])


@dataclass(frozen=True)
class Assessment:
    """What a check found in the user's residuals."""

    size: float
    """How large the fault is, in the ``units``."""
    units: str
    fact: str
    """A sentence that holds whether or not the check fails."""
    remedy: str
    """A sentence on what to do if it fails."""
    mended: ResidualStack
    """The residuals as they would be with this fault fixed."""
    inputs: list[Hashable] = field(default_factory=list)
    """The labels of the inputs to blame."""
    more: dict[str, object] = field(default_factory=dict)
    """Further entries of the report's ``details``. The figure shows the one named "output"."""
    patterns: Sequence[BlamedPattern] = ()
    """Those that the fault rests on, if dependent errors could follow them by chance."""
    related: RelatedRows | None = None
    """The rows whose errors are alike, if that is the fault."""


class Check:
    """One way in which a model can be wrong, and how to see that in its residuals.

    A check never refits the model, and needs no null distribution. Targets are simulated from the
    model and refitted once for all the checks. Each check computes the same `statistics` of the
    user's residuals and of every resample's, and the user's are ranked among the others. So any
    statistic has the right level, as long as it treats all samples alike: whatever is chosen by
    looking at the user's residuals must be chosen again for each resample, inside `statistics`.

    To add a check:

    1. Subclass this in a file of its own, and set `name`, `weight` and `component_weights`. The
       weights run from 0.7, for a rare fault, to 5, for the commonest.
    2. Override `applies`, unless it serves just the models that predict means, and `why_skipped`.
    3. Prepare in ``__init__`` whatever does not depend on the residuals. The check is sent to the
       workers, so it must pickle. Override `work` if it costs more than a few passes over them.
    4. Write `statistics` and `assess`. The latter's ``mended`` residuals need to change only in the
       fields that the fault shows in. Without `limit_statistics` too, large tables become slow.
    5. List the class in ``CHECKS``, in `_run.py`, whose order settles which of two faults is to be
       fixed first. Add its row to the table in docs/check-model.md, and any panel to
       ``model_panels``, in `_models/_panels.py`.

    This is a whole check::

        import numpy as np

        from skgof._models.checks._arrays import unit_scale
        from skgof._models.checks._base import Assessment, Check

        class Drift(Check):
            name = "drift"
            weight = 1.0

            def _shifts(self, residuals):
                early, late = np.array_split(unit_scale(residuals.pearson), 2, axis=1)
                return late.mean(axis=1) - early.mean(axis=1)

            def statistics(self, residuals, rng):
                return np.abs(self._shifts(residuals)).max(axis=1, keepdims=True)

            def assess(self, residuals, null):
                shifts = self._shifts(residuals)[0]
                size = float(np.abs(shifts).max())
                pearson = residuals.pearson.copy()
                _, late = np.array_split(pearson, 2, axis=1)
                late -= shifts * residuals.pearson.std(axis=1)
                return Assessment(
                    size=size,
                    units="standard deviations",
                    fact=f"The errors shift by {size:.2g} standard deviations.",
                    remedy="Add a trend to the model.",
                    mended=residuals._replace(pearson=pearson),
                )

    A new check takes some of the level from the others, so it changes every p-value of the models
    that it applies to. benchmarks/checks.py measures the level and the power, and
    tests/models/test_checks.py runs this example.
    """

    name: ClassVar[str]
    """What users call it, in ``checks=`` and in a report."""
    weight: ClassVar[float]
    """Its share of the level, relative to those of the other checks that apply. By judgement."""
    component_weights: Sequence[float] = (1.0,)
    """The relative weight of each column of its `statistics`. By judgement."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def applies(cls, context: Context) -> bool:
        """Return whether the check has anything to say about this model and these rows."""
        return context.predicts_means

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        """Say why it does not apply, in a clause; or nothing, if nobody would expect it to."""
        return ""

    @property
    def work(self) -> float:
        """The cost of one sample's statistics, in kernel values.

        It sets the size of a batch of resamples, so a change to it changes every seeded result.
        """
        return _WORK_PER_RESIDUAL * self.context.observed.pearson.size

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        """Return each sample's statistics, which are large where the model is wrong.

        The residuals have shape (n_batches, n_rows, n_outputs), and all the checks share them, so
        they must not be changed. The result has shape (n_batches, n_components).
        """
        raise NotImplementedError

    @property
    def has_limit(self) -> bool:
        """Whether it has `limit_statistics` for these rows. Unless all do, every row is drawn."""
        return False

    def limit_statistics(self, draws: LimitDraws) -> Array:
        """Draw the `statistics` of many independent normal errors of one output."""
        raise NotImplementedError

    def validate(self, statistics: Array) -> None:
        """Raise unless one sample's statistics are numbers, with one for each component."""
        n_components = self.n_components or statistics.shape[-1]
        if statistics.shape != (1, n_components) or np.isnan(statistics).any():
            raise RuntimeError(
                f"The {self.name} check gave the statistics {statistics!r}. They must have shape "
                f"(1, {n_components}), with a column for each component weight, and hold no NaN."
            )

    @property
    def n_components(self) -> int | None:
        """The columns of its `statistics`, or None if `evidence` takes any number."""
        return len(self.component_weights)

    def evidence(self, statistics: Array) -> Array:
        """Combine each sample's statistics into about minus the log of its p-value.

        The first sample is the user's, and the others are the resamples.
        """
        return harmonic_evidence(statistics, self.component_weights, fitted_evidence)

    def direct_evidence(self, residuals: ResidualStack) -> float:
        """Return evidence of a fault that the resamples would share, and so cannot show.

        It is about minus the log of a conservative p-value, for a stack of one.
        """
        return -np.inf

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        """Measure the fault in the user's residuals, describe it, and take it out of a copy.

        It is called whether or not the check fails. ``residuals`` is a stack of one sample, and
        ``null`` holds the resamples' statistics, of shape (n_resamples, n_components).

        One fault sets off several checks. So all of them are run again on each failed check's
        ``mended`` residuals, and the report leads with the fault whose fix explains the most.
        """
        raise NotImplementedError
