"""What the order of the rows, and their time index, say about them."""

import math
from dataclasses import replace

import numpy as np

from skgof._data._order import rank_scores
from skgof._data.screening._cycles import season_terms, seasons, trend_terms, trends, without
from skgof._data.screening._finding import Finding
from skgof._data.screening._series import serial_dependence, volatility
from skgof._data.screening._sorting import (
    has_serial_noise,
    is_sorted_by_class,
    is_sorted_by_total,
    sort_keys,
)
from skgof._utils._types import Array

_FEWEST_ROWS = 20


def time_findings(times: Array | None, columns: Array) -> list[Finding]:
    """Of a time index. One that runs backwards is in order."""
    if times is None or len(times) < 3:
        return []
    steps = np.diff(times)
    shares = {"unsorted": min((steps < 0).mean(), (steps > 0).mean())}
    steps = np.diff(np.sort(times)) if shares["unsorted"] else np.abs(steps)
    shares["repeated times"] = (steps == 0).mean()
    if steps.any():  # weekends and public holidays are no holes
        shares["holes"] = (steps > 5.5 * np.median(steps[steps > 0])).mean()
    everything = tuple(columns.tolist())
    return [Finding(kind, everything, float(share)) for kind, share in shares.items() if share]


def order_findings(
    values: Array, columns: Array, times: Array | None, targets: Array | None, most: int
) -> list[Finding]:
    """Trends, seasons and dependence, in the order of the ``times`` if there are any.

    A trend is looked for in at most ``most`` rows from all over the table, and the rest in its
    first rows. Residuals come with their ``targets``, by which they may have been sorted.
    """
    n = len(values)
    if n < _FEWEST_ROWS or not len(columns):
        return []
    order = np.arange(n) if times is None else np.argsort(times, kind="stable")
    spaced = order[:: math.ceil(4 * n / most)] if n > most else order
    sample = _filled(values[np.ix_(spaced, columns)])
    if times is None and targets is not None and sort_keys(targets[spaced]).any():
        return []
    if times is None and (is_key := sort_keys(sample)).any():
        columns, sample = columns[~is_key], sample[:, ~is_key]
        if not has_serial_noise(rank_scores(values[:most, columns])):
            return []
    scores = rank_scores(values[np.ix_(order[: most // 2 if n > most else n], columns)])
    rest, steps = without(scores, trend_terms(np.arange(len(scores)))), np.arange(len(scores))
    found = seasons(rest)
    seasonal = scores - without(scores, season_terms(steps, found[0].value)) if found else 0
    smooth_squares = float(np.square(rest - seasonal).sum())
    found = trends(rank_scores(sample) if n > most else scores - seasonal) + found
    rest = scores.copy()
    for j in {j for each in found if not each.variant for j in each.columns}:
        # On the values' own scale, where a trend and a season add up.
        own = [each for each in found if j in each.columns and not each.variant]
        terms = [season_terms(steps, f.value) if f.value else trend_terms(steps) for f in own]
        raw = _filled(values[order[: len(steps)], columns[j], None])
        rest[:, [j]] = rank_scores(without(raw, np.hstack(terms)))
    # A run of gaps, which have scores of zero, would look like a calm spell.
    is_gap = np.isnan(values[np.ix_(order[: len(steps)], columns)])
    noise = np.random.default_rng(0).standard_normal(rest.shape) if is_gap.any() else 0
    found += serial_dependence(rest) + volatility(np.where(is_gap, noise, rest))
    if found and times is None:
        whole = rank_scores(sample) if n > most else scores
        if n > most:
            smooth_squares = np.square(without(whole, trend_terms(np.arange(len(whole))))).sum()
        of_spread = all(each.kind == "volatility" for each in found)
        if is_sorted_by_class(whole, smooth_squares, of_spread) or is_sorted_by_total(sample):
            return []
    return [replace(each, columns=tuple(columns[list(each.columns)].tolist())) for each in found]


def _filled(values: Array) -> Array:
    """With each gap at its column's mean, and nothing that would overflow."""
    is_gap, values = np.isnan(values), np.nan_to_num(values.clip(-1e100, 1e100))
    means = values.sum(axis=0) / np.maximum((~is_gap).sum(axis=0), 1)
    return np.asarray(np.where(is_gap, means, values))
