"""The checks of an estimator, as they serve the test and the diagnosis of a `ResidualGoF`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel, merged_details
from skgof._gof.null._model_checks import ModelFindings
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._reference import Simulated
from skgof._gof.results._result import GoFResult
from skgof._models._check import ModelCheck
from skgof._models._residual_panels import draw_residuals, residual_scatters
from skgof._models._verdicts import in_order_of_blame, tried, verdict_lines
from skgof._models.adapters.sklearn._advice import advisor_of
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.advice._advisor import Step
from skgof._models.checks._outcome import LEVEL, Outcome
from skgof._models.checks._zeros import zeros_explain_dispersion
from skgof._utils._cache import lazy
from skgof._utils._messages import listing
from skgof.methods._base import Method
from skgof.methods._residual_shape import ResidualShape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TREND_SIZES = {"missed signal": 0.03, "uneven spread": 1.4}
"""The size from which each can explain a rejection of the errors' distribution. By judgement."""
_CLEAR_EVIDENCE = 5.0
"""About minus the log of a p-value. A check that was not asked for needs so much. By judgement."""
_OF_SHAPE = ("distribution", "outliers")
"""The diagnosis has its own account of these."""
_OF_DISPERSION = ("dispersion", "zeros")
"""For a predictive distribution, these two make one cause."""
_FEWEST_ROWS = 15
"""With fewer, the diagnosis runs only the checks of the dispersion. By judgement."""
_QUICK_RESAMPLES = 199
"""Of checks that only help a diagnosis. By judgement."""


@dataclass(frozen=True)
class ResidualChecks:
    """The `ModelChecks` of one test."""

    residuals: ModelResiduals
    test: Procedure
    decide: bool = False
    names: tuple[str, ...] | None = None
    """The checks that decide. None is all that apply."""
    refit: bool = True
    shape_method: Method | None = None

    @lazy
    def _check(self) -> ModelCheck:
        return self.residuals.model_check(
            self.test, names=self.names, refit=self.refit, shape_method=self.shape_method
        )

    # The verdict

    def statistic(self) -> float:
        return float(self._check.outcome.evidence[0].max())

    def is_rejected(self) -> bool:
        return self._check.outcome.pvalue <= LEVEL

    def result(self) -> GoFResult:
        outcome = self._check.outcome
        statistics = outcome.evidence.max(axis=1)
        return GoFResult._build(
            float(statistics[0]),
            Simulated(statistics[1:], most=self.test.engine.n_resamples),
            self.test.data.rows,
            null="bootstrap",
            effect_size=outcome.effect_size,
            _lines=verdict_lines(outcome),
            hypothesis=outcome.context.model.description,
            method=f"the checks {listing(sorted(outcome.pvalues), 10)}, under one p-value",
            details={"checks": dict(outcome.pvalues)},
            notes=self._check.remarks(),
            approximation=f"bootstrap, {len(outcome.resampled):,} resamples",
        )

    # The diagnosis

    def diagnosis_alone(self, is_rejected: bool) -> Diagnosis | None:
        """Classes, and the sides of a quantile, have no distribution to look into."""
        if not self.decide or "distribution" in self._check.outcome.pvalues:
            return None
        outcome = self._check.outcome
        causes = [_cause_of(outcome, name) for name in outcome.failed if is_rejected]
        return Diagnosis(
            cause=causes[0].cause if causes else None,
            components={},
            column_pvalues={},
            outliers=np.empty(0, dtype=np.intp),
            outlier_labels=None,
            hypothesis=outcome.context.model.description,
            notes=self._check.remarks(),
            _details=merged_details(causes),
            _advice={cause.cause: cause.advice for cause in causes},
            _floor=outcome.floor,
        )

    def findings(self, is_rejected: bool) -> ModelFindings:
        outcome = self._check.outcome if self.decide else self._quick_outcome()
        if outcome is None:
            return ModelFindings()
        claims_dispersion = self.test.data.are_scores and outcome.context.model.states_spread
        told_elsewhere = _OF_SHAPE + _OF_DISPERSION if claims_dispersion else _OF_SHAPE
        step = self._first_step(outcome) if is_rejected else None
        # The folds of a linear model can leave a pattern that no term would remove.
        is_refuted = step is None and outcome.context.model.may_leave_signal
        major = []
        minor = []
        remarks = []
        for name in in_order_of_blame(outcome, step):
            cause = _cause_of(outcome, name)
            is_clear = self.decide or cause.gain >= _CLEAR_EVIDENCE
            if outcome.follows_from_first(name) or not is_clear:
                continue
            is_large = outcome.assessments[name].size >= _TREND_SIZES.get(name, np.inf)
            if is_large or (self.decide and name not in told_elsewhere):
                major.append(cause)
            elif name in _TREND_SIZES:
                minor.append(cause)
            elif not (is_rejected and name in told_elsewhere):
                remarks.append(f"The {name} check fails. {cause.advice}")

        findings = ModelFindings(
            major=tuple(major),
            minor=tuple(minor),
            dispersion=_dispersion_fault(outcome) if claims_dispersion else None,
            remarks=tuple(remarks),
            tried="" if step is None else tried(step),
            signal_leads=in_order_of_blame(outcome, step)[:1] == ["missed signal"]
            and not is_refuted,
        )
        return self._with_first_fault_fixed(findings, outcome) if major else findings

    def _first_step(self, outcome: Outcome) -> Step | None:
        """Return the change that `check_model` would advise first, for the training rows."""
        if not self.residuals.are_training_rows:
            return None
        advisor = advisor_of(self.residuals, outcome.context.model)
        return None if advisor is None else advisor.first_step()

    def _with_first_fault_fixed(self, findings: ModelFindings, outcome: Outcome) -> ModelFindings:
        first = findings.major[0].cause
        fixed = outcome.assessments[first].mended.standardized[0]
        failed_shapes = [name for name in _OF_SHAPE if name in outcome.failed]
        leads = self.decide and outcome.failed[0] == first
        return replace(
            findings,
            explain_the_shape=leads and all(map(outcome.follows_from_first, failed_shapes)),
            errors=np.asarray(self.test.data.ellipse.restore(fixed)),
            indices=outcome.context.used,
        )

    def _quick_outcome(self) -> Outcome | None:
        """Run the checks but that of the distribution, with no slow refits, if any can serve."""
        test = self.test
        data = test.data
        has_few_rows = len(data.rows.values) < _FEWEST_ROWS
        if has_few_rows and not data.are_scores:
            return None
        if not data.setup.offers.joint_shape or data.fit.hypothesis.n_columns:
            return None
        engine = replace(
            test.engine, n_resamples=_QUICK_RESAMPLES, stops_early=False, verbose=False
        )
        check = self.residuals.model_check(
            replace(test, engine=engine), refit=False, shape_method=ResidualShape()
        )
        names = [name for name in check.applicable if name != "distribution"]
        if has_few_rows:
            names = [name for name in names if name in _OF_DISPERSION]
        return replace(check, names=tuple(names)).outcome if names else None

    def panels(self, diagnosis: Diagnosis) -> "dict[str, Callable[[Axes], None]]":
        scatters = residual_scatters(self.residuals, self.test.data, diagnosis)
        return {
            name: partial(draw_residuals, scatter=scatter) for name, scatter in scatters.items()
        }


