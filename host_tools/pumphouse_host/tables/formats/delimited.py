"""Text tables: finding the separator and cutting lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.files.text import doubtful_word, find_encoding, open_text
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Block, Row, Sheet, gather
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.text.cells import Kind, kind_of

_CHUNK_CHARS = 1 << 19
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_WRAPPED = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_BLANK_LINE = re.compile(r'^(?:[,;|\t ]|"")++$', re.MULTILINE)
_QUOTED_CELL = re.compile(r'(?<![^,;|\t ])"(?:[^"]|"")*+"(?![^,;|\t ])')
_OPEN_QUOTE = "a quotation mark opens here and does not close"
_UNHEADED = "Cells beyond the last heading were passed over"


def open_delimited(path: Path, data: bytes, options: TableOptions) -> Sheet:
    encoding = find_encoding(data, path, options.encoding)
    line_count = max(data.count(b"\n"), data.count(b"\r"))
    limits.check_size(path, line_count, limits.MAX_ROWS, "rows")
    notes = []
    if not options.encoding and (word := doubtful_word(data, encoding)):
        notes.append(
            f"The text was read as {encoding}, which gives {word!r}. `encoding` says otherwise."
        )
    start = _start(path, data, encoding)
    if re.match(r"(?i)\s*(<\?xml|<!doctype|<html|<table|\{\s*\"|\[\s*\{)", start):
        raise InputError(path, "it is a web page, XML or JSON", "Export it as CSV or xlsx.")
    lines = start.split("\n", 20)[:-1]
    if len(lines) > 1 and all(_WRAPPED.fullmatch(line) for line in lines):
        # A spreadsheet that opened the file as one column saves each line as one quoted cell.
        chunks = (_WRAPPED.sub(r"\1", text) for text in _chunks(path, data, encoding))
        data, encoding = b"".join(text.replace('""', '"').encode() for text in chunks), "utf-8"
        start = _start(path, data, encoding)
    separator = _given_separator(options.separator) or _find_separator(start)
    filled = (row for row in _rows(path, start, separator) if row.cells)
    rows = (Row(line, [cell.strip() for cell in cells]) for line, cells in filled)
    head = list(islice((row for row in rows if any(row.cells)), limits.MAX_HEAD_ROWS))
    blocks = partial(_blocks, path, data, encoding, separator, line_count, notes)
    return Sheet(path, head, blocks, encoding=encoding, separator=separator, notes=notes)


def _start(path: Path, data: bytes, encoding: str) -> str:
    """The first megabyte or so that is not blank. An archive may begin with its unused rows."""
    texts, size = [], 0
    for text in _chunks(path, data, encoding):
        texts.append(_BLANK_LINE.sub("", text))
        size += len(texts[-1]) - texts[-1].count("\n")
        if size > 1.5 * _CHUNK_CHARS:
            break
    return "".join(texts)


def _given_separator(given: str | None) -> str | None:
    separator = given and _NAMED.get(given.lower(), given)
    if separator and (len(separator) != 1 or separator in '"\r\n\0' or separator.isalnum()):
        raise ParameterError(
            "separator", f"{given!r} cannot part cells", "Use one of , ; | tab space."
        )
    return separator


def _find_separator(start: str) -> str:
    """The one that leaves the most text in clean numbers and times."""
    if declared := re.match(r'(?i)"?sep=([,;|\t])"?[,;|\t]*\n', start):
        return declared[1]
    filled = islice(re.finditer(".+", start), limits.MAX_HEAD_ROWS)
    lines = [line[0][:2000] for line in filled if line[0].strip()]
    lines = [line for line in lines if not line.startswith(("#", "//"))] or lines
    lines = lines[:20] + lines[20 :: max(len(lines) // 40, 1)]
    unquoted = [_QUOTED_CELL.sub("", line) for line in lines]
    scores: dict[str, tuple[float, int]] = {}
    for separator in "\t;,| ":
        parted = (line for line, bare in zip(lines, unquoted, strict=True) if separator in bare)
        rows = [cells for line in parted if len(cells := _split(line, separator)) > 1]
        clean = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
        score = sum(len(cell) for row in rows for cell in row if kind_of(cell.strip()) in clean)
        steady = max(Counter(map(len, rows)).values(), default=0)
        if separator == " ":
            # Spaces also lie inside cells, so they must do far better than the others to win.
            if steady > max([2, *(found[1] for found in scores.values())]) / 2:
                scores[separator] = (score / 2, steady)
        elif steady > 1 or len(rows) == len(lines):
            scores[separator] = (score, steady)
    return max(scores, key=lambda each: scores[each], default=",")


def _split(line: str, separator: str) -> list[str]:
    return next(_reader(line, separator), [])


def _reader(text: str, separator: str) -> Any:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _chunks(path: Path, data: bytes, encoding: str) -> Iterator[str]:
    """Whole lines, cut where no quoted cell is open."""
    stream = open_text(data, encoding)
    while text := stream.read(_CHUNK_CHARS):
        rest = stream.readline(limits.MAX_LINE_CHARS + 1)
        limits.check_size(
            path, len(rest.strip("\0")), limits.MAX_LINE_CHARS, "characters in a line"
        )
        text += rest
        if '"' in text and text.count('"') % 2:
            for _ in range(100):
                text += (rest := stream.readline(limits.MAX_LINE_CHARS))
                if rest.count('"') % 2:
                    break
        # Loggers pad files with these, and joined files carry a mark in the middle.
        for junk in "\0\x1a\ufeff":
            text = text.replace(junk, "")
        yield text if text.endswith("\n") else text + "\n"


def _rows(path: Path, text: str, separator: str, before: int = 0) -> Iterator[Row]:
    reader = _reader(text, separator)
    line = before + 1
    try:
        for cells in reader:
            end = before + reader.line_num
            if end > line and any(_holds_rows(cell, separator) for cell in cells):
                raise InputError(path, _OPEN_QUOTE, "Close or remove it.", f"line {line}")
            yield Row(line, cells)
            line = end + 1
    except csv.Error as error:
        cause = f"a cell is enormous, or {_OPEN_QUOTE}"
        raise InputError(path, cause, "Check that it is a table.", f"line {line}") from error


def _holds_rows(cell: str, separator: str) -> bool:
    """A line break in a remark is fine; rows of data inside one cell are not."""
    inner = [line.split(separator) for line in cell.split("\n")[1:] if separator in line]
    kinds = [{kind_of(part.strip()) for part in parts} for parts in inner]
    return any(Kind.DATE in found or Kind.NUMBER in found for found in kinds)


def _blocks(
    path: Path,
    data: bytes,
    encoding: str,
    separator: str,
    line_count: int,
    notes: list[str],
    first: int,
    width: int,
) -> Iterator[Block]:
    limits.check_size(path, line_count * width, limits.MAX_CELLS, "cells")
    done = 0
    for text in _chunks(path, data, encoding):
        count = text.count("\n")
        even = _even_columns(text, separator, count, width) if done + 1 >= first else None
        if even:
            yield Block(np.arange(done + 1, done + count + 1, dtype=np.int32), even)
        else:
            rows = (row for row in _rows(path, text, separator, done) if row.line >= first)
            # Commas and spaces also lie inside numbers, where they push every later cell along.
            cut = rows if separator in ", " else _without_added_channels(rows, width, notes)
            yield from gather(path, cut, width)
        done += count


def _without_added_channels(rows: Iterator[Row], width: int, notes: list[str]) -> Iterator[Row]:
    """A logger may start to write more channels. One spare cell is likelier a stray separator."""
    for line, cells in rows:
        spare = [cell.strip() for cell in cells[width:] if cell.strip()]
        if len(spare) > 1 and not {Kind.DATE, Kind.CLOCK} & set(map(kind_of, spare[:3])):
            if not (notes and notes[-1].startswith(_UNHEADED)):
                notes.append(f"{_UNHEADED}, the first at line {line}.")
            cells = cells[:width]
        yield Row(line, cells)


def _even_columns(text: str, separator: str, count: int, width: int) -> list[list[str]] | None:
    """The quick way, for lines without quotes that all have the expected width."""
    if '"' in text or separator == " ":
        return None
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
    stride = width + 1
    if len(cells) != count * stride or cells[width::stride].count("\n") != count:
        return None
    return [cells[index::stride] for index in range(width)]
