"""From whatever the user passed to an array of finite numbers. The input is never changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse

from skgof._data._row_labels import RowLabels
from skgof._data._tables import as_frame, column_labels, columns_of, is_missing
from skgof._utils._limits import MAX_COLUMNS
from skgof._utils._messages import counted, listing, named, quoted
from skgof._utils._settings import check_choice
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.exceptions import _warn


@record("rows")
@dataclass(frozen=True)
class Rows:
    """A private copy of the complete rows, and what the user calls them."""

    values: Array
    columns: tuple[Any, ...] | None = None
    index: RowLabels | None = None
    """Labels of all the user's rows, dropped ones included."""
    kept: Array | None = None
    """Positions among the user's rows, where some were left out."""
    n_dropped: int = 0
    recorded: Array | None = None
    """For residuals, the targets that they were taken from, where any ties arose."""
    groups: Array | None = None
    """Each row's place among the ``group_labels``."""
    group_labels: list[Any] | None = None
    weights: Array | None = None
    n_unweighted: int = 0
    """The number of rows left out for a weight of 0, which do not count as dropped."""
    incomplete: Array | None = None
    """The values of the rows that were dropped for their gaps."""
    is_drawn: Array | None = None
    """For each value, whether it stands for one that is missing or censored."""
    is_censored: Array | None = None
    draws: Array | None = None
    """For each of several completions, the values that were drawn."""
    is_unrounded: bool = False
    """Whether rounded values were drawn within their cells, so that they lie on no grid."""
    notes: tuple[str, ...] = ()
    """How the user's input was read, where that is not plain."""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", RowLabels.of(self.index))

    @property
    def n_given(self) -> int:
        """The number of the user's rows."""
        return len(self.values) + self.n_dropped + self.n_unweighted

    def column_labels(self, which: Any = slice(None)) -> list[Any]:
        numbers = np.arange(self.values.shape[1])[which].tolist()
        return [self.columns[j] for j in numbers] if self.columns else list(numbers)

    def positions(self, which: Any) -> Array:
        all_rows = np.arange(len(self.values)) if self.kept is None else self.kept
        found: Array = all_rows[which]
        return found

    def take(self, which: Any) -> "Rows":
        """Some of the rows. The others do not count as dropped."""
        groups, weights = (None if x is None else x[which] for x in (self.groups, self.weights))
        kept = self.positions(which)
        return replace(self, values=self.values[which], kept=kept, groups=groups, weights=weights)

    def redrawn(self, which: int) -> "Rows":
        """With another of the completions."""
        if self.draws is None:
            return self
        values = np.array(self.values, order="F")
        values[self.is_drawn] = self.draws[which]
        return replace(self, values=values)

    def followed_by(self, later: "Rows") -> "Rows":
        """Both tables as one, with no labels for its rows."""
        return Rows(np.vstack([self.values, later.values]), self.columns)

    def from_part(self, whole: "Rows", part: slice) -> "Rows":
        """These rows, with the values that they have in a ``whole`` that was prepared with them."""
        drawn, censored = (x if x is None else x[part] for x in (whole.is_drawn, whole.is_censored))
        return replace(
            self,
            values=whole.values[part],
            is_drawn=drawn,
            is_censored=censored,
            is_unrounded=whole.is_unrounded,
            notes=(*self.notes, *whole.notes),
            warnings=whole.warnings,
        )

    def only(self, positions: Array) -> "Rows":
        """Those of the rows that are at some positions among the user's; the rest are dropped."""
        is_kept = np.isin(self.positions(slice(None)), positions)
        if is_kept.all():
            return self
        return replace(self.take(is_kept), n_dropped=self.n_dropped + int((~is_kept).sum()))

    def in_place(self, values: Array) -> Array:
        """Values of these rows, with NaN for the user's rows that were dropped."""
        if not self.n_dropped:
            return values
        filled = np.full((len(values) + self.n_dropped, values.shape[1]), np.nan)
        filled[self.kept] = values
        return filled

    def in_all(self, values: Array) -> Array:
        """One number for each of these rows, among NaN for all the user's others."""
        positions = self.positions(slice(None))
        filled = np.full(max(self.n_given, positions.max() + 1), np.nan)
        filled[positions] = values
        return filled

    def name_rows(self, which: Array, most: int = 8) -> str:
        """``rows 3 and 5``, by their labels if they have any."""
        positions = self.positions(which)
        labels = positions.tolist() if self.index is None else self.index.at(positions)
        return named("row", labels, most)

    def name_row(self, which: int) -> str:
        position = int(self.positions(which))
        label = position if self.index is None else self.index.at([position])[0]
        return f"Row {position}" + ("" if label == position else f" (label {quoted(label)})")


