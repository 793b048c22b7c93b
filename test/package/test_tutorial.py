"""The tutorial's commands, run as they are printed, and what it says of their results."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tools.trials import ROOT

PART_1, PART_2 = (ROOT / "docs" / "tutorial.md").read_text().split("## Part 2")
PROGRAMS = {"cr-gp": [sys.executable, "-m", "cr_gp_estimator"], "python": [sys.executable]}
# These install the package, or need more than it does. The installation's and launch files' tests cover them.
SET_UP = {"make", "source", "mkdir", "export", "ros2"}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(text):
    lines = "".join(blocks(text, "sh")).replace("\\\n", " ").splitlines()
    words = [[os.path.expandvars(word) for word in shlex.split(line)] for line in lines]
    return [PROGRAMS[program] + rest for program, *rest in words if program not in SET_UP]


def run(command):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def tip(output):
    """The tip's error in millimetres, and its NEES."""
    cells = re.search(r"^tip .*", output, re.MULTILINE)[0].split()
    return float(cells[2]), float(cells[-2])


def test_the_simulated_robot(tmp_path, monkeypatch):
    from support.ros import RosDomain

    monkeypatch.chdir(tmp_path)
    simulate, inspect, init, node, play, *offline = commands(PART_1)
    run(simulate)
    assert "/reference/" in run(inspect)
    assert blocks(PART_1, "text")[0] in run(init)

    with RosDomain() as ros:
        estimator = ros.run(node)
        listener = ros.run([sys.executable, "-c", *blocks(PART_1, "python")])
        ros.wait_until(lambda: ros.node.count_subscribers("/tip/odometry"), "the listener")
        assert ros.run(play).wait() == 0
        ros.wait_until(lambda: listener.log.count("Point(x=") > 20, "the tip's positions")
        estimator.stop_cleanly()

    faulty, calibration, calibrated, _, touched = map(run, offline)
    assert tip(faulty)[0] == pytest.approx(10, rel=0.2) and tip(faulty)[1] > 1000
    assert re.search(r"aurora1: \d+ of \d+ samples rejected", faulty)
    offset_s = float(re.search(r"aurora1.time_offset_s +0 -> (\S+)", calibration)[1])
    assert offset_s == pytest.approx(-0.04, abs=0.002)
    assert tip(calibrated) == pytest.approx((2, 6), rel=0.3)
    assert tip(touched)[0] == pytest.approx(0.4, rel=0.3)
    assert "Contact was detected at" in touched
    assert {path.name for path in tmp_path.glob("*.html")} == {"report.html", "touch.html"}


def test_the_real_robot(data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("CR_GP_DATA", str(data_dir.resolve()))
    monkeypatch.chdir(tmp_path)
    plain, calibrated, gaps = map(run, commands(PART_2))
    assert tip(plain)[0] == pytest.approx(5, rel=0.2)
    assert tip(calibrated)[0] < 0.7 * tip(plain)[0]
    assert re.search(r"^aurora1( +\S+){4} +4 ", gaps, re.MULTILINE)
