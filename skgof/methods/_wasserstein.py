"""The Wasserstein distance of Hallin, Mordant and Segers."""

from collections.abc import Callable
from types import ModuleType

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
"""The points that stand for the null distribution, with two columns or more. By judgement."""

_LOGIT_RANGE = 28
"""The quantile function is integrated out to this logit, where the radius's own table ends."""


class Wasserstein(Method):
    """The Wasserstein test of Hallin, Mordant and Segers (HMS in the paper).

    The statistic is ``W ** order`` between the standardised rows and the null distribution. With
    one column it comes from the quantile function. With more, the distribution is 2,048 fixed
    quasi-random points, POT solves the transport problem exactly, and the rows are first turned to
    axes of their own, which keeps the statistic affine invariant.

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
        check_integer(self.order, "order", low=1, high=2)
        require_moment(self, setup, self.order)
        if setup.n_features == 1:
            return
        if setup.n_samples > MAX_TRANSPORT_ROWS:
            raise ValueError(
                f"{self._label()} takes at most {MAX_TRANSPORT_ROWS:,} rows, and the data has "
                f"{setup.n_samples:,}. Use method='exact' or 'adaptive'."
            )
        _solver()  # raises if POT is missing

    def _statistic(self, batch: Batch) -> Array:
        law = batch.law
        if law.n_features == 1:
            ordered = np.sort(batch.rows[..., 0], axis=1)
            on_a_line = _first_order_on_a_line if self.order == 1 else _second_order_on_a_line
            return on_a_line(ordered, law)[:, None]
        points = TABLES.get(("points", law), lambda: _quasi_random_points(law))
        return np.array([[self._transport_cost(rows, points, law)] for rows in batch.rows])

    def _transport_cost(self, rows: Array, points: Array, law: Law) -> float:
        """Return the least mean cost of moving the points to the rows of one sample."""
        metric = "euclidean" if self.order == 1 else "sqeuclidean"
        # The solver is a third faster with the points as its sources.
        costs = cdist(points, _on_own_axes(rows, law), metric)
        # Empty lists stand for equal masses.
        return _solver().emd2([], [], costs, numItermax=10**9)

    def _cost(self, setup: SamplingSetup) -> Cost:
        work_per_row = 200 if setup.n_features == 1 else 150 * _N_POINTS
        return Cost(setup.n_samples * work_per_row, sums_pairs=False, prefers_processes=True)


def _solver() -> ModuleType:
    """Import POT, the optional library of optimal transport."""
    return require("ot", "transport", "method='wasserstein'")


def _quantile_antiderivative(law: Law) -> Callable[[Array], Array]:
    """Return the integral from 1/2 of the quantile function ``Q`` of a one-column distribution."""
    logits = np.linspace(-_LOGIT_RANGE, _LOGIT_RANGE, 1793)
    integrand = law.radius_at(logits) * expit(logits) * expit(-logits)
    table = CubicSpline(logits, integrand).antiderivative()

    def antiderivative(probabilities: Array) -> Array:
        radius_logits = logit(np.abs(2 * probabilities - 1))
        return table(np.clip(radius_logits, -_LOGIT_RANGE, _LOGIT_RANGE)) / 2

    return antiderivative


def _first_order_on_a_line(ordered: Array, law: Law) -> Array:
    """Return the integral of ``|y(u) - Q(u)|``, where ``y`` steps through each sorted sample."""
    antiderivative = _quantile_antiderivative(law)
    edges = np.linspace(0, 1, ordered.shape[1] + 1)
    at_edges = antiderivative(edges)
    # Each step is split where Q crosses its value, since the difference changes sign there.
    crossing = (1 + np.sign(ordered) * expit(law.logit_of(np.square(ordered)))) / 2
    crossing = np.clip(crossing, edges[:-1], edges[1:])
    terms = ordered * (2 * crossing - edges[:-1] - edges[1:]) - 2 * antiderivative(crossing)
    return np.asarray((terms + at_edges[:-1] + at_edges[1:]).sum(axis=1))


def _second_order_on_a_line(ordered: Array, law: Law) -> Array:
    """Return the integral of ``(y(u) - Q(u)) ** 2``, where ``y`` steps through each sample."""
    n = ordered.shape[1]
    antiderivative = _quantile_antiderivative(law)
    step_integrals = np.diff(antiderivative(np.linspace(0, 1, n + 1)))
    radii, weights = law.rule(step=1 / 8)
    second_moment = np.square(radii) @ weights
    terms = np.square(ordered) / n - 2 * ordered * step_integrals
    return np.asarray(terms.sum(axis=1) + second_moment)


def _quasi_random_points(law: Law) -> Array:
    """Return fixed points that stand for a distribution, of shape (_N_POINTS, n_features)."""
    cube = qmc.Sobol(law.n_features + 1, seed=0).random(_N_POINTS)
    directions = ndtri(np.clip(cube[:, 1:], 1e-12, 1))
    # Each radius is at the middle of its stratum, so that none falls far out by chance.
    probabilities = (np.floor(cube[:, 0] * _N_POINTS) + 0.5) / _N_POINTS
    radii = law.radius_at(logit(probabilities))
    return directions * (radii / np.sqrt(squared_radii(directions)))[:, None]


def _on_own_axes(rows: Array, law: Law) -> Array:
    """Return one sample in coordinates that are the same for every rotation of it.

    They are the principal axes of a bounded function of the rows, each pointing to its skew.
    """
    bounded = rows / np.sqrt(law.median) / (1 + squared_radii(rows) / law.median)[:, None]
    _, axes = np.linalg.eigh(bounded.T @ bounded)
    skews = ((bounded @ axes) ** 3).sum(axis=0)
    return rows @ (axes * np.where(skews < 0, -1, 1))
