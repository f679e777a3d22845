"""The words for harmful ties, with a remedy for each way in which they came about."""

import numpy as np

from skgof._data.screening._finding import Finding
from skgof._gof.null._explanations import Explanation, name_columns
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._ties import HarmfulTies
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_LEAST_RATE_SHOWN = 0.1
"""No lower rate is reported. The estimate is too low, and ties count as harmful where the true
rate passes this. By judgement."""


def explain_ties(data: ObservedRows, ties: HarmfulTies) -> Explanation:
    """Say which ties the data has, how often they make a true null fail, and what to do."""
    by_kind = _findings_by_kind(data, ties.is_harmful)
    if "repeated rows" in by_kind:
        n_repeats = round(by_kind["repeated rows"][0].strength * len(data.rows.values))
        fact = counted(n_repeats, "repeated row")
    else:
        columns = named("column", data.rows.column_labels(ties.is_harmful))
        fact = f"rounded or tied values in {columns}"

    if ties.rejection_rate is None:
        harm = "may well be rejected"
    else:
        rate = max(ties.rejection_rate, _LEAST_RATE_SHOWN)
        harm = f"would be rejected about {rate:.0%} of the time at the 5% level"

    sentences = [
        f"The data has {fact}.",
        f"The hypothesis is a continuous distribution, so with such ties a true null {harm}.",
        *(_remedy(data, findings) for findings in by_kind.values()),
    ]
    main_kind = next((kind for kind in by_kind if kind != "rounded"), "rounded")
    return Explanation(main_kind, " ".join(sentences))


def _findings_by_kind(data: ObservedRows, is_harmful: Array) -> dict[str, list[Finding]]:
    """The findings of ties in the harmful columns, in groups that each need one remedy."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in data.screening.of_ties:
        if is_harmful[list(finding.columns)].any() and finding.variant != "digits":
            by_kind.setdefault(finding.kind, []).append(finding)
    if "repeated rows" in by_kind:
        return {"repeated rows": by_kind["repeated rows"]}
    if "floor" in by_kind and "ceiling" in by_kind:
        by_kind["floor"] += by_kind.pop("ceiling")
    has_resolution = data.fit.steps is not None
    if has_resolution and len(by_kind) > 1:
        by_kind.pop("rounded", None)
    return by_kind


def _remedy(data: ObservedRows, findings: list[Finding]) -> str:
    """What to do about one kind of ties. It speaks of the strongest of these findings."""
    worst = max(findings, key=lambda finding: finding.strength)
    copula = " CopulaGoF tests the dependence of such columns." if _takes_a_copula(data) else ""
    if worst.kind == "repeated rows":
        return "If rows were copied by mistake, as by a join, keep one of each."
    if worst.kind == "heap":
        return _heap_remedy(data, worst)
    if worst.kind in ("floor", "ceiling"):
        censoring = " Pass censoring='auto', or the limits." if _takes_censoring(data) else ""
        return (
            "Values pile up at a floor or a ceiling, as at a limit of detection or where times are "
            f"censored: {_describe_pile(data, worst)}. Keep those rows.{censoring}{copula}"
        )
    if worst.kind == "rating scale":
        return (
            "They have few values, between a floor and a ceiling, as on a rating scale. Keep the "
            f"rows.{copula}"
        )
    has_grid = any(finding.value for finding in findings)
    if not has_grid:
        return (
            "They lie on no even grid, as if they were rounded and then transformed. Test them "
            f"in the units in which they were recorded.{copula}"
        )
    if not data.offers_resolution:
        return "If they were rounded, test the columns that were not, or a discrete distribution."
    return "If they were rounded, pass resolution='auto' or the step, and the null is rounded too."


def _heap_remedy(data: ObservedRows, heap: Finding) -> str:
    remedy = (
        f"There is a heap: {_describe_pile(data, heap)}. If such values stand for gaps, or for "
        "days with no trade, put them back as NaN and pass nan_policy='impute' or 'omit'."
    )
    if _takes_censoring(data) and _may_be_detection_limit(data, heap):
        (label,) = data.rows.column_labels(list(heap.columns))
        limits = f"{{{label!r}: ({heap.value!r}, None)}}"
        remedy += f" If it is a limit of detection, they are no gaps: pass censoring={limits}."
    return remedy


def _may_be_detection_limit(data: ObservedRows, heap: Finding) -> bool:
    """Whether a heap is at a positive value near the bottom of its column, with a few below it."""
    column = _recorded_column(data, heap)
    share_below = np.mean(column < heap.value)
    share_at = np.mean(column == heap.value)
    share_above = np.mean(column > heap.value)
    return bool(heap.value > 0 and 0 < share_below < min(share_at, share_above / 2))


def _describe_pile(data: ObservedRows, pile: Finding) -> str:
    """Words such as "12% of column 'a' is 0"."""
    share_at = float(np.mean(_recorded_column(data, pile) == pile.value))
    return f"{max(share_at, pile.strength):.0%} of {name_columns(data, pile)} is {pile.value:g}"


def _recorded_column(data: ObservedRows, finding: Finding) -> Array:
    """The finding's first column, in the user's values even if its ranks are what is tested."""
    rows = data.unranked or data.rows
    return rows.values[:, finding.columns[0]]


def _takes_a_copula(data: ObservedRows) -> bool:
    """Whether `CopulaGoF` could test these rows."""
    n_samples, n_features = data.rows.values.shape
    return data.rows.recorded is None and 1 < n_features < n_samples - 2


def _takes_censoring(data: ObservedRows) -> bool:
    """Whether the argument ``censoring`` could serve these rows."""
    return data.offers_resolution and data.rows.recorded is None and data.has_own_units
