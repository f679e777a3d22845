"""A new source, or a new method, needs no change anywhere else."""

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

from skgof import NormalGoF
from skgof._hypotheses.sources._base import Source
from skgof.methods._base import Method
from skgof.plot import GoFDisplay
from tests.helpers import assert_uniform


class Echo(Source):
    """The second half of the rows repeats the first, with a little noise."""

    def __init__(self, inner):
        self.inner = inner

    def draw(self, setup, rng, size):
        return echo(self.inner.draw(setup, rng, size))


class EchoGoF(NormalGoF):
    def _source(self, rows, fit):
        return Echo(super()._source(rows, fit))


def echo(rows):
    first, second = np.split(rows, 2, axis=-2)
    return np.concatenate([first, 0.995 * first + 0.1 * second], axis=-2)


def test_it_holds_its_level_where_the_plain_test_fails(rng):
    samples, settings = (
        echo(rng.normal(size=(100, 40, 3))),
        {"n_resamples": 19, "random_state": rng, "dependence": "independent"},
    )
    assert_uniform([EchoGoF(**settings).fit(X).test().pvalue for X in samples])
    assert np.mean([NormalGoF(**settings).fit(X).test().reject() for X in samples]) > 0.3


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_it_runs_in_parallel(X, backend):
    gof = EchoGoF(n_resamples=599, random_state=0).fit(echo(X[:60]))
    expected = gof.test().null_distribution
    with parallel_config(backend, n_jobs=2):
        assert_array_equal(gof.test().null_distribution, expected)


def test_it_is_diagnosed_and_drawn(X):
    pytest.importorskip("matplotlib")
    gof = EchoGoF(n_resamples=199, random_state=0).fit(np.exp(echo(X)))
    assert gof.diagnose().cause == "asymmetry"
    assert all(ax.has_data() for ax in GoFDisplay.from_estimator(gof).ax_.flat)


def test_a_method_is_a_statistic_and_a_name(X):
    class Farthest(Method):
        def _statistic(self, batch):
            return np.square(batch.rows).sum(axis=2).max(axis=1, keepdims=True)

    X[0] = 9
    result = NormalGoF(method=Farthest(), n_resamples=99).fit(X).test()
    assert (result.method, result.pvalue) == ("Farthest()", 0.01)


def test_a_description_changes_the_words_alone(X, monkeypatch):
    gof = EchoGoF(method="omnibus", n_resamples=99, random_state=0).fit(echo(X[:60]))
    plain = gof.test()
    monkeypatch.setattr(Echo, "description", "echoed")
    assert (gof.test().pvalue, gof.test().effect_size) == (plain.pvalue, plain.effect_size)
    assert "echoed" in str(gof.test())
    assert "rotations" not in str(plain)
