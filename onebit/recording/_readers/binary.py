"""Raw files, with what their names state, and NumPy's ``.npy``. Both go through a memory map."""

import re
from dataclasses import replace
from tokenize import TokenError

import numpy as np

from ..._support.arrays import Array
from .source import Frames, Request, Source, Unreadable, from_array, truncated
from .wav import BYTE_ORDERS

# URH's "complex16" counts the bits of I and Q together; the other names count those of one.
_PAIRS = {
    "<u1": "cu8 complex16u",
    "<i1": "cs8 sc8 complex16s",
    "<u2": "cu16 complex32u",
    "<i2": "cs16 sc16 16sc complex32s",
    "<i4": "cs32",
    "<f4": "cf32 fc32 32fc c64 cfile complex",
    "<f8": "cf64 fc64",
}
COMPLEX_TYPES = {name: dtype for dtype, names in _PAIRS.items() for name in names.split()}
REAL_TYPES = {"u8": "<u1", "s8": "<i1", "s16": "<i2", "f32": "<f4"}
RAW_TYPES = (*COMPLEX_TYPES, *REAL_TYPES, "cs1", "s1", "cs1-lsb", "s1-lsb")

_SIGNATURES = {b"\x93NUMPY": "npy", b"MATLAB ": "mat", b"PK\x03\x04": "sigmf"}
_SIGNATURES |= dict.fromkeys(BYTE_ORDERS, "wav")
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_RTL_433 = re.compile(r"(?<![a-z\d.])(\d+(?:\.\d+)?)M_(\d+(?:\.\d+)?)k(?![a-z\d])", re.IGNORECASE)


def type_in_name(name: str) -> str | None:
    """Return the raw format that a name such as ``run_sc16.dat``, or one of gqrx's, states."""
    words = set(re.split(r"[\W_]", name.lower())) - {"complex"}  # too common a word
    types = words & set(COMPLEX_TYPES)
    return "cf32" if _GQRX.search(name) else types.pop() if len(types) == 1 else None


def _tuning_and_rate(name: str) -> tuple[float | None, float | None]:
    """Read the names of gqrx and rtl_433. A lone "10k" could mean anything, and is not a rate."""
    if found := _GQRX.search(name):
        return float(found[1]), float(found[2])
    if found := _RTL_433.search(name):
        return float(found[1] + "e6"), float(found[2] + "e3")
    return None, None


def _signs(stored: Array, request: Request) -> Source:
    """Open signs that lie eight to a byte, as ±1. The type says that they are real, or I and Q."""
    each = 2 if request.format.startswith("c") or request.real == "pairs" else 1
    lowest = request.format.endswith("lsb")

    def read(start: int, stop: int) -> Array:
        first, skipped = divmod(each * start, 8)
        packed = stored[first : (each * stop + 7) // 8]
        bits = np.unpackbits(packed, bitorder="little" if lowest else "big")
        signs = 2.0 * bits[skipped : skipped + each * (stop - start)] - 1
        return signs.view(complex if each == 2 else float)[:, None]

    origin = f"signs packed from the {'lowest' if lowest else 'highest'} bit"
    return Source(read, 8 * stored.size // each, 1, origin=origin)


def _numbers(stored: Array, dtype: str, request: Request) -> Source:
    """Open little-endian numbers: I, Q, I, Q, ... unless the type is real."""
    width = 1 if request.format in REAL_TYPES else 2
    size, each = stored.size, width * int(dtype[2])
    if size % each:
        raise Unreadable(
            f"is truncated or is not {request.format}: {size:,} bytes is not a whole number of "
            f"{each}-byte samples; pass the right format, or cut it to {size - size % each:,} bytes"
        )
    frames = Frames(stored, [(0, size)], dtype[:2], int(dtype[2]), width, midway=True)
    return from_array(frames, "pairs" if width == 2 else request.real)


def open_raw(request: Request) -> Source:
    """Open a file with no header. Only its name can state its rate and tuning."""
    stored = np.memmap(request.path, np.uint8, "r")
    for signature, name in _SIGNATURES.items():
        if stored[:8].tobytes().startswith(signature):
            raise Unreadable(f"has a header, so it is not raw I/Q; pass format={name!r}")
    dtype = (COMPLEX_TYPES | REAL_TYPES).get(request.format)
    source = _numbers(stored, dtype, request) if dtype else _signs(stored, request)
    tuning, rate = _tuning_and_rate(request.path.name)
    return replace(source, sample_rate=rate, centre_frequency=tuning, rate_origin="the file's name")


def open_npy(request: Request) -> Source:
    """Open one array. A memory map cannot hold Python objects, so nothing is unpickled."""
    try:
        array = np.lib.format.open_memmap(request.path, "r")
    except (ValueError, TokenError, OverflowError) as error:
        if "Python objects" in str(error) or "magic string is not correct" in str(error):
            raise Unreadable(
                "is not a plain .npy array, and pickles are never read; "
                "save a numeric array with numpy.save"
            ) from None
        raise truncated("it is shorter than its header says, or the header is broken") from error
    if extra := request.path.stat().st_size - array.offset - array.nbytes:
        raise Unreadable(f"has {extra:,} bytes after its first array; save one array to a file")
    return from_array(array, request.real, request.time_axis)
