"""The estimator for a regressor's residuals."""

from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._diagnosis._diagnose import diagnose
from .._inputs._labels import require_groups, with_groups
from .._inputs._rows import check_same_columns
from .._inputs._settings import freeze
from .._inputs._weights import check_weighted_targets
from .._models._predictive import PredictiveLaw
from .._models._regression import (
    Regression,
    Residuals,
    Tested,
    fit_regression,
    new_residuals,
    residuals_of,
)
from .._models._wrappers import PREFIT_NOTE, for_last_step, n_rows, tags_of, weights_among
from .._null._observed import Regressed
from .._null._procedure import Procedure
from .._results._diagnosis import Diagnosis
from .._results._result import GoFResult
from .._runtime._random import draw_seed
from .._storage import Stored
from ._additive import additive_test, fit_errors
from ._elliptical import BaseEllipticalGoF, EllipticalGoF
from ._error_law import check_error_settings, choose_law
from ._origin import regressed_of, unless_sorted
from ._predictive import fit_quantiles, predictive_test


class ResidualGoF(Stored, MetaEstimatorMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor that tests whether the errors of another follow a family.

    Residuals are not independent draws of the errors, so :meth:`test` refits the model in each
    resample. That is exact for least squares, and an approximation for other learners. On rows
    that the model has not seen, the test of additive errors is exact for any learner and needs no
    refit.

    Parameters
    ----------
    estimator : regressor or pipeline
        With one output or many. ``X`` passes through to it unchecked.
    gof : EllipticalGoF or one of its fixed-family forms, default=None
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
        gof: BaseEllipticalGoF | None = None,
        *,
        cv: Any = 5,
        predictive: Any = "auto",
        weights: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.gof = gof
        self.cv = cv
        self.predictive = predictive
        self.weights = weights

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
        gof = self._new_gof()
        fit_params, split_params, groups = self._route(params, gof)
        targets = check_weighted_targets(y, weights_among(fit_params), self, gof.nan_policy)
        self.__skgof_check__(targets.values.shape[1])
        targets = with_groups(targets, groups, gof.dependence, gof.nan_policy)
        require_groups(targets, gof.dependence)
        choose = partial(choose_law, self.predictive, gof, n_outputs=targets.values.shape[1])
        model, regression, residuals = fit_regression(
            self.estimator, self.cv, X, y, targets, gof.nan_policy, fit_params, split_params, choose
        )
        regression = replace(regression, seed=draw_seed(deepcopy(gof.random_state)))
        self.estimator_ = model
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

    def __skgof_retest__(self, gof: BaseEllipticalGoF) -> Self:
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

    def test(
        self,
        X: Any = None,
        y: Any = None,
        *,
        refit: bool = True,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> GoFResult:
        """Test whether the errors follow the family.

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

    def __skgof_check__(self, n_features: int) -> None:
        gof = self._new_gof()
        gof.__skgof_check__(n_features)
        check_error_settings(self.predictive, self.weights, gof)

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
            targets = check_weighted_targets(y, sample_weight, self, gof.nan_policy)
            check_same_columns(targets.columns, regression.targets.columns)
            targets = with_groups(targets, groups, gof.dependence, gof.nan_policy)
            residuals, X = new_residuals(
                self.estimator_, regression.law, X, targets, gof.nan_policy
            )
            if not regression.has_same_rows(residuals):
                return self._test_unseen(residuals, X, refit)
        elif sample_weight is not None:
            raise ValueError(
                "sample_weight is for new rows. Give those of the training rows to fit."
            )
        if regression.tested is None:
            raise ValueError(self._failure)
        test, notes = self._test_of(gof, regression.tested, refit, None), regression.notes
        test = test.about(
            test.data.subject, regressed=regressed_of(regression, self.estimator_, self.residuals_)
        )
        if regression.regressor is None:
            subject = test.data.subject + (" of the fitted model" if regression.law is None else "")
            return test.adding(subject, (PREFIT_NOTE,), regression.law_warnings)
        test = test.adding(test.data.subject, notes, regression.law_warnings + regression.warnings)
        # Folds that cannot predict their rows leave runs of residuals, and have their own warning.
        if regression.warnings:
            return test.unchecked()
        return unless_sorted(test, regression.regressor.X)

    def _test_unseen(self, residuals: Residuals, X: Any, refit: bool) -> Procedure:
        gof, regression = clone(self.gof_), self._regression
        test = self._test_of(gof, self._fit_test(gof, regression, residuals), refit, X)
        inputs = None if tags_of(self.estimator_).input_tags.pairwise else X
        regressed = Regressed(inputs, np.arange(n_rows(X)), residuals.predictions, False)
        test = test.about(test.data.subject, regressed=regressed)
        warnings = [*regression.overlap(residuals), *regression.law_warnings]
        if (
            regression.tested
            and regression.tested.meaning == "precision"
            and residuals.rows.weights is None
        ):
            warnings.append(
                "The training rows' weights were precisions, but these rows have none, so they "
                "were taken to be equally precise. Pass theirs as sample_weight."
            )
        return unless_sorted(test.adding(f"{test.data.subject} on unseen rows", (), warnings), X)

    def _test_of(self, gof: Any, tested: Tested, refit: bool, unseen: Any) -> Procedure:
        test = predictive_test if isinstance(self._regression.law, PredictiveLaw) else additive_test
        found = test(gof, self.estimator_, self._regression, tested, self.weights, refit, unseen)
        settings = self._regression.token, self.weights, freeze(gof.get_params())
        return found.about(found.data.subject, token=settings)

    def _new_gof(self) -> BaseEllipticalGoF:
        gof = EllipticalGoF() if self.gof is None else self.gof
        if not isinstance(gof, BaseEllipticalGoF):
            raise TypeError(
                f"gof={gof!r} is not valid. Pass None, or an instance of EllipticalGoF, NormalGoF, "
                "StudentTGoF, LaplaceGoF or KotzGoF. CopulaGoF and DistributionGoF can test the "
                "residuals of unseen rows directly."
            )
        fresh: BaseEllipticalGoF = clone(gof)
        return fresh

    def _has_splitter(self) -> bool:
        return hasattr(self.cv, "split") and not isinstance(self.cv, str)

    def _route(
        self, params: dict[str, Any], gof: BaseEllipticalGoF
    ) -> tuple[dict[str, Any], dict[str, Any], Any]:
        """The parameters of the model's ``fit`` and of the splitter, and the test's groups."""
        is_grouped = gof.dependence == "groups"
        if not get_config()["enable_metadata_routing"]:
            fit_params = {name: value for name, value in params.items() if name != "groups"}
            groups = params.get("groups")
            return (
                for_last_step(self.estimator, fit_params),
                {"groups": groups},
                groups if is_grouped else None,
            )
        routed = process_routing(self, "fit", **params)
        split_params = routed["splitter"]["split"] if self._has_splitter() else {}
        groups = routed["gof"]["fit"].get("groups") if is_grouped else None
        return dict(routed["estimator"]["fit"]), dict(split_params), groups

    def get_metadata_routing(self) -> Any:
        """The routing of metadata to the inner model and the splitter.

        Returns
        -------
        MetadataRouter
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        mapping = MethodMapping().add(caller="fit", callee="fit")
        mapping.add(caller="predict", callee="predict")
        router.add(estimator=self.estimator, method_mapping=mapping)
        if getattr(self.gof, "dependence", None) == "groups":
            router.add(gof=self.gof, method_mapping=MethodMapping().add(caller="fit", callee="fit"))
        if self._has_splitter():
            mapping = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=self.cv, method_mapping=mapping)
        return router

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
        tags.non_deterministic = inner.non_deterministic
        return tags
