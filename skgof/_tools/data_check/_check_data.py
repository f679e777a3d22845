"""`check_data`: from a raw table to a finding."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

from scipy.stats import CensoredData
from sklearn.exceptions import ConvergenceWarning

from skgof._data.reading._table import read_as_typed
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._tools.data_check._alternatives import Alternatives, AlternativeSearch
from skgof._tools.data_check._answers import farthest_row, long_tails, what_instead
from skgof._tools.data_check._call import repeating_code
from skgof._tools.data_check._classes import event_indicator
from skgof._tools.data_check._consequences import Consequence
from skgof._tools.data_check._data_report import DataReport
from skgof._tools.data_check._mardia import mardia_sentence
from skgof._tools.data_check._one_column import lifetimes_advice, nature_of_values
from skgof._tools.data_check._request import Request, RowLabelling
from skgof._tools.data_check._units import undeclared_units
from skgof._tools.data_check._uses import consequences_of
from skgof._tools.data_check._verdict import Verdict, reach_verdict, verdict_of_censored
from skgof._tools.data_check._worktable import brief_choices
from skgof._tools.tables._column_families import is_column_family
from skgof._tools.tables._rows import LEVEL
from skgof._utils._process import keeping_warning_filters, without_warnings
from skgof._utils._random import draw_seed
from skgof._utils._types import RandomStateLike, TableLike
from skgof._utils._waiting import Wait
from skgof.exceptions import GoFWarning

_DIAGNOSIS_RESAMPLES = 199
_RESAMPLES_PER_COLUMN = 40
"""The diagnosis has so many resamples, or so many for each column if that is more. By judgement:
a column's adjusted p-value can then fall to 2.5%."""

_QUICKER = (
    "For less, name fewer columns, pass n_resamples=199 or n_jobs, or drop incomplete rows with "
    "nan_policy='omit'. NormalGoF().fit(X).test() runs the test alone."
)


@with_shared_doc
def check_data(
    X: TableLike,
    family: object = "normal",
    *,
    columns: Iterable[Hashable] | Hashable | None = None,
    by: TableLike = None,
    groups: TableLike = None,
    n_resamples: int | str = 999,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
    **params: object,
) -> DataReport:
    """Say whether a family fits a table, whether its misfit matters, why, and what fits instead.

    The table is screened first. From the findings, and never from a p-value, this chooses the
    columns, the estimator and its arguments. The report states each choice, and prints the code
    that repeats the test. ``columns``, ``by`` and ``params`` overrule the choices.

    Parameters
    ----------
    X : array-like or data frame
        As it comes: with identifiers, text, dates, gaps, scales, and its rows in any order. One
        column may be a ``scipy.stats.CensoredData``.
    family : str or object from :mod:`skgof.families`, default="normal"
        A family of :class:`EllipticalGoF` or of :class:`SkewedGoF`, or "mixture". One column also
        takes SciPy's families, and the names of :func:`compare_families`, such as "lognorm".
    columns : list of labels, default=None
        These columns are tested, and no others. None leaves the choice to the screening.
    by : label, list of labels, or array-like of shape (n_samples,), default=None
        Marks classes, such as species. The hypothesis is then that the rows of each class follow
        the family, with parameters of their own, and it has one p-value.
    groups : label, or array-like of shape (n_samples,), default=None
        Marks rows that belong together, such as the visits of a patient.
    {running}
    **params : dict
        Arguments of the estimator, such as ``nu``, ``resolution``, ``censoring`` and
        ``nan_policy``. ``dependence="serial"`` says that the rows are in time order, and
        ``dependence="independent"`` that their order means nothing.

    Returns
    -------
    DataReport

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import check_data
    >>> X, species = load_iris(return_X_y=True)
    >>> report = check_data(X, columns=[0, 1], by=species, random_state=0)
    >>> report.reject(), report.consequences["means"]["verdict"]
    (False, 'safe')
    """
    request = Request(
        family=family,
        columns=columns,
        by=RowLabelling.of("by", by, X),
        groups=RowLabelling.of("groups", groups, X),
        settings=params,
    )
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state) % 2**31
    running = {
        "n_resamples": n_resamples,
        "n_jobs": n_jobs,
        "random_state": seed,
        "verbose": verbose,
    }

    with Wait("check_data", remedy=_QUICKER, has_own_display=verbose) as wait:
        with keeping_warning_filters():
            wait.begin("reading and testing the table")
            if isinstance(X, CensoredData):
                verdict = verdict_of_censored(X, request, running)
            else:
                typed = read_as_typed(X, keep=request.label_columns)
                verdict = reach_verdict(typed, request, running)
        is_rejected = verdict.row.result.pvalue <= LEVEL
        with without_warnings(GoFWarning, ConvergenceWarning):  # the test has given them
            wait.begin("measuring the misfit, and looking for its cause")
            diagnosis = _diagnosis(verdict, is_rejected)
            misfit = _misfit(verdict)
            consequences = consequences_of(verdict, family, seed)
            tried = Alternatives()
            if is_rejected or _is_in_doubt(verdict, family):
                wait.begin("trying what may fit instead")
                tried = _alternatives(verdict, family, diagnosis)
    code = repeating_code(X, verdict.table, verdict.template, verdict.request)
    return _report(verdict, family, diagnosis, misfit, consequences, tried, code)


