"""statsmodels' models that are refitted by their own maximum likelihood.

Each kind says what rebuilds its model, and what distribution its parameters stand for.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, softmax

from skgof._models._designs import Basis
from skgof._models._fitted import FittedModel, Likelihoods, Original, model_of_distribution
from skgof._models.adapters._base import (
    AdapterSimulator,
    ModelAdapter,
    require_support,
)
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import class_labels, kind_of, offset_of, own_targets
from skgof._models.adapters.statsmodels._regression import RegressionAdapter, UnseenRows
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates, LikelihoodEstimates
from skgof._models.advice._working import CountModel, GeneralizedModel
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._glm_families import (
    binomial_deviance,
    binomial_variance,
    negative_binomial,
)
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.distributions._row_laws import Categorical, DirectLaws, ZeroInflated
from skgof._models.simulators._base import Targets
from skgof._models.simulators._glm import Design, Link
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.base.model import LikelihoodModel


class Distribution(Protocol):
    """From a model's parameters and some rows to the distribution of their targets."""

    def __call__(self, parameters: Array, rows: Design) -> RowLaws: ...


_MOST_ITERATIONS = 100
"""Of a refit, which starts at the user's estimates. By judgement."""
_STEP = 1e-4
"""Of a numerical derivative, in standard errors. By judgement."""
_LARGEST_SIZE = 1e7
"""A negative binomial of a larger size is Poisson, and statsmodels loses its digits. By
judgement."""


class OwnFit(ModelAdapter):
    """A model whose ``estimate`` turns targets, and parameters to start at, into new ones.

    It holds arrays and no result, so it is light to send to a worker.
    """

    def __init__(
        self,
        y: Array,
        estimate: Callable[[Array, Array], Array],
        distribution: Callable[[Array], RowLaws],
        parameters: Array,
    ) -> None:
        super().__init__(y)
        self._estimate = estimate
        self._distribution = distribution
        self._parameters = parameters

    def predict_distribution(self) -> RowLaws:
        with np.errstate(all="ignore"):
            return self._distribution(self._parameters)

    def refit(self, y: Array) -> Self:
        refitted = copy(self)
        with np.errstate(all="ignore"):
            refitted._parameters = self._estimate(y, self._parameters)
        return refitted


def _by_library(build: Callable[[Array], LikelihoodModel], y: Array, start: Array) -> Array:
    """Build the model again for other targets, and fit it by its own ``fit``."""
    result = build(y).fit(
        start_params=start.ravel(order="F"),
        method="bfgs",
        maxiter=_MOST_ITERATIONS,
        disp=0,
        skip_hessian=True,
    )
    return np.asarray(result.params)


