"""The panels of a model's report. Each has the band that holds 95% of simulated residuals.

A report stores what they show as a dict of plain arrays, whose keys are part of the stored format.
Each stack has the user's sample first, and then some resamples.
"""

from __future__ import annotations

from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from skgof._models._coordinates import Places
from skgof._models.checks._arrays import unit_scale
from skgof._models.checks._autocorrelation import Autocorrelation, autocorrelations, most_lags
from skgof._models.checks._base import Context
from skgof._models.checks._calibration import split_wide_bins
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._patterns import promise, scaled
from skgof._models.checks._predictors import Predictor, as_dates, read_predictors
from skgof._models.checks._run import shown_rows
from skgof._utils._types import Array
from skgof.plot._report import Panel
from skgof.plot._style import BLUE, GREY, SKY, VERMILION, legend, set_text_ticks, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PanelData: TypeAlias = dict[str, Any]

# These suit the eye, and change no result.
_MOST_INPUTS = 200
_MOST_BINS = 12
_MOST_LEVELS = 31
_ROWS_PER_BIN = 20
_MOST_BARS = 40
_MOST_NEIGHBOURS = 15
_JITTER = 0.2
_BAR_WIDTH = 0.7
_LEVEL_WIDTH = 14  # characters
_MOST_LEVELS_ACROSS = 4
_WILD = 3
"""A point is drawn at the panel's edge if it lies so many times as far out as the central 98%."""
_ROUNDING = 1e-12
"""A range of no larger a share of the values' size is rounding error."""
_BAND_LABEL = "95% of simulations"

_PANELS_OF_CHECKS = {
    "distribution": ("qq",),
    "outliers": ("qq",),
    "missed signal": ("input", "prediction"),
    "uneven spread": ("input", "prediction"),
    "bias": ("prediction", "calibration"),
    "calibration": ("calibration",),
    "proportional odds": ("input",),
    "coverage": ("input", "prediction"),
    "dispersion": ("rootogram", "qq"),
    "zeros": ("rootogram",),
    "autocorrelation": ("autocorrelation", "map"),
    "random effects": ("random effects",),
}


class _Band(NamedTuple):
    middle: Array
    low: Array
    high: Array


def panel_data(outcome: Outcome) -> PanelData:
    """Return what the panels show, for the output that is most to blame."""
    context = outcome.context
    model = context.model
    shown = shown_rows(len(context.used))
    blamed = [outcome.assessments[name] for name in outcome.failed]
    outputs = (assessment.more["output"] for assessment in blamed if "output" in assessment.more)
    output = context.outputs.index(next(outputs, context.outputs[0]))
    data: PanelData = {
        "kind": model.kind,
        "checks": list(outcome.pvalues),
        "output": context.of_output(output),
        "predictions": model.predictions[context.used[shown], output],
        "spreads": model.spreads[context.used[shown], output],
    }
    kept = outcome.kept._asdict()
    for name, own in context.observed.take(slice(1), shown)._asdict().items():
        if own is not None and name not in ("zeros", "follow_up"):
            stack = np.concatenate([own, kept[name]]).astype(np.float32)
            data[name] = stack if name == "effects" else stack[..., min(output, stack.shape[2] - 1)]

    # The panel of an input belongs to the first fault that it can show.
    names = sorted(outcome.failed, key=lambda name: "input" not in _PANELS_OF_CHECKS.get(name, ()))
    labels: list[Any] = next(filter(None, (outcome.assessments[x].inputs for x in names)), [])
    data["inputs"] = _shown_inputs(_with_dates(context), labels, shown, data["pearson"][0])
    data["blames_no_input"] = [
        name for name in outcome.failed if not outcome.assessments[name].inputs
    ]
    orders = (check.order for check in outcome.checks if isinstance(check, Autocorrelation))
    order = next(orders, None)
    data["order"] = None if order is None else np.argsort(np.argsort(order)[shown])
    if model.tested.coordinates is not None and "autocorrelation" in outcome.names:
        data["coordinates"] = model.tested.coordinates[context.used[shown]]
    return data


