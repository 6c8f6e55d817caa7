"""The fleet in the terminal."""

from pumphouse_host.fleet.visits import NEEDS, Fleet, span
from pumphouse_host.terminal import print_table

MOST_ROWS = 50


def plain(text: str) -> str:
    """Stations choose these words, and must not send codes to the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def headline(fleet: Fleet) -> str:
    count, visits = len(fleet.entries), len(fleet.visits)
    stations = f"{count:,} station{'' if count == 1 else 's'}"
    if not visits:
        return f"{stations}; none needs a visit."
    needs = [f"{fleet.count(need):,} {NEEDS[need].lower()}" for need in NEEDS if fleet.count(need)]
    return f"{visits:,} of {stations} need{'s' if visits == 1 else ''} a visit: {', '.join(needs)}."


def show(fleet: Fleet, everything: bool = False) -> None:
    entries = fleet.entries if everything else fleet.entries[:MOST_ROWS]
    rows = [
        [
            plain(entry.name),
            "\n".join(f"{NEEDS[need]}: {plain(why)}" for need, why in entry.needs.items()),
            span(entry.age_s) + " ago",
            "" if entry.level_mm is None else f"{entry.level_mm / 1000:.2f}",
            f"{entry.saving:,.2f}",
        ]
        for entry in entries
    ]
    print(headline(fleet))
    print_table("", ["Station", "Needs a visit", "Heard", "Level, m", "Saved"], rows)
    if len(entries) < len(fleet.entries):
        print(f"These are the {len(entries)} most urgent. --all shows every one.")
    if behind := sum(entry.backlog > 100 for entry in fleet.entries):
        print(f"Still catching up: {behind:,}.")
    saving, cost = fleet.total("saving"), fleet.total("energy_cost")
    print(f"Saved {saving:,.2f} and spent {cost:,.2f} on energy, by the stations' own estimates.")
