"""The headline test of a table. None of our own choices may keep it from running."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from scipy.stats import CensoredData
from sklearn.base import BaseEstimator

from skgof._data._rows import Rows
from skgof._data.reading._table import TypedTable, read_as_typed
from skgof._gof.estimators._interface import fit_with_groups
from skgof._gof.results._table import GoFTable
from skgof._hypotheses.column._bounds import Bounds
from skgof._tools.data_check._choices import choose
from skgof._tools.data_check._classes import (
    Classes,
    check_classes,
    read_groups,
    read_labels,
    worst_class,
)
from skgof._tools.data_check._request import Request, RowLabelling
from skgof._tools.data_check._time import may_be_times
from skgof._tools.data_check._units import Units, undeclared_units
from skgof._tools.data_check._worktable import WorkTable, start_table
from skgof._tools.tables._column_families import candidate_for
from skgof._tools.tables._rows import Row
from skgof._tools.tables._subject import Subject
from skgof._utils._types import TableLike

_PLAINER = {
    "resolution": (None, "rounding"),
    "censoring": (None, "censoring"),
    "dependence": ("independent", "the order of the rows"),
    "nan_policy": ("omit", "incomplete rows"),
}
"""For each argument that we may choose, its plainest value, and what that does not allow for."""


@dataclass(frozen=True)
class Verdict:
    """A test that ran, with the table as it was tested."""

    request: Request
    """The user's, with any groups that were found in the table."""
    table: WorkTable
    template: BaseEstimator
    """The test's settings. With classes, each has a fitted clone of it."""
    row: Row
    """The test of the table; or that of its worst class, with the p-value of all."""
    groups: TableLike
    classes: Classes | None = None
    class_tests: GoFTable | None = None
    worst_class: Hashable = None

    @property
    def worst_rows(self) -> Rows:
        """The rows of the worst class, or all if there are no classes."""
        rows = self.table.rows
        if self.classes is None:
            return rows
        codes = self.classes.codes[rows.positions(slice(None))]
        return rows.take(codes == self.classes.labels.index(self.worst_class))

    @property
    def failures(self) -> dict[Hashable, str]:
        """By class, why it could not be tested."""
        return {} if self.class_tests is None else self.class_tests.failures

    @property
    def subject(self) -> Subject:
        assert self.row.subject is not None
        return self.row.subject


def reach_verdict(typed: TypedTable, request: Request, running: Mapping[str, object]) -> Verdict:
    """Test a table. If a setting of our choosing is refused, even for one class, do without it."""
    table = start_table(typed, request)
    estimator = choose(table, request).set_params(**running)
    if units := _units_to_allow_for(table, estimator, request):
        with suppress(ValueError):
            return _verdict_of_units(typed, request, running, units)
    partial_verdict = None
    try:
        partial_verdict = _test(table, estimator, request)
        if not partial_verdict.failures:
            return partial_verdict
        refusal = str(next(iter(partial_verdict.failures.values())))
    except ValueError as error:
        refusal = str(error)
    for plainer in _plainer_settings(estimator, request):
        plainer_request = replace(request, settings={**request.settings, **plainer})
        plainer_table = start_table(typed, plainer_request)
        try:
            plainer_estimator = choose(plainer_table, plainer_request).set_params(**running)
            verdict = _test(plainer_table, plainer_estimator, plainer_request)
        except (ValueError, TypeError):
            continue
        if partial_verdict is not None and len(verdict.failures) >= len(partial_verdict.failures):
            continue
        brief = f"Could not allow for {' or '.join(_PLAINER[name][1] for name in plainer)}."
        plainer_table.choose(brief, f"{brief} {refusal}", for_paper=f"We {brief.lower()}")
        return verdict
    if partial_verdict is not None:
        return partial_verdict
    notes = [choice.note for choice in table.choices]
    raise ValueError(" ".join([f"This table cannot be tested. {refusal}", *notes])) from None


def _units_to_allow_for(
    table: WorkTable, estimator: BaseEstimator, request: Request
) -> Units | None:
    """Units that have numbers of their own, or that explain a pattern down the rows."""
    settings = estimator.get_params(deep=False)
    is_open = (
        "dependence" in settings.keys() - request.settings.keys()
        and request.groups is None
        and request.by is None
    )
    units = undeclared_units(table) if is_open else None
    if units is None:
        return None
    numbers = table.typed.numbers.get(units.label)
    are_numbered = numbers is not None and not may_be_times(units.label, numbers)
    return units if are_numbered or table.doubt_about_order else None


def _verdict_of_units(
    typed: TypedTable, request: Request, running: Mapping[str, object], units: Units
) -> Verdict:
    """Test the table as if the user had passed the units as groups."""
    labels = (typed.numbers | typed.others)[units.label]
    groups = RowLabelling("groups", columns=(units.label,), labels=labels)
    verdict = reach_verdict(typed, replace(request, groups=groups), running)
    verdict.table.choose(
        brief=f"Took the rows with the same {units.label!r} for a group.",
        note=f"{units.fact()}, so they were taken for a group, with groups={units.label!r}. If "
        "they do not belong together, pass dependence='independent' or 'serial'.",
        for_paper=f"The simulated samples had the likeness of rows with the same {units.label!r}.",
    )
    return verdict


def verdict_of_censored(
    data: CensoredData, request: Request, running: Mapping[str, object]
) -> Verdict:
    """Test censored values as they are, since there is no table to screen."""
    if request.columns is not None or request.by or request.groups:
        raise ValueError(
            "CensoredData is one column, so it takes no columns, by or groups. Leave them out, and "
            "check each class by itself."
        )
    typed = read_as_typed(Bounds.of(data).typical_values)
    table = start_table(typed, request)
    table.censored = data
    estimator = candidate_for(request.family).estimator(method="omnibus")
    return _test(table, estimator.set_params(**running, **request.settings), request)


def _plainer_settings(estimator: BaseEstimator, request: Request) -> Iterator[dict[str, object]]:
    """Each of our own choices undone alone, and then all of them together."""
    settings = estimator.get_params(deep=False)
    undone = {}
    for name, (plain, _) in _PLAINER.items():
        is_ours = name in settings and name not in request.settings
        if is_ours and settings[name] not in (plain, "raise", "groups"):
            undone[name] = plain
    for name, plain in undone.items():
        yield {name: plain}
    if len(undone) > 1:
        yield dict(undone)


def _test(table: WorkTable, estimator: BaseEstimator, request: Request) -> Verdict:
    groups = None if request.groups is None else read_groups(table, request.groups)
    if request.by is None:
        fit_with_groups(estimator, table.censored or table.rows, None, groups)
        return Verdict(request, table, estimator, Row(estimator.test(), Subject(estimator)), groups)
    classes = read_labels(table, request.by)
    tests = check_classes(estimator, table.rows, classes, groups)
    label, row = worst_class(tests)
    return Verdict(request, table, estimator, row, groups, classes, tests, label)
