"""The commands and their flags."""

import argparse
from typing import Any, NoReturn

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

    def _print_message(self, message: str, file: Any = None) -> None:
        """argparse's own method hides a failure to write, such as a full disk."""
        print(message, end="", file=file)


def parse(argv: list[str]) -> argparse.Namespace:
    """Return the parsed command line, with the name of its `command`. Raises InputError."""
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

    run = command(
        "run", "run a study, print its results and save them in a .zarr folder (the store)"
    )
    _add_study(run)
    _add_json(run)

    check = command(
        "check", "check a study without running it; show its designs, forces, stresses and margins"
    )
    _add_study(check)
    _add_select(check)
    _add_json(check)

    listing = command(
        "list", "list the packaged structures and studies, or the inputs of one structure"
    )
    listing.add_argument(
        "structure", metavar="STRUCTURE", nargs="?", help="the structure whose inputs to list"
    )
    _add_json(listing)

    init = command("init", "write a study file with comments, or a workbook, as a starting point")
    init.add_argument(
        "structure",
        metavar="STRUCTURE",
        help="a packaged structure, as `hydrorisk list` names them, or `waterway` for one in "
        "sections",
    )
    init.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="the .yaml file or the .xlsx workbook to write; by default STRUCTURE.yaml",
    )
    _add_language(init, "a workbook's explanations")

    show = command("show", "print the results in a store")
    _add_store(show)
    form = show.add_mutually_exclusive_group()
    form.add_argument(
        "--long", action="store_true", help="print a row for every design, even if there are many"
    )
    form.add_argument(
        "--csv", action="store_true", help="print every variable as CSV, for a spreadsheet"
    )
    _add_json(form)
    show.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write a .csv, .json or .xlsx file; BOOK.xlsx#SHEET adds or replaces one sheet",
    )
    show.add_argument(
        "--by-section",
        action="store_true",
        help="with --csv or -o, write a row for each section; one design has that by default",
    )
    _add_decimal_comma(show)

    plot = command("plot", "draw the annual risk in a store, or its causes")
    _add_store(plot)
    plot.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the .png, .svg or .pdf file to write; by default a PNG in the same folder as STORE",
    )
    kinds = plot.add_mutually_exclusive_group()
    for kind, about in {
        "tree": "draw the fault tree with its probabilities",
        "modes": "draw a map of the failure mode that causes most of the risk",
        "drivers": "rank the inputs by how much of the risk their uncertainty causes",
        "material": "draw the risk against the quantity of material",
        "years": "draw the risk in each year of the service life",
        "fn": "draw the F-N curves of the losses, with their tolerable lines",
        "cost": "draw the cost, the present loss and their sum along a sweep",
        "profile": "draw the long section: levels, thickness and risk along the length",
        "measurements": "draw each measured quantity before and after the measurements",
        "responses": "draw the fitted responses of a costly model against its runs",
    }.items():
        kinds.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind, help=about)
    kinds.add_argument(
        "--elasticity",
        metavar="AXIS",
        nargs="?",
        const="",
        help="draw how strongly the risk responds to AXIS, as d ln(risk) / d ln(x); "
        "without AXIS, to every numeric axis",
    )
    _add_language(plot, "the picture")

    compare = command(
        "compare", "rank designs by risk, and give each risk as a ratio to that of a baseline"
    )
    compare.add_argument("stores", metavar="STORE", nargs="+", help="one or more .zarr folders")
    compare.add_argument(
        "--baseline",
        metavar="NAME",
        help="the variant, design or store to compare with; by default the first",
    )
    _add_select(compare)
    _add_json(compare)

    size = command(
        "size", "find the design that passes with the least material, `objective` or total cost"
    )
    _add_study(size)
    size.add_argument(
        "--vary",
        metavar="NAME=LOW:HIGH[:STEP]",
        action="append",
        default=[],
        help="an input and its range; add a STEP if only certain sizes are available. "
        "Repeat this option for up to four inputs",
    )
    size.add_argument(
        "--by-section",
        action="store_true",
        help="give each of the study's sections its own value, of one or two inputs",
    )
    size.add_argument(
        "--each-variant",
        action="store_true",
        help="size each variant, instead of setting them aside",
    )
    size.add_argument(
        "--max-step",
        metavar="[NAME=]STEP",
        action="append",
        default=[],
        help="with --by-section, the largest change between neighbouring sections",
    )
    size.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write the schedule, which has a row for each section, as a .xlsx or .csv file",
    )
    _add_decimal_comma(size)
    _add_json(size)

    fragility = command(
        "fragility", "compute each mode's probability of failure at given values of a load"
    )
    _add_study(fragility)
    fragility.add_argument(
        "--over",
        metavar="INPUT=LOW:HIGH[:STEP]",
        action="append",
        default=[],
        help="the load and its range; without a STEP, it has 41 points",
    )
    fragility.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the .csv or .xlsx table to write, by default in the folder outputs/; the picture is "
        "written beside it",
    )
    _add_decimal_comma(fragility)
    _add_json(fragility)

    report = command("report", "write a report for a reviewer, as one HTML file")
    _add_store(report)
    report.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the .html file to write; by default in the same folder as STORE",
    )
    _add_language(report, "the report")

    fit = command("fit", "fit probability laws to a series of values, and print the best as YAML")
    fit.add_argument(
        "file", metavar="FILE", help="a text table, such as a CSV file, or an Excel workbook"
    )
    fit.add_argument(
        "--column",
        metavar="COLUMN",
        help="the heading or the position (from 1) of the column that holds the values, if more "
        "than one can be meant",
    )
    fit.add_argument("--dist", metavar="LAW", help="fit only this law, such as gumbel")
    fit.add_argument(
        "--by",
        choices=("likelihood", "moments", "l-moments"),
        default="likelihood",
        help="the method of fitting; by default maximum likelihood",
    )
    fit.add_argument(
        "--annual",
        choices=("max", "min", "none"),
        default="max",
        help="whether the values are annual maxima (the default), annual minima, or neither",
    )
    fit.add_argument(
        "--decimal",
        choices=("point", "comma"),
        help="the decimal mark, if it is not clear from the file",
    )
    fit.add_argument(
        "--date",
        metavar="COLUMN",
        help="the column of dates or years, or several, as in 1,2,3; `none` says that each row is "
        "one year",
    )
    fit.add_argument(
        "--date-order",
        choices=("dmy", "mdy"),
        help="whether the day or the month comes first, if it is not clear from the dates",
    )
    fit.add_argument(
        "--year-start",
        metavar="MONTH",
        help='the first month of the water year, and its hour if any, as in "october 09:00"; by '
        "default as the file says, or else January",
    )
    fit.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        help="use only the rows that have this value in this column, such as one station's",
    )
    fit.add_argument(
        "--missing",
        metavar="CODE",
        action="append",
        default=[],
        help=(
            "a code that stands for a missing value; `none` reads the usual codes such as -999 as "
            "values"
        ),
    )
    fit.add_argument(
        "--encoding", metavar="NAME", help="the file's encoding, such as cp866, if it is misread"
    )
    fit.add_argument(
        "--keep",
        metavar="CODE",
        action="append",
        default=[],
        help="take the values with this code of the agency as they stand, such as 6 for regulated",
    )
    fit.add_argument(
        "--threshold",
        metavar="VALUE",
        help="fit the peaks over this value, to give an annual law; by default as the file says",
    )
    fit.add_argument(
        "--years",
        metavar="NUMBER",
        help="the length of the record that a list of peaks comes from, with years that have none",
    )
    fit.add_argument(
        "--low-outliers",
        action="store_true",
        help="censor the low outliers that the Grubbs-Beck test finds",
    )
    fit.add_argument(
        "--uncertain",
        action="store_true",
        help="include the statistical uncertainty of the parameters in the printed law",
    )
    fit.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the file for the probability plot; by default in the folder outputs/",
    )
    _add_json(fit)

    argv = _unquoted(argv)
    if argv and argv[0] in commands.choices:
        # Flags may stand between the overrides.
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    if argv and not argv[0].startswith("-"):
        raise unknown("command", argv[0], commands.choices)
    return parser.parse_args(argv or ["--help"])


