"""A mass at zero beside a family of positive values or of counts, as for rain or for claims."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats
from scipy.special import gammaln

from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._parameters import parameters_of
from skgof._hypotheses.column._scipy_fit import fit_family
from skgof._utils._storage import record
from skgof._utils._types import Array

_COUNT_FAMILIES = ("poisson", "nbinom")
ZERO_INFLATED = {
    f"zero-inflated {name}": name
    for name in ("gamma", "lognorm", "weibull_min", "expon", "fisk", "beta", *_COUNT_FAMILIES)
}
"""From the name of each such family to SciPy's name of the part beside the mass."""

_FEWEST_DISTINCT = 2
"""A fit needs so many distinct positive values. By theory."""

_LOG_SIZE_BOUNDS = (-7, 12)
_LOG_MEAN_BOUNDS = (-12, 30)
"""The ranges in which a negative binomial's size and mean are sought. By judgement."""


@record("zero-inflated distribution")
@dataclass(frozen=True)
class ZeroInflated:
    """A value is 0 with probability ``p_zero``, and otherwise comes from a SciPy distribution."""

    family: str
    p_zero: float
    others: dict[str, float]
    """The parameters of SciPy's distribution, by name."""

    @property
    def parameters(self) -> dict[str, float]:
        return {"p_zero": self.p_zero, **self.others}

    @property
    def is_of_counts(self) -> bool:
        return self.family in _COUNT_FAMILIES

    def _part(self, method: str, argument: ArrayLike) -> Array:
        """Call a method of SciPy's distribution. Freezing it would take longer than a fit."""
        return np.asarray(getattr(getattr(stats, self.family), method)(argument, **self.others))

    def cdf(self, x: Array) -> Array:
        return self.p_zero * (np.asarray(x) >= 0) + (1 - self.p_zero) * self._part("cdf", x)

    def sf(self, x: Array) -> Array:
        return self.p_zero * (np.asarray(x) < 0) + (1 - self.p_zero) * self._part("sf", x)

    def logcdf(self, x: Array) -> Array:
        return _log(self.cdf(x))

    def logsf(self, x: Array) -> Array:
        return _log(self.sf(x))

    def logpdf(self, x: Array) -> Array:
        """The log density of positive values, if those are no counts."""
        return np.asarray(np.log1p(-self.p_zero) + self._part("logpdf", x))

    def logpmf(self, x: Array) -> Array:
        """The log probability of exactly these values."""
        masses = self.p_zero * (np.asarray(x) == 0)
        if self.is_of_counts:
            masses = masses + (1 - self.p_zero) * self._part("pmf", x)
        return _log(masses)

    def ppf(self, q: ArrayLike) -> Array:
        beyond_mass = (np.asarray(q) - self.p_zero) / (1 - self.p_zero)
        return np.where(beyond_mass > 0, self._part("ppf", beyond_mass), 0.0)

    def sample(self, n_samples: int, rng: np.random.Generator) -> Array:
        draws = getattr(stats, self.family).rvs(**self.others, size=n_samples, random_state=rng)
        return np.where(rng.random(n_samples) < self.p_zero, 0.0, draws)

    def __repr__(self) -> str:
        shown = {name: value for name, value in self.parameters.items() if name != "loc"}
        settings = ", ".join(f"{name}={value:.4g}" for name, value in shown.items())
        return f"zero-inflated {self.family}({settings})"


def _log(probabilities: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(probabilities))


def is_zero_inflated(distribution: object) -> bool:
    """Return whether something is the name of a zero-inflated family."""
    return isinstance(distribution, str) and distribution in ZERO_INFLATED


def fit_zero_inflated(name: str, rows: Array) -> ZeroInflated:
    """Fit a family of `ZERO_INFLATED` to one column, by maximum likelihood."""
    if rows.shape[1] != 1:
        raise ValueError(
            f"{name!r} is a family of one variable, but the data has {rows.shape[1]} columns. "
            "Test one column at a time."
        )
    values = rows[:, 0]
    positive = values[values > 0]
    if values.min() < 0 or len(np.unique(positive)) < _FEWEST_DISTINCT:
        raise ValueError(
            f"{name!r} needs values of 0 or more, with two distinct positive ones, but these run "
            f"from {values.min():g} to {values.max():g}. Test another family."
        )
    family = ZERO_INFLATED[name]
    if family in _COUNT_FAMILIES:
        return _fit_counts(family, values)
    fixed = {"loc": 0.0, "scale": 1.0} if family == "beta" else {"loc": 0.0}
    part = ColumnFamily(getattr(stats, family), fixed).fit(positive[:, None])
    return ZeroInflated(family, 1 - len(positive) / len(values), parameters_of(part))


def _fit_counts(family: str, counts: Array) -> ZeroInflated:
    """Fit the positive counts to a family without its zeros. The mass is the zeros left over."""
    plain = fit_family(getattr(stats, family), counts[:, None])  # it refuses what are no counts
    positive = counts[counts > 0]
    others = _truncated_poisson(positive) if family == "poisson" else _truncated_nbinom(positive)
    p_zero = 1 - len(positive) / len(counts) / getattr(stats, family).sf(0, **others)
    if p_zero <= 0:  # no zeros are in excess, so the optimum has no mass
        return ZeroInflated(family, 0.0, {key: parameters_of(plain)[key] for key in others})
    return ZeroInflated(family, float(p_zero), others)


def _truncated_poisson(positive: Array) -> dict[str, float]:
    mean = positive.mean()
    mu = optimize.brentq(lambda mu: mu / -np.expm1(-mu) - mean, (mean - 1) / 2, mean + 1)
    return {"mu": float(mu)}


def _truncated_nbinom(positive: Array) -> dict[str, float]:
    distinct, frequencies = np.unique(positive, return_counts=True)

    def loss(logs: Array) -> float:
        size, mean = np.exp(logs)
        log_zero = -size * np.log1p(mean / size)
        log_coefficients = gammaln(distinct + size) - gammaln(size)
        log_masses = log_coefficients + log_zero - distinct * np.log1p(size / mean)
        return float(np.log(-np.expm1(log_zero)) - frequencies @ log_masses / len(positive))

    start = [0.0, np.log(positive.mean())]
    best = optimize.minimize(loss, start, bounds=[_LOG_SIZE_BOUNDS, _LOG_MEAN_BOUNDS])
    size, mean = np.exp(best.x)
    return {"n": float(size), "p": float(size / (size + mean))}
