import json
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse.storage import records as wire
from pumphouse_host.fleet.collector import Collector
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.store.database import Batch, open_store
from testbed.fleet.site import NAMES, message, stop

SOUND = json.loads(message(1, [b"[]"]))
MALFORMED = [
    b"\xff\xfe",
    b"[" * 30_000,
    message(1, [b"[]"], records="not base64!"),
    message(1, [b"[]"], records=SOUND["records"][:8] + "9" + SOUND["records"][9:]),
    message(1, [b"[]"], next=9),
    message(1, [b"[]"], first=2),
    message(1, [b"[]"], log="x" * 99),
    message(1, [b"[]"], status={"level_mm": 1e400}),
]


def test_bad_messages_are_dropped_and_counted_and_a_flood_starves_nobody(site):
    collector, user = site.collector("fleet.db"), NAMES[0]
    bad, good = site.client(user), site.client("%63ollector", "#")

    def good_one_is_stored(sequence):
        good.say("pumphouse/1/%63ollector/log", message(sequence, [b"[]"]))
        assert json.loads(good.heard.get(timeout=60).payload)["next"] == sequence + 1

    for turn, payload in enumerate([*MALFORMED, b" " * 70_000], 1):
        bad.say(f"pumphouse/1/{user}/log", payload)
        good_one_is_stored(turn)
    for _ in range(3000):
        sent = bad.publish(f"pumphouse/1/{user}/log", message(1, [b"[]"]))
    sent.wait_for_publish(60)
    good_one_is_stored(turn + 1)
    counts = stop(collector)
    assert (counts["malformed"], counts["oversized"]) == (len(MALFORMED), 1)
    assert counts["surplus"] > 1000
    assert counts["stored"] == turn + 2


@given(st.sampled_from(sorted(SOUND)), st.from_type(None | bool | int | float | str | list[int]))
def test_any_field_of_any_type_is_taken_or_refused_cleanly(key, value):
    try:
        delivery = parse("A", json.dumps(SOUND | {key: value}).encode())
    except ValueError:
        return
    assert delivery.message.first <= delivery.message.next <= delivery.message.end


def test_a_receipt_never_passes_a_record_that_is_not_stored(place):
    with open_store(place) as store:

        def send(first, count, **changes):
            delivery = parse("A", message(first, [b"[]"] * count, **changes))
            return receive(store, [delivery], 1)

        assert send(5, 0) == (0, [1])
        assert send(1, 2) == (2, [3])
        assert send(6, 2) == (2, [3])
        assert send(1, 1) == (0, [3])
        assert send(3, 5) == (3, [8])
        assert send(30, 0, oldest=20) == (0, [20])
        assert send(1, 1, log="cd") == (1, [2])


def test_odd_content_is_stored_and_breaks_no_report(place, cli):
    odd = [rb'["\u0000","\ud800",1]', b"[[[1]],{}]", b'[{"saving_milli":"x"},{"capacity":3}]', b"?"]
    with open_store(place) as store:
        for number, kind in enumerate((wire.ALARM, wire.TOTALS, wire.BOOT, wire.SAMPLE)):
            status = {"alarms": ["\0\x1b[2J"], "mode": "<b>"}
            delivery = parse("A", message(1 + 4 * number, odd, kind, status=status))
            assert receive(store, [delivery], 1)[0] == 4
            store.add([Batch(f"by sync {number}", "ab", delivery.records[: 1 + number])])
    done = cli("fleet", "--store", place, "--report", "fleet.html")
    assert done.status == 0
    assert "\x1b[2J" not in done.out


def test_what_the_database_rejects_holds_up_no_other_station(here):
    receipts = []
    broker = SimpleNamespace(publish=lambda topic, receipt: receipts.append(topic.split("/")[2]))
    with open_store("fleet.db") as store:
        with store.engine.begin() as connection:
            connection.exec_driver_sql(
                "CREATE TRIGGER picky BEFORE INSERT ON records WHEN NEW.kind = 'unknown'"
                " BEGIN SELECT RAISE(ABORT, 'no'); END"
            )
        collector = Collector(store, print)
        bodies = {"A": b"[]", "B": b"?", "C": b"[]", "D": b"[]"}
        collector._deliver([parse(user, message(1, [bodies[user]])) for user in bodies], broker)
    assert (sorted(receipts), collector.counts.unstorable) == (["A", "C", "D"], 1)


@pytest.mark.parametrize("command", [["fleet"], ["collect", "login.toml"]])
def test_a_database_password_is_never_shown(here, postgres, cli, command):
    (here / "login.toml").write_text('host = "127.0.0.1"\nuser = "collector"\npassword = "x"\n')
    done = cli(*command, "--store", postgres.url("absent").replace("fleet@", "fleet:hunter2@"))
    assert (done.status, "does not exist" in done.err, "hunter2" in done.err) == (2, True, False)
