"""The full-resolution fit of each block, and which blocks hold a steady signal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._support.arrays import TINY, Array, Complex, Mask, Real
from ..noise import Noise, White
from ..scenario import Scenario
from ..scene import Scene
from .blocks import Blocks, Snapshots, ToneSegments
from .noise import MeasuredNoise, energy_of

_FALSE_ALARM = 1e-4  # roughly, that a block of white noise is taken for a signal
_CEILING = 1e12  # on the SNR, which a block without noise would make infinite
_AMPLE = 100  # the SNR of a block that is long enough; a quarter of it against crowded noise
_STRAYS = 0.2  # the share of the blocks that may miss a steady source


@dataclass(frozen=True, eq=False)
class Fit:
    """One source, fitted to each block by least squares.

    Attributes:
        blocks: The data.
        phi: The frequency in Hz or the direction in radians.
        beta: The amplitude of the unit-norm steering vector, in each snapshot of each block.
        residual: What the source leaves, with the shape of the blocks' samples.
        quiet: How many blocks `with_signal` left out as gaps, or as far weaker than these.
        unsteady: How many it left out because the signal starts, stops, hops or strays in them.
    """

    blocks: Blocks
    phi: Real
    beta: Complex
    residual: Array
    quiet: int = 0
    unsteady: int = 0

    def __getitem__(self, rows: Mask | slice) -> "Fit":
        return Fit(self.blocks[rows], self.phi[rows], self.beta[rows], self.residual[rows])

    @property
    def signal(self) -> Array:
        """The fitted source."""
        return self.blocks.samples - self.residual

    @cached_property
    def energy(self) -> Real:
        """The energy of the fitted source in each block."""
        return energy_of(self.signal)

    @property
    def freedom(self) -> float:
        """The samples of a block, less one for each amplitude and a half for φ.

        A real sample is half of a complex one, so there the fit uses up twice as many.
        """
        model, snapshots = self.blocks.model, self.blocks.snapshots
        return snapshots * model.n - (snapshots + 0.5) * (2 if model.is_real else 1)

    @cached_property
    def variance(self) -> Real:
        """The residual energy over `freedom`, which for one complex snapshot is N - 1.5."""
        return np.maximum(energy_of(self.residual) / self.freedom, self.energy / _CEILING + TINY)

    @property
    def snr(self) -> Real:
        """The SNR of a whole block, as a power ratio."""
        return self.energy / self.variance

    @property
    def threshold(self) -> float:
        """The SNR that noise alone rarely reaches.

        At one φ, the share of a white block's energy that is fitted has a beta distribution.
        The search amounts to about 2N such tries.
        """
        model, snapshots = self.blocks.model, self.blocks.snapshots
        n = model.n / 2 if model.is_real else model.n
        left = special.betaincinv(snapshots * (n - 1), snapshots, _FALSE_ALARM / (2 * n))
        return float(self.freedom * (1 - left) / left)

    @property
    def clear(self) -> Mask:
        """Whether each block's signal stands above its noise."""
        return self.snr > self.threshold

    @property
    def unwrapped(self) -> Real:
        """`phi`, with bearings kept on one side of ±π so that they can be averaged."""
        model = self.blocks.model
        middle = np.angle(np.exp(1j * self.phi).sum()) if model.is_periodic else 0.0
        return middle + model.shortest_way(self.phi - middle)

    @property
    def cycles(self) -> Real:
        """The cycles of a tone in each block, or infinity for an array.

        A real tone also beats with its image about half the rate. The slower of the two counts.
        """
        rate, n = self.blocks.sample_rate, self.blocks.model.n
        if rate is None:
            return np.full(len(self.phi), np.inf)
        turns = np.abs(self.blocks.shortest(self.phi) / rate)
        return n * (np.minimum(turns, 0.5 - turns) if self.blocks.model.is_real else turns)

    def outside_main_lobe(self, phi: Real) -> Mask:
        """Mark the blocks in which `phi` lies outside the main lobe about the fit."""
        model = self.blocks.model
        u = model.to_u(self.phi)
        moved = self.blocks.shortest(model.to_u(phi) - u)
        below, above = model.main_lobe_reach(u)
        return (moved < -below) | (moved > above)

    @cached_property
    def wander(self) -> Real:
        """How far each estimate lies from the mean of its group."""
        _, first, group, size = np.unique(self.blocks.groups, True, True, True)
        relative = self.blocks.shortest(self.phi - self.phi[first][group])
        return relative - (np.bincount(group, relative) / size)[group]

    @cached_property
    def strays(self) -> Mask:
        """Whether each estimate lies a whole lobe from the median of its group."""
        groups = np.split(self.unwrapped, np.flatnonzero(np.diff(self.blocks.groups)) + 1)
        usual = [np.full(len(group), np.sort(group)[len(group) // 2]) for group in groups]
        return self.outside_main_lobe(np.concatenate(usual))

    @property
    def moves(self) -> bool:
        """Whether the source hops between lobes, or drifts by more than its noise explains."""
        wander = self.wander
        alike = wander[1:] @ wander[:-1] / (wander @ wander + TINY)
        drifts = alike > max(0.3, 4.5 / np.sqrt(len(wander)))
        is_large = np.mean(wander**2) > 1.5 * self.noise.fine.mean()
        return bool(self.strays.mean() > _STRAYS or (drifts and is_large))

    @cached_property
    def noise(self) -> MeasuredNoise:
        """The noise that the residual shows."""
        return MeasuredNoise(self.blocks, self.phi, self.residual)

    @property
    def scenario(self) -> Scenario | Scene:
        """The fits taken as the truth, in white noise and in units of each block's own."""
        return self.in_noise(None)

    def in_noise(self, noise: Noise | None) -> Scenario | Scene:
        """Take the fits as the truth, in this noise or else as `scenario` does."""
        model, snapshots = self.blocks.model, self.blocks.snapshots
        unit, taken = (np.ones(1), self.noise.beside) if noise else (self.variance, self.variance)
        if snapshots == 1:
            return Scenario(model, self.phi, self.beta / np.sqrt(unit), noise or White())
        # Each fitted amplitude has taken some noise with it, which weak snapshots feel.
        share = np.maximum(1 - snapshots * taken / self.energy, 1e-3)
        beta = self.beta * np.sqrt(share / unit)[:, None]
        return Scene(model, self.phi[:, None], beta[:, None], noise or White())


def fit(blocks: Blocks) -> Fit:
    """Fit every block that is not all zeros.

    >>> from onebit.recording import Recording
    >>> from onebit.recording.blocks import select
    >>> tone = Recording(np.exp(2j * np.pi * 0.1234 * np.arange(32)), sample_rate=1000)
    >>> fit(select(tone).blocks(16)).phi.round(6)
    array([123.4, 123.4])
    """
    blocks = blocks[energy_of(blocks.samples) > 0]
    model, x = blocks.model, blocks.samples
    phi = blocks.estimate(x)
    a = model.steering(phi if blocks.snapshots == 1 else phi[:, None])
    if model.is_real:
        cosine_and_sine = np.stack([model.observed(a), model.observed(1j * a)], axis=-1)
        beta = (np.linalg.pinv(cosine_and_sine, 1e-9) @ x[..., None])[..., 0] @ [1, 1j]
    else:
        beta = (a.conj() * x).sum(axis=-1)
    return Fit(blocks, phi, beta, x - model.observed(beta[..., None] * a))[energy_of(beta) > 0]


def _in_bursts(fitted: Fit) -> Mask:
    """Mark the blocks that are not gaps. A gap need not be empty: it may hold a DC offset.

    A signal near the threshold keeps all its blocks: picking the lucky ones would flatter it.
    """
    energy = fitted.energy
    is_sure = (fitted.snr > 2 * fitted.threshold) & (fitted.cycles >= 0.1)  # an offset never turns
    has_signal = is_sure.sum() >= min(8, len(energy) / 2)
    levels = np.sort(energy[is_sure] if has_signal else energy)
    usual = levels[np.searchsorted(levels.cumsum(), levels.sum() / 2)]  # half the energy is below
    is_faint = ~fitted.clear & (energy < usual / 4)
    is_marginal = not has_signal or np.median(fitted.snr[fitted.clear]) < 2 * fitted.threshold
    return (energy > usual / 10) & (is_marginal | ~is_faint)


def with_signal(fitted: Fit) -> Fit:
    """Drop the gaps between bursts, the blocks that hold an edge or a hop, and a few strays."""
    if not len(fitted.blocks):
        return fitted
    on = _in_bursts(fitted)
    steady = on.copy()
    if fitted.blocks.sample_rate is not None:  # what changes within a block is left in the residual
        steady &= fitted.variance <= 10 * np.quantile(fitted.variance[on], 0.25)
    strays = fitted[steady].strays
    if strays.mean() <= _STRAYS and fitted.clear[steady].mean() > 0.95:
        steady[steady.copy()] = ~strays
    return replace(fitted[steady], quiet=int((~on).sum()), unsteady=int((on & ~steady).sum()))


def fit_shortest(segments: ToneSegments | Snapshots, block_length: int | None = None) -> Fit:
    """Fit blocks of the given length, or else the first tried in which the signal is ample.

    A tone's blocks are tried at 32 samples; then at 16 and 8, for a signal that changes
    quickly; then at 128, 512, ..., for a weak or a slow one. An array's are tried at 1, 4, 16, ...
    snapshots, if `select` left that open. Ample is an SNR of 20 dB. If no blocks reach
    it, take the last in which most are clear, and otherwise the first.
    """
    ample, usable, power, contrast, steady_size = None, None, 0.0, np.inf, 0
    for blocks in segments.cuts(block_length):
        if blocks.size < steady_size:
            continue
        fitted = fit(blocks)
        found, size = with_signal(fitted), blocks.size
        if not len(found.blocks):
            continue
        is_clear, has_gaps = found.clear.mean() > 0.5, found.quiet > len(blocks) / 5
        if not power and (is_clear or has_gaps):
            power = float(np.median(found.energy)) / size
        outlasts_signal = np.median(found.energy) / size < power / 4
        was_noise = contrast < 10 and found.noise.snr > 25 and not found.moves  # a filter's peaks
        if not is_clear or (outlasts_signal and not was_noise):
            continue
        usable, contrast = fitted, found.noise.snr
        snr = min(np.median(found.snr) - blocks.snapshots, 4 * found.noise.snr)
        is_typical = found.energy.sum() > 0.8 * fitted.energy.sum()  # not a fading source's peaks
        if snr > _AMPLE and found.clear.mean() > 0.95 and is_typical:
            ample, cycles = fitted, np.median(found.cycles)
            # A real tone needs cycles to be fitted at all. I and Q take them if blocks are many.
            if cycles >= 2 or (not blocks.model.is_real and (cycles >= 0.5 or len(blocks) < 128)):
                break
        if ample is fitted or not (has_gaps or found.moves):
            steady_size = size  # shorter blocks have nothing to offer
    return ample or usable or fit(next(segments.cuts(block_length)))


def refit(segments: ToneSegments | Snapshots, found: Fit, n: int, most: int) -> Fit:
    """Fit the signal again with `n` samples or sensors a block, using about `most` samples."""
    starts = found.blocks.starts
    if isinstance(segments, Snapshots):
        blocks = segments.blocks(n, found.blocks.snapshots)
        blocks = blocks[np.isin(blocks.starts, starts)]
    else:
        blocks = segments.blocks(n)
        begun = np.searchsorted(starts, blocks.starts + n)
        ended = np.searchsorted(starts + found.blocks.model.n, blocks.starts, "right")
        blocks = blocks[begun > ended]  # those that overlap a block with signal
    return with_signal(fit(blocks[blocks.some(most)]))
