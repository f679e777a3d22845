"""Power analysis: how often a test would reject, and how many rows it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr
from sklearn.base import clone

from skgof._gof.estimators._elliptical import BaseEllipticalGoF, EllipticalGoF
from skgof._gof.estimators._interface import fitted_procedure
from skgof._gof.null._engine import Engine
from skgof._gof.results._reference import Simulated
from skgof._hypotheses._samplers import Sampler
from skgof._models._residual import ResidualGoF
from skgof._utils._random import Stream, draw_seed, generator, small_seed
from skgof._utils._settings import check_integer, check_number
from skgof._utils._storage import Stored
from skgof._utils._types import Array, RandomStateLike
from skgof.kernels import _resolve_kernel
from skgof.methods import BHEP, Exact, MonteCarlo
from skgof.methods._kernel_mean import kernel_mean
from skgof.methods._sensitivity import influence_variance, witness

__all__ = ["PowerEstimate", "estimate_power", "required_sample_size"]

_N_NULLS = 10
_LARGE_SAMPLE = 200_000


@dataclass(frozen=True)
class PowerEstimate(Stored):
    """The chance that a test rejects.

    Attributes
    ----------
    power : float
        Between 0 and 1.
    standard_error : float
        Of the simulation. NaN for the quick approximation, whose error is not known.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import NormalGoF
    >>> from skgof.power import estimate_power
    >>> estimate_power(NormalGoF(), stats.expon(), 100, n_trials=20, random_state=0)
    PowerEstimate(power=1.0, standard_error=0.0)
    """

    power: float
    standard_error: float


def estimate_power(
    gof: Any,
    alternative: Any,
    n_samples: int,
    *,
    alpha: float = 0.05,
    n_trials: int = 1000,
    approximate: bool = False,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> PowerEstimate:
    """Estimate how often a test rejects data from an alternative.

    Parameters
    ----------
    gof : estimator
        One of skgof's, or a pipeline that ends in one. Its own ``random_state`` is replaced.
    alternative : callable or frozen SciPy distribution
        A callable is ``(rng, n_samples) -> X``, or ``-> (X, y)`` for :class:`~skgof.ResidualGoF`.
        For ``dependence="groups"`` it is ``-> (X, y, groups)``, where ``y`` may be None.
    n_samples : int
        The number of rows in each data set.
    alpha : float, default=0.05
        The level.
    n_trials : int, default=1000
        The number of data sets.
    approximate : bool, default=False
        Use the normal approximation of the paper's Theorem 3 in place of the trials. It serves
        the methods "exact", "bhep" and "mean", with moment estimates and a given shape.
    n_jobs : int, default=None
        The number of joblib workers. It never changes the result.
    random_state : int, RandomState, Generator or None, default=None
        For the data and the resamples.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    PowerEstimate

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import NormalGoF
    >>> from skgof.power import estimate_power
    >>> t5 = stats.multivariate_t([0, 0], df=5)
    >>> found = estimate_power(NormalGoF(), t5, 100, n_trials=100, random_state=0)
    >>> 0.6 < found.power < 0.9
    True
    """
    check_integer(n_samples, "n_samples")
    curve = _curve(gof, alternative, alpha, n_trials, approximate, n_jobs, random_state, verbose)
    return curve(n_samples, n_trials)


def required_sample_size(
    gof: Any,
    alternative: Any,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    min_samples: int | None = None,
    max_samples: int = 100_000,
    n_trials: int = 1000,
    approximate: bool = False,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> int:
    """Find the number of rows at which a test reaches a power, to about 4%.

    Parameters
    ----------
    gof : estimator
        As in :func:`estimate_power`.
    alternative : callable or frozen SciPy distribution
        As in :func:`estimate_power`.
    power : float, default=0.8
        The power to reach.
    alpha : float, default=0.05
        The level.
    min_samples : int, default=None
        Where the search starts. None is 10 more than the number of columns.
    max_samples : int, default=100_000
        Where it gives up, with an error.
    n_trials : int, default=1000
        The number of data sets at each of the last steps of the search.
    approximate : bool, default=False
        As in :func:`estimate_power`.
    n_jobs : int, default=None
        The number of joblib workers. It never changes the result.
    random_state : int, RandomState, Generator or None, default=None
        For the data and the resamples.
    verbose : bool, default=False
        Show a progress bar for each step, which needs tqdm.

    Returns
    -------
    int

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import NormalGoF
    >>> from skgof.power import required_sample_size
    >>> 15 < required_sample_size(NormalGoF(), stats.expon(), n_trials=100, random_state=0) < 30
    True
    """
    curve = _curve(gof, alternative, alpha, n_trials, approximate, n_jobs, random_state, verbose)
    check_number(power, "power", alpha, 1)
    if min_samples is None:
        X, *_ = _draw(Sampler(alternative, "alternative"), np.random.default_rng(0), 10)
        min_samples = 10 + (np.shape(X)[1] if np.ndim(X) == 2 else 1)
    check_integer(min_samples, "min_samples")
    check_integer(max_samples, "max_samples", min_samples)

    def reaches(n: int) -> bool:
        # A few trials are enough to rule out a size that is far too small.
        glance = curve(n, math.ceil(n_trials / 10))
        if glance.power + 3 * glance.standard_error < power - 0.05:
            return False
        return curve(n, n_trials).power >= power

    low = high = min_samples
    while not reaches(high):
        if high == max_samples:
            raise ValueError(
                f"The power is still below {power:g} at max_samples={max_samples:,}. Raise "
                "max_samples, or check that the alternative is not part of the null."
            )
        low, high = high, min(2 * high, max_samples)
    while high - low > max(1, 0.04 * low):
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def _curve(
    gof: Any,
    alternative: Any,
    alpha: float,
    n_trials: int,
    approximate: bool,
    n_jobs: int | None,
    random_state: RandomStateLike,
    verbose: bool,
) -> Callable[[int, int], PowerEstimate]:
    """The power as a function of the numbers of rows and of trials."""
    check_number(alpha, "alpha", 0, 1)
    check_integer(n_trials, "n_trials", 1, 10**6)
    sampler, seed = Sampler(alternative, "alternative"), draw_seed(random_state)
    sampler.check_varies(100)
    if approximate:
        return _approximation(gof, sampler, alpha, generator(seed, Stream.TRIALS))

    def simulate(n_samples: int, count: int) -> PowerEstimate:
        trials = _Trials(gof, sampler, n_samples, alpha, math.ceil(count / _N_NULLS))
        rejected = Engine(count, seed, n_jobs=n_jobs, verbose=verbose).run(trials)
        power = float(rejected.mean())
        # The trials of a batch share a null, whose error shows in the spread between batches.
        excesses = np.add.reduceat(rejected - power, np.arange(0, count, trials.batch_size))
        variance = max(power * (1 - power) * count, float(np.square(excesses).sum()))
        return PowerEstimate(power, math.sqrt(variance) / count)

    return simulate


def _draw(sampler: Sampler, rng: np.random.Generator, n_samples: int) -> tuple[Any, ...]:
    drawn = sampler.raw(rng, n_samples)
    if isinstance(drawn, tuple):
        return drawn[:3]
    rows = sampler.check(drawn, n_samples)
    return (drawn if hasattr(drawn, "columns") else rows,)


@dataclass(frozen=True)
class _Trials:
    """A task for the engine: whether each of some data sets is rejected."""

    gof: Any
    sampler: Sampler
    n_samples: int
    alpha: float
    batch_size: int
    prefer = "processes"
    key = None

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        gof = _seeded(self.gof, rng)
        draws = (_draw(self.sampler, rng, self.n_samples) for _ in range(size))
        tests = (fitted_procedure(gof, *each) for each in draws)
        # Among so many data sets, some would look dependent by chance.
        return np.array([test.unchecked().run().reject(self.alpha) for test in tests])


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    """A clone in which all that is random follows ``rng``."""
    copy = clone(estimator)
    for part in [copy, *copy.get_params().values()]:
        if isinstance(part, ResidualGoF) and part.gof is None:
            part.gof = EllipticalGoF()  # or it would have no seed to set
        if getattr(getattr(part, "cv", None), "random_state", 0) is None:
            part.cv.random_state = small_seed(rng)
    seeds = [name for name in copy.get_params() if name.endswith("random_state")]
    copy.set_params(**{name: small_seed(rng) for name in seeds})
    return copy


def _asymptotic_moments(
    gof: Any, sampler: Sampler, rng: np.random.Generator
) -> tuple[float, float]:
    """The limits of the statistic's mean and variance, each over ``n``."""
    is_plain = isinstance(gof, BaseEllipticalGoF) and gof.dependence in (None, "independent")
    rows = sampler.shuffled(rng, _LARGE_SAMPLE) if is_plain and gof.resolution is None else None
    method = (
        None if rows is None else fitted_procedure(gof, rows[: 300 + 10 * rows.shape[1]]).method
    )
    refusal = ValueError(
        f"approximate=True does not serve {gof!r}. It needs an elliptical estimator with method "
        "'exact', 'bhep' or 'mean', moment estimates, a given shape, and independent, exact rows. "
        "Use approximate=False."
    )
    if (
        not isinstance(method, Exact | BHEP | MonteCarlo)
        or getattr(method, "aggregate", "") == "max"
    ):
        raise refusal
    test = fitted_procedure(clone(gof).set_params(method="exact", null="auto"), rows)
    setup, rows = test.data.setup, test.data.standardized
    hypothesis, law = setup.hypothesis, setup.law
    if hypothesis.has_free_shape or not (
        hypothesis.estimation == "moments" or hypothesis.is_simple
    ):
        raise refusal

    kernel = _resolve_kernel(None if isinstance(method, BHEP) else method.kernel)
    if isinstance(method, BHEP):
        method._check(setup)
        kernel.set_params(bandwidth=1 / method.beta)
    profile = kernel._profile(law.bandwidth)
    statistic = replace(test, method=Exact(kernel)).statistic()
    distance = max(statistic - 1 + kernel_mean(law, profile).expected, 0) / len(rows)
    variance = influence_variance(rows, hypothesis, law, profile)
    if isinstance(method, MonteCarlo):
        values, _ = witness(law.sample(rng, 1, 2000)[0], rows[:20_000], law, profile)
        variance += 4 * float(values.var()) / method.m
    return distance, variance


def _approximation(
    gof: Any, sampler: Sampler, alpha: float, rng: np.random.Generator
) -> Callable[[int, int], PowerEstimate]:
    distance, variance = _asymptotic_moments(gof, sampler, rng)
    seed = small_seed(rng)

    def approximate(n_samples: int, count: int) -> PowerEstimate:
        # The statistic is its null self, plus a normal term that grows with n. Past some hundreds
        # of rows the null barely changes, so it need not be simulated at full size.
        rows = sampler(rng, min(n_samples, max(300, 10 * sampler(rng, 2).shape[1])))
        test = fitted_procedure(clone(gof).set_params(random_state=seed, null="bootstrap"), rows)
        null = test.in_full().resampled[:, 0]
        margins = null + n_samples * distance - Simulated(null).critical_value(alpha)
        return PowerEstimate(
            float(ndtr(margins / math.sqrt(n_samples * variance)).mean()), math.nan
        )

    return approximate
