"""The base of the checks that look for patterns in the residuals' mean."""

from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._models.checks._arrays import TINY, fitted_values, unit_scale
from skgof._models.checks._base import Check, Context
from skgof._models.checks._blamed import BlamedPattern
from skgof._models.checks._patterns import Patterns, Strongest, Term, TermKind
from skgof._models.checks._predictors import Predictor
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_KIND_WEIGHTS: dict[TermKind, float] = {
    "square": 2.0,
    "curve": 1.0,
    "pair": 1.3,
    "smooth": 0.4,
    "line": 2.0,
    "levels": 1.5,
}
"""The weight of each kind of pattern among a check's components. By judgement."""
_MOST_SEPARATE_OUTPUTS = 6
"""Up to this many outputs have patterns weighed for each. More share one set. By judgement."""
_EXTRA_ROUNDS = 3
"""Patterns are blamed once for each output, and at most this many times more. By judgement."""
_CLEAR_SCORE = 12
"""The net score from which a further pattern is blamed. By judgement."""
_LARGE_SHARE = 0.1
"""A signal that explains more than this share of the variance is taken to explain any excess of
spread too, since it adds more spread than the patterns find. By judgement."""
_ZEROS_PER_SHARE = 5
"""A signal is taken to explain this many times as large a share of any excess of zeros as it does
of the variance. By judgement."""
_ENTRIES_PER_WORK = 8
"""The entries of the patterns that cost as much as one kernel value. By judgement."""


class Explanation(NamedTuple):
    """The patterns that the user's residuals follow."""

    blamed: list[tuple[Predictor, ...]]
    """The predictors of each pattern, with the strongest pattern first."""
    output: int
    """The output that follows the strongest."""
    share: float
    """The share of that output's variance that the patterns explain, beyond chance."""
    mended: ResidualStack
    """What the patterns leave of the residuals."""
    patterns: list[BlamedPattern]


class ProjectionCheck(Check):
    """A check that projects Pearson's residuals on the `Patterns` of a subclass's terms.

    It has a statistic for each kind of pattern: the score of that kind in the worst output.
    """

    def __init__(self, context: Context, terms: list[Term], design: Array) -> None:
        super().__init__(context)
        self._patterns_by_output = self._patterns_of(terms, design)
        present = self._patterns_by_output[0].kinds
        # A check needs a component, even if the design leaves no pattern. Its statistic is then 0.
        self._kinds = [kind for kind in _KIND_WEIGHTS if kind in present] or ["line"]
        self.component_weights = [_KIND_WEIGHTS[kind] for kind in self._kinds]

    def _patterns_of(self, terms: list[Term], design: Array) -> list[Patterns]:
        """Return the patterns of each output."""
        context = self.context
        n_outputs = len(context.outputs)
        has_factors = isinstance(context.model.sensitivity, np.ndarray)
        if has_factors and n_outputs <= _MOST_SEPARATE_OUTPUTS:
            return [
                Patterns(terms, design, weigh=partial(context.weigh, output=output))
                for output in range(n_outputs)
            ]
        return [Patterns(terms, design, weigh=context.weigh)] * n_outputs

    @property
    def work(self) -> float:
        n_entries = sum(patterns.rows.size for patterns in self._patterns_by_output)
        return super().work + n_entries / _ENTRIES_PER_WORK

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        by_output = [
            patterns.by_kind(self._scores(residuals.pearson, output), self._kinds)
            for output, patterns in enumerate(self._patterns_by_output)
        ]
        return np.asarray(np.max(by_output, axis=0))

    def _scores(self, pearson: Array, output: int) -> Array:
        """Return the scores of one output, of shape (n_batches, n_patterns).

        They are studentised wherever an uneven spread, or a few wild errors, would swell them.
        """
        patterns = self._patterns_by_output[output]
        values = pearson[..., output]
        if not self.context.predicts_means:
            return patterns.scores(values)
        if self.context.model.sensitivity is None:
            values = values - values.mean(axis=1, keepdims=True)
        mean_squares = np.square(values).mean(axis=1, keepdims=True)
        values = values / np.sqrt(mean_squares + TINY)
        return patterns.studentized_scores(values)

    def _strongest_by_output(self, pearson: Array) -> dict[int, Strongest]:
        """Find the strongest pattern in a stack of one, for each output that has patterns."""
        return {
            output: patterns.strongest(self._scores(pearson, output)[0])
            for output, patterns in enumerate(self._patterns_by_output)
            if patterns.predictors
        }

    def _explain(self, residuals: ResidualStack) -> Explanation:
        """Take the strongest pattern out of the user's residuals, and then any other clear ones."""
        pearson = residuals.pearson.copy()
        standardized = residuals.standardized.copy()
        _, n_rows, n_outputs = pearson.shape
        blamed: list[tuple[Predictor, ...]] = []
        blamed_patterns = []
        worst_output = 0
        n_fitted_columns = 0
        for _ in range(n_outputs + _EXTRA_ROUNDS):
            candidates = self._strongest_by_output(pearson)
            if not candidates:
                break
            output, strongest = max(candidates.items(), key=lambda item: item[1].net_score)
            if not blamed:
                worst_output = output
            elif strongest.net_score < _CLEAR_SCORE:
                break
            patterns = self._patterns_by_output[output]
            blamed_patterns.append(patterns.blame(strongest.pattern, pearson[0, :, output]))
            columns = patterns.of_same_predictors(strongest.pattern)
            for values in (pearson[0], standardized[0]):
                values -= fitted_values(columns, values)
            blamed.append(patterns.predictors[strongest.pattern])
            n_fitted_columns += columns.shape[1]

        variance = residuals.pearson[0, :, worst_output].var()
        variance_left = pearson[0, :, worst_output].var()
        share_by_chance = n_fitted_columns / n_rows
        share = max(1 - variance_left / max(variance, TINY) - share_by_chance, 0)

        zeros = residuals.zeros
        if zeros is not None:
            zeros = zeros * max(1 - _ZEROS_PER_SHARE * share, 0)
        if self.context.model.states_spread and share > _LARGE_SHARE:
            pearson = unit_scale(pearson)
        mended = residuals._replace(pearson=pearson, standardized=standardized, zeros=zeros)
        return Explanation(blamed, worst_output, float(share), mended, blamed_patterns)
