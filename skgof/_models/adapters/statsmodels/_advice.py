"""What the adapters of statsmodels share, to give a report its advisor and its coefficients."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from skgof._models.adapters.statsmodels._data import class_labels, inputs_of, kind_of, own_targets
from skgof._models.adapters.statsmodels._rows import own_frame
from skgof._models.advice._coefficients import Estimates
from skgof._models.advice._search import Search, folds_of
from skgof._models.advice._statsmodels import ResultAdvisor
from skgof._models.advice._working import WorkingModel
from skgof._models.checks._predictors import read_predictors
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.base.model import Results


def advisor_of(
    result: Results, working: WorkingModel, groups: Array | None, excluded: Collection[str] = ()
) -> ResultAdvisor:
    index = own_targets(result.model).index
    folds = folds_of(len(working.y), groups, index is not None and index.times is not None)
    inputs = read_predictors(inputs_of(result.model))
    frame = own_frame(result.model)
    if frame is not None:  # code can name only the variables of a formula's table
        inputs = [predictor for predictor in inputs if predictor.label in frame]
    return ResultAdvisor(result, working, Search(inputs, folds, excluded, groups))


def given_estimates(result: Results, count: int | None = None) -> Estimates:
    """Return the first parameters, or all, with the intervals that the result gives."""
    parameters = result.params
    names: list[Hashable]
    if np.ndim(parameters) == 2:  # of each class, or of each output
        outputs = getattr(parameters, "columns", range(parameters.shape[1]))
        if kind_of(result.model) == "MNLogit":  # it numbers them from 0, without the first class
            outputs = class_labels(result.model)[1:]
        terms = getattr(parameters, "index", None)
        terms = range(len(parameters)) if terms is None else terms
        names = [(output, term) for output in outputs for term in terms]
    elif hasattr(parameters, "index") and not hasattr(result, "param_names"):
        names = list(parameters.index)
    else:  # a model of a series names them itself
        names = list(getattr(result.model, "param_names", None) or result.model.data.param_names)
    values = np.asarray(parameters, np.float64).ravel(order="F")
    if len(set(names)) != len(values):
        names = list(range(len(values)))
    estimates = Estimates(names=names[:count], values=values[:count])
    try:
        with np.errstate(all="ignore"):
            intervals = np.asarray(result.conf_int(), np.float64).reshape(-1, 2)
    except (AttributeError, ValueError, np.linalg.LinAlgError):  # a penalised fit has none
        return estimates
    return replace(estimates, intervals=intervals[:count])
