"""What `check_model` returns."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logit

from skgof._gof.results._misfit import COVERAGES
from skgof._models._panels import draw_against, model_panels, panel_data
from skgof._models.checks._outcome import Outcome, verdict_lines
from skgof._models.checks._run import skipped_checks
from skgof._utils._messages import counted, listing, pvalue_phrase
from skgof._utils._settings import check_choice
from skgof._version import __version__
from skgof.plot._report import Report


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelReport(Report):
    """The checks of a model. It prints what to mend first, and then a line for each check.

    Attributes
    ----------
    pvalue : float
        Of all the checks together.
    pvalues : dict
        For each check that applies, adjusted for the others.
    failed : list of str
        The checks that fail at the 5% level, with the one to mend first leading.
    details : dict
        By check: its ``"size"``, the ``"units"`` of that, the ``"inputs"`` to blame if it fails,
        and for some checks more, such as the ``"rows"`` of outliers.
    coverage : dict
        For 0.5, 0.9, 0.95 and 0.99, the share of targets inside the model's central prediction
        interval of that probability. It is empty for classes and for quantiles.
    skipped : dict
        For each check that might have been expected and did not run, the reason.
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
    _figure: dict[str, Any]
    skipped: dict[str, str] = field(default_factory=dict)
    _intervals: str = "its"
    """Whose the intervals of `coverage` are."""

    @classmethod
    def _of(cls, outcome: Outcome, notes: tuple[str, ...], name: str) -> "ModelReport":
        model, details = outcome.context.model, {}
        for check, found in outcome.assessments.items():
            inputs = found.inputs if check in outcome.failed else []
            details[check] = {
                "size": float(found.size),
                "units": found.units,
                "inputs": inputs,
                **found.more,
            }
        return cls(
            pvalue=outcome.pvalue,
            pvalues=dict(outcome.pvalues),
            failed=list(outcome.failed),
            details=details,
            coverage=_coverage(outcome),
            notes=notes,
            skipped=skipped_checks(outcome.context),
            _intervals="its" if model.gives_intervals else "our",
            _floor=1 / (len(outcome.resampled) + 1),
            _model=name,
            _hypothesis=model.description,
            _n_samples=len(model.rows.values),
            _n_dropped=model.rows.n_dropped,
            _lines=verdict_lines(outcome),
            _figure=panel_data(outcome),
        )

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python values.

        Returns
        -------
        dict
        """
        found = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return deepcopy(found) | {"notes": list(self.notes)}

    def plot(self, panel: str | None = None, *, input: Any = None, ax: Any = None) -> Any:
        """Draw a panel for each check that applies, with the band of 95% of simulated targets.

        Parameters
        ----------
        panel : str, default=None
            One of "qq", "prediction", "input", "calibration", "rootogram", "autocorrelation" and
            "random effects". None draws all that apply.
        input : label, default=None
            Draw the residuals against this input alone.
        ax : matplotlib.axes.Axes, default=None
            For one panel. None makes a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        panels, inputs = self._panels(), {each["label"]: each for each in self._figure["inputs"]}
        if input is not None:
            if input not in inputs:
                raise ValueError(
                    f"input={input!r} is not valid. Choose from {listing(inputs, 30)}."
                )
            return self._draw([partial(draw_against, data=self._figure, x=inputs[input])], ax)
        if panel is not None:
            check_choice(panel, "panel", panels)
        return self._draw([panels[panel]] if panel else list(panels.values()), ax)

    def _panels(self) -> dict[str, Any]:
        return model_panels(self._figure)

    def _title(self) -> str:
        verdict = "rejected" if self.pvalue <= 0.05 else "not rejected"
        return (
            f"Check of {self._model}: {verdict} at the 5% level "
            f"({pvalue_phrase(self.pvalue, self._floor, 2)})"
        )

    def _fields(self) -> list[tuple[str, str]]:
        data = counted(self._n_samples, "row")
        if self._n_dropped:
            data += f"; {counted(self._n_dropped, 'row')} dropped for missing values"
        skipped = [(name.capitalize(), f"not checked: {why}") for name, why in self.skipped.items()]
        fields = [*self._lines, *skipped, ("Hypothesis", self._hypothesis), ("Data", data)]
        if self.coverage:
            shares = (
                f"{self._intervals} {level:.0%} intervals hold {self.coverage[level]:.1%}"
                for level in (0.5, 0.95)
            )
            fields.insert(len(self._lines), ("Coverage", f"{', and '.join(shares)} of the targets"))
        return fields + [("Note", note) for note in self.notes]

    def _methods(self) -> str:
        outcome = f"It failed {listing(self.failed, 10)}" if self.failed else "It failed none"
        return (
            f"The model was checked on {counted(self._n_samples, 'row')} with skgof {__version__}, "
            f"by comparing its residuals with those of {round(1 / self._floor) - 1:,} sets of "
            f"targets simulated from it. The checks were {listing(sorted(self.pvalues), 10)}, with "
            "p-values adjusted for each other by Westfall and Young's method. "
            f"{outcome} at the 5% level (overall {pvalue_phrase(self.pvalue, self._floor, 2)})."
        )


def _coverage(outcome: Outcome) -> dict[float, float]:
    """For counts, a target on an interval's end counts in part."""
    model, observed = outcome.context.model, outcome.context.observed
    law = next((each.law for each in outcome.checks if hasattr(each, "law")), None)
    if law is None:
        return {}
    values = observed.standardized[0]
    if observed.targets is None and model.is_unseen:  # the intervals are about the prediction
        errors = observed.pearson[0]
        unit = np.sqrt(min(law.variance, 3 * law.median / law.n_features))
        values = errors / (1 if model.states_spread else errors.std(axis=0)) * unit
    logits = np.abs(law.marginal_logits(values))
    return {level: float((logits <= logit(0.5 + level / 2)).mean()) for level in COVERAGES}
