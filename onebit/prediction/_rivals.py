"""The method of interval errors: the estimator's law from one contest for each lobe.

The main lobe holds the bound's Gaussian. Each rival lobe has a saddlepoint chance of rising
above it, which three steps then turn into shares of the estimates.

- A peak is free to move. That gives a flat rival more than one try, and helps the main
  lobe too. Laplace's method counts the tries.
- The rivals win together, when the main lobe is low. Part of the variance of each lead is
  the main lobe's, half in white noise, and they are taken as independent given that part.
- Where the interval's two ends have nearly one steering vector, a small error at one end
  comes out at the other. That is a contest of its own.

A smooth pulse or a narrow band may have no sidelobe at all. Noise still peaks on the main
lobe's flanks and at the interval's ends, so these are rivals too. So are the places where
unequal noise is loudest.

A long record has a lobe for each sample, nearly all of them low and alike. The tallest are
tried one by one, and of the rest one for each stretch of the interval.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._gaussian.quadratic import QuadraticForm
from .._support.arrays import TINY, Complex, Index, Real, blocks, highest, parts
from ..noise import variances_of
from ..scenario import Batch, Sweep
from ..scene._bound import influence
from ._arcsine import output_correlation
from ._laws import Estimates
from ._lobes import Cut, Lobes
from ._saddlepoint import Law, output_law, overtaking, tipping

_NODES = np.linspace(-1, 1, 2001)[1::2]  # of the integral across the main lobe
_COMMON = np.arange(-8, 16, 0.25)  # of the integral over the main lobe's height, in deviations
_TOWARDS_END = np.array([0, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.999])  # where the main peak may go
_DRAWS = 32  # of correlated or unequal noise, to see where it is loudest
_SPOTS = 4  # the most such places that are looked at
_LOUDER = 1.2  # the factor in noise power that earns a place its own contest


def contests(n: int) -> int:
    """Return the most rivals that are tried in a record of `n` samples."""
    return max(48, (1 << 14) // n)


class _Main(NamedTuple):
    """The highest peak of the mean correlator, and the bound's Gaussian about it."""

    peak: float
    centre: float
    deviation: float
    below: float  # how far the lobe reaches
    above: float


class _Field(NamedTuple):
    """The rivals that are tried, each at a fixed peak."""

    chance: Real  # of rising above the main peak
    height: Real  # of the mean correlator, over the main peak's
    common: Real  # the main lobe's share of the variance of the lead


