"""`check_data`: its choices for a raw table, and its report."""
