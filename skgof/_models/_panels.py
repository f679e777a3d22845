"""The panels of a model's report. Each has the band that holds 95% of simulated residuals."""

from functools import partial
from typing import Any

import numpy as np

from skgof._models.checks._arrays import unit_scale
from skgof._models.checks._autocorrelation import autocorrelations, most_lags
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._patterns import scaled
from skgof._models.checks._run import shown_rows
from skgof._utils._types import Array
from skgof.plot._style import BLUE, GREY, SKY, VERMILION, legend, set_text_ticks, verbatim

_MOST_INPUTS = 200


def panel_data(outcome: Outcome) -> dict[str, Any]:
    """Plain arrays, with the user's residuals before the resamples', for the worst output."""
    context, model = outcome.context, outcome.context.model
    shown = shown_rows(len(context.used))
    blamed = [outcome.assessments[name] for name in outcome.failed]
    j = next((context.outputs.index(x.more["output"]) for x in blamed if "output" in x.more), 0)
    data: dict[str, Any] = {
        "kind": model.kind,
        "checks": list(outcome.pvalues),
        "output": context.of_output(j),
    }
    for name, own, kept in zip(
        outcome.kept._fields, context.observed.take(slice(1), shown), outcome.kept, strict=True
    ):
        if own is not None and name != "zeros":
            both = np.concatenate([own, kept]).astype(np.float32)
            data[name] = both if name == "effects" else both[..., min(j, both.shape[2] - 1)]
    data["predictions"], data["spreads"] = (
        x[context.used[shown], j] for x in (model.predictions, model.spreads)
    )
    labels = next((each.inputs for each in blamed if each.inputs), [])
    errors = scaled(data["pearson"][0])

    def promise(each: Any) -> tuple[bool, float]:
        x = scaled(each.values)[shown]
        sizes = np.abs(np.array([x, scaled(x * x)]) @ np.c_[errors, scaled(np.abs(errors))])
        return each.label not in labels, -float(sizes.max())

    inputs = sorted(context.inputs, key=promise)[:_MOST_INPUTS]
    data["inputs"] = [vars(each) | {"values": each.values[shown]} for each in inputs]
    if len(labels) == 2:
        product = scaled(inputs[0].values)[shown] * scaled(inputs[1].values)[shown]
        data["inputs"].insert(
            0, {"label": f"{labels[0]} times {labels[1]}, centred", "values": product}
        )
    order = next((each.order for each in outcome.checks if hasattr(each, "order")), None)
    data["order"] = None if order is None else np.argsort(np.argsort(order)[shown])
    return data


def model_panels(data: dict[str, Any]) -> dict[str, Any]:
    panels: dict[str, Any] = {}
    if "distribution" in data["checks"]:
        panels["qq"] = partial(
            _draw_qq, stack=data["standardized"], name=f"Residuals{data['output']}"
        )
    if data["kind"] == "probabilities":
        panels["calibration"] = partial(_draw_calibration, data=data)
    elif np.ptp(data["predictions"]) > 0:
        prediction = {"label": "Prediction", "values": data["predictions"], "is_prediction": True}
        panels["calibration" if data["kind"] == "quantile" else "prediction"] = partial(
            draw_against, data=data, x=prediction
        )
    if data["inputs"]:
        panels["input"] = partial(draw_against, data=data, x=data["inputs"][0])
    if data["kind"] == "counts" and (data["targets"] == np.round(data["targets"])).all():
        panels["rootogram"] = partial(_draw_rootogram, counts=data["targets"])
    if data["order"] is not None:
        panels["autocorrelation"] = partial(
            _draw_autocorrelations, stack=data["pearson"][:, data["order"]]
        )
    if "random effects" in data["checks"]:
        effects = unit_scale(data["effects"])
        worst = effects[..., np.abs(effects[0]).max(axis=0).argmax()]
        panels["random effects"] = partial(_draw_qq, stack=worst, name="Random effects")
    return panels


def _band(curves: Array) -> tuple[Array, Array, Array]:
    """The middle of the simulated curves, and a band that holds 95% of them whole."""
    middle, spread = np.median(curves, axis=0), curves.std(axis=0) + 1e-12
    width = 1.05 * np.quantile((np.abs(curves - middle) / spread).max(axis=1), 0.95)
    low, high = curves.min(axis=0) - spread, curves.max(axis=0) + spread
    return (
        middle,
        np.maximum(middle - width * spread, low),
        np.minimum(middle + width * spread, high),
    )


def _draw_qq(ax: Any, stack: Array, name: str) -> None:
    ordered = np.sort(stack, axis=1)
    middle, low, high = _band(ordered[1:])
    ax.fill_between(middle, low, high, color=SKY, lw=0, label="95% of simulations")
    ax.plot(middle, middle, color="black", linewidth=0.8)
    ax.plot(middle, ordered[0], ".", color=BLUE, markersize=4)
    ax.set(xlabel="Expected under the model", ylabel="Observed, standardised")
    ax.title.set(**verbatim(f"{name}: Q-Q plot", 44))
    legend(ax, "upper left")


