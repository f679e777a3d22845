"""The check that the size of the errors follows neither an input nor the prediction."""

import math
from collections.abc import Hashable

import numpy as np

from skgof._data._order import pseudo_observations
from skgof._models.checks._arrays import TINY, fitted_values, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._limit import LimitDraws
from skgof._models.checks._patterns import Patterns, TermKind
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._regions import Boxes, has_regions
from skgof._models.checks._remedies import remedy
from skgof._models.checks._terms import inputs_by_importance, spread_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_KIND_WEIGHTS: dict[TermKind, float] = {"line": 2.0, "curve": 1.0, "levels": 1.5}
"""The weight of each kind of pattern among the check's components. By judgement."""
_LARGEST_ERROR = 4
"""Where errors are clipped for the test, in mean absolute errors. A larger one is an outlier, and
no sign of a spread. By judgement."""
_LARGEST_FITTED_ERROR = 6
"""Where they are clipped for the fit of the spread, in their own fitted sizes. By judgement."""
_SCORING_STEPS = 12
"""The number of steps of that fit. By judgement."""
_COMPARED_QUANTILES = (0.05, 0.95)
"""The fault's size is the ratio of these quantiles of the fitted spread. By judgement."""
_MONOTONE_CORRELATION = 0.8
"""Beyond this correlation with a predictor's ranks, a spread grows or shrinks. By judgement."""
_ENTRIES_PER_WORK = 16
"""The entries of the patterns that cost as much as one kernel value. By judgement."""


