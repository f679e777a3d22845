"""Methods: the number that measures how far standardised rows are from the null law."""

from ._adaptive import Adaptive
from ._base import Method as _Method
from ._bhep import BHEP, HenzeZirkler
from ._classical import DoornikHansen, Royston
from ._energy import Energy
from ._exact import Exact
from ._fm import FragiadakisMeintanis
from ._mardia import Mardia
from ._monte_carlo import MonteCarlo
from ._omnibus import Omnibus
from ._smooth import Smooth
from ._wasserstein import Wasserstein

__all__ = [
    "BHEP",
    "Adaptive",
    "DoornikHansen",
    "Energy",
    "Exact",
    "FragiadakisMeintanis",
    "HenzeZirkler",
    "Mardia",
    "MonteCarlo",
    "Omnibus",
    "Royston",
    "Smooth",
    "Wasserstein",
]

_REGISTRY: dict[str, _Method] = {
    "exact": Exact(),
    "mean": MonteCarlo(),
    "max": MonteCarlo(aggregate="max"),
    "adaptive": Adaptive(),
    "omnibus": Omnibus(),
    "bhep": BHEP(),
    "hz": HenzeZirkler(),
    "energy": Energy(),
    "mardia": Mardia(),
    "royston": Royston(),
    "doornik-hansen": DoornikHansen(),
    "smooth": Smooth(),
    "wasserstein": Wasserstein(),
    "fm": FragiadakisMeintanis(),
}
