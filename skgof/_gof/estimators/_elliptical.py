"""The estimators for elliptical families."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._resolution import check_resolution
from skgof._data._rows import Rows
from skgof._gof.estimators._family import FamilyGoF
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._hypotheses._elliptical_fit import EllipticalFit, fit_rows
from skgof._hypotheses._hypothesis import EllipticalHypothesis, choose_hypothesis
from skgof._hypotheses._singular import fit_singular
from skgof._hypotheses._start import SingularError, check_location, check_scatter
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._hypotheses.completion._completion import (
    MAX_COMPLETED_COLUMNS,
    UNROUNDED_FROM,
    Incomplete,
    degrees_of,
    has_sampler,
)
from skgof._hypotheses.completion._metropolis import by_metropolis, expected_rows
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._choice import choose_source
from skgof._hypotheses.sources._rounded import Rounded
from skgof._numerics._pairwise import squared_radii
from skgof._utils._settings import resolve
from skgof._utils._types import Array, RandomStateLike
from skgof.families import Family, Normal
from skgof.families._names import resolve_family
from skgof.methods._base import Method


@dataclass(eq=False, repr=False, kw_only=True)
class BaseEllipticalGoF(FamilyGoF):
    """Everything but the choice of family."""

    method: str | Method = "exact"
    estimation: str = "auto"
    location: ArrayLike | None = None
    scatter: ArrayLike | None = None
    null: str = "auto"
    resolution: Any = None
    censoring: Any = None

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

    def _source(self, rows: Rows, fit: Any) -> Source:
        if fit.steps is None or not fit.steps.any():
            return choose_source(self.dependence, rows, fit)
        inner = choose_source(self.dependence, rows, fit, np.square(fit.steps) / 12)
        return Rounded(inner, rows, fit, fit.steps)

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        self._hypothesis(n_features)
        is_plain = self.dependence not in ("serial", "groups") and self.resolution is None
        if self.null == "asymptotic" and not is_plain:
            raise ValueError(
                "null='asymptotic' holds for independent, exact rows only, and so not with "
                "dependence or resolution. Use null='auto'."
            )

    def _complete(self, rows: Rows) -> Rows:
        family = self.__skgof_family__()
        is_large = (
            len(rows.values) >= UNROUNDED_FROM and self.null == "auto" and rows.recorded is None
        )
        is_large = is_large and self.resolution is not None and has_sampler(family)
        if self.censoring is None and self.nan_policy != "impute" and not is_large:
            return rows
        table = Incomplete(rows, check_censoring(self.censoring, rows), None, is_large)
        if not table.is_drawn.any() and not (is_large and _can_unround(rows, self._steps(rows))):
            return rows
        table.check()
        if self.resolution is not None:
            if not has_sampler(family):
                raise ValueError(
                    "With resolution, missing and censored values can be drawn for the normal and "
                    "t families alone. Use one of those, or resolution=None."
                )
            table = replace(table, steps=self._steps(rows))
        p = rows.values.shape[1]
        location = None if self.location is None else check_location(self.location, p)
        scatter = None if self.scatter is None else check_scatter(self.scatter, p)[0]
        found = table.by_gibbs(degrees_of(family), location, scatter)
        return found if has_sampler(family) else by_metropolis(table, found, self._fit_law)

    def _steps(self, rows: Rows) -> Array:
        """From the values that are known."""
        is_drawn = Incomplete(rows, check_censoring(self.censoring, rows)).is_drawn
        known = replace(rows, values=np.where(is_drawn, np.nan, rows.values))
        return check_resolution(self.resolution, known)

    def _without_gaps(self, rows: Rows) -> Rows:
        fit = self._law()
        precision = fit.whitener @ fit.whitener.T
        return replace(rows, values=expected_rows(rows.values, fit.location, precision))

    def _attributes(self, rows: Rows, fit: Any) -> dict[str, Any]:
        scatter = fit.scatter
        if fit.hypothesis.n_columns and len(fit.location) < len(rows.values):
            scatter = fit.root.T @ fit.root
        attributes = {
            "family_": resolve(fit.family, "family", {}, Family),
            "location_": fit.location.copy(),
            "resolution_": None if fit.steps is None else fit.steps.copy(),
            "scatter_": scatter.copy() if scatter.size else None,
        }
        if rows.is_unrounded:
            attributes["resolution_"] = self._steps(self._given or rows)
        has_covariance = scatter.size and math.isfinite(fit.law.variance)
        attributes["covariance_"] = fit.law.variance * scatter if has_covariance else None
        return attributes

    def _fit_law(self, rows: Rows) -> EllipticalFit:
        n, p = rows.values.shape
        hypothesis = self._hypothesis(p)
        try:
            fit = fit_rows(rows, hypothesis, self.location, self.scatter)
            is_exact = self.resolution is None or rows.is_unrounded
            steps = None if is_exact else check_resolution(self.resolution, rows)
            return replace(fit, steps=steps)
        except SingularError as error:
            is_normal = type(hypothesis.family) is Normal and hypothesis.is_classical
            if not (self._method()._takes_singular and is_normal):
                raise ValueError(str(error)) from None
        if self.resolution is not None or (p > n - 2 and self.dependence in ("serial", "groups")):
            raise ValueError(
                f"The scatter of these {n:,} rows and {p:,} columns is singular. resolution needs "
                "a regular one, and dependence needs more rows than columns. Use None for both, or "
                "fewer columns."
            )
        return fit_singular(rows, hypothesis)

    def transform(self, X: ArrayLike) -> Array:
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
        transformed: Array = self._standardize(X) @ self._law().rotation()
        return transformed

    def mahalanobis(self, X: ArrayLike) -> Array:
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
        """Draw rows from the fitted law.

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
        return np.asarray(self._law().restore(draws))


def _can_unround(rows: Rows, steps: Array) -> bool:
    """A column of two or three values leaves the sampler too little to go by."""
    spreads = rows.values.std(axis=0)
    return bool(steps.any() and (steps < 2 * spreads).all() and len(steps) <= MAX_COMPLETED_COLUMNS)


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
