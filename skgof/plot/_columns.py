"""Each column's own Q-Q plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._utils._types import Array
from skgof.plot._drawn import caption, drawn_cells
from skgof.plot._envelope import shown_ranks
from skgof.plot._style import (
    BLUE,
    LABEL_WIDTH,
    LEVEL,
    SKY,
    VERMILION,
    column_name,
    fitted_text,
    literal,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_COLUMNS = 36
"""The most columns that are drawn. By judgement."""

_BAND_PROBABILITIES = (0.005, 0.995)
"""The quantiles of each ordered value that bound its band. By judgement."""

_SIMULATED_ROWS = 20_000
"""About so many rows give the quantiles of a distribution that is not elliptical. By judgement."""

_TINY = 1e-300
"""A guard against division by the scale of a constant column."""


@dataclass(frozen=True)
class Quantiles:
    """One column's ordered values, and the fitted distribution's, in the user's units."""

    name: str
    expected: Array
    observed: Array
    """NaN at the ranks of values that were drawn."""
    band: Array
    """The lower and the upper ends, of shape (2, n_ranks). They hold each value of independent
    rows in 99% of samples from the fitted distribution."""
    verdict: str
    departs: bool
    caption: str = ""


def column_quantiles(test: Procedure, diagnosis: Diagnosis) -> list[Quantiles]:
    """The Q-Q plots of the columns that depart most, the worst first."""
    data = test.data
    fit = data.ellipse
    n_samples = len(data.rows.values)
    ranks = shown_ranks(n_samples)
    probabilities = _rank_probabilities(ranks, n_samples)
    standard_quantiles = fit.law.marginal_quantiles(probabilities)
    scales = np.maximum(fit.scales, _TINY)
    ordered_scores = np.sort(data.scores, axis=0)[ranks]

    # Constant columns go last. The others go by their p-values, and then by their mean gaps.
    pvalues = np.array(list(diagnosis.column_pvalues.values()))
    gaps = np.abs((ordered_scores - fit.location) / scales - standard_quantiles[0][:, None])
    worst_first = np.lexsort([-gaps.mean(axis=0), pvalues, fit.scales == 0])

    # Where the scores are not in the user's units, simulated rows give quantiles that are.
    simulated = None if data.setup.offers.equivariance else _simulated_rows(data)
    is_drawn = drawn_cells(data.rows)
    columns = []
    for j in worst_first[:MOST_COLUMNS]:
        if simulated is None:
            quantiles = fit.location[j] + scales[j] * standard_quantiles
            values = data.scores[:, j]
        else:
            quantiles = np.quantile(simulated[:, j], probabilities)
            values = data.rows.values[:, j]
        rows = np.argsort(values)[ranks]
        column = Quantiles(
            name=column_name(data, j, as_score=simulated is None),
            expected=quantiles[0],
            observed=np.where(is_drawn[rows, j], np.nan, values[rows]),
            band=quantiles[1:],
            verdict="not tested" if diagnosis._is_copula else diagnosis._pvalue_text(pvalues[j]),
            departs=pvalues[j] <= LEVEL,
            caption=caption(data.rows, j),
        )
        columns.append(column)
    return columns


def _rank_probabilities(ranks: Array, n_samples: int) -> Array:
    """The probability of each rank, and of the two ends of its band, of shape (3, n_ranks)."""
    # The ordered values of a uniform sample follow beta distributions.
    band = stats.beta.ppf(np.array(_BAND_PROBABILITIES)[:, None], ranks + 1, n_samples - ranks)
    return np.vstack([(ranks + 0.5) / n_samples, band])


def _simulated_rows(data: ObservedRows) -> Array:
    """Draw whole samples from the fitted distribution, as one table in the user's units."""
    n_samples = len(data.rows.values)
    n_batches = max(_SIMULATED_ROWS // n_samples, 1)
    standardized = data.ellipse.law.sample(np.random.default_rng(0), n_batches, n_samples)
    return data.fit.restore(standardized).reshape(n_batches * n_samples, -1)


def draw_column(ax: "Axes", column: Quantiles, width: int = LABEL_WIDTH) -> None:
    """Draw one column's Q-Q plot, under a name of at most ``width`` characters."""
    lower, upper = column.band
    ax.fill_between(column.expected, lower, upper, color=SKY, lw=0)
    ax.plot(column.expected, column.expected, color="black", linewidth=0.8)
    colour = VERMILION if column.departs else BLUE
    is_seen = ~np.isnan(column.observed)
    ax.plot(column.expected[is_seen], column.observed[is_seen], ".", color=colour, markersize=4)
    ax.locator_params(nbins=5)
    ax.set(xlabel="Expected", ylabel="Observed")
    name = fitted_text(column.name, width, lines=1)
    ax.title.set(**literal(f"{name}\n{column.verdict}{column.caption}"), fontsize="medium")
