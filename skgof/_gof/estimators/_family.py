"""What the estimators of a family of distributions, or of its copula, have in common."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skgof import methods
from skgof._data._labels import require_groups
from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows, check_rows
from skgof._gof.estimators._base import BaseGoF, refuse_weights, refusing_weights
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._volatility import VolatilityFilter
from skgof._hypotheses.completion._censoring import as_mapping, check_censoring
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._choice import choose_source
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, draw_seed, generator
from skgof._utils._settings import check_dependence, check_integer, resolve
from skgof._utils._types import Array, RandomStateLike
from skgof.methods._base import Method


@dataclass(eq=False, repr=False, kw_only=True)
class FamilyGoF(OneToOneFeatureMixin, TransformerMixin, BaseGoF):  # type: ignore[misc]
    """It takes missing values and dependent rows, and can say why a fit fails."""

    nan_policy: str = "raise"
    dependence: str | None = None

    # These are set only where the tested rows are not the given ones.
    _given = _prepared = _pooled = _volatility = cast(Any, None)

    def __skgof_check__(self, n_features: int) -> None:
        super().__skgof_check__(n_features)
        check_dependence(self.dependence)
        is_exact = self._setting("resolution") is None and self._setting("censoring") is None
        if self.dependence == "volatility" and not is_exact:
            raise ValueError(
                "dependence='volatility' tests innovations, which lie on no grid and have no "
                "limits. Use resolution=None and censoring=None, or dependence='serial'."
            )

    def _method(self) -> Method:
        return resolve(self._setting("method", "omnibus"), "method", methods._REGISTRY, Method)

    def _source(self, rows: Rows, fit: Any) -> Source:
        return choose_source(self.dependence, rows, fit)

    def _fit_law(self, rows: Rows) -> Any:
        """The `NullModel` of these rows."""
        raise NotImplementedError

    def _attributes(self, rows: Rows, fit: Any) -> dict[str, Any]:
        """The public ones that ``fit`` sets. None removes one."""
        return {}

    def _training_rows(self, rows: Rows, groups: Any) -> Rows:
        self.__skgof_check__(rows.values.shape[1])
        rows = self._with_groups(rows, groups)
        require_groups(rows, self.dependence)
        return rows

    @refusing_weights
    def fit(self, X: ArrayLike, y: Any = None, groups: Any = None) -> Self:
        """Estimate what is not known of the law. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. The estimator keeps a copy for :meth:`test`.
        y : ignored
            For pipelines.
        groups : array-like of shape (n_samples,), default=None
            The label of each row, for ``dependence="groups"``.

        Returns
        -------
        self
        """
        given, seed = self._read(X), self._new_engine().seed
        given = self._training_rows(given, groups)
        with single_threaded():
            rows, volatility = self._prepare(given)
            fit = self._fit_and_remember(rows, seed)
            self._pooled = None if rows.draws is None else self._pool(rows)
        self._given, self._prepared = (None, None) if rows is given else (given, rows)
        self._volatility, fit = volatility, self._pooled or fit
        censoring = self._setting("censoring")
        limits = None if censoring is None else as_mapping(check_censoring(censoring, given), given)
        for name, value in (self._attributes(rows, fit) | {"censoring_": limits}).items():
            if value is not None:
                setattr(self, name, value)
            elif hasattr(self, name):
                delattr(self, name)
        return self

    def _read(self, X: Any) -> Rows:
        return check_rows(X, self.nan_policy)

    def _fit_and_remember(self, rows: Rows, seed: int) -> Any:
        fit = self._fit_law(rows)
        self._remember(rows, fit, seed)
        return fit

    def _complete(self, rows: Rows) -> Rows:
        """With a draw for each missing or censored value."""
        return rows

    def _prepare(self, given: Rows) -> tuple[Rows, VolatilityFilter | None]:
        """The complete rows that the hypothesis is about."""
        volatility = VolatilityFilter.of(given) if self.dependence == "volatility" else None
        return self._complete(volatility.apply(given) if volatility else given), volatility

    def _pool(self, rows: Rows) -> Any:
        """The fit to all the completions at once, in which their noise averages out."""
        values = np.vstack([rows.redrawn(k).values for k in range(len(np.asarray(rows.draws)))])
        return self._fit_law(Rows(values, rows.columns))

    def _law(self) -> Any:
        """The fitted law that the user sees."""
        return self._pooled or self._fit

    def __skgof_procedure__(
        self, X: Any = None, y: Any = None, groups: Any = None, sample_weight: Any = None
    ) -> Procedure:
        """New rows are prepared with the training rows, as one table under one hypothesis."""
        check_is_fitted(self)
        may_draw = self.nan_policy == "impute" or self._setting("censoring") is not None
        if self._given is None and (X is None or not may_draw):
            return super().__skgof_procedure__(X, y, groups, sample_weight)
        refuse_weights(sample_weight)
        given = self._given or self._own_rows()
        new = given if X is None else self._with_groups(self._check_rows(X), groups)
        if is_training := _are_same(new, given):
            whole = self._prepared or given
        else:
            with single_threaded():
                whole = self._prepare(given.followed_by(new))[0]
        warnings = () if is_training else self._about_new_rows(new, given)

        def completion(which: int) -> Procedure:
            training = rows = whole.redrawn(which)
            if not is_training:
                training = given.from_part(rows, slice(len(given.values)))
                rows = new.from_part(rows, slice(len(given.values), None))
            test = self._test_prepared(rows, training, is_training and not which)
            if self._volatility is not None:
                test = test.about("innovations", are_innovations=True)
            return test.adding(test.data.subject, (), () if test.data.warnings else warnings)

        test = completion(0)
        return test.about(test.data.subject, completion=None if whole.draws is None else completion)

    def _own_rows(self) -> Rows:
        return self._rows

    def _test_prepared(self, rows: Rows, training: Rows, is_fitted: bool) -> Procedure:
        with single_threaded():
            fit = self._fit if is_fitted else self._fit_law(training)
        return self._test_rows(rows, training, fit, rows is training)

    def _about_new_rows(self, new: Rows, given: Rows) -> tuple[str, ...]:
        old, later = (None if each.index is None else each.index.times for each in (given, new))
        if self._volatility and old is not None and later is not None:
            times = np.r_[old[given.positions(-1)], later[new.positions(slice(None))]]
            if (np.diff(times) <= 0).any():
                return (
                    "These rows do not follow the training rows in time, but the volatility filter "
                    "takes them to. Give later rows, in order, as TimeSeriesSplit does.",
                )
        return overlap_warning(np.nan_to_num(new.values), np.nan_to_num(given.values))

    def _filtered(self, X: Any) -> Rows:
        """The rows of ``X``, on the scale that the hypothesis is about. Nothing looks ahead."""
        rows = self._check_rows([] if X is None else X)
        if self._volatility is not None and self._given is not None:
            both = rows if _are_same(rows, self._given) else self._given.followed_by(rows)
            rows = replace(
                rows, values=self._volatility.innovations(both.values)[-len(rows.values) :]
            )
        return self._without_gaps(rows) if np.isnan(rows.values).any() else rows

    def _without_gaps(self, rows: Rows) -> Rows:
        return rows.only(rows.positions(~np.isnan(rows.values).any(axis=1)))

    def _standardize(self, X: Any) -> Array:
        """A row for each of the user's, with NaN for those that were left out."""
        rows = self._filtered(X)
        return rows.in_place(self._law().standardize(rows) if len(rows.values) else rows.values)

    def _draw(self, n_samples: int, random_state: RandomStateLike) -> Array:
        """Rows of the standard law."""
        check_is_fitted(self)
        check_integer(n_samples, "n_samples")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        return np.asarray(self._law().law.sample(generator(seed, Stream.SAMPLE), 1, n_samples)[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "impute")
        return tags


def _are_same(first: Rows, second: Rows) -> bool:
    centre, scale = np.nanmean(second.values, axis=0), np.nanstd(second.values, axis=0) + 1e-150
    scaled = (np.nan_to_num((each.values - centre) / scale, nan=np.pi) for each in (first, second))
    return first is second or are_same_rows(*scaled)
