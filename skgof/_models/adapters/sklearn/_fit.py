"""Fitting an estimator, and the way from that fit to the residuals of any rows."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GroupKFold

from skgof._data._labels import require_groups, with_groups
from skgof._data._rows import Rows, check_same_columns
from skgof._data._wrappers import is_frozen, n_rows, tags_of, weights_among
from skgof._models.adapters._alignment import with_times_of
from skgof._models.adapters._options import ErrorGoF, Folds, is_auto, is_prefit
from skgof._models.adapters.sklearn._additive import AdditiveResiduals, fit_errors
from skgof._models.adapters.sklearn._law import choose_law, class_law
from skgof._models.adapters.sklearn._predictive import PredictiveResiduals, fit_quantiles
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.adapters.sklearn._settings import FitSettings, is_coded
from skgof._models.distributions._laws import PredictiveLaw
from skgof._models.regression._assumptions import has_exact_refits
from skgof._models.regression._classifier import CodedClassifier, encode_classes, weights_of_classes
from skgof._models.regression._regression import (
    Regression,
    Residuals,
    Tested,
    fit_regression,
    new_residuals,
    residuals_of,
)
from skgof._models.regression._routing import Routed
from skgof._models.regression._weights import check_weighted_targets
from skgof._utils._random import draw_seed
from skgof._utils._types import Array, TableLike

_N_FOLDS = 5
"""The folds that ``cv="auto"`` gives a flexible learner. By convention."""
_GRAIN = 1e-11
"""Predictions are rounded to this share of the largest target. By judgement."""
_UNWEIGHTED_WARNING = (
    "The training rows' weights were precisions, but these rows have none, so they were taken to "
    "be equally precise. Pass theirs as sample_weight."
)


@dataclass(frozen=True)
class FittedEstimator:
    """An estimator that is fitted to all the training rows, with its residuals on them."""

    settings: FitSettings
    model: BaseEstimator
    regression: Regression
    residuals: Array
    """Of shape (n_residuals, n_outputs): in-sample, or out-of-fold."""
    gof: ErrorGoF
    """Fitted to the residuals, unless there is a ``failure``."""
    failure: str | None = None
    """Why the residuals cannot be tested. The estimator can predict all the same."""

    @classmethod
    def of(
        cls, settings: FitSettings, model: BaseEstimator, regression: Regression, found: Residuals
    ) -> Self:
        """Fit the test to the training residuals, or keep the reason why it cannot be."""
        gof = clone(settings.gof)
        tested = failure = None
        try:
            tested = _fit_test(gof, regression, found, settings.weights)
        except ValueError as error:
            failure = str(error)
        regression = replace(regression, tested=tested)
        return cls(settings, model, regression, found.rows.values, gof, failure)

    @property
    def indices(self) -> Array:
        """The positions of the residuals' rows among the training targets."""
        regressor = self.regression.regressor
        return regressor.rows if regressor else np.arange(len(self.regression.targets.values))

    def with_test(self, gof: ErrorGoF) -> Self:
        """Return the same model and residuals, with another test of their distribution."""
        regression = self.regression
        if isinstance(regression.law, PredictiveLaw):
            raise TypeError(
                f"Each target has {regression.law.describe()}, so there are no additive errors to "
                "give a family. Fit the ResidualGoF with predictive=None."
            )
        predictions = regression.targets.values[self.indices] - self.residuals
        numbers = predictions if regression.law is None else regression.tested_numbers
        residuals = residuals_of(regression.targets, predictions, numbers, self.indices)
        return self.of(replace(self.settings, gof=gof), self.model, regression, residuals)

    def training_residuals(self) -> ModelResiduals:
        regression = self.regression
        if regression.tested is None:
            raise ValueError(self.failure)
        targets = regression.targets.values
        # Equal predictions must stay equal: the rounding error would follow the targets.
        grain = np.maximum(_GRAIN * np.abs(targets).max(axis=0), 1e-300)
        predictions = np.round((targets[self.indices] - self.residuals) / grain) * grain
        inputs = regression.regressor.X if regression.regressor else regression.inputs
        return self._class_of_residuals(
            settings=self.settings,
            model=self.model,
            regression=regression,
            gof=self.gof,
            tested=regression.tested,
            targets=targets[self.indices],
            predictions=predictions,
            inputs=None if self._is_pairwise else inputs,
            indices=self.indices,
        )

    def residuals_of(
        self,
        X: TableLike,
        y: TableLike,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
    ) -> ModelResiduals:
        """Return those of any rows. The training rows are known as such, in any order."""
        regression = self.regression
        nan_policy = self.gof.nan_policy
        if isinstance(self.model, CodedClassifier):
            y, _ = encode_classes(y, self.model.classes)
        targets = with_times_of(check_weighted_targets(y, sample_weight, self.model, nan_policy), X)
        if isinstance(self.model, CodedClassifier):  # these rows may be sampled otherwise
            regression = replace(regression, law=class_law(self.model, targets).law)
        check_same_columns(targets.columns, regression.targets.columns)
        targets = _with_groups(targets, groups, self.settings)
        residuals, X = new_residuals(self.model, regression.law, X, targets, nan_policy)
        if regression.has_same_rows(residuals):
            return self.training_residuals()

        gof = clone(self.gof)
        tested = _fit_test(gof, regression, residuals, self.settings.weights)
        warnings = regression.overlap(residuals)
        were_precisions = regression.tested is not None and regression.tested.meaning == "precision"
        if were_precisions and residuals.rows.weights is None:
            warnings += (_UNWEIGHTED_WARNING,)
        return self._class_of_residuals(
            settings=self.settings,
            model=self.model,
            regression=regression,
            gof=gof,
            tested=tested,
            targets=residuals.targets.values,
            predictions=residuals.predictions,
            inputs=None if self._is_pairwise else X,
            indices=np.arange(n_rows(X)),
            new_inputs=X,
            warnings=warnings,
        )

    @property
    def _class_of_residuals(self) -> type[ModelResiduals]:
        has_distribution = isinstance(self.regression.law, PredictiveLaw)
        return PredictiveResiduals if has_distribution else AdditiveResiduals

    @property
    def _is_pairwise(self) -> bool:
        return bool(tags_of(self.model).input_tags.pairwise)