def _with_dates(context: Context) -> list[Predictor]:
    """Return the inputs, with a series' dates in the place of the row numbers that are its time."""
    rows = context.model.rows
    if not context.model.is_series or rows.index is None or rows.index.times is None:
        return context.inputs
    positions = rows.positions(context.used)
    starts = [getattr(label, "start_time", label) for label in rows.index.at(positions)]
    clock, *others = context.inputs
    if not isinstance(starts[0], date) or not np.array_equal(clock.values, positions):
        return context.inputs
    dates = read_predictors({clock.label: np.array(starts, dtype=object)})
    return [*(dates or [clock]), *others]


def _shown_inputs(
    inputs: list[Predictor], blamed: list[Any], shown: Array, errors: Array
) -> list[dict[str, Any]]:
    """Return each input's fields: the blamed ones or their product first, then the likeliest."""
    errors = scaled(errors.astype(np.float64))

    def rank(predictor: Predictor) -> tuple[bool, float]:
        return predictor.label not in blamed, -promise(scaled(predictor.values)[shown], errors)

    inputs = sorted(inputs, key=rank)[:_MOST_INPUTS]
    fields = [vars(predictor) | {"values": predictor.values[shown]} for predictor in inputs]
    if len(blamed) == 2:
        product = scaled(inputs[0].values)[shown] * scaled(inputs[1].values)[shown]
        first, second = (label if isinstance(label, str) else f"input {label}" for label in blamed)
        fields.insert(0, {"label": f"{first} times {second}, centred", "values": product})
    return fields


def model_panels(data: PanelData, failed: list[str]) -> dict[str, Panel]:
    """Return the panels that apply, by name, with those of the failed checks first."""
    panels: dict[str, Panel] = {}
    if "distribution" in data["checks"]:
        name = f"Residuals{data['output']}"
        panels["qq"] = partial(_draw_qq, stack=data["standardized"], name=name)
    if data["kind"] == "probabilities":
        panels["calibration"] = partial(_draw_calibration, data=data)
    elif _prediction_varies(data):
        prediction = {"label": "Prediction", "values": data["predictions"], "is_prediction": True}
        name = "calibration" if data["kind"] == "quantile" else "prediction"
        panels[name] = partial(draw_against, data=data, x=prediction)
    # An interval's centre is both an input and the prediction, and is drawn once.
    inputs = [x for x in data["inputs"] if not np.array_equal(x["values"], data["predictions"])]
    if inputs:
        panels["input"] = partial(draw_against, data=data, x=inputs[0])
    if data["kind"] == "counts" and (data["targets"] == np.round(data["targets"])).all():
        panels["rootogram"] = partial(_draw_rootogram, counts=data["targets"])
    if data["order"] is not None:
        # As in the check, rare events must not rule the residuals of classes.
        spreads = data["spreads"] if data["kind"] == "probabilities" else 1
        in_order = (data["pearson"] * spreads)[:, data["order"]]
        panels["autocorrelation"] = partial(_draw_autocorrelations, stack=in_order)
    if "coordinates" in data:
        points = data["coordinates"]
        panels["autocorrelation"] = partial(_draw_correlogram, points=points, stack=data["pearson"])
        panels["map"] = partial(_draw_map, points=points, residuals=data["pearson"][0])
    if "random effects" in data["checks"]:
        effects = unit_scale(data["effects"])
        worst = effects[..., np.abs(effects[0]).max(axis=0).argmax()]
        panels["random effects"] = partial(_draw_qq, stack=worst, name="Random effects")
    blames_no_input = data.get("blames_no_input", ())  # a stored report may lack it
    if inputs and inputs[0] is not data["inputs"][0]:
        blames_no_input = failed
    leading = [
        name
        for check in failed
        for name in _PANELS_OF_CHECKS.get(check, ())
        if name in panels and not (name == "input" and check in blames_no_input)
    ]
    return {name: panels[name] for name in [*leading, *panels]}


