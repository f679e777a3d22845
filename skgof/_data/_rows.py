"""From whatever the user passed to an array of finite numbers. The input is never changed."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import TypeAlias

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator

from skgof._data._row_labels import RowLabels
from skgof._data._tables import (
    ColumnLike,
    as_frame,
    column_labels,
    columns_of,
    is_categorical,
    is_missing,
    is_series,
    pandas_index,
)
from skgof._utils._limits import check_columns
from skgof._utils._messages import MOST_LISTED, counted, listing, named, quoted
from skgof._utils._settings import check_choice
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike
from skgof.exceptions import _warn

_Mask: TypeAlias = Array | np.bool_
"""An array of booleans. NumPy's types allow a scalar too, as the result of ``any`` or ``all``."""
_Selection: TypeAlias = _Mask | slice | list[int]
"""Some rows or columns, chosen by a mask, a slice or their positions."""

_MOST_REFUSED_COLUMNS_NAMED = 30
"""An error about a column that is not numeric names so many others like it. By judgement."""


@record("rows")
@dataclass(frozen=True)
class Rows:
    """A private copy of the complete rows, and what the user calls them."""

    values: Array
    columns: tuple[Hashable, ...] | None = None
    """The labels of the columns, if the user's table has any."""
    index: RowLabels | None = None
    """The labels of all the user's rows, dropped ones included."""
    kept: Array | None = None
    """The positions of these rows among the user's, if some were left out."""
    n_dropped: int = 0
    """The number of the user's rows that were dropped, as for a missing value."""
    recorded: Array | None = None
    """For residuals, the targets that they were taken from, where any ties arose."""
    groups: Array | None = None
    """Each row's place among the ``group_labels``."""
    group_labels: list[Hashable] | None = None
    """The distinct labels of the groups."""
    weights: Array | None = None
    """Each row's sample weight."""
    n_unweighted: int = 0
    """The number of rows left out for a weight of 0, which do not count as dropped."""
    incomplete: Array | None = None
    """The values of the rows that were dropped for their gaps."""
    is_drawn: Array | None = None
    """For each value, whether it stands for one that is missing or censored."""
    is_censored: Array | None = None
    """For each value, whether it stands for one that is censored."""
    draws: Array | None = None
    """For each of several completions, the values that were drawn."""
    is_unrounded: bool = False
    """Whether rounded values were drawn within their cells, so that they lie on no grid."""
    notes: tuple[str, ...] = ()
    """How the user's input was read, where that is not plain."""
    warnings: tuple[str, ...] = ()
    """What the user should be warned of about these rows."""
    bounds: Array | None = None
    """For one column of SciPy's censored data, the limits of each value, of shape (2, n_rows)."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", RowLabels.of(self.index))

    @property
    def n_given(self) -> int:
        """The number of the user's rows."""
        return len(self.values) + self.n_dropped + self.n_unweighted

    def column_labels(self, which: _Selection = slice(None)) -> list[Hashable]:
        """Return the labels of some columns, or their positions if they have no labels."""
        positions = np.arange(self.values.shape[1])[which].tolist()
        return [self.columns[j] for j in positions] if self.columns else list(positions)

    def positions(self, which: _Selection | int) -> Array:
        """Return the positions that some of these rows have among the user's."""
        all_positions = np.arange(len(self.values)) if self.kept is None else self.kept
        return all_positions[which]

    def take(self, which: _Selection) -> "Rows":
        """Return some of the rows. The others do not count as dropped."""
        return replace(
            self,
            groups=_select(self.groups, which),
            weights=_select(self.weights, which),
            kept=self.positions(which),
            values=self.values[which],
        )

    def redrawn(self, which: int) -> "Rows":
        """Return the rows with the drawn values of another completion."""
        if self.draws is None:
            return self
        values = np.array(self.values, order="F")
        values[self.is_drawn] = self.draws[which]
        return replace(self, values=values)

    def followed_by(self, later: "Rows") -> "Rows":
        """Return both tables as one, with no labels for its rows."""
        return Rows(np.vstack([self.values, later.values]), self.columns)

    def from_part(self, whole: "Rows", part: slice) -> "Rows":
        """Return these rows with the values that they have in a larger, prepared table.

        They are the ``part`` of that ``whole``.
        """
        return replace(
            self,
            values=whole.values[part],
            is_drawn=_select(whole.is_drawn, part),
            is_censored=_select(whole.is_censored, part),
            is_unrounded=whole.is_unrounded,
            notes=(*self.notes, *whole.notes),
            warnings=whole.warnings,
        )

    def only(self, positions: Array) -> "Rows":
        """Return the rows at some positions among the user's. The others count as dropped."""
        is_kept = np.isin(self.positions(slice(None)), positions)
        if is_kept.all():
            return self
        return replace(self.take(is_kept), n_dropped=self.n_dropped + int((~is_kept).sum()))

    def in_place(self, values: Array) -> Array:
        """Return 2D values of these rows, with NaN put in for the rows that were dropped."""
        if not self.n_dropped:
            return values
        filled = np.full((self.n_given, values.shape[1]), np.nan)
        filled[self.kept] = values
        return filled

    def in_all(self, values: Array) -> Array:
        """Return 1D values of these rows, with NaN put in for all the user's other rows."""
        positions = self.positions(slice(None))
        filled = np.full(max(self.n_given, positions.max() + 1), np.nan)
        filled[positions] = values
        return filled

    def name_rows(self, which: _Selection, most: int = MOST_LISTED) -> str:
        """Return words such as ``rows 3 and 5``, with the rows' labels if they have any."""
        positions = self.positions(which)
        labels = positions.tolist() if self.index is None else self.index.at(positions)
        return named("row", labels, most)

    def name_row(self, which: int) -> str:
        """Return words such as ``Row 3``, with the row's label if that differs."""
        position = int(self.positions(which))
        label = position if self.index is None else self.index.at([position])[0]
        if label == position:
            return f"Row {position}"
        return f"Row {position} (label {quoted(label)})"