def _cause_of(outcome: Outcome, name: str) -> CandidateModel:
    """Turn a failed check into a cause. The first has the evidence of all that follow from it."""
    assessment = outcome.assessments[name]
    names = [name]
    if name == outcome.failed[0]:
        names += filter(outcome.follows_from_first, outcome.failed)
    if name in _TREND_SIZES:
        details = {"inputs": assessment.inputs, **assessment.more}
    else:
        details = {name: assessment.size}
    evidence = max(map(outcome.evidence_for, names))
    return CandidateModel(name, evidence, f"{assessment.fact} {assessment.remedy}", details)


def _dispersion_fault(outcome: Outcome) -> CandidateModel | None:
    """Return the account of the checks of dispersion and of zeros, as one cause.

    The test has rejected already, so their p-values need no adjustment for the other checks.
    """
    if "dispersion" not in outcome.names:
        return None
    context = outcome.context
    has_excess_zeros = "zeros" in outcome.names and zeros_explain_dispersion(
        context, context.observed
    )
    if not has_excess_zeros and outcome.unadjusted_pvalue("dispersion") > LEVEL:
        return None
    dispersion = outcome.assessments["dispersion"]
    remedy = dispersion.remedy
    if has_excess_zeros:
        zeros = outcome.assessments["zeros"]
        remedy = f"{zeros.fact} These excess zeros explain most of it. {zeros.remedy}"
    cause = "overdispersion" if has_excess_zeros or dispersion.size > 1 else "underdispersion"
    return CandidateModel(cause, 0, f"{dispersion.fact} {remedy}", {"dispersion": dispersion.size})
