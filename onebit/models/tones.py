"""A sampled complex tone."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.arrays import Real
from .._support.lazy import loader
from .exponential import Model, centred_indices


class Tone(Model):
    r"""A sampled complex tone: :math:`a_n = \exp(j 2\pi \varphi t_n) / \sqrt N`, equation (62).

    Args:
        times: Sample times in seconds, evenly spaced or not. They are used as given,
            so their origin fixes the phase of the amplitude.
        band: The search interval (low, high) in Hz.

    >>> Tone.uniform(4, rate=1000, band=(0, 500)).times
    array([-0.0015, -0.0005,  0.0005,  0.0015])
    """

    def __init__(self, times: ArrayLike, band: ArrayLike) -> None:
        super().__init__("times", times, validate.interval("band", band, " in Hz"))
        cure = "count them in double precision from the record's start, as in np.arange(n) / rate"
        self._require_precision("times", times, max(map(abs, self.interval)), cure)

    @classmethod
    def uniform(cls, n: int, rate: float, band: ArrayLike) -> Self:
        """Return `n` samples taken `rate` times a second, centred on time 0."""
        rate = validate.positive("rate", rate)
        return cls(centred_indices(n) / rate, band)

    @property
    def times(self) -> Real:
        """Sample times in seconds."""
        return self.coordinates

    sample_times = times

    @property
    def band(self) -> tuple[float, float]:
        """The search interval in Hz."""
        return self.interval

    def _cure(self, phi: float) -> str:
        return "pass a frequency in Hz inside the band, or widen the band"

    def __repr__(self) -> str:
        span = np.ptp(self.times)
        return f"{type(self).__name__}(<{self.n} samples over {span:g} s>, band={self.band})"


# `RealTone` was released under this module's name too.
__getattr__ = loader(__name__, {"RealTone": "onebit.models.real_tone"})
