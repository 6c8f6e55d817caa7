"""What the station file says that the pumps deliver and draw."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError, argument
from pumphouse_host.tables.options import Source
from pumphouse_sim.plant import Works

_PLACES = {"flow": 0, "power": 1}


@dataclass(frozen=True)
class Rated:
    works: Works
    names: list[str]

    @property
    def _block_count(self) -> int:
        return self.works.pump_blocks[-1] + 1

    def alone(self, quantity: str, block: int) -> float:
        """One pump of the block, running alone in the middle of the working band."""
        works = self.works
        counts = tuple(int(each == block) for each in range(self._block_count))
        middle_m = (works.low_level_m + works.high_level_m) / 2
        figures = works.pumping[counts][_PLACES[quantity]]
        return float(np.interp(middle_m, works.table_levels_m, figures))

    @property
    def least_m3h(self) -> float:
        return min(self.alone("flow", block) for block in range(self._block_count))

    @property
    def least_kw(self) -> float:
        return min(self.alone("power", block) for block in range(self._block_count))

    def each(
        self, quantity: str, blocks: list[int], duty: np.ndarray, level_m: np.ndarray
    ) -> np.ndarray:
        """Each pump's flow or power in each row, allowing for the others that run beside it."""
        works = self.works
        sizes = np.array([self.alone(quantity, block) for block in blocks])
        on = duty > 0
        sets = np.zeros(on.shape[1], np.int64)
        for pump, row in enumerate(on):
            sets += row.astype(np.int64) << pump
        level_m = np.nan_to_num(level_m, nan=(works.low_level_m + works.high_level_m) / 2)
        together = np.ones(len(sets))
        order = np.argsort(sets, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
            running = on[:, rows[0]]
            counts = np.bincount(np.array(blocks)[running], minlength=self._block_count)
            listed = works.pumping.get(tuple(counts.tolist()))
            if listed and sizes[running].sum():
                total = np.interp(level_m[rows], works.table_levels_m, listed[_PLACES[quantity]])
                together[rows] = total / sizes[running].sum()
        return duty * sizes[:, None] * together

    def nearest_counts(self, flow_m3h: np.ndarray) -> np.ndarray:
        """For each block, how many pumps give the flow that is nearest to this."""
        listed = sorted(
            (float(np.mean(f)), counts) for counts, (f, _) in self.works.pumping.items()
        )
        flows_m3h = np.array([flow for flow, _ in listed])
        nearest = np.searchsorted((flows_m3h[1:] + flows_m3h[:-1]) / 2, np.nan_to_num(flow_m3h))
        counts = np.array([counts for _, counts in listed], np.float32)[nearest].T
        return np.where(np.isnan(flow_m3h), np.nan, counts)

    def match(
        self, path: Source, labels: list[str], usual_m3h: list[float | None], notes: list[str]
    ) -> list[int]:
        """The block of each pump in the log: by name, else by its flow, else by its place."""
        blocks = self.works.pump_blocks
        if len(labels) != len(blocks):
            notes.append(f"The log has {len(labels)} pumps, and the station file {len(blocks)}.")
        if self._block_count == 1:
            return [0] * len(labels)
        if set(labels) <= set(self.names):
            return [blocks[self.names.index(label)] for label in labels]
        if any(usual_m3h):
            sizes = np.array([self.alone("flow", block) for block in range(self._block_count)])
            return [int(np.argmin(np.abs(np.log(sizes / (flow or 1))))) for flow in usual_m3h]
        if len(labels) == len(blocks) and not set(labels) & set(self.names):
            pairs = ", ".join(f"{a} is {b}" for a, b in zip(labels, self.names, strict=True))
            notes.append(
                f"The log's pumps were matched in order: {pairs}. `columns` says otherwise."
            )
            return blocks
        cause = f"its pumps ({', '.join(labels)}) cannot be matched with {', '.join(self.names)}"
        example = argument("columns", {f"{self.names[0]}.state": "HEADING"})
        raise InputError(path, cause, f"Name each, as in {example}.")
