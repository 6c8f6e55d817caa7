"""Standard motor ratings, which are of the power at the shaft."""

from pumphouse_host.units.factors import FACTORS

IEC_KW = (
    *(0.12, 0.18, 0.25, 0.37, 0.55, 0.75, 1.1, 1.5, 2.2, 3, 4, 5.5, 7.5, 11, 15, 18.5, 22, 30, 37),
    *(45, 55, 75, 90, 110, 132, 160, 200, 250, 315, 355, 400, 450, 500, 560, 630, 710, 800, 900),
    1000,
)
NEMA_HP = (
    *(0.25, 0.33, 0.5, 0.75, 1, 1.5, 2, 3, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 100, 125),
    *(150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1250, 1500),
)


def iec_size_kw(shaft_kw: float) -> float | None:
    """The smallest that gives this power; None above the largest."""
    return next((float(size) for size in IEC_KW if size >= shaft_kw), None)


def nema_size_hp(shaft_kw: float) -> float | None:
    return next((float(size) for size in NEMA_HP if size * FACTORS["hp"] >= shaft_kw), None)
