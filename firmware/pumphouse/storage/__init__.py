"""What outlasts a power cut: the ring log, the saved state and the learned forecaster."""
