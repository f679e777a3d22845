"""The estimator for a regressor's residuals."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
from scipy.sparse import issparse
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from ._base import are_same_rows, overlap_warning
from ._diagnosis import Diagnosis, diagnose
from ._elliptical import BaseEllipticalGoF, EllipticalGoF
from ._folds import FoldPlan, Splits, make_splits, plan_folds
from ._null._road import is_near_limit
from ._procedure import Procedure
from ._refit import Folds, Refit, n_coefficients
from ._result import GoFResult
from ._support import Support
from ._utils.models import is_frozen, n_rows, tags_of, take, take_inputs, take_params
from ._utils.text import named
from ._utils.types import Array
from ._validation import Rows, check_same_columns, check_targets, complete_rows, refuse_lazy

T = TypeVar("T")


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

    _notes: tuple[str, ...] = ()
    _warnings: tuple[str, ...] = ()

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
        gof, is_prefit = self._new_gof(), self._is_prefit()
        targets = check_targets(y, self, gof.nan_policy)
        gof._model(targets.values.shape[1]), gof._method()  # wrong settings fail here, not later
        X, y = _as_indexable(X, targets), _as_indexable(y, targets)
        fit_params, split_params = self._route(params)
        n_samples, is_flat = n_rows(y), np.ndim(y) == 1

        def fit_and_predict(kept: Array) -> tuple[Any, Array]:
            # Each call gets copies, since a model may write to what it is given.
            model = self.estimator if is_prefit else clone(self.estimator, safe=False)
            if not is_prefit:
                settings = take_params(fit_params, kept, n_samples)
                model.fit(take_inputs(model, X, kept, kept), take(y, kept), **settings)
            inputs = take(X, kept) if is_prefit else take_inputs(model, X, kept, kept)
            return model, np.asarray(model.predict(inputs))

        targets, (model, fitted) = _on_usable_rows(fit_and_predict, X, targets, gof.nan_policy)
        kept, folds, plan = targets.positions(slice(None)), None, FoldPlan([])
        fitted = predictions = _as_outputs(fitted, targets)
        if not (is_prefit or is_frozen(model)):
            inputs, settings = (
                take_inputs(model, X, kept, kept),
                take_params(fit_params, kept, n_samples),
            )
            folds = Folds(clone(self.estimator, safe=False), inputs, settings, None, get_config())
        if folds and self.cv is not None:
            splits = make_splits(self.cv, X, y, kept, n_samples, **split_params)
            plan = _plan(
                folds, splits, isinstance(self.cv, Integral), model, targets, fitted, is_flat
            )
            folds = replace(folds, splits=plan.splits)
            predictions = _predict_out_of_fold(folds, take(y, kept), plan)

        residuals = _residuals(targets, predictions, folds.rows if folds else slice(None))
        self._failure = None
        try:
            _fit_residuals(gof, residuals, targets, predictions.dtype)
        except ValueError as error:  # the regressor is of use all the same, so `test` complains
            self._failure = str(error)
        self._folds, self._targets = folds, targets
        self._notes, self._warnings = plan.notes, plan.warnings
        self._fitted = fitted[:, 0] if is_flat else fitted
        self.estimator_, self.gof_ = model, gof
        self.residual_rows_ = residuals.positions(slice(None)).copy()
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
            targets, known = check_targets(y, self, self.gof_.nan_policy), self._targets
            check_same_columns(targets.columns, known.columns)
            X = _as_indexable(X, targets)
            targets, predictions = _on_usable_rows(
                lambda kept: np.asarray(self.predict(take(X, kept))),
                X,
                targets,
                self.gof_.nan_policy,
            )
            predictions = _as_outputs(predictions, targets)
            residuals = _residuals(targets, predictions, slice(None))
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
            source = Refit(folds, self._fitted, plain.sample.fit)
            note = "the model was refitted in each resample"
            if not folds.is_linear:
                note += ", which is approximate for this learner"
            elif folds.is_penalized:
                note += ", which is nearly exact if the penalty is light"
        notes = f"Residuals are {kind}; {note}.", *self._notes
        sample = replace(plain.sample, source=source, notes=notes, warnings=self._warnings)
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
        """Whether the model is to be used as it is. This checks that it is a regressor."""
        model = self.estimator
        if isinstance(self.cv, str) and self.cv != "prefit":
            raise ValueError(
                f"cv={self.cv!r} is not valid. Use a number of folds, a splitter, None or 'prefit'."
            )
        if tags_of(model).estimator_type == "classifier":
            raise TypeError(
                f"{type(model).__name__} is a classifier, which has no residuals. Pass a "
                "regressor, or test the features within each class with check_groups."
            )
        if not hasattr(model, "predict"):
            raise TypeError(
                f"estimator={model!r} cannot predict. Pass the regressor first and the "
                "test second, as in ResidualGoF(Ridge(), NormalGoF())."
            )
        if hasattr(model, "exog"):
            raise TypeError(
                f"{type(model).__name__} holds its own data, and cannot be fitted to other rows. "
                "Pass what its fit() returns, and give rows that it has not seen."
            )
        if isinstance(self.cv, str) and hasattr(model, "__sklearn_tags__"):
            check_is_fitted(
                model,
                msg="cv='prefit' needs a fitted model, and this %(name)s is not. Fit it first. "
                "Wrap it in sklearn.frozen.FrozenEstimator to keep it fitted through clone.",
            )
        return (
            isinstance(self.cv, str)
            or isinstance(model, FrozenEstimator)
            or not hasattr(model, "fit")
        )

    def _has_splitter(self) -> bool:
        return hasattr(self.cv, "split") and not isinstance(self.cv, str)

    def _route(self, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The parameters of the model's ``fit``, and those of the splitter."""
        if not get_config()["enable_metadata_routing"]:
            fit_params = {name: value for name, value in params.items() if name != "groups"}
            return fit_params, {"groups": params.get("groups")}
        routed = process_routing(self, "fit", **params)
        split_params = routed["splitter"]["split"] if self._has_splitter() else {}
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