def fit_estimator(
    estimator: BaseEstimator, X: TableLike, y: TableLike, settings: FitSettings, params: Routed
) -> FittedEstimator:
    """Fit a clone, unless the estimator is to be used as it is, and find its residuals."""
    gof = settings.gof
    weights = weights_among(params.of_fit, estimator)
    model = estimator
    if is_coded(estimator, settings.predictive):
        is_fitted = is_prefit(settings.cv) or is_frozen(estimator)
        y, classes = encode_classes(y, getattr(estimator, "classes_", None) if is_fitted else None)
        model = CodedClassifier(estimator, classes)
    targets = with_times_of(check_weighted_targets(y, weights, estimator, gof.nan_policy), X)
    if isinstance(model, CodedClassifier):
        if targets.n_unweighted and np.ptp(targets.values) == 0:
            raise ValueError("sample_weight leaves one class alone. Give weight to two or more.")
        model = replace(model, class_weights=weights_of_classes(targets, len(model.classes)))
    settings.validate(estimator, n_outputs=targets.values.shape[1])
    targets = _with_groups(targets, params.groups, settings)
    require_groups(targets, gof.dependence)

    model, regression, residuals = fit_regression(
        model,
        X,
        y,
        targets,
        cv=None if is_auto(settings.cv) else settings.cv,
        choose_cv=partial(_folds_that_suit, params.of_split) if is_auto(settings.cv) else None,
        choose_law=partial(choose_law, settings, targets),
        nan_policy=gof.nan_policy,
        fit_params=params.of_fit,
        split_params=params.of_split,
    )
    regression = replace(regression, seed=draw_seed(deepcopy(gof.random_state)))
    return FittedEstimator.of(settings, model, regression, residuals)


def _folds_that_suit(split_params: Mapping[str, TableLike], model: BaseEstimator) -> Folds:
    """Return none for a model whose refits are exact, and otherwise five that keep groups whole."""
    if has_exact_refits(model):
        return None
    groups = split_params.get("groups")
    has_groups = groups is not None and np.ndim(groups) == 1 and len(set(groups)) >= _N_FOLDS
    return GroupKFold(_N_FOLDS) if has_groups else _N_FOLDS


def _with_groups(targets: Rows, groups: TableLike, settings: FitSettings) -> Rows:
    """The checks use the groups whatever the dependence is, to ask if their rows are alike."""
    dependence = "groups" if settings.runs_checks else settings.gof.dependence
    return with_groups(targets, groups, dependence, settings.gof.nan_policy)


def _fit_test(gof: ErrorGoF, regression: Regression, residuals: Residuals, setting: str) -> Tested:
    if isinstance(regression.law, PredictiveLaw):
        return fit_quantiles(gof, residuals, regression.law, setting, regression.seed)
    return fit_errors(gof, residuals, regression.law, setting)
