"""Power analysis: how often a test would reject, and how many rows it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr
from sklearn.base import BaseEstimator, clone

from skgof._gof.estimators._elliptical import BaseEllipticalGoF, EllipticalGoF
from skgof._gof.estimators._interface import fitted_procedure
from skgof._gof.null._engine import Engine
from skgof._gof.results._reference import Simulated
from skgof._hypotheses._samplers import Sampler
from skgof._models._residual import ResidualGoF
from skgof._utils._random import Stream, draw_seed, generator, small_seed
from skgof._utils._settings import check_integer, check_number
from skgof._utils._storage import Stored
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof._utils._waiting import Wait
from skgof.kernels import _resolve_kernel
from skgof.methods import BHEP, Exact, MonteCarlo
from skgof.methods._kernel_mean import kernel_mean
from skgof.methods._sensitivity import influence_variance, witness

__all__ = ["PowerEstimate", "estimate_power", "required_sample_size"]

_N_NULLS = 10
"""The trials run in so many batches, each of which simulates a null of its own. By judgement."""

_MOST_TRIALS = 10**6
"""The greatest ``n_trials`` that is accepted. By judgement."""

_PROBE_ROWS = 100
"""The size of the samples that show whether an alternative varies. By judgement."""

_SPARE_ROWS = 10
"""The search for a size starts at so many more rows than columns. By judgement."""

_SIZE_TOLERANCE = 0.04
"""The search stops once it knows the size to within this share. By judgement."""

_GLANCE_DIVISOR = 10
"""A first look at a size takes one in so many of the trials. By judgement."""

_GLANCE_STANDARD_ERRORS = 3
"""A first look rules out a size whose power falls short by so many standard errors, and by
`_GLANCE_MARGIN` as well. By judgement."""

_GLANCE_MARGIN = 0.05
"""It allows for a standard error of 0, which a few trials can give. By judgement."""

_LARGE_SAMPLE = 200_000
"""The size of the sample that stands for the alternative in the approximation. By judgement."""

_SETTLED_ROWS = 300
"""Past so many rows the null barely changes, unless there are many columns. By judgement."""

_SETTLED_ROWS_PER_COLUMN = 10
"""With many columns, it takes so many rows for each. By judgement."""

_WITNESS_POINTS = 2000
"""The number of artificial rows over which the witness function's variance is taken.
By judgement."""

_WITNESS_ROWS = 20_000
"""The number of the alternative's rows that give the witness function. By judgement."""

