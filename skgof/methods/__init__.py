"""Methods: the number that measures how far standardised rows are from the null law."""

from ._adaptive import Adaptive
from ._base import Method as _Method
from ._bhep import BHEP, HenzeZirkler
from ._energy import Energy
from ._exact import Exact
from ._fm import FragiadakisMeintanis
from ._mardia import Mardia
from ._monte_carlo import MonteCarlo
from ._smooth import Smooth
from ._wasserstein import Wasserstein

__all__ = [
    "BHEP",
    "Adaptive",
    "Energy",
    "Exact",
    "FragiadakisMeintanis",
    "HenzeZirkler",
    "Mardia",
    "MonteCarlo",
    "Smooth",
    "Wasserstein",
]

_REGISTRY: dict[str, _Method] = {
    "exact": Exact(),
    "mean": MonteCarlo(),
    "max": MonteCarlo(aggregate="max"),
    "adaptive": Adaptive(),
    "bhep": BHEP(),
    "hz": HenzeZirkler(),
    "energy": Energy(),
    "mardia": Mardia(),
    "smooth": Smooth(),
    "wasserstein": Wasserstein(),
    "fm": FragiadakisMeintanis(),
}