def _as_indexable(data: Any, targets: Rows) -> Any:
    """The inputs or the targets, in a form whose rows can be taken."""
    refuse_lazy(data)
    if data is None:
        raise ValueError("X is None. Give the model's inputs, with a row for each target.")
    if not hasattr(data, "__getitem__") and not issparse(data):
        data = np.asarray(data)
    n_samples = len(targets.values) + targets.n_dropped
    if n_rows(data) != n_samples:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_rows(data):,} and {n_samples:,}. "
            "Give one target for each row."
        )
    return data


def _on_usable_rows(
    work: Callable[[Array], T], X: Any, targets: Rows, nan_policy: str
) -> tuple[Rows, T]:
    """With "omit", rows with missing inputs are dropped too, unless the model takes them."""
    try:
        return targets, work(targets.positions(slice(None)))
    except ValueError:
        if nan_policy != "omit" or (complete := complete_rows(X)) is None:
            raise
    targets = targets.only(complete)
    return targets, work(targets.positions(slice(None)))


def _plan(
    folds: Folds,
    splits: Splits,
    is_ours: bool,
    model: Any,
    targets: Rows,
    fitted: Array,
    is_flat: bool,
) -> FoldPlan:
    def predict(splits: Splits, values: Array) -> Array:
        return folds.predict_folds(splits, values[:, 0] if is_flat else values)

    support = Support(model, folds.X)
    return plan_folds(
        splits, is_ours, support, targets.values, fitted, predict, is_linear=folds.is_linear
    )


def _predict_out_of_fold(folds: Folds, y: Any, plan: FoldPlan) -> Array:
    try:
        return folds.predict(y)
    except ValueError as error:
        if plan.warnings:
            raise ValueError(f"{plan.warnings[0]} The model said: {error}") from error
        raise


def _smallest_training(folds: Folds, design: Any) -> int:
    return min((len(train) for train, _ in folds.splits or ()), default=int(design.n_samples))


def _as_outputs(predictions: Array, targets: Rows) -> Array:
    if predictions.size != targets.values.size:
        raise ValueError(
            f"The model's predictions have shape {predictions.shape}, but y has shape "
            f"{targets.values.shape}. Give X and y with the same rows, and y with the model's "
            "outputs."
        )
    return predictions.reshape(targets.values.shape).copy()


def _residuals(targets: Rows, predictions: Array, rows: Array | slice) -> Rows:
    values = targets.values[rows]
    return replace(
        targets, values=values - predictions, kept=targets.positions(rows), recorded=values
    )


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
        gof._fit_rows(residuals)
    except ValueError as error:
        raise ValueError(f"The residuals cannot be tested. {error}") from None
