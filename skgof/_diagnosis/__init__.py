"""Why a fit fails."""

from ._diagnose import diagnose
from ._report import Diagnosis

__all__ = ["Diagnosis", "diagnose"]
