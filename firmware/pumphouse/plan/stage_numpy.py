"""The step of `stage`, for all states at once. Only a Pi or a desk computer loads this."""

from array import array

from pumphouse.plan import stage
from pumphouse.plan.stage import EMPTY, Stage


class NumpyStage(Stage):
    def __init__(self, choices: int, bins: int) -> None:
        import numpy

        super().__init__(choices, bins)
        self._np = numpy
        self._labels = numpy.frombuffer(self.labels, dtype="int32").reshape(-1, 3)
        self._tables = numpy.frombuffer(self.tables, dtype="int32")
        self._switches = numpy.frombuffer(self.switches, dtype="int32")

    def advance(self, sources: array, first: int) -> None:
        np, step, labels = self._np, self.step, self._labels
        choices, bins = step[stage.CHOICES], step[stage.BINS]
        low, high = step[stage.LOW], step[stage.HIGH]
        permitted = [choice for choice in range(choices) if step[stage.PERMITTED] >> choice & 1]
        states = np.flatnonzero(labels[: (choices + 1) * bins, 0] < EMPTY)
        key, backlog, holds = labels[states].T
        rows, levels = np.divmod(states, bins)
        tables = self._tables[: 3 * choices * bins].reshape(choices, bins, 3)[permitted]
        price = step[stage.PRICE] - step[stage.PRICE_BIAS]
        running = (tables[:, :, 1] * step[stage.HOURLY] + tables[:, :, 2] * price) >> 12
        pumped = (tables[:, :, 0] * step[stage.SPAN]) >> 10
        switches = self._switches[: (choices + 1) * choices].reshape(-1, choices).T[permitted]

        # From here, arrays have a row for each choice and a column for each state.
        switch = switches.take(rows, axis=1)
        after = (backlog + step[stage.INFLOW]) - pumped.take(levels, axis=1)
        cost = key - (((backlog >> 3) * step[stage.OLD_WORTH]) >> 10) + step[stage.PRICE_BIAS]
        keys = cost + ((switch >> 3) * step[stage.RELUCTANCE] >> 8) + running.take(levels, axis=1)
        permitted_now = (
            switch & (stage.FORBIDDEN + (holds > 0x7FFF) * 2 + (holds & 0x7FFF > 0))
        ) == 0
        may_stop = may_start = True
        timed = step[stage.RUN_TICKS] or step[stage.REST_TICKS]
        if timed:
            starts, stops, pace = switch & 1, switch & 2, step[stage.PACE_TICKS]
            run = np.where(starts, step[stage.RUN_TICKS], np.where(stops, pace, holds >> 15))
            rest = np.where(stops, step[stage.REST_TICKS], np.where(starts, pace, holds & 0x7FFF))
            run, rest = (np.maximum(ticks - step[stage.TICKS], 0) for ticks in (run, rest))
            may_stop, may_start = run == 0, rest == 0
        over, under = np.maximum(after - high, 0), np.maximum(low - after, 0)
        after += under - over
        for row, beyond in ((keys[-1], over[-1]), (keys[0], under[0])):
            if beyond.any():
                row += np.where(beyond, 0x80000 + (np.minimum(beyond, 0x100000) << 6), 0)
                beyond[:] = 0
        trimming = step[stage.TRIMMING]
        inside = permitted_now & (over < np.where((backlog < high) & may_start, trimming or 1, 1))
        inside &= under < np.where((backlog > low) & may_stop, trimming or 1, 1)
        if trimming:
            worth = step[stage.TRIM_WORTH] if price >= 0 else -step[stage.TRIM_WORTH]
            keys += (((over >> 7) * worth) >> 6) - (((under >> 7) * worth) >> 6)
        keys = np.minimum(keys, 0x30000000) + (((after >> 3) * step[stage.WORTH]) >> 10)
        targets = ((after * step[stage.BIN_SCALE]) >> 20) + np.array(permitted)[:, None] * bins

        # The low bits say which route won; as in the plain loop, the first state wins a tie.
        routes = np.flatnonzero(inside)
        best = np.full(choices * bins, EMPTY << 32)
        np.minimum.at(best, targets.take(routes), keys.take(routes).astype("int64") << 32 | routes)
        reached = np.flatnonzero(best < EMPTY << 32)
        routes = best[reached] & 0xFFFFFFFF
        columns = routes % len(states)
        labels[:, 0] = EMPTY
        labels[reached, 0] = best[reached] >> 32
        labels[reached, 1] = after.take(routes)
        labels[reached, 2] = run.take(routes) << 15 | rest.take(routes) if timed else 0
        np.frombuffer(sources, dtype="uint16")[first + reached] = states[columns]
