"""Checks of the residuals' mean."""

from functools import partial
from typing import Any

import numpy as np

from skgof._models.adapters._base import ResidualStack
from skgof._models.checks._base import Assessment, Check, Context, least_squares, unit_scale
from skgof._models.checks._patterns import Patterns, Term, has_levels, mean_terms, scaled
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import Array

_WEIGHTS = {"square": 2, "curve": 1, "pair": 1.3, "smooth": 0.4, "line": 2, "levels": 1.5}
_MOST_APART, _ROUNDS = 6, 4
_CLEAR = 12
"""The net score from which a further input is blamed."""


def by_importance(context: Context) -> list[Predictor]:
    """By their correlation with the prediction, which says nothing of the residuals."""
    if not context.predictions:
        return context.inputs
    prediction = scaled(context.predictions[0].values)
    return sorted(context.inputs, key=lambda each: -abs(scaled(each.values) @ prediction))


def names(predictors: Any) -> str:
    return " and ".join(dict.fromkeys(each.describe() for each in predictors))


class _Projections(Check):
    """Pearson's residuals, projected on patterns."""

    def __init__(self, context: Context, terms: list[Term], design: Array) -> None:
        super().__init__(context)
        count, sensitivity = len(context.outputs), context.model.sensitivity
        is_apart = isinstance(sensitivity, np.ndarray) and count <= _MOST_APART
        outputs: list[Any] = list(range(count)) if is_apart else [slice(None)]
        own = [Patterns(iter(terms), design, partial(context.weigh, output=j)) for j in outputs]
        self._patterns = own if is_apart else own * count
        self._families = [name for name in _WEIGHTS if name in own[0].families] or ["line"]
        self.weights = [_WEIGHTS[name] for name in self._families]

    @property
    def work(self) -> float:
        return super().work + sum(each.rows.size for each in self._patterns) / 8

    def _scores(self, pearson: Array, j: int) -> Array:
        """Studentised wherever an uneven spread, or a few wild errors, would swell them."""
        patterns, values = self._patterns[j], pearson[..., j]
        if self.context.model.kind in ("probabilities", "quantile"):
            return patterns.projections(values)
        if self.context.model.sensitivity is None:
            values = values - values.mean(axis=1, keepdims=True)
        values = values / np.sqrt(np.square(values).mean(axis=1, keepdims=True) + 1e-300)
        return patterns.studentized(values)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        scores = (self._scores(residuals.pearson, j) for j in range(len(self._patterns)))
        pairs = zip(self._patterns, scores, strict=True)
        return np.asarray(np.max([own.by_family(x, self._families) for own, x in pairs], axis=0))

    def _explain(
        self, residuals: ResidualStack
    ) -> tuple[list[tuple[Predictor, ...]], int, float, ResidualStack]:
        """The inputs to blame, the worst output, the share of its variance, and what is left."""
        pearson, standardized = residuals.pearson.copy(), residuals.standardized.copy()
        blamed, outputs, count = list[tuple[Predictor, ...]](), list[int](), 0
        for _ in range(_ROUNDS - 1 + pearson.shape[2]):
            found = [
                (*own.strongest(self._scores(pearson, j)[0]), j)
                for j, own in enumerate(self._patterns)
                if own.owners
            ]
            if not found or (blamed and max(each[1] for each in found) < _CLEAR):
                break
            pattern, _, j = max(found, key=lambda each: each[1])
            terms = self._patterns[j].like(pattern)
            for values in (pearson[0], standardized[0]):
                values -= least_squares(terms, values)
            blamed.append(self._patterns[j].owners[pattern])
            outputs.append(j)
            count += terms.shape[1]
        j = outputs[0] if outputs else 0
        before, after = (each[0, :, j].var() for each in (residuals.pearson, pearson))
        share = max(1 - after / max(before, 1e-300) - count / pearson.shape[1], 0)
        zeros = None if residuals.zeros is None else residuals.zeros * max(1 - 5 * share, 0)
        if self.context.model.states_spread:  # a missed signal adds more spread than patterns find
            pearson = unit_scale(pearson) if share > 0.1 else pearson
        mended = residuals._replace(pearson=pearson, standardized=standardized, zeros=zeros)
        return blamed, j, float(share), mended


