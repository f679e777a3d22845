"""Whether advice names the planted fault and helps on new rows; robust intervals; and regions."""

import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.linear_model import LinearRegression

from skgof import check_model

from .designs import designs
from .harness import Study, percent, rng_for

PAGE = "advice.md"
SEED = 4
"""Of the tables that are reported. Seed 3 served while the search was written."""
N_DESIGNS = 100
CLEAR_T = 7
QUICK = {"n_resamples": 39, "random_state": 0}
FAMILIES = {"logistic": sm.families.Binomial, "Poisson": sm.families.Poisson}


def planted(design, term):
    """The part of a term that the design lacks, with a length of 1."""
    matrix = design.matrix()
    basis, _ = np.linalg.qr(matrix / np.linalg.norm(matrix, axis=0))
    left = term - basis @ (basis.T @ term)
    return left / np.linalg.norm(left)


def simulate(model, fault, design, rng):
    """Return the targets, and the kind and the inputs of the right first step."""
    frame = design.frame
    n = len(frame)
    first, second = sorted(rng.choice(design.numbers, 2, replace=False))
    a, b = (stats.zscore(frame[label].to_numpy()) for label in (first, second))
    signal = design.signal(rng)
    term = {"square": a * a, "product": a * b}.get(fault)
    missed = 0 if term is None else CLEAR_T * planted(design, term)
    expected = {
        "none": None,
        "square": ("curve", [first]),
        "product": ("interaction", [first, second]),
        "logarithm": ("transform target", []),
        "spread": ("spread", [first]),
        "overdispersion": ("overdispersion", []),
        "zeros": ("zeros", []),
    }[fault]
    if model == "logistic":  # a row's information is about 0.2
        return 1.0 * (rng.random(n) < expit(0.7 * signal + missed / 0.2**0.5)), expected
    if model == "Poisson":
        means = 5 * np.exp(0.3 * signal + missed / 5**0.5)
        means *= rng.gamma(2, 1 / 2, n) if fault == "overdispersion" else 1
        return rng.poisson(means) * (rng.random(n) > 0.25 * (fault == "zeros")), expected
    errors = rng.normal(size=n)
    if fault == "spread":  # the score of a log standard deviation has an information of 2
        errors *= np.exp(CLEAR_T / np.sqrt(2 * n) * a)
    y = signal + missed + errors
    return (np.exp(0.6 * y) if fault == "logarithm" else y), expected


def fit(model, frame):
    formula = "y ~ " + " + ".join(label for label in frame if label != "y")
    if model == "linear":
        return smf.ols(formula, frame).fit()
    return smf.glm(formula, frame, family=FAMILIES[model]()).fit()


def is_first_step_right(model, fault, position, seed, count):
    design = designs(seed, count)[position]
    y, expected = simulate(model, fault, design, rng_for(model, fault, design.name))
    with warnings.catch_warnings(action="ignore"):
        report = check_model(fit(model, design.frame.assign(y=y)), n_resamples=1, random_state=0)
        try:
            steps = report.improve(1).steps
        except TypeError:  # the classes are separated, so the fit is judged as fixed
            steps = []
    return expected == ((steps[0]["kind"], sorted(steps[0]["inputs"])) if steps else None)


def first_steps(study, seed=SEED):
    faults = {
        "linear": ["none", "square", "product", "logarithm", "spread"],
        "logistic": ["none", "square", "product"],
        "Poisson": ["none", "square", "product", "overdispersion", "zeros"],
    }
    count = 1 if study.quick else N_DESIGNS
    rows = []
    for model, names in faults.items():
        for fault in names:
            cells = [(model, fault, position, seed, count) for position in range(count)]
            rate = np.mean(list(study.run(is_first_step_right, cells).values()))
            rows.append([model, fault, percent(rate)])
    study.publish(PAGE, "first steps", ["Model", "Fault", "Right first step, or none"], rows)


def log_likelihoods(result, code, training, test):
    """Of new rows on the target's own scale, from the result alone and not from skgof's search."""
    means = result.predict(test).to_numpy()
    if isinstance(result.model, sm.GLM):
        return stats.bernoulli.logpmf(test.y, means.clip(1e-3, 1 - 1e-3))
    left = result.model.formula.partition("~")[0]

    def transform(y):
        return eval(left, {"np": np, "I": lambda values: values, "y": y})

    y = test.y.to_numpy()
    step = 1e-6 * np.maximum(np.abs(y), 1e-3)
    log_slopes = np.log(np.abs(transform(y + step) - transform(y)) / step)
    errors = transform(y) - means
    if isinstance(result.model, sm.RLM):
        degrees, _, scale = stats.t.fit(result.resid, floc=0)
        return stats.t.logpdf(errors, degrees, 0, scale) + log_slopes
    weights = 1.0
    if "weights=" in code:
        weights_code = code.partition("weights=")[2].rpartition(").fit")[0]
        weights = np.asarray(eval(weights_code, {"np": np, "data": pd.concat([training, test])}))
        weights = weights[len(training) :] * result.model.weights[0] / weights[0]
    return stats.norm.logpdf(errors, 0, np.sqrt(result.scale / weights)) + log_slopes


