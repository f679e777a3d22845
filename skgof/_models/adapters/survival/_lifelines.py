"""lifelines' Cox and accelerated failure time models, which come with their table."""

from collections.abc import Hashable
from copy import copy

import numpy as np
from scipy import stats

from skgof._data._rows import Rows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._rows import as_pandas
from skgof._models.adapters.survival._base import Reading, SurvivalAdapter
from skgof._models.adapters.survival._inputs import Inputs, inputs_behind
from skgof._models.advice._coefficients import Estimates
from skgof._models.survival._accelerated import AcceleratedRegression
from skgof._models.survival._base import Lifetimes, SurvivalRegression
from skgof._models.survival._cox import CoxRegression
from skgof._models.survival._families import FAMILIES
from skgof._utils._messages import listing
from skgof._utils._process import without_warnings
from skgof._utils._types import Array, TableLike

_SAME_LOG_LIKELIHOOD = 0.01
"""The training table's log-likelihood is within this of the fit's. By judgement."""
_SAME_SPREAD = 1e-4
"""Its terms' standard deviations are within this share of the fit's. By judgement."""
_CONSTANT = 1e-8
"""lifelines records 1 for a term with a smaller standard deviation."""


def refuse_other_fitters(model: object) -> None:
    """Raise for a model of lifelines that no adapter knows."""
    classes = type(model).__mro__
    if not any(cls.__module__.startswith("lifelines.") for cls in classes):
        return
    name = type(model).__name__
    has_varying = any(cls.__name__ == "CoxTimeVaryingFitter" for cls in classes)
    reason = "has time-varying covariates, which are not handled" if has_varying else "is not known"
    raise TypeError(
        f"lifelines' {name} {reason}. check_model takes {listing(['CoxPHFitter', *FAMILIES], 4)}, "
        "with their table. For times without covariates, use DistributionGoF with CensoredData."
    )


