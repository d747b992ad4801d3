"""No command destroys a file of the user's, and none leaves a file that is cut off."""

import errno
import io
import json
import os
import resource
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from matplotlib.figure import Figure
from PIL import Image

import pipeline
from pipeline.cli.main import main

STUDY = {"structure": "formula", "inputs": {"p": 0.1}, "tree": {"a": {"probability": "p"}}}
PEAKS = "peak\n410\n520\n380\n610\n450\n700\n490\n560\n430\n450\n"
COMMANDS = {"csv": "show", "json": "show", "xlsx": "show", "html": "report"}
COMMANDS |= dict.fromkeys(("png", "svg", "pdf"), "plot")
RELEASED_WORKBOOK = Path(__file__).parent / "release-0.2.0.xlsx"
needs_dev_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "a.zarr"
    pipeline.run(STUDY | {"sweep": {"p": [0.1, 0.2]}, "out": str(path)})
    return path


@pytest.fixture(autouse=True)
def _blank_pictures(monkeypatch):
    """Drawing takes most of the time, and what a picture shows does not matter here."""
    for module in ("pictures.plot", "page.build"):
        monkeypatch.setattr(f"pipeline.report.{module}.drawn", lambda *_: Figure(figsize=(2, 1)))


@pytest.fixture
def export(cli, store):
    """Write one of the store's two designs, with the command that suits the file's ending."""

    def export(file, design=0.1):
        return cli(COMMANDS[file.split(".")[-1]], store, "-o", file, f"--select=p={design}")

    return export


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@contextmanager
def full_disk(room=100):
    """The operating system lets no file grow beyond so many bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("ending", COMMANDS)
def test_an_output_is_replaced_silently_until_the_user_edits_it(export, ending):
    name = f"a.{ending}"
    export(name)
    first = files()[name]
    assert "moved" not in export(name, 0.2).err
    [second] = files().values()
    assert second != first
    middle = len(second) // 2
    edited = second[:middle] + bytes([second[middle] ^ 1]) + second[middle + 1 :]
    Path(name).write_bytes(edited)
    outcome = export(name)
    assert outcome.code == 0
    assert f"a.backup-1.{ending}" in outcome.err
    assert files()[f"a.backup-1.{ending}"] == edited


def test_a_file_of_the_users_is_moved_aside_and_never_onto_an_earlier_one(export, write):
    for text in ("first", "second"):
        write(text, "a.csv")
        export("a.csv")
    found = files()
    assert found.pop("a.csv").startswith(b"p,")
    assert found == {"a.backup-1.csv": b"first", "a.backup-2.csv": b"second"}


@pytest.mark.slow
def test_python_functions_warn_when_they_move_a_file_aside(store, write):
    fitted = pipeline.fit(write(PEAKS, "peaks.csv"), "peak", dist="gumbel", by="moments")
    for function, result, name in [
        (pipeline.plot, store, "a.png"),
        (pipeline.write_report, store, "a.html"),
        (pipeline.plot_fit, fitted, "a.svg"),
    ]:
        write("mine", name)
        with pytest.warns(pipeline.StudyWarning, match="moved to .*backup-1"):
            function(result, name)
        assert files()[name.replace(".", ".backup-1.")] == b"mine"


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize("edit", ["none", "sheet", "cell"])
def test_a_workbook_is_kept_only_if_it_has_a_new_sheet_or_a_changed_cell(export, is_released, edit):
    shutil.copy(RELEASED_WORKBOOK, "a.xlsx") if is_released else export("a.xlsx")
    if edit != "none":
        book = openpyxl.load_workbook("a.xlsx")
        (book.create_sheet("costs") if edit == "sheet" else book["designs"])["A2"] = "mine"
        book.save("a.xlsx")
    before = files()["a.xlsx"]
    export("a.xlsx", 0.2)
    assert files().get("a.backup-1.xlsx") == (None if edit == "none" else before)


def test_an_unmarked_file_with_the_same_content_is_not_kept(export, cli, store, write):
    write(cli("show", store, "--csv", "--select=p=0.1").out, "a.csv")
    export("a.csv")
    assert list(files()) == ["a.csv"]


def test_marked_files_are_still_valid_and_are_recognised_on_another_machine(export, monkeypatch):
    names = ["a.png", "a.svg", "a.pdf", "a.xlsx"]
    for name in names:
        export(name)
    with Image.open("a.png") as picture:
        picture.verify()
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    *_, position, end = files()["a.pdf"].split()
    assert (files()["a.pdf"][int(position) :][:4], end) == (b"xref", b"%%EOF")
    with zipfile.ZipFile("a.xlsx") as archive:
        assert archive.comment.startswith(b"hydrorisk")
    monkeypatch.setenv("HYDRORISK_CACHE_DIR", os.path.join(os.devnull, "cache"))
    assert [export(name, 0.2).code for name in [*names, "a.csv"]] == [0] * 5
    assert set(files()) == {*names, "a.csv"}


def test_the_studys_workbook_is_refused_under_every_name_and_in_a_moved_folder(cli, write):
    write(json.dumps(STUDY | {"variants": "book.xlsx#designs"}), "site/study.yaml")
    book = openpyxl.Workbook()
    book.active.title = "designs"
    for row in (["variant", "p"], ["weak", 0.2]):
        book.active.append(row)
    book.save("site/book.xlsx")
    pipeline.run("site/study.yaml", ["out=site/a.zarr"])
    original = Path("site/book.xlsx").read_bytes()
    os.symlink("site/book.xlsx", "soft.xlsx")
    os.link("site/book.xlsx", "hard.xlsx")
    spellings = ["site/../site/book.xlsx", "site/new/../book.xlsx", Path("hard.xlsx").absolute()]
    for name in ["site/book.xlsx", "soft.xlsx", *spellings]:
        outcome = cli("show", "site/a.zarr", "-o", name)
        assert (outcome.code, outcome.err.count("\n")) == (2, 1)
        assert "is an input" in outcome.err
    os.rename("site", "moved")
    assert "is an input" in cli("show", "moved/a.zarr", "-o", "moved/book.xlsx").err
    assert Path("moved/book.xlsx").read_bytes() == original
    assert (
        "is an input" in cli("show", "moved/a.zarr", "-o", "moved/a.zarr/.hydrorisk/steps.json").err
    )


def test_no_command_writes_over_a_study_file_or_a_table_that_it_names(cli, write):
    law = {"dist": "table", "file": "law.csv"}
    study = {"structure": "formula", "inputs": {"x": law}, "limit_states": {"a": "2.5 - x"}}
    write("value,exceedance\n1,0.9\n2,0.5\n3,0.1\n", "law.csv")
    result = pipeline.run(write(json.dumps(study), "study.json"), ["method=form", "out=a.zarr"])
    os.symlink("law.csv", "a.png")
    os.symlink("study.json", "a.html")
    before = files()
    for words in (["show", "-o", "law.csv"], ["show", "-o", "study.json"], ["plot"], ["report"]):
        assert "is an input" in cli(*words, "a.zarr").err
    with pytest.raises(pipeline.InputError, match="is an input"):
        pipeline.plot(result, "a.png")
    assert files() == before


def test_fit_does_not_draw_over_its_record(cli, write):
    os.link(write(PEAKS, "peaks.csv"), "a.png")
    outcome = cli(
        "fit", "peaks.csv", "--column=peak", "--dist=gumbel", "--by=moments", "-o", "a.png"
    )
    assert (outcome.code, "is an input" in outcome.err) == (2, True)
    assert files()["a.png"] == PEAKS.encode()


def test_a_link_stays_a_link_and_a_private_file_stays_private(export, write):
    write("mine", "real/b.csv").chmod(0o600)
    os.symlink("real/b.csv", "a.csv")
    export("a.csv")
    assert Path("a.csv").is_symlink()
    assert Path("real/b.csv").read_text().startswith("p,")
    assert Path("real/b.csv").stat().st_mode & 0o777 == 0o600
    assert Path("real/b.backup-1.csv").read_text() == "mine"


def test_a_pipe_and_a_link_to_an_open_descriptor_are_written_in_place(export):
    os.mkfifo("pipe.csv")
    with open(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        export("pipe.csv")
        table = pipe.read()
    assert table.startswith(b"p,")
    with open("log", "ab", buffering=0) as log:
        log.write(b"before\n")
        os.symlink(f"/dev/fd/{log.fileno()}", "out.csv")
        export("out.csv")
    assert files()["log"] == b"before\n" + table


def test_a_folder_a_loop_of_links_and_a_read_only_file_are_refused(export, write, monkeypatch):
    os.mkdir("folder.csv")
    os.symlink("loop.csv", "loop.csv")
    write("mine", "locked.csv")
    # The superuser may write to any file, so the answer is imitated.
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert [export(f"{name}.csv").code for name in ("folder", "loop", "locked")] == [2, 2, 2]
    assert files() == {"locked.csv": b"mine"}


def test_a_file_that_was_moved_aside_comes_back_if_the_last_step_fails(export, write, monkeypatch):
    def replace(file, target, real=os.replace):
        if file.suffix == ".partial":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(file, target)

    write("mine", "a.csv")
    monkeypatch.setattr(os, "replace", replace)
    assert export("a.csv").code == 1
    assert files() == {"a.csv": b"mine"}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("ending", ["csv", "xlsx", "html", "png"])
def test_a_full_disk_exits_1_with_one_line_and_leaves_the_good_file(export, ending):
    export(f"a.{ending}")
    before = files()
    with full_disk():
        outcome = export(f"a.{ending}", 0.2)
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert files() == before


def test_on_a_full_disk_init_leaves_no_study_and_run_exits_1(cli):
    with full_disk():
        outcomes = [cli("init", "formula"), cli("run", "method=form", "out=a.zarr")]
    assert [outcome.code for outcome in outcomes] == [1, 1]
    assert files() == {}


@needs_dev_full
@pytest.mark.parametrize("flags", [[], ["--csv"], ["--help"]])
@pytest.mark.parametrize("buffer", [0, 2**16])
def test_a_full_stdout_exits_1_with_one_line(store, capsys, monkeypatch, flags, buffer):
    # Closing flushes the stream once more, as Python does at exit.
    with io.TextIOWrapper(open("/dev/full", "wb", buffer), write_through=True) as stdout:
        monkeypatch.setattr(sys, "stdout", stdout)
        assert main(["show", str(store), *flags]) == 1
    error = capsys.readouterr().err
    assert error == "error: the output cannot be written (No space left on device)\n"


@needs_dev_full
def test_a_process_with_a_full_stdout_says_nothing_more_at_its_exit():
    command = [sys.executable, "-m", "pipeline", "--version"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
