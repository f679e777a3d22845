"""The ways in which a model goes wrong, each checked on one set of resamples."""
