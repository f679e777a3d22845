"""Candidate models for a location or a scatter that the tested rows did not give."""

from dataclasses import replace

import numpy as np
from scipy import stats

from skgof._gof.diagnosis._candidate import CandidateModel, Ellipse, Sample, best_stretch
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._utils._types import Array

_MOST_NAMED = 6


def _threshold(level: float, n_parameters: float, n_tries: int = 1) -> float:
    return float(stats.chi2.isf(level / n_tries, n_parameters)) / 2


def _worst(sample: Sample, scores: Array) -> list[int]:
    """The columns with a clear z-score, or else the one with the largest."""
    order = np.argsort(-np.abs(scores))
    is_clear = np.square(scores[order]) / 2 > _threshold(0.01, 1, len(sample.labels))
    return list(order[: max(1, is_clear.sum())].tolist())


def _list(sample: Sample, columns: list[int], texts: list[str]) -> str:
    words = [f"column {sample.labels[j]!r} {texts[j]}" for j in columns[:_MOST_NAMED]]
    more = len(columns) - _MOST_NAMED
    return ", ".join(words) + (f", and {more:,} more columns" if more > 0 else "")


class Drift:
    """A sample against the law that was given, or fitted to ``n_train`` other rows."""

    def __init__(self, sample: Sample, fit: EllipticalFit, n_train: int | None) -> None:
        self._sample, self._fit = sample, fit
        n = len(sample.values)
        self._n = n / (1 + n / n_train) if n_train else n  # allows for the error of the estimates
        root = np.linalg.inv(sample.ellipse.whitener)
        self._scatter = root.T @ root
        self._unit = fit.scales

    def location(self, level: float) -> CandidateModel:
        sample, law = self._sample, self._sample.law
        shift, p = sample.ellipse.location - self._fit.location, law.n_features
        variance = min(law.variance, 1.5 * law.median / p)
        own = self._n / len(sample.values)  # the share of the shift's error that these rows give
        spread = variance * (own * self._scatter + (1 - own) * self._fit.scatter)
        units = np.sqrt(np.diag(spread))
        distance = shift / units @ np.linalg.solve(spread / units / units[:, None], shift / units)
        scores = shift / units * np.sqrt(self._n)
        gain = max(
            self._n / 2 * np.log1p(distance) - _threshold(level, p),
            self._n / 2 * np.log1p(np.square(scores).max() / self._n) - _threshold(level, 1, p),
        )
        columns = _worst(sample, scores)
        sizes = shift / self._unit / np.sqrt(min(self._fit.law.variance, 3 * variance))
        texts = [f"by {a:+.3g} ({abs(b):.2g} sd)" for a, b in zip(shift, sizes, strict=True)]
        advice = (
            f"The rows have moved: {_list(sample, columns, texts)}. Find what changed, or fit the "
            "law again to recent rows."
        )
        details = {"shifts": {sample.labels[j]: float(shift[j]) for j in columns}}
        return CandidateModel("location", float(gain), advice, details)

    def scale(self, level: float) -> CandidateModel:
        """One factor for all the columns, one column's own, or any other change of the scatter."""
        sample, law, p = self._sample, self._sample.law, self._sample.law.n_features
        given = Ellipse(sample.ellipse.location, self._fit.whitener)
        fits = [given, best_stretch(sample.values, given, law)]
        before, after = (each.log_densities(sample.values, law).mean() for each in fits)
        free = sample.log_likelihood / len(sample.values)
        ratios = np.sqrt(np.diag(self._scatter)) / self._unit
        scores = np.log(ratios) * np.sqrt(2 * self._n / min(max(law.kurtosis, 1), 2))
        gains = [
            self._n * (after - before) - _threshold(level, 1),
            np.square(scores).max() / 2 - _threshold(level, 1, p),
            self._n * (free - before) - _threshold(level, p * (p + 1) / 2),
        ]
        columns = _worst(sample, scores)
        fact = (
            f"The spread has changed: {_list(sample, columns, [f'times {r:.2f}' for r in ratios])}"
        )
        if max(gains[:2]) <= 0 < gains[2] and p > 1:
            columns, fact = self._correlation()
        advice = f"{fact}. Find what changed, or fit the law again to recent rows."
        details = {"scales": {sample.labels[j]: float(ratios[j]) for j in columns}}
        return CandidateModel("scale", float(max(gains)), advice, details)

    def _correlation(self) -> tuple[list[int], str]:
        old, new = (
            each / np.sqrt(np.outer(np.diag(each), np.diag(each)))
            for each in (self._fit.scatter, self._scatter)
        )
        changes = np.abs(np.arctanh(0.999 * new) - np.arctanh(0.999 * old))
        j, k = (int(each) for each in np.unravel_index(changes.argmax(), changes.shape))
        return [j, k], (
            f"The correlations have changed: that of {self._sample.labels[j]!r} and "
            f"{self._sample.labels[k]!r} from {old[j, k]:.2f} to {new[j, k]:.2f}"
        )


def drifts(
    samples: list[Sample], fit: EllipticalFit, n_train: int | None, level: float
) -> list[CandidateModel]:
    """Those that are clear before and after the other candidates, which may explain them."""
    hypothesis, found = fit.hypothesis, []
    statistics = [Drift(sample, fit, n_train) for sample in samples]
    for candidate, is_fitted in (
        (Drift.location, hypothesis.fit_location),
        (Drift.scale, hypothesis.fit_scatter),
    ):
        if n_train or not is_fitted:
            each = [candidate(statistic, level) for statistic in statistics]
            found.append(replace(each[0], gain=min(one.gain for one in each)))
    return [candidate for candidate in found if candidate.gain > 0]
