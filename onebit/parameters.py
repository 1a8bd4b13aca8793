"""The rules for a chapter's parameters.

Papermill passes ``1e-3`` and ``[0, 10]`` as text, and checks nothing. A chapter's
``validation`` cell calls `accept`, which reads such text as data and refuses unusable
values. ``onebit run`` executes the same cell before it starts a kernel.
"""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable, MutableMapping
from contextlib import suppress
from typing import Any

Rule = Callable[[Any], Any]
_LARGEST = 2**63 - 1

__all__ = [
    "ParameterError",
    "accept",
    "choice",
    "integer",
    "list_of",
    "number",
    "optional",
    "require",
    "text",
]


class ParameterError(ValueError):
    """A chapter was given a parameter that it cannot use."""


def _described(rule: Rule, allowed: str) -> Rule:
    """Give a rule the docstring that ``onebit list`` shows: what it allows."""
    rule.__doc__ = allowed
    return rule


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the nearest of the `known` words, and list them all."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0)
    return f"did you mean {nearest[0]!r}? The choices are {', '.join(names)}"


def _as_number(value: object) -> int | float:
    if isinstance(value, str):
        digits = value.replace("−", "-")
        with suppress(ValueError):
            value = float(digits)
            value = int(digits)  # if it can be, since a float would round a long seed
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ParameterError("is not a number; write one like 12, -0.5 or 1e-3")
    if isinstance(value, numbers.Integral):
        return int(value)
    if not math.isfinite(value):
        raise ParameterError("is not finite; pass a finite number")
    return float(value)


def number(low: float, high: float) -> Rule:
    """A real number from `low` to `high`."""
    allowed = f"a number from {low:g} to {high:g}"

    def rule(value: object) -> float:
        found = _as_number(value)
        if not low <= found <= high:
            raise ParameterError(f"is out of range; pass {allowed}")
        return float(found)

    return _described(rule, allowed)


def integer(low: int, high: int = _LARGEST) -> Rule:
    """A whole number from `low` to `high`; ``2e4`` counts as one."""
    allowed = f"a whole number from {low:,} to {high:,}"
    shown = f"a whole number from {low:,} up" if high == _LARGEST else allowed

    def rule(value: object) -> int:
        found = _as_number(value)
        if found != int(found) or not low <= found <= high:
            raise ParameterError(f"is not allowed; pass {allowed}")
        return int(found)

    return _described(rule, shown)


def text() -> Rule:
    """Any text, kept exactly as it is."""

    def rule(value: object) -> str:
        if not isinstance(value, str):
            raise ParameterError("is not text; put it in quotes")
        return value

    return _described(rule, "any text")


def choice(*words: str) -> Rule:
    """One of the given words."""

    def rule(value: object) -> str:
        if not isinstance(value, str) or value.strip() not in words:
            raise ParameterError(f"is unknown; {suggest(str(value), words)}")
        return value.strip()

    return _described(rule, "one of " + ", ".join(map(repr, words)))


def list_of(each: Rule, least: int = 1, most: int = 1000) -> Rule:
    """A list of `least` to `most` values, written ``[1, 2]``, ``1,2`` or as one value."""
    wanted = f"{least}" if least == most else f"{least} to {most}"

    def rule(value: Any) -> list[Any]:
        if isinstance(value, str):
            inner = re.sub(r"^\s*(?:\[(.*)\]|\((.*)\))\s*$", r"\1\2", value, flags=re.DOTALL)
            value = [item.strip() for item in inner.split(",")] if inner.strip() else []
        value = value.tolist() if hasattr(value, "tolist") else value
        items = list(value) if isinstance(value, list | tuple | range) else [value]
        if not least <= len(items) <= most:
            raise ParameterError(f"has {len(items)} values; pass {wanted}")
        result = []
        for item in items:
            try:
                result.append(each(item))
            except ParameterError as error:
                raise ParameterError(f"holds {reprlib.repr(item)}, which {error}") from None
        return result

    return _described(rule, f"a list of {wanted} values, each {each.__doc__}")


def optional(rule: Rule) -> Rule:
    """A value that follows `rule`, or None (also written as nothing, ``None`` or ``null``)."""

    def either(value: object) -> Any:
        absent = value is None or (isinstance(value, str) and value in ("", "None", "null", "~"))
        return None if absent else rule(value)

    return _described(either, f"{rule.__doc__}, or None")


def accept(namespace: MutableMapping[str, Any], **rules: Rule) -> None:
    """Check each named variable against its rule, and replace it by its converted value.

    >>> values = {"snrs_db": "[0, 1e1]"}
    >>> accept(values, snrs_db=list_of(number(-60, 60)))
    >>> values
    {'snrs_db': [0.0, 10.0]}
    """
    for name, rule in rules.items():
        try:
            namespace[name] = rule(namespace[name])
        except ParameterError as error:
            raise ParameterError(f"{name}={reprlib.repr(namespace[name])} {error}") from None


def require(condition: object, message: str) -> None:
    """Refuse a combination of parameters, with a `message` that names them and the cure."""
    if not condition:
        raise ParameterError(message)
