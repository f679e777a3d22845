"""How often the true family of one column ranks first, and how long the comparison takes."""

import time
import warnings
from collections import Counter

import numpy as np
from scipy import stats

from benchmarks.harness import Study, rng_for
from skgof import compare_families
from skgof._tools.tables._column import read_column
from skgof._tools.tables._column_families import suitable_names
from skgof._tools.tables._column_ranking import rank_families

PAGE = "ranking.md"
N_VALUES = 500
N_TRIALS = 20

# Each truth has its distribution, its share of added zeros, and the families that contain it.
TRUTHS = {
    "normal": (stats.norm(50, 10), 0, ["t", "kotz", "skew-normal", "skew-t", "box-cox", "mixture"]),
    "t": (stats.t(4), 0, ["skew-t"]),
    "lognorm": (stats.lognorm(0.8), 0, ["box-cox", "shifted lognorm"]),
    "gamma": (stats.gamma(3), 0, ["shifted gamma"]),
    "weibull_min": (stats.weibull_min(1.8), 0, ["shifted weibull_min"]),
    "expon": (stats.expon(), 0, ["gamma", "weibull_min", "genpareto", "shifted expon"]),
    "fisk": (stats.fisk(3), 0, []),
    "invgauss": (stats.invgauss(1), 0, []),
    "gumbel_r": (stats.gumbel_r(100, 15), 0, ["genextreme"]),
    "genextreme": (stats.genextreme(-0.2, 100, 20), 0, []),
    "beta": (stats.beta(2, 5), 0, []),
    "poisson": (stats.poisson(4), 0, ["nbinom", "zero-inflated poisson", "zero-inflated nbinom"]),
    "nbinom": (stats.nbinom(3, 0.3), 0, ["zero-inflated nbinom"]),
    "zero-inflated poisson": (stats.poisson(3), 0.3, ["zero-inflated nbinom"]),
    "zero-inflated gamma": (stats.gamma(2, scale=5), 0.3, []),
}


def winners(name, n_trials):
    distribution, p_zero, _ = TRUTHS[name]
    rng = rng_for("first", name)
    firsts = []
    for _ in range(n_trials):
        x = distribution.rvs(N_VALUES, random_state=rng) * (rng.random(N_VALUES) >= p_zero)
        column = read_column(x, "raise")
        families = {family: family for family in suitable_names(column)}
        fits, _ = rank_families(column, families, is_all=True)
        firsts.append(next(iter(fits)))
    return firsts


def first(study):
    n_trials = 1 if study.quick else N_TRIALS
    rows = []
    for (name, _), firsts in study.run(winners, [(name, n_trials) for name in TRUTHS]).items():
        misses = Counter(label for label in firsts if label not in (name, *TRUTHS[name][2]))
        others = ", ".join(f"{label} ({count})" for label, count in misses.most_common())
        rows.append([name, f"{n_trials - misses.total()} of {n_trials}", others])
    study.publish(PAGE, "first", ["Truth", "First", "First instead"], rows)


def speed(study):
    n_resamples = 19 if study.quick else 999
    # The first call of a process loads the compiled loop.
    compare_families(rng_for("warm").normal(size=N_VALUES), ["t", "gumbel_r"], n_resamples=19)
    rows = []
    for name in ["weibull_min"] if study.quick else ["weibull_min", "lognorm", "gumbel_r"]:
        x = TRUTHS[name][0].rvs(N_VALUES, random_state=rng_for("speed", name))
        start = time.process_time()
        compare_families(x, "all", n_resamples=n_resamples, random_state=0)
        rows.append([f'"all", on {name} values', f"{time.process_time() - start:.1f}"])
    x = TRUTHS["weibull_min"][0].rvs(N_VALUES, random_state=rng_for("speed", "weibull_min"))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        stats.goodness_of_fit(
            stats.weibull_min, x, known_params={"loc": 0}, n_mc_samples=n_resamples
        )
    rows.append(["SciPy's test of the Weibull from 0", f"{time.process_time() - start:.1f}"])
    study.publish(PAGE, "speed", ["Call", "Seconds of CPU"], rows)


if __name__ == "__main__":
    Study.main("columns_ranking", __doc__, [first, speed])
