"""The check of one model: its resamples, its checks and its notes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from skgof._data._rows import Rows
from skgof._gof.null._notes import explanations
from skgof._gof.null._procedure import Procedure
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel
from skgof._models._piles import about_piles
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.checks._base import MOST_ROWS, Context
from skgof._models.checks._outcome import Outcome
from skgof._models.checks._run import applicable_checks, choose_checks, measure_draws, resample
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._models.simulators._draws import GivenDraws
from skgof._utils._cache import lazy
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.exceptions import _warn

_INDEPENDENT_ONLY = ("categorical", "Tweedie", "poisson", "nbinom", "binom", "genpoisson")
"""Distributions with steps, whose residuals do not show how dependent their normal scores are."""
_MANY_FAILURES = 0.1
"""Failed refits beyond this share of the resamples get a warning. By judgement."""
_FEWEST_RESAMPLES = 19
"""By theory: with fewer, no p-value reaches 5%."""
_RESAMPLES_FOR_TIES = 199
"""Of the short test that asks if ties alone would be rejected. By judgement."""


@dataclass(frozen=True)
class ModelCheck:
    """A model that is ready to be checked. Every kind of model ends up as one of these."""

    model: FittedModel
    errors: ErrorModel
    names: tuple[str, ...] | None = None
    """The checks to run. None runs all that apply."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    why_unordered: str = ""
    """Why neighbouring rows must not be compared, if the adapter knows a reason."""
    additive_test: Procedure | None = None
    """The test of additive errors, which can tell whether tied targets spoil them."""
    advisor: Callable[[], Advisor | None] | None = None
    estimates: Callable[[], Estimates | None] | None = None
    """These two build what only a report needs, if the adapter has it."""

    def warning_of(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_rows(self, targets: Rows) -> Self:
        """Return the same check, with other labels, groups or positions for its rows."""
        tested = replace(self.model.tested, targets=targets)
        return replace(self, model=replace(self.model, tested=tested))

    def at(self, coordinates: Array) -> Self:
        """Return the same check, with the time or the place of each of its rows."""
        tested = replace(self.model.tested, coordinates=coordinates)
        return replace(self, model=replace(self.model, tested=tested))

    @lazy
    def _context(self) -> Context:
        return Context(self.model, self.errors.dependence, self.why_unordered)

    @property
    def applicable(self) -> list[str]:
        """The names of the checks that could run."""
        return applicable_checks(self._context)

    @lazy
    def outcome(self) -> Outcome:
        """The checks' statistics among those of the resamples. Reading it runs them."""
        self._refuse_dependent_steps()
        context = self._context
        shape_measure = self.errors.shape_measure(len(context.used))
        checks = choose_checks(context, self.names, shape_measure)
        simulator = self.model.simulator
        if isinstance(simulator, GivenDraws):
            return measure_draws(context, checks, simulator.residuals_of_draws)
        return resample(context, checks, self.errors.errors, self.errors.engine)

    def _refuse_dependent_steps(self) -> None:
        simulator = self.model.simulator
        if not (self.errors.source.altering() and isinstance(simulator, DistributionSimulator)):
            return
        if any(laws.name in _INDEPENDENT_ONLY for laws in simulator.predictive.laws):
            raise ValueError(
                f"dependence={self.errors.dependence!r} does not serve a model of classes or "
                "counts. Use dependence=None, and the autocorrelation check tells whether the "
                "errors are dependent."
            )

    def remarks(self) -> tuple[str, ...]:
        """Return all that qualifies the p-values, and raise the graver ones as warnings."""
        outcome = self.outcome
        n_resamples = len(outcome.resampled)
        notes = [*self.notes, *self.model.rows.notes, *self.model.notes]
        of_sources = [layer.warning for layer in self.errors.source.layers() if layer.warning]
        about_ties = self._about_ties() or about_piles(outcome)
        alarms = [*self.model.warnings, *self.warnings, *of_sources, *about_ties]
        if outcome.n_failed:
            failures = (
                f"{counted(outcome.n_failed, 'refit')} failed, beside the {n_resamples:,} that "
                "were used. The null is that of the fits that succeed."
            )
            if outcome.n_failed > _MANY_FAILURES * n_resamples:
                alarms.append(failures)
            else:
                notes.append(failures)
        if len(outcome.context.used) < len(self.model.rows.values):
            notes.append(
                f"The checks read {MOST_ROWS:,} of the rows, in blocks from all over the table."
            )
        if outcome.is_limit:
            notes.append("The resampled statistics come from their large-sample distribution.")
        if n_resamples < _FEWEST_RESAMPLES:
            notes.append("There are too few resamples to reject at the 5% level: use 19 or more.")
        for message in alarms:
            _warn(message)
        return (*notes, *alarms)

    def _about_ties(self) -> list[str]:
        """Say if ties in the targets can be why the distribution fails."""
        if self.additive_test is None or self.outcome.failed[:1] != ["distribution"]:
            return []
        short = self.additive_test.by_default(_RESAMPLES_FOR_TIES)
        independent = short.about(short.data.subject, dependence="independent")
        return [explanation.text for explanation in explanations(independent, True)]
