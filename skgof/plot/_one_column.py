"""Distributions drawn over one column: its histogram, its counts or its survival curve."""

from collections.abc import Hashable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from skgof._hypotheses.column._bounds import Bounds
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.plot._empirical import estimate_masses
from skgof.plot._style import BLUE, GREY, SKY, VERMILION, fitted_text, legend

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_LINES = (("black", "-"), (VERMILION, "--"), ("#009E73", "-."), ("#CC79A7", ":"), ("#E69F00", "-"))
"""The colour, of Okabe and Ito's, and the style of each distribution in turn."""

_N_CELLS = 400
"""The number of steps in a curve. By judgement."""

_BIN_LIMITS = (5, 60)
"""The fewest and the most bins of a histogram. By judgement."""

_VIEW_REACH = 1.5
"""Values within so many central 90% ranges beyond that range are in view. By judgement."""

_HIGHEST_PEAK = 1.6
"""A density is cut off at so many times the height of the highest bar. By judgement."""

_MOST_MARKS = 300
"""The most censoring limits that are marked on a curve. By judgement."""

_LEAST_MASS = 1e-6
"""A smaller jump of a distribution function is not a mass. By judgement."""


class HasCdf(Protocol):
    """A distribution of one variable, with all its parameters given."""

    def cdf(self, x: Array, /) -> Array: ...


def draw_families(ax: "Axes", bounds: Bounds, distributions: Mapping[Any, HasCdf]) -> None:
    """Draw some labelled distributions over a column.

    The column is a histogram, bars if all the distributions are of whole numbers, or a survival
    curve if any value is censored. A mass at zero is a bar, on a scale of its own.
    """
    frozen = list(distributions.values())
    if (bounds.low < bounds.high).any():
        lines = _draw_survival(ax, bounds, frozen)
    elif frozen and all(is_of_counts(distribution, bounds.low) for distribution in frozen):
        lines = _draw_counts(ax, bounds.low, frozen)
    else:
        lines = _draw_histogram(ax, bounds.low, frozen)
    ax.set_xlabel("Value")
    _add_legend(ax, dict(zip(distributions, lines, strict=True)))


def is_of_counts(distribution: HasCdf, values: Array) -> bool:
    """Say whether, about the values, a distribution has its mass on whole numbers alone."""
    whole = np.unique(np.floor(np.quantile(values, np.linspace(0, 1, _N_CELLS))))
    between = distribution.cdf(whole + 0.75) - distribution.cdf(whole)
    on_whole = distribution.cdf(whole) - distribution.cdf(whole - 0.25)
    return bool((between == 0).all() and (on_whole > 0).any())


def mass_at_zero(distribution: HasCdf) -> float:
    """Return the jump of a distribution function at 0."""
    below, up_to = distribution.cdf(np.array([-np.finfo(float).tiny, 0.0]))
    return float(up_to - below) if up_to - below > _LEAST_MASS else 0.0


def _add_legend(ax: "Axes", lines: Mapping[Hashable, "Artist"]) -> None:
    """Name the data's marks and the distributions, whose labels stay text."""
    handles, labels = ax.get_legend_handles_labels()
    names = [fitted_text(label, width=34, lines=2) for label in lines]
    # matplotlib would leave out a label that starts with an underscore, so they are set later.
    legend(ax, "best", handles=[*handles, *lines.values()], labels=labels + ["name"] * len(names))
    box = ax.get_legend()
    assert box is not None
    for text, name in zip(box.get_texts()[len(labels) :], names, strict=True):
        text.set(text=name, parse_math=False, usetex=False)


def _in_view(ax: "Axes", values: Array, title: str) -> Array:
    """Leave out the few values that would shrink the others to one bar, and count them."""
    low, high = np.quantile(values, [0.05, 0.95])
    reach = _VIEW_REACH * (high - low) or np.inf
    seen = values[(values >= low - reach) & (values <= high + reach)]
    if len(seen) < len(values):
        title += f"\nnot shown: {counted(len(values) - len(seen), 'far value')}"
    ax.set_title(title)
    return seen


def _draw_histogram(ax: "Axes", values: Array, distributions: list[HasCdf]) -> list["Artist"]:
    masses = [mass_at_zero(distribution) for distribution in distributions]
    has_mass = any(masses)
    spread_out = values[values != 0] if has_mass and values.any() else values
    seen = _in_view(ax, spread_out, "Data and fitted density")
    edges = _bin_edges(seen)
    bars = np.histogram(seen, edges)[0] / len(values) / np.diff(edges)
    ax.stairs(bars, edges, fill=True, color=SKY, label="Data")

    margin = np.ptp(edges) / 12
    start = edges[0] - margin
    if seen.min() >= 0 and (has_mass or start < 0):
        start = 0.0
    grid = np.linspace(start, edges[-1] + margin, _N_CELLS + 1)
    lines: list[Artist] = []
    peak = bars.max()
    for distribution, mass, (colour, style) in zip(distributions, masses, cycle(_LINES)):
        density = np.diff(distribution.cdf(grid) - mass * (grid >= 0)) / np.diff(grid)
        lines += ax.plot((grid[1:] + grid[:-1]) / 2, density, color=colour, linestyle=style)
        peak = max(peak, min(density.max(), _HIGHEST_PEAK * bars.max()))
    ax.set(ylabel="Density", ylim=(0, 1.15 * peak))
    if has_mass:
        _draw_zeros(ax, float(np.mean(values == 0)), masses, width=np.ptp(grid) / 25)
    return lines


