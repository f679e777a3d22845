"""What is permuted: rows, whole groups, blocks of a series, or random bins of any of those.

Under the hypothesis the units of the two tables are exchangeable, so the test is exact. They are
put in a random order, so that no tie is ever broken by the table that a row came from.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from skgof._samples._sample import Sample
from skgof._utils._messages import counted
from skgof._utils._types import Array

_MOST_UNITS = 4096
_MOST_UNIT_COLUMNS = 400_000
_FEWEST_BINS = 256
"""With more units than the first number, or than the second over the columns, they are put into
bins, of which there are at least the third. By judgement: that bounds time and memory."""
_BINS = 1024
"""The number of bins that is aimed at. By judgement."""
_FEWEST_BINS_OF_A_TABLE = 24
"""The smaller table keeps at least so many units. By judgement."""
_MOST_IMBALANCE = 40
"""A large table is thinned to this multiple of the other, which by theory widens the standard
errors by at most 1.3%."""

_BLOCK_PER_GAP = 4
_FEWEST_BLOCKS = 5
"""A block of a series is so many times as long as the gap after it, and a table has at least so
many blocks. By simulation, in benchmarks/samples.py."""
_MOST_MEMORY_ROWS = 20_000
_MOST_MEMORY_COLUMNS = 50
"""A series' memory is measured in so many of its first rows and columns. By judgement."""
_SMALLEST_AUTOCORRELATION = 0.1
"""Rows count as independent from the lag at which the autocorrelation is below this. By
judgement."""


@dataclass(frozen=True, eq=False)
class Units:
    """The rows of both tables, arranged so that each unit's rows are together."""

    rows: Array
    """The position of each row among those of the reference followed by those of the new table."""
    sizes: Array
    is_new: Array
    """For each unit."""
    description: str
    """What is permuted, as a plural noun."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def share(self) -> float:
        """The share of the units that are of the new table."""
        return float(self.is_new.mean())

    def of_each_row(self) -> Array:
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    def rows_are_new(self) -> Array:
        return np.repeat(self.is_new, self.sizes)

    def sums(self, values: Array) -> Array:
        """Add up the values of each unit's rows."""
        if len(self) == len(self.rows):
            return values
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, dtype=np.float64)

    def permutation_variances(self, centred_sums: Array) -> Array:
        """The variance of the new table's total of each column of sums, over all permutations."""
        factor = self.share * (1 - self.share) * len(self) / (len(self) - 1)
        return np.asarray(factor * np.einsum("ij,ij->j", centred_sums, centred_sums))

    def permuted(self, rng: np.random.Generator, size: int) -> Array:
        """Draw labellings of shape (size, n_units), in which True marks the new table."""
        return rng.permuted(np.tile(self.is_new, (size, 1)), axis=1)


class _Blocks(NamedTuple):
    length: int
    gap: int
    """The rows that are left out after each block, so that it is independent of the next."""
    is_too_short: bool


def units_of(
    reference: Sample, new: Sample, dependence: str | None, rng: np.random.Generator
) -> Units:
    """Divide both tables into units, and shuffle those."""
    notes = []
    warnings = []
    if dependence == "groups":
        assert reference.groups is not None
        assert new.groups is not None
        codes = [reference.groups, new.groups]
        noun = "groups"
        description = "whole groups"
    elif dependence == "serial":
        blocks = _choose_blocks(reference, new)
        codes = [_block_codes(sample.n_rows, blocks) for sample in (reference, new)]
        noun = "blocks"
        description = f"blocks of {counted(blocks.length, 'row')}"
        if blocks.gap:
            description += f", with {blocks.gap:,} left out after each"
        if blocks.is_too_short:
            warnings.append(
                "A series is short for how long it remembers, so its blocks are not independent "
                "and the p-value may be too small. Remove any trend or season, compare the "
                "changes from row to row, or give longer series."
            )
    else:
        codes = [np.arange(sample.n_rows) for sample in (reference, new)]
        noun = description = "rows"

    counts = [int(table_codes.max()) + 1 for table_codes in codes]
    kept_counts, bin_size = _binning(counts, len(reference.columns))
    n_left_out = sum(counts) - sum(kept_counts)
    if n_left_out or bin_size > 1:
        codes = [_binned(codes[k], counts[k], kept_counts[k], bin_size, rng) for k in range(2)]
    if n_left_out > 2 * bin_size:  # more than is left over from equal bins
        notes.append(
            f"Only {max(kept_counts):,} of the larger table's {max(counts):,} {noun} were used, at "
            "random. More would add almost no power."
        )
    if bin_size > 1:
        description = f"random bins of {bin_size:,} {description}"
        if n_left_out:
            description += f", without {n_left_out:,} {noun}"
    rows, sizes, is_new = _shuffled(codes, rng)
    return Units(rows, sizes, is_new, description, tuple(notes), tuple(warnings))


