"""The stated limits. ``docs/combinations.md`` gives the way round each."""

from skgof._utils._messages import counted

MAX_FEATURES = 2_000
"""The most columns of a distribution with a scatter matrix. By judgement."""
MAX_COLUMNS = 1_000_000
"""The most columns of any table. By judgement."""
MAX_COMPARED_COLUMNS = 50_000
"""The most columns of a test of two samples. By judgement."""
MAX_OUTPUTS = 2_000
"""The most outputs whose predictions are checked together. By judgement."""
MAX_RESAMPLES = 1_000_000
"""The largest ``n_resamples``. By judgement."""
MAX_ARTIFICIAL_SAMPLES = 100_000
"""The largest ``m``, which is a number of artificial samples. By judgement."""
MAX_SMOOTH_TERMS = 200_000
"""The most terms of the smooth test. By judgement."""
MAX_TRANSPORT_ROWS = 5_000
"""The most rows of the Wasserstein test, with two columns or more. By judgement."""
MAX_NULL_VALUES = 100_000_000
"""The most numbers that are kept of all the resamples together. By judgement."""

MAX_WORK = 1e13
"""The most work of one test, in kernel values. One core does about 1e9 a second. By judgement."""

MAX_RADIUS = 1e100
"""Standardised rows lie within this, so that their squares and sums are finite. By judgement."""


def check_columns(n_samples: int, n_columns: int, name: str, most: int = MAX_COLUMNS) -> None:
    """Refuse a table with too many columns, before any of them is read."""
    if n_columns > most:
        raise ValueError(
            f"{name} has {n_columns:,} columns and {counted(n_samples, 'row')}, and the limit is "
            f"{most:,} columns. Transpose it if its rows are variables, or reduce the dimension."
        )


def check_features(n_samples: int, n_features: int, error: type[ValueError] = ValueError) -> None:
    """Refuse a table with too many columns for a scatter matrix."""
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
    """Refuse a test whose resampled statistics would take too much memory."""
    if n_resamples * n_components > MAX_NULL_VALUES:
        raise ValueError(
            f"{n_resamples:,} resamples of {n_components:,} numbers each are over the limit of "
            f"{MAX_NULL_VALUES:,} numbers. Use n_resamples={MAX_NULL_VALUES // n_components} or "
            "fewer."
        )
