"""Parameter files, however an editor saved them."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from ._results import FORMAT

_LARGEST = 1 << 20  # bytes


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the chapter's rules to read.

    YAML's own guesses would turn 010 into 8 and a file named "no" into False.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        pairs = [(self.construct_object(k), self.construct_object(v)) for k, v in node.value]
        return _unique(pairs)


def _unique(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for name, value in pairs:
        if (name := str(name).strip()) in mapping:
            raise ValueError(f"{name!r} is set twice; keep one")
        mapping[name] = value
    return mapping


def _decode(data: bytes) -> str:
    encoding = json.detect_encoding(data)  # by byte-order mark, or by the pattern of zero bytes
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def _load(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_unique)  # YAML would refuse JSON's tabs
    except json.JSONDecodeError:
        pass
    text = re.sub(r"(?m)^(\w+:)[\t\xa0]+|[\t\xa0]+(?=[ \t]*(?:#|\r?$))", r"\1 ", text)  # unseen
    try:
        return yaml.load(text, _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}" if mark else "it"
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise ValueError(
            f"{where} is not valid YAML ({problem}); write one 'name: value' a line, "
            "with single quotes round a Windows path"
        ) from None


def read(path: Path) -> dict[str, object]:
    """Return the parameters in a YAML or JSON file, or in the record of an earlier run."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
        if len(data) > _LARGEST:
            raise ValueError("it is over 1 MB, too large to be a parameter file")
        content = _load(_decode(data))
        if not isinstance(content, dict):
            raise ValueError("it does not list parameters; write one 'name: value' a line")
        if "onebit_format" not in content:
            return content
        if content["onebit_format"] != FORMAT or not isinstance(content.get("parameters"), dict):
            raise ValueError("it is a run record in an unknown format; upgrade onebit")
        return dict(content["parameters"])
    except (OSError, ValueError, RecursionError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read the parameter file {path}: {reason}") from None