def _select(values: Array | None, which: _Selection) -> Array | None:
    """Return some rows of an array that may be absent."""
    return None if values is None else values[which]


def check_rows(
    X: TableLike, nan_policy: str | None, name: str = "X", wanted: Array | None = None
) -> Rows:
    """Validate a table of numbers. ``nan_policy`` is None where there is no such setting.

    Rows that are not ``wanted`` are left out, whatever numbers they hold.
    """
    if isinstance(X, Rows):
        return X
    if nan_policy is not None:
        check_choice(nan_policy, "nan_policy", ["raise", "omit", "impute"])
    X = as_frame(X, name)
    columns = column_labels(X)
    table = X if columns is not None else as_table(X, name)
    values = _read_numbers(table, columns, name)

    rows = Rows(values, columns, pandas_index(X))
    if wanted is not None and not wanted.all():
        rows = replace(rows.take(wanted), n_unweighted=int((~wanted).sum()))
    if np.isfinite(rows.values).all():
        return rows
    _refuse_infinity(rows, name)
    return _apply_nan_policy(rows, nan_policy, name)


def _read_numbers(table: TableLike, columns: Sequence[Hashable] | None, name: str) -> Array:
    """Return a copy of a 2D table as floats. One error names all columns that are not numeric."""
    n_samples, n_features = table.shape
    _check_shape(n_samples, n_features, name)
    labels = columns or range(n_features)
    values = np.empty((n_samples, n_features), order="F")
    errors = {}
    for j, column in enumerate(columns_of(table)):
        try:
            values[:, j] = as_numbers(column, labels[j])
        except ValueError as error:
            errors[labels[j]] = error
    if not errors:
        return values

    first_label, *other_labels = errors
    message = str(errors[first_label])
    if other_labels:
        other_columns = named("column", other_labels, _MOST_REFUSED_COLUMNS_NAMED)
        message += f" The same goes for {other_columns}."
    raise ValueError(message)


def _refuse_infinity(rows: Rows, name: str) -> None:
    is_infinite = np.isinf(rows.values)
    if is_infinite.any():
        columns = named("column", rows.column_labels(is_infinite.any(axis=0)))
        raise ValueError(
            f"{name} contains infinity in {columns} ({counted(is_infinite.sum(), 'value')}). "
            "Values must be finite: correct or drop them."
        )


def _apply_nan_policy(rows: Rows, nan_policy: str | None, name: str) -> Rows:
    """Keep, drop or refuse the rows that hold NaN. Imputing drops those that hold nothing else."""
    is_nan = np.isnan(rows.values)
    if nan_policy == "impute" and not is_nan.all():
        return rows.only(rows.positions(~is_nan.all(axis=1)))
    is_incomplete = is_nan.any(axis=1)
    complete = np.flatnonzero(~is_incomplete)
    if nan_policy != "omit" or not len(complete):
        raise _missing_values_error(rows, is_nan, nan_policy, name)
    return replace(
        rows,
        values=np.asfortranarray(rows.values[complete]),
        kept=rows.positions(complete),
        n_dropped=len(rows.values) - len(complete),
        incomplete=rows.values[is_incomplete],
    )


