"""The level and the power with missing values, censoring, and volatility that clusters."""

import warnings
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy import stats
from sklearn.base import clone

from skgof import CopulaGoF, DistributionGoF, EllipticalGoF, LaplaceGoF, NormalGoF, SkewedGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.results._reference import Simulated
from skgof._hypotheses.completion import _completion
from skgof._utils._types import Compiled

from . import laws, processes, shapes
from .harness import Study, percent, rng_for

PAGE = "incomplete.md"
LAWS = {
    "normal": laws.normal,
    "t6": laws.student(6),
    "t5": laws.student(5),
    "t8": laws.student(8),
    "t12": laws.student(12),
}
NULLS = {"normal": {}, "t6": {"family": "t", "nu": 6}}
COLUMNS = [f"{null}, {method}" for null in NULLS for method in ("exact", "omnibus")]
TRIALS = 500


def draw(name, rng, n, p):
    if name == "exp(0.15 z)":
        return np.exp(0.15 * draw("normal", rng, n, p))
    return processes.correlated(LAWS[name](rng, n, p))


def is_rejected(test):
    """By the compiled loop, which a run of 999 resamples would take."""
    test = test.representative
    if test.plan.resampled != test.plan.setup:
        return test.is_rejected()
    resampled = test.engine.run(replace(test.task, precision=Compiled))
    values = test._statistics(test.observed, resampled[:, :-1])
    return Simulated(values[1:]).pvalue(values[0]) <= 0.05


def rates(gof, tables, rng, n_resamples=19, variants=({"method": "exact"}, {"method": "omnibus"})):
    """One fit serves the variants. With 19 resamples, a test's level is exactly 5%.

    The estimates are pooled over few completions, since no test reads them.
    """
    found = []
    with warnings.catch_warnings(action="ignore"), patch.object(_completion, "_POOLED_ROWS", 0):
        for table in tables:
            fitted = clone(gof).set_params(n_resamples=n_resamples, random_state=rng).fit(table)
            found.append([is_rejected(procedure_of(fitted.set_params(**v))) for v in variants])
    return np.mean(found, axis=0).tolist()


def gaps_cell(null, truth, how, share, n, p, trials, batch):
    rng, gof = (
        rng_for(null, truth, how, share, n, batch),
        EllipticalGoF(nan_policy="impute", **NULLS[null]),
    )
    tables = (processes.with_gaps(rng, draw(truth, rng, n, p), share, how) for _ in range(trials))
    return rates(gof, tables, rng, 19 if null == truth else 199)


def limits_cell(null, truth, share, n_censored, trials, batch):
    rng, family = (
        rng_for(null, truth, share, n_censored, batch),
        stats.t(int(truth[1:]) if truth[0] == "t" else 1e9),
    )
    limits = np.where(np.arange(3) < n_censored, family.ppf(share), -np.inf)
    gof = EllipticalGoF(censoring={j: (limits[j], None) for j in range(n_censored)}, **NULLS[null])
    tables = (np.maximum(draw(truth, rng, 300, 3), limits) for _ in range(trials))
    return rates(gof, tables, rng, 19 if null == truth else 199)


def returns_cell(null, truth, kind, persistence, n, p, trials, batch):
    rng, size = rng_for(null, truth, kind, persistence, n, p, batch), n + processes.BURN_IN

    def table():
        rows = draw(truth, rng, size, p)
        if kind == "moving correlations":  # between 0.2 and 0.8
            rho = 0.5 + 0.3 * np.sin(np.arange(size)[:, None] / 50)
            rows = LAWS[truth](rng, size, p)
            mean = rows.mean(axis=1, keepdims=True)
            rows = np.sqrt(1 - rho) * (rows - mean) + np.sqrt(1 + (p - 1) * rho) * mean
        return processes.returns(rows, persistence, 0.9 * (kind == "leverage"))

    gof = EllipticalGoF(dependence="volatility", **NULLS[null])
    return rates(gof, (table() for _ in range(trials)), rng, 19 if null == truth else 199)


