"""The largest error in a probability that a fitted distribution makes, with its interval."""

import math
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._region_gaps import RegionGaps
from skgof._gof.null._explanations import doubt_about_interval
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._misfit import COVERAGES, Misfit
from skgof._numerics._pairwise import squared_radii
from skgof._numerics._roots import whiten
from skgof._utils._messages import named
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._settings import check_number
from skgof._utils._types import Array
from skgof.exceptions import _warn
from skgof.families import Normal

_MOST_CONFIDENCE = 0.999
"""The highest confidence level that is taken, which bounds the resamples. By judgement."""

_FEWEST_RESAMPLES = 199
"""The number of resamples at an ordinary confidence level. By judgement."""

_RESAMPLES_BEYOND_QUANTILE = 6
"""At a high level, there are enough for so many to lie beyond its quantile. By judgement."""

_LEAST_MARGIN_FACTOR = 0.4
"""The factor of the least margin of error, in the place of the 0.5 of Dvoretzky, Kiefer and
Wolfowitz's band. Resamples of a handful of rows hardly vary. By judgement."""

_FAR_REGION = 0.99
"""The probability of the central region outside which the far tail lies. By judgement."""

_LEAST_FAR_PROBABILITY = 1e-3
"""The floor of the far tail's fitted probability, which ties can make 0. By judgement."""

_CLEAR_STANDARD_ERRORS = 3
"""The standard errors by which the far tail must be off to be called wrong. By judgement."""

_CLEAR_RELATIVE_ERROR = 0.4
"""The share of its probability by which it must be off too. By judgement."""

_SPARE_ROWS_FOR_KURTOSIS = 3
"""The rows, beyond one for each column, without which no kurtosis is used. By judgement."""

_NOTABLE_CELL = 0.02
"""Rounding is mentioned if one value holds this share of a column. By judgement."""

_N_PROBES = 200
"""So many draws show whether a distribution is discrete. By judgement."""


class _Estimate(NamedTuple):
    """The largest error in a probability."""

    error: float
    low: float
    high: float
    region: int
    """The position of the region with the largest gap."""


def misfit(test: Procedure, tolerance: float, confidence_level: float) -> Misfit:
    """Measure the largest error in a probability, and judge it against the tolerance."""
    check_number(tolerance, "tolerance", 0, 1)
    check_number(confidence_level, "confidence_level", 0, _MOST_CONFIDENCE, include_high=True)
    data = test.data
    if not data.setup.offers.joint_shape:
        raise ValueError(
            "misfit needs more rows than columns, but the data has shape "
            f"{data.rows.values.shape}. Fit fewer columns at a time."
        )
    n_needed = math.ceil(_RESAMPLES_BEYOND_QUANTILE / (1 - confidence_level))
    with single_threaded():
        gaps = RegionGaps(data, generator(test.engine.seed, Stream.MISFIT))
        changes = gaps.resampled_changes(max(n_needed, _FEWEST_RESAMPLES))
    estimate = _estimate(gaps, changes, confidence_level)
    notes = (*_far_tail_notes(gaps, changes), *_qualifications(data))
    return Misfit(
        error=estimate.error,
        low=estimate.low,
        high=estimate.high,
        region=gaps.regions.describe(estimate.region, gaps.column_names),
        verdict=_verdict(estimate, tolerance),
        coverage={level: float(gaps.shares[gaps.regions.central(level)]) for level in COVERAGES},
        standard_error_factor=_standard_error_factor(data),
        tolerance=tolerance,
        confidence_level=confidence_level,
        notes=notes,
    )


def _estimate(gaps: RegionGaps, changes: Array, confidence_level: float) -> _Estimate:
    """Estimate the largest error from the gaps, and from their ``changes`` in resamples."""
    n_rows = len(gaps.data.rows.values)
    sizes = np.abs(gaps.observed)
    dilution = gaps.dilution
    least_sizes = sizes * dilution.least
    most_sizes = sizes * dilution.most
    margin_below = _margin_of_error(changes * dilution.least, confidence_level, n_rows)
    margin_above = _margin_of_error(changes * dilution.most, confidence_level, n_rows)

    # Where a few far rows rule the estimates, resamples vary too much to show even a large error.
    # The gaps of single columns have a band that holds whatever the estimates are.
    column_edges = gaps.regions.edges[:-1]
    column_gap = float(sizes[: column_edges.size].max())
    column_band = _column_band(gaps, len(column_edges), confidence_level)

    low = float(max(least_sizes.max() - margin_below, column_gap - column_band, 0))
    high = float(min(most_sizes.max() + margin_above, 1))
    square_by_chance = np.square(changes * dilution.least).max(axis=1).mean()
    squared_error = max(
        least_sizes.max() ** 2 - square_by_chance, column_gap**2 - column_band**2, 0
    )
    error = float(np.sqrt(squared_error).clip(low, high))
    return _Estimate(error, low, high, region=int((least_sizes * gaps.can_be_named).argmax()))


