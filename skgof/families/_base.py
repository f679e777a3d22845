"""The base class of families."""

from collections.abc import Hashable
from copy import copy
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from skgof._utils._settings import Parameters, show
from skgof._utils._types import Array

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_SHORTCUTS = (
    "_draw_scales",
    "_mixing_rule",
    "_tail_index",
    "_marginal_quantiles",
    "_gaussian_mean",
)
"""The methods of a family that hold only for the `squared_radius` that they were written for."""

_FROZEN_ATTRIBUTES = ("ppf", "isf", "rvs", "mean", "pdf", "dist")
"""The attributes by which a frozen continuous SciPy distribution is recognised."""

_SHORT_NAMES = {"Student-t": "t"}


class Family(Parameters):
    """Base class of elliptical families. Subclass it to test a distribution of your own.

    A row of an elliptical distribution is ``location + R * U @ sqrt(scatter)``, with ``U`` uniform
    on the unit sphere, so a family is fixed by the distribution of its radius ``R``. A subclass
    defines :meth:`squared_radius`, and stores each argument of ``__init__`` under its own name, as
    a scikit-learn estimator does.

    References
    ----------
    Fang, K. T., Kotz, S. and Ng, K. W. (1990). Symmetric Multivariate and Related Distributions.
    Chapman and Hall.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import EllipticalGoF
    >>> from skgof.families import Family
    >>> class UniformBall(Family):
    ...     def squared_radius(self, n_features):
    ...         return stats.beta(n_features / 2, 1)
    >>> X = stats.uniform.rvs(size=(300, 1), random_state=0)
    >>> EllipticalGoF(UniformBall(), random_state=0).fit(X).test().reject()
    False
    """

    _name: ClassVar[str | None] = None
    """What reports call the family. A subclass that sets none goes by its class's name."""
    _shape: ClassVar[str | None] = None
    """The parameter that is estimated when it is None."""

    def __init_subclass__(cls, **settings: object) -> None:
        """Take its parent's shortcuts from a subclass with a radial distribution of its own."""
        super().__init_subclass__(**settings)

        def defining_class(name: str) -> type:
            return next(base for base in cls.__mro__ if name in vars(base))

        for name in _SHORTCUTS:
            is_stale = not issubclass(defining_class(name), defining_class("squared_radius"))
            if is_stale:
                setattr(cls, name, vars(Family)[name])

    def squared_radius(self, n_features: int) -> "rv_frozen":
        """The distribution of ``R ** 2``, the squared Mahalanobis distance of a row.

        Parameters
        ----------
        n_features : int
            The dimension.

        Returns
        -------
        frozen continuous SciPy distribution
            On the positive numbers.
        """
        raise NotImplementedError(
            f"{type(self).__name__} has no radial distribution. Subclass Family and define "
            "squared_radius(self, n_features), returning a frozen SciPy distribution."
        )

    # The next methods are hooks for the built-in families. `Law` does without any that gives None.

    def _validate(self, n_features: int) -> None:
        """Raise if a parameter is out of range."""

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array | None:
        """Draw ``sqrt(W)``, for a family ``sqrt(W) Z`` with ``Z`` standard normal."""
        return None

    def _mixing_rule(self) -> tuple[Array, Array] | None:
        """Return quadrature nodes and weights for ``W``, for a family ``sqrt(W) Z``."""
        return None

    def _gaussian_mean(self, squares: Array, rate: float, n_features: int) -> Array | None:
        """Return ``E exp(-rate |x - X|^2)``, for points ``x`` with these squared radii."""
        return None

    def _tail_index(self) -> float | None:
        """Return the order at which the moments of ``R`` become infinite."""
        return None

    def _marginal_quantiles(self, probabilities: Array) -> Array | None:
        """Return the quantiles of one coordinate."""
        return None

    @property
    def _is_free(self) -> bool:
        """Whether the shape is left to be estimated."""
        return self._shape is not None and getattr(self, self._shape) is None

    def _is_a(self, kind: type["Family"]) -> bool:
        """Tell whether it has a built-in family's radial distribution. A subclass need not."""
        return type(self).squared_radius is kind.squared_radius

    def _with_shape(self, value: float) -> "Family":
        """Return a copy with this value of the shape parameter."""
        family = copy(self)
        setattr(family, str(self._shape), float(value))
        return family

    def _plain_name(self) -> str:
        return str(vars(type(self)).get("_name") or type(self).__name__)

    def _short_name(self, with_settings: bool) -> str:
        """Return the family's name for a title, with or without the parameters that are set."""
        name = _SHORT_NAMES.get(self._plain_name(), self._plain_name())
        return self._describe(name) if with_settings else name

    def _describe(self, name: str = "") -> str:
        """Return the family's name for a report, with the parameters that are set."""
        name = name or self._plain_name()
        settings = [
            f"{parameter}={show(value)}"
            for parameter, value in self.get_params().items()
            if value is not None
        ]
        return f"{name} ({', '.join(settings)})" if settings else name

    def _identity(self, n_features: int) -> Hashable:
        """Return a cache key that holds all that the distribution in this dimension depends on."""
        is_built_in = type(self).__module__.startswith("skgof.families")
        if is_built_in:
            return self._key(), n_features
        radial = self.squared_radius(n_features)
        if not all(hasattr(radial, name) for name in _FROZEN_ATTRIBUTES):
            raise TypeError(
                f"{type(self).__name__}.squared_radius returned {radial!r}. It must return a "
                "frozen continuous SciPy distribution, such as scipy.stats.chi2(n_features)."
            )
        # A user's class may read state that is not among its attributes, which these would show.
        quantiles = np.asarray(radial.ppf([0.05, 0.5, 0.95]))
        return self._key(), n_features, quantiles.tobytes()
