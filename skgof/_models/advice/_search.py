"""The search for the change that helps a working model most, and that holds on held-out rows."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from skgof._models.advice._changes import Change, changes_of
from skgof._models.advice._finite import can_be_infinite, n_infinite_estimates
from skgof._models.advice._gains import Measure
from skgof._models.advice._indexed import IndexedModel
from skgof._models.advice._working import (
    AdditiveModel,
    CountModel,
    Fit,
    GeneralizedModel,
    WorkingModel,
)
from skgof._models.checks._predictors import Predictor
from skgof._utils._types import Array
from skgof._utils._waiting import tick

N_FOLDS = 5
_LEAST_SCORE = 2
"""A change must lower BIC by this much, beyond its charge for the search. By convention, that is
where evidence begins to count."""
_N_FITTED = 3
"""Of each kind of term, so many of the best by their score tests are fitted. By judgement."""
_MOST_FITTED = 9
"""Those with infinite estimates give way to the next, up to so many in all. By judgement."""
_MOST_UNCONFIRMED = 3
"""The search ends once so many of the best changes have failed on held-out rows. By judgement."""
_LEAST_Z = 2.0
"""The held-out gain must exceed so many of its standard errors. Those rows also chose the change,
so a lucky one gains about one. By benchmarks/advice.py."""
_STRONG_SCORE = 6
"""By convention, a fall of BIC beyond this is strong evidence, which a lucky change rarely has."""
_LEAST_Z_IF_STRONG = 1.0
"""Held-out rows then need only show that no few rows make the gain. A term's gain is about half its
t statistic in standard errors, so two would ask for a t of over 4. By benchmarks/advice.py."""
_LARGE_GAIN = 0.2
"""A transform of the target changes what every coefficient means, so it must gain this share
unless it fixes a skew or an uneven spread. By judgement."""
_LEAST_GAIN_IF_OBSCURE = 0.1
"""Even then, one whose coefficients are hard to read must gain this share. By judgement."""
_CLEAR_FAULT = 9.21
"""The 99% point of a chi-squared with two degrees of freedom, for the skew and the spread."""
_FAULT_LEFT = 0.5
"""A transform fixes those if it leaves less than this share of their statistic. By judgement."""
_RANK_TOLERANCE = 1e-4
"""A term adds nothing if less than this share of its length lies outside the design."""


class Found(NamedTuple):
    change: Change
    model: WorkingModel
    """With the change made."""
    gain: float
    """The share by which the held-out loss falls."""
    measure: Measure


class _HeldOut(NamedTuple):
    """Of each row, under the fit to the other folds."""

    log_likelihoods: Array
    losses: Array


def folds_of(n_rows: int, groups: Array | None, is_in_time: bool) -> Array:
    """Return each row's fold. Groups stay whole, and a series is cut into blocks."""
    if groups is not None:
        _, codes = np.unique(groups, return_inverse=True)
        if codes.max() > 0:
            return np.random.default_rng(0).permutation(codes.max() + 1)[codes] % N_FOLDS
    if is_in_time:
        return np.arange(n_rows) * N_FOLDS // n_rows
    return np.random.default_rng(0).permutation(n_rows) % N_FOLDS


@dataclass(frozen=True)
class Search:
    inputs: list[Predictor]
    folds: Array
    excluded: Collection[str] = ()
    """The kinds of change that the user's library cannot make."""
    groups: Array | None = None
    """Set if the rows of a group are dependent, in a way that the working model ignores or not."""
    has_penalty: bool = False
    """Whether the user's model has one, which keeps the estimates of separated classes finite."""

    def may_skip_terms(self, model: WorkingModel) -> bool:
        """Tell whether a term could be left out for its infinite estimate."""
        return not self.has_penalty and can_be_infinite(model)

    def steps(self, model: WorkingModel, most: int) -> list[Found]:
        found: list[Found] = []
        while len(found) < most and (step := self.next_step(model)):
            found.append(step)
            model = step.model
        return found

    def next_step(self, model: WorkingModel) -> Found | None:
        with np.errstate(all="ignore"):
            ranked = sorted(self._scored(model), key=lambda scored: -scored[0])
            promising = [scored for scored in ranked if scored[0] > _LEAST_SCORE]
            if not promising:
                return None
            before = self._held_out(model)
            n_unconfirmed = 0
            for score, change, changed in promising:
                after = self._held_out(changed)
                gains = after.log_likelihoods - before.log_likelihoods
                least_z = _LEAST_Z_IF_STRONG if score > _STRONG_SCORE else _LEAST_Z
                if not is_clear_gain(gains, least_z, self.groups):
                    n_unconfirmed += 1
                    if n_unconfirmed == _MOST_UNCONFIRMED:
                        break
                    continue
                measure = _measure_of(changed)
                gain = _share_of_loss(measure, before, after)
                found = Found(change, changed, gain, measure)
                if gain > 0 and _is_worth_its_scale(found, model):
                    return found
        return None

    def _scored(self, model: WorkingModel) -> Iterator[tuple[float, Change, WorkingModel]]:
        """Yield each promising change's gain in BIC, less 2 log m for the m changes of its kind."""
        changes = [x for x in changes_of(model, self.inputs) if x.kind not in self.excluded]
        # The forms of a curve in one input are so alike that they count as one.
        distinct = {(change.kind, *map(id, change.inputs)) for change in changes}
        n_rivals = Counter(kind for kind, *_ in distinct)
        log_likelihood = model.whole_fit.log_likelihoods.sum()
        for of_kind, n_wanted in _shortlists(model, changes):
            for change, changed in islice(self._fitted(model, of_kind), n_wanted):
                gain = 2 * (changed.whole_fit.log_likelihoods.sum() - log_likelihood)
                n_added = changed.n_parameters - model.n_parameters
                charge = max(n_added, 1) * np.log(len(model.y)) + 2 * np.log(n_rivals[change.kind])
                if np.isfinite(gain):
                    yield gain - charge, change, changed

    def _fitted(
        self, model: WorkingModel, changes: list[Change]
    ) -> Iterator[tuple[Change, WorkingModel]]:
        """Yield each change with its model, unless that fails or gains an infinite estimate."""
        n_infinite = n_infinite_estimates(model)
        for change in changes:
            tick()
            try:
                changed = change.apply(model)
                is_separated = n_infinite_estimates(changed) > n_infinite
            except np.linalg.LinAlgError:
                continue
            if self.has_penalty or not is_separated:
                yield change, changed

    def _held_out(self, model: WorkingModel) -> _HeldOut:
        log_likelihoods = np.empty(len(model.y))
        losses = np.empty(len(model.y))
        for fold in np.unique(self.folds):
            tick()
            is_held_out = self.folds == fold
            fit = model.fit(~is_held_out)
            of_fit = -fit.log_likelihoods if fit.losses is None else fit.losses
            log_likelihoods[is_held_out] = fit.log_likelihoods[is_held_out]
            losses[is_held_out] = of_fit[is_held_out]
        return _HeldOut(log_likelihoods, losses)


