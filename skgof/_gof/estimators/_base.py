"""What the estimators that test rows have in common."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from numbers import Integral
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skgof._data._labels import shared_groups_warning, with_groups
from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows, check_new_rows, record_features
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.diagnosis._misfit import misfit
from skgof._gof.null._engine import Engine
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._hypotheses._singular import check_in_span
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._new_rows import NewRows
from skgof._utils._process import single_threaded
from skgof._utils._random import draw_seed
from skgof._utils._storage import Stored
from skgof._utils._types import RandomStateLike
from skgof.methods._base import Method

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(eq=False, repr=False, kw_only=True)
class BaseGoF(Stored, BaseEstimator):  # type: ignore[misc]
    """A subclass has a ``fit``, a method and a source. The rest is the same for all."""

    n_resamples: int | str = 999
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: bool = False

    # The scorers of scikit-learn 1.6 read this default, and not `get_metadata_routing`.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}

    def _method(self) -> Method:
        raise NotImplementedError

    def _source(self, rows: Rows, fit: Any) -> Source:
        """How rows like these come about, if the fitted law holds."""
        raise NotImplementedError

    def _remember(self, rows: Rows, fit: Any, seed: int) -> None:
        """The last step of ``fit``, so that a failed one leaves the estimator as it was."""
        data = ObservedRows(rows, fit, self._source(rows, fit))
        _ = self._procedure(data, self._new_engine(seed)).plan  # a bad combination fails here
        record_features(self, rows, reset=True)
        self._rows, self._fit, self._seed = rows, fit, seed

    def _new_engine(self, seed: int | None = None) -> Engine:
        """Checks the settings. A generator is drawn from once, at ``fit``."""
        is_fixed = isinstance(self.random_state, Integral)
        seed = draw_seed(self.random_state) if is_fixed or seed is None else seed
        is_auto = isinstance(self.n_resamples, str) and self.n_resamples == "auto"
        count: Any = 999 if is_auto else self.n_resamples
        return Engine(count, seed, is_fixed, self.n_jobs, self.verbose, is_auto)

    def _procedure(self, data: ObservedRows, engine: Engine) -> Procedure:
        data = replace(data, dependence=self._setting("dependence", "independent"))
        return Procedure(data, self._method(), self._setting("null", "bootstrap"), engine)

    def _setting(self, name: str, default: Any = None) -> Any:
        """One that not every estimator has."""
        return getattr(self, name, default)

    def _with_groups(self, rows: Rows, groups: Any) -> Rows:
        dependence = self._setting("dependence", "independent")
        return with_groups(rows, groups, dependence, self._setting("nan_policy"))

    def _check_rows(self, X: Any) -> Rows:
        """The rows of ``X``, or the training rows if it is None."""
        check_is_fitted(self)
        if X is None:
            return self._rows
        return check_new_rows(self, X, self._rows, self._setting("nan_policy"))

    def __skgof_check__(self, n_features: int) -> None:
        self._method()

    def __skgof_procedure__(
        self, X: Any = None, y: Any = None, groups: Any = None, sample_weight: Any = None
    ) -> Procedure:
        refuse_weights(sample_weight)
        rows = self._check_rows(X)
        if X is not None:
            rows = self._with_groups(rows, groups)
        is_training = rows is self._rows or self._is_training(rows)
        return self._test_rows(rows, self._rows, self._fit, is_training)

    def _test_rows(self, rows: Rows, training: Rows, fit: Any, is_training: bool) -> Procedure:
        if is_training:
            own = training if rows.groups is None and training.groups is not None else rows
            data = ObservedRows(rows, fit, self._source(own, fit))
        elif fit.hypothesis.is_simple:
            data = ObservedRows(rows, fit, self._source(rows, fit))
        else:
            if fit.hypothesis.n_columns:
                check_in_span(rows, fit, len(training.values))
            source = NewRows(self._source(rows, fit), self._source(training, fit))
            overlap = overlap_warning(rows.values, training.values)
            overlap = overlap or shared_groups_warning(rows, training)
            data = ObservedRows(rows, fit, source, len(training.values), warnings=overlap)
        return self._procedure(data, self._new_engine(self._seed))

    def _is_training(self, rows: Rows) -> bool:
        if len(rows.values) != len(self._rows.values):
            return False
        if self._fit.hypothesis.n_columns:  # standardising would drop what lies outside the span
            centre, scales = self._fit.location, np.maximum(self._fit.scales, 1e-150)
            return are_same_rows(*((each.values - centre) / scales for each in (rows, self._rows)))
        if (
            not self._fit.hypothesis.offers(len(rows.values)).equivariance
            and self._fit.frame is not None
        ):
            centre, scales = self._rows.values.mean(axis=0), self._rows.values.std(axis=0) + 1e-150
            return are_same_rows(*((each.values - centre) / scales for each in (rows, self._rows)))
        unit = self._fit.law.bandwidth
        with single_threaded():
            return are_same_rows(
                *(self._fit.standardize(each) / unit for each in (rows, self._rows))
            )

    def get_metadata_routing(self) -> Any:
        """The metadata that it asks for: ``groups`` if it uses them.

        Returns
        -------
        MetadataRequest
        """
        request = super().get_metadata_routing()
        is_used = self._setting("dependence") == "groups"
        if request.fit.requests.get("groups", False) is None:
            request.fit.add_request(param="groups", alias=is_used)
        if not request.score.requests.get("groups"):
            request.score.add_request(param="groups", alias=is_used)
        return request

    def test(self, X: ArrayLike | None = None, *, groups: Any = None) -> GoFResult:
        """Test whether rows follow the law.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            None, or the training rows again, tests the training rows. Other rows are tested
            against the fitted law, allowing for the error in its estimates.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        GoFResult
        """
        return self.__skgof_procedure__(X, groups=groups).run()

    def diagnose(self, X: ArrayLike | None = None, *, groups: Any = None) -> Diagnosis:
        """Say why the fit fails, if it does.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            As in :meth:`test`.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        Diagnosis
        """
        return diagnose(self.__skgof_procedure__(X, groups=groups))

    def misfit(
        self,
        X: ArrayLike | None = None,
        *,
        tolerance: float = 0.05,
        confidence_level: float = 0.95,
        groups: Any = None,
    ) -> Misfit:
        """Say how wrong the fitted law's probabilities are, and whether that matters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            As in :meth:`test`.
        tolerance : float, default=0.05
            The error in a probability that would not matter to you.
        confidence_level : float, default=0.95
            Of the interval.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        Misfit
        """
        return misfit(self.__skgof_procedure__(X, groups=groups), tolerance, confidence_level)

    def score(
        self, X: ArrayLike, y: Any = None, sample_weight: None = None, *, groups: Any = None
    ) -> float:
        """The statistic, negated, since scikit-learn takes a greater score as better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.
        y : ignored
            For pipelines.
        sample_weight : None
            For pipelines too. The statistic has no weighted form.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``. Only the methods whose
            statistic is made of p-values need them.

        Returns
        -------
        float
            ``-self.test(X).statistic``.
        """
        return -self.__skgof_procedure__(X, groups=groups, sample_weight=sample_weight).statistic()


def refuse_weights(sample_weight: Any) -> None:
    if sample_weight is not None:
        raise ValueError(
            "sample_weight was given, but the statistic has no weighted form. Leave it out, or "
            "with metadata routing call set_score_request(sample_weight=False). For the precisions "
            "of a regression's rows, use ResidualGoF."
        )


def refusing_weights(fit: F) -> F:
    """A named ``sample_weight`` would tell scikit-learn that ``fit`` uses it."""

    @wraps(fit)
    def checked(*args: Any, sample_weight: Any = None, **kwargs: Any) -> Any:
        refuse_weights(sample_weight)
        return fit(*args, **kwargs)

    return cast(F, checked)
