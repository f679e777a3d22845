"""What a row of a table tested, kept so that it can be diagnosed and plotted."""

from dataclasses import dataclass, replace

from sklearn.base import BaseEstimator

from skgof._data._row_labels import RowLabels
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike


@record("table subject")
@dataclass(frozen=True)
class Subject:
    """A fitted estimator, and the arguments of its test."""

    estimator: BaseEstimator
    arguments: tuple[TableLike, ...] = ()
    """The first few of ``X``, ``y``, ``groups`` and ``sample_weight``."""
    positions: Array | None = None
    """The positions of its rows in the whole data, if they are only a part of it."""
    n_whole: int = 0
    """The number of rows in the whole data."""
    index: RowLabels | None = None
    """The labels of the whole data's rows."""
    extremes: Array | None = None
    """The least and the greatest value of each tested column, over all the groups."""
    whole: Array | None = None
    """Some rows of all the groups, with each row's group in a last column."""

    def procedure(self) -> Procedure:
        """The test, whose rows have their positions and labels in the whole data."""
        test = procedure_of(self.estimator, *self.arguments)
        if self.positions is None:
            return test
        rows = test.data.rows
        n_elsewhere = self.n_whole - rows.n_given
        rows = replace(
            rows,
            kept=self.positions[rows.positions(slice(None))],
            index=self.index,
            n_unweighted=rows.n_unweighted + n_elsewhere,  # they must not count as dropped
        )
        return test.about(test.data.subject, rows=rows, extremes=self.extremes, whole=self.whole)

    def diagnose(self, is_rejected: bool) -> Diagnosis:
        """The diagnosis of the test, under the table's verdict."""
        return diagnose(self.procedure(), is_rejected)


def index_of(table: TableLike) -> RowLabels | None:
    """The labels of the rows of a pandas frame or series, and None for any other table."""
    return RowLabels.of(table.index) if hasattr(table, "iloc") else None
