"""Two ways to a rejection rate: as a user would get it, and in stacks for the large studies."""

import numpy as np
from sklearn.base import clone

from skgof._gof.null._resampler import Resampler

from . import laws

N_NULLS = 20


def seeds(rng, trials, n_nulls=N_NULLS):
    """A ``random_state`` for each trial. Runs of trials share one, and with it a cached null."""
    return np.sort(np.resize(rng.integers(2**31, size=n_nulls), trials)).tolist()


def rejection_rate(gof, sampler, n, p, rng, trials, n_nulls=N_NULLS):
    """Through ``fit`` and ``test``, on rows with a random location and scatter."""
    gof = clone(gof).set_params(n_resamples=min(gof.n_resamples, 2 * trials - 1))
    rejected = [
        gof.set_params(random_state=seed).fit(laws.affine(rng, sampler(rng, n, p))).test().reject()
        for seed in seeds(rng, trials, n_nulls)
    ]
    return float(np.mean(rejected))


def stacked_rates(gof, samplers, n, p, rng, trials):
    """Against one null, with the trials measured together as resamples are."""
    gof = clone(gof).set_params(random_state=int(rng.integers(2**31)))
    test = gof.fit(laws.normal(rng, n, p)).__skgof_procedure__()
    task = Resampler.plain(test.method, test.plan.setup)
    rates = []
    for sampler in samplers:
        rows = np.stack([sampler(rng, n, p) for _ in range(trials)])
        stacks = np.array_split(rows, -(-trials // task.batch_size))
        values = np.concatenate([task.measure(stack, rng)[:, :-1] for stack in stacks])
        rates.append(float(np.mean([test.pvalue(each) <= 0.05 for each in values])))
    return rates
