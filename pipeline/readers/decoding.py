"""The text of a user's file, whichever way Windows saved it."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.errors import InputError
from pipeline.files.inputs import read_once

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A file is read whole, so its size is limited. The layout of a long one is found in its head.
MAX_BYTES, HEAD_BYTES = 100_000_000, 2**17
# Those of Windows, then of DOS and Unix for Western and Cyrillic text, then of East Asia.
_CODE_PAGES = (
    *(f"cp{number}" for number in range(1250, 1259)),
    *("cp850", "cp866", "koi8-r", "koi8-u", "iso8859-5"),
    *("cp874", "cp932", "cp949", "euc-jp", "gb18030", "big5"),
)
# With a few letters only, the detector's confidence is below this, and it is often wrong.
_SURE = 0.05


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes. Raises InputError if it cannot be read, or is too large."""
    return read_once(path, _read_from_disk)


def _read_from_disk(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_head(path: Path) -> bytes:
    """The first whole lines of a long file."""
    try:
        with path.open("rb") as file:
            data = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    return data[: end + end % 2 if b"\0" in data else end]


def decode(data: bytes, origin: object, encoding: str | None = None) -> str:
    """Return the text with every line ending in LF, less the Ctrl-Z that old editors append.

    A message about the data starts with `origin`.
    """
    text = data.decode(encoding_of(data, origin, encoding))
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def encoding_of(data: bytes, origin: object, named: str | None = None) -> str:
    """Return the `named` encoding, or UTF as marked or evident, or else the likeliest code page."""
    if named:
        return _checked(named, data, origin)
    if 0 < data.count(0) < len(data) / 100 and not data.startswith(tuple(m for m, _ in _MARKS)):
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise InputError(f"{origin}, line {line}: is not text, as it holds a zero byte")
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{origin}, line {line}: is not UTF-8, although the rest of the file is; type "
                    "this line again"
                ) from None
            continue
        if "\0" not in text:
            return encoding
    raise InputError(f"{origin}: is not text in a known encoding; save it as UTF-8")


def _checked(encoding: str, data: bytes, origin: object) -> str:
    try:
        data.decode(encoding)
    except LookupError:
        raise InputError(
            f"--encoding: '{encoding}' is not known; give one such as utf-8, cp1251 or cp866"
        ) from None
    except UnicodeError:
        raise InputError(f"{origin}: is not text in {encoding}; give another --encoding") from None
    return encoding


def _code_pages(data: bytes) -> Iterator[str]:
    """Yield the code pages to try, the likeliest first.

    The detector sees only the lines with words, since numbers tell it nothing.
    """
    import chardet

    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    detected = chardet.detect(b"\n".join(lines), include_encodings=_CODE_PAGES)
    is_western = _is_western(data)
    guess = codecs.lookup(detected["encoding"]).name if detected["encoding"] else ""
    # No word mixes Latin and Cyrillic letters, however sure the detector is.
    if guess and detected["confidence"] >= _SURE and not (is_western and guess == "cp1251"):
        yield guess
    yield "cp1252" if is_western else "cp1251"
    if guess:
        yield guess


def _is_western(data: bytes) -> bool:
    """Whether the text is Western rather than Cyrillic.

    An accented letter stands among Latin ones, and a Cyrillic letter among its own kind.
    """
    words = re.findall(rb"[A-Za-z\xb2\xb3\xb5\xc0-\xff]+", data[:HEAD_BYTES])
    foreign = [(sum(byte > 127 for byte in word), word) for word in words if not word.isascii()]
    # Alone, only a few of them are words: the French and Italian ones, and a diameter's sign.
    western = sum(2 * count <= len(w) or w in (b"\xd8", b"\xe9t\xe9") for count, w in foreign)
    return 2 * western > sum(word not in (b"\xe0", b"\xe8") for _, word in foreign)


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether most of the letters beyond ASCII are valid UTF-8.

    Read as cp1251, such a file would turn to nonsense with no error. Up to half of the letters in
    cp866 or an Asian code page are valid UTF-8 by chance.
    """
    foreign = [letter for letter in data.decode("utf-8", "replace") if not letter.isascii()]
    return 2 * foreign.count("\ufffd") < len(foreign)


def _candidates(data: bytes) -> Iterator[str]:
    if marked := [encoding for mark, encoding in _MARKS if data.startswith(mark)]:
        yield marked[0]
    elif b"\0" in data:
        yield "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        yield "utf-8"
        yield from _code_pages(data)
