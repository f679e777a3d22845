"""The causes of a rejection, by what the hypothesis lets the diagnosis look at."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, ndtri
from scipy.stats import binomtest, rankdata

from skgof._gof.diagnosis._against_draws import DrawComparison
from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.diagnosis._comparison import ModelComparison
from skgof._gof.diagnosis._components import components_of
from skgof._gof.diagnosis._pairs import locate_in_copula, locate_in_ellipticity
from skgof._gof.diagnosis._statistics import Statistics
from skgof._gof.diagnosis._wide import wide_candidates
from skgof._gof.null._bootstrap import LEVEL, Bootstrap
from skgof._gof.null._model_checks import ModelFindings
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import ADVICE, COPULA_ADVICE
from skgof._gof.results._reference import Simulated
from skgof._hypotheses._sampled import ScoredFit
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._ellipticity import Harmonics
from skgof.methods._pairs import PairStatistics

_PREDICTIVE_ADVICE = {
    "heavy tails": "Some targets lie farther out than their distributions allow. Try a heavier "
    "distribution.",
    "light tails": "The targets' distributions have longer tails than the data. Try a lighter "
    "distribution.",
    "asymmetry": "The targets lie to one side of their distributions, or are skewed. Try another "
    "distribution.",
    "shape": "The targets' distributions have another shape than the data. Look for a heap of "
    "equal values, and test several outputs one at a time.",
    "clusters": "The targets fall into groups about their distributions. Look for a missed input.",
}
_OTHERS = "compare_families(X, 'all') ranks the other families."
_FAMILY_ADVICE = {
    "heavy tails": f"Rows lie far out more often than this distribution allows. {_OTHERS}",
    "light tails": f"This distribution has longer tails than the data. {_OTHERS}",
    "asymmetry": f"The data leans to one side in a way that this distribution does not. {_OTHERS}",
    "shape": f"The data has another shape than this distribution. {_OTHERS}",
    "clusters": "The rows fall into clusters that this distribution lacks. Find the variable that "
    "separates them and use check_groups, or test a mixture.",
}

_TAIL_PENALTY = 6
"""The tails' one-sided p-value is multiplied by this, for its two sides and the three parts that it
competes with. By theory: it is Bonferroni's factor."""
_OUTER_SHARE = 0.02
"""The probability of the tails, half of it on each side of one column. By judgement."""
_LEAST_COMPLETE_SHARE = 1 / 3
_COMPLETE_ROWS_PER_COLUMN = 5
"""The complete rows serve alone if they are more than this share, and so many for each column. By
judgement."""


