"""What users could newly store with release 3, and what can be seen of it.

As a script, this runs against that release: ``python -m stored_3 FILE``. So it may use the public
API of release 3 only. What the earlier releases could store is in ``stored`` and ``stored_2``.
"""

import pickle
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import stored
import stored_2
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import FactorAnalysis
from sklearn.linear_model import (
    BayesianRidge,
    GammaRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    QuantileRegressor,
    Ridge,
    TweedieRegressor,
)
from sklearn.mixture import GaussianMixture
from sklearn.tree import DecisionTreeRegressor
from stored import NEW, NEW_Y, X, Y
from stored_2 import COUNTS, FEW, GROUPS, NEW_COUNTS, NEW_SIZES, QUICK, SIZES, WEIGHTS, Case

import skgof
from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticityGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    check_data,
    check_model,
    check_simulations,
    families,
    kernels,
    methods,
)

RNG = np.random.default_rng(3)
SKEWED = np.exp(X[:, :2] / 2)
NEW_SKEWED = np.exp(NEW[:, :2] / 2)
GAPPY = np.where(RNG.random(X.shape) < 0.08, np.nan, X)
NEW_GAPPY = np.where(RNG.random(X.shape) < 0.08, np.nan, NEW)
RATINGS = np.digitize(X, [-1, 0, 1])
NEW_RATINGS = np.digitize(NEW, [-1, 0, 1])
CLASSES = np.array(["low", "middle", "high"])[np.digitize(Y[:, 0], [-0.7, 0.7])]
NEW_CLASSES = np.array(["low", "middle", "high"])[np.digitize(NEW_Y[:, 0], [-0.7, 0.7])]
RETURNS = RNG.normal(size=(220, 2)) * np.exp(np.sin(np.arange(220) / 9))[:, None]
SHARES = np.exp(X) / np.exp(X).sum(axis=1, keepdims=True)
CURVED = X[:, 0] ** 2 + Y[:, 1] / 2
DRAWS = RNG.poisson(3, (39, 60))

FITTED = f"{stored_2.FITTED} resolution_ censoring_ slant_ nu_ lambdas_ classes_"
FIELDS = {
    "ModelReport": "pvalue pvalues failed details coverage notes",
    "DataReport": "findings columns result diagnosis misfit families pvalue notes",
    "Misfit": "error low high region verdict coverage standard_error_factor tolerance "
    "confidence_level notes",
}


def cases_of_rows():
    plain = (X,), (NEW,)
    skewed = (SKEWED,), (NEW_SKEWED,)
    one_column = (SKEWED[:, :1],), (NEW_SKEWED[:, :1],)
    gappy = (GAPPY,), (NEW_GAPPY,)
    floored = (X.clip(-1),), (NEW.clip(-1),)
    returns = (RETURNS[:160],), (RETURNS[160:],)
    lifetimes = stats.CensoredData.right_censored(SKEWED[:, 0].clip(None, 2), SKEWED[:, 0] > 2)
    groups = {"groups": GROUPS}
    return {
        "ellipticity": Case(EllipticityGoF(**FEW), *plain),
        "skew-normal": Case(SkewedGoF("skew-normal", **FEW), *skewed),
        "skew-t": Case(SkewedGoF(**FEW), *skewed),
        "Box-Cox": Case(SkewedGoF("box-cox", **FEW), *skewed),
        "Yeo-Johnson": Case(SkewedGoF("box-cox", **FEW), *plain),
        "imputed": Case(NormalGoF(nan_policy="impute", **FEW), *gappy),
        "imputed t": Case(StudentTGoF(nan_policy="impute", **FEW), *gappy),
        "imputed copula": Case(CopulaGoF(nan_policy="impute", **FEW), *gappy),
        "censored": Case(NormalGoF(censoring=dict.fromkeys(range(3), (-1, None)), **FEW), *floored),
        "censored, found": Case(NormalGoF(censoring="auto", **FEW), *floored),
        "censored Box-Cox": Case(
            SkewedGoF("box-cox", censoring="auto", **FEW),
            (SKEWED.clip(0.7),),
            (NEW_SKEWED.clip(0.7),),
        ),
        "lifetimes": Case(DistributionGoF(stats.expon(), **FEW), (lifetimes,), one_column[1]),
        "volatility": Case(NormalGoF(dependence="volatility", **FEW), *returns),
        "copula of returns": Case(CopulaGoF(dependence="volatility", **FEW), *returns),
        "ratings": Case(CopulaGoF("t", nu=5, **FEW), (RATINGS,), (NEW_RATINGS,)),
        "copula of groups": Case(CopulaGoF(dependence="groups", **FEW), *plain, groups, groups),
        "scores of a family": Case(
            DistributionGoF(stats.norm, method="omnibus", **FEW), *one_column
        ),
        "scores of a mixture": Case(
            DistributionGoF(GaussianMixture(2), method="exact", **FEW), *skewed
        ),
        "factors": Case(DistributionGoF(FactorAnalysis(1), **FEW), *plain),
    }


