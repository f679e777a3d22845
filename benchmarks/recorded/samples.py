"""Seeded data and settings that the calls share."""

import numpy as np
import pandas as pd

QUICK = {"n_resamples": 99, "random_state": 0}
FEW = {"n_resamples": 19, "random_state": 0}
"""For tests whose resamples are slow. With fewer, nothing could be rejected at 5%."""

SLOPES = np.array([0.8, 0.5, -0.5])


def generator(seed=0):
    return np.random.default_rng(seed)


def normal(n_samples=80, n_features=3, seed=0):
    """Normal rows whose columns are correlated."""
    rows = generator(seed).normal(size=(n_samples, n_features + 1))
    return rows[:, 1:] + 0.7 * rows[:, :1]


def student(n_samples=80, n_features=3, nu=5, seed=0):
    scales = np.sqrt(generator(seed + 100).chisquare(nu, (n_samples, 1)) / nu)
    return normal(n_samples, n_features, seed) / scales


def skewed(n_samples=80, n_features=3, seed=0):
    return np.exp(normal(n_samples, n_features, seed) / 2)


def autoregressive(n_samples=150, n_features=2, coefficient=0.6, seed=0):
    rows = normal(n_samples, n_features, seed)
    for time in range(1, n_samples):
        rows[time] += coefficient * rows[time - 1]
    return rows


def returns(n_samples=300, n_features=2, leverage=0.0, seed=0):
    """A GARCH(1, 1) series in each column."""
    rows = generator(seed).normal(size=(n_samples, n_features))
    variance = np.ones(n_features)
    for row in rows:
        row *= np.sqrt(variance)
        variance = 0.05 + (0.2 + leverage * (row < 0)) * row**2 + (0.75 - leverage / 2) * variance
    return rows


def grouped(n_groups=20, size=5, n_features=2, seed=0):
    """Rows with a random effect, and the label of each row's group."""
    labels = np.repeat(np.arange(n_groups), size)
    effects = normal(n_groups, n_features, seed + 100)
    return normal(len(labels), n_features, seed) + effects[labels], labels


def with_gaps(rows, share=0.1, seed=0):
    return np.where(generator(seed + 200).random(rows.shape) < share, np.nan, rows)


def ratings(n_samples=120, n_features=3, seed=0):
    """Answers on a scale from 1 to 5."""
    return 1 + np.digitize(normal(n_samples, n_features, seed), [-1.2, -0.4, 0.4, 1.2])


def frame(rows, index=None):
    return pd.DataFrame(rows, index, columns=list("abcdefghijkl"[: rows.shape[1]]))


def regression(n_samples=120, seed=0):
    """Inputs, a signal that is linear in them, and standard normal noise."""
    rng = generator(seed + 300)
    inputs = rng.normal(size=(n_samples, len(SLOPES)))
    return inputs, inputs @ SLOPES, rng.normal(size=n_samples)


def model_table(n_samples=120, seed=0):
    """The inputs "a", "b" and "c", with weights, labels, and a target of each kind."""
    inputs, signal, noise = regression(n_samples, seed)
    rng = generator(seed + 400)
    mean = np.exp(1 + signal / 2)
    chance = 1 / (1 + np.exp(-signal))
    weight = rng.integers(1, 9, n_samples)
    unit = np.arange(n_samples) // 6
    return frame(inputs).assign(
        weight=weight,
        unit=unit,
        kind=rng.choice(["x", "y", "z"], n_samples),
        linear=signal + noise,
        curved=signal + inputs[:, 0] ** 2 + noise / 2,
        spreading=signal + np.exp(0.7 * inputs[:, 1]) * noise,
        averaged=signal + noise / np.sqrt(weight),
        clustered=signal + noise + 1.5 * rng.normal(size=n_samples)[unit],
        counts=rng.poisson(mean),
        exposed=rng.poisson(weight * mean),
        dispersed=rng.negative_binomial(2, 2 / (2 + mean)),
        inflated=rng.poisson(2 * mean) * (rng.random(n_samples) > 0.25),
        amount=rng.gamma(4, mean / 4),
        claims=rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        binary=rng.binomial(1, chance),
        successes=rng.binomial(weight, chance),
        share=rng.beta(10 * chance, 10 * (1 - chance)),
        level=np.digitize(signal + 1.5 * noise, [-0.7, 0.7]),
    )
