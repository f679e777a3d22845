"""How each changed column and pair differs, in words and numbers."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._text import REPORT_LEVEL
from skgof._samples._boxes import Box
from skgof._samples._comparison import Comparison
from skgof._samples._permutations import COLUMN_KINDS
from skgof._samples._sample import SampleColumn
from skgof._utils._messages import counted, listing, quoted, rounded
from skgof._utils._types import Array

MOST_DESCRIBED = 5
"""So many columns, and so many pairs, are described in the advice. By judgement."""
_CLEAR_SCORE = 2.5
"""A column's location or spread is said to differ beyond so many standard errors. By judgement."""
_LEAST_EXPLAINED = 0.5
"""And only if that has this share of the column's evidence. By judgement."""
_LEAST_SPREAD_RATIO = 1.1
"""Spreads that are closer than this are not said to differ. By judgement."""
_RARE = 1e-4
_LEAST_SHARE_BEYOND = 0.03
"""Values past an end of the reference are told of if chance would give as many so seldom, and
they are this share of the column. By judgement."""
_LARGEST_TAIL = 0.1
_N_TAILS = 30
"""A sentence on a tail is about the clearest of so many, up to this share. By judgement."""
_MOST_ROWS = 200_000
"""So many evenly spaced rows of each table give the numbers in a sentence. By judgement."""

HYPOTHESIS = "the two tables come from one distribution"


class Difference(NamedTuple):
    cause: str
    text: str
    """A clause, whose numbers are of the new table and then of the reference."""


def column_differences(comparison: Comparison) -> dict[Hashable, Difference]:
    """Those of the columns that differ at 5%, the clearest first."""
    strongest = comparison.strongest(COLUMN_KINDS)
    differences = {}
    for (j,), number in sorted(strongest.items(), key=lambda item: -comparison.evidence[item[1]]):
        label = comparison.labels[j]
        if comparison.column_pvalues[label] <= REPORT_LEVEL:
            kind = comparison.task.terms.statistics[number].kind
            pair = comparison.new.columns[label], comparison.reference.columns[label]
            differences[label] = _column_difference(kind, *pair)
    return differences


def _column_difference(kind: str, new: SampleColumn, reference: SampleColumn) -> Difference:
    if kind == "gaps" or new.is_empty or reference.is_empty:
        shares = [np.isnan(column.values).mean() for column in (new, reference)]
        return Difference("missing values", f"is missing in {_against(*shares)}")
    if new.levels is not None:
        return Difference("categories", _level_difference(new, reference))
    first = _known(new)
    second = _known(reference)
    if kind == "heaps":
        return Difference("shape", _heap_difference(first, second))
    beyond = _beyond_the_reference(first, second)
    if kind == "tails":
        return Difference("shape", beyond or _tail_difference(first, second))
    cause, text = _smooth_difference(first, second)
    if beyond and cause == "shape":
        return Difference(cause, beyond)
    return Difference(cause, f"{text}, and {beyond}" if beyond else text)


def _beyond_the_reference(new: Array, reference: Array) -> str:
    """Describe values past an end of the reference, such as negative amounts, if they are many."""
    n_below = int((new < reference.min()).sum())
    n_above = int((new > reference.max()).sum())
    count = max(n_below, n_above)
    # The chance that so many of the pooled extremes would all be of the new table:
    chance = (len(new) / (len(new) + len(reference))) ** count
    if chance > _RARE or count < _LEAST_SHARE_BEYOND * len(new):
        return ""
    if n_below >= n_above:
        where = f"under the reference's least value, {reference.min():,.7g},"
    else:
        where = f"over the reference's greatest value, {reference.max():,.7g},"
    return f"is {where} in {count / len(new):.0%} of the rows"


