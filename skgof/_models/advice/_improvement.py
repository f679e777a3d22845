"""What `ModelReport.improve` returns."""

from dataclasses import dataclass
from textwrap import indent
from typing import Any

from skgof._gof.results._text import html_table, text_fields
from skgof._utils._storage import Stored
from skgof.plot._report import Report, code_html

_CAUTION = (
    "The steps were chosen on these rows, so the new model's p-values, its own and those of its "
    "coefficients, are too small for what was added. Say so in a paper, or confirm them on new "
    "rows."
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
        The share by which the loss falls on held-out rows. For classes and counts that is the log
        loss. For a change of distribution it is the fall in squared error that would gain as much
        likelihood.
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

    def _title(self) -> str:
        if not self.steps:
            return "No change that was tried lowers the held-out loss"
        return f"Improved model: its held-out loss is {self.gain:.1%} lower"

    def _fields(self) -> list[tuple[str, str]]:
        fields = [
            (f"Step {place}", f"{step['text']} That gains {step['gain']:.1%}.")
            for place, step in enumerate(self.steps, 1)
        ]
        fields.append(("Its check", self.report._title()))
        return [*fields, ("Caution", _CAUTION)] if self.steps else fields

    def __repr__(self) -> str:
        text = text_fields(self._title(), self._fields())
        return f"{text}\nTo build it:\n{indent(self.code, '  ')}" if self.steps else text

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._fields()) + (
            code_html(self.code) if self.steps else ""
        )
