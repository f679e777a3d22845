"""The Q-Q plot's numbers: the ordered radii, and a band that holds them all under the null."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from skgof._gof.diagnosis._wide import wide_distances
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._reference import Simulated
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._base import Cost, Method
from skgof.plot._style import LEVEL, column_name

_N_EVEN_RANKS = 600
"""The number of evenly spaced ranks that are shown. By judgement."""

_N_TAIL_RANKS = 100
"""The number of ranks, in geometric steps from each end, that are shown too. By judgement."""

_N_EXTREMES = 50
"""So many ranks at each end are all shown. By judgement."""

_FEWEST_RESAMPLES = 39
"""The least number of resamples behind a band. By judgement."""

_MOST_RESAMPLES = 999
"""The greatest number of resamples behind a band. By judgement."""

_MOST_SIMULATED_VALUES = 2e7
"""The budget of a band, in resamples times the data's values. By judgement."""

_SORTING_WORK = 30.0
"""The cost of ordering one row's radius, in kernel values. By judgement."""

_SCALE_QUANTILES = (0.05, 0.5, 0.95)
"""The quantiles of each rank's curves that give its middle and its two scales. By judgement."""

_RANGES_PER_SCALE = 3
"""A rank's range on one side is at most so many of its scales. By judgement."""

_LEAST_SCALE_DIVISOR = 8
"""No scale is below the median sum of the two scales, divided by this. By judgement."""

_TINY = 1e-9
"""A guard against division by zero, for a rank that never moves."""


@dataclass(frozen=True)
class Envelope:
    """Radii at some ranks: all of them in a small data, and always the most extreme."""

    rows: Array
    """The position of the row at each rank."""
    expected: Array
    observed: Array
    lower: Array
    upper: Array
    name: str = ""
    """The name of a single column. The values are then its own, with their signs."""
    is_drawn: Array | None = None
    """Whether the row at each rank has a drawn value. Such a row only keeps the ranks right."""

    @property
    def is_outside(self) -> Array:
        """Whether each observed value is outside the band."""
        return (self.observed < self.lower) | (self.observed > self.upper)


def shown_ranks(n_samples: int) -> Array:
    """The ranks that a Q-Q plot shows, from 0. They are symmetric, and densest at the ends."""
    ends = np.arange(min(_N_EXTREMES, n_samples))
    even = np.linspace(0, n_samples - 1, _N_EVEN_RANKS)
    tail = np.geomspace(1, n_samples, _N_TAIL_RANKS) - 1
    ranks = np.r_[ends, even, tail].round().astype(np.intp)
    return np.union1d(ranks, n_samples - 1 - ranks)


class _OrderedRadii(Method):
    """The radii at the shown ranks, as a statistic with a component for each.

    They are logits of their probabilities, which have much the same distribution in every family.
    """

    def _statistic(self, batch: Batch) -> Array:
        ranks = shown_ranks(batch.rows.shape[1])
        if not batch.setup.offers.joint_shape:
            return np.sort(wide_distances(batch), axis=1)[:, ranks]
        if batch.setup.n_columns == 1:
            # Standardising may have changed the column's sign.
            ordered = np.sort(batch.rows[..., 0] * np.sign(batch.root[:, 0, :1]), axis=1)
            return batch.law.marginal_logits(ordered[:, ranks])
        squares = np.sort(squared_radii(batch.rows), axis=1)
        return batch.law.logit_of(squares[:, ranks])

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = _SORTING_WORK * setup.n_samples
        if not setup.offers.joint_shape:  # a matrix product, of about ten terms to a kernel value
            work += setup.n_features**2 * setup.n_columns / 10
        return Cost(work, sums_pairs=False)


class _Band(NamedTuple):
    """The data's curve and its band, in the units of `_OrderedRadii`."""

    observed: Array
    middle: Array
    lower: Array
    upper: Array


