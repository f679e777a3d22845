"""What the adapters of statsmodels' and arch's results share."""

from dataclasses import replace
from functools import partial

import numpy as np

from skgof._models._check import ModelCheck
from skgof._models.adapters._base import LibraryAdapter
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import given_estimates

_NOT_CONVERGED = (
    "The result says that its fit did not converge, so a check may fail for that alone."
)


class ResultAdapter(LibraryAdapter):
    """Its ``model`` is what a library's ``fit`` returned, which brings its own rows.

    A subclass defines `_fitted_model`.
    """

    takes_other_rows = False
    """Whether it can be checked on rows that are given as ``X`` and ``y``."""

    @property
    def _name(self) -> str:
        return type(self.model.model).__name__

    @property
    def _subject(self) -> str:
        return f"A {self._name} result"

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        self._refuse_unused(options)
        estimates = partial(given_estimates, self.model)
        if self._has_converged():
            return replace(super()._model_check(options), estimates=estimates)
        try:
            check = super()._model_check(options)
            return replace(check, estimates=estimates).warning_of(_NOT_CONVERGED)
        except ValueError as error:
            raise ValueError(
                "The result says that its fit did not converge, so fit it again with a larger "
                f"maxiter or another method. As it is, it cannot be checked: {error}"
            ) from error

    def _refuse_unused(self, options: CheckOptions) -> None:
        if getattr(self.model.model, "endog", ()) is None:
            raise ValueError(
                f"{self._subject} holds no rows after remove_data(), so it cannot be checked. Fit "
                "it again, or give its predictions to check_predictions."
            )
        if not np.isfinite(np.asarray(self.model.params, np.float64)).all():
            raise ValueError(
                f"{self._subject} whose estimates are NaN or infinite cannot be checked: its fit "
                "has diverged. Scale the inputs, or fit it by another method."
            )
        if options.has_folds or not options.is_predictive_auto:
            raise ValueError(
                f"cv={options.cv!r} and predictive={options.predictive!r} would not both be used: "
                "a result brings its own distribution, and is checked in-sample or on the rows "
                "given. Leave them out, or give X, y and a callable as predictive."
            )
        is_alone = self.X is None and self.y is None and options.sample_weight is None
        if not is_alone and (self.X is None or not self.takes_other_rows):
            raise ValueError(
                f"{self._subject} brings its own rows and weights, so X, y and sample_weight would "
                "not be used. Leave them out. For "
                "other rows of this model, use check_predictions or check_simulations."
            )

    def _has_converged(self) -> bool:
        """Read the flag, which statsmodels keeps in one of two places and arch in a third."""
        result = self.model
        if getattr(result, "convergence_flag", 0):
            return False
        if optimizer_report := getattr(result, "mle_retvals", None):
            return bool(np.all(optimizer_report.get("converged", True)))  # a hurdle model has two
        return bool(getattr(result, "converged", True))
