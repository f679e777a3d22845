"""What the estimators of an elliptical law and of its copula have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._diagnosis._diagnose import diagnose
from .._inputs._labels import require_groups
from .._inputs._rows import Rows
from .._inputs._settings import check_dependence, check_integer
from .._results._diagnosis import Diagnosis
from .._runtime._random import Stream, draw_seed, generator
from .._types import Array, RandomStateLike
from ._base import BaseGoF


@dataclass(eq=False, repr=False, kw_only=True)
class FamilyGoF(OneToOneFeatureMixin, TransformerMixin, BaseGoF):  # type: ignore[misc]
    """It takes missing values and dependent rows, and can say why a fit fails."""

    nan_policy: str = "raise"
    dependence: str | None = None

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        check_dependence(self.dependence)

    def _training_rows(self, rows: Rows, groups: Any) -> Rows:
        self.__skgof_check__(rows.values.shape[1])
        rows = self._with_groups(rows, groups)
        require_groups(rows, self.dependence)
        return rows

    def _draw(self, n_samples: int, random_state: RandomStateLike) -> Array:
        """Rows of the standard law."""
        check_is_fitted(self)
        check_integer(n_samples, "n_samples")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        return np.asarray(self._fit.law.sample(generator(seed, Stream.SAMPLE), 1, n_samples)[0])

    def diagnose(self, X: ArrayLike | None = None, *, groups: Any = None) -> Diagnosis:
        """Say why the fit fails, if it does.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            As in :meth:`test`.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self.__skgof_procedure__(X, groups=groups))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
