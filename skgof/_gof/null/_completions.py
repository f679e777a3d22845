"""What a result says of values that were drawn, because they were missing or censored."""

from dataclasses import replace

import numpy as np

from skgof._data._rows import Rows
from skgof._gof.null._bootstrap import Bootstrap
from skgof._hypotheses.completion._completion import N_REDRAWS
from skgof._utils._messages import counted, named

_RESAMPLES = 99
_ASSUMED = {
    "missing": "Whether a value is missing may depend on the values that were seen, but not on the "
    "missing ones (missing at random).",
    "censored": "Each is known only to lie at or beyond its limit.",
}


def _kinds(rows: Rows) -> dict[str, np.ndarray]:
    if rows.is_drawn is None or rows.is_censored is None:
        return {}
    kinds = {"missing": rows.is_drawn & ~rows.is_censored, "censored": rows.is_censored}
    return {kind: cells for kind, cells in kinds.items() if cells.any()}


def about_drawn_values(rows: Rows) -> list[str]:
    return [
        f"Drawn from the hypothesis: {counted(int(cells.sum()), f'{kind} value')} "
        f"({cells.mean():.1%} of all), in "
        f"{named('column', rows.column_labels(cells.any(axis=0)))}. {_ASSUMED[kind]}"
        for kind, cells in _kinds(rows).items()
    ]


def other_completions(test: Bootstrap) -> tuple[dict[str, float], list[str]]:
    """Some details, and a note on how much the p-value depends on the draw."""
    details = {f"n_{kind}": float(cells.sum()) for kind, cells in _kinds(test.data.rows).items()}
    if test.data.completion is None:
        return details, []
    count, pvalues = min(test.engine.n_resamples, _RESAMPLES), []
    engine = replace(test.engine, n_resamples=count, stops_early=False, verbose=False, reuse=True)
    for which in range(1, 1 + N_REDRAWS):
        other = replace(test.data.completion(which), engine=engine)
        pvalues.append(other.pvalue(other.observed))
    low, high, is_rejected = min(pvalues), max(pvalues), test.pvalue(test.observed) <= 0.05
    n_others = sum((each <= 0.05) != is_rejected for each in pvalues)
    ends = [f"{each:.2g}" + " or less" * (each == 1 / (count + 1)) for each in (low, high)]
    spread = f"from {ends[0]} to {ends[1]}" if ends[0] != ends[1] else f"of {ends[0]}"
    note = f"{N_REDRAWS} other draws of the unknown values give p-values {spread}."
    if n_others:
        note += f" The verdict depends on the draw: {n_others} of them would reverse it."
    return details | {"lowest_pvalue": low, "highest_pvalue": high}, [note]
