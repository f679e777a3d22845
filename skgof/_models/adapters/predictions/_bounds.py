"""Predictions that claim a share of the targets: below a quantile, or inside an interval."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._models._fitted import FittedModel, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.predictions._base import (
    UNUSED_WEIGHTS_NOTE,
    PredictionsAdapter,
    has_uneven_weights,
    no_distribution,
    require_one_column,
)
from skgof._models.checks._regions import FEWEST_ROWS
from skgof._models.simulators._base import ResidualStack
from skgof._models.simulators._claims import StatedShares, share_residuals
from skgof._utils._messages import counted, listing
from skgof._utils._types import Array, TableLike

_ON_THE_BOUND = 1e-6
"""A target is on a bound within this share of their median distance. By judgement."""
_HARMLESS_TIES = 0.25
"""Targets that equal their quantile are ignored if they cannot move its count by more than so many
standard errors. By judgement."""
_WIDTH_DIGITS = 5
"""Widths that agree to this many digits of the median differ by rounding alone. By judgement."""
_MOST_DISTINCT_SHARE = 0.1
"""Whole targets with fewer values than this share of the rows are discrete. By judgement."""
_OF_THE_MEAN = ("bias", "calibration", "missed signal")

_CONFORMAL_NOTE = (
    "Too many targets inside fails the check, as too few does. Split-conformal coverage varies "
    "with "
    "the calibration sample, by about {spread:.1f} points (one standard deviation) for 500 rows of "
    "it, and is promised only on average. This is a check of the intervals that you have."
)


class _BoundsAdapter(PredictionsAdapter):
    def _allows_for_groups(self, model: FittedModel) -> bool:
        return model.kind == "interval"

    def _bounds(self, targets: Rows, noun: str) -> Array:
        """Return a column for each part of the predictions."""
        require_one_column(targets.values, "y", noun)
        columns = []
        for name in self._parts:
            columns.append(self._numbers(name, targets, may_be_infinite=True))
            require_one_column(columns[-1], name, noun)
        return np.hstack(columns)


class QuantilesAdapter(_BoundsAdapter):
    """Whether a target is above its quantile is an event of a known chance, so the null is exact.

    If many targets equal their quantile, that chance is only bounded, and coverage is checked.
    """

    _name = "predicted quantiles"

    def __init__(self, y: TableLike, by_level: Mapping[float, TableLike], X: TableLike) -> None:
        levels = sorted(by_level)
        super().__init__(y, {f"predictions[{level}]": by_level[level] for level in levels}, X)
        self._levels = np.array(levels, dtype=np.float64)

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        targets = tested.targets
        levels = self._levels
        quantiles = self._bounds(targets, "quantiles")
        sides = _sides(targets.values, quantiles)
        n_tied = (sides == 0).sum(axis=0)
        spreads = np.sqrt(levels * (1 - levels))
        labels: list[Hashable] = [float(f"{level:.7g}") for level in levels]
        description = f"the predictions are the targets' {listing(labels, 9)} quantiles"
        notes = _about_crossing(quantiles, targets) + _about_targets(targets, quantiles)

        if (n_tied > _HARMLESS_TIES * spreads * np.sqrt(len(sides))).any():
            model = _model_of_coverage(tested, read, levels, sides <= 0, sides < 0, quantiles)
            reason = "many targets equal their quantile, so coverage is checked"
            unclaimed = dict.fromkeys([*_OF_THE_MEAN, "autocorrelation"], reason)
            shown = zip(labels, quantiles.T, strict=True)
            return replace(
                model,
                description=description,
                outputs=labels,
                more_inputs={f"{label} quantile": _finite(column) for label, column in shown},
                unclaimed=unclaimed | no_distribution("quantiles"),
                notes=(*notes, *_about_ties(sides, "a quantile"), *model.notes),
            )

        pearson = share_residuals(sides > 0, 1 - levels) * (sides != 0)
        return FittedModel(
            simulator=StatedShares(1 - levels, pearson[read], groups=None),
            observed=ResidualStack(pearson[None], pearson[None]),
            tested=tested,
            predictions=np.column_stack([_finite(column) for column in quantiles.T]),
            spreads=np.broadcast_to(spreads, quantiles.shape),
            description=description,
            kind="quantile",
            states_spread=True,
            outputs=labels,
            unclaimed=no_distribution("quantiles"),
            notes=notes,
        )


class IntervalsAdapter(_BoundsAdapter):
    """Whether a target is inside its interval is an event of a known chance."""

    _name = "prediction intervals"

    def __init__(
        self, y: TableLike, lower: TableLike, upper: TableLike, level: float, X: TableLike
    ) -> None:
        super().__init__(y, {"lower": lower, "upper": upper}, X)
        self._level = level

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        targets = tested.targets
        level = self._level
        bounds = self._bounds(targets, "intervals")
        notes = _about_empty_intervals(bounds, targets) + _about_targets(targets, bounds)
        sides = _sides(targets.values, bounds)
        is_inside = (sides[:, :1] >= 0) & (sides[:, 1:] <= 0)
        is_within = (sides[:, :1] > 0) & (sides[:, 1:] < 0)
        if level < 0.5 < is_inside.mean():
            notes += (
                f"interval={level:g} is the share that should be inside. If that is the share "
                f"outside, pass interval={1 - level:g}.",
            )
        centres, widths = _centres_and_widths(bounds)
        model = _model_of_coverage(
            tested, read, np.array([level]), is_inside, is_within, centres[:, None]
        )

        unclaimed = dict.fromkeys(_OF_THE_MEAN, "") | no_distribution("coverage")
        if options.coordinates is None:
            unclaimed["autocorrelation"] = (
                "intervals do not claim it. To see if their misses come in runs, which makes the "
                "p-value too small, pass coordinates"
            )
        conformal = _CONFORMAL_NOTE.format(spread=100 * np.sqrt(level * (1 - level) / 500))
        return replace(
            model,
            description=f"{100 * level:g}% of the targets are inside, for every kind of row",
            more_inputs={"interval width": widths, "interval centre": centres},
            unclaimed=unclaimed,
            notes=(*notes, *_about_ties(sides, "an end"), *model.notes, conformal),
        )


def _model_of_coverage(
    tested: TestedRows,
    read: Array,
    shares: Array,
    is_inside: Array,
    is_within: Array,
    predictions: Array,
) -> FittedModel:
    """Describe intervals that should hold some ``shares``. ``is_within`` leaves out their ends."""
    pearson = share_residuals(is_inside, shares)
    groups = tested.targets.groups
    few_rows = f"With fewer than {FEWEST_ROWS} rows, only the overall coverage is checked."
    return FittedModel(
        simulator=StatedShares(shares, pearson[read], None if groups is None else groups[read]),
        observed=ResidualStack(share_residuals(is_within, shares)[None], pearson[None]),
        tested=tested,
        predictions=np.column_stack([_finite(column) for column in predictions.T]),
        spreads=np.broadcast_to(np.sqrt(shares * (1 - shares)), pearson.shape),
        description="",
        kind="interval",
        states_spread=True,
        notes=(few_rows,) if len(pearson) < FEWEST_ROWS else (),
    )


def _sides(y: Array, bounds: Array) -> Array:
    """Return 1 where a target is above a bound, -1 where it is below, and 0 where it is on it."""
    gaps = y - bounds
    distances = np.abs(gaps[np.isfinite(gaps)])
    tolerance = _ON_THE_BOUND * np.median(distances) if len(distances) else 0.0
    return np.asarray(np.sign(gaps) * (np.abs(gaps) > tolerance))


def _finite(values: Array) -> Array:
    """Replace each infinite value by the nearest finite one, and NaN by the median."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.zeros_like(values)
    return np.nan_to_num(values, nan=np.median(known), posinf=known.max(), neginf=known.min())


