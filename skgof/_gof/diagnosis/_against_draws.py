"""The causes for a distribution that is sampled, found by comparing the rows with its samples.

Each column is compared in its own units, and each pair by its ranks. So a wrong dependence cannot
put the blame on a column, nor a wrong column on the dependence.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.null._bootstrap import LEVEL
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._multiple import holm
from skgof._hypotheses._sampled import ScoredFit
from skgof._utils._cache import lazy
from skgof._utils._messages import named, quoted, rounded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array

_N_SAMPLES = 199
"""The number of samples that the rows are compared with. By judgement."""

_MOST_VALUES = 50_000
_LEAST_ROWS_KEPT = 100
"""A larger table is thinned to so many values, but not below so many rows. By judgement."""

_FEWEST_ROWS = 8
"""The number of rows from which a column's shape is measured. By judgement."""

_MOST_PAIRED_COLUMNS = 150
"""Pairs are searched among so many columns, the first. By judgement."""

_N_EDGES = 99
"""The number of quantiles at which distribution functions are compared. By judgement."""

_STRICT_LEVEL = 0.005
"""The family-wise level at which a pair is a cause beside a column. By judgement."""

_CLEAR_SCORE = 3.0
"""The z-score from which a feature of a column that departs is named. By judgement."""

_SHAPE_WEIGHT = 2.0
"""The weight of a z-score of skewness or tails. A wrong shape moves the centre and the spread too,
but they cannot change the shape. By judgement."""

_MOST_NAMED = 3
"""The most pairs, or columns, whose numbers the advice gives. By judgement."""

_LARGEST_CORRELATION = 0.999
_TINY = 1e-12
"""Guards for perfect correlations, and for what never varies."""

_SUMMARIES: dict[str, list[tuple[str, Callable[[Array], float]]]] = {
    "location": [("median", np.median), ("mean", np.mean)],
    "scale": [("interquartile range", stats.iqr), ("standard deviation", np.std)],
}
"""The number that the advice gives for a cause, and the one to give if that shows no gap."""

_SHAPE_WORDS = {
    "asymmetry": "has another skewness than the distribution",
    "heavy tails": "has heavier tails than the distribution",
    "light tails": "has lighter tails than the distribution",
    "shape": "has another shape than the distribution",
}


class _Features(NamedTuple):
    """What is measured of each column. Each array has the shape (n_samples, n_columns)."""

    centre: Array
    """The mean of the middle half."""
    spread: Array
    """The distance between the means about the two quartiles."""
    skewness: Array
    tails: Array
    """These are the third and the fourth L-moment ratios."""
    distance: Array
    """The root of Anderson and Darling's distance from the samples' distribution function."""


class _ColumnFault(NamedTuple):
    cause: str
    column: int
    strength: float


