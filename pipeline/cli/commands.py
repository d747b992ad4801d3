"""Each command: a call of a public function, and its result printed."""

import json
import math
import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pipeline
from pipeline.errors import InputError, RunError
from pipeline.files.output import beside, write_output
from pipeline.text import file_stem

_RANGE = re.compile(r"(?!cluster\.)[^=]+=[-+.0-9eE]+(:[-+.0-9eE]+){1,2}")


def run(args: Namespace) -> None:
    try:
        result = pipeline.run(*_study_and_overrides(args.words), progress=True)
    except RunError as error:
        if error.result is not None:
            _print_result(error.result, as_json=args.json)
        raise
    _print_result(result, as_json=args.json)
    if not args.json:
        print(f"Store: {result.encoding['source']}")
    if "responses" in result.attrs:
        file = beside(result.encoding["source"], "-responses.png")
        try:
            pipeline.plot(result, file, kind="responses")
        except InputError as error:
            # A finished store may lie in a folder that is read-only.
            warn([error])
        else:
            print(f"Picture: {file}", file=sys.stderr if args.json else None)


def check(args: Namespace) -> None:
    from pipeline.report.text.study import check_text

    review = pipeline.check(*_study_and_overrides(args.words), select=_selection(args.select))
    print(_json(review) if args.json else check_text(review))
    warn(review["warnings"])


def listing(args: Namespace) -> None:
    from pipeline.report.text.study import catalogue_text, structure_text

    description: Mapping[str, Any] = pipeline.describe(args.structure)
    as_text = catalogue_text if args.structure is None else structure_text
    print(_json(description) if args.json else as_text(description))


def init(args: Namespace) -> None:
    print(pipeline.init(args.structure, args.file, lang=args.lang))


def show(args: Namespace) -> None:
    from pipeline.readers.sheets import split_sheet_name
    from pipeline.report.text.export import csv_text, tables
    from pipeline.results.notes import remarks_of
    from pipeline.results.selection import selected

    file, sheet = split_sheet_name(Path(args.output or "").expanduser())
    kind = file.suffix.lower() if args.output else ".csv" if args.csv else ""
    kind = ".xlsx" if sheet else kind
    if args.output and (kind not in (".csv", ".json", ".xlsx") or args.long):
        raise InputError(
            f"-o {args.output}: must end in .csv, .json or .xlsx, and cannot be used with --long"
        )
    if args.output and ((args.csv and kind != ".csv") or (args.json and kind != ".json")):
        raise InputError(
            f"-o {args.output}: the ending of the file name sets the format; remove --csv or --json"
        )
    if args.decimal_comma and kind != ".csv":
        raise InputError("--decimal-comma: applies to CSV only; add --csv, or -o with a .csv file")
    if args.by_section and kind not in (".csv", ".xlsx"):
        raise InputError("--by-section: needs --csv, or -o with a .csv or .xlsx file")
    result = selected(_opened(args.store), _selection(args.select))
    if args.output:
        print(f"Table: {_written(result, file, sheet, args)}")
    elif args.csv:
        rows, *_ = tables(result, by_section=args.by_section).values()
        # As bytes: the console's code page and Windows' line ends must not touch a file's text.
        sys.stdout.buffer.write(csv_text(rows, decimal_comma=args.decimal_comma).encode())
    else:
        _print_result(result, as_json=args.json, long=args.long)
    warn(remarks_of(result.attrs)["warnings"])


def _written(result: Any, file: Path, sheet: str, args: Namespace) -> Path | str:
    """Write a result in the format of the file's ending, and return where it was written."""
    from pipeline.report.text.export import result_json, tables
    from pipeline.results.store import input_files

    if sheet or file.suffix.lower() == ".xlsx":
        from pipeline.report.workbook.results import write_sheet, write_workbook

        if sheet:
            return write_sheet(result, file, sheet, by_section=args.by_section)
        write_workbook(result, file, by_section=args.by_section)
        return file
    if file.suffix.lower() == ".json":
        data = _json(result_json(result)).encode()
    else:
        data = _table_file(tables(result, by_section=args.by_section), {}, file, args)
    write_output(file, data, input_files(result))
    return file


