"""One run of resamples, which the test, the diagnosis and the plots all read."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skgof._gof.null._carried_sums import carrying_sums
from skgof._gof.null._engine import Engine, Forecast, Task
from skgof._gof.null._forecast import (
    FEWER_RESAMPLES_REMEDY,
    REFIT_REMEDY,
    SECONDS_PER_VALUE,
    warn_if_slow,
)
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._plan import ReferencePlan, choose_plan, quicker_call
from skgof._gof.null._resampler import Resampler, statistics
from skgof._gof.results._reference import Limit, Reference, Simulated
from skgof._hypotheses._setup import Batch
from skgof._hypotheses._singular import principal_frame
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._new_rows import plain
from skgof._numerics._pairwise import squared_radii
from skgof._utils._cache import REFITS, lazy
from skgof._utils._limits import check_memory, check_work
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator, observed_generator
from skgof._utils._types import Array
from skgof.methods import Exact
from skgof.methods._base import Combined, Method, WithLimit
from skgof.methods._requirements import is_classical

LEVEL = 0.05
"""The level at which notes and effect sizes take a test to reject. It is the usual one. By
judgement."""

_ENOUGH_BEYOND = 20
"""A run may stop once so many resamples have reached the statistic. By judgement."""
_CLEARLY_LARGE = 0.15
"""A run of a combined statistic stops only while its p-value is above this. By judgement."""
_ENOUGH_TO_REPLAY = 99
"""So many kept resamples serve the diagnosis and the plots, with no more refits. By judgement."""
_SLOW_RESAMPLES = 199
"""The resamples of a full run that the user did not ask for, if each is slow. By judgement."""
_WORTH_A_PILOT = 99
"""A run of fewer resamples stays in double precision, and needs no pilot. By judgement."""
_MOST_OF_CACHE = 0.9
"""The draws of a run are kept only if they take less than this share of the cache. By judgement."""
_DOUBLE_PRECISION_COST = 3
"""A kernel value of the observed statistic takes so many times a resample's. By judgement."""


class Comparison(NamedTuple):
    """A sample's statistic, less the method's offset, and what it is compared with."""

    value: float
    reference: Reference


