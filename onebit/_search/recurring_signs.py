"""Sign patterns packed into bits, so that a pattern that recurs is searched only once."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Array, Index, Real, blocks
from .fits import Fits, stacked

MOST_BITS = 256  # longer patterns hardly ever recur


def packed(z: Array, levels: Real) -> Array:
    """Return one key for each trial of z (..., L, N), whose parts take two `levels`."""
    bits = z.view(float).reshape(*z.shape[:-2], -1) == levels[1]
    size = bits.shape[-1]
    width = 32 if size <= 32 else 64 * -(-size // 64)
    if size < width:
        bits = np.concatenate([bits, np.zeros((*bits.shape[:-1], width - size), bool)], axis=-1)
    keys = np.packbits(bits.ravel()).view(f"u{width // 8}" if width <= 64 else f"V{width // 8}")
    return keys.reshape(z.shape[:-2])


def fit_each_once(
    fit: Callable[[Array], Fits], keys: Array, levels: Real, example: Array
) -> tuple[Fits, Index]:
    """Return the fits to the distinct trials, which are like `example`, and which is each key's."""
    distinct, which = np.unique(keys.ravel(), return_inverse=True)
    size, fits = example.view(float).size, []
    by_byte = levels[np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8)]
    for some in blocks(distinct.size, size, 1 << 18):
        values = by_byte.take(distinct[some].view(np.uint8), axis=0).reshape(-1, 8 * keys.itemsize)
        z = np.ascontiguousarray(values[:, :size]).view(example.dtype)
        fits.append(fit(z.reshape(-1, *example.shape)))
    return stacked(fits), which.reshape(keys.shape)
