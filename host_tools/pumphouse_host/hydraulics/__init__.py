"""Pump curves, and where pumps in parallel run on a main."""
