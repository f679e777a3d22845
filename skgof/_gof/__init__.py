"""The test of rows: its estimators, its null distribution, its results and its diagnosis."""
