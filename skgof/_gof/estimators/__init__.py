"""The estimators of rows: they validate, fit and store, and hand each test to one procedure."""
