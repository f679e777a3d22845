"""The checks of models: `check_model`, `ResidualGoF` and `check_simulations`."""

import numpy as np
import polars as pl
import statsmodels.api as sm
import statsmodels.formula.api as smf
from arch import arch_model
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse, stats
from sklearn import config_context, ensemble, linear_model
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.feature_extraction import DictVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PowerTransformer, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from statsmodels.othermod.betareg import BetaModel

from skgof import (
    CopulaGoF,
    EllipticityGoF,
    LaplaceGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    check_model,
    check_simulations,
)

from . import samples
from .recording import call, outcome
from .samples import FEW, QUICK

DATA = samples.model_table()
NEW = samples.model_table(80, seed=1)
X = DATA[["a", "b", "c"]]
NEW_X = NEW[["a", "b", "c"]]
SMALL_BOOSTER = {"n_estimators": 5, "num_leaves": 4, "verbose": -1, "n_jobs": 1, "random_state": 0}


def negative_binomial(model, X):
    return stats.nbinom(2, 2 / (2 + model.predict(X)))


def residual_gof(model, gof=None, **settings):
    return ResidualGoF(model, gof or NormalGoF(**FEW), **settings)


def check_learner(model, target, **settings):
    """Check an unfitted learner on its training rows, and the fitted one on unseen rows."""
    yield f"{target}, unfitted", check_model(model, X, DATA[target], **FEW | settings)
    model.fit(X, DATA[target])
    report = check_model(model, NEW_X, NEW[target], **QUICK | settings | {"cv": "prefit"})
    yield f"{target}, unseen", report


def check_result(label, result):
    """Check a result of statsmodels on its own rows, and on unseen ones."""
    yield f"{label}, own rows", check_model(result, **FEW)
    yield f"{label}, unseen", outcome(check_model, result, NEW, **FEW)


def every_use(label, model, target, **keywords):
    """Fit a `ResidualGoF`, and call each of its methods on its own rows and on new ones."""
    yield f"{label}, fit", model.fit(X, DATA[target], **keywords)
    yield f"{label}, test", model.test()
    yield f"{label}, no refit", outcome(model.test, refit=False)
    yield f"{label}, diagnosis", outcome(model.diagnose)
    yield f"{label}, misfit", outcome(model.misfit)
    yield f"{label}, predict", model.predict(NEW_X)
    yield f"{label}, score", outcome(model.score, NEW_X, NEW[target])
    new_keywords = {name: values[: len(NEW)] for name, values in keywords.items()}
    yield f"{label}, new rows", model.test(NEW_X, NEW[target], **new_keywords)
    yield f"{label}, new diagnosis", outcome(model.diagnose, NEW_X, NEW[target], **new_keywords)


def fit_and_test(label, model, target, **keywords):
    yield f"{label}, fit", model.fit(X, DATA[target], **keywords)
    yield f"{label}, test", outcome(model.test)


@call("models")
def least_squares():
    for target in ["linear", "curved", "spreading"]:
        yield from check_learner(LinearRegression(), target, n_resamples=99)
    yield "arrays", check_model(LinearRegression(), X.to_numpy(), DATA.linear.to_numpy(), **QUICK)
    yield "early stop", check_model(LinearRegression(), X, DATA.linear, random_state=0)
    yield "folds", check_model(LinearRegression(), X, DATA.linear, cv=3, **QUICK)


@call("models")
def faults_of_least_squares():
    targets = {
        "product": DATA.linear + 1.5 * DATA.a * DATA.b,
        "skewed": np.exp(DATA.linear - X @ samples.SLOPES),
        "outliers": DATA.linear + 9 * DATA.index.isin([7, 77]),
        "serial": DATA.a + samples.autoregressive(120, 1)[:, 0],
        "rounded": DATA.linear.round(),
    }
    for label, y in targets.items():
        yield label, check_model(LinearRegression(), X, y, **QUICK)
    yield "groups", check_model(LinearRegression(), X, DATA.clustered, groups=DATA.unit, **QUICK)
    ordered = DATA.sort_values("linear")
    yield "sorted", check_model(LinearRegression(), ordered[list(X)], ordered.linear, **QUICK)
    fitted = LinearRegression().fit(X, DATA.linear)
    yield "bias", check_model(fitted, NEW_X, NEW.linear + 1, cv="prefit", **QUICK)
    yield "dispersion", check_model(fitted, NEW_X, NEW.spreading, cv="prefit", **QUICK)


