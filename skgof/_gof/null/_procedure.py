"""A test that is ready to run, and the writing of its result."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._completions import other_completions
from skgof._gof.null._effect import effect_sizes
from skgof._gof.null._notes import explanations, notes
from skgof._gof.results._result import GoFResult
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._new_rows import plain
from skgof.methods import Exact
from skgof.methods._base import Outcome

_SCOPE = (
    "This pass is about the errors' distribution alone. check_model, or checks='all', also looks "
    "for a missed signal, an uneven spread and more."
)


class Procedure(Bootstrap):
    """What an estimator hands to `test`, and to the tables and the plots."""

    def adding(self, subject: str, notes: Iterable[str], warnings: Iterable[str]) -> Self:
        """The same test, with more to tell its reader."""
        data = self.data
        return self.about(
            subject, notes=(*data.notes, *notes), warnings=(*data.warnings, *warnings)
        )

    def unchecked(self) -> Self:
        """The same test, with no warning that the rows look dependent."""
        return self.about(self.data.subject, dependence="independent")

    def with_spherical_law(self) -> Self:
        """The same hypothesis, in the form that the diagnosis and the plots need."""
        data = self.data
        if data.setup.offers.spherical_law:
            return self
        data = replace(
            data, fit=data.fit.with_spherical_law(data.rows), source=plain(FromLaw(), data.setup)
        )
        return replace(self, data=data, method=Exact(), null="auto")

    def is_rejected(self) -> bool:
        return self.pvalue(self.observed) <= 0.05

    def run(self) -> GoFResult:
        self.check_work(self.engine.n_resamples)
        data, plan, (value, reference) = self.data, self.plan, self.compare(self.observed)
        resampled, is_rejected = self.resampled if plan.resampled else None, self.is_rejected()
        is_plain, labels = (
            not (data.source.altering() or data.are_scores),
            data.rows.column_labels(),
        )
        words = self.method._words(
            Outcome(plan.setup, self.batch, self.observed, resampled, is_plain, labels)
        )
        remarks = notes(self, *(each.text for each in explanations(self, is_rejected)))
        counts, spread = other_completions(self)
        size, least = effect_sizes(self)
        is_bound, count = is_rejected and size == 0, 0 if resampled is None else len(resampled)
        approximation = plan.describe(count, data.source)
        if count and self.task.is_rotation:
            approximation += ", rotations of the data"
        if 0 < count < self.engine.n_resamples:
            approximation += "; stopped early"
        return GoFResult._build(
            value,
            reference,
            data.rows,
            null=plan.null,
            effect_size=least if is_bound else size,
            _effect_is_bound=is_bound,
            _lines=words.lines,
            _scope=_SCOPE if data.regressed and not is_rejected else "",
            hypothesis=data.describe(),
            method=words.name,
            details=words.details | data.details | counts,
            notes=(*remarks, *spread, *filter(None, [words.note])),
            approximation=approximation,
        )
