"""Candidate models for a location or a scatter that the tested rows did not give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._ellipse import Ellipse, best_stretch
from skgof._gof.diagnosis._sample import Sample
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._utils._types import Array

_MOST_NAMED = 6
"""The most columns whose change the advice spells out. By judgement."""

_COLUMN_LEVEL = 0.01
"""The level, over all the columns, at which one is named as changed. By judgement."""

_MOST_VARIANCE_PER_MEDIAN = 1.5
"""The cap on a coordinate's variance in the error of a location, as a multiple of its share of the
median squared radius. Under heavy tails the location is fitted robustly. By judgement."""

_MOST_REPORTED_VARIANCE = 3
"""The cap on the variance behind the "sd" of the advice, as a multiple of that capped variance.
The true one may be infinite. By judgement."""

_MOST_KURTOSIS = 2
"""The cap on the kurtosis, over the normal one, in the error of a scale. By judgement."""

_CORRELATION_SHRINKAGE = 0.999
"""The factor that keeps Fisher's z of a correlation of 1 finite. By judgement."""

_REMEDY = "Find what changed, or fit the distribution again to recent rows."


class _ScatterChange(NamedTuple):
    """What the advice says has changed in the scatter."""

    columns: list[int]
    text: str


def drift_candidates(
    before: Sample, after: Sample, fit: EllipticalFit, n_train: int | None, level: float
) -> list[CandidateModel]:
    """List the changes that are clear both before and after other fixes, which may explain them."""
    drift_before = _Drift(before, fit, n_train, level)
    drift_after = _Drift(after, fit, n_train, level)
    candidates = []
    if n_train or not fit.hypothesis.fit_location:
        candidates.append(_with_lesser_gain(drift_before.location(), drift_after.location()))
    if n_train or not fit.hypothesis.fit_scatter:
        candidates.append(_with_lesser_gain(drift_before.scale(), drift_after.scale()))
    return [candidate for candidate in candidates if candidate.gain > 0]


def _with_lesser_gain(before: CandidateModel, after: CandidateModel) -> CandidateModel:
    return replace(before, gain=min(before.gain, after.gain))