@call("models")
def weights_outputs_and_error_families():
    line = LinearRegression()
    yield "weights", check_model(line, X, DATA.averaged, sample_weight=DATA.weight, **QUICK)
    yield "outputs", check_model(line, X, DATA[["curved", "amount"]], **QUICK)
    others = [
        StudentTGoF(),
        NormalGoF(dependence="serial"),
        NormalGoF(resolution=1),
        SkewedGoF("skew-normal"),
    ]
    for gof in others:
        yield repr(gof), outcome(check_model, line, X, DATA.linear.round(), gof=gof, **FEW)
    gof = NormalGoF(dependence="groups")
    yield "groups", check_model(line, X, DATA.clustered, gof=gof, groups=DATA.unit, **FEW)


@call("models")
def penalised():
    yield from check_learner(Ridge(), "curved")
    yield from check_learner(linear_model.Lasso(0.05), "linear", cv=2)
    yield from check_learner(linear_model.HuberRegressor(), "spreading", cv=None)


@call("models")
def trees():
    yield from check_learner(DecisionTreeRegressor(max_depth=3, random_state=0), "curved")
    forest = ensemble.RandomForestRegressor(3, min_samples_leaf=8, random_state=0)
    yield from check_learner(forest, "linear", cv=2)
    tree = DecisionTreeRegressor(criterion="poisson", min_samples_leaf=20, random_state=0)
    yield from check_learner(tree, "counts", cv=2)


@call("models")
def generalized_linear():
    yield from check_learner(PoissonRegressor(alpha=0), "dispersed")
    yield from check_learner(PoissonRegressor(alpha=0.1), "inflated")
    yield from check_learner(linear_model.GammaRegressor(alpha=0), "amount")
    yield from check_learner(linear_model.TweedieRegressor(power=1.5, alpha=0), "claims")
    rates = DATA.exposed / DATA.weight
    model = PoissonRegressor(alpha=0)
    yield "exposure", check_model(model, X, rates, sample_weight=DATA.weight, **FEW)


@call("models")
def quantiles():
    yield from check_learner(linear_model.QuantileRegressor(quantile=0.8, alpha=0), "spreading")
    booster = ensemble.GradientBoostingRegressor(loss="quantile", n_estimators=3, random_state=0)
    yield from check_learner(booster, "linear", cv=2)


@call("models")
def classifiers():
    yield from check_learner(LogisticRegression(), "binary")
    yield from check_learner(LogisticRegression(), "level")
    yield from check_learner(DecisionTreeClassifier(max_depth=2, random_state=0), "kind", cv=2)
    yield "curve", check_model(LogisticRegression(), X, DATA.curved > 1, **FEW)
    weighted = {"sample_weight": DATA.weight, **FEW}
    yield "weights", check_model(LogisticRegression(), X, DATA.binary, **weighted)


@call("models")
def lightgbm():
    yield from check_learner(LGBMRegressor(**SMALL_BOOSTER), "linear", cv=2)
    yield from check_learner(LGBMRegressor(objective="poisson", **SMALL_BOOSTER), "counts", cv=2)
    yield from check_learner(LGBMClassifier(**SMALL_BOOSTER), "binary", cv=2)
    for objective in ["quantile", "tweedie", "gamma", "huber"]:
        model = LGBMRegressor(objective=objective, **SMALL_BOOSTER).fit(X, DATA.amount)
        yield objective, check_model(model, NEW_X, NEW.amount, cv="prefit", **FEW)


@call("models")
def pipelines_and_searches():
    yield from check_learner(make_pipeline(StandardScaler(), LinearRegression()), "curved")
    search = GridSearchCV(PoissonRegressor(), {"alpha": [0.1]}, cv=2).fit(X, DATA.counts)
    yield "search", check_model(FrozenEstimator(search), NEW_X, NEW.counts, **FEW)
    encoder = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    y = DATA.linear * np.where(DATA.kind == "x", 4, 1)
    model = make_pipeline(encoder, Ridge())
    yield "categories", check_model(model, DATA[["a", "kind"]], y, cv=None, **FEW)
    logged = TransformedTargetRegressor(LinearRegression(), func=np.log, inverse_func=np.exp)
    yield from check_learner(logged, "amount", cv=None)


