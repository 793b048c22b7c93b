"""A pip user's first minutes: outside the checkout, in a new venv, with no ROS."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).resolve().parents[2]
ROS_VARIABLES = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_", "ROS_", "_ROS_")
HAS_KERNELS = "import importlib.util as u; print(bool(u.find_spec('cr_gp_estimator.geometry._kernels')))"


def run(*command, cwd, status=0, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ROS_VARIABLES)}
    result = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True, check=False
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.fixture
def repository(tmp_path):
    """The working tree's files as a repository of their own, with nothing built in it."""
    copy = tmp_path / "repository"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy", cwd=copy)
    return copy


@pytest.fixture
def home(tmp_path):
    """An empty folder with a new venv in it."""
    folder = tmp_path / "home"
    folder.mkdir()
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    return folder


def use_without_ros(home):
    run("venv/bin/cr-gp", "simulate", "run", "--config", "tdcr", "--duration", "1", cwd=home)
    estimate = ("venv/bin/cr-gp", "estimate", "run", "--config", "tdcr", "--out", "shape.csv", "--json")
    assert json.loads(run(*estimate, cwd=home).stdout)["step_ms_mean"] > 0
    assert len((home / "shape.csv").read_text().splitlines()) > 25 * 17
    assert "needs ROS 2" in run("venv/bin/cr-gp", "demo", cwd=home, status=2).stderr


def test_a_wheel_built_from_the_source_archive(repository, home):
    run("venv/bin/pip", "install", "build", cwd=home)
    run("venv/bin/python", "-m", "build", "--outdir", "dist", repository, cwd=home)
    (wheel,) = (home / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    sources = [
        file for file in (repository / "cr_gp_estimator").rglob("*.*") if file.suffix not in (".c", ".h")
    ]
    assert {str(file.relative_to(repository)) for file in sources} <= packed
    shutil.rmtree(repository)

    run("venv/bin/pip", "install", "--no-compile", wheel, cwd=home)
    assert run("venv/bin/python", "-c", HAS_KERNELS, cwd=home).stdout.strip() == "True"
    use_without_ros(home)


def test_a_git_url_on_a_machine_with_no_compiler(repository, home):
    run("venv/bin/pip", "install", "--no-compile", f"git+{repository.as_uri()}", cwd=home, CC="no-compiler")
    shutil.rmtree(repository)
    assert run("venv/bin/python", "-c", HAS_KERNELS, cwd=home).stdout.strip() == "False"
    use_without_ros(home)
