import math
import re
import tomllib

import pytest
from pyswmm import Links, Simulation

FOOT_M = 0.3048
FLOOD = ("Up FLOW 20", "Up FLOW 80")
NO_WEIR = (("Weir Well River TRANSVERSE 3 1.7", ""), ("Weir RECT_OPEN 1 2 0 0", ""))


def test_starts_and_volumes_match_arithmetic(model, study):
    ours = study(model()).figures
    # The first start is after 500 s; a cycle is 15/0.02 + 15/0.03 = 1250 s.
    for run in (ours, ours["own_controls"]):
        assert run["starts"] == 6
        assert run["overflow_m3"] == 0
        assert run["highest_level_m"] == pytest.approx(2, abs=0.03)
        assert run["lowest_level_m"] == pytest.approx(0.5, abs=0.03)
        assert run["pumped_m3"] + 10 * (run["end_level_m"] - 1) == pytest.approx(144, rel=0.01)
        assert run["energy_kwh"] * 0.65 == pytest.approx(run["hydraulic_kwh"], rel=0.03)


def test_own_controls_agree_with_plain_pyswmm(model, study):
    path = model()
    own = study(path).figures["own_controls"]
    with Simulation(str(path)) as simulation:
        for _ in simulation:
            pass
        theirs = Links(simulation)["Pump"].pump_statistics
    assert own["starts"] == theirs["number_startups"]
    assert own["pumped_m3"] == pytest.approx(theirs["total_volume"], rel=0.01)


@pytest.mark.parametrize(
    "units, per_ls", [("CFS", 0.0353147), ("GPM", 15.8503), ("MGD", 0.0228245)]
)
def test_us_units_give_the_same_result(model, study, units, per_ls):
    def feet(*metres):
        return " ".join(f"{m / FOOT_M:.5f}" for m in metres)

    metric = study(model(FLOOD)).figures
    path = model(
        ("LPS", units),
        ("Up 14 2", f"Up {feet(14, 2)}"),
        ("Top 20 2", f"Top {feet(20, 2)}"),
        ("Works 19", f"Works {feet(19)}"),
        ("River 10", f"River {feet(10)}"),
        ("10 5 1 FUNCTIONAL 0 0 10", f"{feet(10, 5, 1)} FUNCTIONAL 0 0 {feet(10 / FOOT_M)}"),
        ("20 0.013 0 3.8", f"{feet(20)} 0.013 {feet(0, 3.8)}"),
        ("Works 50", f"Works {feet(50)}"),
        ("OFF 2 0.5", f"OFF {feet(2, 0.5)}"),
        ("3 1.7", f"{feet(3)} 3.08"),
        ("CIRCULAR 0.4", f"CIRCULAR {feet(0.4)}"),
        ("CIRCULAR 0.5", f"CIRCULAR {feet(0.5)}"),
        ("OPEN 1 2", f"OPEN {feet(1, 2)}"),
        ("FLOW 20", f"FLOW {80 * per_ls}"),
        ("0 50\nFlat 5 50", f"0 {50 * per_ls}\nFlat 20 {50 * per_ls}"),
    )
    customary = study(path).figures
    for name in ("overflow_m3", "pumped_m3", "energy_kwh", "highest_level_m"):
        assert customary[name] == pytest.approx(metric[name], rel=0.005)


@pytest.mark.parametrize(
    "changes, kind, place, stored_m3",
    [
        ((), "relieved_m3", "Weir", 20),
        ((*NO_WEIR, ("Well 10 5", "Well 10 4.5")), "flooded_m3", "Well", 36),
        ((*NO_WEIR, ("Up 14 2", "Up 14 0.5")), "flooded_m3", "Up", 38),
        (
            (
                ("Weir Well River TRANSVERSE 3 1.7", "[CONDUITS]\nWeir Well River 30 0.013 3 3.1"),
                ("River 10 FREE", "River 10 FREE\n"),
                ("Weir Well River 30 0.013 3 3.1", "Weir Well Side 30 0.013 3 3.1"),
                ("Top 20 2", "Top 20 2\nSide 10 5\n[CONDUITS]\nFall Side River 9 0.013 0.5 0"),
                ("[DWF]", "Fall CIRCULAR 1 0 0 0\n[DWF]"),
            ),
            "relieved_m3",
            "Weir",
            25,
        ),
    ],
    ids=["weir", "well", "upstream", "pipe that rises"],
)
def test_overflow_closes_the_balance(model, study, changes, kind, place, stored_m3):
    ours = study(model(FLOOD, *changes)).figures
    assert ours[kind] == {place: ours["overflow_m3"]}
    assert ours["overflow_m3"] == pytest.approx(576 - ours["pumped_m3"] - stored_m3, rel=0.03)


