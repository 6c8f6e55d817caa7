"""Any quantity may be given in US units. The right values are worked out here by hand."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pumphouse_host as ph
from pumphouse_host.files.settings import Section
from pumphouse_host.selection.load import load_study
from pumphouse_host.selection.study import Study
from pumphouse_host.station.compile import compile_station

FT, GAL, GPM = 0.3048, 0.003785411784, 0.2271247
LEVELS = {"low_level_ft": 2, "high_level_ft": 6, "overflow_level_ft": 12}
US = {
    "units": "us",
    "well": {"diameter_ft": 8, **LEVELS},
    "pumps": [{"count": 2, "flow_gpm": [350, 550], "power_hp": 10}],
}
LOOP = {"device": "waveshare-ai8", "measures": "depth", "mounted_in": 6}


def level_point(**sensor):
    station = ph.load_station(US, {"hardware": {"board": "rpi-relay", "level": sensor}})
    return compile_station(station, "station").values["hardware"]["points"][0]


@pytest.mark.parametrize(
    ("changes", "read", "expected"),
    [
        ({}, "well.level_volume[1]", [12 * FT, math.pi * (4 * FT) ** 2 * 12 * FT]),
        ({"well.high_level_in": 78}, "well.high_level_m", 1.9812),
        ({"well.weir_width_in": 30}, "well.weir_width_m", 0.762),
        ({"care.start_spread_in": 6}, "care.start_spread_m", 0.1524),
        ({}, "pumps[0].flow_m3h", [79.494, 124.919]),
        ({"pumps.flow_MGD": 0.5}, "pumps[0].flow_m3h", 78.863),
        ({"pumps.flow_cfs": 1}, "pumps[0].flow_m3h", 101.941),
        ({}, "pumps[0].power_kw", 7.457),
        ({"pumps.fuel_gph": 2}, "pumps[0].fuel_lh", 7.5708),
        ({"limits.max_power_hp": 100}, "limits.max_power_kw", 74.57),
        (
            {
                "well": {
                    "length_ft": 10,
                    "width_in": 72,
                    "depth_ft": 14,
                    "floor_level_ft": -1,
                    **LEVELS,
                }
            },
            "well.level_volume",
            [[-FT, 0], [13 * FT, 10 * 6 * 14 * FT**3]],
        ),
        (
            {"well": {"level_volume_ft_gal": [[0, 0], [12, 5000]], **LEVELS}},
            "well.level_volume",
            [[0, 0], [3.6576, 18.927]],
        ),
    ],
)
def test_a_station_key(changes, read, expected):
    found = eval("station." + read, {"station": ph.load_station(US, changes)})
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_curves_and_the_main():
    curve = [[200, 100, 60], [400, 90, 75], [600, 70, 70]]
    main = {"static_head_psi": 30, "friction_ft_gpm": 1e-4}
    station = ph.load_station(US, {"pumps": [{"curve_gpm_ft": curve}], "main": main})
    assert station.pumps[0].curve[1] == pytest.approx([90.85, 27.432, 75], rel=1e-4)
    assert station.main.static_head_m == pytest.approx(21.092, rel=1e-4)
    assert station.main.friction * (500 * GPM) ** 2 == pytest.approx(25 * FT, rel=1e-5)


def test_a_table_of_volumes_takes_the_keys_units_unless_it_has_its_own(tmp_path):
    for header, top in (("level,volume", [12 * FT, 5000 * GAL]), ("level_m,volume_m3", [12, 5000])):
        (tmp_path / "v.csv").write_text(f"{header}\n0,0\n12,5000\n")
        well = {"level_volume_ft_gal": tmp_path / "v.csv", **LEVELS}
        assert ph.load_station(US, {"well": well}).well.level_volume[1] == pytest.approx(top)


def test_study_keys():
    study = load_study(
        {
            **{"catalogue": "c.csv", "demand": "d.csv", "tank_mgal": 0.25, "band_ft": 10},
            "main": {"static_head_ft": 100, "friction_psi_mgd": 2},
            "cost": {"years": 10, "energy_price": 0.1},
            "assume": {"price_per_hp": 300, "price_exponent": 0.7},
        }
    )
    assert (study.tank_m3, study.band_m) == pytest.approx((946.353, 3.048))
    assert study.main.friction * 157.7255**2 == pytest.approx(2 * 0.70307, rel=1e-5)
    assert study.assume.price(20 * 0.7457) == pytest.approx(300 * 20**0.7)


@pytest.mark.parametrize(
    ("sensor", "span_mm"),
    [
        ({"range_ft": [0, 15]}, 4572),
        ({"range": [0, 15], "unit": "ft"}, 4572),
        ({"range_ft": [0, 15], "unit": "FT"}, 4572),
        ({"range": [0, 4.572]}, 4572),
        ({"range_psi": [0, 10]}, 7030.7),
        ({"range_psi": [0, 10], "density": 1100}, 7030.7 / 1.1),
        ({"range": [0, 10], "unit": "psi", "density": 1100}, 7030.7 / 1.1),
    ],
)
def test_a_loops_range_in_any_unit(sensor, span_mm):
    point = level_point(**LOOP, **sensor)
    at_4_ma, at_20_ma = (point["offset"] + point["scale"] * ua for ua in (4000, 20000))
    assert (at_4_ma, at_20_ma - at_4_ma) == pytest.approx((152.4, span_mm), abs=1)


@pytest.mark.parametrize(
    ("sensor", "named"),
    [
        ({"unit": "ft"}, "range: a 4–20 mA input needs one"),
        ({}, "range: a 4–20 mA signal needs two"),
        ({"range_ft": [0, 15], "unit": "in"}, "the range is in ft, and unit says 'in'"),
        ({"range_ft": [0, 15], "range": [0, 5]}, "given twice"),
        ({"range_ft": [0, 3]}, "reads from 0.* to 3.* ft, .* working band, 2 to 6 ft"),
    ],
)
def test_a_loop_is_never_read_as_raw_counts(sensor, named):
    with pytest.raises(ph.InputError, match=named):
        level_point(**LOOP, **sensor)


@pytest.mark.parametrize(
    ("well", "named"),
    [
        (
            {"low_level_m": 1},
            "well: one quantity is given twice, as 'low_level_ft' and as 'low_level_m'",
        ),
        ({"diameter_in": 96}, "given twice, as 'diameter_ft' and as 'diameter_in'"),
        ({"width_ft": 3}, "given twice, by diameter_ft and by width_ft"),
        ({"level_volume": [[0, 0], [5, 9]]}, "given twice, by level_volume and by diameter_ft"),
        ({"low_level_ft": 7}, "high_level_ft: 6 ft is not above low_level_ft, which is 7 ft"),
        ({"depth_ft": 11}, "overflow_level_ft: 12 ft is outside the well, 0 to 11 ft"),
        ({"floor_level_ft": 20}, "low_level_ft: 2 ft is outside the well"),
        ({"diameter_ft": 1e4}, "diameter_ft: 10000.0 is not allowed.* 3280.84"),
        ({"diameter_ft": True}, "diameter_ft: True is not allowed"),
        ({"depth_yd": 4}, "depth_yd: unknown key. The units for it are m, cm, mm, ft, in"),
    ],
)
def test_an_error_speaks_in_the_files_own_keys_and_units(well, named):
    with pytest.raises(ph.InputError, match=named):
        ph.load_station(US | {"well": US["well"] | well})


def test_a_missing_key_is_named_in_us_units():
    with pytest.raises(ph.InputError, match=r"well.low_level_ft: this is missing"):
        ph.load_station(US, {"well.low_level_ft": None})


def test_a_key_with_no_unit_among_feet_is_pointed_out():
    station = ph.load_station(US, {"well": {"level_volume": [[0, 0], [12, 5000]], **LEVELS}})
    (note,) = compile_station(station, "station").notes
    assert "'well.level_volume' is read in m and m³" in note and "level_volume_ft_gal" in note


def tables(model):
    from pumphouse_host.files.settings import _table_in

    yield model
    for field in model.model_fields.values():
        if inner := _table_in(field.annotation):
            yield from tables(inner)


def test_every_metric_key_has_a_us_spelling():
    for table in {*tables(ph.Station), *tables(Study)}:
        assert issubclass(table, Section)
        spelt = {each.key for each in table.spellings().values()}
        metric = ("_m", "_mm", "_km", "_m3", "_m3h", "_kw", "_lh")
        keys = {key for key in table.model_fields if key.endswith(metric)}
        assert keys - {"price_per_kw"} <= spelt, table


@given(st.integers(25, 143))
def test_inches_and_feet_give_the_very_same_station(inches):
    one, other = (
        ph.load_station(US, {key: value})
        for key, value in (("well.high_level_in", inches), ("well.high_level_ft", inches / 12))
    )
    assert one == other


@pytest.mark.parametrize(
    "text",
    [
        ".".join(["a"] * 40_000) + " = 1",
        "[" + " . ".join(['"a"'] * 40_000) + "]",
        "x = {" + ".".join(["'a'"] * 40_000) + " = 1}",
    ],
    ids=["key", "heading", "inline"],
)
def test_an_endless_key_is_refused_before_it_is_parsed(tmp_path, monkeypatch, text):
    monkeypatch.setattr(tomllib, "loads", None)
    (tmp_path / "s.toml").write_text("# One.\n" + text)
    with pytest.raises(ph.InputError, match="line 2: a key has over 16 dotted parts"):
        ph.load_station(tmp_path / "s.toml")


def test_dots_in_text_and_remarks_are_no_key(tmp_path):
    from tests.support.desk import STATION

    dots = ".".join("a" * 30)
    (tmp_path / "s.toml").write_text(
        f"# it's {dots}\n" + STATION.replace("Low Road", f'\\" {dots}')
    )
    assert ph.load_station(tmp_path / "s.toml").name == f'" {dots}'