def _bins(x: Array, most: int = 12) -> list[Array]:
    order = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    starts = np.unique(x[order], return_index=True)[1][1:]
    if len(starts) >= most:
        cuts = np.linspace(0, len(order), int(np.clip(len(order) // 20, 3, most)) + 1)[1:-1]
        starts = np.unique(starts[np.abs(starts[:, None] - cuts).argmin(axis=0)])
    return list(np.split(order, starts))


def draw_against(ax: Any, data: dict[str, Any], x: dict[str, Any]) -> None:
    """The mean and the spread of the residuals, in bins of an input or of the prediction."""
    values, levels, residuals = x["values"], x.get("levels"), data["pearson"]
    has_points = data["kind"] in ("continuous", "counts")
    residuals = residuals / residuals[0].std() if has_points else 100 * residuals * data["spreads"]
    bins = _bins(values, 31 if levels else 12)
    centres = np.array([np.median(values[each]) for each in bins])
    means = np.column_stack([residuals[:, each].mean(axis=1) for each in bins])
    scale = residuals[1:].std() / residuals[0].std() if has_points else 1
    _, low, high = _band(means[1:] / scale)
    if levels:
        set_text_ticks(ax.xaxis, levels, 14, lines=1)
        ax.tick_params(axis="x", rotation=90 if len(levels) > 4 else 0)
        values = values + np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
        ax.bar(centres, high - low, 0.7, low, color=SKY, label="95% of simulations")
    else:
        if x.get("is_time"):
            values, centres = (
                (86_400 * days).astype("datetime64[s]") for days in (values, centres)
            )
            ax.tick_params(axis="x", rotation=30)
        ax.fill_between(
            centres, low, high, color=SKY, lw=0, label="95% of simulations", zorder=2, alpha=0.8
        )
    if has_points:
        ax.plot(values, residuals[0], ".", color=GREY, markersize=3, zorder=1)
        spreads = np.array([residuals[0, each].std() for each in bins])
        style = "_" if levels else "--"
        ax.plot(centres, means[0] + spreads, style, color=BLUE, label="± 1 sd")
        ax.plot(centres, means[0] - spreads, style, color=BLUE)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(centres, means[0], "o" if levels else "o-", color=VERMILION, markersize=4, label="Mean")
    label = x["label"] if isinstance(x["label"], str) else f"Input {x['label']!r}"
    ax.xaxis.label.set(**verbatim(label, 44))
    unit = "Residual" if has_points else "Observed less stated share, points"
    ax.yaxis.label.set(**verbatim(unit + data["output"], 36))
    ax.set(
        title=f"Against {'the prediction' if x.get('is_prediction') else 'an input'}", ymargin=0.14
    )
    legend(ax, "upper center", ncols=3, columnspacing=0.8, handlelength=1.2)


def _draw_calibration(ax: Any, data: dict[str, Any]) -> None:
    bins, gaps = _bins(data["predictions"], 10), data["pearson"] * data["spreads"]
    stated = np.array([data["predictions"][each].mean() for each in bins])
    shares = stated + np.column_stack([gaps[:, each].mean(axis=1) for each in bins])
    _, low, high = _band(shares[1:])
    ax.fill_between(
        stated, low.clip(0, 1), high.clip(0, 1), color=SKY, lw=0, label="95% of simulations"
    )
    ax.plot(stated, stated, color="black", linewidth=0.8)
    ax.plot(stated, shares[0], "o-", color=VERMILION, markersize=4)
    ax.set(xlabel="Stated probability", ylabel="Observed share")
    ax.title.set(**verbatim(f"Calibration{data['output']}", 44))
    legend(ax, "upper left")


def _draw_rootogram(ax: Any, counts: Array) -> None:
    top = int(np.quantile(counts[0], 0.99)) + 1
    width = -(-top // 40)
    cells = np.minimum(counts // width, top // width + 1).astype(np.intp)
    roots = np.sqrt([np.bincount(each, minlength=top // width + 2)[:-1] for each in cells])
    middle, low, high = _band(roots[1:])
    x = width * np.arange(len(middle)) + (width - 1) / 2
    ax.bar(x, roots[0], 0.8 * width, color=GREY, label="Observed")
    ax.fill_between(x, low.clip(0), high, color=SKY, lw=0, alpha=0.7, label="95% of simulations")
    ax.plot(x, middle, color=VERMILION, label="Expected")
    ax.set(xlabel="Count", ylabel="Square root of the frequency", title="Rootogram")
    legend(ax, "upper right")


def _draw_autocorrelations(ax: Any, stack: Array) -> None:
    lags = np.arange(1, max(most_lags(stack.shape[1]), 2) + 1)
    found = autocorrelations(unit_scale(stack[..., None]), len(lags))[..., 0]
    ax.fill_between(lags, *_band(found[1:])[1:], color=SKY, lw=0, label="95% of simulations")
    ax.bar(lags, found[0], 0.5, color=BLUE)
    ax.set(
        xlabel="Lag", ylabel="Autocorrelation", title="Residuals in the rows' order", ymargin=0.15
    )
    ax.locator_params(axis="x", integer=True)
    legend(ax, "upper right")
