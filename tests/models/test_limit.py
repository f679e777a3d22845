"""Statistics that are drawn from their limit follow those of resamples of every row."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.large_models import outcome_of
from skgof import StudentTGoF
from skgof._models.checks._limit import LIMIT_FROM, rank_grid
from skgof._models.simulators._base import ResidualStack
from skgof.methods._residual_shape import shape_statistics, shape_statistics_at_ranks


@pytest.fixture
def table(rng):
    X = rng.normal(size=(LIMIT_FROM, 2))
    return X, X.sum(axis=1) + rng.normal(size=LIMIT_FROM)


def test_each_statistic_follows_that_of_whole_samples(table, rng):
    outcome = outcome_of(*table, n_resamples=599, random_state=0)
    assert outcome.is_limit
    errors = rng.normal(size=(300, LIMIT_FROM, 1))
    stack = ResidualStack(errors, errors)
    whole = np.hstack([check.statistics(stack, rng) for check in outcome.checks])
    pvalues = stats.ks_2samp(whole, outcome.resampled).pvalue
    assert pvalues.min() > 0.01 / len(pvalues)


def test_a_few_ranks_give_the_shape_of_a_sample(rng):
    samples = np.sort(rng.normal(size=(40, LIMIT_FROM)))
    grid = rank_grid(LIMIT_FROM)
    whole = shape_statistics(samples[..., None])
    errors = shape_statistics_at_ranks(samples[:, grid.ranks - 1], *grid) - whole
    assert (np.abs(errors).max(axis=0) < 0.1 * whole.std(axis=0)).all()


def test_every_row_is_drawn_where_the_limit_does_not_hold(table):
    X, y = table
    rare_level = np.arange(len(y)) % 2000 == 0
    groups = np.arange(len(y)) // 5
    for inputs, targets, settings in [
        (np.c_[X, rare_level], y, {}),
        (X, np.c_[y, y[::-1]], {}),
        (X, y, {"groups": groups}),
        (X, y, {"gof": StudentTGoF(nu=5)}),
        (X[1:], y[1:], {}),
    ]:
        assert not outcome_of(inputs, targets, n_resamples=1, **settings).is_limit


def test_a_slight_curve_is_found_alike_by_two_workers(table):
    X, y = table
    curved = y + 0.06 * X[:, 0] ** 2
    one, two = (outcome_of(X, curved, n_resamples=199, random_state=0, n_jobs=n) for n in (1, 2))
    assert one.failed[0] == "missed signal"
    np.testing.assert_array_equal(one.resampled, two.resampled)
