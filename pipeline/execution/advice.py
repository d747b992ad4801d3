"""The commands that compare an edited study with the store of its earlier state."""

import itertools
import os
import re
from collections.abc import Mapping

from pipeline.results.folder import Folder
from pipeline.results.store import stored_attrs
from pipeline.text import shell_word


def comparing(study: object, overrides: object, old: Folder) -> str:
    """Return the end of the message that refuses to reuse `out`."""
    stem = re.sub(r"(-[0-9]{1,2})?(\.zarr)?/*$", "", old.name, count=1)
    names = (f"{stem}-{count}.zarr" for count in itertools.count(2))
    new = next(name for name in names if stored_attrs(Folder(name)) is None)
    compare = f"hydrorisk compare {shell_word(old.name)} {shell_word(new)}"
    words = [overrides] if isinstance(overrides, str) else overrides or []
    if isinstance(study, Mapping) or not isinstance(words, list | tuple):
        return f". To compare old and new, run it with out={new}, and then: {compare}"
    without_out = [word for word in words if not re.match(r"\+*out=", str(word))]
    study_path = [os.fspath(study)] if isinstance(study, str | os.PathLike) else []
    run = " ".join(shell_word(str(word)) for word in (*study_path, *without_out, f"out={new}"))
    return f". To compare old and new:\n  hydrorisk run {run}\n  {compare}"
