"""A table's column of times, as the sample rate and as a witness of missing rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ..._support.arrays import Real
from .numbers import parse, proven_mark
from .source import Request
from .table import Layout, Row

_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_SECONDS |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_UNIT = rf"[(\[]?({'|'.join(_SECONDS)})(?:s|sec|secs|seconds?)[)\]]?"
_HEADING = re.compile(rf"(?:.*(?=[(\[])|\W*(?:t|.*time\w*?)[ _/]+(?:in )?|(?=sec)){_UNIT}", re.I)


def _time(cells: list[str], column: int, decimal: str) -> float:
    value = parse(cells[column], decimal) if column < len(cells) else None
    return value if isinstance(value, float) else np.nan


def stated_rate(layout: Layout) -> float | None:
    """Return the rate from a time step under the heading Increment, as oscilloscopes write it."""
    for name, cell in zip(layout.names, layout.units, strict=False):
        step = parse(cell, proven_mark([cell]) or ".") if name.lower() == "increment" else None
        if isinstance(step, float) and step > 0:
            return float(f"{1 / step:.12g}")
    return None


@dataclass(frozen=True, eq=False)
class Clock:
    """A column of rising numbers whose heading, or the row under it, gives a unit of time.

    Attributes:
        column: Its place.
        decimal: Its decimal mark.
        times: Its first values, as written.
        seconds: The length of their unit.
    """

    column: int
    decimal: str
    times: Real
    seconds: float

    @classmethod
    def find(cls, layout: Layout, request: Request) -> "Clock | None":
        """Return the first such column, if there is one."""
        for k, (name, unit) in enumerate(zip_longest(layout.names, layout.units, fillvalue="")):
            if found := re.fullmatch(_UNIT, unit, re.I) or _HEADING.fullmatch(name):
                every = (cell for _, cells in layout.body for cell in cells)
                decimal = request.decimal or proven_mark(every) or "."
                times = np.array([_time(cells, k, decimal) for _, cells in layout.body])
                legible = times[np.isfinite(times)]
                if legible.size and legible[-1] > legible[0]:
                    return cls(k, decimal, times, _SECONDS[found[1].lower()])
        return None

    def rate(self) -> float | None:
        """Return the roundest rate that the rounding of the times allows, if they are even."""
        times = self.times - self.times[0]
        step = times[-1] / (len(times) - 1)
        if not np.abs(np.diff(times) - step).max() < step / 2:
            return None
        blur = np.ptp(times - step * np.arange(len(times))) / times[-1] + 1e-12
        exact = 1 / (step * self.seconds)
        rounded = (float(f"{exact:.{digits}e}") for digits in range(17))
        return next(rate for rate in rounded if abs(rate / exact - 1) <= blur)

    def worst_row(self) -> int:
        """Return the first row whose time is illegible, or else the one most out of step."""
        if np.isnan(self.times).any():
            return int(np.isnan(self.times).argmax())
        steps = np.diff(self.times)
        return 1 + int(np.abs(steps - np.median(steps)).argmax())

    def watch(self, rows: Iterator[Row], notes: dict[str, str]) -> Iterator[Row]:
        """Pass the rows on, and note the first whose time does not follow the one before."""
        step, before = np.median(np.nan_to_num(np.diff(self.times))), np.nan
        for line, cells in rows:
            now = _time(cells, self.column, self.decimal)
            if abs(now - before - step) > step / 2 > 0 and "time" not in notes:
                notes["time"] = (
                    f"has an uneven step in time at line {line}, and is read as if it had not; "
                    "pass start and count to stay on one side of it"
                )
            before = now
            yield line, cells