def _known(column: SampleColumn) -> Array:
    known = column.values[~np.isnan(column.values)]
    return known[:: 1 + len(known) // _MOST_ROWS]


def _against(new_share: float, reference_share: float) -> str:
    digits = 0 if abs(new_share - reference_share) >= 0.03 else 1
    return f"{new_share:.{digits}%} of the rows, against {reference_share:.{digits}%}"


def _numbers_against(new: float, reference: float) -> str:
    """Two numbers, with as many digits as tell them apart."""
    texts = rounded(new), rounded(reference)
    for digits in range(4, 13):
        if texts[0] != texts[1]:
            break
        texts = f"{new:,.{digits}g}", f"{reference:,.{digits}g}"
    return f"{texts[0]} against {texts[1]}"


def _clearest(new_counts: Array, reference_counts: Array, sizes: tuple[int, int]) -> int:
    """Of several sets of rows, the position of the one whose share differs most clearly."""
    angles = [
        np.arcsin(np.sqrt(c / n))
        for c, n in zip((new_counts, reference_counts), sizes, strict=True)
    ]
    return int(np.abs(angles[0] - angles[1]).argmax())


def level_counts(column: SampleColumn) -> Array:
    codes = column.values[~np.isnan(column.values)].astype(np.intp)
    return np.bincount(codes, minlength=len(column.levels or ()))


def _level_difference(new: SampleColumn, reference: SampleColumn) -> str:
    assert new.levels is not None
    first = level_counts(new)
    second = level_counts(reference)
    sizes = len(new.values), len(reference.values)
    level = _clearest(first, second, sizes)
    name = quoted(new.levels[level])
    is_unseen = (second == 0) & (first > 0)
    # Many rare levels are missed by any sample, about as often as the reference has lone ones.
    unseen_share = first[is_unseen].sum() / sizes[0]
    level_gap = abs(first[level] / sizes[0] - second[level] / sizes[1])
    if is_unseen.sum() > 1 and unseen_share - (second == 1).sum() / sizes[1] > level_gap:
        return (
            f"has {is_unseen.sum():,} levels that the reference lacks, in {unseen_share:.0%} of "
            "the rows"
        )
    if not second[level]:
        return f"is {name} in {counted(first[level], 'row')}, and never in the reference"
    return f"is {name} in {_against(first[level] / sizes[0], second[level] / sizes[1])}"


def _heap_difference(new: Array, reference: Array) -> str:
    distinct, places = np.unique(np.concatenate([new, reference]), return_inverse=True)
    first = np.bincount(places[: len(new)], minlength=len(distinct))
    second = np.bincount(places[len(new) :], minlength=len(distinct))
    value = _clearest(first, second, (len(new), len(reference)))
    against = _against(first[value] / len(new), second[value] / len(reference))
    return f"is {distinct[value]:g} in {against}"


def _tail_difference(new: Array, reference: Array) -> str:
    pooled = np.concatenate([new, reference])
    shares = np.geomspace(min(2 / len(pooled), _LARGEST_TAIL), _LARGEST_TAIL, _N_TAILS)
    lows = np.quantile(pooled, shares, method="higher")
    highs = np.quantile(pooled, 1 - shares, method="lower")

    def counts(values: Array) -> Array:
        return np.r_[(values[:, None] < lows).sum(axis=0), (values[:, None] > highs).sum(axis=0)]

    first = counts(new)
    second = counts(reference)
    tail = _clearest(first, second, (len(new), len(reference)))
    side = "under" if tail < len(lows) else "over"
    against = _against(first[tail] / len(new), second[tail] / len(reference))
    return f"is {side} {rounded(np.r_[lows, highs][tail])} in {against}"


def _rank_score(first: Array, second: Array) -> float:
    """Mann and Whitney's standard score, which is positive if the first values are the larger."""
    ranks = stats.rankdata(np.concatenate([first, second]))
    error = ranks.std() * np.sqrt(len(second) / len(first) / len(ranks))
    return float((ranks[: len(first)].mean() - ranks.mean()) / error) if error else 0.0


def _smooth_difference(new: Array, reference: Array) -> Difference:
    distinct = np.unique(np.concatenate([new, reference]))
    if len(distinct) == 2:
        shares = (new == distinct[1]).mean(), (reference == distinct[1]).mean()
        return Difference("location", f"is {distinct[1]:g} in {_against(*shares)}")
    medians = np.median(new), np.median(reference)
    distances = np.abs(new - medians[0]), np.abs(reference - medians[1])
    shift = _rank_score(new, reference)
    stretch = _rank_score(*distances)
    largest = max(abs(shift), abs(stretch))
    clauses = {}
    if abs(shift) > max(_CLEAR_SCORE, _LEAST_EXPLAINED * largest):
        centre, centres = "median", medians
        if np.sign(medians[0] - medians[1]) != np.sign(shift):  # as with many ties
            centre, centres = "mean", (new.mean(), reference.mean())
        direction = "higher" if shift > 0 else "lower"
        clauses["location"] = f"{direction} ({centre} {_numbers_against(*centres)})"
    spreads = distances[0].mean(), distances[1].mean()
    is_stretched = abs(stretch) > max(_CLEAR_SCORE, _LEAST_EXPLAINED * largest)
    wider, narrower = spreads if stretch > 0 else spreads[::-1]
    if is_stretched and wider > _LEAST_SPREAD_RATIO * narrower:
        amount = "more" if stretch > 0 else "less"
        clauses["scale"] = f"{amount} spread (mean deviation {_numbers_against(*spreads)})"
    if not clauses:
        return Difference("shape", f"has another shape: it {_range_difference(new, reference)}")
    cause = max(clauses, key=lambda name: abs(shift if name == "location" else stretch))
    return Difference(cause, f"is {' and '.join(clauses.values())}")


def _range_difference(new: Array, reference: Array) -> str:
    """Describe the range of values whose share differs most, as Kuiper's statistic finds it."""
    cuts = np.unique(np.concatenate([new, reference]))
    below = [np.searchsorted(np.sort(x), cuts, side="right") / len(x) for x in (new, reference)]
    gaps = below[0] - below[1]
    start, end = sorted([int(gaps.argmin()), int(gaps.argmax())])
    against = _against(*(shares[end] - shares[start] for shares in below))
    return f"is over {rounded(cuts[start])} and at most {rounded(cuts[end])} in {against}"


def pair_differences(comparison: Comparison) -> dict[tuple[Hashable, Hashable], Difference]:
    """Those of the pairs whose dependence differs at 5%, the clearest first.

    Other shares of a column's levels change its association with any column that depends on it, so
    such pairs come last, and say so.
    """
    strongest = comparison.strongest(("dependence",))
    changed = column_differences(comparison)
    remixed = [label for label in changed if changed[label].cause == "categories"]
    differences = {}
    explained = {}
    for (j, k), _ in sorted(strongest.items(), key=lambda item: -comparison.evidence[item[1]]):
        pair = comparison.labels[j], comparison.labels[k]
        if comparison.pair_pvalues[pair] > REPORT_LEVEL:
            continue
        if causes := [label for label in pair if label in remixed]:
            text = (
                f"are associated otherwise, which the shares of {listing(causes)} alone can cause"
            )
            explained[pair] = Difference("dependence", text)
        else:
            differences[pair] = Difference("dependence", _dependence_difference(comparison, pair))
    return differences | explained


def _dependence_difference(comparison: Comparison, pair: tuple[Hashable, Hashable]) -> str:
    correlations = []
    for sample in (comparison.new, comparison.reference):
        columns = [sample.columns[label] for label in pair]
        values = np.column_stack([column.values for column in columns])
        values = values[~np.isnan(values).any(axis=1)][:: 1 + len(values) // _MOST_ROWS]
        has_categories = any(column.levels is not None for column in columns)
        if has_categories or len(values) < 3 or not np.ptp(values, axis=0).all():
            return "go together in another way"
        correlations.append(stats.spearmanr(*values.T).statistic)
    digits = 2 if abs(correlations[0] - correlations[1]) > 0.02 else 3
    return (
        f"have a rank correlation of {correlations[0]:.{digits}f}, against "
        f"{correlations[1]:.{digits}f}"
    )


def diagnosis_of(comparison: Comparison, region: Box | None, notes: tuple[str, ...]) -> Diagnosis:
    """Say where the tables differ, if they do. A sentence's first number is the new table's."""
    of_columns = column_differences(comparison)
    of_pairs = pair_differences(comparison)
    subjects = {label: f"Column {quoted(label)}" for label in of_columns}
    sentences: dict[str, list[str]] = {}
    for label, (cause, text) in list(of_columns.items())[:MOST_DESCRIBED]:
        sentences.setdefault(cause, []).append(f"{subjects[label]} {text}.")
    for pair, (cause, text) in list(of_pairs.items())[:MOST_DESCRIBED]:
        sentences.setdefault(cause, []).append(f"Columns {listing(pair)} {text}.")
    if comparison.pvalue <= REPORT_LEVEL and not sentences:
        sentences["shape"] = [unnamed_difference(comparison)]
    advice = {cause: " ".join(texts) for cause, texts in sentences.items()}
    details = {
        "columns": {label: difference.text for label, difference in of_columns.items()},
        "pairs": {pair: difference.text for pair, difference in of_pairs.items()},
        "region": None if region is None else region.details(),
    }
    return Diagnosis(
        cause=next(iter(advice), None),
        components={},
        column_pvalues=comparison.column_pvalues,
        outliers=np.empty(0, dtype=np.intp),
        outlier_labels=None,
        hypothesis=HYPOTHESIS,
        notes=notes,
        _floor=comparison.null.floor,
        _details=details,
        _advice=advice,
        _seeks_outliers=False,
    )


def unnamed_difference(comparison: Comparison) -> str:
    """What the strongest component says, where no column or pair stands out alone."""
    pvalues = comparison.component_pvalues()
    strongest = min(pvalues, key=pvalues.__getitem__)
    opening = "No column or pair stands out alone."
    if strongest in ("distance", "residual"):
        return f"{opening} The rows of one table keep closer to the pattern that the columns form."
    if strongest in COLUMN_KINDS:
        kinds = (strongest,)
        (j,), _ = max(
            comparison.strongest(kinds).items(), key=lambda item: comparison.evidence[item[1]]
        )
        return f"{opening} Column {quoted(comparison.labels[j])} comes nearest."
    return f"{opening} The tables differ in how their columns combine, or a little in many."
