from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.link.booking import start_s
from pumphouse_host.link.client import connect
from pumphouse_host.link.target import parse_target
from tests.scada.stations import logged

ZONE = ZoneInfo("Europe/Copenhagen")
NOW_S = int(datetime(2027, 3, 27, 12, 0, 30, tzinfo=ZONE).timestamp())  # before the clocks change


def booking(rig):
    return rig.runtime.controller.status().as_dict().get("pause")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("16:00", "2027-03-27T15:00Z"),
        ("12:00", "2027-03-27T11:00Z"),
        ("9:00", "2027-03-28T07:00Z"),
        ("16:00 utc", "2027-03-27T16:00Z"),
        ("2027-04-01 16:00", "2027-04-01T14:00Z"),
        ("2027-04-01T16:00-05:00", "2027-04-01T21:00Z"),
    ],
)
def test_a_time_is_on_the_stations_clock_unless_it_has_a_zone(text, meant):
    assert start_s(text, ZONE, NOW_S, "--from") == datetime.fromisoformat(meant).timestamp()


@pytest.mark.parametrize("text", ["", "soon", "25:00", "2027-04-01", "02:30", "2027-10-31T02:30"])
def test_a_time_that_names_no_single_moment_is_refused(text):
    with pytest.raises(InputError, match=r"is not a time|skips or repeats"):
        start_s(text, ZONE, NOW_S, "--from")


def test_it_is_booked_logged_kept_through_a_power_cut_and_cancelled(rig, cli):
    from_s = rig.true_s + 7200
    when = datetime.fromtimestamp(from_s, ZONE)
    assert booking(rig) is None
    done = cli("pause", rig.socket, "--from", when.isoformat(), "--for", "3h")
    assert f"booked from {when:%Y-%m-%d %H:%M}" in done.out
    rig.run(3)
    rig.cut_power(60, clock_survives=True)
    assert cli("status", rig.socket, "--json").json["pause"] == {"from_s": from_s, "for_s": 10_800}
    assert "replaces" in cli("pause", rig.socket, "--from", when.isoformat(), "--for", "1h").out
    assert "is cancelled" in cli("pause", rig.socket, "--for", "0s").out
    assert "No pause" in cli("pause", rig.socket, "--for", "0s").out
    rig.run(3)
    said = [each.data["detail"] for each in logged(rig) if each.data.get("command") == "pause"]
    assert [text.split(",")[0] for text in said] == ["for 10800 s", "for 3600 s", "cancelled"]


def test_what_cannot_be_booked_changes_nothing(rig, cli):
    for words, said in [
        (["--for", "1h"], "--from: this is missing"),
        (["--from", "16:00", "--for", "25h"], "1m to 24h"),
        (["--from", "2020-01-01T16:00", "--for", "1h"], "is over"),
        (["--from", "2099-01-01T16:00", "--for", "1h"], "30 days"),
    ]:
        done = cli("pause", rig.socket, *words)
        assert (done.status, said in done.err) == (2, True), done.err
    sound = {"from_s": rig.true_s + 600, "for_s": 600}
    changes = [{"for_s": 59}, {"for_s": None}, {"for_s": 86_401}, {"from_s": "1"}, {"from_s": 0}]
    with connect(parse_target(rig.socket, 3)) as client:
        for change in [*changes, {"from_s": rig.true_s + 31 * 86400}]:
            with pytest.raises(InputError, match="must"):
                client.ask("pause", **sound | change)
        rig.clock_error_s = None
        with pytest.raises(InputError, match="clock is not set"):
            client.ask("pause", **sound)
    assert "pumphouse sync" in cli("pause", rig.socket, "--from", "16:00", "--for", "1h").err
    assert booking(rig) is None
