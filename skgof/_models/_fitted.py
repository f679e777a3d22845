"""All that the checks know of a fitted model, whatever its library."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from skgof._data._rows import Rows
from skgof._models.distributions._predictive import PredictiveDistribution
from skgof._models.simulators._base import AnySimulator, ResidualStack, Targets
from skgof._models.simulators._distribution import DistributionSimulator
from skgof._models.simulators._quantile import QuantileSimulator
from skgof._models.survival._fit import SurvivalFit
from skgof._utils._random import observed_generator
from skgof._utils._types import Array, TableLike

Kind = Literal["continuous", "counts", "probabilities", "quantile", "interval"]
CountStyle = Literal["truncated", "hurdle", "generalised Poisson", "inflated"]
Style = Literal[
    "least squares",
    "statsmodels",
    "linear",
    "flexible",
    "other",
    "ordered",
    "predictions",
    CountStyle,
]
Feature = Literal[
    "calibration",
    "sigmoid calibration",
    "transformed target",
    "weights",
    "robust loss",
    "negative binomial",
    "generalised Poisson",
    "random slope",
    "curve",
]
"""What a model may have already, so that advice must not name it."""

_BELOW_POISSON = 0.999
"""Counts whose variances are all under this share of their means have a ceiling, as a binomial's
do. By judgement: it is 1 but for rounding."""
_SAME_COLUMN = 0.999
"""Two columns with a larger correlation are the same input. By judgement."""


@dataclass(frozen=True)
class TestedRows:
    """The rows that a model is checked on."""

    __test__ = False  # pytest would collect it by its name

    targets: Rows
    """With their labels and groups."""
    inputs: TableLike
    """As the user gave them, with a row for each target; or None."""
    design: Array | None = None
    """Columns that the fit has made the residuals orthogonal to, besides a constant."""
    is_unseen: bool = False
    """Whether the model was fitted to other rows."""
    has_constant: bool = True
    """Whether the fit has a free constant, which makes the residuals' mean about 0."""
    is_in_time: bool = False
    """Whether the rows are known to be in the order of time, even without an index that says so."""
    coordinates: Array | None = None
    """Each row's time or place, if the user gave them."""

    def as_unseen(self) -> "TestedRows":
        """Return the same rows, for a model that is not known to have been fitted to them."""
        return replace(self, design=None, is_unseen=True)


class Learner(NamedTuple):
    """What advice must know of the user's model, to suit it."""

    style: Style = "other"
    """Those of scikit-learn are "linear" and "flexible". The other named ones are of
    statsmodels."""
    has_class_weight: bool = False
    has_folds: bool = False
    """Whether the residuals come from several fits, each to the other rows."""
    is_plain_logistic: bool = False
    """Whether it is scikit-learn's logistic regression with no penalty."""
    takes_cov_type: bool = False
    cov_type: str = "nonrobust"
    n_lags: int | None = None
    """Of standard errors that allow for a series."""
    features: frozenset[Feature] = frozenset()


class Likelihoods(NamedTuple):
    """The log-likelihood of the training targets, for each row or in all."""

    own: Array | float
    copied: Array | float


@dataclass(frozen=True, kw_only=True)
class Original:
    """What the user's own object says, which `verified` compares with the adapter's copy."""

    predictions: Array | None = None
    likelihoods: Likelihoods | None = None
    targets: Targets | None = None
    """The real ones, as the simulator's ``refit`` takes them. None if the refit is the library's
    own, of the very object that gave the residuals."""
    own_refits: Callable[[], AnySimulator] | None = None
    """Builds slower refits by the model's library, in case the simulator's fail."""


