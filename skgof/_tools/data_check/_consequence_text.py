"""The answer to "Does it matter?", in a few sentences."""

from collections import defaultdict
from collections.abc import Mapping

from skgof._tools.data_check._consequences import HARMLESS, Consequence

_NAMES = {
    "means": "tests of means",
    "variances": "intervals for variances",
    "correlations": "tests of correlations",
    "limits": "95% limits",
    "tails": "1% tail limits",
}
_NAMES_WITH_CLASSES = _NAMES | {"variances": "F and Bartlett tests of variances"}


def consequence_sentences(table: Mapping[str, Consequence], *, has_classes: bool) -> str:
    """Say which uses are safe, how the others fail, and what to use in their place.

    An unclear use gets no number, since its estimate decides nothing.
    """
    names = _NAMES_WITH_CLASSES if has_classes else _NAMES
    uses = dict(table)
    has_several_columns = "correlations" in uses
    sentences = []
    if has_classes and "means" in uses:
        sentences.append(_about_anova(uses.pop("means"), has_several_columns))

    if safe := {names[use]: row for use, row in uses.items() if row["verdict"] == "safe"}:
        worst = max(safe.values(), key=lambda row: row["actual"] / row["nominal"])
        sentences.append(f"{_listed(list(safe))} {_keeping(worst, 'keep their')}.")

    unsafe: dict[tuple[str, float], dict[str, Consequence]] = defaultdict(dict)
    for use, row in uses.items():
        if row["verdict"] == "unsafe":
            unsafe[row["instead"], row["nominal"]][names[use]] = row
    for (instead, nominal), rows in unsafe.items():
        rates = _listed([_percent(row["actual"]) for row in rows.values()])
        where = _place(list(rows.values())) if has_several_columns else ""
        sentences.append(
            f"{_listed(list(rows))} err about {rates} of the time{where}, "
            f"not {_percent(nominal)}: use {instead}."
        )

    if unclear := [names[use] for use, row in uses.items() if row["verdict"] == "unclear"]:
        sentences.append(f"It is unclear for {_listed(unclear)}.")
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)


def _keeping(worst: Consequence, keep: str) -> str:
    """Words such as "keep their level", with the rate if that is not close to the nominal one."""
    if worst["actual"] <= HARMLESS * worst["nominal"]:
        return f"{keep} level"
    rates = f"{_percent(worst['actual'])}, not {_percent(worst['nominal'])}"
    return f"roughly {keep} level (at worst {rates})"


def _place(rows: list[Consequence]) -> str:
    """Say whose rates these are, since the other columns may do better."""
    column = rows[0]["column"]
    is_one_column = len(rows) == 1 and not isinstance(column, tuple)
    return f" in {column!r}" if is_one_column else " at worst"


def _about_anova(means: Consequence, has_several_columns: bool) -> str:
    test = "an ANOVA or MANOVA" if has_several_columns else "an ANOVA"
    if means["verdict"] == "safe":
        return f"Go on with {test}: it {_keeping(means, 'keeps its')}."
    if means["verdict"] == "unclear":
        return f"{test} may not keep its level: to be safe, use {means['instead']}."
    return (
        f"Do not go on with {test}, which errs about {_percent(means['actual'])} of the "
        f"time, not {_percent(means['nominal'])}: use {means['instead']}."
    )


def _percent(rate: float) -> str:
    """Two significant digits, without a needless zero."""
    return f"{float(f'{100 * rate:.2g}'):g}%"


def _listed(words: list[str]) -> str:
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"
