"""Which column measures what, and its values in our units."""
