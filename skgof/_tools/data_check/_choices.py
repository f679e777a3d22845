"""From the findings about a table to the columns, the estimator and its arguments.

No choice looks at a p-value, and none is made of an argument that the user has set.
"""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from skgof._data._rows import Rows
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._skewed import SKEWED_FAMILIES, SkewedGoF
from skgof._tools.data_check import _columns, _cycles, _one_column, _ties
from skgof._tools.data_check._classes import is_sorted_by_few_classes, read_labels
from skgof._tools.data_check._request import Request
from skgof._tools.data_check._time import put_in_time
from skgof._tools.data_check._worktable import MOST_NAMED, WorkTable
from skgof._tools.tables._all_families import is_elliptical_family
from skgof._tools.tables._column_families import COLUMN_FAMILIES, candidate_for, is_column_family
from skgof._tools.tables._family_fitter import best_mixture
from skgof._utils._messages import counted, listing, named
from skgof._utils._settings import check_choice
from skgof.families._names import FAMILY_NAMES

_MOST_ROWS_FOR_REPEATS = 5000
_MOST_COLUMNS_FOR_RETURNS = 200
"""So many rows show a table sorted by its answers, and so many columns returns. By judgement."""
_FEWEST_RETURNS = 100
"""A volatility filter needs so many values in each column. By judgement."""
_MOST_SERIES_MEMORY = 0.5
_MOST_RETURNS_MEMORY = 0.25
_MOST_MEAN_RETURN = 0.5
"""The filter suits a series with less autocorrelation than the first. Returns have less than the
second, and a mean within the third of their standard deviations. By judgement."""
_ROWS_PER_SERIAL_COLUMN = 2
"""A series is resampled as one only with so many rows for each column. By judgement."""


def choose(table: WorkTable, request: Request) -> BaseEstimator:
    """The estimator, not yet fitted. The table is changed to suit it."""
    _check_family(request.family)
    put_in_time(table, request)
    _columns.leave_out_non_measurements(table)
    if request.groups is not None:
        groups = read_labels(table, request.groups)
        group_codes = groups.codes[table.rows.positions(slice(None))]
        _columns.leave_out_group_traits(table, group_codes)
        _columns.leave_out_schedules(table, group_codes)
    _columns.leave_out_redundant(table)
    if is_column_family(request.family):
        return _choose_for_column_family(table, request)
    if _takes_a_copula(request) and _columns.is_questionnaire(table):
        estimator = _copula(table, request)
    elif _one_column.holds_counts(table):
        table.keeps_zeros = True
        if _may_add_gaps(request):
            _ties.take_heaps_for_gaps(table)
        estimator = estimator_for(request.family, table.rows)
    else:
        _columns.leave_out_scales(table)
        _steady_the_values(table, request)
        estimator = estimator_for(request.family, table.rows)
    _check_settings(estimator, request)
    estimator.set_params(**_chosen_settings(table, request, estimator))
    estimator.set_params(**request.settings)
    _drop_rows(table, estimator)
    return estimator


def _choose_for_column_family(table: WorkTable, request: Request) -> BaseEstimator:
    """The test of a family of one variable. Its values are never differenced or detrended."""
    if len(table.labels) > 1:
        _columns.leave_out_scales(table)
    _one_column.check_is_one_column(table, request)
    candidate = candidate_for(request.family)
    estimator = candidate.estimator(method="omnibus")
    _check_settings(estimator, request)
    table.keeps_zeros = bool(np.nanmin(table.rows.values) == 0)
    _ties.take_heaps_for_gaps(table)
    _drop_rows(table, estimator)
    if table.labels[0] in table.typed.limits:
        _one_column.censor_at_typed_limits(table, request)
    elif not candidate.is_of_counts:
        _ties.undo_rounding(table)
    return estimator.set_params(**request.settings)


def _may_add_gaps(request: Request) -> bool:
    return request.settings.get("nan_policy", "impute") == "impute"


def estimator_for(family: object, rows: Rows) -> BaseEstimator:
    """The strongest test of a family, with no other setting."""
    if is_elliptical_family(family):
        return EllipticalGoF(family, method="omnibus")
    if family in SKEWED_FAMILIES:
        return SkewedGoF(str(family), method="omnibus")
    complete = rows.values[~np.isnan(rows.values).any(axis=1)]
    return DistributionGoF(best_mixture(complete), method="omnibus")


def _check_family(family: object) -> None:
    if is_column_family(family):
        return
    if not is_elliptical_family(family) or isinstance(family, str):
        names = [*FAMILY_NAMES, *SKEWED_FAMILIES, "mixture", *COLUMN_FAMILIES]
        check_choice(family, "family", names, ", or pass a Family object from skgof.families")


