"""The estimator for any elliptical distribution."""

from dataclasses import dataclass

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.estimators._normalizing import NormalizingGoF, refusing_singular_rows
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._hypotheses._ellipticity import fit_ellipticity
from skgof._hypotheses._normalizing import NormalizedFit
from skgof._hypotheses._null_model import NullModel
from skgof._utils._types import Array, TableLike
from skgof.methods._base import Method
from skgof.methods._ellipticity import Harmonics


@with_shared_doc
@dataclass(eq=False, repr=False)
class EllipticityGoF(NormalizingGoF):
    """Test whether rows follow any elliptical distribution at all. It needs no moments.

    A distribution is elliptical if a standardised row's direction is uniform, and independent of
    its radius. Resamples keep the data's radii, and get new directions. With one column, the
    hypothesis is symmetry.

    Parameters
    ----------
    dependence : {"independent", "serial", "groups", "volatility"} or None, default=None
        As in :class:`EllipticalGoF`.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" leaves out rows with missing values, and the result counts them.
    {running}

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The spatial median.
    scatter_ : ndarray of shape (n_features, n_features)
        Tyler's shape, scaled so that it is the covariance of normal rows.

    References
    ----------
    Fang, K. T., Kotz, S. and Ng, K. W. (1990). Symmetric Multivariate and Related Distributions.
    Chapman and Hall.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import EllipticityGoF
    >>> gof = EllipticityGoF(random_state=0)
    >>> gof.fit(stats.multivariate_t([0, 0, 0], df=1).rvs(300, random_state=0)).test().reject()
    False
    >>> gof.fit(stats.cauchy.rvs(size=(300, 3), random_state=0)).test().reject()
    True
    """

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        if self.nan_policy == "impute":
            raise ValueError(
                "nan_policy='impute' draws the missing values from the hypothesis, and "
                "EllipticityGoF names no distribution to draw from. Use nan_policy='omit', or "
                "StudentTGoF(nan_policy='impute')."
            )

    def _method(self) -> Method:
        return Harmonics()

    def _fit_law(self, rows: Rows) -> NormalizedFit:
        with refusing_singular_rows():
            return fit_ellipticity(rows)

    def _attributes(self, rows: Rows, fit: NullModel) -> dict[str, object]:
        assert isinstance(fit, NormalizedFit)
        root = np.linalg.inv(fit.estimates["whitener"][0])
        return {"location_": fit.estimates["location"][0].copy(), "scatter_": root.T @ root}

    def transform(self, X: TableLike) -> Array:
        """Standardise rows by the location and a root of the scatter.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With ``nan_policy="omit"``, an incomplete row gives a row of NaN.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        rows = self._filtered(X)
        assert isinstance(self._fit, NormalizedFit)
        whitener = self._fit.estimates["whitener"][0]
        return rows.in_place((rows.values - self.location_) @ whitener)