def check_rows(
    X: Any, nan_policy: str | None, name: str = "X", wanted: Array | None = None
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
    if errors:
        first, *others = errors
        also = f" The same goes for {named('column', others, 30)}." if others else ""
        raise ValueError(f"{errors[first]}{also}")

    rows = Rows(values, columns, X.index if hasattr(X, "iloc") else None)
    if wanted is not None and not wanted.all():
        rows = replace(rows.take(wanted), n_unweighted=int((~wanted).sum()))
        values, n_samples = rows.values, len(rows.values)
    if np.isfinite(values).all():
        return rows
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"{name} contains infinity in {named('column', rows.column_labels(infinite.any(0)))} "
            f"({counted(infinite.sum(), 'value')}). Values must be finite: correct or drop them."
        )
    missing = np.isnan(values)
    if nan_policy == "impute" and not missing.all():
        return rows.only(rows.positions(~missing.all(axis=1)))
    kept = np.flatnonzero(~missing.any(axis=1))
    if nan_policy != "omit" or not len(kept):
        remedy = 'Pass nan_policy="omit" to drop' if nan_policy == "raise" else "Drop"
        can_impute = nan_policy in ("raise", "omit") and name == "X" and n_features > 1
        raise ValueError(
            f"{name} has {counted(missing.sum(), 'missing value')} (NaN) in "
            f"{named('column', rows.column_labels(missing.any(axis=0)))}. "
            + (
                f"{remedy} the {counted(n_samples - len(kept), 'incomplete row')}."
                if len(kept)
                else "No row is complete: drop the columns with most missing values."
            )
            + (' To keep such rows, pass nan_policy="impute".' if can_impute else "")
        )
    rows = replace(rows, incomplete=values[missing.any(axis=1)])
    values, n_dropped = np.asfortranarray(values[kept]), n_samples - len(kept)
    return replace(rows, values=values, kept=rows.positions(kept), n_dropped=n_dropped)


def require_targets(y: object, estimator: object) -> None:
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")


def check_targets(
    y: Any, estimator: Any, nan_policy: str | None, wanted: Array | None = None
) -> Rows:
    """Validate the targets of a regression, with one output or many."""
    require_targets(y, estimator)
    if hasattr(y, "to_frame") and len(y.shape) == 1:
        rows = check_rows(y.to_frame(), nan_policy, "y", wanted)
        return replace(rows, columns=None)  # a lone output needs no name to tell it from others
    y = as_frame(y, "y")
    if column_labels(y) is None and not issparse(y):
        y = np.asanyarray(y)
        y = y[:, None] if y.ndim == 1 else y
    return check_rows(y, nan_policy, "y", wanted)


def outside_support(rows: Rows, mask: Any, law: str) -> ValueError:
    """The error for targets that a law cannot give."""
    first = np.asarray(rows.recorded)[np.argmax(mask)]
    return ValueError(
        f"The target of {rows.name_rows(mask)} (the first is {', '.join(f'{y:g}' for y in first)}) "
        f"is impossible under {law}. Correct or drop such rows, or choose another law with "
        "predictive. A rate needs its exposure as sample_weight."
    )


def check_new_rows(estimator: Any, X: Any, fitted: Rows, nan_policy: str | None) -> Rows:
    """Validate rows given to a fitted estimator."""
    X = as_frame(X)
    check_same_columns(column_labels(X), fitted.columns)
    rows = check_rows(X, nan_policy)
    record_features(estimator, rows, reset=False)
    return rows


