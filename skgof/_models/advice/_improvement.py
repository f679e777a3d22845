"""What `ModelReport.improve` returns."""

from dataclasses import dataclass
from textwrap import indent
from typing import Any

from skgof._gof.results._text import html_table, text_fields
from skgof._models.advice._gains import NO_GAIN, Measure, gain_phrase
from skgof._utils._storage import Stored
from skgof.plot._report import Report, code_html

_LEFT_OUT = (
    "For classes or counts, a term is not taken if it would give an infinite estimate, as an "
    "interaction does that has a cell with no events. Merging rare levels avoids that."
)
_CAUTION = (
    "The steps were chosen on these rows, so the new model's p-values, its own and those of its "
    "coefficients, are too small for what was added. Say so in a paper, or confirm them on new "
    "rows."
)
_OF_LIKELIHOOD = (
    "The fit is measured by the likelihood, which also gains from a better spread or shape, so the "
    "squared error in the target's units may be no lower."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Improvement(Stored):
    """A better model, with the steps that led to it. It prints them, and the code.

    Attributes
    ----------
    steps : list of dict
        Each has its ``"kind"``, its ``"inputs"``, a ``"text"`` and its ``"gain"``. There are none
        if nothing that was tried helps.
    model : object
        Fitted, and of the library of the model that was checked.
    code : str
        It builds that model as ``improved``, from the ``model`` that you checked and any ``X``,
        ``y`` and ``sample_weight`` that came with it.
    gain : float
        The share by which a loss falls on held-out rows, over all the steps. The printed text
        names that loss. It is the squared error for new terms in plain least squares, the log loss
        for classes and counts (the deviance for counts with only a quasi-likelihood), and a
        learner's own loss for its settings. Otherwise, as with weights, a transformed target or
        heavy tails, the likelihood of held-out rows is compared, and the gain is the fall in the
        errors' variance that would raise it as much. Point predictions may then be no better.
    report : ModelReport
        The check of the new model.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skgof import check_model
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 3))
    >>> y = X[:, 0] + X[:, 1] * X[:, 2] + rng.normal(size=300)
    >>> improvement = check_model(LinearRegression(), X, y, random_state=0).improve()
    >>> [(step["kind"], step["inputs"]) for step in improvement.steps]
    [('interaction', [1, 2])]
    """

    steps: list[dict[str, Any]]
    model: Any
    code: str
    gain: float
    report: Report
    _measures: tuple[Measure, ...] = ()
    """What each step's gain is of. An older stored improvement has none."""
    _ruling_row: str = ""
    """What the report said of a row that rules the first model's fit."""
    _may_skip_terms: bool = False
    """Whether the search could have left out a term for its infinite estimate."""

    def _title(self) -> str:
        if not self.steps:
            return NO_GAIN
        measures = set(self._measures)
        if measures == {"squared error", "likelihood"}:  # the first is a case of the second
            measures = {"likelihood"}
        measure: Measure = measures.pop() if len(measures) == 1 else "loss"
        return f"Improved model: it {gain_phrase(self.gain, measure)}"

    def _fields(self) -> list[tuple[str, str]]:
        fields = [("First", self._ruling_row)] if self._ruling_row else []
        for place, step in enumerate(self.steps):
            measure: Measure = self._measures[place] if self._measures else "loss"
            gain = gain_phrase(step["gain"], measure)
            fields.append((f"Step {place + 1}", f"{step['text']} That {gain}."))
        if "likelihood" in self._measures:
            fields.append(("Predictions", _OF_LIKELIHOOD))
        fields.append(("Its check", self.report._title()))
        if self.steps:
            fields.append(("Caution", _CAUTION))
        elif self._may_skip_terms:
            fields.append(("Note", _LEFT_OUT))
        return fields

    def __repr__(self) -> str:
        text = text_fields(self._title(), self._fields())
        return f"{text}\nTo build it:\n{indent(self.code, '  ')}" if self.steps else text

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._fields()) + (
            code_html(self.code) if self.steps else ""
        )
