"""Proof that an adapter's copy of a model is the user's model, before any resample is drawn.

Three things must agree with the user's own object: the predictions, the likelihood, and the refit
to the real targets. The first two catch a wrong offset, link, scale, coding or distribution, and
nothing can be checked without them. The third catches a penalty, a constraint, fixed parameters
and a fit that stopped short. Such a model is refitted by its own library, or judged as it is.
"""

from dataclasses import replace

import numpy as np

from skgof._models._fitted import FittedModel, Likelihoods
from skgof._models.simulators._base import REFIT_FAILURES, AnySimulator, Targets
from skgof._utils._process import single_threaded, without_convergence_warnings
from skgof._utils._types import Array

_SAME_FIT = 0.1
"""Two fits are the same if they differ by a squared distance of at most this, in standard errors
of the fit. By judgement: such a shift moves no check, and solvers stop well within it."""
_SAME_VALUE = 1e-3
"""Values that differ by this share of the errors' spread are the same. By judgement."""
_ROUNDING = 1e-6
"""So are values that differ by this share of their size. By theory: it is single precision."""
_NOISE_FACTOR = 4
"""A solver that draws random numbers repeats a fit if it comes within this many times the squared
distance between two of its own fits. By judgement."""
_SAME_LOG_LIKELIHOOD = 0.01
"""The most by which a row's log-likelihood, or a whole sample's, may differ. By judgement."""
_LEAST_LOG_LIKELIHOOD = -25
"""Libraries clip a probability somewhere below exp(-25), so such rows are not compared."""

FIXED_WARNING = (
    "Fitting this model again to its own targets does not give its estimates. It has a penalty or "
    "a constraint, or its fit stopped short, or it was not fitted to these rows. So it was judged "
    "as a fixed model, without refits, and the p-values are too large if it learnt from these rows."
)
_VERIFIED_NOTE = "The model was refitted in each resample, by a solver that reproduces its own fit."
_OWN_SOLVER_NOTE = (
    "The model was refitted in each resample by its own library, since skgof's quick solver does "
    "not reproduce its fit."
)


def verified(model: FittedModel, name: str) -> FittedModel:
    """Return the model with refits that reproduce the user's fit, or with none; or else raise."""
    original = model.original
    if original.predictions is not None:
        require_same("predictions", model.predictions, original.predictions, model.spreads, name)
    if original.likelihoods is not None:
        require_same_likelihood(original.likelihoods, name)
    if original.targets is None or not model.simulator.refits:
        return model

    if _repeats_the_fit(model.simulator, model, original.targets):
        return replace(model, notes=(_VERIFIED_NOTE, *model.notes))
    own_refits = None if original.own_refits is None else original.own_refits()
    if own_refits is not None and _repeats_the_fit(own_refits, model, original.targets):
        return replace(model, simulator=own_refits, notes=(_OWN_SOLVER_NOTE, *model.notes))
    return _as_fixed(model, name)


def is_reproduced(model: FittedModel) -> bool:
    """Tell whether a quick copy passes, for an adapter that can fall back on its library."""
    try:
        return verified(model, "").simulator is model.simulator
    except ValueError:
        return False


def require_same(what: str, copied: Array, own: Array, spreads: Array | float, name: str) -> None:
    """Raise unless some numbers of the copy are the model's ``own``, for errors of this spread."""
    own = np.reshape(np.asarray(own, dtype=np.float64), np.shape(copied))
    gaps = np.abs(copied - own)
    is_different = ~(gaps <= _SAME_VALUE * spreads + _ROUNDING * (np.abs(own) + _SAME_VALUE))
    if is_different.any():
        worst = np.unravel_index(np.argmax(np.where(is_different, gaps, 0)), gaps.shape)
        raise _misread(name, what, own=own[worst], copied=copied[worst])


def require_same_likelihood(likelihoods: Likelihoods, name: str) -> None:
    own = np.ravel(likelihoods.own)
    copied = np.ravel(likelihoods.copied)
    is_compared = np.isfinite(own)
    if len(own) > 1:
        is_compared &= own > _LEAST_LOG_LIKELIHOOD
    own = own[is_compared]
    copied = copied[is_compared]
    if not (np.abs(copied - own) <= _SAME_LOG_LIKELIHOOD + _ROUNDING * np.abs(own)).all():
        raise _misread(name, "log-likelihood", own=own.sum(), copied=copied.sum())


def _misread(name: str, what: str, *, own: float, copied: float) -> ValueError:
    return ValueError(
        f"skgof's copy of this {name} model does not reproduce its {what}: the model has "
        f"{own:.6g} where the copy has {copied:.6g}. The model has a setting or a method that its "
        "adapter does not know, so it was not checked. Give its predicted distribution to "
        "check_predictions, or write a ModelAdapter."
    )


def squared_distance(first: Array, second: Array, n_fitted: int) -> float:
    """Return that between two fits to ``n_fitted`` rows, in standard errors of a fit.

    Each fit is given by its residuals, whose rows should all have one variance.
    """
    variances = np.maximum(np.square(first).mean(axis=-2, keepdims=True), 1e-300)
    return float(n_fitted * (np.square(first - second) / variances).mean())


def is_same_fit(distance: float, n_fitted: int, noise: float = 0.0) -> bool:
    """``noise`` is the squared distance between two fits by one solver, to the same targets."""
    return distance <= _SAME_FIT + n_fitted * _SAME_VALUE**2 + _NOISE_FACTOR * noise


def _repeats_the_fit(simulator: AnySimulator, model: FittedModel, targets: Targets) -> bool:
    rng = np.random.default_rng(0)
    n_fitted = targets.training.shape[1]

    def refitted() -> Array:
        return simulator.residuals(simulator.refit(targets, rng), targets.tested, rng).pearson

    try:
        with single_threaded(), without_convergence_warnings():
            first = refitted()
            distance = squared_distance(model.observed.pearson, first, n_fitted)
            if is_same_fit(distance, n_fitted):
                return True
            return is_same_fit(distance, n_fitted, squared_distance(first, refitted(), n_fitted))
    except REFIT_FAILURES:
        return False


def _as_fixed(model: FittedModel, name: str) -> FittedModel:
    simulator = model.simulator.without_refits()
    if simulator is None:
        raise ValueError(
            f"Fitting this {name} model again to its own targets does not give its estimates, so "
            "it was not checked. Fit it with no penalty or constraint, or simulate its targets and "
            "pass them to check_simulations."
        )
    # The design of a series holds its earlier errors, which no pattern may follow in any model.
    tested = replace(model.tested, is_unseen=True) if model.is_series else model.tested.as_unseen()
    return replace(
        model,
        simulator=simulator,
        tested=tested,
        states_spread=True,
        warnings=(FIXED_WARNING, *model.warnings),
    )
