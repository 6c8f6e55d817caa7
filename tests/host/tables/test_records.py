import openpyxl
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.tables.level_volume import read_level_volume
from pumphouse_host.tables.records import read_records


def test_a_catalogue_with_a_title_other_units_and_a_total(saved):
    text = "Pumps;2024\n\nMODEL ;Flow;Head (ft);Price\n;L/s;;\n"
    text += "A 2,5;10,5;100;1.200 €\n007;1;;900\nTotal;;;2100"
    records = read_records(saved(text), expect=["model", "flow_m3h", "head_m"])
    assert (records.text("model"), records.lines) == (["A 2,5", "007"], [5, 6])
    assert records.numbers("flow_m3h") == pytest.approx([37.8, 3.6])
    assert records.numbers("head_m")[0] == pytest.approx(30.48)
    assert records.numbers("price").tolist() == [1200, 900]
    assert not records.has("efficiency_pct")


def test_a_word_among_numbers_names_its_line(saved):
    records = read_records(saved("model,price\nA,ask\nB,5\nC,6\n"), expect=["model", "price"])
    with pytest.raises(InputError, match=r"line 2.*'ask'"):
        records.numbers("price")


def test_a_table_of_text_alone(saved):
    text = "# Exported: 2025-06-04\n# By: us\nnode,area\nn1,North\nn2,South\n"
    assert read_records(saved(text), expect=["node", "area"]).text("area") == ["North", "South"]


def test_a_cell_shown_as_a_percentage_is_read_as_shown(workbook):
    path = workbook(A=[["model", "Efficiency %"], ["A", 0.725]])
    book = openpyxl.load_workbook(path)
    book.active["B2"].number_format = "0.0%"
    book.save(path)
    assert read_records(path).numbers("efficiency_pct").tolist() == [72.5]


@pytest.mark.parametrize(
    "text",
    [
        "level_m,volume_m3\n0,5\n0.5,5\n2,40\n",
        "Volumen [m³];Füllstand [cm]\n5;0\n5;50\n40;200\n",
        "Level,Volume\nm,L\n2,40000\n0.5,5000\n0,5000\n",
        "0\t5\n0,5\t5\n2\t40\n",
    ],
)
def test_level_volume_tables(saved, text):
    assert read_level_volume(saved(text)) == [(0, 5), (0.5, 5), (2, 40)]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("level,volume\n0,5\n1,4\n", "line 3.*falls"),
        ("level,volume\n0,5\n2,6\n1,7\n", "line 4.*does not rise"),
        ("level,volume\n0,5\n1,\n2,7\n", "line 3.*missing"),
        ("level (%),volume\n0,5\n100,7\n", "% is not a known unit"),
        ("level,volume\n0,5\n", "fewer than two"),
    ],
)
def test_bad_level_volume_tables(saved, text, named):
    with pytest.raises(InputError, match=named):
        read_level_volume(saved(text))
