"""All that the tables, the plots, ``power`` and `ResidualGoF` may ask of an estimator.

Beyond its public members, that is two methods, named as scikit-learn names its own hooks. An
elliptical estimator also gives its family, through ``__skgof_family__``, and a `ResidualGoF` takes
another test of its residuals through ``__skgof_retest__``.
"""

from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skgof._data._wrappers import for_last_step, is_frozen, last_step, parts_of, splits_by_groups
from skgof._gof.null._procedure import Procedure
from skgof._utils._types import TableLike


@runtime_checkable
class Testable(Protocol):
    def __skgof_check__(self, n_features: int) -> None:
        """Raise if the settings cannot serve so many columns."""

    def __skgof_procedure__(
        self,
        X: TableLike = None,
        y: TableLike = None,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
    ) -> Procedure:
        """The test that ``test`` would run, not yet run."""


def procedure_of(
    estimator: BaseEstimator,
    X: TableLike = None,
    y: TableLike = None,
    groups: TableLike = None,
    sample_weight: ArrayLike | None = None,
) -> Procedure:
    """Return the test of a fitted estimator of ours, also inside a pipeline or a search."""
    last, X = last_step(estimator, X)
    if not isinstance(last, Testable) and hasattr(last, "test") and hasattr(last, "misfit"):
        raise TypeError(
            f"{type(last).__name__} fits no distribution, which this call needs. Use "
            "compare_samples(reference, X), whose report has a figure, on each pair of tables."
        )
    if not isinstance(last, Testable):
        raise TypeError(
            f"{type(last).__name__} has no test. Pass an estimator from skgof, a pipeline "
            "that ends in one, or a fitted search over one with refit on. Wrap a regressor in "
            "ResidualGoF."
        )
    return last.__skgof_procedure__(X, y, groups, sample_weight)


def fitted_procedure(
    estimator: BaseEstimator, X: TableLike, y: TableLike = None, groups: TableLike = None
) -> Procedure:
    """The test of these rows by a clone that is fitted to them, unless it is frozen."""
    fitted = fit_with_groups(clone(estimator), X, y, groups)
    return procedure_of(fitted, X, y, groups) if is_frozen(fitted) else procedure_of(fitted)


def setting_of(estimator: BaseEstimator, name: str) -> Any:
    """A public setting of the test that an estimator holds, or None."""
    tests = (part for part in parts_of(estimator) if isinstance(part, Testable))
    return next(filter(None, (getattr(test, name, None) for test in tests)), None)


def fit_with_groups(
    estimator: BaseEstimator, X: TableLike, y: TableLike, groups: TableLike, **params: object
) -> BaseEstimator:
    """Fit, and pass the groups under the names by which a splitter or the test would get them."""
    names = [] if groups is None else _names_of_groups(estimator)
    return estimator.fit(X, y, **dict.fromkeys(names, groups), **for_last_step(estimator, params))


def _names_of_groups(estimator: BaseEstimator) -> list[str]:
    if isinstance(estimator, FrozenEstimator):
        return []
    if get_config()["enable_metadata_routing"]:
        return list(get_routing_for_object(estimator).consumes("fit", ["groups"]))
    if isinstance(estimator, Pipeline):
        return [f"{estimator.steps[-1][0]}__{name}" for name in _names_of_groups(estimator[-1])]
    is_used = isinstance(estimator, Testable) and setting_of(estimator, "dependence") == "groups"
    names = {"groups"} if is_used or splits_by_groups(getattr(estimator, "cv", None)) else set()
    is_search = hasattr(estimator, "refit") and hasattr(estimator, "estimator")
    if is_search:
        names.update(_names_of_groups(estimator.estimator))
    return list(names)
