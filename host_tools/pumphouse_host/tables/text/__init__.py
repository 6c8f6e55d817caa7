"""What a heading or a cell says: words, units, numbers and times."""
