"""Reading a result, and telling a store of ours from anything else.

The store is Zarr format 2 with consolidated metadata, the one form in which text variables and a
quick open are both standard, so that xarray reads it with no warning.
"""

import json
import math
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from pipeline.errors import InputError, require_imported
from pipeline.files.disk import error_for
from pipeline.files.inputs import InputFiles
from pipeline.results.arrays import StoredArray, chunk_key, chunk_places
from pipeline.results.folder import RUN_FILES, Folder, reason
from pipeline.results.names import stored_names
from pipeline.results.schema import FORMAT_VERSION, VARIABLES
from pipeline.results.set_aside import SetAside
from pipeline.results.summary import Summary

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]
INDEX = ".zmetadata"
# A dataset that replaces another is made here first, and is read from here while it is moved in.
NEXT = f"{RUN_FILES}/next/"
# Holds the study's fingerprint once its run has ended well.
FINISHED = f"{RUN_FILES}/finished"
# A result with this many designs is not unpacked at once. Year by year, it would take 60 MB.
_LARGE = 2**14


def stored_attrs(folder: Folder) -> dict[str, Any] | None:
    """Return the attributes of a hydrorisk store, or None if the folder is something else."""
    for key in (".zattrs", INDEX, NEXT + INDEX):
        try:
            attrs = json.loads(folder.get(key) or b"")
            attrs = attrs if key == ".zattrs" else attrs["metadata"][".zattrs"]
            if attrs["creator"] == "hydrorisk":
                return dict(attrs)
        except (ValueError, KeyError, TypeError):
            continue
    return None


def require_readable(folder: Folder, attrs: Mapping[str, Any]) -> None:
    """Refuse a store whose format is newer than this version of hydrorisk reads."""
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has format {attrs['format_version']}, but this version of hydrorisk reads "
            f"formats only up to {FORMAT_VERSION}; upgrade hydrorisk"
        )


def open_result(store: Result) -> xr.Dataset:
    """Read the result in a store, even if its run has not finished.

    Parameters
    ----------
    store : str, path or xarray.Dataset
        The path or URL of the `.zarr` folder that `run` wrote. A Dataset is returned unchanged.

    Returns
    -------
    xarray.Dataset
        The result, as `run` returns it. A design that has not been computed yet has the `status`
        `pending`. `encoding["source"]` is the path of the store, and `encoding["finished"]` says
        whether the run has finished.

    Raises
    ------
    InputError
        If the store does not exist, is damaged, or needs a newer version of hydrorisk.

    Examples
    --------
    The risk is Phi(-3):

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ... }
    >>> _ = hydrorisk.run(study, ["method=form", "out=rod.zarr"])
    >>> result = hydrorisk.open_result("rod.zarr")
    >>> round(result["annual_risk"].item(), 5), result.encoding["finished"]
    (0.00135, True)
    """
    if isinstance(store, xr.Dataset):
        return store
    folder = Folder(store)
    try:
        if (attrs := stored_attrs(folder)) is None:
            problem = "is not a hydrorisk store" if folder.holds_others() else "does not exist"
            raise InputError(
                f"{folder}: {problem}; give the .zarr folder that `hydrorisk run` wrote"
            )
        require_readable(folder, attrs)
    except OSError as error:
        raise error_for(error, f"{folder}: cannot be read ({reason(error)})") from None
    return _opened(folder)


def input_files(result: xr.Dataset) -> InputFiles:
    """Return the files that the result's study read, and the store's record of its runs.

    A store of release 0.1.0 or 0.2.0 does not name the study's files.
    """
    files: dict[str, str] = json.loads(result.attrs.get("input_files", "{}"))
    if source := result.encoding.get("source"):
        files |= dict.fromkeys(map(str, Path(source, RUN_FILES).glob("*.json")), "")
    return files


def open_written(folder: Folder, summary: Summary) -> xr.Dataset:
    """Return the result that a run has just written, whose `summary` is known."""
    result = _opened(folder, is_whole=True)
    result.encoding["summary"] = summary
    return result


def _opened(folder: Folder, *, is_whole: bool = False) -> xr.Dataset:
    try:
        # It may have been replaced while it was read.
        for _ in range(2):
            if (result := read_whole(folder, is_whole=is_whole)) is not None:
                return result
    except OSError as error:
        # A large result is read through a temporary folder, whose disk may be full.
        raise error_for(error, f"{folder}: cannot be read ({reason(error)})") from None
    raise InputError(f"{folder}: is damaged; to repair it, run the command that wrote it again")


