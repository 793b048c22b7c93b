"""Robots other than the paper's, each run from its description alone."""

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config
from tools.accuracy.live import run_live
from tools.accuracy.other_robots import SIMULATED, initial_config, run_simulated

pytestmark = pytest.mark.usefixtures("data_dir")


def share_of_length(run):
    return run.figures()["body_mm"] / 1e3 / run.table.arclengths_m[-1]


def test_the_length_and_the_sensors_are_enough():
    runs = [run_simulated(robot, "plain") for robot in SIMULATED]
    assert np.mean([share_of_length(run) for run in runs]) < 0.008
    for run in runs:
        assert run.figures()["body_rad"] < 0.1
        assert 2 < run.figures()["nees"] < 12
        assert all(s.rejected["outlier"] < 0.005 * s.used for s in run.status.sensors.values())


def test_mechanics_gives_the_shape_and_the_push():
    runs = {robot: run_simulated(robot, "mechanics") for robot in SIMULATED}
    assert np.mean([share_of_length(run) for run in runs.values()]) < 0.002
    for robot, limit in {"catheter": 0.12, "needle": 0.12, "arm": 0.25, "snake": 0.25}.items():
        contact = runs[robot].contact()
        assert contact.sideways_error_n < limit * contact.push_n, robot
        assert 3 < runs[robot].figures()["nees"] < 9, robot
    assert runs["needle"].contact().place_error_m < 0.1 * 0.2


def test_a_heavy_rod_keeps_its_mass_after_a_start_in_fast_motion(data_dir):
    config = load_config(data_dir / "robots/arm/mechanics.yaml")
    contact = run_live(config, "robots/arm", (0.6, 19.5), settle_s=0.5).contact()
    assert contact.sideways_error_n < 0.25 * contact.push_n


def test_accelerometers_carry_the_tip():
    dark = run_simulated("arm", "imu", blackout="tip_coil").figures()
    blind = run_simulated("arm", "imu", {"sensors.tip_coil.enabled": False}).figures()
    assert dark["tip_mm"] < 7 and blind["tip_mm"] < 0.05 * 600
    assert 2 < dark["nees"] < 12 and 2 < blind["nees"] < 12


@pytest.mark.parametrize(("folder", "limit_mm"), [("hsa_rod/lemniscate", 0.64), ("tentacle", 14.0)])
def test_a_real_robot_runs_from_what_init_writes(folder, limit_mm, tmp_path):
    run = run_live(load_config(initial_config(folder, tmp_path)), folder)
    assert run.figures()["body_mm"] < limit_mm
    assert not run.status.restarts
