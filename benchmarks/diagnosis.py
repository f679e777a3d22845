"""How often the diagnosis names a planted fault, and how often it raises a false alarm."""

import numpy as np

from skgof import EllipticalGoF
from skgof.plot._envelope import radii_envelope

from . import laws
from .harness import Study, percent, rng_for
from .level import FAMILIES
from .rates import seeds

CAUSES = ["heavy tails", "light tails", "asymmetry", "shape", None]
CASES = {
    "normal, on t5": ("normal", laws.student(5)),
    "normal, on Laplace": ("normal", laws.laplace),
    "normal, on Kotz 3": ("normal", laws.kotz(3)),
    "normal, on a uniform cube": ("normal", laws.cube),
    "t5, on normal": ("t5", laws.normal),
    "normal, on one exponential column": ("normal", laws.last_exponential),
    "t12, on skew-t with slant 3": ("t12", laws.skew_t(12, 3)),
    "normal, on two clusters": ("normal", laws.mixture(0.5, laws.normal, laws.shifted(3))),
    "normal, on a cross": ("normal", laws.cross),
    "normal, true": ("normal", laws.normal),
    "t5, true": ("t5", laws.student(5)),
    "Laplace, true": ("Laplace", laws.laplace),
}


def _fits(family, sampler, n, trials, rng):
    for seed in seeds(rng, trials, 5):
        gof = EllipticalGoF(**FAMILIES[family][0], random_state=seed)
        yield gof.fit(laws.affine(rng, sampler(rng, n, 3)))


def cause_cell(name, trials):
    found = [gof.diagnose().cause for gof in _fits(*CASES[name], 400, trials, rng_for(name))]
    return [found.count(cause) / trials for cause in CAUSES]


def causes(study):
    found = study.run(cause_cell, [(k, study.trials(1000 if "true" in k else 100)) for k in CASES])
    rows = [[name, *map(percent, rates)] for (name, _), rates in found.items()]
    study.publish("power.md", "causes", ["Family, data", *map(str, CAUSES)], rows)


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


if __name__ == "__main__":
    Study.main("diagnosis", __doc__, [causes, alarms])
