"""The probability plot of one column, on the paper of its own fitted distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._sampled import ScoredFit
from skgof._hypotheses._samplers import Sampler, describe_law
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._utils._cache import lazy
from skgof._utils._random import Stream, generator, small_seed
from skgof._utils._types import Array
from skgof.plot._envelope import band_resamples
from skgof.plot._one_column import censoring_marks, draw_families, estimate_name, is_of_counts
from skgof.plot._probability_band import Band, FittedColumn, Positions
from skgof.plot._style import BLUE, GREY, LABEL_WIDTH, SKY, VERMILION, column_name, legend, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = (50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 0.001, 99.999, 5, 95, 25, 75, 2, 98, 0.5)
"""The percentages that may get a tick, the most wanted first."""

_LEAST_TICK_GAP = 0.06
"""The least distance between two ticks, as a share of the axis. By judgement."""

_LOG_FROM_RATIO = 5
"""A positive distribution gets a logarithmic axis if it is skewed to the right, and its 99% point
is so many times its 1% point. By judgement."""

_LOG_TICKS = ((0.7, (1, 1.5, 2, 3, 4, 5, 7)), (1.8, (1, 2, 5)), (2.8, (1, 3)), (np.inf, (1,)))
"""Up to so many decades, these multiples of the powers of ten have ticks. By judgement."""

_BAND_MARGIN = 0.25
"""The band is shown for this share of the values' range beyond each end. By judgement."""

_BAND = "95% band for all points"

_N_LINE_POINTS = 400
"""The number of points in a fitted curve. By judgement."""


@dataclass(frozen=True)
class ProbabilityPlot:
    """The two panels of a column in its own units."""

    column: FittedColumn
    name: str
    """What the axis calls the column."""

    @lazy
    def band(self) -> Band | None:
        return self.column.band()

    def draw_density(self, ax: "Axes") -> None:
        """Draw the fitted distribution over the column's histogram, or its survival curve."""
        column = self.column
        # The censored fit has other parameters than the test's headline, so it shows its own.
        label = describe_law(column.distribution) if column.is_censored.any() else "Fitted"
        draw_families(ax, column.bounds, {label: column.distribution})
        ax.xaxis.label.set(**verbatim(self.name, LABEL_WIDTH))

    def draw(self, ax: "Axes") -> None:
        """Draw the share of the rows up to each value, with the fit and the band."""
        column = self.column
        points = column.positions()
        if column.has_masses:
            self._draw_steps(ax, points)
        else:
            self._draw_line(ax, points)
        title = "Probability plot"
        if self.band is None:
            reason = "values between limits" if column.has_intervals else "too few values or fits"
            title += f"\nno band: {reason}"
        ax.set_title(title)
        ax.xaxis.label.set(**verbatim(self.name, LABEL_WIDTH))
        estimate = f" ({estimate_name(column.bounds)})" if column.is_censored.any() else ""
        ax.set_ylabel(f"Percent up to the value{estimate}")
        ax.grid(color=GREY, alpha=0.3, linewidth=0.5)
        legend(ax, "upper left")

    def _draw_line(self, ax: "Axes", points: Positions) -> None:
        """Draw on an axis of percentages that makes the fitted distribution a straight line."""
        column = self.column
        quantiles = column.distribution.ppf
        marks = censoring_marks(column.bounds)
        values = np.concatenate([points.values, *(limits for _, _, limits in marks)])
        is_log = self._suits_logarithms(points.values)
        if is_log:
            ax.set(xscale="log", yscale="log")
        if self.band is not None:
            first, second = self.band
            heights = quantiles(first.shares)
            ax.fill_betweenx(heights, first.values, second.values, color=SKY, lw=0, label=_BAND)
        heights = quantiles(points.shares)
        size = 7 if len(heights) < 100 else 4
        ax.plot(points.values, heights, ".", color=BLUE, markersize=size, label="Data", zorder=3)

        # A censored row has no position of its own, so it is marked along the foot.
        for marker, label, limits in marks:
            if is_log:
                limits = limits[limits > 0]
            foot = np.full(len(limits), 0.025)
            (line,) = ax.plot(limits, foot, marker, transform=ax.get_xaxis_transform(), label=label)
            line.set(color=VERMILION, markerfacecolor="none", markersize=5, markeredgewidth=0.8)

        ends = heights if len(heights) > 1 else np.r_[heights, quantiles(np.array([0.1, 0.9]))]
        ends = np.array([ends.min(), ends.max()])
        ax.plot(ends, ends, color="black", linewidth=0.9, label="Fitted")
        ax.set_ymargin(0.08)
        _limit_view(ax, np.r_[values, ends])
        if is_log:
            _plain_numbers(ax)
        _percent_ticks(ax, quantiles)

    def _suits_logarithms(self, values: Array) -> bool:
        start, low, middle, high = self.column.distribution.ppf(np.array([0, 0.01, 0.5, 0.99]))
        is_positive = start >= 0 and (values > 0).all()
        return bool(is_positive and high > _LOG_FROM_RATIO * low and high - middle > middle - low)

    def _draw_steps(self, ax: "Axes", points: Positions) -> None:
        """Draw a distribution with masses on normal paper, since no axis makes it straight."""
        column = self.column
        least_share = 0.25 / len(column.bounds.low)

        def heights(shares: Array) -> Array:
            return ndtri(np.clip(shares, least_share, 1 - least_share))

        is_counts = is_of_counts(column.distribution, column.bounds.low)
        grid = np.linspace(points.values[0], points.values[-1], _N_LINE_POINTS)
        if is_counts:
            grid = np.unique(np.round(grid))
            ax.locator_params(axis="x", integer=True)
        if self.band is not None:
            lower, upper = (heights(edge.shares) for edge in self.band)
            ax.fill_between(points.values, lower, upper, color=SKY, lw=0, label=_BAND)
        ax.plot(points.values[:-1], heights(points.shares[:-1]), ".", color=BLUE, label="Data")
        ax.plot(points.values[-1], heights(points.shares[-1]), "^", c=BLUE, label="Largest, 100%")
        shares = column.distribution.cdf(grid)
        is_in_view = (shares >= least_share) & (shares <= 1 - least_share)
        fitted = np.where(is_in_view, heights(shares), np.nan)
        ax.plot(grid, fitted, color="black", linewidth=0.9, label="Fitted")
        _percent_ticks(ax, ndtri)


