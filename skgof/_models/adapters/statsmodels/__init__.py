"""The adapters of statsmodels' results, a file for each kind of model."""
