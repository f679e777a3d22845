"""Boxes in one or two inputs, and the search for the one in which residuals stand out most."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._models._designs import Basis
from skgof._models.checks._base import Context
from skgof._models.checks._predictors import Predictor, as_dates
from skgof._models.checks._terms import inputs_by_importance
from skgof._utils._messages import label_text
from skgof._utils._types import Array

# All of these are set by judgement.
FEWEST_ROWS = 100
"""A smaller table is not searched."""
MOST_SEARCHED_ROWS = 10_000
"""A larger one is searched on so many rows, evenly spaced."""
_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)
"""The quantiles at which a number is cut. A side of a box lies below or above one cut."""
_N_BINS = len(_CUTS) + 2
"""The last bin holds the gaps and the rare levels, and is in no box."""
_N_SIDES = 2 * len(_CUTS)
_MOST_INPUTS = 30
_MOST_PAIRED = 12
_MOST_DESIGN_COLUMNS = 200
_SMALLEST_BOX = 20
_LARGEST_SHARE = 0.55
_LEAST_NEW_SHARE = 0.05
"""A box counts if the design leaves this share of its sum's variance."""
_NEARLY_ALL = 0.75
"""If one side of a box has this share of its score, the other side only trims it."""

Bounds = tuple[object, object] | list[str]
"""An interval that holds its upper end, or some levels."""


class _Axis(NamedTuple):
    predictor: Predictor
    bins: Array
    sides: Array
    """Which bins each side holds, of shape (_N_SIDES, _N_BINS). Spare sides are empty."""
    bounds: list[Bounds]


@dataclass(frozen=True)
class Region:
    predictors: tuple[Predictor, ...]
    bounds: dict[Hashable, Bounds]
    is_inside: Array
    """For each of the checked rows."""
    score: float
    """About chi-square with one degree of freedom, for a box that was chosen beforehand."""
    net_score: float
    """The score, less what chance gives the best of so many boxes."""

    @property
    def shrinkage(self) -> float:
        """What is left of a size in this region, once the search is allowed for."""
        return float(np.sqrt(np.clip(self.net_score / max(self.score, 1e-300), 0, 1)))

    @property
    def n_rivals(self) -> float:
        """The number of boxes that it was chosen from."""
        return float(np.exp((self.score - self.net_score) / 2))

    def describe(self) -> str:
        sides = (_describe_side(label, bounds) for label, bounds in self.bounds.items())
        return f"{' and '.join(sides)} ({self.is_inside.mean():.0%} of the rows)"

    def details(self, size: float) -> dict[str, object]:
        return {"bounds": dict(self.bounds), "share": float(self.is_inside.mean()), "size": size}


def has_regions(context: Context) -> bool:
    model = context.model
    # Whitening mixes the rows, so a box of residuals would not be a box of the user's rows.
    is_plain = not (callable(model.sensitivity) or model.is_series)
    return is_plain and len(context.used) >= FEWEST_ROWS and bool(context.inputs)


