"""Windows, a network disk and a broken library, each imitated."""

import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import pipeline
from pipeline import InputError
from pipeline.results.claim import claimed
from pipeline.results.folder import Folder

STUDY = {"structure": "formula", "inputs": {"p": 0.1}, "tree": {"a": {"probability": "p"}}}


def test_a_file_that_is_held_open_is_replaced_and_deleted_once_it_is_free(monkeypatch):
    def refusing_twice(action):
        tries = iter(range(10**6))

        def held(*arguments, **options):
            if next(tries) % 3 < 2:
                raise PermissionError(13, "Access is denied")
            return action(*arguments, **options)

        return held

    for owner, name in ((os, "replace"), (Path, "unlink"), (shutil, "rmtree")):
        monkeypatch.setattr(owner, name, refusing_twice(getattr(owner, name)))
    folder = Folder("store")
    folder.put({"a/0": b"1", "b": b"2", "c": b"3"})
    folder.remove("a")
    folder.remove("b")
    assert folder.listing() == ["c"]


def test_a_file_is_on_the_disk_before_it_appears_and_numbers_before_their_marks(monkeypatch):
    steps, replace = [], os.replace
    monkeypatch.setattr(
        os, "fsync", lambda fd: steps.append(Path(os.readlink(f"/proc/self/fd/{fd}")).name)
    )
    monkeypatch.setattr(
        os, "replace", lambda a, b: steps.append(f"shows {b.name}") or replace(a, b)
    )
    Folder("store").put({"risk/numbers": b"1"}, {"status/mark": b"2"})
    order = ["numbers.partial", "shows numbers", "risk", "shows mark", "status"]
    assert [step for step in steps if step in order] == order


def test_a_disk_without_locks_holds_a_store_and_still_refuses_a_second_run(monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr("pipeline.results.claim._RENEW_SECONDS", 0.2)
    assert pipeline.run(STUDY, ["out=a.zarr"]).annual_risk == pytest.approx(0.1)
    with claimed(Folder("a.zarr")), pytest.raises(InputError, match="another run"):
        pipeline.run(STUDY, ["out=a.zarr", "overwrite=true"])


@pytest.mark.parametrize("event", ["gate 1/2", "gate: left", 'the "big" one', "a\\b"])
def test_an_axis_that_is_no_folders_name_everywhere_is_refused_before_any_work(event):
    study = STUDY | {"tree": {event: {"probability": "p"}}}
    with pytest.raises(InputError, match="some operating systems do not allow"):
        pipeline.run(study | {"sweep": {f"tree.{event}.probability": [0.1, 0.2]}}, ["out=a.zarr"])
    assert not Path("a.zarr").exists()


def test_the_names_of_devices_are_no_axes():
    study = STUDY | {"inputs": {"aux": 0.1}, "tree": {"a": {"probability": "aux"}}}
    with pytest.raises(InputError, match=r"sweep.aux"):
        pipeline.run(study, ["aux=0.1,0.2"])


def test_arguments_are_understood_with_their_single_quotes_on(cli, write):
    study = write(json.dumps(STUDY | {"variants": {"as built": {}, "b": {"p": 0.2}}}))
    assert cli("run", study, "'seed=3'", "out=a.zarr").code == 0
    assert (
        "The baseline is as built." in cli("compare", "a.zarr", "--baseline", "'as", "built'").out
    )


def test_show_writes_a_file_by_its_ending_in_which_text_stays_text(cli):
    names = ["=1+1", "проєкт", "#N/A", "007"]
    pipeline.run(STUDY | {"variants": {name: {} for name in names}}, ["out=a.zarr"])
    for ending in ("csv", "json", "xlsx"):
        assert cli("show", "a.zarr", "-o", f"out/a.{ending}").code == 0
    sheet = openpyxl.load_workbook("out/a.xlsx")["designs"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in names]
    assert pd.read_excel("out/a.xlsx").annual_risk.tolist() == pytest.approx([0.1] * 4)
    assert pd.read_csv("out/a.csv").variant[:2].tolist() == ["'=1+1", "проєкт"]
    assert [d["variant"] for d in json.loads(Path("out/a.json").read_text())["designs"]] == names
    assert "must end in" in cli("show", "a.zarr", "-o", "a.xls").err


def test_a_library_that_fails_to_import_is_named_and_no_store_is_called_damaged(write):
    pipeline.run(STUDY, ["out=a.zarr"])
    write("raise TypeError('cannot inherit frozen dataclass')", "pint.py")
    # With the signals that Windows lacks taken away, too.
    script = "import signal, sys; del signal.SIGHUP; from pipeline.cli.main import main; "
    command = [sys.executable, "-c", script + "sys.exit(main(['show', 'a.zarr']))"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr[:42]) == (1, "error: the library pint cannot be imported")
