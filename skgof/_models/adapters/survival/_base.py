"""What the adapters of survival models share."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skgof._data._rows import Rows
from skgof._models._check import ModelCheck
from skgof._models._error_model import ErrorModel
from skgof._models._fitted import FittedModel, Likelihoods, Original, TestedRows
from skgof._models.adapters._base import LibraryAdapter
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.survival._inputs import Inputs
from skgof._models.advice._coefficients import Estimates, LikelihoodEstimates
from skgof._models.simulators._survival import SurvivalSimulator, as_targets
from skgof._models.survival._accelerated import AcceleratedRegression
from skgof._models.survival._base import Lifetimes, SurvivalRegression
from skgof._models.survival._fit import SurvivalFit
from skgof._utils._messages import counted
from skgof._utils._types import Array
from skgof.methods._residual_shape import ResidualShape

_FEWEST_EVENTS = 5
"""A model needs so many events, and so many on average in each stratum. By judgement."""
_MOST_STRATA_IN_DESIGN = 50
"""Patterns are made orthogonal to no more strata than this, for speed. By judgement."""

UNSUPPORTED = {
    "delayed entry": "its resamples follow every row from time 0. Check a fit to the rows that "
    "entered at 0",
    "weights": "its resamples give each row one subject. Repeat each row as often as its weight "
    "says, or check the fit without weights",
    "clusters": "its resamples take the rows for independent, so the p-values would be too small. "
    "Check a fit to one row of each cluster",
}
"""By a feature that is refused, the reason and the remedy."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """All that an adapter reads from a library's model."""

    regression: SurvivalRegression
    lifetimes: Lifetimes
    rows: Rows
    """The times, with the rows' labels."""
    inputs: Inputs
    terms: list[Hashable]
    """The name of each column of the design."""
    estimates: Estimates
    """The library's coefficients and intervals."""
    predictions: Array
    log_likelihood: float
    """These two are the library's own, to verify the copy by."""
    has_robust_errors: bool = False
    warnings: tuple[str, ...] = ()


