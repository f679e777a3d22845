"""What the checks need of any regression of right-censored times."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from skgof._utils._types import Array

_MOST_STEPS = 100
_MOST_HALVINGS = 40
_CONVERGED = 1e-7
"""A fit ends when a step would gain less log-likelihood than about this. By judgement."""
_LEAST_CURVATURE = 1e-12
"""A guard, relative to the largest, for a direction in which the likelihood is flat."""


class Lifetimes(NamedTuple):
    """How long each row was followed, and whether that ended in an event."""

    times: Array
    events: Array
    """Booleans. A row without an event is censored."""


class Slopes(NamedTuple):
    """A log-likelihood, with its gradient and minus its second derivatives."""

    log_likelihood: float
    gradient: Array
    information: Array


class Hazards(NamedTuple):
    """What a fit says of each row."""

    cumulative: Array
    """Up to the row's time: its Cox-Snell residual."""
    central: Array
    """The same, but to the middle of any step that the hazard takes at an event."""
    log_risks: Array
    """The logarithms of the relative hazards, where hazards are proportional."""


class EventTimes(Protocol):
    """The distribution of each row's time to its event, as it would be recorded."""

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a time for each row, which is infinite if it lies beyond all that is known."""

    def hazards_until(self, time: float) -> Array:
        """Return each row's cumulative hazard."""


class SurvivalRegression:
    """A model's design, without its targets. Parameters are those of orthonormal columns."""

    design: Array
    """The columns of the linear predictor, as the user's library has them."""
    strata: Array
    """Each row's stratum, numbered from 0."""
    to_library: Array
    """Turns the parameters into the library's coefficients."""
    from_library: Array
    has_proportional_hazards: bool

    def likelihood(self, lifetimes: Lifetimes) -> Callable[[Array], Slopes]:
        """Return the log-likelihood, as a function of the parameters."""
        raise NotImplementedError

    def scores(self, parameters: Array, lifetimes: Lifetimes) -> Array:
        """Return each row's part of the gradient, of shape (n_rows, n_parameters)."""
        raise NotImplementedError

    def predictions(self, parameters: Array) -> Array:
        """Return each row's prediction, on the scale on which the terms add up."""
        raise NotImplementedError

    def hazards(self, parameters: Array, lifetimes: Lifetimes) -> Hazards:
        raise NotImplementedError

    def event_times(self, parameters: Array, lifetimes: Lifetimes, *, refits: bool) -> EventTimes:
        """Return what resamples are drawn from.

        Ties bias the estimates. If the model ``refits``, each resample's fit gets that bias anew,
        so the draws come from estimates that are free of it.
        """
        raise NotImplementedError

    def fit(self, lifetimes: Lifetimes, start: Array) -> Array:
        """Maximise the likelihood by Newton's method, halving any step that lowers it."""
        if not lifetimes.events.any():
            raise ValueError("They hold no event.")
        likelihood = self.likelihood(lifetimes)
        parameters = start
        with np.errstate(all="ignore"):
            slopes = likelihood(parameters)
            for _ in range(_MOST_STEPS):
                step = _uphill_step(slopes)
                if step @ slopes.gradient < _CONVERGED:
                    return parameters + step
                for _ in range(_MOST_HALVINGS):
                    trial = likelihood(parameters + step)
                    if slopes.log_likelihood <= trial.log_likelihood < np.inf:
                        break
                    step = step / 2
                else:
                    break
                parameters = parameters + step
                slopes = trial
        raise ValueError("The likelihood has no maximum.")


def _uphill_step(slopes: Slopes) -> Array:
    """Return Newton's step, turned uphill in any direction in which the curvature is wrong."""
    curvatures, directions = np.linalg.eigh(slopes.information)
    curvatures = np.abs(curvatures)
    curvatures = np.maximum(curvatures, _LEAST_CURVATURE * curvatures.max())
    return directions @ (directions.T @ slopes.gradient / curvatures)
