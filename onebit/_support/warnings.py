"""The warning for results that the theory does not cover."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]  # with its separator


class IrregularWarning(UserWarning):
    """The correlator has no single interior maximum: peaks tie, or one is on an edge."""


def warn(message: str, kind: type[Warning] = IrregularWarning) -> None:
    """Warn at the line that called into the package."""
    frame, level = sys._getframe(), 1
    # The second test passes over the __init__ that a dataclass writes.
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_code.co_qualname.startswith("__create_fn__")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
