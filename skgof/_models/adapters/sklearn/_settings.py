"""The settings of an estimator's fit and check, and the rules on how they combine."""

from dataclasses import dataclass

from sklearn.base import BaseEstimator, clone

from skgof._data._wrappers import tags_of
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._models.adapters._options import (
    ErrorGoF,
    Folds,
    Predictive,
    conflict_with_scores,
    is_auto,
    require_error_gof,
)
from skgof._models.distributions._laws import GammaLaw, NormalLaw, PoissonLaw, PredictiveLaw
from skgof._models.regression._weight_type import WEIGHT_TYPES
from skgof._utils._settings import check_choice

NAMED_LAWS: dict[str, PredictiveLaw] = {
    "poisson": PoissonLaw(),
    "gamma": GammaLaw(),
    "normal": NormalLaw(),
}
"""The distributions that ``predictive`` can name."""


@dataclass(frozen=True)
class FitSettings:
    """The arguments of `ResidualGoF` that decide the residuals, and what is claimed of them."""

    gof: ErrorGoF
    """Not fitted: each test of residuals fits a clone."""
    cv: Folds = 5
    """"auto" chooses once the model is fitted, as `check_model` does."""
    predictive: Predictive = "auto"
    weights: str = "auto"
    runs_checks: bool = True
    """False if the distribution of the errors is all that is tested."""

    def validate(self, estimator: BaseEstimator, n_outputs: int) -> None:
        """Raise if the settings contradict each other, or cannot serve this estimator."""
        self.gof.__skgof_check__(n_outputs)
        check_choice(self.weights, "weights", ["auto", *WEIGHT_TYPES])
        if not (self.predictive is None or is_auto(self.predictive)):
            self._validate_predictive()
        if is_coded(estimator, self.predictive):
            self._validate_classifier(estimator)
        if self.gof.null == "asymptotic" and self.runs_checks:
            raise ValueError(
                "The checks have no limit distribution, so gof cannot have null='asymptotic'. Use "
                "null='auto'."
            )

    def _validate_predictive(self) -> None:
        is_frozen_distribution = hasattr(self.predictive, "rvs")
        if not callable(self.predictive) or is_frozen_distribution:
            also = ", None, or a function (model, X) that returns a frozen SciPy distribution"
            check_choice(self.predictive, "predictive", ["auto", *NAMED_LAWS], also)
        elif self.weights == "precision":
            raise ValueError(
                "weights='precision' cannot change the distribution that a callable returns. Put "
                "the precisions among the inputs that it reads, and use weights='importance'."
            )
        if conflict := conflict_with_scores(self.gof):
            raise ValueError(
                "A predictive distribution is tested through quantile residuals, which are "
                f"standard normal, so gof cannot have {conflict}. Use NormalGoF() without it, or "
                "predictive=None."
            )

    def _validate_classifier(self, classifier: BaseEstimator) -> None:
        if not hasattr(classifier, "predict_proba"):
            raise TypeError(
                f"{type(classifier).__name__} is a classifier with no predict_proba, so it claims "
                "no probabilities to check. Wrap it in CalibratedClassifierCV, or test the "
                "features within each class with check_groups."
            )
        conflict = conflict_with_scores(self.gof)
        if not conflict and self.gof.dependence in ("serial", "groups"):
            conflict = "a dependence"
        if conflict or not self.runs_checks or not is_auto(self.predictive):
            raise ValueError(
                "A classifier's errors have no distribution but its own probabilities, so it takes "
                "no checks='distribution', no named predictive, and no gof with "
                f"{conflict or 'another family'}. Use checks='all', with the defaults for those."
            )


def is_classifier(estimator: BaseEstimator) -> bool:
    return bool(tags_of(estimator).estimator_type == "classifier")


def is_coded(estimator: BaseEstimator, predictive: Predictive) -> bool:
    """Tell whether the estimator is fitted as a `CodedClassifier`.

    A callable in ``predictive`` gets the classifier itself, and numbers for targets.
    """
    return is_classifier(estimator) and not callable(predictive)


def inner_gof(gof: object) -> ErrorGoF:
    """Return a clone of the argument ``gof``, if it can test errors that are refitted."""
    checked = require_error_gof(EllipticalGoF() if gof is None else gof)
    if checked.nan_policy == "impute" or checked.censoring is not None:
        raise ValueError(
            "A model cannot be refitted to targets that are missing or censored, so gof takes "
            "neither nan_policy='impute' nor censoring. Use nan_policy='omit', or test the "
            "inputs and the targets together, with gof alone."
        )
    if checked.dependence == "volatility":
        raise ValueError(
            "gof cannot have dependence='volatility' inside ResidualGoF. Fit gof alone to the "
            "residuals_, or give an arch result to check_model."
        )
    return clone(checked)
