"""Any bytes give a model or an InputError, and a model past a limit is refused."""

import os
import random
import tracemalloc

import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.network import drawing, parts, sections, toolkit
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.simulation import Simulation

CASES = int(os.environ.get("PUMPHOUSE_FUZZ_CASES", 200))
MODEL = """[TITLE]
One of everything
[JUNCTIONS]
A 5 0\nB 8 3 use\nC 6 2\nD 4 1 use\nE 4 1\nF 3 1
[RESERVOIRS]\nR 10 tide
[TANKS]\nT 50 3 0 6 20 0 volume YES
[PIPES]
P1 A B 600 150 110 1 Open\nP2 B C 500 100 110\nP3 B T 300 150 110\nP4 A C 900 80 110 0 CV
[PUMPS]\nU R A HEAD lift SPEED 1 PATTERN tide\nW R A POWER 2
[VALVES]\nV C D 100 PRV 25 0\nG B E 100 GPV loss\nH B F 100 PCV 50 2 opening
[CURVES]
lift 0 60\nlift 10 45\nlift 20 20\nvolume 0 0\nvolume 6 900\nloss 0 0\nloss 9 3
opening 10 5\nopening 100 100
[PATTERNS]\nuse 0.5 1.0 1.5\ntide 1 1.05
[DEMANDS]\nC 1 use\nC 0.5
[EMITTERS]\nB 0.1
[STATUS]\nP2 Open\nV 24
[CONTROLS]
LINK W CLOSED AT TIME 1:30\nLINK P2 OPEN AT CLOCKTIME 2 AM\nLINK U CLOSED IF NODE T ABOVE 5
[RULES]
RULE one\nIF SYSTEM CLOCKTIME >= 1 AM\nAND TANK T LEVEL < 4\nTHEN VALVE V SETTING IS 20
ELSE PIPE P2 STATUS IS OPEN\nPRIORITY 1
[TIMES]
Duration 24\nHydraulic Timestep 0:30\nPattern Timestep 1\nPattern Start 0\nRule Timestep 5 min
Start Clocktime 12 am
[OPTIONS]
Units LPS\nHeadloss H-W\nTrials 40\nUnbalanced Continue 10\nPattern use\nDemand Multiplier 1
Emitter Exponent 0.5\nSpecific Gravity 1\nViscosity 1\nDemand Model PDA\nRequired Pressure 10
[COORDINATES]\nA 1 2
[VERTICES]\nP1 3 4
[END]
"""
ODD_WORDS = [
    *[
        "0",
        "-1",
        "1e-300",
        "1e14",
        "1e308",
        "nan",
        "inf",
        "0x1p999",
        "1:2:3:4:5",
        ":",
        "*",
        ";",
        "[",
        "[]",
        "~name0~",
        "%s%n",
        "DISABLED",
        "RULE",
    ],
    *['""', '"', '"a b"', "\0", "\x0c", "\x1a", "\u00a0", "池", "٣", "9" * 400, "x" * 2000],
]


def mutated(seed):
    draw = random.Random(seed)
    lines = [line.split() for line in MODEL.splitlines()]
    for _ in range(draw.choice((1, 1, 2, 4))):
        line, other = draw.choice(lines), draw.choice(lines)
        at, kind = draw.randrange(len(line) or 1), draw.randrange(10)
        if kind < 4:
            line[at : at + 1] = [draw.choice(ODD_WORDS)]
        elif kind == 4:
            line[at : at + 1] = draw.sample(other, min(len(other), 1))
        elif kind == 5:
            del line[at:]
        elif kind == 6:
            line += other * draw.choice((1, 50))
        else:
            lines.insert(draw.randrange(len(lines)), list(line))
            if kind > 7:
                lines.remove(line)
    text = "\n".join(map(" ".join, lines))
    data = bytearray(text.encode(draw.choice(("utf-8", "utf-8", "utf-8", "utf-16"))))
    if draw.random() < 0.15:
        at = draw.randrange(len(data))
        data[at : at + draw.choice((1, 20, len(data)))] = draw.randbytes(draw.choice((0, 1, 20)))
    return bytes(data)


def run(path):
    with Simulation(load_network(path)) as simulation:
        simulation.advance(2 * 3600)
        simulation.solve()
        simulation.restore(simulation.moment())


@pytest.mark.filterwarnings("error")
def test_a_damaged_model_runs_or_gets_a_message(tmp_path, capfd):
    path, refused = tmp_path / "m.inp", 0
    for seed in range(CASES):
        path.write_bytes(mutated(seed))
        try:
            run(path)
        except InputError as error:
            refused += 1
            assert len(str(error)) < 600 + len(str(path)), seed
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
    assert 0.1 < refused / CASES < 0.9  # or the damage tests little
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [("import os; os._exit(139)", "EPANET crashes on it"), ("while True: pass", "takes over")],
)
def test_an_engine_that_dies_or_hangs_gets_a_message(write, monkeypatch, stand_in, message):
    monkeypatch.setattr(toolkit, "_TRIAL", stand_in)
    if "while" in stand_in:
        monkeypatch.setattr(toolkit, "LONGEST_TRIAL_S", 0.1)
    with pytest.raises(InputError, match=message):
        load_network(write("m.inp", MODEL))


@pytest.mark.parametrize(
    ("start", "repeated", "count", "message"),
    [
        ("[JUNCTIONS]\n", "J 1\n", sections.MAX_NODES + 1, "more nodes than the limit of 50,000"),
        ("[PUMPS]\n", "U R A\n", 5_001, "more pumps"),
        ("", "\n", sections.MAX_LINES + 1, "over 2,000,000 lines"),
        ("", "\r", sections.MAX_LINES + 1, "over 2,000,000 lines"),
        ("[PATTERNS]\nuse", " 1", sections.MAX_LINE_CHARACTERS, "over 2,000,000 characters"),
        ("", "[TAGS]\n", 1_001, "over 1,000 sections"),
        ("[DEMANDS]\n", "B 0.001\n", 1_001, "B has over 1,000 demands"),
    ],
)
def test_limits(write, start, repeated, count, message):
    with pytest.raises(InputError, match=message):
        load_network(write("m.inp", MODEL.replace("[END]", start + repeated * count)))


def test_the_limit_on_patterns(write, monkeypatch):
    monkeypatch.setattr(parts, "MAX_PATTERN_VALUES", 4)
    with pytest.raises(InputError, match="or 4 factors"):
        load_network(write("m.inp", MODEL))


def test_too_large_a_drawing_is_left_out(write, monkeypatch):
    monkeypatch.setattr(drawing, "MAX_POINTS", 1)
    network = load_network(write("m.inp", MODEL.replace("[END]", "P1 5 6")))
    assert network.text.notes == ["[VERTICES] has over 1 points, and is left out"]
    assert not any(network.vertices)


def test_reading_stops_at_the_limit(tmp_path):
    text = "[PUMPS]\n" + "U R A\n" * 1_000_000
    tracemalloc.start()
    with pytest.raises(InputError, match="more pumps"):
        sections.Sections(tmp_path, text)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < len(text)
