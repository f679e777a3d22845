"""The hypothesis of a distribution that is known only through its sampler."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skgof._data._rows import Rows
from skgof._data._wrappers import PREFIT_NOTE
from skgof._hypotheses._headlines import Headlines
from skgof._hypotheses._normalizing import NormalizedFit
from skgof._hypotheses._null_model import Hypothesis, NullModel, Offers, Standardized, Training
from skgof._hypotheses._samplers import Sampler, describe_law, fit_distribution, is_composite
from skgof._hypotheses._scores import LawScores, has_normal_scores
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._parameters import parameters_of
from skgof._hypotheses.column._stack import STACKED_COST, Members, has_stacked_fit, standard_pivot
from skgof._numerics._pairwise import Profile, pair_sums, squared_radii
from skgof._utils._limits import MAX_RADIUS
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.kernels import _auto_bandwidth

_MIN_DRAWS = 2000
_MIN_DRAWS_PER_COLUMN = 10
"""The number of draws that a standardisation is found from, in all and for each column.
By judgement."""

_SPREAD_LEVELS = (0.16, 0.5, 0.84)
"""A normal distribution has these quantiles at its centre, and one standard deviation from it.
By theory."""

_SPREAD_RANKS = [round(level * _MIN_DRAWS) for level in _SPREAD_LEVELS]

_N_KEPT_DRAWS = 300
"""How many of those draws are kept, to find a bandwidth and a kernel's mean. By judgement."""

_FAR_SPREADS = 4
"""A draw with a value more than so many spreads from the centre counts in the covariance as if it
were at that distance. By judgement."""

_SMALLEST_VARIANCE = 1e-3
"""The variance that is given to directions in which a singular distribution does not vary, so that
a row that leaves it is seen. By judgement."""

_COST_PER_VALUE = 30
_REFIT_COST = 1e6
"""The costs of drawing one value and of one fit, in kernel values. By judgement."""

_TINY = 1e-300
"""A guard against a kernel's mean of 0."""


@record("standardizer")
@dataclass(frozen=True, eq=False)
class Standardizer:
    """A standardisation found from draws of a distribution. It needs no moments or full rank."""

    centre: Array
    whitener: Array
    reference: Array
    """Some of the draws, standardised."""

    @classmethod
    def of(cls, sampler: Sampler, n_features: int, rng: np.random.Generator) -> "Standardizer":
        n_draws = max(_MIN_DRAWS, _MIN_DRAWS_PER_COLUMN * n_features)
        draws = sampler.shuffled(rng, n_draws, n_features)
        low, centre, high = np.quantile(draws, _SPREAD_LEVELS, axis=0)
        scales = (high - low) / 2
        # A column that is mostly or wholly constant takes the first of these that is not 0.
        half_reach = np.abs(draws - centre).max(axis=0) / 2
        for fallback in (half_reach, np.abs(centre), 1.0):
            scales = np.where(scales > 0, scales, fallback)

        scaled = (draws - centre) / scales
        weights = 1 / np.maximum(1, np.abs(scaled).max(axis=1) / _FAR_SPREADS) ** 2
        covariance = np.atleast_2d(np.cov(scaled.T, aweights=weights))
        variances, axes = np.linalg.eigh(covariance)
        decorrelator = axes / np.sqrt(np.maximum(variances, _SMALLEST_VARIANCE)) @ axes.T
        return cls(
            centre=centre,
            whitener=decorrelator / scales[:, None],
            reference=scaled[:_N_KEPT_DRAWS] @ decorrelator,
        )

    def __call__(self, rows: Array) -> Array:
        """Standardise one sample, or a stack."""
        # No kernel tells a row at the limit from one beyond it.
        with np.errstate(over="ignore"):
            limits = MAX_RADIUS / np.abs(self.whitener).max(axis=1)
            return np.clip(rows - self.centre, -limits, limits) @ self.whitener


class SampledLaw:
    """The standardised distribution, with as much of `Law` as the two-sample statistics use."""

    def __init__(self, distribution: object, standardizer: Standardizer) -> None:
        self.sampler = Sampler(distribution)
        self.standardizer = standardizer
        self.n_features = len(standardizer.centre)
        median_square = float(np.median(squared_radii(standardizer.reference)))
        self.bandwidth = _auto_bandwidth(median_square)

    def sample(self, rng: np.random.Generator, n_batches: int, n_samples: int) -> Array:
        """Draw a stack of standardised samples."""
        return self.standardizer(self.sampler.stack(rng, n_batches, n_samples, self.n_features))

    def kernel_mean(self, profile: Profile) -> float:
        """Estimate the mean of a kernel between two independent rows."""
        rows = self.standardizer.reference
        total = float(pair_sums(rows[None], profile)[0, 0])
        n_pairs = len(rows) * (len(rows) - 1)
        return max(total / n_pairs, _TINY)


