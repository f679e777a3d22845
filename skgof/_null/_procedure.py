"""The one road from checked rows and their estimates to a result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._estimation._sampled import SampledLaw
from .._estimation._setup import Batch
from .._estimation._singular import principal_frame
from .._inputs._limits import check_memory, check_work
from .._numerics._pairwise import squared_radii
from .._results._reference import Limit, Reference, Simulated
from .._results._result import GoFResult, effect_size
from .._runtime._cache import lazy
from .._runtime._process import single_threaded
from .._runtime._random import observed_generator
from .._sources._law import FromLaw
from .._sources._new_rows import plain
from .._sources._ranked import Ranked
from .._sources._rounded import Rounded
from .._types import Array
from ..exceptions import _warn
from ..kernels import _resolve_kernel
from ..methods import Exact
from ..methods._base import Combined, Findings, Method, WithLimit, cost_of, words_of
from ..methods._kernel_mean import kernel_mean
from ..methods._requirements import is_classical
from ._engine import Engine
from ._explanations import Explanation, explain_table, explain_ties
from ._observed import ObservedRows
from ._plan import ReferencePlan, choose_plan, is_far_from_limit
from ._resampler import Resampler, statistics
from ._ties import coarse_columns, false_rejections, has_ties
from ._wide_effect import effect_by_column

_ENOUGH_BEYOND = 20
"""A run may stop once so many resamples have reached the statistic."""
_CLEARLY_LARGE = 0.15


@dataclass(frozen=True)
class Procedure:
    """A method and a null, applied to some rows. Each step is computed once, when it is needed."""

    data: ObservedRows
    method: Method
    null: str
    engine: Engine

    @lazy
    def plan(self) -> ReferencePlan:
        with single_threaded():
            return choose_plan(self.method, self.data.setup, self.null, self.data.source)

    def about(self, subject: str, **changes: Any) -> "Procedure":
        """The same test, of rows that came about in another way."""
        return replace(self, data=replace(self.data, subject=subject, **changes))

    def adding(self, subject: str, notes: Iterable[str], warnings: Iterable[str]) -> "Procedure":
        """The same test, with more to tell its reader."""
        data = self.data
        return self.about(
            subject, notes=(*data.notes, *notes), warnings=(*data.warnings, *warnings)
        )

    def in_full(self) -> "Procedure":
        """The same test, with a fixed number of resamples: fewer, if each is slow."""
        engine = self.engine
        if engine.stops_early:
            count = 199 if self.data.source.prefers_processes else engine.n_resamples
            engine = replace(engine, n_resamples=count, stops_early=False)
        return replace(self, engine=engine)

    def unchecked(self) -> "Procedure":
        """The same test, with no warning that the rows look dependent."""
        return self.about(self.data.subject, dependence="independent")

    @property
    def resample_work(self) -> float:
        resampled = self.plan.resampled
        if resampled is None or self.plan.far_rows:
            return 0.0
        return Resampler(self.method, resampled, self.data.source).work

    def check_work(self, n_resamples: int) -> None:
        setup = self.plan.setup
        work = self.resample_work
        total = cost_of(self.method, setup).work + work * n_resamples
        check_work(total, setup.n_samples, setup.hypothesis.cheaper)

    @property
    def batch(self) -> Batch:
        """The user's rows, as a stack of one."""
        rows, setup = self.data.standardized, self.plan.setup
        rng = observed_generator(self.engine.seed, rows)
        frame = self.data.fit.root if setup.hypothesis.is_elliptical else None
        return Batch(rows[None], None, setup, setup.law, rng, frame=frame)

    @lazy
    def task(self) -> Resampler:
        """What makes one resample. It knows the user's columns only if it must."""
        data, setup = self.data, self.plan.resampled or self.plan.setup
        task, is_plain = Resampler(self.method, setup, data.source), not data.source.describe()
        needs_columns = cost_of(self.method, setup).sees_columns or setup.hypothesis.n_columns
        if not setup.hypothesis.is_elliptical or (is_plain and not needs_columns):
            return task
        frame = data.fit.root
        if not data.source.depends_on_data:
            with single_threaded():
                frame = principal_frame(data.fit, data.standardized)
        return replace(task, frame=frame, is_rotation=is_plain and is_classical(setup))

    @lazy
    def observed(self) -> Array:
        """The method's components for the user's rows, always in double precision."""
        self.check_work(0)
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
        assert self.plan.resampled is not None
        self.check_work(self.engine.n_resamples)
        source = self.data.source
        check_memory(self.engine.n_resamples, len(self.observed))
        task = self.plan.far_rows or self.task
        if self.engine.n_resamples >= 99 and task is self.task:
            task = self.task.at_lowest_precision(self.engine.n_resamples)
        if not self.engine.stops_early:
            return self.engine.run(task, source.forecast if source.prefers_processes else None)
        values = self.engine.run_until(task, lambda so_far: self._stop(so_far) is not None)
        return values[: self._stop(values)]

    def _stop(self, simulated: Array) -> int | None:
        """The number of these resamples after which the p-value is clearly large, if it is."""
        values = self._statistics(self.observed, simulated[:, :-1])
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
        return self._simulated[:, :-1]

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

    def run(self) -> GoFResult:
        self.check_work(self.engine.n_resamples)
        plan = self.plan
        value, reference = self.compare(self.observed)
        words = words_of(self.method, self._findings())
        count = len(self.resampled) if plan.resampled else 0
        is_rejected = reference.pvalue(value) <= 0.05
        notes = self.notes(*(each.text for each in self.explanations(is_rejected)))
        size, least = self._effect_size()
        is_bound = is_rejected and size == 0
        return GoFResult._build(
            value,
            reference,
            self.data.rows,
            null=plan.null,
            effect_size=least if is_bound else size,
            _effect_is_bound=is_bound,
            _lines=words.lines,
            hypothesis=self.data.describe(),
            method=words.name,
            details=words.details | self.data.details,
            notes=(*notes, *filter(None, [words.note])),
            road=plan.describe(count, self.data.source)
            + ", rotations of the data" * (count > 0 and self.task.is_rotation)
            + "; stopped early" * (0 < count < self.engine.n_resamples),
        )

    def _findings(self) -> Findings:
        data, resampled = self.data, self.resampled if self.plan.resampled else None
        is_plain = not (data.source.describe() or data.claim)
        labels = data.rows.column_labels()
        return Findings(self.plan.setup, self.batch, self.observed, resampled, is_plain, labels)

    def by_default(self, n_resamples: int) -> "Procedure":
        """A short run of the default test on the same rows, taken as independent and exact."""
        data = self.data
        if data.source.depends_on_data:
            data = replace(data, source=plain(FromLaw(), data.setup))
        return Procedure(data, Exact(), "auto", Engine(n_resamples, 0, reuse=True))

    def _effect_size(self) -> tuple[float, float]:
        """That of the data, and the least that could be told from chance."""
        setup, law = self.plan.setup, self.data.fit.law
        if setup.is_wide:
            with single_threaded():
                return effect_by_column(self.batch)
        if setup.hypothesis.is_elliptical and not isinstance(self.method, Exact):
            # Sizes compare across methods. What rounding or dependence alone gives is no effect.
            test, source = self.by_default(49), self.data.source
            if source.describe():
                errors = [layer for layer in source.layers() if layer.description][-1]
                test = test.about(self.data.subject, source=errors)
            return test._effect_size()
        value, reference = self.compare(self.observed)
        profile = _resolve_kernel(getattr(self.method, "kernel", None))._profile(law.bandwidth)
        if isinstance(law, SampledLaw):
            scale = law.kernel_mean(profile)
        else:
            scale = kernel_mean(law, profile).expected
        edge = reference.critical_value(max(0.05, reference.floor)) - reference.offset
        size, least = (
            effect_size(x - reference.mean(), setup.n_samples, scale) for x in (value, edge)
        )
        return size, least

    def explanations(self, is_rejected: bool) -> list[Explanation]:
        """The findings that bear on the p-value."""
        found = explain_table(self.data, is_rejected)
        if any(each.kind == "constant sum" for each in found):
            return found  # its rounding is what would look like harmful ties
        return found + self._ties(is_rejected)

    def _ties(self, is_rejected: bool) -> list[Explanation]:
        """If ties that the source does not make would alone make a true null fail."""
        data, test, layers = self.data, self, self.data.source.layers()
        if any(isinstance(s, Ranked) for s in layers) or not has_ties(data.rows):
            return []
        if not data.fit.hypothesis.is_elliptical:
            reference = data.fit.law.sampler(np.random.default_rng(0), 500)  # type: ignore[attr-defined]
            is_continuous = [len(np.unique(column)) == 500 for column in reference.T]
            is_coarse = coarse_columns(data.rows) & is_continuous & is_rejected
            return [explain_ties(data, is_coarse, None)] if is_coarse.any() else []
        if self.plan.setup.is_wide:
            is_coarse = coarse_columns(data.rows)
            return [explain_ties(data, is_coarse, None)] if is_coarse.any() else []
        if data.source.describe() or self.engine.stops_early or data.claim:
            test = self.by_default(199)
            if cost_of(self.method, self.plan.setup).sees_columns and not data.claim:
                test = replace(test, method=self.method)
        setup, floor = test.plan.setup, test.compare(test.observed)[1].floor
        n_train = setup.n_train and min(setup.n_train, max(20_000, 10 * setup.n_samples))
        task = Resampler.plain(test.method, replace(setup, n_train=n_train))
        task = replace(task, frame=data.fit.root)
        steps = next((layer.steps for layer in layers if isinstance(layer, Rounded)), None)
        repeated = any(each.kind == "repeated rows" for each in data.screening.of_ties)
        with single_threaded():
            found = false_rejections(data.rows, data.fit, task, test.pvalue, floor, steps, repeated)
        return [explain_ties(data, found[1], found[0])] if found else []

    def notes(self, *warnings: str) -> tuple[str, ...]:
        """What the reader of the p-value should know. The graver ones are also warnings."""
        data, plan, setup = self.data, self.plan, self.plan.setup
        alarms = [*data.warnings, *(layer.warning for layer in data.source.layers()), *warnings]
        if (
            plan.null == "asymptotic"
            and not plan.far_rows
            and is_far_from_limit(self.method, setup)
        ):
            alarms.append(
                "The limit law is a poor guide with so few rows for the dimension, or with such "
                "heavy tails or so sharp a peak. Use null='auto' or 'bootstrap'."
            )
        for message in filter(None, alarms):
            _warn(message)

        if plan.resampled and (n_failed := np.count_nonzero(self._simulated[:, -1])):
            alarms.append(
                f"The estimates did not converge in {n_failed:,} of {len(self.resampled):,} "
                f"resamples, which {setup.hypothesis.on_failure}."
            )
            _warn(alarms[-1], ConvergenceWarning)
        return (
            *data.rows.notes,
            *data.notes,
            *filter(None, [*alarms, *data.fit.notes(setup.n_fitted)]),
        )
