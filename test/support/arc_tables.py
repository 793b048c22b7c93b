"""A swaying arc and its robot, for tests that write their own recordings."""

import numpy as np

from cr_gp_estimator.configuration import from_parameters, save_config
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording

LENGTH_M = 0.4
TIMES_S = np.arange(80) / 40
POSE = "x,y,z,qx,qy,qz,qw"
RATES = np.sin(np.outer(TIMES_S, [1, 2, 3]) + 1)
GYRO = {"type": "gyro", "arclength_m": LENGTH_M, "noise_std": 0.04}
ROBOT = {
    "robot": {"length_m": LENGTH_M, "nodes": 5},
    "prior": {
        "acceleration_std": [6.5, 17],
        "strain_gradient_std": [0.05, 16],
        "strain_rate_std": [0.02, 1.2],
    },
    "boundaries": {"base": {"pose_std": [0.001, 0.005], "twist_std": [0.01, 0.05]}},
    "sensors": {"tip": {"type": "pose", "arclength_m": LENGTH_M, "noise_std": [0.002, 0.02]}},
}


def robot(**blocks):
    """The arc's configuration with some settings added or changed."""
    return from_parameters(flatten(ROBOT) | flatten(blocks))


def robot_file(folder, **blocks):
    save_config(robot(**blocks), folder / "robot.yaml")
    return str(folder / "robot.yaml")


def arc(arclength_m=LENGTH_M, times_s=TIMES_S):
    strain = np.zeros((len(times_s), 6))
    strain[:, 2], strain[:, 3], strain[:, 4] = 1, 1.5 * np.sin(2 * times_s + 0.3), 1.8 * np.cos(1.3 * times_s)
    return se3.exp(arclength_m * strain)


def tip(times_s=TIMES_S):
    return se3.to_xyz_quat(arc(LENGTH_M, times_s))


def read_tip(folder, **source):
    return read_recording(folder, robot(sensors={"tip": {"source": source}}))


def assert_tip(recording, rows=slice(None)):
    samples = recording.samples["tip"]
    np.testing.assert_allclose(samples.stamps_s, TIMES_S[rows], atol=1e-9)
    np.testing.assert_allclose(se3.from_xyz_quat(samples.values), arc()[rows], atol=1e-9)


def write(path, header, *columns, delimiter=","):
    """Each of `columns` is an array of one or more columns, or one cell for every row."""
    count = max(len(column) for column in columns if np.ndim(column))
    blocks = [
        np.reshape(np.array(column if np.ndim(column) else [column] * count, dtype=object), (count, -1))
        for column in columns
    ]
    rows = [delimiter.join(map(str, row)) for row in np.hstack(blocks)]
    path.write_text("\n".join([header, *rows] if header else rows) + "\n", encoding="utf-8")
    return path
