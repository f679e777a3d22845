"""The causes of a rejection, found by comparing candidate models with BIC, one cause at a time.

The candidate model that gains the most is applied, and the others compete again for what is left.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._drift import drift_candidates
from skgof._gof.diagnosis._ellipse import TINY
from skgof._gof.diagnosis._mixtures import any_shape, clusters, grow_mixtures
from skgof._gof.diagnosis._partly_known import skewed_columns
from skgof._gof.diagnosis._sample import Sample
from skgof._gof.diagnosis._selection import (
    affordable_columns,
    choose_columns,
    choose_rows,
    has_drawn_values,
    make_sample,
)
from skgof._gof.diagnosis._statistics import robust_distances
from skgof._gof.diagnosis._tails import are_few, other_radii, outlier_candidate, without_outliers
from skgof._gof.diagnosis._transforms import (
    columns_with_new_tails,
    straightened_curve,
    transformed_columns,
    transformed_directions,
)
from skgof._gof.null._observed import ObservedRows
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import named
from skgof._utils._types import Array

_MOST_ROUNDS = 3
"""The most fixes that are applied one after another. By judgement."""

_FEWEST_SPARE_ROWS = 5
"""The rows, beyond one for each column, without which no likelihood is compared. By judgement."""

_FEWEST_STUCK_ROWS = 5
"""The number of rows from which a constant column is called stuck. By judgement."""

_CLEAR_GAIN = 5.0
"""The gain in log-likelihood that a cause must exceed where another is known. By judgement."""

_CLEAR_SHARE = 0.1
"""The share of the main cause's gain that a further cause must exceed too. By judgement."""

_VAGUE_WEIGHT = 0.5
"""The weight of a candidate model that gives the user less to act on, so that it wins only by
explaining more. By judgement."""

_VAGUEST_WEIGHT = _VAGUE_WEIGHT * 0.9
"""The weight of a mixture of any shape, which gives the least to act on. By judgement."""

_HEAP_SHARE = 0.2
"""The share of a column at one value, above which advice to transform it says so. By judgement."""

_LEAST_OUTLIER_SCORE = 3
"""The least bar for the score of `robust_distances`, where outliers are found anew. Under the
distribution, exp(-3) or 0.05 rows are expected so far out. By judgement."""

_STRICT_DRIFT_LEVEL = 1e-3
"""The level at which a changed location or scatter is a cause beside any others. By judgement."""

_LENIENT_DRIFT_LEVEL = 0.05
"""The level at which it is a cause if nothing else explains the rejection. By judgement."""


class _Search(NamedTuple):
    """The outcome of the rounds of comparison."""

    winners: list[CandidateModel]
    last_with_units: Sample
    """The sample after the last fix that kept the user's units, or before any."""


class _FarRows(NamedTuple):
    """The rows that are far enough out to be outliers."""

    is_far: Array
    """A flag for each row of the sample."""
    indices: Array
    """The positions among the tested rows of those to name, which the sample may partly lack."""


