"""The transformer that carries out a diagnosis's advice."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from skgof._data._rows import as_numbers, check_same_columns
from skgof._data._tables import as_frame, column_labels, columns_of
from skgof._utils._messages import named
from skgof._utils._storage import Stored, stored_as
from skgof._utils._types import Array

Power = tuple[float, float, float]
"""The power, the sign and the shift in ``(sign * x + shift) ** power``. A power of 0 is the log."""


@stored_as("skgof.AdvisedTransformer")
class AdvisedTransformer(Stored, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Powers of some columns, or the log-ratios of some ``shares`` to the last of them.

    Columns are given by position. The last share is left out of the result, and comes back from
    their ``total``. Nothing is learned in ``fit``, and a pandas table stays one.
    """

    def __init__(
        self,
        labels: Any,
        n_features: int,
        powers: dict[int, Power],
        shares: tuple[int, ...] = (),
        total: float = 1.0,
    ) -> None:
        self.labels, self.n_features = labels, n_features
        self.powers, self.shares, self.total = powers, shares, total

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: Any, y: Any = None) -> Self:
        self.transform(X)
        return self

    def _kept(self) -> list[int]:
        return [j for j in range(self.n_features) if j not in self.shares[-1:]]

    def _names(self, columns: Any) -> list[Any] | None:
        return None if self.labels is None else [self.labels[j] for j in columns]

    def _values(self, X: Any, columns: Any) -> Array:
        X = as_frame(X)
        check_same_columns(column_labels(X), self._names(columns))
        table = X if column_labels(X) is not None else np.asarray(X)
        if len(table.shape) != 2 or table.shape[1] != len(columns):
            raise ValueError(f"X has shape {table.shape}, but {len(columns)} columns are needed.")
        return np.column_stack([as_numbers(x, j) for j, x in enumerate(columns_of(table))]).astype(
            np.float64
        )

    def _like(self, X: Any, values: Array, columns: Any) -> Any:
        if not hasattr(X, "iloc"):
            return values
        return type(as_frame(X))(values, index=X.index, columns=self._names(columns))

    def transform(self, X: Any) -> Any:
        values = self._values(X, range(self.n_features))
        for j, (_, sign, shift) in self.powers.items():
            values[:, j] = sign * values[:, j] + shift
        if outside := [j for j in (*self.powers, *self.shares) if (values[:, j] <= 0).any()]:
            raise ValueError(
                "The transform is not defined for some values of "
                f"{named('column', self._names(outside) or outside)}, which lie beyond those "
                "that were diagnosed. Diagnose all the rows together."
            )
        for j, (power, _, _) in self.powers.items():
            values[:, j] = values[:, j] ** power if power else np.log(values[:, j])
        if self.shares:
            values[:, self.shares] = np.log(values[:, self.shares] / values[:, self.shares[-1:]])
        return self._like(X, values[:, self._kept()], self._kept())

    def inverse_transform(self, X: Any) -> Any:
        kept = self._values(X, self._kept())
        values = np.zeros((len(kept), self.n_features))
        values[:, self._kept()] = kept
        for j, (power, sign, shift) in self.powers.items():
            values[:, j] = sign * (
                (values[:, j] ** (1 / power) if power else np.exp(values[:, j])) - shift
            )
        if self.shares:
            parts = np.exp(values[:, self.shares])
            values[:, self.shares] = self.total * parts / parts.sum(axis=1, keepdims=True)
        return self._like(X, values, range(self.n_features))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        names = (
            input_features
            if input_features is not None
            else self.labels or [f"x{j}" for j in range(self.n_features)]
        )
        return np.array([names[j] for j in self._kept()], dtype=object)
