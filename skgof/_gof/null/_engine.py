"""The one engine that runs resamples, in batches, through joblib."""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from skgof._utils._cache import NULLS
from skgof._utils._limits import MAX_RESAMPLES
from skgof._utils._optional import require
from skgof._utils._process import CallerSettings, keeping_warning_filters, single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._settings import check_integer
from skgof._utils._types import Array
from skgof._utils._waiting import Wait, muted_in_worker

_BATCH_WORK = 2e7
"""The kernel values in one batch. Seeded results depend on it. By judgement."""
_BATCH_SECONDS = 0.01
"""About the least time that `_BATCH_WORK` takes. By judgement."""
_MAX_BATCH = 250
"""The most resamples in one batch. Seeded results depend on it. By judgement."""
_FIRST_STAGE = 30
"""The resamples before a run may first stop early. Seeded results depend on it. By judgement."""
_WORTH_WORKERS = {"threads": 0.05, "processes": 3.0, None: np.inf}
"""The seconds of work below which starting the workers costs more than they save. By judgement."""

Forecast: TypeAlias = Callable[[float], None]
"""A function that is told, after the first batch, the seconds that are still to go."""
_Advance: TypeAlias = Callable[[int], object]
"""A function that moves the progress bar on by a number of resamples."""


def batch_size_for(work: float) -> int:
    """The number of resamples that take some hundredths of a second, given the work of each."""
    return int(np.clip(_BATCH_WORK // work, 1, _MAX_BATCH))


class Task(Protocol):
    """A task simulates statistics. Workers are sent one, with a seed and a batch number."""

    @property
    def batch_size(self) -> int:
        """The resamples in a batch. If it depended on the number of workers, so would results."""

    @property
    def prefer(self) -> str | None:
        """``"threads"``, ``"processes"``, or None to run alone unless the user chose a backend."""

    @property
    def key(self) -> Hashable:
        """All that the results depend on but the seed, or None if they cannot be reused."""

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        """Simulate one row for each of ``size`` resamples."""


class _Job(NamedTuple):
    """One batch of resamples, as the arguments of `_run_batch`."""

    task: Task
    settings: CallerSettings
    seed: int
    number: int
    size: int


@dataclass(frozen=True)
class Engine:
    """How resamples are run. The results depend on ``seed`` and ``n_resamples`` alone."""

    n_resamples: int
    seed: int
    reuse: bool = False
    """Whether results may be kept in the cache of nulls, and served from it."""
    n_jobs: int | None = None
    verbose: bool = False
    stops_early: bool = False
    """Whether the user allows a run to stop once its p-value is clearly large."""
    unit: str = "resample"
    """What the user is told that the run counts."""

    def __post_init__(self) -> None:
        check_integer(self.n_resamples, "n_resamples", 1, MAX_RESAMPLES, ", or 'auto'")
        is_count = isinstance(self.n_jobs, Integral) and self.n_jobs != 0
        if self.n_jobs is not None and not is_count:
            raise ValueError(
                f"n_jobs={self.n_jobs!r} is not valid: it must be a non-zero integer (-1 for all "
                "cores), or None."
            )

    def run(self, task: Task, forecast: Forecast | None = None) -> Array:
        """Run all the resamples, and return a read-only row for each."""
        with self._progress() as advance:
            return self._stage(task, 0, self.n_resamples, advance, forecast)

    def run_until(
        self, task: Task, is_enough: Callable[[Array], bool], forecast: Forecast | None = None
    ) -> Array:
        """Run resamples in stages that grow by half, until ``is_enough`` of the rows so far."""
        with self._progress(may_stop=True) as advance:
            stop = min(_FIRST_STAGE, self.n_resamples)
            values = self._stage(task, 0, stop, advance, forecast)
            while len(values) < self.n_resamples and not is_enough(values):
                n_done = len(values)
                stop = min(n_done + n_done // 2, self.n_resamples)
                new_values = self._stage(task, n_done, stop, advance, forecast=None)
                values = np.concatenate([values, new_values])
        return values

    def _stage(
        self, task: Task, start: int, stop: int, advance: _Advance, forecast: Forecast | None
    ) -> Array:
        """The resamples from ``start`` up to ``stop``, from the cache if it may serve them."""
        simulate = partial(self._simulate, task, start, stop, advance, forecast)
        key = task.key if self.reuse else None
        if key is None:
            return simulate()
        return NULLS.get((key, start, stop, self.seed), simulate)

    def _simulate(
        self, task: Task, start: int, stop: int, advance: _Advance, forecast: Forecast | None
    ) -> Array:
        """Simulate the resamples from ``start`` up to ``stop``."""
        batch_size = task.batch_size
        settings = CallerSettings()
        # A stage numbers its batches from its first resample, so no two stages share a generator.
        jobs = [
            _Job(task, settings, self.seed, number, size=min(batch_size, stop - position))
            for number, position in enumerate(range(start, stop, batch_size), start)
        ]
        batches = []
        with single_threaded(), keeping_warning_filters():
            for batch in self._run_jobs(jobs, task.prefer, forecast):
                batches.append(batch)
                advance(len(batch))
        values = np.concatenate(batches)
        values.flags.writeable = False
        return values

    def _run_jobs(
        self, jobs: list[_Job], prefer: str | None, forecast: Forecast | None
    ) -> Iterator[Array]:
        """Yield the batches in order. Workers make them only if that saves time."""
        # Passing n_jobs on matters: with `prefer`, joblib would drop that of parallel_config.
        n_jobs = effective_n_jobs(self.n_jobs)
        is_backend_chosen = _is_backend_chosen()

        # A batch with fewer resamples than the most has its full work. Unless that shows the run
        # to be long, the first batch runs here, and tells how long the others will take.
        first_job = jobs[0]
        has_full_work = first_job.size == first_job.task.batch_size < _MAX_BATCH
        seconds = _BATCH_SECONDS * len(jobs) if has_full_work else 0
        may_be_short = seconds < _WORTH_WORKERS[prefer]
        if may_be_short or prefer == "processes" or forecast is not None:
            jobs = jobs[1:]
            started_at = time.perf_counter()
            yield _run_batch(*first_job)
            seconds = (time.perf_counter() - started_at) * len(jobs)
        if forecast is not None:
            forecast(seconds / n_jobs)

        is_short = seconds < _WORTH_WORKERS[prefer]
        if n_jobs == 1 or not jobs or (is_short and not is_backend_chosen):
            for job in jobs:
                yield _run_batch(*job)
        else:
            yield from _run_in_workers(jobs, n_jobs, prefer=None if is_backend_chosen else prefer)

    @contextmanager
    def _progress(self, *, may_stop: bool = False) -> Iterator[_Advance]:
        """Keep the user told of a long run, and show a bar if the user asked for one."""
        wait = Wait(self.unit, self.n_resamples, may_stop=may_stop, has_own_display=self.verbose)
        if not self.verbose:
            with wait:
                yield wait.advance
            return
        tqdm = require("tqdm", "progress", "verbose=True").tqdm
        with wait, tqdm(total=self.n_resamples, desc="Resampling", unit=self.unit) as bar:

            def advance(count: int) -> None:
                bar.update(count)
                wait.advance(count)

            yield advance


def _is_backend_chosen() -> bool:
    """Whether ``joblib.parallel_config`` leaves no choice between threads and processes."""
    try:
        with_threads, _ = get_active_backend(prefer="threads")
        with_processes, _ = get_active_backend(prefer="processes")
    except ValueError:  # it requires shared memory
        return True
    return type(with_threads) is type(with_processes)


def soonest_return(prefer: str | None = None) -> str:
    """The ``return_as`` of joblib that gives each result once it is ready, if the backend can."""
    backend, _ = get_active_backend(prefer=prefer)
    return "generator" if getattr(backend, "supports_return_generator", False) else "list"


def _run_in_workers(jobs: list[_Job], n_jobs: int, prefer: str | None) -> Iterator[Array]:
    """Yield the batches in order, and each as soon as it is ready if the backend can do that."""
    parallel = Parallel(n_jobs, prefer=prefer, return_as=soonest_return(prefer))
    yield from parallel(delayed(_run_batch)(*job) for job in jobs)


def _run_batch(task: Task, settings: CallerSettings, seed: int, number: int, size: int) -> Array:
    """Simulate one batch with a generator of its own, so that any worker gives the same bits."""
    # Once it has freed a block this large, glibc keeps freed memory rather than handing it back
    # after each batch. Faulting it in again would cost a third of the time.
    np.empty(2**24, dtype=np.uint8)
    with single_threaded(), settings.applied(), muted_in_worker():
        return task(generator(seed, Stream.RESAMPLES, number), size)