class LikelihoodAdapter(RegressionAdapter):
    """A subclass defines `_distribution`, and `_settings` if its model takes any."""

    has_second_design = False

    def _distribution(self) -> Distribution:
        raise NotImplementedError

    def _settings(self) -> dict[str, object]:
        """Return the arguments that rebuild the model, beside its targets, design and offset."""
        return {}

    def _second_design(self) -> Array:
        """Return the design of the zeros or of the precision, if the model has one."""
        return np.ones((1, 1))

    def _has_fixed_spread(self) -> bool:
        """Tell whether the mean decides the variance, with no parameter for it."""
        return False

    def _outputs(self) -> list[Hashable] | None:
        return None

    def _second_design_of_any_row(self) -> Array:
        """Return one row of it if all are alike, so that it also serves unseen rows."""
        design = self._second_design()
        return design if np.ptp(design, axis=0).any() else design[:1]

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        name = kind_of(model)
        unseen = self._unseen_rows(options.sample_weight)
        if unseen and len(self._second_design_of_any_row()) > 1:
            raise ValueError(
                f"This {name} model has inputs for its zeros or its precision, which other rows "
                "cannot give here. Check it on its own rows, or use check_simulations."
            )
        tested = self._tested_rows(unseen)
        own_fit, training_laws = self._own_fit(tested.targets.values[:, 0], unseen)
        of_training = PredictiveDistribution([training_laws], "importance")
        simulator = AdapterSimulator(
            own_fit, tested.targets.values.shape, training=of_training if unseen else None
        )
        require_support(simulator.predictive, tested.targets, name)
        return model_of_distribution(
            simulator,
            tested,
            description=f"each target follows the {name} model",
            states_spread=self._has_fixed_spread() or tested.is_unseen,
            original=Original(
                predictions=self._own_means(unseen),
                likelihoods=self._likelihoods(of_training),
                targets=Targets(own_targets(model).values[None], tested.targets.values[None]),
            ),
            outputs=self._outputs(),
        )

    def _own_fit(self, y: Array, unseen: UnseenRows | None) -> tuple[OwnFit, RowLaws]:
        """Return what refits the model, and the distribution of its training targets."""
        model = self.model.model
        distribution = self._distribution()
        basis = Basis.of(model.exog)
        parameters = self._in_basis(basis)
        training = Design(basis.columns(model.exog), offset_of(model))
        rows = training if unseen is None else Design(basis.columns(unseen.design.matrix))
        settings = self._settings()
        if np.any(training.offset):
            settings["offset"] = training.offset
        model_class: Callable[..., LikelihoodModel] = type(model)
        own_fit = OwnFit(
            y,
            estimate=partial(_by_library, partial(model_class, exog=training.matrix, **settings)),
            distribution=partial(distribution, rows=rows),
            parameters=parameters,
        )
        return own_fit, distribution(parameters, training)

    def _estimates(self, model: FittedModel) -> Estimates:
        """Take each row's scores by central differences, on the scale of the standard errors."""
        result = self.model
        given = given_estimates(result)
        covariance = np.asarray(result.normalized_cov_params, np.float64)
        if covariance.shape != (len(given.values),) * 2 or not (np.diag(covariance) > 0).all():
            return given
        rows = Design(result.model.exog, offset_of(result.model))
        distribution = self._distribution()

        def log_likelihoods(values: Array) -> Array:
            parameters = values.reshape(np.shape(result.params), order="F")
            with np.errstate(all="ignore"):
                return distribution(parameters, rows).log_likelihoods(model.rows.values[:, 0])

        steps = np.diag(_STEP * np.sqrt(np.diag(covariance)))
        gaps = [
            log_likelihoods(given.values + step) - log_likelihoods(given.values - step)
            for step in steps
        ]
        return LikelihoodEstimates(
            names=given.names,
            values=given.values,
            intervals=given.intervals,
            scores=np.column_stack(gaps) / (2 * np.diag(steps)),
            covariance=covariance,
        )

    def _count_advisor(
        self, groups: Array | None, *, alpha: float | None, is_inflated: bool
    ) -> Advisor:
        """A negative binomial of any kind is stood for by the one with a quadratic variance."""
        model = self.model.model
        start = self._n_leading_parameters()
        coefficients = np.asarray(self.model.params)[start : start + model.exog.shape[1]]
        working = CountModel(
            y=np.asarray(model.endog, np.float64),
            design=model.exog,
            offset=offset_of(model),
            start=model.exog @ coefficients,
            alpha=alpha,
            is_inflated=is_inflated,
        )
        return advisor_of(self.model, working, groups)

    def _in_basis(self, basis: Basis) -> Array:
        """Return the estimates, with those of the mean changed to suit orthonormal columns."""
        start = self._n_leading_parameters()
        stop = start + self.model.model.exog.shape[1]
        before, of_mean, after = np.split(np.asarray(self.model.params), [start, stop])
        return np.concatenate([before, basis.from_design @ of_mean, after])

    def _n_leading_parameters(self) -> int:
        """Count the parameters that come before those of the mean."""
        return 0

    def _own_means(self, unseen: UnseenRows | None) -> Array | None:
        """Return the model's own predictions, if it can make them from one design."""
        return (
            self._own_predictions(unseen) if unseen is None or not self.has_second_design else None
        )

    def _likelihoods(self, fitted: PredictiveDistribution) -> Likelihoods | None:
        model = self.model.model
        (laws,) = fitted.laws
        if laws.name == "nbinom" and self._sizes(laws).max() > _LARGEST_SIZE:
            return None
        with np.errstate(all="ignore"):
            own = self._own_log_likelihoods(np.asarray(self.model.params))
        return Likelihoods(own, laws.log_likelihoods(np.asarray(model.endog, np.float64)))

    def _sizes(self, laws: RowLaws) -> Array:
        """Return those of a negative binomial."""
        return np.asarray(laws.parameters[0])

    def _own_log_likelihoods(self, parameters: Array) -> Array:
        return self.model.model.loglikeobs(parameters)


def _counts(power: float | None, parameters: Array, rows: Design) -> RowLaws:
    """Return counts of variance ``mean + alpha * mean**power``, or Poisson ones for None."""
    n_coefficients = rows.matrix.shape[1]
    mean = np.exp(rows.matrix @ parameters[:n_coefficients] + rows.offset)
    if power is None:
        return RowLaws(stats.poisson, mean[None])
    is_geometric = len(parameters) == n_coefficients
    alpha = 1.0 if is_geometric else parameters[n_coefficients]
    return negative_binomial(alpha * mean ** (power - 2), mean)


