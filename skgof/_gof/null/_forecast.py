"""What a long run of resamples says at its start."""

from skgof._utils._waiting import expect

SECONDS_PER_VALUE = 1e-9
"""The time that one core takes for a kernel value, which is the unit of work. By judgement."""

REFIT_REMEDY = (
    "Refitting the model in each resample is what takes the time. n_resamples='auto' on the gof "
    "estimator stops as soon as the p-value is clearly large, and n_jobs there helps too. Additive "
    "errors on rows that the model has not seen, with test(X, y), need no refit."
)
FEWER_RESAMPLES_REMEDY = "n_resamples=199 takes a fifth of the time, and n_jobs shares it."


def warn_if_slow(seconds: float, remedy: str = REFIT_REMEDY) -> None:
    """Tell the user of a long wait, and of how to shorten it."""
    expect(seconds, remedy)
