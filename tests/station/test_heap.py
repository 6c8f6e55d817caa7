import tomllib

import pytest

from pumphouse_host.deploy import bundle, heap
from pumphouse_host.errors import InputError
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from testbed import on_bundle
from testbed.stations import station
from testbed.towers import TOWER
from tests.station.rig import STATION

PICO = STATION[: STATION.index("[hardware]")] + (
    '[hardware]\nboard = "pico-relay-b"\n'
    'level = { device = "qdy30a", unit = "mm", mounted_m = 0.0 }\n'
)
NOT_LOADED = ("plan.qrs", "plan.corridor", "forecast.bank_ulab", "boot.on_demand")


@pytest.fixture(scope="module")
def firmware():
    return on_bundle.firmware()


def size_bytes(firmware, modules):
    sources = (firmware.source("pumphouse." + name) for name in modules)
    return sum(len(bundle.compile_source(source, "armv6m")) for source in sources)


@pytest.mark.parametrize("feature", [*heap.FEATURES, "on demand"])
def test_a_feature_is_no_larger_than_the_estimate_takes_it_to_be(firmware, feature):
    modules, most_bytes = heap.FEATURES.get(feature, heap.ON_DEMAND)
    assert 0.7 * most_bytes < size_bytes(firmware, modules) <= most_bytes


def test_nor_is_the_core(firmware):
    optional = [name for modules, _ in heap.FEATURES.values() for name in modules]
    core = size_bytes(firmware, [name.removeprefix("pumphouse.") for name in firmware.modules[1:]])
    core -= size_bytes(firmware, {*optional, *NOT_LOADED, *heap.ON_DEMAND[0]})
    assert core <= heap.CORE_CODE_BYTES, "measure it again with benchmarks/pico.py"


def test_a_board_is_sent_nothing_that_only_linux_uses(firmware):
    sent = set(firmware.modules)
    assert {"pumphouse.control.veto", "pumphouse.ports.board", "pumphouse.boot.start"} < sent
    unwanted = ("linux", "numpy", "telemetry", "launcher")
    assert [name for name in sent if any(word in name for word in unwanted)] == []
    assert firmware.source("pumphouse") == ""
    assert {"pumphouse.settings", "pumphouse.ports", "pumphouse.start"} < set(firmware.sources)


def test_a_station_too_large_for_a_pico_is_refused_by_name_unless_forced(tmp_path, cli):
    path = tmp_path / "station.toml"
    path.write_text(PICO)
    assert 140 < cli("check", path, "--json").json["heap_kb"] < 180
    path.write_text(PICO + '[planner]\nmethod = "dp"\nbins = 600\n')
    for words in (["check", path], ["flash", path, tmp_path / "port"]):
        refused = cli(*words)
        assert refused.status == 2
        assert all(text in refused.err for text in ("planner.bins", "RP2350", "--force"))
    assert cli("check", path, "--force", "--json").json["heap_kb"] > 200


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_tank_with_scada_fits_a_pico(count):
    tables = {
        "pumps": [{"count": count, "flow_m3h": 70.0, "power_kw": 24.0}],
        "hardware": tomllib.loads(PICO)["hardware"],
        "scada": {"rtu": {"uart": 1, "tx": 4, "rx": 5}},
    }
    values = compile_station(station(TOWER, **tables), "tower").values
    assert 170 < heap.heap_kb(values) <= heap.MOST_KB


def compiled(tmp_path, text):
    (tmp_path / "station.toml").write_text(text)
    return compile_station(load_station(tmp_path / "station.toml"), "station").values


def test_chips_and_sent_values_are_counted_where_the_file_asks_for_them(tmp_path):
    plain = compiled(tmp_path, PICO)
    fitted = compiled(tmp_path, PICO.replace("pico-relay-b", "kc868-a6"))
    assert set(heap.heap_parts_kb(fitted)) - set(heap.heap_parts_kb(plain)) == {
        "expanders and I/O modules",
        "the clock chip",
    }
    told, plain = (plain | {"rain_forecast": each} for each in (True, False))
    assert heap.heap_parts_kb(told)["prices or rain that are sent"] > 2
    assert heap.on_demand_kb(told) + 2 < heap.on_demand_kb(plain) < 238 - heap.MOST_KB - 20


def test_a_plain_esp32_is_warned_of_and_refused_sooner_than_a_pico(tmp_path):
    text = PICO.replace("pico-relay-b", "kc868-a6")
    heap.check_heap(small := compiled(tmp_path, text), tmp_path)
    assert all(words in heap.heap_notes(small)[0] for words in ("may not fit", "unverified"))
    large = '[planner]\nmethod = "dp"\nbins = 220\n'
    heap.check_heap(compiled(tmp_path, PICO + large), tmp_path)
    with pytest.raises(InputError, match=r"no PSRAM.*unverified"):
        heap.check_heap(compiled(tmp_path, text + large), tmp_path)
    roomy = compiled(tmp_path, PICO.replace("pico-relay-b", "esp32-s3-relay-6ch") + large)
    assert (heap.heap_kb(roomy), heap.heap_notes(roomy)) == (None, [])
