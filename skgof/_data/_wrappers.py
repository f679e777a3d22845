"""Handling other people's estimators, and the data that goes to them."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags  # documented, despite the underscore
from sklearn.utils.metadata_routing import get_routing_for_object

from skgof._utils._random import small_seed
from skgof._utils._types import Array

PREFIT_NOTE = "The p-value is exact only if the model was fitted to other rows than these."


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """A clone whose unset seeds come from ``rng``, so that its fit can be repeated."""
    copy = clone(estimator, safe=False)
    settings = copy.get_params() if hasattr(copy, "get_params") else {}
    unset = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
    return copy.set_params(**{name: small_seed(rng) for name in unset}) if unset else copy


def tags_of(estimator: Any) -> Any:
    """scikit-learn's tags, or its defaults for a model that is not one of its own."""
    return get_tags(estimator if hasattr(estimator, "__sklearn_tags__") else BaseEstimator())


def _is_dict(data: Any) -> bool:
    return isinstance(data, Mapping) and not issparse(data)


def take(data: Any, rows: Array) -> Any:
    """A copy of some rows of an array, a table, a dict of columns, a sequence or None."""
    if _is_dict(data):
        return {name: take(column, rows) for name, column in data.items()}
    if type(data).__module__.startswith("pyarrow"):
        return data.take(rows)
    if issparse(data):
        data = data.tocsr()
    return None if data is None else _safe_indexing(data, rows)


def take_inputs(estimator: Any, X: Any, rows: Array, training: Array) -> Any:
    """Some rows of ``X``; of a precomputed kernel, only the columns of the training rows."""
    X = take(X, rows)
    return _safe_indexing(X, training, axis=1) if tags_of(estimator).input_tags.pairwise else X


def take_params(params: Mapping[str, Any], rows: Array, n_samples: int) -> dict[str, Any]:
    """The parameters of a fit, with those that have a value for each row cut to some rows."""

    def has_rows(value: Any) -> bool:
        is_array = hasattr(value, "__array__") and np.ndim(value) > 0
        return (is_array or isinstance(value, list | tuple | range)) and len(value) == n_samples

    return {name: take(v, rows) if has_rows(v) else v for name, v in params.items()}


def n_rows(data: Any) -> int:
    """The length of an array, a sparse matrix, a table, a dict of columns or a sequence."""
    if _is_dict(data):
        return len(next(iter(data.values()), ()))
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)


def layers(estimator: Any) -> Iterator[Any]:
    """An estimator and what it ends in, through pipelines, searches and frozen estimators."""
    while True:
        yield estimator
        if isinstance(estimator, Pipeline):
            estimator = estimator[-1]
        elif isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif type(estimator).__name__ == "CodedClassifier":
            estimator = estimator.classifier
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return


def is_frozen(estimator: Any) -> bool:
    """Whether ``fit`` leaves its last step as it is."""
    return any(isinstance(layer, FrozenEstimator) for layer in layers(estimator))


def last_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The innermost of the `layers`, and ``X`` as it arrives there."""
    for layer in layers(estimator):
        if isinstance(layer, Pipeline) and X is not None and len(layer) > 1:
            X = deepcopy(X)  # a step may write to its input
            for _, step in layer.steps[:-1]:
                X = X if step is None or isinstance(step, str) else step.transform(X)
    return layer, X


def parts_of(estimator: Any) -> list[Any]:
    """An estimator and all that it holds."""
    parts = [estimator, *estimator.get_params().values()]
    frozen = [parts_of(part.estimator) for part in parts if isinstance(part, FrozenEstimator)]
    return parts + [part for inner in frozen for part in inner]


def is_search(model: object) -> bool:
    """Return whether a model is a search over parameters, such as ``GridSearchCV``."""
    if hasattr(model, "thresholds"):  # TunedThresholdClassifierCV changes no probability
        return False
    return all(hasattr(model, name) for name in ("estimator", "refit", "cv", "scoring"))


def for_last_step(estimator: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    """Without metadata routing, a pipeline takes ``sample_weight`` under its last step's name.

    A search and a ``TransformedTargetRegressor`` pass their arguments on under the same names.
    """
    prefix = ""
    while not get_config()["enable_metadata_routing"]:
        if isinstance(estimator, Pipeline):
            step_name, estimator = estimator.steps[-1]
            prefix += f"{step_name}__"
        elif isinstance(estimator, TransformedTargetRegressor):
            estimator = estimator.regressor
        elif is_search(estimator):
            estimator = estimator.estimator
        else:
            break
    return {prefix + k if k == "sample_weight" else k: value for k, value in params.items()}


def weights_among(params: Mapping[str, Any], estimator: Any) -> Any:
    """The weights that a fit's parameters give the last step, under its name or an alias.

    Failing those, they are the weights of any other step.
    """
    names = [*for_last_step(estimator, {"sample_weight": None})]
    if get_config()["enable_metadata_routing"] and hasattr(estimator, "get_params"):
        *_, last = layers(estimator)
        last = getattr(last, "regressor", None) or last  # of a TransformedTargetRegressor
        request = getattr(get_routing_for_object(last), "fit", None)
        alias = getattr(request, "requests", {}).get("sample_weight")
        names.insert(0, str(alias))
    names += sorted(name for name in params if name.rpartition("__")[2] == "sample_weight")
    return next((params[name] for name in names if name in params), None)


def splits_by_groups(cv: object) -> bool:
    """Return whether a splitter wants the groups. One that is not scikit-learn's may."""
    if not hasattr(cv, "get_n_splits"):
        return False
    if not type(cv).__module__.startswith("sklearn."):
        return True
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))