def _unquoted(words: list[str]) -> list[str]:
    """Join the words between single quotes, and remove the quotes.

    cmd.exe passes single quotes on, and splits what is between them at its spaces.
    """
    unquoted, at = [], 0
    while at < len(words):
        ends = (end for end in range(at, len(words)) if words[end].endswith("'"))
        end = next(ends, None) if words[at].startswith("'") else None
        text = words[at] if end is None else " ".join(words[at : end + 1])
        unquoted.append(text[1:-1] if end is not None and len(text) > 1 else text)
        at = (at if end is None else end) + 1
    return unquoted


def _add_study(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [STUDY] [OVERRIDE ...]"
    parser.add_argument(
        "words",
        metavar="STUDY, OVERRIDE",
        nargs="*",
        default=[],
        help="the name of a packaged study, a YAML file or a workbook, then changes to it "
        "(Hydra overrides) such as seed=1, "
        '"inputs.liner_thickness=20,25,30" or "inputs.outer_rebar_area=range(80,160,10)"',
    )


def _add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the .zarr folder that `run` wrote")
    _add_select(parser)


def _add_select(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--select",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="use only this value of a swept input (an axis); repeat this option for more axes",
    )


def _add_decimal_comma(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decimal-comma",
        action="store_true",
        help="write CSV with semicolons and decimal commas, for Excel in Ukrainian or Russian",
    )


def _add_language(parser: argparse.ArgumentParser, of: str) -> None:
    parser.add_argument(
        "--lang",
        choices=("en", "uk", "ru"),
        default="en",
        help=f"the language of {of}: en for English (the default), uk for Ukrainian, "
        "ru for Russian",
    )


def _add_json(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
