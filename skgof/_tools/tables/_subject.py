"""What a row of a table tested, kept so that it can be diagnosed and plotted."""

from dataclasses import dataclass, replace
from typing import Any

from skgof._data._row_labels import RowLabels
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._utils._storage import record
from skgof._utils._types import Array


@record("table subject")
@dataclass(frozen=True)
class Subject:
    """A fitted estimator, and the arguments of its test."""

    estimator: Any
    arguments: tuple[Any, ...] = ()
    positions: Array | None = None
    """Of its rows in the whole data, which has ``n_whole`` rows and perhaps an ``index``."""
    n_whole: int = 0
    index: Any = None
    extremes: Array | None = None
    """Of each tested column, over all the groups."""
    whole: Array | None = None

    def procedure(self) -> Procedure:
        test = procedure_of(self.estimator, *self.arguments)
        if self.positions is None:
            return test
        rows = test.data.rows
        kept, n_others = self.positions[rows.positions(slice(None))], self.n_whole - rows.n_given
        rows = replace(rows, kept=kept, index=self.index, n_unweighted=rows.n_unweighted + n_others)
        return test.about(test.data.subject, rows=rows, extremes=self.extremes, whole=self.whole)

    def diagnose(self, is_rejected: bool) -> Diagnosis:
        return diagnose(self.procedure(), is_rejected)


def index_of(table: Any) -> Any:
    return RowLabels.of(table.index) if hasattr(table, "iloc") else None
