"""statsmodels' models of independent rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, softmax

from skgof._data._rows import Rows, outside_support
from skgof._models.adapters._base import Errors, Targets
from skgof._models.adapters._distribution import DistributionAdapter
from skgof._models.adapters._fitted import FittedModel
from skgof._models.adapters._glm import Design, GLMFamily, StackedGLM
from skgof._models.adapters._quantile import fitted_quantile
from skgof._models.adapters._sklearn_glm import binomial_variance, power_laws, two_classes
from skgof._models.adapters._statsmodels_data import kind_of, offset_of, weights_of
from skgof._models.distributions._predictive import RowLaws
from skgof._models.distributions._row_laws import Categorical, DirectLaws, ZeroInflated
from skgof._models.regression._quantile_fit import PredictiveDistribution
from skgof._utils._types import Array

_POWERS = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}
FAMILIES = (*_POWERS, "Tweedie", "Binomial", "NegativeBinomial")


def _binomial(mean: Array, dispersion: Any, trials: Any) -> RowLaws:
    mean, counts = np.broadcast_arrays(mean.clip(1e-12, 1 - 1e-12), np.round(trials))
    return DirectLaws(stats.binom, np.array([counts, mean]), trials)


def _negative_binomial(alpha: Any, mean: Array, dispersion: Any = 1, weights: Any = 1.0) -> RowLaws:
    size, mean = np.broadcast_arrays(weights / np.maximum(alpha, 1e-8), mean * weights)
    return DirectLaws(stats.nbinom, np.array([size, size / (size + mean)]), weights)


def _glm_family(model: Any, weights: Array | None) -> GLMFamily:
    name, family = kind_of(model), getattr(model, "family", model)
    if name in ("Binomial", "Logit", "Probit"):
        return GLMFamily(
            family.link, binomial_variance, two_classes if weights is None else _binomial
        )
    if name == "NegativeBinomial":
        return GLMFamily(family.link, family.variance, partial(_negative_binomial, family.alpha))
    variance = getattr(family, "variance", np.abs)
    power = family.var_power if name == "Tweedie" else _POWERS[name]
    return GLMFamily(family.link, variance, partial(power_laws, power), power > 0)


def _finish(adapter: DistributionAdapter, rows: Rows, name: str, **known: Any) -> FittedModel:
    laws, y = adapter.predictive.laws[0], rows.values[:, 0]
    is_whole = laws.values(y) == np.round(laws.values(y))
    if (is_outside := ~(laws.log_likelihoods(y) > -np.inf) | (laws.is_discrete & ~is_whole)).any():
        raise outside_support(replace(rows, recorded=rows.values), is_outside, f"the {name} model")
    return FittedModel.of(
        adapter, rows, description=f"each target follows the {name} model", **known
    )


def generalized_linear(result: Any, rows: Rows, unseen: Design | None, **known: Any) -> FittedModel:
    model, weights, name = result.model, weights_of(result.model), kind_of(result.model)
    training = Design(model.exog, offset_of(model), 1.0 if weights is None else weights)
    y, counts = np.asarray(model.endog, np.float64), np.asarray(getattr(model, "freq_weights", 1))
    if (counts != 1).any():
        if (counts != np.round(counts)).any() or counts.sum() > 2e6:
            raise ValueError(
                "freq_weights must be whole numbers that add up to 2,000,000 at most, since each "
                "row is repeated. Use var_weights for precisions, or check_simulations."
            )
        copies = np.random.default_rng(0).permutation(
            np.repeat(np.arange(len(y)), counts.astype(np.intp))
        )
        offset, precisions = (
            np.broadcast_to(x, len(y))[copies] for x in (training.offset, training.weights)
        )
        training, y = Design(model.exog[copies], offset, precisions), y[copies]
        if unseen is None:
            rows, known["inputs"] = (
                replace(rows.take(copies), index=None),
                known["inputs"].iloc[copies],
            )
    family = _glm_family(model, weights)
    adapter = StackedGLM(family, np.asarray(result.params), training, y, unseen)
    is_fixed = adapter.predictive.is_discrete
    if is_fixed and hasattr(model, "family") and result.scale != 1:
        known["warnings"] = (
            f"The result has scale={result.scale:.3g}, but a quasi-likelihood is no distribution, "
            f"so it was checked as a plain {name} model. Expect the dispersion check to fail.",
        )
    return _finish(
        adapter,
        rows,
        name,
        design=None if unseen else training.matrix,
        sensitivity=adapter.sensitivity(),
        states_spread=is_fixed or unseen is not None,
        **known,
    )


class OwnFit(DistributionAdapter):
    """A model that is built again for each resample, and fitted by its own ``fit``."""

    def __init__(
        self,
        build: Callable[[Array], Any],
        laws: Callable[[Array, Design], RowLaws],
        parameters: Array,
        training: Design,
        unseen: Design | None,
    ) -> None:
        self._build, self._laws, self._start = build, laws, parameters.ravel(order="F")
        self._tested = unseen or training
        self._of_training = PredictiveDistribution([laws(parameters, training)], "importance")
        self._is_unseen = unseen is not None
        super().__init__(PredictiveDistribution([laws(parameters, self._tested)], "importance"))

    def simulate(self, errors: Errors, rng: np.random.Generator, size: int) -> Targets:
        y = self.draw(self._of_training, errors, rng, size)
        return Targets(y, self.draw(self.predictive, errors, rng, size) if self._is_unseen else y)

    def refit(self, targets: Targets, rng: np.random.Generator) -> PredictiveDistribution:
        model = self._build(targets.training[0, :, 0])
        with np.errstate(all="ignore"):
            found = model.fit(
                start_params=self._start, method="bfgs", maxiter=100, disp=0, skip_hessian=True
            )
            return PredictiveDistribution(
                [self._laws(np.asarray(found.params), self._tested)], "importance"
            )


def _counts(power: float | None, parameters: Array, rows: Design) -> RowLaws:
    """Poisson, or a negative binomial whose variance is mean + alpha mean ** power."""
    width = rows.matrix.shape[1]
    mean = np.exp(rows.matrix @ parameters[:width] + rows.offset)
    if power is None:
        return RowLaws(stats.poisson, mean[None])
    alpha = parameters[width] if len(parameters) > width else 1.0  # the geometric has none
    return _negative_binomial(alpha * mean ** (power - 2), mean)


def _inflated(
    power: float | None, extra: Array, link: Any, parameters: Array, rows: Design
) -> RowLaws:
    counts = _counts(power, parameters[extra.shape[1] :], rows)
    return ZeroInflated(
        counts.family, counts.parameters, 1.0, link(extra @ parameters[: extra.shape[1]])
    )


def _beta(model_links: tuple[Any, Any], extra: Array, parameters: Array, rows: Design) -> RowLaws:
    width = rows.matrix.shape[1]
    mean = model_links[0].inverse(rows.matrix @ parameters[:width])
    precision = model_links[1].inverse(extra @ parameters[width:])
    return DirectLaws(stats.beta, np.array([mean * precision, (1 - mean) * precision]))


def _multinomial(parameters: Array, rows: Design) -> RowLaws:
    return Categorical(
        None, softmax(np.c_[np.zeros(len(rows.matrix)), rows.matrix @ parameters], axis=1).T
    )


def by_own_fit(result: Any, rows: Rows, unseen: Design | None, **known: Any) -> FittedModel:
    model, name = result.model, kind_of(result.model)
    training, settings = Design(model.exog, offset_of(model)), dict[str, Any]()
    if np.any(training.offset):
        settings["offset"] = training.offset
    extra = getattr(model, "exog_infl", getattr(model, "exog_precision", np.ones((1, 1))))
    if unseen is not None and np.ptp(extra, axis=0).any():
        raise ValueError(
            f"This {name} model has inputs for its zeros or its precision, which other rows cannot "
            "give here. Check it on its own rows, or use check_simulations."
        )
    shared = extra if np.ptp(extra, axis=0).any() else extra[:1]
    laws: Any = _multinomial
    if name == "NegativeBinomial":
        settings["loglike_method"] = model.loglike_method
        laws = partial(_counts, 1 if model.loglike_method == "nb1" else 2)
    elif name == "NegativeBinomialP":
        settings["p"], laws = model.parameterization, partial(_counts, model.parameterization)
    elif name.startswith("ZeroInflated"):
        power = getattr(model.model_main, "parameterization", None)
        settings |= {"exog_infl": extra, "inflation": model.inflation} | (
            {"p": power} if power else {}
        )
        laws = partial(_inflated, power, shared, expit if model.inflation == "logit" else ndtr)
    elif name == "BetaModel":
        settings |= {
            "exog_precision": extra,
            "link": model.link,
            "link_precision": model.link_precision,
        }
        laws = partial(_beta, (model.link, model.link_precision), shared)
    else:
        known["outputs"] = list(range(model.J))[int(model.J == 2) :]
    build = partial(model.__class__, exog=model.exog, **settings)
    adapter = OwnFit(build, laws, np.asarray(result.params), training, unseen)
    is_fixed = name == "ZeroInflatedPoisson" or getattr(model, "loglike_method", "") == "geometric"
    design = None if unseen else model.exog
    return _finish(
        adapter, rows, name, design=design, states_spread=is_fixed or unseen is not None, **known
    )


def _refit_quantile(build: Any, level: float, y: Array, rng: np.random.Generator) -> Array:
    return np.asarray(build(y).fit(q=level, max_iter=200).fittedvalues)


def quantile(result: Any, rows: Rows, unseen: Design | None, **known: Any) -> FittedModel:
    model = result.model
    predictions = (model.exog if unseen is None else unseen.matrix) @ np.asarray(result.params)
    refit = partial(_refit_quantile, partial(model.__class__, exog=model.exog), result.q)
    design = None if unseen else model.exog
    return fitted_quantile(
        result.q, predictions[:, None], rows, None if unseen else refit, design=design, **known
    )
