"""Which release wrote a store."""

import json
from collections.abc import Mapping
from typing import Any

FIRST_RELEASE, SECOND_RELEASE = EARLIER_RELEASES = ("0.1.0", "0.2.0")


def release_of(attrs: Mapping[str, Any]) -> str:
    """Return the version of hydrorisk that wrote the store."""
    return str(json.loads(attrs.get("versions", "{}")).get("hydrorisk", ""))


def is_of_first_release(attrs: Mapping[str, Any]) -> bool:
    return "time" not in attrs
