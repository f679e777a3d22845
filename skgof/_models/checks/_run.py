"""All the checks of a model, from one set of resamples and under one p-value."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._gof.null._engine import Engine, batch_size_for
from skgof._gof.null._forecast import warn_if_slow
from skgof._gof.null._resampler import Resampler
from skgof._models.adapters._base import Errors, ModelAdapter, RefitError, ResidualStack
from skgof._models.checks._autocorrelation import Autocorrelation
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._bias import Bias
from skgof._models.checks._calibration import Calibration
from skgof._models.checks._dispersion import Dispersion
from skgof._models.checks._distribution import Distribution
from skgof._models.checks._missed_signal import MissedSignal
from skgof._models.checks._outliers import Outliers
from skgof._models.checks._random_effects import RandomEffects
from skgof._models.checks._uneven_spread import UnevenSpread
from skgof._models.checks._zeros import Zeros
from skgof._utils._cache import lazy
from skgof._utils._messages import listing
from skgof._utils._process import single_threaded, without_convergence_warnings
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array
from skgof.methods._combination import step_down

CHECKS: dict[str, type[Check]] = {
    each.name: each
    for each in (
        Bias,
        Calibration,
        MissedSignal,
        Zeros,
        Outliers,
        Dispersion,
        UnevenSpread,
        Autocorrelation,
        RandomEffects,
        Distribution,
    )
}
"""In the order of mending, where mending either of two would do as much."""

N_KEPT, MOST_SHOWN = 79, 4000
"""Resamples whose residuals are kept for the figure's bands, and the rows of each."""
_ATTEMPTS = 20


def choose_checks(
    context: Context, names: Collection[str] | None, resampler: Resampler
) -> list[Check]:
    """Those that are named, or else all that apply."""
    apply = [name for name, kind in CHECKS.items() if kind.applies(context)]
    if others := [name for name in names or () if name not in apply]:
        raise ValueError(
            f"checks names {listing(others)}, which this model or these rows do not have. The "
            f"checks that apply are {listing(apply, 10)}."
        )
    if context.model.is_series:  # its mean is mended by its lags first
        apply.sort(key=lambda name: name != "autocorrelation")
    with single_threaded():
        return [
            Distribution(context, resampler) if name == "distribution" else CHECKS[name](context)
            for name in apply
            if names is None or name in names
        ]