def _prediction_varies(data: PanelData) -> bool:
    """Tell whether it does so beyond rounding error, in itself or in the targets."""
    errors = data["pearson"][0] * data["spreads"]
    size = np.abs(data["predictions"]).max() + np.abs(errors).max()
    return bool(np.ptp(data["predictions"]) > _ROUNDING * size)


def _band(curves: Array, least_spread: Array | float = 0) -> _Band:
    """Return the middle of the simulated curves, and a band that holds 95% of them whole."""
    middle = np.median(curves, axis=0)
    spread = np.maximum(curves.std(axis=0), least_spread) + 1e-12
    # A new curve lies a little farther out than those that gave the middle and the spread.
    width = 1.05 * np.quantile((np.abs(curves - middle) / spread).max(axis=1), 0.95)
    low = np.maximum(middle - width * spread, curves.min(axis=0) - spread)
    high = np.minimum(middle + width * spread, curves.max(axis=0) + spread)
    return _Band(middle, low, high)


def _tamed(values: Array) -> tuple[Array, Array]:
    """Return the values with the wild ones moved in to an edge, and which those are."""
    low, middle, high = np.nanquantile(values, [0.01, 0.5, 0.99], method="nearest")
    if len(values) < 100:  # those quantiles would be the extremes themselves
        low, high = np.sort(values[np.isfinite(values)])[[min(1, len(values) - 1), -2]]
    reach = _WILD * max(middle - low, high - middle)
    tamed = np.clip(values, middle - reach, middle + reach) if reach > 0 else values
    return tamed, np.abs(tamed - values) > 0


def _draw_points(ax: Axes, x: Array, y: Array, is_wild: Array, **style: Any) -> None:
    ax.plot(x[~is_wild], y[~is_wild], ".", **style)
    mark_wild(ax, x[is_wild], y[is_wild])


def mark_wild(ax: Axes, x: Array, y: Array) -> None:
    """Mark the points that were moved in to an edge, if there are any."""
    if len(x):
        ax.plot(x, y, "x", color="black", label="Farther out than drawn")


def _draw_qq(ax: Axes, stack: Array, name: str) -> None:
    ordered = np.sort(stack, axis=1)
    band = _band(ordered[1:])
    ax.fill_between(band.middle, band.low, band.high, color=SKY, lw=0, label=_BAND_LABEL)
    ax.plot(band.middle, band.middle, color="black", linewidth=0.8)
    _draw_points(ax, band.middle, *_tamed(ordered[0]), color=BLUE, markersize=4)
    ax.set(xlabel="Expected under the model", ylabel="Observed, standardised")
    ax.title.set(**verbatim(f"{name}: Q-Q plot", 44))
    legend(ax, "upper left")


