"""The parameters and quantiles of a fitted model of one column that is none of SciPy's.

Such a model is a zero-inflated distribution, a normal mixture, or a fitted test of a family.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._gof.estimators._elliptical import EllipticalGoF
from skgof._gof.estimators._skewed import SkewedGoF
from skgof._hypotheses._samplers import as_normal_mixture
from skgof._hypotheses.column._zeros import ZeroInflated
from skgof._utils._storage import record
from skgof._utils._types import Array
from skgof.families._law import standard_law

_STEPS = np.sinh(np.linspace(-14, 14, 6000))
"""The edges of the cells over which a density is summed, in spreads from the median. By judgement:
a cell near the median is 0.005 spreads wide, and the last is 600,000 spreads away."""

_FARTHEST_LOG = 40
"""On a logarithmic scale the cells end so far from the median. By judgement."""


@record("tabulated distribution")
@dataclass(frozen=True, eq=False)
class Tabulated:
    """A distribution that is known by the probabilities of many narrow cells."""

    edges: Array
    masses: Array

    def cdf(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.edges, np.r_[0, self.masses.cumsum()]))

    def sf(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.edges, np.r_[self.masses[::-1].cumsum()[::-1], 0]))

    def ppf(self, q: Array) -> Array:
        return np.asarray(np.interp(q, np.r_[0, self.masses.cumsum()], self.edges))

    def logpdf(self, x: Array) -> Array:
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.interp(x, middles, self.masses / np.diff(self.edges))))


def is_column_model(model: object) -> bool:
    """Return whether a fitted model is one that this module describes."""
    if isinstance(model, EllipticalGoF | SkewedGoF):
        return model.n_features_in_ == 1
    mixture = as_normal_mixture(model) if hasattr(model, "weights_") else None
    return isinstance(model, ZeroInflated) or (mixture is not None and mixture.means.shape[1] == 1)


def model_distribution(model: Any, values: Array) -> Tabulated | ZeroInflated:
    """Return the distribution of a model that was fitted to these values."""
    if isinstance(model, ZeroInflated):
        return model
    is_positive = getattr(model, "family", None) == "box-cox" and values.min() > 0
    scaled = np.log(values) if is_positive else values
    centre = np.median(scaled)
    offsets = np.abs(scaled - centre).mean() * _STEPS
    if is_positive:
        edges = np.exp(centre + offsets[np.abs(offsets) < _FARTHEST_LOG])
    else:
        edges = np.unique(centre + offsets)
    middles = (edges[1:] + edges[:-1]) / 2
    with np.errstate(all="ignore"):
        masses = np.exp(_log_density(model, middles[:, None])) * np.diff(edges)
    masses = np.nan_to_num(masses, posinf=0)
    return Tabulated(edges, masses / masses.sum())


def _log_density(model: Any, rows: Array) -> Array:
    """The log density, up to a constant."""
    if isinstance(model, EllipticalGoF):
        return standard_law(model.family_, 1).log_density(model.mahalanobis(rows))
    return np.asarray(model.score_samples(rows))


def model_parameters(model: Any) -> dict[str, float]:
    """Return a model's estimates by name. A mixture's components go from left to right."""
    if isinstance(model, ZeroInflated):
        return model.parameters
    parameters = {}
    if mixture := as_normal_mixture(model):
        for place, k in enumerate(np.argsort(mixture.means[:, 0]), start=1):
            parameters[f"weight_{place}"] = float(mixture.weights[k])
            parameters[f"loc_{place}"] = mixture.means[k].item()
            parameters[f"scale_{place}"] = np.sqrt(mixture.covariances[k]).item()
        return parameters
    if isinstance(model, EllipticalGoF):
        settings = model.family_.get_params()
        parameters = {name: float(settings[name]) for name in ("nu", "N") if name in settings}
    for name, attribute in {"slant": "slant_", "nu": "nu_", "lambda": "lambdas_"}.items():
        if hasattr(model, attribute):
            parameters[name] = np.asarray(getattr(model, attribute)).item()
    parameters["loc"] = model.location_.item()
    parameters["scale"] = np.sqrt(model.scatter_).item()
    return parameters
