"""statsmodels' generalised estimating equations, which claim a mean and no distribution."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skgof._models._check import ModelCheck
from skgof._models._designs import spans_constant
from skgof._models._fitted import FittedModel, Learner, Original, TestedRows
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters.statsmodels._advice import advisor_of, given_estimates
from skgof._models.adapters.statsmodels._data import inputs_of, offset_of, own_targets
from skgof._models.adapters.statsmodels._glm import generalized_model
from skgof._models.adapters.statsmodels._regression import RowsAdapter
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates, LikelihoodEstimates
from skgof._models.simulators._base import ResidualStack, Targets
from skgof._models.simulators._cluster_signs import ClusterSigns
from skgof._utils._cache import lazy
from skgof._utils._types import Array

if TYPE_CHECKING:
    from statsmodels.genmod.cov_struct import CovStruct

_FEWEST_CLUSTERS = 6
"""By theory: with fewer, over 5% of the resamples give all the clusters the same sign."""
_FEW_CLUSTERS = 20
"""With fewer, a report warns that it sees little. By benchmarks/other_models.py."""
_UNCLAIMED = {
    "distribution": "a GEE claims a mean, and no distribution",
    "outliers": "no row is unlikely without a distribution",
    "uneven spread": "a GEE's variance function only weighs the rows",
    "autocorrelation": "a GEE allows any correlation within a cluster",
    "dispersion": "",
}
_NAIVE_WARNING = (
    "cov_type='naive' is right only if the working variance and correlation are, and those were "
    "not checked. Use fit(cov_type='robust')."
)


class _Equations(NamedTuple):
    """The estimating equations at the user's fit: ``instruments.T @ pearson == 0``."""

    means: Array
    spreads: Array
    pearson: Array
    sensitivity: Array
    instruments: Array


