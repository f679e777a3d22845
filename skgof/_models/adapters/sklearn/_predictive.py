"""Targets against the distributions that an estimator predicts for them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._data._rows import Rows, outside_support
from skgof._data._wrappers import last_step
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._start import rough_whitener
from skgof._models._fitted import FittedModel, Original, TestedRows, model_of_distribution
from skgof._models._verify import is_reproduced
from skgof._models.adapters._options import ErrorGoF, is_auto
from skgof._models.adapters.sklearn._glm import stacked_glm
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.distributions._laws import (
    ClassLaw,
    GammaLaw,
    GivenLaw,
    NormalLaw,
    PoissonLaw,
    PredictiveLaw,
)
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.regression._assumptions import is_parametric
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._folded_regressor import FoldedRegressor, has_fixed_features
from skgof._models.regression._regression import Residuals, Tested
from skgof._models.simulators._base import NOT_REFITTED, REFITTED, FromModel, Targets
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._models.simulators._glm import StackedGLM
from skgof._models.simulators._predictive import PredictedTargets, Training
from skgof._numerics._roots import correlation_about_zero
from skgof._utils._limits import check_features
from skgof._utils._random import observed_generator
from skgof._utils._types import Array
from skgof.methods._spread import WithSpread

_OVERFIT = 0.75
"""The ratio of in-sample to out-of-fold squared errors below which fitted values hold much of the
noise. By judgement."""
_OVERFIT_WARNING = (
    "The model fits much of its training noise, so targets simulated from it vary more than real "
    "ones, and the p-value may mislead. Regularise it, or test unseen rows with refit=False, which "
    "asks whether this fitted model's own distributions hold."
)
_UNDERSAMPLED_NOTE = (
    "The weights depend on the class alone, so they were taken to undo an undersampling: the "
    "model's probabilities are of the population, and were brought back to these rows."
)
_WEIGHTS_FOLLOW_CLASS = (
    "The weights depend on the class, as they do after an undersampling, but they also differ "
    "within a class, which cannot be allowed for. A correct model may well be rejected. Check it "
    "with one weight for each class, or on rows that were not undersampled."
)
_CLEAR_Z = 4
"""A z-score that chance does not explain. By judgement."""


class _Resampling(NamedTuple):
    simulator: PredictedTargets
    note: str
    """Whether the model is refitted."""
    warnings: tuple[str, ...] = ()


def fit_quantiles(
    gof: ErrorGoF, residuals: Residuals, law: PredictiveLaw, setting: str, seed: int
) -> Tested:
    """Fit the test to the quantile residuals, whose location and scale are known.

    ``setting`` is the argument ``weights``.
    """
    rows = residuals.rows
    y = np.asarray(rows.recorded)
    check_features(*y.shape)
    if law.has_free_spread and not isinstance(law, ClassLaw) and not np.ptp(y, axis=0).all():
        raise ValueError(
            f"The target is constant, so {law.describe()} has no spread to estimate. Give a target "
            "that varies."
        )
    _require_valid_numbers(law, residuals.numbers, rows)
    predictive = PredictiveDistribution.of(law, residuals.numbers, y, rows.weights, setting)
    is_outside = ~(predictive.log_likelihoods(y) > -np.inf).all(axis=1)
    if isinstance(law, GammaLaw) and not is_outside.any():
        is_outside = (y <= 0).any(axis=1)
    if is_outside.any():
        raise outside_support(rows, is_outside, law.describe())
    if predictive.is_discrete and gof.dependence in ("serial", "groups"):
        raise ValueError(
            f"dependence={gof.dependence!r} does not serve a discrete predictive distribution. Put "
            "the past "
            "or the groups among the model's inputs, and use dependence=None."
        )

    scores = predictive.residuals(y, observed_generator(seed, y / (1 + np.abs(y).mean())))
    rows = replace(rows, values=scores, recorded=None)
    try:
        if y.shape[1] > 1:
            rough_whitener(rows, np.zeros(y.shape[1]), fit_location=False)  # names equal outputs
        gof.set_params(location=0, scatter=correlation_about_zero(scores)).fit(rows)
    except ValueError as error:
        raise ValueError(f"The quantile residuals cannot be tested. {error}") from None
    return Tested(scores, predictive.weight_type, residuals.numbers, y)


def _require_valid_numbers(law: PredictiveLaw, numbers: Array, rows: Rows) -> None:
    n_rows, n_outputs = rows.values.shape
    for of_output in numbers.reshape(n_rows, -1, n_outputs).T:
        is_wrong, fault = law.fault(of_output)
        if is_wrong.any():
            raise ValueError(
                f"The model predicts {fault} for {rows.name_rows(is_wrong)}, so there is no "
                "predictive distribution to test. Use a model that cannot, out-of-fold or on "
                "unseen rows, "
                "or predictive=None."
            )


class PredictiveResiduals(ModelResiduals):
    """Residuals that are standard normal if each target has its predicted distribution."""

    @property
    def _law(self) -> PredictiveLaw:
        assert isinstance(self.regression.law, PredictiveLaw)
        return self.regression.law

    @property
    def _weights_note(self) -> tuple[str, ...]:
        had_choice = self._law.takes_precisions
        return self.weights_note(self.settings.weights if had_choice else "importance")

    # Refits

    def _resampling(self, refit: bool) -> _Resampling:
        law = self._law
        regressor = self.regression.regressor
        # A model that states its own error would have a wrong one excused by its refits.
        is_out_of_fold = regressor is not None and self.are_training_rows and bool(regressor.splits)
        if law.covers_its_own_error and is_out_of_fold:
            return _Resampling(self._simulator(None), "the stated spread allows for the fit")
        if regressor is None or not refit:
            return _Resampling(self._simulator(None), NOT_REFITTED)

        numbers = self._training_numbers(regressor)
        targets = self.regression.targets
        tested = self.regression.tested
        weight_type = "auto" if tested is None else tested.meaning
        training = Training(
            regressor,
            PredictiveDistribution.of(law, numbers, targets.values, targets.weights, weight_type),
            is_flat=self.regression.fitted.ndim == 1,
            new_inputs=self.new_inputs,
        )
        note = REFITTED
        if not is_parametric(self.model):
            note += ", which is approximate for this learner"
        is_overfit = self._squared_error(self.regression.numbers) < _OVERFIT * self._squared_error(
            numbers
        )
        return _Resampling(
            self._simulator(training), note, (_OVERFIT_WARNING,) if is_overfit else ()
        )

    def _training_numbers(self, regressor: FoldedRegressor) -> Array:
        """Return the numbers that training targets are simulated from.

        A flexible learner's fitted values hold some of the noise, and its out-of-fold ones less.
        """
        numbers = np.array(self.regression.numbers)
        tested = self.regression.tested
        is_flexible = not (is_parametric(self.model) or self._law.covers_its_own_error)
        if is_flexible and tested is not None:
            numbers[regressor.rows] = tested.numbers
        return numbers

    def _squared_error(self, numbers: Array) -> float:
        """Return that of the training targets, about the first number of each row."""
        y = self.regression.targets.values
        means = numbers.reshape(len(y), -1, y.shape[1])[:, 0]
        return float(np.square(y - means).mean())

    def _simulator(self, training: Training | None) -> PredictedTargets:
        law = self._law
        numbers = np.asarray(self.tested.numbers)
        y = np.asarray(self.tested.targets)
        weights = self.rows.weights
        predictive = PredictiveDistribution.of(law, numbers, y, weights, self.tested.meaning)
        setting = self.settings.weights
        return PredictedTargets(
            predictive,
            predictive.latent_correlation(self.tested.values),
            law=law,
            numbers=numbers,
            build=partial(PredictiveDistribution.of, law, weights=weights, weight_type=setting),
            training=training,
        )

    # The test of the targets' distribution

    def _test_of_law(self, test: Procedure, refit: bool) -> Procedure:
        law = self._law
        y = np.asarray(self.tested.targets)
        simulator, note, warnings = self._resampling(refit)
        chooses_weight_type = self.rows.weights is not None and self.settings.weights == "auto"
        estimates_nothing = not (
            simulator.is_slow or y.shape[1] > 1 or law.has_free_spread or chooses_weight_type
        )
        source = test.data.source
        notes = (
            () if self.regression.regressor is None else (f"Residuals are {self.origin}; {note}.",)
        )
        claim = f"each target follows {law.describe()}"
        if y.shape[1] > 1:
            claim += ", and the outputs' correlation is estimated"
        pearson = simulator.predictive.pearson(y, self.tested.values)
        test = test.about(
            "targets",
            source=source if estimates_nothing else FromModel(source, simulator),
            notes=(*notes, *self._weights_note),
            warnings=warnings,
            claim=claim,
            are_scores=True,
            details={"dispersion": float(np.square(pearson).mean(axis=0).mean())},
        )
        return test if law.has_free_spread else replace(test, method=WithSpread(test.method))

    # The checks

    def _model_of_law(self, tested: TestedRows, refit: bool) -> FittedModel:
        stacked = self._stacked_refits(tested)
        if stacked is not None:
            y = tested.targets.values[None]
            own_means, _ = self._simulator(None).predictive.means_and_spreads(y[0])
            model = self._describe(
                stacked, tested, Original(predictions=own_means, targets=Targets(y, y))
            )
            if is_reproduced(model):
                return model
        # These refits are the library's own, of a clone of the model that gave the residuals.
        simulator, _, warnings = self._resampling(refit)
        return replace(
            self._describe(simulator, tested, Original()),
            warnings=warnings + self._about_class_weights(),
        )

    def _describe(
        self, simulator: DistributionSimulator, tested: TestedRows, original: Original
    ) -> FittedModel:
        outputs = None
        if isinstance(self.model, CodedClassifier):
            classes = self.model.classes.tolist()
            outputs = classes[1:] if len(classes) == 2 else classes
        is_undersampled = isinstance(self._law, ClassLaw) and self._law.class_weights is not None
        sensitivity = None
        if isinstance(self._law, PoissonLaw):  # a rate's small variance would suggest a logit link
            means, spreads = simulator.predictive.means_and_spreads(tested.targets.values)
            sensitivity = means / spreads
        return model_of_distribution(
            simulator,
            tested,
            description=f"each target follows {self._law.describe()}",
            states_spread=not self._law.has_free_spread,
            original=original,
            gives_intervals=not self._law.has_free_spread,
            sensitivity=sensitivity,
            outputs=outputs,
            notes=(_UNDERSAMPLED_NOTE,) if is_undersampled else self._weights_note,
        )

    def _about_class_weights(self) -> tuple[str, ...]:
        """Warn if a classifier's weights follow its errors, in a way that is not allowed for."""
        law = self._law
        weights = self.rows.weights
        if (
            not isinstance(law, ClassLaw)
            or law.class_weights
            or weights is None
            or not np.ptp(weights)
        ):
            return ()
        y = np.asarray(self.tested.targets)
        chances = np.asarray(self.tested.numbers)
        is_class = y == np.arange(chances.shape[1])
        # Weights that depend on the inputs alone say nothing more about the class, given those.
        log_weights = np.log(weights)
        design = np.c_[np.ones(len(y)), chances]
        left = log_weights - design @ np.linalg.lstsq(design, log_weights)[0]
        products = left[:, None] * (is_class - chances)
        z_scores = products.sum(axis=0) / (np.linalg.norm(products, axis=0) + 1e-300)
        return (_WEIGHTS_FOLLOW_CLASS,) if np.abs(z_scores).max() > _CLEAR_Z else ()

    def _stacked_refits(self, tested: TestedRows) -> StackedGLM | None:
        """Return the quick refits of a generalised linear model, if they repeat its own."""
        regressor = self.regression.regressor
        if regressor is None or regressor.splits or tested.design is None:
            return None
        if not is_auto(self.settings.predictive) or isinstance(self._law, GivenLaw | NormalLaw):
            return None
        weights = tested.targets.weights
        estimator = getattr(regressor.estimator, "classifier", regressor.estimator)
        if not has_fixed_features(estimator):
            return None
        if weights is not None and self.tested.meaning != "precision":
            return None
        last, _ = last_step(self.model, None)
        return stacked_glm(last, tested.design, tested.targets.values[:, 0], weights)
