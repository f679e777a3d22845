"""Samplers ``(rng, n, p) -> rows`` for the studies and tests, written apart from the package."""

import numpy as np
from scipy import stats


def normal(rng, n, p):
    return rng.standard_normal((n, p))


def student(nu):
    if nu == np.inf:
        return normal
    return lambda rng, n, p: normal(rng, n, p) / np.sqrt(rng.chisquare(nu, (n, 1)) / nu)


def generalized_laplace(b):
    return lambda rng, n, p: normal(rng, n, p) * np.sqrt(2 * rng.gamma(b, size=(n, 1)))


def laplace(rng, n, p):
    return normal(rng, n, p) * np.sqrt(rng.exponential(size=(n, 1)))


def sphere(rng, n, p):
    rows = normal(rng, n, p)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def kotz(N, s=1, r=0.5):
    def sample(rng, n, p):
        radii = (rng.gamma((2 * N + p - 2) / (2 * s), size=(n, 1)) / r) ** (1 / (2 * s))
        return radii * sphere(rng, n, p)

    return sample


def stable(alpha):
    scale = np.cos(np.pi * alpha / 4) ** (2 / alpha)

    def sample(rng, n, p):
        mixing = stats.levy_stable.rvs(alpha / 2, 1, scale=scale, size=(n, 1), random_state=rng)
        return normal(rng, n, p) * np.sqrt(2 * mixing)

    return sample


def mixture(share, first, second):
    """Each row comes from ``second`` with probability ``share``."""
    return lambda rng, n, p: np.where(
        rng.random((n, 1)) < share, second(rng, n, p), first(rng, n, p)
    )


def shifted(shift):
    return lambda rng, n, p: normal(rng, n, p) + shift


def cube(rng, n, p):
    return rng.random((n, p))


def last_exponential(rng, n, p):
    return np.column_stack([normal(rng, n, p - 1), rng.exponential(size=n)])


def independent(law):
    return lambda rng, n, p: law.rvs(size=(n, p), random_state=rng)


def skew_t(nu, slant):
    """Azzalini's skew-t with identity scale matrix and slant ``slant * ones``."""

    def sample(rng, n, p):
        rows = normal(rng, n, p)
        signs = np.where(rng.standard_normal(n) <= slant * rows.sum(axis=1), 1, -1)
        return signs[:, None] * rows / np.sqrt(rng.chisquare(nu, (n, 1)) / nu)

    return sample


def banana(bend):
    def sample(rng, n, p):
        rows = normal(rng, n, p)
        rows[:, -1] += bend * rows[:, 0] ** 2
        return rows

    return sample


def wave(rng, n, p):
    rows = normal(rng, n, p)
    rows[:, -1] = 0.5 * rows[:, -1] + np.sin(2.5 * rows[:, 0])
    return rows


def funnel(rng, n, p):
    rows = normal(rng, n, p)
    rows[:, -1] *= np.exp(0.45 * rows[:, 0])
    return rows


def clusters(count, radius):
    """Equal clusters around a circle in the first two columns."""

    def sample(rng, n, p):
        angles = 2 * np.pi * rng.integers(count, size=n) / count
        rows = normal(rng, n, p)
        rows[:, :2] += radius * np.column_stack([np.cos(angles), np.sin(angles)])[:, :p]
        return rows

    return sample


def cross(rng, n, p):
    """Two normal laws with correlations 0.8 and -0.8: every column is normal."""
    rows = normal(rng, n, p)
    rows[:, 1] = 0.8 * rng.choice([-1, 1], n) * rows[:, 0] + 0.6 * rows[:, 1]
    return rows


def ball(rng, n, p):
    return sphere(rng, n, p) * rng.random((n, 1)) ** (1 / p)


def turned(law):
    """Independent columns, under a random rotation."""
    return lambda rng, n, p: independent(law)(rng, n, p) @ np.linalg.qr(normal(rng, p, p))[0]


def correlated(rows, rho=0.5):
    """Uncorrelated columns, given the correlation ``rho ** abs(i - j)``."""
    rows = np.array(rows, dtype=float)
    for j in range(1, rows.shape[1]):
        rows[:, j] = rho * rows[:, j - 1] + np.sqrt(1 - rho**2) * rows[:, j]
    return rows


