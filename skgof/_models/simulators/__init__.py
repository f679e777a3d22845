"""Ways to simulate targets from a model and to fit it again, for many resamples at once."""
