"""One installation, and what may be said of it, whatever the board."""

import secrets
from dataclasses import dataclass, field

from pumphouse_host.errors import InputError
from pumphouse_host.link.target import Target


@dataclass(frozen=True)
class Job:
    target: Target
    name: str  # the station's
    machine: str  # a part of the name that the right board gives itself
    settings: bytes
    with_code: bool
    replace: bool = False  # even a station of another name
    token: str = field(default_factory=lambda: secrets.token_hex(6))

    def refusal(self, cause: str, remedy: str) -> InputError:
        return self.target.error(cause, f"{remedy} The station is as it was.")

    def wrong_board(self, machine: str) -> InputError:
        cause = f"this is {machine!r}, but the station file's board is a {self.machine}"
        return self.refusal(cause, "Check the port, and the board under [hardware].")

    def other_station(self, name: str) -> InputError:
        cause = f"this is the station {name!r}, but the file describes {self.name!r}"
        return self.refusal(cause, "Check the file, or give `replace=True`.")

    def other_code(self) -> InputError:
        return self.refusal(
            "it does not hold this release of the firmware", "Use `pumphouse flash`."
        )

    def rolled_back(self, crash: str) -> InputError:
        cause = f"the update did not start ({crash or 'it hung'}), so the one before it is running"
        return self.target.error(cause, "Check [hardware] in the station file.")

    def not_started(self, crash: str) -> InputError:
        cause = "it was installed, but has not reported that it runs" + (crash and f" ({crash})")
        remedy = "Check the cable and [hardware] in the station file, then `pumphouse status`."
        return self.target.error(cause, remedy)