@dataclass(frozen=True)
class DrawComparison:
    """The rows of one test, beside samples of as many rows from its distribution."""

    samples: Array
    """Of shape (1 + n_samples, n_rows, n_columns), with the data's rows first."""
    labels: list[Hashable]
    inflation: float
    """The factor by which a fit to other rows widens the data's chance departures."""
    is_fitted_to_rows: bool
    """If so, the rows are closer to the distribution than its samples, which hides faults."""

    @classmethod
    def of(cls, test: Procedure) -> "DrawComparison | None":
        """Draw the samples, or return None if they could show nothing."""
        data = test.data
        if not isinstance(data.fit, ScoredFit) or data.rows.is_drawn is not None:
            return None
        values = data.rows.values
        n_rows, n_columns = values.shape
        is_fitted = not data.fit.sampled.hypothesis.is_simple
        is_fitted_to_rows = is_fitted and not data.n_train
        if n_rows < _FEWEST_ROWS or (is_fitted_to_rows and n_columns == 1):
            return None
        rng = generator(test.engine.seed, Stream.MISFIT)
        n_kept = min(n_rows, max(_MOST_VALUES // n_columns, _LEAST_ROWS_KEPT))
        kept = values[rng.permutation(n_rows)[:n_kept]]
        if n_kept == n_rows:
            drawn = data.fit.sampled.simulate(rng, _N_SAMPLES, n_rows)
        else:
            sampler = data.fit.sampled.law.sampler
            drawn = np.stack([sampler.shuffled(rng, n_kept, n_columns) for _ in range(_N_SAMPLES)])
        return cls(
            samples=np.concatenate([kept[None], drawn]),
            labels=data.rows.column_labels(),
            inflation=math.sqrt(1 + n_kept / data.n_train) if is_fitted and data.n_train else 1.0,
            is_fitted_to_rows=is_fitted_to_rows,
        )

    @lazy
    def column_pvalues(self) -> Array:
        """The p-value of each column's own distribution, with Holm's adjustment."""
        features = np.array(self._features)
        deviations = features - features.mean(axis=1, keepdims=True)
        scores = deviations / np.maximum(features.std(axis=1, keepdims=True), _TINY)
        largest = np.maximum(np.abs(scores[:-1]).max(axis=0), scores[-1])
        pooled = np.sort(largest[1:].ravel())
        n_as_large = len(pooled) - np.searchsorted(pooled, largest[0] / self.inflation)
        return holm(((1 + n_as_large) / (len(pooled) + len(self.labels))).tolist())

    def causes(self) -> list[CandidateModel]:
        """List what is clearly wrong in the columns and in their correlations, the worst first."""
        faults = sorted(self._column_faults(), key=lambda fault: -fault.strength)
        ranked = []
        for cause in dict.fromkeys(fault.cause for fault in faults):
            alike = [fault for fault in faults if fault.cause == cause]
            columns = [fault.column for fault in alike]
            ranked.append((alike[0].strength, self._blame_columns(cause, columns)))
        correlations = _pair_correlations(self._ranks)
        pairs, strength = self._wrong_pairs(correlations, _STRICT_LEVEL if faults else LEVEL)
        if len(pairs):
            ranked.append((strength, self._blame_correlations(correlations, pairs)))
        return [candidate for _, candidate in sorted(ranked, key=lambda item: -item[0])]

    def curved_dependence(self) -> CandidateModel | None:
        """Blame the pairs that are far from their medians together too often, or too seldom."""
        pairs, _ = self._wrong_pairs(_pair_correlations(np.abs(self._ranks)), LEVEL)
        if not len(pairs):
            return None
        labels = self._pair_labels(pairs)
        advice = (
            "No column or rank correlation is clearly wrong, but the distribution misjudges how "
            f"often both columns are extreme in {named('pair', labels)}. Look for curved "
            "dependence, clusters or joint tails."
        )
        return CandidateModel("dependence", 0, advice, details={"pairs": labels})

    @lazy
    def _features(self) -> _Features:
        ordered = np.sort(self.samples, axis=1)
        n_rows = ordered.shape[1]
        ordered -= ordered[1, n_rows // 2]
        reach = np.abs(ordered[1]).max(axis=0)
        ordered /= np.where(reach > 0, reach, 1)

        def mean_between(start: float, stop: float) -> Array:
            n_below = int(start * n_rows)
            n_above = int(round(1 - stop, 2) * n_rows)
            return ordered[:, n_below : n_rows - n_above].mean(axis=1)

        positions = 2 * (np.arange(n_rows) + 0.5) / n_rows - 1
        polynomials = special.eval_legendre(np.array([[1], [2], [3]]), positions)
        centred = ordered - ordered.mean(axis=1, keepdims=True)
        second, third, fourth = np.moveaxis(polynomials @ centred, 1, 0)
        return _Features(
            centre=mean_between(0.25, 0.75),
            spread=mean_between(0.6, 0.9) - mean_between(0.1, 0.4),
            skewness=third / np.maximum(second, _TINY),
            tails=fourth / np.maximum(second, _TINY),
            distance=np.column_stack([_distances(column) for column in np.moveaxis(ordered, 2, 0)]),
        )

    @lazy
    def _ranks(self) -> Array:
        """The ranks within each sample and column, less their mean."""
        ranks = stats.rankdata(self.samples[..., :_MOST_PAIRED_COLUMNS], axis=1)
        return ranks - (ranks.shape[1] + 1) / 2

    def _scores(self, measures: Array) -> Array:
        """Standardise the data's measures by the mean and the spread of the samples'."""
        spread = np.maximum(measures[1:].std(axis=0, ddof=1), _TINY)
        return (measures[0] - measures[1:].mean(axis=0)) / spread / self.inflation

    def _column_faults(self) -> list[_ColumnFault]:
        """Say in what way each column departs, if it does."""
        scores = _Features(*map(self._scores, self._features))
        faults = []
        for column in np.flatnonzero(self.column_pvalues <= LEVEL).tolist():
            sizes = {"location": abs(scores.centre[column]), "scale": abs(scores.spread[column])}
            tails = scores.tails[column]
            if abs(scores.skewness[column]) > abs(tails):
                sizes["asymmetry"] = abs(scores.skewness[column])
            else:
                sizes["heavy tails" if tails > 0 else "light tails"] = abs(tails)
            clear = {cause: size for cause, size in sizes.items() if size >= _CLEAR_SCORE}
            if not clear:
                sizes["shape"] = scores.distance[column] / _SHAPE_WEIGHT
                cause = max(sizes, key=sizes.__getitem__)
                faults.append(_ColumnFault(cause, column, sizes[cause]))
            for cause, size in clear.items():
                weight = _SHAPE_WEIGHT if cause in _SHAPE_WORDS else 1
                faults.append(_ColumnFault(cause, column, weight * size))
        return faults

    def _blame_columns(self, cause: str, columns: list[int]) -> CandidateModel:
        labels = [self.labels[column] for column in columns]
        where = named("column", labels)
        if cause in _SHAPE_WORDS:
            advice = f"The data {_SHAPE_WORDS[cause]} in {where}."
            return CandidateModel(cause, 0, advice, details={"columns": labels})
        if cause == "location":
            sentences = [f"The data is shifted from the distribution in {where}."]
        else:
            sentences = [f"The data has another spread than the distribution in {where}."]
        for column in columns[:_MOST_NAMED]:
            of_data = self.samples[0, :, column]
            of_draws = self.samples[1:, :, column]
            (name, measure), fallback = _SUMMARIES[cause]
            if measure(of_data) == measure(of_draws):  # as ties can make them
                name, measure = fallback
            gap = _two_numbers(float(measure(of_data)), float(measure(of_draws)))
            sentences.append(f"The {name} of column {quoted(self.labels[column])} is {gap}.")
        return CandidateModel(cause, 0, " ".join(sentences), details={"columns": labels})

    def _wrong_pairs(self, correlations: Array, level: float) -> tuple[Array, float]:
        """Return the pairs that depart at a family-wise level, worst first, and the worst score."""
        n_pairs = correlations.shape[1]
        if n_pairs == 0:
            return np.empty(0, np.intp), 0.0
        sizes = np.abs(self._scores(np.arctanh(correlations)))
        bar = stats.t.isf(level / 2 / n_pairs, _N_SAMPLES - 1)
        worst_first = np.argsort(-sizes)
        return worst_first[sizes[worst_first] > bar], float(sizes.max())

    def _pair_labels(self, pairs: Array) -> list[tuple[Hashable, Hashable]]:
        columns = np.transpose(np.triu_indices(self._ranks.shape[2], 1))[pairs]
        return [(self.labels[first], self.labels[second]) for first, second in columns]

    def _blame_correlations(self, correlations: Array, pairs: Array) -> CandidateModel:
        labels = self._pair_labels(pairs)
        of_data = correlations[0, pairs].tolist()
        of_draws = correlations[1:, pairs].mean(axis=0).tolist()
        both = list(zip(of_data, of_draws, strict=True))
        sentences = [
            "The distribution has the wrong dependence between the columns, in "
            f"{len(pairs):,} of {correlations.shape[1]:,} pairs."
            if correlations.shape[1] > 1
            else "The distribution has the wrong dependence between the two columns."
        ]
        for pair, (observed, expected) in zip(labels[:_MOST_NAMED], both, strict=False):
            sentences.append(
                f"The rank correlation of {named('column', pair)} is "
                f"{observed:z.2f} in the data and {expected:z.2f} in the distribution."
            )
        details = {"pairs": labels, "correlations": both}
        return CandidateModel("dependence", 0, " ".join(sentences), details=details)


def _two_numbers(of_data: float, of_draws: float) -> str:
    """Give a measure of the data and of the distribution, with digits enough to differ."""
    texts = [rounded(of_data), rounded(of_draws)]
    if texts[0] == texts[1]:
        texts = [f"{of_data:,.10g}", f"{of_draws:,.10g}"]
    return f"{texts[0]} in the data and {texts[1]} in the distribution"


def _distances(ordered: Array) -> Array:
    """Measure how far each ordered sample of one column is from all the samples together."""
    edges = np.quantile(ordered, np.arange(1, _N_EDGES + 1) / (_N_EDGES + 1))
    shares = np.array([np.searchsorted(sample, edges, side="right") for sample in ordered])
    variances = np.maximum(shares.var(axis=0), _TINY)
    return np.sqrt((np.square(shares - shares.mean(axis=0)) / variances).mean(axis=1))


def _pair_correlations(samples: Array) -> Array:
    """Return the correlations in each sample, of shape (n_samples, n_pairs)."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), _TINY)
    first, second = np.triu_indices(samples.shape[2], 1)
    correlations = (centred.mT @ centred)[:, first, second]
    return correlations.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION)
