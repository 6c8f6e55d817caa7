"""Invented logs, for tests of the store that need no firmware."""

import csv

from pumphouse_host.store.records import Record

NOON = 1_700_049_600  # 2023-11-15 12:00 UTC
HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400
WELL = {"pump_names": ["P1"], "fill": False, "stop_mm": 600, "start_mm": 3000, "fail_mm": 5000}


class Writer:
    """Logs as a station would. `error_s` is its clock's, or None while that is unset."""

    def __init__(self, true_s=NOON, error_s=0, sample_s=300, **description):
        self.records, self.true_s, self.times_s = [], true_s, {}
        self.level_mm, self.overflow_l = 1000, 0
        self._sample_s, self._description = sample_s, WELL | description
        self.restart(0, error_s)

    def note(self, kind, **data):
        clock_s = None if self.error_s is None else self.true_s + self.error_s
        sequence = len(self.records) + 1
        self.records.append(Record(sequence, self._boot, self.up_s, clock_s, kind, data))
        self.times_s[sequence] = self.true_s
        return self

    def restart(self, off_s, error_s=0):
        self.true_s, self.error_s, self.up_s = self.true_s + off_s, error_s, 0
        self._boot = len(self.records) + 1
        return self.note("boot", cause="start", description=self._description)

    def set_clock(self, error_s, source="link"):
        self.error_s = error_s
        return self.note("clock", source=source, step_s=None)

    def live(self, span_s, spilling_l=0):
        for _ in range(span_s // self._sample_s):
            self.true_s, self.up_s = self.true_s + self._sample_s, self.up_s + self._sample_s
            self.overflow_l += spilling_l * self._sample_s
            level_mm = 5000 if spilling_l else self.level_mm and self.level_mm + self.up_s % 700
            state = {"inflow_m3h": 9.0, "rain_mm": 0.1, "running": [], "mode": "level"}
            self.note("sample", level_mm=level_mm, **state)
            if self.up_s % HOUR == self._sample_s:
                totals = {"pumped_l": len(self.records), "overflow_l": self.overflow_l}
                self.note("totals", totals=totals, pumps={"run_s": [self.true_s - NOON]})
        return self

    def alarm(self, name, raised=True):
        return self.note("alarm", alarm=name, raised=raised)

    def spill(self, span_s, ends=True, logged_l=1):
        """A litre a second."""
        self.alarm("overflow")
        before_l = self.overflow_l
        self.live(span_s, 1)
        if ends:
            self.overflow_l = before_l + logged_l * span_s
            self.live(600).alarm("overflow", False)
            account = {"volume_m3": logged_l * span_s / 1000, "peak_mm": 5000, "ended_ago_s": 600}
            self.note("overflow", duration_s=span_s, **account)
        return self


def exported(cli, folder, kind, *options):
    """The rows, and what the command warned of."""
    path = folder / "exported.csv"
    done = cli("export", kind, "--out", path, "--zone", "UTC", *options)
    assert done.status == 0, done.err
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file)), done.err
