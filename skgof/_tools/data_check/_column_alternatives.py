"""What fits one column instead, and whether a family that passed is as likely as any other."""

from collections.abc import Collection, Hashable, Mapping

from skgof._tools.tables._column import Column
from skgof._tools.tables._column_families import GENERAL_FAMILIES, suitable_names
from skgof._tools.tables._column_ranking import Fit, close_to_best, rank_families
from skgof._tools.tables._column_table import rivals_sentence, staged_test, weak_test_sentence
from skgof._tools.tables._rows import LEVEL, Row

_MOST_TESTED = 2
"""At most so many families are tested. By judgement."""

_RESAMPLES = (49, 199)
"""A trial has the first number of resamples, and the second if it is borderline. By judgement."""


def rank_alternatives(
    column: Column, general: Collection[str], asked: Mapping[Hashable, object]
) -> dict[Hashable, Fit]:
    """Rank the usual families with some general ones, and the one that was asked for."""
    wanted = {"normal", *general}
    families: dict[Hashable, object] = {
        name: name
        for name in suitable_names(column)
        if name not in GENERAL_FAMILIES or (name in wanted and not column.is_small_counts)
    }
    return rank_families(column, {**families, **asked}, is_all=True)[0]


def try_likeliest(
    column: Column, fits: Mapping[Hashable, Fit], settings: Mapping[str, object]
) -> tuple[dict[Hashable, Row], str]:
    """Test the best families until one passes. That one comes first, with a word on its rivals."""
    close = close_to_best(fits)
    tested: dict[Hashable, Row] = {}
    for label in close[:_MOST_TESTED]:
        try:
            row = staged_test(column, fits[label], settings, _RESAMPLES)
        except ValueError:
            continue
        if row.result.pvalue > LEVEL:
            rivals = {rival: fits[rival] for rival in close if rival not in tested}
            return {label: row} | tested, weak_test_sentence(column) or rivals_sentence(rivals)
        tested[label] = row
    return tested, ""


def compare_passed(
    column: Column, fits: Mapping[Hashable, Fit], label: Hashable, hides_zeros: bool
) -> str:
    """Say how a family that passed compares. ``hides_zeros`` if its test took them for censored."""
    if label not in fits:
        return ""
    close = close_to_best(fits)
    counts = [other for other, fit in fits.items() if fit.candidate.is_of_counts]
    if hides_zeros:
        comparison = f"If the zeros are true zeros, the likeliest is family={close[0]!r}."
    elif label not in close:
        comparison = f"It passes, but family={close[0]!r} has a clearly better likelihood."
    elif column.is_small_counts and counts and label not in counts:
        comparison = f"These are counts, for which the likeliest is family={counts[0]!r}."
    else:
        comparison = rivals_sentence({other: fits[other] for other in [label, *close]})
    return f"{weak_test_sentence(column)} {comparison}".strip()
