"""A GARCH filter for each column, which takes returns to their innovations.

It is fitted by the quasi-likelihood of a t, whose degrees of freedom are estimated, so one filter
serves every family. A leverage term and an autoregressive mean are added where they are clear.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, signal
from scipy.special import digamma, gammaln

from skgof._data._heaps import fills_a_hole
from skgof._data._rows import Rows
from skgof._utils._messages import counted, named
from skgof._utils._storage import record
from skgof._utils._types import Array

_FEWEST_ROWS = 100
_MOST_FITTED = 20_000
_CLEAR_GAIN = 3.0
"""In log-likelihood. Chance gives a further parameter this much in 1.4% of samples."""


def _variances(errors: Array, garch: Array) -> Array:
    """Of each error, and then of the next. ``garch`` is the constant, the weights of a squared
    error and of a negative one's, the memory, and the first variance."""
    constant, weight, leverage, memory, first = garch
    news = constant + (weight + leverage * (errors < 0)) * np.square(errors)
    return signal.lfilter([1], [1, -memory], np.r_[first, news])


def _loss(x: Array, errors: Array, first: float, has_leverage: bool) -> tuple[float, Array]:
    """``x`` is the constant's logarithm, the two sides' weights, the memory and 1 / nu."""
    garch, nu, squares = _garch(x, first, has_leverage), 1 / x[4], np.square(errors)
    variances = _variances(errors, garch)[:-1]
    ratios = squares / variances / (nu - 2)
    logs, shares = np.log1p(ratios).mean(), ratios / (1 + ratios)
    value = gammaln(nu / 2) - gammaln((nu + 1) / 2) + math.log(nu - 2) / 2
    value += np.log(variances).mean() / 2 + (nu + 1) / 2 * logs
    slopes = (1 - (nu + 1) * shares) / variances / (2 * len(errors))
    back = signal.lfilter([1], [1, -x[3]], slopes[:0:-1])[::-1]
    by_all, by_falls = back @ squares[:-1], back @ (squares * (errors < 0))[:-1] * has_leverage
    by_nu = digamma(nu / 2) - digamma((nu + 1) / 2) + logs
    by_nu += (1 - (nu + 1) * shares.mean()) / (nu - 2)
    gradient = [back.sum() * garch[0], by_all - by_falls, by_falls, back @ variances[:-1]]
    return float(value), np.array([*gradient, -by_nu * nu**2 / 2])


def _garch(x: Array, first: float, has_leverage: bool) -> Array:
    return np.array([math.exp(x[0]), x[1], (x[2] - x[1]) * has_leverage, x[3], first])


def fit_garch(errors: Array) -> Array:
    """Of errors with a variance near 1."""
    decay = 0.94 ** np.arange(min(len(errors), 75))
    first = float(decay @ np.square(errors[: len(decay)]) / decay.sum()) + 1e-6
    bounds = [(-16, 2), (0, 1), (0, 1), (0, 0.9995), (1e-3, 0.45)]

    def search(start: Array, has_leverage: bool) -> optimize.OptimizeResult:
        arguments = errors, first, has_leverage
        return optimize.minimize(_loss, start, arguments, "L-BFGS-B", True, bounds=bounds)

    starts = [[-4, 0.07, 0.07, 0.91, 0.1], [-1.5, 0.15, 0.15, 0.62, 0.1]]
    plain = min((search(np.array(each), False) for each in starts), key=lambda found: found.fun)
    sided = search(plain.x[[0, 1, 1, 3, 4]], True)
    has_leverage = (plain.fun - sided.fun) * len(errors) > _CLEAR_GAIN
    return _garch(sided.x if has_leverage else plain.x, first, has_leverage)


