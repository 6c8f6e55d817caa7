"""The net positive suction head (NPSH) that an open water surface offers."""

from pumphouse_host.units.factors import FACTORS


def surface_npsh_m(altitude_m: float, temperature_c: float) -> float:
    """The standard atmosphere less the water's vapour pressure (by Antoine's equation)."""
    air_pa = 101_325 * (1 - 2.25577e-5 * altitude_m) ** 5.25588
    vapour_mmhg = 10 ** (8.07131 - 1730.63 / (233.426 + temperature_c))
    return air_pa * FACTORS["Pa"] - vapour_mmhg * FACTORS["mmHg"]
