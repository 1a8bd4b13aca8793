"""The package as a user installs it: into a clean environment, away from the checkout."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from onebit.cli import _chapters

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.wheel


def test_from_a_wheel_and_from_git(tmp_path):
    def run(*command, status=0):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # by way of the sdist
    (wheel,) = tmp_path.glob("dist/*.whl")
    run(sys.executable, "-m", "venv", "clean")
    scripts = tmp_path / "clean" / ("Scripts" if sys.platform == "win32" else "bin")
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if "==" in line]
    (tmp_path / "pins.txt").write_text("\n".join(pins))
    install = (scripts / "pip", "install", "--no-compile", "-c", "pins.txt")

    run(*install, wheel)
    installed = {
        p["name"]
        for p in json.loads(
            run(scripts / "pip", "list", "--format=json", "--disable-pip-version-check")
        )
    }
    assert installed - {"pip", "setuptools", "colorama"} == {"onebit", "numpy", "scipy", "tqdm"}
    listing = run(scripts / "onebit", "list")
    assert all(f"{chapter.name}: " in listing for chapter in _chapters.every())
    assert ".[book]" in run(scripts / "onebit", "run", "doa", status=2)

    run(*install, f"{wheel}[book]")
    run(
        scripts / "onebit",
        "run",
        "doa",
        "-p",
        "n_sensors",
        "32",
        "-p",
        "trials",
        "500",
        "-o",
        "out",
    )
    assert "Absolute bias of 32 sensors" in (tmp_path / "out/doa.ipynb").read_text(encoding="utf-8")
    assert (tmp_path / "out/paper-fig-4.csv").stat().st_size > 0

    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("the wheel works; there is no git repository to install from")
    run(scripts / "pip", "uninstall", "-y", "onebit")
    address = ROOT.as_uri().replace("://", "://localhost")  # older pips insist on a host
    run(*install, f"onebit[book] @ git+{address}")
    run(scripts / "onebit", "run", "quickstart", "-p", "trials", "200", "-o", "out")
    assert (tmp_path / "out/quickstart-sweep.pdf").stat().st_size > 0
