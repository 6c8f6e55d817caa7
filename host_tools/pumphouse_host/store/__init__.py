"""The database of fetched logs, for any number of stations."""