@dataclass(frozen=True)
class Bootstrap:
    """A method and a null, applied to some rows. Each step is computed once, when it is needed."""

    data: ObservedRows
    method: Method
    null: str
    """The user's setting. The `plan` has the null that is used."""
    engine: Engine
    replayed: Array | None = None
    """The draws of another run, to be measured in place of new ones."""

    # Other tests of the same rows

    def about(self, subject: str, **changes: Any) -> Self:
        """The same test, with some fields of its `ObservedRows` changed."""
        return replace(self, data=replace(self.data, subject=subject, **changes))

    def in_full(self) -> Self:
        """The same test, with a fixed number of resamples: fewer, if each is slow."""
        if not self.engine.stops_early or self._can_replay(_ENOUGH_TO_REPLAY):
            return self
        is_slow = self.data.source.prefers_processes
        n_resamples = _SLOW_RESAMPLES if is_slow else self.engine.n_resamples
        engine = replace(self.engine, n_resamples=n_resamples, stops_early=False)
        return replace(self, engine=engine)

    def measuring(self, method: Method, n_resamples: int, null: str) -> "Bootstrap":
        """A run of another method on the same resamples. Slow refits are not made again."""
        replayed = None
        if self._can_replay(min(n_resamples, _ENOUGH_TO_REPLAY)):
            flat_draws = self._simulated[:n_resamples, self._n_components + 1 :]
            replayed = flat_draws.reshape(-1, *self.data.standardized.shape)
            n_resamples = len(flat_draws)
        engine = replace(self.engine, n_resamples=n_resamples, stops_early=False)
        return Bootstrap(self.data, method, null, engine, replayed)

    def by_default(self, n_resamples: int) -> "Bootstrap":
        """A short run of the default test on the same rows, taken as independent and exact."""
        data = self.data
        if data.source.depends_on_data:
            data = replace(data, source=plain(FromLaw(), data.setup))
        engine = Engine(n_resamples, seed=0, reuse=True)
        return Bootstrap(data, method=Exact(), null="auto", engine=engine)

    def _can_replay(self, n_resamples: int) -> bool:
        """Whether the draws of so many resamples were kept."""
        return self.keeps_draws and len(self.resampled) >= n_resamples

    # What will be run

    @lazy
    def plan(self) -> ReferencePlan:
        """The choice between resamples and a limit distribution. It refuses bad combinations."""
        with single_threaded():
            return choose_plan(self.method, self.data.setup, self.null, self.data.source)

    @property
    def keeps_draws(self) -> bool:
        """Whether the resampled rows are cached, as they are when each needs a model's refit."""
        n_bytes = 8 * self.engine.n_resamples * self.data.standardized.size
        has_refits = self.data.source.prefers_processes and self.data.token is not None
        return has_refits and self.replayed is None and n_bytes < _MOST_OF_CACHE * REFITS.capacity

    @property
    def resample_work(self) -> float:
        """The cost of one resample in kernel values, or 0 if no whole sample is drawn."""
        resampled = self.plan.resampled
        if resampled is None or self.plan.far_rows is not None:
            return 0.0
        return Resampler(self.method, resampled, self.data.source).work

    def check_work(self, n_resamples: int) -> None:
        """Refuse the test if its statistic and so many resamples would take hours."""
        setup = self.plan.setup
        resampling_work = self.resample_work * n_resamples
        total_work = self.method._cost(setup).work + resampling_work
        check_work(total_work, setup.n_samples, setup.hypothesis.cheaper)

    @lazy
    def task(self) -> Resampler:
        """The task that makes the resamples. It knows the user's columns only if it must."""
        data = self.data
        setup = self.plan.resampled or self.plan.setup
        source = data.source.thinned(setup.n_samples) if setup.n_whole else data.source
        task = Resampler(self.method, setup, source)
        is_plain = not data.source.altering()
        needs_columns = self.method._cost(setup).sees_columns or setup.hypothesis.n_columns
        if not setup.offers.equivariance:
            return replace(task, frame=data.fit.frame)
        if is_plain and not needs_columns:
            return task
        frame = data.fit.frame
        if not data.source.depends_on_data:
            with single_threaded():
                frame = principal_frame(data.ellipse, data.standardized)
        return replace(task, frame=frame, is_rotation=is_plain and is_classical(setup))

    # The user's rows

    @property
    def batch(self) -> Batch:
        """The user's standardised rows, as a stack of one."""
        rows = self.data.standardized
        setup = self.plan.setup
        return Batch(
            rows=rows[None],
            whitener=None,
            setup=setup,
            law=setup.law,
            rng=observed_generator(self.engine.seed, rows),
            frame=self.data.fit.frame,
        )

    @lazy
    def observed(self) -> Array:
        """The method's components for the user's rows, always in double precision."""
        self.check_work(n_resamples=0)
        cost = self.method._cost(self.plan.setup)
        if cost.sums_pairs:
            seconds = _DOUBLE_PRECISION_COST * SECONDS_PER_VALUE * cost.work
            remedy = "method='exact' or 'omnibus', with null='auto', is linear in the rows."
            warn_if_slow(seconds, remedy)
        with single_threaded():
            components: Array = statistics(self.method, self.batch)[0]
        if not np.isfinite(components).all():
            farthest = int(np.argmax(squared_radii(self.data.standardized)))
            raise ValueError(
                f"{self.data.rows.name_row(farthest)} is so far out that {self.method._label()} "
                "overflows. Correct or drop the row, or use method='exact'."
            )
        return components

    @property
    def _n_components(self) -> int:
        return len(self.observed)

    # The resamples

    @property
    def resampled(self) -> Array:
        """The components of each resample, of shape (n_resamples, n_components)."""
        return self._simulated[:, : self._n_components]

    @property
    def n_failed(self) -> int:
        """The number of resamples whose fit did not converge."""
        if self.plan.resampled is None:
            return 0
        return int(self._simulated[:, self._n_components].sum())

    @lazy
    def _simulated(self) -> Array:
        """A row for each resample: its components, whether its fit failed, and any kept draws."""
        if self.replayed is not None:
            return self._replay(self.replayed)
        if not self.keeps_draws:
            return self._simulate()
        rows_digest = hashlib.sha1(self.data.standardized.tobytes()).digest()
        key = (self.data.token, rows_digest, self.method, self.null, self.engine)
        return REFITS.get(key, self._simulate)

    def _replay(self, draws: Array) -> Array:
        """Measure the draws of another run, a batch at a time."""
        batches = np.array_split(draws, math.ceil(len(draws) / self.task.batch_size))
        rng = generator(self.engine.seed, Stream.PILOT)
        with single_threaded():
            return np.concatenate([self.task.measure(batch, rng) for batch in batches])

    def _simulate(self) -> Array:
        """Have the engine run new resamples."""
        self.check_work(self.engine.n_resamples)
        check_memory(self.engine.n_resamples, self._n_components)
        task = self._task_to_run()
        forecast = self._forecast(task)
        resampled = self.plan.resampled
        if resampled is not None and resampled.n_whole and not self.plan.carries_sums:
            return self._at_full_size(self.engine.run(task, forecast))
        if not self.engine.stops_early:
            return self.engine.run(task, forecast)

        def is_enough(simulated: Array) -> bool:
            return self._stopping_point(simulated) is not None

        simulated = self.engine.run_until(task, is_enough, forecast)
        return simulated[: self._stopping_point(simulated)]

    def _task_to_run(self) -> Task:
        """The plan's own task if it has one, and otherwise `task` at the precision that serves."""
        if self.plan.far_rows is not None:
            return self.plan.far_rows
        task = replace(self.task, keeps_draws=self.keeps_draws)
        if self.engine.n_resamples >= _WORTH_A_PILOT:
            task = task.at_lowest_precision(self.engine.n_resamples)
        return carrying_sums(task, self.engine) if self.plan.carries_sums else task

    def _forecast(self, task: Task) -> Forecast | None:
        """The function that warns of a long wait, or None if the run is sure to be short."""
        takes_over_a_second = self.resample_work * self.engine.n_resamples > 1 / SECONDS_PER_VALUE
        if takes_over_a_second or task.prefer == "processes":
            return partial(warn_if_slow, remedy=self._remedy_for_waiting())
        return None

    def _remedy_for_waiting(self) -> str:
        if self.data.source.prefers_processes and self.data.are_residuals:
            return REFIT_REMEDY
        quicker = quicker_call(self.method, self.plan.setup, self.null, self.data.source)
        return f"{FEWER_RESAMPLES_REMEDY} {quicker}" if quicker else FEWER_RESAMPLES_REMEDY

    def _at_full_size(self, simulated: Array) -> Array:
        """Carry the components of resamples of fewer rows to the size of the data."""

        def full_size_components(n_resamples: int) -> Array:
            task = replace(self.task, setup=self.plan.setup, source=self.data.source)
            engine = replace(self.engine, n_resamples=n_resamples, verbose=False)
            return engine.run(task)[:, :-1]

        components = simulated[:, :-1]
        has_failed = simulated[:, -1]
        carried = self.method._at_full_size(components, self.task.setup, full_size_components)
        return np.column_stack([carried, has_failed])

    def _stopping_point(self, simulated: Array) -> int | None:
        """The number of these resamples after which the p-value is clearly large, if it is."""
        values = self._statistics(self.observed, simulated[:, : self._n_components])
        reaching = np.flatnonzero(Simulated(values[1:]).reaches(values[0]))
        if len(reaching) < _ENOUGH_BEYOND:
            return None
        if not isinstance(self.method, Combined):
            return int(reaching[_ENOUGH_BEYOND - 1]) + 1
        # Such a statistic changes with each resample, so Besag and Clifford's proof fails. Stopping
        # only far above any level leaves each rejection to the full run, whose p-value is valid.
        is_clearly_large = len(reaching) > _CLEARLY_LARGE * len(values)
        return len(simulated) if is_clearly_large else None

    # The comparison of the two

    def _statistics(self, components: Array, resampled: Array) -> Array:
        """The statistic of a sample, and then that of each resample, from their components."""
        stacked = np.vstack([components, resampled])
        if isinstance(self.method, Combined):
            return self.method._combine(stacked)
        return stacked[:, 0]

    def compare(self, components: Array) -> Comparison:
        """The statistic of a sample that has these components, and what to compare it with."""
        method = self.method
        plan = self.plan
        offset = method._offset(plan.setup)
        if plan.limit is not None and isinstance(method, WithLimit):
            limit = method._limit_given(components) or plan.limit
            return Comparison(method._limit_statistic(components, plan.setup), Limit(limit, offset))

        values = self._statistics(components, self.resampled)
        null_values = values[1:]
        has_stopped_early = len(null_values) < self.engine.n_resamples
        if has_stopped_early:
            ends_beyond = not isinstance(method, Combined)
            reference = Simulated(
                null_values, offset, most=self.engine.n_resamples, ends_beyond=ends_beyond
            )
        else:
            reference = Simulated(null_values, offset)
        return Comparison(float(values[0]), reference)

    def pvalue(self, components: Array) -> float:
        """The p-value of a sample that has these components."""
        value, reference = self.compare(components)
        return reference.pvalue(value)

    def statistic(self) -> float:
        """The user's statistic. It needs resamples only if it ranks components among theirs."""
        value = self.observed[0]
        if isinstance(self.method, Combined):
            value = self.compare(self.observed).value
        return float(value + self.method._offset(self.plan.setup))
