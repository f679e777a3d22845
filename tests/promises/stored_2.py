"""What users could store with release 2, and what can be seen of it.

As a script, this runs against that release: ``python -m stored_2 FILE``. So it may use the public
API of release 2 only. It adds to the objects of release 1, which are in ``stored``.
"""

import pickle
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stored
from scipy import stats
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    BayesianRidge,
    GammaRegressor,
    LinearRegression,
    PoissonRegressor,
    Ridge,
)
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import PowerTransformer, StandardScaler
from stored import NEW, NEW_Y, X, Y

import skgof
from skgof import CopulaGoF, DistributionGoF, NormalGoF, ResidualGoF, methods

QUICK = {"n_resamples": 19, "random_state": 0}
FEW = {"n_resamples": 4, "random_state": 0}
"""For the tests that refit a model in each resample."""

RNG = np.random.default_rng(2)
GROUPS = np.arange(60) // 4
WEIGHTS, NEW_WEIGHTS = RNG.integers(1, 9, (2, 60)).astype(float)
COUNTS, NEW_COUNTS = (RNG.poisson(np.exp(1 + rows[:, 0] / 3)) for rows in (X, NEW))
SIZES, NEW_SIZES = (RNG.gamma(6, np.exp(rows[:, 0] / 3)) for rows in (X, NEW))
SERIES, NEW_SERIES = (rows + 0.7 * np.roll(rows, 1, axis=0) for rows in (X, NEW))
WIDE = RNG.normal(size=(12, 20))
FAR = np.vstack([X[:-1], [25, -25, 25]])

FITTED = f"{stored.FITTED} tested_residuals_ correlation_"
MORE_FIELDS = {
    "Diagnosis": "causes details distances outlier_pvalues",
    "GoFTable": "log_likelihoods shapes failures",
}


class Case(NamedTuple):
    """An estimator, the arguments of its fit, and those of its test of new rows."""

    estimator: object
    old: tuple
    new: tuple
    old_keywords: dict | None = None
    new_keywords: dict | None = None

    def fit(self, estimator):
        return estimator.fit(*self.old, **self.old_keywords or {})


def negative_binomial(model, X):
    return stats.nbinom(20, 20 / (20 + model.predict(X)))


def frames():
    """By the kind of their index: frames with an outlier and a missing value."""
    if not find_spec("pandas"):
        return {}
    import pandas as pd

    indexes = {
        "range": pd.RangeIndex(100, 220, 2),
        "text": pd.Index([f"row {i}" for i in range(60)], name="name"),
        "zoned time": pd.date_range("2021-03-01", periods=60, tz="Europe/Oslo", name="day"),
        "levels": pd.MultiIndex.from_product([list("uvwxyz"), range(10)], names=["site", "visit"]),
    }
    values = FAR.copy()
    values[3, 1] = np.nan
    return {kind: pd.DataFrame(values, index, list("abc")) for kind, index in indexes.items()}


def cases_of_rows():
    groups, rounded = {"groups": GROUPS}, ((X.round(),), (NEW.round(),))
    names = {"groups": [f"school {label}" for label in GROUPS]}
    mixture = FrozenEstimator(GaussianMixture(2, random_state=0).fit(stored.LARGE[:200, [0, 1]]))
    every_method = methods.Omnibus(), methods.Royston(), methods.DoornikHansen()
    return {
        **{f"method {m}": Case(NormalGoF(method=m, **QUICK), (X,), (NEW,)) for m in every_method},
        "serial": Case(NormalGoF(dependence="serial", **QUICK), (SERIES,), (NEW_SERIES,)),
        "independent": Case(NormalGoF(dependence="independent", **QUICK), (SERIES,), (NEW,)),
        "groups": Case(NormalGoF(dependence="groups", **QUICK), (X,), (NEW,), names, groups),
        "rounded": Case(NormalGoF(resolution=1, **QUICK), *rounded),
        "rounded, found": Case(NormalGoF(resolution="auto", **QUICK), *rounded),
        "rounded groups": Case(
            NormalGoF(dependence="groups", resolution=1, **QUICK), *rounded, groups, groups
        ),
        "wide": Case(NormalGoF(method="omnibus", **QUICK), (WIDE,), (WIDE,)),  # it refuses new rows
        "early stop": Case(NormalGoF(n_resamples="auto", random_state=0), (X,), (NEW,)),
        "copula": Case(CopulaGoF(**QUICK), (X,), (NEW,)),
        "t copula": Case(CopulaGoF("t", **FEW), (X,), (NEW,)),
        "tied copula": Case(CopulaGoF(**FEW), *rounded),
        "serial copula": Case(CopulaGoF(dependence="serial", **FEW), (SERIES,), (NEW_SERIES,)),
        "frozen mixture": Case(DistributionGoF(mixture, **QUICK), (X[:, :2],), (NEW[:, :2],)),
        "discrete family": Case(
            DistributionGoF(stats.poisson, **FEW), (COUNTS[:, None],), (NEW_COUNTS[:, None],)
        ),
    }


