"""Planning for the whole bill: demand charges, and solar on the same meter."""
