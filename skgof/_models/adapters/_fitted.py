"""All that the checks know of a fitted model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from skgof._data._rows import Rows
from skgof._models.adapters._base import ModelAdapter, ResidualStack
from skgof._models.adapters._distribution import DistributionAdapter
from skgof._utils._random import observed_generator
from skgof._utils._types import Array

Kind = Literal["continuous", "counts", "probabilities", "quantile"]


@dataclass(frozen=True)
class FittedModel:
    adapter: ModelAdapter
    observed: ResidualStack
    """A stack of one."""
    rows: Rows
    """The tested targets, with their labels and groups."""
    predictions: Array
    """A column for each of Pearson's residuals, in the targets' units."""
    spreads: Array
    """What turns Pearson's residuals into those units."""
    inputs: Any
    """As the user gave them, with a row for each tested target; or None."""
    design: Array | None = None
    """Columns that the fit has made the residuals orthogonal to, besides a constant."""
    sensitivity: Array | Callable[[Array], Array] | None = None
    """How much a term in the model's linear predictor moves Pearson's residuals: a factor for each
    of them, or a function of the terms."""
    kind: Kind = "continuous"
    description: str = ""
    states_spread: bool = False
    """Whether the spread is claimed by the model, and not estimated from these rows."""
    is_unseen: bool = False
    has_groups: bool = False
    """Whether the model allows for the groups."""
    is_series: bool = False
    """Whether predictions are made of earlier targets, so that they differ in each resample."""
    outputs: list[Any] | None = None
    """The labels of Pearson's residuals, if they are not those of the targets."""
    expected_zeros: float = 0.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, adapter: DistributionAdapter, rows: Rows, **known: Any) -> "FittedModel":
        """Of a model with a predictive distribution."""
        predictive, y = adapter.predictive, rows.values
        rng = observed_generator(0, y / (1 + np.abs(y).mean()))
        observed = adapter.residuals(predictive, y[None], rng)
        means, spreads = predictive.means_and_spreads(y)
        kind: Kind = "counts" if predictive.is_discrete else "continuous"
        is_chance = np.allclose(np.square(spreads), means * (1 - means), atol=1e-6)
        if predictive.is_discrete and is_chance:
            kind, sensitivity = "probabilities", spreads
        elif kind == "counts" and (np.square(spreads) < 0.999 * means).all():
            sensitivity = spreads  # as for the binomial
        else:  # a logarithmic link, unless a mean can be negative
            is_normal = predictive.laws[0].name == "norm"
            sensitivity = (1 if is_normal or means.min() <= 0 else means) / spreads
        zeros = sum(np.sum(x.zero_chances) for x in predictive.laws if x.zero_chances is not None)
        defaults: dict[str, Any] = {
            "kind": kind,
            "sensitivity": sensitivity,
            "expected_zeros": zeros,
        }
        return cls(adapter, observed, rows, means, spreads, **defaults | known)
