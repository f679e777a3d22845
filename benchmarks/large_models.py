"""The level of the checks of large models, whose resampled statistics come from their limit."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from skgof import check_model
from skgof._models import _check
from skgof._models.checks._run import resample

from .harness import Study, percent, rng_for

PAGE = "large-models.md"
DESIGNS = {
    "normal": lambda rng, n: rng.normal(size=(n, 5)),
    "skewed, correlated": lambda rng, n: np.exp(rng.normal(size=(n, 5)).cumsum(axis=1) / 2),
    "a level of 150 checked rows": lambda rng, n: np.c_[
        rng.uniform(size=(n, 2)),
        rng.integers(4, size=n),
        rng.permutation(n) < 150 * max(1, n // 100_000),
    ],
}


def outcome_of(X, y, **settings):
    """The resamples behind the report of least squares."""
    outcomes = []

    def recording(*arguments):
        outcomes.append(resample(*arguments))
        return outcomes[-1]

    with patch.object(_check, "resample", recording):
        check_model(LinearRegression(), X, y, **settings)
    return outcomes[0]


def new_outcomes(outcome, X, rng, count):
    """Yield the outcomes of least squares on new normal errors, against the same resamples."""
    context = outcome.context
    basis, _ = np.linalg.qr(np.c_[np.ones(len(X)), X])
    for _ in range(count):
        errors = rng.normal(size=(len(X), 1))
        residuals = (errors - basis @ (basis.T @ errors))[None, context.used]
        new_context = replace(context)
        observed = context.observed._replace(pearson=residuals, standardized=residuals)
        vars(new_context)["observed"] = observed
        yield replace(outcome, context=new_context)


def rejections(design, n_rows, trials):
    """The rates of the whole report, and of each check alone, or None if every row was drawn."""
    rng = rng_for(design, n_rows)
    X = DESIGNS[design](rng, n_rows)
    y = X.sum(axis=1) + rng.normal(size=n_rows)
    outcome = outcome_of(X, y, n_resamples=99 if trials < 100 else 1999, random_state=0)
    if not outcome.is_limit:
        return None
    pvalues = [
        [new.pvalue, *map(new.unadjusted_pvalue, new.names)]
        for new in new_outcomes(outcome, X, rng, trials)
    ]
    rates = np.mean(np.array(pvalues) <= 0.05, axis=0)
    return dict(zip(["report", *outcome.names], rates.tolist(), strict=True))


def level(study):
    cells = [("normal", 20_000, study.trials(1000))]
    if not study.quick:
        # At 20,000 rows, a pattern of the skewed inputs rests on too few rows for the limit.
        cells += [
            ("skewed, correlated", 50_000, 600),
            ("a level of 150 checked rows", 20_000, 1000),
        ]
        cells += [(design, 200_000, 400) for design in DESIGNS]
    results = study.run(rejections, cells)
    names = list(results[cells[0]])
    rows = [
        [design, f"{n_rows:,}", f"{trials:,}", *(percent(rates and rates[name]) for name in names)]
        for (design, n_rows, trials), rates in results.items()
    ]
    study.publish(PAGE, "level", ["Inputs", "Rows", "Trials", *map(str.capitalize, names)], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        Study.main("large_models", __doc__, [level])
