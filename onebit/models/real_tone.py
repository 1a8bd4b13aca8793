"""A tone sampled without a quadrature part."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._search.grids import Grid
from .._support.arrays import EPS, Array, Complex, Mask, Real, phasor
from ._real_grid import Image, RealGrid
from .tones import Tone


class RealTone(Tone):
    r"""A sinusoid sampled without a quadrature part: :math:`x = \sqrt2\,\mathrm{Re}(\beta a) + v`.

    Here a is the steering vector of `Tone`, and the noise v is real, with the covariance
    Re R. Samples in and out are real, and the estimator is the least-squares real sinusoid.

    Each frequency f has images at -f and, for even samples, at the rate minus f. A band that
    crosses 0 Hz or half the rate is therefore ambiguous. At those points themselves the phase
    cannot be told from the amplitude: `estimate` may return them, `mcrb` gives a variance of
    NaN, and `crb` is infinite. An estimate within 0.005 cycles a record of one is placed on it.

    Args:
        times: Sample times in seconds, evenly spaced or not.
        band: The search interval (low, high) in Hz.

    >>> import onebit as ob
    >>> tone = RealTone.uniform(32, rate=1000, band=(0, 500))
    >>> print(f"{ob.estimate(tone, np.cos(2 * np.pi * 23.4 * tone.times + 1)):.6f}")
    23.400000
    """

    is_real = True
    why_ambiguous = (
        "the model is ambiguous: its band crosses 0 Hz or a multiple of half the sample rate, "
        "so a real tone has a mirror image in it (keep the band on one side)"
    )

    def __init__(self, times: ArrayLike, band: ArrayLike) -> None:
        super().__init__(times, band)
        if not ((self.times > self.times.min()) & (self.times < self.times.max())).any():
            raise ValueError(
                "times has too few samples: a real sinusoid of any frequency fits two; "
                "pass at least 3 distinct values"
            )

    @cached_property
    def _image(self) -> Image:
        return Image(self._checked_exponentials)

    def singular_at(self, u: Real) -> Mask:
        """Mark 0 Hz and the multiples of half the sample rate."""
        rounding = 1e-9 / np.ptp(self.times) + 8 * EPS * np.abs(u)
        return np.abs(u - self._image.nearest_point(u)) <= rounding

    def fit_correlator(self, z: Array, phi: Real) -> Complex:
        """Return the correlator on an orthonormal basis of each frequency's cosine and sine."""
        point, nudge = self._image.nearest_point(phi), 1e-4 / np.ptp(self.times)
        inward = np.where(point < sum(self.band) / 2, nudge, -nudge)
        u = np.where(np.abs(phi - point) < nudge, point + inward, phi)  # to take the limit
        c = self.correlator(z, u)
        rho = self._image.overlap(u) * phasor(2 * self.common_phase(u)[0])
        along = 1 / np.sqrt(1 + np.abs(rho))
        across = 1 / np.sqrt(np.maximum(1 - np.abs(rho), EPS))
        image = np.exp(-1j * np.angle(rho)) * c.conj()
        return along * (c + image) / 2 + across * (c - image) / 2

    def _search_grid(self) -> Grid:
        return RealGrid(self._checked_exponentials, self._image)

    @cached_property
    def ambiguous(self) -> bool:
        """Whether the band crosses 0 Hz or a multiple of half the sample rate."""
        return self._image.inside
