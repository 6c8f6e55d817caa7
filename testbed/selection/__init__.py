"""Invented pump studies, and their judges."""
