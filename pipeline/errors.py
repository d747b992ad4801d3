"""What a user is told when something is wrong."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """The user's input is wrong. The message names the key, the value and how to fix it."""


class RunError(RuntimeError):
    """The input is correct, but the run failed.

    If only some designs could not be computed, `result` holds the whole result; else it is None.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class StudyWarning(UserWarning):
    """The study can run, but something in it should be checked."""


def unknown(what: str, name: object, known: Iterable[str], key: str = "") -> InputError:
    """Return the error for a name that is not among the known ones, with the nearest of them."""
    names = list(known)
    lowered = {choice.lower(): choice for choice in names}
    nearest = get_close_matches(str(name).lower(), lowered, n=1)
    if nearest:
        advice = f"did you mean '{lowered[nearest[0]]}'?"
    elif names:
        advice = "choose from " + ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    else:
        advice = "there is none to choose from, so remove it"
    return InputError(f"{key + ': ' if key else ''}unknown {what} '{name}'; {advice}")


def require_imported(error: BaseException) -> None:
    """Raises RunError if the error came from importing a library, and not from the user's work."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    loading = (f.f_globals["__name__"] for f in frames if f.f_code.co_name == "<module>")
    names = [name for name in loading if name.split(".")[0] not in ("pipeline", "__main__")]
    if names or isinstance(error, ImportError):
        library = str(names[0] if names else getattr(error, "name", None) or "").split(".")[0]
        raise RunError(
            f"the library {library or 'that is needed'} cannot be imported "
            f"({type(error).__name__}: {error}); upgrade it, or install hydrorisk again"
        ) from error
