"""The check that no row lies too far from its prediction."""

import math

import numpy as np

from skgof._models.checks._arrays import TINY_SCALE, unit_scale
from skgof._models.checks._base import Assessment, Check, Context
from skgof._models.checks._limit import LimitDraws
from skgof._models.simulators._base import ResidualStack
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array

_MOST_ROWS_FOR_SCALE = 4000
"""The centre and the scale are estimated from at most this many rows. By judgement."""
_CLIPPED_AT = 3
"""For the scale, residuals are clipped at this many median absolute deviations. By judgement."""
_CLIPPED_SCALE = 0.96
"""What that clipping leaves of a standard deviation. By theory: it is the root mean square of
standard normal values that are clipped at 3 * 0.6745."""
_LOG_OFFSET = 1e-9
"""A guard that keeps the logarithm of a distance finite."""
_FAR_QUANTILE = 0.95
"""A row is named if it is farther out than the farthest row of this share of the resamples. By
theory: a right model then has a row named 5% of the time, the level of the report."""
_FEW_ROWS = 3
"""This many far rows can be outliers in a table of any size. By judgement."""
_ROWS_PER_OUTLIER = 10
"""More far rows are outliers only if they are at most one in this many. By judgement."""
_SAME_ERRORS = 1e-3
"""Residuals within so many standard deviations of each other are the same. By judgement."""
_APART = 1.4
"""Outliers lie more than this many times as far out, on average, as any other row. By judgement."""


class Outliers(Check):
    """Looks for a few rows whose errors are far larger than the model allows.

    The statistic is the logarithm of the farthest row's distance, on a scale that outliers do not
    stretch. The report names every row that is farther out than the farthest row of a resample
    usually is. The check is to blame for other failures only if those rows stand apart.
    """

    name = "outliers"
    weight = 0.7

    def _distances(self, residuals: ResidualStack) -> Array:
        return _robust_distances(residuals.standardized)

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        farthest = self._distances(residuals).max(axis=1, keepdims=True)
        return np.asarray(np.log(farthest + _LOG_OFFSET))

    @property
    def has_limit(self) -> bool:
        return True

    def limit_statistics(self, draws: LimitDraws) -> Array:
        n_thinned = len(range(0, draws.n_rows, _thinning_step(draws.n_rows)))
        thinned = np.sort(draws.normal(n_thinned))  # the medians of sorted values are quicker
        extremes = draws.order_statistics[:, [0, -1]]
        distances = _distances_beside(extremes[..., None], thinned[..., None])
        return np.asarray(np.log(distances.max(axis=1, keepdims=True) + _LOG_OFFSET))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context = self.context
        distances = self._distances(residuals)[0]
        is_far = np.log(distances + _LOG_OFFSET) > np.quantile(null, _FAR_QUANTILE)
        farthest_first = np.flatnonzero(is_far)[np.argsort(-distances[is_far])]
        far_rows = context.used[farthest_first]
        output = int(np.abs(residuals.standardized[0, distances.argmax()]).argmax())

        mended = residuals
        if _stand_apart(distances[farthest_first], other_distances=distances[~is_far]):
            mended = self.without_rows(residuals, is_far)
        return Assessment(
            size=len(far_rows),
            units="rows",
            fact=self._fact(far_rows, residuals, int(distances.argmax())),
            remedy="Check them for errors of entry, and report the analysis with and without them.",
            mended=mended,
            more={
                "rows": context.model.rows.positions(far_rows).tolist(),
                "output": context.outputs[output],
            },
        )

    def _fact(self, far_rows: Array, residuals: ResidualStack, farthest: int) -> str:
        rows = self.context.model.rows
        account = self._describe(residuals, farthest)
        name = rows.name_rows(self.context.used[[farthest]])
        if not len(far_rows):
            return f"The farthest out is {name}, which has {account}."
        names = rows.name_rows(far_rows)
        subject = names[0].upper() + names[1:]  # str.capitalize would lower the rows' labels
        if len(far_rows) == 1:
            return f"{subject} lies too far out. It has {account}."
        return f"{subject} lie too far out. The first has {account}."

    def _describe(self, residuals: ResidualStack, row: int) -> str:
        """Say what a row has, in figures that the user can compute. Its distance is not one."""
        context = self.context
        if residuals.targets is None:
            sizes = residuals.pearson[0, row] / (residuals.pearson[0].std(axis=0) + TINY_SCALE)
            output = int(np.abs(sizes).argmax())
            noun = "error" if _are_errors(context, output) else "adjusted error"
            size = (
                f"an {noun}{context.of_output(output)} that is {abs(sizes[output]):.1f} times the "
                f"{noun}s' standard deviation"
            )
        else:
            output = int(np.abs(residuals.standardized[0, row]).argmax())
            value = residuals.standardized[0, row, output]
            size = f"a quantile residual{context.of_output(output)} of {value:.1f}"
        target = target_and_prediction(context, int(context.used[row]), output)
        return f"{target}: {size}" if target else size

    def without_rows(self, residuals: ResidualStack, is_far: Array) -> ResidualStack:
        """Fit the design again without the far rows, which may have tilted it, and zero them."""
        design = self.context.weigh(self.context.design)

        def refitted(stack: Array) -> Array:
            coefficients = np.linalg.lstsq(design[~is_far], stack[0, ~is_far])[0]
            values = stack[0] - design @ coefficients
            return np.where(is_far[:, None], 0, values)[None]

        return residuals._replace(
            standardized=refitted(residuals.standardized), pearson=refitted(residuals.pearson)
        )


