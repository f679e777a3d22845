"""Handling other people's estimators, and the data that goes to them."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags  # documented, despite the underscore

from .random import small_seed
from .types import Array


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """A clone whose unset seeds come from ``rng``, so that its fit can be repeated."""
    copy = clone(estimator)
    unset = [k for k, v in copy.get_params().items() if k.endswith("random_state") and v is None]
    return copy.set_params(**{name: small_seed(rng) for name in unset}) if unset else copy


def take(data: Any, rows: Array) -> Any:
    """Some rows of an array, a frame, a list or None."""
    return None if data is None else _safe_indexing(data, rows)


def take_inputs(estimator: Any, X: Any, rows: Array, training: Array) -> Any:
    """Some rows of ``X``; of a precomputed kernel, only the columns of the training rows."""
    X = take(X, rows)
    return _safe_indexing(X, training, axis=1) if get_tags(estimator).input_tags.pairwise else X


def n_rows(data: Any) -> int:
    """The length of an array, a sparse matrix, a frame or a list."""
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)


def unwrap(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The last step of fitted pipelines and searches, and ``X`` as it arrives there."""
    while True:
        if isinstance(estimator, Pipeline):
            if X is not None and len(estimator) > 1:
                for _, step in estimator.steps[:-1]:
                    X = X if step is None or isinstance(step, str) else step.transform(X)
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        elif hasattr(estimator, "test"):
            return estimator, X
        else:
            raise TypeError(
                f"{type(estimator).__name__} has no test. Pass an estimator from skgof, a pipeline "
                "that ends in one, or a fitted search over one with refit on. Wrap a regressor in "
                "ResidualGoF."
            )
