"""Each column's own Q-Q plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._utils._types import Array
from skgof.plot._envelope import shown_ranks
from skgof.plot._style import AS_SCORES, BLUE, SKY, VERMILION, column_name, verbatim

MOST_COLUMNS = 36


@dataclass(frozen=True)
class Quantiles:
    """One column's ordered values, and the fitted law's, in the user's units."""

    name: str
    expected: Array
    observed: Array
    band: Array
    """It holds each value of independent rows in 99% of samples from the fitted law."""
    verdict: str
    departs: bool


def column_quantiles(test: Procedure, diagnosis: Diagnosis) -> list[Quantiles]:
    """The columns that depart most, the worst first."""
    rows, fit = test.data.rows, test.data.ellipse
    n, pvalues = len(rows.values), np.array(list(diagnosis.column_pvalues.values()))
    ranks, scales = shown_ranks(n), np.maximum(fit.scales, 1e-300)
    probabilities = np.vstack(
        [(ranks + 0.5) / n, stats.beta.ppf([[0.005], [0.995]], ranks + 1, n - ranks)]
    )
    standard = fit.law.marginal_quantiles(probabilities)
    ordered = np.sort(test.data.scores, axis=0)[ranks]
    gaps = np.abs((ordered - fit.location) / scales - standard[0][:, None]).mean(axis=0)
    found, draws = [], None
    if not test.data.setup.offers.equivariance:
        size = max(20_000 // n, 1) * n
        draws = test.data.fit.restore(
            fit.law.sample(np.random.default_rng(0), size // n, n)
        ).reshape(size, -1)
    for j in np.lexsort([-gaps, pvalues, fit.scales == 0])[:MOST_COLUMNS]:
        expected, *band = fit.location[j] + scales[j] * standard
        name, observed = column_name(test.data, j), ordered[:, j]
        if draws is not None:  # in the user's units, and not as scores
            expected, *band = np.quantile(draws[:, j], probabilities)
            name, observed = name.removesuffix(AS_SCORES), np.sort(rows.values[:, j])[ranks]
        verdict = "not tested" if diagnosis._is_copula else diagnosis._pvalue_text(pvalues[j])
        found.append(
            Quantiles(name, expected, observed, np.array(band), verdict, pvalues[j] <= 0.05)
        )
    return found


def draw_column(ax: Any, column: Quantiles, width: int = 40) -> None:
    ax.fill_between(column.expected, *column.band, color=SKY, lw=0)
    ax.plot(column.expected, column.expected, color="black", linewidth=0.8)
    colour = VERMILION if column.departs else BLUE
    ax.plot(column.expected, column.observed, ".", color=colour, markersize=4)
    ax.locator_params(nbins=5)
    ax.set(xlabel="Expected", ylabel="Observed")
    title = verbatim(column.name, width, lines=1)
    ax.title.set(**title | {"text": f"{title['text']}\n{column.verdict}"}, fontsize="medium")
