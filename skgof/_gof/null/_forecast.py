"""No silent wait: a long run says so at its start."""

from skgof.exceptions import _warn

SLOW_SECONDS = 30
"""A run that is forecast to take longer than this gives a warning. By judgement."""
SECONDS_PER_VALUE = 1e-9
"""The time that one core takes for a kernel value, which is the unit of work. By judgement."""
_MOST_SECONDS_SHOWN = 100
"""A longer wait is given in minutes. By judgement."""

REFIT_REMEDY = (
    "Refitting the model in each resample is what takes the time. n_resamples='auto' on the gof "
    "estimator stops as soon as the p-value is clearly large, and n_jobs there helps too. Additive "
    "errors on rows that the model has not seen, with test(X, y), need no refit."
)
FEWER_RESAMPLES_REMEDY = "n_resamples=199 takes a fifth of the time, and n_jobs shares it."


def warn_if_slow(seconds: float, remedy: str = REFIT_REMEDY) -> None:
    """Tell the user of a long wait, and of how to shorten it."""
    if seconds > SLOW_SECONDS:
        is_in_minutes = seconds > _MOST_SECONDS_SHOWN
        wait = f"{seconds / 60:.0f} minutes" if is_in_minutes else f"{seconds:.0f} seconds"
        _warn(f"This test will take about {wait}. {remedy}")
