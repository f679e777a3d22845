"""The residuals of a model that is fitted again to simulated targets."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import joblib
import numpy as np

from .._estimation._elliptical_fit import EllipticalFit
from .._estimation._setup import SamplingSetup
from .._models._folded_regressor import FoldedRegressor
from .._types import Array
from ..exceptions import _warn
from ._base import Source
from ._rounded import Rounded

_SLOW_SECONDS = 60


def _holds_a_function(estimator: Any) -> bool:
    return any(callable(v) and not isinstance(v, type) for v in estimator.get_params().values())


class Refit(Source):
    """Fitted values plus the errors of an inner source, less the predictions of a new fit."""

    def __init__(
        self, errors: Source, regressor: FoldedRegressor, fitted: Array, fit: EllipticalFit
    ) -> None:
        config = {**(regressor.config or {}), "skip_parameter_validation": True}
        if isinstance(errors, Rounded):
            errors = errors.about(fitted.reshape(len(fitted), -1)[regressor.rows])
        self.inner: Source = errors
        self._regressor = replace(regressor, config=config)
        self._fitted, self._fit = fitted, fit
        self.prefers_processes = not regressor.is_linear

    @property
    def key(self) -> Hashable:
        model, fit = self._regressor, self._fit
        # A function is hashed by its name, if at all, and that does not say what it does.
        if not model.is_linear or self.inner.key is None or _holds_a_function(model.estimator):
            return None
        inputs = model.estimator, model.X, model.params, model.splits, self._fitted
        return self.inner.key, joblib.hash((inputs, fit.location, fit.root), hash_name="sha1")

    def work(self, setup: SamplingSetup) -> float:
        refit = 30.0 * self._fitted.size if self._regressor.is_linear else 3e6
        return refit + self.inner.work(setup)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        regressor, n, p = self._regressor, len(self._fitted), setup.n_features
        if self.inner.depends_on_data and setup.n_samples < n:
            errors = setup.law.sample(rng, size, n)  # for the rows that no fold tests
            errors[:, regressor.rows] = self.inner.draw(setup, rng, size)
        else:
            errors = self.inner.draw(replace(setup, n_samples=n), rng, size)
        errors = self._fit.restore(errors)
        targets = self._fitted.reshape(n, p) + errors
        if regressor.is_linear:
            together = regressor.predict(targets.swapaxes(0, 1).reshape(n, -1), rng)
            predictions = together.reshape(-1, size, p).swapaxes(0, 1)
        else:
            predictions = np.stack([self._predict(y, rng) for y in targets])
        residuals = targets[:, regressor.rows] - predictions - self._fit.location
        framed: Array = (self._fit.whitener.T @ residuals.mT).mT
        return framed

    def _predict(self, y: Array, rng: np.random.Generator) -> Array:
        remedy = "Test rows that the model has not seen, with test(X, y), or pass refit=False."
        try:
            predictions = self._regressor.predict(y.reshape(self._fitted.shape), rng)
        except ValueError as error:
            message = f"The model could not be fitted to simulated targets: {error} {remedy}"
            raise ValueError(message) from error
        if not np.isfinite(predictions).all():
            raise ValueError(f"Fitted to simulated targets, the model predicts NaN. {remedy}")
        return predictions

    def forecast(self, seconds: float) -> None:
        if seconds > _SLOW_SECONDS:
            _warn(
                f"Refitting the model in each resample will take about {seconds / 60:.0f} "
                "minutes. test(X, y) on rows that the model has not seen needs no refit, and is "
                "exact. n_jobs on the gof estimator also helps."
            )
