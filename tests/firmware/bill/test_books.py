"""The board's own bill, driven tick by tick with a meter, against the desk's."""

import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumphouse.controller import Controller
from pumphouse.station.readings import Readings
from pumphouse.storage.state import recall, remember
from pumphouse_sim.billing import bill_for
from pumphouse_sim.pricing import Pricing
from testbed import weather
from testbed.stations import SEWER, scenario, station

JUNE_S = 1_748_736_000  # midnight before Sunday 1 June 2025
ANY_TIME = {"price_per_kw": 10.0}
EVENING = {"price_per_kw": 15.0, "from": "17:00", "until": "21:00", "window_min": 30}
TICK_S = 30


class Board:
    """Its well stays half full, so no pump runs and the meter is all that counts."""

    def __init__(self, now_s, **tables):
        described = station(SEWER, **{"demand_charges": [ANY_TIME, EVENING]} | tables)
        self.scenario = scenario(described, weather.hourly([0.0] * 24 * 60))
        self.controller, self.now_s = Controller(self.scenario.settings), now_s
        self._tick(None, 0)

    def _tick(self, power_kw, span_s):
        self.now_s += span_s
        readings = Readings(3)
        readings.utc_s, readings.power_kw = self.now_s, power_kw
        readings.level_mm = 2000 + self.now_s // TICK_S % 3
        self.controller.step(readings, 1000 * span_s)
        assert not self.controller.crash

    def draw(self, power_kw, minutes):
        for _ in range(round(minutes * 60 / TICK_S)):
            self._tick(power_kw, TICK_S)

    def restarted(self, off_s, **tables):
        saved = json.loads(json.dumps(remember(self.controller)))
        new = Board(self.now_s + off_s, **tables)
        new.controller = Controller(new.scenario.settings)
        recall(new.controller, saved, off_s)
        new._tick(None, 0)
        return new

    def shown(self, key="bill"):
        return self.controller.status().as_dict().get(key)

    def peaks_kw(self):
        return [peak["kw"] for peak in self.shown()["peaks"]]


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_the_board_and_the_desk_make_the_same_bill(seed):
    chance, from_s = random.Random(seed), JUNE_S - 8 * 3600
    board = Board(
        from_s,
        demand_charges=[ANY_TIME | {"ratchet_pct": 90}, EVENING],
        bill={
            "fixed_per_day": 3.0,
            "holiday_dates": ["2025-05-31"],
            "energy_tiers": [{"above_kwh": 2, "extra_price": -0.03}],
            "energy_tiers_per": chance.choice(["month", "kw"]),
        },
        solar={"kw": 30, "export_price": 0.05},
    )
    edges_s, kwh = [from_s], []
    while board.now_s < JUNE_S + 3 * 3600:
        power_kw, minutes = chance.uniform(-25, 90), chance.randrange(1, 40)
        board.draw(power_kw, minutes)
        edges_s.append(board.now_s)
        kwh.append(power_kw * minutes / 60)
    pricing = Pricing(board.scenario.settings, board.scenario.record, from_s)
    months = bill_for(np.array(edges_s), np.array(kwh), pricing, metered=True).months
    for month, shown in zip(months, (board.shown("last_bill"), board.shown()), strict=True):
        assert (shown["month"], shown["metered"]) == (month.name, True)
        assert shown["energy_kwh"] == pytest.approx(month.kwh, abs=1)
        for part in ("energy", "demand", "fixed"):
            cost = getattr(month, part + "_cost")
            assert shown[part + "_milli"] / 1000 == pytest.approx(cost, abs=0.01)


def test_a_peak_is_the_mean_of_its_window_and_counts_only_in_its_hours():
    board = Board(JUNE_S + 16 * 3600 + 1800)
    board.draw(80, 25)
    board.draw(60, 15)
    board.draw(0, 30)
    assert board.peaks_kw() == [80, 20]


