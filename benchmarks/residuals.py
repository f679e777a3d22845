"""The level of the test on residuals, with and without refits."""

import numpy as np
from sklearn.linear_model import LinearRegression, Ridge

from skgof import EllipticalGoF, ResidualGoF

from .harness import Study, percent, rng_for
from .level import FAMILIES
from .rates import seeds

ERRORS = ["normal", "Laplace"]
DESIGNS = {
    "60 x 10, normal": lambda rng: rng.normal(size=(60, 10)),
    "300 x 60, log-normal": lambda rng: rng.lognormal(size=(300, 60)),
}
LINEAR = {"least squares": LinearRegression(), "ridge, alpha = 1": Ridge(1)}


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
    settings = [
        (design, *each) for design in DESIGNS for each in zip(LINEAR, [None, 5], strict=True)
    ]
    cells = [(*setting, family, study.trials(500)) for setting in settings for family in ERRORS]
    rates = (f"{percent(a)} ({percent(b)})" for a, b in study.run(linear_cell, cells).values())
    rows = [[*setting, *(next(rates) for _ in ERRORS)] for setting in settings]
    study.publish("level.md", "linear", ["Regressors", "Model", "cv", *ERRORS], rows)


if __name__ == "__main__":
    Study.main("residuals", __doc__, [linear])
