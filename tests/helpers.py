"""Independent ways to what the package computes."""

import numpy as np
import pytest
from scipy import linalg, stats

from benchmarks import laws
from skgof import families, kernels

FAMILIES = {
    "normal": (families.Normal(), laws.normal),
    "t5": (families.StudentT(5), laws.student(5)),
    "Cauchy": (families.StudentT(1), laws.student(1)),
    "Laplace": (families.Laplace(), laws.laplace),
    "Kotz": (families.Kotz(2), laws.kotz(2)),
    "general Kotz": (families.Kotz(0.8, s=0.6, r=2), laws.kotz(0.8, 0.6, 2)),
    "generalised Laplace": (families.GeneralizedLaplace(0.5), laws.generalized_laplace(0.5)),
    "stable": (families.Stable(1.5), laws.stable(1.5)),
}

KERNELS = {
    "Gaussian": (kernels.Gaussian(1), lambda xi: np.exp(-xi / 2)),
    "stable": (kernels.Stable(0.5, 1), lambda xi: np.exp(-(xi**0.25))),
    "Laplace": (kernels.GeneralizedLaplace(0.25, 2), lambda xi: (1 + xi / 4) ** -0.25),
}


class UniformBall(families.Family):
    def squared_radius(self, n_features):
        return stats.beta(n_features / 2, 1)


def whiten(X):
    centred = X - X.mean(axis=0)
    return centred @ linalg.inv(linalg.sqrtm(centred.T @ centred / len(X)))


def assert_rate(outcomes, rate, n_resamples=np.inf):
    """Within 3.5 binomial errors; trials that share resamples share their error too."""
    error = np.sqrt(rate * (1 - rate) * (1 / len(outcomes) + 1 / n_resamples))
    assert abs(np.mean(outcomes) - rate) <= 3.5 * error


def assert_uniform(pvalues, n_resamples=np.inf):
    assert_rate(np.less_equal(pvalues, 0.05), 0.05, n_resamples)
    assert_rate(np.less_equal(pvalues, 0.5), 0.5, n_resamples)


def frame(X, columns="abc", **settings):
    return pytest.importorskip("pandas").DataFrame(X, columns=list(columns), **settings)


def repeated(report, X, **names):
    """What the printed code gives, with no name but the user's own."""
    *steps, last = report.to_dict()["call"].splitlines()
    names["X"] = X
    exec("\n".join(steps), names)
    return eval(last, names)
