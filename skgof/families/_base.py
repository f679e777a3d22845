"""The base class of families."""

from collections.abc import Hashable
from copy import copy
from typing import Any, ClassVar

import numpy as np

from skgof._utils._settings import Parameters, show
from skgof._utils._types import Array

_SHORTCUTS = (
    "_draw_scales",
    "_mixing_rule",
    "_tail_index",
    "_marginal_quantiles",
    "_gaussian_mean",
)


class Family(Parameters):
    """Base class of elliptical families. Subclass it to test a law of your own.

    A row of an elliptical law is ``location + R * U @ sqrt(scatter)``, with ``U`` uniform on the
    unit sphere, so a family is fixed by the law of its radius ``R``. A subclass defines
    :meth:`squared_radius`, and stores each argument of ``__init__`` under its own name, as a
    scikit-learn estimator does.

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
    _shape: ClassVar[str | None] = None
    """The parameter that is estimated when it is None."""

    def __init_subclass__(cls, **settings: Any) -> None:
        """A subclass with a radial law of its own loses the shortcuts of its parent's."""
        super().__init_subclass__(**settings)

        def owner(name: str) -> type:
            return next(base for base in cls.__mro__ if name in vars(base))

        for name in _SHORTCUTS:
            if not issubclass(owner(name), owner("squared_radius")):
                setattr(cls, name, vars(Family)[name])

    def squared_radius(self, n_features: int) -> Any:
        """The law of ``R ** 2``, the squared Mahalanobis distance of a row.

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
            f"{type(self).__name__} has no radial law. Subclass Family and define "
            "squared_radius(self, n_features), returning a frozen SciPy distribution."
        )

    # The rest are shortcuts for the built-in families. `Law` does without each of them.

    def _validate(self, n_features: int) -> None:
        """Raise if a parameter is out of range."""

    def _draw_scales(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array | None:
        """Draws of ``sqrt(W)``, for a family ``sqrt(W) Z`` with ``Z`` standard normal."""
        return None

    def _mixing_rule(self) -> tuple[Array, Array] | None:
        """Quadrature nodes and weights for that ``W``."""
        return None

    def _gaussian_mean(self, squares: Array, rate: float, n_features: int) -> Array | None:
        """``E exp(-rate |x - X|^2)``, for points ``x`` with these squared radii."""
        return None

    def _tail_index(self) -> float | None:
        """The order at which the moments of ``R`` become infinite."""
        return None

    def _marginal_quantiles(self, probabilities: Array) -> Array | None:
        """Of one coordinate."""
        return None

    @property
    def _is_free(self) -> bool:
        """Whether the shape is left to be estimated."""
        return self._shape is not None and getattr(self, self._shape) is None

    def _is_a(self, kind: type["Family"]) -> bool:
        """Whether it has the radial law of a built-in family, which a subclass need not."""
        return type(self).squared_radius is kind.squared_radius

    def _with_shape(self, value: float) -> "Family":
        family = copy(self)
        setattr(family, str(self._shape), float(value))
        return family

    def _describe(self) -> str:
        settings = [f"{k}={show(v)}" for k, v in self.get_params().items() if v is not None]
        name = vars(type(self)).get("_name") or type(self).__name__
        return f"{name} ({', '.join(settings)})" if settings else name

    def _identity(self, n_features: int) -> Hashable:
        """What the law in this dimension depends on."""
        if type(self).__module__.startswith(__name__.rpartition(".")[0]):
            return self._key(), n_features
        # A user's class may read state that is not among its attributes.
        law = self.squared_radius(n_features)
        if not all(hasattr(law, name) for name in ("ppf", "isf", "rvs", "mean", "pdf", "dist")):
            raise TypeError(
                f"{type(self).__name__}.squared_radius returned {law!r}. It must return a frozen "
                "continuous SciPy distribution, such as scipy.stats.chi2(n_features)."
            )
        return self._key(), n_features, np.asarray(law.ppf([0.05, 0.5, 0.95])).tobytes()
