"""Numerical accuracy: null quantiles, single precision, and the scale of the effect size.

Set CRITICAL_VALUES to the path of a CSV file of the quantiles in the R package mnt, with the
columns quantile, p, n, bhep, hz and energy, to compare with them.
"""

import os
from dataclasses import replace

import numpy as np

from skgof import EllipticalGoF, NormalGoF, kernels, methods
from skgof._gof.null._engine import Engine
from skgof._gof.null._resampler import Resampler
from skgof._utils._types import Compiled

from . import laws
from .harness import Study, rng_for

PRECISION = {
    "normal, 500 x 5": ({}, 500, 5),
    "normal, 300 x 100": ({}, 300, 100),
    "t3, 500 x 5": ({"family": "t", "nu": 3}, 500, 5),
    "t3, 300 x 50": ({"family": "t", "nu": 3}, 300, 50),
    "Cauchy, 300 x 5": ({"family": "t", "nu": 1}, 300, 5),
    "stable kernel, 300 x 2": ({"method": methods.Exact(kernels.Stable(0.5))}, 300, 2),
    "mean, 100 x 5": ({"method": "mean"}, 100, 5),
    "energy, 300 x 5": ({"method": "energy"}, 300, 5),
}
LANDMARKS = {"t30": laws.student(30), "t10": laws.student(10), "t5": laws.student(5)}
LANDMARKS |= {"uniform cube": laws.cube, "Laplace": laws.laplace}


def quantile_cell(method, p, n, n_resamples):
    gof = NormalGoF(method=method, n_resamples=n_resamples, random_state=0)
    return float(np.quantile(gof.fit(laws.normal(rng_for(), n, p)).test().null_distribution, 0.95))


def quantiles(study):
    if "CRITICAL_VALUES" not in os.environ:
        print("The quantiles are left out: CRITICAL_VALUES is not set.")
        return
    table = np.genfromtxt(os.environ["CRITICAL_VALUES"], delimiter=",", names=True)
    table, rows = table[table["quantile"] == 0.95], []
    for method in ("bhep", "hz", "energy"):
        cells = [(method, int(row["p"]), int(row["n"]), study.trials(50_000)) for row in table]
        errors = np.abs(list(study.run(quantile_cell, cells).values()) / table[method] - 1)
        rows.append([method, len(table), f"{100 * errors.max():.2f}"])
    study.publish("level.md", "quantiles", ["Method", "Settings", "Largest error, %"], rows)


def precision_cell(name, n_resamples):
    """The p-values of statistics all through the null, against that null in both precisions."""
    params, n, p = PRECISION[name]
    test = EllipticalGoF(**params).fit(laws.normal(rng_for(name), n, p)).__skgof_procedure__()
    task = Resampler.plain(test.method, test.plan.setup)
    double, single = (
        Engine(n_resamples, 0).run(replace(task, precision=precision))[:, 0]
        for precision in (np.float64, Compiled)
    )
    observed = np.quantile(double, rng_for(name).random(10_000))
    ranks = [np.searchsorted(np.sort(values), observed) for values in (double, single)]
    shifts = np.abs(ranks[0] - ranks[1]) / (n_resamples + 1)
    is_used = task.at_lowest_precision(999).precision is not np.float64
    return ["yes" if is_used else "no", f"{shifts.mean():.1g}", f"{shifts.max():.1g}"]


def precision(study):
    found = study.run(precision_cell, [(name, study.trials(999)) for name in PRECISION])
    rows = [[name, *row] for (name, _), row in found.items()]
    header = ["Test", "Single precision is used", "Mean shift of a p-value", "Largest"]
    study.publish("performance.md", "precision", header, rows)


def landmark_cell(name, p, n):
    return NormalGoF().fit(LANDMARKS[name](rng_for(name, p), n, p)).test().effect_size


def landmarks(study):
    dimensions, n = (1, 2, 5, 10), 5000 if study.quick else 200_000
    found = study.run(landmark_cell, [(name, p, n) for name in LANDMARKS for p in dimensions])
    rows = [[name, *(f"{found[name, p, n]:.3f}" for p in dimensions)] for name in LANDMARKS]
    study.publish("results.md", "landmarks", ["Data", *(f"p = {p}" for p in dimensions)], rows)


if __name__ == "__main__":
    Study.main("accuracy", __doc__, [quantiles, precision, landmarks])
