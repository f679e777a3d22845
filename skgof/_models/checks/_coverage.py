"""The check that intervals hold the share of targets that they state, for every kind of row."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.special import rel_entr
from scipy.stats import binomtest

from skgof._models.checks._all_rows import (
    evidence_of_all_rows,
    has_unread_rows,
    z_scores_of_all_rows,
)
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._regions import Boxes, Region, has_regions
from skgof._models.simulators._base import ResidualStack
from skgof._models.simulators._claims import StatedShares
from skgof._utils._types import Array

_OVERALL_WEIGHTS = (2.0, 1.0)
"""Those of too few and of too many targets inside, in all the rows. By judgement."""
_BOX_WEIGHTS = (2.0, 1.0, 0.7, 0.3)
"""Those of too few in a box of one input and of two, and then of too many. By judgement."""
_CLEAR_REGION = 4
"""The net score from which a box differs from the other rows. By judgement."""

_LOPSIDED_SHARE = 0.75
_CLEAR_SIDE = 0.01
"""Misses are on one side if it has this share of them, at this binomial p-value. By judgement."""

_OFF_CENTRE = (
    "Unless the intervals are meant to be one-sided, first see whether the predictions have "
    "drifted, and refit or recentre them."
)
_UNEVEN = (
    "Calibrate that region apart on held-out rows. If the width does not yet follow the rows, let "
    "it, as conformalised quantile regression does."
)
_TOO_NARROW = (
    "Widen the intervals: calibrate them again on held-out rows that are like these, as split "
    "conformal prediction does."
)
_TOO_WIDE = (
    "They are safe, but wider than they need be. If the share is only a lower bound to you, change "
    "nothing. Otherwise calibrate them again on held-out rows."
)
_OF_QUANTILES = "Adjust the quantiles on held-out rows."


def _excess_scores(counts: Array, n_rows: Array | int, chance: float) -> Array:
    """Return the binomial deviance of each count that exceeds its expectation, and otherwise 0."""
    expected = n_rows * chance
    deviances = rel_entr(counts, expected) + rel_entr(n_rows - counts, n_rows - expected)
    return np.where(counts > expected, 2 * deviances, 0)


class _ExcessBoxes(Boxes):
    """Boxes in which an event is commoner than its stated chance."""

    _chance = 0.5

    def with_chance(self, chance: float) -> Self:
        boxes = copy(self)
        boxes._chance = chance
        return boxes

    def _scores(self, samples: Array) -> tuple[Array, Array]:
        events = samples.T.astype(np.float32, order="C")
        counts = self._sums(events).astype(np.float64)
        n_rows = np.round(self._lengths.astype(np.float64))
        return _excess_scores(counts, n_rows, self._chance) * (self._precisions > 0), counts


class _Event(NamedTuple):
    """That a target is outside its interval, or that it is inside and on neither end."""

    happened: Array
    """Of shape (n_batches, n_rows)."""
    chance: float


class Coverage(Check):
    """Looks for too few or too many targets inside their intervals, overall and in `Boxes`.

    The boxes are cut in the inputs, and in the intervals' width and centre. A target on an end is
    inside in Pearson's residuals, which show if there are too few, and outside in the standardised
    ones, which show if there are too many. So ties never count against the intervals. Quantiles
    that many targets equal are checked in this way too, as intervals with no lower end.
    """

    name = "coverage"
    weight = 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.model.kind == "interval"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        simulator = context.model.simulator
        assert isinstance(simulator, StatedShares)
        self._shares = simulator.shares
        self._boxes = _ExcessBoxes(context, of_mean=False) if has_regions(context) else None
        self.component_weights = [*_OVERALL_WEIGHTS, *(_BOX_WEIGHTS if self._boxes else ())]

    @property
    def work(self) -> float:
        of_boxes = 0 if self._boxes is None else 2 * len(self._shares) * self._boxes.work
        return super().work + of_boxes

    def _events(self, residuals: ResidualStack, output: int) -> tuple[_Event, _Event]:
        share = float(self._shares[output])
        return (
            _Event(residuals.pearson[..., output] < 0, 1 - share),
            _Event(residuals.standardized[..., output] > 0, share),
        )

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        by_output = []
        for output in range(len(self._shares)):
            events = self._events(residuals, output)
            columns = [_overall_scores(event) for event in events]
            if self._boxes is not None:
                for event in events:
                    columns.append(self._boxes.with_chance(event.chance).statistics(event.happened))
            by_output.append(np.column_stack(columns))
        return np.asarray(np.max(by_output, axis=0))

    def direct_evidence(self, residuals: ResidualStack) -> float:
        context = self.context
        if not has_unread_rows(context):
            return -np.inf
        too_few = -z_scores_of_all_rows(context, context.model.observed.pearson[0])
        too_many = z_scores_of_all_rows(context, context.model.observed.standardized[0])
        return evidence_of_all_rows(context, np.maximum(too_few, too_many).clip(0), residuals)

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context = self.context
        output = max(range(len(self._shares)), key=lambda place: self._misfit(residuals, place))
        stated = float(self._shares[output])
        held = float((context.model.observed.pearson[0, :, output] > 0).mean())
        is_inside = residuals.pearson[0, :, output] > 0
        are_quantiles = context.model.outputs is not None
        if are_quantiles:
            fact = f"The {stated:g} quantiles have {held:.1%} of the targets at or below them"
        else:
            fact = f"The {100 * stated:g}% intervals hold {held:.1%} of the targets"

        more: dict[str, object] = {
            "output": context.outputs[output],
            "stated": stated,
            "coverage": held,
        }
        advice = _TOO_NARROW if held < stated else _TOO_WIDE
        inputs = []
        region = self._worst_region(residuals, output)
        if region is not None:
            held_there = float(is_inside[region.is_inside].mean())
            size_there = (held_there - stated) * region.shrinkage
            more["region"] = region.details(size_there) | {"coverage": held_there}
            if _differs_from_the_rest(region, is_inside):
                fact += f", but {held_there:.0%} where {region.describe()}"
                if not are_quantiles and held_there > stated:
                    fact += ". They are too wide there"
                inputs = [predictor.label for predictor in region.predictors]
                advice = _UNEVEN if held_there < stated or held >= stated else _TOO_NARROW
        is_short = held < stated or (bool(inputs) and held_there < stated)
        if is_short and not are_quantiles and (side := self._side_of_misses(is_inside)):
            fact += f". {side}"
            advice = f"{_OFF_CENTRE} {advice}"
        # The fixed residuals are those of one more resample.
        is_held = np.random.default_rng(0).random((1, len(is_inside), 1)) < self._shares
        fixed: Array = is_held - self._shares
        return Assessment(
            size=held - stated,
            units="share inside less the stated share",
            fact=f"{fact}.",
            remedy=_OF_QUANTILES if are_quantiles else advice,
            mended=residuals._replace(pearson=fixed, standardized=fixed),
            inputs=inputs,
            more=more,
        )

    def _side_of_misses(self, is_inside: Array) -> str:
        """Say on which side the targets fall outside, if that is mostly one."""
        model = self.context.model
        errors = (model.rows.values - model.predictions)[self.context.used, 0][~is_inside]
        n_above = int((errors > 0).sum())
        n_most = max(n_above, len(errors) - n_above)
        is_lopsided = n_most > _LOPSIDED_SHARE * len(errors)
        if not is_lopsided or binomtest(n_most, len(errors)).pvalue > _CLEAR_SIDE:
            return ""
        side = "above" if n_most == n_above else "below"
        return f"Of the misses, {n_most / len(errors):.0%} lie {side} their intervals"

    def _region_of(self, event: _Event) -> Region | None:
        if self._boxes is None:
            return None
        return self._boxes.with_chance(event.chance).worst(event.happened[0])

    def _misfit(self, residuals: ResidualStack, output: int) -> float:
        """Return one output's largest score, overall or net in a box."""
        events = self._events(residuals, output)
        in_boxes = [region.net_score for region in map(self._region_of, events) if region]
        return max(*(float(_overall_scores(event)[0]) for event in events), *in_boxes)

    def _worst_region(self, residuals: ResidualStack, output: int) -> Region | None:
        """Return the box with too few, which does more harm, unless that with too many is worse."""
        too_few, too_many = map(self._region_of, self._events(residuals, output))
        if too_few is None or too_many is None or too_few.net_score > 0:
            return too_few
        return too_many if too_many.net_score > too_few.net_score else too_few


def _overall_scores(event: _Event) -> Array:
    return _excess_scores(event.happened.sum(axis=1), event.happened.shape[1], event.chance)


def _differs_from_the_rest(region: Region, is_inside: Array) -> bool:
    """Tell whether a box's coverage differs from that of the other rows, beyond the search."""
    deviance = 0.0
    for part in (is_inside[region.is_inside], is_inside[~region.is_inside]):
        shares = np.array([part.mean(), 1 - part.mean()])
        deviance += 2 * len(part) * rel_entr(shares, [is_inside.mean(), (~is_inside).mean()]).sum()
    by_chance = region.score - region.net_score
    return bool(deviance - by_chance > _CLEAR_REGION)