def _check_settings(estimator: BaseEstimator, request: Request) -> None:
    accepted = sorted(set(estimator.get_params(deep=False)) - {"family", "distribution"})
    for name, value in request.settings.items():
        if name not in accepted:
            raise TypeError(
                f"check_data got {name}={value!r}, but {type(estimator).__name__}, which tests "
                f"family={request.family!r}, has no such argument. It takes "
                f"{listing(accepted, len(accepted))}."
            )
    if request.groups is not None and "dependence" not in accepted:
        raise ValueError(
            f"family={request.family!r} is tested on independent rows only. Leave groups out, or "
            "use an elliptical or a skewed family, such as 't' or 'box-cox'."
        )


def _takes_a_copula(request: Request) -> bool:
    """Whether the user's family and settings mean the same for a copula."""
    shared_settings = set(CopulaGoF().get_params()) - {"method"}
    return is_elliptical_family(request.family) and set(request.settings) <= shared_settings


def _copula(table: WorkTable, request: Request) -> CopulaGoF:
    scales = _columns.rating_scales(table)
    table.choose(
        brief="Tested the copula, since the columns are mostly rating scales.",
        note="Tested the copula, with any margins: no continuous distribution gives the few values "
        f"of {named('column', scales)}, but a latent one may lie behind them.",
        for_paper="As the variables are mostly ordinal, we tested their copula.",
    )
    return CopulaGoF(request.family)


def _steady_the_values(table: WorkTable, request: Request) -> None:
    """Take heaps for gaps, and remove a moving mean from a series."""
    may_add_gaps = _may_add_gaps(request)
    if may_add_gaps:
        _ties.take_heaps_for_gaps(table)
    if request.ignores_the_order or not _cycles.moving_means(table):
        return
    table.is_in_time = table.is_in_time or _cycles.are_random_walks(table)
    if not table.is_in_time:
        _cycles.report_moving_means(table)
        return
    _cycles.remove_moving_means(table)
    if may_add_gaps:
        _ties.take_heaps_for_gaps(table)  # as the changes of prices have, on holidays
    _columns.leave_out_redundant(table)  # a column may hold the changes of another


def _chosen_settings(
    table: WorkTable, request: Request, estimator: BaseEstimator
) -> dict[str, object]:
    """Our choice of each argument that the estimator has, and that the user has not set."""
    accepted = estimator.get_params(deep=False).keys()
    undecided = accepted - request.settings.keys()
    settings: dict[str, object] = {}
    if "dependence" in undecided:
        settings["dependence"] = _dependence(table, request)
    dependence = request.settings.get("dependence", settings.get("dependence"))
    if dependence != "volatility" and not table.is_wide:
        if "censoring" in undecided and not table.keeps_zeros:
            settings["censoring"] = _ties.choose_censoring(table, request.by is not None)
        if "resolution" in undecided:
            settings["resolution"] = _ties.choose_resolution(table)
        elif "resolution" not in accepted and not isinstance(estimator, CopulaGoF):
            _ties.undo_rounding(table)
    if "nan_policy" in undecided:
        settings["nan_policy"] = _nan_policy(table)
    return settings


def _dependence(table: WorkTable, request: Request) -> str | None:
    if request.groups is not None:
        return "groups"
    if request.by is not None:
        return None  # each class's own test warns if its order may explain a rejection
    if not table.is_in_time and (_is_sorted(table) or _cycles.moving_means(table)):
        return "independent"
    findings = table.screen().of_order
    serial = table.columns_with(findings, "serial", "trend", "season")
    clustering = table.columns_with(findings, "volatility")
    n_rows, n_columns = table.rows.values.shape
    if table.is_wide or n_rows < _ROWS_PER_SERIAL_COLUMN * n_columns:
        return None
    doubt = "" if table.is_in_time else " If their order means nothing, use 'independent'."
    if clustering and _are_returns(table):
        table.choose(
            brief="Filtered out the clusters of volatility.",
            note="Tested the innovations of a GARCH filter, with dependence='volatility': in "
            f"{named('column', clustering)}, far rows follow far rows.{doubt}",
            for_paper="We tested the innovations of a GARCH filter.",
        )
        return "volatility"
    if serial:
        columns = listing(serial, MOST_NAMED)
        what = "the autocorrelation of"
        if not table.is_in_time:
            what = "the dependence of neighbouring rows in"
            table.doubt_about_order = f"each row depends on the ones before in {columns}"
        table.choose(
            brief=f"Allowed for {what} {columns}.",
            note=f"Took the rows for a series, with dependence='serial': in "
            f"{named('column', serial)}, each is like the ones before.{doubt}",
            for_paper="The simulated samples had the autocorrelation of the data.",
        )
        return "serial"
    return None


