"""A station file for a model that came without one."""

import datetime
import json
from itertools import groupby

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.station.pumps import MOST_PUMPS
from pumphouse_host.swmm.engine import running
from pumphouse_host.swmm.model import Row, join
from pumphouse_host.swmm.rules import own_depths_m, without_own_control
from pumphouse_host.swmm.scratch import Scratch
from pumphouse_host.swmm.site import Site, kind_of
from pumphouse_host.swmm.storage import volumes_m3
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say

EFFICIENCY = 0.65  # wire to water; SWMM knows none
_LEAST_LIFT_M = 1.0
_LEAST_DEPTH_M = 0.2
_SETTLE_S, _MEASURE_S, _STEP_S = 900, 300, 5
_TARIFF = """
# To plan for cost, give the price of a kWh from each time of day on, and a cost for each start.
# [tariff]
# "00:00" = 0.10
# "07:00" = 0.22
#
# [objective]
# minimise = "cost"
# start_cost = 0.5
"""


def derive_station(scratch: Scratch, site: Site, start: datetime.datetime) -> str:
    """TOML, with levels as depths in the well."""
    model = scratch.model
    overflow_m, where = site.first_spill()
    if overflow_m < _LEAST_DEPTH_M:
        cause: str = say(
            "the well overflows at a depth of only {}, at {}", LENGTH(overflow_m, 2), where
        )
        remedy = "Name the true overflows with `reliefs`, or give a station file."
        raise InputError(model.path, cause, remedy)
    if len(site.pumps) > MOST_PUMPS:
        cause = f"the well has {len(site.pumps)} pumps, and the most is {MOST_PUMPS}"
        raise InputError(model.path, cause, "Name those to control with `pumps`.")
    stops_m, starts_m = own_depths_m(model, site.well, site.invert_m, site.pump_keys)
    high_m = max((m for m in starts_m if m <= 0.95 * overflow_m), default=0.7 * overflow_m)
    low_m = min((m for m in stops_m if m <= 0.95 * high_m), default=0.2 * high_m)
    depths_m = np.append(np.linspace(0, overflow_m, 13), [low_m, high_m])
    depths_m = np.unique(depths_m.round(3))
    points = zip(depths_m, volumes_m3(model, site, depths_m), strict=True)

    def origin(depth_m: float, own_m: list[float], what: str) -> str:
        return f"the model's {what}" if depth_m in own_m else "assumed"

    lines = [
        "# Derived from a SWMM model. Levels are depths in the well. Check it before any real use.",
        "version = 1",
        f"name = {json.dumps(site.nodes[site.well].name[:200], ensure_ascii=False)}",
        'duty = "drain"',
        "\n[well]",
        "level_volume = [  # m, m³, with the sewers that back up from the well",
        *(f"  [{depth_m:.3f}, {volume_m3:.3f}]," for depth_m, volume_m3 in points),
        "]",
        f"low_level_m = {depths_m[np.abs(depths_m - low_m).argmin()]:.3f}"
        f"  # {origin(low_m, stops_m, 'lowest stop')}",
        f"high_level_m = {high_m:.3f}  # {origin(high_m, starts_m, 'highest start')}",
        f"overflow_level_m = {depths_m[-1]:.3f}  # {_plain(where)}",
        "\n[floats]  # assumed",
        f"low_m = {max(low_m / 2, low_m - 0.15):.3f}",
        f"high_m = {high_m + min((overflow_m - high_m) / 3, 0.3):.3f}",
    ]
    blocks = [list(block) for _, block in groupby(site.pumps, kind_of)]
    for letter, block in zip("PQRSTUVWXYZABCDE", blocks, strict=False):
        flows_m3h, powers_kw = _test_pumps(scratch, site, block, (low_m + high_m) / 2, start)
        lines += [
            f"\n[[pumps]]  # {_plain(', '.join(row.words[0] for row in block))}",
            f'name = "{letter}"',
            f"count = {len(block)}",
            f"flow_m3h = {flows_m3h}  # totals, measured in SWMM in the middle of the band",
            f"power_kw = {powers_kw}  # at an assumed efficiency of {EFFICIENCY:.0%}",
        ]
    return "\n".join(lines) + "\n" + _TARIFF


def _plain(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _test_pumps(
    scratch: Scratch, site: Site, block: list[Row], depth_m: float, start: datetime.datetime
) -> tuple[list[float], list[float]]:
    """Runs 1, 2, 3 pumps from a well too wide to draw down, so SWMM solves curve and main."""
    model, well = scratch.model, site.nodes[site.well]
    row = model.by_name("JUNC", "STORAGE", "DIVIDER")[site.well]
    sizes = [f"{m / model.m_per_length:.6f}" for m in (well.invert_m, well.depth_m, depth_m)]
    wide = join([row.words[0], *sizes, "FUNCTIONAL", "0", "0", "1e10"])
    edits = without_own_control(model, site.pump_keys)
    edits |= {row.line: "", len(model.lines): f"{model.lines[-1]}\n[STORAGE]\n{wide}"}
    edits |= {each.line: "" for each in model.rows["FILE"]}  # no hot start
    by_volume = any(
        (each.word(0), each.word(1)) == (block[0].word(3), "PUMP1") for each in model.rows["CURVE"]
    )
    if by_volume:  # its flow goes by the well's volume, which the wide well would falsify
        edits |= _one_flow(scratch, site, block[0].word(3), depth_m)
    end = start + datetime.timedelta(seconds=(_SETTLE_S + _MEASURE_S) * len(block) + 60)
    flows_m3h: list[float] = []
    powers_kw: list[float] = []
    with running(scratch, edits, end) as engine:
        links = [engine.link(pump.word(0)) for pump in block]
        inlet, outlet = engine.node(site.well), engine.node(block[0].word(2))
        for link in links:
            engine.switch(link, True)
            samples = []
            for _ in range((_SETTLE_S + _MEASURE_S) // _STEP_S):
                engine.advance(_STEP_S)
                lift_m = max(engine.head_m(outlet) - engine.head_m(inlet), _LEAST_LIFT_M)
                samples.append((sum(map(engine.flow_m3h, links)), lift_m))
            flow_m3h, lift_m = np.mean(samples[-_MEASURE_S // _STEP_S :], 0).tolist()
            if not flow_m3h >= 0.1:
                cause = say(
                    "{} gives no flow with {} in the well", block[0].words[0], LENGTH(depth_m, 2)
                )
                raise InputError(model.path, cause, "Check its curve, or give a station file.")
            flow_m3h = max([flow_m3h, *(1.01 * fewer + 0.01 for fewer in flows_m3h)])
            flows_m3h.append(round(flow_m3h, 2))
            powers_kw.append(round(9.81 * flow_m3h / 3600 * lift_m / EFFICIENCY, 3))
    return flows_m3h, powers_kw


def _one_flow(scratch: Scratch, site: Site, curve: str, depth_m: float) -> dict[int, str]:
    model = scratch.model
    alone = Site(site.well, [], {site.well: site.nodes[site.well]}, [], [], None)
    volume = volumes_m3(model, alone, np.array([depth_m]))[0] / model.m_per_length**3
    points = model.curve(curve)
    flow = next((flow for up_to, flow in points if volume < up_to), points[-1][1])
    rows = [row for row in model.rows["CURVE"] if row.word(0) == curve]
    return {row.line: "" for row in rows} | {rows[0].line: join([curve, "PUMP1", "1", str(flow)])}