def cases_of_errors():
    def model(regressor, gof=None, cv=2, **settings):
        return ResidualGoF(regressor, gof or NormalGoF(**FEW), cv=cv, **settings)

    plain, counts = ((X, Y), (NEW, NEW_Y)), ((X, COUNTS), (NEW, NEW_COUNTS))
    sizes, one = ((X, SIZES), (NEW, NEW_SIZES)), ((X, Y[:, 0]), (NEW, NEW_Y[:, 0]))
    weights = {"sample_weight": WEIGHTS}, {"sample_weight": NEW_WEIGHTS}
    rates = (X, COUNTS / WEIGHTS), (NEW, NEW_COUNTS / NEW_WEIGHTS)
    groups, line = {"groups": GROUPS}, LinearRegression()
    logged = TransformedTargetRegressor(line, func=np.log, inverse_func=np.exp)
    learned = TransformedTargetRegressor(line, transformer=PowerTransformer("box-cox"))
    fitted = PoissonRegressor().fit(X[::-1] + 0.1, COUNTS[::-1])
    return {
        "Poisson": Case(model(PoissonRegressor()), *counts),
        "exposures": Case(model(PoissonRegressor(), weights="precision"), *rates, *weights),
        "prefit Poisson": Case(model(fitted, cv="prefit"), *counts),
        "gamma": Case(model(GammaRegressor()), *sizes),
        "own spread": Case(model(BayesianRidge(), predictive="normal"), *one),
        "callable": Case(model(PoissonRegressor(), predictive=negative_binomial), *counts),
        "additive counts": Case(model(fitted, cv="prefit", predictive=None), *counts),
        "precisions": Case(model(line, weights="precision"), *plain, *weights),
        "importances": Case(model(Ridge(), weights="importance"), *plain, *weights),
        "zero weights": Case(model(line), *plain, {"sample_weight": WEIGHTS - 1}, weights[1]),
        "fixed transform": Case(model(logged), *sizes),
        "learned transform": Case(model(learned), *sizes),
        "frozen regressor": Case(model(FrozenEstimator(Ridge().fit(X + 0.1, Y))), *plain),
        "serial errors": Case(model(line, NormalGoF(dependence="serial", **FEW)), *plain),
        "grouped errors": Case(
            model(line, NormalGoF(dependence="groups", **FEW)), *plain, groups, groups
        ),
        "rounded targets": Case(
            model(line, NormalGoF(resolution=1, **FEW)), (X, Y.round()), (NEW, NEW_Y.round())
        ),
    }


def estimators():
    """By name, a `Case`."""
    found = {name: Case(*case) for name, case in stored.estimators().items()}
    found |= cases_of_rows() | cases_of_errors()
    for kind, frame in frames().items():
        gof, new = NormalGoF(nan_policy="omit", **QUICK), frame.dropna() / 2
        found[f"{kind} index"] = Case(gof, (frame,), (new,))
        found[f"errors with a {kind} index"] = Case(
            ResidualGoF(LinearRegression(), clone(gof), cv=None),
            *((rows[["a"]], rows[["b", "c"]]) for rows in (frame, new)),
        )
    return found


def answers():
    """By name: results, tables, diagnoses and settings."""
    gof, halves = NormalGoF(n_resamples=39, random_state=0, nan_policy="omit"), np.arange(60) % 2
    errors, counts = (
        ResidualGoF(regressor, NormalGoF(**QUICK), cv=None)
        for regressor in (LinearRegression(), PoissonRegressor())
    )
    bent, labels = X[:, 0] ** 2 + Y[:, 0] / 9, np.where(np.arange(60) < 2, "few", halves)
    found = stored.answers() | {
        "result of the omnibus": NormalGoF(method="omnibus", **QUICK).fit(FAR).test(),
        "result of new rows": clone(gof).fit(X).test(NEW + 1),
        "result with a note": clone(gof).fit(np.vstack([X, X])).test(),
        "result of a series": NormalGoF(dependence="serial", **QUICK).fit(SERIES).test(),
        "result of counts": counts.fit(X, COUNTS).test(),
        "diagnosis of a good fit": clone(gof).fit(stored.LARGE[:60]).diagnose(),
        "diagnosis of clusters": clone(gof).fit(X + 12 * halves[:, None]).diagnose(),
        "diagnosis of a copula": CopulaGoF(**QUICK).fit(np.c_[X[:, 0], bent]).diagnose(),
        "diagnosis of errors": errors.fit(X, bent).diagnose(),
        "diagnosis of counts": counts.fit(X, 5 * COUNTS).diagnose(),
        "groups with a failure": skgof.check_groups(gof, FAR, labels),
        "groups in a pipeline": skgof.check_groups(make_pipeline(StandardScaler(), gof), X, halves),
        "folds that drift": skgof.cross_val_test(gof, X + 3 * (GROUPS[:, None] > 7), cv=2),
        "folds of errors": skgof.cross_val_test(errors, X, Y, cv=2, sample_weight=WEIGHTS),
        "families of errors": skgof.compare_families(X, ["normal", "laplace"], gof=errors, y=Y),
        "families with a shape": skgof.compare_families(X, ["normal", "t"], **FEW),
    }
    for kind, frame in frames().items():
        found[f"diagnosis with a {kind} index"] = clone(gof).fit(frame).diagnose()
        found[f"groups with a {kind} index"] = skgof.check_groups(gof, frame, halves)
    return found


