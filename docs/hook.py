"""MkDocs hooks: the README as the home page, equations as MathML, and search without a server."""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
FUNCTION = re.compile(r"<m[io]>(sin|cos|tan|tanh|ln|max|min)</m[io]>")

# A page that was opened from a folder may not start a worker from a file, but may from a Blob.
SEARCH_WORKER = """if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([SOURCE]))); }
  };
}
"""


def on_files(files, config):
    home = README.read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    [worker] = (file for file in files if re.search(r"workers/search.*\.js$", file.src_uri))
    script = SEARCH_WORKER.replace("SOURCE", json.dumps(worker.content_string))
    files.append(File.generated(config, "iframe-worker.js", content=script))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../README.md", "](index.md")


def on_page_content(content, page, **_):
    def typeset(match):
        tag, tex = match[1], html.unescape(match[2])
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        # The converter copies a command that it does not know into its output.
        if "\\" in mathml:
            raise PluginError(f"{page.file.src_uri}: cannot typeset {tex}")
        # Browsers leave no space around a function's name, as TeX does.
        mathml = FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)
