"""One station on several tariffs: as it was run, and as Pumphouse would plan for each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from pumphouse.station.calendar import DAY_S
from pumphouse_host.auditing.costs import peak_notes
from pumphouse_host.auditing.history import History
from pumphouse_host.auditing.replay import PUMPHOUSE, Replay, Replayer, Year
from pumphouse_host.auditing.rounded import yearly
from pumphouse_host.errors import InputError
from pumphouse_host.files.bill import Billed
from pumphouse_host.files.charges import EVERY_MONTH
from pumphouse_host.progress import Progress, part
from pumphouse_host.station.compile import Compiled
from pumphouse_host.station.model import Station
from pumphouse_host.station.tariffs import tariff_name, with_tariff
from pumphouse_host.summary import plain
from pumphouse_host.units.style import say
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.record import Record

MOST_TARIFFS = 20
OWN = "The station file's"


@dataclass(frozen=True)
class Offer:
    name: str
    own: bool
    compiled: Compiled
    record: Record
    notes: list[str]


@dataclass(frozen=True)
class Ranked:
    name: str
    own: bool  # it is the station file's
    logged: Year
    plan: Year | None
    notes: list[str]

    @property
    def cost(self) -> float:
        return (self.plan or self.logged).total_cost or 0


def offers_for(
    station: Station,
    tariffs: Sequence[Billed],
    record: Record,
    compile_for_log: Callable[..., Compiled],
) -> list[Offer]:
    """The station on each tariff, and first on its own if that prices a kWh."""
    if not tariffs:
        return []
    _check_currencies(station, tariffs)
    listed = record.price is not None
    offers = []
    if station.tariff or listed:
        offers.append(Offer(OWN, True, compile_for_log(station), record, []))
    names = [" ".join(tariff_name(tariff).split()) for tariff in tariffs]
    for tariff, name in zip(tariffs, names, strict=True):
        name += f" ({tariff.source})" * (names.count(name) > 1)
        if not (tariff.tariff or listed):
            remedy = "Give it a [tariff], or give the log a column of prices."
            raise InputError(tariff.source, "it has no price for a kWh", remedy)
        notes = list(tariff.record.notes) if tariff.record else []
        # The log's prices would outrank every tariff's, and leave little to compare.
        follows = listed and (not tariff.tariff or "day_ahead" in tariff.model_fields_set)
        if listed:
            whose = "the log's prices" if follows else "its own prices, and not the log's"
            notes.append(f"{plain(name)}: it is billed at {whose}.")
        if _of_the_site(tariff) not in ([None, None], _of_the_site(station)):
            notes.append(f"{plain(name)}: other load and solar are the station file's, not its.")
        compiled = compile_for_log(with_tariff(station, tariff), day_ahead_prices=follows)
        priced = record if follows else replace(record, price=None)
        offers.append(Offer(name, False, compiled, priced, notes))
    return offers


def _of_the_site(billed: Billed) -> list:
    return [each and each.kw for each in (billed.other_load, billed.solar)]


def _check_currencies(station: Station, tariffs: Sequence[Billed]) -> None:
    named = [each for each in (station, *tariffs) if each.currency]
    for each in named[1:]:
        pair = {each.currency, named[0].currency}
        if len(pair) > 1 and pair != {"$", "USD"}:
            cause = f"it is in {each.currency}, and {named[0].source.name} in {named[0].currency}"
            raise InputError(each.source, cause, "Compare tariffs of one currency.", "currency")


def rank_tariffs(
    history: History,
    offers: list[Offer],
    audited: Compiled,
    replayed: Replay | None,
    on_progress: Progress,
) -> list[Ranked]:
    """Cheapest first. Over the days of the audit's own replay, or with none, the whole log."""
    ranked = []
    for done, offer in enumerate(offers):
        first_s = replayed.from_s if replayed else offer.record.start_s
        replayer, plan = Replayer(history, offer.compiled, offer.record, first_s), None
        if replayed and offer.own and offer.compiled.values == audited.values:
            plan = replayed.years[PUMPHOUSE]
        elif replayed:
            share = part(on_progress, done / len(offers), (done + 1) / len(offers))
            plan = (replayer.run(FirmwareControl, share) or [None])[0]
        notes = [*offer.notes, *peak_notes(history.log, offer.compiled.values.get("bill", {}))]
        if _has_seasons(offer.compiled) and offer.record.end_s - first_s < 360 * DAY_S:
            notes.append(
                f"{plain(offer.name)}: its rates change with the season, and the year is billed "
                "only at those of the days that were used. Audit a log of another season too."
            )
        ranked.append(Ranked(offer.name, offer.own, replayer.logged(), plan, notes))
    return sorted(ranked, key=lambda each: each.cost)


def _has_seasons(compiled: Compiled) -> bool:
    charges = compiled.values.get("bill", {}).get("demand", ())
    by_month = any(months != EVERY_MONTH for charge in charges for months, _ in charge["tiers"])
    return by_month or len(compiled.values["tariff"] or ()) > 1


def tariff_sentences(ranked: list[Ranked]) -> Iterator[str]:
    if len(ranked) < 2:
        return
    best = ranked[0]
    as_run = min(ranked, key=lambda each: each.logged.bill or 0)
    other = next((each for each in ranked[1:] if each.own), ranked[1])
    yield say(
        "{}, the cheapest tariff is {}. It costs about {} less than {}.",
        "With Pumphouse" if best.plan else "As the station was run",
        _mention(best),
        yearly(other.cost - best.cost, other.cost),
        _mention(other),
    )
    if as_run is not best:
        yield f"As the station was run, the cheapest is {_mention(as_run)}."
    for each in ranked:
        if each.plan and max(each.plan.overflow_m3 or 0, each.plan.shortfall_m3 or 0) >= 0.5:
            yield f"Take care: on {_mention(each)} the replay spilled or fell short."


def _mention(tariff: Ranked) -> str:
    return "the station file's" if tariff.own else plain(tariff.name)