def _diagnosis(verdict: Verdict, is_rejected: bool) -> Diagnosis:
    """A report prints no p-value of the diagnosis, so that needs fewer resamples than the test."""
    test = verdict.subject.procedure()
    enough = max(_DIAGNOSIS_RESAMPLES, _RESAMPLES_PER_COLUMN * len(verdict.table.labels) - 1)
    engine = replace(test.engine, n_resamples=min(test.engine.n_resamples, enough))
    return diagnose(replace(test, engine=engine), is_rejected)


def _misfit(verdict: Verdict) -> Misfit | None:
    try:
        return verdict.subject.estimator.misfit()
    except ValueError:  # with more columns than rows
        return None


def _is_in_doubt(verdict: Verdict, family: object) -> bool:
    """Whether a pass says little, unless the family's likelihood is compared with others'."""
    table = verdict.table
    is_of_one_column = is_column_family(family) or table.censored is not None or table.keeps_zeros
    if len(table.labels) == 1 and "floor" in table.findings:
        is_of_one_column = is_of_one_column or table.as_column().has_mass_at_zero
    return is_of_one_column and verdict.classes is None


def _alternatives(verdict: Verdict, family: object, diagnosis: Diagnosis) -> Alternatives:
    search = AlternativeSearch(
        table=verdict.table,
        estimator=verdict.subject.estimator,
        headline=verdict.row,
        family=family,
        diagnosis=diagnosis,
        groups=verdict.groups,
        classes=verdict.classes,
        headline_rows=verdict.worst_rows,
    )
    return search.run()


def _report(
    verdict: Verdict,
    family: object,
    diagnosis: Diagnosis,
    misfit: Misfit | None,
    consequences: dict[str, Consequence],
    tried: Alternatives,
    code: str,
) -> DataReport:
    table = verdict.table
    result = verdict.row.result
    tests = verdict.class_tests
    indicator = event_indicator(table)
    nature = "" if is_column_family(family) else nature_of_values(table)
    dependence = verdict.template.get_params(deep=False).get("dependence")
    instead = tried.comparison
    if indicator is not None:
        instead = lifetimes_advice(table, indicator)
    elif diagnosis.cause is not None:
        instead = what_instead(tried, diagnosis, can_transform=not nature, dependence=dependence)

    classes = None
    notes = result.notes
    # The ties of counts, or of zeros, are the cause itself, and no fault of the test.
    alarms = () if nature else result._alarms
    if misfit is not None and misfit.verdict == "material":  # favourite digits cannot explain it
        alarms = tuple(alarm for alarm in alarms if alarm != diagnosis._findings.get("heap"))
    if tests is not None and verdict.classes is not None:
        classes = verdict.classes.codes[table.rows.positions(slice(None))]
        notes = tuple(tests._notes())
        alarms += tuple(f"{label!r} was not tested. {why}" for label, why in tests.failures.items())
    if verdict.groups is None and (units := undeclared_units(table, classes)):
        alarms = (units.warning(), *alarms)
        notes = (*notes, units.warning())
    return DataReport(
        findings=table.findings,
        columns=table.labels,
        estimator=verdict.subject.estimator,
        result=result if tests is None else tests[verdict.worst_class],
        diagnosis=diagnosis,
        misfit=misfit,
        families=tried.families,
        pvalue=result.pvalue,
        notes=(*(choice.note for choice in table.choices), *notes),
        _n_choices=len(table.choices),
        _floor=result._reference.floor if tests is None else tests._floor(),
        _call=code,
        _consequences=consequences,
        _classes=tests,
        _worst_class=verdict.worst_class,
        _outlier=farthest_row(diagnosis, verdict.worst_rows, verdict.subject.procedure().data),
        _instead=instead,
        _nature=nature,
        _pattern="" if nature else long_tails(diagnosis, verdict.worst_rows),
        _doubt_about_order=table.doubt_about_order,
        _tested_as=table.tested_as,
        _brief_choices=brief_choices(table.choices),
        _alarms=alarms,
        _for_paper=tuple(choice.for_paper for choice in table.choices if choice.for_paper),
        _mardia=mardia_sentence(table.rows.values, classes),
    )
