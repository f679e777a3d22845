"""The parameters and attributes that several docstrings have in common, written once."""

from typing import TypeVar

T = TypeVar("T")

_ELLIPTICAL_DOC = """method : str or object from :mod:`skgof.methods`, default="exact"
        The statistic: "exact", "omnibus", "adaptive", "mean", "max", "bhep", "hz", "energy",
        "mardia", "royston", "doornik-hansen", "smooth", "wasserstein" or "fm". "omnibus" has the
        most power in general, and for the normal family it takes any number of columns.
    estimation : {"auto", "moments", "ml", "robust"}, default="auto"
        "auto" is "moments" where the family has a covariance, "ml" for t with ``nu`` estimated
        or at most 2, and otherwise "robust".
    location : array-like of shape (n_features,) or float, default=None
        A known location, which is then not estimated.
    scatter : array-like of shape (n_features, n_features), default=None
        A known scatter, which is then not estimated.
    null : {"auto", "bootstrap", "asymptotic"}, default="auto"
        "auto" is the bootstrap below 3,000 rows, and a faster approximation above where that holds
        its level. "bootstrap" never approximates.
    dependence : {"independent", "serial", "groups", "volatility"} or None, default=None
        "serial" takes the rows for a stationary series, in time order, and "groups" for rows that
        are alike within the ``groups`` given to ``fit``. The hypothesis is about one
        row. "volatility" takes them for returns, filters each column by a GARCH model, and tests
        the innovations. None assumes independence, but warns if dependence may explain a rejection.
    resolution : float, sequence, mapping, "auto" or None, default=None
        The step that values were rounded to: for all columns, or for each by position or by name,
        with 0 for exact. "auto" finds them. The hypothesis is about the values before rounding.
    n_resamples : int or "auto", default=999
        The smallest p-value is ``1 / (n_resamples + 1)``. "auto" stops as soon as the p-value is
        clearly large, and otherwise goes on to 999.
    censoring : mapping, "auto" or None, default=None
        ``{column: (low, high)}``, with None for no limit. A value at or beyond a limit is known
        only to lie there, and is drawn from the hypothesis. "auto" finds piles at the ends.
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        "omit" leaves out rows with missing values, and the result counts them. "impute" keeps them,
        and draws those values from the hypothesis. Gaps may then depend on the known values.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time, and lets tests of one shape share a null.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre of the distribution.
    scatter_ : ndarray of shape (n_features, n_features)
        The scatter, in the family's parametrisation. Not set with more columns than rows.
    covariance_ : ndarray of shape (n_features, n_features)
        Set only if the fitted distribution has a covariance.
    family_ : object from :mod:`skgof.families`
        The family, with any estimated shape.
    resolution_ : ndarray of shape (n_features,)
        The steps. Set only if ``resolution`` is not None.
    censoring_ : dict
        The limits. Set only if ``censoring`` is not None.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings."""


_RUNNING_DOC = """n_resamples : int or "auto", default=999
        The smallest p-value is ``1 / (n_resamples + 1)``. "auto" stops as soon as the p-value is
        clearly large, and otherwise goes on to 999.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm."""


def with_shared_doc(documented: T) -> T:
    """Fill in the placeholders in the docstring of a class or a function.

    ``{shared}`` stands for the parameters and attributes of the elliptical estimators, and
    ``{running}`` for the parameters that say how resamples are run.
    """
    doc = documented.__doc__ or ""
    for placeholder, text in [("{shared}", _ELLIPTICAL_DOC), ("{running}", _RUNNING_DOC)]:
        is_indented = f"    {placeholder}" in doc  # Python 3.13 strips a docstring's indentation
        doc = doc.replace(placeholder, text if is_indented else text.replace("\n    ", "\n"))
    documented.__doc__ = doc
    return documented
