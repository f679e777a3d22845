"""Fitting distributions of one variable, to complete or censored values."""
