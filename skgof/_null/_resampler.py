"""One resample: draw rows, estimate, standardise, and measure the misfit."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._design import Batch, Design
from .._estimation import estimate, snap_shapes
from .._utils.cache import TABLES
from .._utils.process import single_threaded
from .._utils.random import Stream, generator
from .._utils.types import Array, Precision
from ..families._law import standard_law
from ..methods._base import Method
from ._engine import batch_size_for

_PILOT_SIZE = 6
_PILOT_TOLERANCE = 2e-3
"""Of the null's spread. An error of this size moves a p-value by less than 0.001."""
_LEAST_THREADED_WORK = 8e3
"""With less in a resample, NumPy's calls are so short that threads queue for the interpreter.
Processes do not serve either: each would build the tables of an estimated shape again."""


class Source(Protocol):
    """Turns draws from the standard law into the rows that would be tested, such as residuals."""

    work: float
    prefer: str
    key: Any

    def draw(self, design: Design, rng: np.random.Generator, size: int) -> Array: ...

    def forecast(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Resampler:
    """A task for the engine. Its last column is 1 where the estimates did not converge."""

    method: Method
    design: Design
    source: Source | None = None
    precision: Precision = np.float64

    @property
    def work(self) -> float:
        design = self.design
        n_values = (design.n_samples + (design.n_train or 0)) * design.n_features
        work = n_values * (25 + design.n_features / 10) + self.method._work(design)
        return work + (self.source.work if self.source else 0)

    @property
    def batch_size(self) -> int:
        # A batch is split by its estimated shapes, so it starts larger.
        return batch_size_for(self.work / (3 if self.design.model.family._is_free else 1))

    @property
    def prefer(self) -> str | None:
        if "processes" in (self.method._prefer, self.source and self.source.prefer):
            return "processes"
        return "threads" if self.work >= _LEAST_THREADED_WORK else None

    @property
    def key(self) -> Any:
        if self.source is not None and self.source.key is None:
            return None
        return self.method, self.design, self.source and self.source.key, self.precision

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        design = self.design
        if self.source is None:
            rows = design.law.sample(rng, size, design.n_samples)
        else:
            rows = self.source.draw(design, rng, size)
        return self.measure(rows, rng)

    def measure(self, rows: Array, rng: np.random.Generator) -> Array:
        """The statistics of a stack of samples from near the standard law."""
        design = self.design
        training = rows
        if design.n_train is not None:
            training = design.law.sample(rng, len(rows), design.n_train)
        found = estimate(training, design.model)
        batch = Batch(
            found.standardize(rows), found.whitener, design, design.law, rng, self.precision
        )
        if found.shapes is None:
            return np.column_stack([statistics(self.method, batch), ~found.converged])

        family, p = design.model.family, design.n_features
        shapes = snap_shapes(family, found.shapes, design.n_fitted, p)
        groups = []
        for shape in np.unique(shapes):
            law, chosen = standard_law(family._with_shape(shape), p), shapes == shape
            part = replace(batch, rows=batch.rows[chosen], whitener=found.whitener[chosen], law=law)
            groups.append(statistics(self.method, part))
        values = np.concatenate(groups)[np.argsort(np.argsort(shapes, kind="stable"))]
        return np.column_stack([values, ~found.converged])

    def at_lowest_precision(self) -> "Resampler":
        """In single precision, if a pilot run with a fixed seed shows that it changes nothing."""
        if not self.method._sums_pairs or self.design.linear or self.design.n_samples < 64:
            return self
        plain = replace(self, source=None)
        with single_threaded():
            is_safe = TABLES.get(("pilot", plain.key), plain._single_precision_is_safe)
        return replace(self, precision=np.float32) if is_safe else self

    def _single_precision_is_safe(self) -> bool:
        size = _PILOT_SIZE if self.batch_size >= _PILOT_SIZE else 2
        double, single = (
            np.concatenate(
                [task(generator(0, Stream.PILOT, i), size) for i in range(_PILOT_SIZE // size)]
            )
            for task in (self, replace(self, precision=np.float32))
        )
        spread = np.median(np.abs(double - np.median(double, axis=0)), axis=0) / 0.67
        return bool((np.abs(single - double).max(axis=0) <= _PILOT_TOLERANCE * spread).all())


def statistics(method: Method, batch: Batch) -> Array:
    """A method's components. One that overflows is infinite."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        values = method._statistic(batch)
    return np.where(np.isnan(values), np.inf, values)