class _Drift:
    """Compares a sample with a distribution that was given, or fitted to ``n_train`` other rows.

    A gain is a log-likelihood ratio less its critical value at the ``level``.
    """

    def __init__(
        self, sample: Sample, fit: EllipticalFit, n_train: int | None, level: float
    ) -> None:
        self._sample = sample
        self._fit = fit
        self._level = level
        n_rows = len(sample.values)
        # The error of the training estimates counts as if there were fewer rows.
        self._n_effective = n_rows / (1 + n_rows / n_train) if n_train else n_rows
        root = np.linalg.inv(sample.ellipse.whitener)
        self._sample_scatter = root.T @ root

    def location(self) -> CandidateModel:
        """Offer a shift of all the columns, or of one."""
        sample = self._sample
        n_effective = self._n_effective
        n_columns = sample.law.n_features
        shift = sample.ellipse.location - self._fit.location
        variance_cap = _MOST_VARIANCE_PER_MEDIAN * sample.law.median / n_columns
        variance = min(sample.law.variance, variance_cap)

        covariance = variance * self._pooled_scatter()
        deviations = np.sqrt(np.diag(covariance))
        correlation = covariance / deviations / deviations[:, None]
        scaled_shift = shift / deviations
        squared_distance = scaled_shift @ np.linalg.solve(correlation, scaled_shift)
        z_scores = scaled_shift * np.sqrt(n_effective)
        ratio_of_all = n_effective / 2 * np.log1p(squared_distance)
        ratio_of_one = n_effective / 2 * np.log1p(np.square(z_scores).max() / n_effective)
        gain = max(
            ratio_of_all - _critical_ratio(self._level, n_parameters=n_columns),
            ratio_of_one - _critical_ratio(self._level, n_parameters=1, n_tries=n_columns),
        )

        reported_variance = min(self._fit.law.variance, _MOST_REPORTED_VARIANCE * variance)
        shift_in_sd = shift / self._fit.scales / np.sqrt(reported_variance)
        texts = [
            f"by {in_units:+.3g} ({abs(in_sd):.2g} sd)"
            for in_units, in_sd in zip(shift, shift_in_sd, strict=True)
        ]
        columns = _changed_columns(z_scores)
        advice = f"The rows have moved: {self._list_changes(columns, texts)}. {_REMEDY}"
        shifts = {sample.labels[column]: float(shift[column]) for column in columns}
        return CandidateModel("location", float(gain), advice, details={"shifts": shifts})

    def scale(self) -> CandidateModel:
        """Offer one factor for all the columns, a factor for one, or any other scatter."""
        sample = self._sample
        law = sample.law
        n_effective = self._n_effective
        n_columns = law.n_features

        # The mean log density of a row, under ever freer scatters about the sample's own centre.
        given_ellipse = Ellipse(sample.ellipse.location, self._fit.whitener)
        stretched_ellipse = best_stretch(sample.values, given_ellipse, law)
        as_given = given_ellipse.log_densities(sample.values, law).mean()
        as_stretched = stretched_ellipse.log_densities(sample.values, law).mean()
        as_refitted = sample.log_likelihood / len(sample.values)

        factors = np.sqrt(np.diag(self._sample_scatter)) / self._fit.scales
        kurtosis = min(max(law.kurtosis, 1), _MOST_KURTOSIS)
        # The logarithm of a normal sample's standard deviation has the variance 1 / (2 n).
        z_scores = np.log(factors) * np.sqrt(2 * n_effective / kurtosis)

        level = self._level
        n_entries = n_columns * (n_columns + 1) / 2
        gain_of_all = n_effective * (as_stretched - as_given) - _critical_ratio(level, 1)
        gain_of_one = np.square(z_scores).max() / 2 - _critical_ratio(level, 1, n_tries=n_columns)
        gain_of_any = n_effective * (as_refitted - as_given) - _critical_ratio(level, n_entries)
        gain_of_spread = max(gain_of_all, gain_of_one)

        if gain_of_spread <= 0 and gain_of_any > 0 and n_columns > 1:
            change = self._changed_correlation()
        else:
            change = self._changed_spread(factors, z_scores)
        return CandidateModel(
            "scale",
            gain=float(max(gain_of_spread, gain_of_any)),
            advice=f"{change.text}. {_REMEDY}",
            details={"scales": {sample.labels[j]: float(factors[j]) for j in change.columns}},
        )

    def _pooled_scatter(self) -> Array:
        """Mix the sample's scatter and the fit's, each by its share of the error of the shift."""
        sample_share = self._n_effective / len(self._sample.values)
        return sample_share * self._sample_scatter + (1 - sample_share) * self._fit.scatter

    def _changed_spread(self, factors: Array, z_scores: Array) -> _ScatterChange:
        columns = _changed_columns(z_scores)
        texts = [f"times {factor:.2f}" for factor in factors]
        text = f"The spread has changed: {self._list_changes(columns, texts)}"
        return _ScatterChange(columns, text)

    def _changed_correlation(self) -> _ScatterChange:
        """Name the pair of columns whose correlation changed the most, by Fisher's z."""
        old = _correlation(self._fit.scatter)
        new = _correlation(self._sample_scatter)
        changes = np.abs(_fisher_z(new) - _fisher_z(old))
        first, second = map(int, np.unravel_index(changes.argmax(), changes.shape))
        labels = self._sample.labels
        text = (
            f"The correlations have changed: that of {labels[first]!r} and {labels[second]!r} "
            f"from {old[first, second]:.2f} to {new[first, second]:.2f}"
        )
        return _ScatterChange([first, second], text)

    def _list_changes(self, columns: list[int], texts: list[str]) -> str:
        """List some columns with their changes. ``texts`` has one for every column."""
        labels = self._sample.labels
        phrases = [f"column {labels[j]!r} {texts[j]}" for j in columns[:_MOST_NAMED]]
        n_unnamed = len(columns) - _MOST_NAMED
        if n_unnamed > 0:
            phrases.append(f"and {n_unnamed:,} more columns")
        return ", ".join(phrases)


def _critical_ratio(level: float, n_parameters: float, n_tries: int = 1) -> float:
    """Return the log-likelihood ratio that rejects, by Wilks's limit and Bonferroni's bound."""
    return float(stats.chi2.isf(level / n_tries, n_parameters)) / 2


def _changed_columns(z_scores: Array) -> list[int]:
    """List the columns with a clear z-score, the largest first, or else just the largest."""
    order = np.argsort(-np.abs(z_scores))
    critical = _critical_ratio(_COLUMN_LEVEL, n_parameters=1, n_tries=len(z_scores))
    n_clear = (np.square(z_scores) / 2 > critical).sum()
    return order[: max(1, n_clear)].tolist()


def _correlation(scatter: Array) -> Array:
    variances = np.diag(scatter)
    return scatter / np.sqrt(np.outer(variances, variances))


def _fisher_z(correlation: Array) -> Array:
    return np.arctanh(_CORRELATION_SHRINKAGE * correlation)
