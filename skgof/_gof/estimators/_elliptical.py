"""The estimators for elliptical families."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._resolution import check_resolution
from skgof._data._rows import Rows
from skgof._gof.estimators._family import CensoringLike, FamilyGoF, ResolutionLike
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._hypotheses._elliptical_fit import EllipticalFit, average_fit, fit_rows
from skgof._hypotheses._hypothesis import EllipticalHypothesis, choose_hypothesis
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._singular import fit_singular
from skgof._hypotheses._start import SingularError, check_location, check_scatter
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._hypotheses.completion._completion import (
    MAX_COMPLETED_COLUMNS,
    STACKED_BELOW,
    UNROUNDED_FROM,
    Incomplete,
    degrees_of,
    has_sampler,
    n_pooled,
)
from skgof._hypotheses.completion._metropolis import by_metropolis, expected_rows
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._choice import choose_source
from skgof._hypotheses.sources._rounded import Rounded
from skgof._numerics._pairwise import squared_radii
from skgof._utils._settings import resolve
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof.families import Family, Normal
from skgof.families._names import resolve_family
from skgof.methods._base import Method

_COARSEST_STEP = 2
"""A step of so many standard deviations leaves a column two or three values, which give the sampler
too little to go by. By judgement."""


@dataclass(eq=False, repr=False, kw_only=True)
class BaseEllipticalGoF(FamilyGoF):
    """An estimator for an elliptical family. A subclass names the family."""

    method: str | Method = "exact"
    estimation: str = "auto"
    location: ArrayLike | None = None
    scatter: ArrayLike | None = None
    null: str = "auto"
    resolution: ResolutionLike = None
    censoring: CensoringLike = None

    def __skgof_family__(self) -> Family:
        raise NotImplementedError

    def _hypothesis(self, n_features: int) -> EllipticalHypothesis:
        return choose_hypothesis(
            self.__skgof_family__(),
            self.estimation,
            n_features,
            fit_location=self.location is None,
            fit_scatter=self.scatter is None,
        )

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        self._hypothesis(n_features)
        is_plain = self.dependence not in ("serial", "groups") and self.resolution is None
        if self.null == "asymptotic" and not is_plain:
            raise ValueError(
                "null='asymptotic' holds for independent, exact rows only, and so not with "
                "dependence or resolution. Use null='auto'."
            )

    def _source(self, rows: Rows, fit: NullModel) -> Source:
        assert isinstance(fit, EllipticalFit)
        if fit.steps is None or not fit.steps.any():
            return choose_source(self.dependence, rows, fit)
        rounding_variances = np.square(fit.steps) / 12  # of a uniform error within each step
        unrounded = choose_source(self.dependence, rows, fit, rounding_variances)
        return Rounded(unrounded, rows, fit, fit.steps)

    def _complete(self, rows: Rows) -> Rows:
        """The rows, with a draw for each missing or censored value.

        A large rounded table has all its values drawn within their cells, so that it can take the
        quick null of exact rows.
        """
        family = self.__skgof_family__()
        may_unround = self._may_unround(rows, family)
        if self.censoring is None and self.nan_policy != "impute" and not may_unround:
            return rows
        limits = check_censoring(self.censoring, rows)
        table = Incomplete(rows, limits, is_large=may_unround)
        if table.is_drawn.any() or (may_unround and _can_unround(rows, self._steps(rows))):
            return self._draw_unknown_values(table, family)
        return rows

    def _pool(self, rows: Rows) -> NullModel | None:
        """The pooled fit. A large table holds only one of its completions at a time."""
        if rows.draws is None or len(rows.values) < STACKED_BELOW:
            return super()._pool(rows)
        first = self._fit
        assert isinstance(first, EllipticalFit)
        others = [self._fit_law(rows.redrawn(which)) for which in range(1, self._n_pooled(rows))]
        fits = [first, *others]
        if any(fit.hypothesis.n_columns for fit in fits):  # singular fits may differ in their spans
            return super()._pool(rows)
        return average_fit(fits)

    def _n_pooled(self, rows: Rows) -> int:
        if has_sampler(self.__skgof_family__()):
            return n_pooled(len(rows.values))
        return super()._n_pooled(rows)

    def _may_unround(self, rows: Rows, family: Family) -> bool:
        """Whether the settings and the size allow rounded values to be drawn within their cells."""
        return (
            len(rows.values) >= UNROUNDED_FROM
            and self.null == "auto"
            and rows.recorded is None
            and self.resolution is not None
            and has_sampler(family)
        )

    def _draw_unknown_values(self, table: Incomplete, family: Family) -> Rows:
        """Draw by Gibbs sampling. A family that has no such sampler goes on by Metropolis steps."""
        table.check()
        if self.resolution is not None:
            if not has_sampler(family):
                raise ValueError(
                    "With resolution, missing and censored values can be drawn for the normal and "
                    "t families alone. Use one of those, or resolution=None."
                )
            table = replace(table, steps=self._steps(table.rows))
        n_features = table.rows.values.shape[1]
        location = None if self.location is None else check_location(self.location, n_features)
        scatter = None if self.scatter is None else check_scatter(self.scatter, n_features)[0]
        completed = table.by_gibbs(degrees_of(family), location, scatter)
        if has_sampler(family):
            return completed
        return by_metropolis(table, completed, self._fit_law)

    def _steps(self, rows: Rows) -> Array:
        """The step that each column was rounded to, judged by the values that are known."""
        is_drawn = Incomplete(rows, check_censoring(self.censoring, rows)).is_drawn
        known = replace(rows, values=np.where(is_drawn, np.nan, rows.values))
        return check_resolution(self.resolution, known)

    def _fit_law(self, rows: Rows) -> EllipticalFit:
        hypothesis = self._hypothesis(rows.values.shape[1])
        try:
            fit = fit_rows(rows, hypothesis, self.location, self.scatter)
        except SingularError as error:
            is_normal = type(hypothesis.family) is Normal and hypothesis.is_classical
            if not (self._method()._takes_singular and is_normal):
                raise ValueError(str(error)) from None
        else:
            is_exact = self.resolution is None or rows.is_unrounded
            steps = None if is_exact else check_resolution(self.resolution, rows)
            return replace(fit, steps=steps)
        return self._fit_singular(rows, hypothesis)

    def _fit_singular(self, rows: Rows, hypothesis: EllipticalHypothesis) -> EllipticalFit:
        """Fit the normal family within the span of the rows, if the other settings allow it."""
        n_samples, n_features = rows.values.shape
        is_wide = n_features > n_samples - 2
        if self.resolution is not None or (is_wide and self.dependence in ("serial", "groups")):
            raise ValueError(
                f"The scatter of these {n_samples:,} rows and {n_features:,} columns is singular. "
                "resolution needs a regular one, and dependence needs more rows than columns. Use "
                "None for both, or fewer columns."
            )
        return fit_singular(rows, hypothesis)

    def _attributes(self, rows: Rows, fit: NullModel) -> dict[str, object]:
        assert isinstance(fit, EllipticalFit)
        scatter = fit.scatter  # it is empty if it is singular
        is_wide = len(fit.location) >= len(rows.values)
        if fit.hypothesis.n_columns and not is_wide:
            scatter = fit.root.T @ fit.root
        has_scatter = scatter.size > 0
        has_covariance = has_scatter and math.isfinite(fit.law.variance)

        steps = None if fit.steps is None else fit.steps.copy()
        if rows.is_unrounded:
            steps = self._steps(self._given or rows)
        return {
            "family_": resolve(fit.family, "family", {}, Family),  # a copy
            "location_": fit.location.copy(),
            "resolution_": steps,
            "scatter_": scatter.copy() if has_scatter else None,
            "covariance_": fit.law.variance * scatter if has_covariance else None,
        }

    def _shown_fit(self) -> EllipticalFit:
        fit = super()._shown_fit()
        assert isinstance(fit, EllipticalFit)
        return fit

    def _without_gaps(self, rows: Rows) -> Rows:
        """The rows, with its conditional mean in place of each missing value."""
        fit = self._shown_fit()
        precision = fit.whitener @ fit.whitener.T
        return replace(rows, values=expected_rows(rows.values, fit.location, precision))

    def transform(self, X: TableLike) -> Array:
        """Standardise rows by the location and the symmetric root of the scatter.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With ``nan_policy="omit"``, an incomplete row gives a row of NaN. With ``"impute"``, a
            missing value takes its conditional mean. With ``dependence="volatility"``, the rows
            are the training rows or the ones that follow them, and give their innovations.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        transformed: Array = self._standardize(X) @ self._shown_fit().rotation()
        return transformed

    def mahalanobis(self, X: TableLike) -> Array:
        """Squared distances from the location under ``scatter_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With ``nan_policy="omit"``, an incomplete row gives NaN.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return squared_radii(self._standardize(X))

    def sample(self, n_samples: int = 1, *, random_state: RandomStateLike = None) -> Array:
        """Draw rows from the fitted distribution.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            None uses the estimator's, so an integer there gives the same rows at each call.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        draws = self._draw(n_samples, random_state)
        return np.asarray(self._shown_fit().restore(draws))


