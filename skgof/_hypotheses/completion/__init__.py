"""Drawing the values that are missing or censored, so that a table is complete."""
