"""What the estimators that test rows have in common."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from numbers import Integral
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from skgof._data._labels import shared_groups_warning, with_groups
from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows, check_new_rows, record_features
from skgof._gof.diagnosis._diagnose import diagnose
from skgof._gof.diagnosis._misfit import misfit
from skgof._gof.estimators._non_arguments import GuardedEstimator
from skgof._gof.null._engine import Engine
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._hypotheses._elliptical_fit import EllipticalFit
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._singular import check_in_span
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._new_rows import NewRows
from skgof._utils._process import single_threaded
from skgof._utils._random import draw_seed
from skgof._utils._storage import Stored
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof.methods._base import Method

Arguments = ParamSpec("Arguments")
Fitted = TypeVar("Fitted")

SMALLEST_SCALE = 1e-150
"""The least scale by which a column is divided, so that a constant one gives no NaN. By
judgement."""
_MOST_AUTO_RESAMPLES = 999
"""A run with ``n_resamples="auto"`` ends here, at the default number. By judgement."""


@dataclass(eq=False, repr=False, kw_only=True)
class BaseGoF(Stored, GuardedEstimator):
    """An estimator that tests rows. A subclass supplies `fit`, `_method` and `_source`.

    A fitted one holds the tested rows as ``_rows``, their null model as ``_fit``, and the seed of
    its resamples as ``_seed``. Those names are part of the stored format.
    """

    n_resamples: int | str = 999
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: bool = False

    # The scorers of scikit-learn 1.6 read this default, and not `get_metadata_routing`.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}

    # False in an estimator that an earlier release fitted. An annotation would make it an argument.
    _all_draws_decide = False

    def _method(self) -> Method:
        """The statistic that the settings name."""
        raise NotImplementedError

    def _source(self, rows: Rows, fit: NullModel) -> Source:
        """How rows like these come about, if the fitted distribution holds."""
        raise NotImplementedError

    def _setting(self, name: str, default: str | None = None) -> Any:
        """The value of an argument that not every estimator takes."""
        return getattr(self, name, default)

    def __skgof_check__(self, n_features: int) -> None:
        self._method()

    def _remember(self, rows: Rows, fit: NullModel, seed: int) -> None:
        """Store a fit. This comes last in ``fit``, so that a failed one changes nothing."""
        data = ObservedRows(rows, fit, self._source(rows, fit))
        _ = self._procedure(data, self._new_engine(seed)).plan  # a bad combination fails here
        record_features(self, rows, reset=True)
        self._rows = rows
        self._fit = fit
        self._seed = seed
        self._all_draws_decide = True

    def _new_engine(self, seed: int | None = None) -> Engine:
        """An engine with the current settings, which it checks.

        A generator is drawn from only once, at ``fit``, and later calls pass that ``seed``. An
        integer ``random_state`` is read afresh each time.
        """
        has_fixed_seed = isinstance(self.random_state, Integral)
        if has_fixed_seed or seed is None:
            seed = draw_seed(self.random_state)
        is_auto = isinstance(self.n_resamples, str) and self.n_resamples == "auto"
        # The engine refuses whatever else the user gave.
        n_resamples: Any = _MOST_AUTO_RESAMPLES if is_auto else self.n_resamples
        return Engine(
            n_resamples,
            seed,
            reuse=has_fixed_seed,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            stops_early=is_auto,
        )

    def _procedure(self, data: ObservedRows, engine: Engine) -> Procedure:
        """The test of these rows under the current settings."""
        self._warn_of_ignored_settings()
        data = replace(data, dependence=self._setting("dependence", "independent"))
        return Procedure(data, self._method(), self._setting("null", "bootstrap"), engine)

    def _with_groups(self, rows: Rows, groups: ArrayLike | None) -> Rows:
        dependence = self._setting("dependence", "independent")
        return with_groups(rows, groups, dependence, self._setting("nan_policy"))

    def _check_rows(self, X: TableLike | None) -> Rows:
        """The rows of ``X``, or the training rows if it is None."""
        check_is_fitted(self)
        if X is None:
            return self._rows
        return check_new_rows(self, X, self._rows, self._setting("nan_policy"))

    def __skgof_procedure__(
        self,
        X: TableLike | None = None,
        y: object = None,
        groups: ArrayLike | None = None,
        sample_weight: object = None,
    ) -> Procedure:
        refuse_weights(sample_weight)
        rows = self._check_rows(X)
        if X is not None:
            rows = self._with_groups(rows, groups)
        is_training = rows is self._rows or self._is_training(rows)
        return self._test_rows(rows, self._rows, self._fit, is_training)

    def _test_rows(
        self, rows: Rows, training: Rows, fit: NullModel, is_training: bool
    ) -> Procedure:
        """The test of ``rows`` against a ``fit`` to the ``training`` rows, which they may be."""
        if is_training:
            came_without_groups = rows.groups is None and training.groups is not None
            source = self._source(training if came_without_groups else rows, fit)
            data = ObservedRows(rows, fit, source)
        elif fit.hypothesis.is_simple:
            data = ObservedRows(rows, fit, self._source(rows, fit))
        else:
            data = self._as_new_rows(rows, training, fit)
        return self._procedure(data, self._new_engine(self._seed))

    def _as_new_rows(self, rows: Rows, training: Rows, fit: NullModel) -> ObservedRows:
        """Rows whose resamples each come with a training sample, for the error in the estimates."""
        n_train = len(training.values)
        if fit.hypothesis.n_columns:
            assert isinstance(fit, EllipticalFit)  # no other kind can be singular
            check_in_span(rows, fit, n_train)
        source = NewRows(self._source(rows, fit), self._source(training, fit))
        warnings = overlap_warning(rows.values, training.values)
        if not warnings:
            warnings = shared_groups_warning(rows, training)
        return ObservedRows(rows, fit, source, n_train=n_train, warnings=warnings)

    def _is_training(self, rows: Rows) -> bool:
        """Whether these are the training rows again, but for their order and rounding error."""
        if len(rows.values) != len(self._rows.values):
            return False
        with single_threaded():
            return are_same_rows(self._on_unit_scale(rows), self._on_unit_scale(self._rows))

    def _on_unit_scale(self, rows: Rows) -> Array:
        """The values on a scale where the training rows spread by about 1, to compare the two."""
        fit = self._fit
        if fit.hypothesis.n_columns:  # standardising would drop what lies outside the span
            assert isinstance(fit, EllipticalFit)
            return (rows.values - fit.location) / np.maximum(fit.scales, SMALLEST_SCALE)
        is_linear = fit.hypothesis.offers(len(rows.values)).equivariance
        if not is_linear and fit.frame is not None:
            training = self._rows.values
            return (rows.values - training.mean(axis=0)) / (training.std(axis=0) + SMALLEST_SCALE)
        return fit.standardize(rows) / fit.law.bandwidth

    def get_metadata_routing(self) -> MetadataRequest:
        """The metadata that it asks for: ``groups`` if it uses them.

        Returns
        -------
        MetadataRequest
        """
        uses_groups = self._setting("dependence") == "groups"
        return request_groups(super().get_metadata_routing(), uses_groups)

    def test(self, X: TableLike = None, *, groups: ArrayLike | None = None) -> GoFResult:
        """Test whether rows follow the distribution.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            None, or the training rows again, tests the training rows. Other rows are tested
            against the fitted distribution, allowing for the error in its estimates.
        groups : array-like of shape (n_samples,), default=None
            The labels of new rows, for ``dependence="groups"``.

        Returns
        -------
        GoFResult
        """
        return self.__skgof_procedure__(X, groups=groups).run()

    def diagnose(self, X: TableLike = None, *, groups: ArrayLike | None = None) -> Diagnosis:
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
        X: TableLike = None,
        *,
        tolerance: float = 0.05,
        confidence_level: float = 0.95,
        groups: ArrayLike | None = None,
    ) -> Misfit:
        """Say how wrong the fitted distribution's probabilities are, and whether that matters.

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
        test = self.__skgof_procedure__(X, groups=groups)
        return misfit(test, tolerance, confidence_level)

    def score(
        self,
        X: TableLike,
        y: object = None,
        sample_weight: None = None,
        *,
        groups: ArrayLike | None = None,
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
        test = self.__skgof_procedure__(X, groups=groups, sample_weight=sample_weight)
        return -test.statistic()


def request_groups(request: MetadataRequest, uses_groups: bool) -> MetadataRequest:
    """Ask for ``groups`` in ``fit`` and ``score``, or decline them, unless the user has done so."""
    # None means that `fit` takes groups, and that the user has made no request of their own.
    if request.fit.requests.get("groups", False) is None:
        request.fit.add_request(param="groups", alias=uses_groups)
    if not request.score.requests.get("groups"):
        request.score.add_request(param="groups", alias=uses_groups)
    return request


def refuse_weights(sample_weight: object) -> None:
    """Raise if any weights were given."""
    if sample_weight is not None:
        raise ValueError(
            "sample_weight was given, but the statistic has no weighted form. Leave it out, or "
            "with metadata routing call set_score_request(sample_weight=False). For the precisions "
            "of a regression's rows, use ResidualGoF."
        )


def refusing_weights(fit: Callable[Arguments, Fitted]) -> Callable[Arguments, Fitted]:
    """Make ``fit`` explain why it takes no weights, and keep its signature.

    An argument named ``sample_weight`` would tell scikit-learn that ``fit`` uses it.
    """

    @wraps(fit)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Fitted:
        refuse_weights(kwargs.pop("sample_weight", None))
        return fit(*args, **kwargs)

    return checked
