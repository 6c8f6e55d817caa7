"""Whatever a file holds, the reader gives a result or an InputError."""

import datetime
import os
import random
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.tables.describe import describe
from pumphouse_host.tables.options import TableOptions

ROUNDS = int(os.environ.get("PUMPHOUSE_FUZZ_ROUNDS", "40"))  # for each seed file
TIMES = [datetime.datetime(2024, 3, 30, 20) + datetime.timedelta(hours=n) for n in range(12)]


def table(head, form):
    return "\n".join([head, *(form.format(t=t, n=n, h=t.hour + 1) for n, t in enumerate(TIMES))])


SEEDS = [
    table("time,inflow_m3h,rain_mm,price", "{t},{n}.5,0.{n},0.1"),
    table("Zeit;Zulauf [m³];Status\n;m³;", "{t:%d.%m.%Y %R};1.0{n:02},5;192"),
    table(
        '"MTU (CET/CEST)","Area","Price (EUR/MWh)"',
        '"{t:%d/%m/%Y %R} - {t:%d/%m/%Y %H}:59","A|1","{n}"',
    ),
    table("Prices in EUR/MWh\nDate,Hours,North", "{t:%F,%H} - {h:02},{n}"),
    table("RH = Rain (in 0.1 mm)\n# STN,YYYYMMDD,HH,RH", "1,{t:%Y%m%d},{h},{n}"),
    table("End time,HourlyPrecipitation (in),Flow (L/s)", "{t:%FT%H}:53Z,T,{n}"),
    table("VarName;Time;VarValue;Validity", "Inflow m3/h;{t};{n};1\n$RT_OFF$;{t};0;2"),
    table("Time,Level (m),Time,Inflow (m3/h)", "{t},1,{t:%F %H}:30,{n}"),
    table("Price (ct/kWh)\nDay," + ",".join(map(str, range(1, 26))), "2024-10-2{n}" + ",{n}" * 24)[
        :380
    ],
    table("model flow_m3h head_m", "A {n} 3{n}"),
]
JUNK = [
    *(bytes([byte]) for byte in b'0129,;|\t "\n\r.-:#T\0\xe8\xfd\xff'),
    *(b"", b"1e999", b"nan", b"25", b"96", b"99999", b"24:00", b" (CEST)", b"+14:00", b"9" * 30),
    *(b"1901", b"2199", b"\xef\xbb\xbf", b"Total", b"UTC", b"0.0 mm", b"$/MWh", b"\n\n"),
]
OPTIONS = [
    *[{}] * 4,
    {"zone": "Europe/Berlin"},
    {"stamped": "end"},
    {"header_line": 2},
    {"newest_first": True, "date_order": "mdy"},
    {"columns": (("price", "3"), ("hour", "2"))},
    {"units": (("price", "EUR/MWh"), ("rain", "0.1mm"))},
]


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, lines = chance.randrange(len(data) + 1), data.split(b"\n")
        one, other = (chance.randrange(len(lines)) for _ in range(2))
        data = chance.choice(
            [
                *[data[:at] + chance.choice(JUNK) + data[at + chance.randrange(5) :]] * 4,
                data.replace(data[at : at + chance.randint(1, 4)] or b"0", chance.choice(JUNK)),
                data[:at],
                b"\n".join(lines[:one] + lines[other:]),
                b"\n".join(lines[:2] + lines[:1:-1]),
            ]
        )
    return data


def check(path, **options):
    try:
        found = describe(path, TableOptions(**options))
    except InputError as refusal:
        assert refusal.cause and refusal.remedy
    else:
        assert found["rows"] > 0
        assert not found["prices"] or np.isfinite(found["prices"]["mean"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_text(saved, seed):
    chance, main = random.Random(seed), saved(SEEDS[0], "main.csv")
    for _ in range(ROUNDS):
        path, options = saved(damaged(SEEDS[seed].encode(), chance)), chance.choice(OPTIONS)
        if second := chance.choice([None, None, "rain_file", "price_file"]):
            check(main, **options, **{second: path})
        else:
            check(path, **options)


ODS = (
    '<d xmlns:o="urn:oasis:names:tc:opendocument:xmlns:office:1.0"\n'
    'xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><o:spreadsheet><t:table t:name="A">'
    + table(
        "",
        '<t:table-row t:number-rows-repeated="1"><t:table-cell o:value-type="date" '
        'o:date-value="{t:%FT%T}"/><t:table-cell t:number-columns-repeated="2" '
        'o:value-type="float" o:value="{n}"/></t:table-row>',
    )
    + "</t:table></o:spreadsheet></d>"
)


def test_damaged_workbooks(tmp_path, saved, workbook):
    with zipfile.ZipFile(workbook(A=[["time", "inflow_m3h"], *([t, 1.5] for t in TIMES)])) as book:
        xlsx = {name: book.read(name) for name in book.namelist()}
    chance, path = random.Random(1), tmp_path / "book"
    for entries, main in (
        (xlsx, "xl/worksheets/sheet1.xml"),
        ({"content.xml": ODS.encode()}, "content.xml"),
    ):
        for _ in range(ROUNDS // 2):
            with zipfile.ZipFile(path, "w") as archive:
                for name, data in (entries | {main: damaged(entries[main], chance)}).items():
                    archive.writestr(name, data)
            check(path)
            check(saved(damaged(path.read_bytes(), chance)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_small_table_is_read_under_a_cap_on_memory(saved):
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))\n"
        "from pumphouse_host.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "inspect", saved(SEEDS[0]), "--json"]
    # OpenBLAS reserves address space for each of the machine's cores.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert '"rows": 12' in done.stdout, done.stderr