@record("volatility filter")
@dataclass(frozen=True, eq=False)
class VolatilityFilter:
    """Each array has an entry for each column. A column's gaps are skipped, as holidays are."""

    means: Array
    slopes: Array
    """Of a return on the one before."""
    scales: Array
    garch: Array

    @classmethod
    def of(cls, rows: Rows) -> "VolatilityFilter":
        _check_returns(rows)
        found = []
        for column in rows.values.T:
            x = column[~np.isnan(column)]
            scale, mean = x.std(), x.mean()
            x = (x - mean) / scale
            products = x[1:] * x[:-1]
            is_clear = products.sum() ** 2 > 2 * _CLEAR_GAIN * np.square(products).sum()
            slope = products.mean() * is_clear
            garch = fit_garch(signal.lfilter([1, -slope], [1], x)[:_MOST_FITTED])
            found.append((mean, slope, scale, garch))
        return cls(*map(np.array, zip(*found, strict=True)))

    def innovations(self, values: Array) -> Array:
        """Of rows that start with the first training row."""
        found = np.full(values.shape, np.nan, order="F")
        for j, column in enumerate(values.T):
            x = (column[~np.isnan(column)] - self.means[j]) / self.scales[j]
            errors = signal.lfilter([1, -self.slopes[j]], [1], x)
            found[~np.isnan(column), j] = errors / np.sqrt(_variances(errors, self.garch[j])[:-1])
        return found

    def apply(self, rows: Rows) -> Rows:
        notes, labels = ["Each column was filtered by a GARCH(1, 1) model."], rows.column_labels
        for term, has in [("a leverage", self.garch[:, 2]), ("an autoregressive", self.slopes)]:
            if has.any():
                notes.append(f"For {named('column', labels(has != 0))}, it has {term} term.")
        return replace(
            rows,
            values=self.innovations(rows.values),
            notes=(*rows.notes, " ".join(notes)),
            warnings=(*rows.warnings, *_zeros(rows)),
        )


def _check_returns(rows: Rows) -> None:
    values, labels = rows.values, rows.column_labels
    counts = (~np.isnan(values)).sum(axis=0)
    if counts.min() < _FEWEST_ROWS:
        raise ValueError(
            "dependence='volatility' fits a GARCH model to each column, which needs "
            f"{_FEWEST_ROWS} values, but column {labels()[counts.argmin()]!r} has {counts.min()} "
            f"(n_samples={len(values)}). Give a longer series."
        )
    if (is_flat := np.nanstd(values, axis=0) == 0).any():
        raise ValueError(
            f"The values of {named('column', labels(is_flat))} are constant. Drop them."
        )
    times = None if rows.index is None else rows.index.times
    if times is not None and (np.diff(times[rows.positions(slice(None))]) < 0).any():
        raise ValueError(
            "The time index is not in rising order, but dependence='volatility' takes each row to "
            "follow the one before. Sort the rows, with X.sort_index(), and give later rows to "
            "test."
        )
    known = (x[~np.isnan(x)] for x in values.T)
    if (is_price := np.array([np.diff(x).var() < 0.4 * x.var() for x in known])).any():
        raise ValueError(
            f"The values of {named('column', labels(is_price))} look like prices or levels, since "
            "each is close to the one before, but dependence='volatility' takes returns. Pass "
            "np.log(X).diff().dropna(), or use dependence='serial' for a persistent series."
        )


def _zeros(rows: Rows) -> list[str]:
    """The filter would hide these ties from the screening."""
    are_ticks = np.array([fills_a_hole(column, 0) for column in rows.values.T])
    return _holidays(rows, are_ticks) + _ticks(rows, are_ticks)


def _ticks(rows: Rows, are_ticks: Array) -> list[str]:
    # A central tie of this share adds n * share**3 / 3 to Anderson and Darling's statistic.
    shares = (rows.values == 0).mean(axis=0) * are_ticks
    if not (is_coarse := len(rows.values) * shares**3 > 1).any():
        return []
    return [
        f"Up to {shares.max():.0%} of the returns are zero, in "
        f"{named('column', rows.column_labels(is_coarse))}, as when prices move in coarse ticks. "
        "That alone can make a true null fail. These zeros are no gaps, so keep them, and test "
        "returns over longer periods, such as weeks."
    ]


def _holidays(rows: Rows, are_ticks: Array) -> list[str]:
    is_zero = rows.values == 0
    n_closed = int(is_zero.all(axis=1).sum()) if is_zero.shape[1] > 1 else 0
    is_heaped = (is_zero.sum(axis=0) > max(0.025 * len(is_zero), 4)) & ~are_ticks
    by_chance = len(is_zero) * max(0.005, 3 * is_zero.mean(axis=0).prod())
    if n_closed <= max(by_chance, 2) and not is_heaped.any():
        return []
    where = f"{counted(n_closed, 'row')} in every column"
    if n_closed < is_zero[:, is_heaped].sum(axis=0).max(initial=0) / 2:
        share = is_zero[:, is_heaped].mean(axis=0).max()
        where = (
            f"up to {share:.0%} of the rows, in {named('column', rows.column_labels(is_heaped))}"
        )
    return [
        f"The returns are exactly zero in {where}, as on holidays or days with no trade. That "
        "alone can make a true null fail. Put them back as NaN, and pass nan_policy='impute'."
    ]