def publish(study, block, function, sizes, powers):
    """For each size: the function's arguments after the two laws, by label."""

    def rate(null, truth, arguments):
        return study.mean(function, (null, truth, *arguments), TRIALS)

    rows = []
    for size, designs in list(sizes.items())[: 1 if study.quick else None]:
        for label, arguments in list(designs.items())[: 1 if study.quick else None]:
            found = np.concatenate([rate(null, null, arguments) for null in NULLS])
            rows.append([f"{size}, {label}", *map(percent, found)])
    for label, truth, arguments in powers[: 0 if study.quick else None]:
        rows.append([f"power: {label}", *map(percent, rate("normal", truth, arguments)), "", ""])
    study.publish(PAGE, block, ["Rejected, %", *COLUMNS], rows)


def gaps(study):
    designs = list(product((0.05, 0.15, 0.3), ("at random", "by another column", "dropout")))
    sizes = {
        f"{n:,} x {p}": {f"{share:.0%} {how}": (how, share, n, p) for share, how in designs}
        for n, p in [(60, 5), (200, 10), (1000, 20)]
    }
    powers = [
        (f"{truth}, 200 x 10, 15% at random", truth, ("at random", 0.15, 200, 10))
        for truth in ("t12", "exp(0.15 z)")
    ]
    publish(study, "gaps", gaps_cell, sizes, powers)


def limits(study):
    designs = {
        f"{share:.0%} censored in {where}": (share, count)
        for count, where in [(1, "one column"), (3, "all")]
        for share in (0.1, 0.3, 0.5)
    }
    powers = [("t5, 30% in all", "t5", (0.3, 3))]
    publish(study, "limits", limits_cell, {"300 x 3": designs}, powers)


def volatility(study):
    sizes = {
        f"{n:,} x {p}": {f"persistence {x}": ("plain", x, n, p) for x in (0.85, 0.97, 0.995)}
        for n, p in product((250, 750, 2500), (2, 10))
    }
    sizes["750 x 3"] = {
        f"persistence 0.97, {kind}": (kind, 0.97, 750, 3)
        for kind in ("leverage", "moving correlations")
    }
    powers = [("t8, 750 x 3", "t8", ("plain", 0.97, 750, 3))]
    publish(study, "volatility", returns_cell, sizes, powers)


def _items(copula, share):
    def table(rng):
        items = processes.recorded("five-point", processes.copula(copula, rng, 300, 5))
        return processes.with_gaps(rng, items, share, "at random")

    return CopulaGoF(nan_policy="impute"), table


def _gapped(gof, law, p=3):
    def table(rng):
        return processes.with_gaps(rng, law(rng, 150, p), 0.15, "by another column")

    return gof.set_params(nan_policy="impute"), table


def _censored(family, law):
    """The limits are the law's own 30% points."""
    limits = np.quantile(law(rng_for("limits"), 20_000, 3), 0.3, axis=0)
    gof = SkewedGoF(family, censoring={j: (low, None) for j, low in enumerate(limits)})
    return gof, lambda rng: np.maximum(law(rng, 150, 3), limits)


def _lifetimes(rng):
    times, ends = rng.exponential(size=100), rng.exponential(2, size=100)
    return stats.CensoredData.right_censored(np.minimum(times, ends), times > ends)


def _series(rng, n, p):
    return processes.correlated(processes.SERIES["AR(0.6)"](rng, n, p))


