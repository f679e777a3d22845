"""The test of two matched samples. Each part is computed when it is first read."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from skgof._gof.null._engine import Engine
from skgof._gof.null._forecast import FEWER_RESAMPLES_REMEDY, warn_if_slow
from skgof._gof.results._reference import Simulated
from skgof._samples._cells import CellColumn, cell_column, pooled_values
from skgof._samples._column_terms import add_column_terms
from skgof._samples._geometry import (
    Kernel,
    WideKernel,
    add_distance_terms,
    kernels_of,
    place,
    rows_to_place,
)
from skgof._samples._pair_terms import Pair, add_pair_terms, choose_pairs
from skgof._samples._permutations import COLUMN_KINDS, Permutations, combined, log_tails
from skgof._samples._sample import Sample
from skgof._samples._terms import TermList
from skgof._samples._units import Units, units_of
from skgof._samples._variables import Variable, variables_of
from skgof._utils._cache import lazy
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array

_N_NAMING_MAXIMA = 2
"""The last columns of the engine's rows: the largest evidence of a column, and of a pair."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two samples with the same columns and levels, and how to permute them."""

    reference: Sample
    new: Sample
    dependence: str | None
    engine: Engine

    @property
    def labels(self) -> list[Hashable]:
        return list(self.reference.columns)

    @lazy
    def units(self) -> Units:
        rng = generator(self.engine.seed, Stream.PILOT)
        return units_of(self.reference, self.new, self.dependence, rng)

    def _pooled(self, label: Hashable) -> Array:
        return pooled_values(self.reference.columns[label], self.new.columns[label], self.units)

    @lazy
    def columns(self) -> list[CellColumn]:
        return [
            cell_column(label, self._pooled(label), column.levels)
            for label, column in self.reference.columns.items()
        ]

    @lazy
    def _variables(self) -> list[Variable]:
        return variables_of(self.columns)

    @lazy
    def pairs(self) -> list[Pair]:
        with single_threaded():
            return choose_pairs(self._variables, len(self.units.rows))

    @lazy
    def _placed_rows(self) -> Array:
        rng = generator(self.engine.seed, Stream.SAMPLE)
        return rows_to_place(self.units, max(len(self._variables), 1), rng)

    @lazy
    def task(self) -> Permutations:
        terms = TermList(self.units)
        with single_threaded():
            for position, column in enumerate(self.columns):
                add_column_terms(terms, column, position)
            add_pair_terms(terms, self.pairs)
            kernels = self._add_geometry(terms) if self._variables else []
        return Permutations.of(self.units, terms.finish(), kernels)

    def _add_geometry(self, terms: TermList) -> list[Kernel]:
        rows = self._placed_rows
        numbers = [
            self._pooled(column.label)[rows] if column.levels is None else None
            for column in self.columns
        ]
        placement = place(self.units, rows, self._variables, numbers)
        kernels, isolations = kernels_of(placement)
        add_distance_terms(terms, placement, isolations)
        return kernels

    @lazy
    def _measured(self) -> Array:
        """A row for the real labelling, and then one for each permutation."""
        with single_threaded():
            observed = self.task.measure(self.units.is_new[None])
        permuted = self.engine.run(
            self.task, forecast=lambda seconds: warn_if_slow(seconds, FEWER_RESAMPLES_REMEDY)
        )
        return np.vstack([observed, permuted])

    @lazy
    def _statistics(self) -> Array:
        return combined(self._measured[:, :-_N_NAMING_MAXIMA], self.task.weights)

    @property
    def statistic(self) -> float:
        return float(self._statistics[0])

    @property
    def null(self) -> Simulated:
        return Simulated(self._statistics[1:])

    @lazy
    def pvalue(self) -> float:
        return self.null.pvalue(self.statistic)

    def component_pvalues(self) -> dict[str, float]:
        """The unadjusted p-value of each kind of component."""
        reached = (self._measured >= self._measured[0]).mean(axis=0)[:-_N_NAMING_MAXIMA]
        n_kinds = len(self.task.kinds)
        pvalues = dict(zip(self.task.kinds, reached[:n_kinds].tolist(), strict=True))
        for number, pvalue in enumerate(reached[n_kinds:].tolist(), start=1):
            pvalues[f"kernel {number}"] = pvalue
        return pvalues

    def effect_size(self) -> float:
        """The distance between the characteristic functions, by the widest kernel, as a share."""
        if not self.task.kernels:
            return 0.0
        widest = self.task.kernels[0]
        assert isinstance(widest, WideKernel)
        values = self._measured[:, len(self.task.kinds)]
        share = self.units.share
        squared_distance = (values[0] - values[1:].mean()) / (
            share * (1 - share) * len(self._placed_rows)
        ) ** 2
        return math.sqrt(max(squared_distance, 0) / widest.mean)

    # Where the tables differ

    @lazy
    def evidence(self) -> Array:
        """That of each statistic, for the real labelling."""
        with single_threaded():
            evidence = self.task.terms.evidence(self.task.contrasts(self.units.is_new[None]))
        return self.task.for_naming(evidence)[:, 0]

    def strongest(self, kinds: tuple[str, ...]) -> dict[tuple[int, ...], int]:
        """For each column or pair, the number of its statistic with the most evidence."""
        numbers = self.task.of_kinds(kinds)
        weakest_first = numbers[np.argsort(self.evidence[numbers], kind="stable")]
        return {self.task.terms.statistics[k].columns: int(k) for k in weakest_first}

    def _adjusted(self, kinds: tuple[str, ...], maximum: int) -> dict[tuple[int, ...], float]:
        """Westfall and Young's p-values, adjusted for all the columns and pairs at once."""
        maxima = self._measured[:, -_N_NAMING_MAXIMA:]
        least_logs = np.min([log_tails(column, column) for column in maxima.T], axis=0)
        strongest = self.strongest(kinds)
        evidence = self.evidence[list(strongest.values())].astype(float).round(9)
        logs = log_tails(evidence, among=maxima[:, maximum])
        n_reaching = np.searchsorted(np.sort(least_logs[1:]), logs, side="right")
        # Nothing is named unless the tables differ as a whole.
        pvalues = np.maximum((1 + n_reaching) / len(least_logs), self.pvalue)
        return dict(zip(strongest, pvalues.tolist(), strict=True))

    @lazy
    def column_pvalues(self) -> dict[Hashable, float]:
        adjusted = self._adjusted(COLUMN_KINDS, maximum=0)
        return {label: adjusted.get((j,), 1.0) for j, label in enumerate(self.labels)}

    @lazy
    def pair_pvalues(self) -> dict[tuple[Hashable, Hashable], float]:
        adjusted = self._adjusted(("dependence",), maximum=1)
        labels = self.labels
        return {(labels[j], labels[k]): adjusted[j, k] for j, k in sorted(adjusted)}
