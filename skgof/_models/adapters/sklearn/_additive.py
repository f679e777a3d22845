"""Errors that are added to the prediction, perhaps weighted or on another scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._data._rows import Rows, outside_support
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._plan import is_near_limit
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._null_model import NullModel
from skgof._models._designs import Basis
from skgof._models._fitted import FittedModel, TestedRows
from skgof._models._verify import is_same_fit, squared_distance
from skgof._models.adapters._options import ErrorGoF
from skgof._models.adapters.sklearn._residuals import ModelResiduals
from skgof._models.checks._base import MOST_ROWS
from skgof._models.regression._assumptions import core_of, has_intercept
from skgof._models.regression._folded_regressor import FoldedRegressor, n_coefficients
from skgof._models.regression._rechosen import Rechosen
from skgof._models.regression._regression import Residuals, Tested
from skgof._models.regression._target_scale import TargetScale, without_fixed_transform
from skgof._models.regression._weight_type import Weighing
from skgof._models.simulators._additive import AdditiveErrors, Predictions
from skgof._models.simulators._base import (
    NOT_REFITTED,
    REFITTED,
    AnySimulator,
    FromModel,
    ResidualStack,
)
from skgof._models.simulators._kept import AgainstTraining, KeptErrors
from skgof._utils._cache import lazy
from skgof._utils._messages import named
from skgof._utils._types import Array

_ROUNDING_ERRORS = 8
_LEAST_RESIDUAL_SHARE = 1e-11
"""Residuals count as zero within so many rounding errors of the targets, plus this share of their
spread. By judgement."""
_MOST_LEVERAGE = 0.1
"""A row with more has a residual that is clearly smaller than its error, in a table of any size.
By judgement."""
_ROWS_PER_SQUARED_COEFFICIENT = 10
"""With so many training rows, a linear fit no longer moves the limit. By judgement."""
_SPARE_ROWS = 10
"""A spread is claimed only from so many rows beyond two for each coefficient. By judgement."""
_OUT_OF_FOLD_POWER = 0.6
"""Out-of-fold errors exceed unseen rows' by about this power of 1 - p / n. By judgement."""
_KNOWN_DEGREES = 1e12
"""The degrees of freedom of a variance that has no error."""
_NEEDS_NO_REFIT = "with so many rows for each coefficient, the fit needs no allowance"


class _Refits(NamedTuple):
    simulator: AdditiveErrors | None
    """None if the resamples need no refit, or get none."""
    note: str


class _ClaimedSpread(NamedTuple):
    spreads: Array
    degrees: float


def fit_errors(
    gof: ErrorGoF, residuals: Residuals, scale: TargetScale | None, setting: str
) -> Tested:
    """Fit the test to the errors as it is to see them. ``setting`` is the argument ``weights``."""
    rows = residuals.rows
    targets = residuals.targets.values
    if scale is not None:
        predictions, targets = np.hsplit(residuals.numbers, 2)
        is_outside = ~np.isfinite(targets).all(axis=1)
        if is_outside.any():
            raise outside_support(rows, is_outside, f"the transform to {scale.describe()}")
        rows = replace(rows, values=targets - predictions, recorded=None)
    _require_errors(rows, targets, residuals.predictions.dtype)

    weight_type = "importance"
    weighing = _weighing(gof, rows, residuals.targets.weights)
    if weighing is not None:
        weight_type = setting
        if setting == "auto":
            weight_type = "precision" if weighing.are_precisions(rows.values) else "importance"
        if weight_type == "precision":
            rows = replace(rows, values=rows.values * weighing.scales, recorded=None)
    if gof.resolution is not None and rows.recorded is None:
        raise ValueError(
            "resolution needs additive errors of one spread, and so neither precision weights nor "
            "a transformed target. Use resolution=None, or weights='importance' and "
            "predictive=None."
        )
    try:
        gof.fit(rows)
    except ValueError as error:
        raise ValueError(f"The residuals cannot be tested. {error}") from None
    return Tested(rows.values, weight_type, None if scale is None else residuals.numbers)


