"""From ``random_state`` to independent streams of random numbers."""

from enum import IntEnum
from numbers import Integral

import numpy as np

from skgof._utils._types import Array, RandomStateLike

_SALT = 0x736B676F66
"""It is mixed into every seed, since users often simulate data from the seed that they pass."""
_SEED_BYTES = 16
"""A seed that is drawn has 128 bits, as the pool of NumPy's ``SeedSequence`` has."""
_DIGEST_SCALE = 1e6
"""The digest of the data is kept to six decimals, so rounding error drops out. By judgement."""


class Stream(IntEnum):
    """What a stream is for. New members go last, or seeded results change."""

    RESAMPLES = 0
    OBSERVED = 1
    PILOT = 2
    TIES = 3
    SAMPLE = 4
    FIT = 5
    TRIALS = 6
    MISFIT = 7
    QUANTILES = 8


def draw_seed(random_state: RandomStateLike) -> int:
    """Return one integer that stands for ``random_state``. A generator is advanced."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(_SEED_BYTES), "little")
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        f"random_state={random_state!r} is not valid: it must be a non-negative integer, "
        "a numpy RandomState or Generator, or None."
    )


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """Return the ``index``-th generator that ``seed`` spawns for a purpose."""
    return np.random.default_rng(np.random.SeedSequence([_SALT, seed], spawn_key=(stream, index)))


def observed_generator(seed: int, standardized: Array) -> np.random.Generator:
    """Return the generator for the artificial samples that the user's rows are compared with.

    If it depended on the seed alone, a loop over data sets would meet the same artificial
    samples each time, and its rejection rate would be that draw's rather than the level. The
    digest of the data ignores row order, rotations and rounding error.
    """
    digest = np.log1p(np.square(standardized).sum(axis=-1)).mean()
    return generator(seed, Stream.OBSERVED, round(_DIGEST_SCALE * float(digest)))


def small_seed(rng: np.random.Generator) -> int:
    """Return a seed that scikit-learn accepts."""
    return int(rng.integers(2**31))
