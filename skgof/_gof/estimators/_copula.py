"""The estimator for a family's dependence, whatever the columns' own distributions."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skgof import methods
from skgof._data._order import pseudo_observations
from skgof._data._ordinal import check_ordinal_rows
from skgof._data._rows import Rows, check_same_columns, record_features
from skgof._data._tables import as_frame, column_labels
from skgof._gof.estimators._base import refusing_weights
from skgof._gof.estimators._family import FamilyGoF
from skgof._gof.estimators._non_arguments import NonArgument
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof._gof.null._observed import ObservedRows
from skgof._gof.null._procedure import Procedure
from skgof._hypotheses._copula import CopulaFit, fit_copula
from skgof._hypotheses._null_model import NullModel
from skgof._hypotheses._ranks import Margins, by_rank
from skgof._hypotheses.completion._completion import Incomplete, has_sampler
from skgof._hypotheses.sources._choice import choose_source
from skgof._hypotheses.sources._ranked import Ranked, rank_work
from skgof._numerics._roots import matrix_power
from skgof._utils._limits import check_features, check_work
from skgof._utils._process import single_threaded
from skgof._utils._settings import resolve
from skgof._utils._types import Array, RandomStateLike, TableLike
from skgof.families import Family, StudentT
from skgof.families._names import resolve_family
from skgof.methods import Exact
from skgof.methods._base import Method
from skgof.methods._pairs import PairStatistics

_MOST_RESAMPLED_ROWS = 10_000
"""The work is forecast for at most so many rows, since more get smaller resamples. By judgement."""
_STARTING_NU = 8
"""Missing values are first drawn with these degrees of freedom, to estimate them. By judgement."""
_UNTIED_FIDELITY = 0.999
"""A column whose scores follow its latent values as closely as this counts as untied. By
judgement."""


@with_shared_doc
@dataclass(eq=False, repr=False)
class CopulaGoF(FamilyGoF):
    """Test whether the columns depend on each other as a family's do, whatever their margins.

    This is the Gaussian or t copula of returns, and the latent normal distribution that polychoric
    correlations assume of rating scales. Only ranks are used, so columns may be continuous,
    ordinal, binary, censored, or a mix. Resamples have the data's own ties.

    Other rows than the training ones, given to :meth:`test`, :meth:`score` or :meth:`diagnose`,
    are judged on their own: their ranks, their correlation and any free ``nu`` are found afresh.

    Parameters
    ----------
    family : {"normal", "t", "laplace"} or object from :mod:`skgof.families`, default="normal"
        Any but the t needs its shape given.
    nu : float, default=None
        The degrees of freedom of "t". None estimates them, between 1 and 1,000.
    method : str or object from :mod:`skgof.methods`, default="pairs"
        "pairs" looks at joint tails, at asymmetry, and at the cells of each pair of columns. It
        has the most power, above all with ties. Any method of :class:`EllipticalGoF` can be used
        instead, on the family's quantiles of the ranks.
    dependence : {"independent", "serial", "groups", "volatility"} or None, default=None
        As in :class:`EllipticalGoF`.
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        As in :class:`EllipticalGoF`. "impute" serves the normal and the t.
    {running}

    Attributes
    ----------
    correlation_ : ndarray of shape (n_features, n_features)
        Of the latent distribution, allowing for ties. It is found by simulation, to about 0.01.
    family_ : object from :mod:`skgof.families`
        The family, with any estimated ``nu``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skgof import CopulaGoF
    >>> latent = stats.multivariate_t(shape=0.5 + 0.5 * np.eye(3), df=3).rvs(500, random_state=0)
    >>> ratings = np.digitize(latent, [-1.5, -0.5, 0.5, 1.5])
    >>> CopulaGoF("normal", random_state=0).fit(ratings).test().reject()
    True
    >>> CopulaGoF("t", random_state=0).fit(ratings).test().reject()
    False
    """

    family: str | Family = "normal"
    _: KW_ONLY
    nu: float | None = None
    method: str | Method = "pairs"

    _non_arguments: ClassVar[Mapping[str, NonArgument]] = {
        "null": NonArgument(
            rule="always chooses its own null",
            remedy="Leave it out. The printed result names the null that was chosen.",
            usual=("auto",),
        ),
        "resolution": NonArgument(
            rule="uses ranks alone, and gives its resamples the data's ties",
            remedy="Leave it out: rounded columns need no setting.",
        ),
        "censoring": NonArgument(
            rule="uses ranks alone, and gives its resamples the data's ties",
            remedy="Leave it out: censored columns need no setting.",
        ),
    }

    def _method(self) -> Method:
        """The method, or a placeholder for "pairs", which `_test_scores` makes for each table."""
        registry = {"pairs": Exact(), **methods._REGISTRY}
        return resolve(self.method, "method", registry, Method)

    @refusing_weights
    def fit(self, X: TableLike, y: object = None, groups: ArrayLike | None = None) -> Self:
        """Estimate the latent correlation, and ``nu`` if it is free. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, or ordered categories. The estimator keeps a copy for :meth:`test`.
        y : ignored
            For pipelines.
        groups : array-like of shape (n_samples,), default=None
            The label of each row, for ``dependence="groups"``.

        Returns
        -------
        self
        """
        rows, categories = check_ordinal_rows(X, self.nan_policy)
        self._check_size(rows)
        self._fit_given(rows, groups)
        self._categories = categories
        return self

    def _check_size(self, rows: Rows) -> None:
        """Refuse a table whose test would take hours, before the fit takes long too."""
        n_samples, n_features = rows.values.shape
        n_resamples = self._new_engine().n_resamples
        check_features(n_samples, n_features)
        work = n_resamples * rank_work(min(n_samples, _MOST_RESAMPLED_ROWS), n_features)
        check_work(work, n_samples, "Test fewer columns at a time.")

    def _complete(self, rows: Rows) -> Rows:
        table = Incomplete(rows)
        if not table.is_drawn.any():
            return rows
        family = resolve_family(self.family, nu=self.nu)
        if not has_sampler(family):
            raise ValueError(
                f"nan_policy='impute' cannot draw from a {family._describe()} copula. Use "
                "family='normal' or 't', or nan_policy='omit'."
            )
        if family._is_free:
            _, first_fit = self._fit_copula(table.by_ranks(StudentT(_STARTING_NU)))
            family = first_fit.family
        return table.by_ranks(family)

    def _fit_copula(self, rows: Rows) -> tuple[Rows, CopulaFit]:
        """The scores, which are the family's quantiles of the ranks, and the fit to them."""
        check_features(*rows.values.shape)
        with single_threaded():
            return fit_copula(rows, resolve_family(self.family, nu=self.nu))

    def _fit_and_remember(self, rows: Rows, seed: int) -> None:
        """Store the scores as the tested rows, and each column's sorted values as ``_values``."""
        scores, fit = self._fit_copula(rows)
        self._remember(scores, fit, seed)
        self._values = np.sort(rows.values, axis=0)

    def _pool(self, rows: Rows) -> None:
        """Completions are not pooled: the estimates have the noise of a simulation in any case."""

    def _attributes(self, rows: Rows, fit: NullModel) -> dict[str, object]:
        assert isinstance(fit, CopulaFit)
        return {"family_": resolve_family(fit.family), "correlation_": np.array(fit.correlation)}

    def _source(self, rows: Rows, fit: NullModel) -> Ranked:
        assert isinstance(fit, CopulaFit)
        margins = Margins(pseudo_observations(rows.values))
        lost_to_ties = (1 - np.square(margins.fidelity)) * rows.values.var(axis=0)
        is_tied = margins.fidelity < _UNTIED_FIDELITY
        latent = choose_source(self.dependence, rows, fit, lost_to_ties * is_tied)
        return Ranked(latent, margins, rows, fit)

    def _check_rows(self, X: TableLike | None) -> Rows:
        check_is_fitted(self)
        if X is None:
            return self._rows
        check_same_columns(column_labels(as_frame(X)), self._rows.columns)
        rows, _ = check_ordinal_rows(X, self.nan_policy, self._categories)
        record_features(self, rows, reset=False)
        return rows

    def _training_rows(self) -> Rows:
        return _unranked(self._rows, self._values)

    def _is_training(self, rows: Rows) -> bool:
        return rows.groups is None and np.array_equal(rows.values, self._training_rows().values)

    def _test_rows(
        self, rows: Rows, training: Rows, fit: NullModel, is_training: bool
    ) -> Procedure:
        return self._test_prepared(rows, training, is_fitted=is_training)

    def _test_prepared(self, rows: Rows, training: Rows, is_fitted: bool) -> Procedure:
        """The test of the stored fit, or else of the rows on their own, with a fit of their own."""
        if is_fitted:
            assert isinstance(self._fit, CopulaFit)
            return self._test_scores(self._rows, self._fit, self._values)
        scores, fit = self._fit_copula(rows)
        return self._test_scores(scores, fit, np.sort(rows.values, axis=0))

    def _test_scores(self, scores: Rows, fit: CopulaFit, sorted_values: Array) -> Procedure:
        """The test of some scores. ``sorted_values`` has the user's columns, each in order."""
        self._warn_of_ignored_settings()
        method = self._method()
        notes: tuple[str, ...] = ()
        with single_threaded():
            source = self._source(scores, fit)
            if self.method == "pairs":
                sees_tails = not fit.absorbs_tails()
                method = PairStatistics(scores.values, fit.location, source.margins, sees_tails)
            elif fit.is_nu_estimated:
                notes = (
                    "With nu estimated, this method's p-value is too large. Use method='pairs'.",
                )
        data = ObservedRows(
            scores,
            fit,
            source,
            notes=notes,
            dependence=self.dependence,
            unranked=_unranked(scores, sorted_values),
        )
        return Procedure(data, method, null="auto", engine=self._new_engine(self._seed))

    def _about_new_rows(self, new: Rows, given: Rows) -> tuple[str, ...]:
        if self._volatility is None:
            return ()  # new rows are judged on their own, so an overlap does no harm
        return super()._about_new_rows(new, given)

    def transform(self, X: TableLike) -> Array:
        """Each value's quantile in the family, by its mid-rank among the training rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            An incomplete row gives a row of NaN.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        rows = self._filtered(X)
        ranks = [
            _mid_ranks(column, sorted_column)
            for column, sorted_column in zip(rows.values.T, self._values.T, strict=True)
        ]
        probabilities = np.transpose(ranks) / (len(self._values) + 1)
        return rows.in_place(self._fit.law.marginal_quantiles(probabilities))

    def sample(self, n_samples: int = 1, *, random_state: RandomStateLike = None) -> Array:
        """Draw rows from the fitted copula, with the training columns' own distributions.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            None uses the estimator's, so an integer there gives the same rows at each call.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            An ordered category is given by its position, from 0.
        """
        uncorrelated = self._draw(n_samples, random_state)
        latent = uncorrelated @ matrix_power(self.correlation_, 0.5)
        # Each training value takes an equal share of its latent column's distribution.
        n_train = len(self._values)
        edges = self._fit.law.marginal_quantiles(np.arange(1, n_train) / n_train)
        return np.take_along_axis(self._values, np.searchsorted(edges, latent), axis=0)


def _mid_ranks(values: Array, sorted_column: Array) -> Array:
    """The rank of each value in a sorted column, from 1. Tied values share their mean rank."""
    n_below = np.searchsorted(sorted_column, values, side="left")
    n_up_to = np.searchsorted(sorted_column, values, side="right")
    return (n_below + n_up_to) / 2 + 0.5


def _unranked(scores: Rows, sorted_values: Array) -> Rows:
    """The user's own rows: each column's sorted values, put back in the order of its scores."""
    order = np.argsort(scores.values.T)
    return replace(scores, values=by_rank(sorted_values.T, order[None])[0])
