"""A long call warns once and early, and shows progress to one who watches. The clock is fake."""

import io
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import skgof
from skgof._utils import _waiting
from skgof._utils._process import without_warnings
from skgof._utils._waiting import Wait, muted_in_worker
from skgof.power import estimate_power

pytestmark = pytest.mark.filterwarnings("error")
QUICK = {"n_resamples": 199, "random_state": 0}


class Clock:
    now = 0.0
    per_reading = 0.0

    def __call__(self):
        self.now += self.per_reading
        return self.now


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(_waiting, "monotonic", Clock())
    return _waiting.monotonic


def loop(clock, durations, **options):
    with Wait("fold", len(durations), "Use fewer.", **options) as wait:
        for seconds in durations:
            clock.now += seconds
            wait.advance()


def forecasts_of(call, clock):
    """The time and the text of each forecast."""
    told = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", _waiting.FORECAST_PATTERN)
        warnings.showwarning = lambda message, *_: told.append((clock.now, str(message)))
        call()
    return told


@pytest.mark.parametrize(
    ("durations", "options", "expected"),
    [
        ([1] * 14, {}, []),
        ([4] + [0.01] * 500, {}, []),
        ([20], {}, []),
        ([1] * 40, {}, [(5, "This call will take about 40 seconds. Use fewer.")]),
        ([60] * 5, {}, [(60, "This call will take about 5 minutes. Use fewer.")]),
        (
            [1] * 40,
            {"may_stop": True},
            [(5, "This call will take up to about 40 seconds. Use fewer.")],
        ),
    ],
)
def test_the_forecast_of_a_loop(clock, durations, options, expected):
    assert forecasts_of(lambda: loop(clock, durations, **options), clock) == expected


def test_a_forecast_that_was_far_too_low_is_given_again(clock):
    def steps():
        with Wait("steps"):
            loop(clock, [1] * 20)
            loop(clock, [1] * 20)
            loop(clock, [1] * 560)

    first, second = (message for _, message in forecasts_of(steps, clock))
    assert "at least 20 seconds" in first
    assert "at least 10 minutes" in second


def test_short_loops_add_up_to_one_forecast_that_our_filters_let_through(clock):
    def table():
        with Wait("group", 6, "Use fewer groups.") as wait, without_warnings():
            for _ in range(6):
                loop(clock, [1] * 10)
                wait.advance()

    expected = "This call will take about 60 seconds. Use fewer groups."
    assert forecasts_of(table, clock) == [(5, expected)]


@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO])
def test_progress_is_for_a_long_call_that_is_watched(clock, monkeypatch, stream):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with redirect_stderr(stream()) as stderr:
        loop(clock, [1] * 4)
        assert stderr.getvalue() == ""
        loop(clock, [1] * 10)
    lines = [line.strip() for line in stderr.getvalue().split("\r")]
    if stream is io.StringIO:
        assert lines == [""]
    else:
        assert lines[1] == "skgof, 5 seconds: fold 6 of 10"
        assert lines[-2:] == ["", ""]


def test_a_worker_is_silent_and_an_error_ends_the_call(clock):
    def work():
        with muted_in_worker():
            loop(clock, [10] * 10)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()
    with pytest.raises(skgof.exceptions.GoFWarning):
        loop(clock, [10] * 10)
    loop(clock, [1] * 3)


def gapped(X):
    return np.where(np.arange(X.size).reshape(X.shape) % 11 == 0, np.nan, X)


def improve(X, clock):
    per_reading, clock.per_reading = clock.per_reading, 0
    report = skgof.check_model(LinearRegression(), X[:, :1], X[:, 0] ** 2 + X[:, 1], **QUICK)
    clock.per_reading = per_reading
    report.improve(1)


def quantile(X, _):
    counts = np.round(X[:, :1] ** 2)
    skgof.DistributionGoF(stats.poisson, fixed={"loc": 0}).fit(counts).quantile(0.9)


GOF = skgof.NormalGoF(**QUICK)
CALLS = {
    "n_resamples": lambda X, _: skgof.NormalGoF(n_resamples=4999).fit(X).test(),
    "Each fold": lambda X, _: skgof.cross_val_test(GOF, X),
    "Each group": lambda X, _: skgof.check_groups(GOF, X, np.arange(len(X)) % 3),
    "Each family": lambda X, _: skgof.compare_families(X, ["normal", "laplace"], **QUICK),
    "fewer columns": lambda X, _: skgof.check_data(X, **QUICK),
    "n_trials": lambda X, _: estimate_power(GOF, stats.t(3), 30, n_trials=20, random_state=0),
    "unknown values": lambda X, _: skgof.NormalGoF(nan_policy="impute").fit(gapped(X)),
    "max_steps": improve,
    "every q": quantile,
}


@pytest.mark.parametrize("remedy", CALLS)
def test_each_long_call_warns_with_its_own_remedy(clock, rng, remedy):
    clock.per_reading = 3.0
    X = rng.normal(size=(90, 2))
    with redirect_stderr(Terminal()) as stderr:
        (_, message), *_ = forecasts_of(lambda: CALLS[remedy](X, clock), clock)
    assert remedy in message
    assert "\rskgof, " in stderr.getvalue()
