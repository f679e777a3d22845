"""The estimator for skewed families."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.estimators._family import CensoringLike
from skgof._gof.estimators._normalizing import NormalizingGoF, refusing_singular_rows
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._hypotheses._box_cox import BoxCox
from skgof._hypotheses._elliptical_fit import fit_rows
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._normalizing import NormalizedFit, Normalizer
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._skew import Skewed
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._hypotheses.completion._completion import Incomplete
from skgof._hypotheses.completion._metropolis import by_metropolis
from skgof._utils._process import single_threaded
from skgof._utils._settings import check_choice, check_number
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof.families import Normal
from skgof.methods._base import Method

SKEWED_FAMILIES = ("skew-normal", "skew-t", "box-cox")
_MOST_COLUMNS = {"skew-normal": 30, "skew-t": 30, "box-cox": 200}
"""The most columns that each family is fitted to, as it is again in each resample. By judgement."""
_LEAST_NU = 0.5
"""The degrees of freedom that the user gives must be above this. By judgement."""


@with_shared_doc
@dataclass(eq=False, repr=False)
class SkewedGoF(NormalizingGoF):
    """Test whether rows follow a skewed distribution, which is fitted again in each resample.

    The fitted distribution takes the rows to ones that should be standard normal, and the method
    measures how far they are from that.

    Parameters
    ----------
    family : {"skew-t", "skew-normal", "box-cox"}, default="skew-t"
        The first two are Azzalini's, for up to 30 columns, and are fitted by penalised likelihood.
        "box-cox" is normal after a power of each of up to 200 columns. A column that is not
        positive takes Yeo and Johnson's transform.
    nu : float, default=None
        The degrees of freedom of "skew-t". None estimates them.
    method : str or object from :mod:`skgof.methods`, default="omnibus"
        Any that serves the normal family.
    dependence : {"independent", "serial", "groups", "volatility"} or None, default=None
        As in :class:`EllipticalGoF`.
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        As in :class:`EllipticalGoF`.
    censoring : mapping, "auto" or None, default=None
        As in :class:`EllipticalGoF`.
    {running}

    Attributes
    ----------
    location_, scatter_ : ndarray
        Azzalini's xi and Omega. For "box-cox", the mean and covariance of the transformed rows.
    slant_ : ndarray of shape (n_features,)
        Azzalini's alpha. Not set for "box-cox".
    nu_ : float
        Set for "skew-t".
    lambdas_ : ndarray of shape (n_features,)
        The powers of "box-cox", from -7 to 9.
    censoring_ : dict
        The limits. Set only if ``censoring`` is not None.

    References
    ----------
    Azzalini, A. The R package sn: the skew-normal and related distributions such as the skew-t,
    version 2.1.0.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import SkewedGoF
    >>> X = stats.lognorm(0.8).rvs((300, 2), random_state=0)
    >>> gof = SkewedGoF("box-cox", n_resamples=199, random_state=0).fit(X)
    >>> gof.test().reject(), bool(abs(gof.lambdas_).max() < 0.2)
    (False, True)
    """

    family: str = "skew-t"
    _: KW_ONLY
    nu: float | None = None
    method: str | Method = "omnibus"
    censoring: CensoringLike = None

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        check_choice(self.family, "family", SKEWED_FAMILIES)
        if self.nu is not None:
            if self.family != "skew-t":
                raise ValueError(
                    f"nu={self.nu!r} does not go with family={self.family!r}. Use 'skew-t', or "
                    "nu=None."
                )
            check_number(self.nu, "nu", low=_LEAST_NU)
        if n_features > _MOST_COLUMNS[self.family]:
            raise ValueError(
                f"The data has {n_features:,} columns, and the limit for family={self.family!r} is "
                f"{_MOST_COLUMNS[self.family]}. Test fewer columns, or use EllipticityGoF."
            )

    def _normalizer(self, rows: Rows) -> Normalizer:
        # Too few rows, a constant column and a singular scatter are all refused by a normal fit.
        with refusing_singular_rows():
            fit_rows(rows, EllipticalHypothesis(Normal(), "moments"), location=None, scatter=None)
        if self.family == "box-cox":
            return BoxCox.of(rows.values)
        if self.family == "skew-normal":
            return Skewed(math.inf)
        return Skewed(None if self.nu is None else float(self.nu))

    def _complete(self, rows: Rows) -> Rows:
        table = Incomplete(rows, check_censoring(self.censoring, rows))
        if not table.is_drawn.any():
            return rows
        return by_metropolis(table, self._starting_rows(table), self._fit_law)

    def _starting_rows(self, table: Incomplete) -> Rows:
        """Complete rows from which the Metropolis steps can start."""
        if self.family != "box-cox" and self.censoring is not None:
            # From a pile at the limit, the slant would start at infinity and stay there. So the
            # values are first drawn from a t whose degrees of freedom are estimated.
            return table.by_gibbs(nu=None)
        table.check()
        rows = table.rows
        if np.isnan(rows.values).any():
            rows = Incomplete(rows).by_ranks(Normal())
        low, high = np.asarray(table.limits)
        return replace(rows, values=rows.values.clip(low, high))

    def _attributes(self, rows: Rows, fit: NullModel) -> dict[str, object]:
        assert isinstance(fit, NormalizedFit)
        # An earlier fit of another family may have set these.
        removed: dict[str, object] = {"slant_": None, "nu_": None, "lambdas_": None}
        return removed | fit.normalizer.attributes(fit.estimates)

    def score_samples(self, X: TableLike) -> Array:
        """The log density of each row under the fitted distribution.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            An incomplete row gives NaN.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        rows = self._filtered(X)
        with single_threaded():
            log_densities = self._shown_fit().log_densities(rows.values)
        return rows.in_place(log_densities[:, None])[:, 0]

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
        return self._shown_fit().restore(draws)
