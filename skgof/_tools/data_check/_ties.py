"""What to do about equal values: heaps, limits and rounding."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from skgof._data._resolution import find_step
from skgof._data.screening._finding import Finding
from skgof._data.screening._tied_column import coarseness
from skgof._hypotheses.completion._censoring import as_mapping, check_censoring
from skgof._numerics._roots import correlation_about_zero
from skgof._tools.data_check._columns import MOST_UNKNOWN
from skgof._tools.data_check._worktable import MOST_NAMED, WorkTable
from skgof._tools.tables._column import HARMFUL_COARSENESS
from skgof._utils._messages import listing, named

_LARGEST_HEAP = 0.5
"""A value that a larger share of a column holds is no stand-in for a gap. By judgement."""
_FEWEST_CENSORED_VALUES = 6
"""A column with a limit needs so many distinct values for the others to be drawn. By judgement."""
_MOST_SMOOTH_COARSENESS = 0.005
"""A coarser column has too few values for a volatility filter. By judgement."""


def take_heaps_for_gaps(table: WorkTable) -> None:
    """Put NaN in place of a value that rows pile up at, such as -999."""
    findings = table.screen().of_ties
    table.columns_with(findings, "heap")
    grids = {finding.columns for finding in findings if finding.kind == "rounded"}
    heaps: dict[Hashable, list[float]] = {}
    for finding in findings:
        if finding.kind == "heap" and _stands_for_gaps(table, finding, finding.columns in grids):
            heaps.setdefault(table.labels[finding.columns[0]], []).append(finding.value)
    if not heaps or table.is_wide:
        return
    for label, values in heaps.items():
        column = table.column(label)
        table.set_column(label, np.where(np.isin(column, values), np.nan, column))
        table.code.append(f"X[{label!r}] = X[{label!r}].mask(X[{label!r}].isin({values!r}))")
    first = next(iter(heaps))
    example = f"{heaps[first][0]:g} in {first!r}"
    if table.tested_as:
        example = f"{heaps[first][0]:g} in {table.tested_as} of {first!r}"
    what = example if len(heaps) == 1 else f"heaps such as {example}"
    table.choose(
        brief=f"Took {what} for missing; if that is wrong, pass nan_policy='omit'.",
        note=f"Took the heaps in {named('column', list(heaps))}, such as {example}, for missing "
        "values. If they are real values, pass nan_policy='raise' or 'omit'.",
        for_paper=f"We treated heaped values, such as {example}, as missing.",
    )


def _stands_for_gaps(table: WorkTable, heap: Finding, is_on_grid: bool) -> bool:
    if heap.variant or heap.strength >= _LARGEST_HEAP:
        return False
    column = table.rows.values[:, heap.columns[0]]
    if table.keeps_zeros and heap.value == 0:
        return False
    low, high = np.nanquantile(column[column != heap.value], [0, 1])
    is_plausible = 2 * low - high < heap.value < 2 * high - low
    # Within a grid a heap may well be real, as twelve years of school are.
    return not (is_on_grid and is_plausible and heap.value != 0)


def has_limits(table: WorkTable) -> bool:
    findings = table.screen().of_ties
    is_piled = any(finding.kind in ("floor", "ceiling") for finding in findings)
    return is_piled or any(label in table.typed.limits for label in table.labels)


def has_few_values(table: WorkTable) -> bool:
    worst = max(coarseness(table.known_values(label)) for label in table.labels)
    return worst > _MOST_SMOOTH_COARSENESS


def choose_censoring(table: WorkTable, has_classes: bool) -> object:
    """The argument ``censoring``, for cells such as "<0.5" and for values that pile at an end."""
    piles = [finding for finding in table.screen().of_ties if finding.kind in ("floor", "ceiling")]
    piled = table.columns_with(piles, "floor", "ceiling")
    sparse = [label for label in piled if _is_mostly_piled(table, label, piles)]
    if len(sparse) < len(table.labels):
        reason = "too few values lie clear of a floor or a ceiling."
        table.leave_out(sparse, "mostly at a limit", reason)

    typed_limits = {
        label: ends for label, ends in table.typed.limits.items() if label in table.labels
    }
    if typed_limits:
        table.choose(
            brief="",  # the reader's own note is printed
            note=f"Took the cells with < or > in {listing(typed_limits)} for censored.",
            for_paper=f"We treated values beyond the detection limits of {listing(typed_limits)} "
            "as censored.",
        )
    piled = [label for label in piled if label in table.labels and label not in typed_limits]
    if not piled:
        return typed_limits or None
    table.choose(
        brief=f"Allowed for a floor or a ceiling in {listing(piled, MOST_NAMED)}, by taking the "
        "values there for censored.",
        note=f"Took the values that pile up at an end of {named('column', piled)} for censored. If "
        "nothing can lie beyond that end, pass censoring=None; no continuous distribution fits "
        "then.",
        for_paper=f"We treated values at the limits of {listing(piled, len(piled))} as censored.",
    )
    if not (typed_limits or has_classes):  # a small class alone may not show its pile
        return "auto"
    return as_mapping(check_censoring("auto", table.rows), table.rows) | typed_limits


def _is_mostly_piled(table: WorkTable, label: Hashable, piles: list[Finding]) -> bool:
    position = table.labels.index(label)
    share = sum(pile.strength for pile in piles if pile.columns[0] == position)
    n_distinct = len(np.unique(table.known_values(label)))
    return share > MOST_UNKNOWN or n_distinct < _FEWEST_CENSORED_VALUES


def coarse_columns(table: WorkTable) -> list[Hashable]:
    """The rounded columns, if their ties could move a test."""
    rounded = table.columns_with(table.screen().of_ties, "rounded", "rating scale")
    if table.keeps_zeros:  # the pile at 0 can hide the grid from the screening
        column = table.as_column()
        return table.labels if column.is_coarse or column.is_small_counts else []
    if not rounded:
        return []
    harm = np.array([coarseness(table.known_values(label)) for label in table.labels])
    centred = table.centred_complete_rows()
    if len(centred) > len(harm) + 2 and centred.any(axis=0).all():
        # Rounding is coarser for a column that the others predict closely.
        harm *= np.diag(np.linalg.pinv(correlation_about_zero(centred), hermitian=True))
    return rounded if len(table.rows.values) * harm.sum() > HARMFUL_COARSENESS else []


def choose_resolution(table: WorkTable) -> str | None:
    """The argument ``resolution``."""
    rounded = coarse_columns(table)
    if not rounded:
        return None
    table.choose(
        brief="Allowed for rounding.",
        note=f"Allowed for the rounding of {named('column', rounded)}, with resolution='auto'.",
        for_paper="The simulated samples were rounded as the data were.",
    )
    return "auto"


def undo_rounding(table: WorkTable) -> None:
    """Add uniform noise within each value's cell, for the families that take no ``resolution``."""
    piled = table.columns_with(table.screen().of_ties, "floor", "ceiling")
    rounded = [x for x in coarse_columns(table) if x not in piled or table.keeps_zeros]
    if not rounded:
        return
    table.recorded = replace(table.rows, values=table.rows.values.copy())
    steps = [find_step(table.known_values(label)) for label in rounded]
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (len(table.rows.values), len(rounded)))
    for label, shifts in zip(rounded, (noise * steps).T, strict=True):
        column = table.column(label)
        table.set_column(label, column + shifts * (column != 0 if table.keeps_zeros else 1))
    mask = f" * (X[{rounded!r}] != 0)" if table.keeps_zeros else ""
    table.code += [
        f"noise = np.random.default_rng(0).uniform(-0.5, 0.5, (len(X), {len(rounded)}))",
        f"X[{rounded!r}] = X[{rounded!r}] + noise * {steps!r}{mask}",
    ]
    table.choose(
        brief="Undid rounding by adding uniform noise.",
        note=f"The rounding of {named('column', rounded)} was undone by adding uniform noise, "
        "since this family takes no resolution.",
        for_paper="Rounding was undone by adding uniform noise of one unit's width.",
    )
