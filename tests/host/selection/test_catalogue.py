"""Catalogues as makers export them."""

import random
import warnings

import openpyxl
import pytest

import pumphouse_host as ph
from pumphouse_host.errors import InputError
from pumphouse_host.selection.catalogue import read_catalogue
from pumphouse_host.selection.study import Assume
from pumphouse_host.tables.options import TableOptions

SHARES = (0.4, 0.7, 1, 1.2, 1.4)
GPM, FT, HP = 0.22712470704, 0.3048, 0.7457


def table(header, cells, flow=100, head=40, shares=SHARES):
    """`cells` makes a row from flow, head, efficiency and power. The best point is 80%."""
    lines = [header] if header else []
    for x in shares:
        q, h, e = flow * x, head * (1.25 - x * x / 4), 80 * (1 - (x - 1) ** 2)
        row = cells(q, h, e, 9.81 * q * h / 36 / (e or 1))
        lines.append(",".join(c if isinstance(c, str) else f"{c:.6f}" for c in row))
    return "\n".join([*lines, ""])


def sheet(titles="Pump,Tern 65\n", **size):
    return titles + table("Flow [m³/h],Head [m],Efficiency [%]", lambda *p: p[:3], **size)


@pytest.fixture
def read(tmp_path):
    def from_text(text, options=None, **assume):
        path = tmp_path / "tern.csv"
        path.write_text(text, encoding="utf-8")
        return read_catalogue(path, Assume(price_base=7, **assume), options)

    return from_text


def best(pump):
    return pump.curve.best_flow_m3h, pump.curve.best_head_m, pump.curve.best_efficiency_pct


def names(catalogue):
    return [pump.model for pump in catalogue.types]


@pytest.mark.parametrize(
    ("header", "cells", "pct"),
    [
        ("Capacity (USgpm),TDH (ft),Eff (%)", lambda q, h, e, p: (q / GPM, h / FT, e), 80),
        ("GPM,Total Head (feet),% Eff.", lambda q, h, e, p: (q / GPM, h / FT, e), 80),
        ("Q [l/s],H [m],η [%]", lambda q, h, e, p: (q / 3.6, h, e), 80),
        ("Förderstrom [m³/h],Förderhöhe [m],Wirkungsgrad", lambda q, h, e, p: (q, h, e), 80),
        ("Flow (m3/h),Head (m),Power (kW)", lambda q, h, e, p: (q, h, p), 80),
        ("Flow (m3/h),Head (m),power_hp", lambda q, h, e, p: (q, h, p / HP), 80),
        ("Flow (m3/h),Head (m),P1 [W]", lambda q, h, e, p: (q, h, p * 1000), 80),
        ("Flow (m3/h),Head (m),Efficiency,BHP", lambda q, h, e, p: (q, h, e, p / HP), 72),
        ("Flow (m3/h),Head (m),Pump efficiency (%)", lambda q, h, e, p: (q, h, e), 72),
        ("Q (m3/h),H (m),Eta,Eta pump+motor", lambda q, h, e, p: (q, h, e, e * 0.85), 68),
        (
            "Flow (m3/h),Flow (gpm),Head (m),Head (ft),Eff",
            lambda q, h, e, p: (q, q / GPM, h, h / FT, e),
            80,
        ),
    ],
)
def test_makers_headings(read, header, cells, pct):
    (pump,) = read(table(header, cells)).types
    assert best(pump) == pytest.approx((100, 40, pct), rel=1e-4)


@pytest.mark.parametrize(
    ("titles", "name"),
    [
        ("Pump,Tern 65\nImpeller,190 mm\n\n", "Tern 65"),
        ("Curve data,,\nName,Mill Lane,\nModel:,Tern 65,\nSpeed,1450,rpm\n", "Tern 65"),
        ("# Pump type: Tern 65\n", "Tern 65"),
        ("Pump,4065,Impeller,190\n", "4065"),
        ("Tern 65\n", "Tern 65"),
        ("", "tern"),
    ],
)
def test_a_sheet_names_its_pump_above_the_table_or_by_its_file(read, titles, name):
    catalogue = read(sheet(titles))
    assert names(catalogue) == [name]
    assert best(catalogue.types[0]) == pytest.approx((100, 40, 80))


def test_a_full_export_gives_the_motor_the_shaft_and_the_npsh(read):
    header = (
        "Flow [l/s],Head [m],Power input P1 [kW],Pump Efficiency [%],Overall Efficiency [%],"
        "NPSHR-values [ft]"
    )
    text = table(header, lambda q, h, e, p: (q / 3.6, h, p / 0.8, e, e * 0.8, q / 10))
    titles = "Pump,Tern 65\nMotor,T15.181 21-18-4AA 18.5KW\nPrice,4200\n"
    (pump,) = read(titles + text, motor_efficiency_pct=50).types  # which it has no need of
    assert (*best(pump), pump.motor_kw, pump.price) == pytest.approx((100, 40, 64, 18.5, 4200))
    assert pump.motor_share[:, 1] == pytest.approx(0.8)
    assert pump.npsh_m[2] == pytest.approx([100, 3.048])