def _binning(counts: list[int], n_columns: int) -> tuple[list[int], int]:
    """How many units of each table are used, and how many go into one bin."""
    most_units = int(np.clip(_MOST_UNIT_COLUMNS // n_columns, _FEWEST_BINS, _MOST_UNITS))
    if sum(counts) <= most_units:
        return counts, 1
    fewer = min(counts)
    thinned = [min(count, max(_MOST_IMBALANCE * fewer, most_units - fewer)) for count in counts]
    if sum(thinned) <= most_units:
        return thinned, 1
    size = math.ceil(sum(thinned) / min(_BINS, most_units))
    size = max(min(size, fewer // _FEWEST_BINS_OF_A_TABLE), 1)
    return [count - count % size for count in thinned], size


def _binned(codes: Array, count: int, n_kept: int, size: int, rng: np.random.Generator) -> Array:
    """Each row's bin, or -1 if it is left out. Bins are of equal size, and so exchangeable."""
    places = rng.permutation(count)
    bins = np.where(places < n_kept, places // size, -1)
    return np.where(codes >= 0, bins[codes], -1)


def _shuffled(codes: list[Array], rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """From each table's codes of units, the arranged rows, and the units' sizes and tables."""
    n_of_reference = int(codes[0].max()) + 1
    pooled = np.concatenate([codes[0], np.where(codes[1] >= 0, codes[1] + n_of_reference, -1)])
    places = rng.permutation(int(pooled.max()) + 1)
    used = np.flatnonzero(pooled >= 0)
    keys = places[pooled[used]].astype(np.uint16)  # which NumPy sorts in linear time
    is_new = np.argsort(places) >= n_of_reference
    return used[np.argsort(keys, kind="stable")], np.bincount(keys), is_new


def _choose_blocks(reference: Sample, new: Sample) -> _Blocks:
    shorter = min(reference.n_rows, new.n_rows)
    gap = max(_memory(reference), _memory(new))
    # Long series can afford long blocks, which allow for a faint, long memory too.
    length = max(_BLOCK_PER_GAP * gap, round(shorter ** (1 / 3)), 1)
    longest = max(shorter // _FEWEST_BLOCKS, 1)
    if length + gap <= longest:
        return _Blocks(length, gap, is_too_short=False)
    affordable_gap = min(gap, longest // 2)
    # The longest memory of several columns is overstated, so a somewhat shorter gap does no harm.
    return _Blocks(longest - affordable_gap, affordable_gap, is_too_short=2 * affordable_gap < gap)


def _block_codes(n_rows: int, blocks: _Blocks) -> Array:
    period = blocks.length + blocks.gap
    codes, places = np.divmod(np.arange(n_rows), period)
    n_whole = (n_rows + blocks.gap) // period
    return np.where((places < blocks.length) & (codes < n_whole), codes, -1)


def _memory(sample: Sample) -> int:
    """The number of lags over which any column, or its distance from its median, is correlated."""
    columns = list(sample.columns.values())[:_MOST_MEMORY_COLUMNS]
    values = np.column_stack([column.values[:_MOST_MEMORY_ROWS] for column in columns])
    ranks = stats.rankdata(np.nan_to_num(values, nan=np.inf), axis=0) / (len(values) + 1) - 0.5
    series = np.hstack([ranks, np.abs(ranks)])
    series = series - series.mean(axis=0)
    series = series[:, series.any(axis=0)]
    spectrum = np.abs(fft.rfft(series, 2 * len(series), axis=0)) ** 2
    covariances = fft.irfft(spectrum, axis=0)[: len(series)]
    # Chance alone gives autocorrelations of about one over the root of the length.
    smallest = max(_SMALLEST_AUTOCORRELATION, 1 / math.sqrt(len(series)))
    is_forgotten = covariances[1:] < smallest * covariances[0]
    return int(is_forgotten.argmax(axis=0).max(initial=0))
