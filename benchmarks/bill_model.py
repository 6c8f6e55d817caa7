"""The model of the bill"""

import copy
import json
import time

import numpy as np
import pandas as pd

import pumphouse_host as ph
from benchmarks.results import Rows
from testbed.records import UTILITY_RATES, Lacking, record


def _by_pysam(rates: dict, load_kw: np.ndarray) -> np.ndarray:
    """Each month's energy cost, and its demand cost."""
    try:
        from PySAM import Utilityrate5, UtilityRateTools
    except ImportError as error:
        raise Lacking('PySAM is missing. Install it with pip install ".[judges]".') from error
    model = Utilityrate5.new()
    converted = UtilityRateTools.URDBv8_to_ElectricityRates(copy.deepcopy(rates))
    model.ElectricityRates.assign(converted | {"rate_escalation": [0]})
    lifetime = {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    model.Lifetime.assign(lifetime)
    model.SystemOutput.assign({"degradation": [0], "gen": [0.0] * len(load_kw)})
    model.Load.load = load_kw.tolist()
    model.execute()
    found = model.Outputs
    demand = np.add(found.charge_w_sys_dc_fixed_ym[1], found.charge_w_sys_dc_tou_ym[1])
    return np.array([found.charge_w_sys_ec_ym[1], demand])


def _loads_kw() -> dict[str, np.ndarray]:
    quarters, chance = np.arange(35040), np.random.default_rng(0)
    running = chance.choice(4, 35040 // 6, p=[0.6, 0.3, 0.099, 0.001]).repeat(6)
    return {
        "Sawtooth": 20.0 + 37 * quarters % 61 + 40 * (quarters % 9973 == 5000),
        "Pumps": 78 * running * chance.uniform(0.9, 1, 35040),
    }


def pysam() -> Rows:
    """Real tariffs, beside PySAM

    NREL's PySAM and `bill` each read a Utility Rate Database record, unedited, and bill two
    invented years of quarter hours. The year is 2018, since PySAM's begins on a Monday. The
    differences are the largest of any month, and the target is 0.01%. Fixed charges are left out,
    as PySAM ignores the older field for them. None of these records has a ratchet. Our time
    includes reading the load as a table.
    """
    times = pd.date_range("2018-01-01", periods=35040, freq="15min", name="time")
    for name, what in UTILITY_RATES.items():
        path = record(name)
        for shape, load_kw in _loads_kw().items():
            began_s = time.process_time()
            theirs = _by_pysam(json.loads(path.read_text("utf-8")), load_kw)
            between_s = time.process_time()
            months = ph.bill(path, pd.DataFrame({"power_kw": load_kw}, times)).months
            ended_s = time.process_time()
            ours = months[["energy_cost", "demand_cost"]].to_numpy().T
            worst_pct = 100 * np.abs(ours / theirs - 1).max(axis=1)
            yield {
                "Tariff": what,
                "Load": shape,
                "Energy cost": round(ours[0].sum(), 2),
                "Difference, %": f"{worst_pct[0]:.5f}",
                "Demand cost": round(ours[1].sum(), 2),
                "Its difference, %": f"{worst_pct[1]:.5f}",
                "Ours, s": round(ended_s - between_s, 2),
                "PySAM, s": round(between_s - began_s, 2),
            }


PARTS = (pysam,)
