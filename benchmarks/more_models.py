"""Level and power for ordered classes, and for hurdle, truncated and generalised Poisson counts.

Inputs are real and standardised. Targets are drawn here, with none of skgof's samplers.
"""

import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import logit
from scipy.stats import rankdata
from statsmodels.miscmodels.ordinal_model import OrderedModel

from skgof import check_model
from skgof._models._verify import FIXED_WARNING

from .designs import designs
from .harness import Study, percent, rng_for

PAGE = "more-models.md"
SEED = 2
N_DESIGNS = 50
N_TRUE = 79
N_FAULTY = 40
THRESHOLDS = np.array([-1.5, 0, 1.5])
SIZE = 3
"""Of a negative binomial."""
OFFSPRING = 0.3
"""Each event of a generalised Poisson count sets off so many others, on average."""

KINDS = {
    "ordered logit": (OrderedModel, {"distr": "logit"}, "proportional odds"),
    "ordered probit": (OrderedModel, {"distr": "probit"}, "proportional odds"),
    "Poisson hurdle": (sm.HurdleCountModel, {}, "dispersion"),
    "negative binomial hurdle": (sm.HurdleCountModel, {"dist": "negbin"}, "missed signal"),
    "truncated Poisson": (sm.TruncatedLFPoisson, {}, "dispersion"),
    "truncated negative binomial": (sm.TruncatedLFNegativeBinomialP, {}, "missed signal"),
    "generalised Poisson": (sm.GeneralizedPoisson, {}, "zeros"),
    "zero-inflated generalised Poisson": (
        sm.ZeroInflatedGeneralizedPoisson,
        {"p": 1},
        "missed signal",
    ),
}
"""Each one's class, its arguments, and the check that should find its fault."""


def branching(means, rng):
    """Generalised Poisson counts, as the total of a branching process."""
    generation = rng.poisson(means * (1 - OFFSPRING))
    total = generation
    while generation.any():
        generation = rng.poisson(OFFSPRING * generation)
        total = total + generation
    return total


def positive_counts(means, is_spread, rng):
    counts = np.zeros(len(means))
    while (is_zero := counts == 0).any():
        factors = rng.gamma(SIZE, 1 / SIZE, is_zero.sum()) if is_spread else 1
        counts[is_zero] = rng.poisson(means[is_zero] * factors)
    return counts


def bend_in(x):
    """A V in the ranks. One in the values of a skewed input would be nearly a line."""
    bend = np.abs(rankdata(x) - (len(x) + 1) / 2)
    return 0.5 * (bend - bend.mean()) / bend.std()


def sample(kind, signal, x, has_fault, rng):
    """Return targets. ``x`` is the standardised input that a fault lies in."""
    n_rows = len(signal)
    fault = KINDS[kind][2] if has_fault else None
    if kind.startswith("ordered"):
        is_logit = kind.endswith("logit")
        errors = logit(rng.random(n_rows)) if is_logit else 1.7 * rng.normal(size=n_rows)
        spreading = 0.6 * x.clip(-2.4, 2.4) if fault else 0 * x  # thresholds never cross
        thresholds = THRESHOLDS + np.outer(spreading, [-1, 0, 1])
        return ((signal + errors)[:, None] > thresholds).sum(axis=1)
    means = np.exp(1.3 + signal / 2 + (bend_in(x) if fault == "missed signal" else 0))
    if "generalised" in kind:
        is_inflated = kind.startswith("zero") or fault == "zeros"
        return branching(means, rng) * (rng.random(n_rows) > 0.25 * is_inflated)
    counts = positive_counts(means, "negative" in kind or fault == "dispersion", rng)
    return counts * (rng.poisson(np.exp(signal / 2)) > 0) if "hurdle" in kind else counts


def fit(kind, frame):
    """Fit it as a careful user would: by a second solver, if the first fails."""
    model_class, arguments, _ = KINDS[kind]
    formula = "y ~ " + " + ".join(frame.columns.drop("y"))
    for method in ("bfgs", "nm"):
        model = model_class.from_formula(formula, frame, **arguments)
        result = model.fit(method=method, maxiter=200 if method == "bfgs" else 5000, disp=0)
        if np.all(result.mle_retvals["converged"]) and np.isfinite(result.llf):
            return result
    return None


def outcome(kind, has_fault, trial, n_designs):
    """Say if a fit that converges is rejected, has its fault named, and is judged as fixed."""
    design = designs(SEED, n_designs, 200, 600)[trial % n_designs]
    frame = design.frame.copy()
    numbers = frame[design.numbers]
    frame[design.numbers] = (numbers - numbers.mean()) / numbers.std()
    rng = rng_for(kind, has_fault, trial)
    signal = design.signal(rng)
    signal /= max(np.abs(signal).max() / 3, 1)  # no row has an extreme mean
    frame["y"] = sample(kind, signal, frame["x0"].to_numpy(), has_fault, rng)
    with warnings.catch_warnings(action="ignore"):
        result = fit(kind, frame)
        if result is None:
            return None
        report = check_model(result, n_resamples=19, random_state=trial)
    check = KINDS[kind][2]
    blames_input = check in ("zeros", "dispersion") or "x0" in report.details[check]["inputs"]
    is_named = check in report.failed and blames_input
    return [bool(report.failed), is_named, FIXED_WARNING in report.notes]


def _rates(study, kind, has_fault):
    n_designs = 1 if study.quick else N_DESIGNS
    n_trials = 1 if study.quick else N_FAULTY if has_fault else N_TRUE
    cells = [(kind, has_fault, trial, n_designs) for trial in range(n_trials)]
    trials = list(filter(None, study.run(outcome, cells).values()))
    return len(trials), *map(percent, np.mean(trials, axis=0))


def _kinds(study):
    return list(KINDS)[:: 3 if study.quick else 1]


def level(study):
    rows = []
    for kind in _kinds(study):
        n_fits, rejected, _, fixed = _rates(study, kind, False)
        rows.append([kind, n_fits, rejected, fixed])
    study.publish(PAGE, "level", ["Model", "Fits", "Rejected", "Judged as fixed"], rows)


def power(study):
    rows = [[kind, KINDS[kind][2], *_rates(study, kind, True)[:3]] for kind in _kinds(study)]
    study.publish(PAGE, "power", ["Model", "Fault", "Fits", "Rejected", "Named"], rows)


def cost(study):
    rows = []
    for kind in _kinds(study):
        rng = rng_for(kind)
        frame = pd.DataFrame(rng.normal(size=(500, 4)), columns=["x0", "x1", "x2", "x3"])
        frame["y"] = sample(kind, frame.sum(axis=1).to_numpy() / 2, frame.x0.to_numpy(), False, rng)
        with warnings.catch_warnings(action="ignore"):
            result = fit(kind, frame)
            start = time.process_time()
            n_resamples = 19 if study.quick else 199
            check_model(result, n_resamples=n_resamples, random_state=0)
        rows.append([kind, f"{time.process_time() - start:.1f}"])
    study.publish(PAGE, "cost", ["Model", "Seconds"], rows)


if __name__ == "__main__":
    Study.main("more_models", __doc__, [level, power, cost])
