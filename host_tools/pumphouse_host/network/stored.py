"""Measurements from the store of synced logs, alone or beside those of a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from pumphouse_host.errors import ParameterError
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.sensors import KINDS, split_heading
from pumphouse_host.store.database import open_store
from pumphouse_host.store.history import History, select_history
from pumphouse_host.store.timeline import SURE
from pumphouse_host.tables.options import TableOptions

STEP_S = 300
_USUAL_SPAN_S, _LONGEST_SPAN_S = 7 * 86_400, 366 * 86_400
_FORM = "Write it as level:T1=STATION, flow:LINK=STATION or status:PUMP=STATION/P1."


@dataclass(frozen=True)
class _Log:
    history: History
    time_s: np.ndarray  # UTC, rising
    samples: list[dict]

    def at(self, time_s: np.ndarray, values: np.ndarray, nearest: bool) -> np.ndarray:
        """Between samples that follow each other; a longer silence is a gap."""
        longest_s = 2.5 * np.median(np.diff(self.time_s)) if len(self.time_s) > 1 else 0.0
        after = np.searchsorted(self.time_s, time_s).clip(0, len(self.time_s) - 1)
        before = np.where(self.time_s[after] <= time_s, after, (after - 1).clip(0))
        span_s = self.time_s[after] - self.time_s[before]
        share = (time_s - self.time_s[before]) / span_s.clip(1)
        found = values[before] + (share.round() if nearest else share) * (
            values[after] - values[before]
        )
        inside = (time_s >= self.time_s[0]) & (time_s <= self.time_s[-1])
        return np.where(inside & (span_s <= longest_s), found, np.nan)


def load_stored(
    store: str, wanted: Sequence[str], options: TableOptions, beside: Measurements | None = None
) -> Measurements:
    """`wanted` holds SENSOR=STATION. The rows are those of `beside`, or else five minutes apart."""
    requests = [_parse(text) for text in wanted]
    period = (None, None) if beside else (options.rows_from, options.rows_before)
    with open_store(store, create=False) as opened:
        logs = {}
        for station in dict.fromkeys(station for _, station, _ in requests):
            try:
                logs[station] = _read(select_history(opened, station, *period, options.zone))
            except ParameterError as error:  # it names the parameters of another job
                ours = {"station": "logs", "start": "rows_from", "before": "rows_before"}
                raise ParameterError(
                    ours.get(error.source, error.source), error.cause, error.remedy
                ) from None
    measured = beside or _blank_rows(list(logs.values()))
    columns = []
    for heading, station, pump in requests:
        log = logs[station]
        times = (datetime.fromisoformat(label) for label in measured.labels)
        utc_s = np.array(
            [t.replace(tzinfo=t.tzinfo or log.history.zone).timestamp() for t in times]
        )
        columns.append(log.at(utc_s, _signal(log, split_heading(heading)[0], pump), bool(pump)))
        if np.isnan(columns[-1]).all():
            span = f"from {measured.labels[0]} to {measured.labels[-1]}"
            cause = f"{station} logged nothing for {heading} {span}"
            raise ParameterError("logs", cause, "Run `pumphouse sync`, or choose other rows.")
    return replace(
        measured,
        headings=[*measured.headings, *(heading for heading, _, _ in requests)],
        values=np.column_stack([measured.values, *columns]),
    )


def _parse(text: str) -> tuple[str, str, str]:
    heading, _, station = (part.strip() for part in text.partition("="))
    kind, pump = split_heading(heading)[0], ""
    if kind == "status":
        station, _, pump = station.rpartition("/")
    if kind not in KINDS or not station or (kind == "status" and not pump):
        raise ParameterError("logs", f"{text!r:.80} is incomplete", _FORM)
    return heading, station, pump


def _read(history: History) -> _Log:
    found = {
        each.utc_s: each.record.data
        for each in history.samples()
        # An hour's mean is no reading at one time.
        if each.utc_s is not None and each.timing in SURE and "hour" not in each.record.data
    }
    if not found:
        cause = f"{history.name} has no sample with a known time in this period"
        raise ParameterError("logs", cause, "Run `pumphouse sync`, or choose other rows.")
    times = sorted(found)
    return _Log(history, np.array(times), [found[time] for time in times])


def _blank_rows(logs: list[_Log]) -> Measurements:
    history = logs[0].history
    first_s, last_s = min(log.time_s[0] for log in logs), max(log.time_s[-1] for log in logs)
    if history.from_s is None:
        first_s = max(first_s, last_s - _USUAL_SPAN_S)
    if last_s - first_s > _LONGEST_SPAN_S:
        raise ParameterError("rows_from", "the period is over a year long", "Choose a later start.")
    time_s = np.arange(min(first_s + -first_s % STEP_S, last_s), last_s + 1, STEP_S)
    labels = [history.iso(each) for each in time_s.tolist()]
    return Measurements("the logs", time_s, labels, STEP_S, [], np.zeros((len(time_s), 0)), [])


def _signal(log: _Log, kind: str, pump: str) -> np.ndarray:
    if kind == "status":
        names = log.history.pump_names
        if pump not in names:
            cause = f"{log.history.name} has no pump {pump!r:.40}"
            raise ParameterError("logs", cause, f"Its pumps are {', '.join(names)}.")
        number = names.index(pump)
        return np.array([number in sample["running"] for sample in log.samples], float)
    if kind in ("level", "pressure"):
        return np.array([sample["level_mm"] for sample in log.samples], float) / 1000
    return np.array([sample["inflow_m3h"] for sample in log.samples], float)
