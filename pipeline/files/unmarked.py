"""Recognising a workbook of release 0.2.0, which has no mark.

No other output of an earlier release can be recognised surely. Its pictures look like any others
from Matplotlib, and a text editor leaves no trace in a report, a CSV file or a JSON file.
"""

import io
import re
import zipfile
import zlib

_SHEETS = ("xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml")
_HEADINGS = (b"annual_risk", b"annual_risk_high", b"verdict", b"governing_mode", b"drivers")


def is_unmarked_workbook(data: bytes) -> bool:
    """Whether this workbook has our sheets and headings, and no program has saved it again."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = re.findall(rb'<sheet [^>]*?name="([^"]*)"', archive.read("xl/workbook.xml"))
            is_from_openpyxl = b"openpyxl" in archive.read("docProps/core.xml")
            if names != [b"designs", b"notes"] or not is_from_openpyxl:
                return False
            sheets = [archive.read(name) for name in _SHEETS]
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError):
        return False
    # We wrote the rows as a stream, so a sheet does not state its size. A spreadsheet program adds
    # the size when it saves, and so does openpyxl when a script edits the workbook.
    if any(b"<dimension" in sheet for sheet in sheets):
        return False
    first_row = sheets[0].partition(b"</row>")[0]
    return all(b"<t>" + heading + b"</t>" in first_row for heading in _HEADINGS)
