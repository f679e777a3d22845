"""The level and the power of `EllipticityGoF` and `SkewedGoF`, and the ranking of all families."""

import warnings

import numpy as np
from scipy import stats

from skgof import EllipticityGoF, SkewedGoF, compare_families
from skgof._gof.estimators._interface import procedure_of

from . import laws, processes
from .harness import Study, percent, rng_for

PAGE = "shapes.md"


def skew_t(slant, nu=np.inf):
    """By selection: a normal row is turned round if a linear function of it falls short."""

    def draw(rng, n, p):
        z = rng.normal(size=(n, p))
        z *= np.where(rng.normal(size=n) < z @ np.broadcast_to(slant, p), 1, -1)[:, None]
        return z if nu == np.inf else z / np.sqrt(rng.chisquare(nu, (n, 1)) / nu)

    return draw


def powered(power, spread):
    def draw(rng, n, p):
        z = spread * processes.correlated(rng.normal(size=(n, p)))
        return np.exp(z) if power == 0 else np.abs(1 + power * z) ** (1 / power)

    return draw


def ball(rng, n, p):
    z = rng.normal(size=(n, p))
    return z * (rng.random(n) ** (1 / p) / np.linalg.norm(z, axis=1))[:, None]


def shifted(share, distance):
    return lambda rng, n, p: (
        rng.normal(size=(n, p)) + np.outer(rng.random(n) < share, np.eye(p)[0] * distance)
    )


def changed(change):
    return lambda rng, n, p: np.column_stack(change(*rng.normal(size=(3, n))))


ELLIPTICAL = {
    "normal": laws.normal,
    "t3": laws.student(3),
    "Cauchy": laws.student(1),
    "Laplace": laws.laplace,
    "Kotz": laws.kotz(2),
    "uniform ball": ball,
}
NOT_ELLIPTICAL = {
    "independent t5 columns": laws.independent(stats.t(5)),
    "independent uniform columns": laws.independent(stats.uniform()),
    "skew-normal, slant (3, 3, 3)": skew_t(3),
    "equal mixture, 3 apart": shifted(0.5, 3),
    "z1, z2, z3 + 0.3 z1²": changed(lambda a, b, c: (a, b, c + 0.3 * a**2)),
    "normal copula, t5 margins": lambda rng, n, p: stats.t.ppf(
        processes.copula("normal", rng, n, p), 5
    ),
}
HELD_OUT = {
    "Clayton copula, normal margins": lambda rng, n, p: stats.norm.ppf(
        processes.copula("Clayton", rng, n, p)
    ),
    "independent gamma(8) columns": laws.independent(stats.gamma(8)),
    "independent Laplace columns": laws.independent(stats.laplace()),
    "skew-t5, slant (2, 0, 0)": skew_t([2, 0, 0], 5),
    "a tenth of the rows 3.5 apart": shifted(0.1, 3.5),
    "z1, z2, z3 exp(0.3 z1)": changed(lambda a, b, c: (a, b, c * np.exp(0.3 * a))),
}
SKEWED = {
    "skew-normal": {"none": laws.normal, "moderate": skew_t([3, 0, 0]), "steep": skew_t(8)},
    "skew-t": {"none": laws.student(5), "moderate": skew_t([3, 0, 0], 5), "steep": skew_t(8, 5)},
    "box-cox": {"none": powered(1, 0.2), "moderate": powered(0.5, 0.4), "steep": powered(0, 1)},
}


def rate(gof, draw, n, p, trials, rng):
    with warnings.catch_warnings(action="ignore"):
        tests = (
            procedure_of(gof.set_params(random_state=rng).fit(draw(rng, n, p)))
            for _ in range(trials)
        )
        return float(np.mean([test.is_rejected() for test in tests]))


def ellipticity_cell(name, n, p, trials):
    gof = EllipticityGoF(n_resamples=19 if name in ELLIPTICAL else 199)
    return rate(
        gof, (ELLIPTICAL | NOT_ELLIPTICAL | HELD_OUT)[name], n, p, trials, rng_for(name, n, p)
    )


def ellipticity_level(study):
    sizes = [(50, 2)] if study.quick else [(n, p) for n in (50, 200, 1000) for p in (2, 3, 10)]
    cells = [
        (name, n, p, study.trials(400 if n == 50 else 150)) for name in ELLIPTICAL for n, p in sizes
    ]
    rates = map(percent, study.run(ellipticity_cell, cells).values())
    rows = [[name, *(next(rates) for _ in sizes)] for name in ELLIPTICAL]
    study.publish(PAGE, "ellipticity level", ["Rows", *(f"{n:,} x {p}" for n, p in sizes)], rows)


def ellipticity_power(study):
    rows = []
    for title, group in [("mean", NOT_ELLIPTICAL), ("mean of six that set no weights", HELD_OUT)]:
        rates = study.run(ellipticity_cell, [(name, 200, 3, study.trials(150)) for name in group])
        rows += [[cell[0], percent(each)] for cell, each in rates.items()]
        rows.append([f"**{title}**", percent(np.mean(list(rates.values())))])
    study.publish(PAGE, "ellipticity power", ["200 x 3", "Rejected, %"], rows)


def skewed_cell(family, truth, slant, n, trials):
    gof = SkewedGoF(family, n_resamples=19)
    return rate(gof, SKEWED[truth][slant], n, 3, trials, rng_for(family, truth, slant, n))


def skewed(study):
    columns = [(slant, n) for n in (100, 300) for slant in ("none", "moderate", "steep")][
        : 1 if study.quick else 6
    ]
    rows = []
    for family, other in [("skew-normal", "skew-t"), ("skew-t", "box-cox"), ("box-cox", "skew-t")]:
        cells = [(family, family, *each, study.trials(300)) for each in columns]
        cells.append((family, other, "steep", 300, study.trials(60)))
        rows.append([family, *map(percent, study.run(skewed_cell, cells).values()), other])
    header = ["Family", *(f"{slant}, {n}" for slant, n in columns), "Power", "against a steep"]
    study.publish(PAGE, "skewed", header, rows)


TRUTHS = {
    "normal": laws.normal,
    "t": laws.student(5),
    "laplace": laws.laplace,
    "skew-normal": skew_t([6, 0, 0]),
    "skew-normal, oblique slant": skew_t(3),
    "skew-t": skew_t([4, 0, 0], 4),
    "box-cox": powered(0, 0.5),
    "mixture": shifted(0.4, 4),
}


def ranking_cell(name, trials):
    rng = rng_for("ranking", name)
    with warnings.catch_warnings(action="ignore"):
        tables = (
            compare_families(TRUTHS[name](rng, 500, 3), "all", n_resamples=19, method="mardia")
            for _ in range(trials)
        )
        return float(np.mean([next(iter(table)) == name.split(",")[0] for table in tables]))


def ranking(study):
    rates = study.run(ranking_cell, [(name, 1 if study.quick else 30) for name in TRUTHS])
    study.publish(
        PAGE,
        "ranking",
        ["True family, 500 x 3", "Ranked first, %"],
        [[cell[0], percent(x)] for cell, x in rates.items()],
    )


if __name__ == "__main__":
    Study.main("shapes", __doc__, [ellipticity_level, ellipticity_power, skewed, ranking])