def is_clear_gain(gains: Array, least_z: float, groups: Array | None = None) -> bool:
    """Tell whether rows gain on average, by so many standard errors."""
    if groups is not None:
        gains = np.bincount(np.unique(groups, return_inverse=True)[1], gains)
    return bool(gains.mean() > least_z * gains.std() / np.sqrt(len(gains)))


def _is_worth_its_scale(found: Found, before: WorkingModel) -> bool:
    """Tell whether a change keeps the target's scale, or has a good reason to leave it."""
    transform = found.change.transform
    if transform is None or found.gain > _LARGE_GAIN:
        return True
    if transform.is_obscure and found.gain < _LEAST_GAIN_IF_OBSCURE:
        return False
    fault = _skew_and_spread(before.whole_fit)
    return fault > _CLEAR_FAULT and _skew_and_spread(found.model.whole_fit) < _FAULT_LEFT * fault


def _skew_and_spread(fit: Fit) -> float:
    """Return the sum of the score statistics of a skew and of a spread that follows the mean."""
    errors = _standardized(fit.residuals)
    means = _standardized(fit.linear)
    of_skew = np.mean(errors**3) ** 2 / 6
    of_spread = np.mean(errors**2 * means) ** 2 / 2
    return float(len(errors) * (of_skew + of_spread))


def _standardized(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def _measure_of(model: WorkingModel) -> Measure:
    """Name what the held-out likelihood of a changed model amounts to."""
    is_binomial = isinstance(model, GeneralizedModel) and model.is_binomial
    if is_binomial or isinstance(model, CountModel | IndexedModel):
        return "log loss"
    if model.whole_fit.losses is not None:
        return "deviance"
    is_least_squares = (
        type(model) is AdditiveModel
        and model.transform is None
        and model.spread_design is None
        and not model.has_heavy_tails
        and np.ptp(model.weights) == 0
    )
    return "squared error" if is_least_squares else "likelihood"


def _share_of_loss(measure: Measure, before: _HeldOut, after: _HeldOut) -> float:
    """Return the share of a discrete model's loss, or else that of an equally useful squared error.

    A normal model gains g in log-likelihood for each row if its squared error falls by exp(-2 g).
    """
    if measure in ("log loss", "deviance"):
        return float(1 - after.losses.mean() / before.losses.mean())
    gains = after.log_likelihoods - before.log_likelihoods
    return float(-np.expm1(-2 * gains.mean()))


def _shortlists(model: WorkingModel, changes: list[Change]) -> Iterator[tuple[list[Change], int]]:
    """Yield the changes of each kind, and how many of them to compare.

    Terms and spreads are in the order of their score tests. All other changes are compared.
    """
    fit = model.whole_fit
    basis, _ = np.linalg.qr(fit.weigh(model.columns))
    log_rows = np.log(len(model.y))

    def score(change: Change) -> float:
        if change.terms is not None:
            return _score(fit.weigh(change.terms()), basis, fit.residuals, log_rows)
        changed = change.apply(model)
        assert isinstance(changed, AdditiveModel) and changed.spread_design is not None
        return _score(
            changed.spread_design, basis[:, :0], (fit.residuals**2 - 1) / 2**0.5, log_rows
        )

    for kind in dict.fromkeys(change.kind for change in changes):
        of_kind = [change for change in changes if change.kind == kind]
        if of_kind[0].terms is not None or kind == "spread":
            yield sorted(of_kind, key=score, reverse=True)[:_MOST_FITTED], _N_FITTED
        else:
            yield of_kind, len(of_kind)


def _score(terms: Array, basis: Array, residuals: Array, charge: float) -> float:
    """Return the score statistic of some terms beside a design, less a charge for each."""
    terms = terms / (np.linalg.norm(terms, axis=0) + 1e-300)
    left = terms - basis @ (basis.T @ terms)
    squares, directions = np.linalg.eigh(left.T @ left)
    is_new = squares > _RANK_TOLERANCE**2
    if not is_new.any():
        return -np.inf
    projections = (residuals @ left) @ directions[:, is_new]
    return float((projections**2 / squares[is_new]).sum() - charge * is_new.sum())
