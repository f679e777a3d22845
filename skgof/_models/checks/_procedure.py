"""A test of a model by several checks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._notes import explanations
from skgof._gof.null._procedure import Procedure
from skgof._gof.null._resampler import Resampler
from skgof._gof.results._reference import Simulated
from skgof._gof.results._result import GoFResult
from skgof._models.adapters._base import Errors, FromModel
from skgof._models.adapters._fitted import FittedModel
from skgof._models.checks._base import MOST_ROWS, Context
from skgof._models.checks._run import Outcome, choose_checks
from skgof._utils._cache import lazy
from skgof._utils._messages import counted, listing, pvalue_phrase
from skgof.exceptions import _warn
from skgof.methods._base import Method


def run_checks(model: FittedModel, test: Bootstrap, method: Method, names: Any) -> Outcome:
    """``test`` is that of the residuals' distribution. It gives the errors and the settings."""
    data, context = test.data, Context(model, test.data.dependence)
    if data.source.altering() and any(x.name in _NO_QUANTILES for x in _laws(model)):
        raise ValueError(
            f"dependence={data.dependence!r} does not serve a model of classes or counts. Use "
            "dependence=None, and the autocorrelation check tells whether the errors are dependent."
        )
    source = next(
        layer for layer in reversed(data.source.layers()) if layer.alters_rows or not layer.inner
    )
    if isinstance(data.source, FromModel):  # it has the rounding of the rows' own predictions
        source = data.source.inner
    hypothesis = data.fit.hypothesis
    if (
        data.are_scores and data.setup.offers.equivariance
    ):  # their location and scale have checks of their own
        hypothesis = replace(hypothesis, fit_location=True, fit_scatter=True)  # type: ignore[type-var]
    setup = replace(data.setup, hypothesis=hypothesis, n_samples=len(context.used))
    setup = replace(setup, linear=setup.n_samples > 3000 and method._cost(setup).has_linear_form)
    method._check(setup)
    resampler = Resampler.plain(method, setup)
    resampler = replace(resampler, frame=data.fit.frame).at_lowest_precision(
        test.engine.n_resamples
    )
    checks = choose_checks(context, names, resampler)
    return Outcome.of(context, checks, Errors(source, data.setup), test.engine)


_NO_QUANTILES = ("categorical", "Tweedie", "poisson", "nbinom", "binom")


def _laws(model: FittedModel) -> list[Any]:
    return list(getattr(getattr(model.adapter, "predictive", None), "laws", []))


def outcome_notes(outcome: Outcome, *warnings: str) -> tuple[str, ...]:
    """The graver ones are also warnings."""
    model, count = outcome.context.model, len(outcome.resampled)
    notes, alarms = [*model.rows.notes, *model.notes], [*model.warnings, *filter(None, warnings)]
    if outcome.n_failed:
        (alarms if outcome.n_failed > count / 10 else notes).append(
            f"{counted(outcome.n_failed, 'refit')} failed, beside the {count:,} that were used. "
            "The null is that of the fits that succeed."
        )
    if len(outcome.context.used) < len(model.rows.values):
        notes.append(
            f"The checks read {MOST_ROWS:,} of the rows, in blocks from all over the table."
        )
    if count < 19:
        notes.append("There are too few resamples to reject at the 5% level: use 19 or more.")
    for message in alarms:
        _warn(message)
    return (*notes, *alarms)


def verdict_lines(outcome: Outcome) -> tuple[tuple[str, str], ...]:
    """What to mend first, and then a line for each check."""
    floor, lines = 1 / (len(outcome.resampled) + 1), []
    if outcome.failed:
        first = outcome.assessments[outcome.failed[0]]
        lines.append(
            ("Mend first", f"{outcome.failed[0].capitalize()}. {first.fact} {first.remedy}")
        )
    for name in dict.fromkeys([*outcome.failed, *sorted(outcome.pvalues)]):
        pvalue = pvalue_phrase(outcome.pvalues[name], floor, 2)
        text = f"passes ({pvalue})"
        if name == "calibration":  # its size is the answer to whether probabilities can be trusted
            text += f". {outcome.assessments[name].fact}"
        if name in outcome.failed[:1]:
            text = f"fails ({pvalue})"
        elif name in outcome.failed:
            found = outcome.assessments[name]
            follows = (
                "That may follow from the first fault."
                if outcome.follows_from_first(name)
                else found.remedy
            )
            text = f"fails ({pvalue}). {found.fact} {follows}"
        lines.append((name.capitalize(), text))
    return tuple(lines)


@dataclass(frozen=True)
class CheckedProcedure(Procedure):
    """Its own method and source are those of the residuals' distribution, for the diagnosis."""

    names: tuple[str, ...] | None = None
    """Of the checks; None for all that apply."""
    shape_method: Method | None = None
    """Takes the method's place in the check of the distribution."""
    may_refit: bool = True
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @lazy
    def outcome(self) -> Outcome:
        assert self.data.regressed is not None and self.data.regressed.describe is not None
        model = self.data.regressed.describe(self.may_refit)
        rows = replace(self.data.rows, values=model.rows.values, recorded=None)
        method: Any = self.shape_method or getattr(self.method, "method", self.method)
        return run_checks(replace(model, rows=rows), self, method, self.names)

    def is_rejected(self) -> bool:
        return self.outcome.pvalue <= 0.05

    def statistic(self) -> float:
        return float(self.outcome.evidence[0].max())

    def remarks(self) -> tuple[str, ...]:
        """Ties in the targets can be why the distribution fails."""
        outcome, ties = self.outcome, list[str]()
        if outcome.failed[:1] == ["distribution"] and not self.data.are_scores:
            plain = replace(self.by_default(199).about(self.data.subject, dependence="independent"))
            ties = [each.text for each in explanations(plain, True)]
        source = [layer.warning for layer in self.data.source.layers()]
        return (*self.notes, *outcome_notes(outcome, *self.warnings, *source, *ties))

    def run(self) -> GoFResult:
        outcome = self.outcome
        values = np.asarray(outcome.evidence.max(axis=1))
        details: dict[str, Any] = {"checks": dict(outcome.pvalues)}
        return GoFResult._build(
            float(values[0]),
            Simulated(values[1:], most=self.engine.n_resamples),
            self.data.rows,
            null="bootstrap",
            effect_size=outcome.effect_size,
            _lines=verdict_lines(outcome),
            hypothesis=outcome.context.model.description,
            method=f"the checks {listing(sorted(outcome.pvalues), 10)}, under one p-value",
            details=details,
            notes=self.remarks(),
            approximation=f"bootstrap, {len(values) - 1:,} resamples",
        )
