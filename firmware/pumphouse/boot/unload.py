"""Frees the code that only start-up needs, as it is imported. A board keeps all code on its heap.

`flash` works out what that is, and fills in `STARTUP_CODE`. Everywhere else it stays empty.
"""

import sys

STARTUP_CODE: tuple = ()  # (module, class or "", function)

for module, owner, name in STARTUP_CODE:
    if found := sys.modules.get(module):
        # Not `delattr`: a MicroPython dictionary holds on to the value of a deleted key.
        setattr(getattr(found, owner) if owner else found, name, None)
if STARTUP_CODE:
    sys.modules[__name__] = sys