def _centres_and_widths(bounds: Array) -> tuple[Array, Array]:
    """Return them as finite numbers. An interval with one finite end has that for its centre."""
    lower, upper = bounds.T
    with np.errstate(invalid="ignore"):
        centres = np.where(np.isinf(lower), upper, np.where(np.isinf(upper), lower, bounds.mean(1)))
        widths = upper - lower
    is_unbounded = np.isinf(widths)
    widths = _finite(widths)
    # Equal widths must stay equal, or regions would be cut in their rounding error.
    grain = np.median(np.abs(widths)) / 10**_WIDTH_DIGITS
    if grain > 0 and np.ptp(widths) <= grain:
        widths = np.full_like(widths, np.median(widths))
    widths[is_unbounded] = 2 * np.abs(widths).max()
    return _finite(centres), widths


def _about_empty_intervals(bounds: Array, targets: Rows) -> tuple[str, ...]:
    is_empty = bounds[:, 0] > bounds[:, 1]
    if is_empty.mean() > 0.5:
        raise ValueError(
            f"The lower bound exceeds the upper one in {counted(int(is_empty.sum()), 'row')} of "
            f"{len(bounds):,}. Give the lower bounds first, and bounds rather than a centre and a "
            "width."
        )
    if not is_empty.any():
        return ()
    return (
        f"The lower bound exceeds the upper one in {targets.name_rows(is_empty)}. Such an interval "
        "is empty, and counts as a miss.",
    )


def _about_crossing(quantiles: Array, targets: Rows) -> tuple[str, ...]:
    is_crossed = (quantiles[:, 1:] < quantiles[:, :-1]).any(axis=1)
    if not is_crossed.any():
        return ()
    return (
        f"The quantiles cross in {counted(int(is_crossed.sum()), 'row')} "
        f"({targets.name_rows(is_crossed)}), which true ones cannot. They were checked as they "
        "are. Sort each row's quantiles to fix that.",
    )


def _about_targets(targets: Rows, bounds: Array) -> tuple[str, ...]:
    """Say what was made of the weights, and if bounds fall between discrete targets."""
    notes = [UNUSED_WEIGHTS_NOTE] if has_uneven_weights(targets) else []
    y = targets.values
    is_discrete = (y == y.round()).all() and len(np.unique(y)) < _MOST_DISTINCT_SHARE * len(y)
    if is_discrete and (bounds != bounds.round()).any():
        notes.append(
            "The targets are whole numbers, and a bound between two of them can seldom give an "
            "exact share. That alone can fail a check. Whole bounds are allowed their ties."
        )
    return tuple(notes)


def _about_ties(sides: Array, bound: str) -> tuple[str, ...]:
    n_tied = int((sides == 0).any(axis=1).sum())
    if not n_tied:
        return ()
    return (
        f"In {counted(n_tied, 'row')} the target is on {bound}. Such a target counts on whichever "
        "side suits the predictions, so the p-value errs on the large side.",
    )
