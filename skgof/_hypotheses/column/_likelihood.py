"""Maximum likelihood for any of SciPy's families, with censored values and fixed parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, logit

from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._newton import Summit, climb
from skgof._hypotheses.column._parameters import ScipyFamily, parameter_names, shape_ranges
from skgof._hypotheses.column._scipy_fit import placed, trial_shapes
from skgof._utils._types import Array

_BLOCK_VALUES = 2**20
"""The most terms of the likelihood that are held at once. By judgement."""

_N_STARTS = 3
"""The most starts from which Newton's method is run. By judgement."""

_SIMPLEX_OPTIONS = {"xatol": 1e-7, "fatol": 1e-8, "maxfev": 600}
"""The limits of the search that needs no derivatives. By judgement."""

_NOTABLE_GAIN = 1e-3
"""A smaller difference in log-likelihood does not tell two fits apart. By judgement."""

_AT_EDGE = 1e-5
"""A value within this many units of an end of the support lies at that end. By judgement."""

_EDGE_PROBES = np.array([1e-6, 1e-9])
"""The distances from an end of the support at which a density is seen to rise. By judgement."""

_POLE_RISE = 1e-2
"""A log density that rises by more between those two has no bound. By judgement."""

_NUDGE = 1e-10
"""A move of the location, in units, that is larger than its rounding error. By judgement."""

_EXTREME_SHAPE = 5.0
"""A stalled search has run off if a shape's coordinate is larger. For a positive shape that is a
factor of 150 from 1. By judgement."""

_FLAT_ERROR = 30.0
"""A likelihood is flat if a standard error is larger, in the coordinates of the search. For a
positive parameter that is a factor of exp(30). By judgement."""

_NOT_CONVERGED = (
    "the search found no maximum of the likelihood, which may keep rising as a parameter goes to "
    "the edge of its range"
)
_UNBOUNDED = "the likelihood grows without bound as an end of the support nears a value"
_IMPOSSIBLE = "it suits most of the values, but gives some of them a density of 0"
_FLAT = "the likelihood is flat, so the data does not determine the parameters"


class Maximum(NamedTuple):
    """The best parameters that were found, in SciPy's order, with the fixed ones."""

    parameters: Array
    problem: str = ""
    """A clause that says why they are not a proper maximum, if they are not."""


