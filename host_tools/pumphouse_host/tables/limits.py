"""The largest tables that are read. Ten years of one-minute rows are 5.3 million."""

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import Source

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_XLS_BYTES = 100_000_000
MAX_ODS_CELLS = 10_000_000  # a few bytes can repeat a cell this often
MAX_ROWS = 12_000_000
MAX_RECORDS = 1_000_000
MAX_COLUMNS = 16_384
MAX_SHEETS = 400
MAX_CELLS = 200_000_000
MAX_LINE_CHARS = 1_000_000
MAX_HEAD_ROWS = 1000  # the headings and the first row of data lie within these

SPLIT_REMEDY = "Export a shorter period, a longer step or fewer columns."


def check_size(path: Source, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(path, f"it has over {limit:,} {what}", SPLIT_REMEDY)
