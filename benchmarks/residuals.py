"""The level and the power of the test on residuals."""

import itertools

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge

from skgof import EllipticalGoF, NormalGoF, ResidualGoF, cross_val_test

from . import laws
from .harness import Study, percent, rng_for
from .level import FAMILIES
from .rates import seeds

ERRORS = ["normal", "t5", "Laplace", "Kotz 2"]
DESIGNS = {
    "60 x 10, normal": lambda rng: rng.normal(size=(60, 10)),
    "300 x 60, log-normal": lambda rng: rng.lognormal(size=(300, 60)),
}
LINEAR = {"least squares": LinearRegression(), "ridge, alpha = 1": Ridge(1)}
LEARNERS = {
    "random forest": RandomForestRegressor(20, min_samples_leaf=3),
    "gradient boosting": GradientBoostingRegressor(n_estimators=40),
}


def linear_data(rng, X, errors):
    """Two correlated outputs."""
    noise = errors(rng, len(X), 2) @ [[1, 0.5], [0, 2]]
    return X, X @ rng.normal(size=(X.shape[1], 2)) + noise


def linear_cell(design, model, cv, family, trials):
    (params, errors), rejected = FAMILIES[family], []
    rng = rng_for(design, model, cv, family)
    for seed in seeds(rng, trials, trials):
        gof = EllipticalGoF(**params, n_resamples=19, random_state=seed)
        fitted = ResidualGoF(LINEAR[model], gof, cv=cv)
        fitted.fit(*linear_data(rng, DESIGNS[design](rng), errors))
        rejected.append([fitted.test(refit=refit).reject() for refit in (True, False)])
    return np.mean(rejected, axis=0).tolist()


def linear(study):
    settings = list(itertools.product(DESIGNS, LINEAR, [None, 5]))
    cells = [(*setting, family, study.trials(1000)) for setting in settings for family in ERRORS]
    rates = (f"{percent(a)} ({percent(b)})" for a, b in study.run(linear_cell, cells).values())
    rows = [[*setting, *(next(rates) for _ in ERRORS)] for setting in settings]
    study.publish("level.md", "linear", ["Regressors", "Model", "cv", *ERRORS], rows)


def curved_data(rng, n):
    X = rng.uniform(-2, 2, (n, 3))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] + rng.normal(size=n)


def learner_cell(name, is_unseen, trials):
    rng, rejected = rng_for(name, is_unseen), []
    for seed in seeds(rng, trials, trials):
        learner = LEARNERS[name].set_params(random_state=seed)
        gof = NormalGoF(n_resamples=19, random_state=seed)
        fitted = ResidualGoF(learner, gof, cv=None if is_unseen else 5).fit(*curved_data(rng, 150))
        rejected.append(fitted.test(*(curved_data(rng, 150) if is_unseen else ())).reject())
    return float(np.mean(rejected))


def learners(study):
    counts = {False: 1 if study.quick else 100, True: study.trials(1000)}
    found = study.run(learner_cell, [(name, *case) for case in counts.items() for name in LEARNERS])
    rows = [
        [name, *(percent(found[name, k, counts[k]]) for k in (True, False))] for name in LEARNERS
    ]
    study.publish("level.md", "learners", ["Learner", "Unseen rows", "Five-fold, refitted"], rows)


def checks_cell(name, trials):
    rng, rejected = rng_for("checks", name), []
    errors = laws.student(3) if name == "power" else laws.normal
    for seed in seeds(rng, trials):
        model = ResidualGoF(LinearRegression(), NormalGoF(n_resamples=199, random_state=seed))
        X, y = linear_data(rng, rng.normal(size=(200, 5)), errors)
        if name == "power":
            rejected.append(model.fit(X, y).test().reject())
        else:
            rejected.append(cross_val_test(model.set_params(cv=None), X, y).pvalue <= 0.05)
    return float(np.mean(rejected))


def checks(study):
    labels = {"folds": "`cross_val_test`, normal errors", "power": "`test()`, t3 errors"}
    found = study.run(checks_cell, [(name, study.trials(1000)) for name in labels])
    rows = [[labels[name], percent(rate)] for (name, _), rate in found.items()]
    study.publish("level.md", "checks", ["Normal null", "Rejected"], rows)


if __name__ == "__main__":
    Study.main("residuals", __doc__, [linear, learners, checks])
