"""The check that neighbours in time or space, or the rows of one group, are not alike."""

import numpy as np
from scipy import sparse

from skgof._data._order import are_targets_sorted, is_clock, is_trend
from skgof._models._coordinates import Places, blocks_of
from skgof._models.checks._arrays import TINY, TINY_SCALE, fitted_values, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._blamed import RelatedRows
from skgof._models.checks._limit import LimitDraws
from skgof._models.checks._remedies import remedy
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_MOST_LAGS = 24
"""The longest lag that is looked at. By judgement."""
_ROWS_PER_LAG = 5
"""Each lag needs this many rows. By judgement."""
_FEWEST_ROWS = 12
"""In a smaller table, neighbours are not compared. By judgement."""
_N_SHORT_LAGS = 6
"""One statistic sums over this many of the first lags. By judgement."""
_N_FILTERED_LAGS = 3
"""The fix takes out this many of the first lags, besides the strongest. By judgement."""
_FIRST_LAG_FAVOUR = 1.3
"""A later lag is reported only if it is this many times as strong as the first. By judgement."""
_LARGEST_ERROR = 4
"""Where errors are clipped, in standard deviations. By judgement."""
_DECIMALS = 12
"""Statistics are rounded to these, so that equal samples tie, as those with no event do. By
judgement."""
_TIME_WEIGHTS = (2.0, 0.5, 0.5)
"""The weights of the first lag, of the short lags' sum and of the strongest lag. By judgement."""
_SERIES_WEIGHTS = (1.0, 0.7, 0.5, 1.5)
"""Those for a model of a series, which has fitted the first lags already, and then that of the sum
over all the lags, as in Ljung and Box's test. By judgement."""
_WEIGHT_OF_SERIES = 3.0
"""The check's own weight for such a model, whose purpose is to leave none. By judgement."""
_NEIGHBOUR_RANKS = (slice(2), slice(6), slice(20))
_NEIGHBOUR_WEIGHTS = (1.0, 1.5, 0.7)
"""With coordinates, each place is compared with so many of its nearest, at these weights. By
judgement."""
_SAME_PLACE_WEIGHT = 1.5
"""The weight of the correlation of rows at one place. By judgement."""
_WEIGHT_WITH_COORDINATES = 3.0
"""The check's own weight where the user has asked for it so. By judgement."""
_GROUP_WEIGHT = 6.0
"""The weight of the correlation within groups. By judgement."""
_GROUP_OFFSET = 0.01
"""Only a correlation within groups above minus this counts as evidence. By judgement."""
_GROUP_FAVOUR = 3
"""The order is blamed rather than the groups only if its z-score is this many times theirs, since
the rows of a group are often neighbours too. By judgement."""
_LARGEST_GROUP_CORRELATION = 0.99
"""The fix takes out no more than this correlation within groups. By judgement."""


