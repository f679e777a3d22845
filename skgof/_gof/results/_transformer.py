"""The transformer that carries out a diagnosis's advice."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from skgof._data._rows import as_numbers, check_same_columns
from skgof._data._tables import as_frame, column_labels, columns_of
from skgof._utils._messages import named
from skgof._utils._storage import Stored, stored_as
from skgof._utils._types import Array, TableLike

Power = tuple[float, float, float]
"""The power, the sign and the shift in ``(sign * x + shift) ** power``. A power of 0 is the log.

It is a plain tuple because pickles hold it, and they name no private class.
"""


def power_or_log(values: Array, power: float) -> Array:
    """Raise positive values to a power, or take their logarithm if the power is 0."""
    return np.log(values) if power == 0 else values**power


def _undo_power_or_log(values: Array, power: float) -> Array:
    return np.exp(values) if power == 0 else values ** (1 / power)


@stored_as("skgof.AdvisedTransformer")
class AdvisedTransformer(Stored, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Takes powers of some columns, or the log-ratios of some ``shares`` to the last of them.

    Columns are given by position. The last share is left out of the result, and comes back from
    their ``total``. Nothing is learned in ``fit``, and a pandas table stays one.
    """

    def __init__(
        self,
        labels: Sequence[Hashable] | None,
        n_features: int,
        powers: dict[int, Power],
        shares: tuple[int, ...] = (),
        total: float = 1.0,
    ) -> None:
        self.labels = labels
        self.n_features = n_features
        self.powers = powers
        self.shares = shares
        self.total = total

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: TableLike, y: object = None) -> Self:
        """Check that the transform is defined for ``X``."""
        self.transform(X)
        return self

    def transform(self, X: TableLike) -> TableLike:
        """Carry out the advice on a table that has the diagnosed columns."""
        values = self._read(X, range(self.n_features))
        for column, (_, sign, shift) in self.powers.items():
            values[:, column] = sign * values[:, column] + shift
        self._check_positive(values)
        for column, (power, _, _) in self.powers.items():
            values[:, column] = power_or_log(values[:, column], power)
        if self.shares:
            last_share = values[:, self.shares[-1:]]
            values[:, self.shares] = np.log(values[:, self.shares] / last_share)
        output_columns = self._output_columns()
        return self._wrap_like(X, values[:, output_columns], output_columns)

    def inverse_transform(self, X: TableLike) -> TableLike:
        """Take a transformed table back to the diagnosed columns."""
        output_columns = self._output_columns()
        transformed = self._read(X, output_columns)
        # The last share stays 0, which is its log-ratio to itself.
        values = np.zeros((len(transformed), self.n_features))
        values[:, output_columns] = transformed
        for column, (power, sign, shift) in self.powers.items():
            shifted = _undo_power_or_log(values[:, column], power)
            values[:, column] = sign * (shifted - shift)
        if self.shares:
            ratios = np.exp(values[:, self.shares])
            values[:, self.shares] = self.total * ratios / ratios.sum(axis=1, keepdims=True)
        return self._wrap_like(X, values, range(self.n_features))

    def get_feature_names_out(self, input_features: Sequence[Hashable] | None = None) -> Array:
        """Return the names of the columns that ``transform`` gives."""
        names = input_features
        if names is None:
            names = self.labels or [f"x{column}" for column in range(self.n_features)]
        return np.array([names[column] for column in self._output_columns()], dtype=object)

    def _output_columns(self) -> list[int]:
        """List the positions of all columns but the last share."""
        return [column for column in range(self.n_features) if column not in self.shares[-1:]]

    def _labels_of(self, columns: Sequence[int]) -> list[Hashable] | None:
        if self.labels is None:
            return None
        return [self.labels[column] for column in columns]

    def _read(self, X: TableLike, columns: Sequence[int]) -> Array:
        """Copy a table, which must have just these columns, into an array of floats."""
        X = as_frame(X)
        given_labels = column_labels(X)
        check_same_columns(given_labels, self._labels_of(columns))
        table = np.asarray(X) if given_labels is None else X
        if len(table.shape) != 2 or table.shape[1] != len(columns):
            raise ValueError(f"X has shape {table.shape}, but {len(columns)} columns are needed.")
        values = np.column_stack(
            [as_numbers(column, position) for position, column in enumerate(columns_of(table))]
        )
        return values.astype(np.float64)

    def _check_positive(self, shifted: Array) -> None:
        """Refuse values that have no logarithm or power, even after their shift."""
        transformed_columns = [*self.powers, *self.shares]
        invalid = [column for column in transformed_columns if (shifted[:, column] <= 0).any()]
        if invalid:
            raise ValueError(
                "The transform is not defined for some values of "
                f"{named('column', self._labels_of(invalid) or invalid)}, which lie beyond those "
                "that were diagnosed. Diagnose all the rows together."
            )

    def _wrap_like(self, X: TableLike, values: Array, columns: Sequence[int]) -> TableLike:
        """Return the values as a pandas table with the index of ``X``, if that is from pandas."""
        if not hasattr(X, "iloc"):
            return values
        frame_class = type(as_frame(X))
        return frame_class(values, index=X.index, columns=self._labels_of(columns))
