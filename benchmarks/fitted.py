"""Correct models of every kind, and faults in them. Each gives the arguments of `check_model`."""

import numpy as np
from scipy.special import expit, ndtr, softmax
from sklearn import ensemble, linear_model
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from skgof import NormalGoF, StudentTGoF

from . import processes

SLOPES = np.array([0.8, 0.5, -0.5, 0, 0])


def inputs(rng, n=200):
    X = rng.normal(size=(n, 5))
    return X, X @ SLOPES


def tweedie(rng, mean):
    return rng.gamma(rng.poisson(2 * np.sqrt(mean) / 1.5), 0.75 * np.sqrt(mean))


def classes(rng, X):
    chances = softmax(np.c_[0 * X[:, 0], X[:, 0], X[:, 1] - X[:, 2]], axis=1)
    return (rng.random((len(X), 1)) > chances.cumsum(axis=1)).sum(axis=1)


TARGETS = {
    "normal": lambda rng, s: s + rng.normal(size=len(s)),
    "Poisson": lambda rng, s: rng.poisson(np.exp(0.7 + s / 2)),
    "gamma": lambda rng, s: rng.gamma(4, np.exp(s / 2)),
    "inverse Gaussian": lambda rng, s: rng.wald(np.exp(s / 4), 5),
    "Tweedie": lambda rng, s: tweedie(rng, np.exp(s / 2)),
    "logistic": lambda rng, s: 1.0 * (rng.random(len(s)) < expit(s)),
    "probit": lambda rng, s: 1.0 * (rng.random(len(s)) < ndtr(s)),
    "negative binomial": lambda rng, s: rng.negative_binomial(2, 2 / (2 + np.exp(1 + s / 2))),
    "zero-inflated": lambda rng, s: rng.poisson(np.exp(1.2 + s / 3)) * (rng.random(len(s)) > 0.25),
    "beta": lambda rng, s: rng.beta(10 * expit(s / 2), 10 * expit(-s / 2)),
    "spreading": lambda rng, s: s + (1 + s / 8).clip(0.3) * rng.normal(size=len(s)),
}


def sklearn_model(model, targets, **settings):
    def make(rng):
        X, s = inputs(rng)
        return {"model": model, "X": X, "y": TARGETS[targets](rng, s), **settings}

    return make


def result(build, targets):
    def make(rng):
        import statsmodels.api as sm

        X, s = inputs(rng)
        return {"model": build(sm, TARGETS[targets](rng, s), np.c_[np.ones(len(X)), X[:, :3]])}

    return make


def glm(family, targets, **settings):
    def build(sm, y, X):
        link = {} if family == "Binomial" else {"link": sm.families.links.Log()}
        return sm.GLM(y, X, getattr(sm.families, family)(**link, **settings)).fit()

    return result(build, targets)


def _beta(sm, y, X):
    from statsmodels.othermod.betareg import BetaModel

    return BetaModel(y, X).fit(disp=0)


def _other(kind):
    def make(rng):
        import statsmodels.api as sm

        (X, s), groups = inputs(rng), np.arange(200) // 8
        design, weights = np.c_[np.ones(200), X[:, :3]], rng.integers(1, 12, 200)
        noise, line = rng.normal(size=200), linear_model.LinearRegression()
        match kind:
            case "WLS":
                return {"model": sm.WLS(s + noise / np.sqrt(weights), design, weights).fit()}
            case "exposure":
                y = rng.poisson(weights * np.exp(s / 2 - 1))
                return {"model": sm.GLM(y, design, sm.families.Poisson(), exposure=weights).fit()}
            case "trials":
                y = rng.binomial(weights, expit(s))
                return {
                    "model": sm.GLM(np.c_[y, weights - y], design, sm.families.Binomial()).fit()
                }
            case "MNLogit":
                return {"model": sm.MNLogit(classes(rng, X), design).fit(disp=0)}
            case "classes":
                return {"model": linear_model.LogisticRegression(), "X": X, "y": classes(rng, X)}
            case "outputs":
                y = s[:, None] + processes.correlated(rng.normal(size=(200, 3)))
                return {"model": line, "X": X, "y": y}
            case "t":
                return {
                    "model": line,
                    "X": X,
                    "y": s + rng.standard_t(5, 200),
                    "gof": StudentTGoF(5),
                }
            case "serial":
                y = s + processes.SERIES["AR(0.6)"](rng, 200, 1)[:, 0]
                return {"model": line, "X": X, "y": y, "gof": NormalGoF(dependence="serial")}
            case "unseen":
                new, t = inputs(rng)
                fitted = sm.OLS(s + noise, design).fit()
                return {
                    "model": fitted,
                    "X": np.c_[np.ones(200), new[:, :3]],
                    "y": t + rng.normal(size=200),
                }
            case "process":
                x, kernel = rng.uniform(0, 10, (100, 1)), kernels.RBF(2.0, "fixed")
                y = rng.multivariate_normal(np.zeros(100), kernel(x) + 0.25 * np.eye(100))
                model = GaussianProcessRegressor(kernel, alpha=0.25)
                return {"model": model, "X": x, "y": y, "predictive": "normal"}
            case "MixedLM":
                y = (
                    s
                    + noise
                    + (rng.normal(size=(25, 2))[groups] * design[:, :2] * [1, 0.5]).sum(axis=1)
                )
                return {"model": sm.MixedLM(y, design, groups, design[:, :2]).fit()}
            case "ARIMA":
                y = processes.filtered([0.5])(rng, 150, 1).cumsum()
                return {"model": sm.tsa.ARIMA(y, order=(1, 1, 0)).fit()}
            case "SARIMAX":
                y = s + processes.filtered([0.5])(rng, 200, 1)[:, 0]
                return {"model": sm.tsa.SARIMAX(y, X[:, :3], order=(1, 0, 0)).fit(disp=0)}
            case "VAR":
                return {"model": sm.tsa.VAR(processes.crossed(rng, 200, 2)).fit(1)}
        from arch import arch_model

        return {"model": arch_model(processes.garch(rng, 500, 1)).fit(disp="off")}

    return make


