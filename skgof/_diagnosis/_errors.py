"""The trends in a model's errors, which go before any fault of their law."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._inputs._predictors import Predictor, read_predictors
from .._models._wrappers import take
from .._null._observed import ObservedRows
from .._runtime._random import Stream, generator
from .._types import Array
from ._candidate import CandidateModel
from ._trends import Trends

_MOST_ROWS, _MOST_OUTPUTS, _N_OTHERS = 20_000, 20, 19
BARELY = 8
"""A signal with less gain than this may come of a wrong spread, or of the error of the fit."""


@dataclass(frozen=True)
class Detrended:
    major: list[CandidateModel] = field(default_factory=list)
    minor: list[CandidateModel] = field(default_factory=list)
    """Clear, but too small to explain a rejection."""
    errors: Array | None = None
    """Without the major ones, if there are any."""


def looked_at(data: ObservedRows) -> Array:
    """The indices of as many residuals as are needed."""
    n = len(data.scores)
    return np.linspace(0, n - 1, min(n, _MOST_ROWS)).round().astype(np.intp)


def inputs_of(data: ObservedRows) -> list[Predictor]:
    regressed = data.regressed
    if regressed is None or regressed.inputs is None:
        return []
    return read_predictors(take(regressed.inputs, regressed.indices[looked_at(data)]))


def detrend(data: ObservedRows, misfits: Array) -> Detrended:
    if data.regressed is None or len(data.scores) < 15:
        return Detrended()
    indices, outputs = looked_at(data), np.sort(np.argsort(-misfits)[:_MOST_OUTPUTS])
    errors = data.scores[indices]
    labels = data.rows.column_labels()
    names = [(f" of output {labels[j]!r}" if len(labels) > 1 else "") for j in outputs]
    predictions = [
        Predictor(labels[j], data.regressed.predictions[indices, j], is_prediction=True)
        for j in outputs
    ]
    others = np.empty((0, 0, 0))
    if layers := data.source.altering():
        rng = generator(0, Stream.PILOT)
        draws = [layers[0].draw(data.setup, rng, 1)[0][indices] for _ in range(_N_OTHERS)]
        others = data.ellipse.restore(np.array(draws))[..., outputs]

    # Quantile residuals of too narrow a law have a trend of their own, and Pearson's have none.
    means = errors if data.spread is None else data.spread.pearson[indices]
    trends = Trends(means[:, outputs], inputs_of(data), predictions, others)
    # Predictions that are mostly the noise of the fit go against their own errors.
    is_sound = (data.regressed.predictions.std(axis=0) > 0.7 * errors.std(axis=0))[outputs].all()
    found = [trends.signal(names, bool(is_sound) and not data.regressed.is_overfit)]
    if data.spread is not None:  # the sizes of small counts' Pearson residuals follow their means
        trends.errors = errors[:, outputs]
    is_distorted = data.spread is not None and found[0] is not None and found[0][1]
    found.append(None if is_distorted else trends.spread(names, is_additive=data.has_own_units))
    if found[0] and found[1] and found[0][0].gain < min(BARELY, found[1][0].gain / 3):
        found.reverse()  # an uneven spread alone can tilt an unweighted fit that much
    major, minor = list[CandidateModel](), list[CandidateModel]()
    for candidate, is_large in filter(None, found):
        details = candidate.details | {"output": labels[outputs[candidate.details["output"]]]}
        (major if is_large else minor).append(replace(candidate, details=details))
    if not major:
        return Detrended(minor=minor)
    errors[:, outputs] = trends.errors
    return Detrended(major, minor, errors)
