"""What the compiled loop and its callers agree on."""

# The kinds of kernel that a loop can be compiled for.
GAUSSIAN = 0
TWO_GAUSSIANS = 1  # a Gaussian kernel, and its eighth power
DISTANCE = 2
LAPLACE = 3
STABLE = 4

LANES = {"float32": 64, "float64": 32}
"""The loop pairs a row with so many others at a time. The points are padded to suit."""
