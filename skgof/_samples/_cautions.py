"""What can make a comparison mislead: shared rows, shared groups, and dependence."""

import math

import numpy as np

from skgof._data._rows import Rows
from skgof._data.screening._screen import MOST_ROWS, Screening
from skgof._gof.results._text import REPORT_LEVEL
from skgof._samples._comparison import Comparison
from skgof._samples._sample import Sample
from skgof._utils._messages import counted, named
from skgof._utils._types import Array

_MOST_CHANCE_COPIES = 2
_NEARLY_ALL = 0.95
"""So few shared rows count only if a column has this share of distinct values. By judgement."""
_CLEAR_EXCESS = 3
"""Shared rows get a note if they exceed chance by so many standard errors. By judgement."""
_FEW_BLOCKS = 16
"""With fewer blocks in all, a pass says little. By judgement."""
_MOST_SCREENED_COLUMNS = 50
"""The order of the rows is screened in so many columns. By judgement."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""An odd multiplier with well-mixed bits, from the golden ratio, for hashing rows."""


def warnings_of(comparison: Comparison) -> list[str]:
    """The reasons why the p-value may be too small, or cannot be small."""
    warnings = list(comparison.units.warnings)
    if comparison.dependence is None and comparison.pvalue <= REPORT_LEVEL:
        warnings += _undeclared_dependence(comparison)
    units = comparison.units
    n_labellings = math.comb(len(units), int(units.is_new.sum()))
    n_extreme = 2 if units.share == 1 / 2 else 1  # swapping equal tables changes no statistic
    if n_labellings < n_extreme / REPORT_LEVEL:
        warnings.append(
            f"With {len(units)} {units.description} in all, no p-value can reach 5%. Give more."
        )
    elif (
        comparison.dependence == "serial"
        and len(units) < _FEW_BLOCKS
        and comparison.pvalue > REPORT_LEVEL
    ):
        warnings.append(
            f"The series make only {len(units)} blocks, so the test can miss even a large "
            "difference. Remove any trend or season first, or give longer series."
        )
    return warnings


def notes_of(comparison: Comparison) -> list[str]:
    reference = comparison.reference
    new = comparison.new
    return [*comparison.units.notes, *_shared_rows(reference, new), *_shared_groups(reference, new)]


def _undeclared_dependence(comparison: Comparison) -> list[str]:
    for name, sample in [("the reference", comparison.reference), ("X", comparison.new)]:
        columns = {
            k: c.values for k, c in sample.columns.items() if c.levels is None and not c.is_empty
        }
        labels = tuple(columns)[:_MOST_SCREENED_COLUMNS]
        if not labels:
            continue
        rows = Rows(np.column_stack([columns[label][:MOST_ROWS] for label in labels]), labels)
        positions = sorted({j for finding in Screening(rows).of_order for j in finding.columns})
        if positions:
            return [
                f"The rows of {name} look dependent: in "
                f"{named('column', rows.column_labels(positions))}, each is like the ones before. "
                "Such rows are told apart too often. Pass dependence='serial' for a series, or "
                "dependence='groups' with the groups. If the order means nothing, pass "
                "dependence='independent'."
            ]
    return []


def _row_hashes(sample: Sample) -> Array:
    hashes = np.zeros(sample.n_rows, dtype=np.uint64)
    for column in sample.columns.values():
        # Adding 0 turns -0 into 0, and all gaps get one pattern of bits.
        hashes ^= np.nan_to_num(column.values + 0.0, nan=np.inf).view(np.uint64)
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(29)
    return hashes


def _has_measurements(sample: Sample) -> bool:
    """Whether some column alone tells nearly all the rows apart."""
    n_distinct = max(len(np.unique(column.values)) for column in sample.columns.values())
    return n_distinct > _NEARLY_ALL * sample.n_rows


def _shared_rows(reference: Sample, new: Sample) -> list[str]:
    """Tables of few distinct rows share some by chance, as random halves of them would."""
    hashes = np.concatenate([_row_hashes(reference), _row_hashes(new)])
    _, places, totals = np.unique(hashes, return_inverse=True, return_counts=True)
    in_new = np.bincount(places[reference.n_rows :], minlength=len(totals))
    is_shared = (in_new > 0) & (in_new < totals)
    share = new.n_rows / len(hashes)
    chances = 1 - share**totals - (1 - share) ** totals
    excess = is_shared.sum() - chances.sum()
    only_copies_repeat = is_shared.sum() == (totals > 1).sum() and totals.max() == 2
    # Rows of whole numbers, such as ages and codes, can match once or twice by chance.
    only_copies_repeat &= is_shared.sum() > _MOST_CHANCE_COPIES or _has_measurements(new)
    is_clear = excess > _CLEAR_EXCESS * math.sqrt(max((chances * (1 - chances)).sum(), 1))
    if not is_shared.any() or not (is_clear or only_copies_repeat):
        return []
    n_copies = int(in_new[is_shared].sum())
    return [
        f"The tables share rows: the reference has exact copies of {n_copies:,} of the "
        f"{counted(new.n_rows, 'row')} of X. "
        "Copies make the tables look more alike than two samples "
        "would. If X was generated, compare it with rows that the generator has not seen."
    ]


def _shared_groups(reference: Sample, new: Sample) -> list[str]:
    shared = set(reference.group_labels or ()) & set(new.group_labels or ())
    if not shared:
        return []
    return [
        f"Both tables have {len(shared):,} of the groups' labels, and the test takes them for "
        "different groups. If they are the same ones, the p-value is too large."
    ]
