"""That `check_model` checks the user's own model: on real designs, and with every argument."""

import time
import warnings
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.base import BaseEstimator, clone

from skgof import check_model
from skgof._models import _verify
from skgof._models.adapters import _base
from skgof._models.adapters.sklearn import _estimator
from skgof._models.adapters.statsmodels._least_squares import LeastSquaresAdapter

from . import arguments, fitted
from .designs import designs
from .harness import Study, percent, rng_for

PAGE = "adapters.md"
SEED = 2
"""Of the tables that are reported. Seed 1 served while the adapters were written."""
N_DESIGNS = 100
TARGETS_PER_DESIGN = {"linear": 10, "logistic": 10, "Poisson": 10, "mixed": 3}
SQUARE = "I(x0 ** 2)"
VERIFIERS = [
    (_base, "verified"),
    (_verify, "verified"),
    (_estimator, "_is_reproduced"),
    (LeastSquaresAdapter, "_verify_reading"),
]


def true_model(kind, design, rng):
    frame = design.frame.copy()
    signal = design.signal(rng, SQUARE)
    formula = "y ~ " + " + ".join([*design.terms, SQUARE])
    gentle = signal / max(np.abs(signal).max() / 2.5, 1.5)  # no row has an extreme mean
    if kind == "logistic":
        frame["y"] = 1.0 * (rng.random(len(frame)) < expit(gentle))
        return smf.logit(formula, frame).fit(disp=0, maxiter=100)
    if kind == "Poisson":
        frame["y"] = rng.poisson(np.exp(1 + gentle))
        return smf.glm(formula, frame, family=sm.families.Poisson()).fit()
    frame["y"] = signal + rng.normal(size=len(frame))
    if kind == "linear":
        return smf.ols(formula, frame).fit()
    frame["group"] = np.arange(len(frame)) // 6
    frame["y"] += rng.normal(size=len(frame))[frame["group"]]
    return smf.mixedlm(formula, frame, groups="group").fit()


def outcomes(kind, position, n_trials):
    """The shares of a design's true models that are rejected, and that are judged as fixed."""
    design = designs(SEED, N_DESIGNS if n_trials > 1 else 2)[position]
    rng = rng_for(kind, design.name)
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(n_trials):
            try:
                result = true_model(kind, design, rng)
            except ValueError:  # statsmodels' own fit fails
                continue
            report = check_model(result, n_resamples=99, random_state=rng)
            rows.append([report.reject(), _verify.FIXED_WARNING in report.notes])
    return np.array(rows, dtype=float).tolist()


def level(study):
    rows = []
    for kind, n_targets in TARGETS_PER_DESIGN.items():
        n_trials = 1 if study.quick else n_targets
        cells = [(kind, position, n_trials) for position in range(2 if study.quick else N_DESIGNS)]
        trials = [row for rows in study.run(outcomes, cells).values() for row in rows]
        rows.append([kind, len(trials), *map(percent, np.mean(trials, axis=0))])
    study.publish(PAGE, "real designs", ["Model", "Fits", "Rejected", "Judged as fixed"], rows)


def every_argument(study):
    cases = arguments.cases()[::40] if study.quick else arguments.cases()
    found = study.run(arguments.outcomes, cases)
    rows = []
    for name in dict.fromkeys(name for name, _ in cases):
        words = [word for (other, _), outcome in found.items() if other == name for word in outcome]
        rows.append([name, *(words.count(word) for word in arguments.OUTCOMES)])
    study.publish(PAGE, "arguments", ["Class", *map(str.capitalize, arguments.OUTCOMES)], rows)


def seconds_of_call(settings):
    """Return the CPU time of a default call, and the part of it that is spent in `VERIFIERS`."""
    spent = []

    def timed(verifier):
        def wrapper(*arguments):
            start = time.process_time()
            verdict = verifier(*arguments)
            spent.append(time.process_time() - start)
            return verdict

        return wrapper

    with ExitStack() as patches:
        for owner, name in VERIFIERS:
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        start = time.process_time()
        check_model(**settings, random_state=0)
        return time.process_time() - start, sum(spent)


def cost(study):
    rows = []
    for name, make in list((fitted.CORRECT | fitted.SLOW).items())[:: 16 if study.quick else 1]:
        with warnings.catch_warnings(action="ignore"):
            settings = make(rng_for(name))
            if isinstance(settings["model"], BaseEstimator):  # only a fitted one is compared
                settings["model"] = clone(settings["model"]).fit(settings["X"], settings["y"])
            total, in_verification = seconds_of_call(settings)
        if in_verification:
            rows.append([name, f"{total:.2f}", percent(in_verification / total)])
    study.publish(PAGE, "cost", ["Model", "Seconds", "Percent in verification"], rows)


if __name__ == "__main__":
    Study.main("adapters", __doc__, [level, every_argument, cost])