def test_the_model_no_longer_switches_the_pump(model, study, tmp_path):
    rules = "[CONTROLS]\nRULE a\nIF NODE well DEPTH > 1.2\nTHEN PUMP pump STATUS = ON\n"
    path = model(more=rules)
    station = tmp_path / "station.toml"
    text = study(path).station_toml
    text = re.sub(r"(?m)^high_m = .*", "high_m = 2.8", text)
    station.write_text(re.sub(r"high_level_m = .*", "high_level_m = 2.6", text))
    ours = study(path, station).figures
    assert ours["highest_level_m"] == pytest.approx(2.6, abs=0.03)
    assert ours["own_controls"]["highest_level_m"] == pytest.approx(1.2, abs=0.03)


@pytest.mark.parametrize(
    "actions",
    [
        "THEN PUMP Pump STATUS = OFF\nELSE WEIR Weir SETTING = 0",
        "THEN PUMP Pump STATUS = OFF\nAND WEIR Weir SETTING = 1\n"
        "ELSE PUMP Pump STATUS = ON\nAND WEIR Weir SETTING = 0",
    ],
)
def test_what_a_rule_does_to_other_links_stays(model, study, actions):
    test = "IF SIMULATION TIME < 1\nOR NODE Well DEPTH > 9\nAND NODE Well DEPTH >= 0"
    ours = study(model(FLOOD, more=f"[CONTROLS]\nRULE a\n{test}\n{actions}\nPRIORITY 2\n")).figures
    # The weir spills 30 L/s from the ninth minute until it shuts at one hour.
    assert ours["relieved_m3"]["Weir"] == pytest.approx(93, rel=0.05)
    assert ours["flooded_m3"]["Well"] > 50
    assert ours["starts"] == 1


def test_derived_station(model, study):
    path = model(
        ("Up 14 2", "Up 11.01 5"),
        ("20 0.013 0 3.8", "100 0.013 11.01 11"),
        ("0.013 0 0", "0.013 * *"),
        ("TRANSVERSE 3", "TRANSVERSE 13"),
        ("In CIRCULAR 0.4", "In CIRCULAR 1"),
        ("OFF 2 0.5", "OFF\nTwin Well Top Flat OFF"),
        ("[OPTIONS]", "[OPTIONS]\nLINK_OFFSETS ELEVATION"),
        more="[CONTROLS]\nRULE a\nIF NODE Well HEAD > 12.5\nTHEN PUMP Twin SETTING = 1\n"
        "RULE b\nIF NODE Well DEPTH <= 0.7\nTHEN PUMP Twin STATUS = OFF\n",
    )
    station = tomllib.loads(study(path).station_toml)
    well, (pumps,) = station["well"], station["pumps"]
    assert [well[f"{name}_level_m"] for name in ("low", "high", "overflow")] == [0.7, 2.5, 3]
    assert well["level_volume"][-1][1] == pytest.approx(30 + 25 * math.pi + 2.3, rel=0.005)
    assert pumps["flow_m3h"] == pytest.approx([180, 360], rel=0.001)


@pytest.mark.parametrize(
    "shape",
    [
        "FUNCTIONAL 3 1.5 6",
        "CYLINDRICAL 4 3 0",
        "CONICAL 4 3 0.3",
        "PYRAMIDAL 3 2 0.4",
        "PARABOLIC 7 6 5",
        "TABULAR Shape\n[CURVES]\nShape STORAGE 0 5 1 12\nShape 2 14",
    ],
)
def test_storage_shapes_hold_what_swmm_says(model, study, shape):
    path = model(("1 FUNCTIONAL 0 0 10", f"3 {shape}"), ("02:00", "00:01"))
    held_m3 = tomllib.loads(study(path).station_toml)["well"]["level_volume"][-1][1]
    with Simulation(str(path)) as simulation:
        simulation.start()
        assert held_m3 == pytest.approx(simulation._model.getNodeResult("Well", 3), rel=0.002)


@pytest.mark.parametrize(
    "curve, flow_ls",
    [("PUMP1 5 10 20 40 50 90", 40), ("PUMP2 1 10 2 60 5 90", 60), ("PUMP3 4 100 14 0", 51.5)],
)
def test_pumps_are_measured_in_the_middle_of_the_band(model, study, curve, flow_ls):
    path = model(("PUMP4 0 50\nFlat 5 50", curve), ("02:00", "00:01"))
    (pumps,) = tomllib.loads(study(path).station_toml)["pumps"]
    assert pumps["flow_m3h"] == pytest.approx([flow_ls * 3.6], rel=0.01)


