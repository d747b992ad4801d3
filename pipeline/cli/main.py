"""The `hydrorisk` command."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from pipeline.cli.arguments import parse
from pipeline.cli.commands import COMMANDS, warn
from pipeline.errors import InputError, RunError, StudyWarning


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console whose code page lacks a letter of a name must still get its table.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A batch system's SIGTERM saves and stops as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    command = ""
    try:
        args = parse(list(sys.argv[1:] if argv is None else argv))
        command = args.command
        with warnings.catch_warnings():
            warnings.simplefilter("always", StudyWarning)
            warnings.showwarning = lambda message, *_, **__: warn([message])
            COMMANDS[args.command](args)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        advice = (
            ": the work so far is saved; run the same command, less any overwrite=true, to resume"
        )
        print("interrupted" + (advice if command == "run" else ""), file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
