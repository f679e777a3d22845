"""Reading the frozen SciPy distributions that users' functions and adapters return."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import stats
from scipy.stats.distributions import rv_frozen

from skgof._models.distributions._base import RowLaws
from skgof._utils._types import Array

Predicted: TypeAlias = rv_frozen | Sequence[rv_frozen] | RowLaws
"""One distribution, or one for each output. Our own adapters may return a `RowLaws`."""


def parameter_names(family: stats.rv_continuous | stats.rv_discrete) -> list[str]:
    """Return those of a SciPy family, in the order that its methods take them."""
    shapes = (family.shapes or "").replace(",", " ").split()
    if isinstance(family, stats.rv_continuous):
        return [*shapes, "loc", "scale"]
    return [*shapes, "loc"]


def by_output(predicted: Predicted, n_outputs: int, speaker: str) -> list[rv_frozen]:
    """Return a frozen distribution for each output. ``speaker`` is what returned them."""
    is_list = isinstance(predicted, list | tuple)
    frozen = list(predicted) if isinstance(predicted, list | tuple) else [predicted] * n_outputs
    families = [getattr(distribution, "dist", None) for distribution in frozen]
    are_frozen = all(
        isinstance(family, stats.rv_continuous | stats.rv_discrete) for family in families
    )
    if not are_frozen or (is_list and len(frozen) != n_outputs):
        raise TypeError(
            f"{speaker} returned {predicted!r}. It must return a frozen SciPy distribution of one "
            "variable, such as stats.poisson(model.predict(X)), or a list with one for each "
            "output."
        )
    return frozen


def parameters_by_output(predicted: Predicted, shape: tuple[int, ...], speaker: str) -> list[Array]:
    """Return each output's parameters, as an array of shape (n_parameters, n_rows)."""
    n_rows, n_outputs = shape
    is_shared = n_outputs > 1 and not isinstance(predicted, list | tuple)
    tables = []
    for output, frozen in enumerate(by_output(predicted, n_outputs, speaker)):
        names = parameter_names(frozen.dist)
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        table = np.empty((len(names), n_rows))
        for row, name in enumerate(names):
            value = np.asarray(given[name], dtype=np.float64)
            try:
                table[row] = (
                    np.broadcast_to(value, shape)[:, output] if is_shared else value.squeeze()
                )
            except ValueError:
                raise ValueError(
                    f"{speaker} returned a distribution whose {name} has shape {value.shape}, but "
                    f"y has shape {shape}. Give one set of parameters for each row."
                ) from None
        tables.append(table)
    return tables


def row_laws_of(predicted: Predicted, shape: tuple[int, ...], speaker: str) -> list[RowLaws]:
    """Return the distributions of targets of shape (n_rows, n_outputs), one for each output."""
    if isinstance(predicted, RowLaws):
        return [predicted]
    families = [frozen.dist for frozen in by_output(predicted, shape[1], speaker)]
    tables = parameters_by_output(predicted, shape, speaker)
    for family, table in zip(families, tables, strict=True):
        is_invalid = np.isnan(family.support(*table)[0]) | ~np.isfinite(table).all(axis=0)
        if is_invalid.any():
            row = int(np.argmax(is_invalid))
            values = zip(parameter_names(family), table[:, row], strict=True)
            raise ValueError(
                f"{speaker} returned a {family.name} distribution with "
                f"{', '.join(f'{name}={value:g}' for name, value in values)} in row {row}, which "
                "is not valid. Keep each parameter finite and within its range."
            )
    return [RowLaws(family, table) for family, table in zip(families, tables, strict=True)]
