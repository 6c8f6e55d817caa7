"""The `pumphouse` command and the desk tools behind it."""