def _is_sorted(table: WorkTable) -> bool:
    """Whether the rows are sorted by a few classes, or by the pattern of their answers."""
    values = table.rows.values[:_MOST_ROWS_FOR_REPEATS]
    n_repeats = (np.diff(values, axis=0) == 0).all(axis=1).sum()
    return n_repeats > len(values) / 2 or is_sorted_by_few_classes(table)


def _are_returns(table: WorkTable) -> bool:
    """Whether the columns are long, smooth and without persistence, as a GARCH filter needs.

    The filter changes what is tested. So unless the rows are known to be a series, each column must
    also look like returns: about zero, and with almost no autocorrelation.
    """
    most_memory = _MOST_SERIES_MEMORY if table.is_in_time else _MOST_RETURNS_MEMORY
    for label in table.labels[:_MOST_COLUMNS_FOR_RETURNS]:
        values = table.known_values(label)
        if len(values) < _FEWEST_RETURNS:
            return False
        is_persistent = np.diff(values).var() <= 2 * (1 - most_memory) * values.var()
        is_about_zero = abs(values.mean()) < _MOST_MEAN_RETURN * values.std()
        if is_persistent or not (table.is_in_time or is_about_zero):
            return False
    return not (_ties.has_limits(table) or _ties.has_few_values(table))


def _nan_policy(table: WorkTable) -> str:
    is_missing = np.isnan(table.rows.values)
    if not (is_missing.any() or table.rows.n_dropped):
        return "raise"
    if table.is_wide and is_missing.any():
        return _nan_policy_of_wide_table(table)
    if n_empty := is_missing.all(axis=1).sum() + table.rows.n_dropped:
        sentence = f"Dropped {counted(n_empty, 'row')} with no value to test."
        table.choose(sentence, sentence)
    is_partly_known = is_missing.any(axis=1) & ~is_missing.all(axis=1)
    if is_partly_known.any():
        table.choose(
            brief="Kept the incomplete rows.",
            note="Kept the incomplete rows, with nan_policy='impute': dropping them can bias a "
            "test.",
            for_paper="Missing values were assumed to be missing at random, and were drawn from "
            "the fitted distribution.",
        )
    return "impute"


def _nan_policy_of_wide_table(table: WorkTable) -> str:
    """Drop the incomplete columns or the incomplete rows, whichever keeps more values."""
    reason = _columns.why_gaps_cannot_be_drawn(table)
    is_missing = np.isnan(table.rows.values)
    has_gaps = is_missing.any(axis=0)
    can_drop_columns = not (table.has_named_columns or has_gaps.all())
    if can_drop_columns and _columns.keeps_more_without_columns(table):
        table.leave_out(
            table.rows.column_labels(has_gaps), "gaps", f"they have gaps, and {reason}."
        )
    elif is_missing.any(axis=1).all():
        raise ValueError(
            f"This table cannot be tested. Every row has a gap, and {reason}. Name fewer columns "
            "with columns=."
        )
    else:
        sentence = f"Dropped {counted(is_missing.any(axis=1).sum(), 'incomplete row')}: {reason}."
        table.choose(sentence, sentence, for_paper="Incomplete rows were left out.")
    return "omit"


def _drop_rows(table: WorkTable, estimator: BaseEstimator) -> None:
    """Drop the rows that the estimator would, had it read the table itself."""
    rows = table.rows
    is_missing = np.isnan(rows.values)
    policy = estimator.get_params().get("nan_policy")
    if policy == "raise" and is_missing.any():
        columns = named("column", rows.column_labels(is_missing.any(axis=0)))
        raise ValueError(
            f"nan_policy='raise', but values are missing in {columns}. Use 'impute' or 'omit'."
        )
    is_dropped = is_missing.all(axis=1) if policy == "impute" else is_missing.any(axis=1)
    if policy is None and (is_dropped.any() or rows.n_dropped):
        table.code.append(f"X = X.dropna(subset={table.labels!r})")
        sentence = f"Dropped {counted(is_dropped.sum() + rows.n_dropped, 'incomplete row')}."
        table.choose(sentence, sentence, for_paper="Incomplete rows were left out.")
    if is_dropped.any():
        kept = rows.only(rows.positions(~is_dropped))
        table.set_rows(replace(kept, incomplete=rows.values[is_dropped]))
