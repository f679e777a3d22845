"""The one way in for a model: `ModelAdapter`, and the base of the adapters that we bring."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._labels import with_groups
from skgof._data._rows import Rows, check_targets, outside_support
from skgof._data._wrappers import n_rows
from skgof._models._check import ModelCheck
from skgof._models._coordinates import read_coordinates
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Original, TestedRows, model_of_distribution
from skgof._models._verify import verified
from skgof._models.adapters._alignment import index_warnings
from skgof._models.adapters._options import CheckOptions, conflict_with_scores
from skgof._models.distributions._frozen import Predicted, row_laws_of
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.simulators._base import REFIT_FAILURES, Errors, Targets
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._utils._types import Array, TableLike

REFITTED_NOTE = "The model was refitted in each resample."
_UNSEEN_NOTE = (
    "The model was not refitted in the resamples, so the p-values are exact only if it was fitted "
    "to other rows than these."
)
_SAME_MOMENT = 1e-3
"""If two samples' Pearson residuals differ in a moment by less than this share of its standard
error, the fit has made them equal. By judgement."""


class FixedByFit(NamedTuple):
    """The moments of Pearson's residuals that are the same in every sample, and so need no check.

    A free constant fixes the mean, and a normal model's estimated spread fixes the variance.
    """

    mean: bool
    variance: bool


class ModelAdapter:
    """The base class that lets :func:`check_model` check a new kind of model.

    A subclass defines :meth:`predict_distribution`, and :meth:`refit` if the model was fitted to
    these rows. Pass an instance to :func:`check_model`, or let :func:`register_adapter` make one
    for every model of a class. With ``n_jobs`` it is sent to other processes, so it must pickle.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The targets. They are kept as they are, as ``self.y``.
    X : array-like, default=None
        The inputs, which the residuals are checked against. They are kept as ``self.X``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skgof import ModelAdapter, check_model
    >>> class WaitingTimes(ModelAdapter):
    ...     def predict_distribution(self):
    ...         return stats.expon(scale=self.X * np.mean(self.y / self.X))
    ...
    ...     def refit(self, y):
    ...         return WaitingTimes(y, self.X)
    >>> rng = np.random.default_rng(0)
    >>> distance = rng.uniform(1, 10, 200)
    >>> waits = rng.exponential(distance**2)
    >>> check_model(WaitingTimes(waits, distance), random_state=0).failed[0]
    'missed signal'
    """

    def __init__(self, y: ArrayLike, X: TableLike = None) -> None:
        self.y = y
        self.X = X

    def predict_distribution(self) -> Predicted:
        """The distribution that the fitted model gives each row's target.

        Returns
        -------
        frozen SciPy distribution
            Such as ``stats.poisson(means)``, with parameters for each row or one for all. For
            several outputs, the parameters have the shape of ``y``, or it is a list with a
            distribution for each output.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define predict_distribution, which returns a frozen SciPy "
            "distribution with parameters for each row."
        )

    def refit(self, y: Array) -> Self:
        """The adapter of the same model, fitted to other targets of the same rows. Optional.

        It must leave this adapter as it is. Without it, the rows are taken for unseen ones. So they
        are, with a warning, if ``refit(self.y)`` does not reproduce this adapter's distribution.

        Parameters
        ----------
        y : ndarray of the shape of ``self.y``
            Simulated targets. If the fit fails, raise ValueError, ArithmeticError or
            RuntimeError, and others are drawn.

        Returns
        -------
        ModelAdapter
        """
        raise NotImplementedError(f"{type(self).__name__} defines no refit.")

    def simulate(self, rng: np.random.Generator) -> ArrayLike:
        """One sample of targets from the fitted model, if they depend on each other. Optional.

        Without it, each target is drawn from its own distribution, independently. With it, a
        distribution that depends on earlier targets must read them from ``self.y``.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all its randomness.

        Returns
        -------
        array-like of the shape of ``self.y``
        """
        raise NotImplementedError(f"{type(self).__name__} defines no simulate.")

    def _defines(self, method: str) -> bool:
        """Tell whether a subclass has defined one of the optional methods."""
        return getattr(type(self), method) is not getattr(ModelAdapter, method)

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        """Make the check of this model, ready to run. This is all that `check_model` calls."""
        warnings = index_warnings(
            X=self.X,
            y=getattr(self, "y", None),
            groups=options.groups,
            sample_weight=options.sample_weight,
            coordinates=options.coordinates,
        )
        check = self._check_of_rows(options).warning_of(*warnings)
        if options.coordinates is None:
            return check
        return check.at(read_coordinates(options.coordinates, check.model.rows, self.X))

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        model = verified(self._fitted_model(options), self._name)
        self._refuse_conflicts(model, options)
        targets = with_groups(model.rows, options.groups, "groups", None)
        residuals = replace(targets, values=model.observed.standardized[0])
        return ModelCheck(model, self._error_model(options, residuals)).with_rows(targets)

    def _error_model(self, options: CheckOptions, residuals: Rows) -> ErrorModel:
        return ErrorModel.of_residuals(options.gof, residuals)

    @property
    def _name(self) -> str:
        """What the report calls the model."""
        return type(self).__name__

    @property
    def _subject(self) -> str:
        """What a message calls it, at the start of a sentence."""
        return self._name

    def _refuse_conflicts(self, model: FittedModel, options: CheckOptions) -> None:
        """Refuse a ``gof`` that says other things of the errors than the model does."""
        conflict = conflict_with_scores(options.gof)
        has_own_dependence = model.is_series or model.has_groups
        is_declared = options.groups is not None or options.gof.dependence in ("serial", "groups")
        if has_own_dependence and is_declared:
            conflict = "groups or a dependence"
        if conflict:
            raise ValueError(
                f"{self._subject} has a distribution of its own, so it cannot be checked with "
                f"{conflict}. Leave that out."
            )

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        """Describe the model to the checks, through its public methods alone."""
        self._refuse_unused(options)
        targets = self._targets()
        is_refitted = self._defines("refit") and not options.is_prefit
        simulator = AdapterSimulator(self, targets.values.shape, is_refitted=is_refitted)
        require_support(simulator.predictive, targets, self._name)
        y = targets.values[None]
        fixes = simulator.what_the_fit_fixes(targets.values)
        return model_of_distribution(
            simulator,
            TestedRows(targets, self.X, is_unseen=not is_refitted, has_constant=fixes.mean),
            description=f"each target follows the {self._name} model",
            states_spread=not fixes.variance,
            original=Original(targets=Targets(y, y)),
            is_series=self._defines("simulate"),
            notes=() if is_refitted else (_UNSEEN_NOTE,),
        )

    def _targets(self, nan_policy: str | None = None) -> Rows:
        """Validate ``y``, and that ``X`` has a row for each target."""
        if not hasattr(self, "y"):
            raise TypeError(
                f"{self._name} has no targets. Call super().__init__(y, X) in its __init__."
            )
        targets = check_targets(self.y, self, nan_policy)
        if self.X is not None and n_rows(self.X) != targets.n_given:
            raise ValueError(
                f"X has {n_rows(self.X):,} rows and y has {targets.n_given:,}. Give one target "
                "for each row."
            )
        return targets

    def _refuse_unused(self, options: CheckOptions) -> None:
        if options.has_folds or not options.is_predictive_auto:
            raise ValueError(
                f"cv={options.cv!r} and predictive={options.predictive!r} would not both be used: "
                f"{self._name} brings its own distribution, and is checked on its own rows. Leave "
                "them out, or use cv='prefit' if the model has not seen those rows."
            )
        if options.sample_weight is not None:
            raise ValueError(
                f"sample_weight would not be used: {self._name} brings its own distribution. Put "
                "the weights into its predict_distribution and its refit."
            )