class MissedSignal(_Projections):
    name, weight = "missed signal", 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return bool(context.inputs or (context.predictions and Check.applies(context)))

    def __init__(self, context: Context) -> None:
        # For probabilities and quantiles, the prediction is a matter of calibration.
        own = context.predictions if Check.applies(context) else []
        super().__init__(context, list(mean_terms(own + by_importance(context))), context.design)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        blamed, j, share, mended = self._explain(residuals)
        units = "share of the residual variance"
        if not blamed or not blamed[0]:
            return Assessment(0, units, "The model fits every pattern in its inputs.", "", mended)
        first, rest = (
            blamed[0],
            [x for each in blamed for x in each if all(x is not y for y in blamed[0])],
        )
        what = names(first)
        if len(first) > 1:
            what, remedy = f"the product of {what}", "Add that interaction"
        elif first[0].is_prediction:
            remedy = "Change the link or transform the target, or add splines or interactions"
        elif has_levels(first[0]):
            remedy = "Give each of its values a term, with OneHotEncoder or as a factor"
        else:
            remedy = "Let the model bend in it, with a square or a SplineTransformer"
        also = f", and on {names(rest)}" if rest else ""
        fact = (
            f"The mean of the errors{self.context.of_output(j)} depends on {what}{also}, which "
            f"explains {percent(share)} of their variance."
        )
        inputs = [x.label for x in self.context.inputs if any(x is each for each in first)]
        more = {
            "output": self.context.outputs[j],
            "other_inputs": [x.label for x in rest if not x.is_prediction],
        }
        return Assessment(share, units, fact, f"{remedy}.", mended, inputs, more)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}" if share >= 0.001 else "little"


class Calibration(_Projections):
    name, weight = "calibration", 2.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return not super().applies(context)

    def __init__(self, context: Context) -> None:
        terms, design = list(mean_terms(context.predictions, are_paired=False)), context.design
        if context.model.design is None:  # then nothing has made the mean right
            ones = np.ones(len(design))
            terms, design = (
                [*terms, Term("levels", (Predictor("", ones, is_prediction=True),), design)],
                0 * design,
            )
        super().__init__(context, terms, design)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context, (_, j, _, mended) = self.context, self._explain(residuals)
        model, used = context.model, context.used
        gaps = residuals.pearson[0, :, j] * model.spreads[used, j]
        order = np.argsort(model.predictions[used, j], kind="stable")
        bins = np.array_split(order, int(np.clip(len(order) // 40, 2, 10)))
        means = np.array([gaps[each].mean() for each in bins])
        worst = bins[int(np.abs(means).argmax())]
        chance = np.mean(
            [np.square(model.spreads[used, j][each]).mean() / len(each) for each in bins]
        )
        size = float(np.sqrt(max(np.square(means).mean() - chance, 0)))
        stated = model.predictions[used, j][worst].mean()
        if model.kind == "quantile":
            fact = (
                f"The share of targets above the prediction is off by {100 * gaps.mean():+.1f} "
                f"points in all, and by {100 * gaps[worst].mean():+.0f} where the prediction is "
                f"about {stated:.3g}."
            )
            remedy = "Adjust the quantiles on held-out rows, or regularise the model."
        else:
            amount = f"about {100 * size:.1f} points" if size >= 0.001 else "little on average"
            fact = (
                f"The probabilities{context.of_output(j)} are off by {amount}. "
                f"At worst, where the model says {stated:.0%}, the share is "
                f"{max(stated + gaps[worst].mean(), 0):.0%}."
            )
            remedy = "Change the link, or recalibrate, as with CalibratedClassifierCV."
        return Assessment(size, "root mean square error of a probability", fact, remedy, mended)


class Bias(Check):
    name, weight = "bias", 2.0
    weights = [1.0]  # noqa: RUF012

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.is_unseen

    def _scores(self, pearson: Array) -> Array:
        ones = np.ones((pearson.shape[1], 1))
        terms = np.hstack([self.context.weigh(ones, j) for j in range(pearson.shape[2])])
        sums = (pearson * terms).sum(axis=1) / np.linalg.norm(terms, axis=0)
        is_free = Check.applies(self.context)
        return np.asarray(np.abs(sums) / (pearson.std(axis=1) + 1e-150 if is_free else 1))

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return np.asarray(np.square(self._scores(residuals.pearson)).max(axis=1, keepdims=True))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context, j = self.context, int(self._scores(residuals.pearson)[0].argmax())
        size = float(-(residuals.pearson[0, :, j] * context.model.spreads[context.used, j]).mean())
        pearson = residuals.pearson.copy()
        for k, values in enumerate(pearson[0].T):
            values -= least_squares(context.weigh(np.ones((len(values), 1)), k), values)
        side, amount = "high" if size > 0 else "low", f"{abs(size):.3g}"
        if not Check.applies(context):
            amount = f"{100 * abs(size):.1f} points of probability"
        fact = f"The predictions{context.of_output(j)} are too {side} by {amount} on average."
        remedy = "Find what changed since the model was fitted, or fit it again to recent rows."
        zeros = None if residuals.zeros is None else 0 * residuals.zeros
        if context.model.kind == "counts":  # their spread follows their mean
            pearson = unit_scale(pearson)
        mended = residuals._replace(pearson=pearson, zeros=zeros)
        return Assessment(size, "prediction less target", fact, remedy, mended)