def record_features(estimator: Any, rows: Rows, *, reset: bool) -> None:
    """Set or check ``n_features_in_`` and ``feature_names_in_``, as scikit-learn does.

    Its own function reads the names of some kinds of table only, and fails on others.
    """
    labels, p, owner = rows.columns or (), rows.values.shape[1], type(estimator).__name__
    has_names = len(set(labels)) == p and all(type(label) is str for label in labels)
    if reset:
        estimator.n_features_in_ = p
        vars(estimator).pop("feature_names_in_", None)
        if has_names:
            estimator.feature_names_in_ = np.array(labels, dtype=object)
        return
    if has_names != hasattr(estimator, "feature_names_in_"):
        _warn(
            f"X has feature names, but {owner} was fitted without feature names"
            if has_names
            else f"X does not have valid feature names, but {owner} was fitted with feature names",
            UserWarning,
        )
    if p != estimator.n_features_in_:
        raise ValueError(
            f"X has {p} features, but {owner} is expecting {estimator.n_features_in_} features "
            "as input. Give the columns that fit was given."
        )


def check_same_columns(given: Sequence[Any] | None, fitted: Sequence[Any] | None) -> None:
    """scikit-learn compares text labels only, and does not name reordered columns."""
    if given is None or fitted is None or list(given) == list(fitted):
        return
    faults = [
        f"{fault}: {listing(labels)}."
        for fault, labels in [
            ("Columns unseen at fit time", [c for c in given if c not in fitted]),
            ("Columns seen at fit time, yet now missing", [c for c in fitted if c not in given]),
        ]
        if labels
    ]
    moved = [new for new, old in zip(given, fitted, strict=False) if new != old]
    raise ValueError(
        "The feature names should match those that were passed during fit. "
        f"{' '.join(faults) or f'Columns in another order: {listing(moved)}.'} "
        f"Select the columns {listing(fitted)}, in that order."
    )


def as_table(X: Any, name: str) -> Array:
    if issparse(X):
        raise TypeError(f"{name} is sparse, but dense data is required. Pass {name}.toarray().")
    try:
        table = X if np.ma.isMaskedArray(X) else np.asarray(X)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all have the same length: {error}") from None
    if table.dtype.kind in "US" and not isinstance(X, np.ndarray):
        table = np.asarray(X, dtype=object)  # or one text column would turn the others to text
    if table.ndim != 2:
        remedy = f"np.reshape({name}, (-1, 1)) if it is one variable"
        if table.ndim != 1:
            remedy = "a row for each observation and a column for each variable"
        raise ValueError(
            f"Expected a 2D array of shape (n_samples, n_features), but {name} is "
            f"{table.ndim}D, with shape {table.shape}. Reshape your data: use {remedy}."
        )
    return table


def _check_shape(n_samples: int, n_features: int, name: str) -> None:
    for count, noun in [(n_samples, "sample"), (n_features, "feature")]:
        if count == 0:
            raise ValueError(
                f"{name} has 0 {noun}(s) (shape={(n_samples, n_features)}) while a minimum of 1 "
                "is required. Check the step that selected the data."
            )
    if n_features > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {n_features:,} columns and {counted(n_samples, 'row')}, and the limit is "
            f"{MAX_COLUMNS:,} columns. Transpose it if its rows are variables, or reduce the "
            "dimension."
        )


def as_numbers(column: Any, label: Any) -> Array:
    def refuse(what: str, remedy: str = "Drop it, or convert it to numbers") -> str:
        return f"Column {label!r} holds {what}, but every column must be numeric. {remedy}."

    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if kind.startswith(("categor", "enum", "dictionary")):
        raise ValueError(refuse("categories", "Drop it, or use it as the groups of check_groups"))
    mask = np.ma.getmaskarray(column) if np.ma.isMaskedArray(column) else None
    values = np.asarray(column)
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported. " + refuse("complex numbers"))
    if values.dtype.kind in "mM":
        raise ValueError(refuse("dates or times"))
    if values.dtype.kind not in "biuf":
        items = values.tolist() if mask is None else column.tolist()
        for position, item in enumerate(items):
            if is_missing(item):
                items[position] = np.nan
            elif isinstance(item, dict | list | tuple | set):
                rule = "Each argument must be a string-free real number"
                raise TypeError(refuse(f"the container {item!r} in row {position}", rule))
            elif not isinstance(item, Real | Decimal | np.bool_):
                what = "text" if isinstance(item, str | bytes) else type(item).__name__
                raise ValueError(refuse(f"{what} ({item!r} in row {position})"))
        values = np.array(items, dtype=np.float64)
    return values if mask is None else np.where(mask, np.nan, values)