class UnevenSpread(Check):
    """Looks for heteroscedasticity: errors that are larger for some rows than the model says.

    The absolute errors are projected on fixed patterns in each input and in the prediction: a line
    in its normal scores, a few curves, or a category's levels. There is a statistic for each kind
    of pattern, which is its largest score. The strongest pattern names the input to blame, and a
    log-linear fit of the absolute errors to that input gives the size of the fault.
    """

    name = "uneven spread"
    weight = 3.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.predicts_means and bool(context.inputs or context.predictions)

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return "neither an input nor the prediction varies" if context.predicts_means else ""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        terms = spread_terms(context.predictions + inputs_by_importance(context))
        constant = np.ones((len(context.used), 1))
        self._patterns = Patterns(terms, design=constant, weigh=np.asarray)
        self._kinds = [kind for kind in _KIND_WEIGHTS if kind in self._patterns.kinds]
        self.component_weights = [_KIND_WEIGHTS[kind] for kind in self._kinds]

    @property
    def work(self) -> float:
        n_entries = self._patterns.rows.size * len(self.context.outputs)
        return super().work + n_entries / _ENTRIES_PER_WORK

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return self._patterns.by_kind(self._scores(residuals).max(axis=1), self._kinds)

    @property
    def has_limit(self) -> bool:
        return self._patterns.are_spread_out

    def limit_statistics(self, draws: LimitDraws) -> Array:
        return self._patterns.by_kind(self._patterns.limit_scores(draws), self._kinds)

    def _centred_errors(self, residuals: ResidualStack) -> Array:
        """Return the residuals that should have one spread, less their mean.

        Pearson's keep the outputs apart, but only quantile residuals have one distribution.
        """
        is_additive = residuals.targets is None and self.context.model.observed.effects is None
        errors = residuals.pearson if is_additive else residuals.standardized
        return np.asarray(errors - errors.mean(axis=1, keepdims=True))

    def _clipped_sizes(self, residuals: ResidualStack) -> Array:
        """Return the absolute errors, clipped, with mean 0 and variance 1."""
        sizes = np.abs(self._centred_errors(residuals))
        for _ in range(2):  # outliers swell the first mean
            sizes = np.minimum(sizes, _LARGEST_ERROR * sizes.mean(axis=1, keepdims=True))
        return unit_scale(sizes)

    def _scores(self, residuals: ResidualStack) -> Array:
        """Return the scores of the absolute errors, of shape (n_batches, n_outputs, n_patterns)."""
        sizes = self._clipped_sizes(residuals)
        n_batches, n_rows, n_outputs = sizes.shape
        scores = self._patterns.scores(sizes.mT.reshape(-1, n_rows))
        return scores.reshape(n_batches, n_outputs, -1)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        scores = self._scores(residuals)[0]
        pattern, net_score = self._patterns.strongest(scores.max(axis=0))
        output = int(scores[:, pattern].argmax())
        (predictor,) = self._patterns.predictors[pattern]

        sizes = np.abs(self._centred_errors(residuals)[0, :, output])
        log_spreads = _fit_log_spreads(sizes, self._patterns.of_same_predictors(pattern))
        ratio = math.exp(np.ptp(np.quantile(log_spreads, _COMPARED_QUANTILES)))

        correlation = _correlation_with_ranks(log_spreads, predictor)
        grows = correlation > _MONOTONE_CORRELATION
        if grows:
            verb = "grows with"
        elif correlation < -_MONOTONE_CORRELATION:
            verb = "shrinks with"
        else:
            verb = "depends on"
        fact = (
            f"The spread of the errors{self.context.of_output(output)} {verb} "
            f"{predictor.describe()}, by a factor of about {ratio:.2g}."
        )
        region = self._region(sizes) if net_score > 0 else {}
        mended = residuals._replace(
            pearson=self._evened(residuals.pearson, output, log_spreads, ratio),
            standardized=self._evened(residuals.standardized, output, log_spreads, ratio),
        )
        return Assessment(
            size=ratio,
            units="largest standard deviation over smallest",
            fact=fact,
            remedy=self._remedy(predictor.label, is_additive=residuals.targets is None),
            mended=mended,
            inputs=[] if predictor.is_prediction else [predictor.label],
            more={"output": self.context.outputs[output]} | region,
            patterns=[self._patterns.blame(pattern, self._clipped_sizes(residuals)[0, :, output])],
        )

    def _remedy(self, label: Hashable, *, is_additive: bool) -> str:
        model = self.context.model
        is_credited = model.learner.cov_type != "nonrobust"
        if is_additive or is_credited or model.is_series or "uneven spread" in model.remedies:
            return remedy(model, "uneven spread", label)
        return "That is beyond what the model claims, so give it a dispersion that varies."

    def _region(self, sizes: Array) -> dict[str, object]:
        """Return the details of the box with the largest errors, whose size is a ratio."""
        if not has_regions(self.context):
            return {}
        clipped = np.minimum(sizes, _LARGEST_ERROR * sizes.mean())
        region = Boxes(self.context, of_mean=False).worst(clipped, sign=1)
        if region is None or region.net_score <= 0:
            return {}
        ratio = sizes[region.is_inside].mean() / (sizes[~region.is_inside].mean() + TINY)
        return {"region": region.details(float(ratio**region.shrinkage))}

    def _evened(self, stack: Array, output: int, log_spreads: Array, ratio: float) -> Array:
        """Return a copy of a stack of one, with an output divided by its fitted spread."""
        stack = stack.copy()
        column = stack[0, :, output]
        column[:] = column.mean() + (column - column.mean()) / np.exp(log_spreads)
        if self.context.model.states_spread:
            # A claimed spread that lies within the fitted range is wrong only by being even.
            log_scale = math.log(column.std() + TINY)
            if abs(log_scale) < math.log(ratio) / 2:
                column /= column.std()
        return stack


def _fit_log_spreads(sizes: Array, columns: Array) -> Array:
    """Fit the absolute errors with a logarithmic link, and return the centred linear predictor.

    The steps are those of Fisher's scoring.
    """
    terms = np.c_[np.ones(len(sizes)), columns]
    log_spreads = np.full(len(sizes), math.log(sizes.mean() + TINY))
    for _ in range(_SCORING_STEPS):
        relative_sizes = np.minimum(sizes / np.exp(log_spreads), _LARGEST_FITTED_ERROR)
        log_spreads += fitted_values(terms, relative_sizes - 1)
    return log_spreads - log_spreads.mean()


def _correlation_with_ranks(centred: Array, predictor: Predictor) -> float:
    """Correlate some values with a predictor's ranks. A category has no order, so it gives 0."""
    if predictor.levels:
        return 0.0
    ranks = pseudo_observations(predictor.values) - 0.5
    return float(centred @ ranks / (np.linalg.norm(centred) * np.linalg.norm(ranks) + TINY))
