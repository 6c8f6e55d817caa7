"""Keeps released import paths working under CPython. No microcontroller is sent this."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Released module: (today's module, {released name: today's name}).
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "pumphouse.accounts": ("pumphouse.health.accounts", {}),
    "pumphouse.alarms": ("pumphouse.health.alarms", {}),
    "pumphouse.buffers": ("pumphouse.station.buffers", {}),
    "pumphouse.calendar": ("pumphouse.station.calendar", {}),
    "pumphouse.care": ("pumphouse.control.care", {}),
    "pumphouse.combos": ("pumphouse.station.combos", {}),
    "pumphouse.conditions": ("pumphouse.health.conditions", {}),
    "pumphouse.diagnosis": ("pumphouse.health.diagnosis", {}),
    "pumphouse.duty": ("pumphouse.control.duty", {}),
    "pumphouse.guard": ("pumphouse.control.guard", {}),
    "pumphouse.launcher": ("pumphouse.boot.launcher", {}),
    "pumphouse.memory": ("pumphouse.storage.state", {}),
    "pumphouse.prices": ("pumphouse.bill.prices", {}),
    "pumphouse.readings": ("pumphouse.station.readings", {}),
    "pumphouse.rota": ("pumphouse.control.alternation", {"Rota": "Alternation"}),
    "pumphouse.runtime": ("pumphouse.boot.loop", {}),
    "pumphouse.sensing.senses": ("pumphouse.sensing.vote", {"Senses": "Vote"}),
    "pumphouse.settings": ("pumphouse.station.settings", {}),
    "pumphouse.shed": ("pumphouse.boot.unload", {"SPENT": "STARTUP_CODE"}),
    "pumphouse.start": ("pumphouse.boot.start", {}),
    "pumphouse.status": ("pumphouse.health.status", {}),
    "pumphouse.storage.keeper": ("pumphouse.storage.saver", {"Keeper": "Saver"}),
    "pumphouse.supervision": ("pumphouse.control.operator", {}),
    "pumphouse.tariff": ("pumphouse.bill.tariff", {}),
    "pumphouse.turns": ("pumphouse.boot.slow_loop", {"TakingTurns": "SlowLoop"}),
    "pumphouse.well": ("pumphouse.station.well", {}),
}


class _Finder:
    """Gives the moved module itself, so that both paths share its classes and its state."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, released: ModuleType) -> None:
        path, renamed = MOVED[released.__name__]
        sys.modules[released.__name__] = module = import_module(path)
        for old, new in renamed.items():
            setattr(module, old, getattr(module, new))


# First, or a moved package's modules would be loaded a second time under their old names.
sys.meta_path.insert(0, _Finder())
