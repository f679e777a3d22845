"""statsmodels' GLM, Logit, Probit and Poisson, which are refitted in stacks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import isclose
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from skgof._hypotheses._setup import SamplingSetup
from skgof._models._fitted import (
    FittedModel,
    Likelihoods,
    Original,
    TestedRows,
    model_of_distribution,
)
from skgof._models._verify import require_same
from skgof._models.adapters._base import require_support
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import is_glm, kind_of, offset_of, weights_of
from skgof._models.adapters.statsmodels._regression import RegressionAdapter
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._working import CountModel, GeneralizedModel
from skgof._models.distributions._glm_families import (
    binomial,
    binomial_deviance,
    binomial_variance,
    negative_binomial,
    power_laws,
    two_classes,
)
from skgof._models.simulators._base import SLOW_WORK, Targets
from skgof._models.simulators._glm import Design, GLMFamily, StackedGLM
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.base.model import Model, Results
    from statsmodels.genmod.families import Family

_VARIANCE_POWERS = {"Gaussian": 0, "Poisson": 1, "Gamma": 2, "InverseGaussian": 3}
_BINARY = ("Binomial", "Logit", "Probit")
_LEAST_SPREAD = 0.01
"""Libraries clip a chance of 0 or 1 differently, which moves its spread by less. By judgement."""
_SAME_SCALE = 1e-6
"""Dispersions that differ by this share come from one formula. By judgement."""
_MOST_COPIES = 2e6
"""The most rows that frequency weights may stand for, since each is repeated. By judgement."""


class GLMAdapter(RegressionAdapter):
    @property
    def takes_weights(self) -> bool:
        return is_glm(self.model.model)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        unseen = self._unseen_rows(options.sample_weight)
        weights = weights_of(model)
        whole = Design(model.exog, offset_of(model), 1.0 if weights is None else weights)
        rows = _rows_that_count(model)
        training = _design_of_rows(whole, rows)
        y = np.asarray(model.endog, np.float64)[rows]
        tested = self._tested_rows(unseen)
        if unseen is None and not np.array_equal(rows, np.arange(len(model.endog))):
            tested = _repeated(tested, rows)

        # A binomial's weights are its numbers of trials.
        has_trials = weights is not None or (
            unseen is not None and np.ndim(unseen.design.weights) > 0
        )
        family = _with_scale(_family_of(model, has_trials), self.model)
        other_rows = None if unseen is None else unseen.design
        arguments = family, np.asarray(self.model.params), training, y, other_rows
        simulator = self._simulator(*arguments)
        require_support(simulator.predictive, tested.targets, kind_of(model))
        is_discrete = simulator.predictive.is_discrete
        original = Original(
            predictions=self._own_predictions(unseen)[rows if unseen is None else slice(None)],
            likelihoods=self._likelihoods(simulator, y, rows),
            targets=Targets(y[None, :, None], tested.targets.values[None]),
            own_refits=partial(
                _LibraryGLM, type(model), model.family if is_glm(model) else None, *arguments
            ),
        )
        return model_of_distribution(
            simulator,
            tested,
            description=f"each target follows the {kind_of(model)} model",
            states_spread=is_discrete or tested.is_unseen or family.dispersion is not None,
            original=original,
            sensitivity=simulator.sensitivity(),
            warnings=(*self._about_quasi_likelihood(), *self._about_weights())
            if is_discrete
            else (),
        )

    def _simulator(self, *arguments: Any) -> StackedGLM:
        """A constraint gives the estimate of the dispersion a degree of freedom back."""
        n_constraints = getattr(self.model, "k_constr", 0)
        n_free = self.model.model.df_model + 1 - n_constraints if n_constraints else None
        return partial(StackedGLM, n_effective=n_free)(*arguments)

    def _likelihoods(self, simulator: StackedGLM, y: Array, rows: Array) -> Likelihoods | None:
        """Return those of each row; or None where statsmodels has no distribution like ours.

        It takes the weights of counts for multipliers of the log-likelihood. Tweedie's density has
        no closed form, so its variances are compared in its place.
        """
        result = self.model
        model = result.model
        (laws,) = simulator.fitted.laws
        if not is_glm(model):
            return Likelihoods(
                model.loglikeobs(np.asarray(result.params))[rows], laws.log_likelihoods(y)
            )
        means = self._own_predictions(None)[rows]
        weights = np.asarray(model.var_weights * getattr(model, "n_trials", 1.0))[rows]
        scale = 1.0 if laws.is_discrete else getattr(result, "scale", None)
        if scale is None or (not laws.is_discrete and not np.all(model.var_weights)):
            return None  # a penalised fit has no scale, and that one counts the rows of weight 0
        variances = scale * model.family.variance(means) / weights
        _, spreads = laws.centre_and_spread()
        own_spreads = np.sqrt(np.abs(variances))
        require_same(
            "standard deviations",
            np.ravel(spreads),
            own_spreads,
            _LEAST_SPREAD + own_spreads,
            self._name,
        )
        if laws.name == "Tweedie" or weights_of(model) is not None:
            return None
        with np.errstate(all="ignore"):
            return Likelihoods(
                model.family.loglike_obs(y, means, scale=scale), laws.log_likelihoods(y)
            )

    def _estimates(self, model: FittedModel) -> Estimates:
        own = self.model.model
        linear = own.exog @ np.asarray(self.model.params) + offset_of(own)
        link = _family_of(own, has_trials=False).link
        with np.errstate(all="ignore"):
            roots = link.inverse_deriv(linear)[_rows_that_count(own), None] / model.spreads
        # The slope overflows at a row that is predicted with certainty, which has no information.
        roots = np.where(np.isfinite(roots), roots, 0)
        return replace(
            given_estimates(self.model),
            design=np.asarray(model.design) * roots,
            residuals=model.observed.pearson[0, :, 0],
            dispersion=1.0,
        )

    def _advisor(self, groups: Array | None) -> Advisor | None:
        result = self.model
        model = result.model
        name = kind_of(model)
        working = generalized_model(result)
        has_own_variance = getattr(result, "scale", 1) == 1 and weights_of(model) is None
        if (
            name in ("Poisson", "NegativeBinomial")
            and has_own_variance
            and type(working.link).__name__ == "Log"
        ):
            counts = CountModel(
                y=working.y,
                design=working.design,
                offset=working.offset,
                start=working.start,
                alpha=model.family.alpha if name == "NegativeBinomial" else 0.0,
            )
            return advisor_of(result, counts, groups)
        return advisor_of(result, working, groups)

    def _about_weights(self) -> tuple[str, ...]:
        """Warn if weights make rates or shares of targets that look like plain counts."""
        model = self.model.model
        if not is_glm(model) or np.isin(model.var_weights, (0, 1)).all():
            return ()
        has_pairs = np.any(model.n_trials != 1)  # of successes and failures
        if not has_pairs and (model.endog != np.round(model.endog)).any():
            return ()
        return (
            "var_weights were read as statsmodels defines them: each target is the mean of that "
            "many draws. These targets look like single draws, and that alone can fail a check. If "
            "the weights count identical rows, give them as freq_weights. If they are sampling "
            "weights, check the fit without them.",
        )

    def _about_quasi_likelihood(self) -> tuple[str, ...]:
        result = self.model
        if not is_glm(result.model) or getattr(result, "scale", 1) == 1:
            return ()
        return (
            f"The result has scale={result.scale:.3g}, but a quasi-likelihood is no distribution, "
            f"so it was checked as a plain {kind_of(result.model)} model. Expect the dispersion "
            "check to fail.",
        )


def generalized_model(result: Results) -> GeneralizedModel:
    """Return the working model with a result's rows, link and variance function."""
    model = result.model
    name = kind_of(model)
    weights = weights_of(model)
    family = _family_of(model, has_trials=weights is not None)
    is_discrete = name in (*_BINARY, "Poisson", "NegativeBinomial")
    is_binary = name in _BINARY and weights is None
    return GeneralizedModel(
        y=np.asarray(model.endog, np.float64),
        design=model.exog,
        offset=offset_of(model),
        weights=1.0 if weights is None else weights,
        link=family.link,
        variance=family.variance,
        deviance=binomial_deviance
        if name in _BINARY
        else partial(_squared_deviances, model.family),
        start=model.exog @ np.asarray(result.params),
        least_dispersion=None if is_binary else float(is_discrete),
    )


