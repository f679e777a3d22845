"""What a method may demand of the hypothesis."""

from skgof._hypotheses._setup import SamplingSetup
from skgof.families import Family, Normal
from skgof.methods._base import Method


def require_family(method: Method, setup: SamplingSetup, family: type[Family]) -> None:
    """Refuse any family but this one, even a subclass of it."""
    if type(setup.hypothesis.family) is not family:
        raise ValueError(
            f"{method._label()} tests the {family._name} family only, not "
            f"{setup.hypothesis.family._describe()}. Use method='exact' or 'adaptive'."
        )


def require_moment(method: Method, setup: SamplingSetup, order: int) -> None:
    """Refuse a family whose moment of this order is infinite."""
    if setup.law.tail_index <= order:
        raise ValueError(
            f"{method._label()} needs a finite moment of order {order}, which "
            f"{setup.law.family._describe()} lacks. Use method='exact' or 'adaptive'."
        )


def is_classical(setup: SamplingSetup) -> bool:
    """Tell whether normality is tested, with the mean and covariance of the tested rows."""
    is_normal = type(setup.hypothesis.family) is Normal
    return is_normal and setup.hypothesis.is_classical and setup.n_train is None


def require_classical(method: Method, setup: SamplingSetup) -> None:
    """Refuse a setup in which the textbook limit of the statistic does not hold."""
    if not is_classical(setup):
        raise ValueError(
            f"The asymptotic null of {method._label()} holds only for the normal family, with "
            "location and scatter estimated by moments from the tested rows. Use "
            "null='bootstrap'."
        )
