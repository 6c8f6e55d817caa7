"""Helpers for the tests of a whole station: its storage, its link and its installation."""
