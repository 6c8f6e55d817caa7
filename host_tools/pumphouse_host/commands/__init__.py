"""One module for each command; each has `register(app)`.

These modules load at every start, so they import heavy libraries inside their functions.
"""
