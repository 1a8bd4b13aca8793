"""The numbers behind a figure, as CSV."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arrays import Array


def tables(name: str, data: Mapping[str, Any]) -> dict[str, dict[str, Array]]:
    """Return each table's file stem and its columns, broadcast to one shape."""
    if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name):
        raise ValueError(f"name={name!r} cannot name a file; use lower case, digits and hyphens")
    if not data:
        raise ValueError("data is empty; pass the numbers behind the figure")
    if all(isinstance(value, Mapping) for value in data.values()):
        nested = (tables(f"{name}-{suffix}", columns) for suffix, columns in data.items())
        return {stem: columns for found in nested for stem, columns in found.items()}
    columns = dict(zip(data, np.broadcast_arrays(*data.values()), strict=True))
    for header, column in columns.items():
        if column.dtype.kind not in "biufU":
            raise TypeError(
                f"data[{header!r}] is neither real numbers nor text; split or convert it"
            )
        if column.dtype.kind in "iuf" and not re.search(r"\(.+\)$", header):
            raise ValueError(
                f"data[{header!r}] has no unit; end the header with one, such as (Hz), "
                "(count), or (1) for a pure number"
            )
    return {name: columns}


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"  # the digits past these vary with the BLAS library
    if isinstance(value, str) and (value.lstrip()[:1] in set("=+-@") or value[:1] in set("\t\r")):
        return "'" + value  # else a spreadsheet would run it as a formula
    return value


def write_csv(path: Path, columns: Mapping[str, Array]) -> None:
    """Write one row for each element of the columns."""
    rows = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in rows)
