"""Signal models: how the samples depend on a direction, a frequency or a delay."""

from typing import TYPE_CHECKING

from .._search.lattice import Lattice as Lattice  # pickles from version 0.1 look for it here
from .._support.lazy import forward, loader
from .base import BaseModel
from .exponential import Model
from .linear import ULA, LinearArray
from .tones import Tone

FURTHER = {  # the models beyond the paper's two, which load when first asked for
    "Delay": "onebit.models.delay",
    "Manifold": "onebit.models.manifold",
    "PlanarArray": "onebit.models.planar",
    "RealTone": "onebit.models.real_tone",
    "UCA": "onebit.models.planar",
}

if TYPE_CHECKING:
    from .delay import Delay
    from .manifold import Manifold
    from .planar import UCA, PlanarArray
    from .real_tone import RealTone
else:
    __getattr__ = loader(__name__, FURTHER)

# Pickles from version 0.2 hold these classes under the names that their modules had.
forward("onebit._search.real", "onebit.models._real_grid", "Image")
forward("onebit._search.smooth", "onebit.models._smooth_grid", "Layout")
forward("onebit._support.splines", "onebit.models.manifold._splines", "UnitSpline")

__all__ = [
    "UCA",
    "ULA",
    "BaseModel",
    "Delay",
    "LinearArray",
    "Manifold",
    "Model",
    "PlanarArray",
    "RealTone",
    "Tone",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
