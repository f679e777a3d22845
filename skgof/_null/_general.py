"""One resample of a law that is known only through its sampler."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._limits import MAX_RADIUS
from .._pairwise import Profile, pair_sums, squared_radii
from .._samplers import Sampler, fit_distribution
from .._utils.types import Array
from ..kernels import _auto_bandwidth, _resolve_kernel
from ..methods import MonteCarlo
from ._engine import batch_size_for

_N_REFERENCE = 2000

_SMALLEST_VARIANCE = 1e-3
"""Given to directions in which a singular law does not vary, so that leaving it is seen."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A standardisation found from draws of the law. It needs no moments and no full rank."""

    centre: Array
    whitener: Array
    reference: Array
    """Some of the draws, standardised."""

    @classmethod
    def of(cls, sampler: Sampler, n_features: int, rng: np.random.Generator) -> "Frame":
        draws = sampler.shuffled(rng, max(_N_REFERENCE, 10 * n_features), n_features)
        low, centre, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
        scales = (high - low) / 2
        for fallback in (np.abs(draws - centre).max(axis=0) / 2, np.abs(centre), 1.0):
            scales = np.where(scales > 0, scales, fallback)  # for a column that is mostly constant
        scaled = (draws - centre) / scales
        weights = 1 / np.maximum(1, np.abs(scaled).max(axis=1) / 4) ** 2
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, aweights=weights)))
        root = vectors / np.sqrt(np.maximum(values, _SMALLEST_VARIANCE)) @ vectors.T
        return cls(centre, root / scales[:, None], scaled[:300] @ root)

    @property
    def bandwidth(self) -> float:
        return _auto_bandwidth(float(np.median(squared_radii(self.reference))))

    def __call__(self, rows: Array) -> Array:
        # No kernel tells a row at the limit from one beyond it.
        with np.errstate(over="ignore"):
            limits = MAX_RADIUS / np.abs(self.whitener).max(axis=1)
            standardized: Array = np.clip(rows - self.centre, -limits, limits) @ self.whitener
        return standardized


@dataclass(frozen=True)
class GeneralResampler:
    """A task for the engine. Its second column is 1 where the fit did not converge."""

    method: MonteCarlo
    sampler: Sampler
    frame: Frame
    family: Any
    """What is fitted again in each resample; None for a simple null."""
    n_samples: int
    n_train: int | None = None
    key = None  # a user's sampler may have state that cannot be seen

    @property
    def prefer(self) -> str:
        return "threads" if self.family is None else "processes"

    @property
    def work(self) -> float:
        n, p = self.n_samples, len(self.frame.centre)
        return self.method._pair_work(n, p) + 30 * n * p + (0 if self.family is None else 1e6)

    @property
    def batch_size(self) -> int:
        return batch_size_for(self.work)

    def _draw(self, sampler: Sampler, rng: np.random.Generator, size: int, n: int) -> Array:
        return sampler.stack(rng, size, n, len(self.frame.centre))

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        rows = self._draw(self.sampler, rng, size, self.n_samples)
        if self.family is None:
            values = self.measure(rows, self.sampler, self.frame, rng)
            return np.column_stack([values, np.zeros(size)])
        return np.array([self._refit(sample, rng) for sample in rows])

    def _refit(self, rows: Array, rng: np.random.Generator) -> tuple[float, bool]:
        training = self._draw(self.sampler, rng, 1, self.n_train)[0] if self.n_train else rows
        try:
            law, converged = fit_distribution(self.family, training, rng)
            frame = Frame.of(Sampler(law), rows.shape[1], rng)
        except (ValueError, RuntimeError):
            return np.inf, True
        return float(self.measure(rows[None], Sampler(law), frame, rng)[0]), not converged

    def measure(
        self, rows: Array, sampler: Sampler, frame: Frame, rng: np.random.Generator
    ) -> Array:
        """The statistic of each of a stack of samples against a law."""

        def draw() -> Array:
            return frame(self._draw(sampler, rng, len(rows), self.n_samples))

        return self.method._compare(frame(rows), draw, self._profile(frame), np.float64)[:, 0]

    def _profile(self, frame: Frame) -> Profile:
        return _resolve_kernel(self.method.kernel)._profile(frame.bandwidth)

    def kernel_mean(self) -> float:
        """Between two independent rows of the law."""
        rows = self.frame.reference
        total = float(pair_sums(rows[None], self._profile(self.frame))[0, 0])
        return max(total / (len(rows) * (len(rows) - 1)), 1e-300)

    def describe(self) -> str:
        return self.method._describe_at(self.frame.bandwidth)
