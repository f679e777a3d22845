"""The laws that users bring: samplers, SciPy distributions and generative models."""

import inspect
import warnings
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from ._utils.models import seeded_clone
from ._utils.random import Stream, generator, small_seed
from ._utils.types import Array


def is_composite(distribution: Any) -> bool:
    """Whether it has parameters to fit."""
    if isinstance(distribution, stats.rv_continuous):
        return not isinstance(distribution, stats.rv_histogram)
    return all(hasattr(distribution, name) for name in ("fit", "sample", "get_params"))


def fit_distribution(distribution: Any, rows: Array, rng: np.random.Generator) -> tuple[Any, bool]:
    """A fitted model or a frozen distribution, and whether the fit converged."""
    if not isinstance(distribution, stats.rv_continuous):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the caller reports it once
            model = seeded_clone(distribution, rng).fit(rows)
        return model, bool(getattr(model, "converged_", True))
    if rows.shape[1] != 1:
        raise ValueError(
            f"scipy.stats.{distribution.name} is a law of one variable, but the data has "
            f"{rows.shape[1]} columns. Test one column at a time, or pass a multivariate law."
        )
    # SciPy's optimiser has absolute tolerances, so its answer would depend on the units.
    centre, scale = np.median(rows), np.abs(rows - np.median(rows)).mean()
    if scale == 0:
        raise ValueError(
            f"The data is constant (n_samples={len(rows)}), so scipy.stats.{distribution.name} "
            "cannot be fitted. Give rows that differ."
        )
    if distribution.name.startswith("vonmises"):
        centre, scale = 0.0, 1.0  # angles have no units to change
    with np.errstate(all="ignore"):
        *shapes, location, spread = distribution.fit((rows[:, 0] - centre) / scale)
    return distribution(*shapes, loc=centre + scale * location, scale=scale * spread), True


@dataclass(frozen=True)
class Sampler:
    """Draws checked rows from a fully known law."""

    law: Any
    name: str = "distribution"

    def __post_init__(self) -> None:
        law = self.law
        is_unfrozen = callable(law) and hasattr(law, "rvs") and getattr(law, "numargs", 1) > 0
        can_draw = callable(law) or hasattr(law, "rvs") or hasattr(law, "sample")
        if is_unfrozen or isinstance(law, type) or not can_draw:
            raise TypeError(
                f"{self.name}={law!r} cannot be sampled. Pass a callable (rng, n_samples) -> "
                "array, or a SciPy distribution frozen with its parameters, such as "
                "stats.poisson(3)."
            )

    def raw(self, rng: np.random.Generator, n_samples: int) -> Any:
        law = self.law
        if hasattr(law, "rvs"):
            return law.rvs(size=n_samples, random_state=rng)
        if not hasattr(law, "sample"):
            return law(rng, n_samples)
        accepted = inspect.signature(law.sample).parameters
        if "rng" in accepted:
            return law.sample(n_samples, rng=rng)
        if "random_state" in accepted:
            return law.sample(n_samples, random_state=small_seed(rng))
        # A seeded GaussianMixture gives the same rows at each call, sorted by component.
        model = copy(law)
        model.random_state = small_seed(rng)
        drawn = model.sample(n_samples)
        return rng.permutation(np.asarray(drawn[0] if isinstance(drawn, tuple) else drawn))

    def __call__(
        self, rng: np.random.Generator, n_samples: int, n_features: int | None = None
    ) -> Array:
        return self.check(self.raw(rng, n_samples), n_samples, n_features)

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

    def check_varies(self, n_samples: int) -> None:
        """Refuse a sampler that ignores its generator in favour of a seed of its own."""
        first, second = (self.raw(generator(0, Stream.PILOT, i), n_samples) for i in range(2))
        if isinstance(first, tuple):
            first, second = first[-1], second[-1]
        if np.array_equal(first, second):
            raise ValueError(
                f"The {self.name} returned the same rows at two calls. It must draw from the "
                "generator that it is given, as in lambda rng, n: rng.normal(size=(n, 2))."
            )
