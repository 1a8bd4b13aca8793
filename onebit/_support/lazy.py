"""Names that load their module when they are first asked for."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


def loader(module: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for `module`, given the module that holds each name.

    A holder that lies directly below `module` can be asked for by its own name too.
    """

    def load(name: str) -> Any:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        if f"{module}.{name}" in homes.values():
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return load


def forward(old: str, new: str, *names: str) -> None:
    """Let pickles that look for `names` in a module that is gone find them in another."""
    stand_in = sys.modules[old] = ModuleType(old)
    vars(stand_in)["__getattr__"] = loader(old, dict.fromkeys(names, new))
