"""statsmodels' generalised additive model, which is refitted with the user's penalty."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skgof._models._fitted import FittedModel, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import given_estimates
from skgof._models.adapters.statsmodels._data import columns_named_in
from skgof._models.adapters.statsmodels._glm import GLMAdapter
from skgof._models.adapters.statsmodels._regression import UnseenRows
from skgof._models.adapters.statsmodels._rows import own_frame
from skgof._models.advice._coefficients import Estimates
from skgof._models.simulators._glm import StackedGLM
from skgof._utils._optional import require
from skgof._utils._types import Array, TableLike

_ALPHA_NOTE = "Each refit has your alpha, which was not chosen again."
_STIFF = "Its smooth is too stiff. Give it a larger df in the smoother, or a smaller alpha."
_REMEDIES: dict[Hashable, str] = {
    "curve": "Move it from the linear terms into the smoother.",
    "penalty": "The smooths are too stiff. Lower alpha, or let select_penweight choose it.",
    "interaction": "Smooths only add up, so put that product among the linear terms.",
    "prediction": "Change the link or transform the target, or add products of the inputs.",
    "uneven spread": "A GLMGam has one dispersion, so transform the target, or choose a family "
    "whose variance follows the mean as the spread does.",
    "overdispersed counts": "For counts, use family=sm.families.NegativeBinomial(alpha=...), or "
    "look for a missed input.",
    "calibration": "Change the link, or lower alpha, or add products of the inputs.",
}


class GAMAdapter(GLMAdapter):
    """Resamples shrink their signal as the fit does, so too large an alpha is found directly."""

    takes_other_rows = False
    takes_cov_type = False

    def _simulator(self, *arguments: Any) -> StackedGLM:
        model = self.model.model
        # The library takes b' S b from the log-likelihood, and so 2 S b from its slope.
        penalty = 2 * model.penal.penalty_matrix(alpha=model.alpha)
        n_effective = len(model.endog) - getattr(self.model, "df_resid", model.df_resid)
        return partial(StackedGLM, penalty=penalty, n_effective=n_effective)(*arguments)

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        fitted = super()._fitted_model(options)
        smoothed = self.model.model.smoother.variable_names
        remedies = _REMEDIES.copy()
        for name in smoothed:
            remedies["curve", name] = remedies["levels", name] = _STIFF
        return replace(
            fitted,
            original=replace(fitted.original, own_refits=None),  # a plain GLM's have no penalty
            may_leave_signal=True,
            remedies=remedies,
            notes=(*fitted.notes, _ALPHA_NOTE),
        )

    def _tested_rows(self, unseen: UnseenRows | None) -> TestedRows:
        return replace(super()._tested_rows(unseen), inputs=self._inputs())

    def _inputs(self) -> TableLike:
        """Return the linear terms' variables and the smoothed ones, and not the splines."""
        pd = require("pandas", None, "A statsmodels result")
        model = self.model.model
        n_linear = model.k_exog_linear
        linear = pd.DataFrame(model.exog[:, :n_linear], columns=model.exog_names[:n_linear])
        frame = own_frame(model)
        formula = getattr(model, "formula_linear", None)
        if frame is not None and isinstance(formula, str):
            names = columns_named_in(formula.partition("~")[2], frame.columns)
            linear = frame[names].reset_index(drop=True)
        smoothed = pd.DataFrame(model.smoother.x, columns=model.smoother.variable_names)
        is_repeated = [
            name in smoothed and np.array_equal(linear[name], smoothed[name]) for name in linear
        ]
        linear = linear.loc[:, np.logical_not(is_repeated).astype(bool)]
        # The library numbers the columns of both arrays alike, as x1 and so on.
        linear = linear.rename(columns=lambda name: f"linear {name}" if name in smoothed else name)
        return pd.concat([linear, smoothed], axis=1)

    def _estimates(self, model: FittedModel) -> Estimates:
        """Return the linear terms' alone. A penalty leaves no robust interval."""
        return given_estimates(self.model, count=self.model.model.k_exog_linear)

    def _advisor(self, groups: Array | None) -> None:
        """No working model has a penalty, so the advice is untried."""
