"""The residuals of a model that is fitted again to simulated targets."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import joblib
import numpy as np

from .._estimation._elliptical_fit import EllipticalFit
from .._estimation._setup import SamplingSetup
from .._models._folded_regressor import FoldedRegressor
from .._models._target_scale import TargetScale
from .._types import Array
from ..exceptions import _warn
from ._base import Source
from ._rounded import Rounded

_SLOW_SECONDS = 60

REFITTED = "the model was refitted in each resample"
NOT_REFITTED = "the model was not refitted in the resamples, so the p-value is approximate"


def _holds_a_function(estimator: Any) -> bool:
    return any(callable(v) and not isinstance(v, type) for v in estimator.get_params().values())


class Refit(Source):
    """Fitted values plus the errors of an inner source, less the predictions of a new fit.

    Each row's error is divided by its entry of ``scales``, and its residual multiplied. With a
    ``target``, all this happens on the scale that the model transforms its target to.
    """

    def __init__(
        self,
        errors: Source,
        regressor: FoldedRegressor,
        fitted: Array,
        fit: EllipticalFit,
        scales: Array,
        target: TargetScale | None = None,
    ) -> None:
        config = {**(regressor.config or {}), "skip_parameter_validation": True}
        if isinstance(errors, Rounded):
            errors = errors.about(fitted.reshape(len(fitted), -1)[regressor.rows])
        self.inner: Source = errors
        self._regressor = replace(regressor, config=config)
        self._fitted, self._fit, self._scales, self._target = fitted, fit, scales, target
        self.prefers_processes = not regressor.is_linear

    @property
    def key(self) -> Hashable:
        model, fit = self._regressor, self._fit
        # A function is hashed by its name, if at all, and that does not say what it does.
        if not model.is_linear or self.inner.key is None or _holds_a_function(model.estimator):
            return None
        inputs = model.estimator, model.X, model.params, model.splits, self._fitted, self._scales
        return self.inner.key, joblib.hash((inputs, fit.location, fit.root), hash_name="sha1")

    def work(self, setup: SamplingSetup) -> float:
        refit = 30.0 * self._fitted.size if self._regressor.is_linear else 3e6
        return refit + self.inner.work(setup)

    def draw(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        regressor, targets = self._regressor, self._targets(setup, rng, size)
        if regressor.is_linear:
            together = regressor.predict(targets.swapaxes(0, 1).reshape(len(self._fitted), -1), rng)
            predictions = together.reshape(-1, size, targets.shape[2]).swapaxes(0, 1)
            residuals = targets[:, regressor.rows] - predictions
        else:
            residuals = np.stack([self._residuals(y, setup, rng) for y in targets])
        residuals = residuals * self._scales[regressor.rows] - self._fit.location
        framed: Array = (self._fit.whitener.T @ residuals.mT).mT
        return framed

    def _targets(self, setup: SamplingSetup, rng: np.random.Generator, size: int) -> Array:
        n = len(self._fitted)
        if self.inner.depends_on_data and setup.n_samples < n:
            errors = setup.law.sample(rng, size, n)  # for the rows that no fold tests
            errors[:, self._regressor.rows] = self.inner.draw(setup, rng, size)
        else:
            errors = self.inner.draw(replace(setup, n_samples=n), rng, size)
        return np.asarray(self._fitted.reshape(n, -1) + self._fit.restore(errors) / self._scales)

    def _residuals(self, y: Array, setup: SamplingSetup, rng: np.random.Generator) -> Array:
        regressor, target = self._regressor, self._target
        with simulated_fit():
            if target is None:
                found = y[regressor.rows] - regressor.predict(y.reshape(self._fitted.shape), rng)
            else:
                y = target.restore(y, lambda: self._targets(setup, rng, 1)[0])
                numbers = regressor.predict(y.reshape(self._fitted.shape), rng, target.read)
                found = np.subtract(*np.hsplit(numbers, 2)[::-1])
            if not np.isfinite(found).all():
                raise ValueError("It predicts NaN.")
        return np.asarray(found)

    def forecast(self, seconds: float) -> None:
        warn_if_slow(seconds)


@contextmanager
def simulated_fit() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"The model could not be fitted to simulated targets: {error} Test rows that the model "
            "has not seen, with test(X, y), or pass refit=False."
        ) from error


def warn_if_slow(seconds: float) -> None:
    if seconds > _SLOW_SECONDS:
        _warn(
            f"Refitting the model in each resample will take about {seconds / 60:.0f} minutes. "
            "n_resamples='auto' on the gof estimator stops as soon as the p-value is clearly "
            "large, and n_jobs there helps too. Additive errors on rows that the model has not "
            "seen, with test(X, y), need no refit."
        )
