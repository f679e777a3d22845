"""All that the tables, the plots, ``power`` and `ResidualGoF` may ask of an estimator.

Beyond its public members, that is two methods, named as scikit-learn names its own hooks.
"""

from typing import Any, Protocol, runtime_checkable

from sklearn.base import clone

from .._models._wrappers import is_frozen, last_step
from .._null._procedure import Procedure


@runtime_checkable
class Testable(Protocol):
    def __skgof_check__(self, n_features: int) -> None:
        """Raise if the settings cannot serve so many columns."""

    def __skgof_procedure__(self, X: Any = None, y: Any = None) -> Procedure:
        """The test that ``test`` would run, not yet run."""


def procedure_of(estimator: Any, X: Any = None, y: Any = None) -> Procedure:
    """Of a fitted estimator of ours, or of a pipeline, search or frozen estimator around one."""
    last, X = last_step(estimator, X)
    if not isinstance(last, Testable):
        raise TypeError(
            f"{type(last).__name__} has no test. Pass an estimator from skgof, a pipeline "
            "that ends in one, or a fitted search over one with refit on. Wrap a regressor in "
            "ResidualGoF."
        )
    return last.__skgof_procedure__(X, y)


def fitted_procedure(estimator: Any, X: Any, y: Any = None) -> Procedure:
    """The test of these rows by a clone that is fitted to them, unless it is frozen."""
    fitted = clone(estimator).fit(X, y)
    return procedure_of(fitted, X, y) if is_frozen(fitted) else procedure_of(fitted)