class GEEAdapter(RowsAdapter):
    @lazy
    def _clusters(self) -> Array:
        return np.unique(self.model.model.groups, return_inverse=True)[1]

    @lazy
    def _equations(self) -> _Equations:
        model = self.model.model
        weights = np.ones(len(model.endog)) if model.weights is None else np.asarray(model.weights)
        if not (weights > 0).all():
            raise ValueError(
                f"This GEE has a weight of {weights.min():g}, but each must be positive. Leave "
                "those rows out, and fit it again."
            )
        linear = model.exog @ np.asarray(self.model.params) + offset_of(model)
        means = model.family.link.inverse(linear)
        slopes = model.family.link.inverse_deriv(linear)
        deviations = np.sqrt(model.family.variance(means))
        structure = self._working_correlation()
        solved = np.empty(model.exog.shape)
        for position, label in enumerate(model.group_labels):
            rows = model.group_indices[label]
            derivatives = model.exog[rows] * slopes[rows, None]
            (solved[rows],) = structure.covariance_matrix_solve(
                means[rows], position, deviations[rows], (derivatives,)
            )
        spreads = deviations / np.sqrt(weights)
        scale = np.square((model.endog - means) / spreads).mean()
        spreads = spreads * np.sqrt(scale)
        return _Equations(
            means=means,
            spreads=spreads,
            pearson=(model.endog - means) / spreads,
            sensitivity=slopes / spreads,
            instruments=solved * (weights * spreads / scale)[:, None],
        )

    def _working_correlation(self) -> CovStruct:
        """Return a copy of it as this fit left it. Each fit that is given it writes to it."""
        model = self.model.model
        last_user = model.cov_struct.model
        structure = deepcopy(model.cov_struct, {id(last_user): model})
        if last_user is not model:
            structure.initialize(model)
        if history := getattr(self.model, "fit_history", {}).get("dep_params"):
            structure.dep_params = history[-1]
        structure.cov_adjust = []  # solving appends to it
        return structure

    def _fitted_model(self, options: CheckOptions) -> FittedModel:
        model = self.model.model
        equations = self._equations
        slopes = model.exog * equations.sensitivity[:, None]
        labels = model.group_labels.tolist()
        targets = replace(own_targets(model), groups=self._clusters, group_labels=labels)
        pearson = equations.pearson[None, :, None]
        return FittedModel(
            simulator=ClusterSigns(
                equations.pearson, slopes, equations.instruments, self._clusters
            ),
            observed=ResidualStack(pearson, pearson),
            tested=TestedRows(
                targets, inputs_of(model), model.exog, has_constant=spans_constant(model.exog)
            ),
            predictions=equations.means[:, None],
            spreads=equations.spreads[:, None],
            description="the model's mean is right, and its clusters are independent",
            original=Original(
                predictions=np.asarray(self.model.fittedvalues), targets=Targets(pearson, pearson)
            ),
            sensitivity=equations.sensitivity[:, None],
            unclaimed=_UNCLAIMED,
            notes=(
                f"Each resample gives the residuals of each of {len(labels):,} clusters a sign.",
            ),
            warnings=self._warnings(len(labels)),
        )

    def _warnings(self, n_clusters: int) -> tuple[str, ...]:
        warnings = [_NAIVE_WARNING] if self.model.cov_type == "naive" else []
        if n_clusters < _FEW_CLUSTERS:
            warnings.append(
                f"With only {n_clusters} clusters the p-values are rough, and a wrong mean may "
                "well pass. A model with a distribution, such as sm.MixedLM, shows more."
            )
        return tuple(warnings)

    def _refuse_conflicts(self, model: FittedModel, options: CheckOptions) -> None:
        n_clusters = self._clusters.max() + 1
        if n_clusters < _FEWEST_CLUSTERS:
            raise ValueError(
                f"This GEE has {n_clusters} clusters, but {_FEWEST_CLUSTERS} are needed to check "
                "its mean. Check a model with a distribution, such as sm.MixedLM or sm.GLM."
            )
        if not options.has_default_gof or options.gof.dependence is not None:
            raise ValueError(
                "A GEE claims no distribution and brings its own clusters, so gof would not be "
                "used. Leave it out."
            )
        if options.groups is not None and not _are_same_groups(options.groups, self._clusters):
            raise ValueError(
                "groups are not the clusters of this GEE, which are those that it is checked "
                "with. Leave groups out, or fit it with them."
            )

    def _with_learner(self, check: ModelCheck) -> ModelCheck:
        if not check.applicable:
            raise ValueError(
                "No input of this GEE varies, so its mean cannot be wrong and nothing can be "
                "checked. Fit it with inputs."
            )
        cov_type = self.model.cov_type
        learner = Learner(self.style, cov_type="nonrobust" if cov_type == "naive" else cov_type)
        return replace(check, model=replace(check.model, learner=learner))

    def _estimates(self, model: FittedModel) -> Estimates:
        given = given_estimates(self.model)
        equations = self._equations
        slopes = self.model.model.exog * equations.sensitivity[:, None]
        sizes = np.maximum(np.linalg.norm(slopes, axis=0), np.finfo(np.float64).tiny ** 0.25)
        units = np.outer(sizes, sizes)
        return LikelihoodEstimates(
            names=given.names,
            values=given.values,
            intervals=given.intervals,
            scores=equations.instruments * equations.pearson[:, None],
            covariance=np.linalg.pinv(slopes.T @ equations.instruments / units) / units,
        )

    def _advisor(self, groups: Array | None) -> Advisor:
        """Changes are tried with independent rows, and confirmed on held-out clusters."""
        working = generalized_model(self.model)
        weights = self.model.model.weights
        if weights is not None:
            working = replace(working, weights=np.asarray(weights) / np.mean(weights))
        return advisor_of(self.model, working, self._clusters)


def _are_same_groups(labels: Array, clusters: Array) -> bool:
    if np.shape(labels) != clusters.shape:
        return False
    given = np.asarray(labels).tolist()
    n_pairs = len(set(zip(given, clusters.tolist(), strict=True)))
    return bool(n_pairs == len(set(given)) == clusters.max() + 1)