class Autocorrelation(Check):
    """Looks for errors that are not independent: those of neighbouring rows, or of one group.

    If the rows have an order, there are three statistics of the squared autocorrelations: that of
    the first lag, their sum over the short lags, and the largest, which finds a season. A model of
    a series also has their sum over all the lags. With
    coordinates, those give way to Moran's I over three sizes of neighbourhood, and to the
    correlation at one place. If the rows have groups, there is one of the correlation within a
    group. Dependence that the model or the user's ``dependence`` already allows for is not looked
    at.
    """

    name = "autocorrelation"
    weight = 1.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        has_neighbours = _has_coordinates(context) or time_order(context) is not None
        return has_neighbours or _group_codes(context) is not None

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        return _why_no_order(context)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        n_rows = len(context.used)
        self.order = None if _has_coordinates(context) else time_order(context)
        """The indices that put the rows in order, or None if neighbours are not compared."""
        self._n_lags = max(most_lags(n_rows), 1)
        self._members: sparse.csr_array | None = None
        """Which rows are in each group, of shape (n_groups, n_rows), if groups are looked at."""

        weights: list[float] = []
        if self.order is not None and context.model.is_series:
            weights.extend(_SERIES_WEIGHTS)
            self.weight = _WEIGHT_OF_SERIES  # type: ignore[misc]
        elif self.order is not None:
            weights.extend(_TIME_WEIGHTS)
        self._places: Places | None = None
        self._neighbourhoods: list[sparse.csr_array] = []
        if _has_coordinates(context):
            weights.extend(self._find_neighbours())
            self.weight = _WEIGHT_WITH_COORDINATES  # type: ignore[misc]
        codes = _group_codes(context)
        if codes is not None:
            self._members = sparse.csr_array((np.ones(n_rows), (codes, np.arange(n_rows))))
            weights.append(_GROUP_WEIGHT)
        self.component_weights = weights

    def _find_neighbours(self) -> list[float]:
        """Prepare the statistics of the coordinates, and return their weights."""
        self._places = Places.of(_points(self.context), _NEIGHBOUR_RANKS[-1].stop)
        n_places = len(self._places.neighbours)
        weights = [_SAME_PLACE_WEIGHT] if self._places.has_repeats else []
        for ranks, weight in zip(_NEIGHBOUR_RANKS, _NEIGHBOUR_WEIGHTS, strict=True):
            if ranks.stop <= n_places / 2:  # a larger neighbourhood is most of the map
                self._neighbourhoods.append(self._places.means(ranks))
                weights.append(weight)
        return weights

    def _spatial_correlations(self, errors: Array) -> list[Array]:
        """Return that at one place, if any repeats, and then that of each neighbourhood."""
        assert self._places is not None
        n_batches, n_rows, n_outputs = errors.shape
        correlations = []
        if self._places.has_repeats:
            correlations.append(_correlations_within(errors, self._places.members))
        scores = self._places.scores(errors.swapaxes(0, 1).reshape(n_rows, -1))
        for means in self._neighbourhoods:
            morans = np.einsum("ij,ij->j", scores, means @ scores) / len(scores)
            correlations.append(morans.reshape(n_batches, n_outputs))
        return correlations

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        errors = self._clipped_errors(residuals)
        components = []  # each of shape (n_batches, n_outputs)
        if self.order is not None:
            components.extend(self._of_lags(autocorrelations(errors[:, self.order], self._n_lags)))
        if self._places is not None:
            # Centring alone makes neighbours unlike, by about one over their number.
            offset = 1 / len(self._places.neighbours) + _GROUP_OFFSET
            for correlations in self._spatial_correlations(errors):
                components.append(np.square(np.maximum(correlations + offset, 0)))
        if self._members is not None:
            correlations = _correlations_within(errors, self._members)
            components.append(np.square(np.maximum(correlations + _GROUP_OFFSET, 0)))
        statistics = np.column_stack([component.max(axis=1) for component in components])
        return statistics.round(_DECIMALS)

    @property
    def has_limit(self) -> bool:
        return self._places is None and self._members is None

    def limit_statistics(self, draws: LimitDraws) -> Array:
        correlations = draws.normal(self._n_lags) / np.sqrt(draws.n_rows)
        return np.column_stack(self._of_lags(correlations))

    def _of_lags(self, correlations: Array) -> list[Array]:
        """Return the statistics of autocorrelations, whose second axis is that of the lags."""
        squares = np.square(correlations)
        statistics = [squares[:, 0], squares[:, :_N_SHORT_LAGS].sum(axis=1), squares.max(axis=1)]
        if self.context.model.is_series:
            statistics.append(squares.sum(axis=1))
        return statistics

    def _clipped_errors(self, residuals: ResidualStack) -> Array:
        """Return errors of mean 0 and variance 1, clipped so that no few rows rule their sums."""
        errors = residuals.pearson
        if self.context.model.kind == "probabilities":  # rare events would rule Pearson's
            errors = errors * self.context.model.spreads[self.context.used]
        return unit_scale(unit_scale(errors).clip(-_LARGEST_ERROR, _LARGEST_ERROR))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        if self._members is not None and self._blames_groups(residuals, null):
            return self._assess_groups(residuals, self._members)
        if self.order is None:
            return self._assess_places(residuals, null)
        return self._assess_order(residuals, self.order)

    def _blames_groups(self, residuals: ResidualStack, null: Array) -> bool:
        """Return whether the groups, whose statistic is the last, stand out against the order."""
        if self.order is None and self._places is None:
            return True
        z_scores = self._z_scores(residuals, null)
        return bool(z_scores[-1] > z_scores[:-1].max() / _GROUP_FAVOUR)

    def _z_scores(self, residuals: ResidualStack, null: Array) -> Array:
        observed = self.statistics(residuals, np.random.default_rng(0))[0]
        return np.asarray((observed - null.mean(axis=0)) / (null.std(axis=0) + TINY_SCALE))

    def _assess_places(self, residuals: ResidualStack, null: Array) -> Assessment:
        places = self._places
        assert places is not None
        correlations = self._spatial_correlations(self._clipped_errors(residuals))
        strongest = int(self._z_scores(residuals, null)[: len(correlations)].argmax())
        correlation = float(correlations[strongest].max())
        if places.has_repeats and strongest == 0:
            fact = f"Two errors with the same coordinates have a correlation of {correlation:.2f}."
        else:
            n_neighbours = _NEIGHBOUR_RANKS[strongest - places.has_repeats].stop
            fact = (
                f"The errors are like those of their {n_neighbours} nearest neighbours in the "
                f"coordinates (Moran's I = {correlation:.2f})."
            )
        mended = residuals._replace(
            pearson=_without_neighbours(residuals.pearson, places, self._neighbourhoods),
            standardized=_without_neighbours(residuals.standardized, places, self._neighbourhoods),
        )
        return Assessment(
            size=correlation,
            units="correlation",
            fact=fact,
            remedy=remedy(self.context.model, "coordinates"),
            mended=mended,
            related=RelatedRows(clusters=blocks_of(_points(self.context))),
        )

    def _assess_groups(self, residuals: ResidualStack, members: sparse.csr_array) -> Assessment:
        correlation = float(_correlations_within(self._clipped_errors(residuals), members).max())
        mended = residuals._replace(
            pearson=_without_group_effects(residuals.pearson, members, correlation),
            standardized=_without_group_effects(residuals.standardized, members, correlation),
        )
        return Assessment(
            size=correlation,
            units="correlation",
            fact=f"Two errors of one group have a correlation of {correlation:.2f}.",
            remedy=remedy(self.context.model, "groups"),
            mended=mended,
            related=RelatedRows(clusters=_group_codes(self.context)),
        )

    def _assess_order(self, residuals: ResidualStack, order: Array) -> Assessment:
        errors = self._clipped_errors(residuals)
        correlations = autocorrelations(errors[:, order], self._n_lags)[0]
        favours = np.r_[_FIRST_LAG_FAVOUR, np.ones(self._n_lags - 1)]
        strengths = np.abs(correlations) * favours[:, None]
        lag_index, output = np.unravel_index(strengths.argmax(), strengths.shape)
        correlation = float(correlations[lag_index, output])
        lag = int(lag_index) + 1

        first_lags = range(1, min(self._n_lags, _N_FILTERED_LAGS) + 1)
        lags = {*first_lags, lag}
        mended = residuals._replace(
            pearson=_without_lags(residuals.pearson, order, lags),
            standardized=_without_lags(residuals.standardized, order, lags),
        )
        fact = (
            f"The errors{self.context.of_output(int(output))} have an autocorrelation of "
            f"{correlation:.2f} at lag {lag}."
        )
        advice = remedy(self.context.model, "serial")
        if not is_known_in_time(self.context):
            advice = f"If the rows are in time order, {advice[0].lower()}{advice[1:]}"
        return Assessment(
            size=correlation,
            units="correlation",
            fact=fact,
            remedy=advice,
            mended=mended,
            related=RelatedRows(order=order),
        )


