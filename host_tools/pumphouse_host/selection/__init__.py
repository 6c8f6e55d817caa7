"""Choosing the pumps of a station at least lifetime cost."""
