"""The display of one test."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from .._diagnosis._diagnose import diagnose
from .._estimators._interface import procedure_of
from .._inputs._settings import check_choice
from .._results._diagnosis import Diagnosis
from .._results._result import GoFResult
from ._envelope import radii_envelope
from ._panels import draw_components, draw_contours, draw_null, draw_qq
from ._plane import worst_plane
from ._style import require_pyplot, subplots, verbatim


class GoFDisplay:
    """A test and its diagnosis, in four panels. Make one with :meth:`from_estimator`.

    ``"null"`` is the null distribution with the observed statistic. ``"qq"`` is the ordered
    distances from the centre, in an envelope that holds them all in 95% of true nulls.
    ``"contours"`` is the data in the plane where it fits worst. ``"components"`` is the parts of
    the statistic.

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
        The axes last drawn on.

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
            :class:`~skgof.DistributionGoF` has the ``"null"`` panel alone.
        X, y : array-like, default=None
            As in the estimator's ``test``.
        panel : {"null", "qq", "contours", "components"}, default=None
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
        if not test.data.fit.hypothesis.is_elliptical:
            return cls(test.run()).plot(panel, ax=ax)
        display, diagnosis, rows = cls(test.run()), diagnose(test), test.data.rows
        is_outlier = np.isin(rows.positions(slice(None)), diagnosis.outliers)
        labels = diagnosis.outlier_labels or [f"row {k}" for k in diagnosis.outliers]
        outliers = dict(zip(np.flatnonzero(is_outlier).tolist(), labels, strict=True))
        plane = worst_plane(test, is_outlier)
        display.diagnosis = diagnosis
        display._panels |= {
            "qq": partial(draw_qq, envelope=radii_envelope(test), outliers=outliers),
            "contours": partial(draw_contours, plane=plane, n_samples=len(rows.values)),
            "components": partial(draw_components, diagnosis=diagnosis),
        }
        return display.plot(panel, ax=ax)

    def plot(self, panel: str | None = None, *, ax: Any = None) -> Self:
        """Draw again, without computing again.

        Parameters
        ----------
        panel : {"null", "qq", "contours", "components"}, default=None
            None draws them all.
        ax : matplotlib.axes.Axes or array of them, default=None
            One for each panel to draw. None makes a new figure.

        Returns
        -------
        self
        """
        if panel is not None:
            check_choice(panel, "panel", list(self._panels))
        names = list(self._panels) if panel is None else [panel]
        if ax is None and len(names) == 1:
            ax = subplots(figsize=(5.6, 4.2))[1]
        elif ax is None:
            figure, ax = subplots(2, 2, figsize=(10.5, 8.4))
            figure.suptitle("").set(**verbatim(f"Hypothesis: {self.result.hypothesis}", 100))
        axes = np.ravel(ax)
        if len(axes) != len(names):
            raise ValueError(
                f"ax has {len(axes)} axes for the panels {names}. Give one for each, or choose one "
                "with panel=, such as panel='qq'."
            )
        for name, each in zip(names, axes, strict=True):
            self._panels[name](each)
        self.figure_, self.ax_ = axes[0].figure, ax
        return self
