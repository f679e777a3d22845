"""Checks of the shape of the residuals, and of a mixed model's effects."""

import numpy as np
from scipy import stats

from skgof._data._order import pseudo_observations
from skgof._gof.null._resampler import Resampler
from skgof._models.adapters._base import ResidualStack
from skgof._models.checks._base import Assessment, Check, Context, unit_scale
from skgof._numerics._pairwise import squared_radii
from skgof._utils._types import Array
from skgof.methods._base import Combined
from skgof.methods._combination import fitted_evidence
from skgof.methods._residual_shape import SHAPE_WEIGHTS, shape_statistics


def _describe_shape(
    values: Array, subject: str, is_normal: bool
) -> tuple[str, str, dict[str, float]]:
    """A sentence, the kind of the fault, and the numbers."""
    skew, kurtosis = float(stats.skew(values)), float(stats.kurtosis(values))
    fact = f"{subject} have a skewness of {skew:.2f} and an excess kurtosis of {kurtosis:.2f}"
    fact += ", where normal ones have 0 and 0." if is_normal else "."
    kind = "heavy" if kurtosis > 0 else "light"
    kind = "skewed" if 3 * skew**2 > abs(kurtosis) * (1 if kurtosis > 0 else -kurtosis) else kind
    return fact, kind, {"skewness": skew, "excess_kurtosis": kurtosis}


class Distribution(Check):
    """By the statistic of the user's ``gof``."""

    name, weight = "distribution", 4.0

    def __init__(self, context: Context, resampler: Resampler) -> None:
        super().__init__(context)
        self._resampler, self.law = resampler, resampler.setup.law

    @property
    def work(self) -> float:
        return super().work + self._resampler.method._cost(self._resampler.setup).work

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return self._resampler.measure(residuals.standardized, rng)[:, :-1]

    def evidence(self, statistics: Array) -> Array:
        method = self._resampler.method
        if isinstance(method, Combined):
            return method._combine(statistics)
        return fitted_evidence(statistics[:, :1])[:, 0]

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        law, values = self.law, residuals.standardized[0]
        is_additive = residuals.targets is None
        columns = unit_scale(residuals.pearson[0] if is_additive else values)
        shares = pseudo_observations(columns)
        ideal = law.marginal_quantiles(shares)
        matched = (
            columns
            * np.subtract(*np.quantile(ideal, [0.84, 0.16], axis=0))
            / np.maximum(np.subtract(*np.quantile(columns, [0.84, 0.16], axis=0)), 1e-150)
        )
        gaps = np.abs(matched - ideal).mean(axis=0)
        j = int(gaps.argmax())
        subject = (
            f"The {'errors' if is_additive else 'quantile residuals'}{self.context.of_output(j)}"
        )
        fact, kind, more = _describe_shape(columns[:, j], subject, law.kurtosis < 1.01)
        remedy = "Try another distribution for the target."
        if is_additive:
            remedy = {
                "skewed": "Model the target on another scale, or use a skewed model.",
                "heavy": "Use a robust loss, and a heavier family, as in gof=StudentTGoF().",
                "light": "Look for a bound on the target, or for a missed input with few values.",
            }[kind]
        scores = law.marginal_quantiles(pseudo_observations(values))
        pearson = residuals.pearson.mean(axis=1) + unit_scale(ideal) * residuals.pearson.std(axis=1)
        mended = residuals._replace(standardized=scores[None], pearson=pearson[None])
        units = "mean gap in the Q-Q plot, in standard deviations"
        output = {"output": self.context.outputs[j]}
        return Assessment(float(gaps[j]), units, fact, remedy, mended, more=more | output)


class Outliers(Check):
    name, weight = "outliers", 0.7
    weights = [1.0]  # noqa: RUF012

    def _distances(self, residuals: ResidualStack) -> Array:
        """On a scale that the outliers themselves do not stretch."""
        values = residuals.standardized
        some = values[:, :: 1 + values.shape[1] // 4000]
        centre = np.median(some, axis=1, keepdims=True)
        sizes = np.abs(some - centre)
        bound = 3 * np.median(sizes, axis=1, keepdims=True)
        scales = np.sqrt(np.square(np.minimum(sizes, bound)).mean(axis=1, keepdims=True))
        return np.asarray(np.sqrt(squared_radii(0.96 * (values - centre) / (scales + 1e-150))))

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return np.asarray(np.log(self._distances(residuals).max(axis=1, keepdims=True) + 1e-9))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        context, distances = self.context, self._distances(residuals)[0]
        is_far = np.log(distances + 1e-9) > np.quantile(null, 0.95)
        far = np.flatnonzero(is_far)[np.argsort(-distances[is_far])]
        fact = f"The farthest row lies {distances.max():.3g} standard deviations out."
        if len(far):
            rows = context.model.rows.name_rows(context.used[far])
            fact = (
                f"{rows[0].upper()}{rows[1:]} {'lie' if len(far) > 1 else 'lies'} too far out, "
                f"by up to {distances.max():.3g} standard deviations."
            )
        mended = residuals
        # Rows that are merely the end of a long tail stand no way apart from the others.
        if (
            0 < len(far) <= max(3, len(is_far) / 10)
            and distances[far].mean() > 1.4 * distances[~is_far].max()
        ):
            terms, stacks = (
                context.weigh(context.design),
                [residuals.standardized, residuals.pearson],
            )
            # The fit is made again without them, since they may have tilted it.
            stacks = [
                each[0] - terms @ np.linalg.lstsq(terms[~is_far], each[0, ~is_far])[0]
                for each in stacks
            ]
            standardized, pearson = (np.where(is_far[:, None], 0, each)[None] for each in stacks)
            mended = residuals._replace(standardized=standardized, pearson=pearson)
        remedy = "Check them for errors of entry, and report the analysis with and without them."
        more = {"rows": context.model.rows.positions(context.used[far]).tolist()}
        worst = np.abs(residuals.standardized[0, distances.argmax()]).argmax()
        more["output"] = context.outputs[worst]
        return Assessment(len(far), "rows", fact, remedy, mended, more=more)


class RandomEffects(Check):
    name, weight = "random effects", 2.5
    weights = SHAPE_WEIGHTS

    @classmethod
    def applies(cls, context: Context) -> bool:
        effects = context.observed.effects
        return effects is not None and effects.shape[1] >= 5

    def statistics(self, residuals: ResidualStack, rng: np.random.Generator) -> Array:
        return shape_statistics(np.asarray(residuals.effects))

    def assess(self, residuals: ResidualStack, null: Array) -> Assessment:
        effects = np.asarray(residuals.effects)[0]
        j = int(np.argmax([shape_statistics(each[None, :, None])[0, 3] for each in effects.T]))
        fact, _, more = _describe_shape(effects[:, j], "The groups' effects", True)
        remedy = "Look for a missed input that differs between groups, or for a few odd groups."
        scores = stats.norm.ppf(pseudo_observations(effects))
        size = float(np.abs(unit_scale(effects) - scores)[:, j].mean())
        units = "mean gap in the Q-Q plot, in standard deviations"
        return Assessment(
            size, units, fact, remedy, residuals._replace(effects=scores[None]), more=more
        )
