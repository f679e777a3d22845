"""A classifier in the form of a regressor, so that it takes the same folds and refits."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from skgof._data._rows import Rows
from skgof._data._tables import is_missing
from skgof._data._wrappers import tags_of, weights_among
from skgof._utils._messages import listing
from skgof._utils._storage import record
from skgof._utils._types import Array, TableLike

_ROUNDING = 1e-6
"""A probability may leave [0, 1] by this. By theory: it is single precision."""


@record("coded classifier")
@dataclass(eq=False, repr=False)
class CodedClassifier(BaseEstimator):  # type: ignore[misc]
    """A classifier whose targets and predictions are indices of the sorted ``classes``."""

    classifier: BaseEstimator
    classes: Array
    class_weights: Array | None = None
    """Set if a row's weight depends on its class alone. A simulated class then brings its own."""

    def fit(self, X: TableLike, y: TableLike, **params: object) -> Self:
        codes = np.asarray(y, dtype=np.intp)
        if self.class_weights is not None:
            weights = weights_among(params, self.classifier)
            names = [name for name, value in params.items() if value is weights]
            params |= dict.fromkeys(names if weights is not None else (), self.class_weights[codes])
        self.classifier.fit(X, self.classes[codes], **params)
        return self

    def predict(self, X: TableLike) -> Array:
        return np.asarray(self.predict_proba(X).argmax(axis=1), dtype=np.float64)

    def predict_proba(self, X: TableLike) -> Array:
        """Return a column for each of the classes. One that the training rows lacked gets 0."""
        chances_of_seen = np.asarray(self.classifier.predict_proba(X), dtype=np.float64)
        is_outside = (chances_of_seen < -_ROUNDING) | (chances_of_seen > 1 + _ROUNDING)
        if chances_of_seen.shape[1:] != np.shape(self.classifier.classes_) or is_outside.any():
            raise ValueError(
                f"predict_proba of this {type(self.classifier).__name__} does not give a "
                f"probability for each class: it has shape {chances_of_seen.shape}, and values "
                f"from {chances_of_seen.min():.3g} to {chances_of_seen.max():.3g}. A booster gives "
                "raw scores with a raw or custom objective. Turn them into probabilities, and "
                "give those to check_predictions."
            )
        seen_columns = np.searchsorted(self.classes, self.classifier.classes_)
        chances = np.zeros((len(chances_of_seen), len(self.classes)))
        chances[:, seen_columns] = chances_of_seen
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self.classifier, "classes_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = tags_of(self.classifier).input_tags
        return tags


def encode_classes(y: TableLike, classes: Array | None = None) -> tuple[TableLike, Array]:
    """Return each label's index among the sorted classes, or NaN if it is missing; and the classes.

    They are those of ``y``, unless they are given. The codes of a pandas series keep its index.
    """
    is_pandas = hasattr(y, "iloc")
    labels = column_or_1d(np.asarray(y) if is_pandas else y, warn=True)
    is_known = np.array([not is_missing(label) for label in labels.tolist()], dtype=bool)
    known = labels[is_known]
    if known.dtype == object and not any(isinstance(label, str) for label in known):
        known = np.array(known.tolist())  # numbers or booleans, which stood among missing values
    check_classification_targets(known)
    if classes is None:
        classes = np.unique(known)
    unknown = np.setdiff1d(known, classes)
    if len(unknown):
        raise ValueError(
            f"y holds {listing(unknown.tolist())}, but the classifier knows "
            f"{listing(classes.tolist())}. Drop those rows, or fit it to every class."
        )
    codes = np.full(len(labels), np.nan)
    codes[is_known] = np.searchsorted(classes, known)
    if is_pandas and y.ndim == 1:
        return type(y)(codes, index=y.index), classes
    return codes, classes


def weights_of_classes(targets: Rows, n_classes: int) -> Array | None:
    """Return each class's weight, if the weights differ between the classes and not within."""
    if targets.weights is None or np.ptp(targets.weights) == 0:
        return None
    codes = targets.values[:, 0].astype(np.intp)
    by_class = np.ones(n_classes)
    by_class[codes] = targets.weights
    return by_class if np.allclose(by_class[codes], targets.weights) else None
