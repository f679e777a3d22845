"""How often a true null is rejected at 5%, through the public API."""

import warnings

import numpy as np
from scipy import stats
from sklearn.mixture import GaussianMixture

from skgof import DistributionGoF, EllipticalGoF, cross_val_test, families, kernels, methods

from . import laws
from .harness import Study, percent, rng_for
from .rates import rejection_rate, seeds, stacked_rates

FAMILIES = {
    "normal": ({}, laws.normal),
    "t5": ({"family": "t", "nu": 5}, laws.student(5)),
    "t12": ({"family": "t", "nu": 12}, laws.student(12)),
    "Laplace": ({"family": "laplace"}, laws.laplace),
    "Kotz 2": ({"family": "kotz", "N": 2}, laws.kotz(2)),
    "Cauchy": ({"family": "t", "nu": 1}, laws.student(1)),
    "stable 1.5": ({"family": families.Stable(1.5)}, laws.stable(1.5)),
    "generalised Laplace 0.5": (
        {"family": families.GeneralizedLaplace(0.5)},
        laws.generalized_laplace(0.5),
    ),
}
ESTIMATED = {
    "t, on t4 data": ({"family": "t"}, laws.student(4)),
    "t, on t12 data": ({"family": "t"}, laws.student(12)),
    "t, on normal data": ({"family": "t"}, laws.normal),
    "Kotz, on Kotz 2 data": ({"family": "kotz"}, laws.kotz(2)),
}
MAIN = ["exact", "mean", "max", "adaptive"]
RIVALS = ["bhep", "hz", "energy", "mardia", "smooth", "wasserstein", "fm"]
LARGE_FAMILIES = ["normal", "Laplace", "t5", "t12", "Kotz 2"]
LARGE_OTHERS = {
    "p = 2": ({}, laws.normal, 2),
    "p = 20": ({}, laws.normal, 20),
    "stable kernel": ({"method": methods.Exact(kernels.Stable(1))}, laws.normal, 3),
    "adaptive": ({"method": "adaptive"}, laws.normal, 3),
    "adaptive, t12": ({"method": "adaptive", "family": "t", "nu": 12}, laws.student(12), 3),
    "Cauchy": ({"family": "t", "nu": 1}, laws.student(1), 3),
    "Laplace, robust": ({"family": "laplace", "estimation": "robust"}, laws.laplace, 3),
    "t, nu estimated": ({"family": "t"}, laws.student(6), 3),
    "t, nu estimated, normal rows": ({"family": "t"}, laws.normal, 3),
    "adaptive, p = 6": ({"method": "adaptive"}, laws.normal, 6),
    "adaptive, nu estimated": ({"method": "adaptive", "family": "t"}, laws.student(6), 3),
    "Kotz, N estimated": ({"family": "kotz"}, laws.kotz(2), 3),
}

MULTINOMIAL = stats.multinomial(10, [0.2, 0.3, 0.5])
GENERAL = {
    "multinomial": (MULTINOMIAL, lambda rng, n: rng.multinomial(10, MULTINOMIAL.p, n)),
    "uniform on a sphere": (stats.uniform_direction(3), lambda rng, n: laws.sphere(rng, n, 3)),
    "gamma, fitted": (stats.gamma, lambda rng, n: 7 + rng.gamma(3, 2, (n, 1))),
    "two Gaussian components, fitted": (
        GaussianMixture(2),
        lambda rng, n: laws.mixture(0.4, laws.normal, laws.shifted(3))(rng, n, 2),
    ),
}


