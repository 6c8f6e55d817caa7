"""Pseudo-terminals with something on their far end, in real time."""

import os
import select
import threading
import tty
from contextlib import contextmanager


@contextmanager
def _terminals(count, pass_on):
    """Calls `pass_on(far ends, the one that spoke, bytes)`. Yields the near ends' paths."""
    pairs = [os.openpty() for _ in range(count)]
    far = [pair[0] for pair in pairs]
    for master, slave in pairs:
        tty.setraw(slave)
        os.set_blocking(master, False)
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            ready = select.select(far, [], [], 0.02)[0]
            for end in ready:
                pass_on(far, end, os.read(end, 4096))
            if not ready:
                pass_on(far, far[0], b"")

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield [os.ttyname(slave) for _, slave in pairs]
    finally:
        stop.set()
        thread.join()
        for pair in pairs:
            for end in pair:
                os.close(end)


def _send(end, data):
    if data and select.select([], [end], [], 0)[1]:
        os.write(end, data)


@contextmanager
def answered_by(answer):
    """A port where `answer(bytes)` replies. It is given no bytes while the line is idle."""
    with _terminals(1, lambda far, end, data: _send(end, answer(data))) as paths:
        yield paths[0]


def cable():
    """Two ports, each hearing the other."""
    return _terminals(2, lambda far, end, data: _send(far[1 - far.index(end)], data))
