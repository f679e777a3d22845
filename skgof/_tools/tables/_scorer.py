"""A scorer that runs the test."""

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skgof._gof.estimators._interface import procedure_of
from skgof._utils._types import TableLike


def gof_scorer(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> dict[str, float]:
    """A scorer for ``cross_validate`` and searches, which runs the test.

    The statistic and the effect size are not negated. Do not choose a model by them or by the
    p-value: one that predicts nothing can have perfectly normal errors. Let a search choose by
    its accuracy, and then check the winner.

    Parameters
    ----------
    estimator : fitted estimator
        One of skgof's, a pipeline that ends in one, or a search over either.
    X : array-like
        New rows, or the training rows, which get the in-sample test.
    y : array-like, default=None
        The targets, for :class:`ResidualGoF`.
    sample_weight : array-like, default=None
        Their weights.

    Returns
    -------
    dict
        With the keys ``"statistic"``, ``"pvalue"`` and ``"effect_size"``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import cross_validate
    >>> from skgof import NormalGoF, gof_scorer
    >>> X = np.random.default_rng(0).exponential(size=(1000, 2))
    >>> scores = cross_validate(NormalGoF(random_state=0), X, scoring=gof_scorer, cv=2)
    >>> scores["test_pvalue"]
    array([0.001, 0.001])
    """
    result = procedure_of(estimator, X, y, sample_weight=sample_weight).run()
    return {
        "statistic": result.statistic,
        "pvalue": result.pvalue,
        "effect_size": result.effect_size,
    }
