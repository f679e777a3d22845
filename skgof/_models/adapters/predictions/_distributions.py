"""Predictions that claim each target's whole distribution."""

from dataclasses import replace

from scipy.stats.distributions import rv_frozen

from skgof._models._fitted import FittedModel, Original, TestedRows, model_of_distribution
from skgof._models.adapters._base import impossible_targets
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.predictions._base import (
    UNUSED_WEIGHTS_NOTE,
    PredictionsAdapter,
    has_uneven_weights,
)
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._frozen import Predicted, parameter_names, row_laws_of
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.simulators._distribution import FixedDistribution
from skgof._utils._messages import listing
from skgof._utils._types import Array, TableLike


class DistributionsAdapter(PredictionsAdapter):
    """Targets are drawn from the given distributions, so the null is exact."""

    _name = "predicted distributions"

    def __init__(self, y: TableLike, predicted: Predicted, X: TableLike) -> None:
        parameters = {}
        if isinstance(predicted, rv_frozen):
            names = parameter_names(predicted.dist)
            parameters = dict(zip(names, predicted.args, strict=False)) | predicted.kwds
        super().__init__(y, parameters, X)
        self._predicted = predicted

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        targets = tested.targets
        shape = targets.n_given, targets.values.shape[1]
        laws = row_laws_of(self._predicted, shape, "The model behind the predictions")
        predictive = _on_rows(laws, targets.positions(slice(None)))
        families = listing(dict.fromkeys(law.name for law in laws))
        is_impossible = impossible_targets(predictive, targets)
        if is_impossible.any():
            first = ", ".join(f"{target:g}" for target in targets.values[is_impossible][0])
            raise ValueError(
                f"The target of {targets.name_rows(is_impossible)} (the first is {first}) is "
                f"impossible under its predicted {families} distribution. Correct or drop such "
                "rows, or predict a distribution that can give them."
            )
        model = model_of_laws(
            predictive, tested, read, f"each target follows its predicted {families} distribution"
        )
        return replace(model, notes=(UNUSED_WEIGHTS_NOTE,) if has_uneven_weights(targets) else ())


def model_of_laws(
    predictive: PredictiveDistribution, tested: TestedRows, read: Array, description: str
) -> FittedModel:
    """Describe given distributions, with resamples of the rows that the checks ``read``."""
    model = model_of_distribution(
        FixedDistribution(predictive),
        tested,
        description=description,
        states_spread=True,
        original=Original(),
    )
    return replace(model, simulator=FixedDistribution(_on_rows(predictive.laws, read)))


def _on_rows(laws: list[RowLaws], rows: Array) -> PredictiveDistribution:
    taken = [replace(law, parameters=law.parameters[:, rows]) for law in laws]
    return PredictiveDistribution(taken, "importance")