def test_each_curve_may_have_its_own_flows(read):
    header = "Flow [m³/h],Head [m],Flow [m³/h],Efficiency [%],Flow [m³/h],NPSHr [m]"

    def cells(q, h, e, p):
        npsh = (q * 1.5, q / 20) if q < 110 else ("", "")
        return q, h, q - 10, 80 * (1 - (q / 100 - 1.1) ** 2), *npsh

    (pump,) = read("Pump,Tern 65\nImpeller,190 mm\n" + table(header, cells)).types
    assert (*best(pump), pump.curve.max_flow_m3h) == pytest.approx((100, 40, 80, 130))
    assert pump.npsh_m[-1] == pytest.approx([150, 5])


@pytest.mark.parametrize("blank", ["", "-", "n/a"])
def test_blank_efficiencies_are_skipped_and_never_guessed(read, blank):
    def cells(q, h, e, p):
        return "A", q, h, e if 30 < q < 150 and q != 70 else blank

    text = table("model,flow_m3h,head_m,efficiency_pct", cells, shares=(0, 0.2, *SHARES, 1.6))
    (pump,) = read(text).types
    assert best(pump) == pytest.approx((100, 40, 80))
    assert (pump.curve.min_flow_m3h, pump.curve.max_flow_m3h, pump.flags) == (40, 140, [])


@pytest.mark.parametrize(
    ("heading", "labels", "merged", "wanted"),
    [
        ("impeller_mm", ("200", "180.0"), False, ["A 200 mm", "A 180 mm"]),
        ("Impeller dia (in)", ("8.125", "7.5"), True, ["A 8.125 in", "A 7.5 in"]),
        ("Speed (rpm)", ("1450", "1305"), False, ["A 1450 rpm", "A 1305 rpm"]),
        ("Stages", ("5", "4"), True, ["A 5 stages", "A 4 stages"]),
    ],
)
def test_each_impeller_is_a_type(read, heading, labels, merged, wanted):
    def block(model, label, price, flow, head):
        def cells(q, h, e, p):
            first = q == flow * SHARES[0]
            return *((model, label) if first or not merged else ("", "")), q, h, e, price

        return table("", cells, flow, head)

    text = f"model,{heading},flow_m3h,head_m,efficiency_pct,price\n"
    text += block("A", labels[0], "900", 100, 40) + block("A", labels[1], "", 90, 32.4)
    catalogue = read(text + block("B", labels[0], "500", 50, 40))
    assert names(catalogue) == [*wanted, "B"]
    assert best(catalogue.types[1]) == pytest.approx((90, 32.4, 80))
    assert [pump.price for pump in catalogue.types] == [900, 900, 500]


def test_a_speed_that_sags_along_a_curve_leaves_it_one_type(read):
    def cells(q, h, e, p):
        return "A", q, h, e, "1480" if q < 100 else "1470"

    text = table("model,flow_m3h,head_m,efficiency_pct,rpm", cells, shares=(0.2, *SHARES))
    assert names(read(text)) == ["A"]


def test_other_columns_do_not_change_what_our_own_mean(read):
    header = "model,flow_m3h,head_m,efficiency_pct,Overall efficiency (%),npsh_m,List price"
    catalogue = read(table(header, lambda q, h, e, p: ("A", q, h, e, e / 2, "ask", "ask")))
    assert (*best(catalogue.types[0]), catalogue.types[0].price) == pytest.approx((100, 40, 80, 7))
    assert "overall_efficiency_pct is given too" in catalogue.types[0].flags[0]
    assert "'ask' is not a number" in str(catalogue.unread[0])


def test_the_user_has_the_last_word_on_columns_and_units(read):
    text = table("Capacity,TDH,Wire,Overall efficiency", lambda q, h, e, p: (q / GPM, h, e, e / 2))
    options = TableOptions((("efficiency", "Wire"),), (("flow", "gpm"), ("head", "m")))
    assert best(read(text, options).types[0]) == pytest.approx((100, 40, 80))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (sheet().replace("Flow [m³/h]", "Capacity"), "'Capacity': it has no unit"),
        (sheet().replace("Efficiency [%]", "Power"), "'Power': it has no unit"),
        (sheet().replace("Efficiency [%]", "Noise"), "no column efficiency_pct or power"),
        (table("Q (m3/h),H (m),Power (kW)", lambda q, h, e, p: (q, h, 22)), "same at every flow"),
        (table("Q (m3/h),H (m),Power (kW)", lambda q, h, e, p: (q, h, p / 2)), "is impossible"),
        (table("Q (l/s),H (m),TDH (m),Eff", lambda q, h, e, p: (q, h, h + 1, e)), "both 'H (m)'"),
        (sheet() + table("", lambda *p: p[:3], flow=55), "as if it held several pumps"),
        (sheet(shares=(0.5, 1)), "at least 3 different points"),
    ],
    ids=range(8),
)
def test_what_is_in_doubt_is_refused_with_its_cause(read, text, words):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert words in str(refusal.value)


