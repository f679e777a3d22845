"""Hypotheses, and their estimates for the user's rows and for stacks of resamples alike."""
