"""Waiting for another process."""

import time


def eventually(condition, patience_s=30):
    until_s = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < until_s, "it never happened"
        time.sleep(0.02)
