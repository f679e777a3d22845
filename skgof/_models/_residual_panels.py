"""Residuals against the predictions, and against the input that is most to blame."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._data._wrappers import take
from skgof._gof.null._observed import ObservedRows
from skgof._gof.results._diagnosis import Diagnosis
from skgof._models.checks._patterns import scaled
from skgof._models.checks._predictors import Predictor, read_predictors
from skgof._utils._types import Array
from skgof.plot._style import BLUE, VERMILION, column_name, legend, set_text_ticks, verbatim

_N_SHOWN = 3000


@dataclass(frozen=True)
class Scatter:
    predictor: Predictor
    errors: Array
    name: str


def residual_scatters(data: ObservedRows, diagnosis: Diagnosis) -> dict[str, Scatter]:
    """By panel. Of several outputs, the one that departs most."""
    if data.regressed is None:
        return {}
    labels, details, n = data.rows.column_labels(), diagnosis.details, len(data.scores)
    indices, table = np.arange(0, n, 1 + n // 20_000), data.regressed.inputs
    j = int(np.argmin(list(diagnosis.column_pvalues.values())))
    j = labels.index(details["output"]) if "output" in details else j
    errors, name = data.scores[indices, j], column_name(data, j)
    prediction = Predictor("Prediction", data.regressed.predictions[indices, j], is_prediction=True)
    found = {"fitted": Scatter(prediction, errors, name)}
    if table is not None and (
        inputs := read_predictors(take(table, data.regressed.indices[indices]))
    ):
        blamed = [each for each in inputs if each.label in details.get("inputs", ())]
        predictor = blamed[0] if blamed else max(inputs, key=lambda each: _promise(each, errors))
        if len(blamed) == 2:
            a, b = (each.values - np.nanmean(each.values) for each in blamed)
            predictor = Predictor(f"{blamed[0].label} times {blamed[1].label}, centred", a * b)
        elif not isinstance(predictor.label, str):
            predictor = replace(predictor, label=f"Input {predictor.label!r}")
        found["input"] = Scatter(predictor, errors, name)
    return found


def _promise(predictor: Predictor, errors: Array) -> float:
    """The largest correlation of an input or its square with the errors or their sizes."""
    x, y = scaled(predictor.values), scaled(errors)
    return float(np.abs(np.array([x, scaled(x * x)]) @ np.c_[y, scaled(np.abs(y))]).max())


def draw_residuals(ax: Any, scatter: Scatter) -> None:
    predictor, rng = scatter.predictor, np.random.default_rng(0)
    order = np.argsort(predictor.values)[: np.isfinite(predictor.values).sum()]
    x, y = predictor.values[order], scatter.errors[order]
    starts = np.unique(x, return_index=True)[1][1:]
    if len(starts) > 30:
        starts = np.linspace(0, len(x), int(np.clip(len(x) // 25, 3, 12)) + 1)[1:-1].astype(int)
    centres = np.array([np.median(each) for each in np.split(x, starts)])
    low, middle, high = np.transpose([np.quantile(e, [0.1, 0.5, 0.9]) for e in np.split(y, starts)])
    if predictor.levels:
        set_text_ticks(ax.xaxis, predictor.levels, 16, lines=1)
        ax.tick_params(axis="x", rotation=90 if len(predictor.levels) > 4 else 0)
        x = x + rng.uniform(-0.2, 0.2, len(x))
    elif predictor.is_time:
        x, centres = ((86_400 * days).astype("datetime64[s]") for days in (x, centres))
        ax.tick_params(axis="x", rotation=30)
    else:
        ax.locator_params(axis="x", nbins=6)
    shown = rng.permutation(len(x))[:_N_SHOWN]
    ax.plot(x[shown], y[shown], ".", color=BLUE, markersize=4, alpha=0.5)
    ax.axhline(0, color="black", linewidth=0.8)
    style = "_" if predictor.levels else "--"
    settings = {"color": VERMILION, "markersize": 14, "markeredgewidth": 2}
    ax.plot(centres, middle, "o" if predictor.levels else "-", color=VERMILION, label="Median")
    ax.plot(centres, low, style, label="10% and 90%", **settings)
    ax.plot(centres, high, style, **settings)
    ax.xaxis.label.set(**verbatim(predictor.label))
    ax.yaxis.label.set(**verbatim(scatter.name, 40))
    ax.set_title(f"Against {'the prediction' if predictor.is_prediction else 'an input'}")
    legend(ax, "best")
