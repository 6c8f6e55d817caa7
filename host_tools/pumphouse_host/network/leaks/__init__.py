"""Leakage by virtual area, and the ageing of pipes."""
