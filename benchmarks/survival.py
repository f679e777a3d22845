"""The level and the power of the checks of survival models, on real designs."""

import warnings
from functools import cache
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import stats

from skgof._data._rows import Rows
from skgof._models._check_model import with_settings
from skgof._models.adapters._libraries import adapter_for
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.survival._base import Reading, SurvivalAdapter
from skgof._models.adapters.survival._inputs import Inputs
from skgof._models.advice._coefficients import Estimates
from skgof._models.survival._accelerated import AcceleratedRegression
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._families import FAMILIES

from .designs import Design, designs
from .harness import Study, percent, rng_for

PAGE = "survival.md"
SEED = 4
MODELS = ["Cox", "Cox, Breslow", "Weibull", "LogNormal", "LogLogistic"]
ERRORS = {"LogNormal": stats.norm, "LogLogistic": stats.logistic(scale=0.6)}
"""Of the logarithms of the times. The other models have Weibull times."""
CONDITIONS = ["light", "heavy", "ties"]
CLEAR_T = 6


class KeptDesign(Design):
    """It builds its matrix once."""

    def matrix(self):
        if "_matrix" not in vars(self):
            self._matrix = super().matrix()
        return self._matrix


@cache
def tables(trials, fewest_rows):
    return [KeptDesign(x.name, x.frame) for x in designs(SEED, trials, fewest_rows)]


def outcome_of(model, X, n_resamples, rng):
    """The p-values of `check_model`, without the cost of its figures and coefficients."""
    gof = with_settings(None, n_resamples=n_resamples, random_state=rng)
    return adapter_for(model, X, None)._model_check(CheckOptions(gof)).outcome


class OwnFit(SurvivalAdapter):
    """A model that skgof's solver fits, since the libraries' fits cost more than the check.

    tests/models/test_survival.py and test_lifelines.py show that the two agree.
    """

    library = "lifelines"

    def __init__(self, kind, design, lifetimes, strata):
        super().__init__(None, None, None)
        matrix = design.matrix()
        if kind.startswith("Cox"):
            regression = CoxRegression(matrix[:, 1:], strata, is_efron="Breslow" not in kind)
            parameters = regression.fit(lifetimes, np.zeros(matrix.shape[1] - 1))
        else:
            regression = AcceleratedRegression(FAMILIES[f"{kind}AFTFitter"], matrix, matrix[:, :1])
            parameters = regression.fit_afresh(lifetimes)
        self.reading = Reading(
            regression=regression,
            lifetimes=lifetimes,
            rows=Rows(lifetimes.times[:, None]),
            inputs=Inputs(design.frame[design.terms]),
            terms=list(range(regression.design.shape[1])),
            estimates=Estimates(
                names=list(range(len(parameters))), values=regression.to_library @ parameters
            ),
            predictions=regression.predictions(parameters),
            log_likelihood=regression.likelihood(lifetimes)(parameters).log_likelihood,
        )

    def _read(self, options):
        return self.reading


def censored(times, condition, design, rng):
    """Censor about 20% or 65% of the rows, by times that depend on the inputs."""
    ends = rng.normal(size=len(times)) + 0.7 * design.signal(rng)
    share = {"light": 0.2, "heavy": 0.65, "ties": 0.35}[condition]
    ends = np.exp(ends + np.quantile(np.log(times) - ends, 1 - share))
    recorded = np.minimum(times, ends)
    if condition == "ties":  # months, of which the median row has six, rounded up or to the nearest
        months = 6 * recorded / np.median(recorded)
        recorded = np.ceil(months) if rng.random() < 0.5 else np.maximum(months.round(), 1)
    return Lifetimes(recorded, times <= ends)


