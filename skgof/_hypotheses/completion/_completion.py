"""From rows with missing and censored values to complete rows, under a normal or t hypothesis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from skgof._data._resolution import grid_origins
from skgof._data._rows import Rows
from skgof._hypotheses.completion._gibbs import Chain
from skgof._hypotheses.completion._rank_chain import RankChain
from skgof._utils._cache import lazy
from skgof._utils._messages import counted, listing, named
from skgof._utils._random import observed_generator
from skgof._utils._types import Array
from skgof.families import Family, Normal, StudentT

MAX_COMPLETED_COLUMNS = 200
"""The most columns of a table whose unknown values are drawn. By judgement."""

UNROUNDED_FROM = 20_000
"""From so many rows, rounded values are drawn within their cells. By judgement."""

FEWEST_DRAWS = 5
"""The completions behind a verdict that is clear, and behind pooled estimates. By judgement."""

N_SLOW_DRAWS = 15
"""The completions behind any other verdict, if each is slow to draw or to test. By judgement."""

_TESTED_ROWS = 300_000
"""The number of rows that the completions behind a verdict may have together. By judgement."""

_POOLED_ROWS = 30_000
"""The rows that the completions behind pooled estimates should have together. By judgement."""

STACKED_BELOW = 30_000
"""The completions of fewer rows are fitted as one table. Larger ones are fitted one at a time, and
their estimates are averaged, which differs by the order of one over the rows. By judgement."""

_MOST_COMPLETIONS = 60
"""The most completions that a small table gets. By judgement."""

_SPARE_ROWS = 3
"""A table to complete needs so many more rows than columns. By judgement."""

_FEWEST_DISTINCT_VALUES = 3
"""A column needs so many distinct known values, unless only its ranks count. By judgement."""

_MOST_INSPECTED_VALUES = 100_000
"""A column's distinct values are counted among so many of its first. By judgement."""

_FEWEST_PAIRS = 5
"""Two columns that are seen together in fewer rows than this, and in under a quarter of all, get a
warning. By judgement."""

_STAND_IN_NU = 6.0
"""The degrees of freedom of the t from which a family with no sampler starts. By judgement."""

_UNSETTLED = (
    "The draws of the unknown values did not settle, because the known ones say too little about "
    "some columns. So the p-value is rough. Drop the columns with most unknown values."
)


def degrees_of(family: Family) -> float | None:
    """The ``nu`` of the Gibbs sampler: infinite for the normal family, and None if it is free."""
    if family._is_a(Normal):
        return math.inf
    if family._is_a(StudentT):
        return getattr(family, "nu", None)
    return _STAND_IN_NU


def has_sampler(family: Family) -> bool:
    """Whether the Gibbs sampler draws from this very family."""
    return family._is_a(Normal) or family._is_a(StudentT)


def n_pooled(n_rows: int) -> int:
    """The number of the Gibbs sampler's completions that the estimates are pooled over."""
    return int(np.clip(_POOLED_ROWS / n_rows, FEWEST_DRAWS, _MOST_COMPLETIONS))


class Bounds(NamedTuple):
    """The interval in which each value of a table lies. Both ends have the table's shape."""

    low: Array
    high: Array


class _Units(NamedTuple):
    """A centre and a scale for each column."""

    centre: Array
    scale: Array

    def standardize(self, values: Array) -> Array:
        return (values - self.centre) / self.scale

    def restore(self, standardized: Array) -> Array:
        return standardized * self.scale + self.centre


