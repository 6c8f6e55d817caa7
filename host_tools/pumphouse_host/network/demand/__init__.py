"""Nodal demand by Kalman filter."""
