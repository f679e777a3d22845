"""One of SciPy's families of one variable, with some of its parameters fixed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.stats.distributions import rv_frozen

from skgof._hypotheses.column._bounds import Bounds
from skgof._hypotheses.column._likelihood import Likelihood, Maximum, improve, maximize
from skgof._hypotheses.column._parameters import (
    ScipyFamily,
    check_fixed,
    parameter_names,
    parameters_of,
)
from skgof._hypotheses.column._scipy_fit import (
    FromZero,
    can_fit_counts,
    check_column,
    check_counts,
    fit_family,
    has_own_fit,
)
from skgof._hypotheses.column._stacked_fits import STACKED_FITS, StackedFit
from skgof._utils._messages import counted
from skgof._utils._storage import record
from skgof._utils._types import Array

_NO_EVENT = "every value is censored on the same side, so the likelihood has no maximum"


class FittedDistribution(NamedTuple):
    """The outcome of a fit."""

    distribution: Any
    """A fitted model, or a frozen distribution of SciPy."""
    converged: bool


@record("column family")
@dataclass(frozen=True, eq=False)
class ColumnFamily:
    """A family of SciPy, and the values of those parameters that are not to be fitted."""

    family: ScipyFamily
    fixed: dict[str, float]
    """The values by SciPy's names. None is taken for an empty dictionary."""

    def __post_init__(self) -> None:
        fixed = {} if self.fixed is None else self.fixed
        object.__setattr__(self, "fixed", check_fixed(self.family, fixed))

    @classmethod
    def of(cls, distribution: object) -> "ColumnFamily | None":
        """Return the family that an object stands for, or None if it is no family of SciPy's."""
        if isinstance(distribution, ColumnFamily):
            return distribution
        if isinstance(distribution, FromZero):
            return cls(getattr(stats, distribution.name), distribution.fixed)
        if isinstance(distribution, stats.rv_histogram):
            return None
        has_shapes = isinstance(distribution, stats.rv_discrete) and distribution.numargs
        if has_shapes or isinstance(distribution, stats.rv_continuous):
            return cls(distribution, {})
        return None

    @property
    def name(self) -> str:
        """SciPy's name of the family."""
        return str(self.family.name)

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.family, stats.rv_discrete)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The names of all the parameters, in SciPy's order."""
        return parameter_names(self.family)

    @property
    def free_names(self) -> tuple[str, ...]:
        """The names of the parameters that are fitted. The location of counts never is."""
        held = {*self.fixed, "loc"} if self.is_discrete else set(self.fixed)
        return tuple(name for name in self.parameter_names if name not in held)

    def freeze(self, parameters: Array) -> rv_frozen:
        """Return the member with these parameters, which are all given, in SciPy's order."""
        values = [float(value) for value in parameters]
        if has_own_fit(self.family) and not self.is_discrete:  # as that `fit` returned them
            return self.family(*values)
        n_shapes = self.family.numargs
        keywords = dict(zip(self.parameter_names[n_shapes:], values[n_shapes:], strict=True))
        if self.is_discrete:  # SciPy draws only if a number of trials is an integer
            values = [int(value) if value.is_integer() else value for value in values]
            keywords = {"loc": int(keywords["loc"])} if keywords["loc"] else {}
        return self.family(*values[:n_shapes], **keywords)

    def fit(self, rows: Array) -> rv_frozen:
        """Return the member that fits a table of one column."""
        check_column(self.family, rows)
        return self.fit_bounds(Bounds.of(rows)).distribution

    def fit_bounds(self, bounds: Bounds) -> FittedDistribution:
        """Maximise the likelihood. The fit has converged only if it is at a proper maximum."""
        maximum = self.maximize(bounds)
        return FittedDistribution(self.freeze(maximum.parameters), converged=not maximum.problem)

    def maximize(self, bounds: Bounds) -> Maximum:
        """Return the most likely parameters, and what is wrong with them if anything is."""
        self.check_support(bounds)
        if not self.free_names:
            return Maximum(np.array([self.fixed.get(name, 0.0) for name in self.parameter_names]))
        is_complete = bounds.is_exact.all()
        if is_complete:
            check_column(self.family, bounds.low[:, None])
            if self.is_discrete and self.fixed:
                check_counts(self.family, bounds.low, self.fixed.get("loc", 0.0))
        if is_complete and self.stacked_fit and (self.fixed or not self.is_discrete):
            parameters = self.fit_stack(bounds.low[None])[0]
            if np.isfinite(parameters).all():
                return Maximum(parameters)
        if is_complete and not self.fixed:
            return self._by_scipy(bounds)

        maximum = maximize(self.likelihood(bounds), self._guesses(bounds))
        has_no_event = np.isinf(bounds.high).all() or np.isinf(bounds.low).all()
        return maximum._replace(problem=_NO_EVENT) if has_no_event else maximum

    @property
    def stacked_fit(self) -> StackedFit | None:
        """The way to fit many complete samples at once, if there is one."""
        # A user's subclass may have the same name and another distribution.
        is_scipys = type(self.family) is type(getattr(stats, self.name, None))
        return STACKED_FITS.get((self.name, *self.fixed)) if is_scipys else None

    def fit_stack(self, values: Array) -> Array:
        """Fit each row of ``values`` by the `stacked_fit`, and return a row of all the parameters.

        A row that it cannot fit gets NaN.
        """
        assert self.stacked_fit is not None
        reduced = (values - self.fixed.get("loc", 0.0)) / self.fixed.get("scale", 1.0)
        with np.errstate(all="ignore"):
            estimates = iter(self.stacked_fit.fit(reduced))
        columns = [
            np.full(len(values), self.fixed[name]) if name in self.fixed else next(estimates)
            for name in self.parameter_names
        ]
        parameters = np.column_stack(columns)
        is_constant = values.min(axis=1) == values.max(axis=1)
        has_no_scale = (parameters[:, -1] <= 0) & (not self.is_discrete)
        parameters[is_constant | has_no_scale | ~np.isfinite(parameters).all(axis=1)] = np.nan
        return parameters

    def likelihood(self, bounds: Bounds) -> Likelihood:
        """Return the likelihood of the free parameters."""
        fixed = {"loc": 0.0, **self.fixed} if self.is_discrete else self.fixed
        return Likelihood(self.family, fixed, bounds)

    def _by_scipy(self, bounds: Bounds) -> Maximum:
        """Fit all the parameters to exact values."""
        frozen = fit_family(self.family, bounds.low[:, None])
        parameters = np.array(list(parameters_of(frozen).values()))
        if self.is_discrete or has_own_fit(self.family):
            return Maximum(parameters)
        return improve(self.likelihood(bounds), parameters)

    def _guesses(self, bounds: Bounds) -> list[Array]:
        """Return parameters from which the search may start."""
        if not self.is_discrete or not can_fit_counts(self.family):
            return []
        counts = np.round(bounds.typical_values - self.fixed.get("loc", 0.0)).clip(0)
        frozen = fit_family(self.family, counts[:, None])
        return [np.array(list(parameters_of(frozen).values()))]

    def check_support(self, bounds: Bounds) -> None:
        """Raise if the fixed parameters rule out a value, whatever the others are."""
        start, end = self._widest_support()
        is_outside = (bounds.high < start) | (bounds.low > end)
        if not self.is_discrete:
            is_at_end = (bounds.high == start) | (bounds.low == end)
            is_outside |= is_at_end & ~(bounds.is_exact & self._has_density_at_ends())
        if is_outside.any():
            row = int(np.argmax(is_outside))
            value = bounds.high[row] if bounds.high[row] <= start else bounds.low[row]
            raise ValueError(
                f"With fixed={self.fixed}, scipy.stats.{self.name} needs values between "
                f"{start:g} and {end:g}, but the data holds {value:g} "
                f"({counted(int(is_outside.sum()), 'such value')} in all). Correct them, pass "
                "them as censored, or fix other values."
            )

    def _has_density_at_ends(self) -> bool:
        """Whether a value may lie just at an end of the support, with a finite likelihood."""
        has_free_shape = any(name not in ("loc", "scale") for name in self.free_names)
        if has_free_shape:
            return self.name in ("genpareto", "lomax", "foldnorm", "gompertz", "pareto")
        shapes = [self.fixed[name] for name in self.parameter_names[:-2]]
        with np.errstate(all="ignore"):
            log_densities = self.family.logpdf(self.family.support(*shapes), *shapes)
        return bool(np.isfinite(log_densities).any())

    def _widest_support(self) -> tuple[float, float]:
        """Return the least and the greatest value that any choice of the free parameters allows."""
        shape_names = self.parameter_names[: self.family.numargs]
        ends = np.array([self.family.a, self.family.b], dtype=np.float64)
        if all(name in self.fixed for name in shape_names):
            ends = np.array(self.family.support(*map(self.fixed.get, shape_names)), dtype=float)
        if np.isnan(ends).any():
            raise ValueError(
                f"fixed={self.fixed} is out of range for scipy.stats.{self.name}. Choose shapes "
                "that its documentation allows."
            )
        if "loc" not in self.fixed:
            return -np.inf, np.inf
        if "scale" in self.free_names:
            ends = np.array([0.0 if ends[0] >= 0 else -np.inf, 0.0 if ends[1] <= 0 else np.inf])
        start, end = self.fixed["loc"] + self.fixed.get("scale", 1.0) * ends
        return float(start), float(end)
