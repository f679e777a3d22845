"""A fitted `ResidualGoF`, as the checks see it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.sparse import issparse

from skgof._data._rows import Rows
from skgof._data._wrappers import last_step, take
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._observed import Regressed
from skgof._models._additive import additive_notes, error_scales, refitted, target_scale
from skgof._models._predictive_test import predicted_targets, predictive_law
from skgof._models.adapters._additive import AdditiveErrors, Predictions
from skgof._models.adapters._base import (
    NOT_REFITTED,
    REFITTED,
    FromModel,
    ModelAdapter,
    ResidualStack,
)
from skgof._models.adapters._fitted import FittedModel
from skgof._models.adapters._kept import AgainstTraining, KeptErrors
from skgof._models.adapters._quantile import fitted_quantile
from skgof._models.adapters._sklearn_glm import stacked_glm
from skgof._models.distributions._predictive import GivenLaw, NormalLaw, PredictiveLaw
from skgof._models.regression._assumptions import core_of, is_parametric, loss_of
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._folded_regressor import has_fixed_features
from skgof._models.regression._regression import Regression, Tested
from skgof._utils._types import Array

_FLEXIBLE = (
    "This learner has no exact null, so the checks ask whether its errors still hold a pattern. "
    "Read their sizes, and not only their p-values."
)


def has_exact_refits(model: Any) -> bool:
    """Whether targets simulated from its fitted values are like the real ones."""
    return is_parametric(model) and not getattr(core_of(model), "class_weight", None)


@dataclass(frozen=True)
class Described:
    """``unseen`` has the inputs of rows that the model was not fitted to."""

    gof: Any
    model: Any
    regression: Regression
    tested: Tested
    regressed: Regressed
    unseen: Any
    weights: str
    assumes_law: bool
    """Whether ``predictive`` is "auto"."""

    def __call__(self, refit: bool) -> FittedModel:
        """Without ``refit``, only what can be fitted in stacks is fitted again."""
        regressor, rows = self.regression.regressor, procedure_of(self.gof).data.rows
        is_own = regressor is not None and self.unseen is None
        is_exact = regressor is not None and has_exact_refits(self.model)
        refit = refit and (is_exact or bool(is_own and regressor and not regressor.splits))
        rows = replace(rows, values=self.regressed.targets, recorded=None)
        inputs = self.regressed.inputs
        known: dict[str, Any] = {
            "inputs": None if inputs is None else take(inputs, self.regressed.indices),
            "design": self._features() if is_own and is_exact else None,
            "is_unseen": not is_own,
        }
        loss = loss_of(self.model)
        if loss.name == "quantile" and self.assumes_law and self.regression.law is None:
            refit = refit and is_own and rows.values.shape == (len(self.regression.fitted), 1)
            again = regressor.predict if regressor and refit else None
            found = fitted_quantile(
                loss.parameter, self.regressed.predictions, rows, again, **known
            )
        elif isinstance(self.regression.law, PredictiveLaw):
            found = self._predictive(rows, refit, known)
        else:
            found = self._additive(rows, refit, is_exact, known)
        if regressor is None:
            return found
        origin = regressor.describe() if is_own else "of unseen rows"
        is_refitted = found.adapter.is_slow or (is_exact and found.kind != "quantile" and refit)
        note = f"Residuals are {origin}; {REFITTED if is_refitted else NOT_REFITTED}."
        return replace(found, notes=(note, *found.notes, *([] if is_exact else [_FLEXIBLE])))

    def _features(self) -> Array | None:
        """What the last step was given, if that is a few columns of numbers."""
        assert self.regression.regressor is not None
        features = last_step(self.model, self.regression.regressor.X)[1]
        shape = np.shape(features)
        if len(shape) != 2 or shape[1] > 0.8 * shape[0] or shape[0] * shape[1] > 5e7:
            return None
        try:
            matrix = np.asarray(features.toarray() if issparse(features) else features, np.float64)
        except (TypeError, ValueError):
            return None
        return matrix[self.regressed.indices] if np.isfinite(matrix).all() else None

    def _predictive(self, rows: Rows, refit: bool, known: dict[str, Any]) -> FittedModel:
        regression, law, adapter = self.regression, predictive_law(self.regression), None
        regressor, is_precise = regression.regressor, self.tested.meaning == "precision"
        is_own_law = self.assumes_law and not isinstance(law, GivenLaw | NormalLaw)
        if is_own_law and regressor and not regressor.splits and known["design"] is not None:
            estimator = getattr(regressor.estimator, "classifier", regressor.estimator)
            if has_fixed_features(estimator) and (rows.weights is None or is_precise):
                adapter = stacked_glm(
                    last_step(self.model, None)[0], known["design"], rows.values[:, 0], rows.weights
                )
        slow, notes, warnings = predicted_targets(
            self.model,
            regression,
            self.tested,
            rows,
            self.weights,
            refit and not adapter,
            self.unseen,
        )
        if isinstance(self.model, CodedClassifier):
            classes = self.model.classes.tolist()
            known["outputs"] = classes[int(len(classes) == 2) :]
        return FittedModel.of(
            adapter or slow,
            rows,
            description=f"each target follows {law.describe()}",
            states_spread=not law.has_free_spread,
            notes=tuple(notes[regressor is not None :]),
            warnings=tuple(warnings),
            **known,
        )

    def _additive(
        self, rows: Rows, refit: bool, is_exact: bool, known: dict[str, Any]
    ) -> FittedModel:
        test, regression, errors = procedure_of(self.gof), self.regression, self.tested.values
        _, scales, own_scales = error_scales(self.gof, regression, self.tested, self.unseen)
        regressor, target, fit = regression.regressor, target_scale(regression), test.data.fit
        predictions = self.regressed.predictions
        if target is not None:
            predictions = np.hsplit(np.asarray(self.tested.numbers), 2)[0]
        adapter: ModelAdapter = KeptErrors(fit)
        unit, states_spread = np.ones(errors.shape[1]), False
        if not known["is_unseen"]:
            source = refitted(
                replace(test, null="auto"), self.model, regression, scales, refit or is_exact
            )[0]
            if isinstance(source, FromModel) and (refit or not source.prefers_processes):
                adapter = source.adapter
            if (
                is_exact and target is None
            ):  # those of the folds hold some of the other folds' errors
                predictions = regression.fitted.reshape(len(scales), -1)[self.regressed.indices]
        else:
            centre, n_train = errors.mean(axis=0), len(scales) if regressor else np.inf
            is_plain = target is None and getattr(core_of(self.model), "fit_intercept", True)
            if regressor and is_exact and is_plain and (refit or regressor.is_linear):
                old = Predictions(regression.fitted.reshape(len(scales), -1), scales)
                new = Predictions(predictions, own_scales, self.unseen)
                adapter = AdditiveErrors(
                    regressor, fit, old, regression.fitted.ndim == 1, None, new
                )
                centre, n_train = 0 * centre, np.inf
            claim = self._training_spread(is_exact) if rows.weights is None else None
            (unit, degrees), states_spread = claim or (errors.std(axis=0), 1e12), claim is not None
            adapter = AgainstTraining(adapter, centre, errors.std(axis=0), degrees, n_train)
        subject, notes = additive_notes(rows, target, self.tested, self.weights)
        return FittedModel(
            adapter,
            ResidualStack(test.data.standardized[None], errors[None] / unit),
            rows,
            predictions,
            np.broadcast_to(unit / own_scales, errors.shape),
            sensitivity=None if own_scales.size == 1 else np.broadcast_to(own_scales, errors.shape),
            description=f"the {subject} have no pattern, and follow {fit.describe(None)}",
            states_spread=states_spread,
            notes=notes,
            **known,
        )

    def _training_spread(self, is_exact: bool) -> tuple[Array, float] | None:
        """The standard deviations that the model claims, and their degrees of freedom."""
        regression, regressor = self.regression, self.regression.regressor
        if not regressor or not regression.tested or not (is_exact or regressor.splits):
            return None
        errors, n = regression.tested.values, len(regression.tested.values)
        count = (
            np.shape(core_of(self.model).coef_)[-1] + 1
            if is_exact and hasattr(core_of(self.model), "coef_")
            else 0
        )
        if regression.tested.meaning == "precision" or n < 2 * count + 10:
            return None
        factor = (1 - count / n) ** (-0.5 if regressor.splits is None else 0.6)
        kurtosis = max(float(stats.kurtosis(errors, fisher=False).max()), 3)
        return errors.std(axis=0) * factor, 2 * (n - count) / (kurtosis - 1)
