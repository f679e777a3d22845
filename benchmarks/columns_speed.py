"""The processor time of a test of one column, beside that of SciPy's ``goodness_of_fit``."""

import time

from scipy import stats

from benchmarks.harness import Study, rng_for
from skgof import DistributionGoF

SHAPES = {"weibull_min": 1.5, "gamma": 2.5, "lognorm": 0.8}
SIZES = (200, 500, 2000)
N_RESAMPLES = 999


def _seconds(call):
    started_at = time.process_time()
    call()
    return time.process_time() - started_at


def seconds(name, n_samples, n_resamples):
    """The times of SciPy's test, "mean", "omnibus", and "omnibus" again on other values."""
    family = getattr(stats, name)
    rng = rng_for(name, n_samples)
    first, second = family(SHAPES[name], scale=10).rvs((2, n_samples, 1), random_state=rng)

    def ours(method, X, count=n_resamples):
        settings = {"method": method, "n_resamples": count, "random_state": 0}
        return DistributionGoF(family, fixed={"loc": 0}, **settings).fit(X).test()

    def scipys():
        stats.goodness_of_fit(
            family, first[:, 0], known_params={"loc": 0}, n_mc_samples=n_resamples
        )

    ours("omnibus", first[:20], count=9)  # loads what any first call does
    return [
        _seconds(scipys),
        _seconds(lambda: ours("mean", first)),
        _seconds(lambda: ours("omnibus", first)),
        _seconds(lambda: ours("omnibus", second)),
    ]


def speed(study):
    sizes = SIZES[:1] if study.quick else SIZES
    n_resamples = 19 if study.quick else N_RESAMPLES
    times = study.run(seconds, [(name, n, n_resamples) for name in SHAPES for n in sizes])
    rows = [
        [name, n, f"{scipys:.2f}", *(f"{own:.3f} ({scipys / own:.1f}x)" for own in ours)]
        for (name, n, _), (scipys, *ours) in times.items()
    ]
    header = ["Family", "Values", "SciPy", '"mean"', '"omnibus"', '"omnibus", other values']
    study.publish("columns.md", "speed", header, rows)


if __name__ == "__main__":
    Study.main("columns_speed", __doc__, [speed])
