"""The estimator for a regressor's residuals."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._diagnosis._diagnose import diagnose
from .._inputs._labels import require_groups, with_groups
from .._inputs._messages import named
from .._inputs._rows import check_rows, check_same_columns, check_targets
from .._models._folded_regressor import n_coefficients
from .._models._regression import Residuals, fit_regression, new_residuals
from .._models._wrappers import PREFIT_NOTE, n_rows, tags_of, take
from .._null._plan import is_near_limit
from .._null._procedure import Procedure
from .._numerics._order import sorted_columns
from .._results._diagnosis import Diagnosis
from .._results._result import GoFResult
from .._sources._refit import Refit
from .._storage import Stored
from ._elliptical import BaseEllipticalGoF, EllipticalGoF
from ._interface import procedure_of


class ResidualGoF(Stored, MetaEstimatorMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor that tests whether the errors of another follow a family.

    Residuals are not independent draws of the errors, so :meth:`test` refits the model in each
    resample. That is exact for least squares, and an approximation for other learners. On rows
    that the model has not seen, the test is exact for any learner and needs no refit.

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

    Attributes
    ----------
    estimator_ : regressor
        Fitted to all the rows. It makes the predictions.
    residuals_ : ndarray of shape (n_residuals,) or (n_residuals, n_outputs)
        In the order of the rows. A row in several test folds has the residual of the first.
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
        self, estimator: Any, gof: BaseEllipticalGoF | None = None, *, cv: Any = 5
    ) -> None:
        self.estimator = estimator
        self.gof = gof
        self.cv = cv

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
        targets = check_targets(y, self, gof.nan_policy)
        gof.__skgof_check__(targets.values.shape[1])
        fit_params, split_params, groups = self._route(params, gof)
        targets = with_groups(targets, groups, gof.dependence, gof.nan_policy)
        require_groups(targets, gof.dependence)
        model, regression, residuals = fit_regression(
            self.estimator, self.cv, X, y, targets, gof.nan_policy, fit_params, split_params
        )
        self._failure = None
        try:
            _fit_residuals(gof, residuals)
        except ValueError as error:  # the regressor is of use all the same, so `test` complains
            self._failure = str(error)
        self._regression, self.estimator_, self.gof_ = regression, model, gof
        self.residual_rows_ = residuals.rows.positions(slice(None)).copy()
        self.residuals_ = residuals.rows.values.reshape(-1, *regression.fitted.shape[1:]).copy()
        return self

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
        self, X: Any = None, y: Any = None, *, refit: bool = True, groups: Any = None
    ) -> GoFResult:
        """Test whether the errors follow the family.

        Parameters
        ----------
        X, y : object, default=None
            None, or the training rows again, tests ``residuals_``. With other rows, the
            hypothesis is that the fitted model's prediction errors follow the family.
        refit : bool, default=True
            False treats the training residuals as independent errors. That is fast, but rejects
            too often when the model has many parameters for its rows.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        GoFResult
        """
        return self.__skgof_procedure__(X, y, groups, refit).run()

    def diagnose(self, X: Any = None, y: Any = None, *, groups: Any = None) -> Diagnosis:
        """Say why the errors do not follow the family, if they do not.

        Parameters
        ----------
        X, y : object, default=None
            As in :meth:`test`.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self.__skgof_procedure__(X, y, groups))

    def __skgof_check__(self, n_features: int) -> None:
        self._new_gof().__skgof_check__(n_features)

    def __skgof_procedure__(
        self, X: Any = None, y: Any = None, groups: Any = None, refit: bool = True
    ) -> Procedure:
        check_is_fitted(self)
        if (X is None) != (y is None):
            raise ValueError("Residuals need both X and y. Give both, or neither.")
        if X is not None:
            regression, nan_policy = self._regression, self.gof_.nan_policy
            targets = check_targets(y, self, nan_policy)
            check_same_columns(targets.columns, regression.targets.columns)
            targets = with_groups(targets, groups, self.gof_.dependence, nan_policy)
            residuals = new_residuals(self.estimator_, X, targets, nan_policy)
            if not regression.has_same_rows(residuals):
                test = procedure_of(_fit_residuals(clone(self.gof_), residuals))
                test = test.about("errors on unseen rows", warnings=regression.overlap(residuals))
                return _unless_sorted(test, X)
        if self._failure is not None:
            raise ValueError(self._failure)
        return self._training_procedure(refit)

    def _training_procedure(self, refit: bool) -> Procedure:
        gof, regression, test = self.gof_, self._regression, procedure_of(self.gof_)
        if (regressor := regression.regressor) is None:
            return test.about("errors of the fitted model", notes=(PREFIT_NOTE,))
        setup, source, splits = test.data.setup, test.data.source, regressor.splits
        kind = "in-sample" if splits is None else f"out-of-fold ({len(splits)} folds)"
        shares_limit = regressor.is_linear and setup.hypothesis.fit_location
        n_train = min((len(train) for train, _ in splits or ()), default=setup.n_samples)

        if not refit:
            note = "the model was not refitted in the resamples, so the p-value is approximate"
        elif gof.null == "asymptotic" and not shares_limit:
            raise ValueError(
                "null='asymptotic' cannot allow for the fit of this model. Use null='auto', or "
                "refit=False, or test rows that the model has not seen."
            )
        elif gof.null == "asymptotic":
            note = "the limit law ignores the fit, so the p-value is approximate"
        elif (
            shares_limit
            and gof.null == "auto"
            and is_near_limit(setup)
            and 10 * n_coefficients(self.estimator_) ** 2 <= n_train
        ):
            note = "with so many rows for each coefficient, the fit needs no allowance"
        else:
            source = Refit(source, regressor, regression.fitted, test.data.fit)
            note = "the model was refitted in each resample"
            if not regressor.is_linear:
                note += ", which is approximate for this learner"
            elif regressor.is_penalized:
                note += ", which is nearly exact if the penalty is light"
        notes = f"Residuals are {kind}; {note}.", *regression.notes
        test = test.about("errors", notes=notes, warnings=regression.warnings, source=source)
        return _unless_sorted(test, regressor.X)

    def _new_gof(self) -> BaseEllipticalGoF:
        gof = EllipticalGoF() if self.gof is None else self.gof
        if not isinstance(gof, BaseEllipticalGoF):
            raise TypeError(
                f"gof={gof!r} is not valid. Pass None, or an instance of EllipticalGoF, NormalGoF, "
                "StudentTGoF, LaplaceGoF or KotzGoF. CopulaGoF and DistributionGoF can test the "
                "residuals of unseen rows directly."
            )
        copy: BaseEllipticalGoF = clone(gof)
        return copy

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
            return fit_params, {"groups": groups}, groups if is_grouped else None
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


