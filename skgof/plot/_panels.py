"""The panels of the test, the distances, the contours and the parts.

Each draws numbers that it is given on the axes that it is given.
"""

from collections.abc import Hashable, Mapping
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._reference import Simulated
from skgof._gof.results._result import GoFResult
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.plot._envelope import Envelope
from skgof.plot._plane import CENTRAL_RANGE, COVERAGES, MOST_CENTRAL_RANGES, Plane
from skgof.plot._style import BLUE, GREY, LABEL_WIDTH, LEVEL, SKY, VERMILION, legend, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_RESAMPLES = 0.995
"""The share of the resampled statistics that their histogram holds. By judgement."""

_N_SIMULATED_BINS = 35
_N_FORMULA_BINS = 60

_LEAST_SPAN = 1e-12
"""A guard that gives a histogram of equal values some width."""

_MOST_PAIR_POINTS = 3000
"""A pair of columns is drawn by about so many rows. By judgement."""

_MOST_LABELS = 5
"""The most outliers that a Q-Q plot names. By judgement."""

_LOG_SCALE_FROM = 20
"""Distances that reach beyond so many medians get logarithmic axes. By judgement."""

_VIEW_REACH = 2.5
"""Rows within so many of the distribution's central ranges of its middle are seen. By judgement."""

_LEAST_SEEN_SHARE = 0.9
"""The view widens until it holds this share of the rows. By judgement."""

_MANY_POINTS = 500
"""From so many points, the dots are small. By judgement."""

_ROWS_PER_BIN = 5
"""A column's histogram has one bin for so many rows, within `_BIN_LIMITS`. By judgement."""

_BIN_LIMITS = (6, 40)
"""The fewest and the most bins of a column's histogram. By judgement."""

_HIGHEST_PEAK = 3
"""A fitted density is cut off at so many times the height of the highest bar. By judgement."""


def draw_null(ax: "Axes", result: GoFResult) -> None:
    """Draw the null distribution, and where the statistic falls."""
    edges, density = _null_histogram(result)
    ax.stairs(density, edges, fill=True, color=SKY, label="Under the null")
    ax.set_ylim(0, 1.4 * density.max())  # the legend goes above the bars and the lines
    line_height = 0.72

    critical = result.critical_value()
    if np.isfinite(critical):
        ax.axvline(
            critical, ymax=line_height, color="black", linestyle=":", label="5% critical value"
        )

    label = f"Observed, {result.statistic:.4g}"
    span = np.ptp(edges)
    if result.statistic <= edges[-1] + span:
        ax.axvline(result.statistic, ymax=line_height, color=VERMILION, linewidth=2, label=label)
    else:
        x = edges[-1] + span / 4
        y = density.max() / 10
        ax.plot(x, y, ">", color=VERMILION, markersize=10, label=f"{label} (off the scale)")

    ax.locator_params(axis="x", nbins=6)
    title = f"{result._verdict().capitalize()} at 5%; p-value {result._pvalue_text()}"
    ax.set(xlabel="Statistic", ylabel="Density", title=title)
    legend(ax, "upper right")


def _null_histogram(result: GoFResult) -> tuple[Array, Array]:
    """The edges of some bins, and the null's density in each."""
    reference = result._reference
    if isinstance(reference, Simulated):
        values = reference.values[np.isfinite(reference.values)] + reference.offset
        end = np.quantile(values, _SHOWN_RESAMPLES) + _LEAST_SPAN
        edges = np.linspace(values.min(), end, _N_SIMULATED_BINS + 1)
        shares = np.histogram(values, edges)[0] / len(values)
    else:
        lowest = result.critical_value(alpha=0.999)
        highest = result.critical_value(alpha=0.001)
        edges = np.linspace(lowest, highest, _N_FORMULA_BINS + 1)
        shares = -np.diff([reference.pvalue(edge - reference.offset) for edge in edges])
    return edges, shares / np.diff(edges)


