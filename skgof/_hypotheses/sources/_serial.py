"""The rows of a stationary series."""

import math

import numpy as np
from scipy import fft

from skgof._hypotheses.sources._autoregression import (
    Autoregression,
    column_autoregressions,
    partial_autocorrelations,
)
from skgof._hypotheses.sources._base import LEAST_DENOISED_SHARE
from skgof._hypotheses.sources._dependent import Dependent, to_normal_rows
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array
from skgof.families._law import Law

_FEWEST_ROWS = 8
"""A shorter series than this is refused. By judgement."""

_FEWEST_TRUSTED_ROWS = 30
"""A shorter series than this gets a warning. By judgement."""

_FEWEST_EFFECTIVE_ROWS = 4
"""A series whose mean is worth fewer independent rows than this gets a warning. By judgement."""

_EFFECTIVE_ROWS_PER_COLUMN = 3
"""A series whose covariance is worth fewer independent rows than this for each column, and under
half of its own rows, gets a warning. By judgement."""

_SETTLED_MEMORIES = 200
"""The null no longer changes once a series is so many times its memory. By judgement."""

_FITTING_PASSES = 2
"""How often the autoregression, and the units of its innovations, are fitted. By judgement."""


class Serial(Dependent):
    """Turns each frequency by a random phase that all columns share (Prichard and Theiler).

    That keeps every cross-spectrum, but it joins the last rows to the first, and the jump smears
    the spectrum. So it is done to the innovations of one autoregression for all the columns, which
    have no jump. Whatever that model misses stays in the innovations, and so is kept too.

    ``noise`` is the covariance of independent errors that an outer source will add again.
    """

    description = "serially dependent"

    def __init__(self, rows: Array, law: Law, noise: Array | None = None) -> None:
        self._n_samples, n_features = rows.shape
        fewest_rows = max(_FEWEST_ROWS, n_features + 2)
        if self._n_samples < fewest_rows:
            raise ValueError(
                "dependence='serial' learns the dependence from the rows, so it needs at least "
                f"{fewest_rows}, but n_samples={self._n_samples}. Give a longer series."
            )
        series = to_normal_rows(rows, law)
        if noise is not None:
            series = whiten(_without_noise(series, noise))
        self._measure_memory(series)
        self.warning = self._shortness_warning(n_features)
        self._fit_innovations(series)

    def _measure_memory(self, series: Array) -> None:
        """Set how many independent rows the series is worth, by a model of each column."""
        n = len(series)
        models = column_autoregressions(series)
        correlations = np.array([model.autocorrelations(n) for model in models])
        pairs_per_row = np.r_[1, 2 - 2 * np.arange(1, n) / n]  # at each lag
        self._mean_variances = np.maximum(correlations @ pairs_per_row / n, 0)
        self._degrees_of_freedom = n / float((np.square(correlations) @ pairs_per_row).mean()) - 1
        self.memory = float((np.abs(correlations) @ pairs_per_row).max())
        self.enough_rows = math.ceil(_SETTLED_MEMORIES * self.memory)

    def _shortness_warning(self, n_features: int) -> str:
        """A warning if the series is too short for its dependence, and otherwise no text."""
        n = self._n_samples
        effective_rows = 1 / self._mean_variances.max()
        if n < _FEWEST_TRUSTED_ROWS:
            return (
                f"{n} rows are too few to learn their serial dependence, so the p-value is rough. "
                f"Give {_FEWEST_TRUSTED_ROWS} or more."
            )
        if effective_rows < _FEWEST_EFFECTIVE_ROWS:
            return (
                f"The series is so persistent that its {n:,} rows are worth about "
                f"{effective_rows:.0f} independent ones, too few for a trustworthy null. If it has "
                "a trend or wanders, it has no one distribution: test its differences, or a "
                "model's residuals."
            )
        if self._degrees_of_freedom < min(_EFFECTIVE_ROWS_PER_COLUMN * n_features, n / 2):
            return (
                f"For their covariance, the {n:,} rows of this series are worth about "
                f"{self._degrees_of_freedom:.0f} independent ones. That is too few for "
                f"{n_features} columns, so the p-value may be too small. Test fewer columns, or "
                "give a longer series."
            )
        return ""

    def _fit_innovations(self, series: Array) -> None:
        """Fit one autoregression to all the columns, and keep it with its innovations.

        The model is fitted in the units in which its own innovations are white.
        """
        n, n_features = series.shape
        root = np.eye(n_features)  # from those units back to the series' own
        for _ in range(_FITTING_PASSES):
            self._model = Autoregression(partial_autocorrelations(series, pooled=True)[:, 0])
            innovations = self._model.whiten(series.T)
            # The mean is that of generalised least squares.
            constant = self._model.whiten(np.ones(n))
            mean = innovations @ constant / (constant @ constant)
            innovations -= np.outer(mean, constant)
            covariance = innovations @ innovations.T / n
            series = (series - mean) @ matrix_power(covariance, -0.5)
            root = matrix_power(covariance, 0.5) @ root
        self._innovations = self._mirror(root.T @ self._model.whiten(series.T))

    def _mirror(self, innovations: Array) -> Array:
        """Swap the innovations of a constant series with the constant, which no phase turns.

        This is a Householder reflection along the last axis, and so its own inverse.
        """
        n = innovations.shape[-1]
        constant = self._model.whiten(np.ones(n))
        normal = constant / np.linalg.norm(constant) + n**-0.5
        step = 2 * normal / (normal @ normal)
        return np.asarray(innovations - (innovations @ normal)[..., None] * step)

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        start = rng.integers(self._n_samples - n_samples + 1)
        waves = fft.rfft(self._innovations[:, start : start + n_samples])
        turns = np.exp(2j * np.pi * rng.random((size, 1, waves.shape[1])))
        if n_samples % 2 == 0:  # the last frequency has a sign and no phase
            turns[..., -1] = np.where(turns[..., -1].real > 0, 1, -1)
        innovations = self._mirror(fft.irfft(waves * turns, n_samples))
        return self._model.colour(innovations).mT


def _without_noise(series: Array, noise: Array) -> Array:
    """The series with the spectrum that it had before white noise was added."""
    n = len(series)
    noise_variances, axes = np.linalg.eigh(noise)
    rotated = series @ axes
    spectra = np.column_stack([model.spectrum(n)[:n] for model in column_autoregressions(rotated)])
    gains = np.sqrt(np.clip(1 - noise_variances / spectra, LEAST_DENOISED_SHARE, 1))
    filtered = fft.idct(fft.dct(rotated, axis=0) * gains, axis=0)
    return np.asarray(filtered @ axes.T)
