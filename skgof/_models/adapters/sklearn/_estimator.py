"""The adapter of scikit-learn's estimators, and of anything else that has ``predict``."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skgof._data._wrappers import is_frozen, layers, n_rows, tags_of, take
from skgof._models._check import ModelCheck
from skgof._models._verify import is_same_fit, squared_distance
from skgof._models.adapters._base import LibraryAdapter
from skgof._models.adapters._options import CheckOptions, is_auto
from skgof._models.adapters.sklearn._advice import advisor_of, estimates_of
from skgof._models.adapters.sklearn._fit import FittedEstimator, fit_estimator
from skgof._models.adapters.sklearn._settings import FitSettings, inner_gof
from skgof._models.regression._assumptions import is_search, library_of
from skgof._models.regression._boosters import early_stopping_setting
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._routing import Routed, route_weights
from skgof._utils._types import Array

_NOT_REPRODUCED = (
    "This model is fitted, but a clone that is fitted to these rows predicts otherwise: the model "
    "learnt from other rows, or with other weights or arguments."
)
_JUDGED_AS_IT_IS = (
    f"{_NOT_REPRODUCED} So it was judged as it is, on rows that were taken for unseen ones. "
    "Confirm that with cv='prefit', or pass sklearn.base.clone(model) to check a fresh fit."
)
_CLONES_CHECKED = (
    f"{_NOT_REPRODUCED} The folds fit clones, so this is a check of the learner on these rows, and "
    "not of your fit. Pass cv='prefit' to check your fit on rows that it has not seen."
)


class EstimatorAdapter(LibraryAdapter):
    """A clone of the estimator is fitted to ``X`` and ``y``, unless it is to be used as it is."""

    @property
    def _name(self) -> str:
        *_, last = layers(self.model)
        while is_search(last):
            *_, last = layers(last.estimator)
        return type(last).__name__

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        if self.X is None or self.y is None:
            raise ValueError(f"{self._name} holds no rows of its own. Pass X and y.")
        settings = FitSettings(inner_gof(options.gof), options.cv, options.predictive)
        if is_frozen(self.model) and _has_fitted_steps(self.model):
            settings = replace(settings, cv="prefit")  # or the steps before it would learn anew
        if not (options.is_prefit or is_frozen(self.model)):
            _refuse_early_stopping(self.model)
        params = route_weights(self.model, options.sample_weight, options.groups)
        model = self.model
        notes: tuple[str, ...] = ()
        if not (options.is_prefit or is_frozen(model)) and any(map(is_search, layers(model))):
            model, notes = self._with_chosen_parameters(settings, params)
            params = route_weights(model, options.sample_weight, options.groups)

        fitted = fit_estimator(model, self.X, self.y, settings, params)
        warnings: tuple[str, ...] = ()
        if _is_fitted(model) and not _is_reproduced(model, fitted):
            warnings = (_CLONES_CHECKED,)
            if is_auto(options.cv):
                warnings = (_JUDGED_AS_IT_IS,)
                fitted = fit_estimator(
                    model, self.X, self.y, replace(settings, cv="prefit"), params
                )
        residuals = fitted.training_residuals()
        check = residuals.model_check()
        start = self._code_of_estimator()
        return replace(
            check,
            notes=(*notes, *check.notes),
            advisor=None if start is None else partial(advisor_of, residuals, check.model, start),
            estimates=partial(estimates_of, residuals, check.model),
        ).warning_of(*warnings)

    def _code_of_estimator(self) -> str | None:
        """Return the code that gives the estimator that is checked, from what the user passed."""
        if not any(map(is_search, layers(self.model))):
            return "model"
        if not is_search(self.model):
            return None
        search = "model" if _is_fitted(self.model) else "clone(model).fit(X, y)"
        return f"{search}.best_estimator_"

    def _with_chosen_parameters(
        self, settings: FitSettings, params: Routed
    ) -> tuple[BaseEstimator, tuple[str, ...]]:
        """Return the estimator that a search chooses, and a note. Resamples do not search."""
        searched = self.model
        if not _is_fitted(searched):
            groups = {} if params.groups is None else {"groups": params.groups}
            if isinstance(searched, Pipeline):  # it would not pass them on
                groups = {}
            searched = clone(searched).fit(self.X, self.y, **params.of_fit, **groups)
        search = next(filter(is_search, layers(searched)))
        if not hasattr(search, "best_estimator_"):
            raise ValueError(
                f"This {type(search).__name__} has refit=False, so it holds no model to check. "
                "Pass refit=True, or pass its estimator with the chosen parameters."
            )
        chosen = ", ".join(f"{name}={value!r}" for name, value in search.best_params_.items())
        note = (
            f"The {type(search).__name__} was checked with the parameters that it chose "
            f"({chosen}), which the resamples do not choose again."
        )
        best = _without_search(searched)
        return best if searched is self.model else clone(best), (note,)


def _refuse_early_stopping(model: BaseEstimator) -> None:
    """Raise if the model is, or holds, a booster whose clones would need an ``eval_set``."""
    parts = [model, *model.get_params().values()] if isinstance(model, BaseEstimator) else []
    for part in parts:
        is_booster = library_of(part) in ("xgboost", "lightgbm") and hasattr(part, "get_params")
        if is_booster and (setting := early_stopping_setting(part)):
            raise ValueError(
                f"This {type(part).__name__} stops early ({setting}), which needs an eval_set, so "
                "its clones cannot be fitted. Check the fitted model on unseen rows, with "
                f"cv='prefit'. Or set {setting}=None, and n_estimators to the number of rounds "
                "that it chose."
            )


def _without_search(model: BaseEstimator) -> BaseEstimator:
    if isinstance(model, Pipeline):
        *earlier_steps, (name, last) = model.steps
        return Pipeline([*earlier_steps, (name, _without_search(last))])
    return _without_search(model.best_estimator_) if is_search(model) else model


def _is_fitted(model: BaseEstimator) -> bool:
    try:
        check_is_fitted(model)
    except (NotFittedError, TypeError, AttributeError):  # the latter two if it is no estimator
        return False
    # One that can predict without a fit, as a Gaussian process can, always passes that check.
    *_, last = layers(model)
    return tags_of(last).requires_fit or hasattr(last, "n_features_in_")


def _has_fitted_steps(model: BaseEstimator) -> bool:
    """Tell whether it is a pipeline with every step fitted. scikit-learn looks at the last."""
    if not isinstance(model, Pipeline):
        return False
    steps = [step for _, step in model.steps if not isinstance(step, str | None)]
    try:
        for step in steps:
            check_is_fitted(step)
    except (NotFittedError, TypeError, AttributeError):
        return False
    return all(_has_fitted_steps(step) for step in steps if isinstance(step, Pipeline))


def _is_reproduced(model: BaseEstimator, fitted: FittedEstimator) -> bool:
    """Tell whether the clone predicts as the user's fitted model does, within its own noise."""
    regressor = fitted.regression.regressor
    if regressor is None:
        return True
    y = fitted.regression.targets.values
    every_row = np.arange(n_rows(regressor.X))
    if isinstance(fitted.model, CodedClassifier):
        if not np.array_equal(getattr(model, "classes_", ()), fitted.model.classes):
            return False
        model = CodedClassifier(model, fitted.model.classes)

    def residuals(estimator: BaseEstimator) -> Array:
        X = take(regressor.X, every_row)
        if isinstance(estimator, CodedClassifier):
            return (y == np.arange(len(estimator.classes))) - estimator.predict_proba(X)
        return y - np.reshape(estimator.predict(X), y.shape)

    try:
        own = residuals(model)
    except ValueError:  # it was fitted to other columns, so only a clone can be meant
        return True
    copied = residuals(fitted.model)
    distance = squared_distance(copied, own, len(y))
    if is_same_fit(distance, len(y)):
        return True
    targets = y[:, 0] if fitted.regression.fitted.ndim == 1 else y
    again = residuals(regressor.fit(targets, np.random.default_rng(0)))
    return is_same_fit(distance, len(y), noise=squared_distance(copied, again, len(y)))