def _missing_values_error(
    rows: Rows, is_nan: Array, nan_policy: str | None, name: str
) -> ValueError:
    """Return the error for missing values, with the remedies that are open to the user."""
    n_samples, n_features = is_nan.shape
    n_incomplete = int(is_nan.any(axis=1).sum())
    if n_incomplete == n_samples:
        remedy = "No row is complete: drop the columns with most missing values."
    elif nan_policy == "raise":
        remedy = f'Pass nan_policy="omit" to drop the {counted(n_incomplete, "incomplete row")}.'
    else:
        remedy = f"Drop the {counted(n_incomplete, 'incomplete row')}."
    can_impute = nan_policy in ("raise", "omit") and name == "X" and n_features > 1
    if can_impute:
        remedy += ' To keep such rows, pass nan_policy="impute".'
    columns = named("column", rows.column_labels(is_nan.any(axis=0)))
    return ValueError(
        f"{name} has {counted(is_nan.sum(), 'missing value')} (NaN) in {columns}. {remedy}"
    )


def require_targets(y: object, estimator: object) -> None:
    """Refuse a call with no targets, in the words that scikit-learn's checks expect."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def check_targets(
    y: TableLike, estimator: object, nan_policy: str | None, wanted: Array | None = None
) -> Rows:
    """Validate the targets of a regression, with one output or many."""
    require_targets(y, estimator)
    if is_series(y):
        rows = check_rows(y.to_frame(), nan_policy, "y", wanted)
        return replace(rows, columns=None)  # a lone output needs no name to tell it from others
    y = as_frame(y, "y")
    if column_labels(y) is None and not issparse(y):
        y = np.asanyarray(y)
        y = y[:, None] if y.ndim == 1 else y
    return check_rows(y, nan_policy, "y", wanted)


def outside_support(rows: Rows, mask: _Mask, law: str) -> ValueError:
    """Return the error for the targets in ``mask``, which a distribution cannot give."""
    first_targets = np.asarray(rows.recorded)[np.argmax(mask)]
    example = ", ".join(f"{target:g}" for target in first_targets)
    return ValueError(
        f"The target of {rows.name_rows(mask)} (the first is {example}) is impossible under {law}. "
        "Correct or drop such rows, or choose another distribution with predictive. A rate needs "
        "its exposure as sample_weight."
    )


def check_new_rows(
    estimator: BaseEstimator, X: TableLike, fitted: Rows, nan_policy: str | None
) -> Rows:
    """Validate rows given to a fitted estimator."""
    X = as_frame(X)
    check_same_columns(column_labels(X), fitted.columns)
    rows = check_rows(X, nan_policy)
    record_features(estimator, rows, reset=False)
    return rows


def record_features(estimator: BaseEstimator, rows: Rows, *, reset: bool) -> None:
    """Set or check ``n_features_in_`` and ``feature_names_in_``, as scikit-learn does.

    Its own function reads the names of some kinds of table only, and fails on others.
    """
    labels = rows.columns or ()
    n_features = rows.values.shape[1]
    has_names = len(set(labels)) == n_features and all(type(label) is str for label in labels)
    if reset:
        estimator.n_features_in_ = n_features
        vars(estimator).pop("feature_names_in_", None)
        if has_names:
            estimator.feature_names_in_ = np.array(labels, dtype=object)
        return

    owner = type(estimator).__name__
    had_names = hasattr(estimator, "feature_names_in_")
    if has_names and not had_names:
        _warn(f"X has feature names, but {owner} was fitted without feature names", UserWarning)
    elif had_names and not has_names:
        _warn(
            f"X does not have valid feature names, but {owner} was fitted with feature names",
            UserWarning,
        )
    if n_features != estimator.n_features_in_:
        raise ValueError(
            f"X has {n_features} features, but {owner} is expecting {estimator.n_features_in_} "
            "features as input. Give the columns that fit was given."
        )


def check_same_columns(given: Sequence[Hashable] | None, fitted: Sequence[Hashable] | None) -> None:
    """Require the columns that fit was given, in the same order, if both tables have labels.

    scikit-learn compares text labels only, and does not name reordered columns.
    """
    if given is None or fitted is None or list(given) == list(fitted):
        return
    unseen = [label for label in given if label not in fitted]
    absent = [label for label in fitted if label not in given]
    moved = [new for new, old in zip(given, fitted, strict=False) if new != old]
    faults = []
    if unseen:
        faults.append(f"Columns unseen at fit time: {listing(unseen)}.")
    if absent:
        faults.append(f"Columns seen at fit time, yet now missing: {listing(absent)}.")
    if not faults:
        faults.append(f"Columns in another order: {listing(moved)}.")
    raise ValueError(
        "The feature names should match those that were passed during fit. "
        f"{' '.join(faults)} Select the columns {listing(fitted)}, in that order."
    )


def as_table(X: TableLike, name: str) -> Array:
    """Return a table with no labels as a 2D array, whose values may still be of any type."""
    if issparse(X):
        raise TypeError(f"{name} is sparse, but dense data is required. Pass {name}.toarray().")
    try:
        table = X if np.ma.isMaskedArray(X) else np.asarray(X)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all have the same length: {error}") from None
    if table.dtype.kind in "US" and not isinstance(X, np.ndarray):
        table = np.asarray(X, dtype=object)  # or one text column would turn the others to text
    if table.ndim != 2:
        if table.ndim == 1:
            remedy = f"np.reshape({name}, (-1, 1)) if it is one variable"
        else:
            remedy = "a row for each observation and a column for each variable"
        raise ValueError(
            f"Expected a 2D array of shape (n_samples, n_features), but {name} is "
            f"{table.ndim}D, with shape {table.shape}. Reshape your data: use {remedy}."
        )
    return table


def _check_shape(n_samples: int, n_features: int, name: str) -> None:
    """Refuse a table that is empty, or that has too many columns."""
    for count, noun in [(n_samples, "sample"), (n_features, "feature")]:
        if count == 0:
            raise ValueError(
                f"{name} has 0 {noun}(s) (shape={(n_samples, n_features)}) while a minimum of 1 "
                "is required. Check the step that selected the data."
            )
    check_columns(n_samples, n_features, name)


def as_numbers(column: ColumnLike, label: Hashable) -> Array:
    """Return a column as real numbers, with NaN for each value that is missing or masked."""
    if is_categorical(column):
        remedy = "Drop it, or use it as the groups of check_groups"
        raise ValueError(_not_numeric_message(label, "categories", remedy))
    mask = np.ma.getmaskarray(column) if np.ma.isMaskedArray(column) else None
    values = np.asarray(column)
    if values.dtype.kind == "c":
        message = _not_numeric_message(label, "complex numbers")
        raise ValueError(f"Complex data not supported. {message}")
    if values.dtype.kind in "mM":
        raise ValueError(_not_numeric_message(label, "dates or times"))
    if values.dtype.kind not in "biuf":
        items = values.tolist() if mask is None else column.tolist()
        values = _objects_as_numbers(items, label)
    return values if mask is None else np.where(mask, np.nan, values)


def _objects_as_numbers(items: list[object], label: Hashable) -> Array:
    """Return a column's Python objects as floats. Missing ones become NaN, in ``items`` too."""
    for position, item in enumerate(items):
        if is_missing(item):
            items[position] = np.nan
        elif isinstance(item, dict | list | tuple | set):
            content = f"the container {item!r} in row {position}"
            rule = "Each argument must be a string-free real number"
            raise TypeError(_not_numeric_message(label, content, rule))
        elif isinstance(item, str | bytes):
            raise _text_error(items, position, label)
        elif not isinstance(item, Real | Decimal | np.bool_):
            content = f"{type(item).__name__} ({item!r} in row {position})"
            raise ValueError(_not_numeric_message(label, content))
    return np.array(items, dtype=np.float64)


def _text_error(items: list[object], first_text: int, label: Hashable) -> ValueError:
    """Return the error for a column of text. It quotes the first cell that is no plain number.

    One such cell makes a reader of files keep the whole column as text.
    """
    content = f"text ({items[first_text]!r} in row {first_text}) that spells numbers"
    for position, item in enumerate(items):
        if isinstance(item, str | bytes) and not spells_number(item):
            content = f"text ({item!r} in row {position})"
            break
    remedy = (
        "Drop it, or convert it to numbers. check_data reads formatted numbers, marks such as "
        "'n/a', and limits such as '<0.5'"
    )
    return ValueError(_not_numeric_message(label, content, remedy))


def spells_number(text: str | bytes) -> bool:
    """Whether text is a plain number, with no separator, unit or mark."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def _not_numeric_message(
    label: Hashable, content: str, remedy: str = "Drop it, or convert it to numbers"
) -> str:
    return f"Column {label!r} holds {content}, but every column must be numeric. {remedy}."
