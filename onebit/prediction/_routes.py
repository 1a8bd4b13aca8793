"""The law of the error at each point of a sweep, by the best route that is open."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from .._gaussian.quadratic import DENSE_SAMPLES, QuadraticForm
from .._support import limits
from .._support.arrays import TINY, Mask
from .._support.intervals import Forecast
from ..bounds import steps
from ..scenario import Batch, Sweep
from ._exact_sums import Patterns, Sum, thresholds_of
from ._laws import Estimates, Law, Scorer
from ._lobes import Lobes
from ._rivals import Rivals, contests
from ._scenes import ScenePoint
from ._witness import LONGEST, Witness

_WORK = 10**8  # points times rivals times samples: some minutes
_SCENE_WORK = 10**10  # points times sources cubed times samples: likewise
_WITNESSED = 10**6  # points times samples, where a witness stands in for a prediction
_LISTED = 1 << 13  # the most patterns searched at one point
_LISTED_ROUGHLY = 1 << 11  # the same, where the prediction only judges a simulation


def _completed(listed: Sum, approximate: Law) -> Law:
    """Give the unlisted chance to the outliers that the list lacks, and the rest to the list."""
    law = listed.law
    lacking = np.maximum(approximate.outlier_mse - law.outlier_mse, 0)
    scale = np.minimum(
        lacking / np.maximum(approximate.outlier_mse, TINY),
        listed.left_out / np.maximum(approximate.outlier_rate, TINY),
    )
    added = scale * approximate.chance * approximate.outside
    kept = law.chance * (1 - added.sum(axis=0)) / law.chance.sum(axis=0)
    return law._replace(
        square=np.vstack([law.square, approximate.square]),
        chance=np.vstack([kept, added]),
        outside=np.vstack([law.outside, approximate.outside]),
    )


class _Routes:
    """Exact sums where the patterns are few, and the method of interval errors elsewhere."""

    def __init__(self, scenario: Sweep, wrap: bool, listed: int) -> None:
        self._scenario, self._wrap = scenario, wrap or scenario.believed.is_periodic
        noise, n = scenario.noise, scenario.model.n
        self._is_many = math.prod(scenario.source_axis + scenario.snapshot_axis) > 1
        # A short record's matrix can show what the noise does not say of itself.
        self._independent = noise.independent or (
            n <= DENSE_SAMPLES and not np.triu(noise.matrix(n), 1).any()
        )
        self._refuse_what_cannot_be_done()
        thresholds = thresholds_of(scenario.converter)
        self._patterns = None if thresholds is None else Patterns(scenario, thresholds, listed)

    def _refuse_what_cannot_be_done(self) -> None:
        scenario, model = self._scenario, self._scenario.believed
        if not self._is_many:
            cells = model.peak_search.grid.u.size
            work = scenario.size * (min(cells // 4, contests(model.n)) * model.n + cells)
            what = "points times lobes times N in this prediction"
            cure = "split the sweep, use fewer samples, or use monte_carlo"
            limits.refuse_above(_WORK, work, what, cure)
            return
        if not self._independent:
            raise limits.RefusedError(
                "a prediction for several sources or snapshots needs independent samples, but "
                f"noise={scenario.noise!r} is correlated; use mcrb or monte_carlo, which take any "
                "noise"
            )
        work = scenario.size * scenario.source_axis[0] ** 3 * scenario.samples
        what = "points times sources cubed times snapshots times N in this prediction"
        limits.refuse_above(_SCENE_WORK, work, what, "split the sweep, or use mcrb")

    @cached_property
    def _rivals(self) -> Callable[[Batch], Estimates]:
        lobes = Lobes(self._scenario.believed)
        if self._is_many:
            return lambda point: ScenePoint(point, lobes, self._wrap).estimates()
        return Rivals(self._scenario, lobes, self._wrap)

    def __call__(self, point: Batch, scorer: Scorer) -> tuple[list[Law], bool]:
        """Return the laws on offer at a batch of one point, the best first, and if it is exact."""
        listed = None if self._patterns is None else self._patterns(point, scorer)
        if listed is not None and listed.exact and self._independent:
            return [listed.law], True
        approximate = scorer.of_estimates(self._rivals(point))
        if listed is None:
            return [approximate], False
        if self._independent:
            return [_completed(listed, approximate)], False
        # The sum ignores the correlation. It is still the better one if few outputs ever flip.
        return [approximate, listed.law], False


def _is_gaussian(point: Batch, law: Law) -> Mask:
    """Mark the sources whose error is that of one proper peak, with outliers of no account."""
    form = QuadraticForm(point.noise, point.quantizer, point.model.n, 1)
    return steps(point, form, False).regular & (law.outlier_mse <= law.mse / 10)


def answers(scenario: Sweep, wrap: bool, share_ties: bool) -> Iterator[tuple[Law, Mask]]:
    """Yield the law at each point of the flattened sweep, and where it can be trusted."""
    routes = _Routes(scenario, wrap, _LISTED)
    sampler = cache(scenario.noise.sampler)  # it can be slow to build, so it waits for a witness
    for _, point in scenario.batches(1, 1):
        scorer = Scorer(point, wrap, share_ties)
        laws, exact = routes(point, scorer)
        if exact:
            yield laws[0], np.ones(laws[0].mse.shape, bool)
        elif scenario.samples > LONGEST:
            yield laws[0], _is_gaussian(point, laws[0])
        else:
            witness = Witness(point, scorer, sampler(point.model.n))
            law = next((each for each in laws if witness.confirms(each.mse).all()), laws[0])
            confirmed = witness.confirms(law.mse)
            yield law._replace(ties=witness.law.ties), confirmed


def forecast(scenario: Sweep, wrap: bool, share_ties: bool) -> Iterator[Forecast]:
    """Yield the laws by which a simulation is judged, for each point and source.

    Where a prediction is refused, the witness looks for the rare outliers itself. If that
    too would take very long, there are no more laws.
    """
    routes = cache(lambda: _Routes(scenario, wrap, _LISTED_ROUGHLY))
    sampler = cache(scenario.noise.sampler)
    for _, point in scenario.batches(1, 1):
        scorer = Scorer(point, wrap, share_ties)
        try:
            law = max(routes()(point, scorer)[0], key=lambda each: each.outlier_mse.sum())
        except limits.RefusedError:
            if scenario.size * scenario.samples > _WITNESSED:
                return
            law = Witness(point, scorer, sampler(point.model.n)).law
        yield from zip(law.square.T, law.chance.T, strict=True)