def _family_of(model: Model, has_trials: bool) -> GLMFamily:
    """Return the family of a GLM, or that of a discrete model, which has its link itself."""
    name = kind_of(model)
    family = getattr(model, "family", model)
    if name in _BINARY:
        return GLMFamily(family.link, binomial_variance, binomial if has_trials else two_classes)
    if name == "NegativeBinomial":
        return GLMFamily(family.link, family.variance, partial(negative_binomial, family.alpha))
    if name not in (*_VARIANCE_POWERS, "Tweedie"):
        raise TypeError(
            f"No adapter knows the family {type(family).__name__}. Use check_simulations."
        )
    power = family.var_power if name == "Tweedie" else _VARIANCE_POWERS[name]
    variance = getattr(family, "variance", np.abs)  # the Poisson model has none, and needs its mean
    return GLMFamily(family.link, variance, partial(power_laws, power), is_positive=power > 0)


def _with_scale(family: GLMFamily, result: Results) -> GLMFamily:
    """Return the family with the dispersion that the argument ``scale`` of ``fit`` asked for."""
    model = result.model
    setting = _scale_setting(result)
    if isinstance(setting, Real):
        return replace(family, dispersion=float(setting))
    if setting == "dev":
        return replace(family, squares=partial(_squared_deviances, model.family))
    return family


