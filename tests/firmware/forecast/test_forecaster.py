from dataclasses import replace

import numpy as np
import pytest

from pumphouse.forecast.forecaster import Forecaster
from pumphouse.station.calendar import Zone
from pumphouse_host.simulation.forecasting import run_forecaster
from pumphouse_host.simulation.study import record_of
from pumphouse_host.tables.series import read_series
from testbed import weather

MONTH_IN_S = weather.START_S + 30 * 86400


@pytest.fixture(scope="module")
def record():
    return weather.sewer(90, 300, seed=5)


@pytest.fixture(scope="module")
def made(record):
    return run_forecaster(record, [], intervals=True)


def ratio(forecasts, hours, from_s=MONTH_IN_S):
    return forecasts.scores(hours, from_s)["against_persistence"]


def test_it_beats_persistence_and_the_published_regression(record, made):
    published = run_forecaster(record, [], "case2")
    assert ratio(made, 1) < 0.7
    assert ratio(made, 6) < 0.5 < ratio(published, 6) < 1


def test_the_interval_covers_about_nine_in_ten(made):
    later, low, high = made.actual_m3h[486:], made.low_m3h[480:-6, 5], made.high_m3h[480:-6, 5]
    assert 0.85 <= np.mean((low <= later) & (later <= high)) <= 0.95


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_size_of_the_station_does_not_matter(record, made, scale):
    scaled = run_forecaster(replace(record, flow_m3h=record.flow_m3h * scale), [])
    assert np.allclose(scaled.flow_m3h / scale, made.flow_m3h, rtol=0.005)


@pytest.mark.parametrize("model", ["adaptive", "case1"])
def test_a_rain_forecast_helps(record, model):
    told = run_forecaster(replace(record, rain_forecast_mm=record.rain_mm), [], model)
    untold = run_forecaster(record, [], model.replace("1", "2"))
    wet = np.flatnonzero(record.rain_mm[720:-3] > 1) + 720
    errors = [np.abs(f.flow_m3h[wet - 1, 1] - f.actual_m3h[wet + 1]).mean() for f in (told, untold)]
    assert errors[0] < 0.85 * errors[1]


def test_case_2_recovers_a_flow_that_follows_its_terms():
    rain = weather.rain_mm(1500, np.random.default_rng(0), storms_a_day=2)
    flow = [100.0, 100.0]
    for t in range(2, 1500):
        flow.append(40 + 0.8 * flow[-1] - 0.2 * flow[-2] + 30 * rain[t - 1] + 8 * rain[t - 2])
    assert ratio(run_forecaster(weather.hourly(flow, rain), [], "case2"), 1) < 0.1


def test_a_later_change_alters_no_earlier_forecast(record, made):
    changed = record.flow_m3h.copy()
    changed[1000:] *= 3
    other = run_forecaster(replace(record, flow_m3h=changed), [])
    assert np.array_equal(other.flow_m3h[:1000], made.flow_m3h[:1000])
    assert not np.array_equal(other.flow_m3h[1000], made.flow_m3h[1000])


def test_nothing_is_learned_from_a_gap():
    forecaster = Forecaster(Zone([]))
    for hour in weather.sewer(5, 300).hours(weather.START_S, weather.START_S + 100 * 3600):
        list(forecaster.observe(*hour))
    weights = forecaster.learned()[-2][:]
    for _ in range(30):
        list(forecaster.observe(forecaster.from_s, None, 1.0))
    assert forecaster.learned()[-2] == weights
    assert forecaster.profile.hours == 100
    assert 100 < min(forecaster.flow_m3h) < max(forecaster.flow_m3h) < 1000


def test_it_comes_through_drought_no_flow_gaps_and_a_wild_value():
    rain = weather.rain_mm(500 * 24, np.random.default_rng(1))
    rain[1000:9000] = 0
    record = weather.sewer(500, 300, rain=rain)
    record.flow_m3h[:50], record.flow_m3h[3000:6000], record.flow_m3h[6500:7500] = 0, 0, np.nan
    record.flow_m3h[8000] = 1e7
    forecasts = run_forecaster(record, [])
    assert np.isfinite(forecasts.flow_m3h).all()
    assert forecasts.flow_m3h[5990].max() < 15
    assert ratio(forecasts, 6, weather.START_S + 9500 * 3600) < 0.5


def test_the_daily_pattern_follows_the_clock_change():
    local = weather.town(40, 100)
    shifted = weather.hourly(np.delete(local.flow_m3h, 35 * 24 + 2))
    change = [[0, 0], [weather.START_S + (35 * 24 + 2) * 3600, 3600]]
    after_s = weather.START_S + 35 * 86400
    aware, unaware = (run_forecaster(shifted, zone) for zone in (change, []))
    assert ratio(aware, 12, after_s) < 0.8 * ratio(unaware, 12, after_s)


def test_the_danish_record(public):
    series = read_series(public("inflow/denmark.csv"))
    forecasts = run_forecaster(record_of(series, "denmark")[0], [])
    from_s = series.parse_time("2024-09-01", "from")
    assert all(
        ratio(forecasts, h, from_s) <= most for h, most in ((1, 0.86), (6, 0.70), (12, 0.64))
    )
