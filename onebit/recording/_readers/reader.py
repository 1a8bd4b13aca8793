"""One function that reads every format."""

import math
import os
import reprlib
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ..._support import limits, validate
from ..._support.arrays import Array
from . import binary
from .csv import open_csv
from .matlab import open_matlab
from .sigmf import ARCHIVES, is_described, open_sigmf
from .source import Request, Source, Unreadable
from .wav import open_wav

FORMATS: dict[str, Callable[[Request], Source]] = {
    "sigmf": open_sigmf,
    **dict.fromkeys(binary.RAW_TYPES, binary.open_raw),
    "wav": open_wav,
    "wav-unfinished": open_wav,
    "npy": binary.open_npy,
    "mat": open_matlab,
    "csv": open_csv,
}
_ALWAYS_COMPLEX = [*binary.COMPLEX_TYPES, "cs1", "cs1-lsb"]
_APPLIES_TO = {
    "variable": ["mat"],
    "columns": ["csv"],
    "decimal": ["csv"],
    "time_axis": ["npy", "mat"],
    "real": [name for name in FORMATS if name not in _ALWAYS_COMPLEX],
}
_CHOICES = {"decimal": (".", ","), "real": ("signal", "pairs", "analytic"), "time_axis": (0, 1)}


@dataclass(frozen=True, eq=False)
class Recording:
    """The result of `read_recording`.

    Attributes:
        samples: Shape (time,) for one channel and (time, channels) for more. They are complex
            unless ``real="signal"`` was passed.
        sample_rate: In Hz. It is None only for several channels of unknown rate, since the
            snapshots of an array need none.
        start: The place of the first of `samples` in the file, counted from 0.
        total: The samples that each channel has in the whole file. It is None for a CSV
            file that goes on past `samples`, because the rest has not been read.
        name: The file's name, without its folder.
        format: The format that it was read as, such as wav or cu8. Packed signs are cs1, s1,
            cs1-lsb or s1-lsb.
        centre_frequency: The receiver's tuning at `start` in Hz, if SigMF metadata or the
            name of a raw file gives it.
        description: SigMF's ``core:description``. Treat it as untrusted text.
        reading: In words, what was read and assumed: which variable or columns, real or I and Q,
            and the rate with its source. It may quote the file, so it is untrusted too.
    """

    samples: Array = field(repr=False)
    sample_rate: float | None
    start: int = 0
    total: int | None = None
    name: str = ""
    format: str = ""
    centre_frequency: float | None = None
    description: str = ""
    reading: str = ""


def _format(path: Path, given: str | None) -> str:
    endings = (*ARCHIVES, ".sigmf-meta", ".sigmf-data", ".sigmf-collection")
    if given is None and (path.name.lower().endswith(endings) or is_described(path)):
        return "sigmf"
    name = (path.suffix if given is None else str(given)).lower().lstrip(".")
    name = "csv" if name == "tsv" else name
    if given is None and name in ("", "raw", "dat", "bin", "iq"):
        name = binary.type_in_name(path.name) or name
    if name not in FORMATS:
        what = f"the extension of {path.name!r}" if given is None else f"format={given!r}"
        raise ValueError(f"{what} is unknown; pass format as one of {', '.join(FORMATS)}")
    return name


def _check_options(request: Request) -> None:
    for option, formats in _APPLIES_TO.items():
        value = getattr(request, option)
        if value is not None and request.format not in formats:
            raise ValueError(
                f"{option}={value!r} does not apply to the format {request.format}; leave it out"
            )
        if value is not None and value not in _CHOICES.get(option, [value]):
            raise ValueError(f"{option}={value!r} is unknown; pass one of {_CHOICES[option]}")
    if request.variable is not None:
        validate.instance("variable", request.variable, str, "'iq'")
    if request.columns is not None and not isinstance(request.columns, list | tuple):
        raise TypeError(f"columns={request.columns!r} is not a list; pass one like ['I', 'Q']")