def _scale_setting(result: Results) -> object:
    """Return the setting that gives the result's scale. A model keeps only its last fit's."""
    model = result.model
    last = getattr(model, "scaletype", None)
    last = last if isinstance(last, Real) else str(last or "x2").lower()
    if not is_glm(model) or getattr(result, "scale", None) is None:
        return last
    means = model.predict(np.asarray(result.params))
    weights = model.var_weights * model.freq_weights
    with np.errstate(all="ignore"):
        pearson = np.square(model.endog - means) / model.family.variance(means)
        deviances = _squared_deviances(model.family, model.endog, means)
        scales: dict[object, float] = {
            "x2": (weights * pearson).sum() / result.df_resid,
            "dev": (weights * deviances).sum() / result.df_resid,
        }
    if isinstance(last, Real):
        scales[last] = float(last)
    matches = [name for name in scales if isclose(scales[name], result.scale, rel_tol=_SAME_SCALE)]
    return matches[0] if matches and last not in matches else last


def _squared_deviances(family: Family, y: Array, means: Array) -> Array:
    return np.square(family.resid_dev(y, means))


class _LibraryGLM(StackedGLM):
    """The same model, with each sample fitted by statsmodels itself."""

    is_slow = True
    stack_size = 1

    def __init__(self, model_class: type, family: Family | None, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._build = partial(model_class, exog=self._training.matrix)
        if family is not None:
            weights = np.broadcast_to(self._training.weights, len(self._training.matrix))
            self._build = partial(self._build, family=family, var_weights=weights)

    def work(self, setup: SamplingSetup) -> float:
        return SLOW_WORK + super().work(setup)

    def _estimate(self, y: Array) -> Array:
        offset = np.broadcast_to(self._training.offset, y.shape[1])
        fits = [self._build(row, offset=offset).fit(self._start, disp=0) for row in y]
        return np.array([fit.params for fit in fits])


def _rows_that_count(model: Model) -> Array:
    """Return each row's position as often as its frequency weight, and none of weight 0.

    Copies are shuffled, since side by side they would look autocorrelated.
    """
    counts = np.broadcast_to(getattr(model, "freq_weights", 1), len(model.endog))
    if (counts != np.round(counts)).any() or counts.sum() > max(_MOST_COPIES, len(counts)):
        raise ValueError(
            "freq_weights must be whole numbers that add up to 2,000,000 at most, since each "
            "row is repeated. Use var_weights for precisions, or check_simulations."
        )
    weights = weights_of(model)
    counts = counts if weights is None else counts * (weights > 0)
    copies = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    return copies if counts.max() == 1 else np.random.default_rng(0).permutation(copies)


def _design_of_rows(design: Design, rows: Array) -> Design:
    offset = design.offset if np.ndim(design.offset) == 0 else np.asarray(design.offset)[rows]
    weights = design.weights if np.ndim(design.weights) == 0 else np.asarray(design.weights)[rows]
    return Design(design.matrix[rows], offset, weights)


def _repeated(tested: TestedRows, rows: Array) -> TestedRows:
    """Return some of the rows, of which those that recur have no order or labels of their own."""
    targets = tested.targets.take(rows)
    # Each copy counts as -1, so that groups and coordinates have a label for each row as given.
    targets = replace(targets, n_unweighted=len(tested.targets.values) - len(rows))
    if len(np.unique(rows)) < len(rows):
        targets = replace(targets, index=None)
    design = np.asarray(tested.design)[rows]
    return replace(tested, targets=targets, inputs=tested.inputs.iloc[rows], design=design)
