"""All the components of a labelling, for the engine; and how they become one statistic."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from skgof._gof.null._engine import batch_size_for
from skgof._samples._geometry import Kernel
from skgof._samples._terms import Terms, precision_for
from skgof._samples._units import Units
from skgof._utils._types import Array

WEIGHTS = {
    "shift": 1.5,
    "smooth": 1.5,
    "gaps": 1.0,
    "tails": 1.0,
    "heaps": 0.5,
    "product": 1.0,
    "corner": 0.7,
    "distance": 1.0,
    "residual": 0.7,
}
KERNEL_WEIGHT = 0.6
"""The weight of the largest statistic of each kind, and of each kernel. By judgement."""

COLUMN_KINDS = ("shift", "smooth", "gaps", "tails", "heaps")
_NAMING_PENALTIES = {"tails": 1.0, "heaps": 1.0}
"""What is taken off the evidence of a kind with many statistics, to name a column. By judgement."""

_PRODUCTS_PER_KERNEL_VALUE = 20
"""So many terms of a matrix product take the time of one kernel value. By judgement."""
_SMALLEST_BATCH = 16
"""A matrix product with fewer columns would wait for memory. By judgement."""
_TAIL_SHARE = 0.1
_BODY_SHARE = 0.5
"""A component's tail is exponential beyond the first share of its values, at the rate that it has
from the second. By theory for chi-squares, and so that a far value counts for more than a rank."""
_TIE_DECIMALS = 9
"""Components are rounded, so that a labelling that recurs gives a tie."""


@dataclass(frozen=True, eq=False)
class Permutations:
    """The engine's task. A row of its result has the components, and then two maxima for naming."""

    units: Units
    terms: Terms
    kernels: list[Kernel]
    statistics_by_kind: dict[str, Array]
    prefer = "threads"
    key: Hashable = None

    @classmethod
    def of(cls, units: Units, terms: Terms, kernels: list[Kernel]) -> "Permutations":
        kinds = np.array([statistic.kind for statistic in terms.statistics], dtype=str)
        by_kind = {kind: np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds.tolist())}
        return cls(units, terms, kernels, by_kind)

    @property
    def batch_size(self) -> int:
        work = 1 + self.terms.scaled_sums.size / _PRODUCTS_PER_KERNEL_VALUE
        return max(batch_size_for(work), _SMALLEST_BATCH)

    @property
    def kinds(self) -> list[str]:
        """The kinds of statistic that the tables have, and that are components."""
        return [kind for kind in WEIGHTS if kind in self.statistics_by_kind]

    @property
    def weights(self) -> Array:
        return np.array([*map(WEIGHTS.get, self.kinds), *[KERNEL_WEIGHT] * len(self.kernels)])

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        return self.measure(self.units.permuted(rng, size))

    def contrasts(self, labellings: Array) -> Array:
        """From labellings of shape (size, n_units) to columns of labels less their mean."""
        contrasts = np.ascontiguousarray(labellings.T, dtype=precision_for(self.units))
        contrasts -= self.units.share
        return contrasts

    def measure(self, labellings: Array) -> Array:
        contrasts = self.contrasts(labellings)
        evidence = self.terms.evidence(contrasts)
        rows = [evidence[self.statistics_by_kind[kind]].max(axis=0) for kind in self.kinds]
        rows += [kernel.statistics(contrasts) for kernel in self.kernels]
        naming = self.for_naming(evidence)
        for kinds in (COLUMN_KINDS, ("dependence",)):
            rows.append(naming[self.of_kinds(kinds)].max(axis=0, initial=0))
        return np.column_stack(rows).astype(float).round(_TIE_DECIMALS)

    def of_kinds(self, kinds: tuple[str, ...]) -> Array:
        """The numbers of the statistics of some kinds."""
        numbers = [self.statistics_by_kind.get(kind, ()) for kind in kinds]
        return np.concatenate(numbers).astype(np.intp)

    def for_naming(self, evidence: Array) -> Array:
        """The evidence, less each kind's penalty."""
        evidence = evidence.copy()
        for kind, penalty in _NAMING_PENALTIES.items():
            evidence[self.of_kinds((kind,))] -= penalty
        return evidence


def log_tails(values: Array, among: Array) -> Array:
    """The logarithm of the chance that one of ``among`` reaches each of the ``values``.

    It is smooth in the far tail. If the observed value is one of ``among``, it is treated as the
    others are, so a test that ranks the result stays exact.
    """
    ordered = np.sort(among)
    n_reaching = len(ordered) - np.searchsorted(ordered, values)
    by_rank = np.log(np.maximum(n_reaching, 1) / len(ordered))
    body, tail = np.quantile(ordered, [1 - _BODY_SHARE, 1 - _TAIL_SHARE])
    # A lumpy component has a longer tail than its body shows. The top value may be the real one.
    excesses = ordered[:-1][ordered[:-1] > tail] - tail
    mean_excess = excesses.mean() if len(excesses) else 0
    scale = max((tail - body) / np.log(_BODY_SHARE / _TAIL_SHARE), mean_excess)
    if scale <= 0:
        return by_rank
    extrapolated = np.log(_TAIL_SHARE) - (values - tail) / scale
    return np.where(values > tail, extrapolated, by_rank)


def combined(components: Array, weights: Array) -> Array:
    """For each labelling, minus the logarithm of the weighted harmonic mean of its p-values."""
    if len(weights) == 0:
        return np.zeros(len(components))
    logs = np.column_stack([log_tails(column, column) for column in components.T])
    return np.asarray(logsumexp(-logs, b=weights / weights.sum(), axis=1)).round(_TIE_DECIMALS)
