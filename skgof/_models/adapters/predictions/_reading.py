"""From the form of the predictions to what they claim. Nothing ambiguous is guessed in silence."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from scipy.stats.distributions import rv_frozen

from skgof._data._tables import (
    column_labels,
    columns_of,
    is_categorical,
    is_missing,
    refuse_lazy,
)
from skgof._models.adapters.predictions._base import PredictionsAdapter, as_floats
from skgof._models.adapters.predictions._bounds import IntervalsAdapter, QuantilesAdapter
from skgof._models.adapters.predictions._distributions import DistributionsAdapter
from skgof._models.adapters.predictions._means import MeansAdapter
from skgof._models.adapters.predictions._probabilities import ProbabilitiesAdapter
from skgof._utils._limits import MAX_OUTPUTS, check_columns
from skgof._utils._messages import listing
from skgof._utils._types import Array, TableLike

_BOUNDS = "Give a pair (lower, upper), or an array of shape (n_samples, 2)"
_OTHER_FORMS = (
    "For the bounds of intervals, pass their level, as in interval=0.9. Give quantiles as "
    "{level: array}, means and standard deviations as stats.norm(means, sds), and draws to "
    "check_simulations."
)


def adapter_of_predictions(
    y: TableLike, predictions: TableLike, X: TableLike, interval: float | None
) -> PredictionsAdapter:
    refuse_lazy(y, "y")
    refuse_lazy(predictions, "predictions")
    for name, value in {"y": y, "predictions": predictions}.items():
        if value is None or hasattr(type(value), "predict"):
            raise TypeError(
                f"{name} is a {type(value).__name__}. Call check_predictions(y, model.predict(X), "
                "X), or give a model to check_model."
            )
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2:
        check_columns(shape[0], shape[1], "y", MAX_OUTPUTS)
    if interval is not None:
        if not _is_level(interval):
            raise ValueError(
                f"interval={interval!r} is not valid. Give the share of targets that should be "
                "inside, between 0 and 1, such as 0.9. The bounds go in predictions."
            )
        return IntervalsAdapter(y, *_lower_and_upper(predictions), float(interval), X)
    if _are_distributions(predictions):
        return DistributionsAdapter(y, predictions, X)
    if isinstance(predictions, Mapping):
        if not predictions or not all(map(_is_level, predictions)):
            raise ValueError(
                f"predictions has the keys {list(predictions)!r}. A dict holds quantiles, by "
                "levels between 0 and 1, as in {0.1: low, 0.9: high}."
            )
        return QuantilesAdapter(y, predictions, X)
    if isinstance(getattr(predictions, "dist", None), rv_frozen):
        raise TypeError(
            f"predictions is a {type(predictions).__name__}, which holds a frozen SciPy "
            "distribution. Pass predictions.dist."
        )
    if _is_pair(predictions):
        raise ValueError(f"predictions is a pair of arrays, and interval is None. {_OTHER_FORMS}")
    return _adapter_of_array(y, predictions, X)


def _is_level(level: object) -> bool:
    return isinstance(level, Real) and 0 < float(level) < 1


def _are_distributions(predictions: object) -> bool:
    items = predictions if isinstance(predictions, list | tuple) else [predictions]
    return len(items) > 0 and isinstance(items[0], rv_frozen)


def _is_pair(predictions: TableLike) -> bool:
    is_two = isinstance(predictions, list | tuple) and len(predictions) == 2
    return is_two and any(map(np.ndim, predictions))


def _lower_and_upper(predictions: TableLike) -> tuple[TableLike, TableLike]:
    if isinstance(predictions, Mapping) or _are_distributions(predictions):
        raise ValueError(
            "interval is given, but predictions holds quantiles or a distribution, and no bounds. "
            f"{_BOUNDS}, or leave interval out."
        )
    if isinstance(predictions, list | tuple) and len(predictions) == 2:
        lower, upper = predictions
        if np.shape(upper)[1:2] == (2,):
            raise ValueError(
                f"The second item of predictions has shape {np.shape(upper)}, so it holds both "
                "bounds, as in what MAPIE's predict_interval returns. Pass predictions[1]."
            )
        return lower, upper
    values = as_floats(predictions, "predictions")
    if values.shape[1:] in ((2,), (2, 1)):
        has_labels = column_labels(predictions) is not None
        lower, upper = columns_of(predictions if has_labels else values.reshape(-1, 2))
        return lower, upper
    if values.ndim == 3 and values.shape[1] == 2:
        remedy = "Check one level at a time, as in predictions[:, :, 0]."
    else:
        remedy = f"{_BOUNDS}, or leave interval out."
    raise ValueError(f"interval is given, but predictions has shape {values.shape}. {remedy}")


def _adapter_of_array(y: TableLike, predictions: TableLike, X: TableLike) -> PredictionsAdapter:
    """Tell probabilities of classes from means of numbers."""
    values = as_floats(predictions, "predictions")
    shape = np.shape(y)
    if not shape or values.ndim > 2 or (values.ndim > 0 and len(values) != shape[0]):
        raise ValueError(
            f"predictions has shape {values.shape}, but y has shape {shape}. Give one row of "
            f"predictions for each target. {_OTHER_FORMS}"
        )
    if shape[1:] not in ((), (1,)):
        return MeansAdapter(y, {"predictions": predictions}, X)
    column = next(columns_of(y)) if column_labels(y) is not None else y
    labels = column if hasattr(column, "iloc") else np.ravel(np.asanyarray(column))
    if np.ma.isMaskedArray(labels):
        labels = np.array(labels.tolist(), dtype=object)  # None stands for what is masked
    numbers = None if is_categorical(column) else _distinct_numbers(labels)
    n_columns = values.shape[1] if values.ndim == 2 else 1
    if numbers is None or _are_classes(numbers, values, n_columns):
        return ProbabilitiesAdapter(labels, predictions, X)
    if n_columns > 1:
        raise ValueError(
            f"predictions has {n_columns} columns, but y is one column with {len(numbers):,} "
            f"different numbers, such as {listing(numbers[:3].tolist())}, which are not their "
            f"classes. {_OTHER_FORMS}"
        )
    return MeansAdapter(y, {"predictions": predictions}, X)


def _distinct_numbers(labels: TableLike) -> Array | None:
    """Return the values of targets that are numbers or booleans, and None for other labels."""
    values = np.asarray(labels)
    if values.dtype.kind == "O":
        values = np.array([item for item in values.tolist() if not is_missing(item)])
    if values.dtype.kind in "US":
        return None
    numbers = np.unique(as_floats(values, "y"))
    return np.asarray(numbers[~np.isnan(numbers)])


def _are_classes(numbers: Array, predictions: Array, n_columns: int) -> bool:
    """Tell whether the targets' distinct ``numbers`` are the labels of classes."""
    if not len(numbers) or (numbers != numbers.round()).any():
        return False
    if n_columns > 1:
        return len(numbers) <= n_columns
    if np.isin(numbers, (0, 1)).all():
        return True
    return len(numbers) == 2 and not ((predictions < 0) | (predictions > 1)).any()