class Rivals:
    """What the points of one sweep share."""

    def __init__(self, scenario: Sweep, lobes: Lobes, wrap: bool) -> None:
        self._model = model = scenario.believed
        self._wrap, self._lobes = wrap, lobes
        noise, converter = scenario.noise, scenario.converter
        self._correlation = output_correlation(noise, converter, model.n, 2 - model.is_real)
        self._form = QuadraticForm(noise, converter, model.n, scenario.size)
        white = noise.independent and np.ptp(variances_of(noise, model.n)) == 0
        self._loudness = None if white else self._noise_power(scenario)

    def _noise_power(self, scenario: Sweep) -> Real:
        """Return roughly the noise in each beam. It only helps to choose which lobes to try."""
        sampler, rng = scenario.noise.sampler(self._model.n), np.random.default_rng(0)
        power = np.zeros(self._lobes.u.size)
        for some in blocks(_DRAWS, power.size):
            noise = self._model.observed(sampler(rng, some.stop - some.start))
            power += (self._lobes.heights(noise) ** 2).sum(axis=0)
        return power

    def _main(self, point: Batch, law: Law) -> _Main:
        model, mean = self._model, point.mean
        near = None if model.ambiguous else point.phi[:, 0]  # of twins, the estimator's choice
        peak = model.peak_search(mean, near).u
        g, _, curved = influence(model, mean, peak[:, None])
        variance = max(self._form(parts(g), *point.inputs).item(), TINY)
        weights = parts(g).reshape(1, -1)
        low, high = model.u_interval
        edge = not model.is_periodic and not low < peak[0] < high
        # A peak on an edge is really one Newton step beyond it.
        centre = peak[0] + edge * (weights[0] @ law.mean) / 2
        deviation = math.sqrt(variance) if curved[0] else math.inf
        below, above = (reach[0] for reach in model.main_lobe_reach(peak))
        return _Main(peak[0], centre, deviation, below, above)

    def _main_lobe(self, main: _Main, law: Law) -> Estimates:
        """Return the bound's Gaussian, cut off at the lobe, with the seam's own chance."""
        lobes, model = self._lobes, self._model
        below, above = main.below, main.above
        shift = np.minimum(9 * main.deviation, np.where(_NODES < 0, below, above)) * _NODES
        chance = np.exp(-((shift / main.deviation) ** 2) / 2) * (np.abs(shift / _NODES) + TINY)
        u = main.centre + shift
        side = math.copysign(1, main.peak - lobes.middle)
        gap = model.u_period / 2 - abs(main.peak - lobes.middle)
        if lobes.closed and not self._wrap and gap < (above if side > 0 else below):
            seam = main.peak + side * gap
            far_end = lobes.fold(np.array([seam + side * 1e-9 * lobes.step]))
            crossing = self._end_contest(main, law, far_end)
            across = side * (u - seam) > 0
            if not across.any():  # too rare for the Gaussian to reach
                u[0], chance[0], across[0] = far_end[0], 1, True
            if not across.all():
                chance[across] *= crossing / chance[across].sum()
                chance[~across] *= (1 - crossing) / chance[~across].sum()
        return Estimates(lobes.fold(u), chance / chance.sum())

    def _end_contest(self, main: _Main, law: Law, far_end: Real) -> float:
        """Return the chance that the far end beats the main peak, wherever that moves to."""
        lobes = self._lobes
        near_end = 2 * lobes.middle - far_end[0]
        places = main.peak + (near_end - main.peak) * _TOWARDS_END
        places[-1] = near_end + 1e-3 * lobes.step * np.sign(lobes.middle - near_end)
        each = tipping(law, lobes.beams(places), lobes.beams(far_end)[0], self._correlation)
        return float(each.min())

    def _stand_ins(self, cut: Cut, height: Real, rivals: Index) -> Index:
        """Return, for each rival, the lobe that is tried in its place: usually itself."""
        most = contests(self._model.n)
        if rivals.size <= most:
            return rivals
        top, alone = cut.top[rivals], np.zeros(rivals.size, bool)
        alone[np.argsort(-height[top])[: most // 2]] = True
        if self._loudness is not None:
            alone[np.argsort(-self._loudness[top])[: most // 4]] = True
        stand_ins = rivals.copy()
        for stretch in np.array_split(np.flatnonzero(~alone), most - alone.sum()):
            power = height[top[stretch]] ** 2
            stand_ins[stretch] = rivals[stretch[np.abs(power - power.mean()).argmin()]]
        return stand_ins

    def _loud_spots(self, cut: Cut, law: Law) -> Index:
        """Return the grid points where the noise is loudest, and their lobes' tops much quieter."""
        if self._loudness is None:
            return np.empty(0, np.intp)
        spots = highest(cut.label, self._loudness)
        spots = spots[np.argsort(-self._loudness[spots])[:_SPOTS]]
        there, at_top = (
            np.abs(self._lobes.beams(self._lobes.u[places])) ** 2 @ law.variance
            for places in (spots, cut.top[cut.label[spots]])
        )
        return spots[there > _LOUDER * at_top]

    def _noise_in(self, beams: Complex) -> Real:
        """Return the variance of each beam's output, up to a factor."""
        if self._correlation is None:
            return np.ones(len(beams))
        return np.maximum(self._correlation(beams.real) + self._correlation(beams.imag), TINY)

    def _contests(self, main: _Main, law: Law, peaks: Real) -> _Field:
        """Try the rivals whose peaks are given."""
        lobes, model = self._lobes, self._model
        main_beam = lobes.beams(np.array([main.peak]))[0]
        chance, height, noise = np.empty((3, peaks.size))
        for some in blocks(peaks.size, law.mean.size, 1 << 18):
            beams = lobes.beams(peaks[some])
            height[some] = np.abs(beams @ law.mean) / max(abs(main_beam @ law.mean), TINY)
            noise[some] = self._noise_in(beams)
            chance[some] = overtaking(law, main_beam, beams, self._correlation)

        upper = main.peak > lobes.middle
        far_end, reach = (lobes.u[:1], main.above) if upper else (lobes.u[-1:], main.below)
        reaches_an_end = lobes.half - abs(main.peak - lobes.middle) < 1.001 * reach
        if reaches_an_end and not lobes.closed and lobes.overlap(lobes.u[:1], lobes.u[-1:]) > 0.8:
            chance[np.abs(peaks - far_end) <= lobes.step] = self._end_contest(main, law, far_end)
        if model.ambiguous:  # the estimator passes over some places for a twin with the same beam
            chosen = model.peak_search.twins(peaks).u
            chance[np.abs(model.shortest_way(chosen - peaks)) > lobes.step / 4] = 0
        main_noise = self._noise_in(main_beam[None])
        common = np.clip(main_noise / (main_noise + noise), 0.02, 0.9)
        return _Field(chance, np.minimum(height, 1), common)

    def __call__(self, point: Batch) -> Estimates:
        """Approximate the estimator's law at a batch of one point."""
        lobes, model = self._lobes, self._model
        s, sigma = point.inputs
        law = output_law(point.quantizer, s.ravel(), np.tile(sigma, s.shape[-2]))
        if not (law.mean.any() or law.variance.any()):  # all zeros: `estimate` gives the middle
            middle = model.to_u(np.array([sum(model.interval) / 2]))
            return Estimates(middle, np.ones(1))
        main = self._main(point, law)
        local = self._main_lobe(main, law)

        height = lobes.heights(point.mean[:, 0])[0]
        height /= max(height.max(), TINY)
        nearest = int(np.abs(model.shortest_way(lobes.u - main.peak, wrap=True)).argmin())
        whole = lobes.cut(height)
        places = np.append(lobes.ends_reached(whole, nearest), self._loud_spots(whole, law))
        cut = lobes.set_apart(whole, height, nearest, places)
        own = cut.label[nearest]
        rivals = np.flatnonzero(np.arange(cut.top.size) != own)
        if not rivals.size:
            return local
        tried, which = np.unique(self._stand_ins(cut, height, rivals), return_inverse=True)
        tops, is_apart = cut.top[tried], tried >= whole.top.size
        peaks = np.where(is_apart, lobes.u[tops], lobes.peaks(tops, law.mean))
        field = self._contests(main, law, peaks)

        # Spread each rival over its lobe. `k` is the contest that stands for each grid point.
        points = np.flatnonzero(cut.label != own)
        lobe = np.searchsorted(rivals, cut.label[points])
        k, u = which[lobe], lobes.u.copy()
        u[tops] = peaks
        exponent = np.maximum(-np.log(2 * field.chance + TINY), 1)
        tilt = 2 * exponent / np.maximum(1 - field.height, 1e-6)
        here, top = tilt[k] * height[points], tilt[k] * height[cut.top[rivals]][lobe]
        weight = lobes.length[points] * np.exp(here - top) * special.i0e(here) / special.i0e(top)
        weight += TINY
        width = np.bincount(lobe, weight).astype(float)

        tries = _tries(exponent[which], width, field.height[which], field.common[which])
        share, kept = _shares(field.chance, field.common, np.bincount(which, tries).astype(float))
        chance = share[k] * (tries / width)[lobe] * weight
        return Estimates(np.append(local.u, u[points]), np.append(local.chance * kept, chance))


def _tries(exponent: Real, width: Real, height: Real, common: Real) -> Real:
    """Return the factor by which free peaks multiply a rival's chance exp(-exponent).

    The two lobes meet at a height between their own. A peak's gain is the square root of its
    curvature there over its mean curvature, and a flat lobe's is limited by its width.
    """
    meeting = 1 - common * (1 - height)
    if_sharp = meeting / np.maximum(height, 1e-12)
    if_flat = 1 + width**2 * exponent * (1 - common) / np.pi
    return np.sqrt(np.minimum(if_sharp, if_flat) * meeting)


def _shares(chance: Real, common: Real, tries: Real) -> tuple[Real, float]:
    """Return the chance that one try of each rival wins outright, and that none does."""
    density = np.exp(-(_COMMON**2) / 2)
    density /= density.sum()
    mean_lead = special.ndtri(np.maximum(chance, TINY))
    lead = (mean_lead + np.sqrt(common) * _COMMON[:, None]) / np.sqrt(1 - common)
    hazard = -special.log_ndtr(-lead) * (chance > 0)
    total = hazard @ tries
    return (density * special.exprel(-total)) @ hazard, float(density @ np.exp(-total))
