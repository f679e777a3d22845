"""One resample: draw rows, estimate, standardise, and measure the misfit."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from skgof._gof.null._engine import batch_size_for
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._new_rows import plain
from skgof._numerics._compiled import MOST_FEATURES, is_available
from skgof._utils._cache import TABLES
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array, Compiled, CompiledDouble, Precision
from skgof.exceptions import _warn
from skgof.methods._base import Method

_PILOT_SIZE = 6
_PILOT_TOLERANCE = 2e-3
"""Of the null's spread. An error of this size moves a p-value by less than 0.001."""
_WORTH_COMPILING, _WORTH_A_MENTION = 2e8, 2e9
"""In kernel values. With less than the first, loading Numba takes longer than it saves."""
_LEAST_THREADED_WORK = 8e3
"""With less in a resample, NumPy's calls are so short that threads queue for the interpreter.
Processes do not serve either: each would build the tables of an estimated shape again."""


@dataclass(frozen=True)
class Resampler:
    """A task for the engine. After the components, a column is 1 where the fit did not converge."""

    method: Method
    setup: SamplingSetup
    source: Source
    precision: Precision = np.float64
    frame: Array | None = None
    """From the drawn rows to the user's columns, if the method is to know them."""
    is_rotation: bool = False
    """Whether each resample's own covariance is to be the data's.

    Given their mean and covariance, normal rows are uniform over rotations, so this null is exact
    for any statistic.
    """
    keeps_draws: bool = False
    """Whether each resample's rows follow, flattened."""

    @classmethod
    def plain(cls, method: Method, setup: SamplingSetup) -> "Resampler":
        """Of independent, exact rows."""
        return cls(method, setup, plain(FromLaw(), setup))

    @property
    def work(self) -> float:
        setup = self.setup
        work = setup.hypothesis.work(setup.n_samples, setup.n_train or 0, setup.n_features)
        return work + self.method._cost(setup).work + self.source.work(setup)

    @property
    def batch_size(self) -> int:
        # A batch is split by its estimated shapes, so it starts larger.
        return batch_size_for(self.work / (3 if self.setup.hypothesis.has_free_shape else 1))

    @property
    def prefer(self) -> str | None:
        parts = self.source, self.method._cost(self.setup), self.setup.hypothesis
        if any(each.prefers_processes for each in parts):
            return "processes"
        return "threads" if self.work >= _LEAST_THREADED_WORK else None

    @property
    def key(self) -> Any:
        source = self.source.key
        if source is None or not self.setup.offers.equivariance:
            return None
        frame = None if self.frame is None else hashlib.sha1(self.frame.tobytes()).digest()
        return self.method, self.setup, source, self.precision, frame, self.is_rotation

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        rows = self.source.draw(self.setup, rng, size)
        values = self.measure(rows, rng)
        return np.hstack([values, rows.reshape(size, -1)]) if self.keeps_draws else values

    def measure(self, rows: Array, rng: np.random.Generator) -> Array:
        """The statistics of a stack of samples. A sample that cannot be fitted has infinity."""
        setup, values = self.setup, np.full((len(rows), 2), [np.inf, 1])
        training = partial(self.source.draw_training, setup, rng)
        for part in setup.hypothesis.refit(rows, training, setup.law, rng):
            whitener = None if self.is_rotation else part.whitener
            batch = Batch(part.rows, whitener, setup, part.law, rng, self.precision, self.frame)
            found = np.column_stack([statistics(self.method, batch), ~part.converged])
            if found.shape[1] != values.shape[1]:
                values = np.full((len(rows), found.shape[1]), np.inf)
            values[part.indices] = found
        return values

    def at_lowest_precision(self, n_resamples: int) -> "Resampler":
        """In single precision, if a pilot run with a fixed seed shows that it changes nothing.

        A long run takes the compiled loop. That turns on the size of the job alone, and not on what
        is already compiled, so that the same call always gives the same bits.
        """
        setup = self.setup
        can_gain = self.method._cost(setup).sums_pairs and setup.n_samples >= 64
        is_large = self.method._cost(setup).work * n_resamples >= _WORTH_COMPILING
        if not can_gain or not (setup.offers.spherical_law or is_large):
            return self
        if setup.hypothesis.n_columns:  # a model can leave singular rows no freedom at all
            return self
        work, precisions = self.method._cost(setup).work * n_resamples, [np.float32, Compiled]
        if work < _WORTH_COMPILING or setup.linear or setup.n_features > MOST_FEATURES:
            precisions.pop()
        elif work > _WORTH_A_MENTION and not is_available():
            _mention_the_extra()
        # The pilot has the source's own ties. Refits add none, and would be slow.
        source = self.source
        while source.prefers_processes and setup.offers.spherical_law:
            source = source.inner or FromLaw()
        pilot = (
            self
            if source is self.source
            else replace(self, source=plain(source, setup), keeps_draws=False)
        )
        for precision in reversed(precisions):
            check, key = partial(pilot._agrees_with_double, precision), pilot.key
            with single_threaded():
                if TABLES.get(("pilot", key, precision), check) if key else check():
                    return replace(self, precision=precision)
        return self

    def _agrees_with_double(self, precision: Any) -> bool:
        reference = CompiledDouble if precision is Compiled else np.float64
        size = _PILOT_SIZE if self.batch_size >= _PILOT_SIZE else 2
        double, single = (
            np.concatenate(
                [task(generator(0, Stream.PILOT, i), size) for i in range(_PILOT_SIZE // size)]
            )
            for task in (replace(self, precision=each) for each in (reference, precision))
        )
        spread = np.median(np.abs(double - np.median(double, axis=0)), axis=0) / 0.67
        return bool((np.abs(single - double).max(axis=0) <= _PILOT_TOLERANCE * spread).all())


@cache
def _mention_the_extra() -> None:
    """Once in a process. It is no `GoFWarning`, since it says nothing of the p-value."""
    _warn(
        "This test would run about three times as fast with Numba, which is missing or does not "
        'work with this NumPy. Run pip install "skgof[fast]".',
        UserWarning,
    )


def statistics(method: Method, batch: Batch) -> Array:
    """A method's components. One that overflows is infinite."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        values = method._statistic(batch)
    return np.where(np.isnan(values), np.inf, values)
