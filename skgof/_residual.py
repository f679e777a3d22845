"""The estimator for a regressor's residuals."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from ._base import are_same_rows, overlap_warning
from ._diagnosis import Diagnosis, diagnose
from ._elliptical import BaseEllipticalGoF, EllipticalGoF
from ._null._road import is_near_limit
from ._procedure import Procedure
from ._refit import Folds, Refit, n_coefficients
from ._result import GoFResult
from ._utils.text import named
from ._utils.types import Array
from ._validation import Rows, check_same_columns, check_targets


class ResidualGoF(MetaEstimatorMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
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
        ``estimator`` as already fitted, to other rows.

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
            ``groups`` goes to the splitter, and the rest to the inner model's ``fit``. With
            metadata routing on, they go where they were requested.

        Returns
        -------
        self
        """
        gof = self._new_gof()
        if is_classifier(self.estimator):
            raise TypeError(
                f"{type(self.estimator).__name__} is a classifier, which has no residuals. Pass a "
                "regressor, or test the features within each class with check_groups."
            )
        if not hasattr(self.estimator, "predict"):
            raise TypeError(
                f"estimator={self.estimator!r} cannot predict. Pass the regressor first and the "
                "test second, as in ResidualGoF(Ridge(), NormalGoF())."
            )
        targets = check_targets(y, self)
        gof._model(targets.values.shape[1]), gof._method()  # wrong settings fail here, not later
        X, y = indexable(*(np.asarray(a) if _is_bare(a) else a for a in (X, y)))
        fit_params, split_params = self._route(params)

        folds, is_prefit = None, self._is_prefit()
        if is_prefit:
            check_is_fitted(
                self.estimator,
                msg="cv='prefit' needs a fitted model, and this %(name)s is not. Fit it first. "
                "Wrap it in sklearn.frozen.FrozenEstimator to keep it fitted through clone.",
            )
        model = self.estimator if is_prefit else clone(self.estimator).fit(X, y, **fit_params)
        fitted = np.asarray(model.predict(X))
        predictions, rows = fitted, np.arange(len(fitted))
        if not is_prefit:
            splits = (
                None if self.cv is None else list(check_cv(self.cv).split(X, y, **split_params))
            )
            folds = Folds(clone(self.estimator), deepcopy(X), deepcopy(fit_params), splits)
            if splits is not None:
                predictions, rows = folds.predict(y), folds.rows

        residuals = _residuals(targets, predictions, rows)
        self._failure = None
        try:
            _fit_residuals(gof, residuals, targets, predictions.dtype)
        except ValueError as error:  # the regressor is of use all the same, so `test` complains
            self._failure = str(error)
        is_flat = len(np.shape(y)) == 1
        self._folds, self._targets = folds, targets
        self._fitted = fitted.reshape(-1) if is_flat else fitted.reshape(len(fitted), -1)
        self.estimator_, self.gof_, self.residual_rows_ = model, gof, rows.copy()
        self.residuals_ = (residuals.values[:, 0] if is_flat else residuals.values).copy()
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

    def test(self, X: Any = None, y: Any = None, *, refit: bool = True) -> GoFResult:
        """Test whether the errors follow the family.

        Parameters
        ----------
        X, y : object, default=None
            None, or the training rows again, tests ``residuals_``. With other rows, the
            hypothesis is that the fitted model's prediction errors follow the family.
        refit : bool, default=True
            False treats the training residuals as independent errors. That is fast, but rejects
            too often when the model has many parameters for its rows.

        Returns
        -------
        GoFResult
        """
        return self._procedure(X, y, refit).run()

    def diagnose(self, X: Any = None, y: Any = None) -> Diagnosis:
        """Say why the errors do not follow the family, if they do not.

        Parameters
        ----------
        X, y : object, default=None
            As in :meth:`test`.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self._procedure(X, y))

    def _procedure(self, X: Any = None, y: Any = None, refit: bool = True) -> Procedure:
        check_is_fitted(self)
        if (X is None) != (y is None):
            raise ValueError("Residuals need both X and y. Give both, or neither.")
        if X is not None:
            targets, known = check_targets(y, self), self._targets
            check_same_columns(targets.columns, known.columns)
            predictions = np.asarray(self.predict(X))
            residuals = _residuals(targets, predictions, np.arange(len(targets.values)))
            if not self._are_training_rows(targets.values, predictions):
                gof: BaseEllipticalGoF = clone(self.gof_)
                _fit_residuals(gof, residuals, targets, predictions.dtype)
                # Targets alone may be tied, and predictions repeat only to rounding error.
                new = np.column_stack([targets.values, predictions.astype(np.float32)])
                old = np.column_stack([known.values, self._fitted.astype(np.float32)])
                overlap = overlap_warning(new, old) if self._folds else ()
                return gof._procedure(subject="errors on unseen rows", warnings=overlap)
        if self._failure is not None:
            raise ValueError(self._failure)
        return self._training_procedure(refit)

    def _training_procedure(self, refit: bool) -> Procedure:
        gof, folds = self.gof_, self._folds
        if folds is None:
            note = "The p-value is exact only if the model was fitted to other rows than these."
            return gof._procedure(subject="errors of the fitted model", notes=(note,))
        plain = gof._procedure(subject="errors")
        kind = "in-sample" if folds.splits is None else f"out-of-fold ({len(folds.splits)} folds)"
        design = plain.sample.design
        shares_limit = folds.is_linear and design.model.fit_location

        source = None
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
            and is_near_limit(design)
            and 10 * n_coefficients(self.estimator_) ** 2 <= _smallest_training(folds, design)
        ):
            note = "with so many rows for each coefficient, the fit needs no allowance"
        else:
            source = Refit(folds, self._fitted, plain.sample.fit, get_config())
            note = "the model was refitted in each resample"
            if not folds.is_linear:
                note += ", which is approximate for this learner"
            elif folds.is_penalized:
                note += ", which is nearly exact if the penalty is light"
        sample = replace(plain.sample, source=source, notes=(f"Residuals are {kind}; {note}.",))
        return replace(plain, sample=sample)

    def _are_training_rows(self, targets: Array, predictions: Array) -> bool:
        known = self._targets.values
        if targets.shape != known.shape:
            return False
        centre, scale = np.tile(known.mean(axis=0), 2), np.tile(known.std(axis=0), 2)
        old, new = np.column_stack([known, self._fitted]), np.column_stack([targets, predictions])
        scale[scale == 0] = 1
        return are_same_rows((old - centre) / scale, (new - centre) / scale)

    def _new_gof(self) -> BaseEllipticalGoF:
        gof = EllipticalGoF() if self.gof is None else self.gof
        if not isinstance(gof, BaseEllipticalGoF):
            raise TypeError(
                f"gof={gof!r} is not valid. Pass None, or an instance of EllipticalGoF, NormalGoF, "
                "StudentTGoF, LaplaceGoF or KotzGoF. DistributionGoF can test the residuals of "
                "unseen rows directly."
            )
        copy: BaseEllipticalGoF = clone(gof)
        return copy

    def _is_prefit(self) -> bool:
        if isinstance(self.cv, str) and self.cv != "prefit":
            raise ValueError(
                f"cv={self.cv!r} is not valid. Use a number of folds, a splitter, None or 'prefit'."
            )
        return isinstance(self.cv, str)

    def _route(self, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The parameters of the model's ``fit``, and those of the splitter."""
        if not get_config()["enable_metadata_routing"]:
            fit_params = {name: value for name, value in params.items() if name != "groups"}
            return fit_params, {"groups": params.get("groups")}
        routed = process_routing(self, "fit", **params)
        split_params = routed["splitter"]["split"] if hasattr(self.cv, "split") else {}
        return dict(routed["estimator"]["fit"]), dict(split_params)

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
        if hasattr(self.cv, "split") and not isinstance(self.cv, str):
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
        tags, inner = super().__sklearn_tags__(), deepcopy(get_tags(self.estimator))
        tags.input_tags = inner.input_tags
        tags.target_tags = replace(inner.target_tags, required=True)
        tags.regressor_tags = inner.regressor_tags or tags.regressor_tags
        tags.non_deterministic = inner.non_deterministic
        return tags


def _is_bare(data: Any) -> bool:
    """Whether it can be turned into an array, but not indexed."""
    return hasattr(data, "__array__") and not hasattr(data, "__getitem__")


def _smallest_training(folds: Folds, design: Any) -> int:
    return min((len(train) for train, _ in folds.splits or ()), default=int(design.n_samples))


def _residuals(targets: Rows, predictions: Array, rows: Array) -> Rows:
    values = targets.values[rows]
    if predictions.size != values.size:
        raise ValueError(
            f"The model's predictions have shape {predictions.shape}, but y has shape "
            f"{values.shape}. Give X and y with the same rows, and y with the model's outputs."
        )
    return replace(targets, values=values - predictions.reshape(values.shape), kept=rows)


def _fit_residuals(gof: BaseEllipticalGoF, residuals: Rows, targets: Rows, dtype: Any) -> None:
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
        gof._fit_rows(residuals.values, residuals)
    except ValueError as error:
        raise ValueError(f"The residuals cannot be tested. {error}") from None
