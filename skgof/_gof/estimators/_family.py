"""What the estimators of a family of distributions, or of its copula, have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgof import methods
from skgof._data._labels import require_groups
from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows, check_rows
from skgof._gof.estimators._base import SMALLEST_SCALE, BaseGoF, refuse_weights, refusing_weights
from skgof._gof.null._observed import Completions, Recorded
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._volatility import VolatilityFilter
from skgof._hypotheses.completion._censoring import as_mapping, check_censoring
from skgof._hypotheses.completion._completion import FEWEST_DRAWS
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._choice import choose_source
from skgof._utils._process import single_threaded
from skgof._utils._random import Stream, draw_seed, generator
from skgof._utils._settings import check_dependence, check_integer, resolve
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof.methods._base import Method

ResolutionLike: TypeAlias = ArrayLike | Mapping[Any, float] | None
"""The argument ``resolution``: one step, a step for each column by position or label, or "auto"."""
CensoringLike: TypeAlias = str | Mapping[Any, tuple[float | None, float | None]] | None
"""The argument ``censoring``: the low and high limits of some columns, by label, or "auto"."""


@dataclass(eq=False, repr=False, kw_only=True)
class FamilyGoF(OneToOneFeatureMixin, TransformerMixin, BaseGoF):  # type: ignore[misc]
    """An estimator that takes missing values and dependent rows. A subclass supplies `_fit_law`.

    The rows that the user gives are first prepared: their volatility is filtered out, and missing
    or censored values are drawn, if the settings say so. The hypothesis is about the prepared rows.
    Each set of drawn values is a completion, and the result rests on several.
    """

    nan_policy: str = "raise"
    dependence: str | None = None

    # These are None unless preparing changed the rows. An annotation would make each an argument.
    _given = cast(Rows | None, None)
    _prepared = cast(Rows | None, None)
    _pooled = cast(NullModel | None, None)  # the fit to all the completions
    _volatility = cast(VolatilityFilter | None, None)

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

    def _source(self, rows: Rows, fit: NullModel) -> Source:
        return choose_source(self.dependence, rows, fit)

    def _fit_law(self, rows: Rows) -> NullModel:
        """Fit the hypothesis to prepared rows."""
        raise NotImplementedError

    def _attributes(self, rows: Rows, fit: NullModel) -> dict[str, object]:
        """The public attributes that ``fit`` sets, by name. A value of None removes one."""
        return {}

    # Fitting

    @refusing_weights
    def fit(self, X: TableLike, y: object = None, groups: ArrayLike | None = None) -> Self:
        """Estimate what is not known of the distribution. This runs no test.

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
        return self._fit_given(check_rows(X, self.nan_policy), groups)

    def _fit_given(self, given: Rows, groups: ArrayLike | None) -> Self:
        """Do all of ``fit`` but the reading of the user's table."""
        seed = self._new_engine().seed
        self.__skgof_check__(given.values.shape[1])
        given = self._with_groups(given, groups)
        require_groups(given, self.dependence)
        with single_threaded():
            volatility = self._fit_volatility(given)
            prepared = self._prepare(given, volatility)
            self._fit_and_remember(prepared, seed)
            self._pooled = self._pool(prepared)
        is_changed = prepared is not given
        self._given = given if is_changed else None
        self._prepared = prepared if is_changed else None
        self._volatility = volatility
        self._set_attributes(given, prepared)
        return self

    def _fit_volatility(self, given: Rows) -> VolatilityFilter | None:
        return VolatilityFilter.of(given) if self.dependence == "volatility" else None

    def _prepare(self, given: Rows, volatility: VolatilityFilter | None) -> Rows:
        """The complete rows that the hypothesis is about."""
        filtered = given if volatility is None else volatility.apply(given)
        return self._complete(filtered)

    def _complete(self, rows: Rows) -> Rows:
        """The rows, with a draw for each missing or censored value."""
        return rows

    def _fit_and_remember(self, rows: Rows, seed: int) -> None:
        self._remember(rows, self._fit_law(rows), seed)

    def _pool(self, rows: Rows) -> NullModel | None:
        """The fit to several completions at once, in which their noise averages out."""
        if rows.draws is None:
            return None
        values = np.tile(rows.values, (self._n_pooled(rows), 1, 1))
        values[:, rows.is_drawn] = rows.draws[: len(values)]
        return self._fit_law(Rows(values.reshape(-1, values.shape[2]), rows.columns))

    def _n_pooled(self, rows: Rows) -> int:
        return FEWEST_DRAWS

    def _shown_fit(self) -> NullModel:
        """The fit that the user sees, in the attributes, `transform` and `sample`."""
        return self._pooled or self._fit

    def _set_attributes(self, given: Rows, prepared: Rows) -> None:
        """Set the public attributes, and remove those of an earlier fit that no longer apply."""
        censoring = self._setting("censoring")
        limits = None if censoring is None else as_mapping(check_censoring(censoring, given), given)
        attributes = self._attributes(prepared, self._shown_fit()) | {"censoring_": limits}
        for name, value in attributes.items():
            if value is not None:
                setattr(self, name, value)
            elif hasattr(self, name):
                delattr(self, name)

    # Testing

    def __skgof_procedure__(
        self,
        X: TableLike | None = None,
        y: object = None,
        groups: ArrayLike | None = None,
        sample_weight: object = None,
    ) -> Procedure:
        check_is_fitted(self)
        may_draw = self.nan_policy == "impute" or self._setting("censoring") is not None
        needs_preparing = self._given is not None or (X is not None and may_draw)
        if not needs_preparing:
            return super().__skgof_procedure__(X, y, groups, sample_weight)
        refuse_weights(sample_weight)
        given = self._given or self._training_rows()
        if X is None:
            return self._test_training_rows(given)
        new = self._with_groups(self._check_rows(X), groups)
        if _are_same(new, given):
            return self._test_training_rows(given)
        return self._test_new_rows(new, given)

    def _training_rows(self) -> Rows:
        """The prepared training rows, in the user's units."""
        return self._rows

    def _test_training_rows(self, given: Rows) -> Procedure:
        """The test of the training rows, as ``fit`` prepared them."""
        prepared = self._prepared or given

        def test_completion(which: int) -> Procedure:
            rows = prepared.redrawn(which)
            test = self._test_prepared(rows, training=rows, is_fitted=which == 0)
            return self._naming_innovations(test)

        return self._with_completions(test_completion, prepared, given, given)

    def _test_new_rows(self, new: Rows, given: Rows) -> Procedure:
        """The test of new rows, which are prepared with the training rows as one table."""
        with single_threaded():
            joined = given.followed_by(new)
            prepared = self._prepare(joined, self._fit_volatility(joined))
        warnings = self._about_new_rows(new, given)
        n_train = len(given.values)

        def test_completion(which: int) -> Procedure:
            completed = prepared.redrawn(which)
            training = given.from_part(completed, slice(n_train))
            rows = new.from_part(completed, slice(n_train, None))
            test = self._naming_innovations(self._test_prepared(rows, training, is_fitted=False))
            if test.data.warnings:
                return test
            return test.adding(test.data.subject, notes=(), warnings=warnings)

        return self._with_completions(test_completion, prepared, joined, new)

    def _with_completions(
        self, test_of: Callable[[int], Procedure], prepared: Rows, whole: Rows, tested: Rows
    ) -> Procedure:
        """The test of the first completion, which can make those of the others if there are any.

        The rows were ``prepared`` from a ``whole`` table, of which the ``tested`` rows are a part.
        """
        test = test_of(0)
        completions = None
        if prepared.draws is not None:
            completions = Completions(test_of, len(prepared.draws), self._all_draws_decide)
        recorded = None
        if prepared.is_drawn is not None and self._volatility is None:
            limits = check_censoring(self._setting("censoring"), whole)
            if limits is None:
                limits = np.outer([-np.inf, np.inf], np.ones(whole.values.shape[1]))
            recorded = Recorded(tested.values, limits)
        return test.about(test.data.subject, completion=completions, recorded=recorded)

    def _test_prepared(self, rows: Rows, training: Rows, is_fitted: bool) -> Procedure:
        """The test of one completion. ``is_fitted`` says that ``_fit`` is the fit to it."""
        with single_threaded():
            fit = self._fit if is_fitted else self._fit_law(training)
        return self._test_rows(rows, training, fit, is_training=rows is training)

    def _naming_innovations(self, test: Procedure) -> Procedure:
        """The test, which says that it is of innovations if the volatility was filtered out."""
        if self._volatility is None:
            return test
        return test.about("innovations", are_innovations=True)

    def _about_new_rows(self, new: Rows, given: Rows) -> tuple[str, ...]:
        """A warning if the new rows are not what they are taken for: later rows, and other ones."""
        if self._volatility is not None and _is_out_of_order(new, given):
            return (
                "These rows do not follow the training rows in time, but the volatility filter "
                "takes them to. Give later rows, in order, as TimeSeriesSplit does.",
            )
        return overlap_warning(np.nan_to_num(new.values), np.nan_to_num(given.values))

    # Transforming and sampling

    def _filtered(self, X: TableLike) -> Rows:
        """The rows of ``X``, on the scale that the hypothesis is about. Nothing looks ahead."""
        # Here None does not stand for the training rows. It is refused, as an empty table is.
        rows = self._check_rows([] if X is None else X)
        if self._volatility is not None and self._given is not None:
            series = rows if _are_same(rows, self._given) else self._given.followed_by(rows)
            innovations = self._volatility.innovations(series.values)
            rows = replace(rows, values=innovations[-len(rows.values) :])
        if np.isnan(rows.values).any():
            return self._without_gaps(rows)
        return rows

    def _without_gaps(self, rows: Rows) -> Rows:
        """Rows with no missing values. By default, the incomplete ones are dropped."""
        is_complete = ~np.isnan(rows.values).any(axis=1)
        return rows.only(rows.positions(is_complete))

    def _standardize(self, X: TableLike) -> Array:
        """A standardised row for each of the user's, with NaN for those that were left out."""
        rows = self._filtered(X)
        if len(rows.values) == 0:
            return rows.in_place(rows.values)
        return rows.in_place(self._shown_fit().standardize(rows))

    def _draw(self, n_samples: int, random_state: RandomStateLike) -> Array:
        """Draw standardised rows, of shape (n_samples, n_features)."""
        check_is_fitted(self)
        check_integer(n_samples, "n_samples")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        stack = self._shown_fit().law.sample(generator(seed, Stream.SAMPLE), 1, n_samples)
        return np.asarray(stack[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "impute")
        return tags


def _is_out_of_order(new: Rows, given: Rows) -> bool:
    """Whether time indexes show that the new rows do not follow the given ones, in order."""
    given_times = None if given.index is None else given.index.times
    new_times = None if new.index is None else new.index.times
    if given_times is None or new_times is None:
        return False
    last_given_time = given_times[given.positions(-1)]
    times = np.r_[last_given_time, new_times[new.positions(slice(None))]]
    return bool((np.diff(times) <= 0).any())


def _are_same(rows: Rows, training: Rows) -> bool:
    """Whether rows that may have gaps are the training rows again."""
    if rows is training:
        return True
    centre = np.nanmean(training.values, axis=0)
    scales = np.nanstd(training.values, axis=0) + SMALLEST_SCALE

    def comparable(table: Rows) -> Array:
        # A gap takes a value that no data is likely to have, so that it matches only a gap.
        return np.nan_to_num((table.values - centre) / scales, nan=np.pi)

    return are_same_rows(comparable(rows), comparable(training))
