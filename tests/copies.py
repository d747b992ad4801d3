"""A copy of hydrorisk with some of its source changed, as another release would have it."""

import shutil
from pathlib import Path

import pipeline
from pipeline.study.document.catalogue import CONF


def edited_copy(folder, edits):
    """`edits` maps a file of the package to a text and its replacement."""
    package = Path(folder, "pipeline")
    shutil.copytree(Path(pipeline.__file__).parent, package)
    shutil.copytree(CONF, package / "conf", dirs_exist_ok=True)
    for file, (old, new) in edits.items():
        text = (package / file).read_text("utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new), "utf-8")
    return Path(folder).resolve()