def draw_qq(
    ax: "Axes", envelope: Envelope, outliers: Mapping[int, Hashable], caption: str = ""
) -> None:
    """Draw the ordered radii, or a single column's values, in their envelope.

    ``outliers`` has the labels of some of the tested rows, by position.
    """
    expected = envelope.expected
    observed = envelope.observed
    ax.fill_between(expected, envelope.lower, envelope.upper, color=SKY, lw=0, label="95% envelope")
    ax.plot(expected, expected, color="black", linewidth=0.8)
    is_shown = np.ones(len(observed), bool) if envelope.is_drawn is None else ~envelope.is_drawn
    is_outlier = is_shown & np.isin(envelope.rows, list(outliers))
    is_usual = is_shown & ~is_outlier
    ax.plot(expected[is_usual], observed[is_usual], ".", color=BLUE, markersize=5, label="Rows")
    if is_outlier.any():
        ax.plot(expected[is_outlier], observed[is_outlier], "x", color=VERMILION, label="Outliers")

    is_one_column = bool(envelope.name)
    farthest = max(observed[-1], envelope.upper[-1])
    if not is_one_column and farthest > _LOG_SCALE_FROM * np.median(expected):
        ax.set(xscale="log", yscale="log")
    _label_outliers(ax, envelope, is_outlier, outliers)

    if is_one_column:
        ax.set(xlabel="Value expected under the null", title=f"Q-Q plot{caption}")
        ax.yaxis.label.set(**verbatim(envelope.name, LABEL_WIDTH))
    else:
        ax.set(xlabel="Distance expected under the null", ylabel="Observed distance")
        ax.set_title(f"Distances from the centre{caption}")
    legend(ax, "lower right")


def _label_outliers(
    ax: "Axes", envelope: Envelope, is_outlier: Array, labels: Mapping[int, Hashable]
) -> None:
    """Name the farthest outliers, from the top down, each with a line to its point."""
    is_one_column = bool(envelope.name)
    centre = np.median(envelope.observed) if is_one_column else 0
    indices = np.flatnonzero(is_outlier)
    distances = np.abs(envelope.observed[indices] - centre)
    farthest = indices[np.argsort(-distances)[:_MOST_LABELS]]

    for slot, k in enumerate(np.sort(farthest)[::-1]):
        # A name goes beside the curve, towards the middle. Its line starts at its nearer end.
        if is_one_column and envelope.observed[k] < centre:
            place = (0.3, 0.28 - 0.06 * slot)
            alignment = "left"
            line_start = (0, 0.5)
        else:
            place = (0.55, 0.95 - 0.06 * slot)
            alignment = "right"
            line_start = (1, 0.5)
        point = (envelope.expected[k], envelope.observed[k])
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": line_start}
        note = ax.annotate("", point, place, arrowprops=line, va="center", fontsize="small")
        note.set(anncoords="axes fraction", ha=alignment)
        note.set(**verbatim(labels[envelope.rows[k]], width=26, lines=1))


def draw_contours(ax: "Axes", plane: Plane, n_samples: int, caption: str = "") -> None:
    """Draw the rows against the fitted distribution, coloured by how crowded they are."""
    is_line = plane.points.shape[1] == 1
    # These points span the bulk of the distribution. In a plane, they are the middle contour.
    bulk = np.quantile(plane.law, CENTRAL_RANGE, axis=0) if is_line else plane.law[1]
    is_seen = _is_in_view(plane.points, bulk)
    points = plane.points[is_seen]
    if plane.density is not None:
        heights = _draw_densities(
            ax, points[:, 0], plane.density, n_points=len(plane.points) + plane.n_left_out
        )
        points = np.column_stack([points, heights])
    else:
        for contour, share, style in zip(plane.law, COVERAGES, ["-", "--", ":"], strict=True):
            if np.ptp(contour[:, 0]) < MOST_CENTRAL_RANGES * np.ptp(bulk[:, 0]):
                ax.plot(*contour.T, style, color="black", linewidth=1, label=f"{share:.0%}")
        ax.yaxis.label.set(**verbatim(plane.labels[1], LABEL_WIDTH))
        ax.set_ymargin(0.13)
    ax.xaxis.label.set(**verbatim(plane.labels[0], LABEL_WIDTH))
    _draw_points(ax, points, plane.excess[is_seen])

    ax.locator_params(axis="x", nbins=5)
    title = "Data and fitted density" if is_line else "Data and fitted contours"
    if len(points) != n_samples:
        title += f"\n{len(points):,} of {counted(n_samples, 'row')}"
    ax.set_title(title + caption)
    legend(ax, "upper center", ncols=3)


