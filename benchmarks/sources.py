"""The level and the power on series, groups, rounded rows and copulas."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

from skgof import CopulaGoF, EllipticalGoF, NormalGoF, ResidualGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._reference import Simulated
from skgof.exceptions import GoFWarning
from skgof.methods import Adaptive, Exact
from skgof.methods._base import Method

from . import laws, processes
from .harness import Study, percent, rng_for
from .processes import SERIES
from .rates import seeds

PAGE = "level-sources.md"
NU = 8
FAMILIES = {"normal": {}, f"t{NU}": {"family": "t", "nu": NU}}
TESTS = [(family, n) for family in FAMILIES for n in (100, 300)]
HEADER = [f"{family}, n = {n}" for family, n in TESTS]


class Both(Method):
    """The exact statistic beside the adaptive test's views, so that they share the resamples."""

    def _statistic(self, batch):
        return np.hstack([Exact()._statistic(batch), Adaptive()._statistic(batch)])

    def _cost(self, setup):
        return Adaptive()._cost(setup)


def rates(gof, draw, rng, trials, methods=("exact", "adaptive"), n_resamples=19):
    """By method, without the reports. ``draw`` gives the rows, targets and groups of a trial."""
    name, rejected = "gof__" * isinstance(gof, ResidualGoF), []
    for seed in seeds(rng, trials, trials):
        X, y, groups = draw()
        gof.set_params(**{f"{name}random_state": seed, f"{name}n_resamples": n_resamples})
        own = procedure_of(gof.fit(X, y, groups=groups))
        if "adaptive" not in methods or "pairs" in methods:
            rejected.append(own.pvalue(own.observed) <= 0.05)
        if "adaptive" in methods:
            test = replace(own, method=Both())
            found = np.vstack([test.observed, test.resampled])
            for values in (found[:, 0], Adaptive()._combine(found[:, 1:])):
                rejected.append(Simulated(values[1:]).pvalue(values[0]) <= 0.05)
    return np.reshape(rejected, (trials, -1)).mean(axis=0).tolist()


def both(found):
    return " / ".join(map(percent, found))


def publish(study, block, labels, function, cases, trials=1000):
    cases = cases[:2] if study.quick else cases
    cells = [
        (*case, family, n, study.trials(trials if n == 100 and case[-1] != 10 else 500))
        for case in cases
        for family, n in TESTS
    ]
    found = map(both, study.run(function, cells).values())
    rows = [[*case, *(next(found) for _ in TESTS)] for case in cases]
    study.publish(PAGE, block, [*labels, *HEADER], rows)


def in_family(rng, family, rows):
    return laws.affine(rng, rows if family == "normal" else processes.as_t(rows, NU))


def serial_cell(name, p, family, n, trials):
    rng, gof = rng_for(name, p, family, n), EllipticalGoF(**FAMILIES[family], dependence="serial")
    return rates(
        gof, lambda: (in_family(rng, family, SERIES[name](rng, n, p)), None, None), rng, trials
    )


def serial(study):
    publish(
        study, "serial", ["Series", "p"], serial_cell, [(s, p) for s in SERIES for p in (1, 3, 10)]
    )


def groups_cell(size, share, family, n, trials):
    rng = rng_for(size, share, family, n)

    def draw():
        labels = processes.labels(rng, n, size)
        return in_family(rng, family, processes.grouped(rng, labels, 3, share)), None, labels

    return rates(EllipticalGoF(**FAMILIES[family], dependence="groups"), draw, rng, trials)


def groups(study):
    cases = [(size, share) for size in (2, 5, 20, "mixed") for share in (0, 0.5, 0.8)]
    publish(study, "groups", ["Rows a group", "Share between"], groups_cell, cases)


def rounded_cell(step, family, n, trials):
    rng = rng_for(step, family, n)
    law, spread = (
        (laws.normal, 1) if family == "normal" else (laws.student(NU), (NU / (NU - 2)) ** 0.5)
    )

    def draw():
        rows = processes.correlated(law(rng, n, 3), 0.3) / spread + rng.random(3)
        return step * np.round(rows / step), None, None

    return rates(EllipticalGoF(**FAMILIES[family], resolution=step), draw, rng, trials)


def rounded(study):
    publish(study, "rounded", ["Step"], rounded_cell, [(0.5,), (1,), (1.5,)])


def errors_cell(kind, cv, family, n, trials):
    rng = rng_for(kind, cv, family, n)

    def draw():
        labels = processes.labels(rng, n, 5) if kind == "groups" else None
        if kind == "groups":
            X, errors = (processes.grouped(rng, labels, p, 0.5) for p in (3, 1))
        else:
            X, errors = (SERIES["AR(0.8)"](rng, n, p) for p in (3, 1))
        return X, X.sum(axis=1) + in_family(rng, family, errors)[:, 0], labels

    gof = EllipticalGoF(**FAMILIES[family], dependence=kind)
    return rates(ResidualGoF(LinearRegression(), gof, cv=cv), draw, rng, trials)


