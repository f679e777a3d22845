"""The laws that users bring: samplers, SciPy distributions and generative models."""

import gc
import inspect
from copy import copy, deepcopy
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

from skgof._data._order import is_in_order
from skgof._data._wrappers import seeded_clone
from skgof._hypotheses._scipy_fit import FromZero, fit_family
from skgof._numerics._roots import matrix_power
from skgof._utils._process import without_convergence_warnings
from skgof._utils._random import Stream, generator, small_seed
from skgof._utils._settings import show
from skgof._utils._types import Array


def mend_copied_normals(item: Any, depth: int = 5) -> None:
    """Give copies of ``stats.Normal``, in an object or in what it holds, their class back.

    SciPy 1.17 copies or unpickles one as the standard normal, though with its parameters.
    """
    if type(item).__name__ == "StandardNormal" and getattr(item, "_parameters", None):
        item.__class__ = type(item).__base__
    elif depth and not isinstance(item, type | ModuleType | stats.distributions.rv_frozen):
        held = gc.get_referents(item)
        if isinstance(item, FunctionType):  # of its globals, only those that it names
            names = item.__code__.co_names
            held = [item.__closure__, item.__defaults__, *map(item.__globals__.get, names)]
        for each in held[:100]:
            mend_copied_normals(each, depth - 1)


_NORMAL_MODELS = FactorAnalysis, PCA, EmpiricalCovariance


def normal_parts(law: Any) -> tuple[Array, Array, Array] | None:
    """The weights, means and covariances of a fitted law that is normal, or a mixture of such."""
    if isinstance(law, GaussianMixture | BayesianGaussianMixture):
        (count, p), own = law.means_.shape, np.asarray(law.covariances_)
        if law.covariance_type in ("diag", "spherical"):
            own = own.reshape(count, -1, 1) * np.eye(p)
        return law.weights_, law.means_, np.broadcast_to(own, (count, p, p))
    if isinstance(law, _NORMAL_MODELS):
        is_plain = isinstance(law, EmpiricalCovariance)
        if getattr(law, "whiten", False):  # its `get_covariance` would be on another scale
            law = copy(law).set_params(whiten=False)
        mean, covariance = (
            (law.location_, law.covariance_) if is_plain else (law.mean_, law.get_covariance())
        )
        return np.ones(1), mean[None], covariance[None]
    if type(law).__name__ == "multivariate_normal_frozen" and np.linalg.cond(law.cov) < 1e12:
        return np.ones(1), law.mean[None], law.cov[None]
    return None


def is_composite(distribution: Any) -> bool:
    """Whether it has parameters to fit."""
    if isinstance(distribution, stats.rv_continuous):
        return not isinstance(distribution, stats.rv_histogram)
    if isinstance(distribution, stats.rv_discrete):
        return bool(distribution.numargs)
    is_model = all(hasattr(distribution, name) for name in ("fit", "sample"))
    is_model |= isinstance(distribution, (*_NORMAL_MODELS, FromZero))
    return is_model and not isinstance(distribution, FrozenEstimator | type)


def fit_distribution(distribution: Any, rows: Array, rng: np.random.Generator) -> tuple[Any, bool]:
    """A fitted model or a frozen distribution, and whether the fit converged."""
    with without_convergence_warnings():
        if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
            return fit_family(distribution, rows), True
        if isinstance(distribution, FromZero):
            return distribution.fit(rows), True
        model = seeded_clone(distribution, rng)
        fitted = model.fit(rows.copy(order="K"))
    model = fitted if hasattr(fitted, "sample") else model
    return model, bool(getattr(model, "converged_", True))


