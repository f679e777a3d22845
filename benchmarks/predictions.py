"""The level, the power and the speed of check_predictions, on real inputs."""

import time
import warnings
from functools import cache

import numpy as np
from scipy import special, stats

from benchmarks.designs import designs
from benchmarks.harness import Study, percent, rng_for
from skgof import check_predictions

TRIALS = {"level": 200, "power": 100}
RESAMPLES = 39
N_DESIGNS = 10


def means(errors, fault=0.0):
    """Predictions of a mean, with errors from a function of the generator and the signal."""

    def case(rng, signal, bend):
        return {"y": signal + fault * bend + errors(rng, signal), "predictions": signal}

    return case


def normal(rng, signal):
    return rng.normal(size=len(signal))


def exponential(rng, signal):
    return rng.exponential(size=len(signal)) - 1


def log_normal(rng, signal):
    return rng.lognormal(size=len(signal)) - np.exp(0.5)


def uneven(errors):
    return lambda rng, signal: errors(rng, signal) * np.exp(0.5 * signal)


def counts(rng, signal, bend, factor=1.0):
    mean = np.exp(0.6 * signal)
    return {"y": rng.negative_binomial(2, 2 / (2 + factor * mean)), "predictions": mean}


def zero_heavy(rng, signal, bend):
    chance = special.expit(signal - 1.5)
    y = (rng.random(len(signal)) < chance) * rng.gamma(2, 50, len(signal))
    return {"y": y, "predictions": 100 * chance}


def clustered(rng, signal):
    groups = np.arange(len(signal)) // 6
    return groups, (rng.normal(size=len(signal))[groups] + normal(rng, signal)) / np.sqrt(2)


def grouped_means(rng, signal, bend):
    groups, errors = clustered(rng, signal)
    return {"y": signal + errors, "predictions": signal, "groups": groups}


def serial(rng, signal):
    noise = rng.normal(size=len(signal) + 1)
    return noise[1:] + 0.5 * noise[:-1]


def binary(rng, signal, bend, boldness=1.0):
    y = rng.random(len(signal)) < special.expit(signal - 0.5)
    return {"y": y, "predictions": special.expit(boldness * (signal - 0.5))}


def classes(rng, signal, bend):
    chances = special.softmax(np.c_[signal, -signal, 0 * signal], axis=1)
    y = (rng.random((len(signal), 1)) > chances.cumsum(axis=1)).sum(axis=1)
    return {"y": y, "predictions": chances}


def quantiles(rng, signal, bend, levels=(0.1, 0.5, 0.9), width=1.0):
    spread = np.exp(0.5 * signal)
    by_level = {q: signal + width * spread * stats.norm.ppf(q) for q in levels}
    return {"y": signal + spread * normal(rng, signal), "predictions": by_level}


def count_quantiles(rng, signal, bend, factor=1.0):
    mean = 3 * np.exp(0.4 * signal)
    by_level = {q: stats.poisson.ppf(q, mean) for q in (0.1, 0.5, 0.9)}
    return {"y": rng.poisson(factor * mean), "predictions": by_level}


def intervals(rng, signal, bend, width=1.0):
    spread = np.exp(0.6 * signal)
    half = width * stats.norm.ppf(0.95) * spread
    y = signal + spread * normal(rng, signal)
    return {"y": y, "predictions": (signal - half, signal + half), "interval": 0.9}


def even_intervals(rng, signal, bend):
    """One width for all rows, which is right on average, as split conformal prediction gives."""
    spread = np.exp(0.6 * signal)
    half = np.quantile(np.abs(spread * rng.normal(size=(20, len(signal)))), 0.9)
    return intervals(rng, signal, bend) | {"predictions": (signal - half, signal + half)}


def grouped_intervals(rng, signal, bend):
    half = stats.norm.ppf(0.95)
    bounds = {"predictions": (signal - half, signal + half), "interval": 0.9}
    return grouped_means(rng, signal, bend) | bounds


def gamma(rng, signal, bend, shape=3):
    mean = np.exp(0.5 * signal)
    return {"y": rng.gamma(shape, mean / shape), "predictions": stats.gamma(3, scale=mean / 3)}


def poisson(rng, signal, bend):
    mean = np.exp(0.6 * signal)
    return {"y": rng.poisson(mean), "predictions": stats.poisson(mean)}


def varied(case, **settings):
    return lambda *arguments: case(*arguments, **settings)


