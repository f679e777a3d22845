"""Testing the ranked families of one column, and saying which to use."""

from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skgof._gof.results._table import ColumnFits, GoFTable
from skgof._tools.tables._all_families import BORDERLINE_PVALUE
from skgof._tools.tables._column import Column
from skgof._tools.tables._column_families import is_scipys
from skgof._tools.tables._column_ranking import Fit, close_to_best, rank_families
from skgof._tools.tables._rows import LEVEL, Row, TableRows
from skgof._tools.tables._subject import Subject
from skgof._utils._limits import MAX_RESAMPLES
from skgof._utils._messages import counted, listing, pvalue_phrase, rounded
from skgof._utils._process import without_warnings
from skgof._utils._settings import check_integer
from skgof.exceptions import GoFWarning

_OUTER = (0.01, 0.99)
"""The probabilities of the quantiles on which the families are compared. By judgement."""

_RESAMPLES_IF_BEHIND = (19, 99)
_RESAMPLES_IF_SLOW = (99, 199)
"""With "all", a family gets the first number of resamples, and the second if its verdict is then
in doubt. One that is clearly behind the best is never recommended, so it gets fewest. One that is
close to the best gets them all, unless each resample needs a slow fit. By judgement."""

_FEWEST_VALUES = 25
_MOST_CENSORED = 0.7
"""With fewer exact values, or a larger share censored on one side, a pass says little. By
judgement."""

_CONTAINED = {"skew-normal": "normal", "skew-t": "t"}
"""The family that each becomes with no slant."""

_RARE_EXTREME = 0.01
"""The largest value is named if the fit gives it no more of a chance. By judgement."""

_MOST_DRAWN = 3
"""A figure shows so many families. By judgement."""

_MOST_NAMED = 4
"""A conclusion names so many rivals. By judgement."""


def column_table(
    column: Column,
    families: Mapping[Hashable, object],
    settings: Mapping[str, Any],
    *,
    is_all: bool,
) -> GoFTable:
    """Rank and test the families. ``settings`` are arguments that every test has."""
    n_resamples = settings.get("n_resamples", "auto")
    if n_resamples != "auto":  # a family that is tested in stages would never see it
        check_integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES, ", or 'auto'")
    fits, failures = rank_families(column, families, is_all=is_all)
    close = close_to_best(fits) if fits else []
    rows = TableRows("family", n_tests=1, tests_redraws=False)

    def test(label: Hashable) -> Row:
        fit = fits[label]
        stages = _stages(fit, is_close=label in close) if is_all else ()
        # A family that is never recommended need not warn of its fit.
        with nullcontext() if label in close else without_warnings(GoFWarning, ConvergenceWarning):
            return staged_test(column, fit, settings, stages)

    outcomes = rows.attempt_each(test, {label: label for label in fits})
    notes = column.notes
    if column.is_coarse and not column.is_small_counts:
        notes += (f"Allowed for rounding to steps of {column.step:.4g}.",)
    table = rows.table(outcomes | failures, notes=notes, scores=dict.fromkeys(fits, np.nan))
    add_fits(table, column, fits, settings)
    table._conclusion = _conclusion(table, column, fits)
    return table


def _stages(fit: Fit, is_close: bool) -> tuple[int, ...]:
    if not is_close:
        return _RESAMPLES_IF_BEHIND
    candidate = fit.candidate
    is_quick = is_scipys(candidate.distribution) and not candidate.has_threshold
    return () if is_quick and not candidate.is_of_counts else _RESAMPLES_IF_SLOW


def staged_test(
    column: Column, fit: Fit, settings: Mapping[str, Any], stages: tuple[int, ...]
) -> Row:
    """Test a family with each number of resamples in turn, until its verdict is clear.

    No stage has more resamples than the settings. Without stages, the settings alone decide.
    """
    if fit.own_test is None:
        gof = fit.candidate.estimator(**settings)
    else:
        gof = clone(fit.own_test).set_params(**settings)
    needs_draws = column.is_coarse or (column.is_small_counts and column.step > 0)
    is_drawn = needs_draws and not fit.candidate.is_of_counts
    data = column.unrounded(fit.distribution) if is_drawn else column.data
    most = gof.get_params()["n_resamples"]
    schedule = sorted({min(stage, most) for stage in stages}) if isinstance(most, int) else []
    for n_resamples in schedule or [most]:
        subject = Subject(gof.set_params(n_resamples=n_resamples).fit(data))
        row = TableRows("family", n_tests=1, tests_redraws=False).test(subject)
        if not row.result._reference.floor < row.result.pvalue <= BORDERLINE_PVALUE:
            break
    return row


