"""A pandas table in the place of a file. It becomes CSV text, so that one reader serves both."""

import re
import sys
from pathlib import Path
from typing import Any

from pipeline.files.inputs import kept_in_memory

# An index of whole numbers with no name counts the rows, unless they are years.
_YEARS = range(1000, 2201)


def is_pandas(value: object, *kinds: str) -> bool:
    """Whether the value is of one of these pandas `kinds`, such as `DataFrame` or `Series`.

    If pandas is not loaded, it is of none.
    """
    pandas = sys.modules.get("pandas")
    return bool(pandas) and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def as_file(table: Any, key: str, *, index: str = "name") -> Path:
    """Return a name under which readers find this table. An unnamed `index` gets that heading."""
    if is_pandas(table, "Series"):
        table = table.to_frame("value" if table.name is None else table.name)
    counts_rows = table.index.dtype.kind in "iu" and not all(
        n in _YEARS for n in table.index.tolist()
    )
    is_data = any(table.index.names) or not counts_rows
    headings = [" ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in table.columns]
    if is_data:
        headings[:0] = [str(name or index) for name in table.index.names]
    plain = table.set_axis(range(table.shape[1]), axis=1)
    plain = plain.reset_index(drop=not is_data, allow_duplicates=True)
    text = plain.to_csv(index=False, header=headings, float_format=_number, lineterminator="\n")
    return kept_in_memory(f"the table for {key}", f"sep=,\n{text}".encode())


def _number(value: float) -> str:
    """Return the value as text, but never with exactly three decimals.

    With three, the point could be taken for a sign between thousands.
    """
    text = str(value).removesuffix(".0")
    return f"{text}0" if re.search(r"\.[0-9]{3}$", text) else text