def _is_in_view(points: Array, bulk: Array) -> Array:
    """Whether each point is near enough to be drawn without shrinking the bulk to a dot."""
    if len(points) == 0:
        return np.zeros(0, bool)
    distances = (np.abs(points - bulk.mean(axis=0)) / np.ptp(bulk, axis=0)).max(axis=1)
    return distances <= max(_VIEW_REACH, np.quantile(distances, _LEAST_SEEN_SHARE))


def _draw_points(ax: "Axes", points: Array, excess: Array) -> None:
    """Draw points coloured by their excess, the strongest colours on top, with a colour bar."""
    order = np.argsort(np.abs(excess))
    x, y = points[order].T
    size = 22 if len(points) < _MANY_POINTS else 8
    dots = ax.scatter(x, y, s=size, c=excess[order], cmap="PuOr_r", ec="0.4", lw=0.25)
    dots.set_clim(-2, 2)
    bar = ax.figure.colorbar(dots, ax=ax, label="Rows found, over rows expected")
    bar.set_ticks(range(-2, 3), labels=["1/4", "1/2", "1", "2", "4"])


def _draw_densities(ax: "Axes", values: Array, density: Array, n_points: int) -> Array:
    """Draw a histogram and the fitted density, and return heights for a strip of rows below them.

    ``n_points`` also counts the values that are out of view, or censored.
    """
    n_bins = int(np.clip(n_points // _ROWS_PER_BIN, *_BIN_LIMITS))
    counts, edges = np.histogram(values, n_bins)
    bars = counts / n_points / np.diff(edges)
    ax.stairs(bars, edges, fill=True, color=SKY, label="Data")
    ax.plot(*density.T, color="black", linewidth=1.2, label="Fitted distribution")
    peak = min(density[:, 1].max(), _HIGHEST_PEAK * bars.max())
    top = max(bars.max(), peak)
    ax.set(ylabel="Density", ylim=(-0.17 * top, 1.2 * top))
    return -top * np.random.default_rng(0).uniform(0.03, 0.14, len(values))


def draw_components(ax: "Axes", diagnosis: Diagnosis) -> None:
    """Draw the share and the p-value of each part of the statistic."""
    parts = diagnosis.components.values()
    bars = ax.bar(
        ["Radial\n(tails)", "Odd\n(asymmetry)", "The rest\n(shape)"],
        [100 * part.share for part in parts],
        color=[VERMILION if part.pvalue <= LEVEL else SKY for part in parts],
    )
    ax.bar_label(bars, [diagnosis._pvalue_text(part.pvalue) for part in parts], padding=3)
    ax.set(ylim=(0, 110), xlabel="Part", ylabel="Share of the exact statistic, %")
    causes = ", ".join(diagnosis.causes) or "no clear departure"
    title = "Parts of the exact statistic" if diagnosis._is_copula else f"Diagnosis: {causes}"
    ax.set_title(fill(title, width=44))


def draw_pair(ax: "Axes", scores: Array, labels: tuple[Hashable, Hashable]) -> None:
    """Draw the ranks of the pair of columns in which a copula fails most clearly."""
    shown = scores[:: 1 + len(scores) // _MOST_PAIR_POINTS]
    tie_breaks = np.random.default_rng(0).random(shown.shape)
    ranks = np.argsort(np.lexsort([tie_breaks, shown], axis=0), axis=0)
    ax.plot(*((ranks.T + 0.5) / len(ranks)), ".", color=BLUE, markersize=3, alpha=0.6)
    for axis, label in zip((ax.xaxis, ax.yaxis), labels, strict=True):
        axis.label.set(**verbatim(f"Rank of {label}, as a share", LABEL_WIDTH))
    ax.set_title("The worst pair, with ties spread out")
