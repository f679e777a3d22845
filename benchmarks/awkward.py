"""Ordinary tables that are no shuffled sample of exact values: sorted, tied or in many groups."""

import warnings

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

from skgof import DistributionGoF, NormalGoF, ResidualGoF, check_groups
from skgof.exceptions import GoFWarning

from . import laws, processes
from .harness import Study, percent, rng_for
from .rates import seeds


def one_way(rng):
    group = np.repeat(np.arange(5), 30)
    return np.eye(5)[group], 3.0 * group**2


def two_way(rng):
    first, second = np.divmod(np.arange(144) // 12, 3)
    return np.c_[np.eye(4)[first], np.eye(3)[second]], 4.0 * first**2 - 5 * second


def slopes(rng):
    X = rng.normal(size=(150, 3))
    return X, X @ [1, 0.5, 0]


DESIGNS = {"one-way, 5 x 30": one_way, "two-way, 4 x 3 x 12": two_way, "by the target": slopes}


def sorted_cell(design, is_shuffled, errors, trials):
    rng, rejected = rng_for("sorted", design, errors), []  # the same errors for either order
    for seed in seeds(rng, trials, trials):
        X, mean = DESIGNS[design](rng)
        y = mean + (rng.normal(size=len(X)) if errors == "normal" else rng.standard_t(5, len(X)))
        order = rng.permutation(len(X))
        if not is_shuffled:
            order = np.argsort(y) if design == "by the target" else np.arange(len(X))
        model = ResidualGoF(LinearRegression(), NormalGoF(n_resamples=99, random_state=seed))
        rejected.append(model.fit(X[order], y[order]).test().reject())
    return float(np.mean(rejected))


def sorted_designs(study):
    cases = [(order, errors) for errors in ("normal", "t5") for order in (False, True)]
    cells = [(design, *case, study.trials(1000)) for design in DESIGNS for case in cases]
    rates = iter(study.run(sorted_cell, cells).values())
    rows = [[design, *(percent(next(rates)) for _ in cases)] for design in DESIGNS]
    header = ["Sorted design", "Level", "Level, shuffled", "Power, t5", "Power, shuffled"]
    study.publish("level.md", "sorted", header, rows)


def groups_cell(count, is_wrong, trials):
    rng, found = rng_for("groups", count, is_wrong), []
    for seed in seeds(rng, trials, 100):
        X = rng.normal(size=(30 * count, 2))
        if is_wrong:
            X[:30] = rng.lognormal(sigma=2, size=(30, 2))
        table = check_groups(NormalGoF(random_state=seed), X, np.repeat(np.arange(count), 30))
        found.append((table.adjusted_pvalues[0] if is_wrong else table.pvalue) <= 0.05)
    return float(np.mean(found))


def many_groups(study):
    counts = {60: 1000} if study.quick else {500: 300, 60: 1000}
    cells = [(k, w, study.trials(20 if w else n)) for k, n in counts.items() for w in (False, True)]
    rates = iter(study.run(groups_cell, cells).values())
    rows = [[k, n, percent(next(rates)), percent(next(rates))] for k, n in counts.items()]
    study.publish("level.md", "many", ["Groups", "Trials", "Level", "The wrong group found"], rows)


def filled(share, value=None):
    def record(rng, X):
        gaps = np.where(rng.random(X.shape) < share, np.nan, X)
        return np.where(np.isnan(gaps), np.nanmean(gaps, axis=0) if value is None else value, X)

    return record


RECORDS = {
    "step 0.1": lambda rng, X: X.round(1),
    "step 0.5": lambda rng, X: np.round(2 * X),
    "step 1": lambda rng, X: np.round(X),
    "step 1.5": lambda rng, X: np.round(X / 1.5),
    "five-point scale": lambda rng, X: np.clip(np.round(3.3 + 1.2 * X), 1, 5),
    "seven-point scale": lambda rng, X: np.clip(np.round(4 + 1.2 * X), 1, 7),
    "floor at 2%": lambda rng, X: np.maximum(X, -2.05),
    "floor at 10%": lambda rng, X: np.maximum(X, -1.28),
    "2% filled with the mean": filled(0.02),
    "10% filled with the mean": filled(0.1),
    "3% filled with a far code": filled(0.03, -5),
    "a tenth of the rows twice": lambda rng, X: np.r_[X[len(X) // 10 :], X[-len(X) // 10 :]],
}


def outcome(gof, X):
    """Whether the test rejects, whether it warns, and whether it rejects with no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GoFWarning)
        is_rejected = gof.fit(X).test().reject()
    return [is_rejected, bool(caught), is_rejected and not caught]


def publish_outcomes(study, block, cell, names, sizes):
    found = study.run(cell, [(name, n, study.trials(200)) for name in names for n in sizes])
    rates = (" / ".join(f"{100 * r:.0f}" for r in each) for each in found.values())
    rows = [[name, *(next(rates) for _ in sizes)] for name in names]
    study.publish("level.md", block, ["Normal rows", *(f"n = {n:,}" for n in sizes)], rows)


def ties_cell(name, n, trials):
    rng = rng_for("ties", name, n)
    outcomes = [
        outcome(NormalGoF(random_state=seed), RECORDS[name](rng, laws.normal(rng, n, 3)))
        for seed in seeds(rng, trials, 4)
    ]
    return np.mean(outcomes, axis=0).tolist()


def ties(study):
    publish_outcomes(study, "ties", ties_cell, RECORDS, (100,) if study.quick else (100, 400))


def ticks_cell(dependence, n, trials):
    rng, outcomes = rng_for("ticks", dependence, n), []
    gof = NormalGoF(method="omnibus", dependence=dependence, n_resamples=39, random_state=rng)
    for _ in range(trials):
        rows = processes.correlated(laws.normal(rng, n + processes.BURN_IN, 3))
        rows = processes.returns(rows) if dependence == "volatility" else rows[:n]
        outcomes.append(outcome(gof, processes.in_ticks(rows)))
    return np.mean(outcomes, axis=0).tolist()


def ticks(study):
    sizes = (300,) if study.quick else (750, 2500)
    publish_outcomes(study, "ticks", ticks_cell, ["independent", "volatility"], sizes)


class GammaFromZero(type(stats.gamma)):
    def fit(self, data):
        return super().fit(data, floc=0)


SCIPY = {
    **{"norm": (), "expon": (), "uniform": (), "logistic": (), "gumbel_r": (), "t": (4,)},
    **{"gamma": (2,), "chi2": (4,), "f": (5, 12), "lognorm": (0.7,), "weibull_min": (1.5,)},
    **{"beta": (2, 5), "genpareto": (0.3,), "genextreme": (-0.2,), "pareto": (3,), "lomax": (4,)},
    **{"gamma, shape 0.5": (0.5,), "gamma, location fixed": (2,)},
    **{"poisson": (3,), "nbinom": (2, 0.3), "geom": (0.2,)},
}


def scipy_cell(name, trials):
    """Each trial has one resample, and all are pooled (Giacomini, Politis and White's method)."""
    rng, family = rng_for("scipy", name), getattr(stats, name.partition(",")[0])
    law, pairs = family(*SCIPY[name]), []
    family = GammaFromZero(a=0, name="gamma") if "fixed" in name else family
    for _ in range(trials):
        gof = DistributionGoF(family, n_resamples=1, random_state=rng)
        result = gof.fit(law.rvs((100, 1), random_state=rng)).test()
        pairs.append([result.statistic, result.null_distribution[0]])
    observed, resampled = np.transpose(pairs)
    return float(np.mean(observed > np.quantile(resampled, 0.95, method="higher")))


def scipy_families(study):
    found = study.run(scipy_cell, [(name, study.trials(500)) for name in SCIPY])
    row = [percent(rate) for rate in found.values()]
    study.publish("level.md", "scipy", ["Family", "Level"], list(zip(SCIPY, row, strict=True)))


if __name__ == "__main__":
    Study.main("awkward", __doc__, [sorted_designs, many_groups, ties, ticks, scipy_families])
