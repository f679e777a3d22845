"""Numerical routines on plain arrays: sums over pairs of rows, quadrature and matrix roots."""