CORRECT = {
    "least squares": sklearn_model(linear_model.LinearRegression(), "normal"),
    "least squares, three outputs": _other("outputs"),
    "least squares, t errors": _other("t"),
    "least squares, serial errors": _other("serial"),
    "PoissonRegressor": sklearn_model(linear_model.PoissonRegressor(alpha=0), "Poisson"),
    "GammaRegressor": sklearn_model(linear_model.GammaRegressor(alpha=0), "gamma"),
    "TweedieRegressor": sklearn_model(linear_model.TweedieRegressor(power=1.5, alpha=0), "Tweedie"),
    "LogisticRegression": sklearn_model(linear_model.LogisticRegression(), "logistic"),
    "OLS, unseen rows": _other("unseen"),
    "WLS": _other("WLS"),
    "GLM, Poisson with exposure": _other("exposure"),
    "GLM, binomial trials": _other("trials"),
    "GLM, gamma": glm("Gamma", "gamma"),
    "GLM, inverse Gaussian": glm("InverseGaussian", "inverse Gaussian"),
    "GLM, negative binomial": glm("NegativeBinomial", "negative binomial", alpha=0.5),
    "GLM, Tweedie": glm("Tweedie", "Tweedie", var_power=1.5),
    "Logit": result(lambda sm, y, X: sm.Logit(y, X).fit(disp=0), "logistic"),
    "Probit": result(lambda sm, y, X: sm.Probit(y, X).fit(disp=0), "probit"),
    "Poisson": result(lambda sm, y, X: sm.Poisson(y, X).fit(disp=0), "Poisson"),
    "MixedLM, random slopes": _other("MixedLM"),
    "VAR": _other("VAR"),
    "Gaussian process": _other("process"),
}
SLOW = {
    "LogisticRegression, three classes": _other("classes"),
    "QuantileRegressor": sklearn_model(
        linear_model.QuantileRegressor(quantile=0.8, alpha=0), "spreading"
    ),
    "MNLogit": _other("MNLogit"),
    "NegativeBinomial": result(
        lambda sm, y, X: sm.NegativeBinomial(y, X).fit(disp=0), "negative binomial"
    ),
    "ZeroInflatedPoisson": result(
        lambda sm, y, X: sm.ZeroInflatedPoisson(y, X).fit(disp=0), "zero-inflated"
    ),
    "BetaModel": result(_beta, "beta"),
    "QuantReg": result(lambda sm, y, X: sm.QuantReg(y, X).fit(q=0.8), "spreading"),
    "ARIMA": _other("ARIMA"),
    "SARIMAX": _other("SARIMAX"),
    "arch": _other("arch"),
}
_FOREST = {"n_estimators": 20, "min_samples_leaf": 5, "random_state": 0}
FLEXIBLE = {
    "random forest": sklearn_model(ensemble.RandomForestRegressor(**_FOREST), "normal"),
    "random forest classifier": sklearn_model(
        ensemble.RandomForestClassifier(**_FOREST), "logistic"
    ),
}

