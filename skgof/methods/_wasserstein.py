"""The Wasserstein distance of Hallin, Mordant and Segers."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist
from scipy.special import expit, logit, ndtri
from scipy.stats import qmc

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._cache import TABLES
from skgof._utils._limits import MAX_TRANSPORT_ROWS
from skgof._utils._optional import require
from skgof._utils._settings import check_integer
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.methods._base import Cost, Method
from skgof.methods._requirements import require_moment

_N_POINTS = 2048


class Wasserstein(Method):
    """The Wasserstein test of Hallin, Mordant and Segers (HMS in the paper).

    The statistic is ``W ** order`` between the standardised rows and the null law. With one
    column it comes from the quantile function. With more, the law is 2,048 fixed quasi-random
    points, POT solves the transport problem exactly, and the rows are first turned to axes of
    their own, which keeps the statistic affine invariant.

    Parameters
    ----------
    order : {1, 2}, default=2
        The family needs a finite moment of this order.

    References
    ----------
    Hallin, M., Mordant, G. and Segers, J. (2021). Multivariate goodness-of-fit tests based on
    Wasserstein distance. Electronic Journal of Statistics 15, 1328-1371.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF, methods
    >>> petal_length = load_iris().data[:, [2]]
    >>> gof = NormalGoF(method=methods.Wasserstein(order=1), random_state=0)
    >>> gof.fit(petal_length).test().pvalue
    0.001
    """

    def __init__(self, order: int = 2) -> None:
        self.order = order

    def _check(self, setup: SamplingSetup) -> None:
        check_integer(self.order, "order", 1, 2)
        require_moment(self, setup, self.order)
        if setup.n_features == 1:
            return
        if setup.n_samples > MAX_TRANSPORT_ROWS:
            raise ValueError(
                f"{self._label()} takes at most {MAX_TRANSPORT_ROWS:,} rows, and the data has "
                f"{setup.n_samples:,}. Use method='exact' or 'adaptive'."
            )
        _solver()

    def _statistic(self, batch: Batch) -> Array:
        law = batch.law
        if law.n_features == 1:
            return self._on_a_line(np.sort(batch.rows[..., 0], axis=1), law)[:, None]
        points = TABLES.get(("points", law), lambda: _points(law))
        metric = "euclidean" if self.order == 1 else "sqeuclidean"
        # The solver is a third faster with the points as its sources.
        costs = (cdist(points, _own_axes(rows, law), metric) for rows in batch.rows)
        return np.array([[_solver().emd2([], [], cost, numItermax=10**9)] for cost in costs])

    def _on_a_line(self, rows: Array, law: Law) -> Array:
        """The integral of ``|y(u) - Q(u)| ** order``, by the antiderivative of ``Q``."""
        logits = np.linspace(-28, 28, 1793)
        integrand = law.radius_at(logits) * expit(logits) * expit(-logits)
        table = CubicSpline(logits, integrand).antiderivative()

        def antiderivative(u: Array) -> Array:
            values: Array = table(np.clip(logit(np.abs(2 * u - 1)), -28, 28)) / 2
            return values

        edges = np.linspace(0, 1, rows.shape[1] + 1)
        at_edges = antiderivative(edges)
        if self.order == 2:
            radii, weights = law.rule(step=1 / 8)
            terms = np.square(rows) / rows.shape[1] - 2 * rows * np.diff(at_edges)
            return np.asarray(terms.sum(axis=1) + np.square(radii) @ weights)
        crossing = (1 + np.sign(rows) * expit(law.logit_of(np.square(rows)))) / 2
        crossing = np.clip(crossing, edges[:-1], edges[1:])
        terms = rows * (2 * crossing - edges[:-1] - edges[1:]) - 2 * antiderivative(crossing)
        return np.asarray((terms + at_edges[:-1] + at_edges[1:]).sum(axis=1))

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = setup.n_samples * (200 if setup.n_features == 1 else 150 * _N_POINTS)
        return Cost(work, sums_pairs=False, prefers_processes=True)


def _solver() -> Any:
    return require("ot", "transport", "method='wasserstein'")


def _points(law: Law) -> Array:
    cube = qmc.Sobol(law.n_features + 1, seed=0).random(_N_POINTS)
    directions = ndtri(np.clip(cube[:, 1:], 1e-12, 1))
    # The middle of each stratum, so that no radius falls far out by chance.
    radii = law.radius_at(logit((np.floor(cube[:, 0] * _N_POINTS) + 0.5) / _N_POINTS))
    points: Array = directions * (radii / np.sqrt(squared_radii(directions)))[:, None]
    return points


def _own_axes(rows: Array, law: Law) -> Array:
    """The same coordinates for every rotation of the rows."""
    bounded = rows / np.sqrt(law.median) / (1 + squared_radii(rows) / law.median)[:, None]
    axes = np.linalg.eigh(bounded.T @ bounded)[1]
    turned: Array = rows @ (axes * np.where(((bounded @ axes) ** 3).sum(axis=0) < 0, -1, 1))
    return turned