def test_station_on_another_datum_with_a_tariff(model, study, tmp_path):
    station = tmp_path / "station.toml"
    station.write_text(
        "[well]\nlevel_volume = [[10, 0], [13, 30]]\nlow_level_m = 10.5\nhigh_level_m = 12\n"
        'overflow_level_m = 13\n[[pumps]]\nflow_m3h = 180\npower_kw = 9\n[tariff]\n"00:00" = 0.25'
    )
    ours = study(model(), station).figures
    assert ours["highest_level_m"] == pytest.approx(12, abs=0.03)
    assert ours["energy_kwh"] == pytest.approx(9 * ours["pumps"][0]["run_h"], rel=0.01)
    assert ours["energy_cost"] == pytest.approx(ours["energy_kwh"] / 4, abs=0.001)


def test_planning_saves_on_the_storage_sewer_without_overflow(examples, study):
    folder = examples / "swmm"
    ours = study(folder / "storage-sewer.inp", folder / "storage-sewer.toml").figures
    assert ours["overflow_m3"] == 0
    assert ours["planned_h"] > 5 * 24
    assert ours["rain_mm"] == pytest.approx(28.5, abs=0.1)
    assert ours["total_cost"] < 0.9 * ours["own_controls"]["total_cost"]


def test_example3_does_not_overflow_once_plans_are_made(public, study):
    ours = study(public("swmm/Example3.inp"), extra_days=0.4).figures
    assert ours["days"] == 1.4
    assert ours["planned_h"] > 8
    assert ours["relieved_m3"] == {"SU1-PSO": 0}
    assert ours["overflow_m3"] == 0
    assert ours["highest_level_m"] < 6 * FOOT_M


@pytest.mark.parametrize("control", ["plan", "plain"])
def test_any_control_meets_a_fault_in_swmm(model, study, control):
    """With no pump for an hour, 72 m³ arrive at a well that has 20 m³ of room."""
    ours = study(model(), control=control, faults=["pump-dead@2024-03-01T00:00+1h"]).figures
    assert ours["overflow_m3"] > 45
    assert ours["own_controls"]["overflow_m3"] == 0


def test_a_clog_and_a_silent_sensor_in_swmm(model, study):
    clogged = study(model(), faults=["pump-clog:30@2024-03-01T00:00+2h"]).figures
    assert clogged["pump_pct"] == pytest.approx(70, abs=1)
    blind = study(model(), faults=["level-silent@2024-03-01T00:20+2h"]).figures
    assert blind["alarms"] and blind["overflow_m3"] == 0
    assert blind["highest_level_m"] > 2.2  # on the float


BROOK = "[OUTFALLS]\nBrook 9.5 FREE\n"
BYPASS = "[CONDUITS]\nBypass Well Brook 30 0.013 0 0\n[XSECTIONS]\nBypass CIRCULAR 0.08 0 0 0\n"


def test_a_pipe_that_flows_in_normal_service_is_no_overflow(model, study):
    path = model(more=BROOK + BYPASS)
    ours = study(path).figures
    assert (ours["overflow_m3"], list(ours["relieved_m3"])) == (0, ["Weir"])
    assert any("leaves by Bypass before any pump starts" in note for note in ours["notes"])


def test_a_low_gate_that_a_rule_opens_is_still_an_overflow(model, study, tmp_path):
    gate = "[ORIFICES]\nGate Well Brook SIDE 0.1 0.6\n[XSECTIONS]\nGate CIRCULAR 0.1 0 0 0\n"
    gate += "[CONTROLS]\nRULE Storm\nIF NODE Well DEPTH > 2.5\nTHEN ORIFICE Gate SETTING = 1\n"
    gate += "ELSE ORIFICE Gate SETTING = 0\n"
    station = tmp_path / "station.toml"
    station.write_text(study(model()).station_toml, encoding="utf-8")
    assert study(model(FLOOD, more=BROOK + gate), station).figures["relieved_m3"]["Gate"] > 10
    assert (
        study(model(FLOOD, more=BROOK + gate), station, reliefs=["none"]).figures["relieved_m3"]
        == {}
    )


def test_an_outlet_overflows_where_its_curve_first_passes_flow(model, study):
    outlet = "[OUTLETS]\nSpill Well River 0.5 TABULAR/DEPTH Crest NO\n"
    outlet += "[CURVES]\nCrest Rating 0 0\nCrest 1 0 2.25 0\nCrest 3 500\n"
    derived = tomllib.loads(study(model(*NO_WEIR, more=outlet)).station_toml)
    assert derived["well"]["overflow_level_m"] == 2.75


def test_the_shared_swmm_cases(shared, study):
    cases = shared / "cases/swmm"
    for station in (None, cases / "swmm-gravity-bypass.toml"):
        assert study(cases / "swmm-gravity-bypass.inp", station).figures["overflow_m3"] == 0
    derived = tomllib.loads(study(cases / "swmm-rating-curve-overflow.inp").station_toml)
    assert derived["well"]["overflow_level_m"] == 2.5
