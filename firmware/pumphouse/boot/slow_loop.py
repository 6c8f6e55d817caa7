"""The control loop for a slow board, where slices of work must not add up before a tick."""

import gc

from pumphouse.boot.loop import Runtime

_TURN_MS = 10
_SLICE_GARBAGE_BYTES = 24_000


class SlowLoop(Runtime):
    """A garbage collection takes as long as a long slice, so it gets a turn of its own."""

    _turn = 0
    _least_free_bytes = _SLICE_GARBAGE_BYTES
    _looked_tick = -1  # when the heap was last looked at; -1 after work that may have filled it

    def work(self) -> bool:
        self.contacts.watch_button()
        if self._looked_tick != self.ticks and self._collect():
            return True
        port, more = self.port, False
        began = port.ticks_ms()
        for _ in range(len(self.services) + 1):
            self._turn = turn = (self._turn + 1) % (len(self.services) + 1)
            try:
                more = (
                    self.services[turn - 1].work(self) if turn else self.controller.work()
                ) or more
            except Exception as error:
                self._count(error)
            if port.ticks_diff(port.ticks_ms(), began) >= _TURN_MS:
                more = True
                break
        if more:
            self._looked_tick = -1
        return more

    def _collect(self) -> bool:
        self._looked_tick = self.ticks
        if gc.mem_free() >= self._least_free_bytes:  # type: ignore[attr-defined]
            return False
        gc.collect()
        self._least_free_bytes = min(_SLICE_GARBAGE_BYTES, gc.mem_free() // 2)  # type: ignore[attr-defined]
        return True