def probability_plot(test: Procedure) -> ProbabilityPlot | None:
    """Prepare the panels of a test, if it is of one column and a distribution with quantiles."""
    data = test.data
    rows = data.rows
    if not isinstance(data.fit, ScoredFit) or rows.values.shape[1] != 1:
        return None
    distribution = Sampler(data.fit.sampled.distribution).law
    family = ColumnFamily.of(data.fit.sampled.family)
    is_other_model = family is None and data.fit.sampled.family is not None
    has_lost_limits = rows.is_drawn is not None and rows.bounds is None  # in an earlier pickle
    if not hasattr(distribution, "ppf") or is_other_model or has_lost_limits:
        return None
    bounds = Bounds.of(rows.values) if rows.bounds is None else Bounds(*rows.bounds)
    if family is not None and rows.bounds is not None and not data.n_train:
        # The test's own fit is to values of which some were drawn.
        distribution = family.fit_bounds(bounds).distribution
    seed = small_seed(generator(test.engine.seed, Stream.SAMPLE))
    column = FittedColumn(bounds, distribution, family, data.n_train, band_resamples(test), seed)
    name = "Value" if rows.columns is None else column_name(data, 0, as_score=False)
    return ProbabilityPlot(column, name)


def _limit_view(ax: "Axes", values: Array) -> None:
    """Keep the ends of the band from shrinking the values to a corner."""
    scale = ax.xaxis.get_transform()
    places = scale.transform(values[values > 0] if ax.get_xscale() == "log" else values)
    margin = _BAND_MARGIN * np.ptp(places)
    start, end = scale.inverted().transform(
        np.array([places.min() - margin, places.max() + margin])
    )
    left, right = ax.get_xlim()
    if margin > 0:
        ax.set_xlim(max(left, start), min(right, end))


def _plain_numbers(ax: "Axes") -> None:
    """Label a logarithmic axis with numbers as people write them."""
    from matplotlib.ticker import LogLocator, NullFormatter

    n_decades = np.ptp(np.log10(ax.get_xlim()))
    multiples = next(multiples for most, multiples in _LOG_TICKS if n_decades <= most)
    ax.xaxis.set_major_locator(LogLocator(subs=multiples))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def _percent_ticks(ax: "Axes", height_of: Callable[[Array], Array]) -> None:
    """Put on the vertical axis as many of the usual percentages as fit."""
    limits = ax.get_ylim()
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array(limits))
    heights = height_of(np.array(_PERCENTS) / 100)
    places = (scale.transform(heights) - bottom) / (top - bottom)
    chosen: list[int] = []
    for k, place in enumerate(places):
        if 0 <= place <= 1 and (np.abs(places[chosen] - place) >= _LEAST_TICK_GAP).all():
            chosen.append(k)
    ax.set_yticks(heights[chosen], [f"{_PERCENTS[k]:g}" for k in chosen])
    ax.set_yticks([], minor=True)
    ax.set_ylim(limits)
