"""What the adapters of statsmodels' models of independent rows share."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skgof._data._overlap import are_same_rows, overlap_warning
from skgof._data._rows import Rows
from skgof._models._check import ModelCheck
from skgof._models._designs import spans_constant
from skgof._models._fitted import FittedModel, Learner, Style, TestedRows
from skgof._models.adapters._alignment import index_warnings
from skgof._models.adapters._options import CheckOptions
from skgof._models.adapters._result import ResultAdapter
from skgof._models.adapters.statsmodels._advice import given_estimates
from skgof._models.adapters.statsmodels._data import (
    cov_type_of,
    inputs_of,
    offset_of,
    own_targets,
    weights_of,
)
from skgof._models.adapters.statsmodels._rows import (
    about_changed_frame,
    among_users_rows,
    as_pandas,
    for_own_rows,
)
from skgof._models.adapters.statsmodels._unseen import CodedTargets, design_of, targets_of
from skgof._models.advice._advisor import Advisor
from skgof._models.advice._coefficients import Estimates
from skgof._models.regression._weights import check_weights
from skgof._models.simulators._glm import Design
from skgof._utils._cache import lazy
from skgof._utils._types import Array


class UnseenRows(NamedTuple):
    targets: Rows
    design: Design


class RowsAdapter(ResultAdapter):
    """A result of statsmodels whose rows keep the places and labels that the user gave them."""

    style: Style = "statsmodels"
    takes_cov_type = True

    @property
    def _has_own_rows(self) -> bool:
        """Whether it is checked on the rows that it was fitted to."""
        return True

    @property
    def _is_constrained(self) -> bool:
        """Whether the fit has a constraint. If the rows agree with it, no refit shows it."""
        result = self.model
        has_constraint = getattr(result.model, "constraint", None) is not None  # a GEE's
        return has_constraint or hasattr(result, "results_constrained")

    def _has_converged(self) -> bool:
        """A constrained result wraps its real fit in another, of no iterations."""
        if hasattr(self.model, "results_constrained"):
            return ResultAdapter(self.model.results_constrained, None, None)._has_converged()
        return super()._has_converged()

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        self._refuse_unused(options)
        model = self.model.model
        if not self._has_own_rows:
            check = self._with_learner(super()._model_check(options))
            return replace(check, advisor=partial(self._advisor, None))
        groups = for_own_rows(options.groups, model, "groups")
        coordinates = for_own_rows(options.coordinates, model, "coordinates")
        warnings = index_warnings(
            data=model.data.orig_endog, groups=groups, coordinates=coordinates
        )
        options = replace(options, groups=groups, coordinates=coordinates)
        check = self._with_learner(super()._model_check(self._allowing_for_cov_type(options)))
        is_fixed = check.model.is_unseen or self._is_constrained
        has_every_row = np.array_equal(
            check.model.rows.positions(slice(None)), np.arange(len(model.endog))
        )
        check = replace(
            check,
            estimates=check.estimates if is_fixed else partial(self._estimates, check.model),
            advisor=partial(self._advisor, check.model.rows.groups)
            if has_every_row and not is_fixed
            else None,
        )
        return check.with_rows(among_users_rows(check.model.rows, model)).warning_of(
            *warnings, *about_changed_frame(model)
        )

    def _with_learner(self, check: ModelCheck) -> ModelCheck:
        result = self.model
        learner = Learner(
            style=self.style,
            takes_cov_type=self.takes_cov_type,
            cov_type=cov_type_of(result) if self.takes_cov_type else "nonrobust",
            n_lags=getattr(result, "cov_kwds", {}).get("maxlags"),
        )
        return replace(check, model=replace(check.model, learner=learner))

    def _allowing_for_cov_type(self, options: CheckOptions) -> CheckOptions:
        """Take the clusters of the user's standard errors for the groups, if there are none."""
        clusters = getattr(self.model, "cov_kwds", {}).get("groups")
        if options.groups is not None or clusters is None:
            return options
        if np.shape(clusters) != (len(self.model.model.endog),):  # such as clusters in two ways
            return options
        return replace(options, groups=np.asarray(clusters))

    def _estimates(self, model: FittedModel) -> Estimates | None:
        """Return the coefficients of a verified fit, which ``model`` describes on its own rows."""
        return given_estimates(self.model)

    def _advisor(self, groups: Array | None) -> Advisor | None:
        """Return what tries changes to the model on its own rows, which have these groups."""
        return None


