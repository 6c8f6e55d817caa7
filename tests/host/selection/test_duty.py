"""Pipes, lifts, suction and motors."""

import shutil
import tomllib

import pytest

import pumphouse_host as ph
from pumphouse_host.errors import InputError
from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import operating_point
from pumphouse_host.hydraulics.suction import surface_npsh_m
from testbed.selection import piped

FLAT = {"static_head_m": 40, "friction": 0}
LIFTS = {"min_static_head_m": 35.6, "max_static_head_m": 43.6, "friction": 0}  # 120 and 80 m³/h
PIPE = {"length_m": 304.8, "diameter_mm": 152.4, "roughness_mm": 0.254}
SHAFT_KW = 9.81 * 120 * 35.6 / 3600 / 0.768  # pump A's at 120 m³/h: 15.16


def rows(model, price=1000, head=40, npsh=0.0, motor=""):
    """Its best point is 100 m³/h at `head`, where it requires `npsh`."""
    return "".join(
        f"{model},{100 * x:g},{head * (1.25 - x * x / 4):g},{80 * (1 - (x - 1) ** 2):g},"
        f"{price},{round(npsh * x, 3) or ''},{motor}\n"
        for x in (0.4, 0.7, 1, 1.2, 1.4)
    )


@pytest.fixture
def select(tmp_path):
    def run(catalogue=None, flow=50, column="demand_m3h", limits=(), **keys):
        header = "model,flow_m3h,head_m,efficiency_pct,price,npsh_m,motor_kw\n"
        (tmp_path / "pumps.csv").write_text(header + (catalogue or rows("A")))
        day = f"time,{column}\n2025-01-06T00:00,{flow}\n2025-01-06T12:00,{flow}\n"
        (tmp_path / "day.csv").write_text(day)
        study = {
            "catalogue": tmp_path / "pumps.csv",
            "demand": tmp_path / "day.csv",
            "tank_m3": 200,
            "main": LIFTS,
            "cost": {"energy_price": 0.1, "years": 10},
            "limits": {"min_pumps": 1, "max_pumps": 3, **dict(limits)},
        }
        return ph.select(study | keys, top=3)

    return run


def winner(result):
    return result.figures["ranking"][0]


def reason(result, model):
    return result.types.loc[model, "reason"]


@pytest.mark.parametrize("seed", range(6))
def test_pipes_and_fittings_agree_with_epanet(tmp_path, seed):
    flow, power, npsh_m = piped.differences(tmp_path, seed)
    assert flow < 0.002
    assert power < 0.004
    assert npsh_m < 0.02


def test_the_duty_is_met_at_the_highest_lift_and_costed_at_the_usual_one(select):
    level = winner(select(flow=90, main=FLAT))
    ranged = winner(select(flow=90, main=LIFTS | {"static_head_m": 40}))
    assert (level["pumps"], ranged["pumps"]) == ({"A": 1}, {"A": 2})
    assert ranged["running_cost"] == pytest.approx(level["running_cost"])
    point, (duty,) = ranged["duty_point"], ranged["duties"]
    assert (point["flow_m3h"], point["head_m"]) == pytest.approx((160, 43.6))
    keys = ("flow_m3h", "efficiency_pct", "best_flow_pct", "max_flow_m3h", "max_shaft_power_kw")
    assert [duty[key] for key in keys] == pytest.approx([80, 76.8, 80, 120, SHAFT_KW])


def test_the_standby_type_has_a_duty_point_too(select):
    result = select(rows("A") + rows("big", 1100, head=44), limits={"standby": 1, "max_pumps": 2})
    mixed = next(row for row in result.figures["ranking"] if len(row["pumps"]) == 2)
    assert mixed["duty_point"]["pumps"] == {"A": 1}
    flows = {duty["model"]: duty["flow_m3h"] for duty in mixed["duties"]}
    assert flows == pytest.approx({"A": 80, "big": 100 * (4 * (1.25 - 43.6 / 44)) ** 0.5})