@dataclass(frozen=True)
class ModelComparison:
    """The search for the causes of one rejection."""

    data: ObservedRows
    values: Array
    """The tested rows, less any trend."""
    indices: Array
    """The position of each of those rows among all the tested ones."""
    outlier_bar: float
    """The score of `robust_distances` that makes an outlier."""
    is_outlier: Array | None
    """A flag for each row. None if a trend was taken out, so that outliers must be found again."""
    misfits: Array
    """How badly each column fits on its own. A column with a misfit of 0 is left out."""

    def candidates(self, is_explained: bool) -> list[CandidateModel]:
        """List the clear causes, the main one first.

        ``is_explained`` says that another cause is known already.
        """
        if stuck := self._stuck_columns():
            return [stuck]
        rows = choose_rows(self.data, self.values)
        columns = choose_columns(self.data, self.values, rows, self.misfits)
        if len(columns) == 0 or len(rows) < len(columns) + _FEWEST_SPARE_ROWS:
            return []
        skewed = self._skew_hidden_by_draws(columns)
        if skewed is None:
            return self._compare(rows, columns, is_explained)
        labels = self.data.rows.column_labels(columns)
        other_columns = columns[[label not in skewed.powers for label in labels]]
        others = self._compare(rows, other_columns, is_explained=True) if len(other_columns) else []
        return _with_skewed(skewed, others)

    def _skew_hidden_by_draws(self, columns: Array) -> CandidateModel | None:
        """Judge the columns that have drawn values by their observed ones."""
        if self.data.are_residuals or not self.data.has_own_units:
            return None
        return skewed_columns(
            self.data, columns[has_drawn_values(self.data, self.indices)[columns]]
        )

    def _compare(self, rows: Array, columns: Array, is_explained: bool) -> list[CandidateModel]:
        """List the clear causes that some rows and columns show."""
        sample = make_sample(self.data, self.values, self.indices, rows=rows, columns=columns)
        winners, last_with_units = self._search(sample, rows, columns)
        drifts = self._drifts(
            before=sample,
            after=last_with_units,
            columns=columns,
            is_explained=is_explained or bool(winners),
        )
        if drifts or is_explained:
            winners = [winner for winner in winners if winner.gain > _CLEAR_GAIN]
        if not drifts:
            return winners
        return sorted(winners + drifts, key=lambda candidate: -candidate.gain)

    def plain_candidate(self) -> CandidateModel | None:
        """Say what the outliers show where no candidate model gains, as with a handful of rows."""
        if self.is_outlier is None or not self.is_outlier.any():
            return None
        outliers = np.flatnonzero(self.is_outlier)
        if len(outliers) == 1 or are_few(len(outliers), len(self.values)):
            return outlier_candidate(self.data.rows, outliers)
        is_location_from_these_rows = (
            self.data.n_train is None and self.data.fit.hypothesis.fit_location
        )
        if is_location_from_these_rows:
            return None
        return self._moved_or_spread()

    def _moved_or_spread(self) -> CandidateModel:
        """Blame the location if it gives most of the rows' squared distance, or else the scale."""
        standardized = self.data.standardized
        squared_shift = squared_radii(standardized.mean(axis=0))
        if squared_shift > squared_radii(standardized).mean() / 2:
            fit = self.data.ellipse
            shifts = self.values.mean(axis=0) - fit.location
            scaled_shifts = np.abs(shifts) / np.maximum(fit.scales, TINY)
            label = self.data.rows.column_labels()[scaled_shifts.argmax()]
            advice = f"The rows have moved, most of all in column {label!r}."
            return CandidateModel("location", gain=0, advice=advice)
        advice = "The rows are more widely spread than the distribution allows."
        return CandidateModel("scale", gain=0, advice=advice)

    def _stuck_columns(self) -> CandidateModel | None:
        """Blame the columns in which new rows are constant, since those have no likelihood."""
        is_stuck = (np.ptp(self.values, axis=0) == 0) & (self.data.ellipse.scales > 0)
        if len(self.values) < _FEWEST_STUCK_ROWS or not is_stuck.any():
            return None
        labels = self.data.rows.column_labels(is_stuck)
        advice = f"The rows do not vary in {named('column', labels)}. Look for a stuck value."
        details = {"scales": dict.fromkeys(labels, 0.0)}
        return CandidateModel("scale", gain=0, advice=advice, details=details)

    @property
    def _is_fitted_to_tested_rows(self) -> bool:
        """Whether the tested rows gave both the location and the scatter."""
        hypothesis = self.data.fit.hypothesis
        return hypothesis.fit_location and hypothesis.fit_scatter and not self.data.n_train

    def _search(self, sample: Sample, rows: Array, columns: Array) -> _Search:
        """Apply the best fix to the sample, and the best for what is left, while they gain."""
        winners: list[CandidateModel] = []
        last_with_units = sample
        for _ in range(_MOST_ROUNDS):
            if winners:
                far_rows = self._find_far_rows(sample)
                least_gain = max(_CLEAR_GAIN, _CLEAR_SHARE * winners[0].gain)
            else:
                far_rows = self._first_far_rows(sample, rows)
                least_gain = 0
            candidates = self._weighted_candidates(sample, far_rows, columns)
            winner = _best_of_new_kind(candidates, earlier=winners)
            if winner is None or winner.gain <= least_gain:
                break
            winners.append(self._with_caveats(winner, columns))
            if winner.after_fix is None:
                break
            sample = winner.after_fix
            if sample.has_units:
                last_with_units = sample
        return _Search(winners, last_with_units)

    def _first_far_rows(self, sample: Sample, rows: Array) -> _FarRows:
        """Take the test's own outliers for the sample before any fix, if they can be trusted."""
        # Against a given distribution, rows that have all moved look like outliers, and are not.
        if self.is_outlier is None or not self._is_fitted_to_tested_rows:
            return self._find_far_rows(sample)
        return _FarRows(self.is_outlier[rows], indices=np.flatnonzero(self.is_outlier))

    def _find_far_rows(self, sample: Sample) -> _FarRows:
        """Find the outliers of a sample by a robust fit to its own rows."""
        ellipse = sample.ellipse
        batch = sample.as_batch(ellipse.standardize(sample.values), ellipse.whitener)
        scores = robust_distances(batch).scores[0]
        is_far = scores > max(self.outlier_bar, _LEAST_OUTLIER_SCORE)
        if self.data.rows.is_drawn is not None:  # a drawn value must not make an outlier
            can_be_far = ~self.data.rows.is_drawn[sample.indices].any(axis=1)
            if self.is_outlier is not None:
                can_be_far |= self.is_outlier[sample.indices]
            is_far &= can_be_far
        return _FarRows(is_far, indices=sample.indices[is_far])

    def _weighted_candidates(
        self, sample: Sample, far_rows: _FarRows, columns: Array
    ) -> list[CandidateModel]:
        """Fit every candidate model that applies, and discount the gains of the vague ones."""
        mixtures = grow_mixtures(sample)
        candidates_and_weights = [
            (without_outliers(sample, far_rows.is_far, self.data.rows, far_rows.indices), 1.0),
            (clusters(sample, mixtures, centre=self.data.ellipse.location[columns]), 1.0),
            (other_radii(sample, tested=self.data.fit.hypothesis.family), 1.0),
            (transformed_columns(sample), 1.0),
            (columns_with_new_tails(sample), _VAGUE_WEIGHT),
            (transformed_directions(sample), _VAGUE_WEIGHT),
            (straightened_curve(sample), _VAGUE_WEIGHT),
            (any_shape(sample, mixtures), _VAGUEST_WEIGHT),
        ]
        return [
            replace(candidate, gain=candidate.gain * weight)
            for candidate, weight in candidates_and_weights
            if candidate is not None
        ]

    def _with_caveats(self, candidate: CandidateModel, columns: Array) -> CandidateModel:
        """Add to advice for transforms what they leave: heaps of equal values, untried columns."""
        if "transforms" not in candidate.details:
            return candidate
        advice = candidate.advice
        recorded = self.data.recorded
        values = self.values if recorded is None else recorded.values[self.indices]
        for column, label in zip(columns, self.data.rows.column_labels(columns), strict=True):
            if label not in candidate.details["transforms"]:
                continue
            distinct, counts = np.unique(values[:, column], return_counts=True)
            heap_share = counts.max() / len(self.values)
            if heap_share > _HEAP_SHARE:
                advice += (
                    f" But {heap_share:.0%} of column {label!r} is {distinct[counts.argmax()]:g}, "
                    "which no transform fixes."
                )
        n_tried = affordable_columns(*self.values.shape)
        if self.data.ellipse.law.n_features - n_tried > 1:
            advice += f" Only the worst {n_tried} columns were tried, so diagnose again."
        return replace(candidate, advice=advice)

    def _drifts(
        self, *, before: Sample, after: Sample, columns: Array, is_explained: bool
    ) -> list[CandidateModel]:
        """List the changes of location and scatter that are clear before and after the fixes."""
        # A predictive distribution has its own account of the spread.
        if not self.data.has_own_units or self._is_fitted_to_tested_rows:
            return []
        fit = _marginal_fit(self.data.ellipse, columns)
        n_train = self.data.n_train
        drifts = drift_candidates(before, after, fit, n_train, level=_STRICT_DRIFT_LEVEL)
        if drifts or is_explained:
            return drifts
        return drift_candidates(before, after, fit, n_train, level=_LENIENT_DRIFT_LEVEL)