class RegressionAdapter(RowsAdapter):
    """The result is checked on its own rows, or on others that are given as ``X`` and ``y``."""

    takes_other_rows = True

    @property
    def takes_weights(self) -> bool:
        """Whether the model has precisions, or numbers of trials."""
        return False

    @property
    def _has_own_rows(self) -> bool:
        return self._given_rows is None

    def _model_check(self, options: CheckOptions) -> ModelCheck:
        check = super()._model_check(options)
        if self._given_rows is None:
            return check
        targets, design = self._given_rows
        new_rows = np.c_[targets.values, design.matrix]
        return check.warning_of(*overlap_warning(new_rows, self._own_rows))

    @property
    def _own_rows(self) -> Array:
        return np.c_[self.model.model.endog, self.model.model.exog]

    def _given_targets(self) -> CodedTargets:
        return targets_of(self.model.model, self.X, self.y)

    @lazy
    def _given_rows(self) -> UnseenRows | None:
        """The rows that the user gave, unless they gave none or the model's own."""
        if self.X is None:
            return None
        model = self.model.model
        targets, trials = self._given_targets()
        matrix = design_of(model, self.X)
        if len(matrix) != len(targets.values):
            raise ValueError(
                f"X has {len(matrix):,} rows and y has {len(targets.values):,}. Give one target "
                "for each row."
            )
        own = self._own_rows
        centre = own.mean(axis=0)
        scale = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), 1)
        if are_same_rows((np.c_[targets.values, matrix] - centre) / scale, (own - centre) / scale):
            return None
        return UnseenRows(targets, Design(matrix, weights=1.0 if trials is None else trials))

    def _unseen_rows(self, sample_weight: ArrayLike | None) -> UnseenRows | None:
        """Return the `_given_rows` with their weights, if the model needs nothing else of them."""
        if self._given_rows is None:
            return None
        model = self.model.model
        targets, design = self._given_rows
        has_weights = sample_weight is not None or np.ndim(design.weights) > 0
        if np.any(offset_of(model)) or (weights_of(model) is not None and not has_weights):
            raise ValueError(
                "The model has an offset, an exposure or weights, which these rows lack. Give "
                "weights or numbers of trials as sample_weight. With an offset or an exposure, "
                "give the rows' predicted distribution to check_predictions."
            )
        if sample_weight is None:
            return self._given_rows
        weights = check_weights(sample_weight, len(design.matrix))
        if not self.takes_weights:
            raise ValueError(f"A {self._name} model has no weights, so leave sample_weight out.")
        return UnseenRows(targets, replace(design, weights=weights))

    def _tested_rows(self, unseen: UnseenRows | None) -> TestedRows:
        model = self.model.model
        if unseen is not None:
            inputs = inputs_of(model, as_pandas(self.X), unseen.design.matrix)
            return TestedRows(unseen.targets, inputs, is_unseen=True)
        has_constant = spans_constant(model.exog)
        return TestedRows(
            own_targets(model), inputs_of(model), model.exog, has_constant=has_constant
        )

    def _own_predictions(self, unseen: UnseenRows | None) -> Array:
        """Return what the model itself predicts for the tested rows."""
        result = self.model
        if unseen is None:
            return np.asarray(result.model.predict(np.asarray(result.params)))
        return np.asarray(result.model.predict(np.asarray(result.params), unseen.design.matrix))
