"""The average output of the correlator: a spectrum for a tone, a beam pattern for an array."""

import numpy as np
from scipy import fft

from .._support.arrays import TINY, Array, Real
from .blocks import Blocks


def scan(blocks: Blocks, samples: Array) -> tuple[Real, Real]:
    """Return frequencies in Hz or directions in radians, and the level there in dB.

    `samples` are those of `blocks`, perhaps quantized. A tone's get a Hann window. The level
    is relative to the power of a sample, so a lone signal without noise peaks at 0 dB.
    """
    n = blocks.model.n
    if blocks.sample_rate is None:
        at = np.linspace(*blocks.model.interval, max(361, 8 * n + 1))
        samples = samples.reshape(-1, n)
        a = blocks.model.steering(at)
        power = ((a.conj() @ (samples.T @ samples.conj())) * a).sum(axis=1).real / n
    else:
        taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
        size = max(n, 1024)
        at = np.asarray(fft.fftshift(fft.fftfreq(size, 1 / blocks.sample_rate)), float)
        lines = fft.fftshift(fft.fft(samples * (taper / taper.sum()), size), axes=1)
        power = (np.abs(lines) ** 2).sum(axis=0)
        if blocks.model.is_real:  # the negative frequencies are a mirror image
            at, power = at[at >= 0], np.where(at > 0, 2 * power, power)[at >= 0]
    total = (np.abs(samples) ** 2).sum() / n + TINY
    return at, 10 * np.log10(np.maximum(power / total, 1e-15))
