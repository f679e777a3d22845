"""SciPy's ``CensoredData``, completed under a distribution of one variable."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._hypotheses._samplers import Sampler, describe_law
from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._family import ColumnFamily
from skgof._hypotheses.column._likelihood import Maximum
from skgof._hypotheses.column._newton import climb
from skgof._hypotheses.completion._completion import N_SLOW_DRAWS
from skgof._utils._random import observed_generator
from skgof._utils._types import Array

_BURN_IN_ROUNDS = 25
"""The rounds of stochastic EM that are discarded are this many times the share of censored values,
to which `_BURN_IN_MARGIN` is added. By judgement."""

_BURN_IN_MARGIN = 0.3
"""It gives a sample with few censored values some rounds too. By judgement."""

_N_PROPOSALS = 300
"""The candidates among which the parameters of the completions are drawn. By judgement."""

_PROPOSAL_DEGREES = 5
"""The degrees of freedom of their t distribution, whose tails must cover the likelihood's.
By judgement."""

_LEAST_UNIFORM = 1e-12
"""A guard that keeps a draw away from an infinite lower bound."""

_TINY = 1e-150
"""A guard against division by zero, whose square is still a normal number."""


def check_takes_censored(distribution: object) -> None:
    """Raise unless this is a continuous distribution or family of SciPy's."""
    column_family = ColumnFamily.of(distribution)
    unwrapped = getattr(distribution, "estimator", distribution)
    family = column_family.family if column_family else getattr(unwrapped, "dist", None)
    if not isinstance(family, stats.rv_continuous):
        name = column_family.name if column_family else describe_law(distribution)
        raise ValueError(
            f"CensoredData needs a continuous SciPy distribution, and {name} is "
            "none. Pass one such as scipy.stats.weibull_min, or use EllipticalGoF with censoring."
        )


def complete_from_frozen(bounds: Bounds, distribution: object) -> Rows:
    """Draw the censored values from a fully known distribution."""
    if bounds.is_exact.all():
        return Rows(bounds.low[:, None].copy())
    check_takes_censored(distribution)
    frozen = Sampler(distribution).law
    rng = _generator_for(bounds)
    return _completed(bounds, frozen, [], rng)


def complete_from_family(bounds: Bounds, family: ColumnFamily, maximum: Maximum) -> Rows:
    """Draw the censored values, each completion with parameters of its own.

    Those are drawn in proportion to their likelihood. Completions that all came from the maximum
    would fit the family better than a true sample does.
    """
    rng = _generator_for(bounds)
    parameters = _plausible_parameters(bounds, family, maximum, rng)
    return _completed(bounds, family.family, list(parameters.T[..., None]), rng)


def complete_by_own_fit(bounds: Bounds, family: ColumnFamily) -> Rows:
    """Draw the censored values by stochastic EM, for a family whose own ``fit`` must be used."""
    rng = _generator_for(bounds)
    n_burn_in = round(_BURN_IN_ROUNDS * (_BURN_IN_MARGIN + 1 - bounds.is_exact.mean()))
    rows = Rows(bounds.typical_values[:, None])
    draws = []
    for _ in range(n_burn_in + N_SLOW_DRAWS):
        rows = _completed(bounds, family.fit(rows.values), [], rng)
        draws.append(rows.values[~bounds.is_exact, 0])
    return replace(rows, draws=np.array(draws[n_burn_in:])).redrawn(0)


def _generator_for(bounds: Bounds) -> np.random.Generator:
    """Return a generator that depends on the values, but not on their units."""
    values = bounds.typical_values
    standardized = (values - values.mean()) / (values.std() + _TINY)
    return observed_generator(0, standardized[:, None])


def _plausible_parameters(
    bounds: Bounds, family: ColumnFamily, maximum: Maximum, rng: np.random.Generator
) -> Array:
    """Draw a row of parameters for each completion, by importance sampling about the maximum.

    If the maximum is not a smooth one, it serves for them all.
    """
    at_maximum = np.tile(maximum.parameters, (N_SLOW_DRAWS, 1))
    if maximum.problem:
        return at_maximum
    likelihood = family.likelihood(bounds)
    with np.errstate(all="ignore"):
        summit = climb(likelihood, likelihood.point_of(maximum.parameters))
    if summit.error_axes is None:
        return at_maximum

    # Unlike the axes, this root has no arbitrary signs, so the draws do not turn on the units.
    root = np.linalg.qr(summit.error_axes.T, mode="r")
    root *= np.sign(np.diag(root))[:, None]
    proposal = stats.multivariate_t(np.zeros(len(root)), df=_PROPOSAL_DEGREES)
    errors = proposal.rvs(_N_PROPOSALS, random_state=rng).reshape(_N_PROPOSALS, -1)
    points = summit.point + errors @ root
    log_weights = likelihood(points) - proposal.logpdf(errors)
    # With Gumbel noise added, each candidate is the largest with just its chance.
    chosen = (log_weights + rng.gumbel(size=(N_SLOW_DRAWS, _N_PROPOSALS))).argmax(axis=1)
    return likelihood.parameters_at(points[chosen])


def _completed(
    bounds: Bounds, distribution: Any, parameters: list[Array], rng: np.random.Generator
) -> Rows:
    """Draw each censored value between its bounds, once for each completion.

    The distribution is frozen, or else a family whose ``parameters`` have a row for each
    completion. A value that it cannot give stays at its limit.
    """
    is_drawn = ~bounds.is_exact
    censored = bounds.take(is_drawn)
    ends = censored.low, censored.high
    uniforms = rng.uniform(_LEAST_UNIFORM, 1, (N_SLOW_DRAWS, len(censored)))
    with np.errstate(all="ignore"):
        below_low, below_high = (distribution.cdf(end, *parameters) for end in ends)
        above_low, above_high = (distribution.sf(end, *parameters) for end in ends)
        below = below_low + uniforms * (below_high - below_low)
        above = above_low + uniforms * (above_high - above_low)
        # The smaller of the two probabilities has kept its digits.
        draws = np.where(
            below < 1 / 2,
            distribution.ppf(below, *parameters),
            distribution.isf(above, *parameters),
        )
    is_possible = np.isfinite(draws) & (below > 0)
    draws = np.where(is_possible, draws.clip(*ends), censored.typical_values)

    cells = is_drawn[:, None]
    rows = Rows(bounds.typical_values[:, None], bounds=np.array([bounds.low, bounds.high]))
    return replace(rows, is_drawn=cells, is_censored=cells, draws=draws).redrawn(0)
