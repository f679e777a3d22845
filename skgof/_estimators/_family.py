"""What the estimators of a family of distributions, or of its copula, have in common."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import methods
from .._inputs._labels import require_groups
from .._inputs._rows import Rows, check_rows
from .._inputs._settings import check_dependence, check_integer, resolve
from .._runtime._process import single_threaded
from .._runtime._random import Stream, draw_seed, generator
from .._sources._base import Source
from .._sources._choice import choose_source
from .._types import Array, RandomStateLike
from ..methods._base import Method
from ._base import BaseGoF, refusing_weights


@dataclass(eq=False, repr=False, kw_only=True)
class FamilyGoF(OneToOneFeatureMixin, TransformerMixin, BaseGoF):  # type: ignore[misc]
    """It takes missing values and dependent rows, and can say why a fit fails."""

    nan_policy: str = "raise"
    dependence: str | None = None

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        check_dependence(self.dependence)

    def _method(self) -> Method:
        return resolve(self._setting("method", "omnibus"), "method", methods._REGISTRY, Method)

    def _source(self, rows: Rows, fit: Any) -> Source:
        return choose_source(self.dependence, rows, fit)

    def _fit_law(self, rows: Rows) -> Any:
        """The `NullModel` of these rows."""
        raise NotImplementedError

    def _attributes(self, rows: Rows, fit: Any) -> dict[str, Any]:
        """The public ones that ``fit`` sets. None removes one."""
        return {}

    def _training_rows(self, rows: Rows, groups: Any) -> Rows:
        self.__skgof_check__(rows.values.shape[1])
        rows = self._with_groups(rows, groups)
        require_groups(rows, self.dependence)
        return rows

    @refusing_weights
    def fit(self, X: ArrayLike, y: Any = None, groups: Any = None) -> Self:
        """Estimate what is not known of the law. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. The estimator keeps a copy for :meth:`test`.
        y : ignored
            For pipelines.
        groups : array-like of shape (n_samples,), default=None
            The label of each row, for ``dependence="groups"``.

        Returns
        -------
        self
        """
        rows, seed = check_rows(X, self.nan_policy), self._new_engine().seed
        rows = self._training_rows(rows, groups)
        with single_threaded():
            fit = self._fit_law(rows)
            self._remember(rows, fit, seed)
        for name, value in self._attributes(rows, fit).items():
            if value is not None:
                setattr(self, name, value)
            elif hasattr(self, name):
                delattr(self, name)
        return self

    def _filtered(self, X: Any) -> Rows:
        """The complete rows of ``X``, on the scale that the hypothesis is about."""
        return self._check_rows([] if X is None else X)

    def _standardize(self, X: Any) -> Array:
        """A row for each of the user's, with NaN for those that were left out."""
        rows = self._filtered(X)
        return rows.in_place(self._fit.standardize(rows))

    def _draw(self, n_samples: int, random_state: RandomStateLike) -> Array:
        """Rows of the standard law."""
        check_is_fitted(self)
        check_integer(n_samples, "n_samples")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        return np.asarray(self._fit.law.sample(generator(seed, Stream.SAMPLE), 1, n_samples)[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
