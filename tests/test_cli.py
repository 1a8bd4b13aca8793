"""The onebit command, as a user runs it."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

from onebit.cli import _chapters, _markdown, _parameter_files, _results, main

QUICK = ["run", "quickstart", "-p", "trials", "2e2"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_list(capsys):
    assert main(["list"]) == 0
    printed = capsys.readouterr().out
    assert "doa: Direction of arrival" in printed
    assert "n_sensors = 16" in printed
    assert "allowed: a whole number from 0 up" in printed
    names = ("quickstart", "quantizers", "recording", "joint")
    places = [f"\n{printed}".index(f"\n{name}: ") for name in names]
    assert places == sorted(places)


def test_list_needs_none_of_the_extras():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(sys.argv[1:]))\n"
        "from onebit.cli import main; sys.exit(main(['list']))"
    )
    extras = ["matplotlib", "IPython", "yaml", "sigmf", "h5py", "nbformat", "sympy"]
    run = subprocess.run([sys.executable, "-c", code, *extras], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_run_saves_everything_and_follows_its_parameters(tmp_path):
    out = tmp_path / "new {folder}" / "out"
    arguments = ["-p", "n_sensors", "12", "-p", "trials", "200", "-p", "bias_snrs_db", "[0,25]"]
    assert main(["run", "doa", *arguments, "-p", "doa_deg", "-1e-3", "-o", str(out)]) == 0

    record = json.loads((out / "doa-run.json").read_text())
    assert record["parameters"]["doa_deg"] == -0.001
    assert record["seed"] == 0
    assert {"onebit", "numpy", "scipy"} <= set(record["versions"])
    assert sorted(contents(out)) == sorted([*record["files"], "doa-run.json"])
    for number in range(1, 5):
        assert (out / f"paper-fig-{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"paper-fig-{number}.pdf").read_bytes().startswith(b"%PDF")
    with (out / "paper-fig-2.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["SNR (dB)"] for row in rows} == {"0", "25"}

    cells = nbformat.read(out / "doa.ipynb", 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    remarks = "\n".join(data.get("text/markdown", "") for data in outputs)
    assert "{eval}" not in prose
    assert "° at 25 dB" in prose
    assert "Absolute bias of 12 sensors" in remarks
    assert "**Check.** the plateau" in remarks
    assert "**Check skipped.** the peak near broadside" in remarks

    cells = nbformat.read(out / "doa.ipynb", 4).cells
    assert "`n_sensors` is 12; the book has 16." in cells[0].source
    assert "seed" not in cells[0].source
    assert not [o for c in cells for o in c.get("outputs", []) if o.get("name") == "stderr"]


@pytest.mark.parametrize("chapter", _chapters.every(), ids=lambda chapter: chapter.name)
def test_a_run_leaves_no_markup_that_needs_the_book(chapter):
    cells = nbformat.read(chapter.path, 4).cells
    text = "\n".join(_markdown.ordinary(c.source) for c in cells if c.cell_type == "markdown")
    assert not re.findall(r"(?m)^\(.*\)=$|^:::|^```\{|^numbering:|\]\((?!http).{0,30}", text)


def test_the_notice_shows_text_as_text():
    notice = _markdown.notice({"path": None, "seed": 0}, {"path": "<b>*a*\n# b", "seed": 0})
    assert "<b>" not in notice
    assert all(line.startswith(">") for line in notice.splitlines())
    assert "own parameters" in _markdown.notice({"seed": 0}, {"seed": 0})


def test_a_recorded_run_repeats_exactly(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert main([*QUICK, "-p", "seed", "5", "-o", str(first)]) == 0
    record = str(first / "quickstart-run.json")
    assert main(["run", "quickstart", "-f", record, "-o", str(second)]) == 0
    name = "quickstart-sweep.csv"
    assert contents(first)[name] == contents(second)[name]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["doaa"], "did you mean 'doa'"),
        (["doa", "-p", "n_sensor", "8"], "did you mean 'n_sensors'"),
        (["doa", "-p", "n_sensors", "8.5"], "n_sensors='8.5' is not allowed; pass a whole number"),
        (["doa", "-p", "trials", "__import__('os').abort()"], "is not a number"),
        (["doa", "-p", "phase_deg", "nan"], "not finite"),
        (["doa", "-p", "phases_deg", "[0, x]"], "holds 'x'"),
        (["doa", "-p", "phases_deg", "[]"], "has 0 values"),
        (["frequency", "-p", "reading", "spam"], "did you mean 'span'"),
        (["frequency", "-p", "frequency_hz", "3000"], "bandwidth_hz=2500"),
        (["doa", "-f", "absent.yaml"], "absent.yaml: No such file"),
    ],
)
def test_bad_input_stops_before_the_run(tmp_path, capsys, arguments, message):
    assert main(["run", *arguments, "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_output_path_that_is_a_file(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert main([*QUICK, "-o", str(tmp_path / "out")]) == 2
    assert "is a file" in capsys.readouterr().err
    assert contents(tmp_path) == {"out": b"mine"}


YAML = "# 20 °C\ntrials: 2e4\t\nphase_deg: 1e-3\nbias_snrs_db: [0,10,20]\nseed: 010\n"
JSON = '{\n\t"trials": 2e4, "phase_deg": 1e-3, "bias_snrs_db": [0, 10, 20], "seed": 10}'


@pytest.mark.parametrize("text", [YAML, JSON], ids=["yaml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_parameter_files_as_editors_save_them(tmp_path, text, encoding, newline):
    path = tmp_path / "params"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    values = _chapters.find("doa").validate(_parameter_files.read(path))
    assert (values["trials"], values["phase_deg"], values["seed"]) == (20_000, 0.001, 10)
    assert values["bias_snrs_db"] == [0, 10, 20]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"seed: 1\nseed: 2\n", "'seed' is set twice"),
        (b"seed = 1\n", "does not list parameters"),
        (b"", "does not list parameters"),
        (b"a: 1\nseed: [1\n", "is not valid YAML"),
        (b"a: 1\n# 20 \xb0C\n", "line 2 is not UTF-8"),
        (b'{"onebit_format": 2}', "upgrade onebit"),
    ],
)
def test_unreadable_parameter_files(tmp_path, data, message):
    (tmp_path / "p").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        _parameter_files.read(tmp_path / "p")


@pytest.fixture
def echo_chapter(tmp_path, monkeypatch):
    """A chapter that saves its text parameter, and then fails or keeps working if told to."""
    sources = {
        "parameters": 'words = ""',
        "validation": "",
        "work": "import os, pathlib\n"
        "pathlib.Path(os.environ['ONEBIT_OUTPUT'], 'words.txt').write_bytes(words.encode())\n"
        "assert words != 'fail', 'as asked'\n"
        "while words == 'work': pass",
    }
    cells = [nbformat.v4.new_code_cell(s, metadata={"tags": [t]}) for t, s in sources.items()]
    notebook = nbformat.read(_chapters.find("quickstart").path, 4)
    notebook.cells = [nbformat.v4.new_markdown_cell("# Echo"), *cells]
    nbformat.write(notebook, tmp_path / "01-echo.ipynb")
    monkeypatch.setattr(_chapters, "every", lambda: [_chapters.Chapter(tmp_path / "01-echo.ipynb")])


@pytest.mark.usefixtures("echo_chapter")
def test_text_stays_data_and_a_failure_changes_nothing(tmp_path, capsys):
    out, words = tmp_path / "out", "\"; 1/0 #\n'''{x} $HOME \\n é😀"
    assert main(["run", "echo", "-p", "words", words, "-o", str(out)]) == 0
    before = contents(out)
    assert before["words.txt"].decode() == words
    assert main(["run", "echo", "-p", "words", "fail", "-o", str(out)]) == 1
    assert "AssertionError: as asked" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.usefixtures("echo_chapter")
def test_an_interrupted_run_changes_nothing(tmp_path, number):
    out = tmp_path / "out"
    out.mkdir()
    (out / "words.txt").write_text("earlier")
    code = (
        "import pathlib, sys; from onebit.cli import _chapters, main\n"
        "_chapters.every = lambda: [_chapters.Chapter(pathlib.Path(sys.argv[1]))]\n"
        "sys.exit(main(['run', 'echo', '-p', 'words', 'work', '-o', sys.argv[2]]))"
    )
    command = [sys.executable, "-c", code, tmp_path / "01-echo.ipynb", out]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # ignored in a background job
    ) as run:
        while not list(out.glob(".onebit-*/words.txt")):
            assert run.poll() is None
            time.sleep(0.1)
        os.kill(run.pid, number)
        _, errors = run.communicate(timeout=300)
    assert run.returncode == 130
    assert "Traceback" not in errors
    assert contents(out) == {"words.txt": b"earlier"}


def publish(out, **files):
    with _results.staging(out, "demo") as folder:
        for name, text in files.items():
            (folder / name).write_text(text)
        _results.write_record(folder, "demo", {})


def test_a_new_run_replaces_its_own_files_and_no_others(tmp_path):
    publish(tmp_path, a="1", b="1")
    (tmp_path / "mine").write_text("kept")
    publish(tmp_path, a="2")
    assert sorted(contents(tmp_path)) == ["a", "demo-run.json", "mine"]
    assert contents(tmp_path)["a"] == b"2"


def test_a_locked_file_rolls_the_whole_run_back(tmp_path, monkeypatch):
    publish(tmp_path, a="1", b="1")
    before, replace = contents(tmp_path), Path.replace

    def refuse_new_b(source, target):
        if source.name == "b" and source.read_text() == "2":
            raise PermissionError("in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_new_b)
    with pytest.raises(PermissionError):
        publish(tmp_path, a="2", b="2", c="2")
    assert contents(tmp_path) == before