class Likelihood:
    """The likelihood of some values, in coordinates that are unbounded and free of the units."""

    def __init__(self, family: ScipyFamily, fixed: Mapping[str, float], bounds: Bounds) -> None:
        self.family = family
        self.fixed = fixed
        self.bounds = bounds
        self.names = parameter_names(family)
        self.free = [index for index, name in enumerate(self.names) if name not in fixed]
        self.ranges = [*shape_ranges(family), (-np.inf, np.inf), (0.0, np.inf)]

        values = bounds.typical_values
        self.centre = float(np.median(values))
        self.unit = float(np.abs(values - self.centre).mean()) or abs(self.centre) or 1.0
        # Censored values often share their bounds, and then need only one term.
        pairs, self._counts = np.unique(np.c_[bounds.low, bounds.high], axis=0, return_counts=True)
        self._distinct = Bounds(pairs[:, 0], pairs[:, 1])

    def parameters_at(self, points: Array) -> Array:
        """Map points of shape (k, n_free) to parameters of shape (k, n_parameters)."""
        parameters = np.tile([self.fixed.get(name, 0.0) for name in self.names], (len(points), 1))
        with np.errstate(over="ignore"):
            for coordinates, index in zip(points.T, self.free, strict=True):
                low, high = self.ranges[index]
                if self.names[index] == "loc":
                    parameters[:, index] = self.centre + self.unit * coordinates
                elif np.isinf(low):
                    parameters[:, index] = coordinates
                elif np.isinf(high):
                    parameters[:, index] = low + np.exp(coordinates)
                else:
                    parameters[:, index] = low + (high - low) * expit(coordinates)
        return parameters

    def point_of(self, parameters: Array) -> Array:
        """Undo `parameters_at` for one set of parameters. Invalid ones give NaN."""
        point = []
        with np.errstate(all="ignore"):
            for index in self.free:
                low, high = self.ranges[index]
                value = parameters[index]
                if self.names[index] == "loc":
                    point.append((value - self.centre) / self.unit)
                elif np.isinf(low):
                    point.append(value)
                elif np.isinf(high):
                    point.append(np.log(value - low))
                else:
                    point.append(logit((value - low) / (high - low)))
        return np.array(point)

    def __call__(self, points: Array) -> Array:
        """Return the log-likelihood at each point, or -inf where it is not a finite number."""
        n_blocks = min(len(points), 1 + len(points) * len(self._counts) // _BLOCK_VALUES)
        totals = []
        for block in np.array_split(self.parameters_at(points), n_blocks):
            terms = self._distinct.log_likelihoods(self.family, *block.T[..., None])
            with np.errstate(all="ignore"):
                totals.append((terms * self._counts).sum(axis=1))
        values = np.concatenate(totals)
        return np.where(np.isfinite(values), values, -np.inf)


def maximize(likelihood: Likelihood, guesses: list[Array]) -> Maximum:
    """Search from some guesses at the parameters, and from a grid if they lead to no maximum."""
    summit = _best_summit(likelihood, guesses)
    if summit is None or summit.error_axes is None:
        summit = _best_summit(likelihood, [*guesses, *_grid(likelihood)])
    if summit is None:
        raise ValueError(
            f"scipy.stats.{likelihood.family.name} could not be fitted: no parameters that were "
            "tried make all the values possible. Fix fewer parameters, or test another family."
        )
    if summit.error_axes is None:
        return _without_derivatives(likelihood, summit)
    return _at_smooth_summit(likelihood, summit)


def improve(likelihood: Likelihood, parameters: Array) -> Maximum:
    """Keep another optimiser's estimates, unless there is a proper maximum that is better."""
    if _is_at_pole(likelihood, parameters):
        return Maximum(parameters, _UNBOUNDED)
    # Rounding may have put an end of the support just past a value, so it is moved either way.
    nudge = np.zeros(len(parameters))
    nudge[-2] = _NUDGE * likelihood.unit
    guesses = [parameters, parameters - nudge, parameters + nudge]
    values = likelihood(np.array([likelihood.point_of(guess) for guess in guesses]))
    summit = _best_summit(likelihood, [guesses[values.argmax()]])
    if summit is None:
        is_on_limit = not np.isfinite(likelihood.point_of(parameters)).all()
        return Maximum(parameters, _NOT_CONVERGED if is_on_limit else _IMPOSSIBLE)

    is_better = summit.value - values.max() > _NOTABLE_GAIN
    if summit.error_axes is not None:
        maximum = _at_smooth_summit(likelihood, summit)
        return maximum if is_better else maximum._replace(parameters=parameters)
    if _is_at_pole(likelihood, likelihood.parameters_at(summit.point[None])[0]):
        return Maximum(parameters, _UNBOUNDED)
    if not is_better and _is_corner(likelihood, summit):
        return Maximum(parameters)
    return _at_least_value(likelihood, parameters) or Maximum(parameters, _NOT_CONVERGED)


def _at_least_value(likelihood: Likelihood, parameters: Array) -> Maximum | None:
    """Return the maximum with the threshold at the least value, if that is a proper one.

    It is for a density that starts at its highest, as the generalised Pareto's does.
    """
    family = likelihood.family
    start = family.support(*parameters[:-2])[0]
    if start != 0 or not np.isfinite(family.logpdf(start, *parameters[:-2])):
        return None
    held = Likelihood(family, {"loc": likelihood.bounds.low.min()}, likelihood.bounds)
    maximum = maximize(held, [parameters])
    before, after = likelihood(
        np.array([likelihood.point_of(x) for x in (parameters, maximum.parameters)])
    )
    return None if maximum.problem or after < before - _NOTABLE_GAIN else maximum


def _is_corner(likelihood: Likelihood, summit: Summit) -> bool:
    """Whether a point where the search stalled is a maximum that is merely not smooth.

    Otherwise it lies on a ridge, which leads to ever more extreme parameters.
    """
    units = np.eye(len(summit.point))
    if summit.error_axes is not None:
        units = (summit.error_axes / np.linalg.norm(summit.error_axes, axis=0)).T
    neighbours = likelihood(summit.point + np.vstack([units, -units]))
    shapes = summit.point[[index < likelihood.family.numargs for index in likelihood.free]]
    is_moderate = (np.abs(shapes) < _EXTREME_SHAPE).all()
    return bool(is_moderate and neighbours.max() < summit.value - _NOTABLE_GAIN)


def _at_smooth_summit(likelihood: Likelihood, summit: Summit) -> Maximum:
    assert summit.error_axes is not None
    has_flat_axis = np.abs(summit.error_axes).max() > _FLAT_ERROR
    # A short plateau, such as that of the Laplace between two middle values, does no harm.
    may_be_plateau = likelihood.bounds.is_exact.any()
    is_flat = has_flat_axis and not (may_be_plateau and _is_corner(likelihood, summit))
    return Maximum(likelihood.parameters_at(summit.point[None])[0], _FLAT if is_flat else "")


def _best_summit(likelihood: Likelihood, guesses: list[Array]) -> Summit | None:
    """Climb from the best few guesses, up to the first smooth maximum. None if all are invalid."""
    if not guesses:
        return None
    starts = np.array([likelihood.point_of(guess) for guess in guesses])
    values = likelihood(starts)
    summits = []
    for index in np.argsort(-values, kind="stable")[:_N_STARTS]:
        if np.isfinite(values[index]) and np.isfinite(starts[index]).all():
            with np.errstate(all="ignore"):
                summit = climb(likelihood, starts[index])
            if summit.error_axes is not None and summit.value >= values.max():
                return summit
            summits.append(summit)
    return max(summits, key=lambda summit: summit.value, default=None)


def _without_derivatives(likelihood: Likelihood, summit: Summit) -> Maximum:
    """Go on from where Newton's method stopped. A maximum may lie at a corner or at an edge."""
    parameters = likelihood.parameters_at(summit.point[None])[0]
    if _is_at_pole(likelihood, parameters):
        return Maximum(_away_from_pole(likelihood, parameters), _UNBOUNDED)

    def loss(point: Array) -> float:
        return -float(likelihood(point[None])[0])

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            loss, summit.point, method="Nelder-Mead", options=_SIMPLEX_OPTIONS
        )
        summit = climb(likelihood, found.x)
    if summit.error_axes is not None:
        return _at_smooth_summit(likelihood, summit)
    parameters = likelihood.parameters_at(summit.point[None])[0]
    if _is_at_pole(likelihood, parameters):
        return Maximum(_away_from_pole(likelihood, parameters), _UNBOUNDED)

    is_corner = found.success and _is_corner(likelihood, summit)
    return Maximum(parameters, "" if is_corner else _NOT_CONVERGED)


