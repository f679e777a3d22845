"""What the compiled loop and its callers agree on."""

GAUSSIAN, TWO_GAUSSIANS, DISTANCE, LAPLACE, STABLE = range(5)
LANES = {"float32": 64, "float64": 32}
"""The loop pairs a row with so many others at a time. The points are padded to suit."""