def simulate(kind, fault, condition, design, rng):
    """Return the lifetimes and the strata."""
    n = len(design.frame)
    location = 0.6 * design.signal(rng)
    errors = ERRORS.get(kind, stats.gumbel_l(scale=0.8)).rvs(size=n, random_state=rng)
    column = design.frame[rng.choice(design.numbers)].to_numpy()
    strata = rng.integers(3 if "strata" in kind else 1, size=n)
    if "strata" in kind:
        location = (location + 0.8 * np.log(rng.exponential(size=n))) * 0.5**strata
        errors = 0
    if fault == "missed signal":  # a bend, of so many standard errors
        basis, _ = np.linalg.qr(design.matrix() / np.linalg.norm(design.matrix(), axis=0))
        bend = np.square(stats.rankdata(column) / n - 0.5)
        bend -= basis @ (basis.T @ bend)
        location += CLEAR_T * bend / np.linalg.norm(bend)
    elif fault == "proportional hazards":
        errors *= np.exp(-6 * (stats.rankdata(column) / n - 0.5) / np.sqrt(n / 12))
    elif fault == "distribution":
        other = stats.norm if kind == "Weibull" else stats.gumbel_l
        errors = other.rvs(size=n, random_state=rng)
    times = np.exp(location + errors)
    lifetimes = censored(times, condition, design, rng)
    if fault == "outliers":  # one time in far smaller units
        lifetimes.times[np.flatnonzero(lifetimes.events)[0]] *= 10_000
    return lifetimes, strata


def rates(kind, fault, condition, trials, batch):
    """Return the shares that are rejected, that fail the fault's check, and that lead with it."""
    rng = rng_for("survival", kind, fault, condition, batch)
    rows = []
    for design in tables(trials, 60 if fault == "none" else 200):
        model = OwnFit(kind, design, *simulate(kind, fault, condition, design, rng))
        outcome = outcome_of(model, None, 19 if fault == "none" else 39, rng)
        failed = [] if fault == "none" else outcome.failed
        rows.append([outcome.pvalue <= 0.05, fault in failed, failed[:1] == [fault]])
    return np.mean(rows, axis=0).tolist()


def level(study):
    rows = [
        [kind, *(percent(study.mean(rates, (kind, "none", x), 200)[0]) for x in CONDITIONS)]
        for kind in MODELS
    ]
    with_strata = study.mean(rates, ("Cox, strata", "none", "ties"), 200)[0]
    rows.append(["Cox, strata", "", "", percent(with_strata)])
    study.publish(PAGE, "level", ["Model", "20% censored", "65% censored", "Months"], rows)


def power(study):
    cells = [
        ("Cox", "missed signal"),
        ("Cox", "proportional hazards"),
        ("Weibull", "proportional hazards"),
        ("Weibull", "distribution"),
        ("LogNormal", "distribution"),
        ("LogLogistic", "distribution"),
        ("LogNormal", "missed signal"),
        ("LogNormal", "outliers"),
    ]
    rows = [[*cell, *map(percent, study.mean(rates, (*cell, "light"), 50))] for cell in cells]
    study.publish(PAGE, "power", ["Model", "Fault", "Rejected", "Its check fails", "Leads"], rows)


def crossing_rates(strength, trials, batch):
    """Two arms have Weibull shapes that differ, so that their hazards cross."""
    from lifelines import CoxPHFitter
    from lifelines.statistics import proportional_hazard_test

    rng = rng_for("crossing", strength, batch)
    rows = []
    for design in tables(trials, 60):
        n = len(design.frame)
        table = pd.DataFrame(stats.zscore(design.matrix()[:, 1:])).add_prefix("x")
        table["arm"] = rng.integers(2, size=n)
        shapes = np.exp(strength / np.sqrt(n) * (table["arm"].to_numpy() - 0.5))
        times = (rng.exponential(size=n) * np.exp(0.5 * design.signal(rng))) ** (1 / shapes)
        table["time"], table["event"] = censored(times, "light", design, rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = CoxPHFitter().fit(table, "time", "event")
            pvalues = proportional_hazard_test(model, table, time_transform="rank").p_value
        own = outcome_of(model, table, 79, rng).pvalues["proportional hazards"]
        rows.append([own <= 0.05, pvalues.min() * len(pvalues) <= 0.05])
    return np.mean(rows, axis=0).tolist()


def crossing(study):
    if find_spec("lifelines") is None:
        print("The comparison with lifelines is left out, since it is not installed.")
        return
    rows = [[x, *map(percent, study.mean(crossing_rates, (x,), 200))] for x in (7,)]
    study.publish(PAGE, "crossing", ["Strength", "skgof", "lifelines"], rows)


if __name__ == "__main__":
    Study.main("survival", __doc__, [level, power, crossing])
