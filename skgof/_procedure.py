"""The one road from validated rows and a fitted law to a result."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._design import Batch, Design
from ._estimation import Fit, shape_note
from ._kernel_mean import kernel_mean
from ._limits import check_work
from ._null._engine import Engine
from ._null._reference import Limit, Reference, Simulated
from ._null._resampler import Resampler, Source, statistics
from ._null._road import Road, choose_road, is_far_from_limit
from ._null._ties import ties_warning
from ._pairwise import squared_radii
from ._result import GoFResult, effect_size
from ._utils.cache import lazy
from ._utils.process import single_threaded
from ._utils.random import observed_generator
from ._utils.types import Array
from ._validation import Rows
from .exceptions import _warn
from .methods import Exact
from .methods._base import Method

_ESTIMATORS = {"moments": "by moments", "ml": "by maximum likelihood", "robust": "robustly"}


@dataclass(frozen=True)
class Sample:
    """Rows to test, and how they came about."""

    rows: Rows
    fit: Fit
    n_train: int | None = None
    source: Source | None = None
    subject: str = "rows"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @lazy
    def standardized(self) -> Array:
        with single_threaded():
            return self.fit.standardize(self.rows)

    @property
    def design(self) -> Design:
        return Design(self.fit.model, self.fit.law, len(self.rows.values), self.n_train)

    def hypothesis(self) -> str:
        model = self.fit.model
        is_estimated = {"location": model.fit_location, "scatter": model.fit_scatter}
        if model.family._is_free:
            is_estimated[str(model.family._shape)] = True
        known = [name for name, estimated in is_estimated.items() if not estimated]
        *others, last = [name for name in is_estimated if name not in known] or [""]
        clauses = [f"known {' and '.join(known)}"] if known else []
        if last:
            names = " and ".join(filter(None, [", ".join(others), last]))
            origin = f" from {self.n_train:,} other rows" if self.n_train else ""
            clauses.append(f"{names} estimated {_ESTIMATORS[model.estimation]}{origin}")
        law = self.fit.family._describe()
        return f"the {self.subject} follow a {law} law, with {', and '.join(clauses)}"


@dataclass(frozen=True)
class Procedure:
    """A method and a null, applied to a sample."""

    sample: Sample
    method: Method
    null: str
    engine: Engine

    @lazy
    def road(self) -> Road:
        refits = self.sample.source is not None
        with single_threaded():
            return choose_road(self.method, self.sample.design, self.null, refits=refits)

    def check_work(self, n_resamples: int) -> None:
        road = self.road
        work = (
            Resampler(self.method, road.resampled, self.sample.source).work if road.resampled else 0
        )
        remedy = "Use method='exact' or 'adaptive' with null='auto', or fewer resamples."
        total = self.method._work(road.design) + work * n_resamples
        check_work(total, road.design.n_samples, remedy)

    @property
    def batch(self) -> Batch:
        """The user's rows, as a stack of one."""
        rows, design = self.sample.standardized, self.road.design
        rng = observed_generator(self.engine.seed, rows)
        return Batch(rows[None], self.sample.fit.whitener[None], design, design.law, rng)

    @lazy
    def observed(self) -> Array:
        """The method's components for the user's rows, always in double precision."""
        self.check_work(0)
        sample = self.sample
        with single_threaded():
            components: Array = statistics(self.method, self.batch)[0]
        if not np.isfinite(components).all():
            farthest = int(np.argmax(squared_radii(sample.standardized)))
            raise ValueError(
                f"{sample.rows.name_row(farthest)} is so far out that {self.method._label()} "
                "overflows. Correct or drop the row, or use method='exact'."
            )
        return components

    @lazy
    def _simulated(self) -> Array:
        assert self.road.resampled is not None
        self.check_work(self.engine.n_resamples)
        source = self.sample.source
        task = Resampler(self.method, self.road.resampled, source)
        if self.engine.n_resamples >= 99:
            task = task.at_lowest_precision()
        return self.engine.run(task, source.forecast if source else None)

    @property
    def resampled(self) -> Array:
        """The components of each resample."""
        return self._simulated[:, :-1]

    def compare(self, components: Array) -> tuple[float, Reference]:
        """A sample's statistic, less the offset, and what to compare it with."""
        design, offset = self.road.design, self.method._offset(self.road.design)
        if self.road.limit is not None:
            return self.method._limit_statistic(components, design), Limit(self.road.limit, offset)
        values = self.method._combine(np.vstack([components, self.resampled]))
        return float(values[0]), Simulated(values[1:], offset)

    def pvalue(self, components: Array) -> float:
        value, reference = self.compare(components)
        return reference.pvalue(value)

    def statistic(self) -> float:
        """Without resampling, unless the method ranks its components among the resamples'."""
        value = self.observed[0]
        if self.method._n_components > 1:
            value = self.compare(self.observed)[0]
        return float(value + self.method._offset(self.road.design))

    def run(self) -> GoFResult:
        self.check_work(self.engine.n_resamples)
        road, sample = self.road, self.sample
        value, reference = self.compare(self.observed)
        return GoFResult._build(
            value,
            reference,
            sample.rows,
            null=road.null,
            effect_size=self._effect_size(),
            hypothesis=sample.hypothesis(),
            method=self.method._describe(road.design),
            details=self.method._details(self.observed, road.design, road.limit is not None),
            notes=self.notes(self.ties(reference.floor)),
            road=road.describe(self.engine.n_resamples),
        )

    def by_default(self, n_resamples: int) -> "Procedure":
        """A short run of the default test on the same rows, with no refit."""
        sample = self.sample if self.sample.source is None else replace(self.sample, source=None)
        return Procedure(sample, Exact(), "auto", Engine(n_resamples, 0, reuse=True))

    def _effect_size(self) -> float:
        if not isinstance(self.method, Exact):
            return self.by_default(49)._effect_size()  # so that sizes compare across methods
        value, reference = self.compare(self.observed)
        design = self.road.design
        scale = kernel_mean(design.law, self.method._profile(design, design.law)).expected
        return effect_size(value - reference.mean(), design.n_samples, scale)

    def ties(self, floor: float) -> str:
        """A warning, if the ties in the rows would alone make a true null fail."""
        design = self.road.design
        n_train = design.n_train and min(design.n_train, max(20_000, 10 * design.n_samples))
        task = Resampler(self.method, replace(design, n_train=n_train))
        with single_threaded():
            return ties_warning(self.sample.rows, self.sample.fit, task, self.pvalue, floor)

    def notes(self, *warnings: str) -> tuple[str, ...]:
        """What the reader of the p-value should know. The graver ones are also warnings."""
        sample, road, fit = self.sample, self.road, self.sample.fit
        design = road.design
        alarms = [*sample.warnings, *warnings]
        if road.null == "asymptotic" and is_far_from_limit(self.method, design):
            alarms.append(
                "The limit law is a poor guide with so few rows for the dimension, or with such "
                "heavy tails or so sharp a peak. Use null='auto' or 'bootstrap'."
            )
        for message in filter(None, alarms):
            _warn(message)

        n_failed = 0 if road.resampled is None else int(self._simulated[:, -1].sum())
        if n_failed:
            alarms.append(
                f"The estimates did not converge in {n_failed:,} of {self.engine.n_resamples:,} "
                "resamples, which kept their last values. More rows or another estimation help."
            )
            _warn(alarms[-1], ConvergenceWarning)
        if not fit.converged:
            alarms.append("The estimates for the data did not converge.")
        if fit.model.is_classical and fit.law.centre_index < 0.5:
            alarms.append(
                "The law has so sharp a peak that moment estimates leave the test little power. "
                "estimation='robust', with a given shape, has more."
            )
        if fit.model.family._is_free:
            alarms.append(shape_note(fit.family, design.n_fitted, design.n_features) or "")
        return (*sample.notes, *filter(None, [*alarms, self.method._note(design)]))
