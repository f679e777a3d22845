"""The search for changes to a model of a series, which its own library fits.

A change must lower BIC on the whole series. It must also raise the one-step likelihood of the later
half, when the models with and without it are both fitted to the earlier half alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from skgof._models.advice._advisor import Advisor, Improved, Step, run
from skgof._models.advice._search import is_clear_gain
from skgof._utils._process import without_warnings
from skgof._utils._types import Array
from skgof._utils._waiting import tick

if TYPE_CHECKING:
    from arch.univariate.base import ARCHModelResult
    from statsmodels.tsa.statespace.mlemodel import MLEResults

Result: TypeAlias = "ARCHModelResult | MLEResults"

FIT_FAILURES = (ValueError, IndexError, np.linalg.LinAlgError)
"""What the libraries raise for orders that clash, or that the series is too short for."""
SAME_LIKELIHOOD = 0.01
"""A rebuilt model is the user's if its log-likelihood is this near. By judgement."""
_LEAST_FALL = 2
"""A change must lower BIC by this much. By convention, that is where evidence begins to count."""
_LEAST_Z = 1.0
"""The later rows' gain must exceed so many of its standard errors, so that no few rows make it. By
judgement, and measured by benchmarks/series_advice.py."""
_STRONG_FALL = 10
"""By convention, a fall of BIC beyond this is very strong evidence, and any gain on the later rows
will do: a series changes with time, so their standard error is often large."""
_N_CONFIRMED = 2
"""So many of the best changes are tried on the later rows. By judgement."""


class SeriesChange(NamedTuple):
    kind: str
    text: str
    settings: SeriesSettings
    """With the change made."""
    is_of_mean: bool = False
    is_swap: bool = False
    """Whether it drops terms that the user chose, for others."""


class SeriesSettings(Protocol):
    """All that builds and fits a model of the user's series."""

    @property
    def is_quick(self) -> bool:
        """Whether a report can afford a fit for each change."""

    def changes(self) -> Iterator[SeriesChange]: ...

    def code(self) -> str:
        """Return what fits the model as ``improved``, given the user's result as ``model``."""

    def log_likelihoods(self, result: Result) -> Array:
        """Return each row's, of the user's own series, and NaN for a row that has none.

        A fit that has failed raises one of `FIT_FAILURES`.
        """

    def log_likelihoods_if_fitted_before(self, result: Result, stop: int) -> Array:
        """Return the same, with the parameters of a new fit to the rows before ``stop``."""


class _Fit(NamedTuple):
    settings: SeriesSettings
    result: Result
    log_likelihoods: Array


class _Candidate(NamedTuple):
    change: SeriesChange
    fit: _Fit
    fall: float
    """That of BIC, with a charge for at least one parameter."""
    merit: float
    """What ranks it. For a swap, that is the plain fall of BIC less `_LEAST_FALL`, so the user's
    own terms stay unless there is evidence for the others."""


class SeriesAdvisor(Advisor):
    """Its ``coordinates`` are those that the user gave, for each row that the model predicts."""

    def __init__(self, result: Result, settings: SeriesSettings, coordinates: Array | None) -> None:
        self._coordinates = coordinates
        self._first = _Fit(settings, result, settings.log_likelihoods(result))
        self._rows = np.flatnonzero(~np.isnan(self._first.log_likelihoods))
        self._later_rows = self._rows[len(self._rows) // 2 :]

    @property
    def is_quick(self) -> bool:
        return self._first.settings.is_quick

    def first_step(self) -> Step | None:
        steps = self.improve(1).steps if self.is_quick else []
        return steps[0] if steps else None

    def improve(self, max_steps: int) -> Improved:
        fit = self._first
        steps: list[Step] = []
        with without_warnings(), np.errstate(all="ignore"):
            while len(steps) < max_steps and (found := self._next_step(fit)):
                step, fit = found
                steps.append(step)
        code = fit.settings.code() if steps else "improved = model"
        arguments = {}
        if self._coordinates is not None:  # a longer lag leaves the first rows with no prediction
            arguments["coordinates"] = self._coordinates[~np.isnan(fit.log_likelihoods[self._rows])]
        return Improved(steps, fit.result, code, arguments)

    def _next_step(self, fit: _Fit) -> tuple[Step, _Fit] | None:
        ranked = sorted(self._lowering_bic(fit), key=lambda candidate: -candidate.merit)
        before = None
        for change, changed, fall, _ in ranked[:_N_CONFIRMED]:
            with suppress(*FIT_FAILURES):
                before = self._held_out(fit) if before is None else before
                gains = self._held_out(changed) - before
                if is_clear_gain(gains, 0 if fall > _STRONG_FALL else _LEAST_Z):
                    gain = float(-np.expm1(-2 * gains.mean()))  # as a share of the errors' variance
                    step = Step(change.kind, [], change.text, gain, "likelihood", change.is_of_mean)
                    return step, changed
        return None

    def _lowering_bic(self, fit: _Fit) -> Iterator[_Candidate]:
        """Yield the changes that lower BIC on the rows that both models predict."""
        for change in fit.settings.changes():
            tick()
            try:
                result = run(change.settings.code(), model=self._first.result)["improved"]
                changed = _Fit(change.settings, result, change.settings.log_likelihoods(result))
            except FIT_FAILURES:
                continue
            gains = changed.log_likelihoods - fit.log_likelihoods
            gains = gains[~np.isnan(gains)]
            # A change of scale or a swap adds no parameter, but is a choice all the same.
            n_added = len(result.params) - len(fit.result.params)
            charge = np.log(max(len(gains), 1))
            fall = 2 * gains.sum() - max(n_added, 1) * charge
            if fall > _LEAST_FALL:
                merit = 2 * gains.sum() - n_added * charge - _LEAST_FALL if change.is_swap else fall
                yield _Candidate(change, changed, fall, merit)

    def _held_out(self, fit: _Fit) -> Array:
        tick()
        stop = int(self._later_rows[0])
        return fit.settings.log_likelihoods_if_fitted_before(fit.result, stop)[self._later_rows]


def keywords(arguments: Mapping[str, object]) -> list[str]:
    """Return the code of keyword arguments whose values are plain."""
    return [f"{name}={value!r}" for name, value in arguments.items()]


def call_code(function: str, arguments: list[str]) -> str:
    """Return the code of a call, with an argument to a line."""
    return "".join([f"{function}(\n", *(f"    {argument},\n" for argument in arguments), ")"])