@call("models")
def given_distributions():
    yield from check_learner(PoissonRegressor(alpha=0), "dispersed", predictive=negative_binomial)
    yield from check_learner(linear_model.BayesianRidge(), "linear", predictive="normal", cv=2)
    process = GaussianProcessRegressor(alpha=1, optimizer=None)
    yield from check_learner(process, "linear", predictive="normal", cv=2)


@call("models")
def ols_and_wls():
    yield from check_result("formula", smf.ols("curved ~ a + b + C(kind)", DATA).fit())
    gappy = DATA.assign(b=DATA.b.mask(DATA.index == 3))
    yield from check_result("logs", smf.ols("np.log(amount) ~ a + I(b**2)", gappy).fit())
    result = sm.OLS(DATA.linear.to_numpy(), sm.add_constant(X.to_numpy())).fit()
    yield "arrays", check_model(result, gof=StudentTGoF(5), **QUICK)
    yield "new arrays", check_model(result, sm.add_constant(NEW_X.to_numpy()), NEW.linear, **QUICK)
    result = smf.wls("averaged ~ a + b + c", DATA, weights=DATA.weight).fit()
    yield from check_result("WLS", result)
    yield "new weights", check_model(result, NEW, sample_weight=NEW.weight, **QUICK)


@call("models")
def glm_families():
    log = sm.families.links.Log()
    by_target = {
        "linear": sm.families.Gaussian(),
        "counts": sm.families.Poisson(),
        "dispersed": sm.families.NegativeBinomial(alpha=0.5),
        "amount": sm.families.Gamma(log),
        "share": sm.families.InverseGaussian(log),
        "claims": sm.families.Tweedie(log, var_power=1.5),
        "binary": sm.families.Binomial(sm.families.links.CLogLog()),
    }
    for target, family in by_target.items():
        yield from check_result(target, smf.glm(f"{target} ~ a + b + c", DATA, family=family).fit())


@call("models")
def glm_weights():
    design, poisson = sm.add_constant(X), sm.families.Poisson()
    trials = np.c_[DATA.successes, DATA.weight - DATA.successes]
    gamma = sm.families.Gamma(sm.families.links.Log())
    models = {
        "exposure": sm.GLM(DATA.exposed, design, poisson, exposure=DATA.weight),
        "offset": sm.GLM(DATA.exposed, design, poisson, offset=np.log(DATA.weight)),
        "frequencies": sm.GLM(DATA.counts, design, poisson, freq_weights=1 + DATA.weight % 2),
        "variances": sm.GLM(DATA.amount, design, gamma, var_weights=DATA.weight),
        "trials": sm.GLM(trials, design, sm.families.Binomial()),
    }
    for label, model in models.items():
        yield label, check_model(model.fit(), **FEW)


@call("models")
def discrete():
    yield from check_result("Logit", smf.logit("binary ~ a + b", DATA).fit(disp=0))
    yield from check_result("Probit", smf.probit("binary ~ a + b", DATA).fit(disp=0))
    yield from check_result("Poisson", smf.poisson("inflated ~ a + b", DATA).fit(disp=0))
    yield from check_result("MNLogit", smf.mnlogit("level ~ a + b", DATA).fit(disp=0))


@call("models")
def negative_binomials_and_beta():
    yield from check_result("NB2", smf.negativebinomial("dispersed ~ a + b", DATA).fit(disp=0))
    model = sm.NegativeBinomialP.from_formula("dispersed ~ a", DATA, p=1)
    yield from check_result("NB1", model.fit(disp=0))
    yield from check_result("beta", BetaModel.from_formula("share ~ a + b", DATA).fit(disp=0))


@call("models")
def zero_inflated():
    model = sm.ZeroInflatedPoisson.from_formula("inflated ~ a", DATA)
    yield from check_result("Poisson", model.fit(disp=0, maxiter=100))
    table = DATA.assign(y=3 * DATA.dispersed * (DATA.inflated > 0))
    model = sm.ZeroInflatedNegativeBinomialP.from_formula("y ~ a", table)
    yield "negative binomial", check_model(model.fit(method="nm", disp=0, maxiter=500), **FEW)


@call("models")
def mixed():
    result = smf.mixedlm("clustered ~ a + b + c", DATA, groups=DATA.unit).fit()
    report = check_model(result, **FEW)
    yield "intercepts", report
    yield "figure", report.plot()
    sloped = DATA.assign(y=DATA.clustered + DATA.a * np.sin(DATA.unit) + DATA.b**2)
    result = smf.mixedlm("y ~ a + b", sloped, groups=DATA.unit, re_formula="~a").fit(reml=False)
    yield "slopes", check_model(result, **FEW)


