"""The one engine that runs resamples, in batches, through joblib."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Protocol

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

_BATCH_WORK = 2e7
_BATCH_SECONDS = 0.01
"""About the least that `_BATCH_WORK` takes."""
_MAX_BATCH = 250
_FIRST_STAGE = 30
_WORTH_WORKERS = {"threads": 0.05, "processes": 3.0, None: np.inf}
"""Seconds of work below which starting the workers costs more than they save."""


def batch_size_for(work: float) -> int:
    """Resamples that take some hundredths of a second, given the kernel values in each."""
    return int(np.clip(_BATCH_WORK // work, 1, _MAX_BATCH))


class Task(Protocol):
    """Simulates statistics. Workers are sent this, a seed and a batch number."""

    @property
    def batch_size(self) -> int:
        """It must not depend on the number of workers, or the results would."""

    @property
    def prefer(self) -> str | None:
        """``"threads"``, ``"processes"``, or None to run alone unless the user chose a backend."""

    @property
    def key(self) -> Any:
        """All that the results depend on but the seed, or None if they cannot be reused."""

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        """One row for each of ``size`` resamples."""


@dataclass(frozen=True)
class Engine:
    """How resamples are run. The results depend on ``seed`` and ``n_resamples`` alone."""

    n_resamples: int
    seed: int
    reuse: bool = False
    n_jobs: int | None = None
    verbose: bool = False
    stops_early: bool = False

    def __post_init__(self) -> None:
        check_integer(self.n_resamples, "n_resamples", 1, MAX_RESAMPLES, ", or 'auto'")
        if not (self.n_jobs is None or (isinstance(self.n_jobs, Integral) and self.n_jobs != 0)):
            raise ValueError(
                f"n_jobs={self.n_jobs!r} is not valid: it must be a non-zero integer (-1 for all "
                "cores), or None."
            )

    def run(self, task: Task, forecast: Callable[[float], None] | None = None) -> Array:
        """A read-only row for each resample. ``forecast`` is told the seconds still to go."""
        with self._progress() as advance:
            return self._stage(task, 0, self.n_resamples, advance, forecast)

    def run_until(
        self,
        task: Task,
        is_enough: Callable[[Array], bool],
        forecast: Callable[[float], None] | None = None,
    ) -> Array:
        """As `run`, in stages that grow by half, until ``is_enough`` of the rows so far."""
        with self._progress() as advance:
            first = min(_FIRST_STAGE, self.n_resamples)
            values = self._stage(task, 0, first, advance, forecast)
            while (done := len(values)) < self.n_resamples and not is_enough(values):
                more = self._stage(
                    task, done, min(done + done // 2, self.n_resamples), advance, None
                )
                values = np.concatenate([values, more])
        return values

    def _stage(
        self,
        task: Task,
        first: int,
        last: int,
        advance: Callable[[int], Any],
        forecast: Callable[[float], None] | None,
    ) -> Array:
        simulate = partial(self._simulate, task, first, last, advance, forecast)
        if not self.reuse or (key := task.key) is None:
            return simulate()
        return NULLS.get((key, first, last, self.seed), simulate)

    def _simulate(
        self,
        task: Task,
        first: int,
        last: int,
        advance: Callable[[int], Any],
        forecast: Callable[[float], None] | None,
    ) -> Array:
        size, settings = task.batch_size, CallerSettings()
        batches = [
            (task, settings, self.seed, index, min(size, last - start))
            for index, start in enumerate(range(first, last, size), first)
        ]
        results = []
        with single_threaded(), keeping_warning_filters():
            for result in self._run_batches(batches, task.prefer, forecast):
                results.append(result)
                advance(len(result))
        values = np.concatenate(results)
        values.flags.writeable = False
        return values

    def _run_batches(
        self, batches: list[Any], prefer: str | None, forecast: Callable[[float], None] | None
    ) -> Iterator[Array]:
        # Passing n_jobs on matters: with `prefer`, joblib would drop that of parallel_config.
        n_jobs = effective_n_jobs(self.n_jobs)
        is_chosen = _is_backend_chosen()

        # A batch with fewer resamples than the most has its full work. Unless that shows the run
        # to be long, the first batch runs here, and tells how long the rest will take.
        is_full = batches[0][-1] == batches[0][0].batch_size < _MAX_BATCH
        seconds = _BATCH_SECONDS * len(batches) if is_full else 0
        if seconds < _WORTH_WORKERS[prefer] or prefer == "processes" or forecast is not None:
            first, *batches = batches
            start = time.perf_counter()
            yield _run_batch(*first)
            seconds = (time.perf_counter() - start) * len(batches)
        if forecast is not None:
            forecast(seconds / n_jobs)
        if n_jobs == 1 or not batches or (seconds < _WORTH_WORKERS[prefer] and not is_chosen):
            yield from (_run_batch(*batch) for batch in batches)
            return
        prefer = None if is_chosen else prefer
        streams = getattr(get_active_backend(prefer=prefer)[0], "supports_return_generator", False)
        parallel = Parallel(n_jobs, prefer=prefer, return_as="generator" if streams else "list")
        yield from parallel(delayed(_run_batch)(*batch) for batch in batches)

    @contextmanager
    def _progress(self) -> Iterator[Callable[[int], Any]]:
        if not self.verbose:
            yield lambda count: None
            return
        tqdm = require("tqdm", "progress", "verbose=True").tqdm
        with tqdm(total=self.n_resamples, desc="Resampling", unit="resample") as bar:
            yield bar.update


def _is_backend_chosen() -> bool:
    """Whether ``joblib.parallel_config`` leaves no choice between threads and processes."""
    try:
        kinds = {type(get_active_backend(prefer=p)[0]) for p in ("threads", "processes")}
    except ValueError:  # it requires shared memory
        return True
    return len(kinds) == 1


def _run_batch(task: Task, settings: CallerSettings, seed: int, index: int, size: int) -> Array:
    # Once it has freed a block this large, glibc keeps freed memory rather than handing it back
    # after each batch. Faulting it in again would cost a third of the time.
    np.empty(2**24, dtype=np.uint8)
    with single_threaded(), settings.applied():
        return task(generator(seed, Stream.RESAMPLES, index), size)
