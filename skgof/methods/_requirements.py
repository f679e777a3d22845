"""What a method may demand of the hypothesis."""

from skgof._hypotheses._setup import SamplingSetup
from skgof.families import Family, Normal
from skgof.methods._base import Method


def require_family(method: Method, setup: SamplingSetup, family: type[Family]) -> None:
    if type(setup.hypothesis.family) is not family:
        raise ValueError(
            f"{method._label()} tests the {family._name} family only, not "
            f"{setup.hypothesis.family._describe()}. Use method='exact' or 'adaptive'."
        )


def require_moment(method: Method, setup: SamplingSetup, order: int) -> None:
    if setup.law.tail_index <= order:
        raise ValueError(
            f"{method._label()} needs a finite moment of order {order}, which "
            f"{setup.law.family._describe()} lacks. Use method='exact' or 'adaptive'."
        )


def is_classical(setup: SamplingSetup) -> bool:
    is_normal = type(setup.hypothesis.family) is Normal
    return is_normal and setup.hypothesis.is_classical and setup.n_train is None


def require_classical(method: Method, setup: SamplingSetup) -> None:
    if not is_classical(setup):
        raise ValueError(
            f"The asymptotic null of {method._label()} holds only for the normal family, with "
            "location and scatter estimated by moments from the tested rows. Use "
            "null='bootstrap'."
        )
