"""The check that each input moves all the thresholds of ordered classes alike."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skgof._models._designs import Basis
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._patterns import scaled
from skgof._models.checks._predictors import Predictor
from skgof._models.checks._remedies import remedy
from skgof._models.checks._terms import inputs_by_importance
from skgof._models.simulators._base import ResidualStack
from skgof._utils._types import Array

_MOST_INPUTS = 30
"""The inputs that are tried: those that follow the prediction most closely. By judgement."""
_MOST_LEVELS = 8
"""Of a category, so many levels are tried: the commonest. By judgement."""
_MOST_CELLS = 100_000
"""Evenly spaced rows are read, so that rows times classes are no more than this. By judgement."""
_HIGHEST_DEGREE = 3
"""Slopes may follow a polynomial of this degree in the threshold's number. That allows any slopes
for up to five classes. By judgement."""
_LEAST_CHANCE = 1e-4
"""A class is taken to have this chance at least, so that no one row rules. By judgement."""
_LEAST_NEW_SHARE = 0.02
"""A direction counts if this share of the input's terms lies outside the model. By judgement."""
_LEAST_LOG_PVALUE = -700.0
"""About where SciPy's tail underflows."""


class _Departure(NamedTuple):
    """The ways in which one input's slopes can differ, beyond what the model can already do."""

    predictor: Predictor
    directions: Array
    """Orthonormal columns, with a row for each class of each row."""
    to_slopes: Array
    """From projections on those to slopes, of shape (n_columns, n_thresholds, n_directions)."""


