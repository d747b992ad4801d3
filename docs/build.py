"""Builds the manual as a site, with the README as its home page.

Pages write equations as TeX between dollar signs, and the site has them as MathML.
"""

import html
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert
from structure_tables import structure_tables

from pipeline.study.document.catalogue import packaged

ROOT = Path(__file__).parents[1]
SETTINGS, PAGES, SITE = ROOT / "mkdocs.yml", ROOT / "outputs/manual", ROOT / "outputs/site"
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
FUNCTION = re.compile(r"<m[io]>(sin|cos|tan|tanh|ln|max|min)</m[io]>")

# A page that was opened from a folder may not start a worker from a file, but may from a Blob.
SEARCH_WORKER = """if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([SOURCE]))); }
  };
}
"""


def gather_pages() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(
        ROOT / "docs",
        PAGES,
        ignore=shutil.ignore_patterns("build.py", "structure_tables.py", "__pycache__"),
    )
    home = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    (PAGES / "index.md").write_text(home, "utf-8")
    for name in packaged("structure").keys() - {"formula"}:
        with (PAGES / f"{name.replace('_', '-')}.md").open("a", encoding="utf-8") as file:
            file.write(f"\n{structure_tables(name)}")
    listed = SETTINGS.read_text("utf-8").split()
    for page in PAGES.glob("*.md"):
        if page.name not in listed:
            sys.exit(f"docs/{page.name}: is not in the nav of {SETTINGS.name}")
        page.write_text(page.read_text("utf-8").replace("](../README.md", "](index.md"), "utf-8")


def typeset(match: re.Match[str]) -> str:
    tag, tex = match[1], html.unescape(match[2])
    mathml = convert(tex, display="block" if tag == "div" else "inline")
    # The converter copies a command that it does not know into its output.
    if "\\" in mathml:
        sys.exit(f"cannot typeset {tex}")
    # Browsers leave no space around a function's name, as TeX does.
    mathml = FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
    return f'<{tag} class="equation">{mathml}</{tag}>'


def main() -> None:
    gather_pages()
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    subprocess.run(command, cwd=ROOT, check=True)
    for page in SITE.glob("*.html"):
        page.write_text(EQUATION.sub(typeset, page.read_text("utf-8")), "utf-8")
    [worker] = SITE.glob("assets/javascripts/workers/search*.js")
    script = SEARCH_WORKER.replace("SOURCE", json.dumps(worker.read_text("utf-8")))
    (SITE / "iframe-worker.js").write_text(script, "utf-8")


if __name__ == "__main__":
    main()