def test_the_peak_and_its_unfinished_window_outlast_a_power_cut():
    board = Board(JUNE_S + 3600)
    board.draw(45, 15)
    board.draw(90, 5)
    board = board.restarted(120)
    assert board.peaks_kw() == [45, 0]
    board.draw(90, 8)
    assert board.peaks_kw() == [78, 0]


def test_a_window_that_ended_in_the_cut_does_not_count_in_the_next():
    board = Board(JUNE_S + 3600)
    board.draw(60, 10)
    board = board.restarted(3000)
    board.draw(45, 15)
    assert board.peaks_kw() == [45, 0]


def test_a_restart_of_seconds_across_a_windows_end_does_not_join_two_windows():
    board = Board(JUNE_S + 3600)
    board.draw(30, 14.5)
    board = board.restarted(40)
    board.draw(30, 30)
    assert board.peaks_kw() == [30, 0]


@pytest.mark.parametrize("wrong_s", [-365 * 86_400, -40 * 86_400, -4000, 40 * 86_400, 365 * 86_400])
def test_a_clock_that_is_wrong_for_a_while_loses_neither_month(wrong_s):
    board = Board(JUNE_S - 3600, demand_charges=[ANY_TIME | {"ratchet_pct": 50}])
    board.draw(90, 15)
    board.draw(0, 45)
    board.draw(30, 60)
    before = board.shown(), board.shown("last_bill")
    assert (before[0]["demand_milli"], before[1]["demand_milli"]) == (450_000, 900_000)
    for step_s in (wrong_s, -wrong_s):
        board.now_s += step_s
        board.draw(0, 2)
    assert (board.shown(), board.shown("last_bill")) == before


def test_a_cut_over_the_months_end_closes_the_month_and_keeps_its_ratchet():
    charges = {"demand_charges": [ANY_TIME | {"ratchet_pct": 50}]}
    board = Board(JUNE_S - 3600, **charges)
    board.draw(80, 15)
    board = board.restarted(86_400, **charges)
    assert (board.peaks_kw(), board.shown()["demand_milli"]) == ([0], 400_000)
    assert board.shown("last_bill")["demand_milli"] == 800_000


def test_new_settings_keep_the_peak_of_a_charge_that_measures_the_same_times():
    board = Board(JUNE_S + 17 * 3600)
    board.draw(70, 30)
    charges = [EVENING | {"until": "22:00"}, ANY_TIME | {"price_per_kw": 12.0}]
    assert board.restarted(60, demand_charges=charges).peaks_kw() == [0, 70]


@pytest.mark.parametrize("reading_kw", [None, 6553.5, float("nan")])
def test_with_no_credible_reading_the_station_file_gives_the_power(reading_kw):
    board = Board(JUNE_S, other_load={"kw": 4})
    board.draw(reading_kw, 30)
    assert (board.peaks_kw(), board.shown()["metered"]) == ([4, 0], False)


def test_prices_have_holidays_fees_tax_tiers_and_sun():
    board = Board(
        JUNE_S + 86_400,
        tariff={"weekend": {"00:00": 0.05}},
        bill={"holidays": "DK", "energy_tiers": [{"above_kwh": 10, "extra_price": 0.01}]},
        day_ahead={"fees": 0.04, "tax_pct": 25},
        other_load={"kw": 5},
        solar={"kw": {"12:00": 20, "14:00": 0}, "export_price": 0.02},
    )
    prices, monday_s = board.controller.prices, JUNE_S + 86_400
    assert prices.at(monday_s + 8 * 3600) == 0.22
    assert prices.at(monday_s + 7 * 86_400 + 8 * 3600) == 0.05  # Whit Monday
    assert prices.at(monday_s + 12 * 3600, 60) == pytest.approx((15 * 0.02 + 45 * 0.22) / 60)
    prices.day_ahead.set(monday_s, [0.2] * 8)
    assert prices.at(monday_s) == pytest.approx((0.2 + 0.04) * 1.25)
    board.draw(60, 15)
    assert prices.at(monday_s + 8 * 3600) == pytest.approx(0.23)
