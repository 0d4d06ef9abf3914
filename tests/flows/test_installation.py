"""hjmflow as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests import tutorial

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PACKAGED = ("flows", "model", "storage", "tasks", "pyproject.toml", "README.md", ".gitignore")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def uv():
    if not (
        found := shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    ):
        pytest.skip("uv is not installed; `make test` installs it")
    return found


@pytest.fixture
def source(tmp_path):
    """A git repository of the working tree as it stands."""
    folder = tmp_path / "source"
    folder.mkdir()
    for name in PACKAGED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for words in (("init",), ("add", "."), ("commit", "-m", "test")):
        call(*git, *words)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_tutorial_and_the_demo_work_when_installed(uv, source, tmp_path, prefect_api, way):
    venv, desk = tmp_path / "venv", tmp_path / "desk"
    if way == "wheel":
        call(uv, "build", "--wheel", "--out-dir", tmp_path, source)
    package = next(tmp_path.glob("*.whl")) if way == "wheel" else f"git+{source.as_uri()}"
    call(uv, "venv", "--python", sys.executable, venv)
    # No extras, so that this also shows the declared dependencies to be enough.
    pinned = ("--compile-bytecode", "-c", ROOT / "constraints.txt")
    call(uv, "pip", "install", "--python", venv / "bin/python", *pinned, package)
    shutil.rmtree(source)
    desk.mkdir()

    tutorial.follow(desk, venv / "bin")
    (desk / "model.py").write_text("raise RuntimeError('a stray file was imported')")
    assert "WG2++" in call(venv / "bin/hjmflow", "demo", cwd=desk)
    assert call(venv / "bin/hjmflow", "init", "--prefect", "--systemd", cwd=desk).count("Wrote") == 2
