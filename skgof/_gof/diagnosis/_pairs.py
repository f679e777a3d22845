"""Where a copula or ellipticity fails: in which columns, and in which pairs of them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._utils._messages import listing, named
from skgof._utils._types import Array
from skgof.methods._base import Cost, Method

_MOST_COLUMNS = 60
"""Only so many columns, the first, are searched. By judgement."""

_N_RESAMPLES = 99
"""The number of resamples that give each moment's null mean and spread. By judgement."""

_MOST_DEVIATIONS = 4
"""Values are clipped at so many standard deviations, to bound the moments. By judgement."""

_LEAST_SPREAD = 1e-12
"""What is added to a moment's null spread, which is a divisor and may be 0. By judgement."""

_CLEAR_SCORE = 3
"""The z-score that a column or a pair needs to be named beside the worst. By judgement."""

_NEARLY_AS_LARGE = 0.6
"""The share of the worst z-score that it needs too. By judgement."""

_MOST_NAMED_PAIRS = 3
"""The most pairs that advice names. By judgement."""

_MOST_NAMED_COLUMNS = 8
"""The most skewed columns that advice names. By judgement."""

_SKEWNESS_PREFERENCE = 0.8
"""Skewed columns are blamed if the worst has over this share of the worst pair's z-score. By
judgement."""


