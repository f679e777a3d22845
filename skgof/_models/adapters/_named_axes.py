"""Draws and targets that come as ArviZ's or xarray's objects, whose axes have names."""

import importlib
from collections.abc import Hashable
from typing import Any

from skgof._utils._messages import listing
from skgof._utils._types import TableLike

_DRAW_AXES = ("chain", "draw", "sample")
"""What ArviZ calls the axes that count draws."""
_GROUPS_OF_DRAWS = ("posterior_predictive", "predictions")
"""The second holds draws for new rows, so it serves only targets that were passed by themselves."""


def is_named(data: object) -> bool:
    return type(data).__module__.partition(".")[0] in ("xarray", "arviz", "arviz_base")


def plain_arrays(y: TableLike, simulations: Any) -> tuple[TableLike, TableLike]:
    """Return the targets, and the draws with their own axes first and then the targets' axes."""
    groups = _GROUPS_OF_DRAWS[:1] if hasattr(y, "observed_data") else _GROUPS_OF_DRAWS
    if is_named(y):
        y = _one_variable(y, ("observed_data",), None, "y")
    if is_named(simulations):
        draws = _one_variable(simulations, groups, getattr(y, "name", None), "simulations")
        simulations = _plain_draws(_in_order_of(y, draws))
    return (y.to_pandas() if is_named(y) and y.ndim <= 2 else y), simulations


def _plain_draws(draws: Any) -> TableLike:
    """Return an array, or a frame if the rows have labels to compare with the targets'."""
    *leading, last = draws.dims
    if not (leading and set(leading) <= set(_DRAW_AXES) and last in draws.indexes):
        return draws.to_numpy()
    pandas = importlib.import_module("pandas")  # xarray needs it
    values = draws.to_numpy().reshape(-1, draws.sizes[last])
    return pandas.DataFrame(values, columns=draws.indexes[last])


def _one_variable(data: Any, groups: tuple[str, ...], name: Hashable, argument: str) -> Any:
    """Return the array in an InferenceData, a DataTree or a Dataset, by name if it has several."""
    if hasattr(data, "groups"):
        group = next((group for group in groups if hasattr(data, group)), None)
        if group is not None:
            data = getattr(data, group)
        elif not getattr(data, "data_vars", None):
            raise ValueError(
                f"{argument} has no {groups[0]} group. Add it, as with PyMC's "
                f"sample_posterior_predictive, or pass one variable as {argument}."
            )
    if not hasattr(data, "data_vars"):
        return data
    names = list(data.data_vars)
    if name not in names and len(names) != 1:
        raise ValueError(
            f"{argument} has the variables {listing(names)}. Pass one of them, as in "
            f"idata.{groups[0]}[name]."
        )
    return data[name if name in names else names[0]]


def _in_order_of(y: TableLike, draws: Any) -> Any:
    draw_axes = [axis for axis in draws.dims if axis in _DRAW_AXES]
    if not (is_named(y) and set(y.dims) <= set(draws.dims)):
        return draws.transpose(*draw_axes, ...)
    for axis in y.dims:
        has_labels = axis in y.indexes and axis in draws.indexes
        if has_labels and not y.indexes[axis].equals(draws.indexes[axis]):
            if not y.indexes[axis].isin(draws.indexes[axis]).all():
                raise ValueError(
                    f"Along {axis!r}, y has labels that simulations lacks. Give both the same rows."
                )
            if not draws.indexes[axis].is_unique:
                raise ValueError(
                    f"Along {axis!r}, y and simulations repeat labels in different orders, so "
                    "their rows cannot be matched. Give each row a label of its own."
                )
            draws = draws.sel({axis: y[axis]})
    return draws.transpose(..., *y.dims)
