"""The sensor type in examples/ works from its configuration file alone."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.recordings.estimate_csv import read_estimate
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.fields import set_xyz
from cr_gp_estimator.simulation import simulate_motion

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
CONFIG = EXAMPLES / "inclinometer.yaml"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    importlib.import_module("record_inclinometers").record(tmp_path / "csv")
    return tmp_path / "csv"


def estimate(recording, out):
    assert main(["estimate", str(recording), "--config", str(CONFIG), "--end", "3", "--out", str(out)]) == 0
    return read_estimate(out)


def test_inclinometers_alone_give_the_shape_from_csv_files_and_from_a_bag(folder, tmp_path):
    found = estimate(folder, tmp_path / "csv.csv")
    truth_m = simulate_motion().pose(0.466, found.times_s)[:, :3, 3]
    assert np.linalg.norm(truth_m - [0, 0, 0.466], axis=1).mean() > 0.15
    assert np.linalg.norm(found.base_T_body[:, -1, :3, 3] - truth_m, axis=1).mean() < 0.015

    with bag_writer(tmp_path / "bag") as bag:
        for name, samples in read_recording(folder, load_config(CONFIG)).samples.items():
            for time_s, value in zip(samples.stamps_s, samples.values, strict=True):
                message = bag.new("sensor_msgs/msg/Imu")
                set_stamp(message.header, round(time_s * 1e9))
                set_xyz(message.linear_acceleration, value.tolist())
                bag.write(f"{name}/imu", round(time_s * 1e9), message)
    np.testing.assert_array_equal(
        estimate(tmp_path / "bag", tmp_path / "bag.csv").base_T_body, found.base_T_body
    )


def test_its_jacobian_matches_a_numerical_one(folder):
    model = sensor_model(load_config(CONFIG), "tilt_tip")
    pose, zeros = se3.exp(np.array([[0.1, 0.2, 0.3, 0.9, -0.5, 0.4]])), np.zeros((6, 6))
    error, jacobian = model.error(zeros[:1, :3], pose, zeros[:1], zeros[:1])
    moved, _ = model.error(zeros[:, :3], pose @ se3.exp(1e-7 * np.eye(6)), zeros, zeros)
    np.testing.assert_allclose(jacobian[0, :, :6], (moved - error).T / 1e-7, atol=1e-5)


def test_a_type_that_is_not_on_the_path_is_explained(folder, capsys):
    assert (
        main(["estimate", str(folder), "--config", str(CONFIG), "--set", "sensors.tilt_tip.type=absent:X"])
        == 2
    )
    assert "cannot load 'absent:X'" in capsys.readouterr().err