def _table_file(
    tables: Mapping[str, Any], notes: Mapping[str, Any], file: Path, args: Namespace
) -> bytes:
    """Return the bytes of a workbook with all the tables, or of a CSV file with the first."""
    from pipeline.report.text.export import csv_text

    if file.suffix.lower() == ".xlsx":
        from pipeline.report.workbook.tables import workbook_bytes

        return workbook_bytes(tables, notes)
    return csv_text(next(iter(tables.values())), decimal_comma=args.decimal_comma).encode()


def plot(args: Namespace) -> None:
    kind = "elasticity" if args.elasticity is not None else args.kind or "risk"
    file = args.output or beside(args.store, ".png" if kind == "risk" else f"-{kind}.png")
    select, axis = _selection(args.select), args.elasticity or None
    pipeline.plot(_opened(args.store), file, select, kind=kind, axis=axis, lang=args.lang)
    print(f"Picture: {file}")


def compare(args: Namespace) -> None:
    from pipeline.report.text.decisions import comparison_text

    comparison = pipeline.compare(args.stores, args.baseline, select=_selection(args.select))
    print(_json(comparison) if args.json else comparison_text(comparison))
    warn(comparison["warnings"])


def size(args: Namespace) -> None:
    from pipeline.analysis.sizing.result import SET_ASIDE
    from pipeline.report.text.decisions import size_text
    from pipeline.report.text.export import sized_tables

    # Several ranges may follow one --vary, where they look like overrides.
    ranges = [word for word in args.words if args.vary and _RANGE.fullmatch(word)]
    words = [word for word in args.words if word not in ranges]
    vary = _selection([*args.vary, *ranges], "--vary", "NAME=LOW:HIGH, once for each input")
    _require_table(args.output, args)
    steps: Any = next(iter(args.max_step), None)
    if len(args.max_step) > 1 or "=" in (steps or ""):
        steps = _selection(args.max_step, "--max-step", "NAME=STEP, once for each input")
    if args.output and args.each_variant:
        raise InputError("-o: writes one schedule, so it cannot be used with --each-variant")
    sizing = pipeline.size(
        *_study_and_overrides(words),
        vary=vary,
        by_section=args.by_section,
        max_step=steps,
        each_variant=args.each_variant,
        progress=True,
    )
    print(_json(sizing) if args.json else size_text(sizing))
    # That the variants are set aside has been said first.
    warn(text for text in sizing["warnings"] if text != SET_ASIDE)
    if args.each_variant:
        for name, variant_sizing in sizing["variants"].items():
            _require_pass(variant_sizing, f" (in the variant {name})")
        return
    _require_pass(sizing, ". No schedule was written" if args.output else "")
    if args.output:
        if "sections" not in sizing:
            raise InputError("-o: writes a row for each section, but the study has no `sections`")
        file = Path(args.output).expanduser()
        write_output(
            file, _table_file(sized_tables(sizing), sizing, file, args), sizing["input_files"]
        )
        print(f"Schedule: {file}", file=sys.stderr if args.json else None)


def _require_table(output: str | None, args: Namespace) -> None:
    kind = Path(output or "").suffix.lower()
    if output and kind not in (".csv", ".xlsx"):
        raise InputError(f"-o {output}: must end in .csv or .xlsx")
    if args.decimal_comma and kind != ".csv":
        raise InputError("--decimal-comma: applies to CSV only; add -o with a .csv file")


