"""The check that each term multiplies the hazard by the same factor at all times."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from skgof._models.checks._arrays import TINY
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._survival_remedies import for_changing_effect
from skgof._models.simulators._base import ResidualStack
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._fit import FollowUp, SurvivalFit
from skgof._models.survival._risk_sets import RiskSets
from skgof._utils._messages import listing, rounded
from skgof._utils._types import Array

_RANK_TOLERANCE = 1e-9
"""The relative size below which a variance of the residuals counts as 0. By judgement."""
_WORK_PER_VALUE = 60
"""What it costs for each value of the design, in kernel values. By judgement."""


class Schoenfeld(NamedTuple):
    """One sample's Schoenfeld residuals, with a row for each event and a column for each term."""

    times: Array
    residuals: Array

    @property
    def precision(self) -> Array:
        """The inverse of the residuals' covariance."""
        covariance = self.residuals.T @ self.residuals / max(len(self.times), 1)
        return np.linalg.pinv(covariance, _RANK_TOLERANCE, hermitian=True)

    def scores(self) -> tuple[Array, float]:
        """Return chi-squares for a trend in the ranks of time: each term's, and that of all."""
        ranks = rankdata(self.times) - (len(self.times) + 1) / 2
        trends = ranks @ self.residuals / np.sqrt(ranks @ ranks + TINY)
        variances = np.square(self.residuals).sum(axis=0) / max(len(self.times), 1)
        of_terms = np.square(trends) / (variances + _RANK_TOLERANCE)
        return of_terms, float(trends @ self.precision @ trends)


class HazardTerms:
    """The columns of a model's design that vary among some rows."""

    def __init__(self, fit: SurvivalFit, rows: Array) -> None:
        design = fit.regression.design[rows]
        self.places = np.flatnonzero(np.ptp(design, axis=0))
        """Their positions in the design."""
        design = design[:, self.places]
        self._scales = design.std(axis=0)
        is_indicator = ((design == design.min(axis=0)) | (design == design.max(axis=0))).all(axis=0)
        self.units = np.where(is_indicator, 1.0, self._scales)
        """The rise in each that a ratio is told for: a standard deviation, or 1 if it has two
        values."""
        self._columns = (design - design.mean(axis=0)) / self._scales
        self._strata = fit.regression.strata[rows]

    def schoenfeld(self, sample: FollowUp) -> Schoenfeld:
        """Return the residuals of the standardised columns."""
        sets = RiskSets(Lifetimes(sample.times, sample.events), self._strata)
        residuals = sets.schoenfeld_residuals(self._columns, np.exp(sample.log_risks))
        return Schoenfeld(sample.times[sets.event_rows], np.nan_to_num(residuals))

    def coefficients(self, sample: FollowUp) -> Array:
        """Return the log hazard ratios, for one unit of each column."""
        centred = sample.log_risks - sample.log_risks.mean()
        return np.linalg.lstsq(self._columns, centred)[0] / self._scales

    def scaled(self, schoenfeld: Schoenfeld) -> Array:
        """Return Grambsch and Therneau's residuals, whose mean is a coefficient's change."""
        return schoenfeld.residuals @ schoenfeld.precision / self._scales


class ProportionalHazards(Check):
    """Looks for a term whose hazard ratio rises or falls with time.

    A Schoenfeld residual is a term's value in the row that has an event, less its mean among the
    rows at risk. If the ratio is constant, they have no trend in the ranks of the event times. The
    statistics are the largest score of one term, and the score of all together.
    """

    name = "proportional hazards"
    weight = 14.0
    """It is the assumption that this field tests first. benchmarks/survival.py measures what the
    other checks cost it."""
    component_weights = (4.0, 1.0)

    @classmethod
    def applies(cls, context: Context) -> bool:
        regression = context.survival.regression
        has_terms = np.ptp(regression.design[context.used], axis=0).any()
        return regression.has_proportional_hazards and bool(has_terms)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._terms = HazardTerms(context.survival, context.used)

    @property
    def work(self) -> float:
        return _WORK_PER_VALUE * len(self.context.used) * len(self._terms.places)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        samples = map(FollowUp.of, np.asarray(residuals.follow_up))
        scores = (self._terms.schoenfeld(sample).scores() for sample in samples)
        return np.array([[of_terms.max(), of_all] for of_terms, of_all in scores])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        fit = self.context.survival
        sample = FollowUp.of(np.asarray(residuals.follow_up)[0])
        schoenfeld = self._terms.schoenfeld(sample)
        scores, _ = schoenfeld.scores()
        worst = int(scores.argmax())
        place = self._terms.places[worst]

        coefficient = self._terms.coefficients(sample)[worst]
        changes = self._terms.scaled(schoenfeld)[np.argsort(schoenfeld.times), worst]
        early, late = (coefficient + half.mean() for half in np.array_split(changes, 2))
        middle = float(np.median(schoenfeld.times))
        unit = self._terms.units[worst]
        per_unit = "" if unit == 1 else f" for a standard deviation ({rounded(unit)})"
        fact = (
            f"The effect of {fit.terms[place]!r} changes with time: its log hazard ratio{per_unit} "
            f"is about {early * unit:.2g} for the events up to time {middle:.4g}, and "
            f"{late * unit:.2g} for later ones."
        )
        bar = np.quantile(null[:, 0], 0.95)
        others = [
            fit.terms[self._terms.places[column]]
            for column in np.argsort(-scores)[1:]
            if scores[column] > bar
        ]
        if others:
            subject = "effect of {} changes" if len(others) == 1 else "effects of {} change"
            fact += f" The {subject.format(listing(others))} too."
        timeless = sample._replace(times=np.zeros_like(sample.times))
        return Assessment(
            size=float(late - early),
            units="change of the log hazard ratio, from the earlier events to the later",
            fact=fact,
            remedy=for_changing_effect(self.context, fit.term_inputs[place]),
            mended=residuals._replace(follow_up=timeless.stacked()),
            inputs=list(fit.term_inputs[place]),
            more={
                "term": fit.terms[place],
                "other_terms": others,
                "early": float(early),
                "late": float(late),
            },
        )
