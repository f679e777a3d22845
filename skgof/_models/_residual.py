"""The estimator for a regressor's residuals."""

from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skgof._data._labels import require_groups, with_groups
from skgof._data._rows import Rows, check_same_columns
from skgof._data._wrappers import (
    PREFIT_NOTE,
    is_frozen,
    n_rows,
    tags_of,
    weights_among,
)
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.diagnosis._misfit import misfit
from skgof._gof.null._observed import Regressed
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._models._additive import additive_test, fit_errors
from skgof._models._described import Described
from skgof._models._error_law import (
    check_error_settings,
    check_names,
    choose_law,
    inner_gof,
    warnings_for_checks,
)
from skgof._models._origin import regressed_of, unless_sorted
from skgof._models._predictive_test import fit_quantiles, predictive_test
from skgof._models.checks._procedure import CheckedProcedure
from skgof._models.distributions._predictive import PredictiveLaw
from skgof._models.regression._classifier import CodedClassifier, encode_classes
from skgof._models.regression._regression import (
    Regression,
    Residuals,
    Tested,
    fit_regression,
    new_residuals,
    residuals_of,
)
from skgof._models.regression._routing import route, router_of
from skgof._models.regression._weights import check_weighted_targets
from skgof._utils._random import draw_seed
from skgof._utils._settings import freeze
from skgof._utils._storage import Stored
from skgof.methods._residual_shape import ResidualShape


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
        The law of a target, given its row. None is the prediction plus an error from the family
        of ``gof``. "auto" is what the model assumes: Poisson or gamma for those losses, additive
        errors on the transformed scale for ``TransformedTargetRegressor``, and otherwise None.
        "normal" takes the spread from ``predict(X, return_std=True)``. A callable
        ``(model, X)`` returns a frozen SciPy law with parameters for each row, or a list with one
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
        residuals of a predictive law. NaN if they cannot be tested, and :meth:`test` says why.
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
        estimator: Any,
        gof: Any | None = None,
        *,
        cv: Any = 5,
        predictive: Any = "auto",
        weights: str = "auto",
        checks: Any = "auto",
    ) -> None:
        self.estimator = estimator
        self.gof = gof
        self.cv = cv
        self.predictive = predictive
        self.weights = weights
        self.checks = checks

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"checks": "auto", **state})

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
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
        gof = inner_gof(self.gof)
        fit_params, split_params, groups = route(self, params, self._has_checks())
        estimator, weights = self.estimator, weights_among(fit_params, self.estimator)
        if self._is_coded() and y is not None:
            y, classes = encode_classes(
                y, getattr(estimator, "classes_", None) if self._is_prefit() else None
            )
            estimator = CodedClassifier(estimator, classes)
        targets = check_weighted_targets(y, weights, self, gof.nan_policy)
        if self._is_coded() and targets.n_unweighted and np.ptp(targets.values) == 0:
            raise ValueError("sample_weight leaves one class alone. Give weight to two or more.")
        self.__skgof_check__(targets.values.shape[1])
        targets = self._with_groups(targets, groups, gof)
        require_groups(targets, gof.dependence)
        choose = partial(choose_law, self.predictive, gof, targets)
        model, regression, residuals = fit_regression(
            estimator, self.cv, X, y, targets, gof.nan_policy, fit_params, split_params, choose
        )
        regression = replace(regression, seed=draw_seed(deepcopy(gof.random_state)))
        self.estimator_ = model.classifier if isinstance(model, CodedClassifier) else model
        self._classes: Any = model.classes if isinstance(model, CodedClassifier) else None
        return self._fit_residuals(gof, regression, residuals)

    def _fit_residuals(self, gof: Any, regression: Regression, residuals: Residuals) -> Self:
        self._failure, tested = None, np.full_like(residuals.rows.values, np.nan)
        try:
            found = self._fit_test(gof, regression, residuals)
            regression, tested = replace(regression, tested=found), found.values
        except ValueError as error:  # the regressor is of use all the same, so `test` complains
            self._failure, regression = str(error), replace(regression, tested=None)
        self._regression, self.gof_ = regression, gof
        self.residual_rows_ = residuals.rows.positions(slice(None)).copy()
        self.residuals_, self.tested_residuals_ = (
            values.reshape(-1, *regression.fitted.shape[1:]).copy()
            for values in (residuals.rows.values, tested)
        )
        return self

    def __skgof_retest__(self, gof: Any) -> Self:
        """A copy that holds the same fitted model and residuals, and another test of them."""
        check_is_fitted(self)
        regression = self._regression
        if isinstance(regression.law, PredictiveLaw):
            raise TypeError(
                f"Each target has {regression.law.describe()}, so there are no additive errors to "
                "give a family. Fit the ResidualGoF with predictive=None."
            )
        regressed, other = regressed_of(regression, self.estimator_, self.residuals_), copy(self)
        other.gof, targets = gof, regression.targets
        predictions = targets.values[regressed.indices] - self.residuals_.reshape(
            -1, targets.values.shape[1]
        )
        numbers = predictions if regression.law is None else regression.tested_numbers
        residuals = residuals_of(targets, predictions, numbers, regressed.indices)
        return other._fit_residuals(clone(gof), regression, residuals)

    def _fit_test(self, gof: Any, regression: Regression, residuals: Residuals) -> Tested:
        if isinstance(regression.law, PredictiveLaw):
            return fit_quantiles(gof, residuals, regression.law, self.weights, regression.seed)
        return fit_errors(gof, residuals, regression.law, self.weights)

    def predict(self, X: Any, **params: Any) -> Any:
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

    @available_if(lambda self: self._is_classifier() and hasattr(self.estimator, "predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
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

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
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
        metric = accuracy_score if self._is_classifier() else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def test(
        self,
        X: Any = None,
        y: Any = None,
        *,
        refit: bool = True,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> GoFResult:
        """Test whether the errors follow the family, or run the ``checks``.

        Parameters
        ----------
        X, y : object, default=None
            None, or the training rows again, tests ``residuals_``. With other rows, the
            hypothesis is that the fitted model's prediction errors follow the family.
        refit : bool, default=True
            False treats the training residuals as independent errors. That is fast, but rejects
            too often when the model has many parameters for its rows. With a predictive law or a
            learned transform of the target, unseen rows are refitted for too, and False asks
            whether this fitted model's own laws hold.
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
        self, X: Any = None, y: Any = None, *, groups: Any = None, sample_weight: Any = None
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
        X: Any = None,
        y: Any = None,
        *,
        tolerance: float = 0.05,
        confidence_level: float = 0.95,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> Misfit:
        """Say how wrong the probabilities of the errors' law are, and whether that matters.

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
        if self._is_coded():
            raise TypeError(
                "A classifier's errors have no distribution to measure. check_model gives the size "
                "of its miscalibration, in details['calibration']."
            )
        test = self.__skgof_procedure__(X, y, groups, sample_weight)
        return misfit(test, tolerance, confidence_level)

    def __skgof_check__(self, n_features: int) -> None:
        gof = inner_gof(self.gof)
        gof.__skgof_check__(n_features)
        check_error_settings(self.predictive, self.weights, gof)
        check_names(self.checks, self.estimator, self.predictive, gof)

    def __skgof_procedure__(
        self,
        X: Any = None,
        y: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
        refit: bool = True,
    ) -> Procedure:
        check_is_fitted(self)
        if (X is None) != (y is None):
            raise ValueError("Residuals need both X and y. Give both, or neither.")
        gof, regression = self.gof_, self._regression
        if X is not None:
            y = encode_classes(y, self._classes)[0] if self._is_coded() else y
            targets = check_weighted_targets(y, sample_weight, self, gof.nan_policy)
            check_same_columns(targets.columns, regression.targets.columns)
            targets = self._with_groups(targets, groups, gof)
            residuals, X = new_residuals(self._model(), regression.law, X, targets, gof.nan_policy)
            if not regression.has_same_rows(residuals):
                return self._test_unseen(residuals, X, refit)
        elif sample_weight is not None:
            raise ValueError(
                "sample_weight is for new rows. Give those of the training rows to fit."
            )
        if regression.tested is None:
            raise ValueError(self._failure)
        regressed = regressed_of(regression, self.estimator_, self.residuals_)
        test = self._test_of(gof, regression.tested, regressed, refit, None)
        if regression.regressor is None:
            subject = test.data.subject + (" of the fitted model" if regression.law is None else "")
            return self._finish(test.about(subject), (PREFIT_NOTE,), (), refit, None)
        # Folds that cannot predict their rows leave runs of residuals, and have their own warning.
        X = None if regression.warnings else regression.regressor.X
        test = test.unchecked() if regression.warnings else test
        return self._finish(test, regression.notes, regression.warnings, refit, X)

    def _test_unseen(self, residuals: Residuals, X: Any, refit: bool) -> Procedure:
        gof, regression = clone(self.gof_), self._regression
        inputs = None if tags_of(self.estimator_).input_tags.pairwise else X
        regressed = Regressed(
            inputs, np.arange(n_rows(X)), residuals.predictions, residuals.targets.values
        )
        test = self._test_of(gof, self._fit_test(gof, regression, residuals), regressed, refit, X)
        warnings = regression.overlap(residuals)
        were_precise = regression.tested and regression.tested.meaning == "precision"
        if were_precise and residuals.rows.weights is None:
            warnings += (
                "The training rows' weights were precisions, but these rows have none, so they "
                "were taken to be equally precise. Pass theirs as sample_weight.",
            )
        return self._finish(
            test.about(f"{test.data.subject} on unseen rows"), (), warnings, refit, X
        )

    def _test_of(
        self, gof: Any, tested: Tested, regressed: Regressed, refit: bool, unseen: Any
    ) -> Procedure:
        regression, model = self._regression, self._model()
        test = predictive_test if isinstance(regression.law, PredictiveLaw) else additive_test
        found = test(gof, model, regression, tested, self.weights, refit, unseen)
        is_auto = isinstance(self.predictive, str) and self.predictive == "auto"
        describe = Described(
            gof, model, regression, tested, regressed, unseen, self.weights, is_auto
        )
        token = regression.token, self.weights, freeze(gof.get_params())
        return found.about(
            found.data.subject, token=token, regressed=replace(regressed, describe=describe)
        )

    def _finish(
        self,
        test: Procedure,
        notes: tuple[str, ...],
        warnings: tuple[str, ...],
        refit: bool,
        X: Any,
    ) -> Procedure:
        of_law = self._regression.law_warnings
        if not self._has_checks():
            test = test.adding(test.data.subject, notes, of_law + warnings)
            return test if X is None else unless_sorted(test, X)
        warnings += warnings_for_checks(self.estimator_, self.predictive, of_law)
        names = (
            None
            if isinstance(self.checks, str) and self.checks in ("auto", "all")
            else tuple(np.atleast_1d(self.checks).tolist())
        )
        shape = ResidualShape() if self.gof is None else None
        fields = test.data, test.method, test.null, test.engine, None
        return CheckedProcedure(*fields, names, shape, refit, warnings, notes)

    def _is_classifier(self) -> bool:
        return bool(tags_of(self.estimator).estimator_type == "classifier")

    def _is_coded(self) -> bool:
        """A callable in ``predictive`` gets the classifier itself, and numbers for targets."""
        return self._is_classifier() and not callable(self.predictive)

    def _is_prefit(self) -> bool:
        return isinstance(self.cv, str) or is_frozen(self.estimator)

    def _model(self) -> Any:
        return (
            CodedClassifier(self.estimator_, self._classes) if self._is_coded() else self.estimator_
        )

    def _has_checks(self) -> bool:
        names = np.atleast_1d(self.checks).tolist()
        return self._is_classifier() if names == ["auto"] else names != ["distribution"]

    def _with_groups(self, targets: Rows, groups: Any, gof: Any) -> Rows:
        return with_groups(
            targets, groups, "groups" if self._has_checks() else gof.dependence, gof.nan_policy
        )

    def get_metadata_routing(self) -> Any:
        """The routing of metadata to the inner model and the splitter.

        Returns
        -------
        MetadataRouter
        """
        return router_of(self)

    @property
    def classes_(self) -> Any:
        """The classes of an inner classifier."""
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> Any:
        """The number of columns that the inner model saw."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        """The names of the columns that the inner model saw."""
        return self.estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), deepcopy(tags_of(self.estimator))
        tags.input_tags = inner.input_tags
        tags.target_tags = replace(inner.target_tags, required=True)
        tags.regressor_tags = inner.regressor_tags or tags.regressor_tags
        if self._is_classifier():
            tags.estimator_type, tags.regressor_tags = "classifier", None
            tags.classifier_tags = replace(inner.classifier_tags, multi_label=False)
            tags.target_tags.multi_output = False
        tags.non_deterministic = inner.non_deterministic
        return tags
