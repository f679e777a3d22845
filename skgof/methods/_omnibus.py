"""The omnibus test."""

import math
import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._messages import named, pvalue_phrase
from skgof._utils._types import Array
from skgof.methods._adaptive import ADAPTIVE_WEIGHTS, Adaptive
from skgof.methods._base import Combined, Cost, Outcome, WithLimit, Words
from skgof.methods._column_misfit import column_statistics
from skgof.methods._columns import column_work
from skgof.methods._combination import evidence, finite, harmonic_evidence

_COLUMN_WEIGHTS = {
    "worst column": 16,
    "all columns": 2,
    "skewed columns": 2,
    "heavy-tailed columns": 1,
    "light-tailed columns": 1,
}
"""The weights of the components that can blame some of the user's columns. By judgement."""

OMNIBUS_WEIGHTS = {**ADAPTIVE_WEIGHTS, **_COLUMN_WEIGHTS, "principal components": 1, "row sizes": 2}
"""The weight of each component, in the order of the statistic. By judgement."""

_N_LEADING_AXES = 3
"""The leading principal components that are tested like columns. By judgement."""

_STRONGEST_FACTOR = 3
"""In a row's size, no principal component counts for more than this times the median one.
By judgement."""

_FIXED_SPREAD = 1e-9
"""A component is fixed if its outer deciles differ by at most this share. By judgement."""

_FIXED_TOLERANCE = 1e-7
"""A value within this share of a fixed component's is rounding error. By judgement."""

_FEWEST_TO_TELL_FIXED = 10
"""The samples that it takes to tell that a component is fixed. By judgement."""

_BLAME_QUANTILE = 0.95
"""A column stands out alone above this quantile of the resamples' worst column. By judgement."""

_N_BLAMED = 3
"""The columns that are blamed for a pooled component if none stands out alone. By judgement."""

_MOST_COLUMNS_NAMED = 5
"""The most blamed columns that the report names. By judgement."""

_N_COMPONENTS_SHOWN = 3
"""The strongest components whose p-values the report prints. By judgement."""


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
        n_batches, n, _ = batch.rows.shape
        if batch.setup.offers.joint_shape:
            adaptive = Adaptive()._statistic(batch)
        else:
            adaptive = np.zeros((n_batches, len(ADAPTIVE_WEIGHTS)))
        columns = column_statistics(batch)
        heavy_tails = excess_kurtosis(columns.kurtosis, n)
        variances, axes = principal_components(batch)
        leading = column_statistics(batch, root=axes[..., -_N_LEADING_AXES:])
        unevenness = row_sizes(batch.rows, variances, axes).var(axis=1)
        if batch.setup.linear:
            # With many rows the adaptive components see this as well, and their null settles.
            unevenness *= 0
        return np.column_stack(
            [
                adaptive,
                columns.misfit.max(axis=1),
                columns.misfit.sum(axis=1),
                n * np.square(columns.skewness).sum(axis=1),
                heavy_tails,
                -heavy_tails,
                leading.misfit.max(axis=1),
                math.sqrt(n) * unevenness,
            ]
        )

    def _combine(self, components: Array) -> Array:
        return harmonic_evidence(_informative(components), list(OMNIBUS_WEIGHTS.values()))

    def _cost(self, setup: SamplingSetup) -> Cost:
        p = setup.n_features
        work = column_work(setup.n_samples, p, n_columns=setup.n_columns + _N_LEADING_AXES)
        work += 3 * p**3  # the principal components
        if setup.offers.joint_shape:
            work += Adaptive()._cost(setup).work
        return Cost(work, has_linear_form=True, sees_columns=True)

    def _words(self, outcome: Outcome) -> Words:
        assert outcome.resampled is not None
        pvalues, by_strength = component_pvalues(outcome.observed, outcome.resampled)
        strongest = by_strength[0]
        name = f"omnibus; the strongest component is {strongest}"
        if strongest in _COLUMN_WEIGHTS and len(outcome.labels) > 1:
            blamed = _blamed_columns(outcome, strongest)
            name += f", in {named('column', blamed, _MOST_COLUMNS_NAMED)}"

        floor = 1 / (len(outcome.resampled) + 1)
        shown = ", ".join(
            f"{component} ({pvalue_phrase(pvalues[component], floor)})"
            for component in by_strength[:_N_COMPONENTS_SHOWN]
        )
        details = {_detail_key(component): pvalue for component, pvalue in pvalues.items()}
        return Words(name, details=details, lines=(("Components", shown),))


