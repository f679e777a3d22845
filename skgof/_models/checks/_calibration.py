"""The check that a model's probabilities, or its quantiles, hold as they are stated."""

import math
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import rel_entr

from skgof._models.checks._base import Assessment, Context
from skgof._models.checks._patterns import Term
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._projections import ProjectionCheck
from skgof._models.checks._remedies import remedy
from skgof._models.checks._terms import mean_terms
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_ROWS_PER_BIN = 40
"""The fewest rows in a bin of predictions, if there are more than two bins. By judgement."""
_MOST_BINS = 10
"""The most bins of predictions in which the fault is measured. By judgement."""
_LEAST_PRINTED_ERROR = 0.001
"""A smaller error in a probability is called "little". By judgement."""
_LEAST_PRINTED_CHANCE = 1e-5
"""A chance nearer to 0 or 1 is printed as a bound. By judgement."""
_SHARE_DECIMALS = 6
"""An observed share is rounded to these, so that one of no rows is 0 and not rounding error."""
_WIDEST_BIN = 0.2
"""A bin whose probabilities span more is split, as the last one of a rare event is. By
judgement."""
_FEWEST_IN_PART = 20
"""Each part of a split bin has at least so many rows. By judgement."""
_CLEAR_GAP = 0.05
"""A bin is named if chance gives any bin so large a gap less often than this. By convention."""


class Calibration(ProjectionCheck):
    """Looks for stated probabilities that are not the shares observed.

    Of the rows to which a classifier gives a chance of 30%, 30% should be in that class. Likewise
    10% of the targets should exceed a predicted 90% quantile, wherever it lies. So the residuals
    should follow no function of the prediction, and the check tries a line, a square and slow
    cosines in it. Bins of the prediction serve only to describe the fault, and not to test it.
    """

    name = "calibration"
    weight = 2.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not context.predicts_means

    def __init__(self, context: Context) -> None:
        terms = list(mean_terms(context.predictions, with_interactions=False))
        design = context.design
        if context.model.design is None:
            # Nothing has made the mean right, so the constant is a pattern, and not in the design.
            constant = Predictor("", np.ones(len(design)), is_prediction=True)
            terms.append(Term("levels", (constant,), design))
            design = 0 * design
        super().__init__(context, terms, design)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context = self.context
        explanation = self._explain(residuals)
        output = explanation.output
        predictions = context.model.predictions[context.used, output]
        spreads = context.model.spreads[context.used, output]
        gaps = residuals.pearson[0, :, output] * spreads  # each outcome, 0 or 1, less its chance

        n_bins = int(np.clip(len(predictions) // _ROWS_PER_BIN, 2, _MOST_BINS))
        bins = np.array_split(np.argsort(predictions, kind="stable"), n_bins)
        mean_gaps = np.array([gaps[rows].mean() for rows in bins])
        sampling_variance = np.mean([np.square(spreads[rows]).mean() / len(rows) for rows in bins])
        size = float(np.sqrt(max(np.square(mean_gaps).mean() - sampling_variance, 0)))

        if context.model.kind == "quantile":
            fact = (
                f"The share of targets above the prediction{context.of_output(output)} is off by "
                f"{100 * gaps.mean():+.1f} points in all"
            )
            scores = [gaps[rows].sum() ** 2 / np.square(spreads[rows]).sum() for rows in bins]
            worst = _worst_clear_bin(bins, scores, gaps)
            if worst is not None:
                fact += (
                    f", and by {100 * gaps[worst].mean():+.0f} where the prediction is about "
                    f"{predictions[worst].mean():.3g}"
                )
            fact += "."
            advice = "Adjust the quantiles on held-out rows, or regularise the model."
            if context.model.style == "predictions":
                advice = "Adjust the quantiles on other held-out rows."
        else:
            is_printed = size >= _LEAST_PRINTED_ERROR
            amount = f"about {100 * size:.1f} points" if is_printed else "little on average"
            fact = f"The probabilities{context.of_output(output)} are off by {amount}."
            fact += _about_worst_bin(bins, predictions, gaps)
            has_class_weight = context.model.learner.has_class_weight
            advice = remedy(context.model, "class weights" if has_class_weight else "calibration")
        return Assessment(
            size=size,
            units="root mean square error of a probability",
            fact=fact,
            remedy=advice,
            mended=explanation.mended,
        )


def split_wide_bins(bins: list[Array], chances: Array) -> list[Array]:
    """Halve the range of each wide bin, again and again. A bin's rows are in order of chance."""
    parts = []
    for rows in bins:
        low, high = chances[rows[[0, -1]]]
        if high - low <= _WIDEST_BIN or len(rows) < 2 * _FEWEST_IN_PART:
            parts.append(rows)
            continue
        middle = np.searchsorted(chances[rows], (low + high) / 2)
        cut = np.clip(middle, _FEWEST_IN_PART, len(rows) - _FEWEST_IN_PART)
        parts += split_wide_bins([rows[:cut], rows[cut:]], chances)
    return parts


def _about_worst_bin(bins: list[Array], chances: Array, gaps: Array) -> str:
    """Return a sentence on the largest gap that is beyond chance, if there is one."""
    parts = split_wide_bins(bins, chances)
    bins = list({(rows[0], len(rows)): rows for rows in [*bins, *parts]}.values())
    stated = np.array([chances[rows].mean() for rows in bins])
    shares = np.clip(stated + [gaps[rows].mean() for rows in bins], 0, 1)
    divergences = rel_entr(shares, stated) + rel_entr(1 - shares, 1 - stated)
    worst = _worst_clear_bin(bins, 2 * divergences * [len(rows) for rows in bins], gaps)
    if worst is None:
        return ""
    chance = chances[worst].mean()
    share = np.clip(chance + gaps[worst].mean(), 0, 1).round(_SHARE_DECIMALS)
    return (
        f" At worst, where the model says {small_percent(chance)}, the share is "
        f"{small_percent(share)}."
    )


def _worst_clear_bin(bins: list[Array], scores: ArrayLike, gaps: Array) -> Array | None:
    """Return the bin with the largest mean gap, among those whose chi-square scores are clear."""
    are_clear = stats.chi2.sf(scores, 1) * len(bins) <= _CLEAR_GAP
    return max(compress(bins, are_clear), key=lambda rows: abs(gaps[rows].mean()), default=None)


def small_percent(chance: float) -> str:
    """Write a chance so that one near 0 or 1 is not rounded to it: 27%, 3.4% or 0.042%."""
    margin = min(chance, 1 - chance)
    if margin <= 0:
        return f"{chance:.0%}"
    if margin < _LEAST_PRINTED_CHANCE:
        is_low = chance < 1 / 2
        return (
            f"under {_LEAST_PRINTED_CHANCE:.3%}"
            if is_low
            else f"over {1 - _LEAST_PRINTED_CHANCE:.3%}"
        )
    decimals = max(-1 - math.floor(math.log10(margin)), 0)  # two digits of the margin
    return f"{chance:.{min(decimals, 3)}%}"
