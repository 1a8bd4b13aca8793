"""Executing a chapter with papermill, in this interpreter's environment."""

import logging
import os
import re
import sys
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from ..display.figures import FOLDED, OUTPUT_VARIABLE
from . import _markdown
from ._chapters import Chapter, ChapterFailed

_EVAL = re.compile(r"\{eval\}`([^`]+)`")
_PROSE = "prose-values"
_notebooks: Any = nbformat  # its functions have no annotations


def _with_prose_cells(cells: list[Any]) -> list[Any]:
    """Follow each text cell by one that evaluates its {eval} roles, as papermill does not."""
    result = []
    for cell in cells:
        result.append(cell)
        if cell.cell_type == "markdown" and (expressions := _EVAL.findall(cell.source)):
            values = ", ".join(f"str({expression})" for expression in expressions)
            source = f"display({{'application/json': [{values}]}}, raw=True)"
            result.append(_notebooks.v4.new_code_cell(source, metadata={"tags": [_PROSE]}))
    return result


def _with_values_in_prose(cells: list[Any]) -> list[Any]:
    """Write those values into the text, and drop the cells that computed them."""
    for text, after in pairwise(cells):
        if _PROSE in after.metadata.get("tags", []):
            words = _EVAL.split(text.source)
            words[1::2] = after.outputs[-1].data["application/json"]
            text.source = "".join(words)
    return [cell for cell in cells if _PROSE not in cell.metadata.get("tags", [])]


def _standing_alone(cells: list[Any]) -> list[Any]:
    """Make the cells readable in any viewer, with solutions and further checks folded."""
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _markdown.ordinary(cell.source)
        if FOLDED.keys() & cell.metadata.get("tags", []):
            cell.metadata.setdefault("jupyter", {})["outputs_hidden"] = True
        for output in cell.get("outputs", []):
            if "text/markdown" in (data := output.get("data", {})):
                data["text/markdown"] = _markdown.without_links(data["text/markdown"])
    return [cell for cell in cells if cell.source]


def execute(chapter: Chapter, values: Mapping[str, Any], folder: Path) -> None:
    """Run the chapter; its figures, tables and executed notebook go into `folder`."""

    class Manager(AsyncKernelManager):
        """Starts this interpreter, whatever kernels named python3 the user has registered."""

        def __init__(self, **options: Any) -> None:
            own = KernelSpecManager(kernel_dirs=[])
            super().__init__(kernel_spec_manager=own, transport_encryption="auto", **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(env=os.environ | {OUTPUT_VARIABLE: str(folder)}, **options)

    notebook = _notebooks.read(chapter.path, as_version=4)
    notebook.cells = _with_prose_cells(notebook.cells)
    for noisy in ("papermill", "asyncio"):  # after an interrupt they log abandoned tasks
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    try:
        notebook = papermill.execute_notebook(
            notebook,
            None,
            parameters=dict(values),
            progress_bar=sys.stderr.isatty(),
            kernel_manager_class=Manager,
            start_timeout=300,
            iopub_timeout=300,  # by default a run fails if a cell's output is 4 s late
            shutdown_kernel="immediate",
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        reason = f"{error.ename}: {error.evalue}"
        if "another seed" in reason and {"seed", "trials"} <= values.keys():  # spell out the rerun
            reason += f" Add: -p seed {values['seed'] + 1} -p trials {4 * values['trials']}"
        raise ChapterFailed(f"{chapter.name} stopped: {reason}") from None
    except DeadKernelError:
        reason = "its kernel died, perhaps out of memory"
        raise ChapterFailed(f"{chapter.name} stopped: {reason}") from None
    notice = _markdown.notice(chapter.defaults, values)
    cells = _standing_alone(_with_values_in_prose(notebook.cells))
    notebook.cells = [_notebooks.v4.new_markdown_cell(notice), *cells]
    notebook.metadata.papermill.update(input_path=chapter.path.name)
    _notebooks.write(notebook, folder / f"{chapter.name}.ipynb")