def _has_coordinates(context: Context) -> bool:
    """Whether neighbours are those in the user's coordinates, and not in the rows' order."""
    coordinates = context.model.tested.coordinates
    return (
        coordinates is not None and len(context.used) >= _FEWEST_ROWS and not context.why_unordered
    )


def _points(context: Context) -> Array:
    return np.asarray(context.model.tested.coordinates)[context.used]


def _without_neighbours(
    stack: Array, places: Places, neighbourhoods: list[sparse.csr_array]
) -> Array:
    """Return what the other rows at a place, and at its neighbours, leave of a stack of one."""
    values = stack[0].copy()
    sizes = places.members.sum(axis=1)
    for column in values.T:
        centred = column - column.mean()
        totals = places.members @ centred
        others = places.members.T @ totals - centred
        around = [places.members.T @ (means @ (totals / sizes)) for means in neighbourhoods]
        left = centred - fitted_values(np.column_stack([others, *around]), centred)
        column[:] = column.mean() + left * centred.std() / (left.std() + TINY)
    return values[None]


def time_order(context: Context) -> Array | None:
    """Return the rows in the order of their times, or as given; None if that order means nothing.

    The rows of a mixed model's groups are put together, so that neighbours share a group.
    """
    if _why_no_order(context):
        return None
    rows = context.model.rows
    order = np.arange(len(context.used))
    if rows.index is not None and rows.index.times is not None:
        order = np.argsort(rows.index.times[rows.positions(context.used)], kind="stable")
    if context.model.has_groups:
        groups = np.asarray(rows.groups)[context.used]
        order = order[np.argsort(groups[order], kind="stable")]
    return order


def is_known_in_time(context: Context) -> bool:
    """Whether an index, a splitter, the model or a clock input says that the order is time."""
    model = context.model
    has_times = model.rows.index is not None and model.rows.index.times is not None
    has_clock = any(is_clock(predictor.values) for predictor in context.inputs)
    return has_times or model.tested.is_in_time or has_clock


