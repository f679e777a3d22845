"""The level of the nulls that spare a large table resamples of its own size."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from sklearn.base import clone

from skgof import CopulaGoF, EllipticalGoF, EllipticityGoF, NormalGoF, SkewedGoF
from skgof._gof.estimators import _elliptical
from skgof._gof.estimators._interface import procedure_of
from skgof._utils._types import Compiled

from . import laws, processes, shapes
from .harness import Study, percent, rng_for
from .incomplete import rates


def _items(rng, n, p):
    return processes.recorded("five-point", processes.copula("normal", rng, n, p))


def _rounded(rng, n, p):
    return np.round(processes.correlated(laws.normal(rng, n, p)))


def _student(nu, method="omnibus"):
    return EllipticalGoF("t", nu=nu, method=method), laws.student(nu)


SHARED = {
    "omnibus": (NormalGoF(method="omnibus"), laws.normal, {3001: 2000, 30_000: 1000}),
    "adaptive": (NormalGoF(method="adaptive"), laws.normal, {3001: 2000, 30_000: 1000}),
    "t5 by moments, omnibus": (*_student(5), {10_000: 1000, 100_000: 500}),
    "t4 by moments, adaptive": (*_student(4, "adaptive"), {10_000: 1000, 100_000: 500}),
    "t3.5 by moments, omnibus": (*_student(3.5), {10_000: 1000, 100_000: 500}),
    "t3 by moments, omnibus": (*_student(3), {100_000: 500}),
    "Mardia": (NormalGoF(method="mardia"), laws.normal, {10_000: 2000, 100_000: 1000}),
    "Doornik-Hansen": (
        NormalGoF(method="doornik-hansen"),
        laws.normal,
        {10_000: 2000, 100_000: 1000},
    ),
    "smooth": (NormalGoF(method="smooth"), laws.normal, {18_000: 2000, 180_000: 1000}),
    "Henze-Zirkler": (NormalGoF(method="hz"), laws.normal, {10_000: 1000, 100_000: 200}),
    "energy": (NormalGoF(method="energy"), laws.normal, {10_000: 1000, 100_000: 200}),
}
OWN = {
    "Box-Cox": (SkewedGoF("box-cox"), shapes.powered(0, 0.7), {3001: 300, 30_000: 200}),
    "skew-normal": (SkewedGoF("skew-normal"), shapes.skew_t([3, 0, 0]), {3001: 300, 30_000: 200}),
    "ellipticity": (EllipticityGoF(), laws.student(8), {3001: 500, 30_000: 500}),
    "copula of five-point items": (CopulaGoF(), _items, {10_000: 500, 100_000: 200}),
    "step 1": (NormalGoF(resolution=1), _rounded, {20_000: 500, 200_000: 150}),
}
REFITTED = {
    "skew-t": (SkewedGoF(), shapes.skew_t([3, 0, 0], 5), {1000: 200, 10_000: 200}),
    "skew-t, no slant": (SkewedGoF(), laws.student(5), {1000: 200}),
}
ROUNDED = [(1, 3001, 1000), (1.5, 3001, 1000), (1, 30_000, 300), (1.5, 30_000, 300)]
TRIALS_PER_NULL = 25


def refitted_cell(name, n, trials):
    """Each trial is fitted as a user's table is, but all share the first table's null."""
    (gof, draw, _), rng = REFITTED[name], rng_for("large", name, n)
    gof = clone(gof).set_params(n_resamples=499, random_state=rng)
    test = procedure_of(clone(gof).fit(draw(rng, n, 3)))
    observed = (procedure_of(gof.fit(draw(rng, n, 3))).observed for _ in range(trials))
    return np.mean([test.pvalue(components) <= 0.05 for components in observed])


def rounded_cell(step, n, trials):
    """Each null serves several trials, which are its resamples of the full size."""
    rng, rejected = rng_for("large", "step", step, n), []
    for _ in range(trials // TRIALS_PER_NULL):
        table = step * np.round(processes.correlated(laws.normal(rng, n, 3)) / step)
        with patch.object(_elliptical, "UNROUNDED_FROM", np.inf):
            gof = NormalGoF(resolution=step, n_resamples=199, random_state=rng).fit(table)
        test = procedure_of(gof)
        assert test.plan.carries_sums
        full_task = replace(test.task, setup=test.plan.setup, precision=np.float32)
        statistics = full_task(rng, TRIALS_PER_NULL)[:, :-1]
        rejected += [test.pvalue(statistic) <= 0.05 for statistic in statistics]
    return np.mean(rejected)


def shared_cell(name, n, trials):
    """The trials are measured as resamples of the full size are, against one long null."""
    (gof, draw, _), rng = SHARED[name], rng_for("large", name, n)
    gof = clone(gof).set_params(n_resamples=min(10 * trials, 2000) - 1, random_state=rng)
    test = procedure_of(gof.fit(processes.correlated(draw(rng, n, 3))))
    assert test.plan.resampled.n_samples < n
    task = replace(test.task, setup=test.plan.setup, precision=Compiled)
    found = (task.measure(draw(rng, n, 3)[None], rng)[0, :-1] for _ in range(trials))
    return np.mean([test.pvalue(each) <= 0.05 for each in found])


def own_cell(name, n, trials, batch):
    (gof, draw, _), rng = OWN[name], rng_for("large", name, n, batch)
    return rates(gof, (draw(rng, n, 3) for _ in range(trials)), rng, 19, [{}])[0]


def level(study):
    shared, own, refitted = (
        [(name, n, trials) for name, case in cases.items() for n, trials in case[2].items()]
        for cases in (SHARED, OWN, REFITTED)
    )
    found = study.run(shared_cell, [("Mardia", 10_000, 2)] if study.quick else shared)
    found |= {
        cell: study.mean(own_cell, cell[:2], cell[2]) for cell in own[: 1 if study.quick else None]
    }
    if not study.quick:
        found |= study.run(refitted_cell, refitted)
        for (step, n, trials), rate in study.run(rounded_cell, ROUNDED).items():
            found[f"step {step}, sums carried", n, trials] = rate
    rows = [[name, f"{n:,}", f"{trials:,}", percent(x)] for (name, n, trials), x in found.items()]
    study.publish("level.md", "stand-ins", ["Test, 3 columns", "Rows", "Trials", "Level"], rows)


if __name__ == "__main__":
    Study.main("large", __doc__, [level])
