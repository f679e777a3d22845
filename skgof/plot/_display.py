"""The display of one test."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Self

import numpy as np

from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._utils._settings import check_choice
from skgof.plot._columns import Quantiles, column_quantiles, draw_column
from skgof.plot._drawn import caption, drawn_cells
from skgof.plot._envelope import radii_envelope
from skgof.plot._panels import draw_components, draw_contours, draw_null, draw_pair, draw_qq
from skgof.plot._plane import worst_plane
from skgof.plot._probability import probability_plot
from skgof.plot._style import require_pyplot, subplots, verbatim

_CLEAR_REJECTION = 0.01
"""Up to this p-value, the default figure has better things to show than the null. By judgement."""

_ONE_COLUMN_PANELS = ("probability", "density", "null", "qq")
"""The whole figure of a column whose distribution has quantiles."""


class GoFDisplay:
    """A test and its diagnosis, in panels. Make one with :meth:`from_estimator`.

    ``"null"`` is the null distribution with the observed statistic. ``"qq"`` is the ordered
    distances from the centre, in an envelope that holds them all in 95% of true nulls, or the
    usual Q-Q plot of a single column. ``"contours"`` is the data in the plane where it fits worst.
    ``"components"`` is the parts of the statistic. ``"columns"`` is a Q-Q plot of each column,
    the worst first. Residuals have ``"fitted"`` and ``"input"`` too, which draw them against the
    prediction and against the input that is most to blame. Values that were drawn for missing or
    censored ones are left out, and each title counts them.

    One column under a SciPy distribution has two more, in its own units. ``"probability"`` is its
    probability plot, with a band that holds all the points in 95% of true nulls and allows for the
    estimation. ``"density"`` is the fitted density over a histogram, or the survival curves if the
    column is censored. Both mark censored rows at their limits.

    Parameters
    ----------
    result : GoFResult
        A display made from a result alone has the ``"null"`` panel alone.

    Attributes
    ----------
    result : GoFResult
        The test.
    diagnosis : Diagnosis or None
        None where there is the ``"null"`` panel alone.
    figure_ : matplotlib.figure.Figure
        The figure last drawn on.
    ax_ : matplotlib.axes.Axes or ndarray of them
        The axes last drawn on. Of the whole figure, those of the first four panels; for the
        two-sample methods of :class:`~skgof.DistributionGoF`, that of ``"null"``, which is also all
        that a single ``ax`` gets.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF
    >>> from skgof.plot import GoFDisplay
    >>> display = GoFDisplay.from_estimator(NormalGoF(random_state=0).fit(load_wine().data))
    >>> display.ax_.shape
    (2, 2)
    >>> display.plot("qq").ax_.get_title()
    'Distances from the centre'
    """

    def __init__(self, result: GoFResult) -> None:
        self.result = result
        self.diagnosis: Diagnosis | None = None
        self._panels: dict[str, Callable[[Any], None]] = {"null": partial(draw_null, result=result)}
        self._columns: list[Quantiles] = []
        self._leads_with_null = False

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        panel: str | None = None,
        ax: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Run the test and the diagnosis, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            One of skgof's, a pipeline that ends in one, or a search over either.
        X, y : array-like, default=None
            As in the estimator's ``test``.
        panel : str, default=None
            As in :meth:`plot`.
        ax : matplotlib.axes.Axes or array of them, default=None
            As in :meth:`plot`.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of new rows.

        Returns
        -------
        GoFDisplay
        """
        require_pyplot()
        test = procedure_of(estimator, X, y, groups, sample_weight)
        return cls(test.run())._look_at(test, diagnose(test)).plot(panel, ax=ax)

    @classmethod
    def from_table(
        cls, table: GoFTable, label: Hashable, *, panel: str | None = None, ax: Any = None
    ) -> Self:
        """Diagnose one row of a table, and draw it.

        Parameters
        ----------
        table : GoFTable
            From :func:`~skgof.check_groups`, :func:`~skgof.cross_val_test` or
            :func:`~skgof.compare_families`.
        label : hashable
            The group, fold or family.
        panel : str, default=None
            As in :meth:`plot`.
        ax : matplotlib.axes.Axes or array of them, default=None
            As in :meth:`plot`.

        Returns
        -------
        GoFDisplay
        """
        require_pyplot()
        test = table._subject(label).procedure()
        diagnosis = diagnose(test, table._is_rejected(label))
        return cls(table[label])._look_at(test, diagnosis).plot(panel, ax=ax)

    def _look_at(self, test: Procedure, diagnosis: Diagnosis) -> Self:
        self._leads_with_null = not test.data.setup.offers.spherical_law
        self.diagnosis = diagnosis
        test = test.representative.with_spherical_law()
        if not diagnosis.column_pvalues:  # check_model draws what such checks look at
            return self
        rows = test.data.rows
        is_outlier = np.isin(rows.positions(slice(None)), diagnosis.outliers)
        labels = diagnosis.outlier_labels or [f"row {k}" for k in diagnosis.outliers]
        outliers = dict(zip(np.flatnonzero(is_outlier).tolist(), labels, strict=True))
        self._columns = column_quantiles(test, diagnosis)
        n_complete = int((~drawn_cells(rows).any(axis=1)).sum())
        plane = worst_plane(test, is_outlier)
        self._panels |= {
            "qq": partial(
                draw_qq, envelope=radii_envelope(test), outliers=outliers, caption=caption(rows)
            ),
            "contours": partial(
                draw_contours, plane=plane, n_samples=n_complete, caption=caption(rows)
            ),
            "components": partial(draw_components, diagnosis=diagnosis),
        }
        if not test.data.setup.offers.contours:
            self._panels["contours"] = partial(draw_column, column=self._columns[-1])
        if diagnosis._is_copula and (pairs := diagnosis.details.get("pairs")):
            positions = [rows.column_labels().index(label) for label in pairs[0]]
            is_complete = ~drawn_cells(rows)[:, positions].any(axis=1)
            scores = test.data.scores[is_complete][:, positions]
            self._panels["pair"] = partial(draw_pair, scores=scores, labels=pairs[0])
        if not diagnosis.components:  # with more columns than rows, the worst has its place
            self._panels["components"] = partial(draw_column, column=self._columns[0])
        if (plot := probability_plot(test)) is not None:
            self._panels |= {"probability": plot.draw, "density": plot.draw_density}
        if test.checks is not None:
            self._panels |= test.checks.panels(diagnosis)
        return self

    def plot(self, panel: str | None = None, *, ax: Any = None) -> Self:
        """Draw again, without computing again.

        Parameters
        ----------
        panel : str, default=None
            "null", "qq", "contours", "components", "columns", "pair", "fitted", "input",
            "probability" or "density". None leads with the last two if they are there. Otherwise it
            draws "qq" and "contours", with the residuals' two, the worst columns or a copula's
            worst pair, and with "null" unless the rejection is clear.
        ax : matplotlib.axes.Axes or array of them, default=None
            One for each panel, which is four for ``panel=None``, or for each column to draw. None
            makes a new figure, with up to 36 columns.

        Returns
        -------
        self
        """
        if panel is not None:
            check_choice(panel, "panel", [*self._panels, *(["columns"] if self._columns else [])])
        if panel == "columns":
            return self._plot_columns(ax)
        wants_one_panel = self._leads_with_null and panel is None and np.size(ax) == 1
        if wants_one_panel and ax is not None:
            panel = "null"
        panels = self._default_panels() if panel is None else {panel: self._panels[panel]}
        if ax is None and len(panels) == 1:
            ax = subplots(figsize=(5.6, 4.2))[1]
        elif ax is None:
            ax = self._whole_figure(list(panels.values())[4:])
        axes = np.ravel(ax)
        names = list(panels)[:4]
        if len(axes) != len(names):
            raise ValueError(
                f"ax has {len(axes)} axes for the panels {names}. Give one for each, or choose one "
                "with panel=, such as panel='qq'."
            )
        for name, panel_ax in zip(names, axes, strict=True):
            panels[name](panel_ax)
        self.figure_ = axes[0].figure
        self.ax_ = axes[names.index("null")] if wants_one_panel else ax
        return self

    def _default_panels(self) -> dict[str, Callable[[Any], None]]:
        """Four or six that a reader can act on. The null and the parts only fill what is left."""
        if self.diagnosis is None or "qq" not in self._panels:
            return self._panels
        if "probability" in self._panels:
            return {name: self._panels[name] for name in _ONE_COLUMN_PANELS}
        shows_null = self.result.pvalue > _CLEAR_REJECTION or self._leads_with_null
        names = ["null", "fitted", "input"] if shows_null else ["fitted", "input"]
        useful = {name: self._panels[name] for name in names if name in self._panels}
        if len(self._columns) > 1 and not self.diagnosis._is_copula:
            for place, column in enumerate(self._columns[:4], 1):
                useful[f"column {place}"] = partial(draw_column, column=column)
        n_chosen = 4 if len(useful) >= 4 else 2
        # A copula's cause comes from its pairs, and need not show in the exact statistic's parts.
        last = "pair" if "pair" in self._panels else "components"
        fillers = {name: self._panels[name] for name in ("null", last)}
        first, *others = list((useful | fillers).items())[:n_chosen]
        always = [(name, self._panels[name]) for name in ("qq", "contours")]
        return dict([first, *always, *others])

    def _whole_figure(self, beside: list[Callable[[Any], None]]) -> Any:
        """Draw the panels at the side, and return the axes for the first four."""
        width = 3 if beside else 2
        figure, axes = subplots(2, width, figsize=(4.9 * width, 8.4))
        figure.suptitle("").set(**verbatim(self.result._headline(), 100, lines=3))
        for draw, side_ax in zip(beside, axes[:, 2:].flat, strict=True):
            draw(side_ax)
        return axes[:, :2]

    def _plot_columns(self, ax: Any) -> Self:
        count = len(self._columns)
        if ax is None:
            across = math.ceil(math.sqrt(count))
            down = math.ceil(count / across)
            size = 4.2 if count == 1 else 2.6
            _, axes = subplots(down, across, figsize=(size * across, size * down))
            grid = np.ravel(axes)
            for spare_ax in grid[count:]:
                spare_ax.remove()
            ax = grid[:count]
        for column, column_ax in zip(self._columns, np.ravel(ax), strict=False):
            draw_column(column_ax, column, 24)
        self.figure_ = np.ravel(ax)[0].figure
        self.ax_ = ax
        return self