def fragility(args: Namespace) -> None:
    from pipeline.report.text.fragility import fragility_table, fragility_text

    _require_table(args.output or "fragility.csv", args)
    over = _selection(args.over, "--over", "INPUT=LOW:HIGH, for one input")
    curves = pipeline.fragility(*_study_and_overrides(args.words), over=over, progress=True)
    file = Path(args.output or f"outputs/{file_stem(curves['name'])}-fragility.csv").expanduser()
    print(_json(curves) if args.json else fragility_text(curves, file.as_posix()))
    warn(curves["warnings"])
    table = _table_file({"fragility": fragility_table(curves)}, curves, file, args)
    write_output(file, table, curves["input_files"])
    pipeline.plot_fragility(curves, picture := file.with_suffix(".png"))
    print(f"Table: {file}\nPicture: {picture}", file=sys.stderr if args.json else None)


def _require_pass(sizing: Mapping[str, Any], ending: str) -> None:
    """Raise RunError unless the sized design passes. `ending` is added to the message."""
    if missed := sizing["never_met"] or sizing["missed_requirements"]:
        also = "" if sizing["never_met"] else " together with the other requirements"
        raise RunError(
            f"no design in these ranges was found to meet {' and '.join(missed)}{also}; widen the "
            f"ranges, vary more inputs, or check the requirement's inputs{ending}"
        )
    if sizing["verdict"] != "pass":
        advice = "widen the ranges, or vary more inputs" + (
            ", or allow more trials" if sizing["verdict"] != "fail" else ""
        )
        advice += ", or add runs of the model" if "responses" in sizing else ""
        raise RunError(f"no design in these ranges was shown to pass; {advice}{ending}")


def report(args: Namespace) -> None:
    file = args.output or beside(args.store, ".html")
    result, select = _opened(args.store), _selection(args.select)
    print(f"Report: {pipeline.write_report(result, file, select, lang=args.lang)}")


def fit(args: Namespace) -> None:
    from pipeline.report.text.fit import fit_text

    flags = (
        *("dist", "by", "annual", "decimal", "date", "date_order", "year_start", "uncertain"),
        *("missing", "encoding", "keep", "threshold", "years", "low_outliers"),
    )
    fitted = pipeline.fit(
        args.file,
        args.column,
        where=_selection(args.where, "--where", "COLUMN=VALUE, once for each column"),
        **{flag: getattr(args, flag) for flag in flags},
    )
    file = args.output or Path("outputs", f"{Path(args.file).stem}-{fitted['name']}.png")
    warn(fitted["warnings"])
    print(_json(fitted) if args.json else fit_text(fitted))
    try:
        pipeline.plot_fit(fitted, file)
    except (InputError, RunError) as error:
        if args.output:
            raise
        # The working folder may be read-only, and nobody has asked for a picture.
        warn([error])
    else:
        print(f"Picture: {file}", file=sys.stderr)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": run,
    "check": check,
    "list": listing,
    "init": init,
    "show": show,
    "plot": plot,
    "compare": compare,
    "size": size,
    "fragility": fragility,
    "report": report,
    "fit": fit,
}


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _opened(store: str) -> Any:
    from pipeline.releases.corrections import corrections

    result = pipeline.open_result(store)
    if not result.encoding["finished"]:
        warn(["this store's run has not finished: some designs are pending, or lack trials"])
    warn(corrections(result))
    return result


def _print_result(result: Any, *, as_json: bool, long: bool = False) -> None:
    from pipeline.report.text.export import result_json
    from pipeline.report.text.result import result_text

    summary = result.encoding.get("summary")
    print(
        _json(result_json(result)) if as_json else result_text(result, long=long, summary=summary)
    )


def _study_and_overrides(words: list[str]) -> tuple[str | None, list[str]]:
    if not words:
        return None, []
    is_override = "=" in words[0] or (words[0].startswith("~") and "/" not in words[0])
    # `Path.is_file` would raise an error for a name that is too long.
    if is_override and not os.path.isfile(words[0]):
        return None, words
    return words[0], words[1:]


def _selection(
    pairs: list[str], flag: str = "--select", form: str = "NAME=VALUE, once for each axis"
) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or name in chosen:
            raise InputError(f"{flag} {pair}: write {form}")
        chosen[name] = value
    return chosen


def _json(value: Any) -> str:
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """Return the value with None for each NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
