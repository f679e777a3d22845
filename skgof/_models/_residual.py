"""The estimator for a regressor's residuals."""

from collections.abc import Iterable
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skgof._data._rows import require_targets
from skgof._data._wrappers import tags_of
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.diagnosis._misfit import misfit
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._models._residual_checks import ResidualChecks
from skgof._models.adapters._options import ErrorGoF, Folds, Predictive, is_auto
from skgof._models.adapters.sklearn._fit import FittedEstimator, fit_estimator
from skgof._models.adapters.sklearn._settings import (
    FitSettings,
    inner_gof,
    is_classifier,
    is_coded,
)
from skgof._models.checks._run import CHECKS
from skgof._models.regression._classifier import CodedClassifier
from skgof._models.regression._routing import route, router_of
from skgof._models.regression._validation import check_model_and_cv
from skgof._utils._settings import check_choice
from skgof._utils._storage import Stored
from skgof._utils._types import Array, TableLike
from skgof.methods._residual_shape import ResidualShape


def _has_probabilities(self: "ResidualGoF") -> bool:
    return is_classifier(self.estimator) and hasattr(self.estimator, "predict_proba")


class ResidualGoF(Stored, MetaEstimatorMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor that tests whether the errors of another follow a family.

    Residuals are not independent draws of the errors, so :meth:`test` refits the model in each
    resample. That is exact for least squares, and an approximation for other learners. On rows
    that the model has not seen, the test of additive errors is exact for any learner and needs no
    refit.

    Parameters
    ----------
    estimator : regressor, classifier or pipeline
        A regressor has one output or many, and a classifier needs ``predict_proba``.
        ``X`` passes through to it unchecked.
    gof : EllipticalGoF or a fixed-family form, SkewedGoF or EllipticityGoF, default=None
        The test, with its settings. None is ``EllipticalGoF()``.
    cv : int, splitter, iterable of splits, None or "prefit", default=5
        Folds for out-of-fold residuals. None gives in-sample residuals, and "prefit" takes
        ``estimator`` as already fitted, to other rows; so is a ``FrozenEstimator``, whatever
        ``cv`` says. An integer gives consecutive folds, or shuffled ones where those could not
        predict their rows, and leaves out a row whose level its fold has not seen.
    predictive : {"auto", "poisson", "gamma", "normal"}, callable or None, default="auto"
        The distribution of a target, given its row. None is the prediction plus an error from the
        family of ``gof``. "auto" is what the model assumes: Poisson or gamma for those losses,
        additive errors on the transformed scale for ``TransformedTargetRegressor``, and otherwise
        None. "normal" takes the spread from ``predict(X, return_std=True)``. A callable ``(model,
        X)`` returns a frozen SciPy distribution with parameters for each row, or a list with one
        for each output.
    weights : {"auto", "precision", "importance"}, default="auto"
        What a ``sample_weight`` means: a variance in proportion to ``1 / weight``, nothing, or
        the likelier of the two. Rows of weight 0 are left out.
    checks : {"auto", "distribution", "all"} or list of str, default="auto"
        "distribution" tests the errors' distribution alone. "all" runs every check of
        :func:`check_model` that applies, under one p-value, and a list names some of them. "auto"
        is "distribution" for a regressor and "all" for a classifier.

    Attributes
    ----------
    estimator_ : regressor
        Fitted to all the rows. It makes the predictions.
    residuals_ : ndarray of shape (n_residuals,) or (n_residuals, n_outputs)
        In the order of the rows. A row in several test folds has the residual of the first.
    tested_residuals_ : ndarray of the same shape
        What the test sees: the residuals weighted or on the transformed scale, or the quantile
        residuals of a predictive distribution. NaN if they cannot be tested, and :meth:`test` says
        why.
    residual_rows_ : ndarray of shape (n_residuals,)
        The positions of those rows. Some splitters never test some rows.
    gof_ : estimator
        A clone of ``gof``, fitted to the residuals where they allow it.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from skgof import NormalGoF, ResidualGoF
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ResidualGoF(LinearRegression(), NormalGoF(random_state=0)).fit(X, y)
    >>> model.test().reject()
    False
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        gof: ErrorGoF | None = None,
        *,
        cv: Folds = 5,
        predictive: Predictive = "auto",
        weights: str = "auto",
        checks: str | Iterable[str] = "auto",
    ) -> None:
        self.estimator = estimator
        self.gof = gof
        self.cv = cv
        self.predictive = predictive
        self.weights = weights
        self.checks = checks

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"checks": "auto", **state})

    def fit(self, X: TableLike, y: TableLike, **params: object) -> Self:
        """Fit the model, and fit the family to its residuals.

        Parameters
        ----------
        X : object
            Whatever the inner model takes. The estimator keeps a copy for :meth:`test`.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The targets.
        **params : dict
            ``groups`` goes to the splitter and the test, and the rest to the inner model's ``fit``.
            With metadata routing on, they go where they were requested.

        Returns
        -------
        self
        """
        settings = self._settings()
        routed = route(self, params, runs_checks=settings.runs_checks)
        require_targets(y, self)
        if is_auto(self.cv):  # that setting is check_model's alone
            check_model_and_cv(self.estimator, self.cv)
        return self._keep(fit_estimator(self.estimator, X, y, settings, routed))

    def _settings(self) -> FitSettings:
        if is_auto(self.checks):
            runs_checks = is_classifier(self.estimator)
        else:
            runs_checks = self._check_names() != ("distribution",)
        return FitSettings(inner_gof(self.gof), self.cv, self.predictive, self.weights, runs_checks)

    def _check_names(self) -> tuple[str, ...] | None:
        """Validate ``checks``, and return the names in it, or None for all that apply."""
        if isinstance(self.checks, str):
            check_choice(self.checks, "checks", ["auto", "all", *sorted(CHECKS)])
            return None if self.checks in ("auto", "all") else (self.checks,)
        names = tuple(self.checks) if isinstance(self.checks, Iterable) else ()
        for name in names or (self.checks,):
            check_choice(name, "checks", sorted(CHECKS))
        return tuple(map(str, names))

    def _keep(self, fitted: FittedEstimator) -> Self:
        """Hold a fit in the attributes, whose names are part of the stored format."""
        model = fitted.model
        regression = fitted.regression
        self.estimator_ = model.classifier if isinstance(model, CodedClassifier) else model
        self.gof_ = fitted.gof
        self._classes = model.classes if isinstance(model, CodedClassifier) else None
        self._regression = regression
        self._failure = fitted.failure

        tested = regression.tested
        values = np.full_like(fitted.residuals, np.nan) if tested is None else tested.values
        shape = -1, *regression.fitted.shape[1:]
        self.residuals_ = fitted.residuals.reshape(shape).copy()
        self.tested_residuals_ = values.reshape(shape).copy()
        self.residual_rows_ = regression.targets.positions(fitted.indices)
        return self

    def _fitted(self) -> FittedEstimator:
        """Return what `_keep` holds."""
        check_is_fitted(self)
        model = self.estimator_
        if is_coded(self.estimator, self.predictive):
            model = CodedClassifier(model, np.asarray(self._classes))
        residuals = self.residuals_.reshape(len(self.residuals_), -1)
        return FittedEstimator(
            self._settings(), model, self._regression, residuals, self.gof_, self._failure
        )

    def __skgof_retest__(self, gof: ErrorGoF) -> Self:
        """A copy that holds the same fitted model and residuals, and another test of them."""
        fitted = self._fitted().with_test(gof)
        other = copy(self)
        other.gof = gof
        return other._keep(fitted)

    def predict(self, X: TableLike, **params: object) -> Array:
        """Predict with the inner model.

        Parameters
        ----------
        X : object
            Whatever the inner model takes.
        **params : dict
            For its ``predict``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
        """
        check_is_fitted(self)
        return self.estimator_.predict(X, **params)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: TableLike) -> Array:
        """The inner classifier's probabilities.

        Parameters
        ----------
        X : object
            Whatever the inner model takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
        """
        check_is_fitted(self)
        return self.estimator_.predict_proba(X)

    def score(self, X: TableLike, y: TableLike, sample_weight: ArrayLike | None = None) -> float:
        """The R² of a regressor's predictions, or the accuracy of a classifier's.

        Parameters
        ----------
        X, y : object
            The inputs and the targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
        """
        metric = accuracy_score if is_classifier(self.estimator) else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def test(
        self,
        X: TableLike = None,
        y: TableLike = None,
        *,
        refit: bool = True,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
    ) -> GoFResult:
        """Test whether the errors follow the family, or run the ``checks``.

        Parameters
        ----------
        X, y : object, default=None
            None, or the training rows again, tests ``residuals_``. With other rows, the
            hypothesis is that the fitted model's prediction errors follow the family.
        refit : bool, default=True
            False treats the training residuals as independent errors. That is fast, but rejects
            too often when the model has many parameters for its rows. With a predictive
            distribution or a learned transform of the target, unseen rows are refitted for too, and
            False asks whether this fitted model's own distributions hold.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of new rows.

        Returns
        -------
        GoFResult
        """
        return self.__skgof_procedure__(X, y, groups, sample_weight, refit).run()

    def diagnose(
        self,
        X: TableLike = None,
        y: TableLike = None,
        *,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
    ) -> Diagnosis:
        """Say why the errors do not follow the family, if they do not.

        Parameters
        ----------
        X, y : object, default=None
            As in :meth:`test`.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of new rows.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self.__skgof_procedure__(X, y, groups, sample_weight))

    def misfit(
        self,
        X: TableLike = None,
        y: TableLike = None,
        *,
        tolerance: float = 0.05,
        confidence_level: float = 0.95,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
    ) -> Misfit:
        """Say how wrong the errors' fitted probabilities are, and whether that matters.

        Parameters
        ----------
        X, y : object, default=None
            As in :meth:`test`.
        tolerance : float, default=0.05
            The error in a probability that would not matter to you.
        confidence_level : float, default=0.95
            Of the interval.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of new rows.

        Returns
        -------
        Misfit
        """
        if is_coded(self.estimator, self.predictive):
            raise TypeError(
                "A classifier's errors have no distribution to measure. check_model gives the size "
                "of its miscalibration, in details['calibration']."
            )
        test = self.__skgof_procedure__(X, y, groups, sample_weight)
        return misfit(test, tolerance, confidence_level)

    def __skgof_check__(self, n_features: int) -> None:
        self._settings().validate(self.estimator, n_features)

    def __skgof_procedure__(
        self,
        X: TableLike = None,
        y: TableLike = None,
        groups: TableLike = None,
        sample_weight: ArrayLike | None = None,
        refit: bool = True,
    ) -> Procedure:
        fitted = self._fitted()
        if (X is None) != (y is None):
            raise ValueError("Residuals need both X and y. Give both, or neither.")
        if X is not None:
            residuals = fitted.residuals_of(X, y, groups, sample_weight)
        elif sample_weight is None:
            residuals = fitted.training_residuals()
        else:
            raise ValueError(
                "sample_weight is for new rows. Give those of the training rows to fit."
            )
        if not fitted.settings.runs_checks:
            test = residuals.distribution_test(refit)
            return replace(test, checks_of=partial(ResidualChecks, residuals))
        checks_of = partial(
            ResidualChecks,
            residuals,
            decide=True,
            names=self._check_names(),
            refit=refit,
            shape_method=ResidualShape() if self.gof is None else None,
        )
        return replace(residuals.error_test(refit), checks_of=checks_of)

    def get_metadata_routing(self) -> MetadataRouter:
        """The routing of metadata to the inner model and the splitter.

        Returns
        -------
        MetadataRouter
        """
        return router_of(self)

    @property
    def classes_(self) -> Array:
        """The classes of an inner classifier."""
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of columns that the inner model saw."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the columns that the inner model saw."""
        return self.estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = deepcopy(tags_of(self.estimator))
        tags.input_tags = inner.input_tags
        tags.target_tags = replace(inner.target_tags, required=True)
        tags.regressor_tags = inner.regressor_tags or tags.regressor_tags
        if is_classifier(self.estimator):
            tags.estimator_type = "classifier"
            tags.regressor_tags = None
            tags.classifier_tags = replace(inner.classifier_tags, multi_label=False)
            tags.target_tags.multi_output = False
        tags.non_deterministic = inner.non_deterministic
        return tags