def affine(rng, rows):
    """The rows under a random location and scatter."""
    p = rows.shape[1]
    return rows @ (rng.normal(size=(p, p)) + 2 * np.eye(p)) + rng.normal(scale=10, size=p)


NULLS = {
    "normal": {"family": "normal"},
    "Laplace": {"family": "laplace"},
    "t12": {"family": "t", "nu": 12},
    "Kotz 2": {"family": "kotz", "N": 2},
}

PANEL = [
    ("normal", "t5", student(5)),
    ("normal", "t10", student(10)),
    ("normal", "two equal clusters", mixture(0.5, normal, shifted(3))),
    ("normal", "uniform cube", cube),
    ("normal", "one exponential column", last_exponential),
    ("normal", "independent t5", independent(stats.t(5))),
    ("normal", "independent chi-square(15)", independent(stats.chi2(15))),
    ("normal", "5% shifted", mixture(0.05, normal, shifted(3))),
    ("Laplace", "60% normal", mixture(0.6, laplace, normal)),
    ("Laplace", "t5", student(5)),
    ("t12", "skew-t, slant 1", skew_t(12, 1)),
    ("t12", "skew-t, slant 3", skew_t(12, 3)),
    ("t12", "t4", student(4)),
    ("t12", "normal", normal),
    ("Kotz 2", "Kotz 1", kotz(1)),
    ("Kotz 2", "Kotz 4", kotz(4)),
]

OTHERS = [
    ("normal", "banana", banana(0.35)),
    ("normal", "wave", wave),
    ("normal", "funnel", funnel),
    ("normal", "three clusters", clusters(3, 2.5)),
    ("normal", "four clusters", clusters(4, 3.5)),
    ("normal", "cross", cross),
    ("normal", "independent beta(2, 4)", independent(stats.beta(2, 4))),
    ("normal", "3% three times as wide", mixture(0.03, normal, lambda *a: 3 * normal(*a))),
    ("Laplace", "independent exponential", independent(stats.expon())),
    ("t12", "banana", banana(0.5)),
    ("t12", "two clusters", clusters(2, 2)),
    ("Kotz 2", "independent gamma(8)", independent(stats.gamma(8))),
]


def standard(law):
    """Independent columns of a SciPy law, with mean 0 and variance 1."""
    return lambda rng, n, p: (independent(law)(rng, n, p) - law.mean()) / law.std()


def by_ranks(law, count=None, base=normal):
    """Correlated columns, of which the first ``count`` are given a law through their ranks."""

    def sample(rng, n, p):
        rows = correlated(base(rng, n, p))
        rows[:, :count] = law.ppf(stats.norm.cdf(rows[:, :count]))
        return rows

    return sample


def _bent(rng, n, p):
    rows = correlated(normal(rng, n, p))
    rows[:, -1] += 0.45 * rows[:, 0] ** 2
    return rows


def _one_turned(rng, n, p):
    rows = np.column_stack([standard(stats.gamma(2))(rng, n, 1), normal(rng, n, p - 1)])
    return correlated(rows @ np.linalg.qr(normal(rng, p, p))[0])


COLUMN_FAULTS = {
    "one column gamma(4)": by_ranks(stats.gamma(4), 1),
    "one column t4": by_ranks(stats.t(4), 1),
    "one column uniform": by_ranks(stats.uniform(), 1),
    "two columns lognormal(0.3)": by_ranks(stats.lognorm(0.3), 2),
    "all columns gamma(20)": by_ranks(stats.gamma(20)),
    "all columns beta(3, 3)": by_ranks(stats.beta(3, 3)),
    "t13, or t28 with 20 columns": lambda rng, n, p: correlated(student(8 + p)(rng, n, p)),
    "one column bent by another": _bent,
    "gamma(4), rotated": lambda rng, n, p: correlated(turned(stats.gamma(4))(rng, n, p)),
    "one gamma(2), rotated": _one_turned,
}