@call("models")
def quantile_regression():
    result = smf.quantreg("curved ~ a + b", DATA).fit(q=0.7)
    yield from check_result("QuantReg", result)
    yield "figure", check_model(result, **FEW).plot()


@call("models")
def state_space():
    y = samples.autoregressive(100, 1)[:, 0]
    yield "ARIMA", check_model(sm.tsa.ARIMA(y.cumsum(), order=(1, 1, 0)).fit(), **FEW)
    result = sm.tsa.SARIMAX(y + X.a[:100], X[["a"]][:100], order=(0, 0, 0)).fit(disp=0)
    yield "SARIMAX", check_model(result, **FEW)


@call("models")
def autoregressions():
    series = samples.frame(samples.autoregressive())
    report = check_model(sm.tsa.VAR(series).fit(1), **QUICK)
    yield "VAR", report
    yield "figure", report.plot()
    result = sm.tsa.VAR(series.to_numpy()).fit(2, trend="ct")
    yield "trend", outcome(check_model, result, **FEW)
    yield "AutoReg", outcome(check_model, sm.tsa.AutoReg(series.a, 1).fit(), **FEW)


@call("models")
def arch():
    y = samples.returns(200, 1)[:, 0]
    yield "GARCH", check_model(arch_model(y).fit(disp="off"), **FEW)
    result = arch_model(y, mean="Zero", vol="ARCH", dist="t").fit(disp="off")
    yield "t", check_model(result, **FEW)
    result = arch_model(y, mean="AR", lags=1, vol="ARCH").fit(disp="off")
    yield "autoregressive mean", outcome(check_model, result, **FEW)


@call("models")
def simulations():
    rng = samples.generator()
    mean = np.exp(1 + X.to_numpy() @ samples.SLOPES / 2)
    report = check_simulations(DATA.dispersed, rng.poisson(mean, (2, 100, 120)), X, random_state=0)
    yield "counts", report
    yield "figure", report.plot()
    draws = rng.normal(X @ samples.SLOPES, size=(199, 120))
    yield "curve", check_simulations(DATA.curved, draws, X, random_state=0)
    yield "no inputs", check_simulations(DATA.linear, draws, random_state=0)
    yield "binary", check_simulations(DATA.binary, draws > 0, X, random_state=0)
    yield "few", outcome(check_simulations, DATA.linear, draws[:5], random_state=0)
    yield "wrong shape", outcome(check_simulations, DATA.linear, draws.T)


@call("models")
def figures():
    report = check_model(LinearRegression(), X, DATA.curved, **QUICK)
    yield "whole", report.plot()
    yield "panel", report.plot("qq")
    yield "input", report.plot(input="c")
    yield "page", report.to_html()
    yield "wrong panel", outcome(report.plot, "rootogram")
    yield "wrong input", outcome(report.plot, input="z")
    yield "classes", check_model(LogisticRegression(), X, DATA.level, **FEW).plot()


@call("models")
def residuals_of_least_squares():
    for target in ["linear", "curved", "spreading"]:
        yield from every_use(target, residual_gof(LinearRegression(), NormalGoF(**QUICK)), target)
    yield from every_use("outputs", residual_gof(Ridge()), ["curved", "amount"])


@call("models")
def residuals_by_fold():
    for cv in [None, 2, TimeSeriesSplit(3), ShuffleSplit(2, test_size=0.4, random_state=0)]:
        yield from fit_and_test(repr(cv), residual_gof(Ridge(), cv=cv), "linear")
    model = residual_gof(LinearRegression(), cv=GroupKFold(3))
    yield from fit_and_test("groups", model, "clustered", groups=DATA.unit)
    fitted = Ridge().fit(NEW_X + 0.1, NEW.linear)
    yield from every_use("prefit", residual_gof(fitted, cv="prefit"), "linear")
    levels = np.eye(5)[np.repeat(np.arange(5), [30, 30, 30, 29, 1])]
    y = DATA.linear + levels @ [0, 5, 10, 15, 20]
    yield "sorted levels", residual_gof(LinearRegression()).fit(levels, y).test()


@call("models")
def residuals_with_weights():
    for meaning in ["auto", "precision", "importance"]:
        model = residual_gof(LinearRegression(), weights=meaning)
        yield from every_use(meaning, model, "averaged", sample_weight=DATA.weight)
    model = residual_gof(Ridge())
    yield from fit_and_test("zeros", model, "averaged", sample_weight=DATA.weight - 1)
    with config_context(enable_metadata_routing=True):
        model = residual_gof(Ridge().set_fit_request(sample_weight=True))
        yield from fit_and_test("routed", model, "averaged", sample_weight=DATA.weight)


