"""The level and the power with weights, transformed targets, predictive laws and early stopping."""

import warnings

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.linear_model import GammaRegressor, LinearRegression, PoissonRegressor
from sklearn.multioutput import MultiOutputRegressor
from sklearn.preprocessing import PowerTransformer

from skgof import NormalGoF, ResidualGoF
from skgof._gof.estimators._interface import procedure_of

from . import laws, processes
from .harness import Study, percent, rng_for
from .rates import seeds

PAGE = "level-models.md"
SLOPES = np.array([0.3, -0.2, 0.1])
GLM = {"alpha": 0, "solver": "newton-cholesky"}
POISSON = PoissonRegressor(**GLM)


def weighted(is_precision):
    def draw(rng, signal):
        weights = rng.lognormal(size=len(signal))
        return signal + rng.normal(size=len(signal)) / weights ** (0.5 * is_precision), weights

    return draw


def counts(mean):
    return lambda rng, signal: (rng.poisson(mean * np.exp(signal)), None)


def two_counts(rng, signal):
    uniforms = stats.norm.cdf(processes.correlated(laws.normal(rng, len(signal), 2), 0.6))
    return stats.poisson.ppf(uniforms, np.outer(np.exp(signal), [3, 1])), None


def noisy(link):
    return lambda rng, signal: (link(signal + 0.3 * rng.normal(size=len(signal))), None)


class Truth:
    """A model that was fitted elsewhere, and is right."""

    def predict(self, X):
        return 3 * np.exp(X @ SLOPES)


def negative_binomial(model, X):
    return stats.nbinom(4, 4 / (4 + model.predict(X)))


def gaussian_process(noise):
    kernel = RBF(4.0, "fixed") + WhiteKernel(noise**2, "fixed")
    return GaussianProcessRegressor(kernel, optimizer=None)


LOG = TransformedTargetRegressor(func=np.log, inverse_func=np.exp)
BOX_COX = TransformedTargetRegressor(transformer=PowerTransformer("box-cox"), check_inverse=False)
BOOSTING = HistGradientBoostingRegressor(loss="poisson", max_iter=20, max_depth=2)
# By name: the model, its `predictive`, its targets and weights, and the number of trials.
CASES = {
    "precision weights": (LinearRegression(), "auto", weighted(True), 1000),
    "survey weights": (LinearRegression(), "auto", weighted(False), 1000),
    "log target": (LOG, "auto", noisy(np.exp), 1000),
    "Box-Cox target": (BOX_COX, "auto", noisy(lambda z: (3 + z) ** 2), 500),
    "Poisson, mean 0.3": (POISSON, "auto", counts(0.3), 200),
    "Poisson, mean 3": (POISSON, "auto", counts(3), 200),
    "Poisson, mean 300": (POISSON, "auto", counts(300), 200),
    "gamma": (GammaRegressor(**GLM), "auto", lambda rng, s: (rng.gamma(3, np.exp(s)), None), 500),
    "two correlated Poisson outputs": (MultiOutputRegressor(POISSON), "auto", two_counts, 500),
    "prefit, with a callable": (
        Truth(),
        negative_binomial,
        lambda rng, s: (rng.negative_binomial(4, 4 / (4 + 3 * np.exp(s))), None),
        1000,
    ),
    "Poisson boosting": (BOOSTING, "auto", counts(3), 100),
    "Gaussian process": (gaussian_process(0.3), "normal", noisy(lambda z: z), 200),
}
ALTERNATIVES = {
    "negative binomial, size 10": lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean)),
    "5% extra zeros": lambda rng, mean: rng.poisson(mean) * (rng.random(len(mean)) > 0.05),
    "binomial, probability 0.3": lambda rng, mean: rng.binomial(
        np.round(mean / 0.3).astype(int), 0.3
    ),
}
ROWS = {"in-sample": None, "five-fold": 5, "new rows": None}


def rate(*arguments, **settings):
    return float(np.mean(np.less_equal(pvalues(*arguments, **settings), 0.05)))


def pvalues(model, predictive, targets, rows, rng, trials, n_resamples=19):
    def draw():
        X = rng.normal(size=(200, 3))
        return X, *targets(rng, X @ SLOPES)

    found = []
    for seed in seeds(rng, trials, trials):
        gof, (X, y, weights) = NormalGoF(n_resamples=n_resamples, random_state=seed), draw()
        fitted = ResidualGoF(model, gof, cv=ROWS[rows], predictive=predictive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitted.fit(X, y, **({} if weights is None else {"sample_weight": weights}))
            X, y, weights = draw() if rows == "new rows" else (None, None, None)
            test = procedure_of(fitted, X, y, sample_weight=weights)
            found.append(test.pvalue(test.observed))
    return found


def level_cell(name, rows, trials):
    return rate(*CASES[name][:3], rows, rng_for(name, rows), trials)


def level(study):
    cells = [
        (k, rows, 1 if study.quick else case[-1]) for k, case in CASES.items() for rows in ROWS
    ]
    found = map(percent, study.run(level_cell, cells).values())
    rows = [[name, case[-1], *(next(found) for _ in ROWS)] for name, case in CASES.items()]
    study.publish(PAGE, "level", ["Correct model", "Trials", *ROWS], rows)


def power_cell(name, rows, trials):
    rng = rng_for(name, rows)
    if name not in ALTERNATIVES:
        return rate(
            gaussian_process(0.7 * 0.3), "normal", noisy(lambda z: z), rows, rng, trials, 39
        )

    def targets(rng, signal):
        return ALTERNATIVES[name](rng, 3 * np.exp(signal)), None

    return rate(POISSON, "auto", targets, rows, rng, trials, 199)


def power(study):
    names, kinds = [*ALTERNATIVES, "error bars 30% too narrow"], ["in-sample", "five-fold"]
    cells = [(name, rows, 1 if study.quick else 200) for rows in kinds for name in names]
    found = study.run(power_cell, cells)
    rows = [[name, *(percent(r) for cell, r in found.items() if cell[0] == name)] for name in names]
    study.publish(PAGE, "power", ["Data", *kinds], rows)


def stopping_cell(method, data, trials):
    """Both runs of a trial have the same rows."""
    rng, found = rng_for("stopping", method, data), []
    law = laws.normal if data == "normal" else laws.student(7)
    for seed in seeds(rng, trials, 100):
        X, gof = law(rng, 60, 2), NormalGoF(method=method, random_state=seed)
        early, full = (
            procedure_of(clone(gof).set_params(n_resamples=k).fit(X)) for k in ("auto", 999)
        )
        found.append(
            [*(test.pvalue(test.observed) <= 0.05 for test in (early, full)), len(early.resampled)]
        )
    return [*np.mean(found, axis=0)[:2], float(np.median(found, axis=0)[2])]


def stopping(study):
    cells = [(m, d, study.trials(2000)) for m in ("exact", "adaptive") for d in ("normal", "t7")]
    found = study.run(stopping_cell, cells)
    rows = [[*cell[:2], percent(a), percent(b), f"{c:.0f}"] for cell, (a, b, c) in found.items()]
    study.publish(PAGE, "stopping", ["Method", "Data", '`"auto"`', "999", "Median resamples"], rows)


if __name__ == "__main__":
    Study.main("models", __doc__, [stopping, power, level])
