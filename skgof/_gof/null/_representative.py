"""The choice, among several completions of a table, of the one that stands for them all.

The p-value of any one completion is uniform under the hypothesis, but noisy. The mean of their
normal scores is steady, but varies less than a standard normal, so it would reject too seldom. It
is rescaled as in Hartung's rule for dependent tests, and the completion nearest to it is tested.
The statistic, the p-value and the diagnosis are then all of one table, and agree.
"""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from skgof._gof.null._bootstrap import Bootstrap
from skgof._gof.null._observed import ObservedRows
from skgof._hypotheses.completion._completion import FEWEST_DRAWS, N_SLOW_DRAWS
from skgof._utils._types import Array

Test = TypeVar("Test", bound=Bootstrap)

_SHARED_RESAMPLES = 199
"""The most resamples of a null that all completions share, to rank them. By judgement."""

_OWN_RESAMPLES = 99
"""The most resamples of a null that serves one completion alone. By judgement."""

_CLEARLY_SMALL = 0.005
_CLEARLY_LARGE = 0.25
"""No more completions are tested if the first few p-values all lie at or beyond one of these. By
judgement."""

_LEAST_VARIANCE = 0.2
"""The floor of the mean score's estimated variance, which is a divisor. By judgement."""


class Choice(NamedTuple):
    """The completion to test, and the p-values of those that it stands for."""

    which: int
    pvalues: list[float]
    floor: float
    """The smallest p-value that could have come out."""


class _Trial(NamedTuple):
    """The short test of one completion."""

    pvalue: float
    statistic: float
    floor: float


def completed(test: Test, which: int) -> Test:
    """The same test of one completion alone. The labels and the notes stay as they are."""
    data = test.data
    assert data.completion is not None
    if which == 0:
        return replace(test, data=replace(data, completion=None))
    other: Bootstrap = data.completion.test_of(which)
    data = replace(
        data,
        rows=replace(data.rows, values=other.data.rows.values),
        fit=other.data.fit,
        source=other.data.source,
        unranked=other.data.unranked,
        completion=None,
    )
    return replace(test, data=data, method=other.method)  # a copula's method knows its rows


def choose_completion(test: Bootstrap) -> Choice:
    """Give each completion a short test, one at a time, and choose the one that stands for all."""
    completions = test.data.completion
    assert completions is not None
    is_shared = completions.all_decide and _can_share_null(test.data)
    n_resamples = min(test.engine.n_resamples, _SHARED_RESAMPLES if is_shared else _OWN_RESAMPLES)
    engine = replace(
        test.engine, n_resamples=n_resamples, stops_early=False, verbose=False, reuse=True
    )
    short_test = replace(test, engine=engine)

    def trial(which: int) -> _Trial:
        own_test = completed(short_test, which)
        value, reference = (short_test if is_shared else own_test).compare(own_test.observed)
        return _Trial(reference.pvalue(value), value, reference.floor)

    if not completions.all_decide:
        trials = [trial(which) for which in range(1, FEWEST_DRAWS)]
        return Choice(0, [trial.pvalue for trial in trials], trials[0].floor)

    trials = [trial(which) for which in range(FEWEST_DRAWS)]
    if not _are_clear(trials):
        n_draws = completions.n_draws if is_shared else min(completions.n_draws, N_SLOW_DRAWS)
        trials += [trial(which) for which in range(FEWEST_DRAWS, n_draws)]
    return Choice(_nearest_to_pooled(trials), [trial.pvalue for trial in trials], trials[0].floor)


def _can_share_null(data: ObservedRows) -> bool:
    """Whether the null is free of the estimates, which differ between completions."""
    depends_on_estimates = data.source.depends_on_data or data.fit.hypothesis.has_free_shape
    return data.setup.offers.equivariance and data.fit.tests_margins and not depends_on_estimates


def _are_clear(trials: list[_Trial]) -> bool:
    are_small = all(trial.pvalue <= max(_CLEARLY_SMALL, trial.floor) for trial in trials)
    return are_small or all(trial.pvalue >= _CLEARLY_LARGE for trial in trials)


def _nearest_to_pooled(trials: list[_Trial]) -> int:
    """The position of the trial nearest to the pooled score. Of tied ones, it is the middle one."""
    pvalues, statistics, floors = np.transpose(trials)
    scores = -ndtri(pvalues - floors / 2)  # the middle of a p-value's step is never 0 or 1
    distances = np.abs(scores - np.clip(pooled_score(scores), scores.min(), scores.max()))
    nearest = np.flatnonzero(distances == distances.min())
    by_statistic = nearest[np.argsort(statistics[nearest], kind="stable")]
    return int(by_statistic[len(nearest) // 2])


def pooled_score(scores: Array) -> float:
    """Scale the mean of exchangeable standard normal scores, so that it is standard normal too.

    Each has variance 1, of which the part that lies between them averages out.
    """
    variance_of_mean = 1 - scores.var()
    return float(scores.mean() / np.sqrt(max(variance_of_mean, _LEAST_VARIANCE)))
