"""The panels of a survival model's report, and what it stores for them."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from skgof._models._panels import (
    _BAND_LABEL,
    BinnedMeans,
    PanelData,
    _band,
    mark_wild,
    places_on_axis,
)
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._proportional_hazards import HazardTerms, ProportionalHazards
from skgof._models.checks._run import shown_rows
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._fit import FollowUp
from skgof._models.survival._risk_sets import nelson_aalen
from skgof._utils._messages import listing
from skgof._utils._types import Array
from skgof.plot._report import Panel
from skgof.plot._style import BLUE, GREY, SKY, VERMILION, legend, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These suit the eye, and change no result.
_N_POINTS = 40
_FEWEST_AT_RISK = 5
_BANDWIDTH = 0.15
"""Of the smooth, as a share of the events."""
_MOST_TERMS = 50
_REACH = 2.5
"""Schoenfeld's residuals are drawn up to so many times as far out as the smooth and its band."""

_PANELS_OF_CHECKS = {
    "proportional hazards": "schoenfeld",
    "missed signal": "input",
    "distribution": "cox-snell",
    "outliers": "prediction",
}


def survival_data(outcome: Outcome) -> PanelData:
    """Return what a survival model's panels show beside those of any model."""
    context = outcome.context
    shown = shown_rows(len(context.used))
    own = np.asarray(context.observed.follow_up)[:, shown]
    stack = np.concatenate([own.astype(np.float32), np.asarray(outcome.kept.follow_up)])
    samples = [FollowUp.of(columns) for columns in stack]
    is_cox = isinstance(context.survival.regression, CoxRegression)
    has_trends = ProportionalHazards.name in outcome.names
    return {
        "events": samples[0].events,
        "hazards": samples[0].hazards,
        "prediction": "Log relative hazard" if is_cox else "Log of the median time",
        "cox-snell": _cox_snell(samples),
        "terms": _trends(outcome, samples, context.used[shown]) if has_trends else [],
    }


def _cox_snell(samples: list[FollowUp]) -> dict[str, Array]:
    """Return the residuals' own cumulative hazard: the user's, and the resamples' on a grid."""
    estimates = [nelson_aalen(Lifetimes(x.hazards, x.events)) for x in samples]
    end = np.sort(samples[0].hazards)[-_FEWEST_AT_RISK]
    grid = np.linspace(0, end, _N_POINTS)
    curves = [
        np.r_[0, np.sort(estimate)][np.searchsorted(np.sort(sample.hazards), grid, "right")]
        for sample, estimate in zip(samples[1:], estimates[1:], strict=True)
    ]
    return {"own": estimates[0], "grid": grid, "curves": np.array(curves, np.float32)}


def _trends(outcome: Outcome, samples: list[FollowUp], rows: Array) -> list[dict[str, Any]]:
    """Return each term's scaled Schoenfeld residuals and smooths, with the worst term first."""
    fit = outcome.context.survival
    terms = HazardTerms(fit, rows)
    own = terms.schoenfeld(samples[0])
    if not len(own.times):
        return []
    ordered = np.sort(own.times)
    grid = np.linspace(0, 1, _N_POINTS)
    smooths = []
    for schoenfeld in map(terms.schoenfeld, samples):
        distances = (_shares(ordered, schoenfeld.times) - grid[:, None]) / _BANDWIDTH
        weights = np.exp(-np.square(distances) / 2)
        weights /= weights.sum(axis=1, keepdims=True) + 1e-300
        smooths.append(weights @ terms.scaled(schoenfeld))
    coefficients = terms.coefficients(samples[0])
    residuals = terms.scaled(own)
    blamed = outcome.assessments[ProportionalHazards.name].more["term"]
    names = [fit.terms[place] for place in terms.places]
    order = sorted(np.argsort(-own.scores()[0]), key=lambda column: names[column] != blamed)
    return [
        {
            "label": names[column],
            "inputs": fit.term_inputs[terms.places[column]],
            "times": own.times,
            "coefficient": coefficients[column],
            "unit": terms.units[column],
            "residuals": residuals[:, column].astype(np.float32),
            "smooths": np.array([smooth[:, column] for smooth in smooths], np.float32),
        }
        for column in order[:_MOST_TERMS]
    ]


def _shares(ordered: Array, times: Array) -> Array:
    """Return the share of some ordered times that lie before each time, with half of its ties."""
    places = np.searchsorted(ordered, times) + np.searchsorted(ordered, times, "right")
    return places / (2 * len(ordered))


