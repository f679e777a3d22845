"""The regions on which the data and the fitted law are compared, and their probabilities."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from skgof._utils._messages import quoted
from skgof._utils._types import Array
from skgof.families._law import Law

_CORNERS = np.array([0.1, 0.25, 0.5])
_MOST_PAIRED = 40
_CHUNK = 20_000


def grid(n_samples: int) -> Array:
    """Probabilities, more finely spaced than so many rows can tell apart."""
    count = 200 if n_samples < 20_000 else 1000
    return np.arange(1, count) / count


@dataclass(frozen=True)
class Regions:
    """A table has the user's columns, and last the squared distance from the centre."""

    edges: Array
    """For each column of a table, the fitted law's quantiles on the grid."""

    @property
    def paired(self) -> Array:
        p = len(self.edges) - 1
        return np.unique(np.linspace(0, p - 1, min(p, _MOST_PAIRED)).round().astype(np.intp))

    @property
    def pairs(self) -> tuple[Array, Array]:
        """Positions in a list of the paired columns' lower sides, and then their upper sides."""
        count = len(self.paired)
        first, second = np.triu_indices(2 * count, 1)
        is_pair = first % count != second % count
        return first[is_pair], second[is_pair]

    def shares(self, tables: Array) -> Array:
        """Of each of a stack of tables, in each region."""
        parts = np.array_split(tables, math.ceil(tables.shape[1] / _CHUNK), axis=1)
        return np.sum([self._counts(part) for part in parts], axis=0) / tables.shape[1]

    def _counts(self, tables: Array) -> Array:
        size, (width, count) = len(tables), self.edges.shape
        codes = np.stack(list(map(np.searchsorted, self.edges, tables.transpose(2, 0, 1))), axis=1)
        cells = codes + (count + 1) * np.arange(size * width).reshape(size, width, 1)
        counts = np.bincount(cells.ravel(), minlength=size * width * (count + 1))
        found = [counts.reshape(size, width, -1).cumsum(axis=2)[..., :-1].reshape(size, -1)]
        for level in np.round(_CORNERS * (count + 1)):
            own = codes[:, self.paired]
            sides = np.concatenate([own < level, own > count - level], axis=1).astype(np.float32)
            found.append((sides @ sides.mT)[:, *self.pairs])
        return np.hstack(found)

    def of_elliptical(self, law: Law, correlation: Array) -> Array:
        """The exact probabilities, by quadrature over the angle in each pair's plane."""
        (width, count), (first, second) = self.edges.shape, self.pairs
        found = [np.tile(np.arange(1, count + 1) / (count + 1), width)]
        own = correlation[np.ix_(self.paired, self.paired)]
        apart = np.arccos(np.block([[own, -own], [-own, own]])[first, second].clip(-1, 1)) / 2
        angles, (radii, weights) = np.linspace(0, np.pi / 2, 401), law.rule(0.05)
        for bound in law.marginal_quantiles(1 - _CORNERS):
            reach = np.square(bound / np.cos((angles[1:] + angles[:-1]) / 2))
            beyond = expit(-law.logit_of(reach))
            if law.n_features > 2:
                left = np.maximum(1 - reach[:, None] / np.square(radii), 0)
                beyond = left ** (law.n_features / 2 - 1) @ weights
            found.append(np.interp(apart, angles, np.r_[np.cumsum(beyond[::-1])[::-1], 0] / 800))
        return np.concatenate(found)

    def central(self, probability: float) -> int:
        """The position of a central region."""
        width, count = self.edges.shape
        return (width - 1) * count + round(probability * (count + 1)) - 1

    def known_shares(self, is_known: Array) -> Array:
        """For each region, the most and the least of its evidence that was seen, and not drawn."""
        (first, second), seen = self.pairs, is_known.astype(np.float32)
        own, means = np.tile(seen[:, self.paired], 2), seen.mean(axis=0)
        sides = np.tile(means[self.paired], 2)
        most = means.mean(), np.maximum(sides[first], sides[second])
        least = means.mean() ** min(len(means), 2), (own.T @ own)[first, second] / len(seen)
        return np.array(
            [
                np.r_[
                    np.repeat([*means, whole], self.edges.shape[1]), np.tile(pairs, len(_CORNERS))
                ]
                for whole, pairs in (most, least)
            ]
        )

    def describe(self, position: int, names: list[str]) -> str:
        (width, count), (first, second) = self.edges.shape, self.pairs
        if position < self.edges.size:
            j, k = divmod(position, count)
            if j == width - 1:
                return f"its central {(k + 1) / (count + 1):.0%} region"
            return f"{names[j]} below {self._edge(j, k)}"
        level, pair = divmod(position - self.edges.size, len(first))
        k, words = round(_CORNERS[level] * (count + 1)), []
        for is_upper, j in (divmod(x[pair], len(self.paired)) for x in (first, second)):
            edge = self._edge(self.paired[j], count - k if is_upper else k - 1)
            words.append(f"{names[self.paired[j]]} {'above' if is_upper else 'below'} {edge}")
        return " with ".join(words)

    def _edge(self, j: int, k: int) -> str:
        """With the digits that the column's spread calls for."""
        spread = float(np.ptp(self.edges[j])) or 1.0
        return f"{round(float(self.edges[j, k]), 2 - math.floor(math.log10(spread))) + 0:.12g}"


def elliptical_regions(fit: Any, columns: Array, probabilities: Array) -> Regions:
    quantiles = fit.law.marginal_quantiles(probabilities)
    edges = fit.location[columns, None] + fit.scales[columns, None] * quantiles
    return Regions(np.vstack([edges, np.square(fit.law.radius_at(logit(probabilities)))]))


def simulated_regions(table: Array, probabilities: Array) -> Regions:
    """Each edge lies a little above its quantile, so that rounding error splits no tie."""
    edges = np.sort(table.T)[:, (probabilities * len(table)).astype(np.intp)]
    return Regions(edges + 1e-7 * (np.ptp(edges, axis=1, keepdims=True) + 1e-6 * np.abs(edges)))


def column_name(label: Any) -> str:
    return quoted(label) if isinstance(label, str) else f"column {quoted(label)}"
