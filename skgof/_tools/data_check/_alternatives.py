"""What fits instead. Families are ranked by one fit each, and only likely answers are tested."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone

from skgof._data._rows import Rows
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._interface import fit_with_groups
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._table import GoFTable
from skgof._hypotheses._samplers import describe_law
from skgof._hypotheses.completion._censoring import as_mapping, check_censoring
from skgof._tools.data_check._choices import estimator_for
from skgof._tools.data_check._classes import Classes, check_classes, separating_column, worst_class
from skgof._tools.data_check._column_alternatives import (
    compare_passed,
    rank_alternatives,
    try_likeliest,
)
from skgof._tools.data_check._worktable import WorkTable
from skgof._tools.tables._all_families import BORDERLINE_PVALUE, handicap, shape_of
from skgof._tools.tables._column import Column, censored_at
from skgof._tools.tables._column_families import GENERAL_FAMILIES, is_scipys
from skgof._tools.tables._column_ranking import Fit
from skgof._tools.tables._column_table import (
    add_fits,
)
from skgof._tools.tables._held_out import fitted_likelihood
from skgof._tools.tables._rows import LEVEL, Row, TableRows
from skgof._tools.tables._subject import Subject
from skgof._utils._types import Array, TableLike

MOST_COMPARED_ROWS = 1000
"""Every resample fits a family again, so only so many rows are compared. By judgement."""
_MOST_COMPARED_COLUMNS = 50
_MOST_SKEWED_COLUMNS = 12
"""No family is tried on more columns than the first, and no skew-normal, skew-t or mixture on more
than the second. By judgement of their time."""
_MOST_TESTED = 2
_FAR_BELOW = 4
"""At most so many families are tested, and none whose log-likelihood is so far below that of one
that was rejected. By judgement."""
_CLEAR_SEPARATION = 0.5
"""Classes that explain more of a column are advised whatever the cause. By judgement."""
_FIRST_RESAMPLES = 49
_SECOND_RESAMPLES = 199
"""A trial has the first number of resamples, and the second if it is borderline. By judgement."""

_SKEWED = ("box-cox", "skew-normal", "skew-t")
_FAMILIES_FOR = {
    "asymmetry": _SKEWED,
    "heavy tails": ("t", "laplace"),
    "outliers": ("t",),
    "light tails": ("kotz",),
    "clusters": ("mixture",),
    "shape": ("box-cox", "mixture"),
}
"""By the cause of a normal's rejection, the families that can answer it."""
_SLOW_FAMILIES = ("skew-normal", "skew-t", "mixture")


class Passed(NamedTuple):
    """A hypothesis that was tried and not rejected."""

    label: Hashable
    pvalue: float


class Alternatives(NamedTuple):
    """What was tried after a rejection."""

    families: GoFTable | None = None
    """The families that were tested, best first. The rejected one of the headline comes last."""
    family: Passed | None = None
    classes: Passed | None = None
    """The column within whose classes the family that was asked for passes."""
    separating: Hashable = None
    """The column whose classes were tried, whatever came of it."""
    separates_clearly: bool = False
    is_untried: bool = False
    """Whether that column only splits the worst of the user's own classes."""
    copula: Passed | None = None
    n_rows: int | None = None
    """The number of rows that were tried, if those were not all."""
    remarks: tuple[str, ...] = ()
    comparison: str = ""
    """For one column, how the likelihood of the family that passed compares with others'."""


