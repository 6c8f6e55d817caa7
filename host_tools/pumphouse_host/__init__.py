"""The `pumphouse` command and the desk tools behind it."""

import pumphouse  # noqa: F401  (its table of moved modules holds ours too)
