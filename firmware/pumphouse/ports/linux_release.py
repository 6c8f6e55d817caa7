"""`python -m pumphouse.ports.linux_release SETTINGS`: open every relay, after a kill."""

import sys
from pathlib import Path

from pumphouse.ports import release_relays
from pumphouse.station.settings import SettingsError, unpack


def main(path: str) -> None:
    try:
        release_relays(unpack(Path(path).read_bytes()))
    except (OSError, SettingsError) as error:
        sys.exit(f"The relays were not released: {error}")


if __name__ == "__main__":
    main(sys.argv[1])