def test_a_pump_must_stay_on_its_curve_at_both_lifts(select):
    catalogue = rows("A", 9e5) + rows("high", head=48) + rows("low", head=35)
    assert "A" not in winner(select(catalogue, main=FLAT))["pumps"]
    result = select(catalogue)
    assert winner(result)["pumps"] == {"A": 1}
    assert "lowest lift it runs past its greatest permitted flow" in reason(result, "high")
    assert "least flow and the highest lift" in reason(result, "low")


def test_pumps_that_would_stall_together_are_named(select):
    main = LIFTS | {"friction": 1e-3}
    result = select(main=main, limits={"min_pumps": 3})
    assert any("2 × A must not run together" in note for note in result.notes)


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({}, (18.5, 25, "input")),
        ({"assume": {"motor_efficiency_pct": 80}}, (18.5, 25, "shaft")),
        ({"limits": {"motor_margin_pct": 25}}, (22, 30, "input")),
        ({"main": FLAT}, (15, 25, "input")),  # 13.625 kW and a tenth: just over 20 hp
        ({"catalogue": rows("A", motor=16)}, (16, 21.46, "catalogue")),
    ],
)
def test_a_motor_is_the_next_standard_size_above_the_greatest_load(select, keys, sizes):
    (duty,) = winner(select(**keys))["duties"]
    assert (duty["motor_kw"], duty["motor_hp"], duty["motor_basis"]) == sizes


def test_a_makers_motor_must_carry_the_lowest_lift(select):
    catalogue = rows("A", 2000, motor=18.5) + rows("small", motor=15)
    result = select(catalogue, assume={"motor_efficiency_pct": 90})
    assert winner(result)["pumps"] == {"A": 1}
    assert "takes 15.16 kW, and its motor is rated 15 kW" in reason(result, "small")


def test_without_lifts_or_suction_an_overload_is_told_and_the_ranking_stands(select):
    result = select(rows("A", 2000) + rows("small", motor=11), main=FLAT)
    assert winner(result)["pumps"] == {"small": 1}
    assert any("small may overload its motor" in note for note in result.notes)


@pytest.mark.parametrize(
    ("altitude_m", "celsius", "air_kpa", "vapour_kpa"),
    [(0, 20, 101.325, 2.339), (2000, 5, 79.50, 0.873), (1000, 80, 89.87, 47.41)],
)
def test_the_surface_gives_the_npsh_of_the_tables(altitude_m, celsius, air_kpa, vapour_kpa):
    wanted_m = (air_kpa - vapour_kpa) / 9.80665
    assert surface_npsh_m(altitude_m, celsius) == pytest.approx(wanted_m, abs=0.02)


def test_the_suction_margin_is_kept_at_the_lowest_lift(select):
    # 6.09 m is available. At the usual lift `greedy` would keep its metre of margin.
    result = select(
        rows("A", 2000, npsh=3) + rows("greedy", npsh=4.5), suction={"static_head_m": -4}
    )
    (duty,) = winner(result)["duties"]
    assert (duty["npsh_required_m"], duty["npsh_margin_m"]) == pytest.approx((3.6, 2.49), abs=0.01)
    assert "NPSH of 5.40 m at 120.0 m³/h" in reason(result, "greedy")
    assert not any("NPSH" in note for note in result.notes)


def test_a_low_flow_that_would_cavitate_is_not_counted_on(select):
    hooked = rows("A", npsh=3).replace(",2.1,", ",30,")  # at 70 m³/h
    assert winner(select(rows("A", npsh=3), suction={"npsh_available_m": 6}))["pumps"] == {"A": 1}
    with pytest.raises(InputError, match="outside its limits"):
        select(hooked, suction={"npsh_available_m": 6})


@pytest.mark.parametrize(
    ("catalogue", "suction", "words"),
    [
        (rows("A"), None, "gives no NPSH required, and the study has no [suction]"),
        (rows("A", npsh=3), None, "no [suction]. The winner requires up to 3.6 m"),
        (rows("A") + rows("B", 9e5, npsh=3), {"static_head_m": 1}, "not checked for 'A'"),
        (  # its NPSH is listed only up to 100 m³/h
            rows("A", npsh=5).replace(",6.0,", ",,").replace(",7.0,", ",0,"),
            {"static_head_m": 1},
            "not checked for 'A'",
        ),
    ],
    ids=range(4),
)
def test_a_margin_that_is_not_checked_says_so(select, catalogue, suction, words):
    result = select(catalogue, suction=suction)
    assert winner(result)["duties"][0]["npsh_margin_m"] is None
    assert any(words in note for note in result.notes)


