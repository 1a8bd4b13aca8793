"""WAV files, with I on the left channel and Q on the right.

SciPy and the module `wave` each read a single data chunk, and a KiwiSDR writes hundreds.
So the chunks are walked here, once, for every kind of WAV.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .source import Frames, Request, Source, Unreadable, from_array, truncated

BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">", b"RF64": "<", b"BW64": "<"}

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE  # the codes of encodings
_SEE_DS64 = 0xFFFFFFFF  # in place of a length
_TAG_BYTES = 128  # an ID3v1 tag, or zeros, may follow the last chunk


def _damaged(evidence: str) -> Unreadable:
    return Unreadable(
        f"is truncated or damaged: {evidence}; if its recorder never finished the header, "
        "pass format='wav-unfinished' to read the samples up to the end of the file"
    )


def _is_chunk(stored: memoryview, place: int, order: str) -> bool:
    """Whether a name stands at `place`, with a length that fits the file."""
    if place + 8 > len(stored):
        return False
    name, size = struct.unpack_from(order + "4sI", stored, place)
    return bool(re.fullmatch(rb"[ -~]{4}", name)) and place + 8 + size <= len(stored)


def _is_tail(rest: memoryview) -> bool:
    return len(rest) <= _TAG_BYTES and (bytes(rest[:3]) == b"TAG" or not any(rest))


def _chunks(
    stored: memoryview, order: str, unfinished: bool, notes: dict[str, str]
) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, first byte and size of each chunk, to the very end of the file."""
    end, promised = len(stored), struct.unpack_from(order + "I", stored, 4)[0]
    long_size, place, begun = _SEE_DS64, 12, False
    if bytes(stored[12:16]) == b"ds64":
        promised, long_size = struct.unpack_from("<QQ", stored, 20)
    # Some writers count a pad byte and leave it out, and some count the first eight bytes too.
    if end < promised + 7 and end != promised and not unfinished:
        raise _damaged(f"its header promises {promised + 8:,} bytes and it has {end:,}")
    while place < end:
        if bytes(stored[place : place + 4]) == b"data" and place + 8 <= end:
            size = struct.unpack_from(order + "I", stored, place + 4)[0]
            size, room = long_size if size == _SEE_DS64 else size, end - place - 8
            if unfinished:
                after = place + 8 + size + size % 2
                believed = begun or _is_chunk(stored, after, order) or _is_tail(stored[after:])
                size = min(size, room) if believed and (size or begun) else room
            if size > room:
                raise _damaged(f"its data promises {size:,} bytes and it has {room:,}")
            name, begun = b"data", True
        elif _is_chunk(stored, place, order):
            name, size = struct.unpack_from(order + "4sI", stored, place)
        elif _is_tail(stored[place:]) or (unfinished and begun and end - place <= _TAG_BYTES):
            return
        elif begun and promised + 7 <= place and end - place <= _TAG_BYTES:
            notes["tail"] = (
                f"ends with {end - place} bytes that its header does not count, and they were not "
                "read; if they are samples, pass format='wav-unfinished'"
            )
            return
        else:
            raise _damaged(f"its header covers only {place:,} of its {end:,} bytes")
        if name in BYTE_ORDERS:
            raise Unreadable(f"is several WAV files joined; split it at byte {place:,}")
        yield name, place + 8, size
        place += 8 + size + size % 2


def open_wav(request: Request) -> Source:
    """Open integer or floating-point PCM, from all the data chunks in order."""
    stored = np.memmap(request.path, np.uint8, "r")
    order = BYTE_ORDERS.get(stored[:4].tobytes())
    if order is None:
        raise Unreadable("has no WAV header; pass the format that it is in")
    unfinished = request.format == "wav-unfinished"
    try:
        chunks = list(_chunks(stored.data, order, unfinished, request.notes))
        (layout,) = {stored[at : at + n].tobytes() for name, at, n in chunks if name == b"fmt "}
        code, channels, rate, _, frame, bits = struct.unpack_from(order + "HHIIHH", layout)
        code = struct.unpack_from(order + "I", layout, 24)[0] if code == _EXTENSIBLE else code
    except (ValueError, struct.error) as error:
        raise truncated("it does not state one layout for its samples") from error
    size, spare = divmod(frame, channels or 1)
    if spare or not channels or size not in {_INTEGER: range(1, 9), _FLOAT: (4, 8)}.get(code, ()):
        raise Unreadable(f"is compressed or damaged (encoding {code}); save it again as PCM")
    if bits > 8 * size or (0 < bits <= 4 * size):  # a sample may be padded, but never doubled
        raise Unreadable(f"has {bits}-bit samples in {size} byte(s) each; mend its header")
    pieces = [(at, n - unfinished * (n % frame)) for name, at, n in chunks if name == b"data"]
    if not any(n for _, n in pieces):
        raise _damaged("its header counts no samples")
    kind = "f" if code == _FLOAT else "u" if size == 1 else "i"
    frames = Frames(stored, pieces, order + kind, size, channels)
    source = from_array(frames, request.real or ("pairs" if channels == 2 else None))
    interleaved = source.length != frames.shape[0]
    if channels == 2 and request.real is None:
        assumed = "left and right, assumed to be I and Q; if they are sound, set real to signal"
        source = replace(source, origin=assumed)
    return replace(source, sample_rate=rate / 2 if interleaved else rate)
