"""A known waveform that arrives after an unknown delay."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._search.correlators import correlate, grid_for
from .._search.grids import Grid
from .._search.lattice import Exponentials
from .._support import limits, validate
from .._support.arrays import Array, Complex, Real, phasor
from .base import BaseModel

_EMPTY = 1e-10  # a bin this far below the strongest holds nothing but rounding error


class Delay(BaseModel):
    r"""One period of a known waveform, shifted cyclically by φ seconds.

    .. math:: a(\varphi) \propto \operatorname{IDFT}\big(W_k \exp(-j 2\pi f_k \varphi)\big),

    where W is the waveform's DFT and the :math:`f_k` are those of `numpy.fft.fftfreq`. The
    delay lies in [0, N/rate). That is a circle, so errors are taken the short way round.
    The samples are complex even if the waveform is real, since β turns it.

    The correlator is a sum of exponentials in φ, as a tone's is, and costs N log N.

    Args:
        waveform: The N samples of one period, real or complex, at any scale.
        rate: The sample rate in Hz.

    >>> Delay([3, 4, 0, 0], rate=1000).steering(0.001).real.round(3) + 0
    array([0. , 0.6, 0.8, 0. ])
    """

    is_periodic = True
    why_ambiguous = (
        "the model is ambiguous: its waveform repeats, up to a phase, within the period "
        "(pass one period of it)"
    )
    for_real_samples = "pass I + 1j * Q, since the amplitude's phase turns even a real waveform"

    def __init__(self, waveform: ArrayLike, rate: float) -> None:
        self.waveform = samples = validate.complex_("waveform", waveform, limits.SAMPLES)
        self.rate = validate.positive("rate", rate)
        if samples.ndim != 1 or samples.size < 2:
            raise ValueError(
                f"waveform has shape {samples.shape}; pass one period as a one-dimensional "
                "sequence of at least 2 samples"
            )
        if not samples.any():
            raise ValueError("waveform is all zeros; pass the signal that is sent")
        self.n = n = samples.size
        self.interval = (0.0, n / self.rate)
        spectrum = fft.fftshift(fft.fft(samples / np.abs(samples).max()))
        spectrum[np.abs(spectrum) < _EMPTY * np.abs(spectrum).max()] = 0
        used = np.flatnonzero(spectrum)
        if used.size < 2:
            raise ValueError(
                "waveform is a constant or a single tone, whose delay cannot be told from the "
                "amplitude's phase; pass a waveform with some bandwidth"
            )
        self._repeats = int(np.gcd.reduce(np.diff(used)))
        self._bins = np.arange(used[0], used[-1] + 1) - n // 2
        self._spectrum = spectrum[used[0] : used[-1] + 1] / np.linalg.norm(spectrum)
        self._line = Exponentials(-self._bins * (self.rate / n), self.interval)

    @property
    def sample_times(self) -> Real:
        """Sample times in seconds."""
        return np.arange(self.n) / self.rate

    def steering_derivatives(self, u: Real, order: int) -> Complex:
        """Return the shifted waveforms, less the phase of the band's centre, and derivatives."""
        x = self._line.centred
        shifted = self._spectrum * phasor(u[..., None] * x)
        spectra = np.zeros((order + 1, *u.shape, self.n), complex)
        for k in range(order + 1):
            spectra[k][..., self._bins] = shifted * (2j * np.pi * x) ** k
        return fft.ifft(spectra, norm="ortho", overwrite_x=True)

    def common_phase(self, u: Real) -> tuple[Real, Real]:
        """Return the phase of the band's centre, in cycles, and its slope."""
        return u * self._line.origin, np.full(u.shape, self._line.origin)

    def correlator_terms(self, z: Array) -> Complex:
        """Return the samples' spectrum, through the matched filter."""
        spectra = fft.fft(np.asarray(z, complex), norm="ortho")
        return spectra[..., self._bins] * self._spectrum.conj()

    def correlator(self, z: Array, phi: Real) -> Complex:
        """Return aᴴ(φ) z for each row of z and each φ of a flat array, as (rows, phi.size)."""
        if self._has_own_steering:
            return super().correlator(z, phi)
        centred = correlate(self._line, self.correlator_terms(z), self.wrapped_phi(phi))
        return centred * phasor(-self.common_phase(self.wrapped_phi(phi))[0])

    def _search_grid(self) -> Grid:
        return grid_for(self._line)

    @property
    def ambiguous(self) -> bool:
        """Whether the waveform repeats within the period."""
        return self._repeats > 1

    @cached_property
    def lobe_width(self) -> float:
        """The delay of the autocorrelation's first minimum, at most half the period."""
        return min(self._line.first_minimum(np.abs(self._spectrum) ** 2), self.u_period / 2)

    def _cure(self, phi: float) -> str:
        return "pass a delay in seconds within one period; for samples divide by the rate"

    def __repr__(self) -> str:
        return f"{type(self).__name__}(<{self.n} samples>, rate={self.rate:g})"