def numbers_of_result(result):
    """Of a result that is computed afresh, whose wording may change."""
    names = "statistic pvalue n_resamples n_samples n_features n_dropped effect_size details"
    found = {name: stored.fields(getattr(result, name)) for name in names.split()}
    return found | {"null": stored.fields(result.null_distribution)}


def numbers_of_diagnosis(diagnosis):
    """Of a diagnosis that is computed afresh, whose wording and choice of cause may change."""
    names = "components outliers distances"
    found = {name: stored.fields(getattr(diagnosis, name)) for name in names.split()}
    # Release 2 had a floor a little too high for a column's p-value.
    floor = 1.1 * diagnosis._floor
    found["columns"] = [max(pvalue, floor) for pvalue in diagnosis.column_pvalues.values()]
    return found | {"rejects": diagnosis.cause is not None, "labels": outlier_labels(diagnosis)}


def outlier_labels(diagnosis):
    """As text, which shows a label's type and its time zone."""
    return diagnosis.outlier_labels and [repr(label) for label in diagnosis.outlier_labels]


def fields(item):
    """All that can be seen of a stored answer, with its wording."""
    found, kind = stored.fields(item), type(item).__name__
    for name in MORE_FIELDS.get(kind, "").split():
        found[name] = stored.fields(getattr(item, name))
    if kind == "Diagnosis":
        found |= {"labels": outlier_labels(item), "advice": item.cause and item.advice}
    if kind == "GoFTable":
        found["diagnoses"] = {label: numbers_of_diagnosis(item.diagnose(label)) for label in item}
    return found


def printed(item):
    return " ".join(repr(item).split())


def texts_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [text for each in value for text in texts_in(each)]
    return [" ".join(value.split())] if isinstance(value, str) else []


def stored_texts(item):
    """The text that an answer both holds and prints. Some of it is in no public field."""
    return [text for text in texts_in(getattr(item, "__dict__", {})) if text in printed(item)]


def final_step(estimator):
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    return getattr(last, "best_estimator_", last)


def attributes(estimator):
    """A fitted estimator's settings and fitted attributes."""
    last = final_step(estimator)
    names = [name for name in FITTED.split() if hasattr(last, name)]
    found = {name: stored.fields(getattr(last, name)) for name in names}
    if hasattr(last, "gof_"):
        found["gof_"] = attributes(last.gof_)
    return found | {"settings": stored.fields(estimator)}


def behaviour(estimator, case):
    """Its attributes, and the numbers that its methods give on its own rows and on new ones."""
    last = final_step(estimator)
    found = attributes(estimator) | {"test": numbers_of_result(last.test())}
    found["new rows"] = numbers_of_result(last.test(*case.new, **case.new_keywords or {}))
    if hasattr(last, "diagnose"):
        found["diagnosis"] = numbers_of_diagnosis(last.diagnose())
    if hasattr(last, "sample"):
        found["sample"] = np.asarray(last.sample(3, random_state=0)).tolist()
    for name in ("transform", "mahalanobis", "predict"):
        if hasattr(last, name):
            found[name] = np.asarray(getattr(last, name)(case.new[0])).tolist()
    return found


def store(path):
    """Write each object's pickle beside what was seen of it."""
    kept = {"answers": {}, "unfitted": {}, "fitted": {}}
    for name, item in answers().items():
        kept["answers"][name] = pickle.dumps(item), fields(item), stored_texts(item)
    for name, case in estimators().items():
        unfitted, fitted = pickle.dumps(case.estimator), case.fit(case.estimator)
        kept["unfitted"][name] = unfitted, attributes(fitted)
        kept["fitted"][name] = pickle.dumps(fitted), behaviour(fitted, case)
    path.write_bytes(pickle.dumps((skgof.__file__, kept)))


if __name__ == "__main__":
    import stored_2  # so that pickles name this module, and not __main__

    warnings.simplefilter("ignore")
    stored_2.store(Path(sys.argv[1]))
