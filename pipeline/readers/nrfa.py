"""The annual maxima of the UK's National River Flow Archive (.AM files), as a plain table."""

import re

from pipeline.readers.dates import month_of, read_date

_HEADER = "date,flow (m3/s),stage (m),note"


def as_table(text: str) -> str:
    """With each row on its own line. Any other text comes back as it is."""
    if not re.search(r"(?im)^\s*\[AM Values\]", text):
        return text
    section, start, rejected, lines = "", 10, set[int](), []
    for line in map(str.strip, text.split("\n")):
        cells, row = [cell.strip() for cell in line.split(",")], ""
        if line.startswith("["):
            section = line.casefold()
            row = _HEADER if section == "[am values]" else ""
        elif section == "[am details]" and cells[0].casefold() == "year type":
            start = month_of(cells[-1]) or 1
        elif section == "[am rejected]" and (years := re.findall("[0-9]{4}", line)):
            rejected.update(range(int(years[0]), int(years[-1]) + 1))
        elif section == "[am values]":
            row = ",".join([*cells, "", ""][:3]) if line else ""
        lines.append(row)

    def noted(row: str) -> str:
        # A water year has the name of the year in which it starts.
        date = read_date(row.partition(",")[0])
        return f"{row},rejected" if date and date.year - (date.month < start) in rejected else row

    return "\n".join(map(noted, lines))
