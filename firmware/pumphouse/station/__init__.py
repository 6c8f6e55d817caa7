"""Facts about the station, and no decisions."""
