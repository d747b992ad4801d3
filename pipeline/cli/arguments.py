"""The commands and their flags."""

import argparse
from typing import NoReturn

from pipeline.errors import InputError, unknown
from pipeline.version import __version__

_EXAMPLES = """\
examples:
  hydrorisk run penstock_sweep
  hydrorisk run structure=penstock "inputs.liner_thickness=20,25,30" out=outputs/liner.zarr
  hydrorisk report outputs/liner.zarr
  hydrorisk size structure=penstock --vary liner_thickness=16:40

exit codes: 0 done, 1 the run failed, 2 the input is wrong, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="hydrorisk",
        description="The annual failure risk of hydropower structures, swept over many designs.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hydrorisk {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, about: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        sub.set_defaults(command=name)
        return sub

    run = command("run", "run a study, print its table and write its store")
    _study(run)
    _json(run)

    check = command("check", "validate a study; show its grid, forces, stresses and margins")
    _study(check)
    _select(check)
    _json(check)

    listing = command("list", "what is packaged, or a structure's inputs")
    listing.add_argument("structure", metavar="STRUCTURE", nargs="?")
    _json(listing)

    init = command("init", "write a commented study file to start from")
    init.add_argument("structure", metavar="STRUCTURE")
    init.add_argument("file", metavar="FILE", nargs="?", help="by default STRUCTURE.yaml")

    show = command("show", "print the results in a store")
    _store(show)
    form = show.add_mutually_exclusive_group()
    form.add_argument("--long", action="store_true", help="a row for every design, however many")
    form.add_argument("--csv", action="store_true", help="every variable, for a spreadsheet")
    _json(form)
    show.add_argument("-o", "--output", metavar="FILE", help="write a .csv, .json or .xlsx file")
    show.add_argument(
        "--decimal-comma",
        action="store_true",
        help="CSV with semicolons and decimal commas, for Excel in Ukrainian or Russian",
    )

    plot = command("plot", "draw a store's annual risk, or what lies behind it")
    _store(plot)
    plot.add_argument(
        "-o", "--output", metavar="FILE", help=".png, .svg or .pdf; by default a PNG beside STORE"
    )
    kinds = plot.add_mutually_exclusive_group()
    for kind, about in {
        "tree": "the fault tree with its probabilities",
        "modes": "a map of the governing mode",
        "drivers": "the inputs, ranked by their share of the risk",
        "material": "material against risk",
        "years": "risk against the year of the life",
    }.items():
        kinds.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind, help=about)
    kinds.add_argument(
        "--elasticity",
        metavar="AXIS",
        nargs="?",
        const="",
        help="d ln(risk) / d ln(x) along this axis, or along each",
    )
    _language(plot, "the picture")

    compare = command("compare", "rank variants by risk, with their ratios to a baseline")
    compare.add_argument("stores", metavar="STORE", nargs="+", help="one or more .zarr folders")
    compare.add_argument(
        "--baseline", metavar="NAME", help="a variant, a design or a store; by default the first"
    )
    _select(compare)
    _json(compare)

    size = command("size", "find the design of least material, or `objective`, that passes")
    _study(size)
    size.add_argument(
        "--vary",
        metavar="NAME=LOW:HIGH[:STEP]",
        action="append",
        default=[],
        help="an input and its range, with a step for a catalogue; repeat for up to four",
    )
    _json(size)

    report = command("report", "write one HTML page for a reviewer")
    _store(report)
    report.add_argument("-o", "--output", metavar="FILE", help="by default beside STORE")
    _language(report, "the report")

    fit = command("fit", "fit laws to a series, rank them, and print the best as YAML")
    fit.add_argument("file", metavar="FILE", help="a text table or a workbook")
    fit.add_argument("--column", metavar="NAME", required=True, help="the series' heading")
    fit.add_argument("--dist", metavar="LAW", help="fit this law alone")
    fit.add_argument("--by", choices=("likelihood", "moments", "l-moments"), default="likelihood")
    fit.add_argument(
        "--annual",
        choices=("max", "min", "none"),
        default="max",
        help="what the values are: each year's largest (the default), its smallest, or neither",
    )
    fit.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, if the file leaves it open"
    )
    fit.add_argument("--date", metavar="NAME", help="the column of dates or years, or none")
    fit.add_argument("--date-order", choices=("dmy", "mdy"), help="if the dates leave it open")
    fit.add_argument(
        "--year-start", metavar="MONTH", default="1", help="the first month of a water year"
    )
    fit.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        help="pick one station or quantity",
    )
    fit.add_argument(
        "--missing",
        metavar="CODE",
        action="append",
        default=[],
        help="a code for no value; none keeps -999 and the like",
    )
    fit.add_argument(
        "--uncertain", action="store_true", help="carry the uncertainty of the fit into the study"
    )
    fit.add_argument(
        "-o", "--output", metavar="FILE", help="the probability plot; by default in outputs/"
    )
    _json(fit)

    argv = _unquoted(argv)
    if argv and argv[0] in commands.choices:
        # Flags may stand between the overrides.
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    if argv and not argv[0].startswith("-"):
        raise unknown("command", argv[0], commands.choices)
    return parser.parse_args(argv or ["--help"])


def _unquoted(words: list[str]) -> list[str]:
    """cmd.exe passes single quotes on, and splits what is between them at its spaces."""
    found, at = [], 0
    while at < len(words):
        ends = (end for end in range(at, len(words)) if words[end].endswith("'"))
        end = next(ends, None) if words[at].startswith("'") else None
        text = words[at] if end is None else " ".join(words[at : end + 1])
        found.append(text[1:-1] if end is not None and len(text) > 1 else text)
        at = (at if end is None else end) + 1
    return found


def _study(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [STUDY] [OVERRIDE ...]"
    parser.add_argument(
        "words",
        metavar="STUDY, OVERRIDE",
        nargs="*",
        default=[],
        help="a packaged study's name or a YAML file, then Hydra overrides such as seed=1, "
        '"inputs.liner_thickness=20,25,30" or "inputs.outer_rebar_area=range(80,160,10)"',
    )


def _store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the .zarr folder that `run` wrote")
    _select(parser)


def _select(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--select",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="keep one value of an axis; repeat for more axes",
    )


def _language(parser: argparse.ArgumentParser, of: str) -> None:
    parser.add_argument(
        "--lang",
        choices=("en", "uk", "ru"),
        default="en",
        help=f"the language of {of}: en for English (the default), uk for Ukrainian, "
        "ru for Russian",
    )


def _json(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