def _margin_of_error(changes: Array, confidence_level: float, n_rows: int) -> float:
    """Return the quantile, over the resamples, of the largest change in any region's gap."""
    largest_changes = np.abs(changes).max(axis=1)
    margin = np.quantile(largest_changes, confidence_level, method="higher")
    log_tail_probability = math.log((1 - confidence_level) / 2)
    least_margin = math.sqrt(-_LEAST_MARGIN_FACTOR * log_tail_probability / n_rows)
    return max(margin, least_margin)


def _column_band(gaps: RegionGaps, n_columns: int, confidence_level: float) -> float:
    """Return Dvoretzky, Kiefer and Wolfowitz's band for all the columns, with a block as a row."""
    lengths = gaps.blocks.lengths
    n_blocks = len(gaps.data.rows.values) * lengths.sum() / np.square(lengths).sum()
    # The 4 is for the band's two sides, and for its taking half of the chance of an error.
    return math.sqrt(math.log(4 * n_columns / (1 - confidence_level)) / (2 * n_blocks))


def _verdict(estimate: _Estimate, tolerance: float) -> str:
    if estimate.high < tolerance:
        return "negligible"
    if estimate.low > tolerance:
        return "material"
    return "undecided"


def _far_tail_notes(gaps: RegionGaps, changes: Array) -> list[str]:
    """List a note if the far tail is clearly wrong, which a small error in a probability hides."""
    region = gaps.regions.central(_FAR_REGION)
    observed = 1 - gaps.shares[region]
    expected = max(1 - gaps.probabilities[region], _LEAST_FAR_PROBABILITY)
    poisson_error = math.sqrt(expected / len(gaps.data.rows.values))
    standard_error = max(changes[:, region].std(), poisson_error)
    clear_gap = max(_CLEAR_STANDARD_ERRORS * standard_error, _CLEAR_RELATIVE_ERROR * expected)
    if abs(observed - expected) < clear_gap:
        return []
    return [
        f"The far tail is clearly wrong: {observed:.1%} of the rows lie outside the 99% region. Do "
        "not use this distribution for rare events."
    ]


def _qualifications(data: ObservedRows) -> list[str]:
    """List what the misfit does not cover, and warn of dependence and rounding."""
    notes = []
    if data.are_residuals:
        notes.append("This is about the errors' distribution alone.")
    if data.rows.is_censored is not None and data.rows.is_censored.any():
        notes.append("What lies beyond the limits is not judged.")
    warnings = list(filter(None, [doubt_about_interval(data), _about_rounding(data)]))
    for warning in warnings:
        _warn(warning)
    return notes + warnings


def _about_rounding(data: ObservedRows) -> str:
    """Say how much of the error can come from a rounding that was not declared."""
    has_continuous_claim = data.fit.tests_margins and not _is_discrete(data)
    if data.fit.steps is not None or data.are_residuals or not has_continuous_claim:
        return ""
    rounded = [finding for finding in data.screening.of_ties if finding.kind == "rounded"]
    shares = {}
    for finding in rounded:
        column = data.rows.values[:, finding.columns[0]]
        shares[finding.columns[0]] = np.unique(column, return_counts=True)[1].max() / len(column)
    if max(shares.values(), default=0) < _NOTABLE_CELL:
        return ""
    coarsest = max(shares, key=shares.__getitem__)
    remedy = "Pass resolution='auto'" if data.offers_resolution else "Add uniform noise of one step"
    return (
        f"The values of {named('column', data.rows.column_labels([coarsest]))} are rounded, and "
        f"that alone can give an error of up to {100 * shares[coarsest]:.0f} points. {remedy} to "
        "leave it out."
    )


def _is_discrete(data: ObservedRows) -> bool:
    """Whether the fitted distribution itself gives whole numbers alone."""
    if data.setup.offers.equivariance:
        return False
    draws = data.fit.for_regions().simulate(np.random.default_rng(0), 1, _N_PROBES)[0]
    return all(not (column % 1).any() for column in draws.T)


def _standard_error_factor(data: ObservedRows) -> float | None:
    """Return the root of Satorra and Bentler's scaling factor, for a test of plain normality."""
    n_rows, n_columns = data.standardized.shape
    is_normal = data.setup.offers.equivariance and data.fit.law.family._is_a(Normal)
    is_about_users_values = data.fit.tests_margins and data.has_own_units
    has_enough_rows = n_rows >= n_columns + _SPARE_ROWS_FOR_KURTOSIS
    if not (is_normal and is_about_users_values and has_enough_rows):
        return None
    # This is Mardia's kurtosis without its bias, so its mean for normal rows is p (p + 2).
    squares = squared_radii(whiten(data.standardized))
    kurtosis = np.square(squares).mean() * (n_rows + 1) / (n_rows - 1)
    return math.sqrt(max(kurtosis - n_columns, 0) / (n_columns * (n_columns + 1)))