def cases_of_errors():
    def model(learner, gof=None, cv=None, **settings):
        return ResidualGoF(learner, gof or NormalGoF(**FEW), cv=cv, **settings)

    one = (X, Y[:, 0]), (NEW, NEW_Y[:, 0])
    counts = (X, COUNTS), (NEW, NEW_COUNTS)
    sizes = (X, SIZES), (NEW, NEW_SIZES)
    weights = {"sample_weight": WEIGHTS}
    logged = TransformedTargetRegressor(Ridge(), func=np.log, inverse_func=np.exp)
    tree = DecisionTreeRegressor(max_depth=2, random_state=0)
    cases = {
        "all checks": Case(model(LinearRegression(), checks="all"), (X, Y), (NEW, NEW_Y)),
        "some checks": Case(model(PoissonRegressor(), checks=["zeros", "dispersion"]), *counts),
        "weighted checks": Case(model(Ridge(), checks="all"), *one, weights, weights),
        "checks of a tree": Case(model(tree, cv=2, checks="all"), *one),
        "checks of logs": Case(model(logged, checks="all"), *sizes),
        "gamma": Case(model(GammaRegressor()), *sizes),
        "Tweedie": Case(model(TweedieRegressor(power=1.5)), *counts),
        "own spread": Case(model(BayesianRidge(), predictive="normal"), *one),
        "callable": Case(model(PoissonRegressor(), predictive=stored_2.negative_binomial), *counts),
        "two classes": Case(
            model(LogisticRegression()), (X, CLASSES == "low"), (NEW, NEW_CLASSES == "low")
        ),
        "three classes": Case(model(LogisticRegression()), (X, CLASSES), (NEW, NEW_CLASSES)),
        "skewed errors": Case(model(Ridge(), SkewedGoF("skew-normal", **FEW)), *sizes),
        "elliptical errors": Case(model(Ridge(), EllipticityGoF(**FEW)), (X, Y), (NEW, NEW_Y)),
    }
    if find_spec("statsmodels"):
        from statsmodels.regression.linear_model import OLS

        cases["statsmodels"] = Case(model(OLS(Y[::-1, 0], X[::-1] + 0.1).fit()), *one)
    if find_spec("lightgbm"):
        from lightgbm import LGBMRegressor

        booster = LGBMRegressor(objective="poisson", n_estimators=2, verbose=-1, n_jobs=1)
        cases["LightGBM"] = Case(model(booster, cv=2), *counts)
    return cases


def estimators():
    """By name, a `Case`."""
    return cases_of_rows() | cases_of_errors()


def results_of_other_libraries():
    """By name, fitted models of statsmodels and arch."""
    results = {}
    if find_spec("statsmodels"):
        import statsmodels.api as sm

        design = sm.add_constant(X[:, :2])
        series = stored_2.SERIES
        results |= {
            "WLS": sm.WLS(CURVED, design, WEIGHTS).fit(),
            "GLM": sm.GLM(COUNTS, design, sm.families.Poisson(), exposure=WEIGHTS).fit(),
            "Logit": sm.Logit(CLASSES == "low", design).fit(disp=0),
            "MNLogit": sm.MNLogit(RATINGS[:, 2], design).fit(disp=0),
            "negative binomial": sm.NegativeBinomial(3 * COUNTS, design).fit(disp=0),
            "zero-inflated": sm.ZeroInflatedPoisson(COUNTS * (WEIGHTS > 2), design).fit(disp=0),
            "QuantReg": sm.QuantReg(Y[:, 0], design).fit(),
            "MixedLM": sm.MixedLM(Y[:, 0] + 2 * NEW[GROUPS, 0], design, GROUPS).fit(),
            "ARIMA": sm.tsa.ARIMA(series[:, 0], order=(1, 0, 0)).fit(),
            "VAR": sm.tsa.VAR(series[:, :2]).fit(1),
        }
    if find_spec("arch"):
        from arch import arch_model

        results["arch"] = arch_model(RETURNS[:, 0]).fit(disp="off")
    return results