def _with_skewed(skewed: CandidateModel, others: list[CandidateModel]) -> list[CandidateModel]:
    """Rank the skew of columns with drawn values among the other causes, with one asymmetry."""
    for other in others:
        if other.cause == skewed.cause:
            formulas = skewed.details["transforms"] | other.details.get("transforms", {})
            skewed = replace(
                skewed,
                gain=skewed.gain + other.gain,
                advice=f"{other.advice} {skewed.advice}",
                details=other.details | {"transforms": formulas},
                powers=skewed.powers | other.powers,
            )
    others = [other for other in others if other.cause != skewed.cause]
    return sorted([skewed, *others], key=lambda candidate: -candidate.gain)


def _kind_of(cause: str) -> str:
    """Count heavy and light tails as one kind of cause, which a diagnosis names once."""
    return "tails" if cause in ("heavy tails", "light tails") else cause


def _best_of_new_kind(
    candidates: list[CandidateModel], earlier: list[CandidateModel]
) -> CandidateModel | None:
    """Return the candidate that gains the most, of those whose kind has not won before."""
    known_kinds = {_kind_of(winner.cause) for winner in earlier}
    new = [candidate for candidate in candidates if _kind_of(candidate.cause) not in known_kinds]
    return max(new, key=lambda candidate: candidate.gain, default=None)


def _marginal_fit(fit: EllipticalFit, columns: Array) -> EllipticalFit:
    """Restrict a fitted location and scatter to some of the columns."""
    if len(columns) == len(fit.location):
        return fit
    root = fit.root[:, columns]
    scatter = root.T @ root
    whitener = np.linalg.inv(np.linalg.cholesky(scatter)).T
    location = fit.location[columns]
    return replace(fit, location=location, scatter=scatter, whitener=whitener, root=root)
