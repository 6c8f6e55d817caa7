"""What an existing station did, from its own log, and what Pumphouse would save."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Package(ModuleType):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Imported by its released path, this package hides the job `pumphouse_host.audit`."""
        return import_module("pumphouse_host.api.audit").audit(*arguments, **named)


sys.modules[__name__].__class__ = _Package
