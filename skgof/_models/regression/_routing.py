"""Where `ResidualGoF` sends the parameters of ``fit``: to the model, the splitter or the test."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from skgof._data._wrappers import for_last_step


def router_of(owner: Any) -> Any:
    router = MetadataRouter(owner=type(owner).__name__).add_self_request(owner)
    mapping = MethodMapping().add(caller="fit", callee="fit")
    mapping.add(caller="predict", callee="predict")
    router.add(estimator=owner.estimator, method_mapping=mapping)
    if _has_groups(owner):
        router.add(gof=owner.gof, method_mapping=MethodMapping().add(caller="fit", callee="fit"))
    if _has_splitter(owner):
        mapping = MethodMapping().add(caller="fit", callee="split")
        router.add(splitter=owner.cv, method_mapping=mapping)
    return router


def route(
    owner: Any, params: dict[str, Any], has_checks: bool
) -> tuple[dict[str, Any], dict[str, Any], Any]:
    """The parameters of the model's ``fit`` and of the splitter, and the test's groups."""
    groups = params.get("groups") if has_checks or _has_groups(owner) else None
    if not get_config()["enable_metadata_routing"]:
        fit_params = {name: value for name, value in params.items() if name != "groups"}
        return for_last_step(owner.estimator, fit_params), {"groups": params.get("groups")}, groups
    routed = process_routing(owner, "fit", **params)
    split_params = routed["splitter"]["split"] if _has_splitter(owner) else {}
    if _has_groups(owner):
        groups = routed["gof"]["fit"].get("groups")
    return dict(routed["estimator"]["fit"]), dict(split_params), groups


def _has_groups(owner: Any) -> bool:
    return getattr(owner.gof, "dependence", None) == "groups"


def _has_splitter(owner: Any) -> bool:
    return hasattr(owner.cv, "split") and not isinstance(owner.cv, str)
