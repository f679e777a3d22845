"""Hypotheses, with their estimates for the user's rows and for stacks of resamples alike."""
