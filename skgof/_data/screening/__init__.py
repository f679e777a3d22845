"""One look at the user's table, which every warning, cause and choice reads."""