def _weighing(gof: ErrorGoF, rows: Rows, all_weights: Array | None) -> Weighing | None:
    """Return how the rows' weights would scale their errors, or None if they are all alike."""
    if rows.weights is None or all_weights is None or np.ptp(rows.weights) == 0:
        return None
    # A known scatter is that of a row of weight 1.
    unit = 1.0 if gof.scatter is not None else float(np.exp(np.log(all_weights).mean()))
    return Weighing.of(rows.weights, unit, gof.__skgof_family__(), rows.values.shape[1])


def _require_errors(residuals: Rows, targets: Array, dtype: np.dtype[np.generic]) -> None:
    """Raise unless the residuals are finite, and more than the predictions' rounding error."""
    if not np.isfinite(residuals.values).all():
        raise ValueError("The model predicts NaN or infinity, so its residuals cannot be tested.")
    epsilon = np.finfo(dtype.name if dtype.kind == "f" else "float64").eps
    rounding = _ROUNDING_ERRORS * epsilon * np.abs(targets).max(axis=0)
    noise = rounding + _LEAST_RESIDUAL_SHARE * targets.std(axis=0)
    are_zero = np.abs(residuals.values).max(axis=0) <= noise
    if are_zero.any():
        raise ValueError(
            f"The residuals of {named('output', residuals.column_labels(are_zero))} are all zero: "
            "the model reproduces its targets. Use out-of-fold residuals (cv=5), or test(X, y) on "
            "unseen rows, and check that the target is not among the features."
        )


