"""The panels of a `GoFDisplay` that draw residuals against the prediction, and against an input."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from skgof._data._wrappers import take
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._diagnosis import Diagnosis
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.checks._patterns import promise, scaled
from skgof._models.checks._predictors import Predictor, as_dates, read_predictors
from skgof._utils._types import Array
from skgof.plot._style import BLUE, VERMILION, column_name, legend, set_text_ticks, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These suit the eye, and change no result.
_MOST_ROWS = 20_000
_MOST_POINTS = 3000
_MOST_OWN_BINS = 30
"""An input with no more values than this has a bin for each."""
_ROWS_PER_BIN = 25
_N_BINS = (3, 12)
_JITTER = 0.2


@dataclass(frozen=True)
class Scatter:
    predictor: Predictor
    errors: Array
    name: str
    """What the vertical axis calls the errors."""


def residual_scatters(
    residuals: ModelResiduals, data: ObservedRows, diagnosis: Diagnosis
) -> dict[str, Scatter]:
    """Return what each panel shows. Of several outputs, that is the one that departs most."""
    if "output" in diagnosis.details:
        output = data.rows.column_labels().index(diagnosis.details["output"])
    else:
        output = int(np.argmin(list(diagnosis.column_pvalues.values())))
    n_rows = len(data.scores)
    shown = np.arange(0, n_rows, 1 + n_rows // _MOST_ROWS)
    errors = data.scores[shown, output]
    name = column_name(data, output)
    prediction = Predictor("Prediction", residuals.predictions[shown, output], is_prediction=True)
    scatters = {"fitted": Scatter(prediction, errors, name)}
    if residuals.inputs is not None:
        inputs = read_predictors(take(residuals.inputs, residuals.indices[shown]))
        if inputs:
            scatters["input"] = Scatter(_most_to_blame(inputs, errors, diagnosis), errors, name)
    return scatters


def _most_to_blame(inputs: list[Predictor], errors: Array, diagnosis: Diagnosis) -> Predictor:
    """Return the input that the diagnosis blames, the product of its two, or the likeliest."""
    labels = diagnosis.details.get("inputs", ())
    blamed = [predictor for predictor in inputs if predictor.label in labels]
    if len(blamed) == 2:
        first, second = (predictor.values - np.nanmean(predictor.values) for predictor in blamed)
        return Predictor(f"{blamed[0].label} times {blamed[1].label}, centred", first * second)
    if blamed:
        predictor = blamed[0]
    else:
        predictor = max(inputs, key=lambda other: promise(scaled(other.values), scaled(errors)))
    if isinstance(predictor.label, str):
        return predictor
    return replace(predictor, label=f"Input {predictor.label!r}")


def draw_residuals(ax: Axes, scatter: Scatter) -> None:
    """Draw the errors, with their median and outer deciles in bins of the predictor."""
    predictor = scatter.predictor
    rng = np.random.default_rng(0)
    n_known = np.isfinite(predictor.values).sum()
    order = np.argsort(predictor.values)[:n_known]
    x = predictor.values[order]
    y = scatter.errors[order]
    starts = _bin_starts(x)
    centres = np.array([np.median(part) for part in np.split(x, starts)])
    deciles = [np.quantile(part, [0.1, 0.5, 0.9]) for part in np.split(y, starts)]
    low, middle, high = np.transpose(deciles)

    if predictor.levels:
        set_text_ticks(ax.xaxis, predictor.levels, 16, lines=1)
        ax.tick_params(axis="x", rotation=90 if len(predictor.levels) > 4 else 0)
        x = x + rng.uniform(-_JITTER, _JITTER, len(x))
    elif predictor.is_time:
        x = as_dates(x)
        centres = as_dates(centres)
        ax.tick_params(axis="x", rotation=30)
    else:
        ax.locator_params(axis="x", nbins=6)

    shown = rng.permutation(len(x))[:_MOST_POINTS]
    ax.plot(x[shown], y[shown], ".", color=BLUE, markersize=4, alpha=0.5)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(centres, middle, "o" if predictor.levels else "-", color=VERMILION, label="Median")
    style = "_" if predictor.levels else "--"
    for decile, label in [(low, "10% and 90%"), (high, None)]:
        ax.plot(centres, decile, style, label=label, color=VERMILION, ms=14, markeredgewidth=2)
    ax.xaxis.label.set(**verbatim(predictor.label))
    ax.yaxis.label.set(**verbatim(scatter.name, 40))
    ax.set_title(f"Against {'the prediction' if predictor.is_prediction else 'an input'}")
    legend(ax, "best")


def _bin_starts(ordered: Array) -> Array:
    """Return the positions at which each bin but the first starts."""
    _, starts = np.unique(ordered, return_index=True)
    if len(starts) - 1 <= _MOST_OWN_BINS:
        return starts[1:]
    n_bins = int(np.clip(len(ordered) // _ROWS_PER_BIN, *_N_BINS))
    return np.linspace(0, len(ordered), n_bins + 1)[1:-1].astype(int)
