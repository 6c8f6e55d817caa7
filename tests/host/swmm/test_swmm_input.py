import pytest
from pyswmm import Simulation

from pumphouse_host.errors import InputError

SECOND = "[STORAGE]\nFar 0 3 1 FUNCTIONAL 0 0 5\n[PUMPS]\nOther Far Top Flat OFF 2 1\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_command_writes_a_station_that_gives_the_same_run(cli, model, study, tmp_path):
    path, station = model(), tmp_path / "station.toml"
    derived = cli("swmm", path, "--write-station", station, "--json").json
    given = study(path, station).figures
    assert derived | {"notes": []} == given | {"notes": []}
    assert {"starts", "energy_kwh", "energy_cost", "overflow_m3", "alarms"} <= derived.keys()
    again = cli("swmm", path, "--write-station", station)
    assert again.status == 2 and "may hold your edits" in again.err


def test_command_says_where_it_overflowed(cli, model):
    shown = cli("swmm", model(("Up FLOW 20", "Up FLOW 80")))
    assert shown.status == 0
    assert "Under Pumphouse the model overflowed" in shown.out and "through Weir" in shown.out
    assert "--extra-days" in shown.err


def test_command_gives_swmms_error_with_the_users_line(cli, model):
    path = model(("Out Top Works", "Out Top Nowhere"))
    refused = cli("swmm", path, "--json")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert "small.inp, line 20" in refused.err and "Nowhere" in refused.err


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_encodings_and_letter_case(model, study, encoding):
    changes = ("Well", "Brønd_Süd"), ("[PUMPS]", " [pumps] ; två"), ("\n", "\r\n")
    ours = study(model(*changes, encoding=encoding), well="brønd_süd").figures
    assert (ours["well"], ours["starts"]) == ("Brønd_Süd", 6)


@pytest.mark.parametrize("name", ["My Data/flow.dat", r"C:\Jobs\my data\FLOW.DAT"])
def test_named_files_resolve_and_nothing_is_written(model, study, monkeypatch, name):
    more = f'[INFLOWS]\nUp FLOW Extra\n[TIMESERIES]\nExtra FILE "{name}"\n'
    more += "[FILES]\nSAVE HOTSTART hot.hsf\nSAVE OUTFLOWS out.txt\n[OPTIONS]\nTEMPDIR .\n"
    path = model(("Up FLOW 20", ""), more=more)
    (path.parent / "My Data").mkdir()
    (path.parent / "My Data/flow.dat").write_text("03/01/2024 0:00 20\n03/01/2024 3:00 20\n")
    before = contents(path.parent)
    monkeypatch.chdir(path.parent)
    assert study(path).figures["starts"] == 6
    assert contents(path.parent) == before


def test_one_of_several_stations_is_chosen_by_well_or_pump(model, study):
    path = model(more=SECOND)
    assert study(path, well="well").figures["starts"] == 6
    assert study(path, pumps=["other"]).figures["well"] == "Far"


@pytest.mark.parametrize(
    "changes, more, options, message",
    [
        ((), SECOND, {}, "2 pump stations. Choose one with `well`: Well, Far"),
        ((), SECOND, {"pumps": ["Pump", "Other"]}, "different wells"),
        ((), "", {"well": "Up"}, "no pump draws from 'Up'"),
        ((), "", {"reliefs": ["Gate"]}, "no 'Gate'"),
        ((), "", {"gauge": "Roof"}, "no 'Roof'"),
        ((), "", {"extra_days": 400}, "the most is 400"),
        ((), "[TIMESERIES]\nx FILE gone.dat\n", {}, "line 35: it refers to gone.dat"),
        ((), "[OPTIONS]\nIGNORE_ROUTING YES\n", {}, "routing is switched off"),
        ((), "[PIPES]\n", {}, "EPANET"),
        ((("Top Flat", "Top *"), ("Weir Well", "Weir Up")), "", {}, "ideal pump"),
        ((("Pump Well Top Flat OFF 2 0.5", ""),), "", {}, "no pumps"),
        ((("TRANSVERSE 3", "TRANSVERSE 0"),), "", {"reliefs": ["Weir"]}, "depth of only 0.00 m"),
        ((("PUMP4 0 50\nFlat 5 50", "PUMP3 1 50 2 0"),), "", {}, "Pump gives no flow"),
        ((("END_DATE 03", "END_DATE 02"),), "", {}, "SWMM cannot run it: ERROR 191"),
        ((("[", "("),), "", {}, "no SWMM model"),
    ],
)
def test_refusals(model, study, changes, more, options, message):
    with pytest.raises(InputError, match=message):
        study(model(*changes, more=more), **options)


def test_station_must_match_the_model(model, study, examples):
    with pytest.raises(InputError, match="2 pumps, but the model's well has Pump"):
        study(model(), examples / "swmm/storage-sewer.toml")


def test_hot_start_is_read_but_its_pump_is_switched_off(model, study):
    path = model(("02:00", "00:12"), more="[FILES]\nSAVE HOTSTART hot.hsf\n")
    with Simulation(str(path)) as simulation:
        simulation.execute()
    ours = study(model(("02:00", "00:01"), more="[FILES]\nUSE HOTSTART hot.hsf\n")).figures
    assert (ours["starts"], ours["own_controls"]["starts"]) == (0, 1)
    assert ours["end_level_m"] > 1.3
