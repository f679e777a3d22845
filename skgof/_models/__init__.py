"""Everything about users' models: adapters, checks, `ResidualGoF` and `check_model`."""
