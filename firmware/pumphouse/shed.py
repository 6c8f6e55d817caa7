"""Frees the code that only start-up needs, as it is imported. A board keeps all code on its heap.

`flash` works out what that is, and fills in `SPENT`. Everywhere else it stays empty.
"""

import sys

SPENT: tuple = ()  # (module, class or "", function)

for module, owner, name in SPENT:
    if found := sys.modules.get(module):
        # Not `delattr`: a MicroPython dictionary holds on to the value of a deleted key.
        setattr(getattr(found, owner) if owner else found, name, None)
if SPENT:
    sys.modules[__name__] = sys
