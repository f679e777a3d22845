"""What a test of residuals may ask of the checks of their model.

`skgof._models` answers. The tests, the diagnosis and the plots lie below it, and know only this.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from skgof._gof.diagnosis._candidate import CandidateModel
from skgof._gof.results._diagnosis import Diagnosis
from skgof._gof.results._result import GoFResult
from skgof._utils._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class ModelFindings:
    """What the checks add to the diagnosis of the errors' distribution."""

    major: tuple[CandidateModel, ...] = ()
    """Faults that can explain a rejection, with the one to fix first leading."""
    minor: tuple[CandidateModel, ...] = ()
    """Clear, but too small to explain a rejection."""
    dispersion: CandidateModel | None = None
    """A variance that is not what a predictive distribution claims."""
    signal_leads: bool = False
    """Whether a missed signal is to be fixed before that dispersion."""
    tried: str = ""
    """The first change that `check_model` would advise, with its gain."""
    explain_the_shape: bool = False
    """Whether fixing the first of the major faults would put the distribution right too."""
    remarks: tuple[str, ...] = ()
    """Sentences on the other checks that fail."""
    errors: Array | None = None
    """The errors without the first major fault, if there is one."""
    indices: Array | None = None
    """The positions of those errors among the tested rows."""


class ModelChecks(Protocol):
    """The checks that go with one test."""

    @property
    def decide(self) -> bool:
        """Whether the verdict is theirs. Otherwise they only help the diagnosis."""

    def statistic(self) -> float: ...

    def is_rejected(self) -> bool: ...

    def result(self) -> GoFResult: ...

    def diagnosis_alone(self, is_rejected: bool) -> Diagnosis | None:
        """Return the whole diagnosis, if the residuals have no distribution to look into."""

    def findings(self, is_rejected: bool) -> ModelFindings: ...

    def panels(self, diagnosis: Diagnosis) -> "dict[str, Callable[[Axes], None]]":
        """Return, by name, what draws the residuals against the prediction and an input."""
