"""What a packaged example says of itself. Its user cannot act on that, so it is no warning."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

# The attribute that says whether a result is that of a packaged `study`, or `structure`, unchanged.
EXAMPLE = "example"
_OF_ITS_MODEL = re.compile(
    r"^time_model: the lifetime extremes|: helps the structure, so|lie outside it, and add no risk"
    r"|errs on the safe side|^allowed_annual_risk: .* of class|: is not checked where"
)
# A packaged study is run to see what hydrorisk does, and has no site to give values for.
_OF_ITS_SITE = re.compile("^the requirements rest on|^sections: the lengths over which")


def warnings_and_notes(texts: Iterable[str], example: str) -> tuple[list[str], list[str]]:
    """Split the texts into warnings, and the notes that a packaged example makes about itself.

    `example` is `study`, `structure`, or empty for a study of the user's own.
    """
    patterns = {"study": (_OF_ITS_MODEL, _OF_ITS_SITE), "structure": (_OF_ITS_MODEL,)}
    texts = list(dict.fromkeys(texts))
    notes = [text for text in texts if any(p.search(text) for p in patterns.get(example, ()))]
    return [text for text in texts if text not in notes], notes


def remarks_of(attrs: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return a result's `warnings`, its `notes`, and what was `not_checked`."""
    warnings, notes = warnings_and_notes(json.loads(attrs["warnings"]), attrs.get(EXAMPLE, ""))
    return {"warnings": warnings, "notes": notes, "not_checked": json.loads(attrs["not_checked"])}
