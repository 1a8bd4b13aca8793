"""MATLAB files: SciPy reads versions up to 7, and h5py version 7.3."""

import math
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._support.arrays import Array
from .source import WHOLE_FILE_BYTES, Request, Source, Unreadable, from_array, is_complex, truncated

_DAMAGE = (OSError, ValueError, TypeError, LookupError, RuntimeError, zlib.error)
_RATE = re.compile(r"(f_?s|samp(le|ling)?_?(rate|freq|frequency))(_?hz)?", re.IGNORECASE)
_is_settings = re.compile(
    r"meta(data)?|param(eter)?s?|config|cfg|info|header|hdr|settings", re.IGNORECASE
).fullmatch


class _Transposed:
    """An HDF5 data set in MATLAB's own order of axes, which is the reverse of the stored one."""

    def __init__(self, stored: Any) -> None:
        self._stored, self.shape, self.dtype = stored, stored.shape[::-1], stored.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        return np.asarray(self._stored[(..., *index[::-1])]).T


def _flatten(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            yield prefix + name, np.atleast_1d(value)


def _classic(request: Request) -> dict[str, Any]:
    """Load the variables. This format stores each one whole, at up to 2 GB."""
    from scipy import io

    wanted = None
    if request.path.stat().st_size > WHOLE_FILE_BYTES:
        with suppress(TypeError):  # SciPy cannot list a file that holds an object
            listed = {name: math.prod(shape) for name, shape, _ in io.whosmat(request.path)}
            arrays = [name for name in listed if listed[name] > 1]
            if request.variable is None and len(arrays) > 1:
                raise _several(arrays)
            if request.variable is not None:
                named = {name.strip().split(".")[0] for name in request.variable.split(",")}
                wanted = [n for n in listed if n in named or _RATE.fullmatch(n) or _is_settings(n)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # SciPy's, for objects
        loaded = io.loadmat(request.path, variable_names=wanted, simplify_cells=True)
    return dict(_flatten({name: loaded[name] for name in loaded if not name.startswith("__")}))


def _hdf5(request: Request) -> dict[str, Any]:
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "this file needs the package h5py, which comes with onebit's extra 'recording'; "
            """run pip install ".[recording]" in onebit's repository"""
        ) from error
    found = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.shape:
            return
        if item.external or item.is_virtual:  # MATLAB writes neither; both name other files
            return
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if re.fullmatch(r"double|single|u?int\d+", kind) and not item.attrs.get("MATLAB_empty"):
            found[name.replace("/", ".")] = _Transposed(item)

    request.stack.enter_context(h5py.File(request.path, "r")).visititems(visit)
    return found


def _several(names: list[str]) -> Unreadable:
    return Unreadable(
        f"has several candidate variables, {names}; pass one as variable={names[0]!r}, "
        "or the two parts as variable='I,Q'"
    )


def _choose(variables: dict[str, Any], request: Request) -> list[str]:
    """Return the name of the samples, or those of their two parts."""
    arrays = [name for name, value in variables.items() if math.prod(value.shape) > 1]
    if request.variable is not None:
        names = [name.strip() for name in request.variable.split(",")]
    else:
        # A complex array is the likely one, unless `real` says that the samples are not.
        names = [n for n in arrays if is_complex(variables[n]) and not request.real] or arrays
        if sorted(name.lower() for name in names) == ["i", "q"]:
            names.sort(key=str.lower)
        elif len(names) > 1:
            raise _several(names)
    if not names:
        raise Unreadable("has no numeric array; save the samples as a variable of their own")
    if len(names) > 2 or not set(names) <= set(variables):
        raise Unreadable(f"has no array variable={request.variable!r}; pass one of {arrays}")
    return names


def _rate(variables: dict[str, Any], samples: str) -> float | None:
    """Return the rate in the struct that holds the samples, or in the nearest one around it.

    A struct with a name such as ``params`` speaks for its neighbours; any other does not.
    """
    home = samples.split(".")[:-1]
    found: dict[int, set[float]] = {}
    for name, value in variables.items():
        *scope, last = name.split(".")
        while scope != home[: len(scope)] and _is_settings(scope[-1]):
            scope.pop()
        is_number = math.prod(value.shape) == 1 and not is_complex(value)
        if is_number and _RATE.fullmatch(last) and scope == home[: len(scope)]:
            found.setdefault(len(scope), set()).add(float(value[(slice(None),)].item()))
    nearest = found[max(found)] if found else set()
    return nearest.pop() if len(nearest) == 1 else None


def open_matlab(request: Request) -> Source:
    """Open the one complex variable, or the one named, with a scalar such as ``fs`` as its rate."""
    from scipy.io import matlab

    try:
        version = matlab.matfile_version(str(request.path), appendmat=False)[0]
        variables = (_hdf5 if version == 2 else _classic)(request)
    except PermissionError:
        raise
    except (matlab.MatReadError, *_DAMAGE) as error:
        raise truncated(f"it cannot be read as a MATLAB file ({error})") from error
    names = _choose(variables, request)
    parts = [variables[name] for name in names]
    if len(parts) == 1:
        cure = ", or variable='I,Q' to name two variables"
        source = from_array(parts[0], request.real, request.time_axis, cure)
    elif parts[0].shape != parts[1].shape or any(map(is_complex, parts)):
        raise Unreadable(f"cannot join {names}; pass two real variables of one shape")
    else:
        i, q = (from_array(part, "signal", request.time_axis) for part in parts)
        source = replace(i, read=lambda start, stop: i.read(start, stop) + 1j * q.read(start, stop))
    rate, origin = _rate(variables, names[0]), f"variable {' and '.join(names)}"
    return replace(source, sample_rate=rate, origin=origin, rate_origin="a variable beside it")
