"""The omnibus test: its power against the tests of single columns, its level, and wide data."""

import warnings

import numpy as np
from scipy import stats

from skgof import EllipticalGoF, NormalGoF

from . import laws
from .harness import Study, percent, rng_for
from .level import FAMILIES
from .rates import seeds

METHODS = ["omnibus", "adaptive", "royston", "doornik-hansen"]


def _changed(change):
    def sample(rng, n, p):
        rows = laws.correlated(laws.normal(rng, n, p))
        change(rng, rows)
        return rows

    return sample


def _slip(rng, rows):
    rows[:2, 1] += 4.5


def _floor(rng, rows):
    rows[:, 2] = np.abs(rows[:, 2] + 1)


def _funnel(rng, rows):
    rows[:, 1:3] *= np.exp(0.35 * rows[:, [0]])


def _lump(rng, rows):
    rows[:, 3] += 3.2 * (rng.random(len(rows)) < 0.5)


def _batch(rng, rows):
    rows[: len(rows) // 5] += 2.5


FURTHER = {
    "two slips in one column": _changed(_slip),
    "one column folded": _changed(_floor),
    "two columns spread by a third": _changed(_funnel),
    "one column with two modes": _changed(_lump),
    "a fifth of the rows shifted": _changed(_batch),
    "three columns Weibull(2)": laws.by_ranks(stats.weibull_min(2), 3),
    "all columns logistic": laws.by_ranks(stats.logistic()),
    "5% of the rows twice as wide": lambda rng, n, p: laws.correlated(
        laws.mixture(0.05, laws.normal, lambda *shape: 2 * laws.normal(*shape))(rng, n, p)
    ),
}
FAULTS = laws.COLUMN_FAULTS | FURTHER
WIDE = {
    "t100": laws.student(100),
    "all columns gamma(40)": laws.independent(stats.gamma(40)),
    "two equal clusters, 1.5 apart": lambda rng, n, p: (
        laws.normal(rng, n, p) + 1.5 * (np.arange(n)[:, None] % 2)
    ),
    "two exponential columns": laws.by_ranks(stats.expon(), 2),
}


def _rate(gof, samples, rng, n_nulls=20):
    with warnings.catch_warnings(action="ignore"):
        fits = (
            gof.set_params(random_state=seed).fit(X)
            for X, seed in zip(samples, seeds(rng, len(samples), n_nulls), strict=True)
        )
        tests = (fit.__skgof_procedure__() for fit in fits)  # `test` would add an effect size
        return float(np.mean([test.pvalue(test.observed) <= 0.05 for test in tests]))


def fault_cell(name, p, trials):
    rng = rng_for("faults", name, p)
    samples = [FAULTS[name](rng, 100, p) for _ in range(trials)]
    rates = [_rate(NormalGoF(method=m, n_resamples=399), samples, rng) for m in METHODS]
    shapiro = [p * stats.shapiro(X, axis=0).pvalue.min() <= 0.05 for X in samples]
    return [*rates, float(np.mean(shapiro))]


def _publish_faults(study, block, names):
    trials = study.trials(200)
    names = list(names)[: 1 if study.quick else None]
    found = study.run(fault_cell, [(name, p, trials) for name in names for p in (5, 20)])
    rates = np.reshape(list(found.values()), (len(names), 2, -1))
    rows = [
        [name, *(f"{100 * a:.0f} / {100 * b:.0f}" for a, b in each.T)]
        for name, each in [*zip(names, rates, strict=True), ("**mean**", rates.mean(axis=0))]
    ]
    study.publish("omnibus.md", block, ["Data", *METHODS, "Shapiro-Wilk by column"], rows)


def columns(study):
    _publish_faults(study, "columns", laws.COLUMN_FAULTS)


def further(study):
    _publish_faults(study, "further", FURTHER)


def panel_cell(p, n, trials):
    rng, rates = rng_for("omnibus panel", p, n), []
    for null, _, sampler in laws.PANEL:
        samples = [sampler(rng, n, p) for _ in range(trials)]
        tests = (EllipticalGoF(**laws.NULLS[null], method=m, n_resamples=199) for m in METHODS[:2])
        rates.append([_rate(gof, samples, rng) for gof in tests])
    return np.mean(rates, axis=0).tolist()


def panel(study):
    sizes = [(2, 50)] if study.quick else [(2, 50), (2, 100), (3, 50), (5, 50), (5, 100), (20, 100)]
    found = study.run(panel_cell, [(*size, study.trials(100)) for size in sizes])
    rows = [[f"{p}, {n}", *map(percent, rates)] for (p, n, _), rates in found.items()]
    study.publish("omnibus.md", "panel", ["p, n", *METHODS[:2]], rows)


def wide_cell(name, trials):
    rng = rng_for("wide", name)
    samples = [WIDE[name](rng, 60, 500) for _ in range(trials)]
    return _rate(NormalGoF(method="omnibus", n_resamples=199), samples, rng)


def wide(study):
    found = study.run(wide_cell, [(name, 2 if study.quick else 100) for name in WIDE])
    study.publish(
        "omnibus.md", "wide", ["Data", "Power"], [[k[0], percent(v)] for k, v in found.items()]
    )


def level_cell(family, n, p, kind, trials):
    """Each trial has resamples of its own, so that a few serve."""
    rng, (settings, sampler) = rng_for("omnibus level", family, n, p, kind), FAMILIES[family]
    gof = EllipticalGoF(**settings, method="omnibus", n_resamples=19 if p > n else 39)
    rates = []
    for _ in range(trials):
        X = laws.correlated(sampler(rng, n, p), 0.95 if kind == "strong" else 0.2)
        if kind == "duplicated":
            X[:, -1] = X[:, 0]
        rates.append(_rate(gof, [X], rng))
    return float(np.mean(rates))


def level(study):
    kinds, shapes = ["weak", "strong", "duplicated"], [(20, 5), (100, 20), (60, 500)]
    cells = [("normal", *shape, kind, study.trials(2000)) for shape in shapes for kind in kinds]
    others = [(family, *shape) for family in ("t5", "Laplace", "Kotz 2") for shape in shapes[:2]]
    cells += [(*case, kind, study.trials(1000)) for case in others for kind in kinds[:2]]
    cells += [
        (family, 20_000, 5, "weak", 1 if study.quick else 300) for family in ("normal", "t12")
    ]
    rows = {}
    for (family, n, p, _, trials), rate in study.run(level_cell, cells).items():
        rows.setdefault((family, f"{n:,} x {p}", f"{trials:,}"), []).append(percent(rate))
    lines = [[*case, *rates, "", ""][:6] for case, rates in rows.items()]
    header = ["Family", "Size", "Trials", "Correlation 0.2", "0.95", "A duplicated column"]
    study.publish("omnibus.md", "level", header, lines)


if __name__ == "__main__":
    Study.main("omnibus", __doc__, [columns, further, panel, wide, level])
