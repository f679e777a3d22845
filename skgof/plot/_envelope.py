"""The Q-Q plot's numbers: the ordered radii, and a band that holds them all under the null."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from skgof._gof.diagnosis._wide import wide_distances
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._reference import Simulated
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._base import Cost, Method
from skgof.plot._style import column_name

_N_RANKS = 600
_N_EXTREMES = 50


@dataclass(frozen=True)
class Envelope:
    """Radii at some ranks: all of them in a small data, and always the most extreme."""

    rows: Array
    expected: Array
    observed: Array
    lower: Array
    upper: Array
    name: str = ""
    """Of a single column, whose own values these are, with their signs."""

    @property
    def is_outside(self) -> Array:
        outside: Array = (self.observed < self.lower) | (self.observed > self.upper)
        return outside


def shown_ranks(n_samples: int) -> Array:
    ends = np.arange(min(_N_EXTREMES, n_samples))
    even = np.linspace(0, n_samples - 1, _N_RANKS)
    tail = np.geomspace(1, n_samples, _N_RANKS // 6) - 1
    ranks = np.r_[ends, even, tail].round().astype(np.intp)
    return np.union1d(ranks, n_samples - 1 - ranks)


class _OrderedRadii(Method):
    """As logits of their probabilities, which have much the same law in every family."""

    def _statistic(self, batch: Batch) -> Array:
        if not batch.setup.offers.joint_shape:
            return np.sort(wide_distances(batch), axis=1)[:, shown_ranks(batch.rows.shape[1])]
        if batch.setup.n_columns == 1:
            ordered = np.sort(batch.rows[..., 0] * np.sign(batch.root[:, 0, :1]), axis=1)
            return batch.law.marginal_logits(ordered[:, shown_ranks(ordered.shape[1])])
        squares = np.sort(squared_radii(batch.rows), axis=1)
        return batch.law.logit_of(squares[:, shown_ranks(squares.shape[1])])

    def _cost(self, setup: SamplingSetup) -> Cost:
        wide = 0 if setup.offers.joint_shape else setup.n_features**2 * setup.n_columns / 10
        return Cost(30.0 * setup.n_samples + wide, sums_pairs=False)


def radii_envelope(test: Procedure) -> Envelope:
    """The band holds the whole curve of 95% of samples, the data ranked among the resamples."""
    test = test.in_full()
    data, method = test.data, _OrderedRadii()
    setup, law = data.setup, data.ellipse.law
    n = setup.n_samples
    affordable = max(39, int(2e7 / (n * setup.n_features))) // 20 * 20 + 19
    run = test.measuring(
        method, min(max(test.engine.n_resamples, 39), 999, affordable), "bootstrap"
    )
    curves = np.vstack([run.observed, run.resampled])
    # The extreme ranks are skewed, so each side of the median has a scale of its own.
    low, middle, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
    # Tied values seldom move, and then by a jump, so the scale is at least a part of the range.
    least, most = np.sort(curves, axis=0)[[1, -2]]
    down = np.maximum(np.maximum(middle - low, (middle - least) / 3), 1e-9)
    up = np.maximum(np.maximum(high - middle, (most - middle) / 3), 1e-9)
    down, up = (np.maximum(each, np.quantile(down + up, 0.5) / 8) for each in (down, up))
    distances = np.maximum((curves - middle) / up, (middle - curves) / down).max(axis=1)
    width = Simulated(distances[1:]).critical_value(0.05)

    squares, ranks = squared_radii(data.standardized), shown_ranks(n)
    if not setup.offers.joint_shape:
        rows = np.argsort(wide_distances(test.batch)[0])[ranks]
        return Envelope(rows, middle, curves[0], middle - width * down, middle + width * up)
    if setup.n_columns == 1:
        rows = np.argsort(data.scores[:, 0])[ranks]
        logits = np.array([logit((ranks + 0.5) / n), middle - width * down, middle + width * up])
        standard = np.sign(logits) * np.interp(np.abs(logits), *law.marginal[::-1])
        expected, lower, upper = data.ellipse.location + data.ellipse.scales * standard
        return Envelope(rows, expected, data.scores[rows, 0], lower, upper, column_name(data, 0))
    rows = np.argsort(squares)[ranks]
    return Envelope(
        rows,
        expected=law.radius_at(logit((ranks + 0.5) / n)),
        observed=np.sqrt(squares[rows]),
        lower=law.radius_at(middle - width * down),
        upper=law.radius_at(middle + width * up),
    )
