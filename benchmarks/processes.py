"""Rows that are not independent, exact draws, simulated apart from the package."""

import numpy as np
from scipy import optimize, signal, stats

from . import laws

BURN_IN = 200


def filtered(ar=(), ma=(), noise=laws.normal):
    """Independent columns of one ARMA process, with unit variance if the noise has."""
    top, bottom = np.r_[1, ma], np.r_[1, -np.array(ar)]
    scale = np.linalg.norm(signal.lfilter(top, bottom, np.eye(1, 2000)[0]))
    return lambda rng, n, p: (
        signal.lfilter(top, bottom, noise(rng, n + BURN_IN, p), axis=0)[BURN_IN:] / scale
    )


def crossed(rng, n, p):
    """A VAR(1) in which each column also follows the next one, with an identity covariance."""
    step = 0.55 * np.eye(p) + 0.3 * np.roll(np.eye(p), 1, axis=1) * (-1) ** np.arange(p)
    rows = laws.normal(rng, n + BURN_IN, p) @ np.linalg.cholesky(np.eye(p) - step.T @ step).T
    for t in range(1, len(rows)):
        rows[t] += rows[t - 1] @ step
    return rows[BURN_IN:]


def garch(rng, n, p):
    rows, variances = laws.normal(rng, n + BURN_IN, p), np.ones(p)
    for row in rows:
        row *= np.sqrt(variances)
        variances = 0.05 + 0.15 * np.mean(row**2) + 0.8 * variances
    return rows[BURN_IN:]


def returns(innovations, persistence=0.97, leverage=0.0):
    """Each column has a GARCH(1, 1) of its own. The first 200 ``innovations`` are burnt in."""
    rows, variances = innovations / innovations.std(), np.ones(innovations.shape[1])
    weight = 0.06 if persistence > 0.99 else 0.1
    for row in rows:
        row *= np.sqrt(variances)
        news = weight * (1 - leverage * np.sign(row)) * row**2
        variances = 1 - persistence + news + (persistence - weight) * variances
    return rows[BURN_IN:]


def in_ticks(returns):
    """As read from prices that start at 25 and move in sixteenths. About 7% become zero."""
    prices = 25 * np.exp(np.cumsum(0.015 * returns / returns.std(axis=0), axis=0))
    return np.diff(np.log(np.round(16 * prices) / 400), axis=0, prepend=0)


def with_gaps(rng, rows, share, how):
    """The first column stays whole, unless the gaps are at random."""
    (n, p), own = rows.shape, share * rows.shape[1] / (rows.shape[1] - 1)
    is_missing = rng.random((n, p)) < share
    if how == "by another column":
        chances = 2 * own * stats.rankdata(rows[:, 0]) / n
        is_missing = (rng.random((n, p)) < chances[:, None]) & (np.arange(p) > 0)
    elif how == "dropout":  # more often after a high value
        hazard = optimize.brentq(lambda h: 1 - np.mean((1 - h) ** np.arange(p)) - share, 0, 1)
        leaves = rng.random((n, p - 1)) < 2 * hazard * stats.rankdata(rows[:, :-1], axis=0) / n
        is_missing = np.c_[np.zeros(n, bool), np.logical_or.accumulate(leaves, axis=1)]
    return np.where(is_missing, np.nan, rows)


SERIES = {
    "independent": laws.normal,
    "AR(0.6)": filtered([0.6]),
    "AR(0.8)": filtered([0.8]),
    "AR(0.9)": filtered([0.9]),
    "MA(0.9)": filtered(ma=[0.9]),
    "seasonal, 0.8 at lag 12": filtered([0] * 11 + [0.8]),
    "VAR with cross terms": crossed,
    "AR(0.95)": filtered([0.95]),
}


def labels(rng, n, size):
    """In no order. Mixed groups have from 1 to 20 rows."""
    sizes = rng.choice([1, 2, 3, 5, 10, 20], n) if size == "mixed" else np.full(n, size)
    return rng.permutation(np.repeat(np.arange(n), sizes)[:n])


def grouped(rng, groups, p, share):
    effects = laws.normal(rng, groups.max() + 1, p)[groups]
    return np.sqrt(share) * effects + np.sqrt(1 - share) * laws.normal(rng, len(groups), p)


def as_t(rows, nu):
    """Standard normal rows, each moved along its radius to the t law."""
    squares, p = np.square(rows).sum(axis=1, keepdims=True), rows.shape[1]
    return rows * np.sqrt(p * stats.f.isf(stats.chi2.sf(squares, p), p, nu) / squares)


def correlated(rows, rho=0.5):
    return rows @ np.linalg.cholesky(rho + (1 - rho) * np.eye(rows.shape[1])).T


def copula(name, rng, n, p):
    """Uniform columns."""
    if name == "Clayton":  # with theta = 1
        return 1 / (1 + rng.exponential(size=(n, p)) / rng.exponential(size=(n, 1)))
    if name == "normal":
        return stats.norm.cdf(correlated(laws.normal(rng, n, p)))
    nu = float(name[1:])
    return stats.t.cdf(correlated(laws.student(nu)(rng, n, p)), nu)


COLUMNS = {
    "continuous": np.log,
    "binary": lambda u: u > 0.6,
    "five-point": lambda u: np.digitize(u, [0.1, 0.3, 0.6, 0.85]),
    "censored": lambda u: np.maximum(u, 0.3),
}


def recorded(kind, uniforms):
    kinds = ["continuous", "five-point", "binary", "censored"] if kind == "mixed" else [kind]
    return np.column_stack([COLUMNS[kinds[j % len(kinds)]](u) for j, u in enumerate(uniforms.T)])