def read_whole(folder: Folder, *, is_whole: bool = False) -> xr.Dataset | None:
    """Return the store's result, or None if any part is missing or damaged.

    Zarr alone would read a missing chunk as zeros. Nothing of a large result is unpacked if it is
    known that it `is_whole`, with nothing pending.
    """
    finished = folder.get(FINISHED)
    prefix = "" if folder.get(INDEX) is not None else NEXT
    try:
        index = folder.get(prefix + INDEX) or b""
        metadata = json.loads(index)["metadata"]
        # A run may be writing: a design whose mark is read first has all its numbers by then.
        keys = sorted(_chunk_keys(metadata), key=lambda key: not key.startswith("status/"))
        status_count = sum(key.startswith("status/") for key in keys)
        if math.prod(metadata["status/.zarray"]["shape"]) >= _LARGE:
            files = SetAside(
                folder, prefix, [keys[:status_count], keys[status_count:]], are_sound=is_whole
            )
            result = _lazy_dataset(metadata, files)
        else:
            contents = folder.get_all(prefix + key for key in keys[:status_count])
            contents |= folder.get_all(prefix + key for key in keys[status_count:])
            result = _dataset(metadata, {key: contents[prefix + key] for key in keys})
        if folder.get(prefix + INDEX) != index:
            return None
    except (ValueError, KeyError, TypeError, zlib.error) as error:
        require_imported(error)
        return None
    if not (is_complete := is_whole or bool((done := result["status"] != "pending").values.all())):
        for key, name in stored_names(result.attrs).items():
            if (variable := VARIABLES.get(key)) and name in result:
                values = result[name].where(done, variable.pending).data
                result[name] = result[name].copy(data=values)
    result.encoding["source"] = folder.name
    result.encoding["finished"] = is_complete and finished == result.attrs["fingerprint"].encode()
    return result


def _dataset(metadata: Mapping[str, Any], chunks: Mapping[str, Any]) -> xr.Dataset:
    """Return the dataset, unpacked. Zarr reads it if any array was written in another way."""
    variables = {}
    for name in _array_names(metadata):
        if (array := StoredArray.described_by(metadata, name)) is None:
            return _lazy_dataset(metadata, chunks).load()
        variables[name] = array.variable(chunks)
    coordinates = {
        name: variable for name, variable in variables.items() if variable.dims == (name,)
    }
    others = {name: variable for name, variable in variables.items() if name not in coordinates}
    return xr.Dataset(others, coordinates, metadata[".zattrs"])


def _lazy_dataset(
    metadata: Mapping[str, Any], chunks: Mapping[str, bytes] | SetAside
) -> xr.Dataset:
    """Return a dataset in which Zarr unpacks each variable when it is first used."""
    # Zarr is slow to import, and most results do not need it.
    from zarr.storage import MemoryStore

    texts = {**metadata, INDEX: {"metadata": metadata, "zarr_consolidated_format": 1}}
    files = _Buffers(chunks, {key: json.dumps(value).encode() for key, value in texts.items()})
    return xr.open_zarr(MemoryStore(files), consolidated=True, chunks=None, zarr_format=2)


class _Buffers(dict[str, Any]):
    """Files as Zarr wants them. None is held longer than it is used."""

    def __init__(self, chunks: Mapping[str, bytes] | SetAside, texts: Mapping[str, bytes]) -> None:
        self._chunks, self._texts = chunks, texts

    def __missing__(self, key: str) -> Any:
        from zarr.core.buffer.cpu import Buffer

        return Buffer.from_bytes(self._texts[key] if key in self._texts else self._chunks[key])


def _array_names(metadata: Mapping[str, Any]) -> list[str]:
    return [key.removesuffix("/.zarray") for key in metadata if key.endswith("/.zarray")]


def _chunk_keys(metadata: Mapping[str, Any]) -> list[str]:
    """Return the keys of all chunks of all arrays.

    Every chunk is written when the store is created, so none is ever rightly missing.
    """
    keys = []
    for name in _array_names(metadata):
        array = metadata[f"{name}/.zarray"]
        keys += [chunk_key(name, place) for place in chunk_places(array["shape"], array["chunks"])]
    return keys
