"""Predictions that claim the targets' means, and nothing of their distribution."""

import numpy as np
from scipy.stats import rankdata

from skgof._models._fitted import FittedModel, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.predictions._base import (
    PredictionsAdapter,
    has_uneven_weights,
    no_distribution,
)
from skgof._models.checks._arrays import fitted_values, unit_scale
from skgof._models.checks._patterns import scaled
from skgof._models.simulators._base import ResidualStack
from skgof._models.simulators._claims import WildErrors
from skgof._utils._types import Array

_ENOUGH_ROWS = 200
"""From here the level holds for skewed errors. By benchmarks/predictions.py."""
_MOST_EVENED_ROWS = 2000
_CLEAR_Z = 3
_SCORING_STEPS = 6
"""Up to so many rows, errors whose size follows the prediction with such a z-score are evened out,
by a fit of so many steps. By judgement."""
_MOST_CLASSES = 20
"""Targets with no more values than this may be the codes of classes. By judgement."""


class MeansAdapter(PredictionsAdapter):
    """The errors are resampled by the wild bootstrap, so they may have any shape and spread."""

    _name = "predicted means"

    def _allows_for_groups(self, model: FittedModel) -> bool:
        return True

    def _describe(self, tested: TestedRows, read: Array, options: CheckOptions) -> FittedModel:
        targets = tested.targets
        means = self._numbers("predictions", targets)
        if means.shape != targets.values.shape:
            raise ValueError(
                f"predictions has {means.shape[1]} columns and y has {targets.values.shape[1]}. "
                "Give a column of means for each output."
            )
        errors = targets.values - means
        if not errors.any(axis=0).all():
            raise ValueError(
                "The predictions equal the targets in every row, so there are no errors to check. "
                "Give predictions of rows that the model has not seen."
            )

        notes = _about_values(targets.values, means)
        roots = np.ones_like(errors)
        if targets.weights is not None and has_uneven_weights(targets):
            roots *= np.sqrt(targets.weights / targets.weights.mean())[:, None]
            notes.append("Each row's error counts in proportion to its weight.")
        spreads = 1 / roots
        for output, column in enumerate((errors * roots).T):
            spreads[:, output] *= _excess_spreads(column, means[:, output])
        pearson = errors / spreads
        unclaimed = no_distribution("the mean")
        if targets.groups is not None and options.coordinates is None:
            unclaimed["autocorrelation"] = "the resamples allow for the groups"
        groups = None if targets.groups is None else targets.groups[read]
        return FittedModel(
            simulator=WildErrors(pearson[read], groups),
            observed=ResidualStack(pearson[None], pearson[None]),
            tested=tested,
            predictions=means,
            spreads=spreads,
            sensitivity=roots if has_uneven_weights(targets) else None,
            description="the predictions are the targets' means",
            gives_intervals=False,
            unclaimed=unclaimed,
            notes=tuple(notes),
        )


def _excess_spreads(errors: Array, means: Array) -> Array:
    """Return how many times the typical size each row's errors have, or 1 if they have no more.

    In a small sample a few wide, skewed errors would rule every pattern, and the resamples cannot
    imitate that. The size is fitted as log-linear in the prediction, by Fisher's scoring.
    """
    scores = scaled(means)
    sizes = np.abs(errors) / np.abs(errors).mean()
    z_score = unit_scale(rankdata(sizes)[:, None])[:, 0] @ scores / np.sqrt(len(sizes))
    if len(sizes) > _MOST_EVENED_ROWS or abs(z_score) < _CLEAR_Z:
        return np.ones_like(sizes)
    design = np.c_[np.ones_like(scores), scores]
    logs = np.zeros_like(sizes)
    for _ in range(_SCORING_STEPS):
        logs += fitted_values(design, sizes / np.exp(logs) - 1).clip(-1, 1)
    return np.asarray(np.exp(np.maximum(logs - np.median(logs), 0)))


def _about_values(y: Array, means: Array) -> list[str]:
    notes = []
    values = np.unique(y)
    if len(values) <= _MOST_CLASSES and np.isin(means, values).all():
        notes.append(
            "The predictions take only the targets' own values, and were taken for means. If they "
            "are classes, give their probabilities, as predict_proba does."
        )
    elif len(values) == 2 and y.shape[1] == 1:
        notes.append(
            f"y is {values[0]:g} or {values[1]:g}, and the predictions were taken for its means. "
            "If those are classes, give probabilities, and not logits or scores."
        )
    if len(y) < _ENOUGH_ROWS:
        notes.append(
            f"With fewer than {_ENOUGH_ROWS} rows, very skewed errors can make the p-values too "
            "small."
        )
    return notes
