"""Methods: the number that measures how far standardised rows are from the null distribution."""

from skgof.methods._adaptive import Adaptive
from skgof.methods._base import Method as _Method
from skgof.methods._bhep import BHEP, HenzeZirkler
from skgof.methods._classical import DoornikHansen, Royston
from skgof.methods._energy import Energy
from skgof.methods._exact import Exact
from skgof.methods._fm import FragiadakisMeintanis
from skgof.methods._mardia import Mardia
from skgof.methods._monte_carlo import MonteCarlo
from skgof.methods._omnibus import Omnibus
from skgof.methods._smooth import Smooth
from skgof.methods._wasserstein import Wasserstein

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