def _stretch(
    source: Source, request: Request, count: int | None, at_most: int | None
) -> tuple[Array, int | None]:
    """Return the samples asked for and the length of the file, if that is now known."""
    start, total = request.start, source.length
    cure = "pass start and count to read a stretch"
    limit = limits.VALUES // source.channels
    wanted = count or (max(1, at_most // source.channels) if at_most else limit + 1)
    if total is None:  # one more sample shows whether the file goes on
        limits.refuse_above(limit, count or 0, "count", cure)
        samples = source.read(start, start + wanted + 1)
        if 0 < len(samples) <= wanted:
            total = start + len(samples)
        available = len(samples)
    else:
        available = total - start
    if available < (count or 1):
        asked = f"start={start}" + (f" with count={count}" if count else "")
        held = "" if total is None else f" of {total:,} samples"
        raise Unreadable(f"ends too soon: {asked} runs past its end{held}; pass a range inside it")
    wanted = min(wanted, available)
    if crossed := [place for place in source.breaks if start < place < start + wanted]:
        first = min(crossed)
        outcome = (
            f"the stretch is read across {len(crossed):,} such break(s); pass a smaller count"
            if count
            else f"reading stops there; pass start={first} for what follows"
        )
        request.notes["break"] = f"{source.breaks[first]} at sample {first:,}, and {outcome}"
        wanted = count or first - start
    limits.refuse_above(limit, wanted, "the number of samples to read", cure)
    samples = samples[:wanted] if source.length is None else source.read(start, start + wanted)
    finite = np.isfinite(samples).all(axis=1)
    if not finite.all():
        raise Unreadable(
            f"has NaN or infinity at sample {start + int(finite.argmin()):,}; check the format, "
            "or pass start and count to read around it"
        )
    return samples, total


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def _reading(source: Source, kind: str, rate: float | None, is_given: bool) -> str:
    """Say what was read, and where the rate came from."""
    what = f"{source.channels} channel{'s' * (source.channels > 1)} of {kind}"
    what += f" ({source.origin})" if source.origin else ""
    if rate is None:
        return f"{what}, at an unknown rate"
    whence = "as you gave it" if is_given else f"from {source.rate_origin}"
    return f"{what}, at {rate:,.10g} Hz {whence}"


def read_recording(
    path: str | os.PathLike[str],
    sample_rate: float | None = None,
    format: str | None = None,
    *,
    start: int = 0,
    count: int | None = None,
    at_most: int | None = None,
    variable: str | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: Literal[".", ","] | None = None,
    real: Literal["signal", "pairs", "analytic"] | None = None,
    time_axis: Literal[0, 1] | None = None,
) -> Recording:
    """Read samples from SigMF, a raw file, packed signs, WAV, ``.npy``, ``.mat`` or CSV.

    Integers in SigMF, raw and WAV files are scaled to a full scale of 1. The other formats
    keep their values. Only the stretch asked for is loaded, except from a compressed SigMF
    archive or a MATLAB file older than version 7.3.

    Args:
        path: The file. For SigMF, either file of the pair or an archive.
        sample_rate: In Hz. It overrides the file's, and one channel without any needs it.
        format: sigmf, wav, npy, mat, csv, or a raw type such as cu8, cs16 or cf32. By default
            the extension, in any letter case. ``"wav-unfinished"`` reads a WAV file to its end,
            whatever lengths its header states. ``"cs1"`` (I and Q in turn) and ``"s1"`` (real)
            are signs packed from a byte's highest bit, with 1 for positive; ``"cs1-lsb"`` and
            ``"s1-lsb"`` start from its lowest.
        start: The first sample to read, counted from 0.
        count: Exactly how many to read; by default all that follow, up to the next retune
            or gap that SigMF metadata marks.
        at_most: Without `count`, stop after this many values, all channels counted.
            `Recording.total` then shows whether the file goes on.
        variable: The MATLAB variable, as ``"iq"``, ``"capture.iq"`` or two parts ``"I,Q"``.
        columns: CSV columns in the order I, Q, I, Q, ..., by heading or by number from 0.
        decimal: The CSV decimal mark, needed only if every number reads both ways.
        real: What real numbers are: a real ``"signal"``, kept as it is; ``"pairs"`` of I and
            Q; or a real signal whose ``"analytic"`` form is wanted. The FFT that makes that
            form distorts the stretch's ends.
        time_axis: The axis of time in a ``.npy`` or MATLAB matrix. By default it is 0, and
            a matrix that is wider than it is long is refused.

    Returns:
        A `Recording`. Its field `reading` says in words what was read and assumed.

    Warns:
        UserWarning: If the stretch meets a retune or a gap in time, or the file leaves a doubt
            that had to be settled by assumption.

    Raises:
        ValueError: If the file is truncated, ambiguous or not I/Q, or the stretch runs past
            its end. The message names the option that settles it.
        OSError: If the file is missing or cannot be opened.
        ImportError: If MATLAB 7.3 is read without the extra ``recording``.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     np.array([0, 0, 16384, -8192, 0, 0], "<i2").tofile(f"{folder}/capture.cs16")
    ...     recording = read_recording(f"{folder}/capture.cs16", 2e6, start=1, count=1)
    >>> recording.samples, recording.total
    (array([0.5-0.25j]), 3)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path={reprlib.repr(path)} is not a path; pass a file's name")
    file = Path(os.path.expanduser(path))
    if sample_rate is not None:
        sample_rate = validate.positive("sample_rate", sample_rate)
    start = validate.integer("start", start, least=0)
    count = None if count is None else validate.integer("count", count, least=1)
    at_most = None if at_most is None else validate.integer("at_most", at_most, least=1)
    if not file.is_file():
        cause = "is not a regular file" if file.exists() else "does not exist"
        raise FileNotFoundError(f"path={os.fspath(path)!r} {cause}; pass the name of a recording")
    name = _format(file, format)
    with ExitStack() as stack:
        request = Request(file, name, start, variable, columns, decimal, real, time_axis, stack)
        _check_options(request)
        try:
            if file.stat().st_size == 0:
                raise Unreadable("is empty, so it is truncated; copy or record it again")
            source = FORMATS[name](request)
            stated, is_given = source.sample_rate, sample_rate is not None
            if sample_rate is None and stated is not None and 0 < stated < math.inf:
                sample_rate = float(stated)
            if sample_rate is None and source.channels == 1:
                raise Unreadable(
                    f"does not state one usable sample rate{source.doubt}; pass sample_rate in Hz "
                    "(sample_rate_hz in the recording chapter)"
                )
            samples, total = _stretch(source, request, count, at_most)
        except Unreadable as error:
            raise ValueError(f"{file.name!r} {_printable(str(error))}") from error.__cause__
    for note in request.notes.values():
        warnings.warn(f"{file.name!r} {_printable(note)}", stacklevel=2)
    kind = "I and Q" if np.iscomplexobj(samples) else "real samples"
    if real == "analytic" and not np.iscomplexobj(samples):
        from scipy.signal import hilbert  # slow to import

        samples, kind = hilbert(samples, axis=0), "I and Q formed from real samples"
    return Recording(
        samples[:, 0] if source.channels == 1 else samples,
        sample_rate,
        start,
        total,
        _printable(file.name),
        name,
        source.centre_frequency,
        _printable(source.description),
        _printable(_reading(source, kind, sample_rate, is_given)),
    )