OTHERS = {
    "five-point items, 10% skipped": _items("normal", 0.1),
    "power: t5 copula of those": _items("t5", 0.1),
    "power: the same with no gaps": _items("t5", 0),
    "a series, 15% missing": _gapped(NormalGoF(dependence="serial", method="omnibus"), _series),
    "rounded, 15% missing": _gapped(
        NormalGoF(resolution=1, method="omnibus"), lambda *a: np.round(1.5 * draw("normal", *a))
    ),
    "t with nu estimated, 15% missing": _gapped(EllipticalGoF("t"), LAWS["t6"]),
    "Laplace, 15% missing": _gapped(LaplaceGoF(), laws.laplace),
    "Box-Cox, 15% missing": _gapped(SkewedGoF("box-cox"), shapes.powered(0, 0.7)),
    "Box-Cox, 30% censored": _censored("box-cox", shapes.powered(0, 1.5)),
    "power: Box-Cox, a skew-t4, 30% censored": _censored("box-cox", shapes.skew_t(3, 4)),
    "skew-normal, 30% censored": _censored("skew-normal", shapes.skew_t([3, 0, 0])),
    "SciPy's CensoredData, exponential": (DistributionGoF(stats.expon, method="exact"), _lifetimes),
}


def other_cell(name, trials):
    (gof, table), rng = OTHERS[name], rng_for(name)
    count = 99 if name.startswith("power") else 19
    return rates(gof, (table(rng) for _ in range(trials)), rng, count, [{}])[0]


def others(study):
    trials = {
        name: TRIALS if isinstance(gof, CopulaGoF) else 100 for name, (gof, _) in OTHERS.items()
    }
    found = study.run(other_cell, [(name, 1 if study.quick else n) for name, n in trials.items()])
    rows = [[*cell, percent(rate)] for cell, rate in found.items()]
    study.publish(PAGE, "other gaps", ["Rows", "Trials", "Rejected, %"], rows)


ORDER_DESIGNS = {
    "20% missing": ("missing", 0.2, "omnibus"),
    "35% censored": ("censored", 0.35, "omnibus"),
    "50% censored, exact": ("censored", 0.5, "exact"),
}
ORDER_TRIALS = 200


def _incomplete_table(design, truth, rng):
    """An estimator, and 150 x 3 rows for it."""
    kind, share, method = ORDER_DESIGNS[design]
    gof = NormalGoF(method=method, dependence="independent", n_resamples=199)
    gof.set_params(random_state=int(rng.integers(2**31)))
    rows = draw(truth, rng, 150, 3)
    if kind == "missing":
        return gof.set_params(nan_policy="impute"), processes.with_gaps(
            rng, rows, share, "at random"
        )
    limit = stats.norm.ppf(share)
    return gof.set_params(censoring=dict.fromkeys(range(3), (limit, None))), np.maximum(rows, limit)


def order_cell(design, truth, trials):
    """The rates of rejection, and of reversal by another order: by one draw, then by several."""
    rng = rng_for("order", design, truth)
    pvalues = []
    for _ in range(trials):
        gof, table = _incomplete_table(design, truth, rng)
        orders = [table] if truth == "normal" else [table, rng.permutation(table)[:, ::-1]]
        with warnings.catch_warnings(action="ignore"):
            tests = [procedure_of(clone(gof).fit(rows)) for rows in orders]
            pairs = [(test, test.representative) for test in tests]
            pvalues.append([[test.pvalue(test.observed) for test in pair] for pair in pairs])
    pvalues = np.array(pvalues)
    is_reversed = (pvalues.min(axis=1) <= 0.03) & (pvalues.max(axis=1) >= 0.1)
    return [*(pvalues[:, 0] <= 0.05).mean(axis=0).tolist(), *is_reversed.mean(axis=0).tolist()]


def order(study):
    designs = list(ORDER_DESIGNS)[: 1 if study.quick else None]
    trials = 1 if study.quick else ORDER_TRIALS
    found = study.run(order_cell, list(product(designs, ("normal", "t8"), [trials])))
    rows = []
    for design in designs:
        level = found[design, "normal", trials][:2]
        rates = [*level, *found[design, "t8", trials]]
        pairs = zip(rates[::2], rates[1::2], strict=True)
        rows.append([design, *(f"{percent(one)}, {percent(several)}" for one, several in pairs)])
    study.publish(PAGE, "order", ["One draw, several", "Level", "Power, t8", "Reversed, t8"], rows)


if __name__ == "__main__":
    Study.main("incomplete", __doc__, [volatility, limits, others, gaps, order])