def _unless_sorted(test: Procedure, X: Any) -> Procedure:
    """Along a sorted input, a missed curve would look like dependence. A time index is no such."""
    if test.data.dependence is not None:
        return test
    try:
        inputs = check_rows(take(X, np.arange(min(n_rows(X), 1000))), "omit").values
    except (TypeError, ValueError):
        return test
    steps = np.diff(inputs[:, sorted_columns(inputs)], axis=0)
    if steps.size and (np.ptp(steps, axis=0) > 0.2 * np.abs(steps.mean(axis=0))).all():
        return test.unchecked()
    return test


def _fit_residuals(gof: BaseEllipticalGoF, found: Residuals) -> BaseEllipticalGoF:
    residuals, targets, dtype = found.rows, found.targets, found.predictions.dtype
    if not np.isfinite(residuals.values).all():
        raise ValueError("The model predicts NaN or infinity, so its residuals cannot be tested.")
    eps = np.finfo(dtype if dtype.kind == "f" else np.float64).eps
    noise = 8 * eps * np.abs(targets.values).max(axis=0) + 1e-11 * targets.values.std(axis=0)
    if (vanish := np.abs(residuals.values).max(axis=0) <= noise).any():
        raise ValueError(
            f"The residuals of {named('output', residuals.column_labels(vanish))} are all zero: "
            "the model reproduces its targets. Use out-of-fold residuals (cv=5), or test(X, y) on "
            "unseen rows, and check that the target is not among the features."
        )
    try:
        return gof.fit(residuals)  # type: ignore[arg-type]
    except ValueError as error:
        raise ValueError(f"The residuals cannot be tested. {error}") from None