def errors(study):
    cases = [(kind, cv) for kind in ("serial", "groups") for cv in (None, 5)]
    publish(study, "errors", ["Errors and inputs", "cv"], errors_cell, cases, 500)


def copula_cell(kind, null, data, n, methods, trials):
    rng = rng_for(kind, null, data, n)
    gof = (
        CopulaGoF("normal") if null == "normal" else CopulaGoF("t", nu=float(null[1:] or 0) or None)
    )

    def draw():
        return processes.recorded(kind, processes.copula(data, rng, n, 3)), None, None

    return rates(gof, draw, rng, trials, methods, 19 if data == null or null == "t" else 99)


def copulas(study):
    kinds, methods = (
        [*processes.COLUMNS, "mixed"][: 1 if study.quick else 5],
        ("pairs", "exact", "adaptive"),
    )
    tests = [
        (null, data, n)
        for null, data in [("normal",) * 2, ("t5",) * 2, ("t", "t5")]
        for n in (100, 300)
    ]
    cells = [
        (kind, *test, methods[: 1 if test[0] == "t" else 3], study.trials(500))
        for kind in kinds
        for test in tests
    ]
    found = map(both, study.run(copula_cell, cells).values())
    header = [f"{'nu estimated' if null == 't' else null}, n = {n}" for null, _, n in tests]
    study.publish(
        PAGE, "copulas", ["Columns", *header], [[k, *(next(found) for _ in tests)] for k in kinds]
    )

    cases = [(kind, data) for kind in ("continuous", "five-point") for data in ("t4", "Clayton")]
    cells = [(kind, "normal", data, 200, methods, study.trials(400)) for kind, data in cases]
    rows = [
        [*case, *map(percent, r)]
        for case, r in zip(cases, study.run(copula_cell, cells).values(), strict=True)
    ]
    study.publish(PAGE, "copula power", ["Columns", "Copula", *methods], rows)


T4_NOISE = processes.filtered([0.6], noise=laws.independent(stats.t(4)))
T10 = laws.independent(stats.t(10))
LABELS = np.arange(300) // 5
OTHERS = {
    "AR(0.6) with t4 noise": ({"dependence": "serial"}, lambda rng: T4_NOISE(rng, 300, 3)),
    'independent t10 columns, `"serial"`': ({"dependence": "serial"}, lambda rng: T10(rng, 300, 3)),
    "independent t10 columns, default": ({}, lambda rng: T10(rng, 300, 3)),
    "`exp(0.2 x)`, 5 a group, half between": (
        {"dependence": "groups"},
        lambda rng: np.exp(0.2 * processes.grouped(rng, LABELS, 3, 0.5)),
    ),
    "t6, step 1": (
        {"resolution": 1},
        lambda rng: np.round(laws.student(6)(rng, 300, 3) / 1.5**0.5),
    ),
}


def power_cell(name, trials):
    (params, law), rng = OTHERS[name], rng_for(name.partition(",")[0])
    rows, labels = iter([law(rng) for _ in range(trials)]), LABELS if "group" in name else None
    return rates(
        NormalGoF(**params), lambda: (next(rows), None, labels), rng, trials, n_resamples=99
    )


def power(study):
    found = study.run(power_cell, [(name, study.trials(400)) for name in OTHERS])
    rows = [[name, *map(percent, each)] for (name, _), each in found.items()]
    study.publish(PAGE, "power", ["Rows", "exact", "adaptive"], rows)


def rounded_series(rng):
    return np.round(SERIES["AR(0.8)"](rng, 300, 3) + rng.random(3))


COMPOSED = {
    "AR(0.8), step 1": (NormalGoF(dependence="serial", resolution=1), rounded_series),
    "groups of 5, step 1": (
        NormalGoF(dependence="groups", resolution=1),
        lambda rng: np.round(processes.grouped(rng, LABELS, 3, 0.8)),
    ),
    "copula of AR(0.8)": (
        CopulaGoF(dependence="serial"),
        lambda rng: np.exp(processes.correlated(SERIES["AR(0.8)"](rng, 300, 3))),
    ),
    "copula of AR(0.8), five-point": (
        CopulaGoF(dependence="serial"),
        lambda rng: np.clip(np.round(processes.correlated(SERIES["AR(0.8)"](rng, 300, 3))), -2, 2),
    ),
    "copula of groups of 5, five-point": (
        CopulaGoF(dependence="groups"),
        lambda rng: np.clip(
            np.round(processes.correlated(processes.grouped(rng, LABELS, 3, 0.8))), -2, 2
        ),
    ),
    "AR(0.8), known location and scatter": (
        NormalGoF(dependence="serial", location=0, scatter=np.eye(3)),
        lambda rng: SERIES["AR(0.8)"](rng, 300, 3),
    ),
    f"AR(0.8) over an independent t{NU} scale": (
        EllipticalGoF("t", nu=NU, dependence="serial"),
        lambda rng: SERIES["AR(0.8)"](rng, 300, 3) / np.sqrt(rng.chisquare(NU, (300, 1)) / NU),
    ),
}


