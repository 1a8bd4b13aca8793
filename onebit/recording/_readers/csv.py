"""Samples in the columns of a text table. The first rows are studied and the rest streamed."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..._support.arrays import Array
from . import table
from .clock import Clock, stated_rate
from .numbers import is_number, parse, proven_mark
from .source import Request, Source, Unreadable, real_only
from .table import Layout, Row

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average)\b", re.IGNORECASE)
_SIZES = {"magnitude", "mag", "amplitude", "amp", "abs", "modulus", "r", "rho", "power", "db"}
_ANGLES = {"phase", "angle", "ang", "arg", "theta", "phi"}
_BASES = {"HEX": 16, "OCTAL": 8, "BINARY": 2}


def _refuse_polar(headings: list[str]) -> None:
    words = {word for heading in headings for word in table.words_of(heading)}
    if words & _SIZES and words & _ANGLES:
        raise Unreadable(
            f"has the headings {headings}, which are polar; save magnitude × cos(phase) and "
            "magnitude × sin(phase) as I and Q, or pass columns if some do hold I and Q"
        )


def _numbered(names: list[str], request: Request) -> list[int]:
    """Return the columns by their numbers, unless those are given as text and are all headings."""
    given = request.columns or []
    numbers = [int(column) for column in given]
    headed = [names.index(column) for column in given if column in names]
    if len(headed) < len(given) or headed == numbers:
        return numbers
    request.notes["columns"] = (
        f"has numbers for headings, so columns={given!r} has two meanings; it is read as the "
        f"headings, which are over the columns {headed} when counted from 0"
    )
    return headed


def _unnamed_columns(layout: Layout, clock: Clock | None, request: Request) -> list[int]:
    names, body = layout.names, layout.body
    if request.columns:
        return _numbered(names, request)
    line, first = body[len(body) // 2]  # a typical row
    filled = sorted({k for _, cells in body for k, cell in enumerate(cells[: len(first)]) if cell})
    complex_ = [k for k in filled if any(_is_complex(cells, k) for _, cells in body)]
    if complex_:
        return complex_
    for _, cells in layout.above if request.real in (None, "pairs") else ():
        _refuse_polar(cells)
    if clock:
        filled.remove(clock.column)
    leading = [parse(cells[k], ".") for k in filled[:1] for _, cells in body if k < len(cells)]
    steps = np.diff([value for value in leading if isinstance(value, float)])
    rises = len(steps) >= 15 and steps.min() >= 0 and steps.any()  # as a clock does
    if rises and len(filled) > 1 and np.ptp(steps) < 1e-3 * steps.min():  # it counts the rows
        filled.pop(0)
    if len(filled) == 1 or request.real == "pairs":
        return filled
    is_bare = len(names) < 2 or table.is_comment(names)  # a remark may hold a comma
    if len(filled) == 2 and is_bare and request.real is None and not rises:
        return filled
    found = f"the headings {names}" if len(names) > 1 else f"{len(first)} columns at line {line}"
    raise Unreadable(
        f"has {found}, and it is not clear which are I and Q; pass their headings or their "
        "numbers from 0, as in columns=[1, 2], or one column and real='signal' for a real signal"
    )


def _radices(layout: Layout, columns: list[int]) -> dict[int, tuple[int, int]]:
    """Return the base and the width in bits of each column that a logic analyser marks so."""
    if not layout.units or not layout.units[0].startswith("Radix"):
        return {}
    found = {}
    for k, (name, unit) in enumerate(zip(layout.names, layout.units, strict=False)):
        radix, bus = unit.rpartition(" ")[2].upper(), re.search(r"\[(\d+):(\d+)\]$", name)
        if k in columns and radix in _BASES and bus:
            found[k] = _BASES[radix], abs(int(bus[1]) - int(bus[2])) + 1
        elif k in columns and radix not in ("SIGNED", "UNSIGNED"):
            raise Unreadable(
                f"gives {name!r} the radix {radix}, which is read only if it is one of "
                f"{', '.join(_BASES)} under a width such as [11:0]; export it as SIGNED"
            )
    return found


def _word(cell: str, base: int, bits: int, request: Request) -> float | None:
    """Return the value of a bus, as two's complement."""
    try:
        value = int(cell, base)
    except ValueError:
        return None
    if value >> (bits - 1) == 1:
        request.notes["radix"] = (
            f"has {bits}-bit values in radix {base}, which are read as two's complement; "
            "export them as UNSIGNED if they are not"
        )
        return value - (1 << bits)
    return value if 0 <= value < 2**bits else None


def _is_complex(cells: list[str], k: int) -> bool:
    return k < len(cells) and cells[k].rstrip(") ").endswith(("i", "j")) and is_number(cells[k])


def _decimal(body: list[Row], columns: list[int], delimiter: str) -> str | None:
    """Return the decimal mark, or None if a value such as 1.234 could still be a thousand."""
    cells = [row[k] for _, row in body for k in columns if k < len(row)]
    pointed = delimiter != ";" and all("." in cell for cell in cells)
    return proven_mark(cells) or ("." if pointed else None)


