"""One resample: draw rows, estimate, standardise, and measure the misfit."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from skgof._gof.null._engine import batch_size_for
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._new_rows import plain
from skgof._numerics._binned import FEWEST_STACKED_ROWS
from skgof._numerics._compiled import MOST_FEATURES, is_available
from skgof._utils._cache import TABLES
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array, Compiled, CompiledDouble, Precision
from skgof.exceptions import _warn
from skgof.methods._base import Method

_PILOT_SIZE = 6
"""The resamples in which single precision is compared with double. By judgement."""
_SMALL_PILOT_BATCH = 2
"""The resamples in a batch of the pilot, if they are too large for one batch. By judgement."""
_PILOT_TOLERANCE = 2e-3
"""The error that single precision may make, as a share of the null's spread. By theory: an error
of this size moves a p-value by less than 0.001."""
_FEWEST_ROWS_FOR_SINGLE = 64
"""With fewer rows, single precision gains too little to be tried. By judgement."""
_WORTH_COMPILING = 2e8
"""With fewer kernel values in a run, loading Numba takes longer than it saves. By judgement."""
_WORTH_A_MENTION = 2e9
"""With more kernel values in a run, a user who lacks Numba is told of it. By judgement."""
_LEAST_THREADED_WORK = 8e3
"""With fewer kernel values in a resample, NumPy's calls are so short that threads queue for the
interpreter. Processes do not serve either: each would build the tables of an estimated shape
again. By judgement."""
_STACKED_WORK_PER_VALUE = 500
"""The kernel values that one value of a stacked family counts for, in the size of a batch. Seeded
results depend on it. By judgement."""
_FREE_SHAPE_BATCH_FACTOR = 3
"""A batch is split by its estimated shapes, so it starts this many times as large. Seeded results
depend on it. By judgement."""


@dataclass(frozen=True)
class Resampler:
    """The engine's task for a bootstrap.

    Each resample gives one row: the method's components, then 1 if the fit did not converge and
    0 if it did, and then the drawn values if it `keeps_draws`.
    """

    method: Method
    setup: SamplingSetup
    source: Source
    precision: Precision = np.float64
    frame: Array | None = None
    """The matrix from the drawn rows to the user's columns, if the method is to know them."""
    is_rotation: bool = False
    """Whether each resample's own covariance is to be the data's.

    Given their mean and covariance, normal rows are uniform over rotations, so this null is exact
    for any statistic.
    """
    keeps_draws: bool = False
    """Whether each resample's rows follow its statistics, flattened."""

    @classmethod
    def plain(cls, method: Method, setup: SamplingSetup) -> "Resampler":
        """A resampler of independent, exact rows."""
        return cls(method, setup, source=plain(FromLaw(), setup))

    @property
    def work(self) -> float:
        """The cost of one resample, in kernel values."""
        setup = self.setup
        fit_work = setup.hypothesis.work(setup.n_samples, setup.n_train or 0, setup.n_features)
        return fit_work + self.method._cost(setup).work + self.source.work(setup)

    @property
    def batch_size(self) -> int:
        if self.setup.hypothesis.is_stacked:  # its sums over pairs are binned, at a linear cost
            n_values = self.setup.n_samples + (self.setup.n_train or 0)
            return batch_size_for(_STACKED_WORK_PER_VALUE * n_values)
        factor = _FREE_SHAPE_BATCH_FACTOR if self.setup.hypothesis.has_free_shape else 1
        return batch_size_for(self.work / factor)

    @property
    def prefer(self) -> str | None:
        cost = self.method._cost(self.setup)
        hypothesis = self.setup.hypothesis
        if self.source.prefers_processes or cost.prefers_processes or hypothesis.prefers_processes:
            return "processes"
        return "threads" if self.work >= _LEAST_THREADED_WORK else None

    @property
    def key(self) -> tuple[object, ...] | None:
        source_key = self.source.key
        setup = self.setup
        null_key = setup.hypothesis.null_key
        if source_key is not None and null_key is not None:
            sizes = (setup.n_samples, setup.n_train, setup.linear, setup.n_whole, setup.is_limit)
            return self.method, null_key, sizes, source_key, self.precision
        if source_key is None or not self.setup.offers.equivariance:
            return None
        frame_key = None if self.frame is None else hashlib.sha1(self.frame.tobytes()).digest()
        return self.method, self.setup, source_key, self.precision, frame_key, self.is_rotation

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        rows = self.source.draw(self.setup, rng, size)
        values = self.measure(rows, rng)
        if self.keeps_draws:
            return np.hstack([values, rows.reshape(size, -1)])
        return values

    def measure(self, rows: Array, rng: np.random.Generator) -> Array:
        """Fit each sample of a stack again, and return its components and whether the fit failed.

        ``rows`` has shape (n_batches, n_samples, n_features), and the result has shape
        (n_batches, n_components + 1). A sample that cannot be fitted has infinite components.
        """
        setup = self.setup
        # The number of components is known only once some sample has been fitted.
        values = np.full((len(rows), 2), [np.inf, 1])
        draw_training = partial(self.source.draw_training, setup, rng)
        for part in setup.hypothesis.refit(rows, draw_training, setup.law, rng):
            batch = Batch(
                rows=part.rows,
                whitener=None if self.is_rotation else part.whitener,
                setup=setup,
                law=part.law,
                rng=rng,
                precision=self.precision,
                frame=self.frame,
            )
            part_values = np.column_stack([statistics(self.method, batch), ~part.converged])
            if part_values.shape[1] != values.shape[1]:
                values = np.full((len(rows), part_values.shape[1]), np.inf)
            values[part.indices] = part_values
        return values

    def at_lowest_precision(self, n_resamples: int) -> "Resampler":
        """This task in single precision, if a pilot with a fixed seed shows that nothing changes.

        A long run takes the compiled loop. That turns on the size of the job alone, and not on what
        is already compiled, so that the same call always gives the same bits.
        """
        precisions = self._faster_precisions(n_resamples)
        if not precisions:
            return self
        pilot = self._pilot()
        for precision in precisions:
            if pilot._allows(precision):
                return replace(self, precision=precision)
        return self

    def _faster_precisions(self, n_resamples: int) -> list[Precision]:
        """The precisions that are worth a pilot for a run of this size, the fastest first."""
        setup = self.setup
        cost = self.method._cost(setup)
        run_work = cost.work * n_resamples
        can_gain = cost.sums_pairs and setup.n_samples >= _FEWEST_ROWS_FOR_SINGLE
        is_long = run_work >= _WORTH_COMPILING
        if not can_gain or not (setup.offers.spherical_law or is_long):
            return []
        if setup.hypothesis.n_columns:  # a model can leave singular rows no freedom at all
            return []
        is_binned = setup.n_features == 1 and setup.n_samples >= FEWEST_STACKED_ROWS
        if is_binned and setup.hypothesis.is_stacked:  # a grid needs no compiled loop
            return [np.float32]
        if not is_long or setup.linear or setup.n_features > MOST_FEATURES:
            return [np.float32]
        if run_work > _WORTH_A_MENTION and not is_available():
            _mention_the_extra()
        return [Compiled, np.float32]

    def _pilot(self) -> "Resampler":
        """The task for the pilot. It has the source's own ties. Refits add none, and are slow."""
        source = self.source
        while source.prefers_processes and self.setup.offers.spherical_law:
            source = source.inner or FromLaw()
        if source is self.source:
            return self
        return replace(self, source=plain(source, self.setup), keeps_draws=False)

    def _allows(self, precision: Precision) -> bool:
        """Whether a precision passes the pilot. The answer is cached if the null could be."""
        key = self.key
        run_pilot = partial(self._agrees_with_double, precision)
        with single_threaded():
            if key is None:
                return run_pilot()
            pilot_key: tuple[object, ...] = ("pilot", key, precision)
            return TABLES.get(pilot_key, run_pilot)

    def _agrees_with_double(self, precision: Precision) -> bool:
        double = self._pilot_values(CompiledDouble if precision is Compiled else np.float64)
        single = self._pilot_values(precision)
        # The median absolute deviation of a normal variable is 0.67 standard deviations.
        spread = np.median(np.abs(double - np.median(double, axis=0)), axis=0) / 0.67
        errors = np.abs(single - double).max(axis=0)
        return bool((errors <= _PILOT_TOLERANCE * spread).all())

    def _pilot_values(self, precision: Precision) -> Array:
        """The statistics of the pilot's resamples, which are the same draws at any precision."""
        task = replace(self, precision=precision)
        size = _PILOT_SIZE if self.batch_size >= _PILOT_SIZE else _SMALL_PILOT_BATCH
        generators = [generator(0, Stream.PILOT, index) for index in range(_PILOT_SIZE // size)]
        return np.concatenate([task(rng, size) for rng in generators])


@cache
def _mention_the_extra() -> None:
    """Suggest Numba, once in a process. It is no `GoFWarning`: it says nothing of the p-value."""
    _warn(
        "This test would run about three times as fast with Numba, which is missing or does not "
        'work with this NumPy. Run pip install "skgof[fast]".',
        UserWarning,
    )


def statistics(method: Method, batch: Batch) -> Array:
    """A method's components, of shape (n_batches, n_components). One that overflows is infinite."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        values = method._statistic(batch)
    return np.where(np.isnan(values), np.inf, values)