def _can_unround(rows: Rows, steps: Array) -> bool:
    """Whether some column is rounded, and the sampler can serve them all."""
    is_fine_enough = (steps < _COARSEST_STEP * rows.values.std(axis=0)).all()
    return bool(steps.any() and is_fine_enough and len(steps) <= MAX_COMPLETED_COLUMNS)


@with_shared_doc
@dataclass(eq=False, repr=False)
class EllipticalGoF(BaseEllipticalGoF):
    """Test whether rows follow an elliptical family.

    This is the characteristic-function test of Chen, Jiménez-Gamero, Meintanis and Zhu.
    :meth:`fit` estimates, :meth:`test` gives a p-value, and :meth:`score` is the statistic,
    negated.

    Parameters
    ----------
    family : {"normal", "t", "laplace", "kotz"} or object from :mod:`skgof.families`
        The null hypothesis; by default "normal".
    nu : float, default=None
        The degrees of freedom of "t". None estimates them.
    N : float, default=None
        The shape of "kotz". None estimates it.
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import EllipticalGoF
    >>> gof = EllipticalGoF(family="t", nu=12, random_state=0).fit(load_wine().data)
    >>> result = gof.test()
    >>> result.pvalue, result.reject()
    (0.001, True)
    """

    family: str | Family = "normal"
    _: KW_ONLY
    nu: float | None = None
    N: float | None = None

    def __skgof_family__(self) -> Family:
        return resolve_family(self.family, nu=self.nu, N=self.N)
