"""A classifier in the form of a regressor, so that it takes the same folds and refits."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from skgof._data._tables import is_missing
from skgof._data._wrappers import tags_of
from skgof._utils._messages import listing
from skgof._utils._storage import record
from skgof._utils._types import Array


@record("coded classifier")
@dataclass(eq=False, repr=False)
class CodedClassifier(BaseEstimator):  # type: ignore[misc]
    """Its targets and predictions are indices of ``classes``."""

    classifier: Any
    classes: Array

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        self.classifier.fit(X, self.classes[np.asarray(y, dtype=np.intp)], **params)
        return self

    def predict(self, X: Any) -> Array:
        return np.asarray(self.predict_proba(X).argmax(axis=1), dtype=np.float64)

    def predict_proba(self, X: Any) -> Array:
        """A class that the training rows lacked has a chance of 0."""
        own = np.asarray(self.classifier.predict_proba(X), dtype=np.float64)
        chances = np.zeros((len(own), len(self.classes)))
        chances[:, np.searchsorted(self.classes, self.classifier.classes_)] = own
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self.classifier, "classes_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = tags_of(self.classifier).input_tags
        return tags


def encode_classes(y: Any, classes: Array | None = None) -> tuple[Any, Array]:
    """Each label's index among the sorted classes, NaN if it is missing, and those classes."""
    labels = column_or_1d(np.asarray(y) if hasattr(y, "iloc") else y, warn=True)
    is_known = np.array([not is_missing(label) for label in labels.tolist()], dtype=bool)
    known = labels[is_known]
    if known.dtype == object and not any(isinstance(label, str) for label in known):
        known = np.array(known.tolist())
    check_classification_targets(known)
    classes = np.unique(known) if classes is None else classes
    if len(unknown := np.setdiff1d(known, classes)):
        raise ValueError(
            f"y holds {listing(unknown.tolist())}, but the classifier knows "
            f"{listing(classes.tolist())}. Drop those rows, or fit it to every class."
        )
    codes = np.full(len(labels), np.nan)
    codes[is_known] = np.searchsorted(classes, known)
    return (type(y)(codes, index=y.index) if hasattr(y, "iloc") and y.ndim == 1 else codes), classes