class LifelinesAdapter(SurvivalAdapter):
    """A subclass defines `_regression` and `_predictions`."""

    library = "lifelines"

    @property
    def _name(self) -> str:
        return type(self.model).__name__

    @property
    def _strata_labels(self) -> list[Hashable]:
        strata = getattr(self.model, "strata", None)
        if strata is None:
            return []
        return list(strata) if isinstance(strata, list | tuple) else [strata]

    def _regression(self, designs: list[Array], table: TableLike) -> SurvivalRegression:
        """Build the copy from the design of each of the model's parameters."""
        raise NotImplementedError

    def _predictions(self, table: TableLike) -> Array:
        raise NotImplementedError

    def _read(self, options: CheckOptions) -> Reading:
        model = self.model
        self._refuse_unsupported()
        table = self._table()
        with without_warnings():  # those of the fit, which the user has seen
            designs = self._designs(table)
            lifetimes = self._lifetimes(table)
            log_likelihood = self._log_likelihood(table)
            predictions = self._predictions(table)
        is_training = self._is_training_table(lifetimes, designs, log_likelihood)
        self._require_intended_rows(len(table), options, is_training=is_training)
        terms = [term for design in designs for term in design.columns]
        covariates = table.drop(columns=self._outcome_labels)
        used = [label for term in terms for label in inputs_behind(term, list(covariates))]
        margins = stats.norm.isf(0.025) * np.asarray(model.standard_errors_, np.float64)
        values = np.asarray(model.params_, np.float64)
        return Reading(
            regression=self._regression([x.to_numpy(np.float64) for x in designs], table),
            lifetimes=lifetimes,
            rows=Rows(lifetimes.times[:, None], index=table.index),
            inputs=Inputs.of(covariates, [*used, *self._strata_labels], lifetimes),
            terms=list(designs[0].columns),
            estimates=Estimates(
                names=self._coefficient_names(),
                values=values,
                intervals=np.c_[values - margins, values + margins],
            ),
            predictions=predictions,
            log_likelihood=log_likelihood,
            has_robust_errors=bool(model.robust or getattr(model, "cluster_col", None)),
            warnings=self._about_event_codes(table),
        )

    def _refuse_unsupported(self) -> None:
        model = self.model
        if not hasattr(model, "params_"):
            raise TypeError(f"This {self._name} is not fitted. Call its fit first.")
        censoring = model._censoring_type.value
        if censoring != "right":
            raise ValueError(
                f"This {self._name} model has {censoring} censoring, and check_model handles only "
                "right censoring. For the times alone, use DistributionGoF with CensoredData."
            )
        if model.entry_col is not None:
            raise self._refusal("delayed entry", f"entry_col={model.entry_col!r}")
        if (np.asarray(model.weights) != 1).any():
            raise self._refusal("weights", f"weights_col={model.weights_col!r}")

    @property
    def _outcome_labels(self) -> list[Hashable]:
        labels = (self.model.duration_col, self.model.event_col)
        return [label for label in labels if label is not None]

    def _table(self) -> TableLike:
        table = as_pandas(self.X)
        if not hasattr(table, "columns"):
            raise TypeError(
                f"A {self._name} model keeps no rows, so X must be its DataFrame, with the "
                "durations and the events. Call check_model(model, df)."
            )
        needed = [*self._outcome_labels, *self._strata_labels]
        if absent := [label for label in needed if label not in table]:
            raise ValueError(f"X lacks {listing(absent)}. Give the table that fit was given.")
        if table[needed].isna().any(axis=None):
            raise ValueError(f"X has missing values among {listing(needed)}. Drop those rows.")
        return table

    def _designs(self, table: TableLike) -> list[TableLike]:
        """Return a frame for each of the model's parameters, with its columns in their order."""
        index = self.model.params_.index
        if not len(index):
            return [table[[]]]
        try:
            design = self.model.regressors.transform_df(table.reset_index(drop=True))
        except Exception as error:  # pandas and formulaic have many classes of their own
            raise ValueError(
                f"The terms of this {self._name} model cannot be made of X: {error}. Give a table "
                "with all the columns that it was fitted to."
            ) from error
        if len(design) != len(table) or not np.isfinite(design.to_numpy()).all():
            raise ValueError(
                "X has missing or infinite values in the model's terms. Drop those rows."
            )
        if index.nlevels == 1:
            return [design["beta_"][list(index)]]
        return [design[name][list(self.model.params_[name].index)] for name in index.unique(0)]

    def _coefficient_names(self) -> list[Hashable]:
        """Those of a second parameter start with its name, as in "rho_: Intercept"."""
        index = self.model.params_.index
        if index.nlevels == 1:
            return list(index)
        return [term if name == index[0][0] else f"{name}: {term}" for name, term in index]

    def _log_likelihood(self, table: TableLike) -> float:
        """Return lifelines' own, of these rows and with no penalty."""
        return float(self.model.score(table, "log_likelihood")) * len(table)

    def _lifetimes(self, table: TableLike) -> Lifetimes:
        times = table[self.model.duration_col].to_numpy(np.float64, copy=True)
        if self.model.event_col is None:
            return Lifetimes(times, np.ones(len(times), dtype=bool))
        return Lifetimes(times, table[self.model.event_col].to_numpy(bool, copy=True))

    def _about_event_codes(self, table: TableLike) -> tuple[str, ...]:
        label = self.model.event_col
        if label is None or table[label].isin([0, 1, False, True]).all():
            return ()
        return (
            f"Column {label!r} has the values {listing(table[label].unique().tolist(), 4)}, and "
            "lifelines takes all but 0 for an event. If one means censored, recode it as 0.",
        )

    def _is_training_table(
        self, lifetimes: Lifetimes, designs: list[TableLike], log_likelihood: float
    ) -> bool:
        """Tell whether the rows are those of the fit, in any order."""
        model = self.model
        durations = np.asarray(model.durations)
        event_times = durations[np.asarray(model.event_observed, dtype=bool)]
        if not (
            np.array_equal(np.sort(lifetimes.times), np.sort(durations))
            and np.array_equal(np.sort(lifetimes.times[lifetimes.events]), np.sort(event_times))
        ):
            return False
        excess = log_likelihood - model.log_likelihood_
        if not np.any(model.penalizer):
            return bool(abs(excess) <= _SAME_LOG_LIKELIHOOD)
        # The fit's log-likelihood is lower by its penalty, so the terms' spreads must agree too.
        spreads = np.concatenate([design.std().to_numpy(np.float64) for design in designs])
        fitted_spreads = model._norm_std.loc[model.params_.index].to_numpy(np.float64)
        is_same = np.isclose(spreads, fitted_spreads, rtol=_SAME_SPREAD) | (spreads < _CONSTANT)
        return bool(excess >= -_SAME_LOG_LIKELIHOOD and is_same.all())

    def _require_intended_rows(
        self, n_rows: int, options: CheckOptions, *, is_training: bool
    ) -> None:
        """Raise unless X is the training table, or is declared to be another."""
        model = self.model
        if is_training and options.is_prefit:
            raise ValueError(
                f"cv='prefit' is for rows that the model has not seen, but this {self._name} model "
                "was fitted to X. Leave out cv."
            )
        if not (is_training or options.is_prefit):
            raise ValueError(
                f"X, with {n_rows:,} rows, differs from the table of "
                f"{len(model.durations):,} rows that this {self._name} model was fitted to. Give "
                "that table, or pass cv='prefit' if the model has seen none of these rows."
            )


