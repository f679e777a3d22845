"""A ceiling, a floor or a heap in the targets, which no smooth model gives."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._data.screening._screen import Screening
from skgof._models.checks._outcome import Outcome
from skgof._utils._messages import counted
from skgof._utils._types import Array

_MOST_CANDIDATES = 10
"""The commonest values that are looked at, beside the least and the greatest. By judgement."""
_FEWEST_ROWS = 5
_LEAST_SHARE = 0.01
"""A pile has at least so many rows, and this share of all. By judgement."""
_CLEAR_EXCESS = 6
"""It exceeds the resamples' count by so many Poisson standard deviations. By judgement."""
_SPIKE_FACTOR = 2
"""Its excess is this many times that of the values beside it. Otherwise the whole distribution is
too wide or too narrow. By judgement."""
_N_NEIGHBOURS = 2
_ROUND = 5
"""People round whole numbers to multiples of this."""
_ROUND_EXCESS = 1.5
_ROUND_LEVEL = 0.01
"""Round numbers are favoured if they are so many times as common as those beside them, and that is
significant at this level. By judgement."""

_ADVICE = {
    "ceiling": "If larger values were recorded as that one, they are censored. To check a "
    "model of that, cap its simulated targets too, and pass them to check_simulations.",
    "floor": "If smaller values were recorded as that one, they are censored. Otherwise model that "
    "value apart: sm.HurdleCountModel does so for counts, and a classifier can for any target.",
    "heap": "If it stands for a missing value, drop those rows.",
}
_OF_ROUNDING = (
    "Other round numbers are common too, so some targets seem to have been rounded. Keep the rows."
)


class _Pile(NamedTuple):
    kind: str
    value: float
    n_rows: int


def about_piles(outcome: Outcome) -> list[str]:
    """Return a sentence for the largest pile in each output, if the model is rejected."""
    model = outcome.context.model
    has_no_shape = model.kind == "probabilities" or "distribution" in model.unclaimed
    if not outcome.failed or has_no_shape or model.survival is not None:
        return []
    sentences = []
    for output, column in enumerate(model.rows.values.T):
        if outcome.kept.targets is None or model.is_series:
            piles = _piles_by_screening(outcome, output)
        else:
            piles = _piles_beyond_resamples(column, outcome.kept.targets[..., output], outcome)
        if piles:
            pile = max(piles, key=lambda pile: pile.n_rows)
            is_rounded = pile.kind == "heap" and _is_one_of_round_heaps(pile.value, column)
            advice = _OF_ROUNDING if is_rounded else _ADVICE[pile.kind]
            sentences.append(
                f"The targets{outcome.context.of_output(output)} have a {pile.kind} at "
                f"{pile.value:g}, with {counted(pile.n_rows, 'row')} "
                f"({pile.n_rows / len(column):.0%}). The model does not give that, and it alone "
                f"can fail a check. {advice}"
            )
    return sentences


def _is_one_of_round_heaps(value: float, column: Array) -> bool:
    """Tell whether a value is round, and the other round ones outnumber their two neighbours."""
    if value % _ROUND or (column % 1).any():
        return False
    others = column[(np.abs(column - value) > 1) & (np.abs(column) > 1)]
    n_round = int((others % _ROUND == 0).sum())
    n_beside = int(np.isin(others % _ROUND, (1, _ROUND - 1)).sum())
    is_clear = stats.binom.sf(n_round - 1, n_round + n_beside, 1 / 3) < _ROUND_LEVEL
    return bool(n_beside and is_clear and n_round > _ROUND_EXCESS * n_beside / 2)


def _piles_by_screening(outcome: Outcome, output: int) -> list[_Pile]:
    """Find them in a target that should be continuous."""
    rows = outcome.context.model.rows
    column = rows.values[:, [output]]
    return [
        _Pile(finding.kind, finding.value, int((column == finding.value).sum()))
        for finding in Screening(replace(rows, values=column, columns=None)).of_ties
        if finding.kind in _ADVICE and not finding.variant and finding.strength > _LEAST_SHARE
    ]


def _piles_beyond_resamples(column: Array, simulated: Array, outcome: Outcome) -> list[_Pile]:
    """Find values that are far commoner than in simulated targets, while their neighbours are not.

    Zeros that the model allows for have a check of their own. Overdispersion alone piles up the
    first count above a truncation.
    """
    values, counts = np.unique(column, return_counts=True)
    ordered = np.sort(simulated.astype(np.float32), axis=None)
    keys = values.astype(np.float32)
    n_equal = np.searchsorted(ordered, keys, "right") - np.searchsorted(ordered, keys, "left")
    expected = n_equal / len(ordered) * len(column)
    last = len(values) - 1
    is_truncated = outcome.context.model.style in ("truncated", "hurdle") and values[last] > 0
    piles = []
    for place in {0, last, *np.argsort(-counts)[:_MOST_CANDIDATES].tolist()}:
        if values[place] == 0 and "zeros" in outcome.names:
            continue
        if is_truncated and values[place] == values[values > 0].min():
            continue
        beside = np.arange(max(place - _N_NEIGHBOURS, 0), min(place + _N_NEIGHBOURS, last) + 1)
        beside = beside[beside != place]
        excess_beside = np.max(counts[beside] / (expected[beside] + 1), initial=0)
        is_large = counts[place] >= max(_FEWEST_ROWS, _LEAST_SHARE * len(column))
        is_clear = counts[place] - expected[place] > _CLEAR_EXCESS * np.sqrt(expected[place] + 1)
        is_spike = counts[place] / (expected[place] + 1) > _SPIKE_FACTOR * excess_beside
        if is_large and is_clear and is_spike:
            kind = {0: "floor", last: "ceiling"}.get(place, "heap")
            piles.append(_Pile(kind, float(values[place]), int(counts[place])))
    return piles
