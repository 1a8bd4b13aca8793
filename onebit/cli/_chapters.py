"""The chapters that ship with the package, and their parameters."""

import ast
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..parameters import ParameterError, suggest


class ChapterFailed(RuntimeError):
    """A chapter started and did not finish."""


class Parameter(NamedTuple):
    name: str
    default: object
    help: str


class Chapter:
    """A notebook named NN-name.ipynb, with a ``parameters`` and a ``validation`` cell."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.stem.partition("-")[2]
        self._cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        opening = "".join(self._cells[0]["source"]).splitlines()
        self.title = next(line for line in opening if line.startswith("# ")).removeprefix("# ")
        self.defaults = {parameter.name: parameter.default for parameter in self.parameters}

    def _source(self, tag: str) -> str:
        (cell,) = (c for c in self._cells if tag in c["metadata"].get("tags", []))
        return "".join(cell["source"])

    @property
    def parameters(self) -> Iterator[Parameter]:
        """Each ``name = literal  # help`` of the parameters cell."""
        source = self._source("parameters")
        for node in ast.parse(source).body:
            assert isinstance(node, ast.Assign), f"{self.path.name} has code among its parameters"
            line = source.splitlines()[(node.end_lineno or node.lineno) - 1]
            meaning = line.partition("  # ")[2]
            yield Parameter(ast.unparse(node.targets[0]), ast.literal_eval(node.value), meaning)

    @property
    def allowed(self) -> dict[str | None, str]:
        """The values that each parameter may take, in the words of the rules given to `accept`."""
        namespace = dict(self.defaults)
        for statement in ast.parse(self._source("validation")).body:
            match statement:  # what follows `accept` may open files, or need an extra
                case ast.Expr(ast.Call(ast.Attribute(attr="accept"), keywords=rules)):
                    return {r.arg: eval(ast.unparse(r.value), namespace).__doc__ for r in rules}
            exec(ast.unparse(statement), namespace)
        return {}

    def validate(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Return every parameter's value, converted and checked by the chapter's own rules."""
        for name in given:
            if name not in self.defaults:
                cure = suggest(name, self.defaults)
                raise ParameterError(f"{self.name} has no parameter {name!r}; {cure}")
        namespace = {**self.defaults, **given}
        exec(self._source("validation"), namespace)  # the chapter's code; the values stay data
        return {name: namespace[name] for name in self.defaults}


def every() -> list[Chapter]:
    """Return the chapters in reading order, from the wheel or else from a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "chapters" if (package / "chapters").is_dir() else package.parent / "book"
    return [Chapter(path) for path in sorted(folder.glob("[0-9][0-9]-*.ipynb"))]


def find(name: str) -> Chapter:
    """Return the chapter with this name, or this file name."""
    chapters = every()
    for chapter in chapters:
        if name in (chapter.name, chapter.path.stem, chapter.path.name):
            return chapter
    raise ValueError(f"there is no chapter {name!r}; {suggest(name, (c.name for c in chapters))}")
