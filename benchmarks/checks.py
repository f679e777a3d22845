"""The level and the power of `check_model`, and whether it names the right fault."""

import warnings
from importlib.util import find_spec

import numpy as np
from scipy import stats

from skgof import check_model

from . import fitted
from .harness import Study, percent, rng_for

PAGE = "checks.md"
MODELS = fitted.CORRECT | fitted.SLOW | fitted.FLEXIBLE


def trials_of(study, count):
    """A quick run has one trial in a cell, since the cells are many and some are slow."""
    return 1 if study.quick else count


def level_cell(name, trials):
    rng, count = rng_for("checks", name), 19 if name in fitted.SLOW else 39
    with warnings.catch_warnings(action="ignore"):
        reports = (
            check_model(**MODELS[name](rng), n_resamples=count, random_state=rng)
            for _ in range(trials)
        )
        return float(np.mean([report.reject() for report in reports]))


def level(study):
    cells = [(name, trials_of(study, 500 if name in fitted.CORRECT else 200)) for name in MODELS]
    rows = [
        [name, trials, percent(rate)]
        for (name, trials), rate in study.run(level_cell, cells).items()
    ]
    study.publish(PAGE, "check level", ["Correct model", "Trials", "Rejected, %"], rows)


def peers(X, y):
    """The p-values of RESET, White, Breusch-Pagan and Hosmer-Lemeshow, where they apply."""
    import statsmodels.api as sm
    from statsmodels.stats import diagnostic

    X = sm.add_constant(X)
    if set(y) <= {0, 1}:
        chances = sm.Logit(y, X).fit(disp=0).predict()
        bins = np.array_split(np.argsort(chances), 10)
        gaps = [
            (y[b].sum() - chances[b].sum()) ** 2 / (chances[b].sum() * (1 - chances[b].mean()))
            for b in bins
        ]
        return [np.nan] * 3 + [stats.chi2.sf(sum(gaps), 8)]
    result = sm.OLS(y, X).fit()
    tests = diagnostic.het_white, diagnostic.het_breuschpagan
    return [
        diagnostic.linear_reset(result, use_f=True).pvalue,
        *(f(result.resid, X)[1] for f in tests),
        np.nan,
    ]


def power_cell(name, trials):
    rng, found = rng_for("checks", name), []
    for _ in range(trials):
        case = fitted.with_fault(name, rng)
        with warnings.catch_warnings(action="ignore"):
            found.append(
                [
                    check_model(**case, n_resamples=199, random_state=rng).pvalue,
                    *peers(case["X"], case["y"]),
                ]
            )
    return [
        None if np.isnan(each[0]) else float(np.mean(each <= 0.05)) for each in np.transpose(found)
    ]


def checkmodel_cell(name, trials):
    """The share of models for which any of its checks fails."""
    import checkmodel
    import statsmodels.api as sm

    rng, passed = rng_for("checkmodel", name), []
    for _ in range(trials):
        case = fitted.with_fault(name, rng)
        X, y = sm.add_constant(case["X"]), case["y"]
        model = sm.GLM(y, X, sm.families.Binomial()) if set(y) <= {0, 1} else sm.OLS(y, X)
        with warnings.catch_warnings(action="ignore"):
            passed.append(checkmodel.check_model(model.fit()).passed)
    return 1 - float(np.mean(passed))


def power(study):
    tables = {
        "least squares": fitted.OF_LEAST_SQUARES,
        "logistic regression": fitted.OF_LOGISTIC,
        "faults that set no weights": fitted.HELD_OUT | fitted.HELD_OUT_LOGISTIC,
        "correct models": fitted.NO_FAULT | fitted.NO_FAULT_LOGISTIC,
    }
    rows = []
    for title, faults in tables.items():
        rates = study.run(power_cell, [(name, trials_of(study, 250)) for name in faults])
        others = [None] * len(faults)
        if find_spec("checkmodel"):
            others = study.run(
                checkmodel_cell, [(x, trials_of(study, 100)) for x in faults]
            ).values()
        for name, own, other in zip(faults, rates.values(), others, strict=True):
            rows.append([name, *map(percent, [*own, other])])
        mean = np.mean([each[0] for each in rates.values()])
        rows.append([f"**mean, {title}**", percent(mean), *[""] * 5])
    names = ["RESET", "White", "Breusch-Pagan", "Hosmer-Lemeshow", "checkmodel"]
    study.publish(PAGE, "check power", ["Fault", "`check_model`", *names], rows)


def blame_cell(name, trials):
    rng, found = rng_for("checks", name), []
    for _ in range(trials):
        with warnings.catch_warnings(action="ignore"):
            case, check, blamed = fitted.clear_fault(name, rng)
            report = check_model(**case, n_resamples=199, random_state=rng)
        is_blamed = blamed is None or sorted(report.details[check]["inputs"]) == blamed
        found.append(report.failed[:1] == [check] and is_blamed)
    return float(np.mean(found))


def blame(study):
    rates = study.run(blame_cell, [(name, trials_of(study, 100)) for name in fitted.CLEAR])
    rows = [[name, percent(rate)] for (name, _), rate in rates.items()]
    study.publish(PAGE, "check blame", ["Clear fault", "First, with the right inputs, %"], rows)


if __name__ == "__main__":
    Study.main("checks", __doc__, [level, power, blame])
