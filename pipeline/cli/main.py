"""The `hydrorisk` command."""

import errno
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pipeline.cli.arguments import parse
from pipeline.cli.commands import COMMANDS, warn
from pipeline.errors import InputError, RunError, StudyWarning, require_imported
from pipeline.files.disk import is_full

# The end of a batch job, a dropped connection, and Ctrl-Break. No system has all three signals.
_STOPS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if done, 1 if it failed, 2 for wrong input, 130 if interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console whose code page lacks a letter of a name must still get its table.
        sys.stdout.reconfigure(errors="backslashreplace")
    command = ""
    try:
        with _flushing_stdout():
            args = parse(list(sys.argv[1:] if argv is None else argv))
            command = args.command
            with _stopping_as_on_ctrl_c(), _naming_failed_imports(), warnings.catch_warnings():
                warnings.simplefilter("always", StudyWarning)
                warnings.showwarning = lambda message, *_, **__: warn([message])
                COMMANDS[args.command](args)
    except (InputError, RunError) as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        advice = (
            ": the work so far is saved; to resume, run the same command without overwrite=true"
        )
        _say("interrupted" + (advice if command == "run" else ""))
        return 130
    except OSError as error:
        if is_full(error):
            _say(f"error: {error.filename or 'the output'} cannot be written ({error.strerror})")
            return 1
        # The reader, such as `head`, has had enough. Windows reports that as EINVAL.
        if error.errno != errno.EPIPE and (error.errno, os.name) != (errno.EINVAL, "nt"):
            raise
        _silence(sys.stdout.fileno())
    return 0


@contextmanager
def _flushing_stdout() -> Iterator[None]:
    """Flush now, since Python's own flush at exit reports a failure with "Exception ignored"."""
    try:
        yield
    except SystemExit:
        # This is how --help and --version end.
        _flush_stdout()
        raise
    except BaseException:
        # Only the first error is reported.
        with suppress(OSError):
            _flush_stdout()
        raise
    _flush_stdout()


def _flush_stdout() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        _silence(sys.stdout.fileno())
        raise


def _say(text: str) -> None:
    """Print to stderr. If its disk is full too, only the exit code can tell what happened."""
    try:
        print(text, file=sys.stderr)
    except OSError:
        _silence(sys.stderr.fileno())


def _silence(descriptor: int) -> None:
    """Send a stream that nobody reads any more to the null device, so that writes cannot fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


@contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """Treat the signals in `_STOPS` as Ctrl-C. One that is ignored, as under nohup, stays so."""
    old_handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _STOPS}
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def stop(number: int, _: object) -> None:
        # A shell sends its own after the terminal's, which must not cut the saving short.
        for other in old_handlers:
            signal.signal(other, lambda *_: None)
        if number == getattr(signal, "SIGHUP", None):
            # That second one may also come after the saving, and must not change the exit code.
            old_handlers[number] = signal.SIG_IGN
            for descriptor in terminals:
                _silence(descriptor)
        raise KeyboardInterrupt

    for number in (number for number in old_handlers if old_handlers[number] != signal.SIG_IGN):
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


@contextmanager
def _naming_failed_imports() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        require_imported(error)
        raise