class SurvivalAdapter(LibraryAdapter):
    """A subclass defines `_read`, and names its `library`."""

    library: str

    def _read(self, options: CheckOptions) -> Reading:
        raise NotImplementedError

    def _refusal(self, feature: str, setting: str) -> ValueError:
        return ValueError(
            f"This {self._name} model has {feature} ({setting}), which check_model does not "
            f"handle: {UNSUPPORTED[feature]}."
        )

    def _refuse_unused(self, options: CheckOptions) -> None:
        if options.groups is not None:
            raise self._refusal("clusters", "groups")
        is_given = {
            "y": self.y is not None,
            "cv": options.has_folds,
            "predictive": not options.is_predictive_auto,
            "coordinates": options.coordinates is not None,
            "sample_weight": options.sample_weight is not None,
            "gof": not options.has_default_gof or options.gof.dependence is not None,
        }
        if unused := [name for name in is_given if is_given[name]]:
            raise ValueError(
                f"{' and '.join(unused)} would not be used: a {self._name} model brings its own "
                "times and distribution, and has checks of its own. Leave that out."
            )

    def _check_of_rows(self, options: CheckOptions) -> ModelCheck:
        self._refuse_unused(options)
        self._reading = self._read(options)
        check = super()._check_of_rows(options)
        return replace(check, estimates=partial(_estimates, self._reading.estimates, check.model))

    def _error_model(self, options: CheckOptions, residuals: Rows) -> ErrorModel:
        """Fit nothing: the scores of rows that were censored together can be all but equal."""
        engine = options.gof._new_engine()
        return ErrorModel.independent_normal(residuals.values.shape, ResidualShape(), engine)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        reading = self._reading
        regression = reading.regression
        lifetimes = reading.lifetimes
        self._require_enough(reading)
        fit = SurvivalFit(
            regression=regression,
            parameters=regression.from_library @ reading.estimates.values,
            lifetimes=lifetimes,
            terms=reading.terms,
            term_inputs=[reading.inputs.behind(term) for term in reading.terms],
            library=self.library,
            unused_inputs=reading.inputs.unused,
            has_robust_errors=reading.has_robust_errors,
        )
        simulator = SurvivalSimulator(fit, refits=not options.is_prefit)
        targets = as_targets(lifetimes)
        tested = TestedRows(reading.rows, reading.inputs.table, _fitted_columns(regression))
        copied = regression.likelihood(lifetimes)(fit.parameters).log_likelihood
        spreads = simulator.spreads[:, None]
        return FittedModel(
            simulator=simulator,
            observed=simulator.residuals(fit.parameters, targets.tested, np.random.default_rng(0)),
            tested=tested.as_unseen() if options.is_prefit else tested,
            predictions=regression.predictions(fit.parameters)[:, None],
            spreads=spreads,
            sensitivity=spreads,
            description=_hypothesis(regression),
            original=Original(
                predictions=reading.predictions,
                likelihoods=Likelihoods(reading.log_likelihood, copied),
                targets=targets,
            ),
            survival=fit,
            notes=(*_notes(reading, is_unseen=options.is_prefit), *reading.inputs.notes),
            warnings=reading.warnings,
        )

    def _require_enough(self, reading: Reading) -> None:
        if not np.isfinite(reading.estimates.values).all():
            raise ValueError(
                f"The estimates of this {self._name} model are NaN or infinite, so it cannot be "
                "checked. Drop any constant or redundant column, and fit it again."
            )
        if not len(reading.regression.from_library):
            raise ValueError(
                f"This {self._name} model has no term that varies, so it claims nothing that could "
                "be checked. Fit it with at least one input."
            )
        n_events = int(reading.lifetimes.events.sum())
        n_strata = int(reading.regression.strata.max()) + 1
        if n_events < _FEWEST_EVENTS * n_strata:
            where = f" in {n_strata:,} strata" if n_strata > 1 else ""
            raise ValueError(
                f"This {self._name} model has {counted(n_events, 'event')}{where}. Its resamples "
                f"need at least {_FEWEST_EVENTS} for each baseline hazard, so give it more rows or "
                "fewer strata."
            )


def _fitted_columns(regression: SurvivalRegression) -> Array:
    """Return the design, and an indicator of each stratum but the first."""
    n_strata = regression.strata.max() + 1
    if n_strata > _MOST_STRATA_IN_DESIGN:
        return regression.design
    return np.c_[regression.design, regression.strata[:, None] == np.arange(1, n_strata)]


def _hypothesis(regression: SurvivalRegression) -> str:
    if isinstance(regression, AcceleratedRegression):
        claim = f"each time follows the {regression.family.name} model"
    else:
        within = " within each stratum" if regression.strata.any() else ""
        claim = f"the hazards are proportional{within}, with the model's terms"
    return f"{claim}, and censoring says nothing more of the time to the event"


def _notes(reading: Reading, *, is_unseen: bool) -> list[str]:
    events = reading.lifetimes.events
    notes = [
        f"There are {counted(int(events.sum()), 'event')}, and {1 - events.mean():.0%} of the "
        "rows are censored."
    ]
    if is_unseen:
        notes.append(
            "The coefficients were kept as they are, so the p-values hold only if the model was "
            "fitted to other rows."
        )
        if not isinstance(reading.regression, AcceleratedRegression):
            notes.append("The baseline hazard was estimated from these rows, and is not checked.")
    return notes


def _estimates(given: Estimates, model: FittedModel) -> Estimates:
    """Add what robust intervals need, if the estimates maximise the likelihood of these rows."""
    fit = model.survival
    if fit is None or model.is_unseen or len(fit.parameters) < len(given.values):
        return given
    regression = fit.regression
    information = regression.likelihood(fit.lifetimes)(fit.parameters).information
    covariance = np.linalg.pinv(information, hermitian=True)
    return LikelihoodEstimates(
        names=given.names,
        values=given.values,
        intervals=given.intervals,
        scores=regression.scores(fit.parameters, fit.lifetimes) @ regression.from_library,
        covariance=regression.to_library @ covariance @ regression.to_library.T,
    )
