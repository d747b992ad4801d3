"""A study as its user gave it: a packaged name, a YAML file, a workbook or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pipeline.errors import InputError, unknown
from pipeline.readers.decoding import read_bytes
from pipeline.readers.nesting import require_shallow
from pipeline.readers.sheets import split_sheet_name
from pipeline.readers.workbooks import XLS_SIGNATURE, ZIP_SIGNATURE
from pipeline.readers.yaml_text import read_yaml
from pipeline.study.document.catalogue import packaged
from pipeline.study.document.clusters import CODE_KEYS
from pipeline.study.document.data_files import anchored
from pipeline.study.document.layers import section
from pipeline.study.document.python_values import as_written
from pipeline.study.document.workbook.cells import Places
from pipeline.study.document.workbook.reading import read_study_workbook, with_input_sheets

StudySource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None


def read_source(source: StudySource, places: Places) -> dict[str, Any]:
    """Return the study's mapping. `places` gains the cell of each key that a workbook gives."""
    if source is None or isinstance(source, Mapping):
        given = section(source, "the study")
        for key, value in given.items():
            require_shallow(value, key)
        written = as_written(given, "")
    else:
        written = _from_file(_file_of(source), places)
    # A name that is left empty is no name.
    if not str(written.get("name") or "").strip() and written.get("name") != 0:
        written.pop("name", None)
    named = {} if source is None or isinstance(source, Mapping) else {"name": Path(source).stem}
    return with_input_sheets(named | written, places)


def is_packaged(source: StudySource) -> bool:
    """Whether the source means a packaged study: it is a bare name, and no file has that name."""
    path = Path(source) if isinstance(source, str) else None
    return path is not None and path.name == source and not (path.suffix or os.path.isfile(path))


def _file_of(source: str | os.PathLike[str]) -> Path:
    if not is_packaged(source):
        return Path(source).expanduser()
    if source in packaged("structure"):
        raise InputError(f"'{source}' is a structure, not a study; write structure={source}")
    if source not in (studies := packaged("study")):
        raise unknown("study or file", source, studies)
    return studies[str(source)]


def _from_file(path: Path, places: Places) -> dict[str, Any]:
    if split_sheet_name(path)[1]:
        raise InputError(f"{path}: a study is a whole workbook; leave out # and the sheet's name")
    if read_bytes(path).startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        written = read_study_workbook(path, places)
    else:
        written = section(read_yaml(path), str(path))
    if not written:
        raise InputError(f"{path}: is empty; `hydrorisk init` writes a study to start from")
    parts = written["parts"].values() if isinstance(written.get("parts"), Mapping) else ()
    clusters = [body.get("cluster") for body in (written, *parts) if isinstance(body, Mapping)]
    for cluster in clusters:
        for key in CODE_KEYS:
            if isinstance(cluster, Mapping) and key in cluster:
                raise InputError(
                    f"cluster.{key}: becomes part of a shell command, so it is not allowed in a "
                    "study file; give it as an override"
                )
    return dict(anchored(written, path.parent))
