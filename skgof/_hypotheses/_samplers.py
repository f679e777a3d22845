"""The distributions that users bring: samplers, SciPy distributions and generative models.

These share no base class, and are told apart by the methods that they have. So they are `Any`.
"""

import copy
import functools
import gc
import inspect
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.frozen import FrozenEstimator

from skgof._data._order import is_in_order
from skgof._data._wrappers import seeded_clone
from skgof._hypotheses.column._family import ColumnFamily, FittedDistribution
from skgof._hypotheses.column._zeros import ZeroInflated, fit_zero_inflated, is_zero_inflated
from skgof._numerics._roots import matrix_power
from skgof._utils._process import without_convergence_warnings
from skgof._utils._random import Stream, generator, small_seed
from skgof._utils._settings import show
from skgof._utils._types import Array

if TYPE_CHECKING:  # these are slow to import, and a test of a family needs none of them
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.decomposition import PCA, FactorAnalysis

_MAX_CONDITION = 1e12
"""A covariance with this condition number or more counts as singular. By judgement."""

_N_DRAWS_FOR_TIES = 500
"""The number of rows that are drawn to see whether a distribution has ties. By judgement."""

_SEARCH_DEPTH = 5
_SEARCH_WIDTH = 100
"""How many references deep, and through how many of each object's, the search for copies of
``stats.Normal`` goes. By judgement."""


def mend_copied_normals(item: object) -> None:
    """Give copies of ``stats.Normal``, in an object or in what it holds, their class back.

    SciPy copies or unpickles one as the standard normal, though with its parameters. On a SciPy
    without that fault, nothing is searched or changed.
    """
    if _scipy_breaks_copied_normals():
        _restore_normals(item, depth=_SEARCH_DEPTH)


@functools.cache
def _scipy_breaks_copied_normals() -> bool:
    """Return whether the installed SciPy has the fault, as those from 1.15.0 to 1.18.1 do.

    A version number cannot tell when it will be fixed, so this tries the step that goes wrong. A
    copy or a pickle starts from ``Normal.__new__`` without arguments, which SciPy takes for a
    request for the standard normal. Trying a whole copy would not do: SciPy could fix that, and
    still open earlier pickles wrongly.
    """
    if not hasattr(stats, "Normal"):  # before SciPy 1.15
        return False
    try:
        blank = stats.Normal.__new__(stats.Normal)
    except TypeError:  # then no copy can go wrong in silence
        return False
    return type(blank) is not stats.Normal


def _restore_normals(item: object, depth: int) -> None:
    # A real standard normal has no parameters.
    is_broken_copy = type(item).__name__ == "StandardNormal" and getattr(item, "_parameters", None)
    if is_broken_copy:
        item.__class__ = type(item).__bases__[0]
    elif depth > 0:
        for held in _held_objects(item)[:_SEARCH_WIDTH]:
            _restore_normals(held, depth - 1)


def _held_objects(item: object) -> list[object]:
    """Return what an object refers to, as far as a copied ``stats.Normal`` could be among it."""
    if isinstance(item, type | ModuleType | stats.distributions.rv_frozen):
        return []
    if isinstance(item, FunctionType):
        named_globals = [item.__globals__.get(name) for name in item.__code__.co_names]
        return [item.__closure__, item.__defaults__, *named_globals]
    return gc.get_referents(item)


class NormalMixture(NamedTuple):
    """The parameters of a mixture of k normal distributions in p dimensions. k may be 1."""

    weights: Array
    """An array of shape (k,)."""
    means: Array
    """An array of shape (k, p)."""
    covariances: Array
    """An array of shape (k, p, p)."""


def as_normal_mixture(law: Any) -> NormalMixture | None:
    """Return the parameters of a fitted normal distribution or mixture, and None for any other."""
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.decomposition import PCA, FactorAnalysis
    from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

    if isinstance(law, GaussianMixture | BayesianGaussianMixture):
        n_components, p = law.means_.shape
        covariances = np.asarray(law.covariances_)
        if law.covariance_type in ("diag", "spherical"):
            covariances = covariances.reshape(n_components, -1, 1) * np.eye(p)
        covariances = np.broadcast_to(covariances, (n_components, p, p))
        return NormalMixture(law.weights_, law.means_, covariances)

    if isinstance(law, EmpiricalCovariance):
        return _one_normal(law.location_, law.covariance_)
    if isinstance(law, FactorAnalysis | PCA):
        if getattr(law, "whiten", False):  # its `get_covariance` would be on another scale
            law = copy.copy(law).set_params(whiten=False)
        return _one_normal(law.mean_, law.get_covariance())

    is_scipys_normal = type(law).__name__ == "multivariate_normal_frozen"
    if is_scipys_normal and np.linalg.cond(law.cov) < _MAX_CONDITION:
        return _one_normal(law.mean, law.cov)
    return None


