"""The simulated plant, its devices and the baseline controls."""
