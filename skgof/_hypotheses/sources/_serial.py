"""The rows of a stationary series."""

import math

import numpy as np
from scipy import fft

from skgof._hypotheses.sources._autoregression import (
    Autoregression,
    by_column,
    partial_autocorrelations,
)
from skgof._hypotheses.sources._dependent import Dependent
from skgof._numerics._roots import matrix_power, whiten
from skgof._utils._types import Array
from skgof.families._law import Law

_FEWEST_ROWS, _ENOUGH_ROWS = 8, 30
_FEWEST_STRETCHES = 4
_ROWS_PER_COLUMN = 3


class Serial(Dependent):
    """Turns each frequency by a random phase that all columns share (Prichard and Theiler).

    That keeps every cross-spectrum, but it joins the last rows to the first, and the jump smears
    the spectrum. So it is done to the innovations of one autoregression for all the columns, which
    have no jump. Whatever that model misses stays in the innovations, and so is kept too.
    """

    description = "serially dependent"

    def __init__(self, rows: Array, law: Law, noise: Array | None = None) -> None:
        """``noise`` is the covariance of independent errors that an outer source will add again."""
        n = len(rows)
        if n < max(_FEWEST_ROWS, rows.shape[1] + 2):
            raise ValueError(
                f"dependence='serial' learns the dependence from the rows, so it needs at least "
                f"{max(_FEWEST_ROWS, rows.shape[1] + 2)}, but n_samples={n}. Give a longer series."
            )
        series = self._to_normal(rows, law)
        if noise is not None:
            series = whiten(_without_noise(series, noise))
        self._measure_memory(series)

        # The model is fitted in the units in which its own innovations are white.
        root = np.eye(series.shape[1])
        for _ in range(2):
            self._model = Autoregression(partial_autocorrelations(series, pooled=True)[:, 0])
            innovations, ones = self._model.whiten(series.T), self._model.whiten(np.ones(n))
            mean = innovations @ ones / (ones @ ones)
            innovations -= np.outer(mean, ones)
            covariance = innovations @ innovations.T / n
            series = (series - mean) @ matrix_power(covariance, -0.5)
            root = matrix_power(covariance, 0.5) @ root
        self._innovations = self._mirror(root.T @ self._model.whiten(series.T))

    def _measure_memory(self, series: Array) -> None:
        n, p = series.shape
        correlations = np.array([model.autocorrelations(n) for model in by_column(series)])
        pairs = np.r_[1, 2 - 2 * np.arange(1, n) / n]
        self._mean_variances = np.maximum(correlations @ pairs / n, 0)
        self._degrees = n / float((np.square(correlations) @ pairs).mean()) - 1
        self.memory = float((np.abs(correlations) @ pairs).max())
        self.enough_rows = math.ceil(200 * self.memory)
        stretches = 1 / self._mean_variances.max()
        if n < _ENOUGH_ROWS:
            self.warning = (
                f"{n} rows are too few to learn their serial dependence, so the p-value is rough. "
                f"Give {_ENOUGH_ROWS} or more."
            )
        elif stretches < _FEWEST_STRETCHES:
            self.warning = (
                f"The series is so persistent that its {n:,} rows are worth about {stretches:.0f} "
                "independent ones, too few for a trustworthy null. If it has a trend or wanders, "
                "it has no one law: test its differences, or a model's residuals."
            )
        elif self._degrees < min(_ROWS_PER_COLUMN * p, n / 2):
            self.warning = (
                f"For their covariance, the {n:,} rows of this series are worth about "
                f"{self._degrees:.0f} independent ones. That is too few for {p} columns, so the "
                "p-value may be too small. Test fewer columns, or give a longer series."
            )

    def _mirror(self, innovations: Array) -> Array:
        """Swap the innovations of a constant series with the constant, which no phase turns."""
        n = innovations.shape[-1]
        ones = self._model.whiten(np.ones(n))
        normal = ones / np.linalg.norm(ones) + n**-0.5
        return np.asarray(
            innovations - (innovations @ normal)[..., None] * (2 * normal / (normal @ normal))
        )

    def _surrogates(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        start = rng.integers(self._n_samples - n_samples + 1)
        waves = fft.rfft(self._innovations[:, start : start + n_samples])
        turns = np.exp(2j * np.pi * rng.random((size, 1, waves.shape[1])))
        if n_samples % 2 == 0:  # the last frequency has a sign and no phase
            turns[..., -1] = np.where(turns[..., -1].real > 0, 1, -1)
        return self._model.colour(self._mirror(fft.irfft(waves * turns, n_samples))).mT


def _without_noise(series: Array, noise: Array) -> Array:
    """The series with the spectrum that it had before white noise was added."""
    variances, axes = np.linalg.eigh(noise)
    turned, n = series @ axes, len(series)
    spectra = np.column_stack([model.spectrum(n)[:n] for model in by_column(turned)])
    gains = np.sqrt(np.clip(1 - variances / spectra, 0.02, 1))
    return np.asarray(fft.idct(fft.dct(turned, axis=0) * gains, axis=0) @ axes.T)
