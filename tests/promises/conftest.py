"""The scripts that run against a release import each other by name, and hold no doctests."""

collect_ignore_glob = ["stored*.py"]
