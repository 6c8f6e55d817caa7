"""Seeded stations of pipes and fittings, drawn link by link for EPANET."""

import numpy as np
from wntr.epanet.toolkit import ENepanet

from pumphouse_host.selection.duty import duties, duty_point
from pumphouse_host.selection.load import load_problem, load_study
from pumphouse_host.selection.operation import cost_set

_FLOW, _ENERGY, _HEAD = 8, 13, 10  # EPANET's codes for results
_STILL_NPSH_M = 10.332 - 0.238 + 1.5  # the air at sea level, vapour at 20 °C, and the water level


def differences(folder, seed):
    """Ours against EPANET's: worst flow and power, as shares, and NPSH available in m."""
    random, darcy = np.random.default_rng(seed), seed % 2
    best_m3h, best_m = 10 ** random.uniform(1.3, 3), random.uniform(20, 80)
    count, x = int(random.integers(1, 4)), np.linspace(0.2, 1.7, 61)
    table = np.column_stack([best_m3h * x, best_m * (1.3 - 0.3 * x**2), 75 - 70 * (x - 1) ** 2])
    lifts_m = best_m * random.uniform(0.55, 0.62), best_m * random.uniform(0.65, 0.75)

    def pipe(flow_m3h, speed_m_s, bores, fittings, loss):
        bore_mm = 1000 * (flow_m3h / 3600 / speed_m_s * 4 / np.pi) ** 0.5
        rough = random.uniform(0.01, 1) if darcy else random.uniform(100, 150)
        keys = {"length_m": bores * bore_mm / 1000, "diameter_mm": bore_mm, "fittings": fittings}
        keys["roughness_mm" if darcy else "hazen_williams_c"] = rough
        return keys, f"{keys['length_m']} {bore_mm} {rough} {loss}"

    inlet = pipe(best_m3h, 1.5, 40, {"entrance": 1, "long_elbow_90": 1}, 1.1)
    riser = pipe(best_m3h, 2.2, 50, {"check_valve": 1, "gate_valve": 1, "tee_branch": 1}, 4.5)
    first = pipe(count * best_m3h, 1.6, best_m * random.uniform(10, 50), {"elbow_45": 5}, 2.0)
    second = pipe(count * best_m3h, 1.1, best_m * 40, {"elbow_90": 2, "exit": 1}, 2.8)

    def by_epanet(running, lift_m):
        lines = ["[RESERVOIRS]", "sump 0", f"tank {lift_m}", "[JUNCTIONS]", "join 0", "bend 0"]
        lines += [f"{side}{n} 0" for n in range(running) for side in ("in", "out")]
        lines += ["[PIPES]", f"first join bend {first[1]}", f"second bend tank {second[1]}"]
        for n in range(running):
            lines += [f"inlet{n} sump in{n} {inlet[1]}", f"riser{n} out{n} join {riser[1]}"]
        lines += ["[PUMPS]", *(f"P{n} in{n} out{n} HEAD H" for n in range(running)), "[CURVES]"]
        lines += [f"H {q} {h}" for q, h, _ in table] + [f"E {q} {e}" for q, _, e in table]
        lines += ["[ENERGY]", "PUMP P0 EFFIC E", "[OPTIONS]", "UNITS CMH", "ACCURACY 0.00001"]
        lines += [f"HEADLOSS {'D-W' if darcy else 'H-W'}", "[END]", ""]
        (folder / "piped.inp").write_text("\n".join(lines))
        epanet = ENepanet()
        epanet.ENopen(*(str(folder / f"piped.{end}") for end in ("inp", "rpt", "bin")))
        epanet.ENopenH()
        epanet.ENinitH(0)
        epanet.ENrunH()
        found = [epanet.ENgetlinkvalue(epanet.ENgetlinkindex("P0"), c) for c in (_FLOW, _ENERGY)]
        found.append(epanet.ENgetnodevalue(epanet.ENgetnodeindex("in0"), _HEAD))
        epanet.ENcloseH()
        epanet.ENclose()
        return found

    rows = "".join(f"A,{q},{h},{e},1000\n" for q, h, e in table)
    (folder / "piped.csv").write_text("model,flow_m3h,head_m,efficiency_pct,price\n" + rows)
    (folder / "flow.csv").write_text("time,demand_m3h\n2025-01-06T00:00,5\n2025-01-06T12:00,5\n")
    study = {
        "catalogue": str(folder / "piped.csv"),
        "demand": str(folder / "flow.csv"),
        "tank_m3": 50,
        "main": {
            "min_static_head_m": lifts_m[0],
            "max_static_head_m": lifts_m[1],
            "pipes": [riser[0] | {"per_pump": True}, first[0], second[0]],
        },
        "suction": {"static_head_m": 1.5, "pipes": [inlet[0]]},
        "cost": {"energy_price": 0.1, "years": 10},
    }
    problem = load_problem(load_study(study))[0]
    design = cost_set(problem, (0,) * count)
    point, (duty,) = duty_point(problem, design), duties(problem, design)
    high_m3h, high_kw, _ = by_epanet(count, lifts_m[1])
    alone_m3h, _, inlet_m = by_epanet(1, lifts_m[0])
    flows = point["flow_m3h"] / count / high_m3h, duty["max_flow_m3h"] / alone_m3h
    powers_kw = point["power_kw"], design.points.power_kw[0, -1]
    theirs_kw = count * np.array([high_kw, by_epanet(count, sum(lifts_m) / 2)[1]])
    return (
        np.abs(np.subtract(flows, 1)).max(),
        np.abs(powers_kw / theirs_kw - 1).max(),
        abs(duty["npsh_available_m"] - _STILL_NPSH_M - inlet_m),
    )
