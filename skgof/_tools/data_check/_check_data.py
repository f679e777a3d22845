"""`check_data`: from a raw table to a finding."""

import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skgof._data._rows import Rows
from skgof._data._tables import as_frame, column_labels, columns_of
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._gof.results._table import GoFTable
from skgof._hypotheses.completion._censoring import as_mapping, check_censoring
from skgof._tools.data_check._choices import choose
from skgof._tools.data_check._data_report import DataReport
from skgof._tools.data_check._worktable import WorkTable, read_table
from skgof._tools.tables._families import compare_families
from skgof._utils._random import draw_seed
from skgof._utils._types import RandomStateLike
from skgof.exceptions import GoFWarning

_COMPARED_ROWS, _SKEWED_COLUMNS, _COMPARED_COLUMNS = 1000, 12, 50
_LONG = 50_000
"""Values in a table, from which each step is announced."""


@with_shared_doc
def check_data(
    X: Any,
    family: Any = "normal",
    *,
    groups: Any = None,
    n_resamples: int | str = 999,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> DataReport:
    """Say whether a family fits a table, whether its misfit matters, why, and what fits instead.

    The table is screened first. From the findings, and never from a p-value, this chooses the
    columns, the estimator and its arguments. The report states each choice with its reason, and
    prints the code that repeats the test.

    Parameters
    ----------
    X : array-like or data frame
        As it comes: with identifiers, text, dates, gaps, scales, and its rows in any order.
    family : str or object from :mod:`skgof.families`, default="normal"
        A family of :class:`EllipticalGoF` or of :class:`SkewedGoF`.
    groups : array-like of shape (n_samples,), or the label of a column, default=None
        Marks rows that belong together, such as the visits of a patient.
    {running}

    Returns
    -------
    DataReport

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import check_data
    >>> report = check_data(load_iris().data[:50], random_state=0)
    >>> report.findings["rounded"], report.estimator.resolution
    ([0, 1, 2, 3], 'auto')
    """
    own, groups, code = _grouping(X, groups)
    table = read_table(X, own)
    estimator = choose(table, family, groups is not None)
    seed = random_state if isinstance(random_state, int) else draw_seed(random_state) % 2**31
    estimator.set_params(n_resamples=n_resamples, n_jobs=n_jobs, random_state=seed, verbose=verbose)
    rows, misfit, families, remarks = table.rows, None, None, list[str]()

    def announce(step: str) -> None:
        if verbose or rows.values.size > _LONG:
            print(f"check_data: {step}", file=sys.stderr, flush=True)

    announce(f"testing {len(rows.values):,} rows of {len(table.labels):,} columns")
    try:
        result = estimator.fit(rows, groups=groups).test()
    except ValueError as error:
        raise ValueError(
            " ".join([f"This table cannot be tested. {error}", *table.choices])
        ) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GoFWarning)  # the test has given them
        warnings.simplefilter("ignore", ConvergenceWarning)
        announce("measuring the misfit, and looking for its cause")
        diagnosis = estimator.diagnose()
        with suppress(ValueError):  # with more columns than rows
            misfit = estimator.misfit()
        if result.pvalue <= 0.05:
            announce("comparing other families")
            families, remarks = _alternatives(estimator, rows, groups)
    return DataReport(
        findings=table.findings,
        columns=table.labels,
        estimator=estimator,
        result=result,
        diagnosis=diagnosis,
        misfit=misfit,
        families=families,
        pvalue=result.pvalue,
        notes=(*table.choices, *result.notes, *remarks),
        _n_choices=len(table.choices),
        _floor=result._reference.floor,
        _call=_call(X, table, estimator, code),
    )


def _grouping(X: Any, groups: Any) -> tuple[list[Any], Any, str]:
    """The columns that hold the labels, the labels, and the code that passes them."""
    frame = as_frame(X)
    labels = list(column_labels(frame) or ())
    if isinstance(groups, str) and groups in labels:
        return [groups], list(columns_of(frame))[labels.index(groups)], f", groups=X[{groups!r}]"
    name = getattr(groups, "name", None)
    if isinstance(name, str) and name in labels:
        return [name], groups, f", groups=X[{name!r}]"
    return [], groups, "" if groups is None else ", groups=groups"


def _call(X: Any, table: WorkTable, estimator: Any, groups: str) -> str:
    settings, defaults = estimator.get_params(deep=False), type(estimator)().get_params()
    names = [k for k, x in settings.items() if x != defaults[k] and k not in ("verbose", "n_jobs")]
    made = f"{type(estimator).__name__}({', '.join(f'{k}={settings[k]!r}' for k in names)})"
    start = ["X = X.copy()"] * bool(table.code)
    if not hasattr(X, "iloc") or len(X.shape) == 1:
        start = [f"X = {'X.to_pandas()' if hasattr(X, 'to_pandas') else 'pd.DataFrame(X)'}"]
    test = f"gof.fit(X[{table.labels!r}]{groups}).test()"
    if not table.code and tuple(getattr(X, "shape", ()))[1:] == (len(table.labels),):
        start, test = [], f"gof.fit(X{groups}).test()"
    return "\n".join([*start, *table.code, f"gof = {made}", test])


def _alternatives(estimator: Any, rows: Rows, groups: Any) -> tuple[GoFTable | None, list[str]]:
    """With few resamples and rows, since every family is fitted again in each resample."""
    (n, p), remarks, rng = rows.values.shape, [], np.random.default_rng(0)
    if p > _COMPARED_COLUMNS or n < p + 3:
        return None, [f"Other families were not compared, for {p:,} columns. Use compare_families."]
    kept = {
        k: getattr(estimator, k) for k in ("dependence", "nan_policy", "n_jobs", "random_state")
    }
    limits = getattr(estimator, "censoring_", None) or None
    gof: Any = EllipticalGoF(method="omnibus", censoring=limits, **kept)
    if isinstance(estimator, CopulaGoF):
        gof = clone(estimator)
    elif hasattr(estimator, "resolution_"):  # skewed families take no resolution
        steps = estimator.resolution_
        rows = replace(rows, values=rows.values + steps * (rng.random((n, p)) - 0.5))
        if limits:
            gof.censoring = as_mapping(
                check_censoring(limits, rows) + np.outer([0.5, -0.5], steps), rows
            )
        remarks.append("To compare families, rounded values were spread over their cells.")
    if n > _COMPARED_ROWS:
        some: Any = np.sort(rng.choice(n, _COMPARED_ROWS, replace=False))
        some = slice(-_COMPARED_ROWS, None) if gof.dependence in ("serial", "volatility") else some
        rows = replace(rows.take(some), n_unweighted=rows.n_unweighted + n - _COMPARED_ROWS)
        remarks.append(
            f"Families were compared on {_COMPARED_ROWS:,} of the rows. One that passes there may "
            "be rejected on the whole table."
        )
    names: Any = "all"
    if p > _SKEWED_COLUMNS and not isinstance(gof, CopulaGoF):
        names = ["normal", "t", "laplace", "box-cox"]
    try:
        return compare_families(rows, names, gof=gof, groups=groups, n_resamples=49), remarks
    except ValueError as error:
        return None, [f"Other families could not be compared. {error}"]
