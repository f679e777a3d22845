"""What users could store with a release, and what can be seen of it.

As a script, this runs against that release: ``python -m stored FILE``. So it may use the public
API of release 1 only.
"""

import pickle
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skgof
from skgof import families, kernels, methods
from skgof.power import PowerEstimate

QUICK = {"n_resamples": 39, "random_state": 0}
RNG = np.random.default_rng(0)
X, NEW = RNG.standard_t(7, (2, 60, 3))
Y, NEW_Y = (rows[:, :2] + RNG.normal(size=(60, 2)) for rows in (X, NEW))
LARGE = RNG.normal(size=(3000, 2))
FIELDS = {
    "GoFResult": "statistic pvalue null_distribution null n_resamples n_samples n_features "
    "n_dropped effect_size hypothesis method details notes",
    "Diagnosis": "cause components column_pvalues outliers outlier_labels hypothesis notes columns",
    "GoFTable": "pvalue adjusted_pvalues scores",
    "Component": "share pvalue",
    "PowerEstimate": "power standard_error",
}
FITTED = (
    "location_ scatter_ covariance_ family_ n_features_in_ feature_names_in_ residuals_ "
    "residual_rows_"
)


class Ball(families.Family):
    def __init__(self, m=1):
        self.m = m

    def squared_radius(self, n_features):
        return stats.beta(n_features / 2, self.m)


def sampler(rng, n_samples):
    return rng.normal(size=(n_samples, 3))


def estimators():
    """By name: an estimator, the arguments of its fit, and new rows."""
    every_method = [
        *("mean", "max", "adaptive", "hz", "energy", "mardia"),
        methods.BHEP(2),
        methods.Smooth(4),
        methods.Exact(kernels.Stable(1)),
        methods.MonteCarlo(2, kernel=kernels.GeneralizedLaplace(1)),
    ]
    of_rows = {
        "t": skgof.EllipticalGoF("t", nu=5, **QUICK),
        "t, nu estimated": skgof.StudentTGoF(**QUICK),
        "Laplace": skgof.LaplaceGoF(method=methods.FragiadakisMeintanis(), **QUICK),
        "Kotz": skgof.KotzGoF(2, **QUICK),
        "stable": skgof.EllipticalGoF(families.Stable(1.5), **QUICK),
        "own family": skgof.EllipticalGoF(Ball(2), **QUICK),
        "known": skgof.NormalGoF(location=0, scatter=np.eye(3), **QUICK),
        "generator": skgof.NormalGoF(
            method="mean", n_resamples=39, random_state=np.random.default_rng(1)
        ),
        **{f"method {m}": skgof.NormalGoF(method=m, **QUICK) for m in every_method},
        "sampler": skgof.DistributionGoF(sampler, **QUICK),
        "frozen law": skgof.DistributionGoF(stats.multivariate_normal([0, 0, 0]), **QUICK),
        "mixture": skgof.DistributionGoF(GaussianMixture(1), n_resamples=3, random_state=0),
        "pipeline": make_pipeline(StandardScaler(), skgof.NormalGoF(**QUICK)),
        "search": GridSearchCV(skgof.StudentTGoF(**QUICK), {"nu": [5, 12]}, cv=2),
        "scored search": GridSearchCV(
            skgof.StudentTGoF(**QUICK), {"nu": [5]}, cv=2, scoring=skgof.gof_scorer, refit="pvalue"
        ),
    }
    gof = skgof.NormalGoF(**QUICK)
    of_errors = {
        "least squares": skgof.ResidualGoF(LinearRegression(), gof),
        "in-sample": skgof.ResidualGoF(Ridge(), gof, cv=None),
        "forward": skgof.ResidualGoF(Ridge(), gof, cv=TimeSeriesSplit(2)),
        "prefit": skgof.ResidualGoF(Ridge().fit(LARGE[:, [0, 1, 0]], LARGE), gof, cv="prefit"),
        "tree": skgof.ResidualGoF(DecisionTreeRegressor(max_depth=1, random_state=0), gof, cv=None),
        "residual pipeline": make_pipeline(StandardScaler(), skgof.ResidualGoF(Ridge(), gof)),
    }
    found = {name: (each, (X,), (NEW,)) for name, each in of_rows.items()}
    found |= {name: (each, (X, Y), (NEW, NEW_Y)) for name, each in of_errors.items()}
    found["one output"] = clone(of_errors["least squares"]), (X, Y[:, 0]), (NEW, NEW_Y[:, 0])
    found["SciPy family"] = skgof.DistributionGoF(stats.norm, **QUICK), (X[:, :1],), (NEW[:, :1],)
    if hasattr(stats, "Normal"):
        law = stats.Normal(mu=0.1, sigma=1.5)
        found["new law"] = skgof.DistributionGoF(law, **QUICK), (X[:, :1],), (NEW[:, :1],)
    if find_spec("pandas"):
        import pandas as pd

        old, new = (pd.DataFrame(rows, list(range(60, 120)), list("abc")) for rows in (X, NEW))
        old = old.mask(old > 3)
        found["frame"] = skgof.NormalGoF(nan_policy="omit", **QUICK), (old,), (new,)
    return found


