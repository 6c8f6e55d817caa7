"""From raw readings to what the controller believes."""
