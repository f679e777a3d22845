"""The mean error of some rows, as a plain figure that no single row rules."""

from typing import NamedTuple, Self

import numpy as np

from skgof._models.checks._base import Context
from skgof._models.checks._outliers import target_and_prediction
from skgof._utils._messages import rounded
from skgof._utils._types import Array

_RULING_SHARE = 1 / 3
"""One error rules a sum if it is this share of it, and its square exceeds those of all the others
together. By judgement."""
_FEWEST_ROWS = 10
"""Among fewer errors, an ordinary one often does that. By judgement."""


def ruling_error(errors: Array) -> int | None:
    """Return the place of the error that rules their sum, if one does."""
    largest = int(np.abs(errors).argmax())
    size = abs(errors[largest])
    stands_out = size > np.linalg.norm(np.delete(errors, largest))
    rules = len(errors) >= _FEWEST_ROWS and stands_out and size > _RULING_SHARE * abs(errors.sum())
    return largest if rules else None


class MeanError(NamedTuple):
    """By how much the predictions of some rows exceed their targets."""

    context: Context
    output: int
    of_all: float
    of_others: float
    """Without the ruling row, if there is one."""
    ruling_row: int | None

    @classmethod
    def of(cls, context: Context, output: int, rows: Array, weights: Array | None = None) -> Self:
        """Average over some of the model's rows, which are given by their positions."""
        model = context.model
        excess = -model.raw_residuals[rows, output]
        weights = np.ones(len(rows)) if weights is None else weights
        of_all = float(np.average(excess, weights=weights))
        place = ruling_error(excess * weights) if context.predicts_means else None
        if place is None or not np.delete(weights, place).any():
            return cls(context, output, of_all, of_all, None)
        of_others = np.average(np.delete(excess, place), weights=np.delete(weights, place))
        return cls(context, output, of_all, float(of_others), int(rows[place]))

    def phrase(self) -> str:
        """Return words such as "too high by 2.5", which leave out any ruling row."""
        size = abs(self.of_others)
        amount = (
            rounded(size)
            if self.context.predicts_means
            else f"{100 * size:.1f} points of probability"
        )
        return f"too {'high' if self.of_others > 0 else 'low'} by {amount}"

    def about_ruling_row(self) -> str:
        """Return a sentence to follow the `phrase`, with a space before it; or nothing."""
        if self.ruling_row is None:
            return ""
        with_it = self._replace(of_others=self.of_all).phrase()
        return f" That leaves out {self.describe_ruling_row()}: with it, they are {with_it}."

    def describe_ruling_row(self) -> str:
        assert self.ruling_row is not None
        name = self.context.model.rows.name_rows(np.array([self.ruling_row]))
        account = target_and_prediction(self.context, self.ruling_row, self.output)
        return f"{name}, which has {account or 'by far the largest error'}"
