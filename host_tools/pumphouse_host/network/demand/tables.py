"""The CSV files of predictions and flags."""

import csv
from collections.abc import Iterable
from dataclasses import fields
from typing import TextIO

import numpy as np

from pumphouse_host.files.output import spreadsheet_text
from pumphouse_host.network.demand.watch import Flag


class WideTable:
    """A CSV file with a time and many numbers in each row."""

    def __init__(self, stream: TextIO, headings: Iterable[str]) -> None:
        self._stream, headings = stream, list(headings)
        csv.writer(stream, lineterminator="\n").writerow(["time", *headings])
        self._format = "%s" + ",%.6g" * len(headings) + "\n"

    def add(self, label: str, values: np.ndarray) -> None:
        self._stream.write(self._format % (label, *(values.round(6) + 0.0).tolist()))


def write_flags(stream: TextIO, flags: list[Flag]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(field.name for field in fields(Flag))
    for flag in flags:
        burst, near = int(flag.possible_burst), spreadsheet_text(flag.near)
        writer.writerow((vars(flag) | {"possible_burst": burst, "near": near}).values())