@dataclass(frozen=True)
class AlternativeSearch:
    """All that is known of a rejection."""

    table: WorkTable
    estimator: BaseEstimator
    """The fitted test that rejected."""
    headline: Row
    family: object
    diagnosis: Diagnosis
    groups: TableLike
    classes: Classes | None
    headline_rows: Rows
    """Those of the test that rejected: with classes, the worst one's."""

    def run(self) -> Alternatives:
        n_rows, n_columns = self.table.rows.values.shape
        if n_columns > _MOST_COMPARED_COLUMNS or self.table.is_wide:
            remark = f"Other families were not tried, for {n_columns:,} columns."
            return Alternatives(remarks=(remark,))
        if self.headline.result.pvalue > LEVEL:
            return self._compare_passed()
        rows = self._fewer_rows()
        tried = Alternatives(n_rows=None if len(rows.values) == n_rows else len(rows.values))
        # Classes that the table names explain clusters better than a mixture does.
        leads_with_classes = self.diagnosis.cause in ("clusters", "shape", "light tails")
        if leads_with_classes:
            tried = self._try_classes(rows, tried)
        if tried.classes is not None:
            return tried._replace(families=self._table({}))
        tried = self._try_families(rows, tried)
        may_be_classes = tried.family is None or tried.family.label == "mixture"
        if may_be_classes and not leads_with_classes:
            tried = self._try_classes(rows, tried)
        if tried.family is None and tried.classes is None:
            tried = tried._replace(copula=self._try_copula(rows))
        return tried

    def _fewer_rows(self) -> Rows:
        rows = self.table.rows
        n_rows = len(rows.values)
        if n_rows <= MOST_COMPARED_ROWS:
            return rows
        chosen: Array | slice = slice(-MOST_COMPARED_ROWS, None)
        if self._setting("dependence") not in ("serial", "volatility"):
            chosen = np.sort(np.random.default_rng(0).choice(n_rows, MOST_COMPARED_ROWS, False))
        n_unweighted = rows.n_unweighted + n_rows - MOST_COMPARED_ROWS
        return replace(rows.take(chosen), n_unweighted=n_unweighted)

    def _setting(self, name: str) -> object:
        return self.estimator.get_params(deep=False).get(name)

    # Families

    def _try_families(self, rows: Rows, tried: Alternatives) -> Alternatives:
        if (column := self._column(rows)) is not None:
            return self._try_families_of_column(column, tried)
        rows, censoring = self._unrounded(rows)
        gofs = self._candidates(rows, censoring)
        tested: dict[Hashable, Row] = {}
        passed = None
        for name in self._worth_testing(gofs, rows, censoring):
            row = self._trial(gofs[name], rows)
            if passed := _if_passed(name, row):
                assert row is not None
                tested = {name: row} | tested
                break
            if row is not None:
                tested[name] = row
        return tried._replace(families=self._table(tested), family=passed)

    def _column(self, rows: Rows) -> Column | None:
        """The one column, if the families of one variable can be tested on it."""
        if self.table.censored is not None:
            return Column.of(self.table.censored)
        if len(self.table.labels) > 1 or self.classes is not None or self.groups is not None:
            return None
        if (recorded := self.table.recorded) is not None:
            is_kept = np.isin(recorded.positions(slice(None)), rows.positions(slice(None)))
            rows = replace(rows, values=recorded.values[is_kept])
        column = Column.of(rows)
        censoring = self._setting("censoring")
        if censoring is not None and self.table.labels[0] in self.table.typed.limits:
            limits = self.table.typed.limits[self.table.labels[0]]
            return Column.of(censored_at(column.values, limits))
        # No family for series has counts or a mass at zero, and zeros are no limit of a measure.
        if column.is_small_counts or (column.has_zeros and censoring is not None):
            return column
        is_independent = self._setting("dependence") in (None, "independent")
        return column if is_independent and censoring is None else None

    def _ranked(self, column: Column) -> dict[Hashable, Fit]:
        return rank_alternatives(column, self._answering_families(), {self._label: self.family})

    def _try_families_of_column(self, column: Column, tried: Alternatives) -> Alternatives:
        fits = self._ranked(column)
        others = {label: fit for label, fit in fits.items() if label != self._label}
        if not others:
            return tried._replace(families=self._table({}))
        settings = {name: self._setting(name) for name in ("n_jobs", "random_state")}
        settings["method"] = "omnibus"
        tested, comparison = try_likeliest(column, others, settings)
        table = self._table(tested)
        add_fits(table, column, fits, settings)
        passed = next((_if_passed(label, row) for label, row in tested.items()), None)
        return tried._replace(families=table, family=passed, comparison=comparison)

    def _compare_passed(self) -> Alternatives:
        column = self._column(self._fewer_rows())
        if column is None:
            return Alternatives()
        hides_zeros = self._setting("censoring") is not None and not column.is_censored
        fits = self._ranked(column)
        return Alternatives(comparison=compare_passed(column, fits, self._label, hides_zeros))

    @property
    def _label(self) -> str:
        """The label of the family that was asked for."""
        if isinstance(self.family, str):
            return self.family
        is_unfrozen = is_scipys(self.family) and hasattr(self.family, "name")
        if is_unfrozen:  # unlike its name, it has a free location
            return f"stats.{self.family.name}"  # type: ignore[attr-defined]
        return describe_law(self.family) if is_scipys(self.family) else repr(self.family)

    def _answering_families(self) -> list[str]:
        """The general families that can answer the causes."""
        names = [name for cause in self.diagnosis.causes for name in _FAMILIES_FOR.get(cause, ())]
        if names and np.nanmin(self.table.rows.values) >= 0:
            names.append("box-cox")  # the far rows of positive data are often a long right tail
        if self.headline.result.pvalue <= LEVEL and (self.family != "normal" or not names):
            return [name for name in GENERAL_FAMILIES if name != self.family]
        return names

    def _worth_testing(
        self, gofs: dict[str, BaseEstimator], rows: Rows, censoring: object
    ) -> Iterator[str]:
        """The families in the order in which to test them. The fits wait until they are needed."""
        is_transform_advised = self.diagnosis.cause == "asymmetry" and self.diagnosis.transformer
        leader = "box-cox" if is_transform_advised and "box-cox" in gofs else None
        if leader is not None:
            yield leader
        if len(gofs) == 1 or isinstance(self.estimator, CopulaGoF):
            yield from (name for name in gofs if name != leader)
            return
        merits = self._merits(gofs, rows, censoring)
        ranked = sorted(merits, key=merits.__getitem__, reverse=True)
        close = [name for name in ranked if merits[name] >= merits[ranked[0]] - _FAR_BELOW]
        others = [name for name in close if name != leader]
        yield from others[: _MOST_TESTED - (leader is not None)]

    def _unrounded(self, rows: Rows) -> tuple[Rows, object]:
        """The rows with their rounding undone, as skewed families need, and their censoring."""
        censoring = self._setting("censoring")
        if censoring is not None:
            censoring = as_mapping(check_censoring(censoring, self.table.rows), rows) or None
        steps = getattr(self.estimator, "resolution_", None)
        if steps is None:
            return rows, censoring
        limits = check_censoring(censoring, rows)
        is_measured = (rows.values > limits[0]) & (rows.values < limits[1])
        noise = np.random.default_rng(0).uniform(-0.5, 0.5, rows.values.shape)
        return replace(rows, values=rows.values + is_measured * steps * noise), censoring

    def _candidates(self, rows: Rows, censoring: object) -> dict[str, BaseEstimator]:
        """The unfitted tests of the families that can answer the causes."""
        if isinstance(self.estimator, CopulaGoF):
            others = [name for name in ("normal", "t") if name != self.family]
            return {name: clone(self.estimator).set_params(family=name, nu=None) for name in others}
        names = self._answering_families()
        if rows.values.shape[1] > _MOST_SKEWED_COLUMNS:
            names = [name for name in names if name not in _SLOW_FAMILIES]
        settings = {name: self._setting(name) for name in ("dependence", "n_jobs", "random_state")}
        settings |= {"nan_policy": self._setting("nan_policy") or "omit", "censoring": censoring}
        is_plain = (
            settings["dependence"] in (None, "independent")
            and censoring is None
            and not np.isnan(rows.values).any()
        )
        gofs = {}
        for name in dict.fromkeys(names):
            if name == "mixture" and not is_plain:
                continue
            gof = estimator_for(name, rows)
            shared = settings.keys() & gof.get_params(deep=False).keys()
            gofs[name] = gof.set_params(**{key: settings[key] for key in shared})
        return gofs

    def _merits(
        self, gofs: dict[str, BaseEstimator], rows: Rows, censoring: object
    ) -> dict[str, float]:
        """The log-likelihood of each family that can be fitted, less its handicap."""
        values = rows.values
        if self.classes is not None:  # the largest class speaks for all
            codes = self.classes.codes[rows.positions(slice(None))]
            values = values[codes == np.bincount(codes[codes >= 0]).argmax()]
        values = values[~np.isnan(values).any(axis=1)]
        limits = None if censoring is None else check_censoring(censoring, rows)
        merits = {}
        for name, gof in gofs.items():
            try:
                fitted, mean_likelihood = fitted_likelihood(gof, values, limits)
            except (ValueError, RuntimeError):
                continue
            merits[name] = mean_likelihood * len(values) - handicap(fitted)
        return merits

    def _table(self, tested: dict[Hashable, Row]) -> GoFTable:
        rows = tested | {self._label: self.headline}
        table = GoFTable(
            {name: row.result for name, row in rows.items()},
            "family",
            scores=dict.fromkeys(rows, math.nan),
        )
        table._subjects = {name: row.subject for name, row in rows.items() if row.subject}
        table.shapes = {
            name: shape_of(subject.estimator) for name, subject in table._subjects.items()
        }
        table.log_likelihoods = dict.fromkeys(table, math.nan)
        return table

    # Trials

    def _trial(self, gof: BaseEstimator, rows: Rows, classes: Classes | None = None) -> Row | None:
        """Test with few resamples, and with more if it is close. None if it cannot be tested."""
        classes = classes or self.classes
        n_tests = 1 if classes is None else len(classes.labels)
        try:
            row = self._test(gof, rows, classes, n_tests * (_FIRST_RESAMPLES + 1) - 1)
            if 1 / (_FIRST_RESAMPLES + 1) < row.result.pvalue <= BORDERLINE_PVALUE:
                row = self._test(gof, rows, classes, n_tests * (_SECOND_RESAMPLES + 1) - 1)
        except ValueError:
            return None
        return row

    def _test(
        self, gof: BaseEstimator, rows: Rows, classes: Classes | None, n_resamples: int
    ) -> Row:
        """With classes, this gives the test of the worst one, with the p-value of all."""
        gof = clone(gof).set_params(n_resamples=n_resamples, verbose=False)
        if classes is not None:
            return worst_class(check_classes(gof, rows, classes, self.groups))[1]
        fitted = fit_with_groups(gof, rows, None, self.groups)
        return TableRows("family", n_tests=1, tests_redraws=False).test(Subject(fitted))

    def _try_classes(self, rows: Rows, tried: Alternatives) -> Alternatives:
        worst_rows = self.table.rows if self.classes is None else self.headline_rows
        column = separating_column(self.table, worst_rows)
        if column is None:
            return tried
        label, classes, share = column
        tried = tried._replace(separating=label, separates_clearly=share > _CLEAR_SEPARATION)
        if self.classes is not None:  # finer classes are named, but too many to be tried
            return tried._replace(is_untried=True)
        gof = clone(self.estimator)
        if self._setting("dependence") in ("serial", "volatility"):
            gof.set_params(dependence=None)
        return tried._replace(classes=_if_passed(label, self._trial(gof, rows, classes)))

    def _try_copula(self, rows: Rows) -> Passed | None:
        if rows.values.shape[1] < 2 or isinstance(self.estimator, CopulaGoF):
            return None
        shared = ("dependence", "n_jobs", "random_state")
        gof = CopulaGoF(nan_policy="impute", **{name: self._setting(name) for name in shared})  # type: ignore[arg-type]
        return _if_passed("normal", self._trial(gof, rows))


def _if_passed(label: Hashable, row: Row | None) -> Passed | None:
    if row is None or row.result.pvalue <= LEVEL:
        return None
    return Passed(label, row.result.pvalue)