@dataclass(frozen=True, kw_only=True)
class CauseSearch:
    """All that is known of a test that rejects."""

    test: Procedure
    run: Bootstrap
    """The same resamples, with the diagnosis's statistics."""
    of_model: ModelFindings
    is_outlier: Array
    misfits: Array
    """How badly each column fits on its own."""
    column_pvalues: Array
    """Adjusted for the number of columns."""

    def causes(self) -> list[CandidateModel]:
        """Return one or more, with the main one first."""
        data = self.test.data
        if not (data.fit.tests_margins and data.fit.tests_radii):
            return [self._cause_of_dependence()]
        if not data.setup.offers.contours:
            return [_for_scores(CandidateModel(self._strongest_part(), 0, ""), data)]
        major = list(self.of_model.major)
        if not data.setup.offers.joint_shape:
            return major + self._causes_in_many_columns() or [_UNKNOWN]
        if (dispersion := self.of_model.dispersion) is not None:
            # A wrong dispersion bends the quantile residuals in every other way too.
            place = 1 if self.of_model.signal_leads else 0
            return [*major[:place], dispersion, *major[place:]]
        if self.of_model.explain_the_shape:
            return major
        return [*major, *self._causes_by_likelihood(), *self.of_model.minor]

    def _cause_of_dependence(self) -> CandidateModel:
        """Explain the rejection of a copula, or of ellipticity."""
        test = self.test
        cause = self._strongest_part()
        if isinstance(test.method, PairStatistics | Harmonics):
            cause = test.method.cause(np.vstack([test.observed, test.resampled]))
        if test.data.fit.tests_margins:
            return locate_in_ellipticity(test, cause)
        return locate_in_copula(test, cause, general_advice(cause, test.data))

    def _causes_in_many_columns(self) -> list[CandidateModel]:
        """Of so many columns, the worst look bad by chance, so only clear ones can compete."""
        departs = self.column_pvalues <= LEVEL
        varies = self.test.data.ellipse.scales > 0
        candidates = wide_candidates(self.test, self.is_outlier, departs[varies])
        if candidates or not departs.any():
            return candidates
        comparison = replace(self._comparison(), misfits=self.misfits * departs)
        return comparison.candidates(is_explained=False)

    def _causes_by_likelihood(self) -> list[CandidateModel]:
        data = self.test.data
        is_explained = bool(self.of_model.major)
        comparison = self._comparison()
        candidates = comparison.candidates(is_explained)
        if not (candidates or is_explained) and (plain := comparison.plain_candidate()):
            candidates = [plain]
        if not (candidates or is_explained or self.of_model.minor):
            cause = self._strongest_part()
            advice = f"No single change helps clearly. {general_advice(cause, data)}"
            candidates = [CandidateModel(cause, 0, advice)]
        if data.has_own_units:
            return candidates
        return [_for_scores(candidate, data) for candidate in candidates]

    def _comparison(self) -> ModelComparison:
        """Set up the comparison of candidate models, on the rows that can show a cause."""
        data = self.test.data
        farthest = Simulated(Statistics.of(self.run.resampled).farthest)
        comparison = ModelComparison(
            data=data,
            values=data.scores,
            indices=np.arange(len(self.is_outlier)),
            outlier_bar=farthest.critical_value(LEVEL),
            is_outlier=self.is_outlier,
            misfits=self.misfits,
        )
        if self.of_model.errors is not None:
            indices = np.asarray(self.of_model.indices)
            return replace(
                comparison, values=self.of_model.errors, indices=indices, is_outlier=None
            )
        is_drawn = data.rows.is_drawn
        if is_drawn is None or data.rows.is_censored is None:
            return comparison
        # Drawn values follow the hypothesis, and may be negative where no real one is.
        complete = np.flatnonzero(~(is_drawn & ~data.rows.is_censored).any(axis=1))
        n_rows, n_columns = is_drawn.shape
        fewest = max(n_rows * _LEAST_COMPLETE_SHARE, _COMPLETE_ROWS_PER_COLUMN * n_columns)
        if len(complete) <= fewest:
            return comparison
        return replace(comparison, values=data.scores[complete], indices=complete, is_outlier=None)

    def _strongest_part(self) -> str:
        """Name the cause behind the component that stands out most."""
        run = self.run
        radial, odd, remainder = (part.pvalue for part in components_of(run).values())
        tails = np.r_[Statistics.of(run.observed).tails, Statistics.of(run.resampled).tails]
        rank = (rankdata(tails)[0] - 0.5) / len(tails)
        if min(radial, _TAIL_PENALTY * min(rank, 1 - rank)) <= min(odd, remainder):
            # That statistic grows with a sharp peak too, so the far rows must agree with it.
            is_heavy = rank > 0.5
            if is_heavy != self._has_many_far_rows():
                return "shape"
            return "heavy tails" if is_heavy else "light tails"
        return "asymmetry" if odd <= remainder else "shape"

    def _has_many_far_rows(self) -> bool:
        """Whether more rows lie in the distribution's outer part than it expects there."""
        batch = self.run.batch
        logits = batch.law.logit_of(squared_radii(batch.rows[0]))
        return bool(np.mean(logits > logit(1 - _OUTER_SHARE)) > _OUTER_SHARE)


_UNKNOWN = CandidateModel(
    "shape", 0, "No simple change helps. The test's report names its component."
)


def causes_by_draws(draws: DrawComparison, data: ObservedRows) -> list[CandidateModel]:
    """Return the causes that a distribution's own samples show, or none to leave it to a search."""
    candidates = draws.causes()
    if not data.setup.offers.contours:
        curved = None if candidates else draws.curved_dependence()
        return candidates if curved is None else [curved]
    # Exact normal scores tell more of a wrong shape, such as its outliers and its clusters.
    if candidates and candidates[0].cause in ("dependence", "location", "scale"):
        return candidates
    return []


def general_advice(cause: str, data: ObservedRows) -> str:
    """Return advice that does not name the family that was tested."""
    is_copula = not data.fit.tests_margins
    is_free = data.fit.hypothesis.has_free_shape or getattr(data.fit, "is_nu_estimated", False)
    if is_free and cause in ("heavy tails", "light tails"):
        return (
            f"No shape of this family suits the {'joint ' if is_copula else ''}tails. Compare "
            "other families with compare_families, and check the outliers."
        )
    return (COPULA_ADVICE if is_copula else ADVICE)[cause]


def _for_scores(candidate: CandidateModel, data: ObservedRows) -> CandidateModel:
    """Reword advice for normal scores or quantile residuals, which cannot be transformed."""
    if candidate.cause not in _PREDICTIVE_ADVICE:
        return candidate
    advice = _PREDICTIVE_ADVICE if data.are_scores else _FAMILY_ADVICE
    sentences = [*_tail_counts(data), advice[candidate.cause]]
    return CandidateModel(candidate.cause, candidate.gain, " ".join(sentences))


def _tail_counts(data: ObservedRows) -> list[str]:
    """For one continuous column, list a sentence on each tail that is clearly wrong."""
    is_plain_column = data.rows.values.shape[1] == 1 and data.rows.is_drawn is None
    if not (is_plain_column and isinstance(data.fit, ScoredFit)):
        return []
    scores = data.scores[:, 0]
    share = _OUTER_SHARE / 2
    counts = {
        f"above the fitted {1 - share:.0%}": int((scores > -ndtri(share)).sum()),
        f"below the fitted {share:.0%}": int((scores < ndtri(share)).sum()),
    }
    return [
        f"The number of values {where} quantile is {count:,}, against {share * len(scores):,.0f} "
        "expected."
        for where, count in counts.items()
        if binomtest(count, len(scores), share).pvalue < share
    ]
