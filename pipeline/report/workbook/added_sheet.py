"""Puts one sheet into a user's workbook.

The archive is edited part by part, and all other parts keep their bytes. A library that loads and
saves the workbook would drop the computed values of its formulas, and what it does not know.
"""

import io
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from html import unescape
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from pipeline.report.workbook.tables import number_format, width_of

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_BOOK, _BOOK_LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_STYLES, _TYPES = "xl/styles.xml", "[Content_Types].xml"
# Such a part may be tied to the sheet's cells, or be signed, and nothing here can check that.
_DELICATE = {
    "a chart": r"xl/chart",
    "a picture": r"xl/media/",
    "a macro": r"xl/vbaProject|xl/macrosheets/",
    "a pivot table": r"xl/pivot",
    "a drawing": r"xl/drawings/drawing|xl/embeddings/|xl/activeX/",
    "a signature": r"_xmlsignatures/",
}
_BOLD = '<font><b/><sz val="11"/><name val="Calibri"/></font>'
# The numbers of the formats that every spreadsheet has built in.
_FORMAT_NUMBERS = {"General": 0, "0.00E+00": 11, "#,##0.00": 4}


class CannotKeepError(Exception):
    """The workbook holds something that might not survive a change. The message names it."""


def with_sheet(data: bytes, name: str, rows: Sequence[Sequence[Any]]) -> bytes:
    """Return the workbook with a sheet of these rows added, or in the place of its namesake."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {key: archive.read(key) for key in archive.namelist()}
    for obstacle, pattern in _DELICATE.items():
        if any(re.match(pattern, key) and not key.endswith("/") for key in parts):
            raise CannotKeepError(obstacle)
    try:
        part = _part_of(parts, name) or _added(parts, name)
        styles = _with_styles(parts)
    except (KeyError, UnicodeDecodeError):
        raise CannotKeepError("parts in an unusual form") from None
    parts[part] = "".join(_sheet(rows, styles)).encode()
    formula = re.compile(rf"<f[ >][^<]*{re.escape(escape(name))}(?:'|&apos;)?!".encode(), re.I)
    if any(
        formula.search(content)
        for key, content in parts.items()
        if key.startswith("xl/worksheets/")
    ):
        # Their saved values are those of the old results.
        book = re.sub(rb' fullCalcOnLoad="\w*"', b"", parts[_BOOK])
        parts[_BOOK] = book.replace(b"<calcPr", b'<calcPr fullCalcOnLoad="1"')
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for key, content in parts.items():
            archive.writestr(key, content)
    return file.getvalue()


def _tags(text: bytes, tag: str) -> list[dict[str, str]]:
    """Return the attributes of each such element, without the prefixes of their names."""
    pair = re.compile(r"""([\w]+)=("[^"]*"|'[^']*')""")
    elements = re.findall(rf"""<{tag}\s(?:[^>"]|"[^"]*")*>""", text.decode())
    return [
        {key: unescape(value[1:-1]) for key, value in pair.findall(element)} for element in elements
    ]


def _part_of(parts: dict[str, bytes], name: str) -> str | None:
    """Return the sheet's part. Raises CannotKeepError if the user has worked in that sheet."""
    sheets = {sheet["name"].casefold(): sheet["id"] for sheet in _tags(parts[_BOOK], "sheet")}
    if name.casefold() not in sheets:
        return None
    targets = {link["Id"]: link["Target"] for link in _tags(parts[_BOOK_LINKS], "Relationship")}
    part = posixpath.normpath(posixpath.join("/xl", targets[sheets[name.casefold()]])).lstrip("/")
    folder, file = posixpath.split(part)
    links = _tags(parts.get(f"{folder}/_rels/{file}.rels", b""), "Relationship")
    if re.search(rb"<f[ >]", parts[part]) or any("printer" not in link["Type"] for link in links):
        raise CannotKeepError(f"formulas, comments or a table in the sheet {name}")
    return part


