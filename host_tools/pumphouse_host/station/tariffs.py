"""A tariff apart from its station, so that a load can be billed on it, or a station moved to it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import Field

from pumphouse_host.errors import InputError
from pumphouse_host.files.bill import Billed
from pumphouse_host.files.document import load_document
from pumphouse_host.files.settings import read_settings
from pumphouse_host.files.text import read_text
from pumphouse_host.files.urdb.fields import MAX_RECORD_BYTES
from pumphouse_host.files.urdb.record import RateRecord, read_record, record_from
from pumphouse_host.station.model import load_station

AnyTariff = str | PathLike[str] | Mapping[str, Any] | Billed
Kind = TypeVar("Kind", bound=Billed)

_RECORD_KEYS = {"items", "energyratestructure", "energyweekdayschedule", "label", "utility"}
_OF_THE_SITE = ("day", "holidays", "holiday_dates")


class TariffFile(Billed):
    """Only the tables that make the bill."""

    describes_a_site: ClassVar[bool] = False
    name: str | None = Field(None, max_length=200)


def load_tariff(source: AnyTariff, parameter: str = "tariff") -> Billed:
    """From a Utility Rate Database record, a station file, or a file of the tariff's tables alone.

    Each may be a path or a dict. `notes` names what a record holds that is not modelled.
    """
    content: Any = source
    if isinstance(source, str | PathLike):
        path = Path(source)
        is_json = path.suffix.lower() == ".json"
        if is_json or read_text(path, MAX_RECORD_BYTES).lstrip("\ufeff \t\r\n").startswith("{"):
            return _of_record(read_record(path), path)
        content = read_settings(path)
    elif isinstance(source, Mapping) and _RECORD_KEYS & source.keys():
        return _of_record(record_from(source, parameter), Path(parameter))
    if isinstance(source, Billed):
        return source
    if isinstance(content, Mapping) and {"well", "pumps"} & content.keys():
        return load_station(source)
    tariff = load_document(source, TariffFile, parameter)
    if not (tariff.priced or tariff.model_fields_set & {"bill", "day_ahead", "solar"}):
        remedy = "Add a [tariff] table, or [[demand_charges]]."
        raise InputError(tariff.source, "it gives no prices", remedy)
    return tariff


def _of_record(record: RateRecord, path: Path) -> TariffFile:
    content = {"name": record.name, "currency": record.currency, "tariff": record}
    return load_document(content, TariffFile, str(path))


def tariff_name(tariff: Billed) -> str:
    """Its own, or else its file's."""
    named = "name" in tariff.model_fields_set and getattr(tariff, "name", None)
    return named or tariff.source.stem


def with_tariff(station: Kind, tariff: Billed) -> Kind:
    """The station, or study, on another tariff. Its other load and its solar stay.

    So do its clock, billing day, holidays and export price, unless the tariff gives its own.
    """
    kept = {key: getattr(station.bill, key) for key in _OF_THE_SITE}
    kept = {key: value for key, value in kept.items() if key not in tariff.bill.model_fields_set}
    solar = station.solar
    if solar and tariff.solar and "export_price" in tariff.solar.model_fields_set:
        solar = solar.model_copy(update={"export_price": tariff.solar.export_price})
    changes = {key: getattr(tariff, key) for key in ("tariff", "demand_charges", "day_ahead")}
    changes |= {"bill": tariff.bill.model_copy(update=kept), "solar": solar}
    return station.model_copy(update=changes | {"timezone": station.timezone or tariff.timezone})
