"""The step of `stage`, for all states at once. Only a Pi or a desk computer loads this.

Large arrays have a row for each permitted choice and a column for each state, reached or not.
"""

from array import array

from pumphouse.plan import stage
from pumphouse.plan.stage import EMPTY, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class NumpyStage(Stage):
    def __init__(self, choices: int, bins: int, sets: int = 0) -> None:
        import numpy

        super().__init__(choices, bins, sets)
        self._np = numpy
        self._labels = numpy.frombuffer(self.labels, dtype="int32").reshape(-1, 3)
        self._tables = numpy.frombuffer(self.tables, dtype="int32")
        self._switches = numpy.frombuffer(self.switches, dtype="int32")
        self._laid_out: tuple | None = None
        self._priced: tuple | None = None

    def advance(self, sources: array, first: int) -> None:
        np, step = self._np, self.step
        sets, bins = step[stage.SETS], step[stage.BINS]
        low, high, trimming = step[stage.LOW], step[stage.HIGH], step[stage.TRIMMING]
        self._prepare(first)
        labels = self._labels[: (sets + 1) * bins]
        key, backlog, holds = labels.T.copy()
        wanted = (backlog + step[stage.INFLOW]) - self._pumped
        after = np.minimum(np.maximum(wanted, low), high)
        beyond = wanted - after
        keys = key - (((backlog >> 3) * step[stage.OLD_WORTH]) >> 10) + self._costs
        for row, sign in ((-1, 1), (0, -1)):
            passed = sign * beyond[row]
            if passed.max() > 0:
                keys[row] += np.where(passed > 0, 0x80000 + (np.minimum(passed, 0x100000) << 6), 0)
                beyond[row, passed > 0] = 0

        barred = self._forbidden | (key >= EMPTY)
        timed = step[stage.RUN_TICKS] or step[stage.REST_TICKS]
        if timed:
            no_stop, no_start = holds >> 15, holds & 0x7FFF
            barred |= (self._stops & (no_stop > 0)) | (self._starts & (no_start > 0))
            run = np.where(self._switched, self._run, no_stop) - step[stage.TICKS]
            rest = np.where(self._switched, self._rest, no_start) - step[stage.TICKS]
            barred |= ((beyond < 0) & (run > 0)) | ((beyond > 0) & (rest > 0))
        if trimming:
            barred |= beyond >= np.where(backlog < high, trimming, 1).astype("int32")
            barred |= beyond <= np.where(backlog > low, -trimming, -1).astype("int32")
            worth = -step[stage.TRIM_WORTH] if step[stage.PRICE_BIAS] else step[stage.TRIM_WORTH]
            keys += ((beyond >> 7) * worth) >> 6
        else:
            barred |= beyond != 0
        if step[stage.RISK]:
            keys += ((np.maximum(after - step[stage.CALM], 0) >> 7) * step[stage.RISK]) >> 6
        if any(extras := step[stage.FIELDS + 2 :: 3]):
            keys += np.array(extras, "int32")[self._permitted, None]
        keys = np.minimum(keys, 0x30000000) + (((after >> 3) * step[stage.WORTH]) >> 10)
        targets = ((after * step[stage.BIN_SCALE]) >> 20) + self._first_states

        # The low bits say which route won; as in the plain loop, the first state wins a tie.
        routes = (~barred).ravel().nonzero()[0]
        best = np.full(len(labels), EMPTY << 32)
        np.minimum.at(best, targets.take(routes), keys.take(routes).astype("int64") << 32 | routes)
        routes = best & 0xFFFFFFFF
        labels[:, 0] = best >> 32
        labels[:, 1] = after.take(routes)
        if timed:
            labels[:, 2] = np.maximum(run.take(routes), 0) << 15 | np.maximum(rest.take(routes), 0)
        states = sets * bins
        np.frombuffer(sources, "uint16", states, 2 * first)[:] = self._sources.take(routes[:states])

    def _prepare(self, first: int) -> None:
        """Most steps are like the one before, so what they share is kept."""
        np, step = self._np, self.step
        choices, bins, sets = step[stage.CHOICES], step[stage.BINS], step[stage.SETS]
        if not first or self._laid_out != (step[stage.PERMITTED],):
            self._laid_out, self._priced = (step[stage.PERMITTED],), None
            permitted = [choice for choice in range(choices) if step[stage.PERMITTED] >> choice & 1]
            tables = self._tables[: 3 * choices * bins].reshape(choices, bins, 3)[permitted]
            self._by_state: Any = np.tile(tables.transpose(2, 0, 1), sets + 1)
            switches = self._switches[: (sets + 1) * choices].reshape(-1, choices).T[permitted]
            switches = switches.repeat(bins, axis=1)
            self._switching = (switches >> 3) * step[stage.RELUCTANCE] >> 8
            self._starts, self._stops = switches & stage.STARTS > 0, switches & stage.STOPS > 0
            self._forbidden = switches & stage.FORBIDDEN > 0
            self._switched, pace = self._starts | self._stops, step[stage.PACE_TICKS]
            self._run = np.where(self._starts, step[stage.RUN_TICKS], pace).astype("int32")
            self._rest = np.where(self._stops, step[stage.REST_TICKS], pace).astype("int32")
            places = np.array(step[stage.FIELDS :], "int32").reshape(-1, 3)[permitted]
            self._permitted, self._first_states = permitted, places[:, :1]
            self._sources = places[:, 1:2] + np.arange((sets + 1) * bins)
        priced = (step[stage.SPAN], step[stage.HOURLY], step[stage.PRICE], step[stage.PRICE_BIAS])
        if priced != self._priced:
            self._priced, (span, hourly, price, bias) = priced, priced
            volumes, hourlies, powers = self._by_state
            self._pumped = (volumes * span) >> 10
            running = (hourlies * hourly + powers * (price - bias)) >> 12
            self._costs = running + self._switching + bias
