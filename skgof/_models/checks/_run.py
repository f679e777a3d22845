"""Running all the checks of a model on one set of resamples."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from skgof._gof.null._engine import Engine, batch_size_for
from skgof._gof.null._forecast import warn_if_slow
from skgof._gof.null._resampler import Resampler
from skgof._models.checks._autocorrelation import Autocorrelation
from skgof._models.checks._base import Check, Context
from skgof._models.checks._bias import Bias
from skgof._models.checks._calibration import Calibration
from skgof._models.checks._coverage import Coverage
from skgof._models.checks._dispersion import Dispersion
from skgof._models.checks._distribution import Distribution
from skgof._models.checks._limit import LIMIT_FROM, LimitDraws
from skgof._models.checks._missed_signal import MissedSignal
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._outliers import Outliers
from skgof._models.checks._proportional_odds import ProportionalOdds
from skgof._models.checks._random_effects import RandomEffects
from skgof._models.checks._random_slopes import RandomSlopes
from skgof._models.checks._survival import SURVIVAL_CHECKS
from skgof._models.checks._uneven_spread import UnevenSpread
from skgof._models.checks._zeros import Zeros
from skgof._models.simulators._base import AnySimulator, Errors, RefitError, ResidualStack
from skgof._models.simulators._kept import KeptErrors
from skgof._utils._cache import lazy
from skgof._utils._messages import listing
from skgof._utils._process import single_threaded, without_convergence_warnings
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array
from skgof._utils._waiting import Wait
from skgof.families import Normal

CHECKS: dict[str, type[Check]] = {
    check.name: check
    for check in (
        Coverage,
        Bias,
        ProportionalOdds,
        Calibration,
        MissedSignal,
        Zeros,
        Outliers,
        Dispersion,
        RandomSlopes,
        UnevenSpread,
        Autocorrelation,
        RandomEffects,
        Distribution,
    )
}
"""Every check, by name. Where fixing either of two faults would do as much, the earlier leads."""

N_KEPT = 79
"""The resamples whose residuals are kept for the figure's bands. By judgement."""
MOST_SHOWN = 4000
"""The rows that are kept of each of them. By judgement."""
_SHOWN_BLOCK = 500
"""Shown rows come in blocks of so many neighbours, which keep autocorrelation. By judgement."""
_REFIT_REMEDY = (
    "Refitting the model in each resample is what takes the time. A smaller n_resamples takes "
    "less, and n_jobs shares it. Rows that the model has not seen need no refit."
)
_ATTEMPTS = 20
"""A resample whose refit fails so many times in a row ends the run. By judgement."""
_MOST_STACKED = 16
_MOST_STACKED_VALUES = 2**21
"""Quick refits are batched up to so many samples and values, since a product with the patterns is
quickest for many at once. By judgement."""
_LIMIT_BATCH = 40
"""The resamples in a batch of `_LimitResamples`. Seeded results depend on it. By judgement."""
_CLEARLY_LARGE = 0.15
"""A run that may stop early does so above this p-value. By judgement."""
_CLEARLY_SMALL = 0.006
_FEWEST_SLOW = 199
"""A run of slow refits also stops once none of so many reaches the statistic. By judgement."""
_SECOND_SEED = 2**130
"""Added to the seed for the resamples that are not kept. It is beyond every user's seed."""


def _checks_of(context: Context) -> dict[str, type[Check]]:
    return CHECKS if context.model.survival is None else SURVIVAL_CHECKS


def applicable_checks(context: Context) -> list[str]:
    unclaimed = context.model.unclaimed
    checks = _checks_of(context)
    return [name for name in checks if name not in unclaimed and checks[name].applies(context)]


def skipped_checks(context: Context) -> dict[str, str]:
    """Return, by name, the reason for each check that might be expected and does not apply."""
    reasons = {
        name: check.why_skipped(context)
        for name, check in _checks_of(context).items()
        if not check.applies(context)
    }
    reasons.update(context.model.unclaimed)
    return {name: reason for name, reason in reasons.items() if reason}


