"""A pandas index as plain arrays, which any tool can store."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._utils._optional import require
from skgof._utils._storage import record
from skgof._utils._types import Array

_NO_TIME = np.iinfo(np.int64).min


@record("row labels")
@dataclass(frozen=True, eq=False)
class RowLabels:
    """The labels of all the user's rows."""

    levels: list[tuple[Array, str]]
    """For each level of the index, its values, and the name of its type if they are times."""

    @classmethod
    def of(cls, index: Any) -> "RowLabels | None":
        if index is None or isinstance(index, RowLabels):
            return index
        return cls([_plain(index.get_level_values(k)) for k in range(index.nlevels)])

    def at(self, positions: Any) -> list[Any]:
        """The labels as pandas gives them."""
        levels = [_restore(values[positions], dtype) for values, dtype in self.levels]
        return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))

    @property
    def times(self) -> Array | None:
        """As integers, if the index is one of times with none missing."""
        (values, dtype), *others = self.levels
        return values if dtype and not others and values.min() > _NO_TIME else None


def _plain(level: Any) -> tuple[Array, str]:
    if hasattr(level, "asi8") and level.asi8 is not None:
        return np.array(level.asi8), str(level.dtype)
    if level.inferred_type == "date" and not level.hasnans:
        return np.array(level, dtype="datetime64[D]").astype(np.int64), "date"
    return np.array(level), ""


def _restore(values: Array, dtype: str) -> list[Any]:
    if dtype in ("", "date"):
        return list((values.astype("datetime64[D]") if dtype else values).tolist())
    pd = require("pandas", extra=None, purpose="Naming rows by their time index")
    if dtype.startswith("period"):
        return list(pd.PeriodIndex.from_ordinals(values, freq=dtype[7:-1]))
    kind, _, zone = dtype[:-1].partition(", ")
    index = pd.Index(values.view(f"{kind}]"))
    try:
        return list(index.tz_localize("UTC").tz_convert(zone) if zone else index)
    except (KeyError, ValueError):  # a zone with no name that pandas can read back
        return list(index.tz_localize("UTC"))
