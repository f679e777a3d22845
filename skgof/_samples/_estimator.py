"""The estimator of two samples."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from skgof._data._rows import Rows, record_features
from skgof._gof.estimators._base import refuse_weights, refusing_weights, request_groups
from skgof._gof.null._engine import Engine
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._misfit import Misfit
from skgof._gof.results._result import GoFResult
from skgof._gof.results._text import REPORT_LEVEL
from skgof._hypotheses._headlines import Headlines
from skgof._samples._boxes import Boxes
from skgof._samples._cautions import notes_of, warnings_of
from skgof._samples._comparison import Comparison
from skgof._samples._differences import HYPOTHESIS, diagnosis_of
from skgof._samples._matching import matched
from skgof._samples._sample import Sample, read_sample
from skgof._utils._limits import check_memory
from skgof._utils._messages import pvalue_phrase
from skgof._utils._random import draw_seed
from skgof._utils._settings import check_choice
from skgof._utils._storage import Stored
from skgof._utils._types import RandomStateLike, TableLike
from skgof.exceptions import _warn

_MOST_COMPONENTS = 20
"""No labelling has more numbers than this, which bounds the memory of the permutations."""
_N_SHOWN_COMPONENTS = 3
"""A printed result names so many of the strongest components. By judgement."""


@dataclass(eq=False, repr=False, kw_only=True)
class TwoSampleGoF(Stored, BaseEstimator):  # type: ignore[misc]
    """Test whether a table comes from the same distribution as a reference table.

    The tables may hold numbers, booleans, categories, ties and gaps, and may differ in size.
    Columns are matched by name. The statistic joins the paper's kernel statistic, at several
    bandwidths, to statistics of each column and pair. Its p-value is exact, by permutation.

    Parameters
    ----------
    dependence : {None, "independent", "groups", "serial"}, default=None
        "groups" permutes whole groups, and "serial" blocks of each series, whose p-value is
        approximate. None takes the rows for independent, and warns if they do not look so.
    n_resamples : int, default=999
        The number of permutations. The smallest p-value is ``1 / (n_resamples + 1)``.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings.

    See Also
    --------
    compare_samples : The same test on raw tables, with a report.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import TwoSampleGoF
    >>> X = load_iris().data
    >>> gof = TwoSampleGoF(random_state=0).fit(X[50:100:2])
    >>> gof.test(X[51:100:2]).reject(), gof.test(X[100:]).reject()
    (False, True)
    """

    dependence: str | None = None
    n_resamples: int = 999
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: bool = False

    # The scorers of scikit-learn 1.6 read this default, and not `get_metadata_routing`.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}

    @refusing_weights
    def fit(self, X: TableLike, y: object = None, groups: ArrayLike | None = None) -> Self:
        """Keep a copy of the reference table. This runs no test.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The reference.
        y : ignored
            For pipelines.
        groups : array-like of shape (n_samples,), default=None
            The label of each row, for ``dependence="groups"``.

        Returns
        -------
        self
        """
        return self._fit_sample(read_sample(X, "X"), groups)

    def _fit_sample(self, reference: Sample, groups: TableLike) -> Self:
        seed = self._engine(draw_seed(self.random_state)).seed
        reference = self._with_groups(reference, groups)
        labels = tuple(reference.columns) if reference.has_labels else None
        record_features(self, Rows(np.empty((0, len(reference.columns))), labels), reset=True)
        self._reference = reference
        self._seed = seed
        return self

    def _engine(self, seed: int) -> Engine:
        """An engine with the current settings. An integer ``random_state`` is read afresh."""
        if self.dependence is not None:
            remedy = ", or None. 'serial' allows for clusters of volatility too"
            check_choice(self.dependence, "dependence", ["independent", "groups", "serial"], remedy)
        if isinstance(self.random_state, int | np.integer):
            seed = draw_seed(self.random_state)
        n_resamples = 999 if self.n_resamples == "auto" else self.n_resamples  # type: ignore[comparison-overlap]
        engine = Engine(n_resamples, seed, n_jobs=self.n_jobs, verbose=self.verbose)
        check_memory(engine.n_resamples, _MOST_COMPONENTS)
        return engine

    def _with_groups(self, sample: Sample, groups: TableLike) -> Sample:
        if self.dependence == "groups":
            if groups is None:
                raise ValueError(
                    "dependence='groups' needs the label of each row of both tables, but groups is "
                    "None. Pass them, as in fit(reference, groups=a).test(X, groups=b)."
                )
            return sample.with_groups(groups)
        if groups is not None:
            _warn(
                f"groups was given, but with dependence={self.dependence!r} it is not used. Pass "
                "dependence='groups' to permute whole groups."
            )
        return sample

    def _compare(self, X: TableLike, groups: TableLike) -> Comparison:
        check_is_fitted(self)
        if X is None:
            raise ValueError("X is None. Give the table to compare with the reference.")
        return self._compare_sample(read_sample(X, "X"), groups)

    def _compare_sample(self, new: Sample, groups: TableLike) -> Comparison:
        engine = self._engine(self._seed)
        if self.dependence == "groups" and self._reference.groups is None:
            raise ValueError("The reference was fitted without its groups. Fit it again with them.")
        reference, new = matched(
            self._reference, self._with_groups(new, groups), type(self).__name__
        )
        return Comparison(reference, new, self.dependence, engine)

    def test(self, X: TableLike, *, groups: ArrayLike | None = None) -> GoFResult:
        """Test whether a table comes from the reference's distribution.

        Parameters
        ----------
        X : array-like or data frame
            With the reference's columns, in any order if both have names.
        groups : array-like of shape (n_samples,), default=None
            The label of each of its rows, for ``dependence="groups"``.

        Returns
        -------
        GoFResult
            Its ``details`` have the unadjusted p-value of each component.
        """
        return result_of(self._compare(X, groups))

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
        X : array-like or data frame
            As in :meth:`test`.
        y : ignored
            For pipelines.
        sample_weight : None
            For pipelines too. The statistic has no weighted form.
        groups : array-like of shape (n_samples,), default=None
            As in :meth:`test`.

        Returns
        -------
        float
            ``-self.test(X).statistic``.
        """
        refuse_weights(sample_weight)
        return -self._compare(X, groups).statistic

    def diagnose(self, X: TableLike, *, groups: ArrayLike | None = None) -> Diagnosis:
        """Say which columns and pairs differ, and how.

        Parameters
        ----------
        X : array-like or data frame
            As in :meth:`test`.
        groups : array-like of shape (n_samples,), default=None
            As in :meth:`test`.

        Returns
        -------
        Diagnosis
            Its cause is "location", "scale", "shape", "categories", "missing values" or
            "dependence". In its advice the numbers of ``X`` come first, and then the reference's.
        """
        comparison = self._compare(X, groups)
        region = Boxes(comparison).region if comparison.pvalue <= REPORT_LEVEL else None
        return diagnosis_of(comparison, region, result_of(comparison).notes)

    def misfit(
        self,
        X: TableLike,
        *,
        tolerance: float = 0.05,
        confidence_level: float = 0.95,
        groups: ArrayLike | None = None,
    ) -> Misfit:
        """Give the largest gap between the tables in a probability, and say whether it matters.

        Parameters
        ----------
        X : array-like or data frame
            As in :meth:`test`.
        tolerance : float, default=0.05
            The gap in a probability that would not matter to you.
        confidence_level : float, default=0.95
            Of the interval.
        groups : array-like of shape (n_samples,), default=None
            As in :meth:`test`.

        Returns
        -------
        Misfit
            The gap is over each column below any value, at any level or missing, and over the
            corners of pairs. Its ``coverage`` is empty.
        """
        return Boxes(self._compare(X, groups)).misfit(tolerance, confidence_level)

    def get_metadata_routing(self) -> MetadataRequest:
        """The metadata that it asks for: ``groups`` if it uses them.

        Returns
        -------
        MetadataRequest
        """
        return request_groups(super().get_metadata_routing(), self.dependence == "groups")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags


