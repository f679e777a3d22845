"""A test that is ready to run, and the writing of its result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.null._completions import CompletionSummary, summarize_completions
from skgof._gof.null._effect import effect_sizes
from skgof._gof.null._model_checks import ModelChecks
from skgof._gof.null._notes import alarms_of, explanations, notes
from skgof._gof.null._representative import Choice, choose_completion, completed
from skgof._gof.results._result import GoFResult
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._new_rows import plain
from skgof._utils._cache import lazy
from skgof._utils._waiting import as_one_wait
from skgof.methods import Exact
from skgof.methods._base import Outcome, Words

_SCOPE = (
    "This pass is about the errors' distribution alone. check_model, or checks='all', also looks "
    "for a missed signal, an uneven spread and more."
)


@dataclass(frozen=True)
class Procedure(Bootstrap):
    """What an estimator hands to `test`, and to the tables and the plots."""

    checks_of: Callable[["Procedure"], ModelChecks] | None = None
    """For a model's residuals. It is a function, so that the checks follow changed settings."""

    @lazy
    def checks(self) -> ModelChecks | None:
        return None if self.checks_of is None else self.checks_of(self)

    @property
    def deciding_checks(self) -> ModelChecks | None:
        """The checks, if their verdict takes the place of this test's."""
        return self.checks if self.checks is not None and self.checks.decide else None

    @lazy
    def _choice(self) -> Choice | None:
        return None if self.data.completion is None else choose_completion(self)

    @lazy
    def _chosen(self) -> "Procedure | None":
        return None if self._choice is None else completed(self, self._choice.which)

    @property
    def representative(self) -> "Procedure":
        """The test that gives the verdict: where values were drawn, that of one completion."""
        return self._chosen or self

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
        fit = data.fit.with_spherical_law(data.rows)
        data = replace(data, fit=fit, source=plain(FromLaw(), data.setup))
        return replace(self, data=data, method=Exact(), null="auto")

    def statistic(self) -> float:
        checks = self.deciding_checks
        if self._chosen is not None:
            return self._chosen.statistic()
        return super().statistic() if checks is None else checks.statistic()

    def is_rejected(self) -> bool:
        checks = self.deciding_checks
        if self._chosen is not None:
            return self._chosen.is_rejected()
        return self.pvalue(self.observed) <= LEVEL if checks is None else checks.is_rejected()

    @as_one_wait
    def run(self) -> GoFResult:
        if self.deciding_checks is not None:
            return self.deciding_checks.result()
        self.check_work(self.engine.n_resamples)
        test = self.representative
        return test._result(summarize_completions(self, self._choice, test.pvalue(test.observed)))

    def _result(self, completions: CompletionSummary) -> GoFResult:
        data = self.data
        value, reference = self.compare(self.observed)
        is_rejected = self.is_rejected()
        words = self._words()
        oddities = tuple(found.text for found in explanations(self, is_rejected))
        remarks = notes(self, *oddities)
        effect_size, least_effect_size = effect_sizes(self)
        is_bound = is_rejected and effect_size == 0
        return GoFResult._build(
            value,
            reference,
            data.rows,
            null=self.plan.null,
            effect_size=least_effect_size if is_bound else effect_size,
            _effect_is_bound=is_bound,
            _lines=words.lines,
            _alarms=tuple(alarms_of(self, oddities)),
            _scope=_SCOPE if data.are_residuals and not is_rejected else "",
            _headlines=data.headlines(),
            hypothesis=data.describe(),
            method=words.name,
            details=words.details | data.details | completions.details,
            notes=(*remarks, *completions.notes, *filter(None, [words.note])),
            approximation=self._approximation(),
        )

    def _words(self) -> Words:
        """What the method says of itself and of its components."""
        data = self.data
        resampled = self.resampled if self.plan.resampled else None
        is_plain = not (data.source.altering() or data.are_scores)
        labels = data.rows.column_labels()
        outcome = Outcome(self.plan.setup, self.batch, self.observed, resampled, is_plain, labels)
        return self.method._words(outcome)

    def _approximation(self) -> str:
        """Where the p-value comes from, in words."""
        n_resamples = len(self.resampled) if self.plan.resampled else 0
        text = self.plan.describe(n_resamples, self.data.source)
        if n_resamples and self.task.is_rotation:
            text += ", rotations of the data"
        if 0 < n_resamples < self.engine.n_resamples:
            text += "; stopped early"
        return text
