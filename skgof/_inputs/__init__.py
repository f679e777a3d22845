"""Every check on data and arguments."""