@dataclass(frozen=True)
class Incomplete:
    """Rows that may hold NaN, with the limits of their columns and the steps of their grids."""

    rows: Rows
    limits: Array | None = None
    """The lower and the upper limits, of shape (2, n_features)."""
    steps: Array | None = None
    is_large: bool = False
    """Whether rounded values are drawn within their cells, and not put back on their grids."""

    def bounds(self) -> Bounds:
        """Return where each value lay before it was rounded, censored or lost."""
        values = self.rows.values
        half_steps = 0 if self.steps is None else self.steps / 2
        low = values - half_steps
        high = values + half_steps
        if self.limits is not None:
            floors, ceilings = self.limits
            is_below = values <= floors
            is_above = values >= ceilings
            low = np.where(is_above, np.minimum(low, ceilings), low)
            low = np.where(is_below, -np.inf, low)
            high = np.where(is_below, np.maximum(high, floors), high)
            high = np.where(is_above, np.inf, high)
        is_missing = np.isnan(values)
        return Bounds(np.where(is_missing, -np.inf, low), np.where(is_missing, np.inf, high))

    @lazy
    def is_drawn(self) -> Array:
        """Whether each value is missing or censored."""
        low, high = self.bounds()
        return np.asarray(np.isinf(low) | np.isinf(high))

    @property
    def known(self) -> Array:
        """The table, with NaN for each value that is missing or censored. It is not kept."""
        return np.where(self.is_drawn, np.nan, self.rows.values)

    @lazy
    def _units(self) -> _Units:
        known = self.known
        centre = np.nanmedian(known, axis=0)
        return _Units(centre, scale=np.nanmean(np.abs(known - centre), axis=0))

    @lazy
    def _origins(self) -> Array:
        """A point of each column's grid."""
        return grid_origins(self.known, np.asarray(self.steps), self.rows.column_labels())

    def generator(self) -> np.random.Generator:
        """The generator of the draws.

        It depends on the data alone, so that nobody can try seeds until the answer suits.
        """
        return observed_generator(0, np.nan_to_num(self._units.standardize(self.known)))

    @property
    def n_completions(self) -> int:
        """The number of completions. Small tables get many, so that little depends on the draws."""
        return int(np.clip(_TESTED_ROWS / len(self.rows.values), FEWEST_DRAWS, _MOST_COMPLETIONS))

    def check(self, fewest_values: int = _FEWEST_DISTINCT_VALUES) -> None:
        """Refuse a table whose known values say too little about the others."""
        n, p = self.rows.values.shape
        if p > MAX_COMPLETED_COLUMNS or n < p + _SPARE_ROWS:
            raise ValueError(
                f"The data has {counted(n, 'row')} and {counted(p, 'column')} (n_samples={n}), but "
                f"drawing missing or censored values needs {_SPARE_ROWS} more rows than columns, "
                f"and at most {MAX_COMPLETED_COLUMNS} columns. Test fewer columns, or pass "
                "nan_policy='omit'."
            )
        has_too_few = np.array([_n_distinct(column) < fewest_values for column in self.known.T])
        if has_too_few.any():
            raise ValueError(
                f"Fewer than {fewest_values} distinct values are known in "
                f"{named('column', self.rows.column_labels(has_too_few))}, which says too little "
                "about the missing or censored ones. Drop such columns."
            )

    def by_gibbs(
        self, nu: float | None, location: Array | None = None, scatter: Array | None = None
    ) -> Rows:
        """Complete the rows under a normal or a t, whose location and scatter may be known."""
        self.check()
        chain = self._start_chain(nu, location, scatter)
        if self.steps is not None and self.steps.any() and self.is_large:
            (values,) = chain.draws(1, self._units.restore)
            self._check_regular(chain)
            return self._unrounded(values, chain.has_settled)
        draws = chain.draws(
            self.n_completions, lambda table: self._drawn_on_grids(self._units.restore(table))
        )
        self._check_regular(chain)
        return self.completed(draws, chain.has_settled)

    def _start_chain(
        self, nu: float | None, location: Array | None, scatter: Array | None
    ) -> Chain:
        """A chain in standard units, whose unknown values start as normal ones within bounds."""
        units = self._units
        rng = self.generator()
        low, high = map(units.standardize, self.bounds())
        start = np.where(self.is_drawn, rng.normal(size=low.shape).clip(low, high), 0)
        start += np.nan_to_num(units.standardize(self.known))
        chain = Chain(start, low, high, nu, rng)
        if location is not None:
            chain.known_location = units.standardize(location)
        if scatter is not None:
            chain.known_precision = np.linalg.inv(scatter / np.outer(units.scale, units.scale))
        return chain

    def _check_regular(self, chain: Chain) -> None:
        """Refuse columns that the chain found to be linearly dependent."""
        if chain.is_redundant.any():
            raise ValueError(
                "Where they are seen together, one of columns "
                f"{listing(self.rows.column_labels(chain.is_redundant))} is a linear combination "
                "of the others, so their unknown values cannot be drawn. Drop one of them."
            )

    def _unrounded(self, values: Array, has_settled: bool) -> Rows:
        """The rows with these values, which were drawn within their cells.

        Rounded resamples would need the full size, and these rows have the ordinary null.
        """
        _ = self._origins  # values off the grid are refused
        rows = self.completed([values[self.is_drawn]], has_settled)
        note = (
            "With so many rows, each rounded value was drawn within its cell, under the hypothesis."
        )
        return replace(
            rows, values=values, draws=None, is_unrounded=True, notes=(*rows.notes, note)
        )

    def _drawn_on_grids(self, values: Array) -> Array:
        """The drawn values of a completed table, which is rounded in place to the data's grids."""
        if self.steps is not None:
            for j in np.flatnonzero(self.steps):
                positions = (values[:, j] - self._origins[j]) / self.steps[j]
                values[:, j] = self._origins[j] + self.steps[j] * np.round(positions)
        return values[self.is_drawn]

    def by_ranks(self, family: Family) -> Rows:
        """Complete the rows under a copula: each known value bounds a latent one, by its rank."""
        self.check(fewest_values=2)
        chain = RankChain(self.rows.values, family, degrees_of(family), self.generator())
        draws = chain.draws(N_SLOW_DRAWS, lambda _: chain.filled[self.is_drawn])
        return self.completed(draws, chain.has_settled)

    def completed(self, draws: Iterable[Array], has_settled: bool) -> Rows:
        """The rows with all their completions. Their values are those of the first."""
        warnings = [*self.rows.warnings, *self._rare_pair_warnings()]
        if not has_settled:
            warnings.append(_UNSETTLED)
        rows = replace(
            self.rows,
            is_drawn=self.is_drawn,
            is_censored=self.is_drawn & ~np.isnan(self.rows.values),
            draws=np.array(list(draws)),
            warnings=tuple(warnings),
        )
        return rows.redrawn(0)

    def _rare_pair_warnings(self) -> list[str]:
        """One warning if some pairs of columns are seldom seen together, and otherwise none."""
        labels = self.rows.column_labels()
        is_seen = (~np.isnan(self.rows.values)).astype(float)
        n_together = is_seen.T @ is_seen
        n_needed = min(_FEWEST_PAIRS, len(is_seen) / 4)
        pairs = [
            (labels[j], labels[k])
            for j, k in combinations(range(len(labels)), 2)
            if n_together[j, k] < n_needed
        ]
        if not pairs:
            return []
        return [
            f"The columns of {listing(pairs)} are seen together in fewer than {_FEWEST_PAIRS} "
            "rows, or in none. So their entry of the scatter is arbitrary, and their joint "
            "distribution is not tested. Drop one column of each such pair."
        ]


def _n_distinct(column: Array) -> int:
    """The number of distinct values among a column's first known ones."""
    return len(np.unique(column[~np.isnan(column)][:_MOST_INSPECTED_VALUES]))
