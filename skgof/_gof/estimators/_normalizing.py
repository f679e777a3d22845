"""The estimator for a null model that can turn its rows into standard normal ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, cast

from skgof._data._rows import Rows
from skgof._gof.estimators._family import FamilyGoF
from skgof._gof.estimators._non_arguments import NonArgument
from skgof._hypotheses._normalizing import NormalizedFit, Normalizer
from skgof._hypotheses._start import ANY_RANK, SingularError
from skgof._utils._types import Array, TableLike
from skgof.families import Family, StudentT


@dataclass(eq=False, repr=False, kw_only=True)
class NormalizingGoF(FamilyGoF):
    """An estimator that tests normalised rows. A subclass names its `Normalizer`."""

    # The elliptical estimators take these as arguments. `ResidualGoF` reads them from any of its
    # tests, and released programs may too. The manual's template for classes leaves them out.
    location = scatter = resolution = censoring = cast(Any, None)
    null = "auto"

    _non_arguments: ClassVar[Mapping[str, NonArgument]] = {
        "location": NonArgument(
            rule="always estimates the location",
            remedy="For a known one, use EllipticalGoF(location=...).",
        ),
        "scatter": NonArgument(
            rule="always estimates the scatter",
            remedy="For a known one, use EllipticalGoF(scatter=...).",
        ),
        "resolution": NonArgument(
            rule="takes the values for exact ones",
            remedy="For rounded values, use EllipticalGoF(resolution=...).",
        ),
        "censoring": NonArgument(
            rule="takes no value for a censored one",
            remedy="Use EllipticalGoF(censoring=...) or SkewedGoF(censoring=...).",
        ),
        "null": NonArgument(
            rule="obeys only 'auto', 'bootstrap' and 'asymptotic' there",
            remedy="Assign one of those, or leave it as it is.",
            usual=("auto",),
            obeyed=("bootstrap", "asymptotic"),
        ),
    }

    def __skgof_family__(self) -> Family:
        """The family that stands for this one where an elliptical one is needed: any tails."""
        return StudentT()

    def transform(self, X: TableLike) -> Array:
        """Rows that are standard normal if the fitted distribution holds, each near its own column.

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
