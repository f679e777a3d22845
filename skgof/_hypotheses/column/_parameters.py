"""The names and the ranges of the parameters of SciPy's families."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
from scipy import stats
from scipy.stats.distributions import rv_frozen

from skgof._utils._messages import listing

ScipyFamily: TypeAlias = stats.rv_continuous | stats.rv_discrete


def parameter_names(family: ScipyFamily) -> tuple[str, ...]:
    """Return SciPy's names in its order: the shapes, "loc", and "scale" if it is continuous."""
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    if isinstance(family, stats.rv_discrete):
        return *shapes, "loc"
    return *shapes, "loc", "scale"


def parameters_of(frozen: rv_frozen) -> dict[str, float]:
    """Return all the parameters of a frozen distribution by name, however they were passed."""
    names = parameter_names(frozen.dist)
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    return {name: np.asarray(given[name], dtype=np.float64).tolist() for name in names}


def shape_ranges(family: ScipyFamily) -> list[tuple[float, float]]:
    """Return the ends of each shape's range. They are infinite if the family does not say."""
    # SciPy has no public way to the ranges, and a user's subclass need not state them.
    if not hasattr(family, "_shape_info"):
        return [(-np.inf, np.inf)] * family.numargs
    return [(float(info.domain[0]), float(info.domain[1])) for info in family._shape_info()]


def check_fixed(family: ScipyFamily, fixed: object) -> dict[str, float]:
    """Return the user's ``fixed`` as a new dictionary of floats, or raise if it is not valid."""
    if not isinstance(fixed, Mapping):
        raise TypeError(
            f"fixed={fixed!r} is not valid: it must map names of parameters to numbers, as in "
            "fixed={'loc': 0}."
        )
    names = parameter_names(family)
    all_ranges = [*shape_ranges(family), (-np.inf, np.inf), (0.0, np.inf)]
    ranges = dict(zip(names, all_ranges, strict=False))
    for name, value in fixed.items():
        if name not in names:
            raise ValueError(
                f"fixed names {name!r}, but the parameters of scipy.stats.{family.name} are "
                f"{listing(names)}. Use those names."
            )
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"fixed gives {name}={value!r}, but it must be a finite number.")
        low, high = ranges[name]
        if not low <= float(value) <= high or (name == "scale" and value == 0):
            raise ValueError(
                f"fixed gives {name}={value!r}, but scipy.stats.{family.name} needs it to lie "
                f"between {round(low, 9):g} and {round(high, 9):g}. Choose a value in that range."
            )
    if isinstance(family, stats.rv_discrete) and fixed.get("loc", 0) % 1:
        raise ValueError(
            f"fixed gives loc={fixed['loc']!r}, but scipy.stats.{family.name} is discrete. Choose "
            "a whole number."
        )
    return {name: float(fixed[name]) for name in names if name in fixed}
