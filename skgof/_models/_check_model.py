"""The checks of a model, in one call."""

from functools import partial

from numpy.typing import ArrayLike
from sklearn.base import clone

from skgof._gof.estimators._named import NormalGoF
from skgof._models._model_report import ModelReport
from skgof._models.adapters._base import ModelAdapter
from skgof._models.adapters._draws import DrawsAdapter
from skgof._models.adapters._libraries import adapter_for
from skgof._models.adapters._options import (
    CheckOptions,
    ErrorGoF,
    Folds,
    Predictive,
    require_error_gof,
)
from skgof._models.adapters.sklearn._estimator import EstimatorAdapter
from skgof._utils._types import RandomStateLike, TableLike
from skgof.methods._residual_shape import ResidualShape

_DEFAULTS = {"n_resamples": "auto", "n_jobs": None, "random_state": None, "verbose": False}


def check_model(
    model: object,
    X: TableLike = None,
    y: TableLike = None,
    *,
    gof: ErrorGoF | None = None,
    cv: Folds = "auto",
    predictive: Predictive = "auto",
    groups: TableLike = None,
    coordinates: TableLike = None,
    sample_weight: ArrayLike | None = None,
    n_resamples: int | str = "auto",
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> ModelReport:
    """Run every check that applies to a model, under one p-value.

    Targets are simulated from the model, and it is fitted to them again. Each check compares the
    real residuals with those of the resamples.

    Parameters
    ----------
    model : scikit-learn estimator, result of statsmodels or arch, lifelines model, or ModelAdapter
        An estimator is cloned and fitted to ``X`` and ``y``. If it is fitted, and the clone
        predicts otherwise, it is judged as it is. A result comes alone, and brings its rows,
        formula, offset and weights. Any other kind of model needs a :class:`ModelAdapter`.
    X, y : array-like, default=None
        The inputs and the targets. Given other rows, a result is judged on those. A model of
        lifelines takes its whole table as ``X``, and another table with ``cv="prefit"``.
    gof : estimator, default=None
        A test such as ``StudentTGoF()`` or ``NormalGoF(dependence="serial")``. It gives the
        family of additive errors, their dependence, ``nan_policy``, and the statistic of the
        ``"distribution"`` check. None takes independent normal errors, and checks their
        skewness, kurtosis and Q-Q plot.
    cv : "auto", int, splitter, None or "prefit", default="auto"
        "auto" takes the in-sample residuals of a model with coefficients, and five folds of any
        other. "prefit" judges a fitted model on rows that it has not seen.
    predictive : str, callable or None, default="auto"
        The distribution of a target, as in :class:`ResidualGoF`.
    groups : array-like of shape (n_samples,), default=None
        Labels of rows that belong together. The autocorrelation check asks if they are alike.
    coordinates : array-like of shape (n_samples,) or (n_samples, n_coordinates), default=None
        Each row's time or place, which may repeat. The autocorrelation check then compares
        neighbours in them, and not in the order of the rows.
    sample_weight : array-like of shape (n_samples,), default=None
        For the fit, and as in :class:`ResidualGoF`.
    n_resamples : int or "auto", default="auto"
        "auto" stops when the p-value is clearly large, or after 199 slow refits if it is clearly
        small, and otherwise goes on to 999.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    ModelReport

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from skgof import check_model
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 4))
    >>> y = X[:, 0] + 0.4 * X[:, 2] ** 2 + rng.normal(size=300)
    >>> report = check_model(LinearRegression(), X, y, random_state=0)
    >>> report.failed[0], report.details["missed signal"]["inputs"]
    ('missed signal', [2])
    """
    gof = with_settings(
        gof, n_resamples=n_resamples, n_jobs=n_jobs, random_state=random_state, verbose=verbose
    )
    if callable(predictive) and not isinstance(model, ModelAdapter):
        adapter: ModelAdapter = EstimatorAdapter(model, X, y)  # the user says what it claims
    else:
        adapter = adapter_for(model, X, y)
    options = CheckOptions(gof, cv, predictive, groups, sample_weight, coordinates)
    check = adapter._model_check(options)
    # An improved model has the rows that were checked, and its own distribution.
    is_as_given = not (check.model.has_groups or check.model.is_unseen)
    check_again = partial(
        check_model,
        groups=check.model.rows.groups if is_as_given else None,
        coordinates=check.model.tested.coordinates,
        n_resamples=gof.n_resamples,
        n_jobs=gof.n_jobs,
        random_state=gof.random_state,
    )
    return ModelReport._of(check, adapter._name, check_again)


def with_settings(gof: ErrorGoF | None, **settings: object) -> ErrorGoF:
    """Return a new test with these settings. What has its default stays as ``gof`` has it."""
    if gof is None:
        gof = NormalGoF(method=ResidualShape(), n_resamples="auto")
    given = {name: value for name, value in settings.items() if value != _DEFAULTS[name]}
    if hasattr(gof, "n_resamples"):
        gof = clone(gof).set_params(**given)
    return require_error_gof(gof)


def check_simulations(
    y: TableLike,
    simulations: ArrayLike,
    X: TableLike = None,
    *,
    groups: TableLike = None,
    coordinates: TableLike = None,
    random_state: RandomStateLike = None,
) -> ModelReport:
    """Check any model through targets that were simulated from it, such as Bayesian draws.

    Nothing is refitted. So the p-values are exact for rows that the model has not seen, and too
    large for those that it was fitted to.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The real targets. Rows with a missing one are left out.
    simulations : array-like
        The draws on its leading axes, and then the shape of ``y``: ``(draws, n_samples)``, or
        ArviZ's ``(chains, draws, n_samples)``. At least 19 are needed, and at most 999 are used.
        An ``InferenceData`` gives its ``posterior_predictive``, and xarray's objects are read by
        the names of their axes.
    X : array-like, default=None
        Inputs to check the residuals against.
    groups : array-like of shape (n_samples,), default=None
        Labels of rows that belong together. The autocorrelation check asks if they are more alike
        than in the draws.
    coordinates : array-like of shape (n_samples,) or (n_samples, n_coordinates), default=None
        Each row's time or place, which may repeat. The autocorrelation check then compares
        neighbours in them, and not in the order of the rows.
    random_state : int, RandomState, Generator or None, default=None
        For breaking ties.

    Returns
    -------
    ModelReport

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import check_simulations
    >>> rng = np.random.default_rng(0)
    >>> y = rng.negative_binomial(5, 0.25, 200)
    >>> check_simulations(y, rng.poisson(15, (500, 200)), random_state=0).failed[0]
    'dispersion'
    """
    gof = with_settings(None, random_state=random_state)
    options = CheckOptions(gof, groups=groups, coordinates=coordinates)
    adapter = DrawsAdapter(y, simulations, X)
    return ModelReport._of(adapter._model_check(options), adapter._name)
