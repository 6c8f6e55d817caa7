"""From dates as written to elapsed time, across zones and clock changes."""
