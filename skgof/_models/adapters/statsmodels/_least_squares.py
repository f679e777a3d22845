"""statsmodels' OLS and WLS, which take every family of errors as scikit-learn's regressors do."""

from sklearn.linear_model import LinearRegression

from skgof._models._check import ModelCheck
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.sklearn._fit import fit_estimator
from skgof._models.adapters.sklearn._settings import FitSettings, inner_gof
from skgof._models.adapters.statsmodels._data import weights_of
from skgof._models.adapters.statsmodels._regression import RegressionAdapter
from skgof._models.regression._routing import Routed


class LeastSquaresAdapter(RegressionAdapter):
    takes_weights = True

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        self._refuse_unused(options)
        model = self.model.model
        unseen = self._unseen_rows(options.sample_weight)
        if unseen and options.gof.dependence == "groups":
            raise ValueError(
                "dependence='groups' needs the groups of the model's own rows too. Check it on "
                "those."
            )
        weights = weights_of(model)
        of_fit = {} if weights is None else {"sample_weight": weights}
        fitted = fit_estimator(
            LinearRegression(fit_intercept=bool(model.k_constant)),
            model.exog,
            model.endog,
            FitSettings(inner_gof(options.gof), cv=None, weights="precision"),
            Routed(of_fit, of_split={}, groups=None if unseen else options.groups),
        )
        if unseen is None:
            residuals = fitted.training_residuals()
        else:
            residuals = fitted.residuals_of(
                unseen.design.matrix,
                unseen.targets.values[:, 0],
                options.groups,
                options.sample_weight,
            )
        tested = self._tested_rows(unseen)
        return residuals.labelled(tested.targets.index, tested.inputs).model_check()
