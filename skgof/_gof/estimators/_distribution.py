"""The estimator for any distribution that can be sampled."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData
from scipy.stats.distributions import rv_frozen
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from skgof import methods
from skgof._data._rows import Rows, check_rows
from skgof._gof.estimators._base import BaseGoF, refusing_weights
from skgof._gof.estimators._column_models import is_column_model, model_parameters
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._non_arguments import NonArgument
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._gof.null._engine import Engine
from skgof._gof.null._explanations import doubt_about_interval
from skgof._gof.null._observed import Completions, ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.quantiles._estimation import estimation_of
from skgof._gof.quantiles._quantile import Quantile, quantile_of
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._sampled import SampledFit
from skgof._hypotheses._samplers import describe_law, is_composite, mend_copied_normals
from skgof._hypotheses._scores import has_normal_scores
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._likelihood import Maximum
from skgof._hypotheses.column._parameters import check_fixed, parameters_of
from skgof._hypotheses.column._scipy_fit import check_column, has_own_fit, wrap_angles
from skgof._hypotheses.completion._censored_data import (
    check_takes_censored,
    complete_by_own_fit,
    complete_from_family,
    complete_from_frozen,
)
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._hypotheses.sources._sampler import FromSampler
from skgof._utils._limits import check_features
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, generator
from skgof._utils._settings import resolve
from skgof._utils._types import TableLike
from skgof.exceptions import _warn
from skgof.methods import MonteCarlo
from skgof.methods._base import Method

_DRAWS_TO_SEE_VARIATION = 1000
"""So many rows are drawn to check that a sampler does not repeat itself. By judgement."""

_HEAVY_CENSORING = 0.4
"""From this share of censored values, a result says that the test is conservative. It is a little
below the half at which benchmarks/columns_level.py finds that."""

_CONSERVATIVE_NOTE = (
    "With so many censored values the test is conservative: at the 5% level it rejects a true "
    "family 1% to 3% of the time. A pass is weak evidence for the family."
)

_OWN_FIT_NOTE = (
    "The family's own fit was applied to completed values, so its parameters need not maximise the "
    "censored likelihood. For those that do, pass SciPy's family with fixed=."
)


@with_shared_doc
@dataclass(eq=False, repr=False)
class DistributionGoF(BaseGoF):
    """Test whether rows follow any distribution that can be sampled, by the paper's two statistics.

    The distribution may be continuous or discrete, skewed, or singular. The kernel takes its scale
    from the distribution, so the answer does not depend on units.

    Parameters
    ----------
    distribution : sampler, SciPy distribution or scikit-learn model
        A callable ``(rng, n_samples) -> array`` or a frozen SciPy distribution is a simple null,
        with an exact p-value. So is a ``FrozenEstimator`` that was fitted to other rows. An
        unfrozen SciPy family, or a model with ``fit`` and ``sample``, is fitted to the data and
        again in each resample. ``FactorAnalysis``, ``PCA`` and scikit-learn's covariance estimators
        stand for the normal distributions that they fit. "zero-inflated gamma" is a mass at zero
        beside a gamma, and likewise for lognorm, weibull_min, expon, fisk, beta, poisson and
        nbinom.
    fixed : dict, default=None
        The parameters of an unfrozen SciPy family that are not fitted, by SciPy's names.
        ``{"loc": 0}`` gives the usual Weibull, gamma or log-normal, which starts at 0.
    method : str or object from :mod:`skgof.methods`, default="mean"
        "mean" and "max" serve any distribution. "omnibus", "exact" and the normal family's other
        methods have more power. They test normal scores, so they need a SciPy distribution of one
        variable, a normal distribution or a ``GaussianMixture``.
    {running}

    Attributes
    ----------
    distribution_ : object
        The frozen distribution or fitted model; for a simple null, ``distribution`` itself.
    parameters_ : dict
        The parameters of a SciPy distribution of one variable by SciPy's names, with the fixed
        ones. Fitted ones maximise the likelihood, of censored values too, or else a warning says
        why not.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import DistributionGoF
    >>> counts = stats.multinomial(10, [0.2, 0.3, 0.5]).rvs(60, random_state=0)
    >>> loaded = stats.multinomial(10, [0.5, 0.25, 0.25])
    >>> DistributionGoF(loaded, random_state=0).fit(counts).test().pvalue
    0.001
    """

    distribution: Any
    _: KW_ONLY
    fixed: Mapping[str, float] | None = None
    method: str | Method = "mean"

    # The bounds of censored training values. An annotation would make it an argument.
    _stored_bounds = None

    _non_arguments: ClassVar[Mapping[str, NonArgument]] = {
        "null": NonArgument(
            rule="always chooses its own null",
            remedy="Leave it out. The printed result names the null that was chosen.",
            usual=("auto",),
        ),
        "dependence": NonArgument(
            rule="always resamples independent rows",
            remedy="Use EllipticalGoF(dependence=...) or SkewedGoF(dependence=...).",
            usual=("independent",),
            obeyed=(None,),  # it warns if dependence may explain a rejection
        ),
        "nan_policy": NonArgument(
            rule="draws no missing values",
            remedy="Drop the incomplete rows, or use EllipticalGoF(nan_policy='impute').",
            usual=(None, "raise"),
            obeyed=("omit",),  # for new rows; `fit` refuses missing values in any case
        ),
    }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        mend_copied_normals([self.distribution, getattr(self, "distribution_", None)])

    @property
    def parameters_(self) -> dict[str, float]:
        """The parameters of a SciPy distribution of one variable, by SciPy's names."""
        check_is_fitted(self)
        if is_column_model(self.distribution_):
            return model_parameters(self.distribution_)
        if not isinstance(self.distribution_, rv_frozen):
            raise AttributeError(
                "parameters_ needs a SciPy distribution of one variable, such as "
                f"scipy.stats.gamma, and {describe_law(self.distribution_)} is none. Read "
                "distribution_ instead."
            )
        return parameters_of(self.distribution_)

    @property
    def _bounds(self) -> Bounds | None:
        """The training values of one column, or None if there are several or they are not known."""
        if self._stored_bounds is not None:
            return self._stored_bounds
        rows = self._rows
        is_exact_column = rows.values.shape[1] == 1 and rows.is_drawn is None
        return Bounds.of(rows.values) if is_exact_column else None

    def _column_family(self) -> ColumnFamily | None:
        """The SciPy family with its fixed parameters, or None for any other distribution."""
        family = ColumnFamily.of(self.distribution)
        if self.fixed is None or (isinstance(self.fixed, Mapping) and not self.fixed):
            return family
        if family is None:
            raise ValueError(
                f"fixed={self.fixed!r} needs an unfrozen SciPy family, such as scipy.stats.gamma, "
                f"and {describe_law(self.distribution)} is none. Pass the family, or leave "
                "fixed out."
            )
        return ColumnFamily(
            family.family, {**family.fixed, **check_fixed(family.family, self.fixed)}
        )

    def _method(self) -> Method:
        return resolve(self.method, "method", methods._REGISTRY, Method)

    def _setting(self, name: str, default: str | None = None) -> Any:
        return "auto" if name == "null" else super()._setting(name, default)

    def _procedure(self, data: ObservedRows, engine: Engine) -> Procedure:
        test = super()._procedure(data, engine)
        if data.rows.is_drawn is not None:  # CensoredData does not keep the order of its values
            return test
        dependence = self._setting("dependence")
        return replace(test, data=replace(test.data, dependence=dependence, takes_dependence=False))

    def _source(self, rows: Rows, fit: NullModel) -> Source:
        if fit.hypothesis.offers(len(rows.values)).spherical_law:
            return FromLaw()
        assert isinstance(fit, SampledFit)
        has_slow_refits = not (fit.hypothesis.is_simple or fit.hypothesis.is_stacked)
        return FromSampler(fit.law.sampler, is_refitted=has_slow_refits)

    def _check_rows(self, X: TableLike | None) -> Rows:
        if isinstance(X, CensoredData):
            check_is_fitted(self)
            X = self._complete_for_test(X)
        return wrap_angles(self.distribution, super()._check_rows(X))

    def _complete_for_test(self, censored: CensoredData) -> Rows:
        """Take the draws of ``fit`` if this is its data, and otherwise draw from the fit."""
        bounds = Bounds.of(censored)
        training = self._stored_bounds
        if training is not None:
            has_same_lows = np.array_equal(bounds.low, training.low)
            if has_same_lows and np.array_equal(bounds.high, training.high):
                return self._rows
        return complete_from_frozen(bounds, self.distribution_)

    def _test_rows(
        self, rows: Rows, training: Rows, fit: NullModel, is_training: bool
    ) -> Procedure:
        def test_completion(which: int) -> Procedure:
            completed = replace(rows.redrawn(which), draws=None)
            if is_training:
                return procedure_of(self._clone_quietly().fit(completed))
            return self._test_rows(completed, training, fit, is_training)

        test = super()._test_rows(rows, training, fit, is_training)
        if rows.draws is None:
            return test
        completions = Completions(test_completion, len(rows.draws), self._all_draws_decide)
        test = test.about("rows", completion=completions)
        if not (is_training and self._all_draws_decide and is_composite(self.distribution)):
            return test
        # Each completion has a fit of its own, but the user's is that of the censored likelihood.
        claim = f"the rows follow {describe_law(self.distribution_)}, fitted to them"
        return test.about("rows", claim=claim)

    @refusing_weights
    def fit(self, X: TableLike, y: object = None) -> Self:
        """Fit the distribution, if it has parameters to fit. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or scipy.stats.CensoredData
            Independent rows. The estimator keeps a copy for :meth:`test`. Censored values are drawn
            from the distribution, which must then be a continuous one of SciPy's.
        y : ignored
            For pipelines.

        Returns
        -------
        self
        """
        seed = self._new_engine().seed
        family = self._column_family()
        bounds = Bounds.of(X) if isinstance(X, CensoredData) else None
        censored = None if bounds is None or bounds.is_exact.all() else bounds
        with single_threaded():
            if censored is None:
                rows, estimate = self._read_exact(
                    X if bounds is None else bounds.low[:, None], family
                )
            else:
                rows, estimate = self._read_censored(censored, family)
        method = self._method()
        if isinstance(method, MonteCarlo):
            method._check_settings(len(rows.values))
        fit = self._fit_distribution(rows, seed, family, estimate if censored is None else None)
        if isinstance(method, MonteCarlo):
            self._remember(rows, fit, seed)
        else:
            self._require_normal_scores(fit, rows)
            self._remember(rows, fit.with_spherical_law(rows), seed)
        self.distribution_ = fit.distribution if estimate is None else estimate
        self._stored_bounds = censored
        return self

    def _read_exact(
        self, X: TableLike, family: ColumnFamily | None
    ) -> tuple[Rows, rv_frozen | None]:
        """Return the rows, and the member of a SciPy family that fits them."""
        rows = wrap_angles(self.distribution, check_rows(X, nan_policy=None))
        check_features(*rows.values.shape)
        if family is None:
            return rows, None
        if family.free_names or rows.values.shape[1] > 1:
            check_column(family.family, rows.values)
        maximum = family.maximize(Bounds.of(rows.values))
        if rows.is_drawn is None:  # the parameters of one completion are not reported
            rows = _with_problem(rows, family, maximum)
        return rows, family.freeze(maximum.parameters)

    def _read_censored(
        self, bounds: Bounds, family: ColumnFamily | None
    ) -> tuple[Rows, rv_frozen | None]:
        """Return completed rows, and the member of a family that fits the censored values."""
        check_takes_censored(self.distribution)
        if family is None:
            rows = complete_from_frozen(bounds, self.distribution)
            return wrap_angles(self.distribution, rows), None
        if has_own_fit(family.family) and not family.fixed:
            rows = replace(complete_by_own_fit(bounds, family), notes=(_OWN_FIT_NOTE,))
            return wrap_angles(self.distribution, rows), None
        maximum = family.maximize(bounds)
        estimate = family.freeze(maximum.parameters)
        if family.free_names:
            rows = complete_from_family(bounds, family, maximum)
            is_heavy = 1 - bounds.is_exact.mean() >= _HEAVY_CENSORING
            notes = (_CONSERVATIVE_NOTE,) if is_heavy else ()
            rows = _with_problem(replace(rows, notes=notes), family, maximum)
        else:
            rows = complete_from_frozen(bounds, estimate)
        return wrap_angles(self.distribution, rows), estimate

    def _fit_distribution(
        self, rows: Rows, seed: int, family: ColumnFamily | None, estimate: rv_frozen | None
    ) -> SampledFit:
        """Fit the distribution, check its sampler, and warn if the fit did not converge.

        ``estimate`` is the member of the ``family`` that fits these rows, if that is known.
        """
        fit_rng = generator(seed, Stream.FIT)
        pilot_rng = generator(seed, Stream.PILOT)
        with single_threaded():
            if family is None:
                fit = SampledFit.of(self.distribution, rows.values, fit_rng, pilot_rng)
            else:
                fit = SampledFit.of(
                    estimate or family.fit(rows.values), rows.values, fit_rng, pilot_rng
                )
                fit = replace(fit, family=family if family.free_names else None)
            fit.law.sampler.check_varies(_DRAWS_TO_SEE_VARIATION)
        if not fit.converged:
            message = f"{describe_law(fit.distribution)} did not converge. Raise its max_iter."
            _warn(message, ConvergenceWarning)
        return fit

    def _require_normal_scores(self, fit: SampledFit, rows: Rows) -> None:
        """Raise unless the rows can be made normal, as all but the Monte Carlo methods need."""
        if not has_normal_scores(fit.distribution, rows.values.shape[1]):
            raise ValueError(
                f"method={self.method!r} needs a distribution function of one variable, a normal "
                f"distribution or a mixture of such, and {describe_law(fit.distribution)} is none "
                "of those. Use method='mean' or 'max'."
            )

    def quantile(self, q: ArrayLike, *, confidence_level: float = 0.95) -> Quantile:
        """Estimate quantiles of the distribution of one column, with confidence intervals.

        The intervals assume that the family is right, so :meth:`test` it first. A continuous SciPy
        family gets those of the profile likelihood, corrected for small samples, whether or not
        values are censored. Other fits get a parametric bootstrap, seeded by ``random_state``.

        Parameters
        ----------
        q : float or array-like
            Probabilities strictly between 0 and 1. A return period of T is ``1 - 1 / T``.
        confidence_level : float, default=0.95
            The coverage of each interval by itself.

        Returns
        -------
        estimate, low, high : float, or ndarray shaped as ``q``
            A named tuple. An end is infinite if the data sets no limit there. If no parameter was
            fitted, the three are equal. ``distribution_.ppf(q)`` gives a SciPy family's estimates
            without the cost of intervals.

        Warns
        -----
        GoFWarning
            If a quantile is an extrapolation: fewer than half a value is expected beyond it, or it
            lies past every value and limit on a censored side. Also if an interval is in doubt.

        Examples
        --------
        >>> from scipy import stats
        >>> from skgof import DistributionGoF
        >>> hours = stats.weibull_min(2, scale=1000).rvs((80, 1), random_state=0)
        >>> gof = DistributionGoF(stats.weibull_min, fixed={"loc": 0}).fit(hours)
        >>> [round(value) for value in gof.quantile(0.1)]
        [317, 235, 397]
        """
        check_is_fitted(self)
        rng = generator(self._new_engine(self._seed).seed, Stream.QUANTILES)
        estimation = estimation_of(self._fit, self._rows, self._bounds, rng)
        quantile = quantile_of(self.distribution_, estimation, q, confidence_level, rng)
        if estimation is not None and (doubt := doubt_about_interval(procedure_of(self).data)):
            _warn(doubt)
        return quantile


def _with_problem(rows: Rows, family: ColumnFamily, maximum: Maximum) -> Rows:
    """Warn if a fit is not at a proper maximum, and have the results of its tests say so too."""
    if not maximum.problem:
        return rows
    message = (
        f"The fit of {family.name} is not at a proper maximum: {maximum.problem}. Do not rely on "
        "its parameters. Give those that you know in fixed, as fixed={'loc': 0} does for values "
        "that start at 0, or test a simpler family."
    )
    _warn(message, ConvergenceWarning)
    return replace(rows, notes=(*rows.notes, message))