def add_fits(
    table: GoFTable, column: Column, fits: Mapping[Hashable, Fit], settings: Mapping[str, Any]
) -> None:
    """Give a table the parameters, the quantiles and the estimators of its families."""
    tested = {label: fits[label] for label in table if label in fits}
    best = max(fit.merit for fit in fits.values())
    n_values = len(column.bounds.low)
    for label, fit in tested.items():
        # Akaike's estimate of what a held-out value would get.
        table.log_likelihoods[label] = (fit.log_likelihood - fit.n_parameters) / n_values
        shape = {name: value for name, value in fit.estimates.items() if name in ("nu", "N")}
        if n_components := getattr(fit.candidate.distribution, "n_components", 0):
            shape = {"components": n_components}
        table.shapes[label] = shape
    table._column = ColumnFits(
        data=column.data,
        bounds=column.bounds,
        estimators={label: fit.candidate.estimator(**settings) for label, fit in tested.items()},
        parameters={label: fit.estimates for label, fit in tested.items()},
        shortfalls={label: best - fit.merit for label, fit in tested.items()},
        quantiles={label: outer_quantiles(fit) for label, fit in tested.items()},
        leaders={label: tested[label].distribution for label in list(tested)[:_MOST_DRAWN]},
    )


def outer_quantiles(fit: Fit) -> tuple[float, float]:
    low, high = fit.distribution.ppf(np.array(_OUTER))
    return float(low), float(high)


def _conclusion(table: GoFTable, column: Column, fits: Mapping[Hashable, Fit]) -> str:
    first = next(iter(table))
    close = close_to_best({label: fits[label] for label in table})
    passed = [label for label in table if table[label].pvalue > LEVEL]
    fitting = [label for label in passed if label in close]
    behind = [label for label in passed if label not in close]
    sentences = []
    if fitting:
        chosen = fitting[0]
        phrase = pvalue_phrase(table[chosen].pvalue, floor=0, digits=2)
        if table[chosen].pvalue <= BORDERLINE_PVALUE:
            phrase += ", which is borderline"
        if caveat := weak_test_sentence(column):
            sentences += [f"{chosen!r} is the likeliest that is not rejected ({phrase}).", caveat]
        else:
            sentences.append(
                f"Use {chosen!r}: it is the likeliest that is not rejected ({phrase})."
            )
        sentences.append(rivals_sentence({label: fits[label] for label in fitting}))
    else:
        sentences.append(
            f"None of these families fits. The nearest is {first!r}. "
            f"{_size_sentence(column, fits[first])}table.diagnose({first!r}) says why."
        )
    for wider, narrower in _CONTAINED.items():
        if wider in table and wider not in passed and narrower in passed:
            sentences.append(
                f"{wider!r} contains {narrower!r}, which passes, so its own rejection says little."
            )
    if behind:
        verb = "passes" if len(behind) == 1 else "pass"
        sentences.append(
            f"{listing(behind, _MOST_NAMED)} {verb} the test, but with a clearly worse penalised "
            "likelihood."
        )
    return " ".join(filter(None, sentences))


def _size_sentence(column: Column, fit: Fit) -> str:
    """Say how far a fit is from complete values, since enough of them reject any family."""
    if column.is_censored:
        return ""
    gap = 100 * column.largest_gap(fit.distribution)
    observed = rounded(float(np.quantile(column.values, _OUTER[1])))
    sentence = (
        f"Its distribution function is within {gap:.2g} points of the data's, and its 99% quantile "
        f"is {rounded(outer_quantiles(fit)[1])} against {observed}. "
    )
    largest = column.values.max()
    chance = len(column.values) * fit.distribution.sf(column.cells(fit.distribution).low.max())
    if chance < _RARE_EXTREME:
        sentence += (
            f"It cannot explain the largest value, {largest:g}, so check that, and compare the "
            "families without it too. "
        )
    return sentence


def weak_test_sentence(column: Column) -> str:
    """A sentence if the test has little power against any family, and otherwise no text."""
    is_open = np.isinf(column.bounds.high - column.bounds.low)
    if is_open.mean() > _MOST_CENSORED:
        return f"With {is_open.mean():.0%} of the values censored, a pass says little."
    if (n_known := int((~is_open).sum())) < _FEWEST_VALUES:
        noun = "uncensored value" if column.is_censored else "value"
        return f"With only {counted(n_known, noun)}, a pass says little."
    return ""


def rivals_sentence(fits: Mapping[Hashable, Fit]) -> str:
    """Say how far the families after the first disagree with it, if there are any."""
    _, *rivals = fits
    if not rivals:
        return ""
    ranges = []
    for quantiles in zip(*map(outer_quantiles, fits.values()), strict=True):
        least = rounded(min(quantiles))
        most = rounded(max(quantiles))
        ranges.append(f"at {least}" if least == most else f"between {least} and {most}")
    return (
        f"The data cannot tell it from {listing(rivals, _MOST_NAMED)}. Their estimates put "
        f"the 1% quantile {ranges[0]}, and the 99% quantile {ranges[1]}. Those are no intervals, "
        "and may be extrapolations."
    )
