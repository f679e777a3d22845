"""A GARCH filter for each column, which takes returns to their innovations.

It is fitted by the quasi-likelihood of a t, whose degrees of freedom are estimated, so one filter
serves every family. A leverage term and an autoregressive mean are added where they are clear.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # it imports scipy.signal, which is slow, on first use

from skgof._data._rows import Rows
from skgof._hypotheses._garch import CLEAR_GAIN, Garch, fit_garch
from skgof._hypotheses._zero_returns import zero_return_warnings
from skgof._utils._messages import named
from skgof._utils._storage import record
from skgof._utils._types import Array

_FEWEST_ROWS = 100
"""The number of values that a column needs for its GARCH model. By judgement."""

_MOST_FITTED = 20_000
"""The number of a column's leading values that its GARCH model is fitted to. By judgement."""

_PRICE_VARIANCE_RATIO = 0.4
"""A column looks like prices if its changes have less than this share of its own variance, which
means an autocorrelation over 0.8. By judgement."""


class _ColumnFilter(NamedTuple):
    """One column's entries of a `VolatilityFilter`."""

    mean: float
    slope: float
    scale: float
    garch: Garch


def _fit_column(column: Array) -> _ColumnFilter:
    returns = _without_gaps(column)
    mean = returns.mean()
    scale = returns.std()
    standardized = (returns - mean) / scale

    # This score test of the autocorrelation holds under a changing variance. Its statistic stands
    # for twice the gain in log-likelihood.
    products = standardized[1:] * standardized[:-1]
    is_clear = products.sum() ** 2 > 2 * CLEAR_GAIN * np.square(products).sum()
    slope = products.mean() * is_clear  # 0 unless it is clear

    garch = fit_garch(_errors(standardized, slope)[:_MOST_FITTED])
    return _ColumnFilter(mean=mean, slope=slope, scale=scale, garch=garch)


def _without_gaps(column: Array) -> Array:
    return column[~np.isnan(column)]


def _errors(standardized: Array, slope: float) -> Array:
    """Take from each standardised return what the one before predicts of it."""
    return scipy.signal.lfilter([1, -slope], [1], standardized)


@record("volatility filter")
@dataclass(frozen=True, eq=False)
class VolatilityFilter:
    """The fitted filters of a table. Each array has an entry for each column.

    A column's gaps are skipped, as holidays are.
    """

    means: Array
    slopes: Array
    """The slope of a return on the one before, or 0 where there is no autoregressive term."""
    scales: Array
    garch: Array
    """The fields of a `Garch`, in a row for each column."""

    @classmethod
    def of(cls, rows: Rows) -> "VolatilityFilter":
        """Fit a filter to each column of returns."""
        _check_returns(rows)
        filters = [_fit_column(column) for column in rows.values.T]
        return cls(
            means=np.array([column.mean for column in filters]),
            slopes=np.array([column.slope for column in filters]),
            scales=np.array([column.scale for column in filters]),
            garch=np.array([column.garch for column in filters]),
        )

    def innovations(self, values: Array) -> Array:
        """Return the innovations of rows that start with the first training row. Gaps stay NaN."""
        innovations = np.full(values.shape, np.nan, order="F")
        for j, column in enumerate(values.T):
            is_known = ~np.isnan(column)
            standardized = (column[is_known] - self.means[j]) / self.scales[j]
            errors = _errors(standardized, self.slopes[j])
            innovations[is_known, j] = errors / np.sqrt(Garch(*self.garch[j]).variances(errors))
        return innovations

    def apply(self, rows: Rows) -> Rows:
        """Replace returns by their innovations, with a note and any warnings for the user."""
        return replace(
            rows,
            values=self.innovations(rows.values),
            notes=(*rows.notes, self._note(rows)),
            warnings=(*rows.warnings, *zero_return_warnings(rows)),
        )

    def _note(self, rows: Rows) -> str:
        """Say how the columns were filtered, and which of them have further terms."""
        leverages = np.array([Garch(*parameters).leverage for parameters in self.garch])
        sentences = ["Each column was filtered by a GARCH(1, 1) model."]
        for term, coefficients in [("a leverage", leverages), ("an autoregressive", self.slopes)]:
            if coefficients.any():
                columns = named("column", rows.column_labels(coefficients != 0))
                sentences.append(f"For {columns}, it has {term} term.")
        return " ".join(sentences)


def _check_returns(rows: Rows) -> None:
    """Refuse columns that are too short or constant, rows out of order, and prices."""
    values = rows.values
    counts = (~np.isnan(values)).sum(axis=0)
    if counts.min() < _FEWEST_ROWS:
        shortest = rows.column_labels()[counts.argmin()]
        raise ValueError(
            "dependence='volatility' fits a GARCH model to each column, which needs "
            f"{_FEWEST_ROWS} values, but column {shortest!r} has {counts.min()} "
            f"(n_samples={len(values)}). Give a longer series."
        )

    is_constant = np.nanstd(values, axis=0) == 0
    if is_constant.any():
        columns = named("column", rows.column_labels(is_constant))
        raise ValueError(f"The values of {columns} are constant. Drop them.")

    if _goes_back_in_time(rows):
        raise ValueError(
            "The time index is not in rising order, but dependence='volatility' takes each row to "
            "follow the one before. Sort the rows, with X.sort_index(), and give later rows to "
            "test."
        )

    is_price = np.array([_looks_like_prices(_without_gaps(column)) for column in values.T])
    if is_price.any():
        columns = named("column", rows.column_labels(is_price))
        raise ValueError(
            f"The values of {columns} look like prices or levels, since each is close to the one "
            "before, but dependence='volatility' takes returns. Pass np.log(X).diff().dropna(), or "
            "use dependence='serial' for a persistent series."
        )


def _goes_back_in_time(rows: Rows) -> bool:
    """Return whether the rows have a time index, in which one is earlier than the row before it."""
    if rows.index is None or rows.index.times is None:
        return False
    times = rows.index.times[rows.positions(slice(None))]
    return bool((np.diff(times) < 0).any())


def _looks_like_prices(series: Array) -> bool:
    return bool(np.diff(series).var() < _PRICE_VARIANCE_RATIO * series.var())
