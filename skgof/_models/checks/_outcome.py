"""From the checks' statistics to their p-values, and to the order in which to fix the faults."""

from dataclasses import dataclass

import numpy as np

from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.simulators._base import ResidualStack
from skgof._utils._cache import lazy
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._types import Array
from skgof.methods._combination import step_down

LEVEL = 0.05
"""A check fails at this level. By convention."""
OF_THE_MEAN = ("missed signal", "bias", "calibration")
"""The checks whose fault is a wrong mean."""

# Evidence is about minus the log of a p-value. All of these are set by judgement.
_BORDERLINE_EVIDENCE = 3.5
"""Evidence that is left after a fix counts against that fix from here."""
_CLEAR_EVIDENCE = 7.5
"""Evidence beyond this counts no further."""
_EXPLAINED_EVIDENCE = 4.5
"""A fault with less evidence than this, once the first is fixed, may follow from the first."""
_TIE_BREAK = 0.1
"""The cost of each place in the checks' default order."""


@dataclass(frozen=True)
class Outcome:
    """The statistics of the user's residuals, among those of the resamples."""

    context: Context
    checks: list[Check]
    resampled: Array
    """A row for each resample, with the checks' statistics side by side."""
    kept: ResidualStack
    """The residuals of some resamples, on the rows that the figure shows."""
    n_failed: int = 0
    """The number of refits that failed, and were replaced."""
    is_limit: bool = False
    """Whether the resamples' statistics were drawn from their large-sample distribution."""

    @property
    def names(self) -> list[str]:
        return [check.name for check in self.checks]

    @property
    def floor(self) -> float:
        """The least p-value that so many resamples can give."""
        return 1 / (len(self.resampled) + 1)

    def _statistics(self, residuals: ResidualStack) -> list[Array]:
        """Return each check's statistics of a stack of one."""
        with single_threaded():
            return [
                check.statistics(residuals, generator(0, Stream.OBSERVED)) for check in self.checks
            ]

    @lazy
    def _observed(self) -> list[Array]:
        statistics = self._statistics(self.context.observed)
        for check, values in zip(self.checks, statistics, strict=True):
            check.validate(values)
        return statistics

    @lazy
    def _nulls(self) -> list[Array]:
        """The columns of `resampled`, by check."""
        ends = np.cumsum([statistics.shape[1] for statistics in self._observed])
        return np.split(self.resampled, ends[:-1], axis=1)

    def _unweighted_evidence(self, residuals: ResidualStack, statistics: list[Array]) -> Array:
        """Return a row for one sample and for each resample, with a column for each check."""
        columns = [
            check.evidence(np.vstack([of_sample, null]))
            for check, of_sample, null in zip(self.checks, statistics, self._nulls, strict=True)
        ]
        evidence = np.column_stack(columns)
        with single_threaded():
            direct = [check.direct_evidence(residuals) for check in self.checks]
        evidence[0] = np.maximum(evidence[0], direct)
        return evidence

    @lazy
    def _observed_evidence(self) -> Array:
        return self._unweighted_evidence(self.context.observed, self._observed)

    @lazy
    def evidence(self) -> Array:
        """The evidence of the user's sample and of each resample, with the checks' weights."""
        weights = np.array([check.weight for check in self.checks])
        shares = weights / weights.sum()
        return np.asarray(self._observed_evidence + np.log(shares))

    def evidence_for(self, name: str) -> float:
        return float(self.evidence[0, self.names.index(name)])

    def unadjusted_pvalue(self, name: str) -> float:
        """Return the p-value that a check would have alone."""
        column = self.evidence[:, self.names.index(name)]
        return float(np.mean(column >= column[0]))

    @lazy
    def pvalues(self) -> dict[str, float]:
        """Each check's p-value, adjusted for the others by Westfall and Young's method."""
        return dict(zip(self.names, step_down(self.evidence).tolist(), strict=True))

    @property
    def pvalue(self) -> float:
        """The p-value of all the checks together."""
        return min(self.pvalues.values())

    @lazy
    def assessments(self) -> dict[str, Assessment]:
        """What each check found in the user's residuals, whether or not it fails."""
        with single_threaded():
            return {
                check.name: check.assess(self.context.observed, null)
                for check, null in zip(self.checks, self._nulls, strict=True)
            }

    def _evidence_by_name(self, residuals: ResidualStack) -> dict[str, float]:
        evidence = self._unweighted_evidence(residuals, self._statistics(residuals))[0]
        return dict(zip(self.names, evidence.tolist(), strict=True))

    @lazy
    def _left_after(self) -> dict[str, dict[str, float]]:
        """For each check that fails, the evidence for every check once its fault is fixed."""
        return {
            name: self._evidence_by_name(self.assessments[name].mended)
            for name, pvalue in self.pvalues.items()
            if pvalue <= LEVEL
        }

    @lazy
    def failed(self) -> list[str]:
        """The checks that fail, led by the one whose fix would leave the least evidence.

        One fault sets off other checks too, so the smallest p-value need not be the cause.
        """
        failing = list(self._left_after)
        before = dict(zip(self.names, self._observed_evidence[0].tolist(), strict=True))

        def unexplained(name: str) -> float:
            # A fault is not held to blame for what its fix brings to light.
            left = np.array(
                [min(self._left_after[name][other], before[other]) for other in failing]
            )
            counted = np.clip(
                left - _BORDERLINE_EVIDENCE, 0, _CLEAR_EVIDENCE - _BORDERLINE_EVIDENCE
            )
            return float(np.log1p(counted).sum() + _TIE_BREAK * failing.index(name))

        return sorted(failing, key=unexplained)

    def follows_from(self, first: str, name: str) -> bool:
        """Tell whether fixing the fault of the check ``first`` would also put another right."""
        if first == "uneven spread" and name in OF_THE_MEAN:
            return False  # evening the spread only weighs a wrong mean otherwise
        return name != first and self._left_after[first][name] < _EXPLAINED_EVIDENCE

    def follows_from_first(self, name: str) -> bool:
        return self.follows_from(self.failed[0], name)

    def failing_in(self, residuals: ResidualStack) -> list[str]:
        """Return the failed checks whose faults are still clear in a changed stack of one."""
        evidence = self._evidence_by_name(residuals)
        return [name for name in self.failed if evidence[name] >= _EXPLAINED_EVIDENCE]

    @lazy
    def unclear(self) -> list[str]:
        """The failed checks whose patterns could be chance, given that the errors are dependent."""
        if "autocorrelation" not in self.failed:
            return []
        related = self.assessments["autocorrelation"].related
        if related is None or not related.can_judge:
            return []
        names = []
        for name in self.failed:
            pvalues = [pattern.pvalue(related) for pattern in self.assessments[name].patterns]
            is_cause = self.follows_from(name, "autocorrelation")
            if min(pvalues, default=0) > LEVEL and not is_cause:
                names.append(name)
        return names

    @property
    def effect_size(self) -> float:
        """How far fixing the worst fault would move the residuals, in standard deviations."""
        worst = self.failed[0] if self.failed else min(self.pvalues, key=self.pvalues.__getitem__)
        before = self.context.observed.pearson
        after = self.assessments[worst].mended.pearson
        return float(np.sqrt(np.square(after - before).mean() / max(before.var(), 1e-300)))
