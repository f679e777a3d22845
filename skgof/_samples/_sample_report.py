"""What `compare_samples` returns."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._gof.results._text import REPORT_LEVEL, verdict_text
from skgof._samples._differences import MOST_DESCRIBED
from skgof._samples._sample import Sample
from skgof._samples._sample_panels import draw_column, draw_pair, draw_pvalues
from skgof._utils._messages import counted, listing, named, pvalue_phrase, quoted
from skgof._utils._settings import check_choice
from skgof._utils._storage import strict_json
from skgof._version import __version__
from skgof.plot._report import Panel, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR_MISS = 0.15
"""A column with an adjusted p-value up to this is mentioned as doubtful. By judgement."""
_MOST_PAIRS_PRINTED = 3
"""The report only counts any further pairs that differ. By judgement."""
_ORDINALS = ("first", "second", "third", "fourth")
"""The names of the panels of single columns, the most changed first."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleReport(Report):
    """The comparison of two tables. It prints whether they differ, whether it matters, and where.

    Attributes
    ----------
    pvalue : float
    columns : list
        Those that were compared.
    column_pvalues : dict
        By label, the p-value of each column's own distribution, gaps included.
    pair_pvalues : dict
        By pair of labels, the p-value of their correlation, whatever their margins are. Beyond 35
        columns, only the most correlated pairs are there. All these p-values are adjusted for each
        other, so under 5% of reports name any column or pair that has not changed.
    region : dict or None
        Where the tables differ most clearly, if they do: the ``"bounds"`` by column, the
        ``"share"`` of all rows that lie there, and the ``"size"``, which is the share of ``X`` less
        that of the reference, shrunk for the search. A bound is an interval that holds its upper
        end, or a list of levels, in which None stands for a gap.
    misfit : Misfit
        The largest gap between the tables in a probability.
    result : GoFResult
    diagnosis : Diagnosis
    notes : tuple of str
        What was left out, and anything that qualifies the p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import compare_samples
    >>> old, new = np.random.default_rng(0).normal(size=(2, 20_000, 2))
    >>> report = compare_samples(old, new + 0.05, random_state=0)
    >>> report.reject(), report.misfit.verdict
    (True, 'negligible')
    """

    pvalue: float
    columns: list[Hashable]
    column_pvalues: dict[Hashable, float]
    pair_pvalues: dict[tuple[Hashable, Hashable], float]
    region: dict[str, Any] | None
    misfit: Misfit
    result: GoFResult
    diagnosis: Diagnosis
    notes: tuple[str, ...]
    _floor: float
    _n_reference_rows: int
    _region_text: str
    _drawn_reference: Sample
    _drawn_new: Sample
    """Some rows of the columns that the figures show, the most changed first."""

    def to_dict(self) -> dict[str, Any]:
        """The answers as plain Python values, which are valid JSON.

        Returns
        -------
        dict
            ``pair_pvalues`` is a list of the two labels and the p-value. An open end of the
            region's bounds is None.
        """
        answers = {
            "pvalue": self.pvalue,
            "columns": list(self.columns),
            "column_pvalues": dict(self.column_pvalues),
            "pair_pvalues": [[*pair, pvalue] for pair, pvalue in self.pair_pvalues.items()],
            "differences": dict(self.diagnosis.details["columns"]),
            "region": deepcopy(self.region),
            "misfit": self.misfit.to_dict(),
            "result": self.result.to_dict(),
            "notes": list(self.notes),
        }
        return strict_json(answers)

    def plot(self, panel: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each column's evidence, the most changed columns, and the most changed pair.

        Parameters
        ----------
        panel : str, default=None
            "columns", "pair", or "first" to "fourth" for the single columns. None draws them all.
        ax : matplotlib.axes.Axes, default=None
            For one panel.

        Returns
        -------
        matplotlib.figure.Figure
        """
        panels = self._panels()
        if panel is None:
            return self._draw(list(panels.values()), ax)
        check_choice(panel, "panel", list(panels))
        return self._draw([panels[panel]], ax)

    def _panels(self) -> dict[str, Panel]:
        panels: dict[str, Panel] = {}
        if len(self.columns) > 1:
            panels["columns"] = partial(draw_pvalues, pvalues=self.column_pvalues)
        reference = self._drawn_reference
        new = self._drawn_new
        labels = list(new.columns)
        n_changed = len(self.diagnosis.details["columns"])
        for name, label in zip(_ORDINALS[: 4 if n_changed > 2 else 2], labels, strict=False):
            panels[name] = partial(draw_column, label=label, reference=reference, new=new)
        if len(labels) > 1:
            bounds = self.region["bounds"] if self.region else {}
            pair = next(iter(self.diagnosis.details["pairs"]), None)
            pair = pair or (tuple(bounds) if len(bounds) == 2 else tuple(labels[:2]))
            panels["pair"] = partial(
                draw_pair, pair=pair, bounds=bounds, reference=reference, new=new
            )
        return panels

    def _title(self) -> str:
        return (
            f"Comparison of {counted(self.result.n_samples, 'row')} with "
            f"{self._n_reference_rows:,} of the reference, in "
            f"{counted(len(self.columns), 'column')}"
        )

    def _headline(self) -> str:
        return self.result._headline()

    def _fields(self) -> list[tuple[str, str]]:
        is_rejected = self.pvalue <= REPORT_LEVEL
        phrase = pvalue_phrase(self.pvalue, self._floor, 2)
        answer = f"Yes ({phrase})." if is_rejected else f"No difference was found ({phrase})."
        fields = [("Do they differ?", answer), ("Does it matter?", self._does_it_matter())]
        if is_rejected:
            fields += [("Where?" if k == 0 else "", line) for k, line in enumerate(self._where())]
        for note in self.notes:
            fields.append(("Warning" if note in self.result._alarms else "Note", note))
        return fields

    def _does_it_matter(self) -> str:
        misfit = self.misfit
        error, low, high = 100 * misfit.error, 100 * misfit.low, 100 * misfit.high
        tolerance = f"the tolerance of {100 * misfit.tolerance:g}"
        if misfit.verdict == "negligible":
            return f"No. No probability differs by over {high:.2g} points, under {tolerance}."
        if low == 0:
            return f"These rows cannot tell. A probability may differ by up to {high:.0f} points."
        gap = f"{error:.1f} points (95% interval {low:.1f} to {high:.1f})"
        if misfit.verdict == "material":
            return f"Yes. A probability differs by {gap}, over {tolerance}."
        return f"It may. A probability differs by {gap}, against {tolerance}."

    def _where(self) -> list[str]:
        details = self.diagnosis.details
        lines = []
        for label, text in list(details["columns"].items())[:MOST_DESCRIBED]:
            lines.append(f"Column {quoted(label)} {text}.")
        if others := list(details["columns"])[MOST_DESCRIBED:]:
            lines.append(f"Also {named('column', others, MOST_DESCRIBED)}.")
        for pair, text in list(details["pairs"].items())[:_MOST_PAIRS_PRINTED]:
            lines.append(f"Columns {listing(pair)} {text}.")
        if n_others := len(list(details["pairs"])[_MOST_PAIRS_PRINTED:]):
            lines.append(f"Also {counted(n_others, 'more pair')}: see pair_pvalues.")
        lines = lines or [self.diagnosis.advice]
        near = {k: p for k, p in self.column_pvalues.items() if REPORT_LEVEL < p <= _NEAR_MISS}
        if near:
            nearest = sorted(near, key=near.__getitem__)
            lines.append(
                f"Perhaps also {named('column', nearest, MOST_DESCRIBED)} (adjusted p from "
                f"{near[nearest[0]]:.2g})."
            )
        # The region of one column that is described already would only repeat it.
        bounds = list(self.region["bounds"]) if self.region else []
        if len(bounds) > 1 or (bounds and bounds[0] not in details["columns"]):
            lines.append(self._region_text)
        elif near and self.misfit.low > 0:  # the columns that are named may not account for it
            lines.append(f"The largest gap is for {self.misfit.region}.")
        return lines

    def _methods(self) -> str:
        verdict = verdict_text(self.pvalue <= REPORT_LEVEL)
        return (
            f"We compared {counted(self.result.n_samples, 'row')} with {self._n_reference_rows:,} "
            f"reference rows, in {listing(self.columns, 30)}, by the two-sample test of skgof "
            f"{__version__}. It joins Gaussian kernel statistics at several bandwidths to rank "
            f"statistics of each variable and pair, and its p-value came from {self.result._road}. "
            f"The hypothesis of one distribution was {verdict} at the 5% level "
            f"({pvalue_phrase(self.pvalue, self._floor, 2)}). The p-values of variables and pairs "
            f"were adjusted by Westfall and Young's method. {self.misfit._sentences()}"
        )
