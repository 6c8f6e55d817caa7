import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import CurveTable, operating_point
from pumphouse_host.station.combinations import combinations, table_levels_m
from pumphouse_host.station.model import load_station
from testbed.selection import epanet


def pump(shut_off_m=60.0, flows=(30, 60, 100, 150)):
    """Head = shut-off − 0.0012 Q², at 75% throughout."""
    return PumpCurve.from_points([(q, shut_off_m - 0.0012 * q * q, 75) for q in flows])


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_like_pumps_match_the_closed_form(count):
    point = operating_point([pump()] * count, 40, 4e-4)
    flow_m3h = (20 / (4e-4 + 0.0012 / count**2)) ** 0.5
    assert point.flow_m3h == pytest.approx(flow_m3h)
    assert point.pump_flows_m3h == pytest.approx([flow_m3h / count] * count)
    assert point.power_kw == pytest.approx(9.81 * flow_m3h / 3600 * point.head_m / 0.75)


def test_a_main_without_friction_fixes_the_head():
    assert operating_point([pump()] * 2, 48, 0).flow_m3h == pytest.approx(200)


def test_no_pumps_give_nothing():
    assert operating_point([], 40, 1e-4).power_kw == 0


@pytest.mark.parametrize(
    ("curves", "static_head_m"),
    [([pump()], 59.5), ([pump()], 10), ([pump(), pump(90)], 40), ([pump()] * 9, 40)],
    ids=["too high", "runs out", "no shared head", "crowded out"],
)
def test_a_pump_outside_its_points_has_no_operating_point(curves, static_head_m):
    assert operating_point(curves, static_head_m, 4e-4) is None


@given(st.lists(st.floats(52, 68), min_size=1, max_size=6), st.floats(20, 50), st.floats(0, 1e-3))
def test_every_pump_and_the_main_agree_on_the_head(shut_offs_m, static_head_m, friction):
    curves = [pump(head_m, (1, 60, 120, 200)) for head_m in shut_offs_m]
    if point := operating_point(curves, static_head_m, friction):
        heads_m = [c.head_m(q) for c, q in zip(curves, point.pump_flows_m3h, strict=True)]
        heads_m.append(static_head_m + friction * sum(point.pump_flows_m3h) ** 2)
        assert heads_m == pytest.approx([point.head_m] * len(heads_m))


def test_operating_points_agree_with_epanet(tmp_path):
    found = [each for seed in range(40) if (each := epanet.differences(tmp_path, seed))]
    assert len(found) > 30
    assert np.max(found) < 0.005


@pytest.mark.parametrize("duty", ["drain", "fill"])
def test_a_stations_table_agrees_with_epanet_at_every_level(tmp_path, duty):
    x = np.linspace(0.2, 1.6, 41)
    small, large = (
        np.column_stack([best_m3h * x, 40 * (1.3 - 0.3 * x**2), 75 - 60 * (x - 1) ** 2]).tolist()
        for best_m3h in (100, 250)
    )
    well = {"diameter_m": 5, "low_level_m": 1, "high_level_m": 5, "overflow_level_m": 6}
    pumps = [{"name": "S", "count": 2, "curve": small}, {"name": "L", "curve": large}]
    main = {"static_head_m": 34, "friction": 4e-5}
    station = load_station({"duty": duty, "well": well, "pumps": pumps, "main": main})
    found = combinations(station)[1:]
    assert len(found) == 5
    for each in found:
        for at, level_m in list(enumerate(table_levels_m(station)))[::8]:
            lift_m = 34 + (level_m - 3) * (1 if duty == "fill" else -1)
            running = [small] * each.counts[0] + [large] * each.counts[1]
            theirs = epanet.solve(tmp_path, running, lift_m, 4e-5).sum(axis=1)
            assert (each.flows_m3h[at], each.powers_kw[at]) == pytest.approx(theirs, rel=0.005)


@pytest.mark.parametrize(("static_head_m", "flow_m3h"), [(10, 150), (70, 30), (-5, 150)])
def test_beyond_its_curve_a_pump_is_held_at_the_end(static_head_m, flow_m3h):
    kinds, table = np.zeros((1, 1), int), CurveTable([pump()])
    flow, head, power = table.solve(kinds, np.ones(1), static_head_m, 4e-4, beyond_curves=True)
    assert (flow[0], head[0]) == pytest.approx((flow_m3h, static_head_m + 4e-4 * flow_m3h**2))
    assert power[0] == pytest.approx(pump().power_kw(flow_m3h))