class AdditiveResiduals(ModelResiduals):
    """Residuals that stand for errors of the family of ``gof``."""

    @property
    def _scale(self) -> TargetScale | None:
        law = self.regression.law
        return law if isinstance(law, TargetScale) else None

    @property
    def _subject(self) -> str:
        return "errors" if self._scale is None else f"errors of {self._scale.describe()}"

    @lazy
    def _weighing(self) -> Weighing | None:
        is_new = self.new_inputs is not None
        all_weights = self.rows.weights if is_new else self.regression.targets.weights
        return _weighing(self.gof, self.rows, all_weights)

    @property
    def _tested_scales(self) -> Array:
        """What each tested row's error is multiplied by: the root of its precision."""
        if self._weighing is None or self.tested.meaning != "precision":
            return np.ones((1, 1))
        return self._weighing.scales

    @property
    def _training(self) -> Predictions:
        """The fitted values, on the scale where the errors are added."""
        regression = self.regression
        n_rows = len(regression.fitted)
        if self._scale is None:
            values = regression.fitted.reshape(n_rows, -1)
        else:
            values, _ = np.hsplit(regression.numbers, 2)
        weights = regression.targets.weights
        are_precisions = self._weighing is not None and self.tested.meaning == "precision"
        if not are_precisions or weights is None or self.rows.weights is None:
            return Predictions(values, scales=np.ones((n_rows, 1)))
        # They have the unit of the tested rows' scales.
        scales = np.sqrt(weights / self.rows.weights[0])[:, None] * self._tested_scales[0]
        return Predictions(values, scales)

    @property
    def _tested_predictions(self) -> Array:
        """The tested rows' predictions, on the scale where the errors are added."""
        if self._scale is None:
            return self.predictions
        return np.hsplit(np.asarray(self.tested.numbers), 2)[0]

    # Refits

    def _simulator(
        self, regressor: FoldedRegressor, fit: NullModel, scale: TargetScale | None
    ) -> AdditiveErrors:
        unseen = None
        if self.new_inputs is not None:
            unseen = Predictions(self._tested_predictions, self._tested_scales, self.new_inputs)
        training = self._training
        if unseen is None and not has_intercept(self.model):
            # The errors' fitted location is then a fault of the model, which resamples must lack.
            shift = self.tested.values.mean(axis=0) / training.scales
            training = replace(training, values=training.values - shift)
        is_flat = self.regression.fitted.ndim == 1
        return AdditiveErrors(
            regressor, fit, training, is_flat=is_flat, target=scale, unseen=unseen
        )

    def _repeats_the_fit(self, regressor: FoldedRegressor) -> bool:
        """Tell whether a regressor of the transformed targets gives the user's fitted values."""
        fitted, targets = np.hsplit(self.regression.numbers, 2)
        y = targets[:, 0] if self.regression.fitted.ndim == 1 else targets
        try:
            refitted = regressor.predict_folds(None, y)
        except (TypeError, ValueError):  # such as for weights that are routed under another name
            return False
        return is_same_fit(squared_distance(targets - fitted, targets - refitted, len(y)), len(y))

    def _has_high_leverage(self) -> bool:
        """Tell whether some row draws the fit to itself, in a table that the checks read whole."""
        design = self._design() if len(self.targets) <= MOST_ROWS else None
        if design is None:
            return False
        centred = design - design.mean(axis=0)
        leverages = np.square(Basis.of(centred).columns(centred)).sum(axis=1) / len(design)
        return bool(leverages.max() > _MOST_LEVERAGE)

    def _refits_of_training_rows(self, test: Procedure, *, reads_rows: bool = False) -> _Refits:
        """Decide whether the null of ``test`` must refit the model, and how.

        ``reads_rows`` says that a statistic may rest on a few rows, such as those of a rare level.
        """
        assert self.regression.regressor is not None
        regressor = self.regression.regressor
        model = self.model
        scale = self._scale
        inner = None if scale is None else without_fixed_transform(regressor.estimator)
        if inner is not None and self._repeats_the_fit(replace(regressor, estimator=inner)):
            # The model of the transformed target is all that is fitted
            regressor = replace(regressor, estimator=inner)
            model = core_of(model).regressor_
            scale = None

        setup = test.data.setup
        shares_limit = regressor.is_linear and setup.hypothesis.fit_location
        if test.null == "asymptotic" and not shares_limit:
            raise ValueError(
                "null='asymptotic' cannot allow for the fit of this model. Use null='auto', or "
                "refit=False, or test rows that the model has not seen."
            )
        if test.null == "asymptotic":
            return _Refits(
                None, "the limit distribution ignores the fit, so the p-value is approximate"
            )
        n_train = min((len(train) for train, _ in regressor.splits or ()), default=setup.n_samples)
        is_large = (
            test.null == "auto"
            and shares_limit
            and has_intercept(self.model)
            and is_near_limit(setup)
            and _ROWS_PER_SQUARED_COEFFICIENT * n_coefficients(model) ** 2 <= n_train
        )
        if is_large and not (reads_rows and self._has_high_leverage()):
            return _Refits(None, _NEEDS_NO_REFIT)

        note = REFITTED
        if not regressor.is_linear:
            note += ", which is approximate for this learner"
        elif regressor.is_penalized:
            note += ", which is nearly exact if the penalty is light"
        return _Refits(self._simulator(regressor, test.data.fit, scale), note)

    # The test of the errors' distribution

    def _test_of_law(self, test: Procedure, refit: bool) -> Procedure:
        regressor = self.regression.regressor
        source = test.data.source
        notes = []
        if regressor is not None and self.are_training_rows:
            refits = self._refits_of_training_rows(test) if refit else _Refits(None, NOT_REFITTED)
            if refits.simulator is not None:
                errors = source.about(self._training.values[regressor.rows])
                source = FromModel(errors, refits.simulator)
            notes.append(f"Residuals are {self.origin}; {refits.note}.")
        elif regressor is not None and self._scale and self._scale.has_nonlinear_transform:
            is_refitted = refit and test.null != "asymptotic"
            if is_refitted:
                source = FromModel(source, self._simulator(regressor, test.data.fit, self._scale))
            notes.append(
                "Residuals are of unseen rows, and the transform is learned; "
                f"{REFITTED if is_refitted else NOT_REFITTED}."
            )

        # With many rows the type of the weights is either certain, or hardly matters.
        null = self.gof.null
        is_settled = null == "asymptotic" or (null == "auto" and is_near_limit(test.data.setup))
        if self._weighing and self.settings.weights == "auto" and not is_settled:
            source = Rechosen(source, self._weighing, self.tested.meaning, test.data.fit)
        notes += self.weights_note(self.settings.weights)
        return test.about(self._subject, source=source, notes=tuple(notes))

    # The checks

    def _model_of_law(self, tested: TestedRows, refit: bool) -> FittedModel:
        test = procedure_of(self.gof)
        errors = self.tested.values
        predictions = self._tested_predictions
        claim = None
        if self.are_training_rows:
            simulator = self._simulator_of_training_rows(test, refit)
            unit = np.ones(errors.shape[1])
            if self.has_exact_refits and self._scale is None:
                # Out-of-fold predictions hold some of the other folds' errors.
                predictions = self._training.values[self.indices]
        else:
            claim = self._claimed_spread()
            unit, degrees = claim or _ClaimedSpread(errors.std(axis=0), _KNOWN_DEGREES)
            simulator = self._simulator_of_unseen_rows(test.data.fit, degrees, refit)

        scales = self._tested_scales
        return FittedModel(
            simulator=simulator,
            observed=ResidualStack(test.data.standardized[None], errors[None] / unit),
            tested=tested,
            predictions=predictions,
            spreads=np.broadcast_to(unit / scales, errors.shape),
            sensitivity=None if scales.size == 1 else np.broadcast_to(scales, errors.shape),
            description=(
                f"the {self._subject} have no pattern, and follow {test.data.fit.describe(None)}"
            ),
            states_spread=claim is not None,
            gives_intervals=False,
            notes=self.weights_note(self.settings.weights),
        )

    def _refit_note(self, model: FittedModel) -> str:
        regressor = self.regression.regressor
        is_quick = self.are_training_rows and regressor is not None and regressor.is_linear
        is_large = is_quick and not model.simulator.refits and model.kind != "quantile"
        return _NEEDS_NO_REFIT if is_large else super()._refit_note(model)

    def _simulator_of_training_rows(self, test: Procedure, refit: bool) -> AnySimulator:
        """Return the refits if they are asked for or quick, and otherwise keep the model."""
        if refit or self.has_exact_refits:
            refits = self._refits_of_training_rows(replace(test, null="auto"), reads_rows=True)
            simulator = refits.simulator
            if simulator is not None and (refit or not simulator.is_slow):
                return simulator
        return KeptErrors(test.data.fit)

    def _simulator_of_unseen_rows(
        self, fit: NullModel, degrees: float, refit: bool
    ) -> AnySimulator:
        """``degrees`` are those of the variance that the errors are compared with."""
        regressor = self.regression.regressor
        errors = self.tested.values
        spreads = errors.std(axis=0)
        is_plain = self._scale is None and has_intercept(self.model)
        if regressor and self.has_exact_refits and is_plain and (refit or regressor.is_linear):
            return AgainstTraining(
                self._simulator(regressor, fit, scale=None),
                centre=np.zeros_like(spreads),
                spreads=spreads,
                degrees=degrees,
                n_train=np.inf,
            )
        return AgainstTraining(
            KeptErrors(fit),
            centre=errors.mean(axis=0),
            spreads=spreads,
            degrees=degrees,
            n_train=len(self.regression.fitted) if regressor else np.inf,
        )

    def _claimed_spread(self) -> _ClaimedSpread | None:
        """Return the spread that the training rows promise for unseen ones, if they give one."""
        regressor = self.regression.regressor
        training = self.regression.tested
        if regressor is None or training is None or self.rows.weights is not None:
            return None
        if training.meaning == "precision" or not (self.has_exact_refits or regressor.splits):
            return None
        core = core_of(self.model)
        has_coefficients = self.has_exact_refits and hasattr(core, "coef_")
        n_fitted = np.shape(core.coef_)[-1] + 1 if has_coefficients else 0
        n_rows = len(training.values)
        if n_rows < 2 * n_fitted + _SPARE_ROWS:
            return None
        power = -0.5 if regressor.splits is None else _OUT_OF_FOLD_POWER
        spreads = training.values.std(axis=0) * (1 - n_fitted / n_rows) ** power
        kurtosis = max(float(stats.kurtosis(training.values, fisher=False).max()), 3)
        return _ClaimedSpread(spreads, degrees=2 * (n_rows - n_fitted) / (kurtosis - 1))
