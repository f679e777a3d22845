"""A fitted estimator's residuals on the tested rows, from which its tests and checks are made."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator

from skgof._data._order import is_sorted_by_uneven_inputs
from skgof._data._row_labels import RowLabels
from skgof._data._rows import Rows, check_rows
from skgof._data._wrappers import PREFIT_NOTE, last_step, n_rows, take
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._procedure import Procedure
from skgof._models._check import ModelCheck
from skgof._models._designs import spans_constant
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Learner, TestedRows, model_of_quantile
from skgof._models.adapters._features import features_of_estimator
from skgof._models.adapters._options import ErrorGoF
from skgof._models.adapters.sklearn._law import claimed_quantile, warnings_for_checks
from skgof._models.adapters.sklearn._settings import FitSettings
from skgof._models.regression._assumptions import (
    class_weight_setting,
    has_exact_refits,
    has_intercept,
    is_known,
    is_parametric,
    is_plain_logistic,
)
from skgof._models.regression._folds import looks_ahead_only
from skgof._models.regression._regression import ChosenLaw, Regression, Tested
from skgof._models.simulators._base import NOT_REFITTED, REFITTED
from skgof._models.simulators._quantile import QuantileSimulator
from skgof._utils._cache import lazy
from skgof._utils._settings import freeze
from skgof._utils._types import Array, TableLike
from skgof.methods._base import Method
from skgof.methods._spread import WithSpread

_FLEXIBLE_NOTE = (
    "This learner has no exact null, so the checks ask whether its errors still hold a pattern. "
    "Read their sizes, and not only their p-values."
)
_SPOILT_BY_FOLDS = "folds that cannot predict their rows leave runs of residuals in any model"
_WEIGHT_TYPES_IN_WORDS = {
    "precision": "precisions, with the variance in proportion to 1 / weight",
    "importance": "importance, which says nothing of the variance",
}
_MOST_COLUMNS_PER_ROW = 0.8
_MOST_DESIGN_VALUES = 5e7
"""The last step's inputs serve as a design only within these bounds. By judgement."""
_ROWS_TO_SEE_ORDER = 1000
"""So many of the first rows show whether the inputs are sorted. By judgement."""


