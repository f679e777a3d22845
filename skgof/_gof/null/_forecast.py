"""No silent wait: a long run says so at its start."""

from skgof.exceptions import _warn

SLOW_SECONDS = 30
SECONDS_PER_VALUE = 1e-9
"""Of the kernel values in which work is counted, on one core."""

REFIT_REMEDY = (
    "Refitting the model in each resample is what takes the time. n_resamples='auto' on the gof "
    "estimator stops as soon as the p-value is clearly large, and n_jobs there helps too. Additive "
    "errors on rows that the model has not seen, with test(X, y), need no refit."
)
SHORTER = "n_resamples=199 takes a fifth of the time, and n_jobs shares it."


def warn_if_slow(seconds: float, remedy: str = REFIT_REMEDY) -> None:
    if seconds > SLOW_SECONDS:
        wait = f"{seconds / 60:.0f} minutes" if seconds > 100 else f"{seconds:.0f} seconds"
        _warn(f"This test will take about {wait}. {remedy}")
