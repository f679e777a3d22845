"""From a verdict to the arguments of `consequences`."""

from collections.abc import Callable

import numpy as np
from sklearn.base import BaseEstimator

from skgof._data._labels import check_labels, outer_level
from skgof._data._rows import Rows
from skgof._gof.estimators._copula import CopulaGoF
from skgof._hypotheses.completion._censoring import check_censoring
from skgof._tools.data_check._consequences import Consequence, consequences
from skgof._tools.data_check._verdict import Verdict
from skgof._utils._types import Array
from skgof.families import Normal

_DRAWN_VALUES = 200_000
_FEWEST_DRAWN_ROWS = 20_000
"""A fitted family's quantiles are those of so many drawn values, and at least so many rows. By
judgement: the share beyond a 1% quantile is then off by 0.07 points or less."""
_MOST_DRAWN_COLUMNS = 200
"""No quantiles are drawn for more columns, for the sake of memory. By judgement."""


def consequences_of(verdict: Verdict, family: object, seed: int) -> dict[str, Consequence]:
    """What the misfit does to each use. A copula claims nothing that those uses rest on."""
    fitted = verdict.subject.estimator
    rows = verdict.table.rows
    is_normal = family == "normal" or isinstance(family, Normal)
    if verdict.table.censored is not None:  # the rates are counted on values that are known
        return {}
    if isinstance(fitted, CopulaGoF) or (
        not is_normal and len(rows.values.T) > _MOST_DRAWN_COLUMNS
    ):
        return {}
    settings = fitted.get_params(deep=False)
    # Neighbours in a cross-section may be alike too, but a series' remedies would not suit it.
    is_dependent = settings.get("dependence") in ("serial", "volatility")
    is_series = is_dependent and (
        verdict.table.is_in_time or settings["dependence"] == "volatility"
    )
    classes = None
    if verdict.classes is not None:
        codes = verdict.classes.codes[rows.positions(slice(None))]
        if is_normal:
            rows = rows.take(codes >= 0)
            classes = codes[codes >= 0]
        else:  # each class has its own fit, and the report is about the worst
            rows = rows.take(codes == verdict.classes.labels.index(verdict.worst_class))
    if settings.get("dependence") == "volatility" and not is_normal:
        rows = verdict.subject.procedure().data.rows  # the family is that of the innovations
        is_series = False
    censoring = getattr(fitted, "censoring_", None)
    # The recorded moments of censored values are not those of the fitted normal distribution.
    has_own_quantiles = not is_normal or (bool(censoring) and classes is None)
    return consequences(
        rows.values,
        labels=rows.column_labels(),
        is_normal=is_normal,
        marginal_quantiles=_quantile_function(fitted, seed) if has_own_quantiles else None,
        classes=classes,
        groups=_group_codes(verdict, rows),
        is_series=is_series,
        limits=check_censoring(censoring, rows) if censoring else None,
    )


def _group_codes(verdict: Verdict, rows: Rows) -> Array | None:
    if verdict.groups is None:
        return None
    outer, _ = outer_level(verdict.groups, rows.n_given)
    codes = check_labels(outer, rows.n_given, "omit")[1][rows.positions(slice(None))]
    return np.asarray(np.unique(codes, return_inverse=True)[1])


def _quantile_function(fitted: BaseEstimator, seed: int) -> Callable[[Array], Array]:
    """From probabilities to the fitted quantiles of each column."""
    n_draws = max(_DRAWN_VALUES // fitted.n_features_in_, _FEWEST_DRAWN_ROWS)
    distribution = getattr(fitted, "distribution_", None)
    if distribution is not None and hasattr(distribution, "ppf"):
        return lambda probabilities: distribution.ppf(probabilities)[:, None]
    if distribution is None:
        draws = fitted.sample(n_draws, random_state=seed)
    else:
        draws, _ = distribution.sample(n_draws)
    return lambda probabilities: np.quantile(draws, probabilities, axis=0)
