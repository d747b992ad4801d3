"""A record's table, as it was found in its file."""

from dataclasses import dataclass

from pipeline.readers.record.aligned import Aligned
from pipeline.readers.record.hints import YearStart
from pipeline.readers.tables import Table


@dataclass(frozen=True)
class FoundTable:
    """The `table`, and `sentences` on how it was found.

    If `is_head`, the table has only the first rows of a long text. The other rows are still to be
    split in the same way: by its separator, or into its `aligned` columns. The other fields are
    what a known layout settles: the `column` of the values, the `start` of its years, and the
    `years` that a list of peaks covers.
    """

    table: Table
    sentences: tuple[str, ...] = ()
    is_head: bool = False
    aligned: Aligned | None = None
    column: int | None = None
    start: YearStart | None = None
    years: float | None = None
