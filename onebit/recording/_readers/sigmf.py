"""SigMF recordings, as a pair of files or in an archive.

The ``sigmf`` package rounds what it reads to single precision, and takes the hidden files
that macOS adds to an archive for recordings. So the JSON is interpreted here.
"""

import hashlib
import json
import lzma
import re
import tarfile
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ..._support.arrays import Array
from .source import WHOLE_FILE_BYTES, Frames, Request, Source, Unreadable, from_array, truncated

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".zip", ".tar", ".tar.gz", ".tar.xz", ".tgz")

_START = "core:sample_start"
_CHECKSUM_BYTES = 1 << 26  # a longer data set is verified only when all of it is read
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


def _beside(path: Path, suffix: str) -> Path:
    """Return the file with the same stem and this suffix, in any letter case."""
    exact = path.with_suffix(suffix)
    if exact.is_file():
        return exact
    for other in sorted(path.parent.iterdir()):
        if other.stem == path.stem and other.suffix.lower() == suffix:
            return other
    raise FileNotFoundError(
        f"{path.name!r} needs {exact.name!r} in the same folder, and it is missing; copy both"
    )


def is_described(path: Path) -> bool:
    """Whether SigMF metadata of the same stem names this file as its data set."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        metadata = json.loads(_beside(path, ".sigmf-meta").read_bytes())
        return bool(metadata["global"]["core:dataset"] == path.name)
    return False


def _open_pair(request: Request) -> tuple[Any, Array]:
    path = request.path
    if path.suffix.lower() == ".sigmf-collection":
        raise Unreadable(
            "is a SigMF collection, which only lists recordings; pass the .sigmf-meta file of "
            "one, or stack their samples as the columns of a .npy file for an array"
        )
    is_meta = path.suffix.lower() == ".sigmf-meta"
    metadata = json.loads((path if is_meta else _beside(path, ".sigmf-meta")).read_bytes())
    named = metadata["global"].get("core:dataset")
    if named and Path(named).name != named:
        raise Unreadable(f"has core:dataset={named!r}; SigMF allows only a file name there")
    if is_meta:
        path = path.with_name(named) if named else _beside(path, ".sigmf-data")
    if path.stat().st_size == 0:
        raise truncated("its data file is empty")
    return metadata, np.memmap(path, np.uint8, "r")


def _open_archive(request: Request) -> tuple[Any, Array]:
    path, enter = request.path, request.stack.enter_context
    too_long = Unreadable("is compressed, so it cannot be read in part; unpack it first")
    is_plain = path.suffix.lower() in (".sigmf", ".tar")
    if not is_plain and path.stat().st_size > WHOLE_FILE_BYTES:
        raise too_long
    extract: Any
    if path.suffix.lower() == ".zip":
        zipped = enter(zipfile.ZipFile(path))
        sizes, extract = {m.filename: m.file_size for m in zipped.infolist()}, zipped.open
    else:
        tar = enter(tarfile.open(path))  # noqa: SIM115
        sizes, extract = {m.name: m.size for m in tar if m.isfile()}, tar.extractfile
        is_plain = type(tar.fileobj).__name__ == "BufferedReader"  # whatever its name says
    if not is_plain and sum(sizes.values()) > 4 * WHOLE_FILE_BYTES:
        raise too_long
    # macOS keeps each file's attributes in a twin whose name starts with "._".
    names = {name.lower(): name for name in sizes if not PurePosixPath(name).name.startswith("._")}
    found = [name for name in names if name.endswith(".sigmf-meta")]
    if len(found) != 1:
        raise Unreadable(f"holds {len(found)} recordings in SigMF; unpack it and pass one file")
    metadata = json.loads(extract(names[found[0]]).read())
    data = found[0].removesuffix("meta") + "data"
    if named := metadata["global"].get("core:dataset"):
        data = data if data in names else "".join(data.rpartition("/")[:2]) + named.lower()
    if not sizes.get(names.get(data, "")):
        raise truncated("the archive holds no samples")
    if is_plain and not (member := tar.getmember(names[data])).issparse():
        return metadata, np.memmap(path, np.uint8, "r", member.offset_data, member.size)
    return metadata, np.frombuffer(extract(names[data]).read(), np.uint8)


def _break(field: str, before: Any, after: Any, rate: float) -> str | None:
    """Say why one capture does not continue another, judging by a field that both state."""
    old, new, between = before[field], after[field], after[_START] - before[_START]
    if field == "core:frequency" and old != new:
        return f"is retuned from {float(old):,.12g} Hz to {float(new):,.12g} Hz"
    if field == "core:global_index" and new - old != between:
        return f"has dropped {new - old - between:,} samples"
    with suppress(ValueError, TypeError, ZeroDivisionError):  # no time stamps, or no rate
        then, now = (datetime.fromisoformat(stamp).replace(tzinfo=None) for stamp in (old, new))
        pause = (now - then).total_seconds() - between / rate
        digits = min(6, *(len(stamp.rstrip("Z").partition(".")[2]) for stamp in (old, new)))
        if abs(pause) > 10.0**-digits + (1 + 1e-4 * between) / rate:  # rounding, clock error
            return f"has a jump of {pause:.3g} s in its time stamps"
    return None


def _breaks(captures: list[Any], rate: float) -> dict[int, str]:
    """Hold each capture against the last that stated the same field, and list those that fail."""
    captures = [{"core:global_index": captures[0][_START]} | captures[0], *captures[1:]]
    reasons = {}
    for field in ("core:datetime", "core:global_index", "core:frequency"):
        stating = [k for k, capture in enumerate(captures) if capture.get(field) is not None]
        for before, after in pairwise(stating):
            if reason := _break(field, captures[before], captures[after], rate):
                reasons[after] = reason
    return reasons


def _describe(metadata: Any, stored: Array, request: Request) -> Source:
    info = metadata["global"]
    for extension in info.get("core:extensions") or []:
        if isinstance(extension, dict) and extension.get("optional") is False:
            raise Unreadable(
                f"requires the SigMF extension {extension.get('name')!r}, which is not supported; "
                "if it leaves the samples' layout alone, mark it as optional in the metadata"
            )
    datatype, channels = info["core:datatype"], info.get("core:num_channels", 1)
    if not (kind := re.fullmatch(r"([cr])(f(?:32|64)|[iu](?:8|16|32))(_[lb]e)?", datatype)):
        raise Unreadable(f"has core:datatype={datatype!r}; set it to one such as 'ci16_le'")
    if not isinstance(channels, int) or channels < 1:
        raise Unreadable(f"has core:num_channels={channels!r}; set it to 1 or more")
    rate, origin = float(info.get("core:sample_rate") or 0), info.get("core:offset", 0)
    captures = [{_START: origin} | capture for capture in metadata.get("captures") or [{}]]
    captures.sort(key=lambda capture: capture[_START])
    size, width = int(kind[2][1:]) // 8, channels * (2 if kind[1] == "c" else 1)
    room = stored.size - info.get("core:trailing_bytes", 0)
    starts: list[int] = []
    headers: list[int] = []
    for capture in captures:
        start, header = max(0, int(capture[_START] - origin)), capture.get("core:header_bytes", 0)
        if starts and start * size * width + sum(headers) + header >= room:
            break  # SigMF says to ignore a capture past the last sample
        starts.append(start)
        headers.append(header)
    reasons = _breaks(captures[: len(starts)], rate)
    if captures[0][_START] < origin and (reasons or any(headers[1:])):
        raise Unreadable(
            f"has captures that start before core:offset={origin}, so it is not clear where they "
            "lie; delete core:offset if they count from this file's first sample, or else keep "
            f"only the last of those captures and start it at {origin}"
        )

    edges = [0, *(start * size * width for start in starts[1:]), room - sum(headers)]
    length = edges[-1] // (size * width)
    marks = [*captures, *(metadata.get("annotations") or [])]
    end = max(mark.get(_START, 0) + mark.get("core:sample_count", 0) - origin for mark in marks)
    if end > length:
        request.notes["end"] = (
            f"has metadata that reaches sample {end:,} but holds {length:,}, so it may be truncated"
        )
    pieces = np.c_[edges[:-1] + np.cumsum(headers), np.diff(edges)]
    frames = Frames(stored, pieces, (">" if kind[3] == "_be" else "<") + kind[2][0], size, width)
    source = from_array(frames, "pairs" if kind[1] == "c" else request.real)
    step = 1 if source.length == length else 2  # real="pairs" joins neighbouring samples

    def read(start: int, stop: int) -> Array:
        checksum = str(info.get("core:sha512") or "").lower()
        affordable = stored.size <= _CHECKSUM_BYTES or stop - start == source.length
        if checksum and affordable and hashlib.sha512(stored.data).hexdigest() != checksum:
            raise Unreadable(
                "is truncated or changed: its samples do not match the checksum; copy it again, "
                "or delete core:sha512 from the metadata if you cut it on purpose"
            )
        return source.read(start, stop)

    begun = captures[: np.searchsorted(starts, step * request.start, "right")]
    tunings = [c["core:frequency"] for c in begun if c.get("core:frequency") is not None]
    return replace(
        source,
        read=read,
        sample_rate=rate / step,
        centre_frequency=float(tunings[-1]) if tunings else None,
        description=str(info.get("core:description") or ""),
        breaks={starts[place] // step: why for place, why in reasons.items()},
        rate_origin="the metadata",
    )


def open_sigmf(request: Request) -> Source:
    """Open a recording by the name of either of its files, or of its archive."""
    archived = request.path.name.lower().endswith(ARCHIVES)
    try:
        return _describe(*(_open_archive if archived else _open_pair)(request), request)
    except _DAMAGE as error:
        raise truncated("the archive cannot be unpacked") from error
    except KeyError as error:
        raise Unreadable(f"lacks {error} in its metadata; add it") from error
    except (ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise Unreadable(
            f"is truncated or is not valid SigMF ({error}); mend it or copy it again"
        ) from error
