"""The estimators for elliptical families."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import families, methods
from .._diagnosis._diagnose import diagnose
from .._estimation._elliptical_fit import EllipticalFit, fit_rows
from .._estimation._hypothesis import EllipticalHypothesis, choose_hypothesis
from .._inputs._rows import Rows, check_rows
from .._inputs._settings import check_integer, resolve
from .._numerics._pairwise import squared_radii
from .._results._diagnosis import Diagnosis
from .._runtime._process import single_threaded
from .._runtime._random import Stream, draw_seed, generator
from .._sources._base import Source
from .._sources._law import FromLaw
from .._types import Array, RandomStateLike
from ..families import Family
from ..methods._base import Method
from ._base import BaseGoF

T = TypeVar("T", bound=type)

_SHARED_DOC = """method : str or object from :mod:`skgof.methods`, default="exact"
        The statistic: "exact", "mean", "max", "adaptive", "bhep", "hz", "energy", "mardia",
        "smooth", "wasserstein" or "fm". "adaptive" has the most power in general.
    estimation : {"auto", "moments", "ml", "robust"}, default="auto"
        "auto" is "moments" where the family has a covariance, "ml" for t with ``nu`` estimated
        or at most 2, and otherwise "robust".
    location : array-like of shape (n_features,) or float, default=None
        A known location, which is then not estimated.
    scatter : array-like of shape (n_features, n_features), default=None
        A known scatter, which is then not estimated.
    null : {"auto", "bootstrap", "asymptotic"}, default="auto"
        "auto" is the bootstrap below 3,000 rows, and a faster road above where that holds its
        level. "bootstrap" never approximates.
    n_resamples : int, default=999
        The smallest p-value is ``1 / (n_resamples + 1)``.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves out rows with missing values, and the result counts them.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time, and lets tests of one shape share a null.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre of the law.
    scatter_ : ndarray of shape (n_features, n_features)
        The scatter, in the family's parametrisation.
    covariance_ : ndarray of shape (n_features, n_features)
        Set only if the fitted law has a covariance.
    family_ : object from :mod:`skgof.families`
        The family, with any estimated shape.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings."""


def with_shared_doc(cls: T) -> T:
    """Fill in the parameters and attributes that all the elliptical estimators have."""
    doc = cls.__doc__ or ""
    is_indented = "    {shared}" in doc  # Python 3.13 strips the indentation of docstrings
    shared = _SHARED_DOC if is_indented else _SHARED_DOC.replace("\n    ", "\n")
    cls.__doc__ = doc.replace("{shared}", shared)
    return cls


@dataclass(eq=False, repr=False, kw_only=True)
class BaseEllipticalGoF(OneToOneFeatureMixin, TransformerMixin, BaseGoF):  # type: ignore[misc]
    """Everything but the choice of family."""

    method: str | Method = "exact"
    estimation: str = "auto"
    location: ArrayLike | None = None
    scatter: ArrayLike | None = None
    null: str = "auto"
    nan_policy: str = "raise"

    def _family(self) -> Family:
        raise NotImplementedError

    def _method(self) -> Method:
        return resolve(self.method, "method", methods._REGISTRY, Method)

    def _hypothesis(self, n_features: int) -> EllipticalHypothesis:
        return choose_hypothesis(
            self._family(),
            self.estimation,
            n_features,
            fit_location=self.location is None,
            fit_scatter=self.scatter is None,
        )

    def _source(self, rows: Rows, fit: EllipticalFit) -> Source:
        return FromLaw()

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        self._hypothesis(n_features)

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Estimate what is not known of the law. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Independent rows. The estimator keeps a copy for :meth:`test`.
        y : ignored
            For pipelines.

        Returns
        -------
        self
        """
        rows, seed = check_rows(X, self.nan_policy), self._new_engine().seed
        with single_threaded():
            hypothesis = self._hypothesis(rows.values.shape[1])
            fit = fit_rows(rows, hypothesis, self.location, self.scatter)
        self._remember(rows, fit, seed)
        self.family_ = resolve(fit.family, "family", {}, Family)
        self.location_ = fit.location.copy()
        self.scatter_ = fit.scatter.copy()
        if math.isfinite(fit.law.variance):
            self.covariance_ = fit.law.variance * fit.scatter
        elif hasattr(self, "covariance_"):
            del self.covariance_
        return self

    def diagnose(self, X: ArrayLike | None = None) -> Diagnosis:
        """Say why the fit fails, if it does.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            As in :meth:`test`.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self.__skgof_procedure__(X))

    def _standardize(self, X: Any) -> Array:
        """A row for each of the user's, with NaN for those that were left out."""
        rows = self._check_rows([] if X is None else X)
        standardized: Array = self._fit.standardize(rows)
        if not rows.n_dropped:
            return standardized
        filled = np.full((len(standardized) + rows.n_dropped, standardized.shape[1]), np.nan)
        filled[rows.kept] = standardized
        return filled

    def transform(self, X: ArrayLike) -> Array:
        """Standardise rows by the location and the symmetric root of the scatter.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With ``nan_policy="omit"``, an incomplete row gives a row of NaN.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        transformed: Array = self._standardize(X) @ self._fit.rotation()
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
        check_is_fitted(self)
        check_integer(n_samples, "n_samples")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        draws = self._fit.law.sample(generator(seed, Stream.SAMPLE), 1, n_samples)
        return np.asarray(self._fit.restore(draws[0]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags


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

    def _family(self) -> Family:
        family = resolve(self.family, "family", families._REGISTRY, Family)
        for name, owner in [("nu", "t"), ("N", "kotz")]:
            value = getattr(self, name)
            if value is None:
                continue
            if family._shape != name or getattr(family, name) not in (None, value):
                raise ValueError(
                    f"{name}={value!r} does not go with family={self.family!r}. It is the shape "
                    f"of family={owner!r}: use that family, or leave {name}=None."
                )
            family.set_params(**{name: value})
        return family
