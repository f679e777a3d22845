"""The estimator for a null model that can turn its rows into standard normal ones."""

from dataclasses import dataclass

from .._estimation._normalizing import NormalizedFit, Normalizer
from .._inputs._rows import Rows
from ._family import FamilyGoF


@dataclass(eq=False, repr=False, kw_only=True)
class NormalizingGoF(FamilyGoF):
    """A subclass names its `Normalizer`."""

    def _normalizer(self, rows: Rows) -> Normalizer:
        raise NotImplementedError

    def _fit_law(self, rows: Rows) -> NormalizedFit:
        return NormalizedFit.of(self._normalizer(rows), rows.values)
