"""Working models: plain likelihoods of arrays, which stand for a user's model in a search.

Each is fitted to some rows and gives the log-likelihood of every row, so one method serves both the
comparison by BIC and the confirmation on held-out rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, stats
from scipy.special import digamma, expit, gammaln, log_expit

from skgof._models._designs import Basis
from skgof._models.distributions._glm_families import binomial_deviance
from skgof._models.distributions._groups import Grouped
from skgof._models.simulators._glm import Link
from skgof._utils._cache import lazy
from skgof._utils._types import Array

_TINY = 1e-300
_RIDGE = 1e-8
"""Added to the normal equations, in proportion, for a level that the training rows lack."""
_MOST_STEPS = 25
_CONVERGED = 1e-3
"""An iteration ends at a step that gains less log-likelihood than this. By judgement."""
_T_DEGREES = 4
"""Of the t errors that stand for heavy tails. By judgement, after Lange, Little and Taylor."""
_LARGEST_LINEAR = 30
"""A linear predictor is clipped here under a link, to keep a separated fit finite."""
_LOG_ALPHA_RANGE = (-12, 6)


class Transform(NamedTuple):
    """A monotone function of the target, with its code, which must suit whole numbers too."""

    name: str
    function: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    """The size of the derivative."""
    expression: str
    """The code of the transformed target, with {} for the target."""
    code: str
    inverse_code: str
    """The code of the function itself, and of its inverse."""
    is_obscure: bool = False
    """Whether coefficients on its scale are hard to read."""


class Fit(NamedTuple):
    """A working model's fit to some rows, for all the rows."""

    log_likelihoods: Array
    residuals: Array
    """Of variance about 1."""
    weigh: Callable[[Array], Array]
    """Turns terms of the linear predictor into their effects on those residuals."""
    linear: Array
    """The linear predictor, without the offset."""
    spread_slopes: Array | None = None
    alpha: float = 0.0
    zero_logit: float = 0.0
    """Of counts: their dispersion, and the logit of an extra zero."""
    losses: Array | None = None
    """What a gain is stated in, if the log-likelihoods are only those of a quasi-likelihood."""
    slopes_at_bound: Array | None = None
    """For each linear predictor and row, the size of the log-likelihood's slope, if that can fade
    as the predictor grows without end. Other rows have infinity."""


@dataclass(frozen=True, kw_only=True)
class WorkingModel:
    y: Array
    design: Array
    weights: Array | float = 1.0
    """Precisions."""
    offset: Array | float = 0.0

    @lazy
    def columns(self) -> Array:
        """Orthonormal ones with the span of the design."""
        return Basis.of(self.design).columns(self.design)

    @property
    def n_parameters(self) -> int:
        return self.columns.shape[1]

    def with_terms(self, columns: Array) -> Self:
        return replace(self, design=np.c_[self.design, columns])

    def fit(self, is_training: Array) -> Fit:
        raise NotImplementedError

    @lazy
    def whole_fit(self) -> Fit:
        return self.fit(np.ones(len(self.y), dtype=bool))


def _least_squares(columns: Array, y: Array, weights: Array) -> Array:
    """Return the coefficients. A row of weight 0 is held out."""
    weighted = columns.T * weights
    gram = weighted @ columns
    gram += np.eye(len(gram)) * (_RIDGE * np.trace(gram) / max(len(gram), 1) + _TINY)
    return np.linalg.solve(gram, weighted @ y)


def _scaled_rows(factors: Array, columns: Array) -> Array:
    return factors[:, None] * columns


@dataclass(frozen=True, kw_only=True)
class CorrelatedModel(WorkingModel):
    """Normal errors with a covariance that is known but for a factor.

    A row's likelihood is that of its whitened error, so it is given the rows before it.
    """

    whiten: Callable[[Array], Array]

    @lazy
    def _whitened(self) -> Array:
        return self.whiten(np.c_[self.y, self.columns])

    def fit(self, is_training: Array) -> Fit:
        y = self._whitened[:, 0]
        columns = self._whitened[:, 1:]
        coefficients = _least_squares(columns, y, 1.0 * is_training)
        errors = y - columns @ coefficients
        spread = np.sqrt(np.square(errors[is_training]).mean() + _TINY)
        return Fit(
            log_likelihoods=stats.norm.logpdf(errors, scale=spread),
            residuals=errors / spread,
            weigh=lambda terms: self.whiten(terms) / spread,
            linear=self.columns @ coefficients,
        )


