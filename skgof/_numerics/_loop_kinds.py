"""What the compiled loop and its callers agree on."""

GAUSSIAN, TWO_GAUSSIANS, DISTANCE, LAPLACE, STABLE = range(5)
WIDTH, LANES = 5, 32
"""The loop takes so many columns at a time, and so many rows. The points are padded to suit."""