class ProportionalOdds(Check):
    """Looks for an input whose slope differs between the thresholds of ordered classes.

    The model gives an input one slope for all its thresholds: with a logit link, that is
    proportional odds. Each input gets the score test of a slope for each threshold. The statistics
    are those of the worst input, for slopes that rise or fall steadily and for any others.
    """

    name = "proportional odds"
    weight = 5.0

    @classmethod
    def applies(cls, context: Context) -> bool:
        has_thresholds = context.model.has_ordered_classes and len(context.outputs) > 1
        return has_thresholds and bool(context.inputs)

    @classmethod
    def why_skipped(cls, context: Context) -> str:
        if not context.model.has_ordered_classes:
            return ""
        return "two classes have one threshold" if context.inputs else "no input varies"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        model = context.model
        n_thresholds = len(context.outputs)
        n_read = min(len(context.used), _MOST_CELLS // (n_thresholds + 1))
        self._rows = np.linspace(0, len(context.used) - 1, n_read).astype(np.intp)
        read = context.used[self._rows]
        self._spreads = model.spreads[read]
        self._densities = np.asarray(model.sensitivity)[read] * self._spreads
        chances = -np.diff(model.predictions[read], axis=1, prepend=1, append=0)
        self._roots = np.sqrt(np.maximum(chances, _LEAST_CHANCE))

        inputs = inputs_by_importance(context)[:_MOST_INPUTS]
        columns = [_columns_of(predictor)[self._rows] for predictor in inputs]
        design = np.column_stack([context.design[self._rows], *columns])
        of_thresholds = self._terms(np.ones((n_read, 1)), np.eye(n_thresholds)[:, 1:])
        fitted = np.c_[self._terms(design, np.ones((n_thresholds, 1))), of_thresholds]
        fitted = Basis.of(fitted).columns(fitted) / np.sqrt(len(fitted))

        places = np.linspace(-1, 1, n_thresholds)
        highest = min(_HIGHEST_DEGREE, n_thresholds - 1)
        shapes, _ = np.linalg.qr(np.vander(places, highest + 1, increasing=True))
        self._departures = [
            [
                self._departure(predictor, values, shapes[:, 1 : degree + 1], fitted)
                for predictor, values in zip(inputs, columns, strict=True)
            ]
            for degree in sorted({1, highest})
        ]
        self.component_weights = [1.0] * len(self._departures)

    def _by_class(self, changes: Array) -> Array:
        """Turn changes in the chances above the thresholds into standardised ones of the classes.

        The shape (n, n_rows, n_thresholds) becomes (n, n_rows * n_classes). In these units, the
        score test is a projection.
        """
        of_classes = -np.diff(changes, axis=-1, prepend=0, append=0)
        return np.asarray(of_classes / self._roots).reshape(len(changes), -1)

    def _terms(self, columns: Array, shapes: Array) -> Array:
        """Return the effect of each column, with each shape of slopes over the thresholds."""
        changes = np.einsum("ic,it,ts->csit", columns, self._densities, shapes)
        return self._by_class(changes.reshape(-1, *self._densities.shape)).T

    def _departure(
        self, predictor: Predictor, columns: Array, shapes: Array, fitted: Array
    ) -> _Departure:
        terms = self._terms(columns, shapes)
        left = terms - fitted @ (fitted.T @ terms)
        directions, lengths, mixtures = np.linalg.svd(left, full_matrices=False)
        is_new = lengths > _LEAST_NEW_SHARE * np.linalg.norm(terms, axis=0).max()
        to_terms = mixtures[is_new].T / lengths[is_new]
        to_slopes = shapes @ to_terms.reshape(columns.shape[1], shapes.shape[1], is_new.sum())
        return _Departure(predictor, directions[:, is_new], to_slopes)

    def _errors(self, residuals: ResidualStack) -> Array:
        return self._by_class(residuals.pearson[:, self._rows] * self._spreads)

    @property
    def work(self) -> float:
        return super().work + sum(x.directions.size for x in self._departures[-1])

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        errors = self._errors(residuals)
        return np.column_stack([_evidence(errors, kind).max(axis=0) for kind in self._departures])

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        errors = self._errors(residuals)
        evidence = np.array([_evidence(errors, kind)[:, 0] for kind in self._departures])
        kind, place = np.unravel_index(evidence.argmax(), evidence.shape)
        departure = self._departures[kind][place]
        projections = errors[0] @ departure.directions
        by_column = departure.to_slopes @ projections
        slopes = by_column[np.ptp(by_column, axis=1).argmax()]

        of_classes = (departure.directions @ projections).reshape(self._roots.shape) * self._roots
        pearson = residuals.pearson.copy()
        pearson[0, self._rows] += of_classes.cumsum(axis=1)[:, :-1] / self._spreads

        outputs = self.context.outputs
        predictor = departure.predictor
        size = float(np.ptp(slopes))
        unit = "between its levels" if predictor.levels else "for each standard deviation"
        return Assessment(
            size=size,
            units="range of a slope over the thresholds",
            fact=f"The slope of {predictor.describe()} is not the same at every threshold: {unit}, "
            f"it is about {size:.2g} higher for {outputs[slopes.argmax()]!r} than for "
            f"{outputs[slopes.argmin()]!r}.",
            remedy=remedy(self.context.model, "proportional odds"),
            mended=residuals._replace(pearson=pearson),
            inputs=[predictor.label],
            more={"output": outputs[np.abs(slopes).argmax()]},
        )


def _columns_of(predictor: Predictor) -> Array:
    """Return a number in standard deviations, or indicators of all levels but the commonest."""
    if not predictor.levels:
        return scaled(predictor.values)[:, None]
    levels, counts = np.unique(predictor.values, return_counts=True)
    tried = levels[np.argsort(-counts, kind="stable")[1:_MOST_LEVELS]]
    return 1.0 * (predictor.values[:, None] == tried)


def _evidence(errors: Array, departures: list[_Departure]) -> Array:
    """Return about minus the log of each score's p-value, of shape (n_inputs, n_samples)."""
    scores = np.array([np.square(errors @ x.directions).sum(axis=1) for x in departures])
    degrees = np.array([[max(x.directions.shape[1], 1)] for x in departures])
    logs = stats.chi2.logsf(scores, degrees)
    return np.where(logs > _LEAST_LOG_PVALUE, -logs, np.maximum(scores / 2, -_LEAST_LOG_PVALUE))