def model_reports():
    line = LinearRegression()
    fitted = Ridge().fit(X, Y[:, 0])
    tree = DecisionTreeRegressor(max_depth=2, random_state=0)
    reports = {
        "a missed curve": check_model(line, X, CURVED, **QUICK),
        "outputs and outliers": check_model(line, X, stored_2.FAR[:, 1:] + Y, **QUICK),
        "groups": check_model(line, X, Y[:, 0], groups=GROUPS, **QUICK),
        "unseen rows": check_model(fitted, NEW, NEW_Y[:, 0] + 2, cv="prefit", **QUICK),
        "a tree": check_model(tree, X, CURVED, cv=2, **FEW),
        "counts": check_model(PoissonRegressor(), X, 3 * COUNTS, **QUICK),
        "classes": check_model(LogisticRegression(), X, CLASSES, **FEW),
        "quantiles": check_model(QuantileRegressor(alpha=0), X, CURVED, **FEW),
        "simulations": check_simulations(COUNTS, DRAWS, X, random_state=0),
    }
    for name, result in results_of_other_libraries().items():
        reports[name] = check_model(result, **FEW)
    if find_spec("pandas"):
        table = stored_2.frames()["zoned time"].fillna(0)
        reports["a frame"] = check_model(line, table[["a", "b"]], table["c"], **QUICK)
    return {f"check of {name}": report for name, report in reports.items()}


def data_reports():
    trending = X[:, :2] + np.arange(60)[:, None] / 3
    awkward = np.c_[np.arange(60), GAPPY[:, :2], np.ones(60)]
    reports = {
        "skewed rows": check_data(SKEWED**3, **QUICK),
        "a trend": check_data(trending, **FEW),
        "awkward columns": check_data(awkward, **FEW),
        "ratings": check_data(RATINGS, **FEW),
        "a wide table": check_data(stored_2.WIDE, **FEW),
    }
    if find_spec("pandas"):
        table = stored_2.frames()["zoned time"].assign(name=CLASSES)
        reports["a frame"] = check_data(table, **FEW)
    return {f"report of {name}": report for name, report in reports.items()}


def answers():
    """By name: reports, results, diagnoses, misfits, tables and settings."""

    def normal(rows, **settings):
        return NormalGoF(**QUICK, **settings).fit(rows)

    errors = ResidualGoF(LinearRegression(), NormalGoF(**QUICK), checks="all").fit(X, CURVED)
    halves = np.arange(60) % 2
    with_lambda = ResidualGoF(
        Ridge(), NormalGoF(**FEW), cv=None, predictive=lambda model, X: stats.norm(model.predict(X))
    )
    others = {
        "result of checks": errors.test(),
        "result of imputed rows": normal(GAPPY, nan_policy="impute").test(),
        "limit of the exact test": normal(X, null="asymptotic").test(),
        "limit of Mardia's test": normal(X, method="mardia", null="asymptotic").test(),
        "diagnosis of logs": normal(SKEWED**3).diagnose(),
        "diagnosis of shares": normal(SHARES.round(3)).diagnose(),
        "diagnosis of checks": errors.diagnose(),
        "diagnosis of ellipticity": EllipticityGoF(**QUICK).fit(SKEWED**3).diagnose(),
        "misfit of rows": normal(SKEWED).misfit(),
        "misfit of errors": errors.misfit(),
        "all families": skgof.compare_families(SKEWED[:, :1], "all", n_resamples=1, random_state=0),
        "copula families": skgof.compare_families(RATINGS, gof=CopulaGoF(**FEW)),
        "skewed groups": skgof.check_groups(NormalGoF(**QUICK), SKEWED**3, halves),
        "folds with a lambda": skgof.cross_val_test(with_lambda, X, Y[:, 0], cv=2),
        "settings": [
            *(families.Kotz(2, 0.7), families.Stable(1.5), kernels.GeneralizedLaplace(2)),
            *(methods.Omnibus(), methods.Adaptive(), methods.Exact(kernels.Stable(1))),
        ],
    }
    return model_reports() | data_reports() | others


