"""How often the 95% intervals of ``DistributionGoF.quantile`` hold the true quantile."""

import itertools

import numpy as np
from scipy import stats

from benchmarks.harness import BATCH, Study, percent, rng_for
from skgof._gof.quantiles._cautions import extrapolations, few_values
from skgof._gof.quantiles._likelihood import Likelihood
from skgof._gof.quantiles._profile import Profile
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily

FAMILIES = {
    "Weibull": (stats.weibull_min(1.5, scale=10), {"loc": 0}),
    "log-normal": (stats.lognorm(0.8, scale=10), {"loc": 0}),
    "gamma": (stats.gamma(2.5, scale=10), {"loc": 0}),
    "exponential": (stats.expon(scale=10), {"loc": 0}),
    "Gumbel": (stats.gumbel_r(10, 2), {}),
    "normal": (stats.norm(10, 2), {}),
    "GEV": (stats.genextreme(-0.1, 10, 2), {}),
}
SIZES = 30, 100, 1000
CENSORED_SHARES = 0, 0.5, 0.8
Q = np.array([0.01, 0.5, 0.99])
TRIALS = 200
GEV_CELLS = (30, 0), (30, 0.5), (100, 0)
"""The GEV is a seventh family, and slow, so it has only these sizes and censored shares."""
BAND = 0.90, 0.98


def draw_bounds(truth, n_values, share, rng):
    """Values of a study that ends at a fixed time, by when all but a share have failed."""
    values = truth.rvs(n_values, random_state=rng)
    limit = truth.isf(share)
    return Bounds(np.minimum(values, limit), np.where(values > limit, np.inf, values))


def one_trial(truth, family, bounds):
    """For each quantile, whether its interval holds the truth, and whether it has a warning.

    An interval holds its estimate, so only the end on the truth's side is sought. The result is
    None if the fit is refused. Complete values without a smooth peak count as misses, since their
    bootstrap would take most of the study's time.
    """
    try:
        fitted = family.fit_bounds(bounds).distribution
    except ValueError:
        return None
    estimates = fitted.ppf(Q)
    profile = Profile(Likelihood(fitted, family.free_names, bounds))
    is_doubtful = bool(few_values(bounds, len(family.free_names))) or not profile.is_smooth
    is_profiled = profile.is_smooth or np.isinf(bounds.high).any()
    outcomes = []
    for q, estimate, true in zip(Q, estimates, truth.ppf(Q), strict=True):
        side = 1 if true > estimate else -1
        end = profile.end(q, side, 0.95)
        is_held = is_profiled and (np.isnan(end) or side * (end - true) >= 0)
        is_far = bool(extrapolations(np.array([q]), np.array([estimate]), bounds))
        outcomes.append([is_held, is_doubtful or is_far or not np.isfinite(end)])
    return outcomes


def count_batch(name, n_values, share, trials, batch):
    """For each quantile, the numbers of intervals, of those that hold, and of those that warn."""
    truth, fixed = FAMILIES[name]
    family = ColumnFamily(truth.dist, fixed)
    rng = rng_for("quantiles", name, n_values, share, batch)
    counts = np.zeros((len(Q), 3))
    with np.errstate(all="ignore"):
        for _ in range(trials):
            outcomes = one_trial(truth, family, draw_bounds(truth, n_values, share, rng))
            if outcomes is not None:
                counts += np.c_[np.ones(len(Q)), outcomes]
    return counts.tolist()


def coverage(study):
    sizes = SIZES[1:2] if study.quick else SIZES
    families = list(FAMILIES)[:2] if study.quick else FAMILIES
    rows = []
    for n_values, name, share in itertools.product(sizes, families, CENSORED_SHARES):
        if name == "GEV" and (n_values, share) not in GEV_CELLS:
            continue
        counts = study.mean(count_batch, (name, n_values, share), TRIALS)
        n_intervals, n_held, n_warned = counts.T
        rates = [
            percent(rate) if BAND[0] <= round(rate, 9) <= BAND[1] else f"**{percent(rate)}**"
            for rate in n_held / n_intervals
        ]
        warned = " / ".join(f"{100 * rate:.0f}" for rate in n_warned / n_intervals)
        n_fitted = round(n_intervals[0] * (1 if study.quick else TRIALS // BATCH))
        rows.append([name, f"{n_values:,}", f"{share:.0%}", n_fitted, *rates, warned])
    header = ["Family", "Values", "Censored", "Trials", "1%", "Median", "99%", "Warned, %"]
    study.publish("quantiles.md", "coverage", header, rows)


if __name__ == "__main__":
    Study.main("columns_quantiles", __doc__, [coverage])