def radii_envelope(test: Procedure) -> Envelope:
    """The ordered radii, in a band that holds the whole curve of 95% of samples.

    The data is ranked among the resamples.
    """
    envelope = _envelope_of_all_rows(test.in_full())
    is_drawn = test.data.rows.is_drawn
    if is_drawn is None:
        return envelope
    return replace(envelope, is_drawn=np.asarray(is_drawn[envelope.rows].any(axis=1)))


def _envelope_of_all_rows(test: Procedure) -> Envelope:
    data = test.data
    setup = data.setup
    run = test.measuring(_OrderedRadii(), band_resamples(test), "bootstrap")
    band = simultaneous_band(np.vstack([run.observed, run.resampled]))
    ranks = shown_ranks(setup.n_samples)

    if not setup.offers.joint_shape:
        rows = np.argsort(wide_distances(test.batch)[0])[ranks]
        return Envelope(
            rows, expected=band.middle, observed=band.observed, lower=band.lower, upper=band.upper
        )

    fit = data.ellipse
    expected_logits = logit((ranks + 0.5) / setup.n_samples)
    if setup.n_columns == 1:
        rows = np.argsort(data.scores[:, 0])[ranks]
        logits = np.array([expected_logits, band.lower, band.upper])
        table_values, table_logits = fit.law.marginal
        standard = np.sign(logits) * np.interp(np.abs(logits), table_logits, table_values)
        expected, lower, upper = fit.location + fit.scales * standard
        return Envelope(
            rows,
            expected=expected,
            observed=data.scores[rows, 0],
            lower=lower,
            upper=upper,
            name=column_name(data, 0),
        )

    squares = squared_radii(data.standardized)
    rows = np.argsort(squares)[ranks]
    return Envelope(
        rows,
        expected=fit.law.radius_at(expected_logits),
        observed=np.sqrt(squares[rows]),
        lower=fit.law.radius_at(band.lower),
        upper=fit.law.radius_at(band.upper),
    )


def band_resamples(test: Procedure) -> int:
    """The number of resamples behind the band: the test's own, within limits and a budget."""
    setup = test.data.setup
    n_values = setup.n_samples * setup.n_features
    affordable = max(_FEWEST_RESAMPLES, int(_MOST_SIMULATED_VALUES / n_values))
    affordable = affordable // 20 * 20 + 19  # one below a multiple of 20 makes 5% an exact level
    wanted = max(test.engine.n_resamples, _FEWEST_RESAMPLES)
    return min(wanted, _MOST_RESAMPLES, affordable)


def simultaneous_band(curves: Array) -> _Band:
    """The band that holds 95% of some curves whole.

    ``curves`` has the shape (1 + n_resamples, n_ranks), and the data's comes first.
    """
    # The extreme ranks are skewed, so each side of the median has a scale of its own.
    low, middle, high = np.quantile(curves, _SCALE_QUANTILES, axis=0)
    second_least, second_greatest = np.sort(curves, axis=0)[[1, -2]]
    scale_below = _scale(middle - low, middle - second_least)
    scale_above = _scale(high - middle, second_greatest - middle)
    least_scale = np.quantile(scale_below + scale_above, 0.5) / _LEAST_SCALE_DIVISOR
    scale_below = np.maximum(scale_below, least_scale)
    scale_above = np.maximum(scale_above, least_scale)

    departures = np.maximum((curves - middle) / scale_above, (middle - curves) / scale_below)
    greatest_departures = departures.max(axis=1)
    width = Simulated(greatest_departures[1:]).critical_value(LEVEL)
    return _Band(
        observed=curves[0],
        middle=middle,
        lower=middle - width * scale_below,
        upper=middle + width * scale_above,
    )


def _scale(to_quantile: Array, to_end: Array) -> Array:
    """Each rank's scale on one side, from the median's distances to a quantile and to the end.

    Tied values seldom move, and then by a jump, so the scale is at least a part of the range.
    """
    return np.maximum(np.maximum(to_quantile, to_end / _RANGES_PER_SCALE), _TINY)
