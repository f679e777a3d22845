"""From the arguments ``family``, ``nu`` and ``N`` to a family."""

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


def resolve_family(given: object, *, nu: float | None = None, N: float | None = None) -> Family:
    """Return a private copy of the family that ``given`` is or names, with its shape set."""
    family = resolve(given, "family", FAMILY_NAMES, Family)
    for shape_name, family_name, value in [("nu", "t", nu), ("N", "kotz", N)]:
        if value is None:
            continue
        takes_value = family._shape == shape_name and getattr(family, shape_name) in (None, value)
        if not takes_value:
            raise ValueError(
                f"{shape_name}={value!r} does not go with family={given!r}. It is the shape of "
                f"family={family_name!r}: use that family, or leave {shape_name}=None."
            )
        setattr(family, shape_name, value)
    return family