def _bin_edges(values: Array) -> Array:
    """Choose bins by Rice's rule. For rounded values, each bin holds as many steps of the grid."""
    n_bins = int(np.clip(2 * len(values) ** (1 / 3), *_BIN_LIMITS))
    distinct = np.unique(values)
    if len(distinct) in (1, len(values)):
        return np.histogram_bin_edges(values, n_bins)
    step = np.diff(distinct).min()
    width = step * max(round(np.ptp(distinct) / n_bins / step), 1)
    start = distinct[0] - step / 2
    return start + width * np.arange((distinct[-1] - start) // width + 2)


def _draw_zeros(ax: "Axes", share: float, masses: list[float], width: float) -> None:
    """Draw the share of zeros as a bar left of 0, with each distribution's mass across it."""
    top = ax.get_ylim()[1]
    height_of_one = top / (1.25 * max(share, *masses))
    ax.bar(-width, share * height_of_one, width, color=GREY, label=f"Zeros, {share:.0%} (right)")
    for mass, (colour, style) in zip(masses, cycle(_LINES)):
        ends = [-1.8 * width, -0.2 * width]
        ax.plot(ends, [mass * height_of_one] * 2, color=colour, linestyle=style)
    scales = (lambda y: np.divide(y, height_of_one), lambda y: np.multiply(y, height_of_one))
    ax.secondary_yaxis("right", functions=scales).set_ylabel("Share of zeros")


def _draw_counts(ax: "Axes", values: Array, distributions: list[HasCdf]) -> list["Artist"]:
    seen = _in_view(ax, values, "Data and fitted probabilities")
    first = np.floor(seen.min())
    width = np.ceil((seen.max() - first + 1) / _BIN_LIMITS[1])
    edges = np.arange(first - 0.5, seen.max() + width + 0.5, width)
    middles = edges[:-1] + width / 2
    shares = np.histogram(seen, edges)[0] / len(values)
    ax.bar(middles, shares, 0.85 * width, color=SKY, label="Data")
    lines: list[Artist] = []
    for distribution, (colour, style) in zip(distributions, cycle(_LINES)):
        probabilities = np.diff(distribution.cdf(np.floor(edges)))
        lines += ax.plot(middles, probabilities, "o", color=colour, ls=style, lw=0.8, ms=3)
    ax.locator_params(axis="x", integer=True)
    ax.set_ylabel("Share of rows" if width == 1 else f"Share of rows, in bins of {width:,.0f}")
    return lines


def _draw_survival(ax: "Axes", bounds: Bounds, distributions: list[HasCdf]) -> list["Artist"]:
    masses = estimate_masses(bounds)
    after = 1 - masses.cumulative
    # The estimate does not say how it falls within an interval, so a straight line crosses it.
    x = np.column_stack([masses.low, masses.high]).ravel()
    y = np.column_stack([after + masses.mass, after]).ravel()
    limits = np.r_[bounds.low, bounds.high]
    limits = limits[np.isfinite(limits)]
    start = limits.min() - np.ptp(limits) / 12
    if limits.min() >= 0:
        start = max(start, 0)
    if np.isfinite(x[0]):
        x = np.r_[start, x]
        y = np.r_[1, y]
    is_known = np.abs(x) <= np.abs(np.r_[limits, start]).max()
    ax.plot(x[is_known], y[is_known], color=BLUE, label=f"Data ({estimate_name(bounds)})")
    for marker, label, marked in censoring_marks(bounds):
        heights = np.interp(marked, x[is_known], y[is_known])
        ax.plot(marked, heights, marker, color=BLUE, mfc="none", ms=5, mew=0.7, label=label)

    grid = np.linspace(start, limits.max(), _N_CELLS + 1)
    lines: list[Artist] = []
    for distribution, (colour, style) in zip(distributions, cycle(_LINES)):
        lines += ax.plot(grid, 1 - distribution.cdf(grid), color=colour, linestyle=style)
    ax.set(ylabel="Share above the value", title="Data and fitted survival curve")
    return lines


def estimate_name(bounds: Bounds) -> str:
    """Name the estimate that `estimate_masses` makes of a censored column."""
    is_censored = bounds.low < bounds.high
    is_one_sided = (
        np.isinf(bounds.high[is_censored]).all() or np.isinf(bounds.low[is_censored]).all()
    )
    return "Kaplan-Meier" if is_one_sided else "Turnbull"


def censoring_marks(bounds: Bounds) -> list[tuple[str, str, Array]]:
    """List a marker, a label and the distinct limits for each kind of censoring that is there."""
    is_above = np.isinf(bounds.high)
    is_below = np.isinf(bounds.low)
    is_between = (bounds.low < bounds.high) & ~is_above & ~is_below
    kinds = [
        (">", "above a limit", is_above, bounds.low[is_above]),
        ("<", "below a limit", is_below, bounds.high[is_below]),
        ("|", "between limits", is_between, np.r_[bounds.low[is_between], bounds.high[is_between]]),
    ]
    marks = []
    for marker, words, is_of_kind, limits in kinds:
        distinct = np.unique(limits[np.isfinite(limits)])
        if len(distinct):
            thinned = distinct[:: 1 + len(distinct) // _MOST_MARKS]
            marks.append((marker, f"{is_of_kind.sum():,} censored {words}", thinned))
    return marks
