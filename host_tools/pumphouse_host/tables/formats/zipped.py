"""Tells the workbooks that are zip archives apart."""

import io
import zipfile
from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.workbook import Page

_OTHER_WORKBOOKS = {"xl/workbook.bin": "an xlsb", "Index/Document.iwa": "a Numbers"}


def read_pages(path: Path, data: bytes) -> list[Page]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than an entry declares, so the sum can be trusted.
        unpacked = sum(entry.file_size for entry in archive.infolist())
        entries = archive.namelist()
    limits.check_size(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    save_as = "Open it in a spreadsheet, and use Save As to make an xlsx or CSV file."
    for entry, what in _OTHER_WORKBOOKS.items():
        if entry in entries:
            raise InputError(path, f"it is {what} workbook, which is not read", save_as)
    if "content.xml" in entries:
        from pumphouse_host.tables.formats import ods

        return ods.read_pages(path, data)
    if entries and "[Content_Types].xml" not in entries:
        raise InputError(path, "it is a zip archive", "Unpack it, and give the table inside.")
    from pumphouse_host.tables.formats import xlsx

    return xlsx.read_pages(path, data)
