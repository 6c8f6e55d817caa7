"""Seeded pumps on a main, solved by EPANET."""

import math

import numpy as np
from wntr.epanet.toolkit import ENepanet

from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import operating_point

_FLOW, _ENERGY = 8, 13  # EPANET's codes for a link's results
_SPEED_M_S = 2.0


def solve(folder, tables, static_head_m, friction):
    """Each pump's flow and power. EPANET gets the points themselves, and joins them by lines."""
    widest_m3h = sum(table[-1][0] for table in tables)
    area_m2 = widest_m3h / 3600 / _SPEED_M_S
    # A pipe of no length, whose minor loss K·v²/2g is the main's friction.
    loss = friction * (3600 * area_m2) ** 2 * 2 * 9.81
    lines = ["[JUNCTIONS]", "outlet 0", "[RESERVOIRS]", "sump 0", f"tank {static_head_m}"]
    lines += ["[PIPES]", f"main outlet tank 0.001 {2000 * math.sqrt(area_m2 / math.pi)} 150 {loss}"]
    lines += ["[PUMPS]", *(f"P{n} sump outlet HEAD H{n}" for n in range(len(tables))), "[CURVES]"]
    for n, table in enumerate(tables):
        lines += [f"H{n} {flow} {head}" for flow, head, _ in table]
        lines += [f"E{n} {flow} {efficiency}" for flow, _, efficiency in table]
    lines += ["[ENERGY]", *(f"PUMP P{n} EFFIC E{n}" for n in range(len(tables)))]
    lines += ["[OPTIONS]", "UNITS CMH", "ACCURACY 0.00001", "[END]", ""]
    (folder / "main.inp").write_text("\n".join(lines))
    epanet = ENepanet()
    epanet.ENopen(*(str(folder / f"main.{end}") for end in ("inp", "rpt", "bin")))
    epanet.ENopenH()
    epanet.ENinitH(0)
    epanet.ENrunH()
    links = [epanet.ENgetlinkindex(f"P{n}") for n in range(len(tables))]
    found = [[epanet.ENgetlinkvalue(link, code) for link in links] for code in (_FLOW, _ENERGY)]
    epanet.ENcloseH()
    epanet.ENclose()
    return np.array(found)


def differences(folder, seed):
    """Ours against EPANET's, as shares: total flow, worst pump's flow, power. None if off curve."""
    random = np.random.default_rng(seed)
    flow_m3h, head_m = 10 ** random.uniform(1, 3.3), random.uniform(8, 120)
    tables = []
    for _ in range(random.integers(1, 4)):
        x, droop = np.linspace(0.3, 1.5, 41), random.uniform(0.2, 0.4)
        head = head_m * random.uniform(0.92, 1.1) * (1 + droop * (1 - x**2))
        efficiency = random.uniform(55, 85) * (1 - 0.9 * (x - 1) ** 2 - 0.1 * (x - 1) ** 3)
        table = np.column_stack([flow_m3h * random.uniform(0.4, 1.6) * x, head, efficiency])
        tables += [table.tolist()] * random.integers(1, 4)
    share = random.uniform(0, 0.6)
    main = head_m * (1 - share), head_m * share / (flow_m3h * len(tables)) ** 2
    ours = operating_point([PumpCurve.from_points(table) for table in tables], *main)
    if ours is None:
        return None
    flows_m3h, powers_kw = solve(folder, tables, *main)
    return (
        abs(ours.flow_m3h / flows_m3h.sum() - 1),
        np.abs(ours.pump_flows_m3h / flows_m3h - 1).max(),
        abs(ours.power_kw / powers_kw.sum() - 1),
    )