_QUICKER = "A smaller n_trials takes less time, and n_jobs shares it. approximate=True needs none."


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
    gof: BaseEstimator,
    alternative: object,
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
    >>> estimate = estimate_power(NormalGoF(), t5, 100, n_trials=100, random_state=0)
    >>> 0.6 < estimate.power < 0.9
    True
    """
    check_integer(n_samples, "n_samples")
    power_at = _power_curve(
        gof,
        alternative,
        alpha=alpha,
        n_trials=n_trials,
        approximate=approximate,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    return power_at(n_samples, n_trials)


def required_sample_size(
    gof: BaseEstimator,
    alternative: object,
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
    power_at = _power_curve(
        gof,
        alternative,
        alpha=alpha,
        n_trials=n_trials,
        approximate=approximate,
        n_jobs=n_jobs,
        random_state=random_state,
        verbose=verbose,
    )
    check_number(power, "power", alpha, 1)
    if min_samples is None:
        min_samples = _SPARE_ROWS + _n_columns(Sampler(alternative, "alternative"))
    check_integer(min_samples, "min_samples")
    check_integer(max_samples, "max_samples", min_samples)

    wait = Wait("size", remedy=_QUICKER)

    def is_enough(n_samples: int) -> bool:
        wait.begin(f"trying {n_samples:,} rows")
        # A few trials are enough to rule out a size that is far too small.
        glance = power_at(n_samples, math.ceil(n_trials / _GLANCE_DIVISOR))
        upper_bound = glance.power + _GLANCE_STANDARD_ERRORS * glance.standard_error
        if upper_bound < power - _GLANCE_MARGIN:
            return False
        return power_at(n_samples, n_trials).power >= power

    # The size is doubled until it is enough, and then the last interval is bisected.
    low = high = min_samples
    with wait:
        while not is_enough(high):
            if high == max_samples:
                raise ValueError(
                    f"The power is still below {power:g} at max_samples={max_samples:,}. Raise "
                    "max_samples, or check that the alternative is not part of the null."
                )
            low = high
            high = min(2 * high, max_samples)
        while high - low > max(1, _SIZE_TOLERANCE * low):
            middle = (low + high) // 2
            if is_enough(middle):
                high = middle
            else:
                low = middle
    return high


def _power_curve(
    gof: BaseEstimator,
    alternative: object,
    *,
    alpha: float,
    n_trials: int,
    approximate: bool,
    n_jobs: int | None,
    random_state: RandomStateLike,
    verbose: bool,
) -> Callable[[int, int], PowerEstimate]:
    """Check the arguments, and return the power as a function of the numbers of rows and trials."""
    check_number(alpha, "alpha", 0, 1)
    check_integer(n_trials, "n_trials", 1, _MOST_TRIALS)
    sampler = Sampler(alternative, "alternative")
    seed = draw_seed(random_state)
    sampler.check_varies(_PROBE_ROWS)
    if approximate:
        return _approximate_curve(gof, sampler, alpha, generator(seed, Stream.TRIALS))

    def simulate(n_samples: int, count: int) -> PowerEstimate:
        trials = _Trials(gof, sampler, n_samples, alpha, batch_size=math.ceil(count / _N_NULLS))
        engine = Engine(count, seed, n_jobs=n_jobs, verbose=verbose, unit="trial")
        with Wait("power", 1, _QUICKER):
            is_rejected = engine.run(trials)
        return _rejection_rate(is_rejected, trials.batch_size)

    return simulate


def _rejection_rate(is_rejected: Array, batch_size: int) -> PowerEstimate:
    """The share of the trials that were rejected, with its standard error."""
    n_trials = len(is_rejected)
    power = float(is_rejected.mean())
    binomial_variance = power * (1 - power) * n_trials
    # The trials of a batch share a null, whose error shows in the spread between batches.
    batch_excesses = np.add.reduceat(is_rejected - power, np.arange(0, n_trials, batch_size))
    batch_variance = float(np.square(batch_excesses).sum())
    return PowerEstimate(power, math.sqrt(max(binomial_variance, batch_variance)) / n_trials)


class _DataSet(NamedTuple):
    """One draw from an alternative."""

    X: TableLike
    y: ArrayLike | None = None
    groups: ArrayLike | None = None


def _draw_data_set(sampler: Sampler, rng: np.random.Generator, n_samples: int) -> _DataSet:
    drawn = sampler.raw(rng, n_samples)
    if isinstance(drawn, tuple):
        return _DataSet(*drawn[:3])
    rows = sampler.check(drawn, n_samples)
    is_frame = hasattr(drawn, "columns")  # the estimator may use its names
    return _DataSet(drawn if is_frame else rows)


def _n_columns(sampler: Sampler) -> int:
    """The number of columns of an alternative's ``X``, as a small sample shows it."""
    X = _draw_data_set(sampler, np.random.default_rng(0), n_samples=10).X
    return np.shape(X)[1] if np.ndim(X) == 2 else 1


@dataclass(frozen=True)
class _Trials:
    """A task for the engine: whether each of some data sets is rejected."""

    gof: BaseEstimator
    sampler: Sampler
    n_samples: int
    alpha: float
    batch_size: int
    prefer = "processes"
    key = None

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        gof = _seeded(self.gof, rng)
        is_rejected = []
        for _ in range(size):
            data = _draw_data_set(self.sampler, rng, self.n_samples)
            # Among so many data sets, some would look dependent by chance.
            test = fitted_procedure(gof, data.X, data.y, data.groups).unchecked()
            is_rejected.append(test.run().reject(self.alpha))
        return np.array(is_rejected)


def _seeded(estimator: BaseEstimator, rng: np.random.Generator) -> BaseEstimator:
    """A clone in which all that is random follows ``rng``."""
    seeded = clone(estimator)
    for part in [seeded, *seeded.get_params().values()]:
        if isinstance(part, ResidualGoF) and part.gof is None:
            part.gof = EllipticalGoF()  # or it would have no seed to set
        # A splitter is no estimator, so its seed is not among the parameters.
        splitter = getattr(part, "cv", None)
        if hasattr(splitter, "random_state") and part.cv.random_state is None:
            part.cv.random_state = small_seed(rng)
    names = [name for name in seeded.get_params() if name.endswith("random_state")]
    seeded.set_params(**{name: small_seed(rng) for name in names})
    return seeded


