"""The ways in which a model goes wrong, each checked on one set of resamples.

Each check has a file of its own. `Check`, in `_base.py`, says how to add one.
"""
