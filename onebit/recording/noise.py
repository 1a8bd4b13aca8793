"""The noise of a recording, measured from what the fits leave.

Only the noise along the steering vector's derivative moves a full-resolution estimate. Half of
it tilts the phase across the block, and the fit takes that for a change of φ. The other half
tilts the amplitude, and stays in the residual. In circular noise of any covariance the two
halves are equally strong, so the one that is left measures the one that was taken.
"""

import numpy as np
from scipy import fft

from .._support.arrays import TINY, Array, Real
from .blocks import Blocks


def energy_of(values: Array) -> Real:
    """Return the energy of each block."""
    return (np.abs(values) ** 2).sum(axis=tuple(range(1, values.ndim)))


class MeasuredNoise:
    """What the residuals of some fitted blocks tell of their noise.

    Attributes:
        steering: The steering vector of each block.
        derivative: The unit vector along its derivative, less any part along itself.
        beside: The noise's power along the derivative, in one snapshot.
        tilt: The square of each block's relative tilt in amplitude.
        readings: How many independent values each `tilt` is the mean of.
        fine: The same as a variance of the full-resolution estimate, in Hz² or rad².
        sensitivity: The change of each block's estimate, per unit of amplitude times noise.
    """

    def __init__(self, blocks: Blocks, phi: Real, residual: Array) -> None:
        model, count, snapshots = blocks.model, len(blocks), blocks.snapshots
        a, d = model.steering_derivatives(model.to_u(phi), 1)
        d = d - a * (a.conj() * d).sum(axis=1, keepdims=True)
        length = np.sqrt(energy_of(d)) + TINY
        d /= length[:, None]
        self.steering, self.derivative = a, d

        shape = count, snapshots, model.n
        amplitude = (a.conj()[:, None] * blocks.samples.reshape(shape)).sum(axis=2)
        along = (d.conj()[:, None] * residual.reshape(shape)).sum(axis=2)
        self.beside = float(energy_of(along).mean()) / (snapshots - 0.5)
        energy = energy_of(amplitude)
        energy = np.maximum(energy - snapshots * self.beside, energy / 4)  # less its noise
        tilt = (amplitude.conj() * along).sum(axis=1).imag / energy
        if count > 2:  # what every block shares is a fixed error, and no noise
            tilt = (tilt - tilt.mean()) * np.sqrt(count / (count - 1))

        # A few long blocks give few readings. A tone's neighbouring frequencies add theirs,
        # unless they show another level.
        self.tilt, self.readings = tilt**2, 1
        reach = min(256 // count, model.n // 32) if blocks.sample_rate else 0
        if sides := [*range(4, reach + 1, 2), *range(-4, -reach - 1, -2)]:
            nearby = energy_of(fft.fft(d.conj() * residual)[:, sides]) / energy
            ratio = 2 * len(sides) * self.tilt.mean() / (nearby.mean() + TINY)
            if abs(np.log(ratio + TINY)) < 3 * np.sqrt(2 / count) or count < 4:
                self.readings += 2 * len(sides)
                self.tilt = (self.tilt + nearby) / self.readings
        per_tilt = 1 / np.maximum(length * model.slope(phi), 1e-30)  # 0 at endfire
        self.fine, self.sensitivity = self.tilt * per_tilt**2, per_tilt / energy

    @property
    def snr(self) -> float:
        """A block's SNR, taken against the noise that moves its estimate."""
        return float(1 / (2 * self.tilt.mean() + TINY))
