"""Talking to a running station, over USB, a local socket or ssh."""
