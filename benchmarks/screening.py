"""How often the screening finds something in a clean table, and each kind that is planted."""

import numpy as np
import pandas as pd
from scipy import stats

from skgof._data._rows import check_rows
from skgof._data.screening._screen import Screening

from . import laws, processes
from .harness import Study, percent, rng_for

CLEAN = {
    "normal": lambda rng, n, p: processes.correlated(laws.normal(rng, n, p)),
    "t3": laws.student(3),
    "log-normal": laws.independent(stats.lognorm(1)),
    "uniform": laws.independent(stats.uniform()),
}


def kinds(X):
    return {finding.kind for finding in Screening(check_rows(X, "omit")).findings}


def in_first_column(change):
    def plant(rng, X):
        X[:, 0] = change(rng, X[:, 0], np.arange(len(X)))
        return X

    return plant


def shares(rng, X):
    return (4 * (X - X.mean(axis=1, keepdims=True)) + 100 / X.shape[1]).round(1)


def selective_gaps(rng, X):
    X[X[:, 0] > 0.5, -1] = np.nan
    return X


def shuffled_dates(rng, X):
    return pd.DataFrame(X, pd.date_range("2020", periods=len(X))).sample(frac=1, random_state=0)


PLANTED = {
    "identifier": in_first_column(lambda rng, x, t: rng.permutation(t) + 101),
    "constant": in_first_column(lambda rng, x, t: 7.0),
    "constant sum": shares,
    "selective gaps": selective_gaps,
    "rounded": lambda rng, X: (X / 0.8).round() * 0.8,
    "rating scale": lambda rng, X: 1.0 + np.digitize(X, [-1.2, -0.4, 0.4, 1.2]),
    "floor": in_first_column(lambda rng, x, t: np.where(x < -0.8, -1.5, x)),
    "ceiling": in_first_column(lambda rng, x, t: np.minimum(x, 1.0)),
    "heap": in_first_column(lambda rng, x, t: np.where(rng.random(len(x)) < 0.15, 0, x)),
    "repeated rows": lambda rng, X: X[rng.permutation(len(X)) % int(0.8 * len(X))],
    "unsorted": shuffled_dates,
    "trend": in_first_column(lambda rng, x, t: x + 8 * t / len(t)),
    "season": in_first_column(lambda rng, x, t: x + 2.5 * np.sin(2 * np.pi * t / 12)),
    "serial": lambda rng, X: processes.filtered([0.7])(rng, *X.shape),
    "volatility": lambda rng, X: processes.garch(rng, *X.shape),
}
"""Each changes a normal table enough to make a true null fail."""


def clean_cell(law, n, p, trials):
    rng = rng_for("clean", law, n, p)
    return float(np.mean([bool(kinds(CLEAN[law](rng, n, p))) for _ in range(trials)]))


def clean(study):
    sizes = [(20, 1), (20, 50), (50, 3), (200, 1), (200, 10), (1000, 50), (100_000, 5)]
    sizes = sizes[:3] if study.quick else sizes
    cells = [
        (law, n, p, study.trials(400 if n * p < 1e4 else 100)) for law in CLEAN for n, p in sizes
    ]
    rates = map(percent, study.run(clean_cell, cells).values())
    rows = [[law, *(next(rates) for _ in sizes)] for law in CLEAN]
    study.publish("level-sources.md", "clean", ["Table", *(f"{n:,} x {p}" for n, p in sizes)], rows)


def planted_cell(kind, n, p, trials):
    rng = rng_for("planted", kind, n, p)
    tables = (PLANTED[kind](rng, CLEAN["normal"](rng, n, p)) for _ in range(trials))
    return float(np.mean([kind in kinds(X) for X in tables]))


def planted(study):
    sizes = [(100, 3)] if study.quick else [(100, 3), (300, 3), (1000, 2), (1000, 10)]
    cells = [(kind, *size, study.trials(200)) for kind in PLANTED for size in sizes]
    rates = map(percent, study.run(planted_cell, cells).values())
    rows = [[kind, *(next(rates) for _ in sizes)] for kind in PLANTED]
    header = ["Planted", *(f"{n:,} x {p}" for n, p in sizes)]
    study.publish("level-sources.md", "planted", header, rows)


if __name__ == "__main__":
    Study.main("screening", __doc__, [clean, planted])