class Boxes:
    """Every box's standardised sum of residuals, from the sums in a grid of cells.

    With ``of_mean``, a box is a term of the model's linear predictor, beside its design. Otherwise
    it is compared with the other rows.
    """

    def __init__(self, context: Context, *, of_mean: bool) -> None:
        n_rows = len(context.used)
        self.rows = np.linspace(0, n_rows - 1, min(n_rows, MOST_SEARCHED_ROWS)).astype(np.intp)
        """The positions of the rows that are searched."""
        self._axes = list(map(_axis_of, inputs_by_importance(context)[:_MOST_INPUTS]))
        self._pairs = list(combinations(range(min(len(self._axes), _MOST_PAIRED)), 2))
        self._sides = np.array([axis.sides for axis in self._axes], np.float32)
        self._is_of_mean = of_mean
        self._is_studentized = of_mean and context.predicts_means

        constant = np.ones((n_rows, 1))
        has_design = of_mean and context.design.shape[1] <= _MOST_DESIGN_COLUMNS
        design = context.weigh(context.design if has_design else constant) if of_mean else constant
        design = design[self.rows]
        self._factors = design[:, :1].astype(np.float32)
        self._basis = (Basis.of(design).columns(design) / np.sqrt(len(design))).astype(np.float32)
        self._cells = self._cell_matrix()

        counts = self._sums(np.ones_like(self._factors))
        self._lengths = np.maximum(self._sums(self._factors**2), 1e-30)
        in_design = np.square(self._sums(self._factors * self._basis)).sum(axis=1, keepdims=True)
        variances = self._lengths - in_design
        is_valid = (counts >= _SMALLEST_BOX) & (counts <= _LARGEST_SHARE * len(self.rows))
        is_valid &= variances > _LEAST_NEW_SHARE * self._lengths
        self._precisions = np.where(is_valid, 1 / np.maximum(variances, 1e-30), 0).astype(
            np.float32
        )
        self._n_single = len(self._axes) * _N_SIDES

    @property
    def work(self) -> float:
        """The cost of one sample's `statistics`, in kernel values."""
        return float(2 * self._cells.nnz + 10 * len(self._precisions))

    def _cell_matrix(self) -> sparse.csr_array:
        """Return which rows are in each cell: those of each input, and then of each pair."""
        bins = [axis.bins[self.rows] for axis in self._axes]
        cells = [codes + place * _N_BINS for place, codes in enumerate(bins)]
        start = len(bins) * _N_BINS
        for first, second in self._pairs:
            cells.append(start + bins[first] * _N_BINS + bins[second])
            start += _N_BINS**2
        rows = np.tile(np.arange(len(self.rows)), len(cells))
        ones = np.ones(len(rows), np.float32)
        return sparse.csr_array((ones, (np.concatenate(cells), rows)), (start, len(self.rows)))

    def _sums(self, columns: Array) -> Array:
        """Return each box's sum of each column. The boxes of one input come first."""
        n_columns = columns.shape[1]
        of_inputs, of_pairs = np.split(self._cells @ columns, [len(self._axes) * _N_BINS])
        singles = self._sides @ of_inputs.reshape(-1, _N_BINS, n_columns)
        first, second = np.array(self._pairs, np.intp).reshape(-1, 2).T
        halves = self._sides[first] @ of_pairs.reshape(len(first), _N_BINS, _N_BINS * n_columns)
        doubles = self._sides[second, None] @ halves.reshape(
            len(first), _N_SIDES, _N_BINS, n_columns
        )
        return np.concatenate([singles.reshape(-1, n_columns), doubles.reshape(-1, n_columns)])

    def _scores(self, samples: Array) -> tuple[Array, Array]:
        """Return the boxes' scores and sums, for samples of the searched `rows` alone."""
        values = samples.T
        values = (values / (np.abs(values).max(axis=0) + 1e-300)).astype(np.float32, order="C")
        values -= self._basis @ (self._basis.T @ values)
        values *= self._factors / (np.sqrt(np.square(values).mean(axis=0)) + 1e-30)
        sums = self._sums(values)
        squares = np.square(sums)
        scores = squares * self._precisions
        if self._is_studentized:  # or a box of wide errors would look biased
            variances = (self._sums(np.square(values)) - squares / self._lengths) / self._lengths
            scores /= np.maximum(variances, 1)
        return scores, sums

    def statistics(self, samples: Array) -> Array:
        """Return each sample's largest score among the boxes of one input, and of two."""
        return self.statistics_of_searched(samples[:, self.rows])

    def statistics_of_searched(self, samples: Array) -> Array:
        """Return the `statistics` of samples that hold the searched `rows` alone."""
        scores, _ = self._scores(samples)
        parts = np.split(scores, [self._n_single])
        return np.column_stack([part.max(axis=0, initial=0) for part in parts]).astype(np.float64)

    def worst(self, values: Array, sign: int = 0) -> Region | None:
        """Return the box in which one sample's values stand out most, to one side if given."""
        scores, sums = (array[:, 0] for array in self._scores(values[None, self.rows]))
        scores = np.where(sign * sums >= 0, scores, 0)
        is_single = np.arange(len(scores)) < self._n_single
        is_valid = self._precisions[:, 0] > 0
        n_rivals = np.where(is_single, (is_valid & is_single).sum(), (is_valid & ~is_single).sum())
        net_scores = np.where(is_valid, scores - 2 * np.log(np.maximum(n_rivals, 1)), -np.inf)
        best = int(net_scores.argmax())
        if not is_valid[best]:
            return None
        if self._is_of_mean and not is_single[best]:  # or a bend would pass for an interaction
            alone = max(self._boxes_of_sides(best), key=scores.__getitem__)
            best = alone if scores[alone] >= _NEARLY_ALL * scores[best] else best
        chosen = [(self._axes[place], side) for place, side in self._sides_of(best)]
        return Region(
            predictors=tuple(axis.predictor for axis, _ in chosen),
            bounds={axis.predictor.label: axis.bounds[side] for axis, side in chosen},
            is_inside=np.all([axis.sides[side, axis.bins] for axis, side in chosen], axis=0),
            score=float(scores[best]),
            net_score=float(net_scores[best]),
        )

    def _sides_of(self, box: int) -> list[tuple[int, int]]:
        """Return the place of each of a box's axes, and its side on that axis."""
        if box < self._n_single:
            return [divmod(box, _N_SIDES)]
        pair, both = divmod(box - self._n_single, _N_SIDES**2)
        return list(zip(self._pairs[pair], divmod(both, _N_SIDES), strict=True))

    def _boxes_of_sides(self, box: int) -> list[int]:
        """Return the boxes of one input that make the same cuts as a box of two."""
        boxes = []
        for place, side in self._sides_of(box):
            boxes.append(place * _N_SIDES + side)
            if not self._axes[place].predictor.levels:  # that side may be too large to be a box
                boxes.append(place * _N_SIDES + (side ^ 1))
        return boxes


