"""What the adapters of plain predictions share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skgof._data._labels import with_groups
from skgof._data._rows import Rows
from skgof._data._wrappers import n_rows, take
from skgof._models._check import ModelCheck
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Learner, TestedRows
from skgof._models.adapters._alignment import index_warnings, with_times_of
from skgof._models.adapters._base import ModelAdapter
from skgof._models.adapters._options import CheckOptions
from skgof._models.checks._base import rows_to_read
from skgof._models.regression._weights import check_weighted_targets
from skgof._utils._messages import counted
from skgof._utils._types import Array, TableLike
from skgof.methods._residual_shape import ResidualShape

_FEWEST_ROWS = 10
"""By judgement: with fewer, hardly any fault could be found."""
_FEWEST_GROUPS = 5
_ENOUGH_GROUPS = 20
"""Resamples that allow for groups need the first number of them, and are rough below the second.
By judgement."""

_UNSEEN_NOTE = (
    "The rows were taken as unseen. If the model was fitted to them, its faults may be hidden: use "
    "held-out rows, or cross_val_predict."
)
_ALL_ROWS_NOTE = "All the rows count for the overall bias or coverage."
UNUSED_WEIGHTS_NOTE = (
    "These predictions make their claim of each row, so sample_weight only left out rows of weight "
    "0. If rows were sampled by their targets, right predictions may be rejected."
)
_OF_A_DISTRIBUTION = ("dispersion", "uneven spread", "outliers", "distribution")


class PredictionsAdapter(ModelAdapter):
    """Predictions of rows that the model has not seen. A subclass defines `_describe`.

    ``parts`` holds the arrays that make up the predictions, by what a message calls them.
    """

    def __init__(self, y: TableLike, parts: Mapping[str, TableLike], X: TableLike) -> None:
        super().__init__(y, X)
        self._parts = parts

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        """Describe the predictions. The simulator makes only the rows that the checks ``read``."""
        raise NotImplementedError

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        targets = self._rows_to_check(options)
        inputs = take(self.X, targets.positions(slice(None)))
        read = rows_to_read(len(targets.values))
        model = self._describe(TestedRows(targets, inputs, is_unseen=True), read, options)
        notes = [_UNSEEN_NOTE, *model.notes]
        if len(read) < len(targets.values):
            notes.append(_ALL_ROWS_NOTE)
        model = replace(model, learner=Learner(style="predictions"), notes=tuple(notes))

        shape = len(read), targets.values.shape[1]
        errors = ErrorModel.independent_normal(shape, ResidualShape(), options.gof._new_engine())
        check = ModelCheck(model, errors, warnings=self._index_warnings())
        if targets.groups is None or not self._allows_for_groups(model):
            return check
        check = replace(check, errors=replace(errors, dependence="groups"))
        return replace(check, notes=_about_groups(targets.groups[read]))

    def _allows_for_groups(self, model: FittedModel) -> bool:
        """Tell whether resamples keep the groups' dependence. If not, a check looks for it."""
        return False

    def _rows_to_check(self, options: CheckOptions) -> Rows:
        """Return the targets that are known and have some weight, with their groups."""
        targets = check_weighted_targets(self.y, options.sample_weight, self, "omit")
        if self.X is not None and n_rows(self.X) != targets.n_given:
            raise ValueError(
                f"X has {n_rows(self.X):,} rows and y has {targets.n_given:,}. Give one target "
                "for each row. The order of the arguments is y, predictions, X."
            )
        if len(targets.values) < _FEWEST_ROWS:
            raise ValueError(
                f"y has {counted(len(targets.values), 'row')} to check. Give {_FEWEST_ROWS} or "
                "more."
            )
        return with_groups(with_times_of(targets, self.X), options.groups, "groups", None)

    def _index_warnings(self) -> tuple[str, ...]:
        """Compare the predictions' indexes with that of y, or else of X, or else each other."""
        if hasattr(self.y, "iloc"):
            return index_warnings(y=self.y, **self._parts)
        return index_warnings(X=self.X, **self._parts)

    def _numbers(self, name: str, targets: Rows, *, may_be_infinite: bool = False) -> Array:
        """Return a part of the predictions on the tested rows, of shape (n_rows, n_columns)."""
        values = as_floats(self._parts[name], name)
        if values.ndim == 0:
            values = np.full(targets.n_given, values)
        if len(values) != targets.n_given or values.ndim > 2:
            raise ValueError(
                f"{name} has shape {values.shape}, but y has {counted(targets.n_given, 'row')}. "
                "Give one row of predictions for each target."
            )
        values = values.reshape(len(values), -1)[targets.positions(slice(None))]
        is_wrong = np.isnan(values) if may_be_infinite else ~np.isfinite(values)
        if is_wrong.any():
            raise ValueError(
                f"{name} is {values[is_wrong][0]:g} in {targets.name_rows(is_wrong.any(axis=1))}. "
                "Every target needs a prediction: drop those rows, or give them a sample_weight "
                "of 0."
            )
        return values


def as_floats(part: TableLike, name: str) -> Array:
    """Return a part of the predictions as an array, with NaN for what is masked or missing."""
    try:
        if hasattr(part, "iloc"):
            return np.asarray(part.to_numpy(np.float64, na_value=np.nan))
        if np.ma.isMaskedArray(part):
            return np.asarray(np.ma.filled(part.astype(np.float64), np.nan))
        return np.asarray(part, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} is not an array of numbers: {error}. For classes, give probabilities and not "
            "labels, as predict_proba does. A distribution must be a frozen one of SciPy's, such "
            "as stats.norm(means, sds)."
        ) from None


def require_one_column(values: Array, name: str, noun: str) -> None:
    if values.shape[1] != 1:
        raise ValueError(
            f"{name} has {values.shape[1]} columns, but {noun} are checked for one target at a "
            "time. Give one column."
        )


def no_distribution(claim: str) -> dict[str, str]:
    """Return the reason for each check that needs a distribution, which these do not claim."""
    return dict.fromkeys(_OF_A_DISTRIBUTION, f"the predictions claim {claim} alone")


def has_uneven_weights(targets: Rows) -> bool:
    return targets.weights is not None and bool(np.ptp(targets.weights) > 0)


def _about_groups(groups: Array) -> tuple[str, ...]:
    n_groups = len(np.unique(groups))
    if n_groups < _FEWEST_GROUPS:
        raise ValueError(
            f"groups has {counted(n_groups, 'label')}, but resamples that allow for groups need "
            f"{_FEWEST_GROUPS} or more. Put the labels in X, to check the predictions in each."
        )
    note = f"The resamples allow for rows being alike within each of the {n_groups:,} groups."
    if n_groups < _ENOUGH_GROUPS:
        note += " With so few, the p-values are rough and faults are hard to find."
    return (note,)
