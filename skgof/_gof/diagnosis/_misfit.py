"""The largest error in a probability, with a bootstrap interval.

A resample of the rows is standardised by its own estimates and restored by the data's. That carries
the error of the estimates, while the regions and their probabilities stay as they are.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from skgof._data._order import pseudo_observations
from skgof._data.screening._tied_column import coarseness
from skgof._gof.diagnosis._regions import (
    Regions,
    column_name,
    elliptical_regions,
    grid,
    simulated_regions,
)
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._misfit import COVERAGES, Misfit
from skgof._hypotheses._sampled import SampledFit
from skgof._hypotheses.sources._law import FromLaw
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import correlation_about_zero, whiten
from skgof._utils._cache import lazy
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.exceptions import _warn
from skgof.families import Normal

_RESAMPLED_ROWS = 1000
"""A larger table is resampled at this size, and the changes are scaled down."""

_MOST_DRAWN = 2_000_000


def misfit(test: Procedure, tolerance: float, confidence_level: float) -> Misfit:
    check_number(tolerance, "tolerance", 0, 1)
    check_number(confidence_level, "confidence_level", 0, 0.999, include_high=True)
    data = test.data
    if not data.setup.offers.joint_shape:
        raise ValueError(
            "misfit needs more rows than columns, but the data has shape "
            f"{data.rows.values.shape}. Fit fewer columns at a time."
        )
    with single_threaded():
        comparison = _Comparison(data, generator(test.engine.seed, Stream.MISFIT))
        changes = comparison.changes(max(math.ceil(6 / (1 - confidence_level)), 199))
    regions, (least, most), shares = comparison.regions, comparison.weights, comparison.shares
    gaps = np.abs(shares - comparison.law)
    floor = math.sqrt(-0.4 * math.log((1 - confidence_level) / 2) / len(data.rows.values))
    below, above = (  # resamples of a handful of rows hardly vary
        max(
            np.quantile(np.abs(changes * each).max(axis=1), confidence_level, method="higher"),
            floor,
        )
        for each in (least, most)
    )
    in_columns, band = _column_gap(comparison, confidence_level)
    low = float(max((gaps * least).max() - below, in_columns - band, 0))
    high = float(min((gaps * most).max() + above, 1))
    gaps, chance = gaps * least, np.square(changes * least).max(axis=1).mean()
    notes = [*_far_tail(comparison, changes), *_qualifications(data)]
    return Misfit(
        error=float(
            np.sqrt(max(gaps.max() ** 2 - chance, in_columns**2 - band**2, 0)).clip(low, high)
        ),
        low=low,
        high=high,
        region=regions.describe(int(gaps.argmax()), comparison.names),
        verdict="negligible"
        if high < tolerance
        else "material"
        if low > tolerance
        else "undecided",
        coverage={level: float(shares[regions.central(level)]) for level in COVERAGES},
        standard_error_factor=_standard_error_factor(data),
        tolerance=tolerance,
        confidence_level=confidence_level,
        notes=tuple(notes),
    )


@dataclass
class _Comparison:
    data: ObservedRows
    rng: np.random.Generator

    @lazy
    def _fit(self) -> Any:
        return self.data.fit.for_regions()

    @lazy
    def _columns(self) -> Array:
        """Constant ones are left out of a singular law."""
        fit, p = self._fit, self.data.rows.values.shape[1]
        return np.flatnonzero(fit.scales > 0) if fit.hypothesis.n_columns else np.arange(p)

    @property
    def names(self) -> list[str]:
        data, labels = self.data, self.data.rows.column_labels(self._columns)
        what = "residual" if data.regressed else "innovation" if data.are_innovations else ""
        what = what if data.fit.tests_margins else "score"
        if data.regressed and len(labels) == 1:
            return ["a residual"]
        return [f"the {what} of " * bool(what) + column_name(label) for label in labels]

    def _table(self, values: Array, standardized: Array | None = None) -> Array:
        standardized = self._fit.to_standard(values) if standardized is None else standardized
        radii = squared_radii(standardized)[..., None]
        return np.concatenate([values[..., self._columns], radii], axis=-1)

    def _spread(self, values: Array) -> Array:
        """Rounded values, the data's and the law's alike, are spread over their cells."""
        steps = self.data.fit.steps
        return values if steps is None else values + steps * (self.rng.random(values.shape) - 0.5)

    @lazy
    def _values(self) -> Array:
        return self._spread(self.data.rows.values)

    @lazy
    def _draws(self) -> Array | None:
        """A table from the fitted law, with the data's ties; None if formulas serve."""
        setup, (n, p) = self.data.setup, self._values.shape
        tying = [copy(layer) for layer in self.data.source.layers() if layer.makes_ties]
        if setup.offers.equivariance and not tying:
            return None
        size = math.ceil(min(max(20 * n, 20_000), max(_MOST_DRAWN / p, 1)) / n)
        if not tying:
            return self._table(np.vstack(self._fit.simulate(self.rng, size, n)))
        tying[0].inner = FromLaw()
        return self._table(
            self._spread(np.vstack(self._fit.restore(tying[0].draw(setup, self.rng, size))))
        )

    @lazy
    def regions(self) -> Regions:
        if self._draws is None:
            return elliptical_regions(self._fit, self._columns, grid(len(self._values)))
        return simulated_regions(self._draws, grid(len(self._values)))

    @lazy
    def law(self) -> Array:
        """The fitted law's probability of each region."""
        if self._draws is not None:
            return self.regions.shares(self._draws[None])[0]
        correlation = correlation_about_zero(self._fit.root[:, self._columns])
        return self.regions.of_elliptical(self._fit.law, correlation)

    @lazy
    def shares(self) -> Array:
        return self.regions.shares(self._table(self._values)[None])[0]

    @lazy
    def weights(self) -> Array:
        """Values that were drawn for gaps follow the law, and would dilute its error. These
        factors allow for the least and for the most that they can."""
        rows = self.data.rows
        if rows.is_drawn is None or rows.is_censored is None:
            return np.ones(2)
        is_known = (~rows.is_drawn | rows.is_censored)[:, self._columns]
        return 1 / np.maximum(self.regions.known_shares(is_known), 0.2)

    @lazy
    def blocks(self) -> tuple[Array, Array, Array]:
        """An order of the rows, and the start and the length of each block that may be drawn."""
        data, rows, n = self.data, self.data.rows, len(self.data.rows.values)
        if data.dependence == "groups":
            if rows.groups is None:
                raise ValueError(
                    "With dependence='groups', misfit needs the rows' groups. Pass them."
                )
            sizes = np.unique(rows.groups, return_counts=True)[1]
            return np.argsort(rows.groups, kind="stable"), np.cumsum(sizes) - sizes, sizes
        memory = max(layer.memory for layer in data.source.layers())
        length = math.ceil(min(memory ** (2 / 3) * n ** (1 / 3), n / 6)) if memory else 1
        return np.arange(n), np.arange(n), np.full(n, length)

    def changes(self, count: int) -> Array:
        """For each resample, how far the gap of each region moves."""
        data, (n, p) = self.data, self._values.shape
        order, starts, lengths = self.blocks
        m = min(n, max(_RESAMPLED_ROWS, 30 * p, 40 * int(lengths.max())))
        # Under other estimates, a heap of equal values would jump from region to region.
        is_heaped = max(map(coarseness, self._values[:5000].T[:200])) > 0.003
        is_fixed = data.n_train or data.fit.hypothesis.is_simple or not data.fit.tests_margins
        is_fixed = is_fixed or is_heaped
        found: list[Array] = []
        for part in np.array_split(range(count), math.ceil(count * m * p / 4e5)):
            chosen = [order[_join(starts, lengths, m, self.rng) % n] for _ in part]
            values = self._values[np.reshape(chosen, (-1, m)).astype(np.intp)]
            if len(values) and (is_fixed or n < 3 * p + 5):
                found.append(self.regions.shares(self._table(values)) - self.law)
            elif len(values):
                with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                    found += self._refitted_gaps(values)
        # Blocks vary a little less than the whole series or the population of groups does.
        variance = (1 + 4 * (lengths.mean() - 1) / n) * m / n
        variance += 0 if self._draws is None else m / len(self._draws)
        gaps = np.vstack(found) if found else np.ones((1, len(self.law)))
        return (gaps - (self.shares - self.law)) * math.sqrt(variance)

    def _refitted_gaps(self, values: Array) -> Iterator[Array]:
        fit, rng, shares = self._fit, self.rng, self.regions.shares
        if fit.hypothesis.offers(values.shape[1]).spherical_law:
            standardized = self._with_ranked_radii(fit.to_standard(values))
            for part in fit.hypothesis.refit(standardized, lambda _: None, fit.law, rng):
                rows, squares = part.rows, np.maximum(squared_radii(part.rows), 1e-300)
                if part.law != fit.law:
                    radii = fit.law.radius_at(part.law.logit_of(squares))
                    rows = rows * (radii / np.sqrt(squares))[..., None]
                yield shares(self._table(fit.restore(self._with_ranked_radii(rows)))) - self.law
            return
        for sample in values[: 1 + len(values) // 2]:  # each has a fit and draws of its own
            with suppress(ValueError, RuntimeError):
                draws = SampledFit.of(fit.family, sample, rng, rng).simulate(
                    rng, 1, 10 * len(sample)
                )
                yield shares(self._table(sample[None])) - shares(self._table(draws))

    def _with_ranked_radii(self, rows: Array) -> Array:
        """A law that takes its radii from the data restores them by their ranks."""
        if self._fit.tests_radii:
            return rows
        squares = np.maximum(squared_radii(rows), 1e-300)
        radii = self._fit.law.radius_at(logit(pseudo_observations(squares.T).T))
        return rows * (radii / np.sqrt(squares))[..., None]


def _column_gap(comparison: _Comparison, confidence_level: float) -> tuple[float, float]:
    """The largest, and the band of Dvoretzky, Kiefer and Wolfowitz, which any estimates keep.

    Where a few far rows rule those, resamples vary too much to show even a large error.
    """
    edges, lengths = comparison.regions.edges[:-1], comparison.blocks[2]
    n_blocks = len(comparison.data.rows.values) * lengths.sum() / np.square(lengths).sum()
    band = math.sqrt(math.log(4 * len(edges) / (1 - confidence_level)) / (2 * n_blocks))
    return float(np.abs(comparison.shares - comparison.law)[: edges.size].max()), band


def _join(starts: Array, lengths: Array, size: int, rng: np.random.Generator) -> Array:
    """The positions in random blocks, until there are so many."""
    chosen = rng.integers(len(starts), size=size)
    ends = np.cumsum(lengths[chosen])
    which = np.searchsorted(ends, np.arange(size), side="right")
    return (starts[chosen] + lengths[chosen] - ends)[which] + np.arange(size)


def _far_tail(comparison: _Comparison, changes: Array) -> list[str]:
    at, n = comparison.regions.central(0.99), len(comparison.data.rows.values)
    found, expected = 1 - comparison.shares[at], max(1 - comparison.law[at], 1e-3)
    error = max(changes[:, at].std(), math.sqrt(expected / n))
    if abs(found - expected) < max(3 * error, 0.4 * expected):
        return []
    return [
        f"The far tail is clearly wrong: {found:.1%} of the rows lie outside the 99% region. Do "
        "not use this law for rare events."
    ]


def _qualifications(data: ObservedRows) -> list[str]:
    notes = ["This is about the errors' distribution alone."] if data.regressed else []
    if data.rows.is_censored is not None and data.rows.is_censored.any():
        notes.append("What lies beyond the limits is not judged.")
    kinds = {each.kind for each in data.screening.of_order} if data.dependence is None else set()
    if kinds & {"serial", "trend", "season", "volatility"}:
        notes.append(
            "The rows look dependent, so the interval may be too narrow. Pass dependence='serial', "
            "'groups' or 'volatility', or 'independent' if their order means nothing."
        )
        _warn(notes[-1])
    return notes


def _standard_error_factor(data: ObservedRows) -> float | None:
    fit = data.fit
    is_normal = data.setup.offers.equivariance and fit.law.family._is_a(Normal)
    n, p = data.standardized.shape
    if not (is_normal and fit.tests_margins) or not data.has_own_units or n < p + 3:
        return None
    kurtosis = np.square(squared_radii(whiten(data.standardized))).mean() * (n + 1) / (n - 1)
    return math.sqrt(max(kurtosis - p, 0) / (p * (p + 1)))
