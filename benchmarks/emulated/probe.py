"""Runs on the emulated Pico, after `flash`: the installed station, with a clock on every slice.

An hour ends, so the forecaster learns, is saved, and a plan is made. All the while a host asks for
the status and the log.
"""

import gc
import json
import time

REQUESTS = (b"", b"")  # filled in by the benchmark
HOUR_S = BARE_BYTES = 0


class Host:
    def __init__(self):
        self.asked = self.answered = self.refused = 0
        self.unsent = b""

    def read(self):
        if not self.unsent and self.asked == self.answered:
            self.unsent = memoryview(REQUESTS[self.asked % len(REQUESTS)])
            self.asked += 1
        data, self.unsent = bytes(self.unsent[:96]), self.unsent[96:]
        return data

    def write(self, data):
        self.answered += len(data) <= 96
        self.refused += b'"error"' in bytes(data[:96])
        return min(len(data), 96)


def timed(call):
    began = time.ticks_us()
    call()
    return time.ticks_diff(time.ticks_us(), began) / 1000


def measure(feed):
    gc.collect()
    own_bytes = gc.mem_alloc() - BARE_BYTES
    began = time.ticks_ms()
    import launcher

    releases = launcher.Releases("/releases", "/data")
    releases.choose()
    settings = launcher.load("/releases", releases.running)
    from pumphouse.boot.start import Station
    from pumphouse.ports.board import BoardPort

    BoardPort().set_clock(HOUR_S + 3605)
    station = Station(settings, releases)
    runtime, controller = station.runtime, station.runtime.controller
    figures = {"boot_ms": time.ticks_diff(time.ticks_ms(), began), "heap_bytes": 0}
    host = Host()
    hosts = [host]
    runtime.services[3]._accept = lambda: hosts.pop() if hosts else None
    for _ in range(3):
        runtime.tick()
    forecaster = controller.forecaster
    for slot in range(24):  # as after a day of running, when every horizon learns
        forecaster._past_scale_m3h[slot] = forecaster.profile.scale_m3h
    controller._job, controller._unlearned = None, (HOUR_S, forecaster.flow_m3h[0], 0.0)
    controller._job = controller._think()
    issued, work, spent = forecaster.issued, controller.work, {"learn_ms": 0, "plan_ms": 0}

    def note(key, value):
        figures[key] = max(figures.get(key, 0), value)

    def timed_work():
        key = "learn_ms" if forecaster.issued == issued else "plan_ms"
        span_ms = timed(work)
        spent[key] += span_ms
        note("slice_" + key, span_ms)
        return controller._job is not None

    controller.work = timed_work
    rounds, ticked = 0, time.ticks_ms()
    while controller._job or host.answered < len(REQUESTS):
        feed()
        note("slice_ms", timed(runtime.work))
        rounds += 1
        if time.ticks_diff(time.ticks_ms(), ticked) >= 1000:
            ticked = time.ticks_ms()
            note("tick_ms", timed(runtime.tick))
        if rounds % 50 == 0:  # seldom, so that the station's own collections are met and timed
            note("collect_ms", timed(gc.collect))
            note("heap_bytes", gc.mem_alloc() - own_bytes)
    figures.update(spent)
    problem = controller.pilot.problem
    figures["plans"] = controller.pilot.plans
    figures["plan_hours"] = problem.time_s[problem.steps] / 3600
    figures["errors"] = [
        controller.crash,
        runtime.service_error,
        station.saver.error,
        host.refused,
        sum(point.errors for point in runtime.sensors.points),
    ]
    print(json.dumps(figures))
