"""The level of the test of one column, with none, half and 80% of its values censored."""

import warnings

import numpy as np
from scipy import stats

from benchmarks.harness import Study, percent, rng_for
from skgof import DistributionGoF

TRUTHS = {
    "weibull_min": stats.weibull_min(1.5, scale=1000),
    "lognorm": stats.lognorm(0.8, scale=50),
    "gamma": stats.gamma(2.5, scale=0.01),
    "expon": stats.expon(scale=3),
    "gumbel_r": stats.gumbel_r(100, 20),
    "norm": stats.norm(5, 2),
}
SIZES = (30, 100, 1000)
SHARES = (0.0, 0.5, 0.8)
N_RESAMPLES = 19
BATCH = 25
TRIALS = 200
ALLOWED = (0.02, 0.08)


def rejections(method, name, n_samples, share, trials, batch):
    """The share of true samples that are rejected at 5%. They are censored at one fixed time."""
    rng = rng_for(method, name, n_samples, share, batch)
    truth = TRUTHS[name]
    fixed = {"loc": 0} if truth.support()[0] == 0 else None
    limit = truth.isf(share)
    verdicts = []
    for _ in range(trials):
        values = truth.rvs(n_samples, random_state=rng)
        data = stats.CensoredData.right_censored(np.minimum(values, limit), values > limit)
        seed = int(rng.integers(2**31))
        gof = DistributionGoF(
            truth.dist, fixed=fixed, method=method, n_resamples=N_RESAMPLES, random_state=seed
        )
        with warnings.catch_warnings(action="ignore"):
            verdicts.append(gof.fit(data).__skgof_procedure__().is_rejected())
    return float(np.mean(verdicts))


def _table(study, method):
    names = list(TRUTHS)[:1] if study.quick else TRUTHS
    sizes = SIZES[:1] if study.quick else SIZES
    batches = range(1 if study.quick else TRIALS // BATCH)
    designs = [(method, name, n, share) for name in names for n in sizes for share in SHARES]
    trials = study.trials(BATCH)
    rates = study.run(rejections, [(*one, trials, batch) for batch in batches for one in designs])

    def cell(*design):
        rate = np.mean([rates[method, *design, trials, batch] for batch in batches])
        is_allowed = ALLOWED[0] <= round(rate, 6) <= ALLOWED[1]
        return percent(rate) if is_allowed else f"**{percent(rate)}**"

    rows = [[name, n, *(cell(name, n, share) for share in SHARES)] for name in names for n in sizes]
    header = ["Family", "Values", *(f"{share:.0%} censored" for share in SHARES)]
    study.publish("columns.md", f"level {method}", header, rows)


def omnibus(study):
    _table(study, "omnibus")


def mean(study):
    _table(study, "mean")


if __name__ == "__main__":
    Study.main("columns_level", __doc__, [omnibus, mean])
