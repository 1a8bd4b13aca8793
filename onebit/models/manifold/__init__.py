"""Any smooth steering vector, from a function or from a table."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._search.grids import Grid
from ..._support import limits, validate
from ..._support.arrays import Complex, Real
from .._smooth_grid import Layout, SmoothGrid, measured_layout
from ..smooth import SmoothModel
from ._splines import UnitSpline, spline_of_function, too_rough
from ._tables import spline_of_table


class Manifold(SmoothModel):
    """Any smooth steering vector. The package scales it to unit norm, and differentiates it.

    The function is sampled, ever more finely, until a spline through the samples predicts
    other values to 1e-10. That spline is then the model. The search on it is global, so all
    that is assumed of the function is that nothing hides between the samples: a feature
    narrower than a five-hundredth of the interval may go unseen.

    Args:
        function: Turns an array of parameter values, with shape ``(...)``, into steering
            vectors with shape ``(..., N)``. It is called only here, and only in the interval.
        interval: The search interval (low, high), in any unit.
        periodic: Whether the interval is a circle, so that the function is the same at
            both ends. Errors are then taken the short way round.

    Raises:
        ValueError: If the function has a jump or a kink, or is zero or not finite somewhere.

    >>> positions, gains = np.array([0, 0.5, 1.5]), np.array([1, 2, 2j])
    >>> def response(phi):
    ...     return gains * np.exp(2j * np.pi * positions * np.sin(phi)[..., None])
    >>> abs(Manifold(response, (-1.2, 1.2)).steering(0.3)).round(3)
    array([0.333, 0.667, 0.667])
    """

    why_ambiguous = (
        "the model is ambiguous: different values in its interval share a steering vector "
        "(narrow the interval)"
    )

    def __init__(
        self, function: Callable[[Real], ArrayLike], interval: ArrayLike, periodic: bool = False
    ) -> None:
        if not callable(function):
            raise TypeError(
                "function is not callable; pass a function of phi, "
                "or give a table of values to Manifold.from_table"
            )
        ends = validate.interval("interval", interval)
        self.is_periodic = validate.flag("periodic", periodic)
        self._adopt("function", *spline_of_function(function, ends, self.is_periodic))

    @classmethod
    def from_table(
        cls, phi: ArrayLike, responses: ArrayLike, periodic: bool = False, error: float = 0.0
    ) -> Self:
        """Build the model from a measured pattern, by a spline through every row.

        The bounds rest on the pattern's slope, which a coarse or noisy table does not fix.
        There is a warning if the slopes change by 5% without every other row. The table is
        refused if even a cubic spline through every row differs from them that much.
        A stray row or a hole, which spoils them by 15% in one place, is named in a warning.

        With `error`, the rows are smoothed first. For 3% in steps of 5° round a turn, the
        unquantized CRB of four or more sensors is then within about 10% of the true pattern's.
        That grows with the error and the step. A sector needs some 60 rows to do as well, and
        in the tenth at each end it can still be out twofold, so measure past what you need.

        Smoothing also discards each row's common phase. The rows are referred to the array's
        phase centre, and made as nearly real as can be. So a given phase of β need not mean what
        it does for the true array. One-bit results depend on that phase, the more so the stronger
        the signal: sweep it over a quarter turn, and quote the range. A strong signal magnifies
        the table's errors: at 20 dB the one-bit CRB of five sensors can be out threefold.

        Args:
            phi: At least 16 parameter values, in any order. They span the search interval.
            responses: The steering vector at each, with shape ``(len(phi), N)``. Each row may
                have its own scale, and with `error` its own phase reference.
            periodic: Whether the table goes once round a circle. Its first row may be
                repeated at the end. If not, the period is 2π or 360, or else one more even step,
                whichever the rows bear out. With `error` it must be 2π or 360.
            error: The RMS error of an entry over the RMS entry of its row, such as 0.03.
                Within a factor of 2 is close enough.

        >>> import onebit as ob
        >>> bearings = np.deg2rad(np.arange(0, 360, 5))
        >>> table = ob.UCA(5, 0.4).steering(bearings)
        >>> model = Manifold.from_table(bearings, table, periodic=True)
        >>> print(f"{ob.estimate(model, ob.UCA(5, 0.4).steering(1.0)):.6f}")
        1.000000
        """
        model = cls.__new__(cls)
        model.is_periodic = validate.flag("periodic", periodic)
        if not 0 <= (error := validate.scalar("error", error)) < 0.5:
            raise ValueError(f"error={error:g} is not in [0, 0.5); for 3% pass 0.03")
        values = validate.real("phi", phi, limits.CELLS)
        rows = validate.complex_("responses", responses, limits.TABLE)
        model._adopt("responses", *spline_of_table(values, rows, model.is_periodic, error))
        return model

    def _adopt(self, name: str, spline: UnitSpline, error: float) -> None:
        self._spline, self.interval, self.n = spline, spline.interval, spline.n
        b = spline(self._spread(64), 0)[0]
        if np.linalg.norm(b - np.vecdot(b[0], b)[:, None] * b[0], axis=1).max() < 1e-7:
            raise ValueError(
                f"{name} is one vector times a factor, which the amplitude absorbs, so there is "
                "nothing to estimate; its entries must differ in how they depend on phi"
            )
        layout = measured_layout(spline, self.interval, self.is_periodic, self.n, error)
        if not isinstance(layout, Layout):
            raise too_rough(name, layout)
        self._layout = layout

    def steering(self, phi: ArrayLike) -> Complex:
        """Return the unit-norm steering vectors, with shape ``phi.shape + (N,)``."""
        values = self._finite(phi)
        if not self.is_periodic:  # outside its interval the spline means nothing
            values = self.checked_phi("phi", values)
        return self._spline(values, 0)[0]

    def steering_derivatives(self, u: Real, order: int) -> Complex:
        """Return the steering vectors and their derivatives."""
        return self._spline(u, order)

    def _search_grid(self) -> Grid:
        return SmoothGrid(self._spline, self.interval, self.is_periodic, self._layout)

    @cached_property
    def ambiguous(self) -> bool:
        """Whether two or more of 256 noiseless sources across the interval have a twin."""
        phi = self._spread(256)
        return int(self.peak_search(self.steering(phi), phi).tied.sum()) >= 2

    def __repr__(self) -> str:
        low, high = self.interval
        circle = ", periodic=True" * self.is_periodic
        return f"{type(self).__name__}(<{self.n} samples>, ({low:g}, {high:g}){circle})"
