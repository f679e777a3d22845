"""A candidate model: one possible cause of a rejection, with its fix."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from skgof._gof.diagnosis._sample import Sample
from skgof._gof.results._transformer import Power


@dataclass(frozen=True)
class CandidateModel:
    """A cause, and what fixing it is worth."""

    cause: str
    gain: float
    """The gain in log-likelihood, less the penalty for the candidate model's parameters.

    It is 0 for a cause that was not found by its likelihood.
    """
    advice: str
    details: dict[str, Any] = field(default_factory=dict)
    """The numbers and labels in the advice, which go into `Diagnosis.details`."""
    after_fix: Sample | None = None
    """What the fix leaves for other candidate models to explain. None ends the search."""
    powers: dict[Hashable, Power] = field(default_factory=dict)
    """The transform that the advice names for each column, by its label."""


def merged_details(candidates: list[CandidateModel]) -> dict[str, Any]:
    """Join the details of several causes. Where two have one key, the earlier cause wins."""
    details: dict[str, Any] = {}
    for candidate in reversed(candidates):
        details |= candidate.details
    return details
