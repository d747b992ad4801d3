"""Every text that needs a translation. Run this file to bring the catalogues up to date."""

import ast
import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import jinja2
import numpy as np
from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2 import nodes

import pipeline
from pipeline.analysis.calculation import central_workings
from pipeline.analysis.packaged import description_of
from pipeline.model.system_builder import Systems
from pipeline.releases import texts as texts_of_releases
from pipeline.report.language.catalogue import FOLDER, LANGUAGES
from pipeline.report.language.notices import MARK
from pipeline.results.schema import STATUSES
from pipeline.study.document.catalogue import packaged, packaged_structure
from pipeline.study.load import load_study

ROOT = Path(pipeline.__file__).parent
STRUCTURES = [name for name in packaged("structure") if name != "formula"]
TRANSLATED = [code for code in LANGUAGES if code != "en"]


def _calls():
    """Each call's name, and the texts that stand among its first two arguments."""
    for path in sorted(ROOT.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield node.func.id, [a.value for a in node.args[:2] if isinstance(a, ast.Constant)]
    page = jinja2.Environment().parse((ROOT / "report/page/page.html").read_text("utf-8"))
    for node in page.find_all(nodes.Call):
        if isinstance(node.node, nodes.Name):
            yield node.node.name, [a.value for a in node.args[:2] if isinstance(a, nodes.Const)]


def _of_structure(name):
    own = packaged_structure(name)
    rules, words = own.requirements.values(), description_of(own)
    yield from (*words.sources, *words.events.values(), *words.settings.values())
    yield from words.figures.values()
    choices = [choice for choices in own.options.values() for choice in choices]
    for equation in words.equations_for(choices, own.requirements):
        yield equation.subject
        # The number of an equation or of a code needs no translation.
        if re.search("[a-z]", equation.source):
            yield equation.source
    yield from (own.title, *own.not_checked, *(rule.subject for rule in rules))
    yield from (spec.meaning for spec in (*own.inputs, *own.helpers))
    cautions = (*own.cautions, *own.omissions, *(c for rule in rules for c in rule.cautions))
    yield from (caution.otherwise for caution in cautions)
    study = load_study(None, [f"structure={name}"])
    yield from (output.meaning for output in study.outputs.values())
    [(_, x)] = Systems(study.problem).whole.of(np.arange(1)).central_inputs()
    for choices in itertools.product(*own.options.values()):
        vars(x).update(zip(own.options, choices, strict=True))
        for title, figures in central_workings(own, x).items():
            yield from (title, *(figure for figure in figures if figure not in words.figures))
    central = {key: np.asarray(value).item() for key, value in vars(x).items()}
    yield from filter(None, [words.drawing(SimpleNamespace(**central)).remark])


def needed():
    """A catalogue with no translations."""
    found = Catalog()
    for name, texts in _calls():
        if texts and name in ("_", "N_", "ngettext", "notice"):
            marks = [MARK] if name == "notice" else []
            found.add(tuple(texts) if len(texts) > 1 else texts[0], auto_comments=marks)
    for message in texts_of_releases.MESSAGES:
        found.add(message, auto_comments=[MARK])
    for message in (
        *texts_of_releases.NOT_CHECKED,
        *STATUSES.values(),
        *(t for name in STRUCTURES for t in _of_structure(name)),
    ):
        found.add(message)
    return found


def kept(code):
    with (FOLDER / f"{code}.po").open("rb") as file:
        return read_po(file)


if __name__ == "__main__":
    template = needed()
    for code in TRANSLATED:
        catalogue = kept(code)
        catalogue.update(template, no_fuzzy_matching=True, update_creation_date=False)
        for message in catalogue:
            message.flags.clear()
        with (FOLDER / f"{code}.po").open("wb") as file:
            write_po(file, catalogue, width=100, no_location=True, ignore_obsolete=True)
        print(code, "lacks", sum(not all(np.atleast_1d(m.string)) for m in catalogue if m.id))