@dataclass(frozen=True, kw_only=True)
class ModelResiduals:
    """The base of `AdditiveResiduals` and `PredictiveResiduals`.

    A subclass defines `_test_of_law` and `_model_of_law`.
    """

    settings: FitSettings
    model: BaseEstimator
    """Fitted to all the training rows."""
    regression: Regression
    gof: ErrorGoF
    """Fitted to the residuals that ``tested`` holds."""
    tested: Tested
    targets: Array
    predictions: Array
    inputs: TableLike
    """Of all the rows that the model was given; None if they are a precomputed kernel."""
    indices: Array
    """The positions of the residuals' rows among those of ``inputs``."""
    new_inputs: TableLike = None
    """What the model predicts from, if the rows are not its training rows."""
    index: RowLabels | None = None
    """Labels of the user's rows, if the targets came without them."""
    warnings: tuple[str, ...] = ()

    def labelled(self, index: RowLabels | None, inputs: TableLike) -> Self:
        """Name the rows and the inputs as the user does, if the model was given plain arrays."""
        return replace(self, index=index, inputs=take(inputs, self.rows.positions(slice(None))))

    @lazy
    def rows(self) -> Rows:
        """The residuals as their test sees them, with their labels, groups and weights."""
        rows = procedure_of(self.gof).data.rows
        return rows if self.index is None else replace(rows, index=self.index)

    @property
    def are_training_rows(self) -> bool:
        """Whether the model was fitted here, and to these rows."""
        return self.regression.regressor is not None and self.new_inputs is None

    @property
    def has_exact_refits(self) -> bool:
        return self.regression.regressor is not None and has_exact_refits(self.model)

    @property
    def _is_forecast(self) -> bool:
        """Whether the user's folds say that the rows are in the order of time."""
        regressor = self.regression.regressor
        return (
            self.are_training_rows and regressor is not None and looks_ahead_only(regressor.splits)
        )

    @property
    def origin(self) -> str:
        """How the residuals came about, in words, for a model that was fitted here."""
        regressor = self.regression.regressor
        return regressor.describe() if regressor and self.are_training_rows else "of unseen rows"

    # The test of the residuals' distribution

    def _test_of_law(self, test: Procedure, refit: bool) -> Procedure:
        """Give the plain test of the residuals the resamples and the words of the model's."""
        raise NotImplementedError

    def error_test(self, refit: bool = True) -> Procedure:
        """Return the test of the residuals' distribution, before any note on the rows."""
        test = self._test_of_law(procedure_of(self.gof), refit)
        subject = test.data.subject
        if self.new_inputs is not None:
            subject += " on unseen rows"
        elif self.regression.regressor is None and self.regression.law is None:
            subject += " of the fitted model"
        token = self.regression.token, self.settings.weights, freeze(self.gof.get_params())
        test = test.about(subject, rows=self.rows, token=token, are_residuals=True)
        # Folds that cannot predict their rows leave runs of residuals, and have their own warning.
        is_spoilt = self._fold_warnings and not self._is_forecast
        return test.unchecked() if is_spoilt else test

    def distribution_test(self, refit: bool = True) -> Procedure:
        """Return the whole test, for a user who asks about the distribution alone."""
        test = self.error_test(refit)
        warnings = (*self.regression.law_warnings, *self._fold_warnings, *self.warnings)
        test = test.adding(test.data.subject, self._notes, warnings)
        # Along a sorted input, a missed curve would look like dependence.
        if test.data.dependence is None and self._has_sorted_inputs():
            return test.unchecked()
        return test

    @property
    def _fold_warnings(self) -> tuple[str, ...]:
        return self.regression.warnings if self.are_training_rows else ()

    @property
    def _notes(self) -> tuple[str, ...]:
        if self.new_inputs is not None:
            return ()
        return (PREFIT_NOTE,) if self.regression.regressor is None else self.regression.notes

    def _has_sorted_inputs(self) -> bool:
        regressor = self.regression.regressor
        X = regressor.X if regressor and self.are_training_rows else self.new_inputs
        if X is None:
            return False
        first_rows = take(X, np.arange(min(n_rows(X), _ROWS_TO_SEE_ORDER)))
        try:
            values = check_rows(first_rows, "omit").values
        except (TypeError, ValueError):  # they are not all numbers
            return False
        return is_sorted_by_uneven_inputs(values)

    def weights_note(self, setting: str) -> tuple[str, ...]:
        """Say what uneven weights were taken to mean. ``setting`` is the argument ``weights``."""
        weights = self.rows.weights
        if weights is None or np.ptp(weights) == 0:
            return ()
        note = f"The weights were taken for {_WEIGHT_TYPES_IN_WORDS[self.tested.meaning]}."
        return (f"{note} That is the likelier type of weight." if setting == "auto" else note,)

    # The checks

    def model_check(
        self,
        test: Procedure | None = None,
        *,
        names: tuple[str, ...] | None = None,
        refit: bool = True,
        shape_method: Method | None = None,
    ) -> ModelCheck:
        """Return the check of the model, with the rows and the settings of its `error_test`.

        Without ``refit``, only what can be fitted in stacks is fitted again. ``shape_method``
        takes the place of the test's own statistic, in the check of the distribution.
        """
        test = test or self.error_test(refit)
        own_method = test.method.method if isinstance(test.method, WithSpread) else test.method
        chosen = ChosenLaw(self.regression.law, self.regression.law_warnings)
        about_law = warnings_for_checks(self.model, self.settings, chosen)
        is_spoilt = self._fold_warnings and not self._is_forecast
        return ModelCheck(
            model=self._describe_model(test.data.rows, refit),
            why_unordered=_SPOILT_BY_FOLDS if is_spoilt else "",
            errors=ErrorModel.of_test(test, shape_method or own_method),
            names=names,
            notes=self._notes,
            warnings=(*self._fold_warnings, *self.warnings, *about_law),
            additive_test=None if test.data.are_scores else test,
        )

    def _model_of_law(self, tested: TestedRows, refit: bool) -> FittedModel:
        """Describe a model that claims a distribution for its targets or its errors."""
        raise NotImplementedError

    def _describe_model(self, rows: Rows, refit: bool) -> FittedModel:
        regressor = self.regression.regressor
        is_in_sample = self.are_training_rows and regressor is not None and not regressor.splits
        refit = refit and (self.has_exact_refits or is_in_sample)
        design = self._design() if self.are_training_rows and self.has_exact_refits else None
        tested = TestedRows(
            targets=replace(rows, values=self.targets, recorded=None),
            inputs=take(self.inputs, self.indices),
            design=design,
            is_unseen=not self.are_training_rows,
            has_constant=design is None or has_intercept(self.model) or spans_constant(design),
            is_in_time=self._is_forecast,
        )
        model = self._model_of_quantile(tested, refit) or self._model_of_law(tested, refit)
        setting = class_weight_setting(self.model)
        learner = Learner(
            style=self._style,
            features=features_of_estimator(self.model),
            has_class_weight=setting is not None,
            has_folds=regressor is not None and bool(regressor.splits),
            is_plain_logistic=is_plain_logistic(self.model),
        )
        model = replace(model, learner=learner)
        if setting is not None:
            advice = (
                f"{setting} distorts the probabilities. Leave it out, and move the threshold "
                "instead."
            )
            model = replace(model, remedies={**model.remedies, "class weights": advice})
        if regressor is None:
            return model

        notes = [f"Residuals are {self.origin}; {self._refit_note(model)}."]
        notes += model.notes
        if not self.has_exact_refits:
            notes.append(_FLEXIBLE_NOTE)
        # A fit to weights of importance, or to the past alone, is not meant to suit these rows
        # best.
        has_even_weights = rows.weights is None or np.ptp(rows.weights) == 0
        is_meant_for_these = has_even_weights or self.tested.meaning == "precision"
        may_leave_signal = design is not None and is_meant_for_these and not self._is_forecast
        return replace(model, notes=tuple(notes), may_leave_signal=may_leave_signal)

    @property
    def _style(self) -> Literal["linear", "flexible", "other"]:
        if not is_known(self.model):
            return "other"
        return "linear" if is_parametric(self.model) else "flexible"

    def _refit_note(self, model: FittedModel) -> str:
        return REFITTED if model.simulator.refits else NOT_REFITTED

    def _model_of_quantile(self, tested: TestedRows, refit: bool) -> FittedModel | None:
        """Describe a model that was fitted with a quantile's loss. Return None for any other."""
        law = self.regression.law
        level = claimed_quantile(self.model, self.settings, law)
        if level is None:
            return None
        regressor = self.regression.regressor
        has_every_row = self.targets.shape == (len(self.regression.fitted), 1)
        # Simulated targets may lie outside the range of a transform.
        is_refitted = refit and self.are_training_rows and has_every_row and law is None
        predict = regressor.predict if regressor and is_refitted else None
        simulator = QuantileSimulator(level, self.predictions, self.targets, predict)
        return model_of_quantile(simulator, tested)

    def _design(self) -> Array | None:
        """Return what the last step was given, if that is a few columns of finite numbers."""
        assert self.regression.regressor is not None
        _, features = last_step(self.model, self.regression.regressor.X)
        if len(np.shape(features)) != 2:
            return None
        length, width = np.shape(features)
        if width > _MOST_COLUMNS_PER_ROW * length or length * width > _MOST_DESIGN_VALUES:
            return None
        try:
            matrix = np.asarray(features.toarray() if issparse(features) else features, np.float64)
        except (TypeError, ValueError):
            return None
        return matrix[self.indices] if np.isfinite(matrix).all() else None
