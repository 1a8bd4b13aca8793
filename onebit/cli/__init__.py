"""The ``onebit`` command: list the chapters, or run one with other parameters."""

import argparse
import signal
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from .. import __version__
from . import _chapters

_NEEDED_TO_RUN = ("papermill", "ipykernel", "matplotlib", "yaml")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="onebit", description="Run the book's chapters.")
    parser.add_argument("--version", action="version", version=f"onebit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    listing = commands.add_parser("list", help="show the chapters, their parameters and ranges")
    listing.add_argument("chapter", nargs="?", help="show this chapter only")
    run = commands.add_parser("run", help="run a chapter and save its results", allow_abbrev=False)
    run.add_argument("chapter", help="a name from 'onebit list'")
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        metavar=("NAME", "VALUE"),
        help="set a parameter; may be repeated, and overrides -f",
    )
    run.add_argument(
        "-f",
        "--file",
        type=Path,
        action="append",
        default=[],
        help="read parameters from YAML or JSON, or from an earlier run's CHAPTER-run.json",
    )
    run.add_argument(
        "-o", "--output", type=Path, default=Path("out"), help="folder for results (default: out)"
    )
    return parser


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Take out each -p NAME VALUE first, since argparse reads the value -1e-3 as a flag."""
    rest, pairs, words = [], [], list(arguments)
    while words:
        word = words.pop(0)
        if word in ("-p", "--parameter") and len(words) >= 2 and "run" in rest:
            pairs.append([words.pop(0), words.pop(0)])
        else:
            rest.append(word)
    return _parser().parse_args(rest, argparse.Namespace(pairs=pairs))


def _list(name: str | None) -> None:
    for chapter in _chapters.every() if name is None else [_chapters.find(name)]:
        print(f"{chapter.name}: {chapter.title}")
        allowed = chapter.allowed
        for parameter in chapter.parameters:
            print(f"    {parameter.name} = {parameter.default!r}")
            print(f"        {parameter.help}")
            if allowed.get(parameter.name):
                print(f"        allowed: {allowed[parameter.name]}")
        print()


def _run(options: argparse.Namespace) -> None:
    chapter = _chapters.find(options.chapter)
    if missing := [name for name in _NEEDED_TO_RUN if not find_spec(name)]:
        raise ImportError(
            f"running a chapter needs {', '.join(missing)}; install the extra 'book', "
            'as in: pip install ".[book]"'
        )
    from . import _execution, _parameter_files, _results

    given: dict[str, object] = {}
    for path in options.file:
        given |= _parameter_files.read(path)
    values = chapter.validate(given | dict(options.pairs))
    with _results.staging(options.output, chapter.name) as folder:
        _execution.execute(chapter, values, folder)
        count = _results.write_record(folder, chapter.name, values)
    print(f"Wrote {count} files to {options.output}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Exit status: 0 done, 1 the chapter failed, 2 bad input, 130 interrupted."""
    options = _parse(sys.argv[1:] if arguments is None else arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack Greek letters
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if options.command == "list":
            _list(options.chapter)
        else:
            _run(options)
    except BrokenPipeError:  # as in: onebit list | head
        return 0
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"onebit: {error}", file=sys.stderr)
        return 2
    except _chapters.ChapterFailed as error:
        print(f"onebit: {error}\nNothing was written to {options.output}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("onebit: interrupted; earlier results are as they were.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