class NegativeBinomialAdapter(LikelihoodAdapter):
    def _advisor(self, groups: Array | None) -> Advisor:
        return self._count_advisor(
            groups, alpha=1.0 if self._has_fixed_spread() else None, is_inflated=False
        )

    def _settings(self) -> dict[str, object]:
        return {"loglike_method": self.model.model.loglike_method}

    def _distribution(self) -> Distribution:
        return partial(_counts, 1 if self.model.model.loglike_method == "nb1" else 2)

    def _own_log_likelihoods(self, parameters: Array) -> Array:
        """Its ``loglikeobs`` takes alpha for its logarithm, once the result has been pickled."""
        model = self.model.model
        return model.get_distribution(parameters).logpmf(model.endog)

    def _has_fixed_spread(self) -> bool:
        return bool(self.model.model.loglike_method == "geometric")


class NegativeBinomialPAdapter(LikelihoodAdapter):
    def _advisor(self, groups: Array | None) -> Advisor:
        return self._count_advisor(groups, alpha=None, is_inflated=False)

    def _settings(self) -> dict[str, object]:
        return {"p": self.model.model.parameterization}

    def _distribution(self) -> Distribution:
        return partial(_counts, self.model.model.parameterization)


def _zero_inflated(
    power: float | None,
    zero_design: Array,
    to_chance: Callable[[Array], Array],
    parameters: Array,
    rows: Design,
) -> RowLaws:
    of_zeros, of_counts = np.split(parameters, [zero_design.shape[1]])
    counts = _counts(power, of_counts, rows)
    return ZeroInflated(counts.family, counts.parameters, 1.0, to_chance(zero_design @ of_zeros))


class ZeroInflatedAdapter(LikelihoodAdapter):
    style = "inflated"
    has_second_design = True

    def _advisor(self, groups: Array | None) -> Advisor:
        return self._count_advisor(
            groups, alpha=0.0 if self._power is None else None, is_inflated=True
        )

    def _n_leading_parameters(self) -> int:
        return self._second_design().shape[1]

    @property
    def _power(self) -> float | None:
        """That of the negative binomial's variance, or None for the Poisson."""
        return getattr(self.model.model.model_main, "parameterization", None)

    def _second_design(self) -> Array:
        return np.asarray(self.model.model.exog_infl)

    def _settings(self) -> dict[str, object]:
        settings = {"exog_infl": self._second_design(), "inflation": self.model.model.inflation}
        return settings if self._power is None else settings | {"p": self._power}

    def _distribution(self) -> Distribution:
        to_chance = expit if self.model.model.inflation == "logit" else ndtr
        return partial(_zero_inflated, self._power, self._second_design_of_any_row(), to_chance)

    def _has_fixed_spread(self) -> bool:
        return self._power is None


def _beta(
    mean_link: Link, precision_link: Link, precision_design: Array, parameters: Array, rows: Design
) -> RowLaws:
    of_mean, of_precision = np.split(parameters, [rows.matrix.shape[1]])
    mean = mean_link.inverse(rows.matrix @ of_mean)
    precision = precision_link.inverse(precision_design @ of_precision)
    return DirectLaws(stats.beta, np.array([mean * precision, (1 - mean) * precision]))


class BetaAdapter(LikelihoodAdapter):
    has_second_design = True

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        working = GeneralizedModel(
            y=model.endog,
            design=model.exog,
            link=model.link,
            variance=binomial_variance,
            deviance=binomial_deviance,
            start=model.exog @ np.asarray(self.model.params)[: model.exog.shape[1]],
            least_dispersion=0.0,
        )
        return advisor_of(self.model, working, groups)

    def _second_design(self) -> Array:
        return np.asarray(self.model.model.exog_precision)

    def _settings(self) -> dict[str, object]:
        model = self.model.model
        return {
            "exog_precision": self._second_design(),
            "link": model.link,
            "link_precision": model.link_precision,
        }

    def _distribution(self) -> Distribution:
        model = self.model.model
        return partial(_beta, model.link, model.link_precision, self._second_design_of_any_row())


def _multinomial(parameters: Array, rows: Design) -> RowLaws:
    linear = np.c_[np.zeros(len(rows.matrix)), rows.matrix @ parameters]  # the first class is 0
    return Categorical(None, softmax(linear, axis=1).T)


class MultinomialAdapter(LikelihoodAdapter):
    def _distribution(self) -> Distribution:
        return _multinomial

    def _own_means(self, unseen: UnseenRows | None) -> Array:
        chances = self._own_predictions(unseen)
        return chances[:, 1:] if chances.shape[1] == 2 else chances

    def _own_log_likelihoods(self, parameters: Array) -> Array:
        return self.model.model.loglikeobs(parameters.ravel(order="F")).sum(axis=1)

    def _outputs(self) -> list[Hashable]:
        classes = class_labels(self.model.model)
        return classes[1:] if len(classes) == 2 else classes
