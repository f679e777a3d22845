"""What `check_model` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skgof._models._check import ModelCheck
from skgof._models._consequences import Consequences
from skgof._models._panels import PanelData, draw_against, model_panels, panel_data
from skgof._models._separation import separation
from skgof._models._survival_consequences import SurvivalConsequences
from skgof._models._survival_panels import panel_of_input, survival_data, survival_panels
from skgof._models._verdicts import in_order_of_blame, verdict_lines
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._improvement import Improvement
from skgof._models.checks._outcome import LEVEL
from skgof._models.checks._run import skipped_checks
from skgof._utils._messages import counted, listing, pvalue_phrase
from skgof._utils._process import single_threaded
from skgof._utils._settings import check_choice, check_integer
from skgof._utils._storage import strict_json
from skgof._utils._waiting import Wait
from skgof._version import __version__
from skgof.exceptions import _warn
from skgof.plot._report import Panel, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelReport(Report):
    """The checks of a model. It prints what to fix first, each check, and whether that matters.

    Attributes
    ----------
    pvalue : float
        Of all the checks together.
    pvalues : dict
        For each check that applies, adjusted for the others.
    failed : list of str
        The checks that fail at the 5% level, with the one to fix first leading.
    details : dict
        By check: its ``"size"``, the ``"units"`` of that, the ``"inputs"`` to blame if it fails,
        and for some checks more, such as the ``"rows"`` of outliers. A fault that is worst in a
        box of one or two inputs has a ``"region"``, with its ``"bounds"`` by input, its ``"share"``
        of the rows and the fault's ``"size"`` there.
    coverage : dict
        For 0.5, 0.9, 0.95 and 0.99, the share of targets inside the central prediction interval of
        that probability: the model's own, or one built from its errors if it gives none. It is
        empty for classes, quantiles, censored times and plain means. Intervals that were given to
        :func:`check_predictions` have their own level alone.
    coefficients : dict or None
        By name: the ``"estimate"``, the ``"usual"`` 95% interval, a ``"robust"`` one, and
        ``"changed"``, if only one of them holds 0. An interval that the model lacks is None.
    notes : tuple of str
        Anything that qualifies the p-values.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from skgof import check_model
    >>> X, y = load_diabetes(return_X_y=True)
    >>> report = check_model(LinearRegression(), X, y, random_state=0)
    >>> sorted(report.pvalues)
    ['autocorrelation', 'distribution', 'missed signal', 'outliers', 'uneven spread']
    """

    pvalue: float
    pvalues: dict[str, float]
    failed: list[str]
    details: dict[str, dict[str, Any]]
    coverage: dict[float, float]
    notes: tuple[str, ...]
    _floor: float
    _model: str
    _hypothesis: str
    _n_samples: int
    _n_dropped: int
    _lines: tuple[tuple[str, str], ...]
    _figure: PanelData
    # A report of release 3 lacks the fields below, and gets their defaults.
    _skipped: dict[str, str] = field(default_factory=dict)
    coefficients: dict[Hashable, dict[str, Any]] | None = None
    _influential: list[Hashable] = field(default_factory=list)
    _consequences: tuple[str, ...] | None = None
    _ruling_row: str = ""
    _advisor: Callable[[], Advisor | None] | None = None
    _check_again: Callable[..., ModelReport] | None = None

    @classmethod
    def _of(
        cls, check: ModelCheck, name: str, check_again: Callable[..., ModelReport] | None = None
    ) -> Self:
        """Run a check, and try the first change for a model that fails it."""
        outcome = check.outcome
        model = outcome.context.model
        notes = check.remarks()
        with single_threaded():
            is_advised = outcome.failed and not model.is_unseen
            advisor = check.advisor() if is_advised and check.advisor is not None else None
            step = None if advisor is None else advisor.first_step()
            kind = Consequences if model.survival is None else SurvivalConsequences
            estimates = None if check.estimates is None else check.estimates()
            separated = separation(model, estimates)
            if estimates is not None and separated.places:
                estimates = replace(estimates, infinite=separated.places)
            consequences = kind(outcome, estimates, step)
            lines = consequences.lines()
            ruling_row = consequences.ruling_row
        if separated.warning:
            _warn(separated.warning)
            notes += (separated.warning,)
        figure = panel_data(outcome)
        if model.survival is not None:
            figure["survival"] = survival_data(outcome)
        details = {}
        for check_name, assessment in outcome.assessments.items():
            has_failed = check_name in outcome.failed
            more = {key: x for key, x in assessment.more.items() if has_failed or key != "region"}
            inputs = assessment.inputs if has_failed else []
            details[check_name] = {
                "size": float(assessment.size),
                "units": assessment.units,
                "inputs": inputs,
                **more,
            }
        has_searched = advisor is not None and advisor.is_quick
        verdicts = verdict_lines(outcome, step, ruling_row, has_searched=has_searched)
        if len(outcome.pvalues) > 1:
            verdicts += (("P-values", "those of the checks are adjusted for each other"),)
        return cls(
            pvalue=outcome.pvalue,
            pvalues=dict(outcome.pvalues),
            failed=in_order_of_blame(outcome, step).copy(),
            details=details,
            coverage=consequences.coverage,
            notes=notes,
            _skipped=skipped_checks(outcome.context),
            coefficients=consequences.coefficients,
            _influential=consequences.influential,
            _floor=outcome.floor,
            _model=name,
            _hypothesis=model.description,
            _n_samples=len(model.rows.values),
            _n_dropped=model.rows.n_dropped,
            _lines=verdicts,
            _ruling_row=ruling_row.text if ruling_row is not None and ruling_row.leads else "",
            _consequences=tuple(lines),
            _figure=figure,
            _advisor=check.advisor,
            _check_again=check_again,
        )

    @property
    def skipped(self) -> dict[str, str]:
        """For each check that might have been expected and did not run, the reason."""
        return self._skipped

    @property
    def influential(self) -> list[Hashable]:
        """The rows that alone change a conclusion, or move a coefficient by a standard error."""
        return self._influential

    def __getstate__(self) -> dict[str, Any]:
        """A stored report holds neither the user's model nor their rows."""
        return super().__getstate__() | {"_advisor": None, "_check_again": None}

    def improve(self, max_steps: int = 4) -> Improvement:
        """Try the changes that suit the model, and build it with those that help on held-out rows.

        For a linear, generalised linear, count, ordered or mixed model they are transforms of the
        target, curves, interactions and changes of distribution. For another learner they are its
        regularisation, calibration, class weights, a logarithm and indicators of gaps. For ARIMA,
        SARIMAX and arch's models they are lags, a logarithm, an asymmetric volatility and t errors.

        Parameters
        ----------
        max_steps : int, default=4
            The most changes to make, one after another.

        Returns
        -------
        Improvement
        """
        check_integer(max_steps, "max_steps", 1)
        if self._check_again is None:
            raise ValueError(
                "This report holds no model to improve, since it was stored, or is of predictions "
                "or draws. Call improve on a new report from check_model."
            )
        advisor = None if self._advisor is None else self._advisor()
        if advisor is None:
            raise TypeError(
                f"No changes are known for this {self._model}, as it was checked. improve serves "
                "an estimator of scikit-learn with its training rows, and statsmodels' least "
                "squares, generalised linear, count, ordered and mixed models with no penalty. "
                "It also serves ARIMA, SARIMAX and arch's models, if their fit converged and has "
                "no fixed parameters. It does not serve other models of series, or of survival."
            )
        remedy = "A smaller max_steps takes less time, and so does a check of fewer rows."
        with Wait("improve", remedy=remedy) as wait:
            with single_threaded():
                wait.begin("trying changes")
                improved = advisor.improve(max_steps)
            steps = improved.steps
            if steps:
                wait.begin("checking the new model")
            try:
                report = self._check_again(improved.model, **improved.arguments) if steps else self
            except ValueError as error:
                texts = " ".join(step.text for step in steps)
                raise ValueError(
                    f"These steps help: {texts} But their model cannot be checked. {error}"
                ) from error
        return Improvement(
            steps=[step.as_dict() for step in steps],
            model=improved.model,
            code=improved.code,
            gain=float(1 - np.prod([1 - step.gain for step in steps])),
            report=report,
            _ruling_row=self._ruling_row,
            _may_skip_terms=advisor.may_skip_terms,
            _measures=tuple(step.measure for step in steps),
        )

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python values.

        Returns
        -------
        dict
        """
        names = [name for name in self.__dataclass_fields__ if not name.startswith("_")]
        names += ["skipped", "influential"]
        answers = {name: getattr(self, name) for name in names}
        return strict_json(answers | {"notes": list(self.notes)})

    def plot(
        self, panel: str | None = None, *, input: Hashable = None, ax: Axes | None = None
    ) -> Figure:
        """Draw a panel for each check that applies, with the band of 95% of simulated targets.

        Parameters
        ----------
        panel : str, default=None
            One of "qq", "prediction", "input", "calibration", "rootogram", "autocorrelation", "map"
            and "random effects", or for a survival model "schoenfeld" and "cox-snell". None draws
            all that apply.
        input : label, default=None
            Draw the residuals against this input alone, or with "schoenfeld" those of its term.
        ax : matplotlib.axes.Axes, default=None
            For one panel. None makes a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        panels = self._panels()
        inputs = {fields["label"]: fields for fields in self._figure["inputs"]}
        if input is not None:
            if input not in inputs:
                raise ValueError(
                    f"input={input!r} is not valid. Choose from {listing(inputs, 30)}."
                )
            if "survival" in self._figure:
                return self._draw([panel_of_input(self._figure, panel, input)], ax)
            return self._draw([partial(draw_against, data=self._figure, x=inputs[input])], ax)
        if panel is not None:
            check_choice(panel, "panel", panels)
        return self._draw([panels[panel]] if panel else list(panels.values()), ax)

    def _panels(self) -> dict[str, Panel]:
        if "survival" in self._figure:
            return survival_panels(self._figure, self.failed)
        return model_panels(self._figure, self.failed)

    def _headline(self) -> str:
        return self._title() + (f". It fails {listing(self.failed, 4)}." if self.failed else "")

    def _figure_note(self) -> str:
        n_shown = len(self._figure["predictions"])
        if n_shown >= self._n_samples:
            return ""
        return (
            f"The panels show {n_shown:,} of the {self._n_samples:,} rows, so a slight fault may "
            "lie inside their bands."
        )

    def _title(self) -> str:
        verdict = "rejected" if self.pvalue <= LEVEL else "not rejected"
        return (
            f"Check of {self._model}: {verdict} at the 5% level "
            f"({pvalue_phrase(self.pvalue, self._floor, 2)})"
        )

    def _fields(self) -> list[tuple[str, str]]:
        data = counted(self._n_samples, "row")
        if self._n_dropped:
            data += f"; {counted(self._n_dropped, 'row')} dropped for missing values"
        about = [("Hypothesis", self._hypothesis), ("Data", data)]
        notes = [("Note", note) for note in self.notes]
        return [*self._lines, *self._skipped_fields(), *self._consequence_fields(), *about, *notes]

    def _skipped_fields(self) -> list[tuple[str, str]]:
        """One line for each reason, so that several checks that share theirs take one."""
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            names_by_reason.setdefault(reason, []).append(name)
        fields = []
        for reason, (first, *others) in names_by_reason.items():
            also = f", nor {', '.join(others)}" if others else ""
            fields.append((first.capitalize(), f"not checked{also}: {reason}"))
        return fields

    def _consequence_fields(self) -> list[tuple[str, str]]:
        if self._consequences is not None:
            lines = enumerate(self._consequences)
            return [("" if place else "Does it matter?", line) for place, line in lines]
        if not self.coverage:
            return []
        # A report of release 3 keeps its words.
        shares = (
            f"its {level:.0%} intervals hold {self.coverage[level]:.1%}" for level in (0.5, 0.95)
        )
        return [("Coverage", f"{', and '.join(shares)} of the targets")]

    def _methods(self) -> str:
        outcome = f"It failed {listing(self.failed, 10)}" if self.failed else "It failed none"
        return (
            f"The model was checked on {counted(self._n_samples, 'row')} with skgof {__version__}, "
            f"by comparing its residuals with those of {round(1 / self._floor) - 1:,} sets of "
            f"targets simulated from it. The checks were {listing(sorted(self.pvalues), 10)}, with "
            "p-values adjusted for each other by Westfall and Young's method. "
            f"{outcome} at the 5% level (overall {pvalue_phrase(self.pvalue, self._floor, 2)})."
        )
