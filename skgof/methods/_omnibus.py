"""The omnibus test."""

import math
import re
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._messages import named, pvalue_phrase
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.methods._adaptive import ADAPTIVE_WEIGHTS, Adaptive
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._columns import by_column, column_work, shape_of
from skgof.methods._combination import evidence, harmonic_evidence
from skgof.methods._ranks import anderson_darling, normal_scores
from skgof.methods._shapiro import normal_deviates, wilk_weights

_OF_COLUMNS = {
    "worst column": 16,
    "all columns": 2,
    "skewed columns": 2,
    "heavy-tailed columns": 1,
    "light-tailed columns": 1,
}
OMNIBUS_WEIGHTS = {**ADAPTIVE_WEIGHTS, **_OF_COLUMNS, "principal components": 1, "row sizes": 2}
_N_COMPONENTS = 3


class Omnibus(Combined, WithLimit):
    """The adaptive test's components, and those of the columns, under one p-value.

    It is the test to use when you do not know what to expect. Its further components are
    Shapiro-Wilk on the worst column, on all of them and on the leading principal components; the
    columns' skewness and kurtosis; and the sizes of the rows. It does not change with the columns'
    units, signs or order. The report says which component spoke, and ``details`` has each one's
    p-value.

    For the normal family the null is exact, with any number of columns and any rank.

    References
    ----------
    Royston, P. (1995). Remark AS R94: a remark on algorithm AS 181, the W-test for normality.
    Applied Statistics 44, 547-551.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import NormalGoF
    >>> X = np.random.default_rng(0).normal(size=(40, 200))
    >>> X[:, 7] = np.exp(X[:, 7])
    >>> NormalGoF(method="omnibus", random_state=0).fit(X).test().reject()
    True
    """

    _takes_singular = True

    def _statistic(self, batch: Batch) -> Array:
        count, n, _ = batch.rows.shape
        whole = np.zeros((count, len(ADAPTIVE_WEIGHTS)))
        if batch.setup.offers.joint_shape:
            whole = Adaptive()._statistic(batch)
        measure = partial(_column_statistics, batch)
        misfits, skews, kurtoses = np.moveaxis(by_column(batch, measure), 2, 0)
        tails = excess_kurtosis(kurtoses, n)
        variances, axes = principal_components(batch)
        leading = by_column(batch, measure, axes[..., -_N_COMPONENTS:])[..., 0]
        return np.column_stack(
            [
                whole,
                misfits.max(axis=1),
                misfits.sum(axis=1),
                n * np.square(skews).sum(axis=1),
                tails,
                -tails,
                leading.max(axis=1),
                math.sqrt(n) * _unevenness(batch, row_sizes(batch.rows, variances, axes)),
            ]
        )

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(_informative(components), list(OMNIBUS_WEIGHTS.values()))

    def _cost(self, setup: SamplingSetup) -> Cost:
        n, p = setup.n_samples, setup.n_features
        work = column_work(n, p, setup.n_columns + _N_COMPONENTS) + 3 * p**3
        work += Adaptive()._cost(setup).work if setup.offers.joint_shape else 0
        return Cost(work, has_linear_form=True, sees_columns=True)

    def _words(self, found: Outcome) -> Words:
        assert found.resampled is not None
        pvalues, order = component_pvalues(found.observed, found.resampled)
        name, floor = (
            f"omnibus; the strongest component is {order[0]}",
            1 / (len(found.resampled) + 1),
        )
        if order[0] in _OF_COLUMNS and len(found.labels) > 1:
            name += f", in {named('column', _blamed(found, order[0]), 5)}"
        texts = [
            f"{statistic} ({pvalue_phrase(pvalues[statistic], floor)})" for statistic in order[:3]
        ]
        details = {
            f"pvalue_{re.sub('[ -]', '_', statistic)}": p for statistic, p in pvalues.items()
        }
        return Words(name, details, lines=(("Components", ", ".join(texts)),))


def _informative(components: Array) -> Array:
    """A component that the data's shape fixes has nothing but rounding error, and becomes 0."""
    low, high = np.quantile(np.clip(components, -1e300, 1e300), [0.1, 0.9], axis=0)
    is_fixed = (high - low <= 1e-9 * np.abs(high)) & (len(components) > 9)
    return np.where(is_fixed & np.isclose(components, high, 1e-7, 0), 0, components)