@dataclass(frozen=True, kw_only=True)
class AdditiveModel(WorkingModel):
    """Normal or t errors, added to the target or to a transform of it."""

    transform: Transform | None = None
    spread_design: Array | None = None
    """The log of the errors' standard deviation is linear in these columns."""
    has_heavy_tails: bool = False

    @property
    def n_parameters(self) -> int:
        n_spreads = 0 if self.spread_design is None else self.spread_design.shape[1]
        return (
            super().n_parameters + n_spreads + self.has_heavy_tails + (self.transform is not None)
        )

    @lazy
    def _targets(self) -> tuple[Array, Array | float]:
        """The transformed targets, and the log of the transform's slope at each."""
        if self.transform is None:
            return self.y - self.offset, 0.0
        y = np.asarray(self.y, dtype=float)
        return self.transform.function(y), np.log(self.transform.slope(y))

    def fit(self, is_training: Array) -> Fit:
        y, log_slopes = self._targets
        given = np.broadcast_to(self.weights, len(y))
        precisions = given
        robustness = np.ones(len(y))
        spread_slopes = None
        is_plain = self.spread_design is None and not self.has_heavy_tails
        previous = -np.inf
        for _ in range(1 if is_plain else _MOST_STEPS):
            weights = precisions * robustness * is_training
            linear = self.columns @ _least_squares(self.columns, y, weights)
            errors = y - linear
            if self.spread_design is not None:
                spread_slopes = self._spread_step(
                    errors * np.sqrt(given), spread_slopes, is_training
                )
                precisions = given * np.exp(-2 * self.spread_design @ spread_slopes)
            variance = np.mean((precisions * robustness * errors**2)[is_training]) + _TINY
            factors = np.sqrt(precisions / variance)
            residuals = errors * factors
            if self.has_heavy_tails:
                robustness = (_T_DEGREES + 1) / (_T_DEGREES + residuals**2)
                densities = stats.t.logpdf(residuals, _T_DEGREES)
            else:
                densities = -(residuals**2 + np.log(2 * np.pi)) / 2
            log_likelihoods = densities + np.log(factors) + log_slopes
            total = log_likelihoods[is_training].sum()
            if abs(total - previous) < _CONVERGED:
                break
            previous = total
        roots = np.sqrt(robustness)
        weigh = partial(_scaled_rows, factors * roots)
        return Fit(log_likelihoods, residuals * roots, weigh, linear, spread_slopes)

    def _spread_step(self, errors: Array, slopes: Array | None, is_training: Array) -> Array:
        """Take one step of Fisher scoring for the slopes of the log standard deviation."""
        design = np.asarray(self.spread_design)
        slopes = np.zeros(design.shape[1]) if slopes is None else slopes
        ratios = errors**2 * np.exp(-2 * design @ slopes)
        ratios /= ratios[is_training].mean() + _TINY
        centred = design - design[is_training].mean(axis=0)
        sizes = centred.std(axis=0) + _TINY
        step = _least_squares(centred / sizes, (ratios - 1) / 2, 1.0 * is_training) / sizes
        return slopes + step / max(np.abs(centred @ step).max(), 1)