def _added(parts: dict[str, bytes], name: str) -> str:
    """Enter a new sheet in the workbook's lists, and return the name of its part."""
    number = max((int(tag["sheetId"]) for tag in _tags(parts[_BOOK], "sheet")), default=0) + 1
    while (
        f"xl/worksheets/sheet{number}.xml" in parts or b'"added%d"' % number in parts[_BOOK_LINKS]
    ):
        number += 1
    target, link = f"worksheets/sheet{number}.xml", f"added{number}"
    sheet = (
        f'<sheet name={quoteattr(name)} sheetId="{number}" xmlns:r="{_RELATIONS}" r:id="{link}"/>'
    )
    relation = f'<Relationship Id="{link}" Type="{_RELATIONS}/worksheet" Target="{target}"/>'
    kind = f'<Override PartName="/xl/{target}" ContentType="{_SHEET_TYPE}"/>'
    _append(parts, _BOOK, "sheets", sheet)
    _append(parts, _BOOK_LINKS, "Relationships", relation)
    _append(parts, _TYPES, "Types", kind)
    return f"xl/{target}"


def _append(parts: dict[str, bytes], part: str, parent: str, element: str) -> None:
    before, end, after = parts[part].decode().partition(f"</{parent}>")
    if not end:
        raise KeyError(parent)
    parts[part] = (before + element + end + after).encode()


def _with_styles(parts: dict[str, bytes]) -> dict[str, int]:
    """Return the number of the style of each number format, and of the `header`."""
    bold = _place_among(parts, "fonts", "font", _BOLD)
    looks = {name: (number, 0) for name, number in _FORMAT_NUMBERS.items()} | {"header": (0, bold)}
    style = '<xf numFmtId="{}" fontId="{}" fillId="0" borderId="0"'
    style += ' applyNumberFormat="1" applyFont="1"/>'
    return {
        name: _place_among(parts, "cellXfs", "xf", style.format(*look))
        for name, look in looks.items()
    }


def _place_among(parts: dict[str, bytes], parent: str, tag: str, element: str) -> int:
    """Return the element's index in a list of the styles. It is added if it is not there."""
    if element.encode() not in parts[_STYLES]:
        _append(parts, _STYLES, parent, element)
    text = parts[_STYLES].decode()
    listed = text.partition(f"<{parent}")[2].partition(f"</{parent}>")[0]
    before, count = (
        len(re.findall(f"<{tag}[ />]", xml)) for xml in (listed.partition(element)[0], listed)
    )
    parts[_STYLES] = re.sub(
        rf'(<{parent}\b[^>]*? count=")[0-9]+', rf"\g<1>{count}", text, count=1
    ).encode()
    return before


def _sheet(rows: Sequence[Sequence[Any]], styles: dict[str, int]) -> Iterator[str]:
    header, letters = rows[0], [get_column_letter(at + 1) for at in range(len(rows[0]))]
    yield f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?><worksheet xmlns="{_MAIN}">'
    yield f'<dimension ref="A1:{letters[-1]}{len(rows)}"/>'
    yield '<sheetViews><sheetView workbookViewId="0">'
    yield '<pane ySplit="1" topLeftCell="A2" state="frozen"/></sheetView></sheetViews><cols>'
    for at, column in enumerate(zip(*rows, strict=True), 1):
        yield f'<col min="{at}" max="{at}" width="{width_of(column)}" customWidth="1"/>'
    yield "</cols><sheetData>"
    formats = [styles[number_format(heading or "")] for heading in header]
    for line, row in enumerate(rows, 1):
        row_styles = formats if line > 1 else [styles["header"]] * len(header)
        cells = zip(letters, row, row_styles, strict=True)
        yield f'<row r="{line}">'
        yield from (_cell(f"{letter}{line}", value, style) for letter, value, style in cells)
        yield "</row>"
    yield "</sheetData></worksheet>"


def _cell(place: str, value: Any, style: int) -> str:
    """Text is written as text, so that it is no formula even if it starts with =."""
    if isinstance(value, str):
        text = escape(ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        content = f'<is><t xml:space="preserve">{text}</t></is>'
        return f'<c r="{place}" s="{style}" t="inlineStr">{content}</c>'
    is_number = value is not None and math.isfinite(value)
    return f'<c r="{place}" s="{style}"><v>{float(value)!r}</v></c>' if is_number else ""
