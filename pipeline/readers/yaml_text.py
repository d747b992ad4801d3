"""YAML, read without its traps.

PyYAML parses; the values are made here, because YAML 1.1 reads `010` as 8, `1:30` as 90, `no` as
false and `5e-5` as text. Whatever is not plainly a number, true, false or null stays text, and
so does every key. Tags are refused, and `${...}` is never resolved.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from pipeline.errors import InputError
from pipeline.readers.decoding import decode, read_bytes

# No study needs as many levels, and far more would exhaust Python's stack.
MAX_DEPTH = 30
# Values that aliases may add to a file, beyond those written out in it.
MAX_ALIASED = 100_000

_DIGITS = r"(?:0|[1-9](?:_?[0-9])*)"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map")}


def read_yaml(path: Path) -> Any:
    return parse_yaml(decode(read_bytes(path), path), path)


def parse_yaml(text: str, path: object) -> Any:
    """Return the values of a YAML text. A message about the text starts with `path`."""
    # A no-break space, pasted from a page or a report, looks like the space that YAML needs.
    text = re.sub(r"(?m)(?:^ *|(?<=[:,-]))\xa0[ \xa0]*", lambda gap: " " * len(gap[0]), text)
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        return None if root is None else _Builder(path, len(text) + MAX_ALIASED).value(root, 0)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = " ".join(filter(None, (error.context, error.problem)))
        advice = "; indent with spaces, not tabs" if "'\\t'" in problem else ""
        raise InputError(f"{path}, line {line}: is not valid YAML ({problem}){advice}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML ({str(error).splitlines()[0]})") from None
    except RecursionError:
        raise InputError(f"{path}: is nested more than {MAX_DEPTH} levels deep") from None


class _Builder:
    def __init__(self, path: object, budget: int) -> None:
        self.path = path
        self.budget = budget

    def refuse(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {problem}")

    def value(self, node: yaml.Node, depth: int) -> Any:
        self.budget -= 1
        if self.budget < 0:
            raise self.refuse(
                node, f"aliases expand to more than {MAX_ALIASED:,} values; use fewer aliases"
            )
        if depth > MAX_DEPTH:
            raise self.refuse(node, f"values or aliases are nested over {MAX_DEPTH} levels deep")
        if node.tag not in _PLAIN_TAGS:
            raise self.refuse(node, f"the tag {node.tag} is not allowed; write a plain value")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        assert isinstance(node, yaml.MappingNode)
        return self.mapping(node, depth)

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.refuse(key, "a key must be plain text")
            if key.value[:1].isdigit() and item.value == "" and node.flow_style:
                raise self.refuse(key, "a comma has split a number; write decimals with a point")
            if key.value in entries:
                raise self.refuse(key, f"'{key.value}' is given twice; keep one")
            entries[key.value] = self.value(item, depth + 1)
        merged = entries.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self.refuse(node, "'<<' takes a mapping, or a list of them")
            entries = {**other, **entries}
        return entries


def scalar(text: str) -> Any:
    """Return the number, true, false or null that a text plainly is, or else the text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text) and len(text) < 40:
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text
