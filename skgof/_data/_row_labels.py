"""A pandas index as plain arrays, which any tool can store."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from skgof._data._tables import IndexLike
from skgof._utils._optional import require
from skgof._utils._storage import record
from skgof._utils._types import Array

_NO_TIME = np.iinfo(np.int64).min
"""The integer that pandas stores for a missing time."""


@record("row labels")
@dataclass(frozen=True, eq=False)
class RowLabels:
    """The labels of all the user's rows."""

    levels: list[tuple[Array, str]]
    """For each level of the index, its values, and the name of its type if they are times."""

    @classmethod
    def of(cls, index: "IndexLike | RowLabels | None") -> "RowLabels | None":
        """Return the labels that a pandas index holds. None and `RowLabels` pass as they are."""
        if index is None or isinstance(index, RowLabels):
            return index
        return cls([_plain(index.get_level_values(k)) for k in range(index.nlevels)])

    def at(self, positions: Array | list[int]) -> list[Hashable]:
        """Return the labels at some positions, as pandas gives them."""
        levels = [_restore(values[positions], dtype) for values, dtype in self.levels]
        return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))

    @property
    def times(self) -> Array | None:
        """The times as integers, if the index is one of times with none missing."""
        if len(self.levels) > 1:
            return None
        values, dtype = self.levels[0]
        return values if dtype and values.min() > _NO_TIME else None


def _plain(level: IndexLike) -> tuple[Array, str]:
    """Return one level of an index as an array, and the name of its type if it holds times."""
    if hasattr(level, "asi8") and level.asi8 is not None:
        return np.array(level.asi8), str(level.dtype)
    if level.inferred_type == "date" and not level.hasnans:
        return np.array(level, dtype="datetime64[D]").astype(np.int64), "date"
    return np.array(level), ""


def _restore(values: Array, dtype: str) -> list[Hashable]:
    """Return the labels that `_plain` turned into ``values`` and ``dtype``."""
    if not dtype:
        return list(values.tolist())
    if dtype == "date":
        return list(values.astype("datetime64[D]").tolist())
    pd = require("pandas", extra=None, purpose="Naming rows by their time index")
    if dtype.startswith("period"):
        frequency = dtype.removeprefix("period[").removesuffix("]")
        return list(pd.PeriodIndex.from_ordinals(values, freq=frequency))
    # The name is like "datetime64[ns]", or with a time zone like "datetime64[ns, UTC]".
    type_and_unit, _, zone = dtype[:-1].partition(", ")
    index = pd.Index(values.view(f"{type_and_unit}]"))
    try:
        return list(index.tz_localize("UTC").tz_convert(zone) if zone else index)
    except (KeyError, ValueError):  # a zone with no name that pandas can read back
        return list(index.tz_localize("UTC"))
