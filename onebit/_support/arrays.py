"""Array types, and the blocking that keeps long computations in bounded memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Array = NDArray[Any]

UNKNOWN: Any = np.float64(np.nan)  # a field that a result made by hand, or an old one, lacks
EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)


def blocks(count: int, width: int = 1, budget: int = 1 << 16) -> Iterator[slice]:
    """Cut `count` rows of `width` values into slices of about `budget` values."""
    rows = max(1, budget // max(1, width))
    for start in range(0, count, rows):
        yield slice(start, min(start + rows, count))


def highest(rows: Index, score: Array) -> Index:
    """Return, for each value in `rows`, the place of its highest score; of equals, the first."""
    order = np.lexsort((-score, rows))
    return order[np.unique(rows[order], return_index=True)[1]]


def row_maxima(rows: Index, score: Real) -> Real:
    """Return, for each score, the highest one in its row."""
    best = np.full(rows.max(initial=0) + 1, -np.inf)
    np.maximum.at(best, rows, score)
    return best[rows]


def parts(values: Array) -> Real:
    """Stack real and imaginary parts: (..., N) becomes (..., 2, N), or (..., 1, N) if real."""
    if not np.iscomplexobj(values):
        return values[..., None, :]
    return np.concatenate([values.real[..., None, :], values.imag[..., None, :]], axis=-2)


def joined(stacked: Real) -> Array:
    """Undo `parts`."""
    if stacked.shape[-2] == 1:
        return stacked[..., 0, :]
    return stacked[..., 0, :] + 1j * stacked[..., 1, :]


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Reshape a flat result; the empty shape gives a NumPy scalar."""
    return values.reshape(shape)[()]


def phasor(cycles: Array) -> Complex:
    """exp(j 2 pi cycles), with whole turns removed before they can cost accuracy."""
    return np.exp(2j * np.pi * (cycles - np.rint(cycles)))


def definite_inverse(matrix: Real, size: Real) -> tuple[Real, Mask]:
    """Invert symmetric matrices (P, D, D), and mark those that are positive definite.

    Entry (i, k) is judged against size[i] size[k], so that units do not matter. A matrix that
    is singular to rounding gets its pseudo-inverse.
    """
    size = np.maximum(size, TINY**0.5)[..., None]
    values, vectors = np.linalg.eigh(matrix / size / size.mT)
    positive = values > 1e-12
    vectors /= size
    return (vectors / np.where(positive, values, np.inf)[:, None]) @ vectors.mT, positive[:, 0]
