"""Argument checks whose errors name the argument, the value and the cure."""

import numbers
import reprlib
from typing import Any

import numpy as np

from . import limits
from .arrays import Array, Complex, Real


def numeric(name: str, value: object, limit: int = limits.VALUES) -> Array:
    """Return `value` as an array of finite numbers, without copying it."""
    if isinstance(value, range):
        limits.refuse_above(limit, len(value), f"the size of {name}", "pass less at a time")
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length; pass a rectangular array") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name}={reprlib.repr(value)} is not numeric; pass numbers")
    limits.refuse_above(limit, array.size, f"the size of {name}", "pass less at a time")
    finite = np.isfinite(array)
    if not finite.all():
        index = [int(i) for i in np.unravel_index(finite.argmin(), array.shape)]
        where = f"{name}{index}" if index else name
        raise ValueError(
            f"{where} is {array[tuple(index)]}; {name} must be finite, "
            "so remove or replace NaN and infinite values"
        )
    return array


def frozen(array: Array, dtype: type) -> Any:
    """Return a read-only copy, which later changes to the caller's array cannot reach."""
    copy: Array = np.array(array, dtype=dtype)
    copy.flags.writeable = False
    return copy


def real(name: str, value: object, limit: int = limits.VALUES) -> Real:
    """Return a read-only array of finite real numbers."""
    array = numeric(name, value, limit)
    if array.dtype.kind == "c":
        raise TypeError(f"{name}={reprlib.repr(value)} is complex; pass real numbers")
    return frozen(array, float)


def complex_(name: str, value: object, limit: int = limits.VALUES) -> Complex:
    """Return a read-only array of finite complex numbers."""
    return frozen(numeric(name, value, limit), complex)


def vector(name: str, value: object) -> Real:
    """Return one or more finite real numbers, as a vector."""
    array = np.atleast_1d(real(name, value))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; pass a flat list of numbers")
    return array


def scalar(name: str, value: object) -> float:
    """Return one finite real number."""
    array = real(name, value)
    if array.ndim:
        raise ValueError(f"{name} has shape {array.shape}; pass one number")
    return float(array)


def positive(name: str, value: object) -> float:
    """Return one finite number above zero."""
    number = scalar(name, value)
    if number <= 0:
        raise ValueError(f"{name}={number:g} is not positive; pass a value above 0")
    return number


def integer(name: str, value: object, least: int) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}={reprlib.repr(value)} is not an integer; pass an int")
    if int(value) < least:
        raise ValueError(f"{name}={value} is too small; pass at least {least}")
    return int(value)


def sample_count(n: object) -> int:
    """Return the number of sensors or samples in a model."""
    count = integer("n", n, least=0)
    if count < 2:
        raise ValueError(f"n={count} is too few samples; pass at least 2")
    limits.refuse_above(limits.SAMPLES, count, "n", "use fewer samples")
    return count


def flag(name: str, value: object) -> bool:
    """Return True or False, and refuse what would only be taken for one of them."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={reprlib.repr(value)} is not True or False; pass one of them")
    return bool(value)


def interval(name: str, value: object, unit: str = "") -> tuple[float, float]:
    """Return two finite numbers in increasing order."""
    edges = real(name, value)
    if edges.shape != (2,):
        raise ValueError(f"{name} has shape {edges.shape}; pass (low, high){unit}")
    low, high = float(edges[0]), float(edges[1])
    if low >= high:
        raise ValueError(
            f"{name}=({low:g}, {high:g}) is reversed or empty; pass (low, high) with low < high"
        )
    return low, high


def one_or_each(name: str, values: Array, n: int | None = None) -> None:
    """Require one value, or a vector with one value for each of `n` samples."""
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}; pass one value or one per sample")
    if n is not None and values.size not in (1, n):
        raise ValueError(
            f"{name} has {values.size} values but the model has {n} samples; "
            "pass one value or one per sample"
        )


def instance(name: str, value: object, kind: type, example: str, called: str = "") -> None:
    """Require an instance of `kind`, which users may know by another name."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{name}={reprlib.repr(value)} is not a {called or kind.__name__} instance; "
            f"pass for example {example}"
        )