def survival_panels(data: PanelData, failed: list[str]) -> dict[str, Panel]:
    """Return the panels that apply, by name, with those of the failed checks first."""
    survival = data["survival"]
    panels: dict[str, Panel] = {}
    if survival["terms"]:
        panels["schoenfeld"] = partial(_draw_schoenfeld, term=survival["terms"][0])
    if data["inputs"]:
        panels["input"] = partial(_draw_martingales, data=data, x=data["inputs"][0])
    if np.ptp(data["predictions"]) > 0:
        prediction = {"label": survival["prediction"], "values": data["predictions"]}
        panels["prediction"] = partial(_draw_martingales, data=data, x=prediction)
    panels["cox-snell"] = partial(_draw_cox_snell, survival=survival)
    leading = [_PANELS_OF_CHECKS[check] for check in failed]
    return {name: panels[name] for name in [*leading, *panels] if name in panels}


def panel_of_input(data: PanelData, panel: str | None, label: Hashable) -> Panel:
    """Return the martingale residuals against an input, or the Schoenfeld residuals of its term."""
    if panel != "schoenfeld":
        x = next(fields for fields in data["inputs"] if fields["label"] == label)
        return partial(_draw_martingales, data=data, x=x)
    terms = data["survival"]["terms"]
    for term in terms:
        if label in term["inputs"]:
            return partial(_draw_schoenfeld, term=term)
    known = dict.fromkeys(name for term in terms for name in term["inputs"])
    raise ValueError(
        f"input={label!r} has no Schoenfeld residuals. Only the terms of a model with proportional "
        f"hazards do{f': {listing(known, 30)}' if known else ''}."
    )


def _draw_rows(ax: Axes, x: Array, y: Array, events: Array) -> None:
    ax.plot(x[events], y[events], ".", color=BLUE, markersize=3, label="Event", zorder=1)
    if not events.all():
        ax.plot(x[~events], y[~events], "+", color=GREY, markersize=4, label="Censored", zorder=1)


def _draw_cox_snell(ax: Axes, survival: PanelData) -> None:
    curves = survival["cox-snell"]
    _, low, high = _band(curves["curves"])
    ax.fill_between(curves["grid"], low.clip(0), high, color=SKY, lw=0, label=_BAND_LABEL, zorder=0)
    ax.axline((0, 0), slope=1, color="black", linewidth=0.8)
    _draw_rows(ax, survival["hazards"], curves["own"], survival["events"])
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard", title="Cox-Snell residuals")
    legend(ax, "upper left")


def _draw_schoenfeld(ax: Axes, term: dict[str, Any]) -> None:
    ordered = np.sort(term["times"])
    unit = term.get("unit", 1.0)  # a stored report may lack it
    coefficient = unit * term["coefficient"]
    smooths = coefficient + unit * term["smooths"]
    grid = np.linspace(0, 1, smooths.shape[1])
    _, low, high = _band(smooths[1:])
    residuals = coefficient + unit * term["residuals"]
    reach = _REACH * np.abs(np.r_[low, high, smooths[0]] - coefficient).max()
    is_near = np.abs(residuals - coefficient) <= reach
    label = None if is_near.all() else f"{is_near.sum():,} of {len(is_near):,} in range"
    shares = _shares(ordered, term["times"])
    ax.plot(shares[is_near], residuals[is_near], ".", c=GREY, markersize=3, label=label, zorder=1)
    ax.fill_between(grid, low, high, color=SKY, lw=0, label=_BAND_LABEL, zorder=2, alpha=0.8)
    ax.axhline(coefficient, color="black", linewidth=0.8, label="Fitted")
    ax.plot(grid, smooths[0], color=VERMILION, label="Smooth")
    ticks = np.unique(np.quantile(ordered, np.linspace(0, 1, 5), method="nearest"))
    ax.set_xticks(_shares(ordered, ticks), [f"{tick:.4g}" for tick in ticks])
    ax.set(xlabel="Time, spaced by rank", title="Scaled Schoenfeld residuals", ymargin=0.25)
    per_unit = "" if unit == 1 else "per sd "
    ax.yaxis.label.set(**verbatim(f"Log hazard ratio {per_unit}of {term['label']}", 43))
    legend(ax, "upper center", ncols=2, columnspacing=0.8, handlelength=1.2)


def _draw_martingales(ax: Axes, data: PanelData, x: dict[str, Any]) -> None:
    residuals = data["pearson"] * data["spreads"]
    BinnedMeans.of(x, residuals).draw(ax, x)
    places, is_far = places_on_axis(x)
    _draw_rows(ax, places[~is_far], residuals[0, ~is_far], data["survival"]["events"][~is_far])
    mark_wild(ax, places[is_far], residuals[0, is_far])
    ax.set(ylabel="Events less those expected", title="Martingale residuals", ymargin=0.25)
    legend(ax, "upper center", ncols=2, columnspacing=0.8, handlelength=1.2)
