"""Bounds and simulation for estimating a direction, frequency or delay from one-bit samples.

Angles are radians, frequencies Hz and times seconds. The paper is the core. Everything
beyond it is an extension, which loads when one of its names is first used.
"""

from typing import TYPE_CHECKING

from . import models
from ._support.lazy import loader
from ._support.warnings import IrregularWarning
from .ambiguity import af, maf
from .bounds import Bound, mcrb
from .estimation import estimate
from .fisher import crb
from .models import ULA, LinearArray, Model, Tone
from .noise import BandLimited, Covariance, Noise, White
from .performance import MonteCarlo, monte_carlo
from .quantizers import Converter, OneBit, Quantizer, Unquantized
from .scenario import Scenario
from .simulation import simulate
from .statistics import Moments, moments

_EXTENSIONS = models.FURTHER | {
    "Prediction": "onebit.prediction",
    "Recording": "onebit.recording",
    "Scene": "onebit.scene",
    "estimate_aware": "onebit.aware",
    "estimate_sources": "onebit.scene",
    "joint_crb": "onebit.joint",
    "joint_mcrb": "onebit.joint",
    "predict_rmse": "onebit.prediction",
    "read_recording": "onebit.recording",
}

if TYPE_CHECKING:
    from .aware import estimate_aware
    from .joint import joint_crb, joint_mcrb
    from .models import UCA, Delay, Manifold, PlanarArray, RealTone
    from .prediction import Prediction, predict_rmse
    from .recording import Recording, read_recording
    from .scene import Scene, estimate_sources
else:
    __getattr__ = loader(__name__, _EXTENSIONS)

__version__ = "0.3.0"

__all__ = [
    "UCA",
    "ULA",
    "BandLimited",
    "Bound",
    "Converter",
    "Covariance",
    "Delay",
    "IrregularWarning",
    "LinearArray",
    "Manifold",
    "Model",
    "Moments",
    "MonteCarlo",
    "Noise",
    "OneBit",
    "PlanarArray",
    "Prediction",
    "Quantizer",
    "RealTone",
    "Recording",
    "Scenario",
    "Scene",
    "Tone",
    "Unquantized",
    "White",
    "af",
    "crb",
    "estimate",
    "estimate_aware",
    "estimate_sources",
    "joint_crb",
    "joint_mcrb",
    "maf",
    "mcrb",
    "moments",
    "monte_carlo",
    "predict_rmse",
    "read_recording",
    "simulate",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
