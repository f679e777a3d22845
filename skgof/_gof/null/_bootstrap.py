"""One run of resamples, which the test, the diagnosis and the plots all read."""

import hashlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from skgof._gof.null._engine import Engine
from skgof._gof.null._forecast import REFIT_REMEDY, SECONDS_PER_VALUE, SHORTER, warn_if_slow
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

_ENOUGH_BEYOND = 20
"""A run may stop once so many resamples have reached the statistic."""
_CLEARLY_LARGE = 0.15


@dataclass(frozen=True)
class Bootstrap:
    """A method and a null, applied to some rows. Each step is computed once, when it is needed."""

    data: ObservedRows
    method: Method
    null: str
    engine: Engine
    replayed: Array | None = None
    """The draws of another run, to be measured in place of new ones."""

    @lazy
    def plan(self) -> ReferencePlan:
        with single_threaded():
            return choose_plan(self.method, self.data.setup, self.null, self.data.source)

    def about(self, subject: str, **changes: Any) -> Self:
        """The same test, of rows that came about in another way."""
        return replace(self, data=replace(self.data, subject=subject, **changes))

    def in_full(self) -> Self:
        """The same test, with a fixed number of resamples: fewer, if each is slow."""
        engine = self.engine
        if not engine.stops_early or (self.keeps_draws and len(self.resampled) >= 99):
            return self
        count = 199 if self.data.source.prefers_processes else engine.n_resamples
        return replace(self, engine=replace(engine, n_resamples=count, stops_early=False))

    def measuring(self, method: Method, n_resamples: int, null: str) -> "Bootstrap":
        """Other statistics of the same resamples. Refits are slow, so they are not made again."""
        replayed = None
        if self.keeps_draws and len(self.resampled) >= min(n_resamples, 99):
            rows = self._simulated[:n_resamples, len(self.observed) + 1 :]
            replayed, n_resamples = rows.reshape(-1, *self.data.standardized.shape), len(rows)
        engine = replace(self.engine, n_resamples=n_resamples, stops_early=False)
        return Bootstrap(self.data, method, null, engine, replayed)

    @property
    def keeps_draws(self) -> bool:
        size = 8 * self.engine.n_resamples * self.data.standardized.size
        is_slow = self.data.source.prefers_processes and self.data.token is not None
        return is_slow and self.replayed is None and size < 0.9 * REFITS.capacity

    @property
    def resample_work(self) -> float:
        resampled = self.plan.resampled
        if resampled is None or self.plan.far_rows:
            return 0.0
        return Resampler(self.method, resampled, self.data.source).work

    def check_work(self, n_resamples: int) -> None:
        setup = self.plan.setup
        work = self.resample_work
        total = self.method._cost(setup).work + work * n_resamples
        check_work(total, setup.n_samples, setup.hypothesis.cheaper)

    @property
    def batch(self) -> Batch:
        """The user's rows, as a stack of one."""
        rows, setup = self.data.standardized, self.plan.setup
        rng = observed_generator(self.engine.seed, rows)
        return Batch(rows[None], None, setup, setup.law, rng, frame=self.data.fit.frame)

    @lazy
    def task(self) -> Resampler:
        """What makes one resample. It knows the user's columns only if it must."""
        data, setup = self.data, self.plan.resampled or self.plan.setup
        source = data.source.thinned(setup.n_samples) if setup.n_whole else data.source
        task, is_plain = Resampler(self.method, setup, source), not data.source.altering()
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

    @lazy
    def observed(self) -> Array:
        """The method's components for the user's rows, always in double precision."""
        self.check_work(0)
        if self.method._cost(self.plan.setup).sums_pairs:  # in double precision
            seconds = 3 * SECONDS_PER_VALUE * self.method._cost(self.plan.setup).work
            warn_if_slow(
                seconds, "method='exact' or 'omnibus', with null='auto', is linear in the rows."
            )
        with single_threaded():
            components: Array = statistics(self.method, self.batch)[0]
        if not np.isfinite(components).all():
            farthest = int(np.argmax(squared_radii(self.data.standardized)))
            raise ValueError(
                f"{self.data.rows.name_row(farthest)} is so far out that {self.method._label()} "
                "overflows. Correct or drop the row, or use method='exact'."
            )
        return components

    @lazy
    def _simulated(self) -> Array:
        """For each resample: the components, whether its fit failed, and any kept draws."""
        if self.replayed is not None:
            parts = np.array_split(self.replayed, -(-len(self.replayed) // self.task.batch_size))
            rng = generator(self.engine.seed, Stream.PILOT)
            with single_threaded():
                return np.concatenate([self.task.measure(each, rng) for each in parts])
        if not self.keeps_draws:
            return self._simulate()
        rows = hashlib.sha1(self.data.standardized.tobytes()).digest()
        key = self.data.token, rows, self.method, self.null, self.engine
        return REFITS.get(key, self._simulate)

    def _simulate(self) -> Array:
        self.check_work(self.engine.n_resamples)
        check_memory(self.engine.n_resamples, len(self.observed))
        task = self.plan.far_rows or replace(self.task, keeps_draws=self.keeps_draws)
        if self.engine.n_resamples >= 99 and not self.plan.far_rows:
            task = task.at_lowest_precision(self.engine.n_resamples)
        is_long = self.resample_work * self.engine.n_resamples > 1 / SECONDS_PER_VALUE
        is_long |= task.prefer == "processes"
        forecast = partial(warn_if_slow, remedy=self._quicker()) if is_long else None
        if self.plan.resampled and self.plan.resampled.n_whole:
            return self._at_full_size(self.engine.run(task, forecast))
        if not self.engine.stops_early:
            return self.engine.run(task, forecast)
        values = self.engine.run_until(
            task, lambda so_far: self._stop(so_far) is not None, forecast
        )
        return values[: self._stop(values)]

    def _at_full_size(self, values: Array) -> Array:
        """From resamples of fewer rows."""

        def whole(count: int) -> Array:
            task = replace(self.task, setup=self.plan.setup, source=self.data.source)
            return replace(self.engine, n_resamples=count, verbose=False).run(task)[:, :-1]

        found = self.method._at_full_size(values[:, :-1], self.task.setup, whole)
        return np.column_stack([found, values[:, -1]])

    def _quicker(self) -> str:
        setup = self.plan.setup
        if self.data.source.prefers_processes and self.data.regressed:
            return REFIT_REMEDY
        return f"{SHORTER} {quicker_call(self.method, setup, self.null, self.data.source)}".strip()

    def _stop(self, simulated: Array) -> int | None:
        """The number of these resamples after which the p-value is clearly large, if it is."""
        values = self._statistics(self.observed, simulated[:, : len(self.observed)])
        reached = np.flatnonzero(Simulated(values[1:]).reaches(values[0]))
        if len(reached) < _ENOUGH_BEYOND:
            return None
        if not isinstance(self.method, Combined):
            return int(reached[_ENOUGH_BEYOND - 1]) + 1
        # Such a statistic changes with each resample, so Besag and Clifford's proof fails. Stopping
        # only far above any level leaves each rejection to the full run, whose p-value is valid.
        return len(simulated) if len(reached) > _CLEARLY_LARGE * len(values) else None

    def _statistics(self, components: Array, resampled: Array) -> Array:
        """Of a sample, and then of each resample."""
        values = np.vstack([components, resampled])
        return self.method._combine(values) if isinstance(self.method, Combined) else values[:, 0]

    @property
    def resampled(self) -> Array:
        """The components of each resample."""
        return self._simulated[:, : len(self.observed)]

    @property
    def n_failed(self) -> int:
        return int(self._simulated[:, len(self.observed)].sum()) if self.plan.resampled else 0

    def compare(self, components: Array) -> tuple[float, Reference]:
        """A sample's statistic, less the offset, and what to compare it with."""
        method, plan = self.method, self.plan
        offset = method._offset(plan.setup)
        if plan.limit is not None and isinstance(method, WithLimit):
            law = method._limit_given(components) or plan.limit
            return method._limit_statistic(components, plan.setup), Limit(law, offset)
        values, most = self._statistics(components, self.resampled), self.engine.n_resamples
        if len(values) > most:
            return float(values[0]), Simulated(values[1:], offset)
        return float(values[0]), Simulated(
            values[1:], offset, most, not isinstance(method, Combined)
        )

    def pvalue(self, components: Array) -> float:
        value, reference = self.compare(components)
        return reference.pvalue(value)

    def statistic(self) -> float:
        """Without resampling, unless the method ranks its components among the resamples'."""
        value = self.observed[0]
        if isinstance(self.method, Combined):
            value = self.compare(self.observed)[0]
        return float(value + self.method._offset(self.plan.setup))

    def by_default(self, n_resamples: int) -> "Bootstrap":
        """A short run of the default test on the same rows, taken as independent and exact."""
        data = self.data
        if data.source.depends_on_data:
            data = replace(data, source=plain(FromLaw(), data.setup))
        return Bootstrap(data, Exact(), "auto", Engine(n_resamples, 0, reuse=True))