def on_new_rows(model, position, seed, count):
    """The steps, the gain on 30% of a real table's rows, and whether the models pass."""
    frame = designs(seed, count, 150, 3000)[position].frame
    if model == "logistic":
        frame = frame.assign(y=1.0 * (frame.y > frame.y.median()))
    is_test = rng_for(position).permutation(len(frame)) < 0.3 * len(frame)
    training, test = frame[~is_test].reset_index(drop=True), frame[is_test]
    with warnings.catch_warnings(action="ignore"):
        report = check_model(fit(model, training), **QUICK)
        try:
            improvement = report.improve()
        except (TypeError, ValueError):  # separated classes, or a target that is an exact product
            return [0, 0.0, not report.reject(), not report.reject()]
        before = log_likelihoods(fit(model, training), "", training, test)
        after = log_likelihoods(improvement.model, improvement.code, training, test)
    gain = float(np.nan_to_num(after, nan=-1e3).mean() - before.mean())
    return [len(improvement.steps), gain, not report.reject(), not improvement.report.reject()]


def real_targets(study, seed=SEED):
    rows = []
    for model, count in [("linear", 40), ("logistic", 100)]:
        count = 1 if study.quick else count
        cells = [(model, position, seed, count) for position in range(count)]
        steps, gains, passed, passes = np.array(list(study.run(on_new_rows, cells).values())).T
        gains = gains[steps > 0]
        median = f"{np.median(gains):.2f}" if len(gains) else ""
        rows.append(
            [
                model,
                count,
                len(gains),
                (gains > 0).sum(),
                median,
                int(passed.sum()),
                int(passes.sum()),
            ]
        )
    header = [
        "Model",
        "Tables",
        "Got a step",
        "Better",
        "Median gain",
        "Passed before",
        "Pass after",
    ]
    study.publish(PAGE, "real targets", header, rows)


def covers(case, trials, batch):
    rng = rng_for(case, batch)
    covered = []
    for _ in range(trials):
        x, errors = rng.normal(size=(2, 300 if case == "30 clusters" else 200))
        groups = None
        if case == "uneven spread":
            x = np.exp(x / 2)
            errors *= x
        elif case == "30 clusters":
            groups = np.sort(rng.integers(0, 30, 300))
            x, errors = np.array([x, errors]) + rng.normal(size=(2, 30))[:, groups]
        else:
            x, errors = lfilter([1], [1, -float(case.split()[-1])], [x, errors])
        with warnings.catch_warnings(action="ignore"):
            result = sm.OLS(errors, sm.add_constant(x)).fit()
            slope = check_model(
                result, groups=groups, n_resamples=19, random_state=rng
            ).coefficients["x1"]
        covered.append([low <= 0 <= high for low, high in (slope["usual"], slope["robust"])])
    return np.mean(covered, axis=0).tolist()


def intervals(study):
    cases = ["uneven spread", "30 clusters", "serial, 0.5", "serial, 0.8"]
    rows = [[case, *map(percent, study.mean(covers, [case], 400))] for case in cases]
    study.publish(PAGE, "intervals", ["Errors", "Usual", "Robust"], rows)


def region_rates(model, size, trials, batch):
    """The shares that are rejected, and whose region has the planted inputs."""
    rng = rng_for(model, size, batch)
    rows = []
    for _ in range(trials):
        X = pd.DataFrame(rng.normal(size=(3000, 6)), columns=list("abcdef"))
        is_inside = (X.c > 0.5) & (X.e < -0.6)  # 8% of the rows, and at none of the cuts
        signal = X.a + X.b / 2
        if model == "linear":
            y = signal + size * is_inside + rng.normal(size=3000)
        else:
            y = 1.0 * (
                rng.random(3000)
                < (expit(signal) * 0.75 + size * is_inside if size else expit(signal))
            )
        with warnings.catch_warnings(action="ignore"):
            report = check_model(fit(model, X.assign(y=y)), n_resamples=99, random_state=rng)
        bounds = report.details["missed signal"].get("region", {}).get("bounds", {})
        rows.append([report.reject(), set(bounds) == {"c", "e"}])
    return np.mean(rows, axis=0).tolist()


def regions(study):
    cells = [("linear", 0, 1000), ("logistic", 0, 200), ("linear", 0.6, 50), ("logistic", 0.25, 50)]
    rows = [[*cell, n, *map(percent, study.mean(region_rates, cell, n))] for *cell, n in cells]
    header = ["Model", "Shift in the region", "Trials", "Rejected", "Named"]
    study.publish(PAGE, "regions", header, rows)


def speed(study):
    rng = rng_for("speed")
    X = rng.normal(size=(1000, 10))
    y = X[:, 0] + 0.3 * X[:, 1] ** 2 + rng.normal(size=1000)
    reports, improvements = [], []
    for seed in range(1 if study.quick else 5):
        start = time.process_time()
        report = check_model(LinearRegression(), X, y + seed, random_state=seed)
        reports.append(time.process_time() - start)
        report.improve()
        improvements.append(time.process_time() - start - reports[-1])
    rows = [["check_model", f"{min(reports):.2f}"], ["improve", f"{min(improvements):.2f}"]]
    study.publish(PAGE, "speed", ["Call", "Seconds"], rows)


if __name__ == "__main__":
    Study.main("advice", __doc__, [first_steps, real_targets, intervals, regions, speed])