def method_cell(family, method, n, p, trials):
    """None where the method refuses the family."""
    (params, sampler), rng = (FAMILIES | ESTIMATED)[family], rng_for(family, method, n, p)
    gof, n_nulls = EllipticalGoF(**params, method=method), 5
    if family in ESTIMATED:  # the null depends on the data, so each trial has its own
        return rejection_rate(gof.set_params(n_resamples=19), sampler, n, p, rng, trials, trials)
    if method == "wasserstein":
        gof.method, n_nulls = methods.Wasserstein(1 if "stable" in family else 2), 1
        trials = max(trials // 4, 1)
    try:
        gof.fit(sampler(rng, n, p))
    except ValueError:
        return None
    gof.n_resamples = min(999, 20 * trials - 1)
    return np.mean(
        [stacked_rates(gof, [sampler], n, p, rng, trials // n_nulls) for _ in range(n_nulls)]
    )


def _method_table(study, block, names, columns, n, p, trials):
    cells = [(name, method, n, p, study.trials(trials)) for name in names for method in columns]
    rates = iter(study.run(method_cell, cells).values())
    rows = [[name, *(percent(next(rates)) for _ in columns)] for name in names]
    study.publish("level.md", block, ["Family", *columns], rows)


def by_method(study):
    _method_table(study, "small", FAMILIES, MAIN, 20, 5, 2000)
    _method_table(study, "methods", FAMILIES, MAIN + RIVALS, 50, 3, 2000)


def shapes(study):
    _method_table(
        study, "shapes", ESTIMATED, ["exact", "mean", "adaptive", "energy", "mardia"], 100, 3, 1000
    )


def general_cell(name, trials):
    (law, sampler), rng = GENERAL[name], rng_for("general", name)
    gofs = (DistributionGoF(law, n_resamples=19, random_state=rng) for _ in range(trials))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(np.mean([gof.fit(sampler(rng, 100)).test().reject() for gof in gofs]))


def general(study):
    found = study.run(general_cell, [(name, study.trials(1000)) for name in reversed(GENERAL)])
    rows = [[name, percent(rate)] for (name, _), rate in reversed(found.items())]
    study.publish("level.md", "general", ["Law", "Level"], rows)


def new_rows_cell(family, trials):
    (params, sampler), rng, rejected = FAMILIES[family], rng_for("new rows", family), []
    for seed in seeds(rng, trials):
        gof = EllipticalGoF(**params, random_state=seed)
        X = laws.affine(rng, sampler(rng, 250, 5))
        rejected.append(
            [
                gof.fit(X[:200]).test(X[200:]).reject(),
                gof.fit(X[:30]).test(X[150:]).reject(),
                cross_val_test(gof, X).pvalue <= 0.05,
            ]
        )
    return np.mean(rejected, axis=0).tolist()


def new_rows(study):
    found = study.run(new_rows_cell, [(name, study.trials(1000)) for name in LARGE_FAMILIES])
    header = ["Family", "200 fitted, 50 new", "30 fitted, 100 new", "`cross_val_test`, 250 rows"]
    study.publish("level.md", "new", header, [[k[0], *map(percent, v)] for k, v in found.items()])


def large_cell(name, n, trials):
    params, sampler, p = LARGE_OTHERS.get(name) or (*FAMILIES[name], 5)
    gof, rng = EllipticalGoF(**params, n_resamples=499), rng_for("large", name, n)
    has_many = name in ("adaptive, nu estimated", "Kotz, N estimated")  # a null for each shape
    return rejection_rate(gof, sampler, n, p, rng, trials, n_nulls=1 if has_many else 4)


def large(study):
    sizes, trials = (3000,) if study.quick else (3000, 10_000, 30_000), study.trials(1000)
    cells = [(name, n, trials) for name in LARGE_FAMILIES for n in sizes]
    rates = iter(study.run(large_cell, cells).values())
    rows = [[name, *(percent(next(rates)) for _ in sizes)] for name in LARGE_FAMILIES]
    study.publish("level.md", "large", ["Family", *(f"n = {n:,}" for n in sizes)], rows)


def roads(study):
    names = list(LARGE_OTHERS)[:: 4 if study.quick else 1]
    found = study.run(large_cell, [(name, 6000, study.trials(1000)) for name in names])
    rows = [[name, percent(rate)] for (name, *_), rate in found.items()]
    study.publish("level.md", "roads", ["Setting", "Level"], rows)


def far_cell(nu, n, p, trials):
    """The trials are measured as resamples are, against four long nulls."""
    rng = rng_for("far rows", nu, n, p)
    gof = EllipticalGoF("t", nu=nu, n_resamples=999 if trials < 100 else 9999)
    assert gof.fit(laws.normal(rng, n, p)).__skgof_procedure__().plan.far_rows
    return np.mean(
        [stacked_rates(gof, [laws.student(nu)], n, p, rng, trials // 4) for _ in range(4)]
    )


def far_rows(study):
    cases = [(3, 10_000, 2), (3, 30_000, 5), (4.5, 10_000, 5), (4.5, 10_000, 15)]
    cells = [(*case, study.trials(2000)) for case in cases[: 1 if study.quick else None]]
    rows = [
        [nu, f"{n:,} x {p}", percent(v)] for (nu, n, p, _), v in study.run(far_cell, cells).items()
    ]
    study.publish("level.md", "far rows", ["nu", "Size", "Level"], rows)


if __name__ == "__main__":
    Study.main("level", __doc__, [by_method, shapes, general, new_rows, large, roads, far_rows])
