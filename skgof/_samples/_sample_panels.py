"""The panels of a comparison of two tables."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from skgof._samples._boxes import Bounds
from skgof._samples._differences import level_counts
from skgof._samples._sample import Sample, SampleColumn
from skgof._utils._types import Array
from skgof.plot._style import BLUE, GREY, LEVEL, SKY, VERMILION, legend, set_text_ticks, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import XAxis, YAxis

_COLOURS = {"Reference": BLUE, "X": VERMILION}
_MOST_BARS = 12
_MOST_POINTS = 1000
"""A panel has so many bars, or so many points of each table. By judgement."""
_VIEW = (0.002, 0.998)
"""The quantiles between which an axis shows a column, so that no far value flattens it."""
_LEAST_SHOWN_SHARE = 0.005
"""A smaller share of gaps would print as 0%."""
_JITTER = 0.3
"""The points of a level are spread this far to each side. By judgement."""


def draw_pvalues(ax: "Axes", *, pvalues: Mapping[Hashable, float]) -> None:
    labels = sorted(pvalues, key=pvalues.__getitem__)[:_MOST_BARS]
    values = np.array([pvalues[label] for label in labels])
    ax.barh(range(len(labels)), -np.log10(values), color=np.where(values <= LEVEL, VERMILION, SKY))
    ax.axvline(-np.log10(LEVEL), color=GREY, linestyle="--")
    ticks = np.array([1, 0.2, LEVEL, 0.01, 0.001])
    ax.set_xticks(-np.log10(ticks), [f"{tick:g}" for tick in ticks])
    set_text_ticks(ax.yaxis, labels, width=20, lines=1)
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel="Adjusted p-value", title="Which columns differ")


def draw_column(ax: "Axes", *, label: Hashable, reference: Sample, new: Sample) -> None:
    """The shares of a column's levels, or its distribution function, in both tables."""
    columns = {"Reference": reference.columns[label], "X": new.columns[label]}
    names = {name: _with_gaps(name, column) for name, column in columns.items()}
    levels = columns["X"].levels
    if levels is None:
        for name, column in columns.items():
            known = np.sort(column.values[~np.isnan(column.values)])
            shares = np.arange(len(known) + 1) / max(len(known), 1)
            points = np.r_[known[:1], known]
            ax.step(
                points, shares[: len(points)], where="post", color=_COLOURS[name], label=names[name]
            )
        _set_view(ax.xaxis, list(columns.values()))
        ax.set_ylabel("Share at or below")
    else:
        shares_by_table = [level_counts(c) / len(c.values) for c in columns.values()]
        shown = np.argsort(-np.abs(shares_by_table[0] - shares_by_table[1]))[:_MOST_BARS]
        for name, shares, offset in zip(columns, shares_by_table, (-0.2, 0.2), strict=True):
            places = np.arange(len(shown)) + offset
            ax.barh(places, shares[shown], 0.4, color=_COLOURS[name], label=names[name])
        set_text_ticks(ax.yaxis, [levels[k] for k in shown], width=20, lines=1)
        ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel="Share of the rows")
    ax.set_title("").set(**verbatim(_name(label)))
    legend(ax, "best")


def _with_gaps(name: str, column: SampleColumn) -> str:
    share = np.isnan(column.values).mean()
    return f"{name} ({share:.0%} missing)" if share >= _LEAST_SHOWN_SHARE else name


def _name(label: Hashable) -> object:
    return f"Column {label}" if isinstance(label, int) else label


def draw_pair(
    ax: "Axes",
    *,
    pair: tuple[Hashable, Hashable],
    bounds: Mapping[Hashable, Bounds],
    reference: Sample,
    new: Sample,
) -> None:
    """Both tables' rows in two columns, with the region if it lies in those."""
    rng = np.random.default_rng(0)
    for name, sample in {"Reference": reference, "X": new}.items():
        x, y = (_coordinates(sample.columns[label], rng) for label in pair)
        ax.scatter(x, y, s=9, color=_COLOURS[name], alpha=0.45, linewidths=0, label=name)
    axes: list[XAxis | YAxis] = [ax.xaxis, ax.yaxis]
    for axis, label in zip(axes, pair, strict=True):
        levels = new.columns[label].levels
        if levels is None:
            _set_view(axis, [reference.columns[label], new.columns[label]])
        elif len(levels) <= _MOST_BARS:
            set_text_ticks(axis, levels, width=10)
        axis.label.set(**verbatim(_name(label)))
    first, second = (bounds.get(label) for label in pair)
    if isinstance(first, tuple) and isinstance(second, tuple):
        across = np.clip(first, *ax.get_xlim())
        up = np.clip(second, *ax.get_ylim())
        ax.fill_between(across, *up, color=GREY, alpha=0.25, zorder=0, label="Region")
    ax.set_title("Two columns together")
    legend(ax, "best")


def _coordinates(column: SampleColumn, rng: np.random.Generator) -> Array:
    values = column.values[:_MOST_POINTS]
    if column.levels is None:
        return values
    return values + rng.uniform(-_JITTER, _JITTER, len(values))


def _set_view(axis: "XAxis | YAxis", columns: list[SampleColumn]) -> None:
    values = np.concatenate([column.values for column in columns])
    if np.isnan(values).all():
        return
    low, high = np.nanquantile(values, _VIEW)
    if low < high:
        margin = (high - low) / 20
        getattr(axis.axes, f"set_{axis.axis_name}lim")(low - margin, high + margin)
