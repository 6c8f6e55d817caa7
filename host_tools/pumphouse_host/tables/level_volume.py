"""A well's level-volume table from a file."""

from pathlib import Path

from pumphouse_host.tables.records import read_records


def read_level_volume(path: Path) -> list[tuple[float, float]]:
    records = read_records(path)
    levels, volumes = (records.numbers(name).tolist() for name in records.names[:2])
    return list(zip(levels, volumes, strict=True))
