"""statsmodels' PHReg."""

import numpy as np

from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import given_estimates
from skgof._models.adapters.statsmodels._data import (
    columns_named_in,
    formula_sides,
    inputs_of,
    offset_of,
    own_targets,
)
from skgof._models.adapters.statsmodels._rows import (
    about_changed_frame,
    among_users_rows,
    own_frame,
)
from skgof._models.adapters.survival._base import Reading, SurvivalAdapter
from skgof._models.adapters.survival._inputs import Inputs
from skgof._models.survival._base import Lifetimes
from skgof._models.survival._cox import CoxRegression


class PHRegAdapter(SurvivalAdapter):
    library = "statsmodels"

    @property
    def _name(self) -> str:
        return type(self.model.model).__name__

    def _read(self, options: CheckOptions) -> Reading:
        self._refuse_unsupported(options)
        model = self.model.model
        rows = own_targets(model)
        lifetimes = Lifetimes(rows.values[:, 0], model.status == 1)
        labels = np.zeros(len(model.endog)) if model.strata is None else model.strata
        regression = CoxRegression(
            np.asarray(model.exog, np.float64),
            strata=np.unique(labels, return_inverse=True)[1],
            is_efron=model.ties == "efron",
            offset=offset_of(model),
        )
        estimates = given_estimates(self.model)
        predictions = model.predict(estimates.values, pred_type="lhr", pred_only=True)
        has_labels = hasattr(model.data.orig_exog, "columns")
        return Reading(
            regression=regression,
            lifetimes=lifetimes,
            rows=among_users_rows(rows, model),
            inputs=self._inputs(lifetimes),
            terms=estimates.names if has_labels else list(range(len(estimates.names))),
            estimates=estimates,
            predictions=predictions - predictions.mean(),
            log_likelihood=model.loglike(estimates.values),
            has_robust_errors=getattr(self.model, "groups", model.groups) is not None,
            warnings=about_changed_frame(model),
        )

    def _inputs(self, lifetimes: Lifetimes) -> Inputs:
        """A formula brings its whole table. The name of its status is lost, but not the values."""
        model = self.model.model
        used = inputs_of(model)
        frame = own_frame(model)
        if frame is None:
            return Inputs(used)
        of_time = columns_named_in(formula_sides(model)[0], frame.columns)
        table = used.copy()
        for label in frame:
            is_status = np.array_equal(frame[label].dropna(), model.status)
            if not (label in used or label in of_time or is_status):
                table[label] = frame[label].array
        of_strata = [
            label for label in table if np.array_equal(table[label].dropna(), model.strata)
        ]
        return Inputs.of(table, [*used, *of_strata], lifetimes)

    def _refuse_unsupported(self, options: CheckOptions) -> None:
        model = self.model.model
        if self.X is not None or options.is_prefit:
            raise ValueError(
                f"A {self._name} result brings its own rows, and is checked on those. Leave out X "
                "and cv."
            )
        if model.endog is None:
            raise ValueError(
                f"A {self._name} result holds no rows after remove_data(). Fit it again."
            )
        if model.entry is not None and np.any(model.entry):
            raise self._refusal("delayed entry", "entry")
        groups = getattr(self.model, "groups", model.groups)
        if groups is not None and len(np.unique(groups)) < len(groups):
            raise self._refusal("clusters", "groups")
        if not np.isin(model.status, (0, 1)).all():
            raise ValueError(
                f"The status has the values {np.unique(model.status)[:5].tolist()}, but "
                f"{self._name} needs 1 for an event and 0 for a censored row. Recode it, and fit "
                "the model again."
            )
