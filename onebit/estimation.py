"""The conventional estimator, which ignores the quantizer."""

import math

from numpy.typing import ArrayLike

from ._support import validate
from ._support.arrays import Array, Mask, Real, shaped
from ._support.lazy import loader
from ._support.warnings import warn
from .models.base import BaseModel, require_model, warn_if_ambiguous


def checked_samples(model: BaseModel, samples: ArrayLike) -> Array:
    """Return `samples` as a finite array whose last axis fits the model."""
    require_model(model)
    z = validate.numeric("samples", samples)
    if z.ndim == 0 or z.shape[-1] != model.n:
        cure = (
            "it looks transposed, so pass samples.T or move that axis last"
            if model.n in z.shape
            else "pass a model with as many samples as the data"
        )
        raise ValueError(
            f"samples has shape {z.shape}, but its last axis must hold the model's "
            f"{model.n} samples; {cure}"
        )
    if z.real.dtype.itemsize > 8:  # extended precision, which the linear algebra lacks
        z = validate.numeric("samples", z.astype(complex if z.dtype.kind == "c" else float))
    if model.is_real and z.dtype.kind == "c":
        if z.imag.any():
            raise ValueError(
                f"samples are complex, but model={model!r} takes real ones; "
                "pass samples.real, or use Tone for I and Q"
            )
        return z.real
    return z


def _are_bits(samples: Array) -> bool:
    """Whether the first samples look like signs that were stored as 0 and 1."""
    start = samples.flat[:4096]
    halves = [start.real, start.imag] if start.dtype.kind == "c" else [start]
    if start.size < 16:
        return False
    return all(((x == 0) | (x == 1)).all() and 0.2 < x.mean() < 0.8 for x in halves)


def warn_about_rows(model: BaseModel, rows: Array, tied: Mask) -> None:
    """Warn, once, of rows that are all zero, are bits, or are real where the model is complex."""
    doubtful = rows[tied].reshape(-1, math.prod(rows.shape[1:]))
    silent = ~doubtful.any(axis=1)
    mirrored = 0 if model.is_real else int((~silent & ~doubtful.imag.any(axis=1)).sum())
    if silent.any():
        warn(f"samples has {silent.sum()} all-zero rows, for which every value ties; drop them")
    elif _are_bits(rows):
        warn(
            "samples are all 0 or 1, so their mean acts as a strong source at 0; "
            "turn each bit b into the sign 2 * b - 1, in a signed type",
            UserWarning,
        )
    elif mirrored:
        warn(
            f"samples has {mirrored} real rows, whose mirror-image peaks tie, so only one of "
            f"them is returned; {model.for_real_samples}"
        )
    elif rows.size and rows.dtype.kind != "c" and not model.is_real:
        warn(f"samples are real, but the model is complex; {model.for_real_samples}", UserWarning)


def estimate(model: BaseModel, samples: ArrayLike) -> Real:
    r"""Return :math:`\arg\max_\varphi |a^H(\varphi) z|^2`, equation (53), in radians or Hz.

    This is the global maximiser over the model's interval, free of any grid. Where peaks
    are equal, as they often are for signs, it is the one nearest the interval's middle,
    and of two equally near the lower. A circle has no middle, so there the choice
    favours no place, and turns with the array.
    Evenly spaced samples cost N log N.

    Args:
        model: The array or the sample times.
        samples: Data with shape ``(..., N)``, quantized or not.

    Warns:
        IrregularWarning: If the model has grating lobes or aliases, if a row is all zero,
            or if real samples make a peak tie with its mirror image.
        UserWarning: If other real samples are given to a complex model, or signs as 0 and 1.

    >>> import numpy as np
    >>> import onebit as ob
    >>> tone = ob.Tone.uniform(32, rate=1000, band=(0, 500))
    >>> print(f"{estimate(tone, np.exp(2j * np.pi * 123.4 * tone.times)):.9f}")
    123.400000000
    """
    z = checked_samples(model, samples)
    rows = z.reshape(-1, model.n)
    peaks = model.peak_search(rows)
    warn_if_ambiguous(model)
    warn_about_rows(model, rows, peaks.tied)
    return shaped(model.from_u(peaks.u), z.shape[:-1])


# `estimate_sources` was released under this module's name too.
__getattr__ = loader(__name__, {"estimate_sources": "onebit.scene"})
