"""The mark by which we know our own output. It holds a checksum, so any later edit breaks it.

The mark is a comment inside the file. CSV and JSON have no comments, and an extra row or key could
break a user's script, so their marks are kept in the cache folder.
"""

import hashlib
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from pipeline.files.cache_folder import cache_folder
from pipeline.files.inputs import checksum_of
from pipeline.files.unmarked import is_unmarked_workbook

_LABEL = b"hydrorisk output, sha256 "
_MARK = re.compile(_LABEL + rb"[0-9a-f]{64}")
_WITHOUT_COMMENTS = (".csv", ".json")


def marked(data: bytes, ending: str) -> bytes:
    """Return a file's content with its mark, if the format of this ending has a place for one."""
    change = _change(ending, _LABEL + hashlib.sha256(data).hexdigest().encode())
    return _replace_last(data, *change) if change else data


def remember(file: Path, data: bytes, ending: str) -> None:
    """Keep the mark of a file that has no place for one.

    If that fails, the only harm is that the file will be moved aside instead of being replaced.
    """
    if ending in _WITHOUT_COMMENTS:
        with suppress(OSError):
            _outside_mark(file).parent.mkdir(parents=True, exist_ok=True)
            _outside_mark(file).write_bytes(hashlib.sha256(data).hexdigest().encode())


def is_unedited_output(file: Path, ending: str) -> bool:
    """Whether hydrorisk wrote this file in the format of this ending, and nobody has changed it."""
    try:
        if ending in _WITHOUT_COMMENTS:
            return _outside_mark(file).read_bytes() == checksum_of(file).encode()
        data = file.read_bytes()
    except OSError:
        return False
    if (marks := _MARK.findall(data)) and (change := _change(ending, marks[-1])):
        plain, with_mark = change
        return with_mark in data and marked(_replace_last(data, with_mark, plain), ending) == data
    return ending == ".xlsx" and is_unmarked_workbook(data)


def _change(ending: str, mark: bytes) -> tuple[bytes, bytes] | None:
    """Return the bytes near the end of a file that the mark replaces, and their replacement."""
    match ending:
        case ".html" | ".htm":
            return b"</html>", b"<!-- " + mark + b" -->\n</html>"
        case ".svg":
            return b"</svg>", b"<!-- " + mark + b" -->\n</svg>"
        case ".pdf":
            # Here a comment moves no object, so the file's table of positions stays right.
            return b"startxref", b"% " + mark + b"\nstartxref"
        case ".png":
            end = _png_chunk(b"IEND", b"")
            return end, _png_chunk(b"tEXt", b"Comment\0" + mark) + end
        case ".xlsx":
            # A workbook is a ZIP archive, which ends with the length of its comment.
            return b"\0\0", len(mark).to_bytes(2, "little") + mark
    return None


def _png_chunk(kind: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)


def _replace_last(data: bytes, old: bytes, new: bytes) -> bytes:
    return new.join(data.rsplit(old, 1))


def _outside_mark(file: Path) -> Path:
    return cache_folder() / "marks" / hashlib.sha256(os.fsencode(file)).hexdigest()
