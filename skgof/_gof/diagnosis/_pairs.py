"""Where a copula or ellipticity fails: in which columns, and in which pairs of them."""

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._messages import listing, named
from skgof._utils._types import Array
from skgof.methods._base import Cost, Method

_MOST_COLUMNS = 60


class _Moments(Method):
    """For each pair of columns, the means of x x y, of x x y y and of x x x y, all bounded."""

    def _statistic(self, batch: Batch) -> Array:
        x = batch.rows @ batch.unit_root[..., :_MOST_COLUMNS]
        x = np.clip((x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True), -4, 4)
        squares = np.square(x)
        products = squares.mT @ x, squares.mT @ squares, (squares * x).mT @ x
        return np.stack(products, axis=1).reshape(len(x), -1) / x.shape[1]

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(setup.n_samples * setup.n_features * 40.0, sums_pairs=False, sees_columns=True)


def _scores(values: Array) -> Array:
    """Of the first sample, among the others."""
    return (values[0] - values[1:].mean(axis=0)) / (values[1:].std(axis=0) + 1e-12)


def _leading(scores: Array, most: int = 3) -> list[tuple[int, ...]]:
    sizes = np.abs(scores).ravel()
    order = [
        k
        for k in np.argsort(-sizes)[:most]
        if sizes[k] >= min(max(3, 0.6 * sizes.max()), sizes.max())
    ]
    return [tuple(map(int, np.unravel_index(k, scores.shape))) for k in order]


def located(test: Procedure, cause: str, advice: str) -> CandidateModel:
    """A copula comes with its ``advice``, and ellipticity with none."""
    run, labels = (
        test.in_full().measuring(_Moments(), 99, "bootstrap"),
        test.data.rows.column_labels(),
    )
    p = min(len(labels), _MOST_COLUMNS)
    third, fourth, bent = np.moveaxis(
        np.vstack([run.observed, run.resampled]).reshape(-1, 3, p, p), 1, 0
    )
    signs, own = np.sign(test.data.ellipse.scatter[:p, :p]), np.arange(p)
    lopsided = np.triu(_scores(third + signs * third.mT), 1)
    skews, tails = _scores(third[:, own, own]), _scores(fourth[:, own, own])
    if (
        not advice
        and cause == "asymmetry"
        and (p == 1 or np.abs(skews).max() > 0.8 * np.abs(lopsided).max())
    ):
        columns = [labels[j] for (j,) in _leading(skews, 8)]
        text = (
            f"The data is skewed, most of all along {named('column', columns)}, so no elliptical "
            "family will fit. SkewedGoF tests skewed ones, and compare_families(X, 'all') "
            "ranks them."
        )
        return CandidateModel(cause, 0, text, {"columns": columns})
    joint = np.triu(_scores(fourth), 1)
    if not advice and cause == "shape":
        heavy, light = labels[tails.argmax()], labels[tails.argmin()]
        fact = f"they are heavier along column {heavy!r} than along column {light!r}"
        columns = [heavy, light]
        if np.ptp(tails) < max(np.abs(joint).max(), 3):
            columns = [labels[j] for j in _leading(joint)[0]]
            side = "less" if joint[_leading(joint)[0]] < 0 else "more"
            fact = (
                f"columns {listing(columns)} are extreme together {side} often than ellipses allow"
            )
        text = (
            f"The tails differ by direction: {fact}. Look for clusters, or let each column have "
            "its own distribution, with CopulaGoF."
        )
        return CandidateModel(cause, 0, text, {"columns": columns})
    curved = np.abs([lopsided, joint, _scores(third - signs * third.mT), _scores(bent)]).max(axis=0)
    scores = (
        lopsided
        if cause == "asymmetry"
        else joint
        if cause.endswith("tails")
        else np.triu(np.maximum(curved, curved.T), 1)
    )
    found = _leading(scores)
    pairs = [(labels[j], labels[k]) for j, k in found]
    fact = f"That is clearest in {named('pair', pairs)}."
    if cause == "asymmetry":
        end = "high" if scores[found[0]] > 0 else "low"
        fact = (
            f"The lower and upper tails differ in {named('pair', pairs)}: the first pair is tied "
            f"more closely where {pairs[0][0]!r} is {end}."
        )
    text = (
        f"{advice} {fact}" if advice else f"{fact} No elliptical family allows that. Try SkewedGoF."
    )
    return CandidateModel(cause, 0, text, {"pairs": pairs})