def numbers_of_transformer(transformer):
    """What a diagnosis's transformer makes of rows that lie in the range of every transform."""
    if transformer is None:
        return None
    rows = 1 + SHARES[:5, : len(transformer.get_feature_names_out()) + bool(transformer.shares)]
    transformed = transformer.transform(rows)
    return stored.fields([transformed, transformer.inverse_transform(transformed)])


def numbers_of_diagnosis(diagnosis):
    """Of a diagnosis that is computed afresh, whose wording and choice of cause may change."""
    names = "components column_pvalues outliers distances"
    return {name: stored.fields(getattr(diagnosis, name)) for name in names.split()}


def fields(item):
    """All that can be seen of a stored answer, with its wording."""
    kind = type(item).__name__
    if kind in FIELDS:
        seen = {name: fields(getattr(item, name)) for name in FIELDS[kind].split()}
        seen["keys of to_dict"] = dict.fromkeys(item.to_dict())
    else:
        seen = stored.fields(item)
    for name in stored_2.MORE_FIELDS.get(kind, "").split():
        seen[name] = stored.fields(getattr(item, name))
    if kind == "DataReport":
        seen["estimator"] = attributes(item.estimator)
        seen["call"] = item.to_dict()["call"]
    if kind == "Diagnosis":
        seen["advice"] = item.cause and item.advice
        seen["transformer"] = numbers_of_transformer(item.transformer)
    if kind == "GoFTable":
        best = next(iter(item))
        seen["diagnosis"] = numbers_of_diagnosis(item.diagnose(best))
    return seen


def attributes(estimator):
    """A fitted estimator's settings and fitted attributes."""
    names = [name for name in FITTED.split() if hasattr(estimator, name)]
    seen = {name: stored.fields(getattr(estimator, name)) for name in names}
    if hasattr(estimator, "gof_"):
        seen["gof_"] = attributes(estimator.gof_)
    return seen | {"settings": stored.fields(estimator)}


def behaviour(estimator, case):
    """Its attributes, and the numbers that its methods give on its own rows and on new ones."""
    seen = attributes(estimator)
    seen["test"] = stored_2.numbers_of_result(estimator.test())
    new_result = estimator.test(*case.new, **case.new_keywords or {})
    seen["new rows"] = stored_2.numbers_of_result(new_result)
    seen["diagnosis"] = numbers_of_diagnosis(estimator.diagnose())
    if hasattr(estimator, "sample"):
        seen["sample"] = estimator.sample(3, random_state=0).tolist()
    for name in ("transform", "score_samples", "predict", "predict_proba"):
        if hasattr(estimator, name):
            seen[name] = getattr(estimator, name)(case.new[0]).tolist()
    return seen


def store(path):
    """Write each object's pickle beside what was seen of it."""
    kept = {"answers": {}, "unfitted": {}, "fitted": {}}
    for name, item in answers().items():
        kept["answers"][name] = pickle.dumps(item), fields(item), stored_2.stored_texts(item)
    for name, case in estimators().items():
        unfitted = pickle.dumps(case.estimator)
        fitted = case.fit(case.estimator)
        kept["unfitted"][name] = unfitted, attributes(fitted)
        seen = behaviour(fitted, case)  # before the pickle, which then holds all that use leaves
        kept["fitted"][name] = pickle.dumps(fitted), seen
    path.write_bytes(pickle.dumps((skgof.__file__, kept)))


if __name__ == "__main__":
    import stored_3  # so that pickles name this module, and not __main__

    warnings.simplefilter("ignore")
    stored_3.store(Path(sys.argv[1]))