def test_a_main_too_wide_to_scour_is_told(select):
    main = {"static_head_m": 40, "pipes": [PIPE | {"diameter_mm": 400}]}
    assert any("0.22 m/s" in note for note in select(main=main, column="inflow_m3h").notes)


def test_us_keys_give_the_same_figures_and_nema_sizes(select):
    metric = select(
        rows("A", npsh=3),
        main={"min_static_head_m": 30.48, "max_static_head_m": 36.576, "pipes": [PIPE]},
        suction={"static_head_m": -0.762, "altitude_m": 1524, "temperature_c": 30},
    )
    pipe = {"length_ft": 1000, "diameter_in": 6, "roughness_in": 0.01}
    us = select(
        rows("A", npsh=3),
        units="us",
        main={"min_static_head_ft": 100, "max_static_head_ft": 120, "pipes": [pipe]},
        suction={"static_head_in": -30, "altitude_ft": 5000, "temperature_f": 86},
    )
    assert winner(us)["duties"][0] == pytest.approx(winner(metric)["duties"][0])
    shown = [each.style(each.summary().tables[1].rows[0][4]) for each in (metric, us)]
    assert shown == ["18.5 kW", "25 hp"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"main": {"static_head_m": 40}}, "main.friction: this is missing"),
        ({"main": LIFTS | {"static_head_m": 50}}, "lifts are out of order"),
        ({"main": LIFTS | {"max_static_head_m": "9"}}, "max_static_head_m: '9' is not allowed"),
        ({"main": LIFTS | {"pipes": [PIPE | {"hazen_williams_c": 120}]}}, "given twice"),
        ({"main": LIFTS | {"pipes": [PIPE | {"diameter_mm": 6}]}}, "pipes[1].diameter_mm: 6"),
        ({"main": LIFTS | {"pipes": [PIPE | {"fittings": {"bend": 2}}]}}, "'bend' is not known"),
        ({"suction": {"altitude_m": 5}}, "suction.static_head_m: this is missing"),
        ({"suction": {"npsh_available_m": 5, "altitude_m": 5}}, "already allows for it"),
        ({"main": LIFTS | {"max_static_head_m": 50}}, "head is short by 1.6 m"),
        ({"flow": 250}, "gives 240.0 m³/h at the highest lift"),
        ({"main": LIFTS | {"min_static_head_m": 30}}, "A: alone at the lowest lift it runs past"),
        ({"catalogue": rows("A", npsh=9), "suction": {"static_head_m": 0}}, "NPSH of 10.80 m"),
        ({"catalogue": rows("A", npsh=3) + "A,150,27,60,,x,\n"}, "not a num"),
    ],
    ids=range(13),
)
def test_a_study_that_cannot_stand_says_why(select, keys, words):
    with pytest.raises(InputError) as refusal:
        select(**keys)
    assert words in str(refusal.value)


def test_the_wet_well_example_from_its_sheets_to_its_station(cli, examples, tmp_path):
    folder = shutil.copytree(examples / "select", tmp_path / "select")
    study, out = folder / "wet-well.toml", tmp_path / "out.toml"
    result = ph.select(study, top=2, changes={"limits.max_types": 1})
    result.write_station(out)
    assert cli("check", out).status == 0
    station = tomllib.loads(out.read_text(encoding="utf-8"))
    curve = PumpCurve.from_points(station["pumps"][0]["curve"])
    for point in result.figures["operating_points"]:
        again = operating_point([curve] * sum(point["pumps"].values()), **station["main"])
        assert again.flow_m3h == pytest.approx(point["flow_m3h"], rel=0.01)
    assert result.duties.npsh_margin_m.min() > 1
    result.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"<td>{result.duties.motor_kw[0]:g} kW</td>" in page
    with pytest.raises(InputError, match="also an input"):
        result.write_station(next((folder / "makers-sheets").iterdir()))
