"""Which function makes the adapter of each class of model."""

from collections.abc import Callable
from typing import Any, TypeAlias

from skgof._models.adapters._base import ModelAdapter
from skgof._utils._types import TableLike

AdapterFunction: TypeAlias = Callable[[Any, TableLike, TableLike], ModelAdapter]
"""From a model and the ``X`` and ``y`` that came with it, which may be None."""

_FUNCTIONS: dict[type, AdapterFunction] = {}
_LIBRARIES_OF_RESULTS = ("statsmodels", "arch")


def register_adapter(model_class: type, function: AdapterFunction) -> None:
    """Let :func:`check_model` and :class:`ResidualGoF` know a class of model, and its subclasses.

    The nearest registered class of a model decides, and registering a class again replaces its
    function. That holds for skgof's own adapters too. It lasts until Python exits.

    Parameters
    ----------
    model_class : type
        For statsmodels and arch, the class of the model or that of its result.
    function : callable
        ``function(model, X, y)`` returns a :class:`ModelAdapter`. It gets what was given to
        :func:`check_model`, so ``X`` and ``y`` may be None.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skgof import ModelAdapter, check_model, register_adapter
    >>> class Tariff:
    ...     rate = 2.0
    >>> class TariffAdapter(ModelAdapter):
    ...     def __init__(self, tariff, X, y):
    ...         super().__init__(y, X)
    ...         self.rate = tariff.rate
    ...
    ...     def predict_distribution(self):
    ...         return stats.poisson(self.rate * self.X)
    >>> register_adapter(Tariff, TariffAdapter)
    >>> years = np.linspace(1, 5, 300)
    >>> claims = np.random.default_rng(0).poisson(2.5 * years)
    >>> check_model(Tariff(), years, claims, random_state=0).failed[0]
    'bias'
    """
    if not isinstance(model_class, type):
        raise TypeError(
            f"model_class={model_class!r} is not a class. Pass the class of the model, such as "
            "type(model)."
        )
    if not callable(function):
        raise TypeError(
            f"function={function!r} cannot be called. Pass a function (model, X, y) that returns a "
            "ModelAdapter."
        )
    _FUNCTIONS[model_class] = function


def is_registered(model_class: type) -> bool:
    return model_class in _FUNCTIONS


def library_class(model: object) -> type | None:
    """Return the nearest class of a model or a result that statsmodels or arch defines."""
    for cls in type(model).__mro__:
        if cls.__module__.partition(".")[0] in _LIBRARIES_OF_RESULTS:
            return cls
    return None


def function_for(model: object) -> AdapterFunction | None:
    """Return the function of the model's nearest registered class, if any serves it.

    A result is also looked up by the class of its model. Our own adapters serve users' subclasses,
    but not a library's: its GEE inherits from its GLM, and is another model.
    """
    classes = type(model).__mro__
    nearest_in_library = None
    if library_class(model) is not None:
        if not hasattr(model, "model"):  # it is not fitted
            return None
        classes += type(model.model).__mro__
        nearest_in_library = library_class(model.model)
    for cls in classes:
        if cls in _FUNCTIONS:
            is_other_model = nearest_in_library not in (None, cls)
            return None if is_other_model and is_ours(_FUNCTIONS[cls]) else _FUNCTIONS[cls]
    return None


def is_ours(function: AdapterFunction) -> bool:
    return getattr(function, "__module__", "").startswith("skgof.")


def call(function: AdapterFunction, model: object, X: TableLike, y: TableLike) -> ModelAdapter:
    """Make an adapter with a registered function, and see that it is one."""
    adapter: object = function(model, X, y)
    if not isinstance(adapter, ModelAdapter):
        raise TypeError(
            f"The function that is registered for {type(model).__name__} returned {adapter!r}. It "
            "must return a ModelAdapter."
        )
    return adapter