def _value(cell: str, line: int, decimal: str | None, delimiter: str) -> float | complex | None:
    mark = decimal or proven_mark([cell])
    if mark is None and ("," in cell or ("." in cell and delimiter != ",")) and is_number(cell):
        raise Unreadable(
            f"has {cell!r} at line {line}, where the mark could be a decimal point or group "
            "thousands; pass decimal='.' or decimal=','"
        )
    return parse(cell, mark or ".")


def _columns(
    layout: Layout, delimiter: str, request: Request
) -> tuple[list[int], int, Clock | None]:
    """Return the columns of samples, the width of the table, and its column of times."""
    names, body = layout.names, layout.body
    if not body:
        raise Unreadable("holds no samples; pass another file")
    if layout.columns and delimiter == " " and len(names) != len(body[0][1]):
        raise Unreadable(
            f"has {len(names)} headings over {len(body[0][1])} columns, because spaces split "
            "both; take the spaces out of the headings"
        )
    clock = Clock.find(layout, request)
    columns = layout.columns or _unnamed_columns(layout, clock, request)
    typical = 0 if len(names) > 1 and layout.columns else len(body[len(body) // 2][1])
    width = max(len(names), typical)
    if not columns or max(columns) >= width or len(set(columns)) < len(columns):
        raise Unreadable(
            f"has columns 0 to {width - 1}, which columns={request.columns!r} does not fit; "
            "pass each one once"
        )
    split = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for _, cells in body)
    if len(names) == 1 and width == 2 and delimiter == "," and split:
        raise Unreadable(
            f"has one heading over two cells at line {body[0][0]}, so it may be one real column "
            "with decimal commas; head the columns I,Q if they are I and Q"
        )
    return columns, width, None if clock and clock.column in columns else clock


def open_csv(request: Request) -> Source:
    """Open a table with a row for each sample."""
    encoding = table.encoding_of(request.path)
    delimiter, head = table.head_of(request.path, encoding)
    layout = table.layout_of(head, request.columns)
    names, body = layout.names, layout.body
    columns, width, clock = _columns(layout, delimiter, request)
    radices = _radices(layout, columns)
    decimal = request.decimal or _decimal(body, columns, delimiter)
    others = [k for k in range(width) if k not in columns]
    is_complex = any(_is_complex(cells, k) for _, cells in body for k in columns)
    is_real = request.real in ("signal", "analytic") and not is_complex
    pairs = not is_complex and not is_real
    if pairs and len(columns) % 2 and not (len(columns) == 1 and request.real):
        raise real_only(", or columns=[I, Q] to name two columns")
    if pairs and request.columns and len(",".join(names).split(",")) == width:  # not a title
        _refuse_polar([names[k] for k in columns if k < len(names)])
    step = 2 if pairs and len(columns) == 1 else 1

    def values(line: int, cells: list[str]) -> Iterator[float]:
        if len(cells) > width:
            raise Unreadable(
                f"has {len(cells)} cells at line {line} and {width} above it; mend that line, or "
                "save with semicolons if the numbers hold commas"
            )
        if any(_SUMMARY.match(cells[k]) for k in others if k < len(cells)):
            raise Unreadable(f"has a summary row at line {line}; delete it")
        for k in columns:
            if k >= len(cells) or not cells[k]:
                raise Unreadable(
                    f"is truncated or has a gap: line {line} has nothing in column {k}; "
                    "mend it, or pass start and count to read around it"
                )
            if k in radices:
                value: float | complex | None = _word(cells[k], *radices[k], request)
            else:
                value = _value(cells[k], line, decimal, delimiter)
            if value is None or (isinstance(value, complex) and not is_complex):
                raise Unreadable(
                    f"has {cells[k][:40]!r} at line {line}, which is not a number in the style "
                    "of the others; mend it, or pass start and count to read around it"
                )
            yield from (value.real, value.imag) if is_complex else (value.real,)

    def read(start: int, stop: int) -> Array:
        rows = table.rows(request.path, encoding, delimiter)
        data = (row for row in rows if row[0] >= body[0][0] and not table.is_comment(row[1]))
        numbers, stretch = array("d"), islice(data, step * start, step * stop)
        for row in clock.watch(stretch, request.notes) if clock else stretch:
            numbers.extend(values(*row))
        if step == 2 and len(numbers) % 2:
            raise Unreadable("is truncated: its last I has no Q; delete the last line")
        return np.frombuffer(numbers, float if is_real else complex).reshape(-1, channels)

    channels = len(columns) * step // 2 if pairs else len(columns)
    if channels > len(body) and len(head) < table.HEAD_ROWS and not names and not request.columns:
        raise Unreadable(
            f"has {len(body)} rows of {channels} values, so more channels than samples; save it "
            "transposed, with a row for each sample, or list the channels' columns"
        )
    labels = [names[k] if len(names) == width else str(k) for k in columns]
    origin = f"column{'s' * (len(labels) > 1)} {', '.join(labels[:8])}{', …' * (len(labels) > 8)}"
    source = Source(read, None, channels, origin=f"{origin}, starting at line {body[0][0]}")
    if step == 2:
        return replace(source, origin=f"{source.origin}, with I and Q in turn")
    if clock is None:
        return replace(source, sample_rate=stated_rate(layout), rate_origin="the heading rows")
    doubt = f", because its times are uneven or illegible at line {body[clock.worst_row()][0]}"
    return replace(source, sample_rate=clock.rate(), doubt=doubt, rate_origin="the column of times")