def shown_rows(n: int) -> Array:
    """Blocks of neighbours."""
    if n <= MOST_SHOWN:
        return np.arange(n)
    return np.add.outer(
        np.linspace(0, n - 500, MOST_SHOWN // 500).astype(np.intp), np.arange(500)
    ).ravel()


def _flat(stack: ResidualStack) -> Array:
    parts = stack.take(slice(None), shown_rows(stack.pearson.shape[1]))
    return np.hstack([each.reshape(len(each), -1) for each in parts if each is not None])


def _unflat(values: Array, like: ResidualStack) -> ResidualStack:
    fields, start = list[Any](), 0
    for each in like.take(slice(None), shown_rows(like.pearson.shape[1])):
        size = 0 if each is None else each.size
        fields.append(
            None if each is None else values[:, start : start + size].reshape(-1, *each.shape[1:])
        )
        start += size
    return ResidualStack(*fields)


@dataclass(frozen=True)
class _Resamples:
    """A task for the engine: failed refits, the checks' statistics, and any kept residuals."""

    adapter: ModelAdapter
    errors: Errors
    checks: list[Check]
    used: Array
    keeps: bool = False
    key = None

    @lazy
    def work(self) -> float:
        setup = self.errors.setup
        own = self.adapter.work(setup) + self.errors.source.work(setup)
        return own + sum(check.work for check in self.checks)

    @property
    def batch_size(self) -> int:
        # A product with the patterns is quickest for many samples at once.
        return max(
            batch_size_for(self.work),
            1 if self.adapter.is_slow else min(16, 2**21 // self.errors.setup.n_samples + 1),
        )

    @property
    def prefer(self) -> str:
        return "processes" if self.adapter.is_slow else "threads"

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        stacks, failures, most = list[ResidualStack](), np.zeros(size), self.adapter.stack_size
        done, most = 0, 1 if self.adapter.is_slow else most
        while done < size:
            try:  # the user's fit succeeded, so the null is that of the fits that do
                with without_convergence_warnings():
                    stacks.append(self.adapter.resample(self.errors, rng, min(most, size - done)))
                done += len(stacks[-1].pearson)
            except RefitError:
                failures[done] += 1
                most = 1
                if failures[done] == _ATTEMPTS:
                    raise
        fields: Any = (
            None if each[0] is None else np.concatenate(each) for each in zip(*stacks, strict=True)
        )
        stack = ResidualStack(*fields)
        stack = (
            stack
            if len(self.used) == stack.pearson.shape[1]
            else stack.take(slice(None), self.used)
        )
        columns = [failures, *(check.statistics(stack, rng) for check in self.checks)]
        return np.column_stack([*columns, _flat(stack)] if self.keeps else columns)


@dataclass(frozen=True)
class Outcome:
    """The statistics of the user's residuals, among those of the resamples."""

    context: Context
    checks: list[Check]
    resampled: Array
    kept: ResidualStack
    """Some resamples, on the `shown_rows`."""
    n_failed: int = 0

    @classmethod
    def of_draws(cls, context: Context, checks: list[Check], draws: ResidualStack) -> "Outcome":
        parts = np.array_split(np.arange(len(draws.pearson)), 1 + draws.pearson.size // 2**21)
        rng, stacks = (
            np.random.default_rng(0),
            (draws.take(each, context.used) for each in parts if len(each)),
        )
        resampled = np.vstack(
            [np.hstack([check.statistics(each, rng) for check in checks]) for each in stacks]
        )
        return cls(
            context,
            checks,
            resampled,
            draws.take(slice(N_KEPT), context.used[shown_rows(len(context.used))]),
        )

    @classmethod
    def of(cls, context: Context, checks: list[Check], errors: Errors, engine: Engine) -> "Outcome":
        adapter = context.model.adapter
        task, count = (
            _Resamples(adapter, errors, checks, context.used),
            min(N_KEPT, engine.n_resamples),
        )
        share = engine.n_resamples / count
        forecast = (lambda seconds: warn_if_slow(share * seconds)) if adapter.is_slow else None
        first = replace(engine, n_resamples=count).run(replace(task, keeps=True), forecast)
        width = first.shape[1] - _flat(context.observed).shape[1]
        values, kept = (
            first[:, :width],
            _unflat(first[:, width:].astype(np.float32), context.observed),
        )

        def outcome(more: Array) -> "Outcome":
            both = np.vstack([values, more])
            return cls(context, checks, both[:, 1:], kept, int(both[:, 0].sum()))

        def is_enough(more: Array) -> bool:
            so_far = outcome(more)
            is_certain = adapter.is_slow and len(so_far.resampled) >= 199 and so_far.pvalue < 0.006
            return is_certain or so_far.pvalue > 0.15

        if engine.n_resamples == count or (engine.stops_early and is_enough(values[:0])):
            return outcome(values[:0])
        rest = replace(engine, n_resamples=engine.n_resamples - count, seed=engine.seed + 2**130)
        return outcome(rest.run_until(task, is_enough) if engine.stops_early else rest.run(task))

    def _statistics(self, residuals: ResidualStack) -> list[Array]:
        with single_threaded():
            return [
                each.statistics(residuals, generator(0, Stream.OBSERVED)) for each in self.checks
            ]

    @lazy
    def _observed(self) -> list[Array]:
        return self._statistics(self.context.observed)

    @lazy
    def _nulls(self) -> list[Array]:
        return np.split(
            self.resampled, np.cumsum([each.shape[1] for each in self._observed])[:-1], axis=1
        )

    def _evidence(self, own: list[Array]) -> Array:
        """A row for the given sample and for each resample, and a column for each check."""
        trios = zip(self.checks, own, self._nulls, strict=True)
        return np.column_stack([check.evidence(np.vstack([a, b])) for check, a, b in trios])

    @lazy
    def evidence(self) -> Array:
        weights = np.array([check.weight for check in self.checks])
        return np.asarray(self._evidence(self._observed) + np.log(weights / weights.sum()))

    @lazy
    def pvalues(self) -> dict[str, float]:
        """Each is adjusted for the other checks, by Westfall and Young's method."""
        return dict(
            zip((each.name for each in self.checks), step_down(self.evidence).tolist(), strict=True)
        )

    @property
    def pvalue(self) -> float:
        return min(self.pvalues.values())

    @lazy
    def assessments(self) -> dict[str, Assessment]:
        pairs = zip(self.checks, self._nulls, strict=True)
        with single_threaded():
            return {check.name: check.assess(self.context.observed, null) for check, null in pairs}

    @lazy
    def left_after(self) -> dict[str, dict[str, float]]:
        """For each check that fails, the evidence for every check once its fault is mended."""
        failed = [name for name, pvalue in self.pvalues.items() if pvalue <= 0.05]
        left = (
            self._evidence(self._statistics(self.assessments[name].mended))[0] for name in failed
        )
        return {
            name: dict(zip(self.pvalues, each.tolist(), strict=True))
            for name, each in zip(failed, left, strict=True)
        }

    @lazy
    def failed(self) -> list[str]:
        """One fault sets off other checks too, so the first is the one that explains most."""

        before = dict(zip(self.pvalues, self._evidence(self._observed)[0], strict=True))

        def burden(name: str) -> float:
            # Of two faults that are both clear and both remain, the order of mending decides.
            # A fault is not held to blame for what its mending brings to light.
            left = np.array([min(self.left_after[name][x], before[x]) for x in self.left_after])
            return np.log1p((left - 3.5).clip(0, 4)).sum() + 0.1 * list(self.left_after).index(name)

        # A large fault of the mean that no other mending removes comes first.
        mean = "missed signal"
        leads = mean in self.left_after and self.assessments[mean].size >= 0.1
        leads = leads and all(x[mean] > 7.5 for name, x in self.left_after.items() if name != mean)
        return sorted(
            self.left_after, key=lambda name: (not (leads and name == mean), burden(name))
        )

    def follows_from_first(self, name: str) -> bool:
        return name != self.failed[0] and self.left_after[self.failed[0]][name] < 4.5

    @property
    def effect_size(self) -> float:
        """How far mending the worst fault would move the residuals, in standard deviations."""
        name = self.failed[0] if self.failed else min(self.pvalues, key=self.pvalues.__getitem__)
        before, after = self.context.observed.pearson, self.assessments[name].mended.pearson
        return float(np.sqrt(np.square(after - before).mean() / max(before.var(), 1e-300)))
