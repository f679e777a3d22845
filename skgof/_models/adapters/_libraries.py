"""From any model to its adapter, with the table of the adapters that we bring."""

import sys

from sklearn.base import BaseEstimator

from skgof._models.adapters._arch import VolatilityAdapter
from skgof._models.adapters._base import ModelAdapter
from skgof._models.adapters._registry import (
    AdapterFunction,
    call,
    function_for,
    is_registered,
    library_class,
    register_adapter,
)
from skgof._models.adapters.sklearn._estimator import EstimatorAdapter
from skgof._models.adapters.statsmodels._ets import ETSAdapter
from skgof._models.adapters.statsmodels._gam import GAMAdapter
from skgof._models.adapters.statsmodels._gee import GEEAdapter
from skgof._models.adapters.statsmodels._generalized_poisson import (
    GeneralizedPoissonAdapter,
    InflatedGeneralizedPoissonAdapter,
)
from skgof._models.adapters.statsmodels._glm import GLMAdapter
from skgof._models.adapters.statsmodels._gls import gls_adapter
from skgof._models.adapters.statsmodels._least_squares import LeastSquaresAdapter
from skgof._models.adapters.statsmodels._likelihood import (
    BetaAdapter,
    MultinomialAdapter,
    NegativeBinomialAdapter,
    NegativeBinomialPAdapter,
    ZeroInflatedAdapter,
)
from skgof._models.adapters.statsmodels._mixed import MixedAdapter
from skgof._models.adapters.statsmodels._ordered import OrderedAdapter
from skgof._models.adapters.statsmodels._quantile import QuantileAdapter
from skgof._models.adapters.statsmodels._robust import RobustAdapter
from skgof._models.adapters.statsmodels._state_space import StateSpaceAdapter
from skgof._models.adapters.statsmodels._truncated import HurdleAdapter, TruncatedAdapter
from skgof._models.adapters.statsmodels._var import VARAdapter
from skgof._models.adapters.survival._lifelines import (
    AcceleratedAdapter,
    CoxAdapter,
    refuse_other_fitters,
)
from skgof._models.adapters.survival._phreg import PHRegAdapter
from skgof._utils._messages import listing
from skgof._utils._types import TableLike

