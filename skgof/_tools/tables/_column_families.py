"""The families of one column: their names, and which of them suit its values."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from scipy import stats

from skgof._gof.estimators._distribution import DistributionGoF
from skgof._gof.estimators._skewed import SKEWED_FAMILIES
from skgof._hypotheses.column._zeros import ZERO_INFLATED
from skgof._tools.tables._all_families import ELLIPTICAL_FAMILIES
from skgof._tools.tables._column import Column

GENERAL_FAMILIES = (*ELLIPTICAL_FAMILIES, *SKEWED_FAMILIES, "mixture")
"""The families that serve any number of columns."""

_POSITIVE = ("lognorm", "gamma", "weibull_min", "expon", "fisk", "invgauss", "genpareto")
_WITH_DENSITY_AT_ZERO = ("expon", "genpareto")
_REAL_LINE = ("logistic", "gumbel_r", "gumbel_l", "genextreme")
_WITH_FITTED_END = ("genpareto", "genextreme")
"""Their shape can end their support, which censored values hardly determine."""
_COUNTS = ("poisson", "nbinom", "geom")
_INFLATED_COUNTS = ("zero-inflated poisson", "zero-inflated nbinom")
_WITH_THRESHOLD = {
    f"shifted {name}": name for name in ("lognorm", "gamma", "weibull_min", "expon", "genpareto")
}
_SCIPYS_NAMES = {"normal": "norm", "t": "t", "laplace": "laplace", "skew-normal": "skewnorm"}
"""The general families that SciPy has too, and that can therefore be fitted to censored values."""

COLUMN_FAMILIES = (*_POSITIVE, "beta", *_REAL_LINE, *_COUNTS, *ZERO_INFLATED, *_WITH_THRESHOLD)
"""The names that ``"all"`` can show for one column only."""


@dataclass(frozen=True)
class Candidate:
    """A family of one variable, as the arguments of a `DistributionGoF`."""

    distribution: Any
    fixed: dict[str, float] | None = None

    def estimator(self, **settings: Any) -> DistributionGoF:
        fixed = None if self.fixed is None else dict(self.fixed)
        return DistributionGoF(self.distribution, fixed=fixed, **settings)

    @property
    def is_of_counts(self) -> bool:
        family = getattr(self.distribution, "dist", self.distribution)
        is_inflated = isinstance(family, str) and family in _INFLATED_COUNTS
        return is_inflated or isinstance(family, stats.rv_discrete)

    @property
    def has_threshold(self) -> bool:
        """Whether the start of its support is estimated."""
        is_family = isinstance(self.distribution, stats.rv_continuous)
        return is_family and self.distribution.a == 0 and "loc" not in (self.fixed or {})


def is_scipys(family: object) -> bool:
    """Whether it is one of SciPy's distributions of one variable, frozen or not."""
    return isinstance(getattr(family, "dist", family), stats.rv_continuous | stats.rv_discrete)


def is_column_family(family: object) -> bool:
    """Whether it is a family of one variable only, or the name of one."""
    if not isinstance(family, str):
        return is_scipys(family)
    is_known = family in COLUMN_FAMILIES or is_scipys(getattr(stats, family, None))
    return is_known and family not in GENERAL_FAMILIES


def candidate_for(family: object) -> Candidate:
    """What a name stands for. A positive family that is given by name starts at 0."""
    if not isinstance(family, str) or family in ZERO_INFLATED:
        return Candidate(family)
    if family in _WITH_THRESHOLD:
        return Candidate(getattr(stats, _WITH_THRESHOLD[family]))
    distribution: Any = getattr(stats, _SCIPYS_NAMES.get(family, family), None)
    if not is_scipys(distribution):
        raise ValueError(
            f"{family!r} is none of SciPy's families, which censored values need. Use one such as "
            "'weibull_min', 'lognorm' or 'normal'."
        )
    if family == "beta":
        return Candidate(distribution, {"loc": 0, "scale": 1})
    is_positive = isinstance(distribution, stats.rv_continuous) and distribution.a == 0
    has_no_end = distribution.b > 1
    return Candidate(distribution, {"loc": 0} if is_positive and has_no_end else None)


def suitable_names(column: Column) -> list[str]:
    """The families that a practitioner would try, by the column's support."""
    counts = [*_COUNTS] if column.may_be_counts else []
    if counts and column.has_zeros:
        counts += _INFLATED_COUNTS
    if column.is_small_counts:
        return [*counts, "normal"]

    names = ["normal"] if column.is_censored or column.has_mass_at_zero else [*GENERAL_FAMILIES]
    if column.is_positive:
        names += _POSITIVE
        names += ["beta"] if column.is_below_one else []
    elif column.has_zeros:
        names += () if column.has_mass_at_zero else _WITH_DENSITY_AT_ZERO
        names += [name for name in ZERO_INFLATED if name not in _INFLATED_COUNTS]
        if not column.is_below_one:
            names.remove("zero-inflated beta")
    names += _REAL_LINE
    if column.is_censored:
        return [name for name in names if name not in _WITH_FITTED_END]
    if not column.has_zeros:
        names += _WITH_THRESHOLD
    return names + counts


def is_shown_only_if_it_wins(label: Hashable) -> bool:
    return label in _WITH_THRESHOLD