def _one_normal(mean: Array, covariance: Array) -> NormalMixture:
    return NormalMixture(weights=np.ones(1), means=mean[None], covariances=covariance[None])


def _is_normal_model(law: object) -> bool:
    """Return whether a model of scikit-learn's describes one normal, but cannot draw from it."""
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.decomposition import PCA, FactorAnalysis

    return isinstance(law, FactorAnalysis | PCA | EmpiricalCovariance)


def is_composite(distribution: object) -> bool:
    """Return whether a distribution has parameters to fit."""
    if ColumnFamily.of(distribution) is not None or is_zero_inflated(distribution):
        return True
    is_generative_model = hasattr(distribution, "fit") and hasattr(distribution, "sample")
    is_model = is_generative_model or _is_normal_model(distribution)
    return is_model and not isinstance(distribution, FrozenEstimator | type)


def fit_distribution(
    distribution: Any, rows: Array, rng: np.random.Generator
) -> FittedDistribution:
    """Fit a family of SciPy, or a seeded clone of a model, to the rows."""
    with without_convergence_warnings():
        family = ColumnFamily.of(distribution)
        if family is not None:
            # Each resample gets the estimate that the data would get, at a maximum or not.
            return FittedDistribution(family.fit(rows), converged=True)
        if is_zero_inflated(distribution):
            return FittedDistribution(fit_zero_inflated(distribution, rows), converged=True)
        model = seeded_clone(distribution, rng)
        returned = model.fit(rows.copy(order="K"))
    # A model's `fit` may return a new model, or change the old one and return anything.
    fitted = returned if hasattr(returned, "sample") else model
    return FittedDistribution(fitted, converged=bool(getattr(fitted, "converged_", True)))


@dataclass(frozen=True)
class Sampler:
    """Draws checked rows from a fully known distribution."""

    law: Any
    name: str = "distribution"
    """What errors call it: the name of the argument that the user gave it as."""

    def __post_init__(self) -> None:
        if isinstance(self.law, FrozenEstimator):
            object.__setattr__(self, "law", self.law.estimator)
        if _is_data(self.law):
            raise TypeError(
                f"{self.name} is data, of type {type(self.law).__name__}, but it must be a "
                "distribution to draw from. To compare two samples, use "
                "compare_samples(reference, X) or TwoSampleGoF."
            )
        mend_copied_normals(self.law)
        if not _can_be_sampled(self.law):
            raise TypeError(
                f"{self.name}={self.law!r} cannot be sampled. Pass a callable (rng, n_samples) -> "
                "array, or a SciPy distribution frozen with its parameters, such as "
                "stats.poisson(3)."
            )

    def __reduce__(self) -> tuple[type["Sampler"], tuple[object, str]]:
        return Sampler, (self.law, self.name)  # so that a worker's copy is fixed too

    def raw(self, rng: np.random.Generator, n_samples: int) -> Any:
        """Draw rows, and return them unchecked, in whatever form the distribution gives them."""
        law = self.law
        if hasattr(law, "rvs"):
            return law.rvs(size=n_samples, random_state=rng)
        if isinstance(law, stats.gaussian_kde):
            return law.resample(n_samples, seed=rng).T
        if _is_normal_model(law):
            return _draw_from_normal_model(law, rng, n_samples)
        if hasattr(law, "sample"):
            return _call_sample(law, rng, n_samples)
        return law(rng, n_samples)

    def __call__(
        self, rng: np.random.Generator, n_samples: int, n_features: int | None = None
    ) -> Array:
        """Draw one checked sample, of shape (n_samples, n_features)."""
        return self.check(self.raw(rng, n_samples), n_samples, n_features)

    @property
    def _is_unordered(self) -> bool:
        """Whether `raw` is sure to give its rows in no order."""
        return type(self.law).__module__.startswith(("scipy.", "sklearn."))

    def stack(self, rng: np.random.Generator, size: int, n_samples: int, n_features: int) -> Array:
        """Draw a stack of ``size`` samples.

        A user's sampler may order its rows, so it is called once for each sample.
        """
        if self._is_unordered:
            return self(rng, size * n_samples, n_features).reshape(size, n_samples, n_features)
        return np.stack([self(rng, n_samples, n_features) for _ in range(size)])

    def shuffled(
        self, rng: np.random.Generator, n_samples: int, n_features: int | None = None
    ) -> Array:
        """Draw a sample of which any part is a sample too."""
        rows = self(rng, n_samples, n_features)
        if not self._is_unordered and is_in_order(rows):
            return rng.permutation(rows)
        return rows

    def check(self, drawn: ArrayLike, n_samples: int, n_features: int | None = None) -> Array:
        """Return what `raw` drew as a table of floats, and refuse any that is not as asked."""
        rows = np.asarray(drawn)
        is_numeric = rows.dtype.kind in "biuf"
        if not is_numeric or not np.isfinite(rows).all():
            fault = "NaN or infinity" if is_numeric else f"values of type {rows.dtype}"
            raise ValueError(f"The {self.name} returned {fault}. It must return finite numbers.")

        drawn_shape = rows.shape
        if rows.ndim == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or len(rows) != n_samples or n_features not in (None, rows.shape[1]):
            if n_features:
                wanted = f"({n_samples}, {n_features}), with as many columns as the data"
            else:
                wanted = f"({n_samples}, n_features)"
            raise ValueError(
                f"Asked for {n_samples} rows, the {self.name} returned shape {drawn_shape}. It "
                f"must return shape {wanted}."
            )
        return rows.astype(np.float64)

    def is_continuous(self) -> Array:
        """Return, for each column, whether its draws have no ties."""
        draws = self(np.random.default_rng(0), _N_DRAWS_FOR_TIES)
        return np.array([len(np.unique(column)) == len(column) for column in draws.T])

    def check_varies(self, n_samples: int) -> None:
        """Refuse a sampler that ignores its generator in favour of a seed of its own."""
        # Each draw is copied, since the sampler may fill one buffer again and again.
        first = copy.deepcopy(self.raw(generator(0, Stream.PILOT, 0), n_samples))
        second = copy.deepcopy(self.raw(generator(0, Stream.PILOT, 1), n_samples))
        if isinstance(first, tuple):
            first = _random_part(first)
            second = _random_part(second)
        if np.array_equal(first, second):
            raise ValueError(
                f"The {self.name} returned the same rows at two calls. It must draw from the "
                "generator that it is given, as in lambda rng, n: rng.normal(size=(n, 2))."
            )


