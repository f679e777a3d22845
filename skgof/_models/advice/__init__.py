"""Advice that was tried, and whether a fault changes the user's conclusions.

`_search.py` chooses among the `_changes.py` of a `WorkingModel`, which stands for the user's and is
quick to fit. An `Advisor` of the user's library writes the code of the chosen ones, and running
that code is what builds the improved model.
"""
