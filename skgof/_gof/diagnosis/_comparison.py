"""The causes of a rejection, by comparing candidate models with BIC, one cause at a time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from skgof._data.screening._tied_column import spread_ties
from skgof._gof.diagnosis._candidate import CandidateModel, Sample
from skgof._gof.diagnosis._drift import drifts
from skgof._gof.diagnosis._mixtures import any_shape, clusters, grown_mixtures
from skgof._gof.diagnosis._statistics import robust_distances
from skgof._gof.diagnosis._tails import are_few, other_radii, outlier_advice, without_outliers
from skgof._gof.diagnosis._transforms import (
    retailed_columns,
    straightened,
    transformed_columns,
    transformed_directions,
)
from skgof._gof.null._observed import ObservedRows
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._messages import named
from skgof._utils._types import Array
from skgof.families import Kotz
from skgof.families._law import standard_law

_MOST_ROWS, _MOST_COLUMNS, _ROUNDS = 3000, 30, 3
_CLEAR, _CLEAR_SHARE = 5.0, 0.1
"""The least gain of a further cause: in all, and as a share of the main one's."""
_HEAP = 0.2
_VAGUE = 0.5
"""The weight of a candidate model that gives the user less to act on. It wins only by
explaining more.
"""


@dataclass(frozen=True)
class ModelComparison:
    data: ObservedRows
    values: Array
    """The tested rows, less any trend."""
    indices: Array
    """Of those rows, among all the tested ones."""
    outlier_bar: float
    """The score of `robust_distances` that makes an outlier."""
    is_outlier: Array | None
    """None if a trend was taken out, so that they must be found again."""
    misfits: Array
    """Of each column."""

    @property
    def _noun(self) -> str:
        return "column" if self.data.regressed is None else "output"

    @property
    def _is_own(self) -> bool:
        """Whether the tested rows gave the location and the scatter."""
        hypothesis = self.data.fit.hypothesis
        return hypothesis.fit_location and hypothesis.fit_scatter and not self.data.n_train

    def candidates(self, is_explained: bool) -> list[CandidateModel]:
        """The clear ones, the main one first. ``is_explained`` says that another cause is known."""
        rows, columns = self._choose()
        if stuck := self._stuck():
            return [stuck]
        if len(rows) < len(columns) + 5 or not len(columns):
            return []
        sample = self._sample(rows, columns)
        found, stages = list[CandidateModel](), [sample]
        while len(found) < _ROUNDS:
            causes = {candidate.cause.replace("light", "heavy") for candidate in found}
            is_far = None if found or self.is_outlier is None else self.is_outlier[rows]
            best = self._winner(sample, causes, is_far, columns)
            bar = max(_CLEAR, _CLEAR_SHARE * found[0].gain) if found else 0
            if best is None or best.gain <= bar:
                break
            found.append(self._minding_heaps(best, columns))
            if best.mended is None:
                break
            sample = best.mended
            if sample.has_units:
                stages.append(sample)
        moved = self._drifts([stages[0], stages[-1]], columns, bool(found) or is_explained)
        if moved or is_explained:
            found = [candidate for candidate in found if candidate.gain > _CLEAR]
        return sorted(found + moved, key=lambda candidate: -candidate.gain) if moved else found

    def _stuck(self) -> CandidateModel | None:
        """New rows can be constant in a column, and then have no likelihood."""
        is_stuck = (np.ptp(self.values, axis=0) == 0) & (self.data.ellipse.scales > 0)
        if len(self.values) < 5 or not is_stuck.any():
            return None
        labels = self.data.rows.column_labels(is_stuck)
        advice = f"The rows do not vary in {named('column', labels)}. Look for a stuck value."
        return CandidateModel("scale", 0, advice, {"scales": dict.fromkeys(labels, 0.0)})

    def plain_candidate(self) -> CandidateModel | None:
        """What can be said where no candidate model gains, as with a handful of rows."""
        if self.is_outlier is None or not self.is_outlier.any():
            return None
        rows, indices = self.data.rows, np.flatnonzero(self.is_outlier)
        if len(indices) > 1 and not are_few(len(indices), len(self.values)):
            if self.data.n_train is None and self.data.fit.hypothesis.fit_location:
                return None
            shifts = self.values.mean(axis=0) - self.data.ellipse.location
            sizes = np.abs(shifts) / np.maximum(self.data.ellipse.scales, 1e-300)
            label, standardized = rows.column_labels()[sizes.argmax()], self.data.standardized
            if squared_radii(standardized.mean(axis=0)) > squared_radii(standardized).mean() / 2:
                return CandidateModel(
                    "location", 0, f"The rows have moved, most of all in column {label!r}."
                )
            return CandidateModel(
                "scale", 0, "The rows are more widely spread than the law allows."
            )
        return CandidateModel(
            "outliers", 0, outlier_advice(rows, indices), {"rows": rows.positions(indices)}
        )

    def _minding_heaps(self, candidate: CandidateModel, columns: Array) -> CandidateModel:
        """A transform leaves equal values equal."""
        advice, labels = candidate.advice, self.data.rows.column_labels(columns)
        for label, column in zip(labels, self.values[:, columns].T, strict=True):
            if label in candidate.details.get("transforms", ()):
                values, counts = np.unique(column, return_counts=True)
                if (share := counts.max() / len(column)) > _HEAP:
                    advice += (
                        f" But {share:.0%} of column {label!r} is {values[counts.argmax()]:g}, "
                        "which no transform mends."
                    )
        if (
            "transforms" in candidate.details
            and len(columns) < self.data.ellipse.law.n_features - 1
        ):
            advice += f" Only the worst {len(columns)} columns were tried, so diagnose again."
        return replace(candidate, advice=advice)

    def _choose(self) -> tuple[Array, Array]:
        """Rows evenly spaced in their distance, so that their order is of no account."""
        n, p = self.values.shape
        radii = squared_radii(
            (self.values - self.data.ellipse.location) @ self.data.ellipse.whitener
        )
        order = np.lexsort([*self.values.T[:3], np.log1p(radii).round(6)])
        rows = order[np.linspace(0, n - 1, min(n, _MOST_ROWS)).round().astype(np.intp)]
        count = p if p <= min(_MOST_COLUMNS, n // 3) else max(1, min(_MOST_COLUMNS, n // 5))
        misfits = self.misfits.copy()
        for finding in self.data.screening.of_columns:  # these have advice of their own
            if finding.kind == "identifier" and len(finding.columns) < p:
                misfits[list(finding.columns)] = 0
            elif finding.kind == "constant sum" and not finding.variant:
                misfits[min(finding.columns, key=lambda j: misfits[j])] = 0
        columns = np.argsort(-misfits)[: min(count, np.count_nonzero(misfits))]
        # A column that the others determine would leave no likelihood.
        chosen = self.values[np.ix_(rows, columns)]
        ranges = np.maximum(np.ptp(chosen, axis=0), 1e-300)
        triangle, order = linalg.qr(
            (chosen - chosen.mean(axis=0)) / ranges, mode="r", pivoting=True
        )
        is_singular = self.data.fit.hypothesis.n_columns
        columns = columns[
            order[: (np.abs(np.diag(triangle)) > (1e-5 if is_singular else 1e-12)).sum()]
        ]
        return rows, np.sort(columns)

    def _sample(self, rows: Array, columns: Array) -> Sample:
        values, rng = (
            np.clip(self.values[np.ix_(rows, columns)], -1e140, 1e140),
            np.random.default_rng(0),
        )
        steps = self.data.ellipse.steps
        for j, column in enumerate(values.T):
            distinct = np.unique(column)
            is_declared = steps is not None and steps[columns[j]] > 0
            if (
                len(distinct) > 2 or is_declared
            ):  # rounding is no fault of the law, but two values are
                order = rng.permutation(len(column))
                values[order, j] = spread_ties(column[order])
                if distinct[0] > 0:
                    values[:, j] = np.maximum(values[:, j], distinct[0] / 2)
        whole = self.data.whole
        law, extremes = self.data.ellipse.law, np.quantile(self.values, [0, 1], axis=0)
        if len(columns) != law.n_features:
            family = law.family
            if isinstance(family, Kotz):  # the same law of the radius needs another N
                family = family._with_shape((family.N or 0) + (law.n_features - len(columns)) / 2)
            law = standard_law(family, len(columns))
        return Sample(
            values,
            self.indices[rows],
            law,
            self.data.rows.column_labels(columns),
            len(self.data.scores),
            (extremes if self.data.extremes is None else self.data.extremes)[:, columns],
            None if whole is None else (whole[:, columns], whole[:, -1]),
        )

    def _far_rows(self, sample: Sample) -> Array:
        hypothesis = EllipticalHypothesis(sample.law.family, "moments")
        setup = SamplingSetup(hypothesis, sample.law, len(sample.values))
        rows, rng = sample.ellipse.standardize(sample.values), np.random.default_rng(0)
        batch = Batch(rows[None], sample.ellipse.whitener[None], setup, sample.law, rng)
        return np.asarray(robust_distances(batch)[1][0] > max(self.outlier_bar, 3))

    def _winner(
        self, sample: Sample, done: set[str], is_far: Array | None, columns: Array
    ) -> CandidateModel | None:
        noun = self._noun
        # Against a given law, rows that have all moved look like outliers, and are not.
        if is_far is not None and self.is_outlier is not None and self._is_own:
            indices = np.flatnonzero(self.is_outlier)
        else:
            is_far = self._far_rows(sample)
            indices = sample.indices[is_far]
        mixtures = grown_mixtures(sample)
        offers = [
            (without_outliers(sample, is_far, self.data.rows, indices), 1.0),
            (clusters(sample, mixtures, self.data.ellipse.location[columns]), 1.0),
            (other_radii(sample, self.data.fit.hypothesis.family), 1.0),
            (transformed_columns(sample, noun), 1.0),
            (retailed_columns(sample, noun), _VAGUE),
            (transformed_directions(sample, noun), _VAGUE),
            (straightened(sample, noun), _VAGUE),
            (any_shape(sample, mixtures), _VAGUE * 0.9),
        ]
        ranked = [
            replace(candidate, gain=candidate.gain * weight)
            for candidate, weight in offers
            if candidate is not None and candidate.cause.replace("light", "heavy") not in done
        ]
        return max(ranked, key=lambda candidate: candidate.gain, default=None)

    def _drifts(
        self, ends: list[Sample], columns: Array, is_explained: bool
    ) -> list[CandidateModel]:
        fit = self.data.ellipse
        if (
            not self.data.has_own_units or self._is_own
        ):  # a predictive law has its own account of the spread
            return []
        if len(columns) < len(fit.location):
            root = fit.root[:, columns]
            scatter = root.T @ root
            whitener = np.linalg.inv(np.linalg.cholesky(scatter)).T
            fit = replace(
                fit, location=fit.location[columns], scatter=scatter, whitener=whitener, root=root
            )
        moved = drifts(ends, fit, self.data.n_train, 1e-3)
        return moved if moved or is_explained else drifts(ends, fit, self.data.n_train, 0.05)
