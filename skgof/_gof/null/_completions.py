"""What a result says of values that were drawn, because they were missing or censored."""

from typing import NamedTuple

from skgof._data._rows import Rows
from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.null._representative import Choice
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_ASSUMPTIONS = {
    "missing": "Whether a value is missing may depend on the values that were seen, but not on the "
    "missing ones (missing at random).",
    "censored": "Each is known only to lie at or beyond its limit.",
}


class CompletionSummary(NamedTuple):
    """What the drawn values add to a result's ``details`` and ``notes``."""

    details: dict[str, float]
    notes: list[str]


def _drawn_cells(rows: Rows) -> dict[str, Array]:
    """A mask of the "missing" values and one of the "censored" ones, each only if there are any."""
    if rows.is_drawn is None or rows.is_censored is None:
        return {}
    masks = {"missing": rows.is_drawn & ~rows.is_censored, "censored": rows.is_censored}
    return {kind: cells for kind, cells in masks.items() if cells.any()}


def about_drawn_values(rows: Rows) -> list[str]:
    """A note for each kind of drawn value: how many there are, where, and what is assumed."""
    notes = []
    for kind, cells in _drawn_cells(rows).items():
        values = counted(int(cells.sum()), f"{kind} value")
        columns = named("column", rows.column_labels(cells.any(axis=0)))
        notes.append(
            f"Drawn from the hypothesis: {values} ({cells.mean():.1%} of all), in {columns}. "
            f"{_ASSUMPTIONS[kind]}"
        )
    return notes


def summarize_completions(
    test: Bootstrap, choice: Choice | None, pvalue: float
) -> CompletionSummary:
    """Count the drawn values, and say how much the ``pvalue`` of any one draw would vary."""
    drawn_cells = _drawn_cells(test.data.rows)
    details = {f"n_{kind}": float(cells.sum()) for kind, cells in drawn_cells.items()}
    if test.data.completion is None or choice is None:
        return CompletionSummary(details, notes=[])

    details["lowest_pvalue"] = min(choice.pvalues)
    details["highest_pvalue"] = max(choice.pvalues)
    n_draws = len(choice.pvalues)
    pvalue_range = _describe_range(choice.pvalues, choice.floor)
    if test.data.completion.all_decide:
        note = (
            f"The verdict rests on {n_draws} draws of the unknown values. Short tests of single "
            f"draws give p-values {pvalue_range}."
        )
        return CompletionSummary(details, notes=[note])

    note = f"{n_draws} other draws of the unknown values give p-values {pvalue_range}."
    n_reversals = sum((other <= LEVEL) != (pvalue <= LEVEL) for other in choice.pvalues)
    if n_reversals:
        note += (
            f" The verdict depends on the draw: {n_reversals} of them would reverse it. Fit again, "
            "for a verdict that rests on several draws."
        )
    return CompletionSummary(details, notes=[note])


def _describe_range(pvalues: list[float], floor: float) -> str:
    """Words such as "from 0.01 or less to 0.2", or "of 0.2" if both ends read the same."""

    def describe(pvalue: float) -> str:
        return f"{pvalue:.2g} or less" if pvalue == floor else f"{pvalue:.2g}"

    lowest = describe(min(pvalues))
    highest = describe(max(pvalues))
    return f"of {lowest}" if lowest == highest else f"from {lowest} to {highest}"