def _detail_key(component: str) -> str:
    """Return the key of a component's p-value in the result's ``details``."""
    return "pvalue_" + re.sub("[ -]", "_", component)


def _informative(components: Array) -> Array:
    """Set a component to 0 if the data's shape fixes it, so that only rounding error varies."""
    if len(components) < _FEWEST_TO_TELL_FIXED:
        return components
    low, high = np.quantile(finite(components), [0.1, 0.9], axis=0)
    is_fixed = high - low <= _FIXED_SPREAD * np.abs(high)
    is_at_fixed_value = np.isclose(components, high, rtol=_FIXED_TOLERANCE, atol=0)
    return np.where(is_fixed & is_at_fixed_value, 0, components)


class ComponentPValues(NamedTuple):
    """What the components say, without those that are zero in every sample."""

    pvalues: dict[str, float]
    """Each component's own p-value, not adjusted for the others."""
    by_strength: list[str]
    """The components' names, by their falling part in the statistic."""


def component_pvalues(observed: Array, resampled: Array) -> ComponentPValues:
    """Rank each observed component among those of the resamples."""
    components = _informative(np.vstack([observed, resampled]))
    all_pvalues = (components >= components[0]).mean(axis=0)
    all_strengths = evidence(components)[0] + np.log(list(OMNIBUS_WEIGHTS.values()))
    pvalues = {}
    strengths = {}
    for index, name in enumerate(OMNIBUS_WEIGHTS):
        if components[:, index].any():
            pvalues[name] = float(all_pvalues[index])
            strengths[name] = all_strengths[index]
    return ComponentPValues(pvalues, by_strength=sorted(pvalues, key=lambda name: -strengths[name]))


def _blamed_columns(outcome: Outcome, component: str) -> list[Hashable]:
    """Return the labels of the columns that add most to a component.

    They are as many as stand out alone, or else a few.
    """
    assert outcome.resampled is not None
    columns = column_statistics(outcome.batch)
    misfits = columns.misfit[0]
    resampled_worst = outcome.resampled[:, list(OMNIBUS_WEIGHTS).index("worst column")]
    critical_misfit = np.quantile(resampled_worst, _BLAME_QUANTILE, method="higher")
    n_blamed = int((misfits > critical_misfit).sum())
    if n_blamed == 0:
        n_blamed = 1 if component == "worst column" else _N_BLAMED

    contributions = {
        "worst column": misfits,
        "all columns": misfits,
        "skewed columns": np.abs(columns.skewness[0]),
        "heavy-tailed columns": columns.kurtosis[0],
        "light-tailed columns": -columns.kurtosis[0],
    }
    blamed = np.argsort(-contributions[component])[:n_blamed]
    # Constant columns have no statistics, but they do have labels.
    varying = np.flatnonzero(outcome.batch.root[0].any(axis=0))
    return [outcome.labels[j] for j in varying[blamed]]


def excess_kurtosis(kurtoses: Array, n: int) -> Array:
    """Return the columns' mean kurtosis less a normal sample's, scaled to settle as ``n`` grows."""
    normal_mean = 3 * (n - 1) / (n + 1)
    return np.asarray(math.sqrt(n) * (kurtoses.mean(axis=-1) - normal_mean))


def principal_components(batch: Batch) -> tuple[Array, Array]:
    """Return the rising variances of the scaled columns' principal components, and their axes.

    The axes are directions among the standardised rows.
    """
    variances, axes = np.linalg.eigh(batch.unit_root @ batch.unit_root.mT)
    return variances, axes


def row_sizes(rows: Array, variances: Array, axes: Array) -> Array:
    """Return the scaled rows' squared lengths over their mean, with strong factors damped."""
    damped = np.minimum(variances, _STRONGEST_FACTOR * np.median(variances, axis=1, keepdims=True))
    sizes = np.einsum("...nk,...k->...n", np.square(rows @ axes), damped)
    return np.asarray(sizes / sizes.mean(axis=1, keepdims=True))
