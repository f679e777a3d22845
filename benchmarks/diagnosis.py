"""How often the diagnosis names a planted fault, and how often it raises a false alarm."""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression, PoissonRegressor

from skgof import EllipticalGoF, ResidualGoF
from skgof.plot._envelope import radii_envelope

from . import laws, real_cases
from .harness import Study, percent, rng_for
from .level import FAMILIES
from .rates import seeds

N_ROWS = 400


def _lumps(rng, n, p):
    return laws.normal(rng, n, p) + (rng.random((n, 1)) < 0.4) * 6 * laws.sphere(rng, 1, p)


def _strays(rng, n, p, sampler=laws.normal, far=1):
    rows = sampler(rng, n, p)
    rows[:: n // 8] += far * (5 + np.sqrt(p)) * laws.sphere(rng, 8, p)
    return rows


def _crossed(rng, n, p):
    """Pairs of columns whose correlation is 0.9 in half of the rows, and -0.9 in the others."""
    rows, signs = laws.normal(rng, n, p), rng.choice([-0.9, 0.9], (n, 1))
    rows[:, 1::2] = signs * rows[:, : p - 1 : 2] + np.sqrt(0.19) * rows[:, 1::2]
    return rows


def _skewed(rows):
    rows[:, ::2] = np.exp(0.7 * rows[:, ::2])
    return rows


def _rows(sampler, change=lambda rows: rows):
    return lambda gof, rng, p: gof.fit(change(laws.correlated(sampler(rng, N_ROWS, p)))).diagnose()


def _new(change):
    def diagnose(gof, rng, p):
        old, new = (laws.correlated(laws.normal(rng, N_ROWS, p)) for _ in range(2))
        return gof.fit(old).diagnose(change(new))

    return diagnose


def _errors(target):
    def diagnose(gof, rng, p):
        X = rng.normal(size=(N_ROWS, p))
        y = X.sum(axis=1) + target(X[:, 1], rng.normal(size=N_ROWS))
        return ResidualGoF(LinearRegression(), gof, cv=None).fit(X, y).diagnose()

    return diagnose


def _counts(draw):
    def diagnose(gof, rng, p):
        X = rng.normal(size=(2 * N_ROWS, p))
        y = draw(rng, np.exp(1.5 + 0.3 * X[:, 0]))
        model = PoissonRegressor(alpha=0).fit(X[:N_ROWS], y[:N_ROWS])
        return ResidualGoF(model, gof, cv="prefit").fit(X[N_ROWS:], y[N_ROWS:]).diagnose()

    return diagnose


T5 = laws.student(5)
PLANTED = {
    "t4": ("normal", _rows(laws.student(4)), "heavy tails"),
    "Laplace": ("normal", _rows(laws.laplace), "heavy tails"),
    "a ball": ("normal", _rows(laws.ball), "light tails"),
    "a cube": ("normal", _rows(laws.cube), "light tails"),
    "lognormal columns": ("normal", _rows(laws.normal, _skewed), "asymmetry"),
    "mixed exponentials": ("normal", _rows(laws.turned(stats.expon())), "asymmetry"),
    "2% far rows": ("normal", _rows(_strays), "outliers"),
    "two groups, 6 apart": ("normal", _rows(_lumps), "clusters"),
    "crossed pairs": ("normal", _rows(_crossed), "shape"),
    "new rows, moved by 0.5": ("normal", _new(lambda rows: rows + 0.5), "location"),
    "new rows, times 1.4": ("normal", _new(lambda rows: rows * 1.4), "scale"),
    "a missed square": ("normal", _errors(lambda x, e: x**2 + e), "missed signal"),
    "spread exp(x / 2)": ("normal", _errors(lambda x, e: np.exp(x / 2) * e), "uneven spread"),
    "negative binomial": (
        "normal",
        _counts(lambda rng, mean: rng.negative_binomial(4, 4 / (4 + mean))),
        "overdispersion",
    ),
    "binomial": (
        "normal",
        _counts(
            lambda rng, mean: rng.binomial(np.ceil(2 * mean).astype(int), mean / np.ceil(2 * mean))
        ),
        "underdispersion",
    ),
    "normal": ("normal", _rows(laws.normal), None),
    "t5, for t5": ("t5", _rows(T5), None),
    "normal, for t5": ("t5", _rows(laws.normal), "light tails"),
    "t2, for t5": ("t5", _rows(laws.student(2)), "heavy tails"),
    "lognormal columns, for t5": ("t5", _rows(laws.normal, _skewed), "asymmetry"),
    "two groups, for t5": ("t5", _rows(_lumps), "clusters"),
    "2% very far rows, for t5": ("t5", _rows(partial(_strays, sampler=T5, far=8)), "outliers"),
    "two groups and far rows": (
        "normal",
        _rows(partial(_strays, sampler=_lumps, far=1.5)),
        "clusters, outliers",
    ),
    "t4 and a skewed column": (
        "normal",
        _rows(laws.student(4), lambda rows: np.c_[np.exp(rows[:, 0] / 2), rows[:, 1:]]),
        "asymmetry, heavy tails",
    ),
    "new rows, moved and wider": ("normal", _new(lambda rows: 1.4 * rows + 0.5), "location, scale"),
    "a square and a spread": (
        "normal",
        _errors(lambda x, e: x**2 + np.exp(x / 2) * e),
        "missed signal, uneven spread",
    ),
}


def diagnoses(name, p, trials):
    (family, diagnose, _), rng = PLANTED[name], rng_for("planted", name, p)
    for seed in seeds(rng, trials, 5):
        settings = {"method": "omnibus", "n_resamples": 199, "random_state": seed}
        yield diagnose(EllipticalGoF(**FAMILIES[family][0], **settings), rng, p)


def cause_cell(name, p, trials):
    """One cause must be the main one, and two must both be named."""
    wanted = PLANTED[name][2]
    both = set(str(wanted).split(", "))
    found = diagnoses(name, p, trials)
    return np.mean([d.cause == wanted or (len(both) > 1 and both <= {*d.causes}) for d in found])


def causes(study):
    counts = {name: 1 if study.quick else 50 if case[2] else 300 for name, case in PLANTED.items()}
    widths = [2] if study.quick else [2, 5, 15]
    found = study.run(cause_cell, [(name, p, counts[name]) for name in PLANTED for p in widths])
    rows = [
        [name, case[2], *(percent(found[name, p, counts[name]]) for p in widths)]
        for name, case in PLANTED.items()
    ]
    study.publish("power.md", "causes", ["Data", "Cause", *(f"{p} columns" for p in widths)], rows)


def _fits(family, sampler, n, trials, rng):
    for seed in seeds(rng, trials, 5):
        gof = EllipticalGoF(**FAMILIES[family][0], random_state=seed)
        yield gof.fit(laws.affine(rng, sampler(rng, n, 3)))


def alarm_cell(family, n, trials):
    alarms = []
    for gof in _fits(family, FAMILIES[family][1], n, trials, rng_for("alarms", family, n)):
        found, envelope = gof.diagnose(), radii_envelope(gof.__skgof_procedure__())
        alarms.append([envelope.is_outside.any(), len(found.outliers) > 0, len(found.columns) > 0])
    return np.mean(alarms, axis=0).tolist()


def alarms(study):
    settings = [("normal", 30), ("normal", 400), ("t5", 100), ("Laplace", 100)]
    found = study.run(alarm_cell, [(*setting, study.trials(1000)) for setting in settings])
    header = ["Family", "Rows", "A point outside the Q-Q envelope", "An outlier", "A column"]
    study.publish(
        "level.md", "alarms", header, [[*k[:2], *map(percent, v)] for k, v in found.items()]
    )


def real_cell(name):
    with warnings.catch_warnings(action="ignore"):
        return ", ".join(real_cases.fitted(name).diagnose().causes)


def real(study):
    found = study.run(
        real_cell, [(name,) for name in real_cases.CASES][: 2 if study.quick else None]
    )
    rows = [[name, real_cases.CASES[name][1], causes] for (name,), causes in found.items()]
    study.publish("power.md", "real", ["Data", "Known cause", "Causes found"], rows)


if __name__ == "__main__":
    Study.main("diagnosis", __doc__, [causes, real, alarms])
