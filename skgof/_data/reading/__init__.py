"""Tables as people save and load them: numbers and dates as text, and rows that are no data."""