def target_and_prediction(context: Context, row: int, output: int = 0) -> str:
    """Return "a target of 9 where the model predicts 2", or "" if it predicts no mean of one."""
    model = context.model
    targets = model.rows.values
    if not context.predicts_means or model.survival or targets.shape != model.predictions.shape:
        return ""
    if not _are_errors(context, output, model.spreads[context.used, output, None]):
        # The prediction is on a transformed scale, or leaves out what related rows add to it.
        return f"a target of {targets[row, output]:,.8g}"
    values = np.array([targets[row, output], model.predictions[row, output]])
    # Both get the decimals that give three digits of their difference, whatever their level.
    decimals = max(2 - math.floor(math.log10(np.ptp(values) + TINY_SCALE)), 0)
    target, prediction = (f"{round(value, decimals):,.12g}" for value in values.tolist())
    return f"a target of {target} where the model predicts {prediction}"


def _are_errors(context: Context, output: int, spreads: Array | float = 1.0) -> bool:
    """Tell whether the residuals times some spreads are the targets less the predictions.

    Their unit does not matter.
    """
    model = context.model
    if model.rows.values.shape != model.predictions.shape:
        return False
    errors = (model.rows.values - model.predictions)[context.used, output, None]
    residuals = context.observed.pearson[0, :, output, None] * spreads
    return np.allclose(unit_scale(errors), unit_scale(residuals), atol=_SAME_ERRORS)


def _robust_distances(values: Array) -> Array:
    """Return each row's distance from the median, on a scale that outliers do not stretch.

    ``values`` has shape (n_batches, n_rows, n_outputs), and the result (n_batches, n_rows).
    """
    return _distances_beside(values, thinned=values[:, :: _thinning_step(values.shape[1])])


def _thinning_step(n_rows: int) -> int:
    return 1 + n_rows // _MOST_ROWS_FOR_SCALE


def _distances_beside(values: Array, thinned: Array) -> Array:
    """Return the distances of ``values``, by the centre and the scale of the ``thinned`` rows."""
    centres = np.median(thinned, axis=1, keepdims=True)
    deviations = np.abs(thinned - centres)
    bounds = _CLIPPED_AT * np.median(deviations, axis=1, keepdims=True)
    scales = np.sqrt(np.square(np.minimum(deviations, bounds)).mean(axis=1, keepdims=True))
    squared_distances = squared_radii(_CLIPPED_SCALE * (values - centres) / (scales + TINY_SCALE))
    return np.asarray(np.sqrt(squared_distances))


def _stand_apart(far_distances: Array, other_distances: Array) -> bool:
    """Return whether the far rows are a few outliers, and not merely the end of a long tail."""
    n_rows = len(far_distances) + len(other_distances)
    are_few = 0 < len(far_distances) <= max(_FEW_ROWS, n_rows / _ROWS_PER_OUTLIER)
    return are_few and bool(far_distances.mean() > _APART * other_distances.max())
