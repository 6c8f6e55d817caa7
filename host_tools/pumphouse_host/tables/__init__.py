"""The one reader behind every command that takes a table."""