@call("models")
def residuals_of_other_families():
    for gof in [StudentTGoF(), LaplaceGoF(), EllipticityGoF(), SkewedGoF("skew-normal")]:
        model = residual_gof(LinearRegression(), gof.set_params(**FEW))
        yield from every_use(type(gof).__name__, model, "amount")


@call("models")
def residuals_of_other_sources():
    def errors(**settings):
        return residual_gof(LinearRegression(), NormalGoF(**settings, **FEW))

    yield from every_use("serial", errors(dependence="serial"), "linear")
    yield from every_use("groups", errors(dependence="groups"), "clustered", groups=DATA.unit)
    yield from every_use("rounded", errors(resolution=1), "counts")
    gappy = samples.with_gaps(DATA[["linear", "amount"]].to_numpy())
    yield "omitted", errors(nan_policy="omit").fit(samples.with_gaps(X, 0.03, 1), gappy).test()
    for settings in [{"nan_policy": "impute"}, {"censoring": "auto"}, {"dependence": "volatility"}]:
        yield repr(settings), outcome(errors(**settings).fit, X, DATA.linear.clip(-1))


@call("models")
def residuals_of_predictive_distributions():
    yield from every_use("Poisson", residual_gof(PoissonRegressor(), cv=None), "dispersed")
    yield from every_use("gamma", residual_gof(linear_model.GammaRegressor(), cv=None), "amount")
    tweedie = linear_model.TweedieRegressor(power=1.5)
    yield from fit_and_test("Tweedie", residual_gof(tweedie, cv=None), "claims")
    model = residual_gof(linear_model.BayesianRidge(), cv=2, predictive="normal")
    yield from every_use("normal", model, "spreading")
    model = residual_gof(PoissonRegressor(), cv=2, predictive=negative_binomial)
    yield from fit_and_test("callable", model, "counts")
    model = residual_gof(PoissonRegressor(), cv=None, predictive=None)
    yield from fit_and_test("additive", model, "counts")


@call("models")
def residuals_of_transformed_targets():
    logged = TransformedTargetRegressor(LinearRegression(), func=np.log, inverse_func=np.exp)
    yield from every_use("log", residual_gof(logged, cv=None), "amount")
    learned = TransformedTargetRegressor(Ridge(), transformer=PowerTransformer("box-cox"))
    model = residual_gof(learned, cv=None)
    yield from fit_and_test("Box-Cox", model, "amount")
    yield "Box-Cox, new rows", model.test(NEW_X, NEW.amount)


@call("models")
def residuals_of_other_learners():
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    yield from every_use("tree", residual_gof(tree, cv=2), "curved")
    pipeline = make_pipeline(StandardScaler(), residual_gof(Ridge())).fit(X, DATA.linear)
    yield "pipeline", [pipeline.score(NEW_X, NEW.linear), pipeline[-1].test()]
    result = smf.ols("linear ~ a + b + c", NEW).fit()
    yield from fit_and_test("statsmodels", residual_gof(result), "linear")
    result = smf.poisson("counts ~ a + b + c", NEW).fit(disp=0)
    yield from fit_and_test("statsmodels counts", residual_gof(result), "counts")
    quantile = linear_model.QuantileRegressor(alpha=0).fit(NEW_X, NEW.linear)
    yield from fit_and_test("quantile", residual_gof(FrozenEstimator(quantile)), "linear")


@call("models")
def residuals_with_checks():
    yield from every_use("all", residual_gof(LinearRegression(), checks="all"), "curved")
    model = residual_gof(PoissonRegressor(), cv=None, checks=["zeros", "dispersion"])
    yield from every_use("some", model, "inflated")
    model = residual_gof(LogisticRegression(), cv=None)
    yield from every_use("classes", model, "kind")
    yield "probabilities", model.predict_proba(NEW_X)


