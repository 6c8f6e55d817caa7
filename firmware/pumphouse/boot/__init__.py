"""The launcher, start-up and the control loop."""
