"""The gaps between the data's share of each region and its fitted probability, and their bootstrap.

A resample of the rows is standardised by its own estimates and restored by the data's. That carries
the error of the estimates, while the regions and their probabilities stay as they are.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy.special import logit

from skgof._data._order import pseudo_observations
from skgof._data.screening._tied_column import coarseness
from skgof._gof.diagnosis._ellipse import TINY
from skgof._gof.diagnosis._regions import (
    Regions,
    column_name,
    elliptical_regions,
    grid,
    simulated_regions,
)
from skgof._gof.null._observed import ObservedRows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._sampled import SampledFit
from skgof._hypotheses.sources._law import FromLaw
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import correlation_about_zero
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_RESAMPLED_ROWS = 1000
"""A larger table is resampled at this size, and the changes are scaled down. By judgement."""

_RESAMPLED_ROWS_PER_COLUMN = 30
"""That size is raised to so many rows for each column. By judgement."""

_RESAMPLED_BLOCKS = 40
"""It is also raised to hold so many of the longest blocks. By judgement."""

_FEWEST_BLOCKS = 6
"""A block of a series is short enough for the series to hold about so many. By judgement."""

_BLOCK_VARIANCE_FACTOR = 4
"""Blocks vary a little less than the whole series or the population of groups does. The variance is
raised by this multiple of a block's share of the rows. By judgement."""

_VALUES_PER_STACK = 4e5
"""The number of values that are resampled at once. It is part of a seeded result. By judgement."""

_DRAWS_PER_ROW = 20
"""The rows to draw for each of the data's, where no formula gives a probability. By judgement."""

_FEWEST_DRAWN_ROWS = 20_000
"""The rows to draw however small the data is. By judgement."""

_MOST_DRAWN_VALUES = 2_000_000
"""The cap on the values to draw, which overrules both. By judgement."""

_DRAWS_PER_RESAMPLED_ROW = 10
"""The rows that are drawn from a resample's own fit, for each of its rows. By judgement."""

_LEAST_KNOWN_SHARE = 0.2
"""The floor of the share of a region's values that were seen, by which a gap is divided. By
judgement."""

_HEAPED_COARSENESS = 0.003
"""A column with more `coarseness` than this has a heap of equal values. By judgement."""

_MOST_ROWS_SEARCHED = 5000
"""The rows that are searched for such a heap. By judgement."""

_MOST_COLUMNS_SEARCHED = 200
"""The columns that are searched for one. By judgement."""

_REFIT_ROWS_PER_COLUMN = 3
"""The rows for each column without which a resample is not fitted again. By judgement."""

_REFIT_SPARE_ROWS = 5
"""The rows that a refit needs beyond those. By judgement."""


class Dilution(NamedTuple):
    """Factors that undo the least and the most that drawn values can shrink each region's gap."""

    least: Array | float
    most: Array | float


class Blocks(NamedTuple):
    """The runs of rows that a resample draws whole."""

    order: Array
    """An order of the rows in which every block is a run."""
    starts: Array
    lengths: Array

    def draw(self, n_rows: int, rng: np.random.Generator) -> Array:
        """Return the positions of the rows of random blocks, until there are so many."""
        chosen = rng.integers(len(self.starts), size=n_rows)
        lengths = self.lengths[chosen]
        ends_in_resample = np.cumsum(lengths)
        offsets = self.starts[chosen] + lengths - ends_in_resample
        places = np.arange(n_rows)
        block_of_place = np.searchsorted(ends_in_resample, places, side="right")
        # A block that passes the end of a series goes on at its start.
        return self.order[(offsets[block_of_place] + places) % len(self.order)]


