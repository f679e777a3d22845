"""The calls that check a model or a table at once, and their reports."""
