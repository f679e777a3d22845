"""The adapter of scikit-learn's estimators, and of anything else that has ``predict``."""

from skgof._models._check import ModelCheck
from skgof._models.adapters._base import LibraryAdapter
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.sklearn._fit import fit_estimator
from skgof._models.adapters.sklearn._settings import FitSettings, inner_gof
from skgof._models.regression._routing import route_weights


class EstimatorAdapter(LibraryAdapter):
    """A clone of the estimator is fitted to ``X`` and ``y``, unless it is to be used as it is."""

    @property
    def _name(self) -> str:
        return type(self.model).__name__

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        if self.X is None or self.y is None:
            raise ValueError(f"{self._name} holds no rows of its own. Pass X and y.")
        settings = FitSettings(inner_gof(options.gof), options.cv, options.predictive)
        params = route_weights(self.model, options.sample_weight, options.groups)
        fitted = fit_estimator(self.model, self.X, self.y, settings, params)
        return fitted.training_residuals().model_check()
