"""What the checks of a model add to the diagnosis of its errors."""

from dataclasses import dataclass, field, replace

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.null._procedure import Procedure
from skgof._models.checks._base import Context
from skgof._models.checks._procedure import CheckedProcedure, run_checks
from skgof._models.checks._run import CHECKS, Outcome
from skgof._utils._types import Array
from skgof.methods._residual_shape import ResidualShape

_TRENDS = {"missed signal": 0.03, "uneven spread": 1.4}
"""The size from which each can explain a rejection of the errors' distribution."""
_OF_SHAPE = ("distribution", "outliers", "dispersion", "zeros")
"""The diagnosis has its own account of these, when the distribution is rejected."""
_CLEAR = 5.0
"""The evidence, about minus the log of a p-value, that lets a trend outrank every other cause."""


@dataclass(frozen=True)
class Detrended:
    major: list[CandidateModel] = field(default_factory=list)
    minor: list[CandidateModel] = field(default_factory=list)
    """Clear, but too small to explain a rejection."""
    others: list[str] = field(default_factory=list)
    """Sentences on the other checks that fail."""
    errors: Array | None = None
    """Without the first major one, if there is any."""
    indices: Array | None = None
    """Of those errors, among the tested rows."""


def _quick_checks(test: Procedure) -> Outcome | None:
    """With no slow refits, and 199 resamples."""
    regressed = test.data.regressed
    if regressed is None or regressed.describe is None or len(test.data.rows.values) < 15:
        return None
    if not test.data.setup.offers.joint_shape or test.data.fit.hypothesis.n_columns:
        return None
    model = regressed.describe(False)
    model = replace(model, rows=replace(test.data.rows, values=model.rows.values, recorded=None))
    context = Context(model, test.data.dependence)
    names = [
        name for name, check in CHECKS.items() if name != "distribution" and check.applies(context)
    ]
    engine = replace(test.engine, n_resamples=199, stops_early=False, verbose=False)
    return (
        run_checks(model, replace(test, engine=engine), ResidualShape(), names) if names else None
    )


def candidate_of(outcome: Outcome, name: str) -> CandidateModel:
    found = outcome.assessments[name]
    # The first fault has the evidence of all those that follow from it.
    own = [
        name,
        *filter(outcome.follows_from_first, outcome.failed if name == outcome.failed[0] else ()),
    ]
    evidence = max(outcome.evidence[0, list(outcome.pvalues).index(each)] for each in own)
    details = {"inputs": found.inputs, **found.more} if name in _TRENDS else {name: found.size}
    return CandidateModel(name, evidence, f"{found.fact} {found.remedy}", details)


def detrend(test: Procedure, is_rejected: bool) -> Detrended:
    is_checked = isinstance(test, CheckedProcedure)
    outcome = test.outcome if isinstance(test, CheckedProcedure) else _quick_checks(test)
    if outcome is None:
        return Detrended()
    found, data = Detrended(), test.data
    for name in outcome.failed:
        candidate = candidate_of(outcome, name)
        if outcome.follows_from_first(name) or (candidate.gain < _CLEAR and not is_checked):
            continue
        if name in _TRENDS:
            is_large = outcome.assessments[name].size >= _TRENDS[name] or is_checked
            (found.major if is_large else found.minor).append(candidate)
        elif is_checked and name not in _OF_SHAPE[:2] and not (data.spread and name in _OF_SHAPE):
            found.major.append(candidate)
        elif not (is_rejected and name in _OF_SHAPE[: 4 if data.spread else 2]):
            found.others.append(f"The {name} check fails. {candidate.advice}")
    if not found.major:
        return found
    mended = outcome.assessments[found.major[0].cause].mended
    errors = data.ellipse.restore(mended.standardized[0])
    return replace(found, errors=np.asarray(errors), indices=outcome.context.used)
