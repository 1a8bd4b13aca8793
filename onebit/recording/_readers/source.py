"""What every format is asked for and gives back, and the step from stored numbers to I/Q."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.arrays import Array

WHOLE_FILE_BYTES = 1 << 28  # the most that is loaded for a format that cannot be read in part

_FIELD_NAMES = [("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")]


@dataclass(frozen=True)
class Request:
    """The file and the caller's options.

    Attributes:
        stack: Whatever is put on it is closed after the read.
        notes: What the caller must be warned of, by topic, worded to follow the file's name.
    """

    path: Path
    format: str
    start: int
    variable: str | None
    columns: Sequence[str | int] | None
    decimal: str | None
    real: str | None
    time_axis: int | None
    stack: ExitStack
    notes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """An opened file.

    Attributes:
        read: Returns samples [start, stop) as (time, channels), or fewer if the file ends.
        length: The samples in each channel, if that is known without reading them.
        breaks: The samples that do not continue the one before, each with the reason.
        doubt: Why `sample_rate` is None, if the file seemed to state it.
        origin: Where in the file the samples are, and how they were understood.
        rate_origin: Where `sample_rate` was found.
    """

    read: Callable[[int, int], Array]
    length: int | None
    channels: int
    sample_rate: float | None = None
    centre_frequency: float | None = None
    description: str = ""
    breaks: dict[int, str] = field(default_factory=dict)
    doubt: str = ""
    origin: str = ""
    rate_origin: str = "the header"


class Frames:
    """Rows of numbers that lie in pieces of a file, sliced like one array, at a full scale of 1.

    Args:
        stored: The file's bytes.
        pieces: The first byte and the byte count of each piece, which holds whole rows.
        kind: The byte order and kind of a number, such as ``"<i"``.
        size: The bytes of a number. One that NumPy lacks, such as 3, is padded with low zeros.
        width: The numbers in a row.
        midway: Whether unsigned numbers have their zero midway along their range: 127.5, not 128.
    """

    def __init__(
        self, stored: Array, pieces: Any, kind: str, size: int, width: int, midway: bool = False
    ) -> None:
        self._stored, self._size, self._row, self._midway = stored, size, size * width, midway
        self._firsts, counts = np.array(pieces, np.int64).T
        if (counts % self._row).any() or counts.min() < 0 or not counts.any():
            raise truncated(
                f"{counts.sum():,} bytes is not a whole number of {self._row}-byte samples"
            )
        self._edges = np.r_[0, counts.cumsum()]
        self.dtype = np.dtype(f"{kind}{1 << (size - 1).bit_length()}")
        self.shape = (int(self._edges[-1]) // self._row, width)

    def __getitem__(self, index: tuple[slice]) -> Array:
        wanted = self._edges.clip(index[0].start * self._row, index[0].stop * self._row)
        firsts, counts = self._firsts + wanted[:-1] - self._edges[:-1], np.diff(wanted)
        parts = [self._stored[firsts[k] : firsts[k] + counts[k]] for k in np.flatnonzero(counts)]
        spare = self.dtype.itemsize - self._size
        padding = (0, spare) if self.dtype.str[0] == ">" else (spare, 0)
        numbers = np.pad(np.concatenate(parts).reshape(-1, self._size), [(0, 0), padding])
        values = numbers.view(self.dtype).reshape(-1, self.shape[1])
        half = 2.0 ** (8 * self.dtype.itemsize - 1)
        if self.dtype.kind == "u":
            zero = half - 0.5 if self._midway else half
            return (values - zero) / zero
        return values / half if self.dtype.kind == "i" else values


class Unreadable(Exception):
    """A fault in a file, worded to follow the file's name."""


def truncated(evidence: str) -> Unreadable:
    """Return the error for a file that stops early."""
    return Unreadable(f"is truncated or damaged: {evidence}; copy or record it again")


def real_only(more: str = "") -> Unreadable:
    """Return the error for data without a quadrature part."""
    return Unreadable(
        "holds only real numbers; pass real='signal' if they are a real signal, real='analytic' "
        f"to form I/Q from that signal, or real='pairs' if neighbouring values are I and Q{more}"
    )


def _complex_fields(dtype: np.dtype[Any]) -> list[str] | None:
    """Return the names of the real and imaginary fields of a record type, if it has them."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    pair = next((pair for pair in _FIELD_NAMES if set(pair) == set(names)), None)
    return pair and [names[part] for part in pair]


def is_complex(array: Any) -> bool:
    """Whether an array holds complex numbers, as such or as records."""
    return bool(array.dtype.kind == "c" or _complex_fields(array.dtype))


def _time_axis(shape: tuple[int, ...], given: int | None) -> int:
    if given is not None and len(shape) > 1:
        return given
    if math.prod(shape) == max(shape):
        return shape.index(max(shape))
    if shape[1] > shape[0]:
        raise Unreadable(
            f"has shape {shape}, so more channels than samples; pass time_axis=1 if time runs "
            "along each row, or time_axis=0 if it does run down the columns"
        )
    return 0


def from_array(array: Any, real: str | None, time_axis: int | None = 0, cure: str = "") -> Source:
    """Wrap anything with a shape, a dtype and slicing. Only the rows asked for are touched."""
    shape, fields = tuple(array.shape), _complex_fields(array.dtype)
    if not fields and array.dtype.kind not in "iufc":
        raise Unreadable(f"holds values of type {array.dtype}; save the samples as numbers")
    if not shape or 0 in shape:
        raise Unreadable("holds no samples; pass another file")
    is_real = not is_complex(array)
    if is_real and real is None:
        raise real_only(cure)
    pairs = is_real and real == "pairs"
    if sum(n > 1 for n in shape) > 2 + (pairs and shape[-1] == 2):
        raise Unreadable(f"has shape {shape}; save it as (samples,) or (samples, channels)")
    axis = _time_axis(shape, time_axis)
    width = math.prod(shape) // shape[axis]
    step = 2 if pairs and width == 1 else 1
    if pairs and (shape[axis] if step == 2 else width) % 2:
        raise Unreadable(f"has shape {shape}, which real='pairs' cannot split into I and Q")

    def read(start: int, stop: int) -> Array:
        index = (*[slice(None)] * axis, slice(step * start, step * stop))
        values = np.moveaxis(np.asarray(array[index]), axis, 0).reshape(stop - start, -1)
        with np.errstate(invalid="ignore"):  # the caller refuses NaN
            if fields:
                values = np.stack([values[name] for name in fields], -1).reshape(len(values), -1)
            values = np.array(values, float if is_real or fields else complex, order="C")
        return values.view(complex) if pairs or fields else values

    return Source(read, shape[axis] // step, width * step // 2 if pairs else width)
