"""The figures of the paper's study."""

import io

import numpy as np
from matplotlib.figure import Figure

from .harness import TABLES

# Okabe and Ito's colours, and a marker each, so that no line is told by its colour alone.
STYLES = {
    "MEAN": ("#0072B2", "o"),
    "MAX": ("#56B4E9", "v"),
    "exact": ("#009E73", "s"),
    "adaptive": ("#D55E00", "D"),
    "HMS1": ("#CC79A7", "^"),
    "HMS2": ("#999999", "x"),
    "BHEP": ("#000000", "+"),
    "FM": ("#000000", "+"),
    "DM": ("#E69F00", "*"),
}


def _grid(n_rows, n_columns, xlabel, size):
    figure = Figure(figsize=(size[0] * n_columns, size[1] * n_rows + 0.8), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False)
    for ax in axes.flat:
        ax.axhline(0.05, color="0.6", linewidth=0.7, linestyle=":")
        ax.set_ylim(-0.03, 1.03)
    figure.supxlabel(xlabel)
    figure.supylabel("Rejection rate at 5%")
    return figure, axes


def _save(study, name, figure):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=len(labels) if len(labels) <= 8 else 7
    )
    target = io.BytesIO() if study.quick else TABLES / "images" / f"{name}.png"
    figure.savefig(target, dpi=80)


def example(study, name, parameter, values, rates):
    settings = sorted({key[1:] for key in rates})
    side = round(len(settings) ** 0.5)
    figure, axes = _grid(side, side, parameter, (3.6, 2.6))
    for (method, p, n), line in rates.items():
        ax, (colour, marker) = axes.flat[settings.index((p, n))], STYLES[method]
        ax.plot([f"{v:g}" for v in values], line, color=colour, marker=marker, ms=4, label=method)
        ax.set_title(f"p = {p}, n = {n}", fontsize=10)
    _save(study, name, figure)


def kernel_study(study, name, m_values, cases, rates):
    """A row for each setting and a column for each case; the dashes tell the kernels apart."""
    labels = list(dict.fromkeys(key[0] for key in rates))
    settings = sorted({key[1:] for key in rates})
    figure, axes = _grid(len(settings), len(cases), "m", (3.2, 1.7))
    for (label, p, n), by_method in rates.items():
        dashes = ["-", "--", "-.", ":"][labels.index(label)]
        for method, lines in by_method.items():
            if method == "adaptive" and label != labels[0]:
                continue  # it takes no kernel
            legend = method if len(labels) == 1 or method == "adaptive" else f"{method}, {label}"
            for ax, case, line in zip(axes[settings.index((p, n))], cases, lines, strict=True):
                ax.plot(m_values, np.array(line), dashes, color=STYLES[method][0], label=legend)
                ax.set_title(f"{case}; p = {p}, n = {n}", fontsize=9)
    _save(study, name, figure)
