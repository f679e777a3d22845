"""Checks of the residuals' spread."""

import math

import numpy as np

from skgof._data._order import pseudo_observations
from skgof._models.adapters._base import ResidualStack
from skgof._models.checks._base import Assessment, Check, Context, least_squares, unit_scale
from skgof._models.checks._mean import by_importance
from skgof._models.checks._patterns import Patterns, spread_terms
from skgof._utils._types import Array

_WEIGHTS = {"line": 2, "curve": 1, "levels": 1.5}
_LARGEST = 4
"""Of an error, in mean absolute errors. A larger one is an outlier, and no sign of a spread."""


class UnevenSpread(Check):
    name, weight = "uneven spread", 3.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return super().applies(context) and bool(context.inputs or context.predictions)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        terms = spread_terms(context.predictions + by_importance(context))
        self._patterns = Patterns(terms, np.ones((len(context.used), 1)), np.asarray)
        self._families = [name for name in _WEIGHTS if name in self._patterns.families]
        self.weights = [_WEIGHTS[name] for name in self._families]

    @property
    def work(self) -> float:
        return super().work + self._patterns.rows.size * len(self.context.outputs) / 16

    def _errors(self, residuals: ResidualStack) -> Array:
        """Pearson's keep the outputs apart, but only quantile residuals have one distribution."""
        is_additive = residuals.targets is None and self.context.model.observed.effects is None
        errors = residuals.pearson if is_additive else residuals.standardized
        return np.asarray(errors - errors.mean(axis=1, keepdims=True))

    def _scores(self, residuals: ResidualStack) -> Array:
        """Of shape (n_batches, n_outputs, n_patterns)."""
        sizes = np.abs(self._errors(residuals))
        for _ in range(2):
            sizes = np.minimum(sizes, _LARGEST * sizes.mean(axis=1, keepdims=True))
        size, n, k = sizes.shape
        return self._patterns.projections(unit_scale(sizes).mT.reshape(-1, n)).reshape(size, k, -1)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return self._patterns.by_family(self._scores(residuals).max(axis=1), self._families)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        scores = self._scores(residuals)[0]
        pattern = self._patterns.strongest(scores.max(axis=0))[0]
        j, (predictor,) = int(scores[:, pattern].argmax()), self._patterns.owners[pattern]
        sizes = np.abs(self._errors(residuals)[0, :, j])
        terms = np.c_[np.ones(len(sizes)), self._patterns.like(pattern)]
        logs = np.full(len(sizes), math.log(sizes.mean() + 1e-300))
        for _ in range(12):  # scoring, for a logarithmic link
            logs += least_squares(terms, np.minimum(sizes / np.exp(logs), 6) - 1)
        logs -= logs.mean()
        ratio = math.exp(np.ptp(np.quantile(logs, [0.05, 0.95])))
        ranks = pseudo_observations(predictor.values) - 0.5
        slope = (
            0
            if predictor.levels
            else logs @ ranks / (np.linalg.norm(logs) * np.linalg.norm(ranks) + 1e-300)
        )
        verb = "grows with" if slope > 0.8 else "shrinks with" if slope < -0.8 else "depends on"
        remedy = "Pass sample_weight in proportion to 1 / variance"
        if self.context.model.is_series:
            remedy = "Model the volatility, or a transform of the series, such as its logarithm"
        elif residuals.targets is not None:
            remedy = "That is beyond what the model claims, so give it a dispersion that varies"
        elif verb == "grows with":
            remedy += ", or model the logarithm of a positive target"
        fact = (
            f"The spread of the errors{self.context.of_output(j)} {verb} "
            f"{predictor.describe()}, by a factor of about {ratio:.2g}."
        )
        pearson, standardized = residuals.pearson.copy(), residuals.standardized.copy()
        for values in (pearson, standardized):
            column = values[0, :, j]
            column[:] = column.mean() + (column - column.mean()) / np.exp(logs)
            if (
                self.context.model.states_spread
                and abs(math.log(column.std() + 1e-300)) < math.log(ratio) / 2
            ):
                column /= column.std()
        mended = residuals._replace(pearson=pearson, standardized=standardized)
        inputs = [] if predictor.is_prediction else [predictor.label]
        units, more = (
            "largest standard deviation over smallest",
            {"output": self.context.outputs[j]},
        )
        return Assessment(ratio, units, fact, f"{remedy}.", mended, inputs, more)


