"""The stated limits. ``docs/combinations.md`` gives the way round each."""

from skgof._utils._messages import counted

MAX_FEATURES = 2_000
"""Of a law with a scatter matrix."""
MAX_COLUMNS = 1_000_000
MAX_RESAMPLES = 1_000_000
MAX_ARTIFICIAL_SAMPLES = 100_000
MAX_SMOOTH_TERMS = 200_000
MAX_TRANSPORT_ROWS = 5_000
MAX_NULL_VALUES = 100_000_000

MAX_WORK = 1e13
"""In kernel values, of which one core computes about 1e9 a second."""

MAX_RADIUS = 1e100
"""Standardised rows lie within this, so that their squares and sums are finite."""


def check_features(n_samples: int, n_features: int, error: type[ValueError] = ValueError) -> None:
    if n_features > MAX_FEATURES:
        raise error(
            f"The data has {n_features:,} columns and {counted(n_samples, 'row')}, and the limit "
            f"is {MAX_FEATURES:,} columns. Transpose it if its rows are variables, or reduce the "
            "dimension, or use NormalGoF(method='omnibus')."
        )


def check_work(work: float, n_samples: int, remedy: str) -> None:
    """Refuse a test that would run for many hours."""
    if work > MAX_WORK:
        raise ValueError(
            f"This test of {n_samples:,} rows needs the work of {work:.1e} kernel values, and the "
            f"limit is {MAX_WORK:.0e} (hours on one core). {remedy}"
        )


def check_memory(n_resamples: int, n_components: int) -> None:
    if n_resamples * n_components > MAX_NULL_VALUES:
        raise ValueError(
            f"{n_resamples:,} resamples of {n_components:,} numbers each are over the limit of "
            f"{MAX_NULL_VALUES:,} numbers. Use n_resamples={MAX_NULL_VALUES // n_components} or "
            "fewer."
        )
