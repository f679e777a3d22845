"""The estimator for a null model that can turn its rows into standard normal ones."""

from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike

from skgof._data._rows import Rows
from skgof._gof.estimators._family import FamilyGoF
from skgof._hypotheses._normalizing import NormalizedFit, Normalizer
from skgof._utils._types import Array
from skgof.families import Family, StudentT


@dataclass(eq=False, repr=False, kw_only=True)
class NormalizingGoF(FamilyGoF):
    """A subclass names its `Normalizer`."""

    # What `ResidualGoF` asks of the elliptical estimators, which have these as arguments.
    location = scatter = resolution = censoring = cast(Any, None)
    null = "auto"

    def __skgof_family__(self) -> Family:
        """One whose tails are not known."""
        return StudentT()

    def transform(self, X: ArrayLike) -> Array:
        """Rows that are standard normal if the fitted law holds, each near its own column.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            An incomplete row gives a row of NaN.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        return self._standardize(X)

    def _normalizer(self, rows: Rows) -> Normalizer:
        raise NotImplementedError

    def _fit_law(self, rows: Rows) -> NormalizedFit:
        return NormalizedFit.of(self._normalizer(rows), rows.values)