def test_a_folder_is_one_catalogue(tmp_path):
    files = {
        "a.csv": sheet("Pump,Tern\nImpeller,190 mm\n"),
        "b.CSV": sheet("Pump,Tern\nImpeller,170 mm\n", flow=90),
        "c.txt": sheet("Pump,Skua\n"),
        "d.csv": sheet("Pump,Skua\n"),
        "e.csv": table("Model,Q (m3/h),H (m),Eff", lambda *p: ("Auk", *p[:3])),
        **dict.fromkeys(["~$a.xlsx", "._a.csv", "brochure.pdf", "inflow.csv"], "junk"),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "old").mkdir()
    catalogue = read_catalogue(tmp_path, Assume(price_base=1), None, [tmp_path / "inflow.csv"])
    assert names(catalogue) == ["Tern 190 mm", "Tern 170 mm", "Skua (c.txt)", "Skua (d.csv)", "Auk"]
    assert "not read: 'old'" in catalogue.notes[0]
    with pytest.raises(InputError, match=r"inflow\.csv"):
        read_catalogue(tmp_path, Assume(price_base=1))
    with pytest.raises(InputError, match="holds no tables"):
        read_catalogue(tmp_path / "old", Assume())


def test_a_workbook_may_have_a_sheet_for_each_pump(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read the curves at 50 Hz."])
    for title, text in (("Tern", sheet("")), ("Sheet3", sheet("Pump,Skua\nMotor,20 hp\n"))):
        page = book.create_sheet(title)
        for line in text.splitlines():
            page.append([float(c) if c[-1] == "0" else c for c in line.split(",")])
    book.save(tmp_path / "pumps.xlsx")
    catalogue = read_catalogue(tmp_path / "pumps.xlsx", Assume(price_base=1))
    assert names(catalogue) == ["Tern", "Skua"]
    assert catalogue.types[1].motor_kw == pytest.approx(20 * HP)


@pytest.mark.parametrize(
    ("case", "types"),
    [("one-pump-sheet", 1), ("impellers", 3), ("gaps", 2), ("power", 2), ("us2", 2)],
)
def test_the_reference_cases(shared, case, types):
    figures = ph.select(shared / "cases" / "pumps" / f"select-{case}.toml", top=1).figures
    assert [pump["flags"] for pump in figures["types"]] == [[]] * types
    assert 55 < figures["ranking"][0]["duties"][0]["efficiency_pct"] < 75


SOUND = [
    "Pump,Tern\nImpeller,190 mm\nMotor,15 kW\nPrice,9\n"
    + table("Q [l/s],H [m],P1 [kW],Pump eff,NPSH [m]", lambda q, h, e, p: (q / 3.6, h, p, 85, 3)),
    table("Model,Impeller,GPM,TDH (ft),BHP,rpm", lambda q, h, e, p: ("A", 8, q, h, p / 10, 1750)),
    table("model,flow_m3h,head_m,efficiency_pct,price,motor_kw", lambda *p: ("A", *p[:3], 9, 15)),
    "model,best_flow_m3h,best_head_m,best_efficiency_pct,b1,b2,d1,d2,d3,npsh_m\n"
    "A,100,40,80,-0.001,-0.2,0,-0.008,0,3\n",
]
ODD = [
    "",
    "",
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "1,5",
    '"',
    "\0",
    "5 kW",
    "9" * 400,
]


def mangled(rng):
    rows = [line.split(",") for line in rng.choice(SOUND).splitlines()]
    known = [cell for text in SOUND for cell in text.replace("\n", ",").split(",")]
    for _ in range(rng.randint(1, 4)):
        row, kind = rng.choice(rows), rng.random()
        place, new = rng.randrange(len(row)), rng.choice(rng.choice([ODD, known]))
        if kind < 0.6:
            row[place] = new
        elif kind < 0.75:
            for each in rows[rows.index(row) :]:
                each[place : place + 1] = [new]
        elif kind < 0.82:
            rows = [each[: place + 1] + each[place:] for each in rows]
        elif kind < 0.91:
            rows.insert(rng.randrange(len(rows)), list(row))
        else:
            rows = rows[: rows.index(row) + 1]
    data = "\n".join(map(",".join, rows)).encode()
    cut = rng.randrange(len(data) + 1)
    return data if rng.random() < 0.9 else data[:cut] + rng.randbytes(8) + data[cut:]


def test_any_catalogue_gives_a_result_or_an_input_error(tmp_path):
    rng, path, results = random.Random(0), tmp_path / "pumps.csv", 0
    for _ in range(400):
        path.write_bytes(mangled(rng))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                catalogue = read_catalogue(path, Assume(price_per_kw=1))
            except InputError:
                continue
        results += 1
        for pump in catalogue.types:
            assert pump.fault or 0 < pump.curve.power_kw(pump.curve.best_flow_m3h) + 1 < 1e12
    assert 60 < results < 340
