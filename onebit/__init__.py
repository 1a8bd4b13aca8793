"""Bounds and simulation for estimating a direction, frequency or delay from one-bit samples.

Angles are radians, frequencies Hz and times seconds.
"""

from ._support.warnings import IrregularWarning
from .ambiguity import af, maf
from .aware import estimate_aware
from .bounds import Bound, mcrb
from .estimation import estimate, estimate_sources
from .fisher import crb
from .models import UCA, ULA, Delay, LinearArray, Manifold, Model, PlanarArray, RealTone, Tone
from .noise import BandLimited, Covariance, Noise, White
from .performance import MonteCarlo, monte_carlo
from .prediction import Prediction, predict_rmse
from .quantizers import Converter, OneBit, Quantizer, Unquantized
from .recording import Recording, read_recording
from .scenario import Scenario
from .scene import Scene
from .simulation import simulate
from .statistics import Moments, moments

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
    "maf",
    "mcrb",
    "moments",
    "monte_carlo",
    "predict_rmse",
    "read_recording",
    "simulate",
]