def result_of(comparison: Comparison) -> GoFResult:
    """Run the test, and give its warnings."""
    warnings = warnings_of(comparison)
    for warning in warnings:
        _warn(warning)
    pvalues = comparison.component_pvalues()
    strongest = sorted(pvalues, key=pvalues.__getitem__)[:_N_SHOWN_COMPONENTS]
    floor = comparison.null.floor
    components = ", ".join(f"{name} ({pvalue_phrase(pvalues[name], floor)})" for name in strongest)
    shape = comparison.new.n_rows, len(comparison.labels)
    return GoFResult._build(
        comparison.statistic,
        comparison.null,
        Rows(np.broadcast_to(0.0, shape)),
        null="bootstrap",
        approximation=(
            f"{comparison.engine.n_resamples:,} permutations of {comparison.units.description}"
        ),
        effect_size=comparison.effect_size(),
        hypothesis=HYPOTHESIS,
        method="kernels, and statistics of each column and pair, under one p-value",
        details={f"pvalue_{name.replace(' ', '_')}": pvalue for name, pvalue in pvalues.items()},
        notes=(*warnings, *notes_of(comparison)),
        _lines=(
            ("Reference", f"{comparison.reference.n_rows:,} rows"),
            ("Strongest", components or "none, since no column varies"),
        ),
        _alarms=tuple(warnings),
        _headlines=Headlines("the tables differ", "no difference was found"),
    )
