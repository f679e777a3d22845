"""Likelihoods in which a row's distribution depends on a few indices, and one solver for them all.

An index is a linear predictor, or a single parameter such as a dispersion. Slopes are taken
numerically in the indices, so their cost does not grow with the number of coefficients.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from skgof._models._designs import Basis
from skgof._models.distributions._base import RowLaws
from skgof._utils._types import Array

_STEP = 1e-5
"""Of a central difference in an index. By theory: about the cube root of the rounding error."""
_LEAST_LOG_LIKELIHOOD = -1e6
"""What an impossible target counts for, so that a line search can turn back. By judgement."""
_LEAST_SLOPE = 3e-3
"""A fit ends when no standard error's step would gain this much log-likelihood. By judgement."""
_MOST_ITERATIONS = 200
"""By judgement: a fit starts near its end, and takes about 10."""
LEAST_ALPHA = 1e-8
"""A negative binomial with less is a Poisson distribution, to rounding error. By judgement."""


@dataclass(frozen=True, eq=False)
class Index:
    design: Array | None
    """None stands for the model's own, with its offset. A single row serves every row."""
    least: float = -np.inf
    """The lower bound of a single parameter."""


LINEAR = Index(None)
PARAMETER = Index(np.ones((1, 1)))
DISPERSION = Index(np.ones((1, 1)), LEAST_ALPHA)


class Maximum(NamedTuple):
    steps: Array
    """What the coefficients gain, in the order of the indices."""
    values: Array
    """The indices there, of shape (n_indices, n_rows)."""


class IndexedLikelihood:
    """A subclass defines `indices` and `laws`.

    The values of the indices have shape (n_indices, n_rows), or more axes between those.
    """

    @property
    def indices(self) -> tuple[Index, ...]:
        """In the order of the model's parameters."""
        raise NotImplementedError

    def laws(self, values: Array) -> RowLaws:
        raise NotImplementedError

    def log_likelihoods(self, values: Array, y: Array) -> Array:
        return self.laws(values).log_likelihoods(y)

    def designs(self, design: Array) -> list[Array]:
        """Return that of each index, given the model's own."""
        return [design if index.design is None else index.design for index in self.indices]

    def values_at(self, parameters: Array, design: Array, offset: Array | float) -> Array:
        """Return the values of the indices, for some rows."""
        designs = self.designs(design)
        values = _combined(designs, parameters, len(design))
        values[[index is LINEAR for index in self.indices]] += offset
        return values

    def parameters_at(self, values: Array, design: Array, offset: Array | float) -> Array:
        """Undo `values_at`."""
        parts = []
        for index, matrix, column in zip(self.indices, self.designs(design), values, strict=True):
            combined = column - offset if index is LINEAR else column[: len(matrix)]
            basis = Basis.of(matrix)
            parts.append(basis.to_design @ (combined @ basis.columns(matrix)) / len(matrix))
        return np.concatenate(parts)

    def scores(self, values: Array, y: Array) -> tuple[Array, Array]:
        """Return each row's log-likelihood, and its slope in each index."""
        steps = _STEP * np.eye(len(values))
        shifts = np.c_[np.zeros(len(values)), steps, -steps]
        with np.errstate(all="ignore"):
            shifted = self.log_likelihoods(values[:, None] + shifts[..., None], y)
        shifted = np.fmax(shifted, _LEAST_LOG_LIKELIHOOD)
        above, below = np.split(shifted[1:], 2)
        return shifted[0], (above - below) / (2 * _STEP)


class Solver:
    """Maximises a likelihood for any targets of some rows, from the values ``start``."""

    def __init__(self, likelihood: IndexedLikelihood, design: Array, start: Array) -> None:
        self._likelihood = likelihood
        self._start = start
        designs = likelihood.designs(design)
        self._to_designs = [_to_design(matrix) for matrix in designs]
        self._columns = [a @ b for a, b in zip(designs, self._to_designs, strict=True)]
        room = [index.least for index in likelihood.indices] - start[:, 0]
        self._least_steps = np.repeat(room, _widths(self._columns))

    def maximum(self, y: Array, is_training: Array | bool = True) -> Maximum:
        _, slopes = self._likelihood.scores(self._start, y)
        squares = [np.square(columns) for columns in self._columns]
        information = _projected(squares, np.square(slopes) * is_training)
        errors = 1 / np.sqrt(np.maximum(information, 1))  # the unit of each coefficient

        def loss(scaled_steps: Array) -> tuple[float, Array]:
            log_likelihoods, slopes = self._likelihood.scores(self._at(scaled_steps * errors), y)
            gradient = _projected(self._columns, slopes * is_training)
            return -np.sum(log_likelihoods * is_training), -gradient * errors

        best = optimize.minimize(
            loss,
            np.zeros(len(errors)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(self._least_steps / errors, np.inf),
            options={"gtol": _LEAST_SLOPE, "ftol": 0, "maxiter": _MOST_ITERATIONS},
        )
        steps = best.x * errors
        by_index = zip(self._to_designs, _split(steps, self._columns), strict=True)
        return Maximum(np.concatenate([a @ b for a, b in by_index]), self._at(steps))

    def _at(self, steps: Array) -> Array:
        return np.asarray(self._start + _combined(self._columns, steps, self._start.shape[1]))


def _to_design(design: Array) -> Array:
    """Return what makes a design orthonormal. A single parameter keeps its sign, for its bound."""
    return np.eye(1) if design.size == 1 else Basis.of(design).to_design


def _widths(designs: list[Array]) -> list[int]:
    return [design.shape[1] for design in designs]


def _split(coefficients: Array, designs: list[Array]) -> list[Array]:
    return np.split(coefficients, np.cumsum(_widths(designs))[:-1])


def _combined(designs: list[Array], coefficients: Array, n_rows: int) -> Array:
    """Multiply each design by its own coefficients."""
    values = np.empty((len(designs), n_rows))
    for place, part in enumerate(_split(coefficients, designs)):
        values[place] = designs[place] @ part
    return values


def _projected(designs: list[Array], slopes: Array) -> Array:
    """Turn the rows' slopes in the indices into the total slope in each coefficient."""
    return np.concatenate(
        [
            design[0] * slope.sum() if len(design) == 1 else slope @ design
            for design, slope in zip(designs, slopes, strict=True)
        ]
    )
