"""What the user asked `check_data` for."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from skgof._data._tables import as_column, as_frame, check_columns, column_labels
from skgof._data._wrappers import n_rows
from skgof._utils._types import TableLike


@dataclass(frozen=True)
class RowLabelling:
    """The argument ``by`` or ``groups``: some columns of the table, or labels from outside it."""

    argument: str
    columns: tuple[Hashable, ...] = ()
    """The columns of the table that hold the labels."""
    labels: TableLike = None
    """The labels themselves, if they were passed and not named."""

    @classmethod
    def of(cls, argument: str, given: TableLike, X: TableLike) -> "RowLabelling | None":
        if given is None:
            return None
        frame = as_frame(as_column(X))
        known = list(column_labels(frame) or range(_n_columns(frame)))
        if isinstance(given, str | int) or (isinstance(given, tuple) and given in known):
            return cls(argument, columns=check_columns(given, known, argument))
        is_short_list = isinstance(given, list) and 0 < len(given) != n_rows(frame)
        if is_short_list and all(label in known for label in given):
            return cls(argument, columns=tuple(given))
        name = getattr(given, "name", None)
        own_column = (name,) if isinstance(name, str) and name in known else ()
        return cls(argument, columns=own_column, labels=given)

    @property
    def code(self) -> str:
        """The expression that gives the labels, where ``X`` is the user's frame."""
        if not self.columns:
            return self.argument
        selection = self.columns[0] if len(self.columns) == 1 else list(self.columns)
        return f"X[{selection!r}]"


@dataclass(frozen=True)
class Request:
    """The arguments of `check_data` that overrule its choices."""

    family: object
    columns: object
    """The argument as it was given. None leaves the choice of columns to the screening."""
    by: RowLabelling | None
    groups: RowLabelling | None
    settings: Mapping[str, object]
    """The estimator's arguments that the user has set."""

    @property
    def label_columns(self) -> list[Hashable]:
        """The columns that label the rows, and so are not tested."""
        labellings = [labelling for labelling in (self.by, self.groups) if labelling]
        return [label for labelling in labellings for label in labelling.columns]

    @property
    def declares_a_series(self) -> bool:
        return self.settings.get("dependence") in ("serial", "volatility")

    @property
    def ignores_the_order(self) -> bool:
        """Whether the user has said that the rows are not one series."""
        is_declared = self.settings.get("dependence") in ("independent", "groups")
        return is_declared or self.groups is not None or self.by is not None


def _n_columns(table: TableLike) -> int:
    """The width of a table with no labels, or 0 if it has none. The reader refuses that."""
    shape = getattr(table, "shape", None)
    if shape is not None:
        return shape[1] if len(shape) == 2 else 0
    is_nested = isinstance(table, Sequence) and len(table) > 0 and hasattr(table[0], "__len__")
    return len(table[0]) if is_nested else 0