def _bins(x: Array, most: int) -> list[Array]:
    """Return the positions in each bin: one for each value if they are few, and else even ones."""
    order = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    starts = np.unique(x[order], return_index=True)[1][1:]
    if len(starts) >= most:
        n_bins = int(np.clip(len(order) // _ROWS_PER_BIN, 3, most))
        cuts = np.linspace(0, len(order), n_bins + 1)[1:-1]
        starts = np.unique(starts[np.abs(starts[:, None] - cuts).argmin(axis=0)])
    return list(np.split(order, starts))


class BinnedMeans(NamedTuple):
    """The means of residuals in bins of one input, with the band of the simulated means."""

    bins: list[Array]
    centres: Array
    means: Array
    band: _Band

    @classmethod
    def of(cls, x: dict[str, Any], residuals: Array) -> BinnedMeans:
        """Bin a stack of residuals by the input with these fields."""
        bins = _bins(x["values"], _MOST_LEVELS if x.get("levels") else _MOST_BINS)
        centres = np.array([np.median(x["values"][rows]) for rows in bins])
        means = np.column_stack([residuals[:, rows].mean(axis=1) for rows in bins])
        if x.get("is_time") and not x.get("levels"):
            centres = as_dates(centres)
        return cls(bins, centres, means[0], _band(means[1:]))

    def draw(self, ax: Axes, x: dict[str, Any]) -> None:
        """Draw the band and the means, and label the input's axis."""
        _, low, high = self.band
        levels = x.get("levels")
        band_style = {"color": SKY, "label": _BAND_LABEL, "zorder": 2, "alpha": 0.8}
        if levels:
            set_text_ticks(ax.xaxis, levels, _LEVEL_WIDTH, lines=1)
            ax.tick_params(axis="x", rotation=90 if len(levels) > _MOST_LEVELS_ACROSS else 0)
            ax.bar(self.centres, high - low, _BAR_WIDTH, low, **band_style)  # type: ignore[arg-type]
        else:
            ax.fill_between(self.centres, low, high, lw=0, **band_style)  # type: ignore[arg-type]
            if x.get("is_time"):
                ax.tick_params(axis="x", rotation=30)
            else:
                ax.locator_params(axis="x", nbins=4)
        ax.axhline(0, color="black", linewidth=0.8)
        style = "o" if levels else "o-"
        ax.plot(self.centres, self.means, style, color=VERMILION, markersize=4, label="Mean")
        label = x["label"] if isinstance(x["label"], str) else f"Input {x['label']!r}"
        ax.xaxis.label.set(**verbatim(label, 44))


def places_on_axis(x: dict[str, Any]) -> tuple[Array, Array]:
    """Return where each row is drawn along an input's axis, and which were moved in to an edge."""
    values = x["values"]
    if x.get("levels"):
        jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(values))
        return values + jitter, np.zeros(len(values), dtype=bool)
    values, is_far = _tamed(values)
    return as_dates(values) if x.get("is_time") else values, is_far


def draw_against(ax: Axes, data: PanelData, x: dict[str, Any]) -> None:
    """Draw the mean and the spread of the residuals, in bins of an input or of the prediction."""
    has_points = data["kind"] in ("continuous", "counts")
    places, is_wild = places_on_axis(x)
    if has_points:
        own, is_wild_residual = _tamed(data["pearson"][0])
        is_wild = is_wild | is_wild_residual
        simulated = data["pearson"][1:]
        residuals = np.vstack([own / own.std(), simulated / simulated.std()])
    else:
        residuals = 100 * data["pearson"] * data["spreads"]
    binned = BinnedMeans.of(x, residuals)
    binned.draw(ax, x)
    if has_points:
        _draw_points(ax, places, residuals[0], is_wild, color=GREY, markersize=3, zorder=1)
        spreads = np.array([residuals[0, rows].std() for rows in binned.bins])
        style = "_" if x.get("levels") else "--"
        ax.plot(binned.centres, binned.means + spreads, style, color=BLUE, label="± 1 sd")
        ax.plot(binned.centres, binned.means - spreads, style, color=BLUE)

    unit = "Residual" if has_points else "Observed less stated share, points"
    ax.yaxis.label.set(**verbatim(unit + data["output"], 36))
    ax.set(
        title=f"Against {'the prediction' if x.get('is_prediction') else 'an input'}", ymargin=0.2
    )
    legend(ax, "upper center", ncols=2 if is_wild.any() else 3, columnspacing=0.8, handlelength=1.2)


def _draw_calibration(ax: Axes, data: PanelData) -> None:
    bins = split_wide_bins(_bins(data["predictions"], 10), data["predictions"])
    gaps = data["pearson"] * data["spreads"]
    stated = np.array([data["predictions"][rows].mean() for rows in bins])
    shares = stated + np.column_stack([gaps[:, rows].mean(axis=1) for rows in bins])
    # One event in a bin that expects none would otherwise widen the band of every bin.
    _, low, high = _band(shares[1:], least_spread=1 / np.array([len(rows) for rows in bins]))
    ax.fill_between(stated, low.clip(0, 1), high.clip(0, 1), color=SKY, lw=0, label=_BAND_LABEL)
    ax.plot(stated, stated, color="black", linewidth=0.8)
    ax.plot(stated, shares[0], "o-", color=VERMILION, markersize=4)
    ax.set(xlabel="Stated probability", ylabel="Observed share")
    ax.title.set(**verbatim(f"Calibration{data['output']}", 44))
    legend(ax, "upper left")


def _draw_rootogram(ax: Axes, counts: Array) -> None:
    top = int(np.quantile(counts[0], 0.99)) + 1
    width = int(np.ceil(top / _MOST_BARS))
    n_bars = top // width + 1
    cells = np.minimum(counts // width, n_bars).astype(np.intp)  # the last holds all beyond the top
    roots = np.sqrt([np.bincount(sample, minlength=n_bars + 1)[:-1] for sample in cells])
    band = _band(roots[1:])
    x = width * np.arange(n_bars) + (width - 1) / 2
    ax.bar(x, roots[0], 0.8 * width, color=GREY, label="Observed")
    ax.fill_between(x, band.low.clip(0), band.high, color=SKY, lw=0, alpha=0.7, label=_BAND_LABEL)
    ax.plot(x, band.middle, color=VERMILION, label="Expected")
    ax.set(xlabel="Count", ylabel="Square root of the frequency", title="Rootogram")
    legend(ax, "upper right")


def _draw_correlogram(ax: Axes, points: Array, stack: Array) -> None:
    places = Places.of(points, _MOST_NEIGHBOURS)
    scores = places.scores(stack.T)
    correlations = np.array(
        [(scores * scores[others]).mean(axis=0) for others in places.neighbours.T]
    )
    ranks = np.arange(1, len(correlations) + 1)
    if len(ranks):
        band = _band(correlations.T[1:])
        ax.fill_between(ranks, band.low, band.high, color=SKY, lw=0, label=_BAND_LABEL)
        ax.bar(ranks, correlations[:, 0], 0.5, color=BLUE)
        legend(ax, "upper right")
    ax.set(xlabel="Neighbour, nearest first", ylabel="Correlation", ymargin=0.15)
    ax.set_title("Residuals and their neighbours")
    ax.locator_params(axis="x", integer=True)


def _draw_map(ax: Axes, points: Array, residuals: Array) -> None:
    errors = scaled(residuals).clip(-_WILD, _WILD)
    if points.shape[1] == 1:
        ax.scatter(points[:, 0], errors, s=10, color=BLUE, linewidths=0)
        ax.set(xlabel="Coordinate", ylabel="Residual", xticks=[])
    else:
        colours = {"c": errors, "cmap": "RdBu_r", "vmin": -_WILD, "vmax": _WILD}
        dots = ax.scatter(points[:, 0], points[:, 1], s=14, linewidths=0, **colours)  # type: ignore[arg-type]
        ax.figure.colorbar(dots, ax=ax, label="Residual")
        ax.set(xlabel="First coordinate", ylabel="Second coordinate", xticks=[], yticks=[])
    ax.set_title("Residuals by their coordinates")


def _draw_autocorrelations(ax: Axes, stack: Array) -> None:
    lags = np.arange(1, max(most_lags(stack.shape[1]), 2) + 1)
    correlations = autocorrelations(unit_scale(stack[..., None]), len(lags))[..., 0]
    band = _band(correlations[1:])
    ax.fill_between(lags, band.low, band.high, color=SKY, lw=0, label=_BAND_LABEL)
    ax.bar(lags, correlations[0], 0.5, color=BLUE)
    ax.set(
        xlabel="Lag", ylabel="Autocorrelation", title="Residuals in the rows' order", ymargin=0.15
    )
    ax.locator_params(axis="x", integer=True)
    legend(ax, "upper right")