class _Moments(Method):
    """The bounded means of x²y, of x²y² and of x³y, for each ordered pair of columns x and y."""

    def _statistic(self, batch: Batch) -> Array:
        # One name serves each step, so that no earlier copy of the stack stays alive.
        values = batch.rows @ batch.unit_root[..., :_MOST_COLUMNS]
        values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
        values = np.clip(values, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        squares = np.square(values)
        sums = [squares.mT @ values, squares.mT @ squares, (squares * values).mT @ values]
        n_batches, n_rows, _ = values.shape
        return np.stack(sums, axis=1).reshape(n_batches, -1) / n_rows

    def _cost(self, setup: SamplingSetup) -> Cost:
        return Cost(setup.n_samples * setup.n_features * 40.0, sums_pairs=False, sees_columns=True)


class _Departures(NamedTuple):
    """The z-scores of the data's moments among the resamples'.

    A pair's score is in the upper triangle of a matrix, whose other entries are 0.
    """

    skewness: Array
    """The third moment of each column."""
    tails: Array
    """The fourth moment of each column."""
    lopsidedness: Array
    """How much more closely each pair is tied where its first column is high than where low."""
    joint_tails: Array
    """How often each pair is extreme together."""
    any_moment: Array
    """The largest size of any of each pair's scores, those of curves among them."""


def locate_in_copula(test: Procedure, cause: str, advice: str) -> CandidateModel:
    """Add to the general ``advice`` the pairs in which the cause of a rejected copula lies."""
    pairs, fact = _worst_pairs(_measure_departures(test), cause, test.data.rows.column_labels())
    return CandidateModel(cause, gain=0, advice=f"{advice} {fact}", details={"pairs": pairs})


def locate_in_ellipticity(test: Procedure, cause: str) -> CandidateModel:
    """Say in which columns or pairs the cause of a rejected ellipticity lies."""
    labels = test.data.rows.column_labels()
    departures = _measure_departures(test)
    if cause == "asymmetry" and _is_skewed_in_columns(departures):
        return _skewed_columns(departures, labels)
    if cause == "shape":
        return _uneven_tails(departures, labels)
    pairs, fact = _worst_pairs(departures, cause, labels)
    advice = f"{fact} No elliptical family allows that. Try SkewedGoF."
    return CandidateModel(cause, gain=0, advice=advice, details={"pairs": pairs})


def _worst_pairs(
    departures: _Departures, cause: str, labels: list[Hashable]
) -> tuple[list[tuple[Hashable, Hashable]], str]:
    """Return the pairs of columns that show a cause most clearly, and a sentence on them."""
    if cause == "asymmetry":
        scores = departures.lopsidedness
    elif cause in ("heavy tails", "light tails"):
        scores = departures.joint_tails
    else:
        scores = departures.any_moment
    positions = _leading(scores, most=_MOST_NAMED_PAIRS)
    pairs = [(labels[first], labels[second]) for first, second in positions]
    if cause == "asymmetry":
        first_column = pairs[0][0]
        end = "high" if scores[positions[0]] > 0 else "low"
        fact = (
            f"The lower and upper tails differ in {named('pair', pairs)}: the first pair is tied "
            f"more closely where {first_column!r} is {end}."
        )
    else:
        fact = f"That is clearest in {named('pair', pairs)}."
    return pairs, fact


def _measure_departures(test: Procedure) -> _Departures:
    run = test.in_full().measuring(_Moments(), _N_RESAMPLES, "bootstrap")
    n_columns = min(test.data.rows.values.shape[1], _MOST_COLUMNS)
    moments = np.vstack([run.observed, run.resampled]).reshape(-1, 3, n_columns, n_columns)
    # Each has shape (1 + n_resamples, n_columns, n_columns), with the data's first.
    square_by_value, square_by_square, cube_by_value = np.moveaxis(moments, 1, 0)
    # The sign makes a pair with a negative correlation read like one with a positive one.
    signs = np.sign(test.data.ellipse.scatter[:n_columns, :n_columns])
    value_by_square = signs * square_by_value.mT

    lopsidedness = np.triu(_z_scores(square_by_value + value_by_square), 1)
    joint_tails = np.triu(_z_scores(square_by_square), 1)
    quadratic_curve = _z_scores(square_by_value - value_by_square)
    cubic_curve = _z_scores(cube_by_value)
    largest = np.abs([lopsidedness, joint_tails, quadratic_curve, cubic_curve]).max(axis=0)
    diagonal = np.arange(n_columns)
    return _Departures(
        skewness=_z_scores(square_by_value[:, diagonal, diagonal]),
        tails=_z_scores(square_by_square[:, diagonal, diagonal]),
        lopsidedness=lopsidedness,
        joint_tails=joint_tails,
        any_moment=np.triu(np.maximum(largest, largest.T), 1),
    )


def _z_scores(moments: Array) -> Array:
    """Standardise the first sample's moments by the mean and the spread of the others'."""
    resampled = moments[1:]
    return (moments[0] - resampled.mean(axis=0)) / (resampled.std(axis=0) + _LEAST_SPREAD)


def _leading(scores: Array, most: int) -> list[tuple[int, ...]]:
    """List the index of the score of largest size, and of clear ones that are nearly as large."""
    sizes = np.abs(scores).ravel()
    largest = sizes.max()
    clear_size = max(_CLEAR_SCORE, _NEARLY_AS_LARGE * largest)
    least_size = min(clear_size, largest)
    return [
        tuple(map(int, np.unravel_index(flat_index, scores.shape)))
        for flat_index in np.argsort(-sizes)[:most]
        if sizes[flat_index] >= least_size
    ]


def _is_skewed_in_columns(departures: _Departures) -> bool:
    """Say whether an asymmetry shows in single columns about as clearly as in pairs."""
    if len(departures.skewness) == 1:
        return True
    worst_column = np.abs(departures.skewness).max()
    worst_pair = np.abs(departures.lopsidedness).max()
    return worst_column > _SKEWNESS_PREFERENCE * worst_pair


def _skewed_columns(departures: _Departures, labels: list[Hashable]) -> CandidateModel:
    positions = _leading(departures.skewness, most=_MOST_NAMED_COLUMNS)
    columns = [labels[column] for (column,) in positions]
    advice = (
        f"The data is skewed, most of all along {named('column', columns)}, so no elliptical "
        "family will fit. SkewedGoF tests skewed ones, and compare_families(X, 'all') "
        "ranks them."
    )
    return CandidateModel("asymmetry", gain=0, advice=advice, details={"columns": columns})


def _uneven_tails(departures: _Departures, labels: list[Hashable]) -> CandidateModel:
    """Blame two columns whose tails clearly differ, or else the pair with the worst joint tails."""
    tails = departures.tails
    joint_tails = departures.joint_tails
    if np.ptp(tails) < max(np.abs(joint_tails).max(), _CLEAR_SCORE):
        (worst_pair,) = _leading(joint_tails, most=1)
        columns = [labels[column] for column in worst_pair]
        how_often = "less often" if joint_tails[worst_pair] < 0 else "more often"
        fact = f"columns {listing(columns)} are extreme together {how_often} than ellipses allow"
    else:
        heaviest = labels[tails.argmax()]
        lightest = labels[tails.argmin()]
        columns = [heaviest, lightest]
        fact = f"they are heavier along column {heaviest!r} than along column {lightest!r}"
    advice = (
        f"The tails differ by direction: {fact}. Look for clusters, or let each column have "
        "its own distribution, with CopulaGoF."
    )
    return CandidateModel("shape", gain=0, advice=advice, details={"columns": columns})
