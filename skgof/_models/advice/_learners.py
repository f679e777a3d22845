"""Changes to any estimator of scikit-learn's kind, tried by its own refits and its own loss."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer

from skgof._data._wrappers import for_last_step, layers, seeded_clone, take, take_inputs
from skgof._models.adapters.sklearn._settings import is_classifier
from skgof._models.advice._advisor import Step, run
from skgof._models.advice._gains import Measure
from skgof._models.advice._search import is_clear_gain
from skgof._models.distributions._glm_families import tweedie_deviance
from skgof._models.regression._assumptions import Loss
from skgof._utils._process import without_warnings
from skgof._utils._types import Array, TableLike
from skgof._utils._waiting import Wait

_LEAST_Z = 2.0
"""A change must gain so many standard errors on the held-out rows, which also chose it. By
benchmarks/advice.py."""
_LEAST_GAIN = 0.005
"""It must also lower the loss by this share. By judgement."""
_LEAST_CHANCE = 1e-3
"""A probability is clipped here for the log loss, or one sure mistake would decide. By
judgement."""

_FACTORS = {
    "alpha": (0.001, 0.1, 10),
    "C": (0.1, 10, 1000),
    "n_neighbors": (3,),
    "learning_rate": (0.3,),
}
_VALUES = {
    "min_samples_leaf": (5, 20),
    "max_depth": (3,),
    "min_child_weight": (20,),
}
"""The parameters that regularise a learner, with the factors or the values to try. By judgement."""
_FIRST_PENALTIES = (0.1, 1.0, 10.0)
"""The values to try for a ``C`` that is infinite, around scikit-learn's default. By judgement."""
_CALIBRATIONS = ("sigmoid", "isotonic")
_POWERS = {"poisson": 1, "gamma": 2}


class Edit(NamedTuple):
    """A change, as the code that turns the estimator ``improved`` into the next one."""

    kind: str
    text: str
    code: str
    imports: tuple[str, ...] = ()


class Tried(NamedTuple):
    edit: Edit
    step: Step
    estimator: BaseEstimator


@dataclass(frozen=True)
class Trials:
    """The rows on which estimators are compared."""

    X: TableLike
    y: Array
    weights: Array | None
    folds: Array
    loss: Loss

    def losses(
        self, estimator: BaseEstimator, scale: Callable[[Array], Array] = np.asarray
    ) -> Array:
        """Return each row's loss under the fit to the other folds, on some scale of the target."""
        losses = np.empty(len(self.y))
        folds = np.unique(self.folds)
        with Wait("fold", len(folds)) as wait:
            for fold in folds:
                train = np.flatnonzero(self.folds != fold)
                test = np.flatnonzero(self.folds == fold)
                model = seeded_clone(estimator, np.random.default_rng(0))
                params = {} if self.weights is None else weight_params(model, self.weights[train])
                with without_warnings(), np.errstate(all="ignore"):
                    model.fit(
                        take_inputs(model, self.X, train, train), take(self.y, train), **params
                    )
                    X = take_inputs(model, self.X, test, train)
                    losses[test] = self._losses_of(model, X, self.y[test], scale)
                wait.advance()
        return losses if self.weights is None else losses * self.weights

    def _losses_of(
        self, model: BaseEstimator, X: TableLike, y: Array, scale: Callable[[Array], Array]
    ) -> Array:
        if is_classifier(model):
            chances = (model.predict_proba(X) * (y[:, None] == model.classes_)).sum(axis=1)
            return -np.log(np.maximum(chances, _LEAST_CHANCE))
        y = scale(y.reshape(len(y), -1))
        predictions = scale(np.reshape(model.predict(X), y.shape))
        if self.loss.name == "quantile":
            return ((y - predictions) * (self.loss.parameter - (y < predictions))).sum(axis=1)
        return tweedie_deviance(self._power, y, predictions).sum(axis=1)

    @property
    def _power(self) -> float:
        return _POWERS.get(self.loss.name or "", self.loss.parameter)

    def _measure_of(self, model: BaseEstimator) -> Measure:
        if is_classifier(model):
            return "log loss"
        if self.loss.name == "quantile":
            return "pinball loss"
        return "deviance" if self._power else "squared error"

    def best(self, estimator: BaseEstimator, edits: list[Edit]) -> Tried | None:
        """Return the edit that lowers the held-out loss most, if that is clear."""
        if not edits:
            return None
        before = self.losses(estimator)
        tried = []
        with Wait("change", len(edits)) as wait:
            for edit in edits:
                changed = run("\n".join([*edit.imports, edit.code]), improved=clone(estimator))[
                    "improved"
                ]
                try:
                    gains = before - self.losses(changed)
                except (ValueError, TypeError):  # the learner does not take it, with these rows
                    continue
                finally:
                    wait.advance()
                gain = float(gains.mean() / before.mean())
                if gain > _LEAST_GAIN and is_clear_gain(gains, _LEAST_Z):
                    step = Step(edit.kind, [], edit.text, gain, self._measure_of(estimator))
                    tried.append(Tried(edit, step, changed))
        return max(tried, key=lambda trial: trial.step.gain, default=None)