@dataclass(frozen=True, kw_only=True)
class MixedModel(AdditiveModel):
    """Normal errors and random effects. Whole groups are held out."""

    grouped: Grouped
    covariance: Array
    """That of the effects, over the errors' variance. A fit keeps it."""

    @property
    def n_parameters(self) -> int:
        n_effects = len(self.covariance)
        return super().n_parameters + n_effects * (n_effects + 1) // 2

    def fit(self, is_training: Array) -> Fit:
        y, log_slopes = self._targets
        whitened = self.grouped.whiten(self.covariance, np.c_[self.columns, y])
        coefficients = _least_squares(whitened[:, :-1], whitened[:, -1], 1.0 * is_training)
        errors = whitened[:, -1] - whitened[:, :-1] @ coefficients
        variance = np.mean(errors[is_training] ** 2) + _TINY
        groups = self.grouped.groups
        determinants = self.grouped.log_determinants(self.covariance) / np.bincount(groups)
        deviances = errors**2 / variance + np.log(2 * np.pi * variance) + determinants[groups]
        weigh = partial(self.grouped.whiten, self.covariance)
        residuals = errors / np.sqrt(variance)
        return Fit(log_slopes - deviances / 2, residuals, weigh, self.columns @ coefficients)

    def with_best_covariance(self) -> Self:
        """Maximise the likelihood over a root of the covariance, in units of the columns."""
        sizes = np.sqrt(np.square(self.grouped.Z).mean(axis=0))
        lower = np.tril_indices(len(sizes))

        def covariance(entries: Array) -> Array:
            root = np.zeros((len(sizes), len(sizes)))
            root[lower] = entries
            return root @ root.T / np.outer(sizes, sizes)

        def loss(entries: Array) -> float:
            trial = replace(self, covariance=covariance(entries))
            vars(trial)["columns"] = self.columns
            return -float(trial.whole_fit.log_likelihoods.sum())

        start = np.eye(len(sizes))[lower]
        best = optimize.minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-5})
        return replace(self, covariance=covariance(best.x))


@dataclass(frozen=True, kw_only=True)
class GeneralizedModel(WorkingModel):
    """A generalised linear model, judged by its extended quasi-likelihood."""

    link: Link
    variance: Callable[[Array], Array]
    deviance: Callable[[Array, Array], Array]
    """From the targets and their means to each row's."""
    start: Array
    """The user's linear predictor, without the offset."""
    least_dispersion: float | None = None
    """The dispersion is estimated, but is no less than this. None fixes it at 1."""

    def fit(self, is_training: Array) -> Fit:
        linear = self.start
        weights = np.broadcast_to(self.weights, len(self.y))
        means, slopes, deviances = self._at(linear)
        for _ in range(_MOST_STEPS):
            information = weights * slopes**2 / self.variance(means)
            working = linear + (self.y - means) / slopes
            step = self.columns @ _least_squares(self.columns, working, information * is_training)
            step -= linear
            before = deviances[is_training].sum()
            for _ in range(_MOST_STEPS):
                means, slopes, deviances = self._at(linear + step)
                if deviances[is_training].sum() <= before + _CONVERGED:
                    break
                step = step / 2
            linear = linear + step
            if before - deviances[is_training].sum() < _CONVERGED * self._dispersion(deviances):
                break
        dispersion = self._dispersion(deviances[is_training])
        roots = np.sqrt(weights / self.variance(means) / dispersion)
        log_likelihoods = -(deviances / dispersion + np.log(dispersion)) / 2
        residuals = (self.y - means) * roots
        is_at_bound = (self.y == 0) | ((self.y == 1) & self.is_binomial)
        return Fit(
            log_likelihoods,
            residuals,
            partial(_scaled_rows, roots * slopes),
            linear,
            losses=self._losses(means, deviances),
            slopes_at_bound=np.where(is_at_bound, residuals**2, np.inf)[None],
        )

    @property
    def is_binomial(self) -> bool:
        return self.deviance is binomial_deviance and self.least_dispersion != 0

    def _losses(self, means: Array, deviances: Array) -> Array | None:
        """Return the log loss of each row's trials, or the deviance of counts."""
        if self.is_binomial:
            of_successes = self.y * binomial_deviance(np.ones_like(means), means)
            of_failures = (1 - self.y) * binomial_deviance(np.zeros_like(means), means)
            return self.weights * (of_successes + of_failures) / 2
        return deviances if self.least_dispersion else None

    def _dispersion(self, deviances: Array) -> float:
        if self.least_dispersion is None:
            return 1.0
        return max(float(deviances.mean()), self.least_dispersion, _TINY)

    def _at(self, linear: Array) -> tuple[Array, Array, Array]:
        """Return the means, their slopes in the linear predictor, and the weighted deviances."""
        with np.errstate(all="ignore"):
            means = self.link.inverse(linear + self.offset)
            slopes = self.link.inverse_deriv(linear + self.offset)
            deviances = self.weights * self.deviance(self.y, means)
        slopes = np.where(np.abs(slopes) > 1e-12, slopes, 1e-12)
        return means, slopes, np.nan_to_num(deviances, nan=1e100, posinf=1e100)