BUILT_IN: dict[str, AdapterFunction] = {
    "statsmodels.regression.linear_model.OLS": LeastSquaresAdapter,
    "statsmodels.regression.linear_model.WLS": LeastSquaresAdapter,
    "statsmodels.regression.linear_model.GLS": gls_adapter,
    "statsmodels.robust.robust_linear_model.RLM": RobustAdapter,
    "statsmodels.genmod.generalized_linear_model.GLM": GLMAdapter,
    "statsmodels.gam.generalized_additive_model.GLMGam": GAMAdapter,
    "statsmodels.genmod.generalized_estimating_equations.GEE": GEEAdapter,
    "statsmodels.discrete.discrete_model.Logit": GLMAdapter,
    "statsmodels.discrete.discrete_model.Probit": GLMAdapter,
    "statsmodels.discrete.discrete_model.Poisson": GLMAdapter,
    "statsmodels.discrete.discrete_model.MNLogit": MultinomialAdapter,
    "statsmodels.discrete.discrete_model.NegativeBinomial": NegativeBinomialAdapter,
    "statsmodels.discrete.discrete_model.NegativeBinomialP": NegativeBinomialPAdapter,
    "statsmodels.discrete.discrete_model.GeneralizedPoisson": GeneralizedPoissonAdapter,
    "statsmodels.discrete.count_model.ZeroInflatedGeneralizedPoisson": (
        InflatedGeneralizedPoissonAdapter
    ),
    "statsmodels.discrete.truncated_model.TruncatedLFPoisson": TruncatedAdapter,
    "statsmodels.discrete.truncated_model.TruncatedLFNegativeBinomialP": TruncatedAdapter,
    "statsmodels.discrete.truncated_model.HurdleCountModel": HurdleAdapter,
    "statsmodels.miscmodels.ordinal_model.OrderedModel": OrderedAdapter,
    "statsmodels.othermod.betareg.BetaModel": BetaAdapter,
    "statsmodels.discrete.count_model.ZeroInflatedPoisson": ZeroInflatedAdapter,
    "statsmodels.discrete.count_model.ZeroInflatedNegativeBinomialP": ZeroInflatedAdapter,
    "statsmodels.regression.quantile_regression.QuantReg": QuantileAdapter,
    "statsmodels.regression.mixed_linear_model.MixedLM": MixedAdapter,
    "statsmodels.tsa.arima.model.ARIMA": StateSpaceAdapter,
    "statsmodels.tsa.statespace.sarimax.SARIMAX": StateSpaceAdapter,
    "statsmodels.tsa.exponential_smoothing.ets.ETSModel": ETSAdapter,
    "statsmodels.tsa.vector_ar.var_model.VAR": VARAdapter,
    "statsmodels.duration.hazard_regression.PHReg": PHRegAdapter,
    "lifelines.CoxPHFitter": CoxAdapter,
    "lifelines.WeibullAFTFitter": AcceleratedAdapter,
    "lifelines.LogNormalAFTFitter": AcceleratedAdapter,
    "lifelines.LogLogisticAFTFitter": AcceleratedAdapter,
    "arch.univariate.mean.ZeroMean": VolatilityAdapter,
    "arch.univariate.mean.ConstantMean": VolatilityAdapter,
    "arch.univariate.mean.ARX": VolatilityAdapter,
    "arch.univariate.mean.HARX": VolatilityAdapter,
    "arch.univariate.mean.LS": VolatilityAdapter,
}
"""Classes are named by their paths, since their libraries are optional and slow to import."""

_STAND_INS = {
    "GLSAR": "sm.tsa.ARIMA(y, X, order=(p, 0, 0), trend='n') is the same model, and is known. ",
    "OrdinalGEE": "A binomial GEE of each threshold can be checked. ",
    "NominalGEE": "A binomial GEE of each class against the last can be checked. ",
}
"""What to check in place of a class that no adapter knows."""

register_adapter(BaseEstimator, EstimatorAdapter)


def _register_imported_classes() -> None:
    """Register each built-in class whose module is loaded, unless the user has done so."""
    for path, function in BUILT_IN.items():
        module, _, name = path.rpartition(".")
        model_class = getattr(sys.modules.get(module), name, None)
        if model_class is not None and not is_registered(model_class):
            register_adapter(model_class, function)


def adapter_for(model: object, X: TableLike, y: TableLike) -> ModelAdapter:
    """Return the adapter of a model's class, or raise if it is a result that none knows.

    An object of no known class is used as scikit-learn's estimators are, through its ``predict``,
    and its check warns of that.
    """
    if isinstance(model, ModelAdapter):
        if X is not None or y is not None:
            raise ValueError(
                f"{type(model).__name__} holds its own rows, so X and y would not be used. Leave "
                "them out, or make an adapter of those rows."
            )
        return model
    _register_imported_classes()
    function = function_for(model)
    if function is None:
        refuse_other_fitters(model)
    if library_class(model) is None:
        return call(function or EstimatorAdapter, model, X, y)
    if not hasattr(model, "model"):
        raise TypeError(f"{type(model).__name__} is not fitted. Pass what its fit() returns.")
    if function is None:
        known = [path.rpartition(".")[2] for path in BUILT_IN]
        raise TypeError(
            f"No adapter knows a {type(model).__name__} of the model {type(model.model).__name__}. "
            f"{_STAND_INS.get(type(model.model).__name__, '')}"
            "Give its predictions to check_predictions, or its simulated targets to "
            "check_simulations, or write a ModelAdapter. The known models are "
            f"{listing(known, 50)}."
        )
    return call(function, model, X, y)
