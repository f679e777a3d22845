"""From the arguments ``family``, ``nu`` and ``N`` to a family."""

from typing import Any

from skgof._utils._settings import resolve
from skgof.families._base import Family
from skgof.families._kotz import Kotz
from skgof.families._laplace import Laplace
from skgof.families._normal import Normal
from skgof.families._student_t import StudentT

FAMILY_NAMES: dict[str, Family] = {
    "normal": Normal(),
    "t": StudentT(),
    "laplace": Laplace(),
    "kotz": Kotz(),
}


def resolve_family(given: Any, *, nu: float | None = None, N: float | None = None) -> Family:
    """A private copy, with its shape."""
    family = resolve(given, "family", FAMILY_NAMES, Family)
    for name, owner, value in [("nu", "t", nu), ("N", "kotz", N)]:
        if value is None:
            continue
        if family._shape != name or getattr(family, name) not in (None, value):
            raise ValueError(
                f"{name}={value!r} does not go with family={given!r}. It is the shape of "
                f"family={owner!r}: use that family, or leave {name}=None."
            )
        setattr(family, name, value)
    return family
