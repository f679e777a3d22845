"""Where the parameters of a fit go: to the model, the splitter or the test."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from skgof._models.regression._assumptions import is_search
from skgof._utils._types import TableLike


class Routed(NamedTuple):
    of_fit: Mapping[str, object]
    """The keyword arguments of the model's ``fit``."""
    of_split: Mapping[str, object]
    """Those of the splitter's ``split``."""
    groups: TableLike
    """The labels that the test is given, or None."""


def router_of(owner: BaseEstimator) -> MetadataRouter:
    """Return the router of a `ResidualGoF`."""
    router = MetadataRouter(owner=type(owner).__name__).add_self_request(owner)
    mapping = _from_fit_to("fit").add(caller="predict", callee="predict")
    router.add(estimator=owner.estimator, method_mapping=mapping)
    if _tests_groups(owner):
        router.add(gof=owner.gof, method_mapping=_from_fit_to("fit"))
    if _has_splitter(owner):
        router.add(splitter=owner.cv, method_mapping=_from_fit_to("split"))
    return router


def route(owner: BaseEstimator, params: Mapping[str, object], *, runs_checks: bool) -> Routed:
    """Share out the keyword arguments of a `ResidualGoF`'s ``fit``."""
    groups = params.get("groups") if runs_checks or _tests_groups(owner) else None
    if not get_config()["enable_metadata_routing"]:
        of_fit = {name: value for name, value in params.items() if name != "groups"}
        of_split = {"groups": params.get("groups")}
        return Routed(_for_innermost(owner.estimator, of_fit), of_split, groups)
    routed = process_routing(owner, "fit", **params)
    if _tests_groups(owner):
        groups = routed["gof"]["fit"].get("groups")
    of_split = dict(routed["splitter"]["split"]) if _has_splitter(owner) else {}
    return Routed(dict(routed["estimator"]["fit"]), of_split, groups)


def route_weights(
    estimator: BaseEstimator, sample_weight: ArrayLike | None, groups: TableLike
) -> Routed:
    """Share out the arguments of `check_model`, whose groups go to the splitter and the test."""
    of_fit = {} if sample_weight is None else {"sample_weight": sample_weight}
    if of_fit and get_config()["enable_metadata_routing"]:
        router = MetadataRouter(owner="check_model")
        router.add(estimator=estimator, method_mapping=_from_fit_to("fit"))
        of_fit = dict(process_routing(router, "fit", **of_fit)["estimator"]["fit"])
    return Routed(_for_innermost(estimator, of_fit), {"groups": groups}, groups)


def _for_innermost(estimator: BaseEstimator, params: Mapping[str, object]) -> dict[str, object]:
    """Name ``sample_weight`` for the last step, also of a pipeline that something else wraps.

    A search and a ``TransformedTargetRegressor`` pass their arguments on under the same names.
    """
    if "sample_weight" not in params or get_config()["enable_metadata_routing"]:
        return dict(params)
    prefix = ""
    while True:
        if isinstance(estimator, Pipeline):
            step_name, estimator = estimator.steps[-1]
            prefix += f"{step_name}__"
        elif isinstance(estimator, TransformedTargetRegressor):
            estimator = estimator.regressor
        elif is_search(estimator):
            estimator = estimator.estimator
        else:
            break
    return {prefix + name if name == "sample_weight" else name: params[name] for name in params}


def _from_fit_to(callee: str) -> MethodMapping:
    return MethodMapping().add(caller="fit", callee=callee)


def _tests_groups(owner: BaseEstimator) -> bool:
    return getattr(owner.gof, "dependence", None) == "groups"


def _has_splitter(owner: BaseEstimator) -> bool:
    return hasattr(owner.cv, "split") and not isinstance(owner.cv, str)
