"""Simulated stations, with a real broker and database on the loopback address."""