def answers():
    """By name: results, tables, diagnoses and settings."""
    gof, groups = skgof.NormalGoF(**QUICK), np.arange(60) % 2
    limits = {
        name: skgof.NormalGoF(method=name, null="asymptotic").fit(X).test()
        for name in ("exact", "hz", "mardia", "smooth")
    }
    return {
        "result": gof.fit(X).test(),
        "result of many rows": clone(gof).set_params(method="adaptive").fit(LARGE).test(),
        "result of a law": skgof.DistributionGoF(sampler, **QUICK).fit(X).test(),
        **{f"limit of {name}": result for name, result in limits.items()},
        "diagnosis": gof.fit(np.exp(X)).diagnose(),
        "groups": skgof.check_groups(gof, X, groups),
        "folds": skgof.cross_val_test(gof, X, cv=GroupKFold(2), groups=groups),
        "families": skgof.compare_families(X, ["normal", families.StudentT(5)], **QUICK),
        "power": PowerEstimate(0.5, 0.1),
        "settings": [families.GeneralizedLaplace(2), methods.Wasserstein(1), kernels.Gaussian(2)],
    }


def fields(item):
    """An object's public fields, as plain values."""
    kind = type(item).__name__
    if kind in FIELDS:
        found = {name: fields(getattr(item, name)) for name in FIELDS[kind].split()}
        if kind == "GoFResult":
            found |= {"critical value": item.critical_value(0.1), "rejects": item.reject(0.1)}
        if kind == "GoFTable":
            found |= {"labels": list(item), "rows": fields(dict(item))}
        return found
    if isinstance(item, dict):
        return {key: fields(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [fields(value) for value in item]
    if isinstance(item, np.ndarray):
        return item.tolist()
    if hasattr(item, "get_params") and not isinstance(item, type):
        return {"class": kind, **fields(item.get_params(deep=False))}
    return item if isinstance(item, str | int | float | None) else kind


def behaviour(estimator, new):
    """A fitted estimator's fields, and the statistics that its methods give."""
    found = {"settings": fields(estimator), "score": estimator.score(*new)}
    found["scorer"] = skgof.gof_scorer(estimator, *new)["statistic"]
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    last = getattr(last, "best_estimator_", last)
    found |= {name: fields(getattr(last, name)) for name in FITTED.split() if hasattr(last, name)}
    result = last.test()
    found |= {"test": result.statistic, "rows": result.n_samples, "dropped": result.n_dropped}
    if last.__class__.__name__ != "DistributionGoF":  # whose resamples are drawn another way now
        found["null"] = result.null_distribution.tolist()
        found["shares"] = [part.share for part in last.diagnose().components.values()]
    for name in ("transform", "mahalanobis", "predict"):
        if hasattr(last, name):
            found[name] = getattr(last, name)(new[0]).tolist()
    return found


def store(path):
    """Write each object's pickle beside what was seen of it."""
    kept = {name: (pickle.dumps(item), fields(item)) for name, item in answers().items()}
    for name, (estimator, old, new) in estimators().items():
        unfitted = pickle.dumps(estimator)
        seen = behaviour(estimator.fit(*old), new)
        kept[f"unfitted {name}"] = unfitted, seen
        kept[f"fitted {name}"] = pickle.dumps(estimator), seen
    path.write_bytes(pickle.dumps((skgof.__file__, kept)))


if __name__ == "__main__":
    import stored  # so that pickles name this module, and not __main__

    warnings.simplefilter("ignore")
    stored.store(Path(sys.argv[1]))
