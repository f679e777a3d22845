"""Resamples that the user has simulated already."""

from dataclasses import dataclass

from skgof._models.simulators._base import ResidualStack, Simulator


@dataclass(frozen=True)
class GivenDraws(Simulator[None]):
    """It simulates nothing: the checks read the residuals that it holds."""

    residuals_of_draws: ResidualStack
