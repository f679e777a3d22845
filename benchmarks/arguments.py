"""Each supported class, with each argument of its constructor and its ``fit``.

The arguments are read from the libraries' signatures. Each is either given a value here, or listed
as one that cannot change the model, so a new one is noticed.
"""

import inspect
import pickle
import warnings
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import statsmodels.api as sm
from arch import univariate
from scipy.signal import lfilter
from scipy.special import expit
from sklearn import linear_model
from statsmodels.base._penalties import L2, PSD
from statsmodels.discrete import count_model
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.mixed_linear_model import MixedLMParams, VCSpec

from skgof import check_model
from skgof._models._verify import FIXED_WARNING

OUTCOMES = ("verified", "named", "refused")
N = 160
RNG = np.random.default_rng(0)
INPUTS = RNG.normal(size=(2 * N, 2))
DESIGN = sm.add_constant(INPUTS)
SIGNAL = INPUTS @ [0.6, -0.4]
NOISE = RNG.normal(size=2 * N)
GROUPS = np.arange(N) // 8
POSITIVE = RNG.uniform(0.5, 2, N)
TARGETS = {
    "normal": 1 + SIGNAL + NOISE,
    "binary": 1.0 * (RNG.random(2 * N) < expit(SIGNAL)),
    "classes": np.digitize(SIGNAL + NOISE, [-0.5, 0.5]) + 1,
    "counts": RNG.poisson(np.exp(1 + SIGNAL)),
    "spread counts": RNG.negative_binomial(3, 3 / (3 + np.exp(1 + SIGNAL))),
    "inflated": RNG.negative_binomial(5, 5 / (5 + np.exp(1.5 + SIGNAL)))
    * (RNG.random(2 * N) > 0.3),
    "positive": RNG.gamma(4, np.exp(SIGNAL)),
    "shares": RNG.beta(10 * expit(SIGNAL), 10 * expit(-SIGNAL)),
    "grouped": SIGNAL + NOISE + np.repeat(RNG.normal(size=N // 4), 8),
    "series": lfilter([1], [1, -0.5], NOISE),
    "returns": NOISE * np.exp(0.3 * lfilter([1], [1, -0.9], RNG.normal(size=2 * N)) / 2),
}
TARGETS["positive counts"] = 1 + TARGETS["spread counts"]

NO_EFFECT = {
    # The rows, and what only checks or labels them
    *("endog", "y", "X", "groups", "check_rank", "dates", "freq", "kwargs", "kwds", "fit_kwargs"),
    *("validate_specification", "validate_exog", "hasconst"),
    # What is printed or returned
    *("disp", "verbose", "full_output", "callback", "update_freq", "show_warning", "return_params"),
    "retall",
    # Standard errors
    *("cov_type", "cov_kwds", "use_t", "cov", "vcov", "kernel", "bandwidth"),
    # The road to the same optimum. Its length is varied through maxiter and tol.
    *("start_params", "starting_values", "transformed", "includes_fixed", "max_start_irls"),
    *("optim_kwds_prelim", "use_transparams", "use_sqrt", "niter_sa", "do_cg", "flags"),
    *("optim_score", "optim_complex_step", "optim_hessian", "gls_kwargs"),
    *(
        "copy_X",
        "n_jobs",
        "warm_start",
        "random_state",
        "precompute",
        "selection",
        "solver_options",
    ),
}


@dataclass
class Kind:
    model: type
    targets: str
    values: dict = field(default_factory=dict)
    """For each argument that can change the model, a value; or a dict of all that must go with
    it."""
    base: dict = field(default_factory=dict)

    def arguments(self):
        """Return the names that the constructor takes, and those that ``fit`` takes."""
        of_fit = set(inspect.signature(self.model.fit).parameters) - {"self"}
        return set(inspect.signature(self.model).parameters), of_fit


def _with(**arguments):
    return arguments


LINKS = sm.families.links
ROWS = {"exog": DESIGN[:N, 1:], "missing": "drop"}
OFFSETS = {"offset": 0.3 * POSITIVE, "exposure": POSITIVE}
SOLVER = {"method": "nm", "maxiter": 1}
DISCRETE = {"exog": DESIGN[:N, 1:], **SOLVER}
INFLATED = ROWS | OFFSETS | SOLVER | {"exog_infl": DESIGN[:N, :2], "inflation": "probit"}
TRUNCATED = ROWS | OFFSETS | SOLVER | {"truncation": 2}
STATE_SPACE = {
    "exog": INPUTS[:N, :1],
    "order": (0, 1, 1),
    "seasonal_order": (1, 0, 0, 4),
    "trend": "ct",
    "enforce_stationarity": False,
    "enforce_invertibility": False,
    "concentrate_scale": True,
    "trend_offset": _with(trend="t", trend_offset=50),
    "missing": "drop",
    "low_memory": True,
}
KNOWN_START = _with(initialization_method="known", initial_level=20.0)
VOLATILITY = {
    "hold_back": 5,
    "volatility": univariate.EGARCH(o=1),
    "distribution": univariate.StudentsT(),
    "rescale": _with(y=TARGETS["returns"][:N] / 100, rescale=True),
    "first_obs": 20,
    "last_obs": 140,
    "tol": 1.0,
    "options": {"options": {"maxiter": 1}},
    "backcast": 9.0,
}
WITH_MEAN = VOLATILITY | {"x": INPUTS[:N, :1], "constant": False}
GARCH = {"volatility": univariate.GARCH()}
SKLEARN = {"fit_intercept": False, "sample_weight": POSITIVE, "tol": 0.5}
ITERATIVE = SKLEARN | {"alpha": 3.0, "max_iter": 1}
SKLEARN_GLM = ITERATIVE | {"solver": "newton-cholesky"}
SLOPES = _with(exog_re=DESIGN[:N, :2])

KINDS = {
    "OLS": Kind(sm.OLS, "normal", ROWS | {"method": "qr"}),
    "WLS": Kind(sm.WLS, "normal", ROWS | {"method": "qr", "weights": POSITIVE}),
    "GLS": Kind(
        sm.GLS,
        "normal",
        ROWS | {"method": "qr", "sigma": POSITIVE},
        {"sigma": 0.3 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))},
    ),
    "RLM": Kind(
        sm.RLM,
        "normal",
        ROWS
        | {
            "M": sm.robust.norms.TukeyBiweight(),
            "maxiter": 1,
            "tol": 1e3,
            "conv": "coefs",
            "scale_est": sm.robust.scale.HuberScale(),
            "update_scale": False,
            "start_scale": _with(start_scale=0.1, start_params=np.zeros(3), update_scale=False),
        },
    ),
    "GLM": Kind(
        sm.GLM,
        "positive",
        ROWS
        | OFFSETS
        | {
            "exog": np.c_[DESIGN[:N, 1:], 2 + POSITIVE],
            "family": sm.families.InverseGaussian(LINKS.Log()),
            "freq_weights": 1 + np.arange(N) % 2,
            "var_weights": POSITIVE,
            "method": "lbfgs",
            "maxiter": 1,
            "tol": 1e3,
            "scale": "dev",
        },
        {"family": sm.families.Gamma(LINKS.Log())},
    ),
    "GLMGam": Kind(
        sm.GLMGam,
        "counts",
        ROWS
        | OFFSETS
        | {
            "smoother": sm.gam.BSplines(np.c_[POSITIVE, NOISE[:N]], df=[5, 8], degree=[2, 3]),
            "alpha": 0,
            "family": sm.families.Gaussian(),
            "method": "newton",
            "maxiter": 1,
            "tol": 1e3,
            "scale": "X2",
        },
        {
            "smoother": sm.gam.BSplines(POSITIVE, df=[6], degree=[3]),
            "alpha": 1.0,
            "family": sm.families.Poisson(),
        },
    ),
    "GEE": Kind(
        sm.GEE,
        "counts",
        ROWS
        | OFFSETS
        | {
            "time": _with(time=np.arange(N) % 8, cov_struct=sm.cov_struct.Unstructured()),
            "family": sm.families.Gaussian(),
            "cov_struct": sm.cov_struct.Stationary(grid=True),
            "dep_data": _with(dep_data=np.arange(N) // 4, cov_struct=sm.cov_struct.Nested()),
            "constraint": (np.array([[0.0, 1, 1]]), np.array([0.5])),
            "update_dep": False,
            "weights": POSITIVE,
            "maxiter": 1,
            "ctol": 1e3,
            "params_niter": 2,
            "first_dep_update": 2,
            "ddof_scale": 0,
            "scaling_factor": 2.0,
            "scale": "X2",
        },
        {
            "groups": GROUPS,
            "family": sm.families.Poisson(),
            "cov_struct": sm.cov_struct.Exchangeable(),
        },
    ),
    "Logit": Kind(sm.Logit, "binary", DISCRETE | {"offset": POSITIVE}),
    "Probit": Kind(sm.Probit, "binary", DISCRETE | {"offset": POSITIVE}),
    "Poisson": Kind(sm.Poisson, "counts", ROWS | OFFSETS | SOLVER),
    "MNLogit": Kind(sm.MNLogit, "classes", DISCRETE),
    "NegativeBinomial": Kind(
        sm.NegativeBinomial, "spread counts", ROWS | OFFSETS | SOLVER | {"loglike_method": "nb1"}
    ),
    "NegativeBinomialP": Kind(
        sm.NegativeBinomialP, "spread counts", ROWS | OFFSETS | SOLVER | {"p": 1}
    ),
    "GeneralizedPoisson": Kind(
        sm.GeneralizedPoisson,
        "spread counts",
        ROWS | OFFSETS | SOLVER | {"p": _with(p=2, method="nm", maxiter=3000)},
    ),
    "ZeroInflatedGeneralizedPoisson": Kind(
        sm.ZeroInflatedGeneralizedPoisson,
        "inflated",
        INFLATED | {"p": 1},
        {"method": "nm", "maxiter": 3000},
    ),
    "TruncatedLFPoisson": Kind(sm.TruncatedLFPoisson, "positive counts", TRUNCATED),
    "TruncatedLFNegativeBinomialP": Kind(
        sm.TruncatedLFNegativeBinomialP,
        "positive counts",
        TRUNCATED | {"p": 1, "exposure": None},  # statsmodels cannot fit it with one
        {"method": "nm", "maxiter": 3000},
    ),
    "HurdleCountModel": Kind(
        sm.HurdleCountModel,
        "inflated",
        ROWS
        | SOLVER
        | {
            "dist": "negbin",
            "zerodist": "negbin",
            "p": _with(dist="negbin", p=1),
            "pzero": _with(zerodist="negbin", pzero=1),
            "offset": None,  # statsmodels refuses any other value of these two
            "exposure": None,
        },
        {"method": "nm", "maxiter": 3000},
    ),
    "OrderedModel": Kind(
        OrderedModel,
        "classes",
        SOLVER | {"exog": INPUTS[:N] + 5, "offset": POSITIVE, "distr": "logit"},
        {"exog": INPUTS[:N], "method": "bfgs"},
    ),
    "BetaModel": Kind(
        BetaModel,
        "shares",
        DISCRETE
        | {
            "exog_precision": DESIGN[:N, :2],
            "link": LINKS.Probit(),
            "link_precision": LINKS.Sqrt(),
        },
    ),
    "ZeroInflatedPoisson": Kind(count_model.ZeroInflatedPoisson, "inflated", INFLATED),
    "ZeroInflatedNegativeBinomialP": Kind(
        count_model.ZeroInflatedNegativeBinomialP,
        "inflated",
        INFLATED | {"p": 1},
        {"method": "nm", "maxiter": 3000},
    ),
    "QuantReg": Kind(
        sm.QuantReg, "normal", {"exog": DESIGN[:N, 1:], "q": 0.8, "max_iter": 1, "p_tol": 1.0}
    ),
    "MixedLM": Kind(
        sm.MixedLM,
        "grouped",
        ROWS
        | {
            "exog_re": DESIGN[:N, :2],
            "exog_vc": VCSpec(["a"], [[["a"]] * 20], [list(INPUTS[:N, :1].reshape(20, 8, 1))]),
            "reml": False,
            "method": "powell",
            "fe_pen": L2(np.full(3, 50.0)),
            "cov_pen": PSD(5.0),
            "free": SLOPES | {"free": MixedLMParams.from_components(np.ones(3), np.eye(2))},
        },
        {"groups": GROUPS},
    ),
    "ARIMA": Kind(
        sm.tsa.ARIMA,
        "series",
        STATE_SPACE
        | {
            "method": "burg",
            "method_kwargs": {"method_kwargs": {"maxiter": 1}},
            "gls": _with(exog=INPUTS[:N, :1], gls=True),
        },
        {"order": (1, 0, 0)},
    ),
    "SARIMAX": Kind(
        sm.tsa.SARIMAX,
        "series",
        STATE_SPACE
        | SOLVER
        | {
            "measurement_error": True,
            "time_varying_regression": _with(
                exog=INPUTS[:N, :1], time_varying_regression=True, mle_regression=False
            ),
            "mle_regression": _with(exog=INPUTS[:N, :1], mle_regression=False),
            "simple_differencing": _with(order=(0, 1, 1), simple_differencing=True),
            "hamilton_representation": True,
            "use_exact_diffuse": _with(order=(0, 1, 1), use_exact_diffuse=True),
        },
    ),
    "ETSModel": Kind(
        sm.tsa.ETSModel,
        "series",
        {
            "error": "mul",
            "trend": "mul",
            "damped_trend": _with(trend="add", damped_trend=True),
            "seasonal": _with(seasonal="mul", seasonal_periods=4),
            "seasonal_periods": _with(seasonal="add", seasonal_periods=7),
            "initialization_method": "heuristic",
            "initial_level": KNOWN_START,
            "initial_trend": KNOWN_START | {"trend": "add", "initial_trend": 0.1},
            "initial_seasonal": KNOWN_START
            | {"seasonal": "add", "seasonal_periods": 3, "initial_seasonal": np.r_[1.0, 0, -1]},
            "bounds": {"bounds": {"smoothing_level": (0.1, 0.2)}},
            "missing": "drop",
            "maxiter": 1,
        },
        {"endog": 20 + TARGETS["series"][:N]},
    ),
    "VAR": Kind(
        sm.tsa.VAR,
        "series",
        {
            "exog": POSITIVE,
            "missing": "drop",
            "maxlags": 3,
            "method": "ols",
            "ic": "aic",
            "trend": "n",
        },
        {"endog": np.c_[TARGETS["series"], INPUTS[:, 0]][:N], "maxlags": 1},
    ),
    "ZeroMean": Kind(univariate.ZeroMean, "returns", VOLATILITY, GARCH),
    "ConstantMean": Kind(univariate.ConstantMean, "returns", VOLATILITY, GARCH),
    "ARX": Kind(univariate.ARX, "returns", WITH_MEAN | {"lags": [1, 3]}, GARCH | {"lags": 1}),
    "HARX": Kind(
        univariate.HARX,
        "returns",
        WITH_MEAN | {"lags": [[1, 2], [1, 5]], "use_rotated": True},
        GARCH | {"lags": [1, 5]},
    ),
    "LS": Kind(univariate.LS, "returns", WITH_MEAN, GARCH | {"x": INPUTS[:N]}),
    "LinearRegression": Kind(linear_model.LinearRegression, "normal", SKLEARN | {"positive": True}),
    "Ridge": Kind(linear_model.Ridge, "normal", ITERATIVE | {"positive": True, "solver": "sag"}),
    "PoissonRegressor": Kind(linear_model.PoissonRegressor, "counts", SKLEARN_GLM),
    "GammaRegressor": Kind(linear_model.GammaRegressor, "positive", SKLEARN_GLM),
    "TweedieRegressor": Kind(
        linear_model.TweedieRegressor,
        "positive",
        SKLEARN_GLM | {"power": 3, "link": "identity"},
        {"power": 2},
    ),
    "LogisticRegression": Kind(
        linear_model.LogisticRegression,
        "binary",
        SKLEARN
        | {
            "C": 0.01,
            "penalty": None,
            "l1_ratio": _with(l1_ratio=1, solver="saga"),
            "dual": _with(dual=True, solver="liblinear"),
            "intercept_scaling": _with(intercept_scaling=0.01, solver="liblinear"),
            "class_weight": "balanced",
            "solver": "sag",
            "max_iter": 1,
        },
    ),
}


def cases():
    return [(name, argument) for name, kind in KINDS.items() for argument in ["", *kind.values]]


def fit(name, argument):
    """Return a model that is fitted with one argument changed, and what `check_model` needs too."""
    kind = KINDS[name]
    of_constructor, of_fit = kind.arguments()
    changes = {argument: kind.values[argument]} if argument else {}
    if isinstance(changes.get(argument), dict):
        changes = changes[argument]
    y = TARGETS[kind.targets][:N]
    given = {"disp": 0} | kind.base
    if "X" in of_fit:
        given |= {"X": INPUTS[:N], "y": y}
    else:
        is_series = kind.targets in ("series", "returns")
        given = {"endog": y, "y": y} | ({} if is_series else {"exog": DESIGN[:N]}) | given
    given |= changes
    given = deepcopy(given)  # a fit writes to its cov_struct and its bounds
    model = kind.model(**{key: value for key, value in given.items() if key in of_constructor})
    for_fit = {key: value for key, value in given.items() if key in of_fit}
    return model.fit(**for_fit), for_fit if "X" in of_fit else {}


def outcome(model, **settings):
    """Check a model, and say what became of it. Any other error is a fault."""
    try:
        report = check_model(model, **settings, n_resamples=2, random_state=0)
    except (TypeError, ValueError) as error:
        if "skgof" not in inspect.trace()[-1].filename:
            raise
        return "refused", str(error)
    is_named = any(note == FIXED_WARNING or "judged as it is" in note for note in report.notes)
    return "named" if is_named else "verified", report


def outcomes(name, argument):
    """Return the outcomes on the model's own rows, after saving and loading, and on unseen rows."""
    with warnings.catch_warnings(action="ignore"):
        model, rows = fit(name, argument)
        own, report = outcome(model, **rows)
        loaded, loaded_report = outcome(pickle.loads(pickle.dumps(model)), **rows)
        assert loaded == own, (name, argument, report, loaded_report)
        lacks_constant = rows or name == "OrderedModel" or (argument == "exog" and name != "GLM")
        X = INPUTS[N:] if lacks_constant else DESIGN[N:]
        settings = {"cv": "prefit"} if rows else {}
        unseen, _ = outcome(model, X=X, y=TARGETS[KINDS[name].targets][N:], **settings)
    return [own, loaded, unseen]
