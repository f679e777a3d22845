"""From rows with missing and censored values to complete rows, under a normal or t hypothesis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import expit

from skgof._data._order import rank_scores
from skgof._data._resolution import grid_origins
from skgof._data._rows import Rows
from skgof._hypotheses.completion._gibbs import Chain
from skgof._utils._cache import lazy
from skgof._utils._messages import counted, listing, named
from skgof._utils._random import observed_generator
from skgof._utils._types import Array
from skgof.families import Family, Normal, StudentT
from skgof.families._law import standard_law

MAX_COMPLETED_COLUMNS = 200
UNROUNDED_FROM = 20_000
N_REDRAWS = 4
"""The further completions that show how much a p-value depends on the draw."""

_POOLED_ROWS = 30_000
_FEWEST_PAIRS = 5
_UNSETTLED = (
    "The draws of the unknown values did not settle, because the known ones say too little about "
    "some columns. So the p-value is rough. Drop the columns with most unknown values."
)


def degrees_of(family: Family) -> float | None:
    """For the sampler. Another family starts from a t."""
    if family._is_a(Normal):
        return math.inf
    return getattr(family, "nu", None) if family._is_a(StudentT) else 6.0


def has_sampler(family: Family) -> bool:
    return family._is_a(Normal) or family._is_a(StudentT)


@dataclass(frozen=True)
class Incomplete:
    """Rows that may hold NaN, with the limits of their columns and the steps of their grids."""

    rows: Rows
    limits: Array | None = None
    steps: Array | None = None
    is_large: bool = False

    @lazy
    def bounds(self) -> tuple[Array, Array]:
        """Of each value, before any rounding."""
        values, half = self.rows.values, 0 if self.steps is None else self.steps / 2
        low, high = values - half, values + half
        if self.limits is not None:
            below, above = values <= self.limits[0], values >= self.limits[1]
            low, high = (
                np.where(below, -np.inf, np.where(above, np.minimum(low, self.limits[1]), low)),
                np.where(above, np.inf, np.where(below, np.maximum(high, self.limits[0]), high)),
            )
        return np.where(np.isnan(values), -np.inf, low), np.where(np.isnan(values), np.inf, high)

    @lazy
    def is_drawn(self) -> Array:
        return np.isinf(self.bounds[0]) | np.isinf(self.bounds[1])

    @lazy
    def known(self) -> Array:
        return np.where(self.is_drawn, np.nan, self.rows.values)

    @lazy
    def units(self) -> tuple[Array, Array]:
        """A centre and a scale for each column."""
        centre = np.nanmedian(self.known, axis=0)
        return centre, np.nanmean(np.abs(self.known - centre), axis=0)

    def generator(self) -> np.random.Generator:
        """It depends on the data alone, so that nobody can try seeds until the answer suits."""
        centre, scale = self.units
        return observed_generator(0, np.nan_to_num((self.known - centre) / scale))

    @property
    def n_completions(self) -> int:
        """Small tables get many, so that the pooled estimates hardly depend on the draws."""
        return int(np.clip(_POOLED_ROWS / len(self.rows.values), 1 + N_REDRAWS, 60))

    def check(self, fewest_values: int = 3) -> None:
        (n, p), labels = self.rows.values.shape, self.rows.column_labels
        if p > MAX_COMPLETED_COLUMNS or n < p + 3:
            raise ValueError(
                f"The data has {counted(n, 'row')} and {counted(p, 'column')} (n_samples={n}), but "
                "drawing missing or censored values needs 3 more rows than columns, and at most "
                f"{MAX_COMPLETED_COLUMNS} columns. Test fewer columns, or pass nan_policy='omit'."
            )
        counts = np.array([len(np.unique(x[~np.isnan(x)][:100_000])) for x in self.known.T])
        if (is_bare := counts < fewest_values).any():
            raise ValueError(
                f"Fewer than {fewest_values} distinct values are known in "
                f"{named('column', labels(is_bare))}, which says too little about the missing or "
                "censored ones. Drop such columns."
            )

    def by_gibbs(
        self, nu: float | None, location: Array | None = None, scatter: Array | None = None
    ) -> Rows:
        self.check()
        (centre, scale), rng = self.units, self.generator()
        low, high = ((each - centre) / scale for each in self.bounds)
        start = np.where(self.is_drawn, rng.normal(size=low.shape).clip(low, high), 0)
        start += np.nan_to_num((self.known - centre) / scale)
        chain = Chain(start, low, high, nu, rng)
        if location is not None:
            chain.known_location = (location - centre) / scale
        if scatter is not None:
            chain.known_precision = np.linalg.inv(scatter / np.outer(scale, scale))
        if self.steps is not None and self.steps.any() and self.is_large:
            values = next(chain.draws(1)) * scale + centre
            self._check_regular(chain)
            return self._unrounded(values, chain.has_settled)
        draws = [self._recorded(each * scale + centre) for each in chain.draws(self.n_completions)]
        self._check_regular(chain)
        return self.completed(draws, chain.has_settled)

    def _check_regular(self, chain: Chain) -> None:
        if chain.is_redundant.any():
            raise ValueError(
                "Where they are seen together, one of columns "
                f"{listing(self.rows.column_labels(chain.is_redundant))} is a linear combination "
                "of the others, so their unknown values cannot be drawn. Drop one of them."
            )

    def _unrounded(self, values: Array, has_settled: bool) -> Rows:
        """Rounded resamples would need the full size, and these rows have the ordinary null."""
        _ = self._origins  # values off the grid are refused
        rows = self.completed([values[self.is_drawn]], has_settled)
        note = (
            "With so many rows, each rounded value was drawn within its cell, under the hypothesis."
        )
        return replace(
            rows, values=values, draws=None, is_unrounded=True, notes=(*rows.notes, note)
        )

    def _recorded(self, values: Array) -> Array:
        """The drawn values, on the grids of the others."""
        if self.steps is not None:
            for j in np.flatnonzero(self.steps):
                offsets = (values[:, j] - self._origins[j]) / self.steps[j]
                values[:, j] = self._origins[j] + self.steps[j] * np.round(offsets)
        return values[self.is_drawn]

    @lazy
    def _origins(self) -> Array:
        return grid_origins(self.known, np.asarray(self.steps), self.rows.column_labels())

    def by_ranks(self, family: Family) -> Rows:
        """Under a copula: each known value bounds a latent one, by its ranks in its column."""
        self.check(2)
        chain = _RankChain(self.rows.values, family, self.generator())
        draws = [chain.filled[self.is_drawn] for _ in chain.draws(1 + N_REDRAWS)]
        return self.completed(draws, chain.has_settled)

    def completed(self, draws: Iterable[Array], has_settled: bool) -> Rows:
        """The first of the ``draws`` is the one that is tested."""
        warnings = *self._rare_pairs(), *([] if has_settled else [_UNSETTLED])
        rows = replace(
            self.rows,
            is_drawn=self.is_drawn,
            is_censored=self.is_drawn & ~np.isnan(self.rows.values),
            draws=np.array(list(draws)),
            warnings=(*self.rows.warnings, *warnings),
        )
        return rows.redrawn(0)

    def _rare_pairs(self) -> list[str]:
        is_seen, labels = (~np.isnan(self.rows.values)).astype(float), self.rows.column_labels()
        together = is_seen.T @ is_seen
        pairs = [
            (labels[j], labels[k])
            for j, k in combinations(range(len(labels)), 2)
            if together[j, k] < min(_FEWEST_PAIRS, len(is_seen) / 4)
        ]
        if not pairs:
            return []
        return [
            f"The columns of {listing(pairs)} are seen together in fewer than {_FEWEST_PAIRS} "
            "rows, or in none. So their entry of the scatter is arbitrary, and their joint "
            "distribution is not tested. Drop one column of each such pair."
        ]


class _RankChain(Chain):
    """The margins are estimated from the completed columns, as gaps may depend on other columns."""

    def __init__(self, values: Array, family: Family, rng: np.random.Generator) -> None:
        self._law, self._is_missing = standard_law(family, values.shape[1]), np.isnan(values)
        self.filled = np.where(self._is_missing, np.nanmedian(values, axis=0), values)
        self._edges = self._law.marginal_quantiles(np.arange(1, len(values)) / len(values))
        self._edges = np.r_[-1e3, self._edges, 1e3]
        self._levels, self._codes = zip(
            *(np.unique(x[~np.isnan(x)], return_inverse=True) for x in values.T), strict=True
        )
        low, high = (np.where(self._is_missing, x * np.inf, x) for x in (-1.0, 1.0))
        super().__init__(rank_scores(values), low, high, degrees_of(family), rng)
        self._counts: list[Array] = [np.bincount(x) * len(values) / len(x) for x in self._codes]

    def sweep(self) -> Array:
        n = len(self.values)
        cumulative = [np.r_[0, np.cumsum(counts)] for counts in self._counts]
        for j, (codes, below) in enumerate(zip(self._codes, cumulative, strict=True)):
            edges = np.interp(below, np.arange(n + 1), self._edges)
            is_known = ~self._is_missing[:, j]
            self.low[is_known, j], self.high[is_known, j] = edges[codes], edges[codes + 1]
        parameters = super().sweep()
        for j, (levels, below) in enumerate(zip(self._levels, cumulative, strict=True)):
            ranks = n * expit(self._law.marginal_logits(self.values[self._is_missing[:, j], j]))
            codes = np.searchsorted(below[1:-1], ranks)
            self._counts[j] = np.bincount(np.r_[self._codes[j], codes])
            found = levels[codes]
            if len(levels) == len(self._codes[j]):  # a column without ties gets none
                found = found + 1e-3 * np.diff(levels).min() * ((ranks - below[codes]) / n)
            self.filled[self._is_missing[:, j], j] = found
        return parameters
