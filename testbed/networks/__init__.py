"""Networks whose leaks and demands are known, and the readings that they give."""
