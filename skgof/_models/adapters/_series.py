"""What the adapters of models of time series share."""

import numpy as np

from skgof._data._rows import Rows
from skgof._models._fitted import FittedModel, Original, TestedRows
from skgof._models.simulators._base import AnySimulator, ResidualStack
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

SERIES_WORK = 3e7
"""The cost of simulating a series and fitting it again, in kernel values. By judgement."""


def model_of_series(
    simulator: AnySimulator,
    observed: ResidualStack,
    targets: Rows,
    *,
    spreads: Array,
    exog: TableLike,
    name: str,
    original: Original,
    has_constant: bool,
) -> FittedModel:
    """Describe a model of a series by its one-step errors.

    They are checked against the time, the errors just before, and the model's own inputs ``exog``.
    """
    pd = require("pandas", None, "A model of a time series")
    errors = observed.pearson[0]
    positions = targets.positions(slice(None))
    previous = np.vstack([np.zeros_like(errors[:1]), errors[:-1]])
    inputs = pd.DataFrame({"time": positions.astype(np.float64)})
    for label, column in zip(targets.column_labels(), previous.T, strict=True):
        inputs["previous error" if errors.shape[1] == 1 else f"previous error of {label}"] = column
    design = previous
    if exog is not None:
        regressors = pd.DataFrame(exog).iloc[positions].reset_index(drop=True)
        namesakes = {label: f"{label} in the series" for label in inputs if label in regressors}
        inputs = pd.concat([inputs.rename(columns=namesakes), regressors], axis=1)
        design = np.c_[previous, np.asarray(regressors, np.float64)]
    spreads = np.broadcast_to(spreads, errors.shape)
    return FittedModel(
        simulator=simulator,
        observed=observed,
        tested=TestedRows(targets, inputs, design, has_constant=has_constant, is_in_time=True),
        predictions=targets.values - errors * spreads,
        spreads=spreads,
        description=f"the {name} model's one-step errors have no pattern, and follow the "
        "distribution that it assumes",
        is_series=True,
        original=original,
    )
