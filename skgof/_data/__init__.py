"""The user's tables: reading them, validating them, and screening them for oddities."""
