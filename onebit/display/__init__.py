"""What the chapters use to take parameters and to show figures, checks and explorers.

This subpackage needs the extra ``book``; ``import onebit`` does not load it.
"""

from .checks import CheckFailed, Checks, check, guard
from .explorers import Explorer, Slider
from .figures import (
    COLOURS,
    MARKERS,
    decibels,
    note,
    plain,
    plot_interval,
    show,
    subplots,
    table,
)

__all__ = [
    "COLOURS",
    "MARKERS",
    "CheckFailed",
    "Checks",
    "Explorer",
    "Slider",
    "check",
    "decibels",
    "guard",
    "note",
    "plain",
    "plot_interval",
    "show",
    "subplots",
    "table",
]
