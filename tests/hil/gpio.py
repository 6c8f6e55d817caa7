"""In place of RPi.GPIO. Like a Pi's pins, it keeps its levels in a file after the process dies."""

import json
import os
from pathlib import Path

BCM, IN, OUT, PUD_UP = "bcm", "in", "out", "up"


def setwarnings(wanted):
    pass


def setmode(mode):
    if mode != BCM:
        raise ValueError("profiles number their pins as BCM")


def setup(pin, mode, initial=0, pull_up_down=None):
    if mode == OUT:
        output(pin, initial)


def output(pin, level):
    with Path(os.environ["PINS"], "outputs").open("a") as log:
        print(json.dumps([pin, level]), file=log)


def input(pin):
    return int(not Path(os.environ["PINS"], f"closed-{pin}").exists())
