"""Show that the chapters' checks bite.

Each mistake in mutants.toml is planted in a fresh copy of the package and the book. It
counts as caught only if nbval then stops at a failed check; a crash does not count.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]


def plant(path: Path, old: str, new: str) -> None:
    """Replace the one occurrence of `old` in a module or in a notebook's code."""
    if path.suffix == ".py":
        text = path.read_text(encoding="utf-8")
        found = text.count(old)
        path.write_text(text.replace(old, new), encoding="utf-8")
    else:
        notebook = nbformat.read(path, 4)
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        found = sum(cell.source.count(old) for cell in code)
        for cell in code:
            cell.source = cell.source.replace(old, new)
        nbformat.write(notebook, path)
    if found != 1:
        raise SystemExit(f"{path.name} holds {old!r} {found} times; update mutants.toml")


def nbval(mistake: dict[str, str]) -> tuple[int, str]:
    """Run the mistake's chapter on a copy, and return the exit status and the report."""
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for folder in ("onebit", "book"):
            shutil.copytree(
                ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__")
            )
        (chapter,) = copy.glob(f"book/[0-9][0-9]-{mistake['chapter']}.ipynb")
        if "old" in mistake:
            plant(copy / mistake.get("file", chapter), mistake["old"], mistake["new"])
        run = subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "--nbval-lax", "--nbval-current-env", chapter],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": name},
            capture_output=True,
            text=True,
        )
    return run.returncode, re.sub(r"\x1b\[[0-9;]*m", "", run.stdout)


def main() -> int:
    mistakes = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["mistake"]
    controls = [{"chapter": name} for name in sorted({m["chapter"] for m in mistakes})]
    caught = 0
    with ThreadPoolExecutor(2) as pool:
        for control, (status, report) in zip(controls, pool.map(nbval, controls), strict=True):
            if status:
                raise SystemExit(f"{report}\n{control['chapter']} fails with no mistake in it")
        for mistake, (status, report) in zip(mistakes, pool.map(nbval, mistakes), strict=True):
            failed = re.search(r"^CheckFailed: (.*)", report, re.MULTILINE)
            outcome = f"caught by: {failed[1]}" if failed else "CRASHED" if status else "SURVIVED"
            print(f"{mistake['name']} [{mistake['chapter']}]\n    {outcome}", flush=True)
            caught += bool(failed)
    print(f"{caught} of {len(mistakes)} mistakes caught")
    return caught < len(mistakes)


if __name__ == "__main__":
    sys.exit(main())
