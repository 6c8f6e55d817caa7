"""Simulations, forecasts and single plans, from users' files."""