def composed_cell(name, trials):
    (gof, law), rng = COMPOSED[name], rng_for(name)
    labels = LABELS if "groups" in name else None
    return rates(gof, lambda: (law(rng), None, labels), rng, trials, [gof.method])[0]


def new_rows_cell(kind, trials):
    rng, rejected = rng_for("new rows", kind), []
    draws = {
        "serial": lambda: SERIES["AR(0.8)"](rng, 300, 3),
        "groups": lambda: processes.grouped(rng, LABELS, 3, 0.5),
        "step 1": lambda: np.round(laws.normal(rng, 300, 3)),
    }
    settings = {"resolution": 1} if kind == "step 1" else {"dependence": kind}
    old, new = np.split(LABELS, [200]) if kind == "groups" else (None, None)
    for seed in seeds(rng, trials, trials):
        X, gof = draws[kind](), NormalGoF(n_resamples=19, random_state=seed, **settings)
        test = procedure_of(gof.fit(X[:200], groups=old), X[200:], groups=new)
        rejected.append(test.pvalue(test.observed) <= 0.05)
    return float(np.mean(rejected))


def large_cell(kind, trials):
    rng, n = rng_for("large", kind), 12_000
    labels = np.arange(n) // 5 if kind == "groups" else None

    def draw():
        rows = (
            SERIES["AR(0.8)"](rng, n, 2)
            if labels is None
            else processes.grouped(rng, labels, 2, 0.8)
        )
        return rows, None, labels

    return rates(NormalGoF(dependence=kind), draw, rng, trials, ["exact"])[0]


def composed(study):
    trials = study.trials(500)
    found = study.run(composed_cell, [(name, trials) for name in COMPOSED])
    rows = [[name, percent(rate)] for (name, _), rate in found.items()]
    found = study.run(new_rows_cell, [(kind, trials) for kind in ("serial", "groups", "step 1")])
    rows += [
        [f"200 fitted and 100 new, {kind}", percent(rate)] for (kind, _), rate in found.items()
    ]
    found = study.run(
        large_cell, [(kind, 1 if study.quick else 500) for kind in ("serial", "groups")]
    )
    rows += [[f"12,000 x 2, {kind}", percent(rate)] for (kind, _), rate in found.items()]
    study.publish(PAGE, "composed", ["Rows", "Level"], rows)


def by_column(law):
    return lambda rng, n, p: (rows := law(rng, n, p))[np.argsort(rows[:, 0])]


def by_class(rng, n, p):
    return laws.normal(rng, n, p) + 4 * laws.normal(rng, 3, p)[np.sort(rng.integers(3, size=n))]


NOTICED = {
    **SERIES,
    "consecutive groups of 5, 0.8 between": lambda rng, n, p: processes.grouped(
        rng, np.arange(n) // 5, p, 0.8
    ),
    "GARCH": processes.garch,
    "independent t3": laws.student(3),
    "independent log-normal": laws.independent(stats.lognorm(1)),
    "normal, sorted by a column": by_column(laws.normal),
    "t3, sorted by a column": by_column(laws.student(3)),
    "three clusters, sorted by cluster": by_class,
}


def notice_cell(name, n, p, trials):
    rng, outcomes = rng_for("notice", name, n, p), []
    for seed in seeds(rng, trials):
        gof = NormalGoF(n_resamples=199, random_state=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GoFWarning)
            is_rejected = gof.fit(NOTICED[name](rng, n, p)).test().reject()
        outcomes.append([is_rejected and not caught, bool(caught)])
    return np.mean(outcomes, axis=0).tolist()


def notice(study):
    sizes = [(100, 3)] if study.quick else [(n, p) for n in (100, 300) for p in (1, 3, 10)]
    cells = [(name, *size, study.trials(400)) for name in NOTICED for size in sizes]
    found = map(both, study.run(notice_cell, cells).values())
    rows = [[name, *(next(found) for _ in sizes)] for name in NOTICED]
    study.publish(PAGE, "notice", ["Rows", *(f"{n} x {p}" for n, p in sizes)], rows)


if __name__ == "__main__":
    Study.main(
        "sources", __doc__, [serial, groups, rounded, errors, copulas, power, composed, notice]
    )