# From the inputs, the signal and a standard normal error, to the target.
OF_LEAST_SQUARES = {
    "0.2 x4² + e": lambda rng, x, s, e: s + 0.2 * x[3] ** 2 + e,
    "0.3 x2 x4 + e": lambda rng, x, s, e: s + 0.3 * x[1] * x[3] + e,
    "0.5 sin(3 x1) + e": lambda rng, x, s, e: s + 0.5 * np.sin(3 * x[0]) + e,
    "0.17 s² + e": lambda rng, x, s, e: s + 0.17 * s**2 + e,
    "exp(0.22 x4) e": lambda rng, x, s, e: s + np.exp(0.22 * x[3]) * e,
    "(1 + 0.6 abs(x4)) e": lambda rng, x, s, e: s + (1 + 0.6 * np.abs(x[3])) * e,
    "t5": lambda rng, x, s, e: s + rng.standard_t(5, len(s)),
    "gamma(10)": lambda rng, x, s, e: s + rng.gamma(10, size=len(s)) / np.sqrt(10),
}
OF_LOGISTIC = {
    "0.55 (x4² - 1)": lambda x, s: s + 0.55 * (x[3] ** 2 - 1),
    "0.8 x2 x4": lambda x, s: s + 0.8 * x[1] * x[3],
    "1.2 sin(3 x1)": lambda x, s: s + 1.2 * np.sin(3 * x[0]),
    "0.5 (s² - 1)": lambda x, s: s + 0.5 * (s**2 - 1),
}
HELD_OUT = {
    "a step in x2": lambda rng, x, s, e: s + 1.1 * (x[1] > 0.5) + e,
    "a hinge in x5": lambda rng, x, s, e: s + 1.1 * np.maximum(x[4], 0) + e,
    "0.13 x3³": lambda rng, x, s, e: s + 0.13 * x[2] ** 3 + e,
    "0.3 x1 x2 x3": lambda rng, x, s, e: s + 0.3 * x[0] * x[1] * x[2] + e,
    "a spread that doubles where x2 > 0.7": lambda rng, x, s, e: s + (1 + (x[1] > 0.7)) * e,
    "AR(0.3) errors": lambda rng, x, s, e: s + processes.filtered([0.3])(rng, len(s), 1)[:, 0],
}
HELD_OUT_LOGISTIC = {
    "log-odds with a step in x5": lambda x, s: s + 2.5 * (np.abs(x[4]) < 0.6) - 1,
    "chances between 0.2 and 0.8": lambda x, s: (
        np.log(0.2 + 0.6 * expit(6 * s)) - np.log(0.8 - 0.6 * expit(6 * s))
    ),
}
NO_FAULT = {"none, in least squares": lambda rng, x, s, e: s + e}
NO_FAULT_LOGISTIC = {"none, in logistic regression": lambda x, s: s}


def with_fault(name, rng):
    X, s = inputs(rng)
    if log_odds := (OF_LOGISTIC | HELD_OUT_LOGISTIC | NO_FAULT_LOGISTIC).get(name):
        y = TARGETS["logistic"](rng, log_odds(X.T, s))
        return {"model": linear_model.LogisticRegression(C=1e6), "X": X, "y": y}
    y = (OF_LEAST_SQUARES | HELD_OUT | NO_FAULT)[name](rng, X.T, s, rng.normal(size=len(s)))
    return {"model": linear_model.LinearRegression(), "X": X, "y": y}


def clear_fault(name, rng):
    """The arguments, the check that should come first, and the inputs to blame."""
    (X, s), e, line = inputs(rng, 400), rng.normal(size=400), linear_model.LinearRegression()
    check, blamed, model, more = name.partition(":")[0], None, line, {}
    counts, mean = linear_model.PoissonRegressor(alpha=0), np.exp(1.3 + s / 2)
    match name:
        case "missed signal: a square":
            y, blamed = s + 0.6 * X[:, 3] ** 2 + e, [3]
        case "missed signal: a product":
            y, blamed = s + X[:, 1] * X[:, 4] + e, [1, 4]
        case "missed signal: in counts":
            y, blamed, model = rng.poisson(mean * np.exp(0.5 * np.abs(X[:, 3]))), [3], counts
        case "uneven spread":
            y, blamed = s + np.exp(0.5 * X[:, 4]) * e, [4]
        case "distribution: skewed":
            y = s + rng.exponential(size=400)
        case "distribution: t3":
            y = s + rng.standard_t(3, 400)
        case "outliers":
            y = s + e + 8 * np.isin(np.arange(400), rng.choice(400, 3))
        case "autocorrelation: a series":
            y = s + processes.SERIES["AR(0.6)"](rng, 400, 1)[:, 0]
        case "autocorrelation: groups":
            more = {"groups": processes.labels(rng, 400, 10)}
            y = s + processes.grouped(rng, more["groups"], 1, 0.4)[:, 0]
        case "dispersion":
            y, model = rng.negative_binomial(3, 3 / (3 + mean)), counts
        case "zeros":
            y, model = rng.poisson(mean) * (rng.random(400) > 0.2), counts
        case "bias":
            old, t = inputs(rng, 5000)
            y, model, more = s + e + 0.6, line.fit(old, t + rng.normal(size=5000)), {"cv": "prefit"}
        case "calibration":
            old, t = inputs(rng, 5000)
            model = linear_model.LogisticRegression().fit(old, TARGETS["logistic"](rng, 2.5 * t))
            y, more = TARGETS["logistic"](rng, s), {"cv": "prefit"}
        case "random effects":
            import statsmodels.api as sm

            groups = np.arange(400) // 5
            y = s + e + 2 * rng.exponential(size=80)[groups]
            return {"model": sm.MixedLM(y, np.c_[np.ones(400), X], groups).fit()}, check, None
    return {"model": model, "X": X, "y": y, **more}, check, blamed


CLEAR = [
    *("missed signal: a square", "missed signal: a product", "missed signal: in counts"),
    *("uneven spread", "distribution: skewed", "distribution: t3", "outliers"),
    *("autocorrelation: a series", "autocorrelation: groups"),
    *("dispersion", "zeros", "bias", "calibration", "random effects"),
]
