"""Fitting one test with each of several families."""

import math

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.mixture import GaussianMixture

from skgof._data._rows import check_rows
from skgof._data._tables import as_column
from skgof._gof.estimators._copula import CopulaGoF
from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._skewed import SkewedGoF
from skgof._models._residual import ResidualGoF
from skgof._tools.tables._all_families import is_elliptical_family
from skgof._tools.tables._held_out import thinned
from skgof._utils._process import without_convergence_warnings
from skgof._utils._types import Array, TableLike

FAMILY_SETTINGS = ("family", "nu", "N")
"""The settings that choose a test's family, and so differ from one row of a table to the next."""

_ELLIPTICAL_SETTINGS = ("resolution", "location", "scatter")
"""The settings that only the tests of elliptical families have."""

_HARMLESS_VALUES = ("omit", "independent")
"""A setting with one of these values may be left out for a test that does not have it."""

_MOST_COMPONENTS = 6
"""The most components that a mixture is tried with. By judgement."""

_COMPONENT_VARIANCE_FLOOR = 1e-4
"""The share of the least column's variance that is added to each component's. By judgement."""


class FamilyFitter:
    """Fits an estimator with each family, to the same rows or the same residuals.

    The arguments are those of `compare_families`.
    """

    def __init__(
        self,
        X: TableLike,
        y: ArrayLike | None,
        groups: ArrayLike | None,
        gof: BaseEstimator | None,
        params: dict[str, object],
    ) -> None:
        model = next((given for given in (X, gof) if isinstance(given, ResidualGoF)), None)
        template = _template(gof) if model is None else _residual_template(model)
        needs_fit = model is not None and model is gof
        if needs_fit != (y is not None):
            raise ValueError(
                "y and a ResidualGoF go together. Call compare_families(X, gof=ResidualGoF(model), "
                "y=y), or compare_families(fitted) with one that is fitted."
            )
        params = dict(params)
        sample_weight = None if model is None else params.pop("sample_weight", None)
        self._template = clone(template).set_params(**params)
        """The test whose settings every family shares."""
        self._X = X
        self._groups = groups
        self._model = model
        """The fitted model whose residuals are tested, if there is one."""
        if needs_fit:  # one fit serves every family
            metadata = {"groups": groups, "sample_weight": sample_weight}
            metadata = {name: value for name, value in metadata.items() if value is not None}
            self._model = clone(model).set_params(gof=self._template).fit(X, y, **metadata)

    @property
    def is_elliptical_only(self) -> bool:
        """Whether the test has a setting that only elliptical families can honour."""
        return any(getattr(self._template, name, None) is not None for name in _ELLIPTICAL_SETTINGS)

    def plain_values(self) -> Array | None:
        """The complete rows if they are tested as they are, and otherwise None."""
        is_plain = (
            self._model is None
            and self._template.dependence in (None, "independent")
            and self._template.nan_policy != "impute"
            and getattr(self._template, "censoring", None) is None
        )
        if not is_plain:
            return None
        values = check_rows(as_column(self._X), "omit").values
        return values[~np.isnan(values).any(axis=1)]

    def fit(self, family: object) -> BaseEstimator:
        """Fit the test of one family. For a model's errors, that gives a `ResidualGoF`."""
        gof = self._estimator_for(family)
        is_distribution = isinstance(gof, DistributionGoF)
        if self._model is not None:
            if is_distribution:
                raise ValueError(
                    "DistributionGoF cannot test a model's errors. Test their residuals_."
                )
            return self._model.__skgof_retest__(gof)
        if is_distribution:  # it has no nan_policy of its own
            return gof.fit(check_rows(as_column(self._X), self._template.nan_policy))
        return gof.fit(as_column(self._X), groups=self._groups)

    def _estimator_for(self, family: object) -> BaseEstimator:
        """The unfitted test of one family, with the template's settings."""
        if isinstance(self._template, CopulaGoF):
            return clone(self._template).set_params(family=family, nu=None)
        if is_elliptical_family(family):
            return clone(self._template).set_params(family=family, nu=None, N=None)
        gof: BaseEstimator
        if not isinstance(family, str):
            gof = DistributionGoF(family)
        elif family == "mixture":
            gof = DistributionGoF(best_mixture(self.plain_values()))
        else:
            gof = SkewedGoF(family)
        return gof.set_params(**_shared_settings(self._template, gof))


def _template(gof: BaseEstimator | None) -> EllipticalGoF | CopulaGoF:
    """The user's test of rows, or the default one."""
    template = gof or EllipticalGoF()
    if not isinstance(template, EllipticalGoF | CopulaGoF):
        raise TypeError(
            f"gof={gof!r} has no family to vary. Pass EllipticalGoF(), CopulaGoF() or a "
            "ResidualGoF."
        )
    return template


def _residual_template(model: ResidualGoF) -> EllipticalGoF:
    """An elliptical test with the settings of a model's own test, apart from its family."""
    gof = model.gof or EllipticalGoF()
    names = gof.get_params(deep=False).keys() & EllipticalGoF().get_params().keys()
    return EllipticalGoF(**{name: getattr(gof, name) for name in names - set(FAMILY_SETTINGS)})


def _shared_settings(template: EllipticalGoF, gof: BaseEstimator) -> dict[str, object]:
    """Those of the template's settings that ``gof`` has. Any other must be at its default."""
    accepted = gof.get_params()
    defaults = EllipticalGoF().get_params()
    shared = {}
    for name, value in template.get_params(deep=False).items():
        if name in FAMILY_SETTINGS:
            continue
        if name in accepted:
            shared[name] = value
            continue
        # A setting may be an array, so its text is compared.
        is_default = value is defaults[name] or str(value) == str(defaults[name])
        is_harmless = isinstance(value, str) and value in _HARMLESS_VALUES
        if not (is_default or is_harmless):
            raise ValueError(f"{type(gof).__name__} has no {name}={value!r}. Compare without it.")
    return shared


def best_mixture(values: Array | None) -> GaussianMixture:
    """The unfitted normal mixture, of two components or more, at which BIC stops improving."""
    if values is None:
        raise ValueError(
            "A mixture needs independent, complete rows that are no model's errors. Leave it out."
        )
    values = thinned(values)
    floor = _COMPONENT_VARIANCE_FLOOR * values.var(axis=0).min()
    best = GaussianMixture(2)
    best_bic = math.inf
    for n_components in range(2, _MOST_COMPONENTS + 1):
        mixture = GaussianMixture(
            n_components, reg_covar=floor, n_init=3, max_iter=300, random_state=0
        )
        with without_convergence_warnings():
            bic = clone(mixture).fit(values).bic(values)
        if bic >= best_bic:
            break
        best = mixture
        best_bic = bic
    return best