def _random_part(drawn: tuple[ArrayLike | None, ...]) -> ArrayLike | None:
    """Return the targets of a draw ``(X, y, ...)``, whose X may be fixed, or X if y is None."""
    return drawn[0] if drawn[1] is None else drawn[1]


def _is_data(law: object) -> bool:
    """Return whether an object is a table or a column. Some have a ``sample`` of their own rows."""
    protocols = ("__array__", "__dataframe__", "__arrow_c_stream__", "collect_schema", "toarray")
    is_table = any(hasattr(type(law), protocol) for protocol in protocols)
    return is_table or (isinstance(law, list | tuple | dict | range) and not hasattr(law, "rvs"))


def _can_be_sampled(law: object) -> bool:
    """Return whether `Sampler.raw` has a way to draw from an object."""
    # SciPy's families are callable and have `rvs`, but those with shapes must be frozen first.
    is_unfrozen = callable(law) and hasattr(law, "rvs") and getattr(law, "numargs", 1) > 0
    if is_unfrozen or isinstance(law, type):
        return False
    has_method = hasattr(law, "rvs") or hasattr(law, "sample")
    return callable(law) or has_method or _is_normal_model(law)


def _draw_from_normal_model(
    model: "FactorAnalysis | PCA | EmpiricalCovariance", rng: np.random.Generator, n_samples: int
) -> Array:
    normal = as_normal_mixture(model)
    assert normal is not None
    root = matrix_power(normal.covariances[0], 0.5, floor=0)
    return normal.means + rng.standard_normal((n_samples, len(root))) @ root


def _call_sample(model: Any, rng: np.random.Generator, n_samples: int) -> Any:
    """Call a model's ``sample`` method, and seed it in whichever way it takes."""
    parameters = inspect.signature(model.sample).parameters
    if "rng" in parameters:
        return model.sample(n_samples, rng=rng)
    for name in ("random_state", "seed"):
        if name in parameters:
            return model.sample(n_samples, **{name: small_seed(rng)})

    # A seeded GaussianMixture gives the same rows at each call, sorted by component.
    reseeded = copy.copy(model)
    reseeded.random_state = small_seed(rng)
    drawn = reseeded.sample(n_samples)
    rows = drawn[0] if isinstance(drawn, tuple) else drawn
    return rng.permutation(np.asarray(rows))


def describe_law(law: Any) -> str:
    """Name a user's distribution for a report, with its parameters if it shows them."""
    is_frozen_by_scipy = hasattr(law, "dist") and hasattr(law, "kwds")
    if is_frozen_by_scipy:
        positional = [show(value) for value in law.args]
        by_keyword = [f"{name}={show(value)}" for name, value in law.kwds.items()]
        return f"{law.dist.name}({', '.join(positional + by_keyword)})"
    if hasattr(law, "get_params") or isinstance(law, ZeroInflated):
        return repr(law)
    name = getattr(law, "__name__", type(law).__name__).removesuffix("_frozen")
    return "the distribution of the sampler" if name == "<lambda>" else f"the distribution {name}"
