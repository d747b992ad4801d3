"""Which hydrorisk this is."""

import zlib
from pathlib import Path

__version__ = "0.3.0"

# A checksum of each source file, for a worker to be compared with its driver. It is taken at the
# first import, as the files may change under a process that goes on running the old code.
_PACKAGE = Path(__file__).parent
SOURCES = {
    file.relative_to(_PACKAGE).as_posix(): zlib.crc32(file.read_bytes().replace(b"\r\n", b"\n"))
    for file in sorted(_PACKAGE.rglob("*.py"))
    if all(part.isidentifier() for part in file.relative_to(_PACKAGE).with_suffix("").parts)
}
CHECKSUM = zlib.crc32(repr(sorted(SOURCES.items())).encode())
