"""Sensors in a plane."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._search.grids import Grid
from .._support import limits, validate
from .._support.arrays import EPS, Complex, Real, blocks, phasor
from ._smooth_grid import Layout, SmoothGrid
from .smooth import SmoothModel

_IN_LINE = 1e-4  # wavelengths: sensors this close to a line cannot tell its two sides apart
_MOST_CYCLES = 200  # on a short baseline, in the search for grating lobes


class PlanarArray(SmoothModel):
    r"""Sensors in a plane, which see a bearing all the way round.

    .. math:: a_n = \exp\big(+j 2\pi \cos(\text{elevation})\,
              (x_n \sin\varphi + y_n \cos\varphi)\big) / \sqrt N

    The bearing φ is in radians from the y axis towards x, in (-π, π], so sensors on the
    x axis agree with `LinearArray`. A circle has no edge, and errors are taken the short way
    round. Sensors in a line are ambiguous: every bearing has a mirror image. So are sensors on
    a lattice whose rows are over half a wavelength apart, at the bearings of its grating lobes.

    Args:
        positions: (x, y) in wavelengths, with shape (N, 2). They are used as given, so their
            origin fixes the phase of the amplitude.
        elevation: The source's known angle above the plane, in radians.

    >>> PlanarArray([(0, 0), (0.5, 0), (0, 0.25)]).steering(np.pi / 2).real.round(3)
    array([ 0.577, -0.577,  0.577])
    """

    is_periodic = True

    def __init__(self, positions: ArrayLike, elevation: float = 0.0) -> None:
        self.positions = xy = validate.real("positions", positions, limits.SAMPLES)
        if xy.ndim != 2 or xy.shape[1] != 2:
            cure = "pass one row (x, y) for each sensor"
            if xy.ndim == 1:
                cure += ", or use LinearArray for sensors on a line"
            elif xy.ndim == 2 and len(xy) == 2:
                cure = "it looks transposed, so pass positions.T"
            elif xy.ndim == 2 and xy.shape[1] == 3:
                cure += ", or use Manifold for sensors in space"
            raise ValueError(f"positions has shape {xy.shape}; {cure}")
        if len(xy) < 2 or not np.ptp(xy, axis=0).any():
            raise ValueError("positions has too few sensors; pass at least 2 distinct points")
        if EPS * np.abs(xy).max() > _IN_LINE:
            raise ValueError(
                f"positions have lost their precision: they reach {np.abs(xy).max():.3g} "
                "wavelengths; measure them from a point of the array"
            )
        self.elevation = validate.scalar("elevation", elevation)
        if abs(self.elevation) > np.pi / 2 - 1e-6:
            raise ValueError(
                f"elevation={self.elevation:g} is not between -π/2 and π/2, and a source straight "
                f"overhead has no bearing; for degrees pass np.deg2rad({self.elevation:g})"
            )
        self.interval, self.n = (-np.pi, np.pi), len(xy)
        # With p = y + jx, the path x sin φ + y cos φ is Re(p exp(-jφ)), and its slope is Im.
        points = (xy[:, 1] + 1j * xy[:, 0]) * math.cos(self.elevation)
        self._centre = complex(points.mean())
        self._points = np.asarray(points - self._centre, complex)

    def steering_derivatives(self, u: Real, order: int) -> Complex:
        """Return the steering vectors about the sensors' centre, and their derivatives."""
        turned = np.exp(-1j * u)[..., None] * self._points
        path, path_slope = turned.real, turned.imag
        result = [phasor(path) / math.sqrt(self.n)]
        if order >= 1:
            result.append(2j * np.pi * path_slope * result[0])
        if order >= 2:
            result.append(2j * np.pi * (path_slope * result[1] - path * result[0]))
        return np.stack(result)

    def common_phase(self, u: Real) -> tuple[Real, Real]:
        """Return the path to the sensors' centre, in wavelengths, and its slope."""
        turned = np.exp(-1j * u) * self._centre
        return turned.real, turned.imag

    def wrapped_phi(self, phi: Real) -> Real:
        """Return the same bearing in (-π, π]."""
        return 0.0 - super().wrapped_phi(-phi)

    def _cure(self, phi: float) -> str:
        return f"bearings are radians, so for degrees pass np.deg2rad({phi:g})"

    @cached_property
    def _off_line(self) -> float:
        """How far the furthest sensor lies from the line that fits them best."""
        along = np.exp(0.5j * np.angle(np.sum(self._points**2)))
        return float(np.abs((self._points / along).imag).max())

    @property
    def _in_line(self) -> bool:
        return self._off_line <= _IN_LINE * min(1, float(np.abs(self._points).max()))

    @cached_property
    def _twins(self) -> Real:
        """Two bearings that a grating lobe gives one steering vector, or none.

        Their unit vectors differ by some g, shorter than 2, that puts a whole number of cycles
        on every baseline. Two short baselines list the candidates, and the others sift them.
        """
        lines = self._points[1:] - self._points[0]
        lines = lines[np.argsort(np.abs(lines))]
        first = lines[(np.abs(lines) > _IN_LINE * np.abs(lines[-1])).argmax()]
        across = np.abs((lines / first).imag)
        pair = np.array([first, lines[(across > across.max() / 1000).argmax()]])
        most = np.minimum(2 * np.abs(pair), _MOST_CYCLES).astype(int)
        cycles = np.mgrid[: most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1)
        g = np.array([1, 1j]) @ np.linalg.solve(np.c_[pair.real, pair.imag], cycles)
        g = g[cycles.any(axis=0) & (np.abs(g) < 2 - 1e-3)]
        for some in blocks(lines.size, max(g.size, 1)):
            turns = (lines[some, None] * g.conj()).real
            g = g[(np.abs(turns - np.rint(turns)) <= _IN_LINE).all(axis=0)]
        if not g.size:
            return np.zeros(0)
        side = 1j * np.sqrt(1 / abs(g[0]) ** 2 - 1 / 4)
        return np.angle(g[0] * (side + np.array([-0.5, 0.5])))

    @property
    def ambiguous(self) -> bool:
        """Whether the sensors lie in a line, or on a lattice that has grating lobes."""
        return self._in_line or self._twins.size > 0

    @property
    def why_ambiguous(self) -> str:  # type: ignore[override]
        """The cause and the cure, for a warning."""
        if self._in_line:
            return (
                "the model is ambiguous: its sensors lie in a line, so every bearing has a mirror "
                "image (use LinearArray, or move a sensor off the line)"
            )
        bearings = " and ".join(f"{np.rad2deg(phi):.1f}°" for phi in self._twins)
        return (
            f"the model is ambiguous: it has grating lobes, and bearings such as {bearings} share "
            "a steering vector (move the sensors closer, or move one off their lattice)"
        )

    def _search_grid(self) -> Grid:
        rate = 2 * np.pi * np.abs(self._points)  # the fastest that a sensor's phase turns with φ
        cells = math.ceil(8 * (rate.max() + 2))  # half a step then turns none by over π/8
        error = 2 * np.pi * self._off_line if self._in_line else 0.0
        layout = Layout(cells, bend=rate**2 + rate, error=error)
        return SmoothGrid(self.steering_derivatives, self.interval, True, layout)

    def __repr__(self) -> str:
        width, depth = np.ptp(self.positions, axis=0)
        size = f"{width:.3g} by {depth:.3g} wavelengths"
        return f"{type(self).__name__}(<{self.n} sensors over {size}>)"


class UCA(PlanarArray):
    """The uniform circular array centred on the origin, with sensor k at the bearing 2πk/n.

    Args:
        n: The number of sensors.
        radius: The circle's radius in wavelengths. Neighbours are 2 radius sin(π/n) apart.
        elevation: The source's known angle above the plane, in radians.

    >>> UCA(4, radius=0.25).positions.round(3) + 0
    array([[ 0.  ,  0.25],
           [ 0.25,  0.  ],
           [ 0.  , -0.25],
           [-0.25,  0.  ]])
    """

    def __init__(self, n: int, radius: float, elevation: float = 0.0) -> None:
        self.radius = validate.positive("radius", radius)
        bearings = 2 * np.pi * np.arange(validate.sample_count(n)) / n
        super().__init__(self.radius * np.c_[np.sin(bearings), np.cos(bearings)], elevation)
