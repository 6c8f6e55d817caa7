"""The link over a microcontroller's USB serial port."""

import select
import sys

import micropython

_SLICE_BYTES = 96


class Console:
    """Moves single bytes, because only those are sure not to block once `poll` says ready."""

    def __init__(self) -> None:
        self._input, self._output = sys.stdin.buffer, sys.stdout.buffer
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._open = False
        # Otherwise one stray Ctrl-C would stop the pumps. The prompt turns it on again.
        micropython.kbd_intr(-1)

    def accept(self) -> "Console | None":
        was_open, self._open = self._open, True
        return None if was_open else self

    def read(self) -> bytes:
        data, poll, read = b"", self._readable.poll, self._input.read
        while len(data) < _SLICE_BYTES and poll(0):
            byte = read(1)
            if not byte:
                break
            data += byte
        return data

    def write(self, data: memoryview) -> int:
        count, most = 0, min(len(data), _SLICE_BYTES)
        poll, write = self._writable.poll, self._output.write
        while count < most and poll(0):
            write(data[count : count + 1])
            count += 1
        return count

    def close(self) -> None:
        self._open = False
