"""Where pickles written by 0.2.0 look for this class."""

from ..models.manifold._splines import UnitSpline as UnitSpline