TRUE = {
    "means: normal errors": means(normal),
    "means: exponential errors": means(exponential),
    "means: log-normal errors": means(log_normal),
    "means: uneven normal errors": means(uneven(normal)),
    "means: uneven exponential errors": means(uneven(exponential)),
    "means: uneven log-normal errors": means(uneven(log_normal)),
    "means: overdispersed counts": counts,
    "means: 78% zeros": zero_heavy,
    "means: groups of six": grouped_means,
    "probabilities: two classes": binary,
    "probabilities: three classes": classes,
    "quantiles: 0.9": varied(quantiles, levels=(0.9,)),
    "quantiles: 0.1, 0.5 and 0.9": quantiles,
    "quantiles: of counts, with ties": count_quantiles,
    "intervals: 90%": intervals,
    "intervals: groups of six": grouped_intervals,
    "distributions: gamma": gamma,
    "distributions: Poisson": poisson,
}
FAULTY = {
    "means: a missed bend of 0.4 sd": means(normal, fault=0.4),
    "means: the same, exponential errors": means(exponential, fault=0.4),
    "means: counts are 1.5 times the prediction": varied(counts, factor=1.5),
    "means: an autocorrelation of 0.4": means(serial),
    "probabilities: logits are doubled": varied(binary, boldness=2),
    "quantiles: 0.6 times as far apart": varied(quantiles, width=0.6),
    "quantiles: counts are 1.5 times as large": varied(count_quantiles, factor=1.5),
    "intervals: 0.7 times as wide": varied(intervals, width=0.7),
    "intervals: 1.5 times as wide": varied(intervals, width=1.5),
    "intervals: right on average, one width": even_intervals,
    "distributions: gamma of shape 1.5, not 3": varied(gamma, shape=1.5),
}


@cache
def inputs_and_signals():
    """Each real design's inputs, and some signals in them."""
    rng = rng_for("signals")
    return [
        (design.frame[design.terms], [design.signal(rng).clip(-3, 3) for _ in range(5)])
        for design in designs(0, N_DESIGNS, 500, 3000)
    ]


def rejection_rate(name, n_rows, trials, batch):
    """Each trial takes ``n_rows`` of a real design, in their order."""
    rng = rng_for(name, n_rows, batch)
    n_rejected = 0
    for trial in range(trials):
        inputs, signals = inputs_and_signals()[trial % N_DESIGNS]
        rows = np.sort(rng.choice(len(inputs), n_rows, replace=False))
        X = inputs.iloc[rows].reset_index(drop=True)
        signal = signals[rng.integers(len(signals))][rows]
        bend = np.square(stats.rankdata(X.x0) / n_rows - 0.5)
        arguments = (TRUE | FAULTY)[name](rng, signal, (bend - bend.mean()) / bend.std())
        with warnings.catch_warnings(action="ignore"):
            report = check_predictions(X=X, n_resamples=RESAMPLES, random_state=rng, **arguments)
        n_rejected += report.pvalue <= 0.05
    return n_rejected / trials


def rates(study, block, cases, n_rows):
    trials = TRIALS[block]
    rows = [[name, percent(study.mean(rejection_rate, (name, n_rows), trials))] for name in cases]
    study.publish("predictions.md", block, ["Predictions", "Rejected, %"], rows)


def level(study):
    rates(study, "level", list(TRUE)[: 2 if study.quick else None], 200)


def power(study):
    rates(study, "power", list(FAULTY)[: 2 if study.quick else None], 300)


def seconds(name, n_rows):
    rng = rng_for(name, n_rows)
    X = rng.normal(size=(n_rows, 5))
    arguments = TRUE[name](rng, X[:, 0], X[:, 1])
    start = time.process_time()
    check_predictions(X=X, n_resamples=RESAMPLES, random_state=0, **arguments)
    return time.process_time() - start


def speed(study):
    names = [
        "means: normal errors",
        "probabilities: two classes",
        "quantiles: 0.1, 0.5 and 0.9",
        "intervals: 90%",
        "distributions: gamma",
    ]
    sizes = (200, 400) if study.quick else (100_000, 1_000_000)
    times = study.run(seconds, [(name, n_rows) for name in names for n_rows in sizes])
    rows = [[name, *(f"{times[name, n_rows]:.1f}" for n_rows in sizes)] for name in names]
    study.publish("predictions.md", "speed", ["Predictions", *(f"{n:,} rows" for n in sizes)], rows)


if __name__ == "__main__":
    Study.main("predictions", __doc__, [level, power, speed])