def _axis_of(predictor: Predictor) -> _Axis:
    values = predictor.values
    sides = np.zeros((_N_SIDES, _N_BINS), dtype=bool)
    bounds: list[Bounds] = []
    if predictor.levels:
        commonest = np.argsort(-np.bincount(values.astype(np.intp)), kind="stable")[: _N_BINS - 1]
        bins = np.full(len(values), _N_BINS - 1)
        for place, level in enumerate(commonest):
            bins[values == level] = place
            sides[place, place] = True
            bounds.append([predictor.levels[level]])
        return _Axis(predictor, bins, sides, bounds)

    is_known = np.isfinite(values)
    cuts = np.unique(np.quantile(values[is_known], _CUTS, method="lower"))
    bins = np.where(is_known, np.searchsorted(cuts, values), _N_BINS - 1)
    for place, cut in enumerate(as_dates(cuts).tolist() if predictor.is_time else cuts.tolist()):
        sides[2 * place, : place + 1] = True
        sides[2 * place + 1, place + 1 : _N_BINS - 1] = True
        bounds += [(-np.inf, cut), (cut, np.inf)]
    return _Axis(predictor, bins, sides, bounds)


def _describe_side(label: Hashable, bounds: Bounds) -> str:
    name = repr(label) if isinstance(label, str) else f"input {label!r}"
    if isinstance(bounds, list):
        return f"{name} is {bounds[0]!r}"
    low, high = bounds
    words, cut = ("is at most", high) if low == -np.inf else ("is over", low)
    if not isinstance(cut, float):
        return f"{name} {words} {label_text(cut)}"
    return f"{name} {words} {f'{cut:,.0f}' if 1000 <= abs(cut) < 1e15 else f'{cut:.3g}'}"