def weight_params(estimator: BaseEstimator, weights: object) -> dict[str, object]:
    """Return the argument of ``fit`` that takes weights to the last step, by its right name."""
    is_wrapped = isinstance(estimator, TransformedTargetRegressor)
    return for_last_step(
        estimator.regressor if is_wrapped else estimator, {"sample_weight": weights}
    )


def edits_of(estimator: BaseEstimator, trials: Trials) -> Iterator[Edit]:
    """Yield the changes that can help any learner."""
    yield from penalty_edits(estimator)
    for name, value in estimator.get_params().items():
        if name.rpartition("__")[2] == "class_weight" and value is not None:
            text = (
                "Leave out class_weight, which distorts the probabilities, and move the threshold"
            )
            yield _setting("class weights", text, name, None)
        if isinstance(value, SimpleImputer) and not value.add_indicator:
            text = "Let the model see where inputs are missing"
            yield _setting("missing indicator", text, f"{name}__add_indicator", True)
    is_transformed = any(
        isinstance(layer, TransformedTargetRegressor) for layer in layers(estimator)
    )
    if is_classifier(estimator):
        if trials.weights is None:
            yield from _calibrations(estimator)
    elif trials.loss.name is None and trials.y.min() > 0 and not is_transformed:
        text = "Model the logarithm of the target: TransformedTargetRegressor(func=np.log)."
        yield transformed_target(text, "np.log", "np.exp")


def penalty_edits(estimator: BaseEstimator) -> Iterator[Edit]:
    for name, value in estimator.get_params().items():
        own_name = name.rpartition("__")[2]
        owner = estimator.get_params().get(name.rpartition("__")[0], estimator)
        # A booster's alpha is the level of its quantile or of its Huber loss.
        is_level = own_name == "alpha" and hasattr(owner, "n_estimators")
        is_number = isinstance(value, int | float) and 0 < value < np.inf
        values: list[float] = list(_VALUES.get(own_name, ()))
        if is_number and not is_level:
            values += [round(value * factor, 12) for factor in _FACTORS.get(own_name, ())]
        for other in values:
            if other != value:
                yield _setting("regularisation", "Change the regularisation", name, other)


def first_penalty_edits(estimator: BaseEstimator) -> Iterator[Edit]:
    """Yield penalties for a classifier that has none, as one of separated classes needs."""
    for name, value in estimator.get_params().items():
        if name.rpartition("__")[2] == "C" and value == np.inf:
            for other in _FIRST_PENALTIES:
                yield _setting("regularisation", "Add a penalty", name, other)


def _setting(kind: str, words: str, name: str, value: object) -> Edit:
    argument = f"{name}={value!r}" if name.isidentifier() else f"**{{{name!r}: {value!r}}}"
    return Edit(kind, f"{words}: set_params({argument}).", f"improved.set_params({argument})")


def transformed_target(text: str, function: str, inverse: str) -> Edit:
    code = (
        f"improved = TransformedTargetRegressor(improved, func={function}, inverse_func={inverse})"
    )
    imports = "import numpy as np", "from sklearn.compose import TransformedTargetRegressor"
    return Edit("transform target", text, code, imports)


def _calibrations(estimator: BaseEstimator) -> Iterator[Edit]:
    """Yield each method of calibration, in a new wrapper or in the one that the estimator has."""
    parts = {"": estimator} | {f"{name}__": part for name, part in estimator.get_params().items()}
    wrappers = {
        prefix: part for prefix, part in parts.items() if isinstance(part, CalibratedClassifierCV)
    }
    # A frozen wrapper cannot change, so it gets a new one around it.
    if wrappers and not isinstance(estimator, FrozenEstimator):
        prefix, wrapper = next(iter(wrappers.items()))
        for method in _CALIBRATIONS:
            if method != wrapper.method:
                yield _setting("calibration", "Change the calibration", f"{prefix}method", method)
        return
    for method in _CALIBRATIONS:
        yield Edit(
            "calibration",
            f"Calibrate the probabilities: CalibratedClassifierCV(model, method={method!r}).",
            f"improved = CalibratedClassifierCV(improved, method={method!r})",
            ("from sklearn.calibration import CalibratedClassifierCV",),
        )