@call("models")
def refusals():
    counts = smf.poisson("exposed ~ a", DATA, exposure=DATA.weight).fit(disp=0)
    line, y = LinearRegression(), DATA.linear
    arguments = {
        "unknown model": (smf.rlm("linear ~ a", DATA).fit(), {}),
        "penalty": (smf.ols("linear ~ a", DATA).fit_regularized(), {}),
        "unfitted result": (smf.ols("linear ~ a", DATA), {}),
        "folds": (counts, {"cv": 5}),
        "weights": (counts, {"sample_weight": DATA.weight}),
        "exposure": (counts, {"X": NEW}),
        "family": (counts, {"gof": StudentTGoF()}),
        "no rows": (line, {}),
        "no model": ("line", {"X": X, "y": y}),
        "lengths": (line, {"X": X, "y": NEW.linear}),
        "unfitted": (line, {"X": X, "y": y, "cv": "prefit"}),
        "missing": (line, {"X": X, "y": y.mask(y > 2)}),
        "perfect": (line, {"X": X, "y": X.a}),
        "copula": (line, {"X": X, "y": y, "gof": CopulaGoF()}),
        "predictive": (line, {"X": X, "y": y, "predictive": "binomial"}),
        "no spread": (line, {"X": X, "y": y, "predictive": "normal"}),
        "negative weights": (line, {"X": X, "y": y, "sample_weight": -DATA.weight}),
        "no counts": (PoissonRegressor(), {"X": X, "y": DATA.amount}),
        "no probabilities": (LinearSVC(), {"X": X, "y": DATA.binary}),
    }
    for label, (model, keywords) in arguments.items():
        yield label, outcome(check_model, model, **keywords, **FEW)
    for settings in [{"checks": ["curves"]}, {"weights": "counts"}, {"cv": "loo"}, {"gof": line}]:
        yield repr(settings), outcome(ResidualGoF(line, **settings).fit, X, y)
    yield "unfitted test", outcome(residual_gof(line).test)
    yield "no targets", outcome(residual_gof(line).fit(X, y).test, NEW_X)


@call("models")
def kinds_of_inputs():
    y = DATA.curved
    yield "sparse", check_model(Ridge(), sparse.csr_array(X.to_numpy()), y, **FEW)
    yield "lists", check_model(Ridge(), X.to_numpy().tolist(), y.tolist(), **FEW)
    yield "polars", check_model(Ridge(), pl.from_pandas(X), pl.from_pandas(y), **FEW)
    records = DATA[["a", "kind"]].to_dict("records")
    yield "records", check_model(make_pipeline(DictVectorizer(), Ridge()), records, y, cv=2, **FEW)
    result = sm.OLS(y, sm.add_constant(X)).fit()
    yield "named columns", check_model(result, sm.add_constant(NEW_X), NEW.curved, **FEW)


@call("models")
def folds_that_cannot_predict():
    table = DATA.assign(kind=DATA.kind.mask(DATA.index == 0, "rare")).sort_values("kind")
    y = table.linear + 5 * (table.kind == "x")
    encoder = OneHotEncoder(handle_unknown="ignore")
    model = make_pipeline(make_column_transformer((encoder, ["kind"])), LinearRegression())
    for cv in [3, KFold(3)]:
        yield f"levels, {cv}", residual_gof(model, cv=cv).fit(table[["a", "kind"]], y).test()
    table = DATA.sort_values("a")
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    for cv in [3, KFold(3)]:
        model = residual_gof(tree, cv=cv).fit(table[["a"]], 9 * table.a + table.linear)
        yield f"sorted input, {cv}", model.test()
    unused = residual_gof(Ridge(), cv=[(np.arange(60), np.arange(60, 120))])
    yield from fit_and_test("given splits", unused, "linear")


@call("models")
def predictive_distributions_with_weights_and_outputs():
    def laplace(model, X):
        return [stats.laplace(column) for column in model.predict(X).T]

    model = residual_gof(LinearRegression(), cv=None, predictive=laplace)
    yield from every_use("outputs", model, ["linear", "curved"])
    model = residual_gof(linear_model.GammaRegressor(), cv=None)
    yield from fit_and_test("gamma", model, "amount", sample_weight=DATA.weight)
    model = residual_gof(PoissonRegressor(), cv=None, weights="precision")
    yield "rates", model.fit(X, DATA.exposed / DATA.weight, sample_weight=DATA.weight).test()
    model = residual_gof(LinearRegression(), cv=None, predictive=lambda model, X: 1.0)
    yield "no distribution", outcome(lambda: model.fit(X, DATA.linear).test())
    result = smf.poisson("exposed ~ a", DATA, exposure=DATA.weight).fit(disp=0)
    yield from fit_and_test("lost exposure", residual_gof(result), "exposed")
