"""Tools that are built on the estimators: `check_data`, and the tables of tests."""
