"""Cutting a recording into blocks, each of which should hold one tone or one direction.

The arguments are named as the recording chapter's parameters, which the errors refer to.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._support.arrays import TINY, Array, Index, Mask, Real, parts
from ..estimation import estimate
from ..models import BaseModel, LinearArray, PlanarArray, RealTone, Tone
from ..scene import estimate_sources
from ._readers.reader import Recording

SHORTEST, LONGEST = 8, 1 << 16  # samples in the block of a tone
FEWEST_SENSORS, MOST_SENSORS = 3, 1024  # two sensors leave almost nothing to measure noise with


@dataclass(frozen=True, eq=False)
class Blocks:
    """Rows of samples that share a model.

    Attributes:
        model: The sample times of a block about its middle, or the sensor positions.
        samples: Shape (blocks, N), or (blocks, L, N) where a block has L > 1 snapshots.
        starts: The place of each block in the file.
        groups: For each block, a number that it shares with those of one steady signal.
        sample_rate: In Hz, or None if the blocks are the snapshots of an array.
    """

    model: BaseModel
    samples: Array
    starts: Index
    groups: Index
    sample_rate: float | None

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, rows: Mask | slice) -> "Blocks":
        return replace(
            self, samples=self.samples[rows], starts=self.starts[rows], groups=self.groups[rows]
        )

    @property
    def snapshots(self) -> int:
        """The number of snapshots in a block, L."""
        return self.samples.shape[1] if self.samples.ndim == 3 else 1

    @property
    def size(self) -> int:
        """The number of samples in a block, L N."""
        return self.snapshots * self.model.n

    def estimate(self, samples: Array) -> Real:
        """Return one estimate a block from `samples`, which are these blocks' in some form."""
        if self.snapshots == 1:
            return estimate(self.model, samples)
        return estimate_sources(self.model, samples)[:, 0]

    def some(self, values: int) -> Mask:
        """Choose as many blocks as hold `values` samples, and at least one.

        The choice is fixed but irregular: an even stride could lock on to the tone's phase.
        """
        count = max(1, values // self.size)
        return np.random.default_rng(0).permutation(len(self)) < count

    def shortest(self, shift: Real) -> Real:
        """Return a difference of frequencies, or of bearings, the short way round."""
        return self.model.shortest_way(shift, wrap=self.sample_rate is not None)


@dataclass(frozen=True, eq=False)
class ToneSegments:
    """Rows of consecutive samples from one channel, with the place of each in the file."""

    samples: Array
    starts: Index
    sample_rate: float
    band: tuple[float, float]

    def blocks(self, n: int) -> Blocks:
        """Cut each segment into blocks of `n` samples, and drop what is left over."""
        each = self.samples.shape[1] // n
        kind = Tone if np.iscomplexobj(self.samples) else RealTone
        return Blocks(
            kind.uniform(n, self.sample_rate, self.band),
            self.samples[:, : each * n].reshape(-1, n),
            (self.starts[:, None] + n * np.arange(each)).ravel(),
            np.arange(len(self.starts)).repeat(each),
            self.sample_rate,
        )

    def cuts(self, given: int | None) -> Iterator[Blocks]:
        """Yield blocks of the given length, or else of each length in the order to try them."""
        longest = min(self.samples.shape[1], LONGEST)
        lengths = [n for n in (32, 16, SHORTEST, 128, 512, 2048, 8192) if n < longest]
        lengths.insert(0 if longest <= 32 else len(lengths), longest)
        return map(self.blocks, [given] if given else lengths)

    def overview(self, n: int) -> Blocks:
        """Return blocks for a spectrum: 1024 samples if they fit, and no fewer than `n`."""
        return self.blocks(min(self.samples.shape[1], max(n, 1024)))

    def lengths_around(self, n: int) -> list[int]:
        """Return `n` and block lengths from a quarter of it to 16 times it."""
        lengths = {round(n * 2 ** (k / 2)) for k in range(-4, 9)}
        return sorted(m for m in lengths if SHORTEST <= m <= min(self.samples.shape[1], LONGEST))


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Rows that hold one sample from each sensor, with the place of each in the file.

    Attributes:
        positions: In wavelengths, with shape (sensors,) on a line and (sensors, 2) in a plane.
        elevation: Of the source above a plane of sensors, in radians.
        each: The snapshots in a block, or None if that is left to `fit_shortest`.
    """

    samples: Array
    starts: Index
    positions: Real
    elevation: float = 0.0
    each: int | None = 1

    def blocks(self, n: int, snapshots: int | None = None) -> Blocks:
        """Make blocks of consecutive snapshots of the first `n` sensors, and drop the rest."""
        places, each = self.positions[:n], snapshots or self.each or 1
        model = LinearArray(places) if places.ndim == 1 else PlanarArray(places, self.elevation)
        used = len(self.samples) // each * each
        samples, starts = self.samples[:used, :n], self.starts[:used:each]
        samples = samples if each == 1 else samples.reshape(-1, each, n)
        return Blocks(model, samples, starts, np.zeros_like(starts), None)

    def cuts(self, given: int | None) -> Iterator[Blocks]:
        """Yield blocks of all the sensors, or of the given number, with ever more snapshots."""
        total = len(self.samples)
        counts = [4**k for k in range(9) if 2 * 4**k <= total] + [total]
        for count in [self.each] if self.each else counts:
            yield self.blocks(given or len(self.positions), count)

    def overview(self, n: int) -> Blocks:
        """Return blocks for the beam pattern of `n` sensors."""
        return self.blocks(n, 1)

    def lengths_around(self, n: int) -> list[int]:
        """Return `n` and up to a dozen sizes of subarray."""
        sizes = np.geomspace(FEWEST_SENSORS, len(self.positions), 12)
        return sorted({n, *np.rint(sizes).astype(int).tolist()})


def count_levels(x: Array) -> int:
    """Count the values that the converter used.

    The analytic form of a coarse real signal keeps them in its real part alone, to rounding.

    >>> count_levels(np.array([1 + 1j, -1 + 1j, -1 - 1j]))
    2
    """
    step = 1e-9 * np.abs(x).max() + TINY
    counts = [np.unique(np.rint(part / step)).size for part in parts(x.ravel())]
    return counts[0] if 2 <= counts[0] <= 4 and counts[-1] > 16 else max(counts)


def centred_bits(x: Array) -> Array:
    """Put two levels, such as a logic analyser's 0 and 1, on either side of zero.

    >>> centred_bits(np.array([0.0, 1.0, 1.0]))
    array([-0.5,  0.5,  0.5])
    """
    if count_levels(x) != 2:
        return x
    middles = [(p.min() + p.max()) / 2 if count_levels(p) == 2 else 0 for p in parts(x.ravel())]
    return x - (complex(*middles) if np.iscomplexobj(x) else middles[0])


def _places(available: int, length: int, period: int | None) -> Index:
    """Return the indices of every whole segment, as (segments, length)."""
    if period is not None and length > period:
        raise ValueError(
            f"segment_length={length} exceeds segment_period={period}, so segments would "
            "overlap; pass a shorter length"
        )
    if length > available:
        raise ValueError(
            f"a segment of {length:,} samples does not fit in the {available:,} that were read; "
            "pass a smaller segment_length or a larger count"
        )
    return np.arange(0, available - length + 1, period or length)[:, None] + np.arange(length)


def _positions(x: Array, along_x: Sequence[float] | None, along_y: Sequence[float] | None) -> Real:
    sensors = x.shape[1]
    if not np.iscomplexobj(x):
        raise ValueError(
            "the channels are real, and an array needs I and Q; pass real='analytic' to form "
            "them, or channel to study a tone in one"
        )
    if along_y is not None and (along_x is None or len(along_x) != len(along_y)):
        raise ValueError(
            f"positions_y_wavelengths has {len(along_y)} values; pass as many values of x as "
            "positions_wavelengths"
        )
    places = (np.arange(sensors) - (sensors - 1) / 2) / 2 if along_x is None else np.array(along_x)
    places = places if along_y is None else np.c_[places, along_y]
    distinct = len(np.unique(places, axis=0))
    if distinct != sensors or len(places) != sensors:
        raise ValueError(
            f"positions_wavelengths has {len(places)} values, {distinct} of them "
            f"distinct, for {sensors} channel(s); pass a different position for each channel"
        )
    if not FEWEST_SENSORS <= sensors <= MOST_SENSORS:
        raise ValueError(
            f"the recording has {sensors} channel(s) and an array needs {FEWEST_SENSORS} to "
            f"{MOST_SENSORS}; pass channel to study one of them, or check time_axis"
        )
    return np.array(places, float)


def _band(rate: float, band_hz: Sequence[float] | None, is_real: bool) -> tuple[float, float]:
    low, high = band_hz or (0 if is_real else -rate / 2, rate / 2)
    least, most = (0, rate / 2) if is_real else (-rate, rate)
    if not least <= low < high <= min(most, low + rate):
        kind = "where a higher tone's alias lies" if is_real else "as offsets from the tuning"
        raise ValueError(
            f"band_hz=[{low:g}, {high:g}] is reversed or does not fit the sample rate; pass "
            f"[low, high] within {least / 2:g} to {rate / 2:g} Hz, {kind}"
        )
    return low, high


def select(
    recording: Recording,
    *,
    channel: int | None = None,
    band_hz: Sequence[float] | None = None,
    positions_wavelengths: Sequence[float] | None = None,
    block_length: int | None = None,
    segment_length: int | None = None,
    segment_period: int | None = None,
    positions_y_wavelengths: Sequence[float] | None = None,
    elevation_deg: float = 0.0,
    snapshots: int | None = 1,
) -> ToneSegments | Snapshots:
    """Keep the first `segment_length` samples of every `segment_period`, as a tone or an array.

    Three or more channels are an array, at half a wavelength unless positions are given.
    Fewer channels, or a `channel` or `band_hz`, mean a tone, by default in channel 0.
    Given only a period, a tone's segment fills it and an array's is one snapshot.
    An array with y positions is planar. Its blocks have `snapshots` each, or with None as
    many as `fit_shortest` finds that they need. Samples of two levels are centred on zero.

    >>> tone = select(Recording(np.arange(100) + 0j, 1e3), segment_length=20, segment_period=50)
    >>> tone.blocks(8).starts
    array([ 0,  8, 50, 58])
    """
    x = centred_bits(recording.samples.reshape(len(recording.samples), -1))
    is_tone = channel is not None or band_hz is not None
    is_placed = positions_wavelengths is not None or positions_y_wavelengths is not None
    if elevation_deg and positions_y_wavelengths is None:
        raise ValueError("elevation_deg needs a planar array; pass positions_y_wavelengths too")
    if is_tone and is_placed:
        raise ValueError(
            "positions_wavelengths asks for a direction, and band_hz or channel for a "
            "frequency; pass one or the other"
        )
    result: ToneSegments | Snapshots
    if not is_tone and (is_placed or x.shape[1] >= FEWEST_SENSORS):
        kept = _places(len(x), segment_length or 1, segment_period).ravel()
        if (snapshots or 1) > len(kept):
            raise ValueError(f"snapshots={snapshots} is too many; pass at most {len(kept):,}")
        places = _positions(x, positions_wavelengths, positions_y_wavelengths)
        if block_length is not None and not FEWEST_SENSORS <= block_length <= len(places):
            raise ValueError(
                f"block_length={block_length} counts sensors in an array; pass {FEWEST_SENSORS} to "
                f"{len(places)}, or pass channel to study a tone"
            )
        elevation = np.deg2rad(elevation_deg)
        result = Snapshots(x[kept], recording.start + kept, places, elevation, snapshots)
    else:
        if (snapshots or 1) > 1:
            raise ValueError("snapshots applies to an array; for a tone pass block_length")
        if (channel or 0) >= x.shape[1]:
            raise ValueError(f"channel={channel} does not exist; pass 0 to {x.shape[1] - 1}")
        if recording.sample_rate is None:
            raise ValueError(
                "the file states no sample rate, which a tone needs; pass sample_rate_hz"
            )
        length = segment_length or segment_period or len(x)
        kept = _places(len(x), length, segment_period)
        if not SHORTEST <= (block_length or SHORTEST) <= min(length, LONGEST):
            raise ValueError(
                f"block_length={block_length} does not suit segments of {length:,} "
                f"samples; a block needs {SHORTEST} to {LONGEST:,} and must fit in a segment, "
                "so change block_length, segment_length or count"
            )
        band = _band(recording.sample_rate, band_hz, not np.iscomplexobj(x))
        starts = recording.start + kept[:, 0]
        result = ToneSegments(x[kept, channel or 0], starts, recording.sample_rate, band)
    size = np.abs(next(result.cuts(block_length)).samples).max()
    if not 1e-100 < size < 1e100:
        raise ValueError(
            f"the largest of the chosen samples is {size:g}, so they are silent or misread; "
            "pass another start, channel or format"
        )
    return result
