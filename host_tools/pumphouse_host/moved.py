"""Keeps released import paths working."""

from pumphouse.linux_moved import MOVED

_TABLES = {
    "text": "words units stamps cells",
    "times": "dates clock zones",
    "formats": "sheet delimited workbook xls xlsx",
    "structure": "source layout labels time_columns numbers body column flags signals assemble",
    "quantities": "roles amounts prices rain",
}
_AUDIT = """
capacity headings history inflow level_span levels log output rated replay states study verdict
"""
_PATHS = {
    **{
        f"tables.{name}": f"tables.{folder}.{name}"
        for folder, names in _TABLES.items()
        for name in names.split()
    },
    "audit": "auditing",
    **{f"audit.{name}": f"auditing.{name}" for name in _AUDIT.split()},
    "boards.adapter": "rs485.adapter",
    "boards.bench": "rs485.bench",
    "boards.describe": "design.connections",
    "boards.design": "design.warnings",
    "boards.micropython": "simulation.micropython",
    "boards.points": "station.points",
    "boards.scan": "rs485.scan",
    "boards.template": "design.template",
    "boards.wired": "station.wired",
    "boards.wiring": "station.wiring",
    "deploy.spent": "deploy.startup_code",
    "fleet.logins": "station.logins",
    "fleet.display": "released.fleet_display",
    "swmm.loop": "released.swmm_loop",
    "swmm.summary": "released.swmm_summary",
}
_RENAMED = {"deploy.spent": {"find_spent": "find_startup_code"}}

for old, new in _PATHS.items():
    MOVED[f"pumphouse_host.{old}"] = (f"pumphouse_host.{new}", _RENAMED.get(old, {}))
