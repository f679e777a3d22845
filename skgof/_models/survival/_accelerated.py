"""Accelerated failure time models, by their censored likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from skgof._models._designs import Basis
from skgof._models.survival._base import Hazards, Lifetimes, Slopes, SurvivalRegression
from skgof._models.survival._families import TimeFamily, Weibull
from skgof._models.survival._recording import ROUNDINGS, Rounding
from skgof._utils._types import Array

_STEP = 1e-5
"""Of a numerical derivative, in standardised logarithms of time. By judgement."""
_GRADIENT_TOLERANCE = 1e-2
"""Of the fit to rounded times, in about standard errors. By judgement."""


class _RowTerms(NamedTuple):
    """Each row's log-likelihood, and its first two derivatives in the standardised time ``z``."""

    z: Array
    rates: Array
    log_likelihoods: Array
    slopes: Array
    curvatures: Array


class AcceleratedRegression(SurvivalRegression):
    """The logarithm of a time has a linear location, and a log-linear spread.

    The parameters are those of the location, and then those of the ``ancillary`` design.
    """

    def __init__(self, family: TimeFamily, design: Array, ancillary: Array) -> None:
        self.family = family
        self.design = design
        self.ancillary = ancillary
        self.strata = np.zeros(len(design), np.intp)
        has_one_shape = not np.ptp(ancillary, axis=0).any()
        self.has_proportional_hazards = isinstance(family, Weibull) and has_one_shape
        of_location = Basis.of(design)
        of_rate = Basis.of(ancillary)
        sign = family.rate_sign
        self.to_library = block_diag(of_location.to_design, sign * of_rate.to_design)
        self.from_library = block_diag(of_location.from_design, sign * of_rate.from_design)
        self._location_columns = of_location.columns(design)
        self._rate_columns = of_rate.columns(ancillary)

    def _locations_and_rates(self, parameters: Array) -> tuple[Array, Array]:
        split = self._location_columns.shape[1]
        log_rates = self._rate_columns @ parameters[split:]
        return self._location_columns @ parameters[:split], np.exp(log_rates)

    def predictions(self, parameters: Array) -> Array:
        """They are the logarithms of the median times."""
        locations, rates = self._locations_and_rates(parameters)
        return locations + self.family.median / rates

    def _row_terms(self, parameters: Array, lifetimes: Lifetimes) -> _RowTerms:
        times, events = lifetimes
        locations, rates = self._locations_and_rates(parameters)
        z = rates * (np.log(times) - locations)
        log_hazard = self.family.log_hazard(z)
        hazards = np.exp(log_hazard.value)
        of_events = events * (log_hazard.value + np.log(rates / times))
        return _RowTerms(
            z=z,
            rates=rates,
            log_likelihoods=of_events - self.family.cumulative_hazard(z),
            slopes=events * log_hazard.slope - hazards,
            curvatures=events * log_hazard.curvature - hazards * log_hazard.slope,
        )

    def _scores(self, terms: _RowTerms, events: Array) -> Array:
        of_location = -terms.slopes * terms.rates
        of_rate = terms.slopes * terms.z + events
        return np.hstack(
            [of_location[:, None] * self._location_columns, of_rate[:, None] * self._rate_columns]
        )

    def scores(self, parameters: Array, lifetimes: Lifetimes) -> Array:
        return self._scores(self._row_terms(parameters, lifetimes), lifetimes.events)

    def likelihood(self, lifetimes: Lifetimes) -> Callable[[Array], Slopes]:
        return partial(self._slopes, lifetimes)

    def _slopes(self, lifetimes: Lifetimes, parameters: Array) -> Slopes:
        terms = self._row_terms(parameters, lifetimes)
        location = self._location_columns
        rate = self._rate_columns
        mixed = terms.curvatures * terms.z + terms.slopes
        in_location = -(location.T * (terms.curvatures * terms.rates**2)) @ location
        in_both = (location.T * (mixed * terms.rates)) @ rate
        in_rate = -(rate.T * (mixed * terms.z)) @ rate
        return Slopes(
            log_likelihood=terms.log_likelihoods.sum(),
            gradient=self._scores(terms, lifetimes.events).sum(axis=0),
            information=np.block([[in_location, in_both], [in_both.T, in_rate]]),
        )

    def hazards(self, parameters: Array, lifetimes: Lifetimes) -> Hazards:
        locations, rates = self._locations_and_rates(parameters)
        cumulative = self.family.cumulative_hazard(rates * (np.log(lifetimes.times) - locations))
        return Hazards(cumulative, cumulative, log_risks=rates * (locations.mean() - locations))

    def event_times(
        self, parameters: Array, lifetimes: Lifetimes, *, refits: bool
    ) -> "AcceleratedTimes":
        """Tied times are taken to be rounded up, down or to the nearest, whichever is likeliest."""
        rounding = Rounding(lifetimes, "nearest")
        if refits and rounding.has_ties:
            roundings = [Rounding(lifetimes, way) for way in ROUNDINGS]
            fits = [self._fit_to_cells(*way.bounds(lifetimes), parameters) for way in roundings]
            best = int(np.argmin([loss for loss, _ in fits]))
            rounding = roundings[best]
            _, parameters = fits[best]
        return AcceleratedTimes(self.family, *self._locations_and_rates(parameters), rounding)

    def _fit_to_cells(self, low: Array, high: Array, start: Array) -> tuple[float, Array]:
        """Return minus the largest log-likelihood of times between limits, and its parameters."""
        family = self.family
        root_n = np.sqrt(len(low))

        def row_losses(locations: Array, rates: Array) -> Array:
            z = rates * (np.log(low) - locations)
            before = family.cumulative_hazard(z)
            within = family.cumulative_hazard(rates * (np.log(high) - locations)) - before
            if_exact = family.log_hazard(z).value + np.log(rates)
            return before - np.where(low == high, if_exact, np.log(-np.expm1(-within)))

        def loss(shift: Array) -> tuple[float, Array]:
            locations, rates = self._locations_and_rates(start + shift / root_n)
            losses = row_losses(locations, rates)
            by_location = (row_losses(locations + _STEP / rates, rates) - losses) * rates
            by_rate = row_losses(locations, rates * (1 + _STEP)) - losses
            gradient = np.r_[by_location @ self._location_columns, by_rate @ self._rate_columns]
            return np.nan_to_num(losses.sum(), nan=np.inf), gradient / (_STEP * root_n)

        with np.errstate(all="ignore"):
            result = minimize(loss, 0 * start, jac=True, method="BFGS", tol=_GRADIENT_TOLERANCE)
        if not np.isfinite(result.fun):
            return np.inf, start
        return result.fun, start + result.x / root_n

    def log_likelihood_as(self, family: TimeFamily, lifetimes: Lifetimes) -> float:
        """Return the largest log-likelihood that another family has with the same designs."""
        other = AcceleratedRegression(family, self.design, self.ancillary)
        return other.likelihood(lifetimes)(other.fit_afresh(lifetimes)).log_likelihood

    def fit_afresh(self, lifetimes: Lifetimes) -> Array:
        """Fit from least squares of the logarithms, with a rate of 1."""
        of_location = np.log(lifetimes.times) @ self._location_columns / len(self.design)
        return self.fit(lifetimes, np.r_[of_location, np.zeros(self._rate_columns.shape[1])])


@dataclass(frozen=True)
class AcceleratedTimes:
    """Times from the fitted family, rounded as the user's are."""

    family: TimeFamily
    locations: Array
    rates: Array
    rounding: Rounding

    def draw(self, rng: np.random.Generator) -> Array:
        z = self.family.draw(rng, len(self.locations))
        with np.errstate(over="ignore"):
            return self.rounding.recorded(np.exp(self.locations + z / self.rates))

    def hazards_until(self, time: float) -> Array:
        with np.errstate(over="ignore"):
            return self.family.cumulative_hazard(self.rates * (np.log(time) - self.locations))
