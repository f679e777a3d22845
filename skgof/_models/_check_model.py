"""The checks of a model, in one call."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold

from skgof._data._labels import with_groups
from skgof._data._rows import check_targets
from skgof._data._wrappers import n_rows, take
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.estimators._named import NormalGoF
from skgof._gof.null._resampler import Resampler
from skgof._models._described import has_exact_refits
from skgof._models._error_law import conflict_with_scores
from skgof._models._model_report import ModelReport
from skgof._models._residual import ResidualGoF
from skgof._models.adapters._draws import check_draws, from_draws
from skgof._models.adapters._foreign import (
    LEAST_SQUARES,
    class_of,
    convergence_warning,
    fitted_model,
    is_foreign,
    other_rows,
)
from skgof._models.adapters._statsmodels_data import inputs_of, rows_of, weights_of
from skgof._models.checks._base import Context
from skgof._models.checks._procedure import CheckedProcedure, outcome_notes, run_checks
from skgof._models.checks._run import Outcome, choose_checks
from skgof._utils._random import Stream, draw_seed, generator
from skgof._utils._types import RandomStateLike
from skgof.methods._residual_shape import ResidualShape

_DEFAULTS = {"n_resamples": "auto", "n_jobs": None, "random_state": None, "verbose": False}


def check_model(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    gof: Any = None,
    cv: Any = "auto",
    predictive: Any = "auto",
    groups: Any = None,
    sample_weight: Any = None,
    n_resamples: int | str = "auto",
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> ModelReport:
    """Check a model for every way that it can go wrong, under one p-value.

    Targets are simulated from the model, and it is fitted to them again. Each check compares the
    real residuals with those of the resamples.

    Parameters
    ----------
    model : scikit-learn estimator, or a result of statsmodels or arch
        An estimator, fitted or not, is cloned and fitted to ``X`` and ``y``. A result comes alone,
        and brings its rows, formula, offset and weights.
    X, y : array-like, default=None
        The inputs and the targets. Given other rows, a result is judged on those.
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
    settings = {
        "n_resamples": n_resamples,
        "n_jobs": n_jobs,
        "random_state": random_state,
        "verbose": verbose,
    }
    if gof is None:
        gof = NormalGoF(method=ResidualShape(), **settings)  # type: ignore[arg-type]
    elif hasattr(gof, "n_resamples"):  # what was not given here stays as the gof has it
        gof = clone(gof).set_params(**{k: v for k, v in settings.items() if v != _DEFAULTS[k]})
    is_auto = isinstance(cv, str) and cv == "auto"
    if is_foreign(model) and not callable(predictive):
        if not (is_auto or cv in (None, "prefit")) or predictive != "auto":
            raise ValueError(
                f"cv={cv!r} and predictive={predictive!r} would not both be used: a result brings "
                "its own distribution, and is checked in-sample or on the rows given. Leave them "
                "out, or give X, y and a callable as predictive."
            )
        route = _of_least_squares if class_of(model) in LEAST_SQUARES else _of_result
        return route(model, X, y, gof, groups, sample_weight)
    if X is None or y is None:
        raise ValueError(f"{type(model).__name__} holds no rows of its own. Pass X and y.")
    params = {"groups": groups, "sample_weight": sample_weight}
    params = {name: value for name, value in params.items() if value is not None}
    check = ResidualGoF(model, gof, cv=None if is_auto else cv, predictive=predictive, checks="all")
    check.fit(X, y, **params)
    is_fitted_here = hasattr(model, "fit") and not isinstance(model, FrozenEstimator)
    if is_auto and is_fitted_here and not has_exact_refits(check.estimator_):
        has_groups = groups is not None and np.ndim(groups) == 1 and len(set(groups)) >= 5
        check.set_params(cv=GroupKFold(5) if has_groups else 5).fit(X, y, **params)
    return _report(procedure_of(check), type(model).__name__)


