"""Planners. They only advise: the guard decides."""