@dataclass
class RegionGaps:
    """The data and the fitted distribution, compared on each of the `Regions`.

    Lazy attributes draw from the one generator, so the order in which they are first read is part
    of a seeded result. Call `resampled_changes` first.
    """

    data: ObservedRows
    rng: np.random.Generator

    @lazy
    def _fit(self) -> NullModel:
        return self.data.fit.for_regions()

    @property
    def _elliptical_fit(self) -> EllipticalFit:
        """The fit, where the hypothesis is equivariant or singular and so is elliptical."""
        return cast(EllipticalFit, self._fit)

    @lazy
    def _columns(self) -> Array:
        """The positions of the columns to compare. A singular fit leaves out constant ones."""
        is_singular = bool(self._fit.hypothesis.n_columns)
        if is_singular:
            return np.flatnonzero(self._elliptical_fit.scales > 0)
        return np.arange(self.data.rows.values.shape[1])

    @property
    def column_names(self) -> list[str]:
        """What a sentence calls a value of each compared column."""
        data = self.data
        names = [column_name(label) for label in data.rows.column_labels(self._columns)]
        if data.are_residuals and len(names) == 1:
            return ["a residual"]
        if not data.fit.tests_margins:
            noun = "score"
        elif data.are_residuals:
            noun = "residual"
        elif data.are_innovations:
            noun = "innovation"
        else:
            return names
        return [f"the {noun} of {name}" for name in names]

    def _table(self, values: Array) -> Array:
        """Put each row's squared distance after the compared columns, for a sample or a stack."""
        squares = squared_radii(self._fit.to_standard(values))
        return np.concatenate([values[..., self._columns], squares[..., None]], axis=-1)

    def _unrounded(self, values: Array) -> Array:
        """Undo declared rounding by uniform noise, in the data and in draws alike."""
        steps = self.data.fit.steps
        if steps is None:
            return values
        return values + steps * (self.rng.random(values.shape) - 0.5)

    @lazy
    def _values(self) -> Array:
        return self._unrounded(self.data.rows.values)

    @lazy
    def _drawn_table(self) -> Array | None:
        """A table from the fitted distribution, with the data's ties; None if formulas serve."""
        setup = self.data.setup
        n_rows, n_columns = self._values.shape
        tying_layers = [layer for layer in self.data.source.layers() if layer.makes_ties]
        if setup.offers.equivariance and not tying_layers:
            return None
        n_wanted = max(_DRAWS_PER_ROW * n_rows, _FEWEST_DRAWN_ROWS)
        n_affordable = max(_MOST_DRAWN_VALUES / n_columns, 1)
        n_batches = math.ceil(min(n_wanted, n_affordable) / n_rows)
        if not tying_layers:
            return self._table(np.concatenate(self._fit.simulate(self.rng, n_batches, n_rows)))
        # Independent rows are tied as the data's were.
        source = copy(tying_layers[0])
        source.inner = FromLaw()
        draws = source.draw(setup, self.rng, n_batches)
        draws = np.concatenate(self._fit.restore(draws))
        draws = self._unrounded(draws)
        return self._table(draws)

    @lazy
    def regions(self) -> Regions:
        probabilities = grid(len(self._values))
        if self._drawn_table is None:
            return elliptical_regions(self._elliptical_fit, self._columns, probabilities)
        return simulated_regions(self._drawn_table, probabilities)

    @lazy
    def probabilities(self) -> Array:
        """The fitted distribution's probability of each region."""
        if self._drawn_table is not None:
            return self.regions.shares(self._drawn_table[None])[0]
        fit = self._elliptical_fit
        correlation = correlation_about_zero(fit.root[:, self._columns])
        return self.regions.elliptical_probabilities(fit.law, correlation)

    @lazy
    def shares(self) -> Array:
        """The share of the data's rows in each region."""
        return self.regions.shares(self._table(self._values)[None])[0]

    @lazy
    def observed(self) -> Array:
        """The data's share of each region, less its probability."""
        return self.shares - self.probabilities

    @lazy
    def can_be_named(self) -> Array | bool:
        """Whether each region ends within the censoring limits. Beyond them, values were drawn."""
        recorded = self.data.recorded
        if recorded is None or not self.data.fit.tests_margins:
            return True
        return self.regions.are_within(recorded.limits[:, self._columns])

    @lazy
    def dilution(self) -> Dilution:
        """The allowance for values drawn for missing ones, which follow the fit by design."""
        rows = self.data.rows
        if rows.is_drawn is None or rows.is_censored is None:
            return Dilution(least=1.0, most=1.0)
        is_known = (~rows.is_drawn | rows.is_censored)[:, self._columns]
        known_shares = self.regions.known_shares(is_known)
        return Dilution(
            least=1 / np.maximum(known_shares.most, _LEAST_KNOWN_SHARE),
            most=1 / np.maximum(known_shares.least, _LEAST_KNOWN_SHARE),
        )

    @lazy
    def blocks(self) -> Blocks:
        """Whole groups, overlapping runs of a series, or else single rows."""
        rows = self.data.rows
        if self.data.dependence == "groups":
            if rows.groups is None:
                raise ValueError(
                    "With dependence='groups', misfit needs the rows' groups. Pass them."
                )
            _, sizes = np.unique(rows.groups, return_counts=True)
            order = np.argsort(rows.groups, kind="stable")
            return Blocks(order, starts=np.cumsum(sizes) - sizes, lengths=sizes)
        n_rows = len(rows.values)
        memory = max(layer.memory for layer in self.data.source.layers())
        length = 1
        if memory:
            # The block bootstrap's best length for a variance grows as the cube root of n.
            best_length = memory ** (2 / 3) * n_rows ** (1 / 3)
            length = math.ceil(min(best_length, n_rows / _FEWEST_BLOCKS))
        return Blocks(np.arange(n_rows), starts=np.arange(n_rows), lengths=np.full(n_rows, length))

    def resampled_changes(self, n_resamples: int) -> Array:
        """Return how far each region's gap moves in each resample, of shape (n_kept, n_regions).

        The changes are scaled to the data's size. A resample whose fit fails is not kept.
        """
        n_rows, n_columns = self._values.shape
        blocks = self.blocks
        n_enough = max(
            _RESAMPLED_ROWS,
            _RESAMPLED_ROWS_PER_COLUMN * n_columns,
            _RESAMPLED_BLOCKS * int(blocks.lengths.max()),
        )
        resample_size = min(n_rows, n_enough)
        gaps = self._resampled_gaps(n_resamples, resample_size)

        block_allowance = 1 + _BLOCK_VARIANCE_FACTOR * (blocks.lengths.mean() - 1) / n_rows
        variance_ratio = block_allowance * resample_size / n_rows
        if self._drawn_table is not None:  # simulated probabilities have an error of their own
            variance_ratio += resample_size / len(self._drawn_table)
        return (gaps - self.observed) * math.sqrt(variance_ratio)

    def _resampled_gaps(self, n_resamples: int, resample_size: int) -> Array:
        """Return the gaps of each resample, or the largest possible ones if every fit fails."""
        is_refitted = self._should_refit()
        n_values = n_resamples * resample_size * self._values.shape[1]
        n_stacks = min(math.ceil(n_values / _VALUES_PER_STACK), n_resamples)
        gaps: list[Array] = []
        for resamples in np.array_split(range(n_resamples), n_stacks):
            positions = np.array([self.blocks.draw(resample_size, self.rng) for _ in resamples])
            stack = self._values[positions]
            if is_refitted:
                with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                    gaps.extend(self._refitted_gaps(stack))
            else:
                gaps.append(self.regions.shares(self._table(stack)) - self.probabilities)
        if not gaps:
            return np.ones((1, len(self.probabilities)))
        return np.vstack(gaps)

    def _should_refit(self) -> bool:
        """Say whether each resample gets estimates of its own."""
        data = self.data
        if data.n_train or data.fit.hypothesis.is_simple or not data.fit.tests_margins:
            return False
        n_rows, n_columns = self._values.shape
        if n_rows < _REFIT_ROWS_PER_COLUMN * n_columns + _REFIT_SPARE_ROWS:
            return False
        # Under other estimates, a heap of equal values would jump from region to region.
        searched = self._values[:_MOST_ROWS_SEARCHED, :_MOST_COLUMNS_SEARCHED]
        return not any(coarseness(column) > _HEAPED_COARSENESS for column in searched.T)

    def _refitted_gaps(self, stack: Array) -> Iterator[Array]:
        """Yield the gaps of a stack of resamples under their own estimates, some at a time."""
        # The regions may draw from the generator, and must do so before any refit does.
        regions = self.regions
        if self._fit.hypothesis.offers(stack.shape[1]).spherical_law:
            return self._restandardized_gaps(stack, regions)
        return self._resimulated_gaps(stack, regions)

    def _restandardized_gaps(self, stack: Array, regions: Regions) -> Iterator[Array]:
        """Standardise each resample by its own estimates, and restore it by the data's."""
        fit = self._fit
        standardized = self._with_ranked_radii(fit.to_standard(stack))
        # There are no training samples: each resample gives its own estimates.
        for refitted in fit.hypothesis.refit(standardized, lambda _: None, fit.law, self.rng):
            rows = refitted.rows
            if refitted.law != fit.law:  # another shape was estimated, so match the quantiles
                squares = np.maximum(squared_radii(rows), TINY)
                rows = self._with_radii_at(refitted.law.logit_of(squares), rows, squares)
            restored = fit.restore(self._with_ranked_radii(rows))
            yield regions.shares(self._table(restored)) - self.probabilities

    def _resimulated_gaps(self, stack: Array, regions: Regions) -> Iterator[Array]:
        """Compare resamples with draws from their own fits. That is slow, so half are used."""
        family = cast(SampledFit, self._fit).family
        n_used = 1 + len(stack) // 2
        for resample in stack[:n_used]:
            with suppress(ValueError, RuntimeError):
                refitted = SampledFit.of(family, resample, self.rng, self.rng)
                draws = refitted.simulate(self.rng, 1, _DRAWS_PER_RESAMPLED_ROW * len(resample))
                shares = regions.shares(self._table(resample[None]))
                yield shares - regions.shares(self._table(draws))

    def _with_ranked_radii(self, rows: Array) -> Array:
        """Replace radii by the quantiles at their ranks, if the fit takes radii from the data."""
        if self._fit.tests_radii:
            return rows
        squares = np.maximum(squared_radii(rows), TINY)
        return self._with_radii_at(logit(pseudo_observations(squares.T).T), rows, squares)

    def _with_radii_at(self, logits: Array, rows: Array, squares: Array) -> Array:
        """Move rows, whose squared radii are given, to the fitted radii at these logits."""
        factors = self._fit.law.radius_at(logits) / np.sqrt(squares)
        return rows * factors[..., None]