class _Moments(NamedTuple):
    """The limits of the statistic's mean and variance under an alternative, each over ``n``."""

    distance: float
    variance: float


def _asymptotic_moments(gof: BaseEstimator, sampler: Sampler, rng: np.random.Generator) -> _Moments:
    """Estimate the moments from one large sample, or refuse a test that Theorem 3 leaves out."""
    has_plain_rows = (
        isinstance(gof, BaseEllipticalGoF)
        and gof.dependence in (None, "independent")
        and gof.resolution is None
    )
    if not has_plain_rows:
        raise _no_approximation(gof)
    sample = sampler.shuffled(rng, _LARGE_SAMPLE)
    n_first = _SETTLED_ROWS + _SETTLED_ROWS_PER_COLUMN * sample.shape[1]
    method = fitted_procedure(gof, sample[:n_first]).method
    takes_maximum = getattr(method, "aggregate", "") == "max"
    if not isinstance(method, Exact | BHEP | MonteCarlo) or takes_maximum:
        raise _no_approximation(gof)

    test = fitted_procedure(clone(gof).set_params(method="exact", null="auto"), sample)
    del sample  # the test has a copy
    setup = test.data.setup
    rows = test.data.standardized
    hypothesis = setup.hypothesis
    has_moment_estimates = hypothesis.estimation == "moments" or hypothesis.is_simple
    if hypothesis.has_free_shape or not has_moment_estimates:
        raise _no_approximation(gof)

    if isinstance(method, BHEP):
        method._check(setup)
        kernel = _resolve_kernel(None)
        kernel.set_params(bandwidth=1 / method.beta)
    else:
        kernel = _resolve_kernel(method.kernel)
    profile = kernel._profile(setup.law.bandwidth)
    statistic = replace(test, method=Exact(kernel)).statistic()
    # Each row's pair with itself adds to the statistic even under the null, and is taken off.
    excess = statistic - 1 + kernel_mean(setup.law, profile).expected
    distance = max(excess, 0) / len(rows)
    variance = influence_variance(rows, hypothesis, setup.law, profile)
    if isinstance(method, MonteCarlo):  # its m artificial samples add noise of their own
        points = setup.law.sample(rng, 1, _WITNESS_POINTS)[0]
        witness_values, _ = witness(points, rows[:_WITNESS_ROWS], setup.law, profile)
        variance += 4 * float(witness_values.var()) / method.m
    return _Moments(distance, variance)


def _no_approximation(gof: BaseEstimator) -> ValueError:
    return ValueError(
        f"approximate=True does not serve {gof!r}. It needs an elliptical estimator with method "
        "'exact', 'bhep' or 'mean', moment estimates, a given shape, and independent, exact rows. "
        "Use approximate=False."
    )


def _approximate_curve(
    gof: BaseEstimator, sampler: Sampler, alpha: float, rng: np.random.Generator
) -> Callable[[int, int], PowerEstimate]:
    """The power by the normal approximation, which ignores the number of trials.

    The statistic is its null self, plus a normal term that grows with the number of rows.
    """
    distance, variance = _asymptotic_moments(gof, sampler, rng)
    seed = small_seed(rng)

    def approximate(n_samples: int, count: int) -> PowerEstimate:
        # Past some hundreds of rows the null barely changes, so it need not have the full size.
        n_features = sampler(rng, 2).shape[1]
        n_settled = max(_SETTLED_ROWS, _SETTLED_ROWS_PER_COLUMN * n_features)
        rows = sampler(rng, min(n_samples, n_settled))
        test = fitted_procedure(clone(gof).set_params(random_state=seed, null="bootstrap"), rows)
        null = test.in_full().resampled[:, 0]
        margins = null + n_samples * distance - Simulated(null).critical_value(alpha)
        power = ndtr(margins / math.sqrt(n_samples * variance)).mean()
        return PowerEstimate(float(power), standard_error=math.nan)

    return approximate