@dataclass(frozen=True, eq=False)
class StackedLaw:
    """What `SampledLaw` is to one distribution, for a member of a family for each sample."""

    members: Members
    centres: Array
    spreads: Array
    """The centre and the spread of each member, both of shape (n_members, 1)."""
    bandwidth: float

    n_features = 1

    @classmethod
    def groups(
        cls, members: Members, rng: np.random.Generator
    ) -> Iterator[tuple[Array, "StackedLaw"]]:
        """Standardise each member as `Standardizer` would, and group those of one bandwidth.

        Each group comes with the positions of its members.
        """
        draws = members.draw(rng, _MIN_DRAWS)
        low, centres, high = np.sort(draws, axis=1).T[_SPREAD_RANKS, :, None]
        offsets = draws - centres
        sizes = np.abs(offsets)
        scales = (high - low) / 2
        for fallback in (sizes.max(axis=1, keepdims=True) / 2, np.abs(centres), 1.0):
            scales = np.where(scales > 0, scales, fallback)

        scaled = offsets / scales
        weights = 1 / np.maximum(1, sizes / (_FAR_SPREADS * scales)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        variances = np.vecdot(weights * scaled, scaled) - np.vecdot(weights, scaled) ** 2
        spreads = scales * np.sqrt(np.maximum(variances, _SMALLEST_VARIANCE))[:, None]
        median_squares = np.median(np.square(offsets[:, :_N_KEPT_DRAWS] / spreads), axis=1)
        bandwidths = np.array([_auto_bandwidth(float(square)) for square in median_squares])
        for bandwidth in np.unique(bandwidths):
            which = np.flatnonzero(bandwidths == bandwidth)
            yield which, cls(members.take(which), centres[which], spreads[which], float(bandwidth))

    def standardize(self, values: Array) -> Array:
        """Turn a sample for each member into a stack of standardised tables."""
        with np.errstate(over="ignore"):
            standardized = (values - self.centres) / self.spreads
        return np.asarray(standardized.clip(-MAX_RADIUS, MAX_RADIUS)[..., None])

    def sample(self, rng: np.random.Generator, n_batches: int, n_samples: int) -> Array:
        """Draw a standardised sample from each member. ``n_batches`` must be their number."""
        return self.standardize(self.members.draw(rng, n_samples))


@dataclass(frozen=True, eq=False)
class SampledHypothesis(Hypothesis):
    """The hypothesis of a `SampledFit`. Its resamples come in the user's units."""

    refitted: object
    """The family or model that is fitted again in each resample, or None for a simple null."""

    cheaper = "Use fewer resamples or rows, or EllipticalGoF if the distribution is elliptical."

    @property
    def is_simple(self) -> bool:
        return self.refitted is None

    @property
    def is_stacked(self) -> bool:
        return has_stacked_fit(self.refitted)

    def offers(self, n_samples: int) -> Offers:
        return Offers(spherical_law=False)

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        if self.is_stacked:
            return STACKED_COST * (n_samples + n_train) + _COST_PER_VALUE * _MIN_DRAWS
        refit_cost = 0 if self.is_simple else _REFIT_COST
        return _COST_PER_VALUE * n_samples * n_features + refit_cost

    def refit(
        self, rows: Array, training: Training, law: Any, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Fit again for each of a stack of samples, and leave out those whose fit fails.

        Here ``law`` is a `SampledLaw`, which stands in for a `Law` without being one.
        """
        if self.is_simple:
            yield _standardized(rows, np.arange(len(rows)), law, converged=True)
            return
        if isinstance(self.refitted, ColumnFamily) and self.is_stacked:
            yield from _refit_stack(self.refitted, rows, training(len(rows)), rng)
            return
        for index, sample in enumerate(rows):
            training_rows = training(1)
            fitted_rows = sample if training_rows is None else training_rows[0]
            try:
                fit = SampledFit.of(self.refitted, fitted_rows, to_fit=rng, to_draw=rng)
            except (ValueError, RuntimeError):
                continue
            yield _standardized(sample[None], np.array([index]), fit.law, converged=fit.converged)


def _refit_stack(
    family: ColumnFamily, rows: Array, training_rows: Array | None, rng: np.random.Generator
) -> Iterator[Standardized]:
    """Fit a family to all the samples at once, and standardise each by its own member."""
    members = Members.fitted(family, (rows if training_rows is None else training_rows)[..., 0])
    succeeded = np.flatnonzero(members.is_fitted)
    if not len(succeeded):
        return
    for which, law in StackedLaw.groups(members.take(succeeded), rng):
        indices = succeeded[which]
        yield Standardized(
            indices=indices,
            rows=law.standardize(rows[indices, :, 0]),
            whitener=1 / law.spreads[..., None],
            law=law,  # type: ignore[arg-type]
            converged=np.ones(len(indices), dtype=bool),
        )


def _standardized(rows: Array, indices: Array, law: SampledLaw, *, converged: bool) -> Standardized:
    """Standardise a stack of samples that all share one distribution."""
    return Standardized(
        indices=indices,
        rows=law.standardizer(rows),
        whitener=law.standardizer.whitener[None],
        law=law,  # type: ignore[arg-type]
        converged=np.full(len(rows), converged),
    )


@record("sampled fit")
@dataclass(frozen=True, eq=False)
class SampledFit(NullModel):
    """A user's distribution, which was given whole or fitted to the rows."""

    distribution: Any
    """The fully known distribution."""
    family: Any
    """The family or model that it was fitted from, or None if it was given whole."""
    standardizer: Standardizer
    converged: bool = True

    @classmethod
    def of(
        cls, law: object, rows: Array, to_fit: np.random.Generator, to_draw: np.random.Generator
    ) -> "SampledFit":
        """Fit a distribution if it has free parameters, and standardise it from its draws."""
        if is_composite(law):
            family = law
            distribution, converged = fit_distribution(family, rows, to_fit)
        else:
            family = None
            distribution = law
            converged = True
        standardizer = Standardizer.of(Sampler(distribution), rows.shape[1], to_draw)
        return cls(distribution, family, standardizer, converged)

    @property
    def hypothesis(self) -> SampledHypothesis:  # type: ignore[override]
        return SampledHypothesis(refitted=self.family)

    @property
    def law(self) -> SampledLaw:  # type: ignore[override]
        return SampledLaw(self.distribution, self.standardizer)

    def to_standard(self, values: Array) -> Array:
        return self.standardizer(values)

    def simulate(self, rng: np.random.Generator, size: int, n_samples: int) -> Array:
        law = self.law
        return law.sampler.stack(rng, size, n_samples, law.n_features)

    def is_continuous(self) -> Array:
        return Sampler(self.distribution).is_continuous()

    def with_spherical_law(self, rows: Rows) -> "ScoredFit":
        normalizer = LawScores(
            distribution=self.distribution,
            refitted=self.family,
            gives_normal_rows=has_normal_scores(self.distribution, rows.values.shape[1]),
        )
        normalized = NormalizedFit.of(normalizer, rows.values)
        return ScoredFit(**vars(normalized), sampled=self)

    def headlines(self, n_columns: int) -> Headlines:
        return Headlines.of_noun(describe_law(self.distribution))

    def describe(self, n_train: int | None) -> str:
        name = describe_law(self.distribution)
        if self.family is None:
            return name
        fitted_rows = f"{n_train:,} other rows" if n_train else "them"
        return f"{name}, fitted to {fitted_rows}"

    def notes(self, n_fitted: int) -> list[str]:
        return [PREFIT_NOTE] if isinstance(self.distribution, FrozenEstimator) else []


@record("scored fit")
@dataclass(frozen=True, eq=False)
class ScoredFit(NormalizedFit):
    """The normal scores of a sampled distribution, which may be randomised."""

    sampled: SampledFit
    """The same distribution with a linear standardisation, which is never random."""

    def for_regions(self) -> SampledFit:
        return self.sampled

    @property
    def is_stacked(self) -> bool:
        return has_stacked_fit(self.sampled.family)

    @property
    def _pivot(self) -> str:
        return str(self.sampled.family.stacked_fit.pivot) if self.is_stacked else ""

    @property
    def null_key(self) -> Hashable:
        return ("normal scores", self._pivot) if self._pivot else None

    @property
    def prefers_processes(self) -> bool:
        return not self.is_stacked and super().prefers_processes

    def work(self, n_samples: int, n_train: int, n_features: int) -> float:
        if self.is_stacked:
            return STACKED_COST * (n_samples + n_train)
        return super().work(n_samples, n_train, n_features)

    def refit(
        self, rows: Array, training: Training, law: Law, rng: np.random.Generator
    ) -> Iterator[Standardized]:
        """Draw, fit and score a whole stack at once, if the family allows it.

        As in `LawScores`, only the shape of the normal ``rows`` is used.
        """
        if not self.is_stacked:
            yield from super().refit(rows, training, law, rng)
            return
        n_batches, n_samples, _ = rows.shape
        if self._pivot:
            truth = standard_pivot(self._pivot, n_batches)
        else:
            parameters = list(parameters_of(self.sampled.distribution).values())
            truth = Members(self.sampled.family, np.tile(parameters, (n_batches, 1)))
        values = truth.draw(rng, n_samples)
        training_rows = training(n_batches)
        fitted_values = values if training_rows is None else truth.draw(rng, training_rows.shape[1])
        members = Members.fitted(truth.family, fitted_values)
        succeeded = np.flatnonzero(members.is_fitted)
        if len(succeeded):
            scores = members.take(succeeded).normal_scores(values[succeeded], rng)
            yield Standardized(
                indices=succeeded,
                rows=scores[..., None],
                whitener=None,
                law=law,
                converged=np.ones(len(succeeded), dtype=bool),
            )
