"""Quantiles of a distribution that was fitted to one column, and their intervals."""
