"""Seeded calls of the public API, compared bit for bit with those of a released commit.

A change that should alter no result is checked with::

    python -m benchmarks.recorded [-k SUBSTRING ...] [--against COMMIT]

The calls are in the modules named ``calls_*``. Each is a generator of ``(label, value)`` pairs, and
`visible` turns a value into all that a user can see of it.
"""

import os

# The last bits of a sum depend on how many threads share it, so both sides get one.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"
