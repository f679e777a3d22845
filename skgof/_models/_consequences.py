"""Does it matter? What a model's faults do to its coefficients, predictions and intervals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from skgof._gof.results._misfit import COVERAGES
from skgof._models._coordinates import blocks_of
from skgof._models._interval_shares import IntervalShares
from skgof._models._ruling_row import RulingRow, about_ruling_row
from skgof._models._verdicts import is_discounted
from skgof._models.advice._advisor import Step
from skgof._models.advice._coefficients import Dependence, Estimates, coefficient_table
from skgof._models.advice._gains import gain_phrase, percent
from skgof._models.checks._autocorrelation import is_known_in_time, time_order
from skgof._models.checks._outcome import OF_THE_MEAN, Outcome
from skgof._utils._cache import lazy
from skgof._utils._messages import counted, terms
from skgof._utils._types import Array

_SUSPECTED = 0.1
"""Robust intervals allow for dependence in known times or places if its check has this p-value
alone. In other rows the check must fail. By judgement."""
_LEAST_SHARE = 0.001
_FEWEST_GROUPS = 4
_MOST_NAMED = 4
_RULING_SHIFT = 3
"""One row rules the fit if it moves a coefficient by so many standard errors, and so many times as
far as any other row does. By judgement."""
_ALLOWANCES = {"none": "an uneven spread", "groups": "the groups", "series": "a series"}
_COV_TYPES = {"none": "HC3", "groups": "cluster", "series": "HAC"}
"""statsmodels' nearest kin of each kind of robust interval. Beyond least squares its HC3 is HC0,
its clusters have no jackknife, and its HAC has neither prewhitening nor a t distribution."""
_SHAPE_CHECKS = ("distribution", "outliers", "uneven spread")
_MOST_FRAGILE = 2
"""The borderline conclusions whose rows are named."""


class Influence(NamedTuple):
    positions: Array
    """Among the tested rows, with the most influential first."""
    shifts: Array
    """The largest that each gives a coefficient, in standard errors."""
    flips: Array
    """Whether each changes the conclusion about each coefficient."""


@dataclass(frozen=True)
class Consequences:
    outcome: Outcome
    estimates: Estimates | None
    step: Step | None

    def lines(self) -> list[str]:
        """Return a line for each use that the model has."""
        if "coverage" in self.outcome.names:
            return []  # its verdict says what the intervals hold
        return list(
            filter(None, [self._of_coefficients(), self._of_predictions(), self._of_intervals()])
        )

    # Coefficients

    @lazy
    def _dependence(self) -> Dependence:
        """What the user declared, or else what the checks found."""
        context = self.outcome.context
        model = context.model
        groups = model.rows.groups
        if groups is not None and _FEWEST_GROUPS <= len(np.unique(groups)) < len(groups):
            return Dependence("groups", groups)
        n_lags = model.learner.n_lags
        is_declared = n_lags is not None or context.dependence == "serial"
        is_suspected = (
            "autocorrelation" in self.outcome.names
            and self.outcome.unadjusted_pvalue("autocorrelation") <= _SUSPECTED
        )
        coordinates = model.tested.coordinates
        if coordinates is not None and not is_declared:
            return Dependence("groups", blocks_of(coordinates)) if is_suspected else Dependence()
        if not is_known_in_time(context):
            has_failed = "autocorrelation" in self.outcome.failed
            is_suspected = has_failed and not is_discounted(
                self.outcome, self.step, "autocorrelation"
            )
        if not (is_declared or (is_suspected and time_order(context) is not None)):
            return Dependence()
        times = None if model.rows.index is None else model.rows.index.times
        positions = model.rows.positions(slice(None))
        order = np.arange(len(positions)) if times is None else np.argsort(times[positions])
        return Dependence("series", order, n_lags)

    @lazy
    def coefficients(self) -> dict[Hashable, dict[str, Any]] | None:
        return (
            None if self.estimates is None else coefficient_table(self.estimates, self._dependence)
        )

    @lazy
    def _influence(self) -> Influence:
        if self.estimates is None or not self.estimates.has_robust_intervals:
            return Influence(np.empty(0, np.intp), np.empty(0), np.empty((0, 0), bool))
        shifts, flips = self.estimates.influence()
        positions = np.flatnonzero((shifts >= 1) | flips.any(axis=1))
        positions = positions[np.argsort(-shifts[positions], kind="stable")]
        return Influence(positions, shifts[positions], flips[positions])

    @property
    def influential(self) -> list[Hashable]:
        rows = self.outcome.context.model.rows
        positions = rows.positions(self._influence.positions)
        return list(
            dict.fromkeys(positions.tolist() if rows.index is None else rows.index.at(positions))
        )

    @lazy
    def ruling_row(self) -> RulingRow | None:
        """What to say if one row has bent the whole fit, as a mistyped input does."""
        positions, shifts, flips = self._influence
        others = shifts[1] if len(shifts) > 1 else 1
        if self.estimates is None or not len(shifts) or shifts[0] < _RULING_SHIFT * others:
            return None
        row = int(positions[0])
        return about_ruling_row(self.outcome, self.estimates, self._dependence, row, flips[0])

    def _of_coefficients(self) -> str:
        if (
            self.estimates is None
            or self.coefficients is None
            or not self.estimates.has_robust_intervals
        ):
            return ""
        changed = [name for name, row in self.coefficients.items() if row["changed"]]
        ratios = [
            np.ptp(row["robust"]) / np.ptp(row["usual"])
            for row in self.coefficients.values()
            if row["robust"] and row["usual"] and np.ptp(row["usual"]) > 0
        ]
        if not ratios:
            return ""
        usual = "the usual ones" if self.estimates.intervals is None else "yours"
        widths = " to ".join(dict.fromkeys([f"{min(ratios):.2f}", f"{max(ratios):.2f}"]))
        verdict = (
            f"change the conclusion about {terms(changed, _MOST_NAMED)}"
            if changed
            else "change no conclusion"
        )
        sentences = [
            f"Coefficients: intervals that allow for {self._allowance()} are {widths} times as "
            f"wide as {usual}, and {verdict}."
        ]
        n_missing = len(self.coefficients) - len(ratios)
        if n_missing:
            reasons = {
                self.estimates.n_collinear: ", since their inputs are collinear",
                len(self.estimates.infinite): ", since their estimates may be infinite",
            }
            reason = reasons.get(n_missing, "")
            sentences.append(
                f"That leaves out {n_missing} of the {len(self.coefficients)} coefficients, which "
                f"have no such interval{reason}."
            )
        cov_type = self.outcome.context.model.learner.cov_type
        if cov_type != "nonrobust":
            sentences.append(f"Yours are robust already, with cov_type={cov_type!r}.")
        elif self.outcome.failed and not self.estimates.infinite:
            sentences.append(self._where_to_get_them(are_narrower=max(ratios) < 1))
        if self._faults_of_mean:
            sentences.append("No interval makes up for a wrong mean.")
        return " ".join([*sentences, *self._about_influence()])

    @property
    def _has_blocks(self) -> bool:
        """Whether the clusters are blocks of the coordinates, and not the user's groups."""
        dependence = self._dependence
        groups = self.outcome.context.model.rows.groups
        return dependence.kind == "groups" and dependence.labels is not groups

    def _allowance(self) -> str:
        """Return what the robust intervals allow for."""
        if self._has_blocks:
            n_blocks = len(np.unique(np.asarray(self._dependence.labels)))
            return f"{n_blocks} blocks of the coordinates"
        return _ALLOWANCES[self._dependence.kind]

    def _where_to_get_them(self, *, are_narrower: bool) -> str:
        """Quote statsmodels' code only where it gives the very intervals of the report."""
        learner = self.outcome.context.model.learner
        kind = self._dependence.kind
        has_code = learner.takes_cov_type and not self._has_blocks
        if has_code and kind == "none" and learner.style == "least squares":
            return "For these intervals, use fit(cov_type='HC3', use_t=True)."
        if are_narrower or not has_code:
            return "The robust ones are in report.coefficients."
        return (
            "Take the robust ones from report.coefficients, since those of "
            f"cov_type={_COV_TYPES[kind]!r} tend to be narrower."
        )

    def _about_influence(self) -> list[str]:
        positions, shifts, flips = self._influence
        rows = self.outcome.context.model.rows
        if self.estimates is None:
            return []
        sentences = []
        large = positions[shifts >= 1]
        if len(large):
            verb = "moves" if len(large) == 1 else "each move"
            sentences.append(
                f"Alone, {rows.name_rows(large, _MOST_NAMED)} {verb} one by a standard error or "
                "more."
            )
            flips = flips & (shifts >= 1)[:, None]  # beside such rows, the others matter little
        counts = flips.sum(axis=0)
        fragile = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        # Whitening mixes the rows, so that leaving one out is then no exact formula.
        is_mixed = callable(self.outcome.context.model.sensitivity)
        is_exact = self.estimates.is_least_squares and not is_mixed
        for place in fragile[:_MOST_FRAGILE]:
            own = positions[flips[:, place]]
            which = rows.name_rows(own) if len(own) <= _MOST_NAMED else counted(len(own), "row")
            term = terms([self.estimates.names[place]])
            sentences.append(
                f"The conclusion about {term} is fragile: leaving out "
                f"{'any one of ' if len(own) > 1 else ''}{which} "
                f"{'changes it' if is_exact else 'may change it, by an approximation'}."
            )
        if others := [self.estimates.names[place] for place in fragile[_MOST_FRAGILE:]]:
            sentences.append(f"One row may also decide about {terms(others, _MOST_NAMED)}.")
        return sentences

    # Predictions

    def _of_predictions(self) -> str:
        outcome = self.outcome
        share = self._recoverable_share()
        if self.ruling_row is not None and self.ruling_row.leads and outcome.failed:
            text = "judge them once that row is checked."
        elif self.step is not None and self.step.is_of_mean:
            text = f"the first fix {gain_phrase(self.step.gain, self.step.measure)}."
        elif self.step is not None:
            text = "the first fix improves the predicted distribution. "
            if share is not None and share >= _LEAST_SHARE:
                text += (
                    f"About {percent(share)} of the squared error follows a pattern and might be "
                    "recovered, though that fix alone may not do it."
                )
            else:
                text += "Point predictions may be no better."
        elif outcome.context.model.separates_classes:
            text = "these rows are all classified right, so judge the probabilities on new ones."
        elif share is not None and share < _LEAST_SHARE:
            text = "little of the squared error follows a pattern."
        elif share is not None:
            text = f"about {percent(share)} of the squared error might be recovered."
        elif "autocorrelation" in outcome.failed:
            text = self._use_of_dependence()
        else:
            text = "no check finds loss that could be recovered."
        if outcome.context.model.style == "flexible" and set(outcome.failed) & set(_SHAPE_CHECKS):
            text += " The learner assumes no shape of its errors: that matters for intervals alone."
        return f"Predictions: {text}"

    def _use_of_dependence(self) -> str:
        related = self.outcome.assessments["autocorrelation"].related
        if related is not None and related.clusters is not None:
            return "related rows err alike, so the known errors of some could correct the others."
        return (
            "earlier errors partly predict later ones, so a model that uses them could do better."
        )

    @property
    def _faults_of_mean(self) -> set[str]:
        return set(self.outcome.failed).intersection(OF_THE_MEAN).difference(self.outcome.unclear)

    def _recoverable_share(self) -> float | None:
        """Return the share of the squared errors that the failed checks of the mean account for."""
        before = np.square(self.outcome.context.observed.pearson).sum()
        shares = []
        for name in self._faults_of_mean:
            assessment = self.outcome.assessments[name]
            left = np.square(assessment.mended.pearson).sum() / before
            shares.append(assessment.size if name == "missed signal" else max(1 - left, 0))
        return max(shares, default=None)

    # Intervals

    @lazy
    def _intervals(self) -> IntervalShares | None:
        return IntervalShares.of(self.outcome)

    @property
    def coverage(self) -> dict[float, float]:
        model = self.outcome.context.model
        if "coverage" in self.outcome.names and model.outputs is None:
            found = self.outcome.assessments["coverage"].more
            return {cast(float, found["stated"]): cast(float, found["coverage"])}
        if self._intervals is None:
            return {}
        return {level: float(self._intervals.is_inside(level).mean()) for level in COVERAGES}

    def _of_intervals(self) -> str:
        return "" if self._intervals is None else self._intervals.line()