@dataclass(frozen=True, kw_only=True)
class CountModel(WorkingModel):
    """Poisson or negative binomial counts with a logarithmic link, and perhaps extra zeros."""

    start: Array
    """The user's linear predictor, without the offset."""
    alpha: float | None = 0.0
    """The variance is ``mean + alpha * mean**2``. None estimates it."""
    is_inflated: bool = False

    @property
    def n_parameters(self) -> int:
        return super().n_parameters + (self.alpha is None) + self.is_inflated

    def fit(self, is_training: Array) -> Fit:
        def loss(parameters: Array) -> tuple[float, Array]:
            log_likelihoods, by_linear, by_alpha, by_zeros = self._scores(parameters)
            gradient = np.c_[self.columns * by_linear[:, None], by_alpha, by_zeros]
            return -log_likelihoods[is_training].mean(), -gradient[is_training].mean(axis=0)

        start = np.r_[self.columns.T @ self.start / len(self.y), -1, -1]
        bounds = [(None, None)] * self.columns.shape[1] + [_LOG_ALPHA_RANGE, _LOG_ALPHA_RANGE]
        best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
        log_likelihoods, by_linear, _, _ = self._scores(best)
        linear = self.columns @ best[:-2]
        means = np.exp(np.clip(linear + self.offset, -_LARGEST_LINEAR, _LARGEST_LINEAR))
        roots = np.sqrt(means / (1 + self._alpha(best) * means))
        weigh = partial(_scaled_rows, roots)
        return Fit(
            log_likelihoods,
            by_linear / roots,
            weigh,
            linear,
            alpha=self._alpha(best),
            zero_logit=best[-1],
            slopes_at_bound=np.where(self.y == 0, np.abs(by_linear), np.inf)[None],
        )

    def _alpha(self, parameters: Array) -> float:
        return float(np.exp(parameters[-2])) if self.alpha is None else self.alpha

    def _scores(self, parameters: Array) -> tuple[Array, Array, Array, Array]:
        """Return each row's log-likelihood, and its slopes by three things.

        Those are the linear predictor, log alpha and the logit of an extra zero. The latter two are
        the last of the ``parameters``.
        """
        y = self.y
        linear = self.columns @ parameters[:-2] + self.offset
        linear = np.clip(linear, -_LARGEST_LINEAR, _LARGEST_LINEAR)
        means = np.exp(linear)
        alpha = self._alpha(parameters)
        by_linear = (y - means) / (1 + alpha * means)
        by_alpha = np.zeros(len(y))
        by_zeros = np.zeros(len(y))
        if alpha == 0:
            log_likelihoods = y * linear - means - gammaln(y + 1)
        else:
            size = 1 / alpha
            log_ratios = np.log1p(alpha * means)
            log_likelihoods = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
            log_likelihoods += y * (linear + np.log(alpha)) - (y + size) * log_ratios
            if self.alpha is None:
                by_alpha = size * (digamma(size) - digamma(y + size) + log_ratios) + by_linear
        if self.is_inflated:
            logit = parameters[-1]
            of_counts = log_likelihoods + log_expit(-logit)
            log_likelihoods = np.where(y == 0, np.logaddexp(log_expit(logit), of_counts), of_counts)
            is_counted = np.exp(of_counts - log_likelihoods)  # its chance, given the target
            by_linear *= is_counted
            by_alpha *= is_counted
            by_zeros = 1 - is_counted - expit(logit)
        return log_likelihoods, by_linear, by_alpha, by_zeros