def _why_no_order(context: Context) -> str:
    """Say why neighbouring rows are not compared, or return "" if they are."""
    model = context.model
    if context.why_unordered:
        return context.why_unordered
    if context.dependence == "serial" and model.learner.n_lags is not None:
        return "cov_type='HAC' allows for a series, and so do the resamples"
    if context.dependence == "groups" and model.learner.cov_type == "cluster":
        return "cov_type='cluster' allows for the groups, and so do the resamples"
    if context.dependence in ("independent", "serial"):
        return f"gof has dependence={context.dependence!r}"
    if len(context.used) < _FEWEST_ROWS:
        return f"there are fewer than {_FEWEST_ROWS} rows"
    has_times = model.rows.index is not None and model.rows.index.times is not None
    if has_times or model.tested.is_in_time or not _is_sorted_by_target(context):
        return ""
    return (
        "the rows look sorted by the target, so neighbours would be alike in any model. If they "
        "are in the order of time, give them a time index, or pass the times as coordinates"
    )


def _is_sorted_by_target(context: Context) -> bool:
    """Tell sorted targets from those that rise with time, in a series or within groups."""
    model = context.model
    targets = model.rows.values[context.used]
    are_classes = model.kind == "probabilities"
    if not are_targets_sorted(targets, is_binary=are_classes):
        return False
    if are_classes:
        return True
    inputs = [predictor.values for predictor in context.inputs]
    if any(map(is_clock, inputs)) or is_trend(targets[:, 0]):
        return False
    if not model.has_groups:
        return True
    groups = np.asarray(model.rows.groups)[context.used]
    order = np.argsort(groups, kind="stable")
    is_within = np.diff(groups[order]) == 0
    return not any((np.diff(values[order])[is_within] > 0).all() for values in inputs)


def most_lags(n_rows: int) -> int:
    """Return the longest lag that is worth looking at in a series of this length. It may be 0."""
    return min(_MOST_LAGS, n_rows // _ROWS_PER_LAG)


def autocorrelations(values: Array, n_lags: int) -> Array:
    """Return those from lag 1 on, of a stack with mean 0 and variance 1.

    ``values`` has shape (n_batches, n_rows, n_outputs), and the result has lags in place of rows.
    """
    sums = [
        np.einsum("bnk,bnk->bk", values[:, lag:], values[:, :-lag]) for lag in range(1, n_lags + 1)
    ]
    return np.stack(sums, axis=1) / values.shape[1]


def _without_lags(stack: Array, order: Array, lags: set[int]) -> Array:
    """Return what an autoregression leaves of a stack of one, at its own mean and variance."""
    values = stack[0].copy()
    for column in values.T:
        series = column[order] - column.mean()
        past = np.column_stack([np.r_[np.zeros(lag), series[:-lag]] for lag in lags])
        innovations = series - fitted_values(past, series)
        column[order] = column.mean() + innovations * series.std() / (innovations.std() + TINY)
    return values[None]


def _group_codes(context: Context) -> Array | None:
    """Number each row's group. Return None if groups say nothing, or are allowed for already."""
    groups = context.model.rows.groups
    if groups is None or context.model.has_groups or context.dependence == "groups":
        return None
    labels, codes = np.unique(groups[context.used], return_inverse=True)
    return codes if 1 < len(labels) < len(codes) else None


def _correlations_within(values: Array, members: sparse.csr_array) -> Array:
    """Return the correlation of two rows of one group, of shape (n_batches, n_outputs).

    The stack must have mean 0 and variance 1. A group's squared sum then holds the products of all
    its pairs, and its rows' own squares, which add up to ``n_rows`` over the groups.
    """
    n_batches, n_rows, n_outputs = values.shape
    group_sums = members @ values.swapaxes(0, 1).reshape(n_rows, -1)
    group_sizes = members.sum(axis=1)
    sums_of_products = np.square(group_sums).sum(axis=0) - n_rows
    n_pairs = group_sizes @ group_sizes - n_rows
    return np.asarray(sums_of_products / n_pairs).reshape(n_batches, n_outputs)


def _without_group_effects(stack: Array, members: sparse.csr_array, correlation: float) -> Array:
    """Take from a stack of one the share of each group's mean that leaves its rows uncorrelated.

    This is the partial demeaning of generalised least squares with a random intercept.
    """
    group_sizes = members.sum(axis=1)
    variance_within = 1 - min(correlation, _LARGEST_GROUP_CORRELATION)
    design_effects = 1 + (group_sizes - 1) * max(correlation, 0)
    removed_shares = 1 - np.sqrt(variance_within / design_effects)
    values = stack[0].copy()
    group_sums = members @ values
    values -= members.T @ (group_sums * (removed_shares / group_sizes)[:, None])
    return values[None]
