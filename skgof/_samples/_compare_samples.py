"""`compare_samples`: from two raw tables to a finding."""

from collections.abc import Hashable, Iterable

import numpy as np

from skgof._gof.results._text import REPORT_LEVEL
from skgof._samples._boxes import Box, Boxes
from skgof._samples._comparison import Comparison
from skgof._samples._differences import diagnosis_of
from skgof._samples._estimator import TwoSampleGoF, result_of
from skgof._samples._raw_tables import read_tables
from skgof._samples._sample import Sample
from skgof._samples._sample_report import SampleReport
from skgof._utils._settings import check_number
from skgof._utils._types import RandomStateLike, TableLike

_MOST_DRAWN_ROWS = 5000
_MOST_DRAWN_COLUMNS = 8
"""A report keeps so many rows of each table, in so many columns, for its figures. By judgement."""


def compare_samples(
    reference: TableLike,
    X: TableLike,
    *,
    columns: Iterable[Hashable] | Hashable | None = None,
    groups: TableLike = None,
    dependence: str | None = None,
    tolerance: float = 0.05,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> SampleReport:
    """Say whether two tables differ, whether that matters, and where they differ.

    Use it to compare synthetic or simulated rows with real ones, or new rows with those that a
    model was trained on. The test is that of :class:`TwoSampleGoF`.

    Parameters
    ----------
    reference, X : array-like or data frame
        As they come: with numbers, categories, booleans and gaps. Columns are matched by name.
        Identifiers, times, and columns that only one table has are left out, with a note.
    columns : list of labels, default=None
        These columns are compared, and no others.
    groups : label, or a pair of array-likes, default=None
        Marks rows that belong together, such as the visits of a patient: a column of both tables,
        or each table's labels. Whole groups are then permuted.
    dependence : {None, "independent", "groups", "serial"}, default=None
        Pass "serial" if each table is a series in time order.
    tolerance : float, default=0.05
        The gap between the tables in a probability that would not matter to you.
    n_resamples : int, default=999
        The number of permutations. The smallest p-value is ``1 / (n_resamples + 1)``.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    SampleReport

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import compare_samples
    >>> old, new = np.random.default_rng(0).exponential(size=(2, 400, 3))
    >>> new[:, 1] *= 1.5
    >>> report = compare_samples(old, new, random_state=0)
    >>> [label for label, pvalue in report.column_pvalues.items() if pvalue <= 0.05]
    [1]
    """
    check_number(tolerance, "tolerance", 0, 1)
    tables = read_tables(reference, X, columns, groups)
    gof = TwoSampleGoF(
        dependence="groups" if groups is not None and dependence is None else dependence,
        n_resamples=n_resamples,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    gof._fit_sample(tables.reference, tables.groups[0])
    comparison = gof._compare_sample(tables.new, tables.groups[1])
    result = result_of(comparison)
    boxes = Boxes(comparison)
    region = boxes.region if result.pvalue <= REPORT_LEVEL else None
    diagnosis = diagnosis_of(comparison, region, result.notes)
    drawn = _columns_to_draw(comparison, diagnosis.details, region)
    return SampleReport(
        pvalue=result.pvalue,
        columns=comparison.labels,
        column_pvalues=comparison.column_pvalues,
        pair_pvalues=comparison.pair_pvalues,
        region=diagnosis.details["region"],
        misfit=boxes.misfit(tolerance, confidence_level=0.95),
        result=result,
        diagnosis=diagnosis,
        notes=(*tables.notes, *result.notes),
        _floor=comparison.null.floor,
        _n_reference_rows=comparison.reference.n_rows,
        _region_text="" if region is None else _region_sentence(comparison, region),
        _drawn_reference=_some_rows(comparison.reference, drawn),
        _drawn_new=_some_rows(comparison.new, drawn),
    )


def _region_sentence(comparison: Comparison, region: Box) -> str:
    new_share = comparison.units.rows_are_new().mean()
    in_new = max(region.share + (1 - new_share) * region.gap, 0)
    in_reference = max(region.share - new_share * region.gap, 0)
    return (
        f"The clearest region is where {region.describe()}: {in_new:.1%} of the rows, against "
        f"{in_reference:.1%}."
    )


def _columns_to_draw(
    comparison: Comparison, details: dict[str, object], region: Box | None
) -> list[Hashable]:
    """The changed columns, the columns of the clearest pair and region, and then the next ones."""
    changed = list(details["columns"])[: _MOST_DRAWN_COLUMNS // 2]  # type: ignore[call-overload]
    pair = next(iter(details["pairs"]), ())  # type: ignore[call-overload]
    by_pvalue = sorted(comparison.labels, key=comparison.column_pvalues.__getitem__)
    labels = [*changed, *pair, *(() if region is None else region.bounds), *by_pvalue]
    return list(dict.fromkeys(labels))[:_MOST_DRAWN_COLUMNS]


def _some_rows(sample: Sample, labels: list[Hashable]) -> Sample:
    n_drawn = min(sample.n_rows, _MOST_DRAWN_ROWS)
    rows = np.random.default_rng(0).choice(sample.n_rows, n_drawn, replace=False)
    return Sample({label: sample.columns[label].take(rows) for label in labels}, has_labels=True)