def _report(test: Any, name: str) -> ModelReport:
    assert isinstance(test, CheckedProcedure)
    return ModelReport._of(test.outcome, test.remarks(), name)


def _of_least_squares(
    result: Any, X: Any, y: Any, gof: Any, groups: Any, weights: Any
) -> ModelReport:
    """As scikit-learn's own, so that it takes every family of errors."""
    model, other, rows = result.model, other_rows(result, X, y, weights), rows_of(result.model)
    has_constant = bool(model.k_constant)
    check = ResidualGoF(
        LinearRegression(fit_intercept=has_constant),
        gof,
        cv=None,
        weights="precision",
        checks="all",
    )
    params = {"sample_weight": weights_of(model), "groups": None if other else groups}
    if other and gof.dependence == "groups":
        raise ValueError(
            "dependence='groups' needs the groups of the model's own rows too. Check it on those."
        )
    check.fit(model.exog, model.endog, **{k: v for k, v in params.items() if v is not None})
    test, inputs = procedure_of(check), inputs_of(model)
    if other:
        rows, inputs = other[0], inputs_of(model, X)
        test = procedure_of(check, other[1].matrix, rows.values[:, 0], groups, weights)
    regressed: Any = test.data.regressed
    kept = test.data.rows.positions(slice(None))
    describe = replace(regressed.describe, regressed=replace(regressed, inputs=take(inputs, kept)))
    changes = {
        "rows": replace(test.data.rows, index=rows.index),
        "regressed": replace(regressed, describe=describe),
    }
    return _report(test.about(test.data.subject, **changes), type(model).__name__)


def _of_result(result: Any, X: Any, y: Any, gof: Any, groups: Any, weights: Any) -> ModelReport:
    model = fitted_model(result, X, y, weights)
    is_independent = not (model.is_series or model.has_groups)
    conflict = conflict_with_scores(gof)
    if not is_independent and (groups is not None or gof.dependence in ("serial", "groups")):
        conflict = "groups or a dependence"
    if conflict:
        raise ValueError(
            f"A {type(result.model).__name__} result has a distribution of its own, so it "
            f"cannot be checked with {conflict}. Leave that out."
        )
    model = replace(model, rows=with_groups(model.rows, groups, "groups", "raise"))
    test = procedure_of(gof.fit(replace(model.rows, values=model.observed.standardized[0])))
    outcome = run_checks(model, test, test.method, None)
    notes = outcome_notes(outcome, test.data.source.warning, convergence_warning(result))
    return ModelReport._of(outcome, notes, type(result.model).__name__)


def check_simulations(
    y: Any, simulations: Any, X: Any = None, *, random_state: RandomStateLike = None
) -> ModelReport:
    """Check any model through targets that were simulated from it, such as Bayesian draws.

    Nothing is refitted. So the p-values are exact for rows that the model has not seen, and too
    large for those that it was fitted to.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The real targets.
    simulations : array-like
        The draws on its leading axes, and then the shape of ``y``: ``(draws, n_samples)``, or
        ArviZ's ``(chains, draws, n_samples)``. At least 19 are needed, and at most 999 are used.
    X : array-like, default=None
        Inputs to check the residuals against.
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
    rows = check_targets(y, check_simulations, "raise")
    draws, rng = (
        check_draws(simulations, y, rows),
        generator(draw_seed(random_state), Stream.OBSERVED),
    )
    if X is not None and n_rows(X) != len(rows.values):
        raise ValueError(
            f"X has {n_rows(X):,} rows and y has {len(rows.values):,}. Give one target for each "
            "row."
        )
    model, resamples = from_draws(rows, draws, X, rng)
    context = Context(model)
    setup = procedure_of(NormalGoF().fit(context.observed.standardized[0])).data.setup
    checks = choose_checks(context, None, Resampler.plain(ResidualShape(), setup))
    outcome = Outcome.of_draws(context, checks, resamples)
    return ModelReport._of(outcome, outcome_notes(outcome), "a simulated model")
