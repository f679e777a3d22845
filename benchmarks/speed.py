"""Times against the floor and the peers, measured in turns. Run nothing else meanwhile."""

import shutil
import subprocess
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pingouin
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor
from threadpoolctl import threadpool_limits

from skgof import CopulaGoF, EllipticalGoF, NormalGoF, ResidualGoF, kernels, methods
from skgof._runtime._cache import NULLS, TABLES

from . import laws
from .harness import Study

RNG = np.random.default_rng(0)


def data(n, p=5, law=laws.normal):
    return law(RNG, n, p)


def cold(function):
    """Seconds for one call with nothing cached."""

    def timed():
        NULLS.clear()
        TABLES.clear()
        return warm(function)()

    return timed


def warm(function):
    def timed():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return timed


def ours(X, timer=cold, **params):
    return timer(lambda: EllipticalGoF(random_state=0, **params).fit(X).test())


def floor(n):
    values = -RNG.random(128 * 128)
    out = np.empty_like(values)
    return warm(lambda: [np.exp(values, out) for _ in range(1000 * n * n // 2 // len(values))])


def ceiling(n_jobs):
    """Work with no serial part, in calls so long that the interpreter's lock does not matter."""

    def half(values):
        out = np.empty_like(values)
        for _ in range(600):
            np.exp(values, out)

    def both():
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(half, -RNG.random((2, 2**18))))

    return warm(both)


def direct(X, n_resamples=19, m=10):
    """The paper's mean test as one would first write it, scaled up to 999 resamples."""
    n, p = X.shape

    def statistic(rows):
        rows = rows - rows.mean(axis=0)
        rows = rows @ np.linalg.inv(np.linalg.cholesky(rows.T @ rows / n)).T
        total = np.exp(-pdist(rows, "sqeuclidean") / 2).sum()
        for artificial in RNG.standard_normal((m, n, p)):
            total += np.exp(-pdist(artificial, "sqeuclidean") / 2).sum() / m
            total -= np.exp(-cdist(rows, artificial, "sqeuclidean") / 2).sum() / m
        return 2 * total / (n - 1)

    timed = warm(
        lambda: [statistic(rows) for rows in [X, *data(n * n_resamples).reshape(-1, n, p)]]
    )
    return lambda: timed() * 1000 / (n_resamples + 1)


def r_energy(n):
    script = (
        f"library(energy); x <- matrix(rnorm({n} * 5), ncol = 5);"
        "cat(system.time(mvnorm.test(x, R = 999))[['elapsed']])"
    )

    def timed():
        if not shutil.which("Rscript"):
            return np.nan
        run = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
        return float(run.stdout) if run.returncode == 0 else np.nan

    return timed


def in_turns(first, second, rounds):
    """Two rows of seconds. Each pair is adjacent in time, so a busy spell slows both alike.

    Slow cases stop after 30 seconds, once they have three pairs.
    """
    pairs, start = [], time.perf_counter()
    while len(pairs) < rounds and (len(pairs) < 3 or time.perf_counter() - start < 30):
        pairs.append((first(), second()))
    return np.transpose(pairs)


def compare(study, first, second):
    """The median times, the median ratio and its quartiles, as text."""
    ones, others = in_turns(first, second, 2 if study.quick else 25)
    low, middle, high = np.quantile(ones / others, [0.25, 0.5, 0.75])
    medians = (f"{value:.3g}" for value in (np.median(ones), np.median(others), middle))
    return *medians, f"{low:.3g} to {high:.3g}"


def peak_memory(X):
    tracemalloc.start()
    ours(X)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def ratios(study):
    small, medium, large, huge = (data(n) for n in (100, 1000, 10**5, 10**6))
    heavy, peer_rows = data(250, 4, laws.student(6)), data(10_000)
    regressors = data(300, 20)
    targets = regressors @ data(20, 2) + data(300, 2)
    model = ResidualGoF(LinearRegression(), NormalGoF(random_state=0)).fit(regressors, targets)
    timers = {
        "exact": ours(medium),
        "cached": ours(medium, warm),
        "floor": floor(1000),
        "two workers": ours(medium, n_jobs=2),
        "t": ours(medium, family="t", nu=12),
        "Laplace": ours(medium, family="laplace"),
        "Kotz": ours(medium, family="kotz", N=2),
        "adaptive": ours(medium, method="adaptive"),
        "R": r_energy(1000),
        "small": ours(small),
        "small, all cores": ours(small, n_jobs=-1),
        "small adaptive": ours(small, method="adaptive"),
        "small R": r_energy(100),
        "mean": ours(medium, method="mean"),
        "direct": direct(medium),
        "large": ours(large),
        "huge": ours(huge),
        "pingouin": warm(lambda: pingouin.multivariate_normality(peer_rows)),
        "nu given": ours(heavy, family="t", nu=6),
        "nu estimated": ours(heavy, family="t"),
        "refit": cold(model.test),
        "no refit": cold(lambda: model.test(refit=False)),
    }
    comparisons = [
        ("exact, n = 1,000", "exact", "the floor", "floor", "at most 3"),
        ("R `energy`, n = 1,000", "R", "exact", "exact", "at least 8"),
        ("t (nu = 12), n = 1,000", "t", "normal", "exact", "at most 1.3"),
        ("Laplace, n = 1,000", "Laplace", "normal", "exact", "at most 1.3"),
        ("Kotz (N = 2), n = 1,000", "Kotz", "normal", "exact", "at most 1.3"),
        ("one worker, n = 1,000", "exact", "two workers", "two workers", "at least 1.6"),
        ("`n_jobs=-1`, n = 100", "small, all cores", "one worker", "small", "about 1"),
        ("R `energy`, n = 100", "small R", "exact", "small", "at least 5"),
        ("direct mean test, n = 1,000", "direct", "our mean test", "mean", "at least 5"),
        ("first test, n = 1,000", "exact", "a second of that shape", "cached", "at least 20"),
        ("n = 1,000,000", "huge", "pingouin, n = 10,000", "pingouin", "at most 1.5"),
        ("n = 1,000,000", "huge", "n = 100,000", "large", "at most 12"),
        ("adaptive, n = 1,000", "adaptive", "exact", "exact", "at most 2.5"),
        ("adaptive, n = 100", "small adaptive", "exact", "small", "at most 2.5"),
        ("nu estimated, 250 x 4", "nu estimated", "nu given", "nu given", "at most 20"),
        ("least squares refitted, 300 x 20", "refit", "`refit=False`", "no refit", "at most 3"),
    ]
    rows = []
    for name, a, other, b, target in comparisons:
        seconds, *figures = compare(study, timers[a], timers[b])
        rows.append([name, seconds, other, *figures, target])
    memory = f"{peak_memory(huge):.2g}"
    rows.append(["peak memory, n = 1,000,000", "", "the data", "", memory, "", "at most 6"])
    header = ["Case", "Seconds", "Against", "Seconds", "Ratio", "Its quartiles", "Aim"]
    study.publish("performance.md", "ratios", header, rows)


def workers(study):
    cases = {
        "exact, n = 300": partial(ours, data(300)),
        "exact, n = 2,500": partial(ours, data(2500)),
        "adaptive, n = 1,000": partial(ours, data(1000), method="adaptive"),
        "mean, n = 300": partial(ours, data(300), method="mean"),
        "`np.exp` alone": ceiling,
    }
    rows = [[name, *compare(study, case(n_jobs=1), case(n_jobs=2))] for name, case in cases.items()]
    header = ["Case", "Seconds with one", "With two", "Gain", "Its quartiles"]
    study.publish("performance.md", "workers", header, rows)


def roads(study):
    n = 100_000
    X, regressors = data(n), data(n, 10)
    y = regressors[:, :2] + data(n, 2)
    gof = NormalGoF(random_state=0)
    tree = DecisionTreeRegressor(max_depth=4)

    def fitted(rows=X, **params):
        return lambda: EllipticalGoF(random_state=0, **params).fit(rows).test()

    cases = {
        "default": fitted(),
        "stable kernel": fitted(method=methods.Exact(kernels.Stable(1))),
        "generalised Laplace kernel": fitted(method=methods.Exact(kernels.GeneralizedLaplace(1))),
        "new rows": lambda: gof.fit(X).test(data(n)),
        "least-squares residuals": lambda: (
            ResidualGoF(LinearRegression(), gof).fit(regressors, y).test()
        ),
        "a tree's errors on unseen rows": lambda: (
            ResidualGoF(tree, gof, cv=None).fit(regressors, y).test(data(n, 10), data(n, 2))
        ),
        "adaptive": fitted(method="adaptive"),
        "t, nu estimated": fitted(data(n, law=laws.student(3)), family="t"),
        "Cauchy": fitted(data(n, law=laws.student(1)), family="t", nu=1),
        't3, `estimation="ml"`': fitted(
            data(n, law=laws.student(3)), family="t", nu=3, estimation="ml"
        ),
        "t3, by moments": fitted(data(n, law=laws.student(3)), family="t", nu=3),
    }
    rows = []
    for name, case in cases.items():
        results = []
        seconds = cold(lambda case=case, results=results: results.append(case()))()
        rows.append([name, results[0]._road, f"{seconds:.3g}"])
    study.publish("performance.md", "roads", ["100,000 rows", "Road", "Seconds"], rows)


def sources(study):
    def case(kind, n, n_resamples=999):
        X, settings = data(n), {"n_resamples": n_resamples, "random_state": 0}
        groups = np.arange(n) // 5 if kind == "groups" else None
        if kind in ("serial", "groups"):
            gof = NormalGoF(dependence=kind, **settings)
        elif kind == "rounded":
            X, gof = X.round(), NormalGoF(resolution=1, **settings)
        else:
            gof = CopulaGoF(**settings)
        return lambda: gof.fit(X, groups=groups).test()

    rows, plain = [], ours(data(1000))
    for kind in ("serial", "groups", "rounded", "copula"):
        ones, others = in_turns(cold(case(kind, 1000)), plain, 3)
        row = [kind, f"{np.median(ones / others):.2g}"]
        for n in (10_000, 100_000):
            few, more = (cold(case(kind, n, count))() for count in (9, 39))
            tracemalloc.start()
            case(kind, n, 3)()
            row += [
                f"{few + (more - few) * 33:.2g}",
                f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}",
            ]
            tracemalloc.stop()
        rows.append(row)
    header = ["Source", "Against plain, 1,000", "Seconds, 10,000", "MiB", "Seconds, 100,000", "MiB"]
    study.publish("performance.md", "sources", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    with threadpool_limits(1):
        Study.main("speed", __doc__, [ratios, workers, roads, sources])