@dataclass(frozen=True, kw_only=True)
class FittedModel:
    """A model's residuals and predictions on the tested rows, and the way to resample them."""

    simulator: AnySimulator
    observed: ResidualStack
    """The user's own residuals, as a stack of one."""
    tested: TestedRows
    predictions: Array
    """A column for each of Pearson's residuals, in the targets' units."""
    spreads: Array
    """What turns Pearson's residuals into those units."""
    description: str
    """The hypothesis, in words."""
    original: Original = field(default_factory=Original)
    learner: Learner = field(default_factory=Learner)
    sensitivity: Array | Callable[[Array], Array] | None = None
    """How much a term in the model's linear predictor moves Pearson's residuals: a factor for each
    of them, or a function of the terms. None is a factor of 1."""
    kind: Kind = "continuous"
    states_spread: bool = False
    """Whether the spread is claimed by the model, and not estimated from these rows."""
    gives_intervals: bool = True
    """Whether prediction intervals are the model's own, and not built from its residuals."""
    may_leave_signal: bool = False
    """Whether the fit may have left signal in the design, as a penalty does."""
    random_design: Array | None = None
    """For a mixed model, the columns whose coefficients differ by group."""
    is_series: bool = False
    """Whether predictions are made of earlier targets, so that they differ in each resample."""
    outputs: list[Hashable] | None = None
    """The labels of Pearson's residuals, if they are not those of the targets."""
    remedies: Mapping[Hashable, str] = field(default_factory=dict)
    """Advice in this model's own terms, which overrides `REMEDIES`. A key is a fault, or a pair of
    a fault and the label of the input to blame."""
    unclaimed: Mapping[str, str] = field(default_factory=dict)
    """For each check of something that the model does not claim, the reason to skip it. A check
    that nobody would expect has an empty one."""
    has_ordered_classes: bool = False
    """Whether each of Pearson's residuals is that of lying above a threshold."""
    more_inputs: dict[str, Array] = field(default_factory=dict)
    """Columns to check against beside the user's, such as the width of intervals."""
    survival: SurvivalFit | None = None
    """Set for a model of censored times, which has checks of its own."""
    expected_zeros: float = 0.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def style(self) -> str:
        """The kind of model, as `REMEDIES` names it."""
        if self.is_series:
            return "series"
        return "mixed" if self.has_groups else self.learner.style

    @property
    def has_groups(self) -> bool:
        """Whether the model allows for the groups."""
        return self.random_design is not None

    @property
    def raw_residuals(self) -> Array:
        """The Pearson residuals of the user's own rows, back in the units of the target."""
        return np.asarray(self.observed.pearson[0] * self.spreads)

    @property
    def separates_classes(self) -> bool:
        """Whether a linear fit gives each of its own rows' classes a chance of over a half.

        That proves complete separation, whatever penalty or solver led to the fit.
        """
        if self.kind != "probabilities" or self.design is None or self.learner.has_folds:
            return False
        return bool((np.abs(self.raw_residuals) < 1 / 2).all())

    def has_random_slope(self, values: Array) -> bool:
        """Tell whether an input is a column of the `random_design`, in any units."""
        columns = () if self.random_design is None else self.random_design.T
        return any(
            np.ptp(column) > 0 and abs(np.corrcoef(column, values)[0, 1]) > _SAME_COLUMN
            for column in columns
        )

    @property
    def rows(self) -> Rows:
        return self.tested.targets

    @property
    def inputs(self) -> TableLike:
        return self.tested.inputs

    @property
    def design(self) -> Array | None:
        return self.tested.design

    @property
    def is_unseen(self) -> bool:
        return self.tested.is_unseen


def model_of_distribution(
    simulator: DistributionSimulator,
    tested: TestedRows,
    *,
    description: str,
    states_spread: bool,
    original: Original,
    gives_intervals: bool = True,
    sensitivity: Array | None = None,
    outputs: list[Hashable] | None = None,
    is_series: bool = False,
    notes: tuple[str, ...] = (),
    warnings: tuple[str, ...] = (),
) -> FittedModel:
    """Describe a model that predicts a whole distribution for each target.

    Without a ``sensitivity``, that of the usual link for such a distribution is taken. It only
    aims the checks: a wrong one costs power, and does not move the level.
    """
    predictive = simulator.predictive
    y = tested.targets.values
    rng = observed_generator(0, y / (1 + np.abs(y).mean()))
    means, spreads = predictive.means_and_spreads(y)
    kind = _kind_of(predictive, means, spreads)
    if sensitivity is None:
        sensitivity = _usual_sensitivity(predictive, kind, means, spreads)
    zero_chances = [laws.zero_chances for laws in predictive.laws]
    return FittedModel(
        simulator=simulator,
        observed=simulator.residuals(predictive, y[None], rng),
        tested=tested,
        predictions=means,
        spreads=spreads,
        description=description,
        sensitivity=sensitivity,
        kind=kind,
        states_spread=states_spread,
        original=original,
        gives_intervals=gives_intervals,
        is_series=is_series,
        outputs=outputs,
        expected_zeros=sum(np.sum(chances) for chances in zero_chances if chances is not None),
        notes=notes,
        warnings=warnings,
    )


def _kind_of(predictive: PredictiveDistribution, means: Array, spreads: Array) -> Kind:
    if not predictive.is_discrete:
        return "continuous"
    is_bernoulli = np.allclose(np.square(spreads), means * (1 - means), atol=1e-6)
    return "probabilities" if is_bernoulli else "counts"


def _usual_sensitivity(
    predictive: PredictiveDistribution, kind: Kind, means: Array, spreads: Array
) -> Array:
    """Return that of a logit link for shares, of a logarithm for positive means, or of none."""
    has_ceiling = kind == "counts" and (np.square(spreads) < _BELOW_POISSON * means).all()
    if kind == "probabilities" or has_ceiling:
        return spreads
    if predictive.laws[0].name == "norm" or means.min() <= 0:
        return 1 / spreads
    return np.asarray(means / spreads)


def model_of_quantile(
    simulator: QuantileSimulator,
    tested: TestedRows,
    notes: tuple[str, ...] = (),
    warnings: tuple[str, ...] = (),
) -> FittedModel:
    """Describe a model that predicts one quantile of each target."""
    level = simulator.level
    predictions = simulator.predictions
    y = tested.targets.values
    return FittedModel(
        simulator=simulator,
        observed=simulator.residuals(predictions, y[None], np.random.default_rng(0)),
        tested=tested,
        predictions=predictions,
        spreads=np.full(predictions.shape, np.sqrt(level * (1 - level))),
        description=f"the predictions are the targets' {level:g} quantiles",
        kind="quantile",
        notes=notes,
        warnings=warnings,
    )