@dataclass(frozen=True)
class Sampler:
    """Draws checked rows from a fully known law."""

    law: Any
    name: str = "distribution"

    def __post_init__(self) -> None:
        if isinstance(self.law, FrozenEstimator):
            object.__setattr__(self, "law", self.law.estimator)
        law = self.law
        mend_copied_normals(law)
        is_unfrozen = callable(law) and hasattr(law, "rvs") and getattr(law, "numargs", 1) > 0
        can_draw = callable(law) or hasattr(law, "rvs") or hasattr(law, "sample")
        can_draw |= isinstance(law, _NORMAL_MODELS)
        if is_unfrozen or isinstance(law, type) or not can_draw:
            raise TypeError(
                f"{self.name}={law!r} cannot be sampled. Pass a callable (rng, n_samples) -> "
                "array, or a SciPy distribution frozen with its parameters, such as "
                "stats.poisson(3)."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self.law, self.name)  # so that a worker's copy is mended too

    def raw(self, rng: np.random.Generator, n_samples: int) -> Any:
        law = self.law
        if hasattr(law, "rvs"):
            return law.rvs(size=n_samples, random_state=rng)
        if isinstance(law, stats.gaussian_kde):
            return law.resample(n_samples, seed=rng).T
        if isinstance(law, _NORMAL_MODELS) and (parts := normal_parts(law)):
            return parts[1] + rng.standard_normal((n_samples, parts[1].size)) @ matrix_power(
                parts[2][0], 0.5, 0
            )
        if not hasattr(law, "sample"):
            return law(rng, n_samples)
        accepted = inspect.signature(law.sample).parameters
        if "rng" in accepted:
            return law.sample(n_samples, rng=rng)
        if names := [name for name in ("random_state", "seed") if name in accepted]:
            return law.sample(n_samples, **{names[0]: small_seed(rng)})
        # A seeded GaussianMixture gives the same rows at each call, sorted by component.
        model = copy(law)
        model.random_state = small_seed(rng)
        drawn = model.sample(n_samples)
        return rng.permutation(np.asarray(drawn[0] if isinstance(drawn, tuple) else drawn))

    def __call__(
        self, rng: np.random.Generator, n_samples: int, n_features: int | None = None
    ) -> Array:
        return self.check(self.raw(rng, n_samples), n_samples, n_features)

    @property
    def _is_known(self) -> bool:
        """Whether `raw` is sure to give its rows in no order."""
        return type(self.law).__module__.startswith(("scipy.", "sklearn."))

    def stack(self, rng: np.random.Generator, size: int, n_samples: int, n_features: int) -> Array:
        """Several samples. A user's sampler may order its rows, so each is a call of its own."""
        if self._is_known:
            return self(rng, size * n_samples, n_features).reshape(size, n_samples, n_features)
        return np.stack([self(rng, n_samples, n_features) for _ in range(size)])

    def shuffled(
        self, rng: np.random.Generator, n_samples: int, n_features: int | None = None
    ) -> Array:
        """A sample of which any part is a sample too."""
        rows = self(rng, n_samples, n_features)
        return rng.permutation(rows) if not self._is_known and is_in_order(rows) else rows

    def check(self, drawn: Any, n_samples: int, n_features: int | None = None) -> Array:
        rows = np.asarray(drawn)
        if rows.dtype.kind not in "biuf" or not np.isfinite(rows).all():
            fault = "NaN or infinity" if rows.dtype.kind == "f" else f"values of type {rows.dtype}"
            raise ValueError(f"The {self.name} returned {fault}. It must return finite numbers.")
        shape = rows.shape
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2 or len(rows) != n_samples or n_features not in (None, rows.shape[1]):
            raise ValueError(
                f"Asked for {n_samples} rows, the {self.name} returned shape {shape}. It must "
                f"return shape ({n_samples}, {n_features or 'n_features'})"
                + (", with as many columns as the data." if n_features else ".")
            )
        return rows.astype(np.float64)

    def is_continuous(self) -> Array:
        """For each column, whether it has no ties."""
        draws = self(np.random.default_rng(0), 500)
        return np.array([len(np.unique(column)) == len(column) for column in draws.T])

    def check_varies(self, n_samples: int) -> None:
        """Refuse a sampler that ignores its generator in favour of a seed of its own."""
        draws = (self.raw(generator(0, Stream.PILOT, i), n_samples) for i in range(2))
        first, second = map(deepcopy, draws)  # it may fill one buffer again and again
        if isinstance(first, tuple):
            first, second = (each[0] if each[1] is None else each[1] for each in (first, second))
        if np.array_equal(first, second):
            raise ValueError(
                f"The {self.name} returned the same rows at two calls. It must draw from the "
                "generator that it is given, as in lambda rng, n: rng.normal(size=(n, 2))."
            )


def describe_law(law: Any) -> str:
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        settings = [*map(show, law.args), *(f"{k}={show(v)}" for k, v in law.kwds.items())]
        return f"{law.dist.name}({', '.join(settings)})"
    if hasattr(law, "get_params"):
        return repr(law)
    name = getattr(law, "__name__", type(law).__name__).removesuffix("_frozen")
    return "the law of the sampler" if name == "<lambda>" else f"the law {name}"
