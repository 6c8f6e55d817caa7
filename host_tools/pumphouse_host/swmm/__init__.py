"""The firmware in closed loop with a user's SWMM model."""
