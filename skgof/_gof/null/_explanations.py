"""The findings that bear on a test, in words, each with a remedy that the data allows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._data.screening._finding import Finding
from skgof._data.screening._series import moving_correlations
from skgof._gof.null._observed import ObservedRows
from skgof._utils._messages import counted, listing, named
from skgof._utils._types import Array

_DEPENDENCE = ["serial", "volatility"]


@dataclass(frozen=True)
class Explanation:
    kind: str
    text: str


def _where(data: ObservedRows, findings: Iterable[Finding]) -> str:
    columns = sorted({j for finding in findings for j in finding.columns})
    noun = "column" if data.rows.recorded is None else "output"
    return named(noun, data.rows.column_labels(columns))


def _takes_a_copula(data: ObservedRows) -> bool:
    n, p = data.rows.values.shape
    return data.rows.recorded is None and 1 < p < n - 2


def explain_ties(data: ObservedRows, is_coarse: Array, rate: float | None) -> Explanation:
    """Of ties in some columns, which would make a true null fail at about this rate."""
    kinds: dict[str, list[Finding]] = {}
    for finding in data.screening.of_ties:
        if is_coarse[list(finding.columns)].any() and finding.variant != "digits":
            kinds.setdefault(finding.kind, []).append(finding)
    facts = [f"rounded or tied values in {named('column', data.rows.column_labels(is_coarse))}"]
    if repeats := kinds.get("repeated rows"):
        count = round(repeats[0].strength * len(data.rows.values))
        facts, kinds = [counted(count, "repeated row")], {"repeated rows": repeats}
    if "floor" in kinds and "ceiling" in kinds:
        kinds["floor"] += kinds.pop("ceiling")
    if len(kinds) > 1 and data.fit.steps is not None:
        kinds.pop("rounded", None)
    harm = "may well be rejected"
    if rate is not None:
        harm = f"would be rejected about {max(rate, 0.1):.0%} of the time at the 5% level"
    remedies = " ".join(_tie_remedy(data, found) for found in kinds.values())
    text = (
        f"The data has {facts[0]}. The hypothesis is a continuous distribution, so with such ties "
        f"a true null {harm}. {remedies}"
    )
    kind = next((kind for kind in kinds if kind != "rounded"), "rounded")
    return Explanation(kind, text.strip())


def _tie_remedy(data: ObservedRows, found: list[Finding]) -> str:
    worst = max(found, key=lambda finding: finding.strength)
    column = (data.unranked or data.rows).values[:, worst.columns[0]]
    below, at, above = (np.mean(np.sign(column - worst.value) == side) for side in (-1, 0, 1))
    pile = f"{max(at, worst.strength):.0%} of {_where(data, [worst])} is {worst.value:g}"
    copula = " CopulaGoF tests the dependence of such columns." if _takes_a_copula(data) else ""
    can_censor = data.offers_resolution and data.rows.recorded is None and data.has_own_units
    censoring = " Pass censoring='auto', or the limits." if can_censor else ""
    if worst.kind == "repeated rows":
        return "If rows were copied by mistake, as by a join, keep one of each."
    if worst.kind == "heap":
        limit = ""
        if can_censor and worst.value > 0 and 0 < below < min(at, above / 2):
            (label,) = data.rows.column_labels(list(worst.columns))
            limits = f"{{{label!r}: ({worst.value!r}, None)}}"
            limit = f" If it is a limit of detection, they are no gaps: pass censoring={limits}."
        return (
            f"There is a heap: {pile}. If such values stand for gaps, or for days with no trade, "
            f"put them back as NaN and pass nan_policy='impute' or 'omit'.{limit}"
        )
    if worst.kind in ("floor", "ceiling"):
        return (
            "Values pile up at a floor or a ceiling, as at a limit of detection or where times are "
            f"censored: {pile}. Keep those rows.{censoring}{copula}"
        )
    if worst.kind == "rating scale":
        return (
            "They have few values, between a floor and a ceiling, as on a rating scale. Keep the "
            f"rows.{copula}"
        )
    if not any(finding.value for finding in found):
        return (
            "They lie on no even grid, as if they were rounded and then transformed. Test them "
            f"in the units in which they were recorded.{copula}"
        )
    if not data.offers_resolution:
        return "If they were rounded, test the columns that were not, or a discrete distribution."
    return "If they were rounded, pass resolution='auto' or the step, and the null is rounded too."


def explain_table(data: ObservedRows, is_rejected: bool) -> list[Explanation]:
    """All but the ties. Most findings bear on a rejection alone."""
    found = list(data.screening.of_columns) if is_rejected else []
    if is_rejected and data.fit.steps is not None:
        found += [each for each in data.screening.of_ties if each.variant == "digits"][:1]
    if is_rejected and data.dependence == "volatility":
        left = [each for each in data.screening.of_order if each.kind in _DEPENDENCE]
        found += [replace(each, variant="filtered") for each in left[:1]]
        found += moving_correlations(data.rows.values)
    if data.dependence == "serial" or (is_rejected and data.dependence is None):
        found += _about_the_order(data, is_rejected)
    texts = [(each.kind, _text(data, each)) for each in found]
    return [Explanation(kind, text) for kind, text in texts if text]


def _about_the_order(data: ObservedRows, is_rejected: bool) -> list[Finding]:
    found = {(each.kind, each.variant): each for each in data.screening.of_order}
    kinds = {kind: each for (kind, _), each in reversed(found.items())}
    cycles: list[str] = [
        k
        for k in ("trend", "season")
        if k in kinds and kinds[k].moves_the_mean(len(data.rows.values))
    ]
    serial = kinds.get("serial")
    if serial and serial.strength**2 * len(serial.columns) < 0.1 * data.rows.values.shape[1] ** 0.7:
        del kinds["serial"]  # a little, in a few of many columns
    if len(data.rows.values) < 100:  # too few to fit a volatility model
        kinds.pop("volatility", None)
    if data.dependence is None:
        wanted: list[str] = cycles or [kind for kind in _DEPENDENCE if kind in kinds][:1]
    else:
        if "trend" in cycles and (kinds["trend"].variant or data.source.layers()[0].warning):
            cycles.remove("trend")  # the source tells of a series that is too persistent
        wanted = ["unsorted", "repeated times", *cycles]
        wanted += ["holes", "volatility"] if is_rejected else []
    return [kinds[kind] for kind in wanted if kind in kinds]


def _text(data: ObservedRows, finding: Finding) -> str:
    where, share = _where(data, [finding]), f"{finding.strength:.0%}"
    labels: list[Any] = data.rows.column_labels(list(finding.columns))
    model = "Add it to the model"
    if data.rows.recorded is None:
        model = "Model it, and test what is left with ResidualGoF"
    no_order = " If the order means nothing, pass dependence='independent'."
    no_order = no_order if data.dependence is None else ""
    match finding.kind, finding.variant:
        case "identifier", _:
            return (
                f"The values of {where} look like identifiers, such as row numbers, and not like "
                "measurements. Drop such columns."
            )
        case "constant sum", "":
            return (
                f"One of columns {listing(labels)} is the sum or the remainder of the others, but "
                "for rounding, so the test sees that rounding error as a column of its own. Drop "
                "one of them: it is redundant."
            )
        case "selective gaps", _:
            return (
                f"The incomplete rows that were dropped, {share} of all, differ from the others in "
                f"{where}. So the rows that are left are a selected sample, and that alone can "
                "make a true null fail. Keep those rows, with nan_policy='impute'."
            )
        case "heap", _:
            return (
                f"The values of {where} heap at round numbers, or come from two grids, but "
                "resolution allows for one grid only. Round them to the coarser grid first, as to "
                "multiples of 5 or 10."
            )
        case "unsorted", _:
            return (
                "The time index is out of order, but dependence='serial' takes the rows in the "
                "order given. Sort them, with X.sort_index()."
            )
        case "repeated times", _:
            return (
                f"{share} of the rows repeat a time of the index, so they are not one series. Give "
                "each series a column of its own, or pass dependence='groups'."
            )
        case "holes", _:
            return (
                "The time index has long holes, and dependence='serial' takes the rows on either "
                "side of one for neighbours. Test the longest stretch without a hole too."
            )
        case "trend", "wandering":
            return (
                f"The rows look dependent: {where} can wander or follow a trend, and such a series "
                f"has no one distribution. Test the differences between rows.{no_order}"
            )
        case "trend", _:
            return (
                f"A trend explains up to {share} of the variance of {where}, so the rows have no "
                f"one distribution. {model}, or test the differences between rows.{no_order}"
            )
        case "season", _:
            return (
                f"A fixed season, with a period of {finding.value:.4g} rows, explains up to "
                f"{share} of the variance of {where}, so the rows have no one distribution, and "
                f"the p-value says little. {model}.{no_order}"
            )
        case "moving correlations", _:
            return (
                "The innovations' correlations change over time, which the filter of each column "
                "does not allow for, and that alone can make a true null fail. Test shorter "
                "periods, or one column at a time."
            )
        case _, "filtered":
            return (
                f"The GARCH filter leaves dependence in {where}, and that alone can make a true "
                "null fail. Fit a richer model, as with arch, and test its standardised residuals."
            )
        case "serial", _:
            return (
                f"The rows look dependent: their autocorrelation is {finding.strength:.2f} in size "
                f"at lag {finding.value:g}, and that alone can make a true null fail. Pass "
                "dependence='serial' for a series, or dependence='groups' and their labels for "
                f"groups.{no_order}"
            )
        case "volatility", _:
            remedy = "Fit a volatility model, such as GARCH, and test its standardised residuals."
            if data.rows.recorded is None:
                remedy = "For returns, pass dependence='volatility', to test their innovations."
            return (
                "The volatility clusters: far rows follow far rows (their distances have a mean "
                f"autocorrelation of {finding.strength:.2f} at short lags), which "
                f"makes the tails heavy. {remedy}"
            )
    return ""
