"""The output folder, which changes only once a run has finished."""

import json
import platform
import shutil
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path

from .. import __version__

FORMAT = 1  # of CHAPTER-run.json
_LIBRARIES = ("numpy", "scipy", "matplotlib", "papermill")


def write_record(folder: Path, chapter: str, parameters: Mapping[str, object]) -> int:
    """Record how the files in `folder` were made, and return how many there now are."""
    files = sorted(path.name for path in folder.iterdir())
    versions = {"onebit": __version__, "python": platform.python_version()}
    record = {
        "onebit_format": FORMAT,
        "chapter": chapter,
        "parameters": parameters,
        "seed": parameters.get("seed"),
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "files": files,
    }
    (folder / f"{chapter}-run.json").write_text(json.dumps(record, indent=2) + "\n", "utf-8")
    return len(files) + 1


def _earlier_files(output: Path, chapter: str) -> set[str]:
    """Return what this chapter's last run left here, which would now be out of date."""
    try:
        listed = json.loads((output / f"{chapter}-run.json").read_bytes())["files"]
        return {path.name for path in output.iterdir() if path.name in listed and path.is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _publish(new: Path, output: Path, chapter: str) -> None:
    """Move the new files in and the old ones out; on an error, move them all back."""
    names = {path.name for path in new.iterdir()}
    if blocked := [name for name in names if (output / name).is_dir()]:
        raise IsADirectoryError(f"{output / blocked[0]} is a folder; move it, or choose another -o")
    output.mkdir(parents=True, exist_ok=True)
    old = Path(tempfile.mkdtemp(prefix=".onebit-earlier-", dir=output))
    replaced = names | _earlier_files(output, chapter)
    moves = [(output / name, old / name) for name in replaced if (output / name).exists()]
    moves += [(new / name, output / name) for name in names]
    with ExitStack() as undo:
        undo.callback(old.rmdir)
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    shutil.rmtree(old)


@contextmanager
def staging(output: Path, chapter: str) -> Iterator[Path]:
    """Give an empty folder, whose files move to `output` if the block ends without error."""
    nearest = next(filter(Path.exists, [output.absolute(), *output.absolute().parents]))
    if not nearest.is_dir():
        raise NotADirectoryError(f"-o {output}: {nearest} is a file; choose a folder")
    try:  # on the same file system, so that the final moves cannot fail half-way through a file
        folder = tempfile.TemporaryDirectory(prefix=".onebit-", dir=nearest)
    except OSError as error:
        raise OSError(f"-o {output}: cannot write in {nearest} ({error.strerror})") from None
    with folder as name, ExitStack() as afterwards:
        yield Path(name)
        for number in (signal.SIGINT, signal.SIGTERM):  # nothing may interrupt the moves
            handler = signal.signal(number, signal.SIG_IGN)
            afterwards.callback(signal.signal, number, handler)
        _publish(Path(name), output, chapter)
