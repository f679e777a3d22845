"""The checks of plain predictions, in one call."""

from numpy.typing import ArrayLike

from skgof._models._check_model import with_settings
from skgof._models._model_report import ModelReport
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.predictions._reading import adapter_of_predictions
from skgof._utils._types import RandomStateLike, TableLike


def check_predictions(
    y: TableLike,
    predictions: TableLike,
    X: TableLike = None,
    *,
    interval: float | None = None,
    groups: TableLike = None,
    coordinates: TableLike = None,
    sample_weight: ArrayLike | None = None,
    n_resamples: int | str = "auto",
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
) -> ModelReport:
    """Check any model's predictions on what they claim, and on nothing else.

    The rows are taken as unseen: use held-out rows, or out-of-fold predictions.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Numbers, or the labels of classes. Rows with a missing one are left out. Several outputs
        serve for means and distributions.
    predictions : array-like, dict, pair of arrays or frozen SciPy distribution
        Their form says what they claim.

        - An array, for numbers, claims the means. The errors may have any shape and spread.
        - An array, for classes, holds probabilities. One column is of the later of two sorted
          classes. Several are in sorted order, unless a frame's columns name them.
        - ``{level: array}`` holds quantiles.
        - With ``interval``, it holds bounds: ``(lower, upper)``, or an array of shape
          ``(n_samples, 2)`` or ``(n_samples, 2, 1)``. They may be infinite.
        - A frozen distribution, such as ``stats.norm(means, sds)``, claims all of it.
    X : array-like, default=None
        Inputs to check the predictions against. They need not be the model's own.
    interval : float, default=None
        The share of targets that should be inside the bounds, for every kind of row. Too many
        inside fails, as too few does.
    groups : array-like of shape (n_samples,), default=None
        Labels of rows that belong together. For means and intervals, the resamples allow for them.
        Otherwise the autocorrelation check asks if they are alike.
    coordinates : array-like of shape (n_samples,) or (n_samples, n_axes), default=None
        Each row's time or place. The autocorrelation check compares neighbours in them.
    sample_weight : array-like of shape (n_samples,), default=None
        A weight of 0 leaves a row out. Errors of means count in proportion to their weights.
        Weights that depend on the class alone undo an undersampling. No others are used.
    n_resamples : int or "auto", default="auto"
        "auto" stops when the p-value is clearly large, and otherwise goes on to 999.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.

    Returns
    -------
    ModelReport

    Examples
    --------
    These intervals hold on average, and fail for the large cases:

    >>> import numpy as np
    >>> from skgof import check_predictions
    >>> rng = np.random.default_rng(0)
    >>> size = rng.uniform(1, 10, 1000)
    >>> y = size + size * rng.normal(size=1000)
    >>> report = check_predictions(y, (size - 10, size + 10), interval=0.9, random_state=0)
    >>> report.failed, round(report.coverage[0.9], 1)
    (['coverage'], 0.9)
    >>> report.details["coverage"]["region"]["coverage"] < 0.85
    True
    """
    gof = with_settings(None, n_resamples=n_resamples, n_jobs=n_jobs, random_state=random_state)
    options = CheckOptions(gof, groups=groups, sample_weight=sample_weight, coordinates=coordinates)
    adapter = adapter_of_predictions(y, predictions, X, interval)
    return ModelReport._of(adapter._model_check(options), adapter._name)
