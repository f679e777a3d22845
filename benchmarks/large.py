"""The level of the nulls that spare a large table resamples of its own size."""

import numpy as np

from skgof import CopulaGoF, NormalGoF

from . import laws, processes
from .harness import Study, percent, rng_for
from .incomplete import rates


def _items(rng, n, p):
    return processes.recorded("five-point", processes.copula("normal", rng, n, p))


CASES = {
    "Mardia": (NormalGoF(method="mardia"), laws.normal, {10_000: 500, 100_000: 300}),
    "Doornik-Hansen": (
        NormalGoF(method="doornik-hansen"),
        laws.normal,
        {10_000: 500, 100_000: 300},
    ),
    "smooth": (NormalGoF(method="smooth"), laws.normal, {18_000: 500, 180_000: 200}),
    "Henze-Zirkler": (NormalGoF(method="hz"), laws.normal, {10_000: 200}),
    "energy": (NormalGoF(method="energy"), laws.normal, {10_000: 100}),
    "copula of five-point items": (CopulaGoF(), _items, {10_000: 300, 100_000: 60}),
    "step 1": (
        NormalGoF(resolution=1),
        lambda *shape: np.round(processes.correlated(laws.normal(*shape))),
        {20_000: 200, 200_000: 30},
    ),
}


def cell(name, n, trials):
    (gof, draw, _), rng = CASES[name], rng_for("large", name, n)
    return rates(gof, (draw(rng, n, 3) for _ in range(trials)), rng, 19, [gof.method])[0]


def level(study):
    cells = [(name, n, trials) for name, case in CASES.items() for n, trials in case[2].items()]
    found = study.run(cell, [("Mardia", 10_000, 2)] if study.quick else cells)
    rows = [[name, f"{n:,}", trials, percent(rate)] for (name, n, trials), rate in found.items()]
    study.publish("level.md", "stand-ins", ["Test, 3 columns", "Rows", "Trials", "Level"], rows)


if __name__ == "__main__":
    Study.main("large", __doc__, [level])
