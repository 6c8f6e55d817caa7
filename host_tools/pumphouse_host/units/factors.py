"""The one table of units: their spellings, and their factors to those that we work in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """`factor` leads to m³/h, m³, m, m/h, kW, kWh, a price for each kWh, m of water, or hours."""

    name: str
    kind: str
    factor: float = 1.0


_US_GALLON_M3 = 0.003785411784
_UK_GALLON_M3 = 0.00454609
_FOOT_M = 0.3048
_PASCAL_M = 1.019716e-4


def _table(kind: str, *rows: tuple[str, float, str]) -> dict[str, Unit]:
    return {
        spelling: Unit(name, kind, factor)
        for name, factor, spellings in rows
        for spelling in spellings.split()
    }


VOLUMES = _table(
    "volume",
    ("m³", 1, "m3 cbm cum mc kl м3 cubicmetres cubicmeters"),
    ("L", 1e-3, "l ltr litre litres liter liters л"),
    ("ML", 1e3, "ml megalitres"),
    ("gal", _US_GALLON_M3, "gal gals gallon gallons usgal"),
    ("kgal", 1e3 * _US_GALLON_M3, "kgal"),
    ("MG", 1e6 * _US_GALLON_M3, "mg mgal"),
    ("imp gal", _UK_GALLON_M3, "impgal ukgal"),
    ("ft³", _FOOT_M**3, "ft3 cf cuft cubicfeet"),
    ("acre-ft", 43560 * _FOOT_M**3, "acreft acft acrefeet"),
)
LENGTHS = _table(
    "length",
    ("m", 1, "m metre metres meter meters maod mahd masl mnn mnhn munn mum mnap м"),
    ("cm", 0.01, "cm см"),
    ("mm", 1e-3, "mm millimetres millimeters l/m2 мм"),
    ("km", 1e3, "km"),
    ("ft", _FOOT_M, "ft feet foot"),
    ("in", 0.0254, 'in inch inches "'),
    ("mi", 5280 * _FOOT_M, "mi mile miles"),
)
SPANS = _table(
    "duration",
    ("s", 1 / 3600, "s sec sek sn second seconds с 秒"),
    ("min", 1 / 60, "min mins minute minutes мин 分"),
    ("h", 1, "h hr hrs hour hours std t u hod sa saat ч 時 时"),
    ("d", 24, "d day days tag j dag сут 日"),
)
OTHERS = {
    **_table(
        "flow",
        ("m³/h", 1, "m3h m3hr m3ph cmh"),
        ("m³/s", 3600, "m3s cms cumec cumecs"),
        ("m³/min", 60, "m3min"),
        ("m³/d", 1 / 24, "m3d m3day cmd"),
        ("L/s", 3.6, "ls lps lsec"),
        ("L/min", 0.06, "lpm lmin"),
        ("L/h", 1e-3, "lph"),
        ("ML/d", 1e3 / 24, "mld"),
        ("MGD", 1e6 * _US_GALLON_M3 / 24, "mgd usmgd"),
        ("imp MGD", 1e6 * _UK_GALLON_M3 / 24, "imgd impmgd"),
        ("gpm", 60 * _US_GALLON_M3, "gpm usgpm"),
        ("imp gpm", 60 * _UK_GALLON_M3, "igpm impgpm"),
        ("gph", _US_GALLON_M3, "gph"),
        ("gpd", _US_GALLON_M3 / 24, "gpd"),
        ("cfs", 3600 * _FOOT_M**3, "cfs cusec cusecs"),
    ),
    **_table("intensity", ("mm/h", 1e-3, "mmh mmhr"), ("in/h", 0.0254, "inhr")),
    **_table(
        "power", ("kW", 1, "kw квт"), ("W", 1e-3, "w"), ("MW", 1e3, "mw"), ("hp", 0.7457, "hp")
    ),
    **_table("energy", ("kWh", 1, "kwh"), ("Wh", 1e-3, "wh"), ("MWh", 1e3, "mwh")),
    **_table(
        "pressure",
        ("mH2O", 1, "mh2o mws mwc mce mca"),
        ("mmH2O", 1e-3, "mmh2o mmws"),
        ("ftH2O", _FOOT_M, "fth2o ftwc"),
        ("inH2O", 0.0254, "inh2o inwc"),
        ("bar", 1e5 * _PASCAL_M, "bar barg"),
        ("mbar", 100 * _PASCAL_M, "mbar hpa"),
        ("Pa", _PASCAL_M, "pascal"),
        ("kPa", 1e3 * _PASCAL_M, "kpa"),
        ("MPa", 1e6 * _PASCAL_M, "mpa"),
        ("psi", 0.70307, "psi psig"),
        ("mmHg", 0.0135951, "mmhg"),
    ),
    **_table("velocity", ("m/s", 1, "m/s mps"), ("ft/s", _FOOT_M, "ft/s fps")),
    **_table("share", ("%", 1, "% pct percent")),
    **_table("frequency", ("Hz", 1, "hz")),
    **_table("speed", ("rpm", 1, "rpm 1/min u/min")),
    **_table("current", ("A", 1, "a amp amps")),
    **_table("signal", ("mA", 1, "ma")),
    **_table("voltage", ("V", 1, "v volt volts")),
    **_table("celsius", ("°C", 1, "°c degc")),
    **_table("fahrenheit", ("°F", 1, "°f degf")),
}
FACTORS = {unit.name: unit.factor for unit in (VOLUMES | LENGTHS | OTHERS).values()}
