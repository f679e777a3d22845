"""Whether the first step for a model of a series names the planted fault, and spares true ones."""

import warnings

import numpy as np
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import StudentsT
from scipy.signal import lfilter

from skgof._models.advice._arch import arch_advisor
from skgof._models.advice._arima import arima_advisor

from .harness import Study, percent, rng_for

PAGE = "series-advice.md"
CELLS = [
    ("GARCH(1, 1), 1,500 rows", "none", 400),
    ("GARCH(1, 1), 1,500 rows", "dist='t'", 50),
    ("GARCH(1, 1), 1,500 rows", "o=1", 50),
    ("GARCH(1, 1), 1,500 rows", "lags=[1]", 50),
    ("GJR-GARCH with t errors, 1,500 rows", "none", 200),
    ("AR(1), 50 rows", "none", 400),
    ("AR(1), 200 rows", "none", 400),
    ("AR(1), 200 rows", "order=(2, 0, 0)", 50),
    ("AR(1), 200 rows", "order=(0, 0, 1)", 50),
    ("AR(1), 200 rows", "np.log(y)", 50),
    ("quarterly airline, 120 rows", "none", 200),
    ("quarterly airline, 120 rows", "seasonal_order=(1, 1, 1, 4)", 50),
]
"""The model that is fitted, the change that it lacks, and the number of trials."""


def garch_advisor(model, lacking, rng):
    is_gjr = model.startswith("GJR")
    truth = arch_model(None, mean="AR", lags=1, o=1)
    truth.distribution = StudentsT(seed=rng)
    slope = 0.15 if lacking == "lags=[1]" else 0
    shocks = [0.02, 0.16] if is_gjr or lacking == "o=1" else [0.1, 0]
    degrees = 6 if is_gjr or lacking == "dist='t'" else 499
    y = truth.simulate([0.05, slope, 0.05, *shocks, 0.85, degrees], 1500)["data"]
    fitted = arch_model(y, o=int(is_gjr), dist="t" if is_gjr else "normal")
    return arch_advisor(fitted.fit(disp="off"))


def autoregression_advisor(model, lacking, rng):
    n_rows = int(model.split()[1])
    polynomial = [1, -0.6, 0.35] if lacking == "order=(2, 0, 0)" else [1, -0.6]
    filters = ([1, 0.8], [1]) if lacking == "order=(0, 0, 1)" else ([1], polynomial)
    y = lfilter(*filters, rng.normal(size=n_rows + 100))[100:]
    y = np.exp(0.4 * y) if lacking == "np.log(y)" else 10 + y
    return arima_advisor(sm.tsa.ARIMA(y, order=(1, 0, 0)).fit())


def airline_advisor(model, lacking, rng):
    seasonal_ar = 0 if lacking == "none" else -0.6
    moving_average = np.convolve([1, -0.4], [1, 0, 0, 0, -0.6])
    changes = lfilter(moving_average, [1, 0, 0, 0, -seasonal_ar], rng.normal(size=220))[100:]
    y = lfilter([1], np.convolve([1, -1], [1, 0, 0, 0, -1]), changes)
    fitted = sm.tsa.SARIMAX(y - y.min() + 50, order=(0, 1, 1), seasonal_order=(0, 1, 1, 4))
    return arima_advisor(fitted.fit(disp=0))


def rates(model, lacking, trials, batch):
    """The shares of series that get a step, and that get the planted one."""
    rng = rng_for(model, lacking, batch)
    build = garch_advisor if "GARCH" in model else autoregression_advisor
    build = airline_advisor if "airline" in model else build
    rows = []
    for _ in range(trials):
        with warnings.catch_warnings(action="ignore"):
            advisor = build(model, lacking, rng)
        step = advisor and advisor.first_step()
        rows.append([step is not None, step is not None and lacking in step.text])
    return np.mean(rows, axis=0).tolist()


def first_steps(study):
    rows = []
    for model, lacking, trials in CELLS[:2] + CELLS[5:6] if study.quick else CELLS:
        stepped, right = study.mean(rates, [model, lacking], trials)
        named = "" if lacking == "none" else percent(right)
        rows.append([model, lacking, trials, percent(stepped), named])
    header = ["Model", "It lacks", "Trials", "Gets a step", "Gets that step"]
    study.publish(PAGE, "first steps", header, rows)


if __name__ == "__main__":
    Study.main("series_advice", __doc__, [first_steps])
