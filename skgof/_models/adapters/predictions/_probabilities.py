"""Predictions that claim each class's chance."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._data._tables import column_labels
from skgof._models._fitted import FittedModel, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.predictions._base import (
    UNUSED_WEIGHTS_NOTE,
    PredictionsAdapter,
    has_uneven_weights,
)
from skgof._models.adapters.predictions._distributions import model_of_laws
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.distributions._row_laws import Categorical
from skgof._models.regression._classifier import encode_classes, weights_of_classes
from skgof._utils._messages import counted, listing
from skgof._utils._types import Array, TableLike

_SUM_TOLERANCE = 0.005
"""For each class, how far rounding may move a row's sum: two decimals do this. By theory."""
_LARGEST_SUM_ERROR = 0.05
"""A larger error is never put down to rounding. By judgement."""

_UNDERSAMPLED_NOTE = (
    "The weights depend on the class alone, so they were taken to undo an undersampling: the "
    "probabilities are of the population, and were brought back to these rows."
)


class ProbabilitiesAdapter(PredictionsAdapter):
    """Its ``y`` holds each target's place among the columns of the probabilities."""

    _name = "predicted probabilities"

    def __init__(self, y: TableLike, predictions: TableLike, X: TableLike) -> None:
        codes, sorted_classes = encode_classes(y)
        present = sorted_classes.tolist()
        n_columns = np.shape(predictions)[1] if np.ndim(predictions) == 2 else 1
        if n_columns == 1:
            self._classes, self._notes = _two_classes(present)
        else:
            self._classes, self._notes = _classes_of_columns(present, predictions, n_columns)
        # The last place serves the missing targets.
        places = np.array([*map(self._classes.index, present), np.nan])
        values = places[np.nan_to_num(np.asarray(codes), nan=-1).astype(np.intp)]
        if hasattr(codes, "iloc"):
            values = type(codes)(values, index=codes.index)
        super().__init__(values, {"predictions": predictions}, X)

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        targets = tested.targets
        chances = _checked_chances(self._numbers("predictions", targets), targets)
        notes = self._notes
        class_weights = weights_of_classes(targets, len(self._classes))
        if class_weights is not None:
            chances = chances / class_weights
            notes += (_UNDERSAMPLED_NOTE,)
        elif has_uneven_weights(targets):
            notes += (UNUSED_WEIGHTS_NOTE,)
        chances = chances / chances.sum(axis=1, keepdims=True)

        predictive = PredictiveDistribution([Categorical(None, chances.T)], "importance")
        description = "each class has its predicted probability"
        return replace(
            model_of_laws(predictive, tested, read, description),
            outputs=self._classes[1:] if len(self._classes) == 2 else self._classes,
            notes=notes,
            warnings=_about_impossible_classes(chances, targets),
        )


def _two_classes(present: list[Hashable]) -> tuple[list[Hashable], tuple[str, ...]]:
    """Return the classes of one column of probabilities, which are of the second; and a note."""
    classes = present
    if len(present) == 1 and present[0] in (0, 1):
        classes = [False, True] if isinstance(present[0], bool) else [0, 1]
    if len(classes) != 2:
        raise ValueError(
            "predictions has one column, which serves two classes, but y holds "
            f"{listing(present)}. Give the probabilities of all the classes, in a frame whose "
            "columns name them."
        )
    note = (
        f"The predictions were taken for the probability of class {classes[1]!r}. If they are of "
        f"{classes[0]!r}, pass 1 - predictions."
    )
    return classes, (note,)


def _classes_of_columns(
    present: list[Hashable], predictions: TableLike, n_columns: int
) -> tuple[list[Hashable], tuple[str, ...]]:
    """Return the class of each column, and a note unless the columns' labels name them."""
    positions: list[Hashable] = list(range(n_columns))
    labels = list(column_labels(predictions) or positions)
    if labels != positions:
        by_text: dict[Hashable, Hashable] = {str(name): name for name in present}
        classes = [by_text.get(label, label) for label in labels]  # polars' labels are text
        unnamed = [name for name in present if name not in classes]
        if unnamed or len(set(classes)) < n_columns:
            raise ValueError(
                f"predictions has the columns {listing(labels)}, but y holds {listing(present)}. "
                "Name one column for each class. For the bounds of intervals, pass their level, "
                "as in interval=0.9."
            )
        return classes, ()
    if len(present) == n_columns:
        classes = present
    elif present[0] == 0 and set(present) <= set(positions):
        classes = positions
    else:
        raise ValueError(
            f"predictions has {n_columns} columns, but y holds {listing(present)}. Give a frame "
            "whose columns name the classes, as in DataFrame(predictions, columns=model.classes_). "
            "For the bounds of intervals, pass their level, as in interval=0.9."
        )
    return classes, (f"The columns were taken for the classes {listing(classes)}, in that order.",)


def _checked_chances(values: Array, targets: Rows) -> Array:
    """Return a column for each class, or raise if these are not probabilities."""
    n_columns = values.shape[1]
    is_outside = (values < 0) | (values > 1)
    if np.isin(values, (0, 1)).all() or np.isin(values, (-1, 1)).all():
        raise ValueError(
            f"predictions holds only {listing(np.unique(values).tolist())}, which are hard labels "
            "and state no chance. Give probabilities, as predict_proba does."
        )
    if is_outside.any():
        function = "expit(predictions)" if n_columns == 1 else "softmax(predictions, axis=1)"
        raise ValueError(
            f"predictions is {values[is_outside][0]:g} in "
            f"{targets.name_rows([int(is_outside.any(axis=1).argmax())])}, but y holds classes, "
            "whose probabilities lie between 0 and 1. For logits, pass "
            f"scipy.special.{function}. Divide percentages by 100, and clip a linear model's."
        )
    if n_columns == 1:
        return np.c_[1 - values, values]
    sums = values.sum(axis=1)
    is_off = np.abs(sums - 1) > min(_SUM_TOLERANCE * n_columns, _LARGEST_SUM_ERROR) + 1e-9
    if is_off.any():
        raise ValueError(
            f"The probabilities of {targets.name_rows(is_off)} do not sum to 1 (the first sum is "
            f"{sums[is_off][0]:.3g}). Give a column for every class, or divide each row by its "
            "sum. For the bounds of intervals, pass their level, as in interval=0.9."
        )
    return values


def _about_impossible_classes(chances: Array, targets: Rows) -> tuple[str, ...]:
    codes = targets.values[:, 0].astype(np.intp)
    is_impossible = chances[np.arange(len(codes)), codes] == 0
    if not is_impossible.any():
        return ()
    return (
        f"In {counted(int(is_impossible.sum()), 'row')} the real class has a probability of 0 "
        f"({targets.name_rows(is_impossible)}). Whatever the p-values, those predictions are "
        "wrong, and their log loss is infinite. Keep probabilities away from 0 and 1.",
    )
