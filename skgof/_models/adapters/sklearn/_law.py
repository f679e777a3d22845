"""How a fitted estimator's targets scatter about its predictions."""

from dataclasses import dataclass

from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor

from skgof._data._rows import Rows
from skgof._data._wrappers import last_step, layers
from skgof._models.adapters._options import conflict_with_scores, is_auto
from skgof._models.adapters._registry import AdapterFunction, call, function_for, is_ours
from skgof._models.adapters.sklearn._settings import NAMED_LAWS, FitSettings, is_classifier
from skgof._models.adapters.statsmodels._as_regressor import loss_of_result, what_predict_leaves_out
from skgof._models.distributions._frozen import Predicted, by_output
from skgof._models.distributions._laws import ClassLaw, GivenLaw, PredictiveLaw, TweedieLaw
from skgof._models.regression._assumptions import Loss, core_of, is_known, library_of, loss_of
from skgof._models.regression._classifier import CodedClassifier, weights_of_classes
from skgof._models.regression._regression import ChosenLaw, TargetLaw
from skgof._models.regression._target_scale import TargetScale
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike
from skgof.families import Normal


@record("adapter law")
@dataclass(frozen=True)
class AdapterLaw(GivenLaw):
    """The distribution of a last step whose class the user has given to `register_adapter`."""

    function: AdapterFunction  # type: ignore[assignment]
    speaker = "predict_distribution"

    def predicted(self, model: BaseEstimator, X: TableLike, y: Array) -> Predicted:
        last, inputs = last_step(model, X)
        targets = y[:, 0] if y.shape[1] == 1 else y
        return call(self.function, last, inputs, targets.copy()).predict_distribution()

    def describe(self) -> str:
        return f"the {self.family_names()} distribution of its adapter"


def choose_law(
    settings: FitSettings, targets: Rows, model: BaseEstimator, X: TableLike
) -> ChosenLaw:
    """Return the distribution that ``predictive`` asks for, or else the one the model assumes."""
    predictive = settings.predictive
    if callable(predictive):
        return ChosenLaw(GivenLaw.of(predictive, model, X, targets.values.shape[1]))
    if isinstance(model, CodedClassifier):
        return class_law(model, targets)
    *_, last = layers(model)
    function = function_for(last)
    if is_auto(predictive) and function is not None and not is_ours(function):
        return ChosenLaw(_law_of_adapter(function, settings, targets, model, X))

    is_result = library_of(last) == "statsmodels"
    warnings = what_predict_leaves_out(last, targets) if is_result else ()
    if not is_auto(predictive):
        return ChosenLaw(NAMED_LAWS[predictive] if predictive else None, warnings)
    law, more_warnings = _assumed_law(model, loss_of_result(last) if is_result else None, settings)
    return ChosenLaw(law, warnings + more_warnings)


def class_law(model: CodedClassifier, targets: Rows) -> ChosenLaw:
    """Return the distribution of some rows' classes, which allows for weights by class."""
    class_weights = weights_of_classes(targets, len(model.classes))
    return ChosenLaw(ClassLaw(None if class_weights is None else tuple(class_weights.tolist())))


def _law_of_adapter(
    function: AdapterFunction,
    settings: FitSettings,
    targets: Rows,
    model: BaseEstimator,
    X: TableLike,
) -> AdapterLaw:
    if conflict := conflict_with_scores(settings.gof):
        raise ValueError(
            f"{type(core_of(model)).__name__} has an adapter, with a distribution of its own, so "
            f"it cannot be checked with {conflict}. Leave that out, or pass predictive=None."
        )
    predicted = AdapterLaw(function, families=()).predicted(model, X, targets.values)
    frozen = by_output(predicted, targets.values.shape[1], AdapterLaw.speaker)
    return AdapterLaw(function, families=tuple(distribution.dist for distribution in frozen))


def _assumed_law(
    model: BaseEstimator, result_loss: Loss | None, settings: FitSettings
) -> ChosenLaw:
    """Return what goes with the model's loss. ``result_loss`` is that of a statsmodels result."""
    *_, last = layers(model)
    loss = result_loss or loss_of(model)
    loss_name = loss.name
    law = _law_of_loss(loss)
    scale = None
    if isinstance(last, TransformedTargetRegressor):
        scale = TargetScale(last.transformer_)
    elif isinstance(core_of(model), TransformedTargetRegressor):
        loss_name = loss_name or "transformed"
    elif law and not conflict_with_scores(settings.gof):
        return ChosenLaw(law)
    elif law and not settings.gof.__skgof_family__()._is_a(Normal):
        return ChosenLaw(None)  # the user has named a family of additive errors
    if loss_name is None:
        return ChosenLaw(scale)

    if loss_name == "quantile" or result_loss is not None:
        remedy = (
            "Use check_model, which knows it, or pass its distribution as a callable in predictive"
        )
    else:
        remedy = "Pass its distribution as a callable in predictive"
    warning = (
        f"The model has a {loss_name} loss, whose distribution is not drawn from here, so its "
        "errors were taken for additive ones with one spread, and a correct model may well be "
        f"rejected. {remedy}, or predictive=None if additive errors are what you mean."
    )
    return ChosenLaw(scale, (warning,))


def _law_of_loss(loss: Loss) -> PredictiveLaw | None:
    if loss.name != "tweedie":
        return NAMED_LAWS.get(loss.name or "")
    can_be_drawn = 1 < loss.parameter < 2 or loss.parameter == 3
    return TweedieLaw(loss.parameter) if can_be_drawn else None


def warnings_for_checks(
    model: BaseEstimator, settings: FitSettings, chosen: ChosenLaw
) -> tuple[str, ...]:
    """Return the warnings about the distribution that still hold when all the checks are run."""
    if not is_auto(settings.predictive):
        return chosen.warnings
    if claimed_quantile(model, settings, chosen.law) is not None:
        return ()  # the checks ask only what such a model claims
    has_adapter = isinstance(model, CodedClassifier) or isinstance(chosen.law, AdapterLaw)
    if has_adapter or is_known(model) or is_classifier(model) or chosen.warnings:
        return chosen.warnings
    return (
        f"No adapter knows the class {type(core_of(model)).__name__}, so its errors were taken for "
        "additive ones with one spread. Confirm that with predictive=None, or pass its "
        "distribution as a callable in predictive, or use check_predictions or check_simulations.",
    )


def claimed_quantile(model: BaseEstimator, settings: FitSettings, law: TargetLaw) -> float | None:
    """Return the level of the quantile that a model predicts, or None if it claims more."""
    loss = loss_of(model)
    if (
        loss.name != "quantile"
        or not is_auto(settings.predictive)
        or isinstance(law, PredictiveLaw)
    ):
        return None
    # A quantile of a transformed target is one of the target, but a falling transform swaps ends.
    return loss.parameter if law is None or law.is_increasing else 1 - loss.parameter
