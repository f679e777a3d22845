"""What a model's prediction intervals hold: overall, in the tails, and where they do worst."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.special import logit

from skgof._models.checks._autocorrelation import is_known_in_time, time_order
from skgof._models.checks._distribution import Distribution
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._regions import Boxes, has_regions
from skgof._utils._types import Array

_CLEAR_REGION = 12
"""The net score from which a region is mentioned. It is twice that of a chance of about 5%, since
misses are rare, and their scores have a longer tail than a chi-square's. By judgement."""
_TAIL = 0.01
"""The chance beyond the far limits that are looked at. By convention, as for a value at risk."""
_CLEAR_TAIL = 0.01
"""The binomial p-value from which a share beyond those limits is mentioned. By judgement."""
_QUARTERS = ("first", "second", "third", "last")
_LEAST_DRIFT = 0.04
"""Quarters whose shares are closer than this are not worth a mention. By judgement."""
_CLEAR_DRIFT = 0.1
"""The p-value from which the quarters of a series are told apart. It is lenient, since the spread
is known to be uneven. By judgement."""


@dataclass(frozen=True)
class IntervalShares:
    outcome: Outcome
    logits: Array
    """Of each target's place in its distribution, of shape (n_rows, n_outputs)."""

    @classmethod
    def of(cls, outcome: Outcome) -> Self | None:
        """Return None if the model has no distribution to take intervals from."""
        context = outcome.context
        model = context.model
        law = next((x.law for x in outcome.checks if isinstance(x, Distribution)), None)
        if law is None:
            return None
        values = context.observed.standardized[0]
        if context.observed.targets is None and model.is_unseen and not model.has_groups:
            # The intervals lie about the prediction, and not about the errors' mean.
            errors = context.observed.pearson[0]
            unit = np.sqrt(min(law.variance, 3 * law.median / law.n_features))
            values = errors / (1 if model.states_spread else errors.std(axis=0)) * unit
        return cls(outcome, law.marginal_logits(values))

    def is_inside(self, level: float) -> Array:
        """A count on an interval's end is inside by chance, so that it counts in part."""
        return np.asarray(np.abs(self.logits) <= logit(0.5 + level / 2))

    def line(self) -> str:
        model = self.outcome.context.model
        if model.gives_intervals:
            whose = "its 95% intervals"
        else:
            rows = "the training rows'" if model.is_unseen and model.states_spread else "these"
            whose = f"95% intervals that are built from {rows} errors"
        is_inside = self.is_inside(0.95).mean(axis=1)
        exception = ""
        if self.outcome.failed and np.ptp(is_inside):
            exception = self._worst_region(is_inside) or self._worst_quarter(is_inside)
        text = f"Intervals: {whose} hold {is_inside.mean():.1%} of the targets{exception}."
        ties = ["A count on an interval's end is inside in part."] if model.kind == "counts" else []
        return " ".join([text, *ties, *self._about_tails()])

    def _worst_region(self, is_inside: Array) -> str:
        context = self.outcome.context
        if not has_regions(context):
            return ""
        region = Boxes(context, of_mean=False).worst(is_inside, sign=-1)
        if region is None or region.net_score <= _CLEAR_REGION:
            return ""
        return f", but {is_inside[region.is_inside].mean():.0%} where {region.describe()}"

    def _worst_quarter(self, is_inside: Array) -> str:
        """Compare the quarters of a series whose spread is uneven, if they differ."""
        context = self.outcome.context
        is_series = is_known_in_time(context) and not context.model.has_groups
        if "uneven spread" not in self.outcome.failed or not is_series:
            return ""
        order = time_order(context)
        quarters = np.array_split(is_inside if order is None else is_inside[order], len(_QUARTERS))
        shares = np.array([quarter.mean() for quarter in quarters])
        score = len(is_inside) * shares.var() / is_inside.var()
        if not stats.chi2.sf(score, len(quarters) - 1) <= _CLEAR_DRIFT:
            return ""
        if np.ptp(shares) < _LEAST_DRIFT:
            return ""
        worst = shares.argmin()
        best = shares.argmax()
        return (
            f", but {shares[worst]:.0%} in the {_QUARTERS[worst]} quarter of the series, against "
            f"{shares[best]:.0%} in the {_QUARTERS[best]}"
        )

    def _about_tails(self) -> list[str]:
        """A wrong shape can leave 95% inside, and still put far too many beyond wider limits."""
        if "distribution" not in self.outcome.failed:
            return []
        sentences = []
        is_outside = ~self.is_inside(1 - _TAIL)
        if _is_clearly_off(is_outside):
            sentences.append(f"The {1 - _TAIL:.0%} intervals hold {1 - is_outside.mean():.1%}.")
        tails = {
            f"below the {_TAIL:.0%}": self.logits < logit(_TAIL),
            f"above the {1 - _TAIL:.0%}": self.logits > logit(1 - _TAIL),
        }
        side, is_beyond = max(tails.items(), key=lambda tail: tail[1].mean())
        if is_beyond.mean() > _TAIL and _is_clearly_off(is_beyond):
            sentences.append(f"Of the targets, {is_beyond.mean():.1%} lie {side} quantile.")
        return sentences


def _is_clearly_off(is_beyond: Array) -> bool:
    """Test whether the share of targets beyond some limits is `_TAIL`."""
    return bool(stats.binomtest(int(is_beyond.sum()), is_beyond.size, _TAIL).pvalue <= _CLEAR_TAIL)