def choose_checks(
    context: Context, names: Collection[str] | None, shape_measure: Resampler
) -> list[Check]:
    """Build the checks that are named, or else all that apply."""
    applicable = applicable_checks(context)
    inapplicable = [name for name in names or () if name not in applicable]
    if inapplicable:
        raise ValueError(
            f"checks names {listing(inapplicable)}, which this model or these rows do not have. "
            f"The checks that apply are {listing(applicable, 10)}."
        )
    if context.model.is_series:  # its mean is fixed by its lags first
        applicable.sort(key=lambda name: name != "autocorrelation")
    chosen = [name for name in applicable if names is None or name in names]
    classes = _checks_of(context)
    with single_threaded():
        return [
            Distribution(context, shape_measure)
            if classes[name] is Distribution
            else classes[name](context)
            for name in chosen
        ]


def shown_rows(n_rows: int) -> Array:
    """Return the positions of the rows that the figure shows."""
    if n_rows <= MOST_SHOWN:
        return np.arange(n_rows)
    starts = np.linspace(0, n_rows - _SHOWN_BLOCK, MOST_SHOWN // _SHOWN_BLOCK).astype(np.intp)
    return np.add.outer(starts, np.arange(_SHOWN_BLOCK)).ravel()


def _shown_part(stack: ResidualStack) -> ResidualStack:
    return stack.take(slice(None), shown_rows(stack.pearson.shape[1]))


def _flatten(stack: ResidualStack) -> Array:
    """Lay a stack's shown residuals side by side, since the engine takes one row for a sample."""
    fields = [field for field in _shown_part(stack) if field is not None]
    return np.hstack([field.reshape(len(field), -1) for field in fields])


def _unflatten(values: Array, like: ResidualStack) -> ResidualStack:
    """Undo `_flatten`, for residuals that have the fields and shapes of ``like``."""
    fields = {}
    start = 0
    for name, field in _shown_part(like)._asdict().items():
        if field is not None:
            fields[name] = values[:, start : start + field.size].reshape(-1, *field.shape[1:])
            start += field.size
    return ResidualStack(**fields)


@dataclass(frozen=True)
class _Resamples:
    """The task that the engine runs.

    Its row for a resample holds the number of refits that failed before one succeeded, then each
    check's statistics, and then the flattened residuals if it ``keeps_residuals``.
    """

    simulator: AnySimulator
    errors: Errors
    checks: list[Check]
    used: Array
    """The positions of the rows that the checks read."""
    keeps_residuals: bool = False
    key = None

    @lazy
    def work(self) -> float:
        setup = self.errors.setup
        of_simulation = self.simulator.work(setup) + self.errors.source.work(setup)
        return of_simulation + sum(check.work for check in self.checks)

    @property
    def batch_size(self) -> int:
        by_work = batch_size_for(self.work)
        if self.simulator.is_slow:
            return by_work
        by_memory = _MOST_STACKED_VALUES // self.errors.setup.n_samples + 1
        return max(by_work, min(_MOST_STACKED, by_memory))

    @property
    def prefer(self) -> str:
        return "processes" if self.simulator.is_slow else "threads"

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        stack, failures = self._successful_refits(rng, size)
        if len(self.used) != stack.pearson.shape[1]:
            stack = stack.take(slice(None), self.used)
        columns = [failures, *(check.statistics(stack, rng) for check in self.checks)]
        if self.keeps_residuals:
            columns.append(_flatten(stack))
        return np.column_stack(columns)

    def _successful_refits(
        self, rng: np.random.Generator, size: int
    ) -> tuple[ResidualStack, Array]:
        """Return ``size`` resamples, and the number of failed refits before each.

        The user's fit succeeded, so the null is that of the fits that do.
        """
        stacks = []
        failures = np.zeros(size)
        n_done = 0
        at_once = 1 if self.simulator.is_slow else self.simulator.stack_size
        while n_done < size:
            try:
                with without_convergence_warnings():
                    stack = self.simulator.resample(self.errors, rng, min(at_once, size - n_done))
            except RefitError:
                failures[n_done] += 1
                at_once = 1  # or one bad sample would spoil a whole stack again
                if failures[n_done] == _ATTEMPTS:
                    raise
            else:
                stacks.append(stack)
                n_done += len(stack.pearson)
        return ResidualStack.concatenate(stacks), failures


@dataclass(frozen=True)
class _LimitResamples:
    """The engine's task for many normal errors. Its rows are those of `_Resamples`."""

    checks: list[Check]
    n_rows: int
    key = None
    batch_size = _LIMIT_BATCH
    prefer = "threads"

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        draws = LimitDraws(rng, size, self.n_rows)
        failures = np.zeros(size)
        return np.column_stack(
            [failures, *(check.limit_statistics(draws) for check in self.checks)]
        )


def _has_limit(context: Context, checks: list[Check], errors: Errors) -> bool:
    """Tell whether resamples would be many plain normal errors, whose limit every check knows."""
    with single_threaded():
        return (
            len(context.used) >= LIMIT_FROM
            and isinstance(context.model.simulator, KeptErrors)
            and context.model.sensitivity is None
            and context.observed.pearson.shape[2] == 1
            and errors.are_plain
            and not errors.source.altering()
            and errors.setup.law.family._is_a(Normal)
            and all(check.has_limit for check in checks)
        )


def resample(context: Context, checks: list[Check], errors: Errors, engine: Engine) -> Outcome:
    """Run the checks on resamples, as one wait."""
    remedy = _REFIT_REMEDY if context.model.simulator.is_slow else None
    with Wait("resample", 1, remedy, may_stop=engine.stops_early):
        return _resample(context, checks, errors, engine)


def _resample(context: Context, checks: list[Check], errors: Errors, engine: Engine) -> Outcome:
    """Run the checks on resamples: first those that are kept for the figure, then the others."""
    simulator = context.model.simulator
    task: _Resamples | _LimitResamples
    n_kept = min(N_KEPT, engine.n_resamples)
    first_engine = replace(engine, n_resamples=n_kept)

    def forecast(seconds: float) -> None:
        warn_if_slow(engine.n_resamples / n_kept * seconds, _REFIT_REMEDY)

    is_limit = _has_limit(context, checks, errors)
    if is_limit:
        assert isinstance(simulator, KeptErrors)
        task = _LimitResamples(checks, len(context.used))
        first_rows = first_engine.run(task)
        rng = generator(engine.seed, Stream.SAMPLE)
        flattened = _flatten(simulator.independent(errors, rng, n_kept, MOST_SHOWN))
    else:
        task = _Resamples(simulator, errors, checks, context.used)
        first = first_engine.run(
            replace(task, keeps_residuals=True), forecast if simulator.is_slow else None
        )
        n_columns = first.shape[1] - _flatten(context.observed).shape[1]
        first_rows, flattened = np.split(first, [n_columns], axis=1)
    kept = _unflatten(flattened.astype(np.float32), context.observed)

    def outcome_with(later_rows: Array) -> Outcome:
        rows = np.vstack([first_rows, later_rows])
        n_failed = int(rows[:, 0].sum())
        return Outcome(context, checks, rows[:, 1:], kept, n_failed, is_limit)

    def is_enough(later_rows: Array) -> bool:
        so_far = outcome_with(later_rows)
        has_many = simulator.is_slow and len(so_far.resampled) >= _FEWEST_SLOW
        return (has_many and so_far.pvalue < _CLEARLY_SMALL) or so_far.pvalue > _CLEARLY_LARGE

    no_rows = first_rows[:0]
    if engine.n_resamples == n_kept or (engine.stops_early and is_enough(no_rows)):
        return outcome_with(no_rows)
    later = replace(
        engine, n_resamples=engine.n_resamples - n_kept, seed=engine.seed + _SECOND_SEED
    )
    return outcome_with(later.run_until(task, is_enough) if engine.stops_early else later.run(task))


def measure_draws(context: Context, checks: list[Check], draws: ResidualStack) -> Outcome:
    """Run the checks on draws that the user simulated, a few at a time to bound the memory."""
    n_parts = 1 + draws.pearson.size // _MOST_STACKED_VALUES
    rng = np.random.default_rng(0)
    statistics = []
    for samples in np.array_split(np.arange(len(draws.pearson)), n_parts):
        if len(samples):
            stack = draws.take(samples, context.used)
            statistics.append(np.hstack([check.statistics(stack, rng) for check in checks]))
    kept = draws.take(slice(N_KEPT), context.used[shown_rows(len(context.used))])
    return Outcome(context, checks, np.vstack(statistics), kept)
