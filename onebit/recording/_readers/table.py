"""The layout of a text table: its encoding, delimiter, headings, and where the data begin."""

import codecs
import csv
import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .numbers import is_number, tidy
from .source import Unreadable

Row = tuple[int, list[str]]  # a line number and its cells

HEAD_ROWS = 500
_PARTS = [("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary")]
_UNIT = re.compile(
    r"\(\D*\)|\[\D*\]|-?|[mμunp]?(V|s)|volts?|sec(ond)?s?|counts?|LSB|sequence", re.IGNORECASE
)
_MISSING = re.compile(r"[+-]?(nan|inf|n/?a)|#(n/?a|n/?v|[A-Z/0]{3,}[!?])|#{3,}", re.IGNORECASE)


class Layout(NamedTuple):
    """The first rows of a table.

    Attributes:
        above: The rows before the data.
        names: The headings, if there are any.
        units: The row under the headings, which gives each column's unit or radix, if any.
        body: The first rows of data.
        columns: I, Q, I, Q, ..., if the headings settle them.
    """

    above: list[Row]
    names: list[str]
    units: list[str]
    body: list[Row]
    columns: list[int] | None


def encoding_of(path: Path) -> str:
    """Every 8-bit code page agrees on the digits, so only the width of a character matters."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if (marked := json.detect_encoding(head)) in ("utf-16", "utf-32"):  # by a byte-order mark
        return marked
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that hold something, less their empty cells at the end."""
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                cells = [tidy(cell) for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if delimiter == " " and len(cells) > 1 and cells[0] in ("#", "%"):
                    text = cells[0] + " ".join(cells[1:])  # the mark of a comment is no column
                    cells = re.split(" ?[,;] ?" if re.search("[,;]", text) else " ", text)
                if cells:
                    yield reader.line_num, cells
        except csv.Error as error:
            raise Unreadable(
                f"is not a text table at line {reader.line_num} ({error}); pass the right format"
            ) from error


def head_of(path: Path, encoding: str) -> tuple[str, list[Row]]:
    """Return the delimiter that splits the most rows into numbers, and the first rows."""
    heads = {mark: list(islice(rows(path, encoding, mark), HEAD_ROWS)) for mark in "\t;|, "}

    def score(mark: str) -> float:
        counts = [sum(map(is_number, cells)) for _, cells in heads[mark][-50:]]
        return sum(count > 1 for count in counts) or sum(counts) / 100

    best = max(heads, key=score)
    return best, heads[best]


def words_of(name: str) -> list[str]:
    """Split a heading into lower-case words and numbers, without any unit in brackets."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    name = re.sub(r"\(\D*?\)|\[\D*?\]", "", re.sub(r"in[-_ ]?phase", "i", name))
    return re.findall(r"[^\W\d_]+|\d+", name.replace("quadrature", "q"))


def _iq_columns(names: list[str]) -> list[int]:
    """Return I, Q, I, Q, ... for the headings that differ only in naming the part."""
    words = [words_of(name) for name in names]
    found = []
    for i, own in enumerate(words):
        for real, imaginary in _PARTS:
            partner = [imaginary if word == real else word for word in own]
            for q, other in enumerate(words):
                if other == partner != own:
                    found += [i, q]
    if len(set(found)) < len(found):
        raise Unreadable(f"repeats a heading in {names}; pass columns by number, from 0")
    return found


def _named_columns(names: list[str], columns: Sequence[str | int]) -> list[int] | None:
    folded = [name.lstrip("#% ").casefold() for name in names]
    keys = [str(column).strip().casefold() for column in columns]
    if all(folded.count(key) == 1 for key in keys):
        return [folded.index(key) for key in keys]
    return None


def _is_numbering(body: list[Row]) -> bool:
    """Whether the first row is the headings 0, 1, ... that pandas writes over fractions."""
    cells = [cell for cell in body[0][1] if cell]
    below = [row[-len(cells) :] for _, row in body[1:]]
    whole = (cell.lstrip("+-").isdecimal() for row in below for cell in row)
    return cells == [str(k) for k in range(len(cells))] and bool(below) and not any(whole)


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and not (len(cells) > 1 and _MISSING.fullmatch(cells[0]))


def _has_value(cells: list[str], columns: Sequence[int]) -> bool:
    return any(
        is_number(cells[k]) or _MISSING.fullmatch(cells[k]) for k in columns if k < len(cells)
    )


def _first_data_row(head: list[Row]) -> int:
    """Find the first row with numbers where the last rows have them, and no label in their place.

    A damaged row counts as data, so that it is reported and not passed over.
    """
    last = [cells for _, cells in head if any(map(is_number, cells)) and not is_comment(cells)][-3:]
    places = [k for cells in last for k, cell in enumerate(cells) if is_number(cell)]
    numeric = sorted({k for k in places if 2 * places.count(k) >= len(last)})
    for row, (_, cells) in enumerate(head):
        if cells[0].startswith("Radix"):  # a logic analyser's, whose digits may be letters
            return row + 1
        if not is_comment(cells) and _has_value(cells, numeric):
            lead = cells[numeric[0] if len(cells) > numeric[-1] else 0]
            is_label = lead[:1].isalpha() and not re.search(r"\d[.,]\d", lead)
            if not is_label or _MISSING.fullmatch(lead):
                return row
    raise Unreadable("has no samples near its top; pass another file, or its format if not CSV")


def _headings(above: list[Row], width: int) -> tuple[list[str], list[str]]:
    """Return the headings and the units among the last rows before data of this width."""
    before, last = (above[-k][1] if len(above) >= k else [] for k in (2, 1))
    if not last or last[0].startswith("sep="):
        return [], []
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in last[:width])
    if len(before) == len(last) and (last[0].startswith("Radix") or 2 * units > width):
        return before, last
    is_setting = len(last) > 1 and is_number(last[1]) and width <= 2  # such as "rate,48000"
    is_remark = is_comment(last) and (len(last) != width or any(map(is_number, last)))
    return ([], []) if is_setting or is_remark else (last, [])


def layout_of(head: list[Row], wanted: Sequence[str | int] | None) -> Layout:
    """Find the data under the `wanted` headings, under I and Q, or else by its numbers."""
    named = wanted and not all(str(column).strip().isdecimal() for column in wanted)
    for k, (_, names) in enumerate(head):
        if all(is_number(cell) for cell in names):
            break
        if named:
            columns = _named_columns(names, wanted or ())
        else:
            is_heading = not any(map(is_number, names))
            columns = _iq_columns(names) if is_heading and not wanted else None
        if columns:
            body = [row for row in head[k + 1 :] if not is_comment(row[1])]
            units = body.pop(0)[1] if body and not _has_value(body[0][1], columns) else []
            return Layout(head[: k + 1], names, units, body, columns)
    if named:
        raise Unreadable(
            f"has no single heading for each of columns={wanted!r}; "
            "pass the headings as the file spells them, or column numbers from 0"
        )
    first = _first_data_row(head)
    body = [row for row in head[first:] if not is_comment(row[1])]
    names, units = _headings(head[:first], len(body[0][1]) if body else 0)
    if body and (not names or is_comment(names)) and _is_numbering(body):
        names, body = [], body[1:]
    return Layout(head[:first], names, units, body, None)
