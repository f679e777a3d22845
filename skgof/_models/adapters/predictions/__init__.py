"""The adapters of `check_predictions`: one for each thing that predictions can claim."""