class CoxAdapter(LifelinesAdapter):
    def _refuse_unsupported(self) -> None:
        method = self.model.baseline_estimation_method
        if method != "breslow":
            raise ValueError(
                f"This {self._name} model has a {method} baseline, which check_model does not "
                "handle. Check the same terms with baseline_estimation_method='breslow'."
            )
        super()._refuse_unsupported()
        label = self.model.cluster_col
        if label is not None and len(set(self.model._clusters)) < len(self.model.durations):
            raise self._refusal("clusters", f"cluster_col={label!r}")

    def _regression(self, designs: list[Array], table: TableLike) -> CoxRegression:
        strata = np.zeros(len(table), np.intp)
        if labels := self._strata_labels:
            strata = table.reset_index(drop=True).groupby(labels, observed=True).ngroup().to_numpy()
        return CoxRegression(designs[0], strata, is_efron=True)

    def _predictions(self, table: TableLike) -> Array:
        log_risks = np.asarray(self.model.predict_log_partial_hazard(table.reset_index(drop=True)))
        return log_risks - log_risks.mean()


class AcceleratedAdapter(LifelinesAdapter):
    def _log_likelihood(self, table: TableLike) -> float:
        """Its ``score`` needs a column of events, even if its fit had none."""
        if self.model.event_col is not None:
            return super()._log_likelihood(table)
        model = copy(self.model)
        model.event_col = "_all_events"
        return float(model.score(table.assign(_all_events=True), "log_likelihood")) * len(table)

    def _lifetimes(self, table: TableLike) -> Lifetimes:
        lifetimes = super()._lifetimes(table)
        if lifetimes.times.min() <= 0:
            raise ValueError(
                f"X has a duration of {lifetimes.times.min():g}, but a {self._name} model needs "
                "positive ones. Treat such rows as you did those of the fit."
            )
        return lifetimes

    def _regression(self, designs: list[Array], table: TableLike) -> AcceleratedRegression:
        name = next(cls.__name__ for cls in type(self.model).__mro__ if cls.__name__ in FAMILIES)
        location, ancillary = designs
        return AcceleratedRegression(FAMILIES[name], location, ancillary)

    def _predictions(self, table: TableLike) -> Array:
        return np.log(np.asarray(self.model.predict_median(table.reset_index(drop=True))))
