"""The panels of the test, the distances, the contours and the parts.

Each draws numbers that it is given on the axes that it is given."""

from textwrap import fill
from typing import Any

import numpy as np

from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._reference import Simulated
from skgof._gof.results._result import GoFResult
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.plot._envelope import Envelope
from skgof.plot._plane import COVERAGES, Plane
from skgof.plot._style import BLUE, GREY, SKY, VERMILION, legend, verbatim

_N_LABELS = 5


def draw_null(ax: Any, result: GoFResult) -> None:
    """The null distribution, and where the statistic falls."""
    reference = result._reference
    if isinstance(reference, Simulated):
        values = reference.values[np.isfinite(reference.values)] + reference.offset
        edges = np.linspace(values.min(), np.quantile(values, 0.995) + 1e-12, 36)
        shares = np.histogram(values, edges)[0] / len(values)
    else:
        edges = np.linspace(result.critical_value(0.999), result.critical_value(0.001), 61)
        shares = -np.diff([reference.pvalue(edge - reference.offset) for edge in edges])
    density = shares / np.diff(edges)
    ax.stairs(density, edges, fill=True, color=SKY, label="Under the null")
    ax.set_ylim(0, 1.4 * density.max())
    if np.isfinite(critical := result.critical_value()):
        ax.axvline(critical, ymax=0.72, color="black", linestyle=":", label="5% critical value")
    edge, label = edges[-1] + np.ptp(edges), f"Observed, {result.statistic:.4g}"
    if result.statistic <= edge:
        ax.axvline(result.statistic, ymax=0.72, color=VERMILION, linewidth=2, label=label)
    else:
        where = edges[-1] + np.ptp(edges) / 4, density.max() / 10
        ax.plot(*where, ">", color=VERMILION, markersize=10, label=f"{label} (off the scale)")
    ax.locator_params(axis="x", nbins=6)
    title = f"{result._verdict().capitalize()} at 5%; p-value {result._pvalue_text()}"
    ax.set(xlabel="Statistic", ylabel="Density", title=title)
    legend(ax, "upper right")


def draw_qq(ax: Any, envelope: Envelope, outliers: dict[int, Any]) -> None:
    """``outliers`` has the labels of some of the tested rows."""
    x, y = envelope.expected, envelope.observed
    ax.fill_between(x, envelope.lower, envelope.upper, color=SKY, lw=0, label="95% envelope")
    ax.plot(x, x, color="black", linewidth=0.8)
    is_outlier = np.isin(envelope.rows, list(outliers))
    ax.plot(x[~is_outlier], y[~is_outlier], ".", color=BLUE, markersize=5, label="Rows")
    if is_outlier.any():
        ax.plot(x[is_outlier], y[is_outlier], "x", color=VERMILION, label="Outliers")
    if not envelope.name and max(y[-1], envelope.upper[-1]) > 20 * np.median(x):
        ax.set(xscale="log", yscale="log")
    for slot, k in enumerate(_labelled(envelope, is_outlier)):
        is_low = bool(envelope.name) and y[k] < np.median(y)
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (1 - is_low, 0.5)}
        where = (0.3, 0.28 - 0.06 * slot) if is_low else (0.55, 0.95 - 0.06 * slot)
        note = ax.annotate("", (x[k], y[k]), where, arrowprops=line, va="center", fontsize="small")
        note.set(anncoords="axes fraction", ha="left" if is_low else "right")
        note.set(**verbatim(outliers[envelope.rows[k]], 26, lines=1))
    if envelope.name:
        ax.set(xlabel="Value expected under the null", title="Q-Q plot")
        ax.yaxis.label.set(**verbatim(envelope.name, 40))
    else:
        ax.set(xlabel="Distance expected under the null", ylabel="Observed distance")
        ax.set_title("Distances from the centre")
    legend(ax, "lower right")


def _labelled(envelope: Envelope, is_outlier: Array) -> Array:
    """The farthest outliers, from the top down."""
    indices = np.flatnonzero(is_outlier)
    sizes = np.abs(envelope.observed[indices] - np.median(envelope.observed) * bool(envelope.name))
    return np.sort(indices[np.argsort(-sizes)[:_N_LABELS]])[::-1]


def draw_contours(ax: Any, plane: Plane, n_samples: int) -> None:
    """The rows against the fitted law, coloured by how crowded they are."""
    is_line = plane.points.shape[1] == 1
    law = np.quantile(plane.law, [0.025, 0.975], axis=0) if is_line else plane.law[1]
    reach = np.abs(plane.points - law.mean(axis=0)) / np.ptp(law, axis=0)
    is_seen = reach.max(axis=1) <= max(2.5, np.quantile(reach.max(axis=1), 0.9))
    points, colours = plane.points[is_seen], plane.excess[is_seen]
    if plane.density is not None:
        heights = _draw_densities(ax, points[:, 0], plane.density, len(is_seen))
        points = np.column_stack([points, heights])
    else:
        for contour, share, style in zip(plane.law, COVERAGES, ["-", "--", ":"], strict=True):
            if np.ptp(contour[:, 0]) < 6 * np.ptp(law[:, 0]):
                ax.plot(*contour.T, style, color="black", linewidth=1, label=f"{share:.0%}")
        ax.yaxis.label.set(**verbatim(plane.labels[1], 40))
        ax.set_ymargin(0.13)
    ax.xaxis.label.set(**verbatim(plane.labels[0], 40))

    order = np.argsort(np.abs(colours))
    size = 22 if len(points) < 500 else 8
    dots = ax.scatter(*points[order].T, size, colours[order], cmap="PuOr_r", ec="0.4", lw=0.25)
    dots.set_clim(-2, 2)
    bar = ax.figure.colorbar(dots, ax=ax, label="Rows found, over rows expected")
    bar.set_ticks(range(-2, 3), labels=["1/4", "1/2", "1", "2", "4"])
    ax.locator_params(axis="x", nbins=5)
    shown = "" if len(points) == n_samples else f"\n{len(points):,} of {counted(n_samples, 'row')}"
    ax.set_title(f"Data and fitted {'density' if is_line else 'contours'}{shown}")
    legend(ax, "upper center", ncols=3)


def _draw_densities(ax: Any, values: Array, density: Array, count: int) -> Array:
    """Returns heights for a strip of the rows, under the curves."""
    counts, edges = np.histogram(values, min(max(count // 5, 6), 40))
    bars = counts / count / np.diff(edges)
    ax.stairs(bars, edges, fill=True, color=SKY, label="Data")
    ax.plot(*density.T, color="black", linewidth=1.2, label="Fitted law")
    top = max(bars.max(), min(density[:, 1].max(), 3 * bars.max()))
    ax.set(ylabel="Density", ylim=(-0.17 * top, 1.2 * top))
    heights: Array = -top * np.random.default_rng(0).uniform(0.03, 0.14, len(values))
    return heights


def draw_components(ax: Any, diagnosis: Diagnosis) -> None:
    """The share and the p-value of each part of the statistic."""
    parts = diagnosis.components.values()
    bars = ax.bar(
        ["Radial\n(tails)", "Odd\n(asymmetry)", "The rest\n(shape)"],
        [100 * part.share for part in parts],
        color=[VERMILION if part.pvalue <= 0.05 else SKY for part in parts],
    )
    ax.bar_label(bars, [diagnosis._pvalue_text(part.pvalue) for part in parts], padding=3)
    ax.set(ylim=(0, 110), xlabel="Part", ylabel="Share of the exact statistic, %")
    ax.set_title(fill(f"Diagnosis: {', '.join(diagnosis.causes) or 'no clear departure'}", 44))
