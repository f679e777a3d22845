"""Power of the methods on a panel of alternatives, of the linear-time statistic, and more."""

from dataclasses import replace

import numpy as np

from skgof import EllipticalGoF, NormalGoF
from skgof._gof.null._engine import Engine
from skgof._gof.null._resampler import Resampler
from skgof._hypotheses._samplers import Sampler
from skgof._utils._process import single_threaded
from skgof._utils._types import Compiled
from skgof.power import _asymptotic_moments, estimate_power, required_sample_size

from . import laws
from .harness import Study, percent, rng_for
from .rates import stacked_rates

SIZES = [(2, 50), (2, 100), (3, 50), (5, 50), (5, 100), (20, 100)]
METHODS = ["mean", "exact", "mardia", "adaptive"]
PAIRS = laws.PANEL + laws.OTHERS

FAINT = {
    "t": lambda p: laws.student({2: 30, 5: 45, 20: 90}[p]),
    "skew": lambda p: laws.skew_t(1e6, {2: 0.75, 5: 0.55, 20: 0.45}[p]),
    "banana": lambda p: laws.banana({2: 0.04, 5: 0.06, 20: 0.15}[p]),
    "clusters": lambda p: laws.clusters(2, {2: 0.75, 5: 0.95, 20: 1.9}[p]),
}
PLANNED = {"t10": laws.student(10), "uniform cube": laws.cube, "banana": laws.banana(0.2)}


def panel_cell(method, null, p, n, trials):
    """Five nulls of the default size, each serving a fifth of the trials."""
    gof, rng = EllipticalGoF(**laws.NULLS[null], method=method), rng_for(method, null, p, n)
    samplers = [sampler for name, _, sampler in PAIRS if name == null]
    return np.mean(
        [stacked_rates(gof, samplers, n, p, rng, trials // 5) for _ in range(5)], 0
    ).tolist()


def panel(study):
    trials, sizes = study.trials(1000), SIZES[: 1 if study.quick else None]
    cells = [(m, null, p, n, trials) for m in METHODS for null in laws.NULLS for p, n in sizes]
    found = {cell: iter(rates) for cell, rates in study.run(panel_cell, cells).items()}
    power = {
        m: np.array(
            [[next(found[m, null, *size, trials]) for null, _, _ in PAIRS] for size in sizes]
        )
        for m in METHODS
    }
    gain, count = power["adaptive"] - power["mean"], len(laws.PANEL)
    for block, part in [("panel", slice(count)), ("others", slice(count, None))]:
        rows = [
            [
                f"{p}, {n}",
                *(percent(power[m][i, part].mean()) for m in METHODS),
                percent(gain[i, part].mean()),
                percent(gain[i, part].min()),
            ]
            for i, (p, n) in enumerate(sizes)
        ]
        study.publish(
            "power.md", block, ["p, n", *METHODS, "adaptive less mean", "worst pair"], rows
        )
    rows = [
        [null, name, *(percent(power[m][:, j].mean()) for m in METHODS)]
        for j, (null, name, _) in enumerate(PAIRS)
    ]
    study.publish("power.md", "pairs", ["Null", "Data", *METHODS], rows)


def linear_cell(p, trials):
    """Both forms of the statistic on the same samples, each against its own null."""
    rng, n = rng_for("linear", p), 5000
    test = NormalGoF().fit(laws.normal(rng, n, p)).__skgof_procedure__()
    linear = Resampler.plain(test.method, test.plan.setup)
    exact = replace(linear, setup=replace(linear.setup, linear=False), precision=Compiled)
    critical = [
        np.quantile(Engine(5 * trials, 0).run(exact)[:, 0], 0.95),
        test.plan.limit.isf(0.05),
    ]
    rates = {}
    with single_threaded():
        for name, sampler in FAINT.items():
            samples = (sampler(p)(rng, n, p)[None] for _ in range(trials))
            values = [
                [task.measure(rows, rng)[0, 0] for task in (exact, linear)] for rows in samples
            ]
            rates[name] = np.greater(values, critical).mean(axis=0).tolist()
    return rates


def linear(study):
    found = study.run(
        linear_cell, [(p, study.trials(400)) for p in (2, 5, 20)[: 1 if study.quick else 3]]
    )
    rows = [
        [p, *(f"{percent(a)} / {percent(b)}" for a, b in rates.values())]
        for (p, _), rates in found.items()
    ]
    study.publish("power.md", "linear", ["p", *FAINT], rows)


def planning_cell(name, trials):
    rng, gof = rng_for("planning", name), NormalGoF()

    def sampler(rng, n):
        return PLANNED[name](rng, n, 3)

    samples = (sampler(rng, 2000) for _ in range(trials))
    simulated = np.var([gof.fit(X).score(X) for X in samples], ddof=1) / 2000
    variance = _asymptotic_moments(gof, Sampler(sampler), rng)[1]
    n = required_sample_size(gof, sampler, n_trials=trials, random_state=0)
    powers = [
        estimate_power(gof, sampler, size, n_trials=trials, approximate=quick, random_state=1).power
        for size in (n // 2, n)
        for quick in (False, True)
    ]
    return [f"{variance:.3g}", f"{simulated:.3g}", n, *map(percent, powers)]


def planning(study):
    found = study.run(planning_cell, [(name, study.trials(1000)) for name in PLANNED])
    header = ["Data", "Variance, formula", "simulated", "n for 80%"]
    header += ["Power at n / 2, simulated", "quick", "Power at n, simulated", "quick"]
    study.publish(
        "power.md", "planning", header, [[name, *row] for (name, _), row in found.items()]
    )


if __name__ == "__main__":
    Study.main("power", __doc__, [panel, linear, planning])