class LibraryAdapter(ModelAdapter):
    """The base of our own adapters, which hold a model of some library and the rows to check.

    They refine `_fitted_model` or `_check_of_rows`, so that refits can be stacked or run in folds.
    """

    def __init__(self, model: Any, X: TableLike, y: TableLike) -> None:
        super().__init__(y, X)
        self.model = model


class AdapterSimulator(DistributionSimulator):
    """Makes resamples through the public methods of an adapter.

    ``shape`` is (n_rows, n_outputs), of the tested targets. ``training`` is the distribution of
    the targets that ``refit`` takes, if they are of other rows.
    """

    def __init__(
        self,
        adapter: ModelAdapter,
        shape: tuple[int, ...],
        *,
        is_refitted: bool = True,
        training: PredictiveDistribution | None = None,
    ) -> None:
        self._adapter = adapter
        self._shape = shape
        self._is_flat = np.ndim(adapter.y) == 1
        self.refits = is_refitted
        self._is_dependent = adapter._defines("simulate")
        self.is_slow = is_refitted or self._is_dependent
        super().__init__(self._distribution_of(adapter), training=training)

    def _distribution_of(self, adapter: ModelAdapter) -> PredictiveDistribution:
        speaker = f"{type(adapter).__name__}.predict_distribution"
        laws = row_laws_of(adapter.predict_distribution(), self._shape, speaker)
        return PredictiveDistribution(laws, "importance")

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        if not self._is_dependent:
            return super().simulate(errors, rng, size)
        y = self._own_sample(rng)[None]
        return Targets(y, y)

    def _own_sample(self, rng: np.random.Generator) -> Array:
        """Return what the adapter's own ``simulate`` draws, with a column for each output."""
        y = np.array(self._adapter.simulate(rng), dtype=np.float64)
        if y.shape not in (np.shape(self._adapter.y), self._shape):
            raise TypeError(  # a ValueError would be taken for a failed fit
                f"{type(self._adapter).__name__}.simulate returned shape {y.shape}, but y has "
                f"shape {np.shape(self._adapter.y)}. Return one sample of the targets."
            )
        return y.reshape(self._shape)

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        if not self.is_slow:
            return self.predictive
        y = targets.training[0, :, 0] if self._is_flat else targets.training[0]
        return self._distribution_of(self._adapter_of(y.copy()))

    def _adapter_of(self, y: Array) -> ModelAdapter:
        """Return the adapter for simulated targets: refitted, or with the same parameters."""
        if not self.refits:
            adapter = copy(self._adapter)
            adapter.y = y
            return adapter
        adapter = self._adapter.refit(y)
        if not isinstance(adapter, ModelAdapter) or adapter is self._adapter:
            returned = "itself" if adapter is self._adapter else repr(adapter)
            raise TypeError(
                f"{type(self._adapter).__name__}.refit returned {returned}. It must return a new "
                "adapter, fitted to the targets that it is given, and leave its own fit as it is."
            )
        return adapter

    def without_refits(self) -> "AdapterSimulator":
        return AdapterSimulator(self._adapter, self._shape, is_refitted=False)

    def what_the_fit_fixes(self, y: Array) -> FixedByFit:
        """Find it out from one simulated sample, since an adapter does not say."""
        if not self.refits:
            return FixedByFit(mean=False, variance=False)
        rng = np.random.default_rng(0)
        other = self._own_sample(rng)[None] if self._is_dependent else self.predictive.draw(rng)
        try:
            refitted = self.refit(Targets(other, other), rng)
        except REFIT_FAILURES:  # the resamples count such failures
            return FixedByFit(mean=True, variance=False)
        real = self.residuals(self.predictive, y[None], rng).pearson
        simulated = self.residuals(refitted, other, rng).pearson
        error = 1 / np.sqrt(len(y))
        mean_gaps = np.abs(real.mean(axis=1) - simulated.mean(axis=1))
        variance_gaps = np.abs(np.square(real).mean(axis=1) / np.square(simulated).mean(axis=1) - 1)
        is_variance_fixed = (variance_gaps <= _SAME_MOMENT * 2 * error).all()
        return FixedByFit(
            mean=bool((mean_gaps <= _SAME_MOMENT * error).all()),
            variance=bool(is_variance_fixed) and not self.predictive.is_discrete,
        )


def impossible_targets(predictive: PredictiveDistribution, targets: Rows) -> Array:
    """Return which rows have a target that their distribution cannot give."""
    is_outside = np.zeros(len(targets.values), dtype=bool)
    for laws, y in zip(predictive.laws, targets.values.T, strict=True):
        is_outside |= ~(laws.log_likelihoods(y) > -np.inf)
        if laws.is_discrete:
            is_outside |= laws.values(y) != np.round(laws.values(y))
    return is_outside


def require_support(predictive: PredictiveDistribution, targets: Rows, name: str) -> None:
    """Raise if a target is one that the model, called ``name``, cannot give."""
    is_outside = impossible_targets(predictive, targets)
    if is_outside.any():
        recorded = replace(targets, recorded=targets.values)
        raise outside_support(recorded, is_outside, f"the {name} model")
