"""The estimator for a null model that can turn its rows into standard normal ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

from numpy.typing import ArrayLike

from skgof._data._rows import Rows
from skgof._gof.estimators._family import FamilyGoF
from skgof._hypotheses._normalizing import NormalizedFit, Normalizer
from skgof._hypotheses._start import ANY_RANK, SingularError
from skgof._utils._types import Array
from skgof.families import Family, StudentT


@dataclass(eq=False, repr=False, kw_only=True)
class NormalizingGoF(FamilyGoF):
    """An estimator that tests normalised rows. A subclass names its `Normalizer`."""

    # What `ResidualGoF` asks of the elliptical estimators, which have these as arguments.
    location = scatter = resolution = censoring = cast(Any, None)
    null = "auto"

    def __skgof_family__(self) -> Family:
        """The family that stands for this one where an elliptical one is needed: any tails."""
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


@contextmanager
def refusing_singular_rows() -> Iterator[None]:
    """Report singular rows without the advice to use `NormalGoF`, which tests something else."""
    try:
        yield
    except SingularError as error:
        raise ValueError(str(error).replace(f", {ANY_RANK}", ".")) from None