def component_pvalues(observed: Array, resampled: Array) -> tuple[dict[str, float], list[str]]:
    """Each component's own, and the components by falling part in the statistic."""
    components = _informative(np.vstack([observed, resampled]))
    pvalues = dict(
        zip(OMNIBUS_WEIGHTS, (components >= components[0]).mean(axis=0).tolist(), strict=True)
    )
    parts = dict(
        zip(
            OMNIBUS_WEIGHTS,
            evidence(components)[0] + np.log([*OMNIBUS_WEIGHTS.values()]),
            strict=True,
        )
    )
    statistics = [
        statistic
        for statistic, each in zip(OMNIBUS_WEIGHTS, components.T, strict=True)
        if each.any()
    ]
    return {statistic: pvalues[statistic] for statistic in statistics}, sorted(
        statistics, key=lambda statistic: -parts[statistic]
    )


def _blamed(found: Outcome, statistic: str) -> list[Any]:
    """The columns that stand out alone, or else the three that add most to a component."""
    assert found.resampled is not None
    misfits, skews, kurtoses = by_column(found.batch, partial(_column_statistics, found.batch))[0].T
    sizes = {"skewed": np.abs(skews), "heavy-tailed": kurtoses, "light-tailed": -kurtoses}
    bar = np.quantile(found.resampled[:, len(ADAPTIVE_WEIGHTS)], 0.95, method="higher")
    count = int((misfits > bar).sum()) or (1 if statistic == "worst column" else 3)
    order = np.argsort(-sizes.get(statistic.split()[0], misfits))[:count]
    return [found.labels[j] for j in np.flatnonzero(found.batch.root[0].any(axis=0))[order]]


def excess_kurtosis(kurtoses: Array, n: int) -> Array:
    """Of the mean over some columns, scaled to settle as ``n`` grows."""
    return np.asarray(math.sqrt(n) * (kurtoses.mean(axis=-1) - 3 * (n - 1) / (n + 1)))


def principal_components(batch: Batch) -> tuple[Array, Array]:
    """Of the scaled columns: rising variances, and axes among the standardised rows."""
    variances, axes = np.linalg.eigh(batch.unit_root @ batch.unit_root.mT)
    return variances, axes


def _unevenness(batch: Batch, sizes: Array) -> Array:
    """With many rows the adaptive components see this as well, and their null settles."""
    return np.asarray(sizes.var(axis=1) * (not batch.setup.linear))


def row_sizes(rows: Array, variances: Array, axes: Array) -> Array:
    """Squared lengths of the scaled rows, as shares of their mean, with strong factors damped."""
    damped = np.minimum(variances, 3 * np.median(variances, axis=1, keepdims=True))
    sizes = np.einsum("...nk,...k->...n", np.square(rows @ axes), damped)
    return np.asarray(sizes / sizes.mean(axis=1, keepdims=True))


def _symmetrized(kurtoses: Array, n: int) -> Array:
    """A normal sample's kurtosis is skewed even at thousands of rows. This function of it has the
    same mean and variance, and next to no skewness, so its null settles far sooner."""
    return np.asarray(3 + np.log(np.maximum(kurtoses - 2, 0.01)) + 12 / n)


def _column_statistics(batch: Batch, ordered: Array) -> Array:
    """For each column's normal scores: about minus the log of a p-value, skewness and kurtosis."""
    n, law = ordered.shape[2], batch.law
    is_normal = law.family._is_a(Normal)
    logits = None if is_normal and not batch.setup.linear else law.marginal_logits(ordered)
    scores = ordered if logits is None or is_normal else normal_scores(logits)
    means = scores.mean(axis=2)
    variances, skews, kurtoses = shape_of(scores)
    if logits is not None and batch.setup.linear:  # Shapiro and Wilk's null never settles
        kurtoses = _symmetrized(kurtoses, n)
        moments = n * (np.square(skews) / 12 + np.square(kurtoses - 3 + 6 / n) / 48)
        misfits = np.maximum(moments, 5.7 * anderson_darling(logits) - 1.3)
    else:
        fits = np.square(scores @ wilk_weights(n)) / (n * variances)
        misfits = -log_ndtr(-normal_deviates(fits, n))
    hypothesis, n_train = batch.setup.hypothesis, batch.setup.n_train
    count = n / (1 + n / n_train) if n_train else n
    for is_fitted, shifts in [
        (hypothesis.fit_location, means),
        (hypothesis.fit_scatter, np.log(variances) / math.sqrt(2)),
    ]:
        if n_train or not is_fitted:  # then a column can also have moved, or widened
            misfits = np.maximum(
                misfits, -log_ndtr(-math.sqrt(count) * np.abs(shifts)) - math.log(2)
            )
    return np.stack([misfits, skews, kurtoses], axis=2)