def _is_at_pole(likelihood: Likelihood, parameters: Array) -> bool:
    """Whether an exact value lies at an end of the support at which the density has no bound."""
    family = likelihood.family
    exact = likelihood.bounds.low[likelihood.bounds.is_exact]
    if isinstance(family, stats.rv_discrete) or not len(exact):
        return False
    *shapes, location, scale = parameters
    with np.errstate(all="ignore"):
        for end, inward in zip(family.support(*shapes), (1, -1), strict=True):
            is_fixed_end = "loc" in likelihood.fixed and end == 0
            gap = np.abs(exact - (location + scale * end)).min()
            if gap < _AT_EDGE * likelihood.unit and not is_fixed_end:
                near, nearer = family.logpdf(end + inward * _EDGE_PROBES, *shapes)
                if nearer > near + _POLE_RISE:
                    return True
    return False


def _away_from_pole(likelihood: Likelihood, parameters: Array) -> Array:
    """Hold a threshold a little below the least exact value, and fit the other parameters.

    The margin is the mean distance of the values from their median, over their number.
    """
    family = likelihood.family
    bounds = likelihood.bounds
    has_threshold = "loc" not in likelihood.fixed and family.support(*parameters[:-2])[0] == 0
    if not has_threshold or len(likelihood.free) == 1:
        return parameters
    threshold = bounds.high.min() - likelihood.unit / len(bounds)
    held = Likelihood(family, {**likelihood.fixed, "loc": threshold}, bounds)
    return maximize(held, [parameters]).parameters


def _grid(likelihood: Likelihood) -> list[Array]:
    """Return guesses with various shapes, each with a location and a scale that suit the values."""
    family = likelihood.family
    fixed = likelihood.fixed
    values = likelihood.bounds.typical_values
    shape_names = likelihood.names[: family.numargs]
    all_shapes = dict.fromkeys(
        tuple(fixed.get(name, shape) for name, shape in zip(shape_names, shapes, strict=True))
        for shapes in trial_shapes(family.numargs)
    )
    if isinstance(family, stats.rv_discrete):
        return [np.array([*shapes, fixed["loc"]]) for shapes in all_shapes]
    guesses = []
    with np.errstate(all="ignore"):
        for shapes in all_shapes:
            *_, location, scale = placed(family, shapes, values)
            guesses.append(np.array([*shapes, location, scale]))
            # From a fixed location, or from 0, the scale must reach the middle or all the values.
            origin = fixed.get("loc", 0.0)
            to_middle = abs((likelihood.centre - origin) / family.median(*shapes))
            to_all = 2 * np.abs(values - origin).max()
            guesses += [np.array([*shapes, origin, reach]) for reach in (to_middle, to_all)]
    return guesses