class Dispersion(Check):
    name, weight = "dispersion", 3.0
    weights = [2.0, 1.0]  # noqa: RUF012

    @classmethod
    def applies(cls, context: Context) -> bool:
        return super().applies(context) and context.model.states_spread

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        logs = np.log(residuals.pearson.var(axis=1) + 1e-300)
        return np.column_stack([logs.max(axis=1), -logs.min(axis=1)])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        usual = np.exp(np.median(null[:, 0] - null[:, 1]) / 2)  # a fit takes up some variance
        ratios = residuals.pearson[0].var(axis=0) / usual
        j = int(np.abs(np.log(ratios + 1e-300)).argmax())
        fact = (
            f"The errors{self.context.of_output(j)} have {ratios[j]:.3g} times the variance "
            "that the model claims."
        )
        remedy = "Its intervals are too wide. Check for a leak of the target."
        if ratios[j] > 1:
            remedy = "Its intervals are too narrow. Look for a missed input, or for overfitting."
        if self.context.model.kind == "counts" and ratios[j] > 1:
            remedy = "Try a negative binomial or a beta-binomial model, or look for a missed input."
        pearson = residuals.pearson / np.sqrt(ratios + 1e-300)
        standardized, zeros = residuals.standardized, residuals.zeros
        if self.context.model.kind == "counts" and not explained_by_zeros(self.context, residuals):
            # A wrong dispersion bends the quantile residuals in every other way too.
            standardized, zeros = typical(standardized), None if zeros is None else 0 * zeros
        mended = residuals._replace(pearson=pearson, standardized=standardized, zeros=zeros)
        return Assessment(float(ratios[j]), "variance over the claimed one", fact, remedy, mended)


def typical(values: Array) -> Array:
    """Standard normal values that have no fault."""
    return np.random.default_rng(0).standard_normal(values.shape)


def explained_by_zeros(context: Context, residuals: ResidualStack) -> bool:
    """Whether setting some counts to zero would give most of the variance that is in excess."""
    counts = zero_counts(context, residuals)
    if counts is None or counts[0] - counts[1] <= 2 * math.sqrt(counts[1] + 0.5):
        return False
    model = context.model
    share = (counts[0] - counts[1]) / (len(model.predictions) - counts[1])
    signal = np.square(model.predictions / model.spreads).mean()
    return bool(share / max(1 - share, 1e-9) * signal > 0.6 * (residuals.pearson.var() - 1))


def zero_counts(context: Context, residuals: ResidualStack) -> tuple[int, float] | None:
    """The observed and the expected number."""
    if residuals.zeros is None:
        return None
    return int((context.model.rows.values == 0).sum()), float(context.model.expected_zeros)


class Zeros(Check):
    name, weight = "zeros", 2.0
    weights = [2.0, 1.0]  # noqa: RUF012

    @classmethod
    def applies(cls, context: Context) -> bool:
        return super().applies(context) and context.observed.zeros is not None

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        zeros = np.round(np.asarray(residuals.zeros), 2)  # a count that is never 0 gives ties
        return np.column_stack([zeros.max(axis=1), -zeros.min(axis=1)])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        observed, expected = zero_counts(self.context, residuals) or (0, 0)
        fact = f"There are {observed:,} zeros where the model expects {expected:,.0f}."
        remedy = "Try a zero-inflated or a hurdle model."
        if observed < expected:
            remedy = "If zeros cannot be recorded, try a zero-truncated or a hurdle model."
        mended = residuals._replace(zeros=0 * np.asarray(residuals.zeros))
        if explained_by_zeros(self.context, residuals) or observed < 0.5 * expected:
            mended = mended._replace(
                pearson=unit_scale(residuals.pearson), standardized=typical(residuals.standardized)
            )
        more = {"observed": observed, "expected": expected}
        return Assessment(
            observed - expected, "zeros beyond those expected", fact, remedy, mended, more=more
        )
